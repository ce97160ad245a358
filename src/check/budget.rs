//! When the search gives up.

use std::time::Instant;

pub(super) struct Budget {
    /// Counted in lanes looked at, so that a busy machine does not change a verdict.
    pub steps: u64,
    pub bytes: usize,
    pub deadline: Option<Instant>,
}

impl Budget {
    /// Returns whether there is any left.
    #[inline]
    pub fn spend(&mut self, steps: usize) -> bool {
        const STEPS_BETWEEN_LOOKS_AT_THE_CLOCK: u64 = 1 << 12;
        let period = self.steps / STEPS_BETWEEN_LOOKS_AT_THE_CLOCK;
        self.steps = self.steps.saturating_sub(steps as u64);
        if period != self.steps / STEPS_BETWEEN_LOOKS_AT_THE_CLOCK
            && self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
        {
            self.steps = 0;
        }
        self.steps > 0
    }

    /// Sets aside a quarter of what is left, and at most `steps`, for an attempt that may fail.
    pub fn share(&mut self, steps: u64) -> Self {
        let steps = steps.min(self.steps / 4);
        self.steps -= steps;
        let deadline = self.deadline.map(|deadline| {
            let now = Instant::now();
            now + deadline.saturating_duration_since(now) / 4
        });
        Self { steps, bytes: self.bytes, deadline }
    }
}
