//! The general search for a legal order, over any specification.
//!
//! It is Wing and Gong's depth-first search with Lowe's cache of configurations, but it branches,
//! copies a state and consults the cache only where more than one operation is worth trying.

use std::ops::Range;

use rustc_hash::FxHashSet;

use super::budget::Budget;
use super::foresight::Foresight;
use super::lanes::{Lanes, Positions};
use super::order::{Event, Order};
use crate::spec::Specification;

pub(super) enum Searched<'o, 'h> {
    Found(Vec<&'o Event<'h>>),
    /// No order is legal.
    Exhausted(DeadEnd<'o, 'h>),
    OutOfBudget,
}

/// The furthest that a search got.
#[derive(Default)]
pub(super) struct DeadEnd<'o, 'h> {
    pub prefix: Vec<&'o Event<'h>>,
    /// What could have come next, had the specification allowed it; most urgent first.
    pub blocked: Vec<&'o Event<'h>>,
}

/// A point with lanes still to try.
struct Choice<State> {
    depth: usize,
    state: State,
    untried: Range<usize>,
}

struct Search<'o, 'h, 's, S: Specification> {
    spec: &'s S,
    lanes: Lanes<'o, 'h>,
    order: &'o Order<'h>,
    /// Worth making only once the search has had to go back.
    foresight: Option<Foresight<'o, 'h>>,
    state: S::State,
    trail: Vec<(usize, &'o Event<'h>)>,
    /// How many operations that answered are not on the trail. The others are optional.
    unplaced: usize,
    choices: Vec<Choice<S::State>>,
    /// The lanes that `Choice::untried` indexes.
    options: Vec<usize>,
    visited: FxHashSet<(Positions, S::State)>,
    bytes: usize,
    furthest: DeadEnd<'o, 'h>,
    fewest_unplaced: usize,
    /// How much of `furthest.prefix` the trail still starts with.
    shared_depth: usize,
}

pub(super) fn search<'o, 'h, S: Specification>(
    spec: &S,
    order: &'o Order<'h>,
    budget: &mut Budget,
) -> Searched<'o, 'h> {
    Search {
        spec,
        lanes: Lanes::new(order, |event| event.op.answered || !spec.only_observes(event.op)),
        order,
        foresight: None,
        state: spec.initial(),
        trail: Vec::with_capacity(order.events.len()),
        unplaced: order.events.iter().filter(|event| event.op.answered).count(),
        choices: Vec::new(),
        options: Vec::new(),
        visited: FxHashSet::default(),
        bytes: 0,
        furthest: DeadEnd::default(),
        fewest_unplaced: usize::MAX,
        shared_depth: 0,
    }
    .run(budget)
}

impl<'o, 'h, S: Specification> Search<'o, 'h, '_, S> {
    fn run(mut self, budget: &mut Budget) -> Searched<'o, 'h> {
        while self.unplaced > 0 {
            if !budget.spend(self.lanes.width()) || self.bytes > budget.bytes {
                return Searched::OutOfBudget;
            }
            let can_foresee =
                self.foresight.is_none() && self.spec.distinct_items(&self.state).is_some();
            match self.choose() {
                Some(lane) => self.place(lane),
                None if can_foresee && !self.choices.is_empty() => {
                    self.start_again_with_foresight()
                }
                None => match self.backtrack() {
                    Some(lane) => self.place(lane),
                    None => return Searched::Exhausted(self.furthest),
                },
            }
        }
        Searched::Found(self.trail.into_iter().map(|(_, event)| event).collect())
    }

    /// The lane to go on with, or `None` if there is nothing new to find from here.
    #[inline]
    fn choose(&mut self) -> Option<usize> {
        let first = self.options.len();
        for (lane, event @ Event { op, .. }) in self.lanes.ready() {
            if self.spec.allows(&self.state, op) && !self.is_doomed(event) {
                if op.answered && self.spec.never_needs_to_wait(op) {
                    self.options.truncate(first);
                    return Some(lane);
                }
                self.options.push(lane);
            }
        }
        match self.options.len() - first {
            0 => {
                self.note_dead_end();
                None
            }
            1 => self.options.pop(),
            _ => self.branch(first),
        }
    }

    #[inline]
    fn is_doomed(&self, event: &Event) -> bool {
        let foreseen = self.foresight.as_ref().zip(self.spec.distinct_items(&self.state));
        foreseen.is_some_and(|(foresight, items)| foresight.obstacle(items, event).is_some())
    }

    /// The choices so far were made blind, so they are all made again.
    fn start_again_with_foresight(&mut self) {
        self.foresight = Some(Foresight::new(self.order));
        self.retreat_to(0);
        self.state = self.spec.initial();
        self.choices.clear();
        self.options.clear();
        self.visited.clear();
        (self.bytes, self.fewest_unplaced) = (0, usize::MAX);
    }

    fn retreat_to(&mut self, depth: usize) {
        self.shared_depth = self.shared_depth.min(depth);
        for (lane, event) in self.trail.drain(depth..) {
            self.lanes.retreat(lane);
            self.unplaced += usize::from(event.op.answered);
        }
    }

    fn branch(&mut self, first: usize) -> Option<usize> {
        if !self.visited.insert((self.lanes.positions().clone(), self.state.clone())) {
            self.options.truncate(first);
            return None;
        }
        // A table that has just doubled is half empty, and the choice holds a second copy.
        let entry = size_of::<(Positions, S::State)>() + self.spec.heap_bytes(&self.state);
        self.bytes += 3 * entry + self.lanes.width() * size_of::<u32>();
        // What has to finish first most likely went first.
        self.options[first..].sort_by_key(|&lane| {
            let (event, deadline) = self.lanes.head(lane);
            (deadline, event.map(|event| event.op.call))
        });
        let untried = first + 1..self.options.len();
        self.choices.push(Choice { depth: self.trail.len(), state: self.state.clone(), untried });
        Some(self.options[first])
    }

    #[inline]
    fn place(&mut self, lane: usize) {
        let event = self.lanes.head(lane).0.expect("only lanes with an event are chosen");
        self.spec.apply(&mut self.state, event.op);
        self.lanes.advance(lane);
        self.trail.push((lane, event));
        self.unplaced -= usize::from(event.op.answered);
    }

    /// Goes back to the latest choice that has a lane left, and returns that lane.
    fn backtrack(&mut self) -> Option<usize> {
        loop {
            let choice = self.choices.last_mut()?;
            let Some(option) = choice.untried.next() else {
                self.choices.pop();
                continue;
            };
            self.options.truncate(choice.untried.end);
            self.state.clone_from(&choice.state);
            let depth = choice.depth;
            self.retreat_to(depth);
            return Some(self.options[option]);
        }
    }

    fn note_dead_end(&mut self) {
        if self.unplaced >= self.fewest_unplaced {
            return;
        }
        self.fewest_unplaced = self.unplaced;
        let DeadEnd { prefix, blocked } = &mut self.furthest;
        prefix.truncate(self.shared_depth);
        prefix.extend(self.trail[self.shared_depth..].iter().map(|&(_, event)| event));
        self.shared_depth = self.trail.len();
        blocked.clear();
        blocked.extend(self.lanes.ready().map(|(_, event)| event));
        blocked.sort_by_key(|event| (event.end, event.op.ret));
    }
}
