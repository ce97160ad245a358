//! A set, in O(n log n), whether or not its values repeat.
//!
//! Each value is a flag of its own. The flag changes only when an operation is due that needs it
//! to, and then by whichever change is due soonest.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;

use super::sweep::Sweep;
use super::{Decision, Event, Monitor, Order, Violation};
use crate::history::{Method, Operation};
use crate::spec::{Anomaly, Set, Specification};

/// One value, and its operations that have started and are waiting.
#[derive(Default)]
struct Member {
    is_present: bool,
    /// By the presence that they need, and then by their ends.
    changes: [BinaryHeap<Reverse<(u64, usize)>>; 2],
    /// They need the presence that it does not have.
    observers: Vec<usize>,
    last_change: Option<usize>,
}

fn needs_presence(operation: &Operation) -> bool {
    (operation.method == Method::Insert) == operation.refused()
}

impl Monitor for Set {
    fn monitor<'o, 'h>(&self, order: &'o Order<'h>) -> Decision<'o, 'h> {
        let events = &order.events;
        let present = || Member { is_present: true, ..Member::default() };
        let mut members: FxHashMap<_, _> =
            self.init.iter().map(|value| (value, present())).collect();
        let (mut sweep, mut is_placed, mut sequence) =
            (Sweep::new(order), vec![false; events.len()], Vec::new());
        while let Some(due) = sweep.next_due(order) {
            while let Some(place) = sweep.next_started(order, events[due].end) {
                let Event { op, end, .. } = events[place];
                let member = members.entry(&op.arg).or_default();
                if !self.only_observes(op) {
                    member.changes[usize::from(needs_presence(op))].push(Reverse((end, place)));
                } else if op.answered && needs_presence(op) == member.is_present {
                    is_placed[place] = true;
                    sequence.push(&events[place]);
                } else if op.answered {
                    member.observers.push(place);
                }
            }
            let member = members.entry(&events[due].op.arg).or_default();
            while !is_placed[due] {
                let Some(Reverse((_, change))) =
                    member.changes[usize::from(member.is_present)].pop()
                else {
                    return Decision::Refuted(explain(
                        &events[due],
                        member.last_change.map(|it| &events[it]),
                        member.is_present,
                    ));
                };
                (member.is_present, member.last_change) = (!member.is_present, Some(change));
                for place in [change].into_iter().chain(member.observers.drain(..)) {
                    is_placed[place] = true;
                    sequence.push(&events[place]);
                }
            }
        }
        Decision::Legal(sequence)
    }
}

fn explain<'e>(
    due: &'e Event<'e>,
    last_change: Option<&'e Event<'e>>,
    is_present: bool,
) -> Violation {
    let (was, undoer) = if is_present { ("in", "remove") } else { ("not in", "insert") };
    let since = last_change.map_or("at first".to_owned(), |change| format!("after {change}"));
    let reason = format!(
        "{} was {was} the set {since}, and no `{undoer}` is left to come before {due}",
        due.op.arg
    );
    Violation::among(last_change.into_iter().chain([due]), Anomaly::NoLegalOrder, reason)
}
