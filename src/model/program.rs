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
    /// Something that ends the exploration.
    Fault,
}

impl Action {
    pub fn of_fence(fence: crate::memory::Fence) -> Self {
        use crate::memory::Fence;
        match fence {
            Fence::Mfence | Fence::Locked | Fence::Xchg => Self::Fence,
            Fence::Sfence => Self::StoreFence,
            Fence::Lfence => Self::Compute,
        }
    }
}

/// Threads over words of memory. They know nothing of buffers.
pub(crate) trait Program {
    /// Everything that is private to one thread.
    type Local: Clone + Eq + Hash;

    /// Each content that memory can start with. They are all of one length.
    fn first_memories(&self) -> Vec<Vec<u64>>;

    /// One for each thread.
    fn first_locals(&self) -> Vec<Self::Local>;

    /// How many actions the thread can choose among.
    fn choices(&self, _thread: usize, _local: &Self::Local) -> usize {
        1
    }

    fn action(&self, thread: usize, local: &Self::Local, choice: usize) -> Action;

    /// Completes the action. `word` is what a load or an update found; an update changes it.
    /// Returns false if the action cannot go ahead with that value.
    fn advance(
        &self,
        thread: usize,
        local: &mut Self::Local,
        choice: usize,
        word: &mut u64,
    ) -> bool;

    /// Whether it matters when the thread leaves this state, even if no other thread could tell.
    fn is_watched(&self, _thread: usize, _local: &Self::Local) -> bool {
        false
    }

    /// Whether no other thread may move while the thread is in this state.
    fn is_exclusive(&self, _local: &Self::Local) -> bool {
        false
    }

    /// What an observer of the whole machine can see of one thread, as a number.
    fn signal(&self, _thread: usize, _local: &Self::Local, _buffer: &[Store]) -> u32 {
        0
    }

    /// Roughly what it has come to hold while it is explored.
    fn bytes(&self) -> usize {
        0
    }

    /// The observer's next state, when a thread's signal has changed. It starts at 0.
    fn observe(&self, observer: u32, _signal: u32) -> u32 {
        observer
    }
}
