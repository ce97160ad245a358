//! Walks through time, from one event's end to the next.
//!
//! Nothing has to happen between two ends. So a monitor can leave each event until it is due, and
//! choose only among those that have started by then.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Event;

/// Events go by their places in `events`.
pub(super) enum Moment {
    Starts(usize),
    /// Only one that answered is ever due. Everything that starts by its end has started.
    IsDue(usize),
}

pub(super) fn sweep(events: &[Event]) -> impl Iterator<Item = Moment> {
    let mut by_start: Vec<u32> = (0..events.len() as u32).collect();
    // Files are nearly in order already, which a stable sort makes use of.
    by_start.sort_by_key(|&place| events[place as usize].start);
    let mut by_start = by_start.into_iter().map(|place| place as usize).peekable();
    let mut under_way = BinaryHeap::new();
    std::iter::from_fn(move || {
        let now = under_way.peek().map_or(u64::MAX, |&Reverse((end, _))| end);
        let Some(place) = by_start.next_if(|&place| events[place].start <= now) else {
            return under_way.pop().map(|Reverse((_, place))| Moment::IsDue(place));
        };
        if events[place].op.answered {
            under_way.push(Reverse((events[place].end, place)));
        }
        Some(Moment::Starts(place))
    })
}
