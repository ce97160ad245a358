//! What SC, TSO and PSO allow. A front end supplies a [`Program`]; this explores all its runs.

mod buffer;
mod processor;
mod program;
mod space;
mod table;

use std::fmt;
use std::str::FromStr;

pub(crate) use buffer::Store;
pub(crate) use processor::{Effect, Step};
pub(crate) use program::{Action, Program};
pub(crate) use space::{Limits, Space};

use crate::memory::Stores;
use crate::{Error, text};

/// A memory model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Model {
    /// Sequential consistency: no buffers.
    Sc,
    /// Total store order: one first-in, first-out buffer for each thread.
    Tso,
    /// Partial store order: one for each thread and location.
    Pso,
}

impl Model {
    /// The one that describes x86 when ordinary stores are `stores`.
    pub fn of(stores: Stores) -> Self {
        match stores {
            Stores::Plain => Self::Tso,
            Stores::NonTemporal => Self::Pso,
        }
    }

    fn name(&self) -> &'static str {
        match self {
            Self::Sc => "sc",
            Self::Tso => "tso",
            Self::Pso => "pso",
        }
    }
}

impl fmt::Display for Model {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Model {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        text::choose("model", name, [Self::Sc, Self::Tso, Self::Pso], |model| model.name())
    }
}
