//! Keeps stores in the buffer for longer. It changes timing, and nothing else.
//!
//! The buffer empties in order. So a store that misses the cache holds back every store behind
//! it, while the loads behind it go ahead.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use crossbeam::utils::CachePadded;

use super::instruction::{flush, store};

/// Where a holding store has to fetch its line from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Hold {
    /// Another core, whose own holding stores keep taking it back. These misses overlap, so the
    /// hold is short however many there are.
    #[default]
    Contended,
    /// Main memory, since a `clflush` follows each store. That is ordered with stores but not
    /// with loads, so these misses take turns, and each adds hundreds of nanoseconds.
    Flushed,
}

impl Hold {
    /// Roughly how long each store holds the buffer.
    pub fn cycles(self) -> usize {
        if self == Self::Flushed { 1000 } else { 100 }
    }
}

/// Cache lines that mean nothing, for one team to fight over. Clones share them.
#[derive(Clone, Default)]
pub(crate) struct Lines(Arc<[CachePadded<AtomicU64>; 16]>);

impl Lines {
    /// Visits every line in turn, with no fixed stride for a prefetcher to learn.
    #[inline]
    fn nth(&self, n: usize) -> &AtomicU64 {
        &self.0[n.wrapping_mul(n.wrapping_add(1)) / 2 % self.0.len()]
    }
}

/// One thread's supply of holding stores.
pub(crate) struct Pressure {
    contended: Lines,
    own: Box<CachePadded<AtomicU64>>,
    issued: usize,
}

impl Pressure {
    pub fn new(contended: Lines) -> Self {
        Self { contended, own: Box::default(), issued: 0 }
    }

    #[inline]
    pub fn hold(&mut self, hold: Hold, stores: usize) {
        for n in self.issued..self.issued + stores {
            match hold {
                Hold::Contended => store(self.contended.nth(n), 0),
                Hold::Flushed => {
                    store(&self.own, 0);
                    flush(&self.own);
                }
            }
        }
        self.issued += stores;
    }
}
