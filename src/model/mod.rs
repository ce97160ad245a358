//! What SC, TSO and PSO allow. A front end supplies a [`Program`]; this explores all its runs.

#[cfg(feature = "cli")]
mod automata;
#[cfg(feature = "cli")]
mod backward;
mod buffer;
#[cfg(feature = "cli")]
mod constraint;
mod processor;
mod program;
mod space;
mod synthesis;
mod table;
mod trace;

use std::fmt;
use std::str::FromStr;

#[cfg(feature = "cli")]
pub(crate) use {
    automata::{Access, Automata, Fenced, Local, Operation, Transition},
    backward::Backward,
    trace::TraceLine,
};

pub(crate) use self::buffer::Store;
pub(crate) use self::processor::{Effect, Step};
pub(crate) use self::program::{Action, Program};
pub(crate) use self::space::{Cut, Limits, Space};
pub(crate) use self::synthesis::{Placement, Probe, Synthesis, stoppers, synthesise};
pub(crate) use self::trace::Trace;
use crate::memory::Stores;
use crate::{Error, text};

/// A memory model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Model {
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
