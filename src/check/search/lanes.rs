//! How far a search has got through an order, in space proportional to the concurrency.
//!
//! The events are dealt into lanes, in each of which every event precedes the next. Any set of
//! events that can have happened is then one position in each lane.
//!
//! Operations that never answered are optional, and those that are alike can stand in for each
//! other. So each class of them gets one lane, however many there are.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::check::order::{Event, Order, ThreadPairs};
use crate::history::PerThread;

pub(super) type Positions = SmallVec<[u32; 8]>;

pub(super) struct Lanes<'o, 'h> {
    order: &'o Order<'h>,
    /// Lane after lane, each closed by a slot with no event.
    slots: Vec<Slot<'o, 'h>>,
    /// The slot of each lane's next event.
    positions: Positions,
    /// The lanes from this one on are the optional ones.
    first_optional: usize,
}

#[derive(Clone, Copy)]
struct Slot<'o, 'h> {
    event: Option<&'o Event<'h>>,
    /// The earliest end from here to the end of the lane.
    deadline: u64,
}

impl<'o, 'h> Lanes<'o, 'h> {
    /// Lanes of the events that pass `keep`.
    pub fn new(order: &'o Order<'h>, keep: impl Fn(&Event) -> bool) -> Self {
        let mut events: Vec<&Event> = Vec::with_capacity(order.events.len());
        events.extend(order.events.iter().filter(|event| keep(event)));
        let classes = take_out_classes(order, &mut events);
        let whole_threads = order.thread_pairs == ThreadPairs::All;
        if whole_threads && !events.is_sorted_by_key(|event| event.op.thread) {
            events.sort_by_key(|event| event.op.thread);
        }
        let mut runs: Vec<&[&Event]> =
            events.chunk_by(|a, b| whole_threads && a.op.thread == b.op.thread).collect();
        runs.sort_by_key(|run| run[0].start);

        // Colouring intervals greedily, by start, takes the fewest lanes.
        let mut free_after = BinaryHeap::<Reverse<(u64, usize)>>::new();
        let mut lanes: Vec<Vec<&[&Event]>> = Vec::new();
        for run in runs {
            let lane = match free_after.peek() {
                Some(&Reverse((end, lane))) if end < run[0].start => {
                    free_after.pop();
                    lane
                }
                _ => {
                    lanes.push(Vec::new());
                    lanes.len() - 1
                }
            };
            lanes[lane].push(run);
            free_after.push(Reverse((run[run.len() - 1].end, lane)));
        }

        let first_optional = lanes.len();
        lanes.extend(classes.iter().map(|class| vec![&class[..]]));
        let mut slots = Vec::with_capacity(order.events.len() + lanes.len());
        let mut positions = Positions::new();
        for lane in lanes {
            positions.push(slots.len() as u32);
            for run in lane {
                slots.extend(
                    run.iter().map(|&event| Slot { event: Some(event), deadline: event.end }),
                );
            }
            slots.push(Slot { event: None, deadline: u64::MAX });
        }
        let mut deadline = u64::MAX;
        for slot in slots.iter_mut().rev() {
            deadline = slot.event.map_or(u64::MAX, |event| deadline.min(event.end));
            slot.deadline = deadline;
        }
        Self { order, slots, positions, first_optional }
    }

    pub fn width(&self) -> usize {
        self.positions.len()
    }

    pub fn positions(&self) -> &Positions {
        &self.positions
    }

    pub fn go_to(&mut self, positions: &[u32]) {
        self.positions.copy_from_slice(positions);
    }

    pub fn ordinary_and_optional(&self) -> (&[u32], &[u32]) {
        self.positions.split_at(self.first_optional)
    }

    /// A number that grows with every event placed in these lanes.
    pub fn progress_of(positions: &[u32]) -> u64 {
        positions.iter().copied().map(u64::from).sum()
    }

    /// The lane's next event, and the instant by which it has to take effect.
    pub fn head(&self, lane: usize) -> (Option<&'o Event<'h>>, u64) {
        let slot = self.slots[self.positions[lane] as usize];
        (slot.event, slot.deadline)
    }

    /// The events that nothing left precedes, each with its lane.
    #[inline]
    pub fn ready(&self) -> impl Iterator<Item = (usize, &'o Event<'h>)> {
        let heads = || self.positions.iter().map(|&position| &self.slots[position as usize]);
        let horizon = heads().map(|slot| slot.deadline).min().unwrap_or(u64::MAX);
        heads().enumerate().filter_map(move |(lane, slot)| {
            let event = slot.event.filter(|event| event.start <= horizon)?;
            let may_touch =
                self.order.thread_pairs == ThreadPairs::Touching && event.start == horizon;
            let needs_a_look = may_touch || self.order.inferred.is_some();
            (!needs_a_look || !self.is_preceded(event)).then_some((lane, event))
        })
    }

    /// Only the heads need looking at: whatever stands behind a head starts after that head ends,
    /// which is too late to touch an event that starts at the horizon, and inferred pairs are
    /// transitive.
    fn is_preceded(&self, event: &Event) -> bool {
        (0..self.width())
            .filter_map(|lane| self.head(lane).0)
            .any(|head| self.order.precedes(head, event))
    }

    pub fn advance(&mut self, lane: usize) {
        self.positions[lane] += 1;
    }

    pub fn retreat(&mut self, lane: usize) {
        self.positions[lane] -= 1;
    }
}

/// Removes the events that never answered and that only time holds back, and sorts them into
/// classes, each by start.
fn take_out_classes<'o, 'h>(
    order: &Order,
    events: &mut Vec<&'o Event<'h>>,
) -> Vec<Vec<&'o Event<'h>>> {
    if events.iter().all(|event| event.op.answered) {
        return Vec::new();
    }
    let (mut classes, mut numbers, mut latest_ends) =
        (Vec::new(), FxHashMap::default(), PerThread::default());
    events.retain(|&event| {
        let (op, latest_end) = (event.op, latest_ends.of(event.op.thread));
        if op.answered
            || (order.thread_pairs != ThreadPairs::None && *latest_end >= Some(event.start))
        {
            *latest_end = Some(event.end).max(*latest_end);
            return true;
        }
        let number = *numbers.entry((op.key, op.method, &op.arg)).or_insert(classes.len());
        classes.resize_with(classes.len().max(number + 1), Vec::new);
        classes[number].push(event);
        false
    });
    classes.iter_mut().for_each(|class| class.sort_by_key(|event| event.start));
    classes
}
