//! The order in which ways of deciding a history are tried: cheapest first.

use super::budget::Budget;
use super::foresight::Foresight;
use super::inference::{MOST_EVENTS, infer};
use super::keyed::Keyed;
use super::monitor::Monitor;
use super::order::{Event, Order, ThreadPairs};
use super::search::{DeadEnd, Searched, search};
use super::verdict::{Evidence, Violation};
use crate::history::{Condition, History};
use crate::spec::Specification;

pub(super) enum Decision<'o, 'h> {
    Legal(Vec<&'o Event<'h>>),
    Refuted(Violation),
    Unknown,
}

pub(super) fn decide<S: Specification + Monitor>(
    spec: &S,
    history: &History,
    condition: Condition,
    budget: &mut Budget,
) -> Evidence {
    let order = Order::new(history.operations(), condition);
    let decision = match history.objects() {
        1 => decide_object(spec, &order, condition, budget),
        objects => return decide_by_key(&Keyed { each: spec, objects }, &order, condition, budget),
    };
    decision.into()
}

/// A violation on one key is real under every condition. An `ok` on every key stands only if the
/// keys' orders can be merged into one that keeps the pairs within each thread.
fn decide_by_key<S: Specification + Monitor>(
    spec: &Keyed<S>,
    order: &Order,
    condition: Condition,
    budget: &mut Budget,
) -> Evidence {
    let parts = order.split(|operation| operation.key);
    let mut merged = Vec::with_capacity(order.events.len());
    let mut all_legal = true;
    for part in &parts {
        match decide_object(spec.each, part, condition, budget) {
            // The latest start so far lies within each event's own interval, so sorting by it
            // keeps the pairs of the intervals.
            Decision::Legal(events) => {
                merged.extend(events.into_iter().scan(0, |instant, event| {
                    *instant = event.start.max(*instant);
                    Some((*instant, event))
                }))
            }
            Decision::Refuted(violation) => return Evidence::Refuted(violation),
            Decision::Unknown => all_legal = false,
        }
    }
    merged.sort_by_key(|&(instant, _)| instant);
    let merged: Vec<_> = merged.into_iter().map(|(_, event)| event).collect();
    match all_legal {
        true if order.thread_pairs_hold_in(merged.iter().copied()) => {
            Decision::Legal(merged).into()
        }
        true => search_thoroughly(spec, order, condition, budget).into(),
        false => Evidence::None,
    }
}

fn decide_object<'o, 'h, S: Specification + Monitor>(
    spec: &S,
    order: &'o Order<'h>,
    condition: Condition,
    budget: &mut Budget,
) -> Decision<'o, 'h> {
    // Most rounds of correct code are legal in the first order that comes to mind.
    const STEPS_AN_EVENT_AT_A_GLANCE: u64 = 16;
    let mut glance = budget.share(STEPS_AN_EVENT_AT_A_GLANCE * order.events.len() as u64);
    let at_a_glance = match condition {
        Condition::Linearizability => search_exactly(spec, order, &mut glance),
        _ => match search(spec, &order.as_tso_would(), &mut glance) {
            Searched::Found(events) => Decision::Legal(events).for_twins_in(order),
            _ => Decision::Unknown,
        },
    };
    if let Decision::Legal(_) = at_a_glance {
        return at_a_glance;
    }
    // A monitor's explanation is the better one, so it is asked even after a refutation.
    match (spec.monitor(order), at_a_glance) {
        (Decision::Legal(events), _) if order.thread_pairs_hold_in(events.iter().copied()) => {
            Decision::Legal(events)
        }
        (refuted @ Decision::Refuted(_), _) | (_, refuted @ Decision::Refuted(_)) => refuted,
        _ => search_thoroughly(spec, order, condition, budget),
    }
}

/// Tries stricter orders first: they are far smaller to search, and their `ok` carries over.
fn search_thoroughly<'o, 'h, S: Specification>(
    spec: &S,
    order: &'o Order<'h>,
    condition: Condition,
    budget: &mut Budget,
) -> Decision<'o, 'h> {
    let as_tso_would = (condition != Condition::Linearizability).then(|| order.as_tso_would());
    let in_program_order =
        (order.thread_pairs == ThreadPairs::None).then(|| order.with_program_order());
    for stricter in as_tso_would.into_iter().chain(in_program_order) {
        let decision = search_with_inference(spec, &stricter, &mut budget.share(u64::MAX));
        if let Decision::Legal(_) = decision {
            return decision.for_twins_in(order);
        }
    }
    search_with_inference(spec, order, budget)
}

fn search_with_inference<'o, 'h, S: Specification>(
    spec: &S,
    order: &'o Order<'h>,
    budget: &mut Budget,
) -> Decision<'o, 'h> {
    if spec.distinct_items(&spec.initial()).is_none() || order.events.len() > MOST_EVENTS {
        return search_exactly(spec, order, budget);
    }
    match infer(order) {
        Ok(inferred) => search_exactly(spec, &inferred, budget).for_twins_in(order),
        Err(violation) => Decision::Refuted(violation),
    }
}

fn search_exactly<'o, 'h, S: Specification>(
    spec: &S,
    order: &'o Order<'h>,
    budget: &mut Budget,
) -> Decision<'o, 'h> {
    match search(spec, order, budget) {
        Searched::Found(events) => Decision::Legal(events),
        Searched::Exhausted(dead_end) => Decision::Refuted(explain(spec, order, &dead_end)),
        Searched::OutOfBudget => Decision::Unknown,
    }
}

fn explain<S: Specification>(
    spec: &S,
    order: &Order,
    DeadEnd { prefix, blocked }: &DeadEnd,
) -> Violation {
    const BLOCKED_SHOWN: usize = 4;
    let mut state = spec.initial();
    prefix.iter().for_each(|event| spec.apply(&mut state, event.op));
    // The pairs have no cycle, so some operation is always ready.
    let urgent = blocked[0];
    if let Some(items) = spec.distinct_items(&state).filter(|_| spec.allows(&state, urgent.op)) {
        let foresight = Foresight::new(order);
        if let Some(obstacle) = foresight.obstacle(items, urgent) {
            return foresight.explain(obstacle, urgent);
        }
    }
    let (anomaly, objection) = spec.objection(&state, urgent.op);
    let changed_it =
        |event: &&&Event| event.op.key == urgent.op.key && !spec.only_observes(event.op);
    let last_change = prefix.iter().rev().find(changed_it);
    let after = last_change.map_or("at first".to_owned(), |event| format!("after {event}"));
    let reason = format!(
        "no legal order gets past {urgent}. In the one that gets furthest, {objection} {after}"
    );
    let culprits = blocked.iter().take(BLOCKED_SHOWN).chain(last_change).copied();
    Violation::among(culprits, anomaly, reason)
}

impl Decision<'_, '_> {
    /// The same decision, about another order of the same operations.
    fn for_twins_in<'o, 'h>(self, order: &'o Order<'h>) -> Decision<'o, 'h> {
        match self {
            Self::Legal(events) => {
                Decision::Legal(events.into_iter().map(|event| order.twin_of(event)).collect())
            }
            Self::Refuted(violation) => Decision::Refuted(violation),
            Self::Unknown => Decision::Unknown,
        }
    }
}

impl From<Decision<'_, '_>> for Evidence {
    fn from(decision: Decision) -> Self {
        match decision {
            Decision::Legal(events) => {
                Self::Legal(events.iter().map(|event| event.index).collect())
            }
            Decision::Refuted(violation) => Self::Refuted(violation),
            Decision::Unknown => Self::None,
        }
    }
}
