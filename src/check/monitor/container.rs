//! Pairs each take with its add, refutes what no container may do, and hands the rest on.

use std::collections::hash_map::Entry;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{
    Decision, Event, Monitor, Order, Violation, from_the_future, never_supplied, queue, stack,
};
use crate::history::{Method, Operation, Value};
use crate::spec::{Anomaly, Container};

pub(super) fn adds_a_value(operation: &Operation) -> bool {
    operation.method.adds() && !operation.refused()
}

pub(super) fn finds_it_empty(operation: &Operation) -> bool {
    operation.method.takes() && operation.result().is_some_and(Value::is_null)
}

/// Whether no value goes into the same container twice.
pub(in crate::check) fn values_are_distinct(init: &[Value], operations: &[Operation]) -> bool {
    let added = || operations.iter().filter(|operation| adds_a_value(operation));
    // Values that rise, as the runner's do, need no table.
    if init.is_empty() && added().is_sorted_by(|a, b| a.arg < b.arg) {
        return true;
    }
    let first: FxHashSet<_> = init.iter().collect();
    let mut seen = FxHashSet::default();
    first.len() == init.len()
        && added().all(|op| !first.contains(&op.arg) && seen.insert((op.key, &op.arg)))
}

/// Who took what. Events go by their places in the order.
pub(super) struct Lives<'o, 'h> {
    pub order: &'o Order<'h>,
    /// An add's take, and a take's add.
    partners: Vec<u32>,
    /// The instant from which a value that no take answered may be gone.
    unseen_takes_from: u64,
}

const NOBODY: u32 = u32::MAX;

impl<'o, 'h> Lives<'o, 'h> {
    fn new(init: &[Value], order: &'o Order<'h>) -> Result<Self, Violation> {
        let events = &order.events;
        let mut partners = vec![NOBODY; events.len() + init.len()];
        // Only values that still lack a partner, so the table is no larger than the container.
        // First values stand after the events.
        let mut unpaired: FxHashMap<Value, u32> =
            init.iter().cloned().zip(events.len() as u32..).collect();
        for (Event { op, .. }, place) in events.iter().zip(0..) {
            let value = match op.method.takes() {
                true if !op.result.is_nothing() => &op.result,
                false if !op.refused() => &op.arg,
                _ => continue,
            };
            let other = match unpaired.entry(value.clone()) {
                Entry::Occupied(known) => known.remove(),
                Entry::Vacant(vacancy) => {
                    vacancy.insert(place);
                    continue;
                }
            };
            (partners[other as usize], partners[place as usize]) = (place, other);
            let Some(other) = events.get(other as usize) else { continue };
            match (other, &events[place as usize]) {
                (add, take) | (take, add) if add.op.method.adds() && order.precedes(take, add) => {
                    return Err(from_the_future(take, add));
                }
                (first, _) if first.op.method.takes() && op.method.takes() => {
                    return Err(unaccounted_for(first, init, events));
                }
                _ => {}
            }
        }
        let is_take =
            |place: &u32| events.get(*place as usize).is_some_and(|it| it.op.method.takes());
        match unpaired.into_values().filter(is_take).min() {
            Some(take) => Err(unaccounted_for(&events[take as usize], init, events)),
            None => Ok(Self { order, partners, unseen_takes_from: u64::MAX }),
        }
    }

    pub fn partner(&self, place: usize) -> Option<usize> {
        Some(self.partners[place] as usize).filter(|&partner| partner < self.order.events.len())
    }

    pub fn take_of(&self, add: usize) -> Option<&'o Event<'h>> {
        Some(&self.order.events[self.partner(add)?])
    }

    /// Whether it is an add that has to be in the order.
    pub fn is_add(&self, place: usize) -> bool {
        let operation = self.order.events[place].op;
        operation.method.adds() && (operation.answered || self.partner(place).is_some())
    }

    /// The interval in which an add's value leaves.
    pub fn leaving(&self, add: usize) -> (u64, u64) {
        self.take_of(add).map_or((self.unseen_takes_from, u64::MAX), |take| (take.start, take.end))
    }

