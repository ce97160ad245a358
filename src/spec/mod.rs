//! Sequential specifications: what an object would answer if its operations ran one at a time.

mod argument;
mod container;
mod counter;
mod draw;
mod kv;
mod lock;
mod own;
mod register;
mod set;
mod standard;
mod visit;

use std::collections::VecDeque;
use std::fmt;
use std::hash::Hash;

pub use argument::{Argument, Key};
pub(crate) use container::Container;
pub(crate) use counter::Counter;
pub use draw::Draw;
pub(crate) use kv::Kv;
pub(crate) use lock::Lock;
pub use own::SpecBuilder;
pub(crate) use own::{Rules, Sequential};
pub(crate) use register::{Register, StaleRegister};
pub(crate) use set::Set;
pub(crate) use standard::Kind;
pub use standard::Spec;
pub(crate) use visit::Visitor;

use crate::history::{Operation, Value};

/// A first state, and a step that is deterministic once the operation's answer is known.
///
/// Where an operation has a choice that its answer does not give away, `apply` takes the branch
/// that leaves every later answer possible.
pub(crate) trait Specification {
    type State: Clone + Eq + Hash;

    fn initial(&self) -> Self::State;

    /// Whether `operation` could run in `state` and answer as it did.
    fn allows(&self, state: &Self::State, operation: &Operation) -> bool;

    /// Runs an operation that `state` allows.
    fn apply(&self, state: &mut Self::State, operation: &Operation);

    /// Whether `operation` leaves alone *every* state that allows it.
    fn only_observes(&self, operation: &Operation) -> bool;

    /// Whether `operation` can be moved forward, in any legal order, to the first state that
    /// allows it. The search does not branch on such an operation.
    fn never_needs_to_wait(&self, operation: &Operation) -> bool {
        self.only_observes(operation)
    }

    /// Why `state` does not allow `operation`: a name, and a clause that describes the state.
    fn objection(&self, state: &Self::State, operation: &Operation) -> (Anomaly, String);

    /// What `state` holds, oldest first, if this is a container whose values are distinct.
    fn distinct_items<'s>(&self, _state: &'s Self::State) -> Option<&'s VecDeque<Value>> {
        None
    }

    /// Roughly what a copy of `state` holds on the heap, for the search's memory budget.
    fn heap_bytes(&self, _state: &Self::State) -> usize {
        0
    }
}

/// What went wrong, in a few words.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Anomaly {
    /// An answer mixes the words of different values.
    TornRead,
    /// An answer is a value that nobody supplied.
    NeverWritten,
    /// An answer is a value that was supplied only later.
    ReadFromTheFuture,
    /// A read answered an older value than an earlier read had.
    WentBackInTime,
    /// A read answered a value that an earlier write had replaced.
    StaleRead,
    /// A container handed out a value more often than it went in.
    TakenTwice,
    /// A container claimed to be empty while a value should have been in it.
    Lost,
    /// A container handed out a value whose turn had not come.
    OutOfOrder,
    /// Two increments started from the same value.
    LostUpdate,
    /// A lock was taken while it was held.
    TwoHolders,
    /// `try_acquire` failed on a lock that was free.
    RefusedFreeLock,
    /// No order of the operations is legal, for a reason that has no name of its own.
    NoLegalOrder,
    /// A workload's results broke its invariant.
    BrokenInvariant,
    /// Threads waited for something that nobody was left to do.
    Stuck,
    /// An operation panicked.
    Panicked,
}

impl fmt::Display for Anomaly {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(match self {
            Self::TornRead => "torn read",
            Self::NeverWritten => "value never written",
            Self::ReadFromTheFuture => "read from the future",
            Self::WentBackInTime => "read went back in time",
            Self::StaleRead => "stale read",
            Self::TakenTwice => "taken twice",
            Self::Lost => "lost",
            Self::OutOfOrder => "out of order",
            Self::LostUpdate => "lost update",
            Self::TwoHolders => "two holders",
            Self::RefusedFreeLock => "refused a free lock",
            Self::NoLegalOrder => "no legal order",
            Self::BrokenInvariant => "broken invariant",
            Self::Stuck => "stuck",
            Self::Panicked => "panicked",
        })
    }
}
