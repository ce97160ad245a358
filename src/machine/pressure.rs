//! Keeps stores in the buffer for longer. It changes timing, and nothing else.
//!
//! The buffer empties in order. So a store that misses the cache holds back every store behind
//! it, while the loads behind it go ahead.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use crossbeam::utils::CachePadded;

use super::instruction::{flush, mfence, store};

/// Where a holding store has to fetch its line from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Hold {
    /// Another core, whose own holding stores keep taking it back.
    #[default]
    Contended,
    /// Main memory.
    Flushed,
}

/// Cache lines that mean nothing. Clones share them.
#[derive(Clone)]
pub(crate) struct Lines(Arc<[CachePadded<AtomicU64>]>);

impl Lines {
    /// For one team to fight over.
    pub fn contended() -> Self {
        Self::new(16)
    }

    /// `count` is a power of two.
    fn new(count: usize) -> Self {
        Self((0..count).map(|_| CachePadded::default()).collect())
    }

    /// Visits every line in turn, with no fixed stride for a prefetcher to learn.
    #[inline]
    fn nth(&self, n: usize) -> &AtomicU64 {
        &self.0[(n.wrapping_mul(n.wrapping_add(1)) / 2).wrapping_mul(37) & (self.0.len() - 1)]
    }
}

/// One thread's supply of holding stores.
pub(crate) struct Pressure {
    contended: Lines,
    own: Lines,
    hold: Hold,
    issued: usize,
}

impl Pressure {
    pub fn new(contended: Lines) -> Self {
        Self { contended, own: Lines::new(1 << 12), hold: Hold::Contended, issued: 0 }
    }

    /// Gets ready for `stores` holding stores.
    pub fn prepare(&mut self, hold: Hold, stores: usize) {
        (self.hold, self.issued) = (hold, 0);
        if hold == Hold::Flushed {
            (0..stores.min(self.own.0.len())).for_each(|n| flush(self.own.nth(n)));
            mfence();
        }
    }

    #[inline]
    pub fn hold(&mut self, stores: usize) {
        let lines = if self.hold == Hold::Flushed { &self.own } else { &self.contended };
        (self.issued..self.issued + stores).for_each(|n| store(lines.nth(n), 0));
        self.issued += stores;
    }
}
