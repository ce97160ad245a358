//! The values that the runner passes to operations.

use crate::history::Value;

/// A type that an operation can take. The runner draws a number, and this makes a value of it.
///
/// The number is fresh in its round and never 0: thread 1's are 1001, 1002 and so on. Only for the
/// operations of [`Spec::set`](crate::Spec::set) is it one of a few.
pub trait Argument: Into<Value> + 'static {
    /// The same number has to give the same value every time.
    fn from_number(number: u32) -> Self;

    /// Undoes `into`, for a [sequential specification](crate::Spec::sequential).
    fn from_value(value: &Value) -> Option<Self>;
}

/// An argument that is 1, 2 or 3, so that threads meet on the same one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key(pub u32);

impl From<Key> for Value {
    fn from(key: Key) -> Self {
        key.0.into()
    }
}

impl Argument for Key {
    fn from_number(number: u32) -> Self {
        // Scrambled, or a thread would never use one key twice running.
        let scrambled = number.wrapping_mul(number).wrapping_mul(0x9e37_79b9) >> 16;
        Self(if (1..=3).contains(&number) { number } else { 1 + scrambled % 3 })
    }

    fn from_value(value: &Value) -> Option<Self> {
        u32::from_value(value).map(Self)
    }
}

/// For an operation that takes nothing.
impl Argument for () {
    fn from_number(_: u32) {}

    fn from_value(value: &Value) -> Option<Self> {
        value.is_null().then_some(())
    }
}

macro_rules! integer_arguments {
    ($($integer:ty),*) => {$(
        impl Argument for $integer {
            fn from_number(number: u32) -> Self {
                number as Self
            }

            fn from_value(value: &Value) -> Option<Self> {
                value.as_i64().and_then(|number| Self::try_from(i128::from(number)).ok())
            }
        }
    )*};
}
integer_arguments!(u32, u64, usize, i32, i64);

/// Two equal words, so that a torn read shows.
impl Argument for [u64; 2] {
    fn from_number(number: u32) -> Self {
        [number.into(); 2]
    }

    fn from_value(value: &Value) -> Option<Self> {
        <(u64, u64)>::from_value(value).map(Into::into)
    }
}

/// Both from the same number, as in `(Key, u64)`.
impl<A: Argument, B: Argument> Argument for (A, B) {
    fn from_number(number: u32) -> Self {
        (A::from_number(number), B::from_number(number))
    }

    fn from_value(value: &Value) -> Option<Self> {
        let (first, second) = value.to_pair()?;
        A::from_value(&first).zip(B::from_value(&second))
    }
}

impl Argument for String {
    fn from_number(number: u32) -> Self {
        format!("{number} ")
    }

    fn from_value(value: &Value) -> Option<Self> {
        value.as_str().map(str::to_owned)
    }
}
