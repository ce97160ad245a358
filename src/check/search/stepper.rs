//! Which operations are worth trying next.

use super::foresight::Foresight;
use super::lanes::Lanes;
use crate::check::order::{Event, Order};
use crate::spec::Specification;

pub(super) struct Stepper<'o, 'h, 's, S> {
    pub spec: &'s S,
    pub lanes: Lanes<'o, 'h>,
    order: &'o Order<'h>,
    foresight: Option<Foresight<'o, 'h>>,
}

impl<'o, 'h, 's, S: Specification> Stepper<'o, 'h, 's, S> {
    pub fn new(spec: &'s S, order: &'o Order<'h>) -> Self {
        let lanes = Lanes::new(order, |event| event.op.answered || !spec.only_observes(event.op));
        Self { spec, lanes, order, foresight: None }
    }

    /// The operations that a legal order has to hold. The others are optional.
    pub fn required(&self) -> usize {
        self.order.events.iter().filter(|event| event.op.answered).count()
    }

    /// Returns whether that changes anything.
    pub fn gain_foresight(&mut self, state: &S::State) -> bool {
        let gains = self.foresight.is_none() && self.spec.distinct_items(state).is_some();
        if gains {
            self.foresight = Some(Foresight::new(self.order));
        }
        gains
    }

    /// Appends their lanes to `options`.
    #[inline]
    pub fn options(&self, state: &S::State, options: &mut Vec<usize>) {
        let first = options.len();
        let foreseen = self.foresight.as_ref().zip(self.spec.distinct_items(state));
        for (lane, event @ Event { op, .. }) in self.lanes.ready() {
            let is_doomed =
                || foreseen.is_some_and(|(it, items)| it.obstacle(items, event).is_some());
            if self.spec.allows(state, op) && !is_doomed() {
                if op.answered && self.spec.never_needs_to_wait(op) {
                    options.truncate(first);
                    return options.push(lane);
                }
                options.push(lane);
            }
        }
    }

    #[inline]
    pub fn place(&mut self, lane: usize, state: &mut S::State) -> &'o Event<'h> {
        let event = self.lanes.head(lane).0.expect("only lanes with an event are chosen");
        self.spec.apply(state, event.op);
        self.lanes.advance(lane);
        event
    }

    /// Whatever is ready, most urgent first.
    pub fn blocked(&self) -> Vec<&'o Event<'h>> {
        let mut blocked: Vec<_> = self.lanes.ready().map(|(_, event)| event).collect();
        blocked.sort_by_key(|event| (event.end, event.op.ret));
        blocked.truncate(blocked.partition_point(|event| event.op.answered).max(1));
        blocked
    }
}
