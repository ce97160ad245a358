//! The general search for a legal order, over any specification.
//!
//! Going deep finds an order soonest, but has to remember every choice on the way. So on a long
//! history it forgets the oldest, and if it then finds nothing, going broad settles the matter.
//! Both hold memory in proportion to the concurrency, not the length.

mod breadth;
mod depth;
mod foresight;
mod lanes;
mod stepper;
mod visited;

#[cfg(test)]
pub(super) use breadth::search as search_broadly;
pub(super) use foresight::Foresight;

use super::budget::Budget;
use super::order::{Event, Order};
use crate::spec::Specification;

pub(super) enum Searched<'o, 'h> {
    Found(Vec<&'o Event<'h>>),
    /// No order is legal.
    Exhausted(DeadEnd<'o, 'h>),
    /// With the most operations that it had ordered.
    OutOfBudget(usize),
}

/// The furthest that a search got.
#[derive(Default)]
pub(super) struct DeadEnd<'o, 'h> {
    pub prefix: Vec<&'o Event<'h>>,
    /// What could have come next, had the specification allowed it; most urgent first.
    pub blocked: Vec<&'o Event<'h>>,
}

pub(super) fn search<'o, 'h, S: Specification>(
    spec: &S,
    order: &'o Order<'h>,
    budget: &mut Budget,
) -> Searched<'o, 'h> {
    depth::search(spec, order, budget).unwrap_or_else(|| breadth::search(spec, order, budget))
}
