//! The names of operations.

use std::fmt;
use std::str::FromStr;
use std::sync::Mutex;

use crate::Error;
use crate::machine::lock;

/// Kept apart, so that a method stays small in a history of millions of operations.
static OWN_NAMES: Mutex<Vec<&str>> = Mutex::new(Vec::new());

macro_rules! methods {
    ($($(#[$doc:meta])* $method:ident = $name:literal,)*) => {
        /// Which operation was called.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum Method {
            $($(#[$doc])* $method,)*
            /// An operation of a specification of your own, even if it has a standard name.
            /// Tell them apart by [`Method::name`].
            #[non_exhaustive]
            Own(u16),
        }

        impl Method {
            const ALL: &[Self] = &[$(Self::$method),*];

            /// Its name in a history file.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$method => $name,)*
                    Self::Own(number) => lock(&OWN_NAMES)[usize::from(number)],
                }
            }
        }

        impl FromStr for Method {
            type Err = Error;

            fn from_str(name: &str) -> Result<Self, Error> {
                match name {
                    $($name => Ok(Self::$method),)*
                    _ => crate::text::choose("operation", name, Self::ALL, |m| m.name()).copied(),
                }
            }
        }
    };
}

methods! {
    /// Replaces a register's value with the argument.
    Write = "write",
    /// Answers a register's or a counter's value.
    Read = "read",
    /// Takes `[old, new]`, and answers whether the register held `old` and now holds `new`.
    Cas = "cas",
    /// Waits for a lock and takes it.
    Acquire = "acquire",
    /// Takes a lock if it can, and answers whether it did.
    TryAcquire = "try_acquire",
    /// Frees a lock.
    Release = "release",
    /// Adds the argument to a queue.
    Enqueue = "enqueue",
    /// Removes a queue's oldest value and answers it, or null.
    Dequeue = "dequeue",
    /// Adds the argument to a stack or a deque.
    Push = "push",
    /// Removes the newest value and answers it, or null.
    Pop = "pop",
    /// Removes a deque's oldest value and answers it, null, or `"abort"`.
    Steal = "steal",
    /// Adds one to a counter, and answers the old value.
    Increment = "increment",
    /// Adds the argument to a set, and answers whether it was absent.
    Insert = "insert",
    /// Removes the argument from a set, and answers whether it was present.
    Remove = "remove",
    /// Answers whether the argument is in a set.
    Contains = "contains",
    /// Answers a key's text.
    Get = "get",
    /// Replaces a key's text with the argument.
    Put = "put",
    /// Adds the argument to the end of a key's text.
    Append = "append",
}

/// The standard method of that name, or else one of your own.
impl From<&'static str> for Method {
    fn from(name: &'static str) -> Self {
        Self::ALL
            .iter()
            .copied()
            .find(|method| method.name() == name)
            .unwrap_or_else(|| Self::own(name))
    }
}

impl Method {
    /// Even a standard name then has none of its standard meaning.
    pub(crate) fn own(name: &'static str) -> Self {
        let mut names = lock(&OWN_NAMES);
        let number = names.iter().position(|&known| known == name).unwrap_or_else(|| {
            names.push(name);
            names.len() - 1
        });
        Self::Own(number.try_into().expect("no program names 65,536 operations"))
    }

    /// Names are never freed, so files can bring only so many.
    pub(super) fn own_in_file(name: &str) -> Result<Self, String> {
        const MOST_NAMES: usize = 4096;
        const LONGEST_NAME: usize = 200;
        if crate::text::clip(name, LONGEST_NAME) != name {
            return Err(format!("a name is past the limit of {LONGEST_NAME} printable characters"));
        }
        let names = lock(&OWN_NAMES);
        let known = names.iter().copied().find(|&known| known == name);
        if known.is_none() && names.len() >= MOST_NAMES {
            return Err(format!("it is past the limit of {MOST_NAMES} names for own operations"));
        }
        drop(names);
        Ok(Self::own(known.unwrap_or_else(|| name.to_owned().leak())))
    }

    /// Whether it adds a value to a queue, a stack or a deque.
    pub(crate) fn adds(self) -> bool {
        matches!(self, Self::Enqueue | Self::Push)
    }

    /// Whether it takes a value from a queue, a stack or a deque.
    pub(crate) fn takes(self) -> bool {
        matches!(self, Self::Dequeue | Self::Pop | Self::Steal)
    }

    /// Whether it answers a value, so that null is an answer worth writing down.
    pub(crate) fn answers_a_value(self) -> bool {
        self.takes() || matches!(self, Self::Read | Self::Get | Self::Increment | Self::Own(_))
    }

    pub(crate) fn needs_argument(self) -> bool {
        use Method::*;
        self.adds() || matches!(self, Write | Cas | Insert | Remove | Contains | Put | Append)
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(self.name())
    }
}
