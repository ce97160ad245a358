//! A stack whose values are distinct, in O(n log n), by Lee and Mathur's decrease and conquer.
//!
//! A value is surely in the stack from the end of its push to the start of its pop: its *stay*.
//! Stays that overlap form a *pile*, and one value has to lie under the whole pile: its push has to
//! have started before the pile does, and its pop must not end until the pile has. Any such value
//! will do. Taking it away leaves smaller piles.

use super::container::{Lives, finds_it_empty};
use super::tree::{Summary, Tree};
use super::{Event, Violation};
use crate::spec::Anomaly;

/// They are kept sorted by `from`.
#[derive(Clone, Copy)]
struct Stay {
    from: u64,
    until: u64,
    push: u32,
    /// The last stay that begins during this one, or this one.
    reach: u32,
}

/// Of a run of stays.
#[derive(Clone, Copy)]
struct Pile {
    /// How many more stays reach past its end than into its start, and the least of that over
    /// all its prefixes. A pile ends where this comes to 0.
    open: i32,
    least_open: i32,
    until: u64,
    /// Of the values whose pushes have started, the one that can be popped latest.
    bottom: Option<(u64, u32)>,
}

impl Summary for Pile {
    const NONE: Self = Self { open: 0, least_open: i32::MAX, until: 0, bottom: None };

    #[inline]
    fn then(self, next: Self) -> Self {
        Self {
            open: self.open + next.open,
            least_open: self.least_open.min(next.least_open.saturating_add(self.open)),
            until: self.until.max(next.until),
            bottom: self.bottom.max(next.bottom),
        }
    }
}

impl Pile {
    fn add_open(&mut self, change: i32) {
        self.open += change;
        self.least_open = self.open;
    }
}

/// What comes first at one instant.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Turn {
    Pop,
    Between,
    Push,
}

type Timeline<'o, 'h> = Vec<(u64, Turn, &'o Event<'h>)>;

pub(super) fn arrange<'o, 'h>(lives: &Lives<'o, 'h>) -> Result<Vec<&'o Event<'h>>, Violation> {
    let events = &lives.order.events;
    let pushes = || (0..events.len()).filter(|&place| lives.is_add(place));
    let (mut timeline, mut stays) = (Timeline::with_capacity(events.len()), Vec::new());
    for place in pushes() {
        let (push, until) = (&events[place], lives.leaving(place).0);
        if push.end < until {
            stays.push(Stay { from: push.end, until, push: place as u32, reach: 0 });
        } else {
            // It can come and go in an instant, and be in nobody's way.
            let both = [push].into_iter().chain(lives.take_of(place));
            timeline.extend(both.map(|event| (push.start.max(until), Turn::Between, event)));
        }
    }
    stays.sort_by_key(|stay| stay.from);
    for index in 0..stays.len() {
        stays[index].reach =
            (index + gallop(&stays[index..], |it| it.from < stays[index].until) - 1) as u32;
    }
    let piles = nest(lives, &stays, &mut timeline)?;
    for empty in events.iter().filter(|event| finds_it_empty(event.op)) {
        let begun = &piles[..piles.partition_point(|&(from, _)| from < empty.start)];
        let instant = begun.last().map_or(0, |&(_, until)| until).max(empty.start);
        if instant > empty.end {
            return Err(lives.lost(empty, pushes()));
        }
        timeline.push((instant, Turn::Between, empty));
    }
    drop(stays);
    timeline.sort_by_key(|&(instant, turn, _)| (instant, turn));
    Ok(timeline.into_iter().map(|(.., event)| event).collect())
}

/// `partition_point`, for one that is usually near the start.
fn gallop<T>(items: &[T], is_before: impl Fn(&T) -> bool) -> usize {
    let mut limit = 4;
    while items.get(limit).is_some_and(&is_before) {
        limit *= 2;
    }
    items[..limit.min(items.len())].partition_point(is_before)
}

