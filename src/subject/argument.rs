//! The values that the runner passes to operations.

use crate::history::Value;

/// A type that an operation can take. The runner draws a number, and this makes a value of it.
///
/// What is written or added gets a number that is fresh in its round and never 0: thread 1's are
/// 1001, 1002 and so on. What is looked up in a set gets one of a few.
pub trait Argument: Into<Value> + 'static {
    /// Different numbers have to give different values.
    fn from_number(number: u32) -> Self;
}

/// For an operation that takes nothing.
impl Argument for () {
    fn from_number(_: u32) {}
}

macro_rules! integer_arguments {
    ($($integer:ty),*) => {$(
        impl Argument for $integer {
            fn from_number(number: u32) -> Self {
                number as Self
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
}

impl Argument for String {
    fn from_number(number: u32) -> Self {
        format!("{number} ")
    }
}
