//! A condition, as the pairs of operations that a legal order has to keep.
//!
//! Every condition is an interval order plus some pairs within a thread. Nothing after this file
//! needs to know which condition it is checking.

use rustc_hash::FxHashMap;

use super::relation::Relation;
use crate::history::{Condition, Operation, PerThread};

/// An operation, and the interval in which it has to take effect.
#[derive(Clone, Copy)]
pub(super) struct Event<'h> {
    pub op: &'h Operation,
    /// Its place in the history, which within a thread is program order.
    pub index: u32,
    /// Its place among the inferred pairs, if there are any.
    rank: u32,
    /// Never decreases within a thread.
    pub start: u64,
    pub end: u64,
}

/// Which pairs within a thread are kept, beyond those that the intervals order.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ThreadPairs {
    All,
    /// Those where the earlier one ends at the very instant that the later one starts.
    Touching,
    None,
}

#[derive(Clone)]
pub(super) struct Order<'h> {
    /// In the history's order.
    pub events: Vec<Event<'h>>,
    pub thread_pairs: ThreadPairs,
    /// All the pairs, where more are known than the condition gives.
    pub inferred: Option<Relation>,
}

impl<'h> Order<'h> {
    pub fn new(operations: &'h [Operation], condition: Condition) -> Self {
        let order = |thread_pairs, interval: fn(&Operation) -> (u64, u64)| {
            let event = |(op, index)| {
                let (start, end) = interval(op);
                Event { op, index, rank: 0, start, end }
            };
            Self::of(operations.iter().zip(0..).map(event).collect(), thread_pairs)
        };
        match condition {
            Condition::Linearizability => order(ThreadPairs::All, |op| (op.call, op.ret)),
            Condition::TsoLinearizability => {
                order(ThreadPairs::Touching, |op| (op.call, op.visible))
            }
            Condition::SequentialConsistency => order(ThreadPairs::All, |_| (0, u64::MAX)),
            Condition::QuiescentConsistency => {
                let mut order = order(ThreadPairs::None, |op| (op.call, op.visible));
                order.widen_to_quiescence();
                order
            }
        }
    }

    fn of(events: Vec<Event<'h>>, thread_pairs: ThreadPairs) -> Self {
        Self { events, thread_pairs, inferred: None }
    }

    /// Gives each operation the number of the busy period that it falls in, as both its ends.
    fn widen_to_quiescence(&mut self) {
        let mut by_start: Vec<&mut Event> = self.events.iter_mut().collect();
        by_start.sort_by_key(|event| event.start);
        let (mut period, mut busy_until) = (0, 0);
        for event in by_start {
            period += u64::from(busy_until < event.start);
            busy_until = busy_until.max(event.end);
            (event.start, event.end) = (period, if event.op.answered { period } else { u64::MAX });
        }
    }

    /// The same intervals, with program order kept throughout.
    pub fn with_program_order(&self) -> Self {
        Self::of(self.events.clone(), ThreadPairs::All)
    }

    /// The same events, with `pairs` by their places in this order.
    pub fn with_pairs(&self, pairs: Relation) -> Self {
        let events = self.events.iter().zip(0..).map(|(event, rank)| Event { rank, ..*event });
        Self { inferred: Some(pairs), ..Self::of(events.collect(), self.thread_pairs) }
    }

    /// What a TSO machine does with correct code: program order, with each operation taking
    /// effect by the time that it is visible. This keeps the pairs of every condition but `lin`.
    pub fn as_tso_would(&self) -> Self {
        let timed =
            |event: &Event<'h>| Event { start: event.op.call, end: event.op.visible, ..*event };
        Self::of(self.events.iter().map(timed).collect(), ThreadPairs::All)
    }

    /// This order's event for the operation that `event` stands for in another.
    pub fn twin_of(&self, event: &Event) -> &Event<'h> {
        let in_place = self.events.get(event.index as usize).filter(|own| own.index == event.index);
        in_place.unwrap_or_else(|| {
            &self.events[self.events.partition_point(|own| own.index < event.index)]
        })
    }

    /// Whether `a` has to come before `b`, directly.
    #[inline]
    pub fn precedes(&self, a: &Event, b: &Event) -> bool {
        if let Some(pairs) = &self.inferred {
            return pairs.has(a.rank as usize, b.rank as usize);
        }
        let earlier_in_thread = || a.op.thread == b.op.thread && a.index < b.index;
        a.end < b.start
            || match self.thread_pairs {
                ThreadPairs::All => earlier_in_thread(),
                ThreadPairs::Touching => a.end == b.start && earlier_in_thread(),
                ThreadPairs::None => false,
            }
    }

    /// Whether `sequence` keeps every pair.
    pub fn is_kept_by(&self, sequence: &[&Event]) -> bool {
        // Starts never decrease within a thread, so an event that precedes any of those placed
        // before it precedes the last of them in program order.
        let (mut latest, mut latest_start) = (PerThread::<&Event>::default(), 0);
        sequence.iter().all(|&event| {
            let latest = latest.of(event.op.thread).get_or_insert(event);
            if event.index > latest.index {
                *latest = event;
            }
            latest_start = event.start.max(latest_start);
            latest_start <= event.end && !self.precedes(event, latest)
        })
    }

    /// One order for each value of `part`, in the order of their first events.
    pub fn split<K: Eq + std::hash::Hash>(&self, part: impl Fn(&'h Operation) -> K) -> Vec<Self> {
        let mut numbers = FxHashMap::default();
        let mut parts = Vec::new();
        for event in &self.events {
            let number = *numbers.entry(part(event.op)).or_insert_with(|| {
                parts.push(Self::of(Vec::new(), self.thread_pairs));
                parts.len() - 1
            });
            parts[number].events.push(*event);
        }
        parts
    }
}
