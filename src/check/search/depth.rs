//! Wing and Gong's depth-first search with Lowe's cache of configurations. It branches, copies a
//! state and consults the cache only where more than one operation is worth trying.

use std::collections::VecDeque;

use super::lanes::Lanes;
use super::stepper::Stepper;
use super::visited::Visited;
use super::{DeadEnd, Searched};
use crate::check::budget::Budget;
use crate::check::order::{Event, Order};
use crate::spec::Specification;

/// Past this many bytes, it forgets its older choices.
const COMFORTABLE: usize = 32 << 20;

/// A point with lanes still to try.
struct Choice<State> {
    depth: usize,
    progress: u64,
    state: State,
    /// Where they start in `Search::untried`.
    first: usize,
}

struct Search<'o, 'h, 's, S: Specification> {
    stepper: Stepper<'o, 'h, 's, S>,
    state: S::State,
    trail: Vec<(u32, &'o Event<'h>)>,
    /// How many operations that answered are on the trail.
    placed: usize,
    choices: VecDeque<Choice<S::State>>,
    /// Each choice's lanes, the likeliest last.
    untried: Vec<usize>,
    visited: Visited<S::State>,
    has_forgotten: bool,
    furthest: DeadEnd<'o, 'h>,
    most_placed: Option<usize>,
    /// How much of `furthest.prefix` the trail still starts with.
    shared_depth: usize,
}

/// `None` if it found no order, but had forgotten some choices.
pub(super) fn search<'o, 'h, S: Specification>(
    spec: &S,
    order: &'o Order<'h>,
    budget: &mut Budget,
) -> Option<Searched<'o, 'h>> {
    Search {
        stepper: Stepper::new(spec, order),
        state: spec.initial(),
        trail: Vec::with_capacity(order.events.len()),
        placed: 0,
        choices: VecDeque::new(),
        untried: Vec::new(),
        visited: Visited::new(),
        has_forgotten: false,
        furthest: DeadEnd::default(),
        most_placed: None,
        shared_depth: 0,
    }
    .run(budget)
}

impl<'o, 'h, S: Specification> Search<'o, 'h, '_, S> {
    fn run(mut self, budget: &mut Budget) -> Option<Searched<'o, 'h>> {
        let required = self.stepper.required();
        let mut comfortable = COMFORTABLE.min(budget.bytes / 2);
        while self.placed < required {
            if self.visited.bytes > comfortable {
                self.forget_older_choices();
                comfortable = comfortable.max(2 * self.visited.bytes);
            }
            if !budget.spend(self.stepper.lanes.width()) || self.visited.bytes > budget.bytes {
                return Some(Searched::OutOfBudget(self.placed.max(self.most_placed.unwrap_or(0))));
            }
            match self.choose() {
                Some(lane) => self.place(lane),
                // It is worth its cost only once the search has had to go back.
                None if !self.choices.is_empty() && self.stepper.gain_foresight(&self.state) => {
                    self.start_again()
                }
                None => match self.backtrack() {
                    Some(lane) => self.place(lane),
                    None => {
                        return (!self.has_forgotten).then_some(Searched::Exhausted(self.furthest));
                    }
                },
            }
        }
        Some(Searched::Found(self.trail.into_iter().map(|(_, event)| event).collect()))
    }

    /// The lane to go on with, or `None` if there is nothing new to find from here.
    #[inline]
    fn choose(&mut self) -> Option<usize> {
        let first = self.untried.len();
        self.stepper.options(&self.state, &mut self.untried);
        let answered =
            |&lane: &usize| self.stepper.lanes.head(lane).0.is_some_and(|it| it.op.answered);
        if Some(self.placed) > self.most_placed && !self.untried[first..].iter().any(answered) {
            self.note_dead_end();
        }
        match self.untried.len() - first {
            0 => None,
            1 => self.untried.pop(),
            _ => self.branch(first),
        }
    }

    fn branch(&mut self, first: usize) -> Option<usize> {
        let Stepper { spec, lanes, .. } = &self.stepper;
        if !self.visited.insert(*spec, lanes, &self.state) {
            self.untried.truncate(first);
            return None;
        }
        // What has to finish first most likely went first.
        self.untried[first..].sort_unstable_by_key(|&lane| {
            let (event, deadline) = lanes.head(lane);
            std::cmp::Reverse((
                deadline,
                event.map(|event| (!event.op.answered, event.op.call)),
                lane,
            ))
        });
        let progress = Lanes::progress_of(lanes.ordinary_and_optional().0);
        self.choices.push_back(Choice {
            depth: self.trail.len(),
            progress,
            state: self.state.clone(),
            first,
        });
        self.untried.pop()
    }

    #[inline]
    fn place(&mut self, lane: usize) {
        let event = self.stepper.place(lane, &mut self.state);
        self.trail.push((lane as u32, event));
        self.placed += usize::from(event.op.answered);
    }

    /// Goes back to the latest choice, and returns its next lane.
    fn backtrack(&mut self) -> Option<usize> {
        let (choice, lane) = (self.choices.back()?, self.untried.pop()?);
        let depth = choice.depth;
        self.state.clone_from(&choice.state);
        if self.untried.len() == choice.first {
            self.choices.pop_back();
        }
        self.retreat_to(depth);
        Some(lane)
    }

    fn retreat_to(&mut self, depth: usize) {
        self.shared_depth = self.shared_depth.min(depth);
        for (lane, event) in self.trail.drain(depth..) {
            self.stepper.lanes.retreat(lane as usize);
            self.placed -= usize::from(event.op.answered);
        }
    }

    fn start_again(&mut self) {
        self.retreat_to(0);
        self.choices.clear();
        self.untried.clear();
        (self.state, self.visited) = (self.stepper.spec.initial(), Visited::new());
        (self.has_forgotten, self.most_placed) = (false, None);
    }

    /// A few choices cost little, and may all be needed.
    fn forget_older_choices(&mut self) {
        const ALWAYS_KEPT: usize = 256;
        let forgotten = self.choices.len().saturating_sub(ALWAYS_KEPT) / 4 * 3;
        self.has_forgotten |= forgotten > 0;
        self.choices.drain(..forgotten);
        if let Some(oldest) = self.choices.front() {
            self.visited.forget_before(oldest.progress);
        }
    }

    fn note_dead_end(&mut self) {
        self.most_placed = Some(self.placed);
        self.furthest.blocked = self.stepper.blocked();
        self.furthest.prefix.truncate(self.shared_depth);
        self.furthest
            .prefix
            .extend(self.trail[self.shared_depth..].iter().map(|&(_, event)| event));
        self.shared_depth = self.trail.len();
    }
}
