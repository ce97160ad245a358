//! Walks through time, from one event's end to the next.
//!
//! Nothing has to happen between two ends. So a monitor can leave each event until it is due, and
//! choose only among those that have started by then.

use super::{Event, Order};

pub(super) struct Sweep {
    /// Places in the order's events, latest first.
    by_start: Vec<u32>,
    by_end: Vec<u32>,
}

impl Sweep {
    pub fn new(order: &Order) -> Self {
        let latest_first = |instant: fn(&Event) -> u64| {
            let mut places: Vec<u32> = (0..order.events.len() as u32).collect();
            // Files are nearly in order already, which a stable sort makes use of.
            places.sort_by_key(|&place| instant(&order.events[place as usize]));
            places.reverse();
            places
        };
        Self {
            by_start: latest_first(|event| event.start),
            by_end: latest_first(|event| event.end),
        }
    }

    /// The next event to end, of those that answered.
    pub fn next_due(&mut self, order: &Order) -> Option<usize> {
        let places = std::iter::from_fn(|| self.by_end.pop().map(|place| place as usize));
        places.into_iter().find(|&place| order.events[place].op.answered)
    }

    /// One more of the events that have started by `now`.
    pub fn next_started(&mut self, order: &Order, now: u64) -> Option<usize> {
        self.by_start
            .pop_if(|place| order.events[*place as usize].start <= now)
            .map(|it| it as usize)
    }
}
