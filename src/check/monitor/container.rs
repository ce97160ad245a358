//! What no queue, stack or deque may do, whichever end it takes from.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Decision, Event, Monitor, Order, Violation, from_the_future, never_supplied};
use crate::history::{Operation, Value};
use crate::spec::{Anomaly, Container};

fn adds_a_value(operation: &Operation) -> bool {
    operation.method.adds() && !operation.refused()
}

/// Whether no value goes into the same container twice.
pub(in crate::check) fn values_are_distinct(init: &[Value], operations: &[Operation]) -> bool {
    let added = || operations.iter().filter(|operation| adds_a_value(operation));
    // The runner's values rise, so its rounds need no table.
    if init.is_empty() && added().is_sorted_by(|a, b| a.arg < b.arg) {
        return true;
    }
    let first: FxHashSet<_> = init.iter().collect();
    let mut seen = FxHashSet::default();
    first.len() == init.len()
        && added().all(|op| !first.contains(&op.arg) && seen.insert((op.key, &op.arg)))
}

/// The operations on one value. With no `add` it was there at first.
#[derive(Default)]
struct Life<'o, 'h> {
    add: Option<&'o Event<'h>>,
    take: Option<&'o Event<'h>>,
}

impl Monitor for Container {
    fn monitor<'o, 'h>(&self, order: &'o Order<'h>) -> Decision<'o, 'h> {
        if !self.values_are_distinct {
            return Decision::Unknown;
        }
        match lives(&self.init, order).and_then(|lives| none_is_lost(&lives, order)) {
            Ok(()) => Decision::Unknown,
            Err(violation) => Decision::Refuted(violation),
        }
    }
}

/// Pairs each take with its add.
fn lives<'o, 'h>(init: &[Value], order: &'o Order<'h>) -> Result<Vec<Life<'o, 'h>>, Violation> {
    let adds = order.events.iter().filter(|event| adds_a_value(event.op));
    let supplied = || {
        init.iter()
            .map(|value| (value, None))
            .chain(adds.clone().map(|add| (&add.op.arg, Some(add))))
    };
    let numbers: FxHashMap<&Value, usize> = supplied().map(|(value, _)| value).zip(0..).collect();
    let mut lives: Vec<_> = supplied().map(|(_, add)| Life { add, take: None }).collect();
    for take in order.events.iter().filter(|e| e.op.method.takes() && !e.op.result.is_nothing()) {
        let Some(&number) = numbers.get(&take.op.result) else {
            return Err(never_supplied(take, supplied().map(|(value, add)| (value.clone(), add))));
        };
        let life = &mut lives[number];
        if let Some(first) = life.take.replace(take) {
            let reason =
                format!("{} went in once, but both {first} and {take} got it", take.op.result);
            return Err(Violation::among(
                life.add.into_iter().chain([first, take]),
                Anomaly::TakenTwice,
                reason,
            ));
        }
        if let Some(add) = life.add.filter(|add| order.precedes(take, add)) {
            return Err(from_the_future(take, add));
        }
    }
    Ok(lives)
}

/// Looks for a value that nobody took, though the container was later found empty.
fn none_is_lost(lives: &[Life], order: &Order) -> Result<(), Violation> {
    let takes = || order.events.iter().filter(|event| event.op.method.takes());
    if takes().any(|take| !take.op.answered) {
        return Ok(());
    }
    let left = lives.iter().filter(|life| life.take.is_none()).filter_map(|life| life.add);
    let empty = takes().filter(|take| take.op.result.is_null()).max_by_key(|take| take.start);
    match left.min_by_key(|add| add.end).zip(empty) {
        Some((add, empty)) if order.precedes(add, empty) => {
            let reason = format!("{empty} came after {add}, yet nobody ever took {}", add.op.arg);
            Err(Violation::among([add, empty], Anomaly::Lost, reason))
        }
        _ => Ok(()),
    }
}
