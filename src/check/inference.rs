//! Works out further pairs that every legal order of a container's operations has to keep.
//!
//! A queue whose takes came in one order had its adds in that order too, and so on. Each such
//! rule forbids a pattern of two or three pairs, so when all but one are known, the last has to
//! go the other way. Repeating that leaves the search little to get wrong, even in wide bursts.

use rustc_hash::FxHashMap;

use super::budget::Budget;
use super::order::{Event, Order};
use super::relation::Relation;
use super::verdict::Violation;
use crate::history::Method;
use crate::spec::Anomaly;
use crate::text::join;

/// The time taken grows with the cube of this.
pub(super) const MOST_EVENTS: usize = 4096;

/// The ranks of a value's add and take.
#[derive(Clone, Copy)]
struct Life {
    add: usize,
    take: usize,
    end: Option<End>,
}

#[derive(Clone, Copy, PartialEq)]
enum End {
    Oldest,
    Newest,
}

/// `order` with the inferred pairs, or else why there is no legal order. Values are distinct.
/// If the budget runs out, it has only some of them.
pub(super) fn infer<'h>(order: &Order<'h>, budget: &mut Budget) -> Result<Order<'h>, Violation> {
    let events = &order.events;
    // A value that stays is taken by one more event, which comes after all the others.
    let never = events.len();
    let direct = |a, b| a != never && (b == never || order.precedes(&events[a], &events[b]));
    let mut before = Relation::closure_of(never + 1, direct);
    let lives = lives(events);
    let is_empty =
        |event: &Event| event.op.method.takes() && event.op.result().is_some_and(|it| it.is_null());
    let empties: Vec<_> = (0..never).filter(|&rank| is_empty(&events[rank])).collect();
    const STEPS_A_VALUE: usize = 256;
    let mut changed = true;
    while std::mem::take(&mut changed) {
        let mut forbid = |pattern: &[(usize, usize)]| {
            let mut open = pattern.iter().filter(|&&(a, b)| !before.has(a, b));
            match (open.next(), open.next()) {
                (None, _) => return Err(explain(events, pattern)),
                (Some(&(a, b)), None) if !before.has(b, a) => before.insert(b, a),
                _ => return Ok(()),
            }
            changed = true;
            Ok(())
        };
        for older in lives.iter().take_while(|_| budget.spend(STEPS_A_VALUE)) {
            forbid(&[(older.take, older.add)])?;
            for &empty in &empties {
                forbid(&[(older.add, empty), (empty, older.take)])?;
            }
            for newer in lives.iter().filter(|newer| newer.add != older.add) {
                let in_turn = (older.add, newer.add);
                if newer.end == Some(End::Oldest) {
                    forbid(&[in_turn, (newer.take, older.take)])?;
                }
                if older.end == Some(End::Newest) {
                    forbid(&[in_turn, (newer.add, older.take), (older.take, newer.take)])?;
                }
            }
        }
    }
    Ok(order.with_pairs(before))
}

/// Of the values whose fate is certain.
fn lives(events: &[Event]) -> Vec<Life> {
    let ranked = || events.iter().map(|event| event.op).enumerate();
    let takes = || ranked().filter(|(_, op)| op.method.takes());
    let every_take_answered = takes().all(|(_, op)| op.answered);
    let take_of: FxHashMap<_, _> = takes().map(|(rank, op)| (&op.result, rank)).collect();
    let adds = ranked().filter(|(_, op)| op.method.adds() && !op.refused());
    adds.filter_map(|(add, op)| match take_of.get(&op.arg) {
        Some(&take) => {
            let end = if events[take].op.method == Method::Pop { End::Newest } else { End::Oldest };
            Some(Life { add, take, end: Some(end) })
        }
        None => (every_take_answered && op.answered).then_some(Life {
            add,
            take: events.len(),
            end: None,
        }),
    })
    .collect()
}

fn explain(events: &[Event], pattern: &[(usize, usize)]) -> Violation {
    let pairs = pattern.iter().map(|&(a, b)| match events.get(b) {
        Some(later) => format!("{} before {later}", events[a]),
        None => format!("{} before a value that stayed", events[a]),
    });
    let reason = format!("the history as a whole puts {}", join(pairs, ", and "));
    let culprits = || pattern.iter().flat_map(|&(a, b)| [a, b]).filter_map(|rank| events.get(rank));
    let found_empty = culprits().any(|event| event.op.method.takes() && event.op.result.is_null());
    Violation::among(
        culprits(),
        if found_empty { Anomaly::Lost } else { Anomaly::OutOfOrder },
        reason,
    )
}
