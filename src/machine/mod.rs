//! The hardware: its cores, its clock, pinned workers, and ways to provoke its store buffers.

mod barrier;
mod clock;
mod crew;
#[cfg(feature = "cli")]
mod description;
mod dice;
mod pressure;
mod topology;
mod tuner;

#[cfg_attr(all(target_arch = "x86_64", not(storebuf_portable)), path = "x86.rs")]
#[cfg_attr(any(not(target_arch = "x86_64"), storebuf_portable), path = "portable.rs")]
pub(crate) mod instruction;

pub(crate) use barrier::{Barrier, Patience, Stopped};
pub(crate) use clock::{Clock, SkewMeter};
pub(crate) use crew::{Crew, lock};
#[cfg(feature = "cli")]
pub(crate) use description::{Description, Distance, Map};
pub(crate) use dice::Dice;
pub(crate) use pressure::{Hold, Lines, Pressure};
pub use topology::Cores;
pub(crate) use topology::{Placement, Topology};
pub(crate) use tuner::{Knobs, Tuner};

use crate::Error;

/// Refuses to measure a processor whose instructions are not the ones that the results name.
pub(crate) fn require_x86() -> Result<(), Error> {
    if instruction::IS_X86 {
        return Ok(());
    }
    let cause = "running on the hardware needs an x86-64 processor; everything else works here";
    Err(Error::Machine(cause.into()))
}
