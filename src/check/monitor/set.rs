//! A set, in O(n log n), whether or not its values repeat.
//!
//! Each value is a flag of its own. The flag changes only when an operation is due that needs it
//! to, and then by whichever change is due soonest.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;

use super::sweep::{Moment, sweep};
use super::{Decision, Event, Monitor, Order, Violation};
use crate::history::{Method, Operation};
use crate::spec::{Anomaly, Set, Specification};

/// One value, and its operations that have started and are waiting.
#[derive(Default)]
struct Member {
    is_present: bool,
    /// By the presence that they need, then by their ends, with those that never answered last.
    changes: [BinaryHeap<Reverse<(u64, bool, usize)>>; 2],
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
        let (mut is_placed, mut sequence) = (vec![false; events.len()], Vec::new());
        for moment in sweep(events) {
            let (Moment::Starts(place) | Moment::IsDue(place)) = moment;
            let Event { op, end, .. } = events[place];
            let member = members.entry(&op.arg).or_default();
            let placed_before = sequence.len();
            match moment {
                Moment::Starts(_) if !self.only_observes(op) => {
                    member.changes[usize::from(needs_presence(op))].push(Reverse((
                        end,
                        !op.answered,
                        place,
                    )));
                }
                Moment::Starts(_) if !op.answered => {}
                Moment::Starts(_) if needs_presence(op) == member.is_present => {
                    sequence.push(place)
                }
                Moment::Starts(_) => member.observers.push(place),
                Moment::IsDue(_) => {
                    while !is_placed[place] && !sequence[placed_before..].contains(&place) {
                        if member.change(&mut sequence).is_none() {
                            let last_change = member.last_change.map(|it| &events[it]);
                            return Decision::Refuted(explain(
                                &events[place],
                                last_change,
                                member.is_present,
                            ));
                        }
                    }
                }
            }
            sequence[placed_before..].iter().for_each(|&place| is_placed[place] = true);
        }
        Decision::Legal(sequence.into_iter().map(|place| &events[place]).collect())
    }
}

impl Member {
    /// Places the most urgent change that it allows, and the observers that were waiting for one.
    fn change(&mut self, sequence: &mut Vec<usize>) -> Option<()> {
        let Reverse((.., change)) = self.changes[usize::from(self.is_present)].pop()?;
        (self.is_present, self.last_change) = (!self.is_present, Some(change));
        sequence.push(change);
        sequence.append(&mut self.observers);
        Some(())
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
