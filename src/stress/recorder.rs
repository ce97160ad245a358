//! Plays a script, and notes what happened without disturbing it.
//!
//! Between two operations there is no fence, locked instruction, shared counter or allocation,
//! unless the script asks for a drain.
//!
//! Nor is any struct copied. A wide load cannot be served from several narrower stores in the
//! buffer, so it waits until they have left, which makes it a fence. Each answer therefore goes
//! from registers straight into its place in the script.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::script::Step;
use crate::machine::Pressure;
use crate::machine::instruction::{idle, mfence, stamp};
use crate::memory::X86;
use crate::spec::Draw;
use crate::subject::Actor;

/// The operation that a thread is in, for a report on one that never comes out.
#[derive(Default)]
pub(super) struct Whereabouts(AtomicU64);

impl Whereabouts {
    #[inline]
    fn enter(&self, step: usize, call: u16, draw: Draw) {
        self.0
            .store((step as u64) << 48 | (u64::from(call) + 1) << 32 | u64::from(draw.0), Relaxed);
    }

    /// The call and its draw.
    pub fn get(&self) -> Option<(u16, Draw)> {
        let packed = self.mark();
        Some((((packed >> 32) as u16).checked_sub(1)?, Draw(packed as u32)))
    }

    /// Changes whenever the thread moves to another operation.
    pub fn mark(&self) -> u64 {
        self.0.load(Relaxed)
    }
}

pub(super) struct Recorder<'a> {
    pub m: X86,
    pub pressure: Pressure,
    pub whereabouts: &'a Whereabouts,
}

impl Recorder<'_> {
    pub fn play(&mut self, steps: &mut [Step], actor: &mut dyn Actor<X86>) {
        let (mut refused, mut skip) = (false, false);
        for (index, step) in steps.iter_mut().enumerate() {
            match step {
                Step::Perform { .. } if std::mem::take(&mut skip) => *step = Step::Skipped,
                Step::Perform { call, draw, footprint, result } => {
                    self.whereabouts.enter(index, *call, *draw);
                    let answer = actor.perform(&mut self.m, usize::from(*call), *draw);
                    refused = answer.as_bool() == Some(false);
                    (*result, *footprint) = (answer, self.m.take_footprint());
                }
                Step::SkipIfRefused => skip = refused,
                Step::Skipped | Step::Finale => {}
                Step::Stamp(instant) => *instant = stamp(),
                Step::Drain => mfence(),
                Step::Hold { hold, stores } => self.pressure.hold(*hold, usize::from(*stores)),
                Step::Pause { cycles } => idle(*cycles as usize),
            }
        }
        self.whereabouts.0.store(0, Relaxed);
    }

    /// Repeats `call` until it answers null. A broken container might never, hence the limit.
    pub fn finish(
        &mut self,
        call: u16,
        limit: usize,
        actor: &mut dyn Actor<X86>,
        script: &mut Vec<Step>,
    ) {
        let mut play = |step: Step| {
            let mut steps = [step];
            self.play(&mut steps, actor);
            script.extend(steps);
            matches!(script.last(), Some(Step::Perform { result, .. }) if result.is_null())
        };
        play(Step::Finale);
        play(Step::STAMP);
        _ = (0..limit).any(|_| play(Step::perform(call, Draw::default())));
        play(Step::Drain);
        play(Step::STAMP);
    }
}