    /// `empty` found nothing, though the values of `adds` were there between them throughout.
    pub fn lost(&self, empty: &'o Event<'h>, adds: impl Iterator<Item = usize>) -> Violation {
        const SHOWN: usize = 4;
        let events = &self.order.events;
        let mut adds: Vec<_> = adds
            .filter(|&add| events[add].end < empty.end && self.leaving(add).0 > empty.start)
            .collect();
        adds.sort_by_key(|&add| events[add].end);
        // Of those surely in by each instant, the one that surely stays longest.
        let (mut chain, mut until, mut rest) = (Vec::new(), empty.start, &adds[..]);
        while until <= empty.end && !rest.is_empty() {
            let in_by_then;
            (in_by_then, rest) =
                rest.split_at(rest.partition_point(|&add| events[add].end < until).max(1));
            chain.extend(in_by_then.iter().copied().max_by_key(|&add| self.leaving(add).0));
            until = until.max(self.leaving(chain[chain.len() - 1]).0);
        }
        let reason = match chain[..] {
            [add] => match self.take_of(add) {
                Some(take) => format!("{empty} came after {}, and before {take}", events[add]),
                None => format!(
                    "{empty} came after {}, yet nobody ever took {}",
                    events[add], events[add].op.arg
                ),
            },
            _ => {
                let values = crate::text::join(
                    chain.iter().take(SHOWN).map(|&add| &events[add].op.arg),
                    ", ",
                );
                let more = if chain.len() > SHOWN { " and others" } else { "" };
                format!("at every instant of {empty}, one of {values}{more} was still there")
            }
        };
        let culprits =
            chain.iter().take(SHOWN).flat_map(|&add| [Some(&events[add]), self.take_of(add)]);
        Violation::among(culprits.flatten().chain([empty]), Anomaly::Lost, reason)
    }

    /// Looks for a value that nobody took, though the container was later found empty.
    fn none_is_lost(&self) -> Result<(), Violation> {
        let events = &self.order.events;
        let left = (0..events.len())
            .filter(|&it| adds_a_value(events[it].op) && self.partner(it).is_none());
        let empty =
            events.iter().filter(|event| finds_it_empty(event.op)).max_by_key(|it| it.start);
        match left.min_by_key(|&add| events[add].end).map(|add| &events[add]).zip(empty) {
            Some((add, empty)) if self.order.precedes(add, empty) => {
                let reason =
                    format!("{empty} came after {add}, yet nobody ever took {}", add.op.arg);
                Err(Violation::among([add, empty], Anomaly::Lost, reason))
            }
            _ => Ok(()),
        }
    }
}

/// `take`'s value came out more often than it went in.
fn unaccounted_for<'e>(take: &'e Event<'e>, init: &[Value], events: &'e [Event<'e>]) -> Violation {
    let value = &take.op.result;
    let adds = || events.iter().filter(|event| adds_a_value(event.op));
    let add = adds().find(|add| add.op.arg == *value);
    let mut takes =
        events.iter().filter(|event| event.op.method.takes() && event.op.result == *value);
    if let (Some(first), Some(second), true) =
        (takes.next(), takes.next(), add.is_some() || init.contains(value))
    {
        let reason = format!("{value} went in once, but both {first} and {second} got it");
        return Violation::among(
            add.into_iter().chain([first, second]),
            Anomaly::TakenTwice,
            reason,
        );
    }
    let firsts = init.iter().map(|value| (value.clone(), None));
    never_supplied(take, firsts.chain(adds().map(|add| (add.op.arg.clone(), Some(add)))))
}

impl Monitor for Container {
    fn monitor<'o, 'h>(&self, order: &'o Order<'h>) -> Decision<'o, 'h> {
        if !self.values_are_distinct {
            return Decision::Unknown;
        }
        let mut lives = match Lives::new(&self.init, order) {
            Ok(lives) => lives,
            Err(violation) => return Decision::Refuted(violation),
        };
        let takes = || order.events.iter().filter(|event| event.op.method.takes());
        let unseen_takes_from =
            takes().filter(|take| !take.op.answered).map(|take| take.start).min();
        if let (None, Err(violation)) = (unseen_takes_from, lives.none_is_lost()) {
            return Decision::Refuted(violation);
        }
        let arrange = match takes().filter(|take| take.op.method == Method::Pop).count() {
            _ if self.capacity.is_some() || !self.init.is_empty() => return Decision::Unknown,
            0 => queue::arrange,
            pops if pops == takes().count() => stack::arrange,
            // With one owner, a deque gives the search no choice to make.
            _ => return Decision::Unknown,
        };
        // Takes that never answered may have taken nothing, or as much as anyone could want.
        match (arrange(&lives), unseen_takes_from) {
            (Ok(events), _) => Decision::Legal(events),
            (Err(violation), None) => Decision::Refuted(violation),
            (Err(_), Some(instant)) => {
                lives.unseen_takes_from = instant;
                arrange(&lives).map_or_else(Decision::Refuted, |_| Decision::Unknown)
            }
        }
    }
}
