//! Plays a script, and notes what happened without disturbing it.
//!
//! Between two operations there is no fence, locked instruction, shared counter or allocation,
//! unless the script asks for a drain.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::script::Step;
use crate::history::Value;
use crate::machine::Pressure;
use crate::machine::instruction::{idle, mfence, stamp};
use crate::memory::{Footprint, X86};
use crate::subject::Actor;

/// One line of a thread's log of one round.
#[derive(Clone, Debug)]
pub(super) enum Entry {
    Stamp(u64),
    Drained,
    /// Holding stores or a pause, whose time is no operation's latency.
    Delayed,
    Answered {
        call: u16,
        number: u32,
        footprint: Footprint,
        result: Value,
    },
}

/// The operation that a thread is in, for a report on one that never comes out.
#[derive(Default)]
pub(super) struct Whereabouts(AtomicU64);

impl Whereabouts {
    #[inline]
    fn set(&self, operation: Option<(u16, u32)>) {
        let packed =
            operation.map_or(0, |(call, number)| (u64::from(call) + 1) << 32 | u64::from(number));
        self.0.store(packed, Relaxed);
    }

    /// The call and its number.
    pub fn get(&self) -> Option<(u16, u32)> {
        let packed = self.0.load(Relaxed);
        Some(((packed >> 32).checked_sub(1)? as u16, packed as u32))
    }
}

pub(super) struct Recorder<'a> {
    pub m: X86,
    pub pressure: Pressure,
    pub whereabouts: &'a Whereabouts,
}

impl Recorder<'_> {
    /// `log` has room for an entry a step.
    pub fn play(&mut self, steps: &[Step], actor: &mut dyn Actor<X86>, log: &mut Vec<Entry>) {
        let mut refused = false;
        for &step in steps {
            log.push(match step {
                Step::Perform { call, number } => self.perform(actor, call, number, &mut refused),
                Step::PerformUnlessRefused { .. } if refused => continue,
                Step::PerformUnlessRefused { call } => self.perform(actor, call, 0, &mut refused),
                Step::Stamp => Entry::Stamp(stamp()),
                Step::Drain => {
                    mfence();
                    Entry::Drained
                }
                Step::Hold { stores } => {
                    self.pressure.hold(stores.into());
                    Entry::Delayed
                }
                Step::Pause { cycles } => {
                    idle(cycles as usize);
                    Entry::Delayed
                }
            });
        }
        self.whereabouts.set(None);
    }

    /// Takes from a container until it is empty, so that a value that is lost, or is there twice,
    /// shows. A broken one might never be, hence the limit.
    pub fn empty(
        &mut self,
        call: u16,
        limit: usize,
        actor: &mut dyn Actor<X86>,
        log: &mut Vec<Entry>,
    ) {
        log.push(Entry::Stamp(stamp()));
        for _ in 0..limit {
            log.push(self.perform(actor, call, 0, &mut false));
            if matches!(log.last(), Some(Entry::Answered { result, .. }) if result.is_null()) {
                break;
            }
        }
        self.play(&[Step::Drain, Step::Stamp], actor, log);
    }

    #[inline(always)]
    fn perform(
        &mut self,
        actor: &mut dyn Actor<X86>,
        call: u16,
        number: u32,
        refused: &mut bool,
    ) -> Entry {
        self.whereabouts.set(Some((call, number)));
        let result = actor.perform(&mut self.m, call.into(), number);
        *refused = result.as_bool() == Some(false);
        Entry::Answered { call, number, footprint: self.m.take_footprint(), result }
    }
}
