//! What a front end has to say about its threads.

use std::hash::Hash;

use super::Store;

/// What a thread does next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Action {
    /// Something that touches no memory.
    Compute,
    Load {
        word: usize,
    },
    Store(Store),
    /// An atomic read-modify-write of the bits in `mask`.
    Update {
        word: usize,
        mask: u64,
    },
    /// Waits for the buffer to empty.
    Fence,
    /// Keeps later stores behind earlier ones.
    StoreFence,
    Finish,
    /// Something that it must not do. The exploration ends there.
    Fault,
}

/// Deterministic threads over words of memory. They know nothing of buffers.
pub(crate) trait Program {
    /// Everything that is private to one thread.
    type Local: Clone + Eq + Hash;

    fn first_memory(&self) -> Vec<u64>;

    /// One for each thread.
    fn first_locals(&self) -> Vec<Self::Local>;

    fn action(&self, thread: usize, local: &Self::Local) -> Action;

    /// Completes the action. `word` is what a load or an update found; an update changes it.
    fn advance(&self, thread: usize, local: &mut Self::Local, word: &mut u64);
}
