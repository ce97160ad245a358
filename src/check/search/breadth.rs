//! Carries every configuration forward together, one answered operation at a time.
//!
//! It keeps nothing of earlier levels. At a quiescent point all the configurations have placed the
//! same operations, so they shrink to the set of states that the history can be in there.

use std::rc::Rc;

use super::lanes::Positions;
use super::stepper::Stepper;
use super::visited::Visited;
use super::{DeadEnd, Searched};
use crate::check::budget::Budget;
use crate::check::order::{Event, Order};
use crate::spec::Specification;

struct Configuration<'o, 'h, State> {
    positions: Positions,
    state: State,
    trail: Trail<'o, 'h>,
}

/// The events placed, newest first. Configurations share what they agree on.
#[derive(Clone, Default)]
struct Trail<'o, 'h>(Option<Rc<(&'o Event<'h>, Self)>>);

impl<'o, 'h> Trail<'o, 'h> {
    fn to_vec(&self) -> Vec<&'o Event<'h>> {
        let links = std::iter::successors(self.0.as_ref(), |link| link.1.0.as_ref());
        let mut events: Vec<_> = links.map(|link| link.0).collect();
        events.reverse();
        events
    }
}

/// In a loop, since recursion would overflow the stack.
impl Drop for Trail<'_, '_> {
    fn drop(&mut self) {
        while let Some((_, mut earlier)) = self.0.take().and_then(Rc::into_inner) {
            self.0 = earlier.0.take();
        }
    }
}

pub(in crate::check) fn search<'o, 'h, S: Specification>(
    spec: &S,
    order: &'o Order<'h>,
    budget: &mut Budget,
) -> Searched<'o, 'h> {
    let (mut stepper, state) = (Stepper::new(spec, order), spec.initial());
    stepper.gain_foresight(&state);
    let positions = stepper.lanes.positions().clone();
    let mut level = vec![Configuration { positions, state, trail: Trail::default() }];
    let (mut options, mut visited) = (Vec::new(), Visited::new());
    for placed in 0..stepper.required() {
        let (mut next_level, mut next_visited) = (Vec::new(), Visited::new());
        // Placing an optional operation adds to this level as it is being read.
        let mut index = 0;
        while index < level.len() {
            stepper.lanes.go_to(&level[index].positions);
            options.clear();
            stepper.options(&level[index].state, &mut options);
            let steps = stepper.lanes.width() * (1 + options.len());
            if !budget.spend(steps) || visited.bytes + next_visited.bytes > budget.bytes {
                return Searched::OutOfBudget(placed);
            }
            for &lane in &options {
                let mut state = level[index].state.clone();
                let event = stepper.place(lane, &mut state);
                if (if event.op.answered { &mut next_visited } else { &mut visited }).insert(
                    spec,
                    &stepper.lanes,
                    &state,
                ) {
                    let trail = Trail(Some(Rc::new((event, level[index].trail.clone()))));
                    let positions = stepper.lanes.positions().clone();
                    (if event.op.answered { &mut next_level } else { &mut level })
                        .push(Configuration { positions, state, trail });
                }
                stepper.lanes.retreat(lane);
            }
            index += 1;
        }
        if next_level.is_empty() {
            stepper.lanes.go_to(&level[0].positions);
            return Searched::Exhausted(DeadEnd {
                prefix: level[0].trail.to_vec(),
                blocked: stepper.blocked(),
            });
        }
        (level, visited) = (next_level, next_visited);
    }
    Searched::Found(level[0].trail.to_vec())
}
