//! The knobs that shape a round. None of them changes what a correct subject may answer.

use super::job::{Job, Plan};
use crate::machine::{Hold, Knobs};
use crate::spec::Rules;

/// Numbers stay fresh as long as no thread plans more operations than this.
pub(super) const LONGEST_ROUND: usize = 256;

#[derive(Clone, Debug, Default)]
pub(super) struct Setting {
    /// The operations that each thread plans, or a workload's size.
    pub length: usize,
    /// The operations between two stamps. Stamps hide weak behaviour, but a wide interval hides
    /// a stale answer, so both extremes are needed.
    pub burst: usize,
    /// One stamp in so many follows a drain, which gives `visible` its value. 0 for none.
    pub drain_rarity: usize,
    pub threads: Vec<Manner>,
}

/// How one thread behaves.
#[derive(Clone, Debug)]
pub(super) struct Manner {
    /// The most cycles by which it starts late.
    pub offset: usize,
    /// The most cycles that it waits before a burst.
    pub pause: usize,
    /// One operation in so many follows holding stores. 0 for none.
    pub hold_rarity: usize,
    pub hold: Hold,
    pub holding_stores: usize,
    /// How often it picks each of its operations.
    pub weights: Vec<usize>,
}

impl Setting {
    pub fn read(knobs: &mut Knobs, job: &Job) -> Self {
        // The search grows as a power of the operations that overlap, one factor a thread. With a
        // specification of the user's own, or values that repeat, it has to try their every order.
        let has_no_short_cut =
            matches!(job.spec.rules(), Some(Rules::Sequential(_))) || job.has_cas();
        let (longest, widest) = match (job.threads(), has_no_short_cut) {
            (..=2, true) => (8, 8),
            (3..=4, true) => (3, 2),
            (_, true) => (2, 1),
            (..=2, _) => (LONGEST_ROUND, 64),
            (3..=4, _) => (128, 4),
            (5..=8, _) => (64, 2),
            _ => (16, 1),
        };
        let length = knobs.pick(&[4, 16, 64, 64, 128, 256, 256, 256]).min(longest);
        Self {
            length: match &job.plan {
                Plan::Random { longest } => length.min(*longest),
                Plan::Calm => LONGEST_ROUND,
                Plan::Fixed(scenario) if job.spec.is_invariant() => {
                    scenario.threads[0][0].1.number() as usize
                }
                Plan::Fixed(scenario) => scenario.longest(),
            },
            burst: knobs.pick(&[1, 1, 1, 2, 4, 8, 16, 64]).min(widest),
            drain_rarity: knobs.pick(&[0, 0, 16, 4, 1]),
            threads: (0..job.threads())
                .map(|thread| Manner::read(knobs, job.calls(thread).len()))
                .collect(),
        }
    }

    /// With no holding store, pause or drain, and a stamp for every operation or for none.
    pub fn calmed(self, is_stamped: bool) -> Self {
        let calm = |manner: Manner| Manner {
            offset: 0,
            pause: 0,
            hold_rarity: 0,
            weights: vec![1; manner.weights.len()],
            ..manner
        };
        let burst = if is_stamped { 1 } else { usize::MAX / 2 };
        Self {
            burst,
            drain_rarity: 0,
            threads: self.threads.into_iter().map(calm).collect(),
            ..self
        }
    }

    /// Enough to make the tuner's measurement mean something, and few enough to keep it nimble.
    pub fn rounds(&self) -> usize {
        const CYCLES_A_TRIAL: usize = 1_000_000;
        const CYCLES_A_ROUND: usize = 4000;
        let cycles_an_operation = |manner: &Manner| {
            let holding =
                (manner.hold.cycles() * manner.holding_stores).checked_div(manner.hold_rarity);
            250 + manner.pause / 2 / self.burst + holding.unwrap_or(0)
        };
        let slowest = self.threads.iter().map(cycles_an_operation).max().unwrap_or(0);
        let rounds = CYCLES_A_TRIAL / (CYCLES_A_ROUND + self.length * slowest);
        match self.threads.len() {
            // Each thread checks an equal share.
            threads @ ..=8 => rounds.max(1).next_multiple_of(threads),
            threads => (8 * rounds / threads).max(1),
        }
    }
}

impl Manner {
    fn read(knobs: &mut Knobs, calls: usize) -> Self {
        Self {
            offset: knobs.pick(&[0, 128, 512, 2048]),
            pause: knobs.pick(&[0, 0, 0, 0, 64, 256, 2048]),
            hold_rarity: knobs.pick(&[0, 0, 0, 64, 16, 8, 4, 1]),
            hold: knobs.pick(&[Hold::Contended, Hold::Flushed]),
            holding_stores: knobs.pick(&[1, 2, 2, 4]),
            weights: (0..calls).map(|_| knobs.pick(&[1, 2, 2, 4])).collect(),
        }
    }
}
