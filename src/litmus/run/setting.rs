//! The knobs that shape a batch. Each changes timing, and none changes what the model allows.

use super::layout::{Layout, ROOM};
use crate::machine::{Hold, Knobs};

#[derive(Clone, Debug)]
pub(super) struct Setting {
    /// The bytes from one instance to the next.
    pub stride: usize,
    /// The instances that run back to back. The workers hold their buffers and stagger their
    /// starts once a group.
    pub group: usize,
    /// The groups from one barrier to the next.
    pub groups_a_barrier: usize,
    /// Turns the test's threads round, where they take turns on too few cores.
    pub rotation: usize,
    pub workers: Vec<Manner>,
}

/// How one worker behaves.
#[derive(Clone, Debug)]
pub(super) struct Manner {
    pub hold: Hold,
    pub holding_stores: usize,
    /// The cycles by which it starts a group late: the first, and up to the second more.
    pub delay: usize,
    pub jitter: usize,
    /// Idle cycles before each instance.
    pub pace: usize,
    /// Whether it reads every location before the batch.
    pub warm: bool,
    /// Whether its turns come in reverse.
    pub reversed: bool,
}

impl Setting {
    pub fn read(knobs: &mut Knobs, layout: &Layout, workers: usize) -> Self {
        Self {
            stride: knobs.pick(&[8, 8, 8, 16, 64, 128]).max(layout.least_stride),
            group: knobs.pick(&[1, 1, 2, 4, 8, 16, 24, 32, 48, 64, 128, 512, 4096]),
            groups_a_barrier: knobs.pick(&[1, 1, 1, 1, 2, 8, 4096]),
            rotation: knobs.pick(&[0, 1, 2, 3, 4, 5]),
            workers: (0..workers).map(|_| Manner::read(knobs)).collect(),
        }
    }

    /// As many as take about the same short time, whatever the setting.
    pub fn instances(&self, layout: &Layout) -> usize {
        const CYCLES_A_BATCH: usize = 150_000;
        const CYCLES_A_BARRIER: usize = 300;
        let cycles_a_group = |manner: &Manner| {
            let late = manner.delay + manner.jitter / 2;
            late + manner.hold.cycles() * manner.holding_stores + self.group * (manner.pace + 10)
        };
        let slowest = self.workers.iter().map(cycles_a_group).max().unwrap_or(0);
        let instances =
            CYCLES_A_BATCH * self.group / (slowest + CYCLES_A_BARRIER / self.groups_a_barrier);
        // One that loops can take thousands of times as long.
        let room = if layout.gave_up.is_some() { 64 } else { ROOM };
        instances.clamp(1, room.min(ROOM / self.stride))
    }
}

impl Manner {
    fn read(knobs: &mut Knobs) -> Self {
        Self {
            hold: knobs.pick(&[Hold::Contended, Hold::Flushed]),
            holding_stores: knobs.pick(&[0, 0, 0, 1, 1, 2, 3, 5]),
            delay: knobs.pick(&[0, 0, 0, 0, 0, 64, 160, 400, 1000]),
            jitter: knobs.pick(&[0, 0, 0, 0, 128, 512, 2048]),
            pace: knobs.pick(&[0, 0, 0, 0, 0, 4, 16, 48, 128, 400]),
            warm: knobs.pick(&[false, true]),
            reversed: knobs.pick(&[false, true]),
        }
    }
}
