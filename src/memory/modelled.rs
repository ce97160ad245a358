//! The memory trait under a model.
//!
//! An operation's state is the list of answers that it has had from memory. To learn what it does
//! next, it is run again from its start with those answers, and unwound at its next access.

use std::panic::{Location, resume_unwind};
use std::sync::atomic::Ordering::Relaxed;

use super::{Engine, Memory, Site, Word};

/// [`Memory`] for [`Explore`](crate::Explore), which tries every interleaving and every flush.
///
/// An operation has to do the same whenever it gets the same answers, and every [`Word`] has to
/// belong to the object. The program has to be built with `panic = "unwind"`, as it is by default.
pub struct Modelled {
    answers: Vec<u64>,
    replayed: usize,
}

/// A word, by its address, with the value that it was made with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct WordId {
    address: usize,
    pub first_value: u64,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Request {
    pub word: WordId,
    pub kind: Kind,
    pub source: &'static Location<'static>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Kind {
    Load,
    Store(u64, Option<Site>),
    CompareAndSwap(u64, u64),
    Swap(u64),
    Add(u64),
}

/// Why a replay stopped before its operation ended.
pub(crate) enum Interruption {
    Request(Request),
    /// An attempt failed, so the operation is as it was after this many answers.
    Rewind(usize),
    UnseenCode,
}

impl WordId {
    pub fn of(word: &Word) -> Self {
        Self { address: std::ptr::from_ref(word).addr(), first_value: word.0.load(Relaxed) }
    }
}

impl Modelled {
    pub(crate) fn replaying(answers: Vec<u64>) -> Self {
        Self { answers, replayed: 0 }
    }

    #[track_caller]
    fn access(&mut self, word: &Word, kind: Kind) -> u64 {
        let Some(&answer) = self.answers.get(self.replayed) else {
            let request = Request { word: WordId::of(word), kind, source: Location::caller() };
            resume_unwind(Box::new(Interruption::Request(request)));
        };
        self.replayed += 1;
        answer
    }
}

impl Engine for Modelled {
    fn run_unseen_code(&mut self) {
        resume_unwind(Box::new(Interruption::UnseenCode));
    }
}

impl Memory for Modelled {
    #[track_caller]
    fn load(&mut self, word: &Word) -> u64 {
        self.access(word, Kind::Load)
    }

    #[track_caller]
    fn store(&mut self, word: &Word, value: u64) {
        self.access(word, Kind::Store(value, None));
    }

    #[track_caller]
    fn store_at(&mut self, site: Site, word: &Word, value: u64) {
        self.access(word, Kind::Store(value, Some(site)));
    }

    #[track_caller]
    fn compare_and_swap(&mut self, word: &Word, old: u64, new: u64) -> bool {
        self.access(word, Kind::CompareAndSwap(old, new)) == old
    }

    #[track_caller]
    fn swap(&mut self, word: &Word, value: u64) -> u64 {
        self.access(word, Kind::Swap(value))
    }

    #[track_caller]
    fn fetch_add(&mut self, word: &Word, amount: u64) -> u64 {
        self.access(word, Kind::Add(amount))
    }

    fn spin<T>(&mut self, attempt: impl Fn(&mut Self) -> Option<T>) -> T {
        let start = self.replayed;
        attempt(self).unwrap_or_else(|| resume_unwind(Box::new(Interruption::Rewind(start))))
    }
}