/// Times every stay's push and pop, and returns the outermost piles.
fn nest<'o, 'h>(
    lives: &Lives<'o, 'h>,
    stays: &[Stay],
    timeline: &mut Timeline<'o, 'h>,
) -> Result<Vec<(u64, u64)>, Violation> {
    let push_of = |index: u32| &lives.order.events[stays[index as usize].push as usize];
    let mut tree = Tree::new(stays.len(), |row: &mut [Pile]| {
        for (index, stay) in stays.iter().enumerate() {
            row[index].until = stay.until;
            row[index].add_open(1);
            row[stay.reach as usize].add_open(-1);
        }
    });
    let mut by_start: Vec<u32> = (0..stays.len() as u32).collect();
    by_start.sort_by_key(|&index| push_of(index).start);
    let mut by_start = by_start.into_iter().peekable();
    let (mut is_nested, mut outermost) = (vec![false; stays.len()], Vec::new());
    // The values in the stack, each with the instant of its pop.
    let mut stack: Vec<(u64, usize)> = Vec::new();
    let popped = |(instant, push): (u64, usize)| Some((instant, Turn::Pop, lives.take_of(push)?));
    for (first, &Stay { from, .. }) in stays.iter().enumerate() {
        while let Some(index) = by_start.next_if(|&index| push_of(index).start <= from) {
            let pop_ends = lives.leaving(stays[index as usize].push as usize).1;
            tree.update(index as usize, |it| it.bottom = Some((pop_ends, index)));
        }
        timeline.extend(std::iter::from_fn(|| stack.pop_if(|it| it.0 <= from)).filter_map(popped));
        while !is_nested[first] {
            let Pile { until, bottom, .. } = tree.shortest_run(first, |run| run.least_open == 0);
            let Some((_, bottom)) = bottom.filter(|&(pop_ends, _)| pop_ends >= until) else {
                let left = stays
                    .iter()
                    .zip(&is_nested)
                    .filter(|(it, nested)| !**nested && it.from < until);
                return Err(no_bottom(lives, &left.map(|(stay, _)| *stay).collect::<Vec<_>>()));
            };
            let Stay { push, reach, .. } = stays[bottom as usize];
            is_nested[bottom as usize] = true;
            tree.update(bottom as usize, |it| {
                (it.until, it.bottom) = (0, None);
                it.add_open(-1);
            });
            tree.update(reach as usize, |it| it.add_open(1));
            outermost.extend(stack.is_empty().then_some((from, until)));
            stack.push((until, push as usize));
            timeline.push((from, Turn::Push, push_of(bottom)));
        }
    }
    timeline.extend(stack.into_iter().rev().filter_map(popped));
    Ok(outermost)
}

/// No value can lie under all of `pile`.
fn no_bottom(lives: &Lives, pile: &[Stay]) -> Violation {
    const CANDIDATES: usize = 8;
    let ends =
        |stay: &Stay| (&lives.order.events[stay.push as usize], lives.take_of(stay.push as usize));
    let candidates =
        || pile.iter().filter(|stay| ends(stay).0.start <= pile[0].from).take(CANDIDATES);
    let buried = candidates().find_map(|older| {
        let (push, pop) = (ends(older).0, ends(older).1?);
        let on_top =
            |it: &&Stay| push.end < ends(it).0.start && it.from < pop.start && pop.end < it.until;
        Some((push, pop, ends(pile.iter().find(on_top)?)))
    });
    if let Some((push, pop, (later_push, later_pop))) = buried {
        let then = later_pop
            .map_or("was never popped".to_owned(), |it| format!("was still there until {it}"));
        let reason = format!("{later_push} came between {push} and {pop}, and its value {then}");
        return Violation::among(
            [push, pop, later_push].into_iter().chain(later_pop),
            Anomaly::OutOfOrder,
            reason,
        );
    }
    let last =
        pile.iter().fold(&pile[0], |last, stay| if stay.until > last.until { stay } else { last });
    let end = ends(last).1.map_or("the end".to_owned(), |pop| pop.to_string());
    let reason = format!(
        "from {} to {end}, values overlap in the stack without a break, so one has to lie under \
         all the rest; but none was both pushed early enough and popped late enough",
        ends(&pile[0]).0
    );
    let culprits = candidates().chain([last]).flat_map(|stay| [Some(ends(stay).0), ends(stay).1]);
    Violation::among(culprits.flatten(), Anomaly::OutOfOrder, reason)
}
