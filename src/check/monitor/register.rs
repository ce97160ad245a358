//! A register whose written values are distinct, in O(n log n), after Gibbons and Korach.
//!
//! A write and the reads of its value form a *reign*. In a legal order each reign is one unbroken
//! run, so there is such an order exactly when "an event of this reign precedes an event of that
//! one" has no cycle. Sorting the reigns topologically keeps program order as well as intervals.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Decision, Event, Monitor, Order, Violation, from_the_future, never_supplied, stale};
use crate::check::order::ThreadPairs;
use crate::history::{Method, PerThread, Value};
use crate::spec::{Anomaly, Register, StaleRegister};
use crate::text::join;

impl Monitor for Register {
    fn monitor<'o, 'h>(&self, order: &'o Order<'h>) -> Decision<'o, 'h> {
        match Reigns::new(&self.init, order).map(|reigns| reigns.sort()) {
            Some(Ok(events)) => Decision::Legal(events),
            Some(Err(violation)) => Decision::Refuted(violation),
            None => match every_read_was_written(&self.init, order) {
                Decision::Unknown => {
                    stale::find(&self.init, order).map_or(Decision::Unknown, Decision::Refuted)
                }
                refuted => refuted,
            },
        }
    }
}

impl Monitor for StaleRegister {
    fn monitor<'o, 'h>(&self, order: &'o Order<'h>) -> Decision<'o, 'h> {
        every_read_was_written(&self.init, order)
    }
}

fn is_answered_read(event: &&Event) -> bool {
    event.op.method == Method::Read && event.op.answered
}

fn every_read_was_written<'o, 'h>(init: &Value, order: &'o Order<'h>) -> Decision<'o, 'h> {
    let writes = order
        .events
        .iter()
        .filter_map(|event| Some((Register::written_by(event.op)?, Some(event))));
    let supplied = [(init.clone(), None)].into_iter().chain(writes);
    let values: FxHashSet<_> = supplied.clone().map(|(value, _)| value).collect();
    match order
        .events
        .iter()
        .filter(is_answered_read)
        .find(|read| !values.contains(&read.op.result))
    {
        Some(read) => Decision::Refuted(never_supplied(read, supplied)),
        None => Decision::Unknown,
    }
}

/// The reign of the first value, which has no write.
const FIRST: u32 = 0;

/// An event, and the number of its reign.
#[derive(Clone, Copy)]
struct Member<'o, 'h> {
    reign: u32,
    event: &'o Event<'h>,
}

/// `from` precedes `to`, so `from`'s reign has to come before `to`'s.
#[derive(Clone, Copy)]
struct Edge<'o, 'h> {
    from: Member<'o, 'h>,
    to: Member<'o, 'h>,
}

struct Reigns<'o, 'h> {
    order: &'o Order<'h>,
    /// Reign after reign: the write, then the reads by start.
    members: Vec<Member<'o, 'h>>,
    /// Neighbours in a thread, by the reign that they lead from.
    edges: Vec<Edge<'o, 'h>>,
}

/// One reign, as the sort sees it.
struct Reign<'r, 'o, 'h> {
    members: &'r [Member<'o, 'h>],
    edges_out: &'r [Edge<'o, 'h>],
    ends_first: Member<'o, 'h>,
    starts_last: Member<'o, 'h>,
    edges_in: u32,
    in_time: bool,
    placed: bool,
}

impl<'o, 'h> Reigns<'o, 'h> {
    /// `None` unless each read can be traced to one write.
    fn new(init: &Value, order: &'o Order<'h>) -> Option<Self> {
        let mut numbers = FxHashMap::from_iter([(init.clone(), FIRST)]);
        for event in order.events.iter().filter(|event| event.op.method != Method::Read) {
            let number = numbers.len() as u32;
            if event.op.method == Method::Cas
                || numbers.insert(event.op.arg.clone(), number).is_some()
            {
                return None;
            }
        }
        let mut members = Vec::with_capacity(order.events.len());
        for event in
            order.events.iter().filter(|e| e.op.method == Method::Write || is_answered_read(e))
        {
            let value =
                if event.op.method == Method::Write { &event.op.arg } else { &event.op.result };
            members.push(Member { reign: *numbers.get(value)?, event });
        }
        drop(numbers);
        let mut edges = Vec::new();
        if order.thread_pairs == ThreadPairs::All {
            let mut latest = PerThread::default();
            for &to in &members {
                let from =
                    latest.of(to.event.op.thread).replace(to).filter(|from| from.reign != to.reign);
                edges.extend(from.map(|from| Edge { from, to }));
            }
            edges.sort_by_key(|edge| edge.from.reign);
        }
        members.sort_by_key(|Member { reign, event }| {
            (*reign, event.op.method == Method::Read, event.start)
        });
        Some(Self { order, members, edges })
    }

    /// Every reign, by number. Only the first value's can be missing, if nobody read it.
    fn reigns(&self) -> Result<Vec<Reign<'_, 'o, 'h>>, Violation> {
        let mut reigns = Vec::new();
        let mut edges = &self.edges[..];
        for members in self.members.chunk_by(|a, b| a.reign == b.reign) {
            let Member { reign, event: write } = members[0];
            if let Some(read) =
                members.iter().find(|read| reign != FIRST && self.order.precedes(read.event, write))
            {
                return Err(from_the_future(read.event, write));
            }
            let edges_out;
            (edges_out, edges) =
                edges.split_at(edges.iter().take_while(|edge| edge.from.reign == reign).count());
            let extreme = |better: fn(&Event, &Event) -> bool| {
                members
                    .iter()
                    .fold(members[0], |best, &m| if better(m.event, best.event) { m } else { best })
            };
            let (ends_first, starts_last) =
                (extreme(|a, b| a.end < b.end), extreme(|a, b| a.start > b.start));
            reigns.push(Reign {
                members,
                edges_out,
                ends_first,
                starts_last,
                edges_in: 0,
                in_time: false,
                placed: false,
            });
        }
        for edge in &self.edges {
            reigns[self.slot(edge.to)].edges_in += 1;
        }
        Ok(reigns)
    }

    fn slot(&self, member: Member) -> usize {
        (member.reign - self.members[0].reign) as usize
    }

    /// Kahn's algorithm. The edges that the intervals give are too many to list, but a reign has
    /// none left coming in once its last start is no later than every other reign's first end.
    fn sort(&self) -> Result<Vec<&'o Event<'h>>, Violation> {
        let mut reigns = self.reigns()?;
        self.first_value_comes_first(&reigns)?;
        let sorted_by = |key: fn(&Reign) -> u64| {
            let mut slots: Vec<_> =
                (0..reigns.len()).map(|slot| (key(&reigns[slot]), slot)).collect();
            slots.sort_unstable_by(|a, b| b.cmp(a));
            slots
        };
        let mut by_end = sorted_by(|reign| reign.ends_first.event.end);
        let mut by_start = sorted_by(|reign| reign.starts_last.event.start);
        let mut ready = Vec::new();
        if self.members.first().is_some_and(|member| member.reign == FIRST) {
            reigns[0].in_time = true;
            ready.push(0);
        }
        let mut sorted = Vec::with_capacity(self.members.len());
        loop {
            while let Some(slot) = ready.pop() {
                reigns[slot].placed = true;
                sorted.extend(reigns[slot].members.iter().map(|member| member.event));
                for edge in reigns[slot].edges_out {
                    let next = &mut reigns[self.slot(edge.to)];
                    next.edges_in -= 1;
                    ready.extend((next.edges_in == 0 && next.in_time).then(|| self.slot(edge.to)));
                }
            }
            let mut next_to_end =
                || std::iter::from_fn(|| by_end.pop()).find(|&(_, slot)| !reigns[slot].placed);
            let Some((horizon, urgent)) = next_to_end() else {
                return Ok(sorted);
            };
            let runner_up = next_to_end();
            by_end.extend(runner_up.into_iter().chain([(horizon, urgent)]));
            let urgent_is_free =
                runner_up.is_none_or(|(end, _)| reigns[urgent].starts_last.event.start <= end);
            let started = std::iter::from_fn(|| by_start.pop_if(|(start, _)| *start <= horizon));
            for slot in started.map(|(_, slot)| slot).chain(urgent_is_free.then_some(urgent)) {
                let newly = !std::mem::replace(&mut reigns[slot].in_time, true);
                ready.extend((newly && reigns[slot].edges_in == 0).then_some(slot));
            }
            if ready.is_empty() {
                let runner_up = runner_up.map_or(urgent, |(_, slot)| slot);
                return Err(self.explain(self.cycle(&reigns, urgent, runner_up)));
            }
        }
    }

    fn first_value_comes_first(&self, reigns: &[Reign<'_, 'o, 'h>]) -> Result<(), Violation> {
        let Some((first, others)) =
            reigns.split_first().filter(|(first, _)| first.ends_first.reign == FIRST)
        else {
            return Ok(());
        };
        let in_time =
            others.iter().map(|other| Edge { from: other.ends_first, to: first.starts_last });
        let mut edges = self.edges.iter().copied().chain(in_time);
        match edges.find(|edge| {
            edge.to.reign == FIRST && self.order.precedes(edge.from.event, edge.to.event)
        }) {
            Some(edge) => Err(outdated(edge, None)),
            None => Ok(()),
        }
    }

    /// Every reign that is left waits for another, so walking backwards comes round.
    fn cycle(
        &self,
        reigns: &[Reign<'_, 'o, 'h>],
        urgent: usize,
        runner_up: usize,
    ) -> Vec<Edge<'o, 'h>> {
        let live = self.edges.iter().filter(|edge| !reigns[self.slot(edge.from)].placed);
        let in_thread: FxHashMap<_, _> = live.map(|edge| (self.slot(edge.to), *edge)).collect();
        let (mut walk, mut visited, mut slot) = (Vec::new(), FxHashMap::default(), urgent);
        while *visited.entry(slot).or_insert(walk.len()) == walk.len() {
            let from = reigns[if slot == urgent { runner_up } else { urgent }].ends_first;
            let in_time = Edge { from, to: reigns[slot].starts_last };
            let edge = if reigns[slot].in_time { in_thread[&slot] } else { in_time };
            walk.push(edge);
            slot = self.slot(edge.from);
        }
        let cycle: Vec<_> = walk.drain(visited[&slot]..).rev().collect();
        // A second pass, begun elsewhere, joins the edges that the first had at its two ends.
        let mut cycle = self.shorten(cycle);
        cycle.rotate_left(1);
        self.shorten(cycle)
    }

    /// Joins neighbouring edges where the first's source directly precedes the second's target.
    fn shorten(&self, cycle: Vec<Edge<'o, 'h>>) -> Vec<Edge<'o, 'h>> {
        let mut short: Vec<Edge> = Vec::new();
        for Edge { mut from, to } in cycle {
            let reaches = |edge: &mut Edge| {
                edge.from.reign != to.reign && self.order.precedes(edge.from.event, to.event)
            };
            while let Some(edge) = short.pop_if(reaches) {
                from = edge.from;
            }
            short.push(Edge { from, to });
        }
        short
    }

    fn explain(&self, mut cycle: Vec<Edge<'o, 'h>>) -> Violation {
        cycle.sort_by_key(|edge| {
            (edge.to.event.op.method == Method::Read, edge.to.event.op.call, edge.to.event.index)
        });
        let write_of = |member: Member| {
            self.members[self.members.partition_point(|other| other.reign < member.reign)]
        };
        // The plainest story is a read that goes against the order of two writes.
        for &late in cycle.iter().filter(|edge| edge.to.event.op.method == Method::Read) {
            let older = Edge { from: write_of(late.to), to: write_of(late.from) };
            if self.order.precedes(older.from.event, older.to.event) {
                return outdated(late, Some(older));
            }
        }
        match cycle[..] {
            [older, late] if late.to.event.op.method == Method::Read => outdated(late, Some(older)),
            _ => {
                let pairs = cycle
                    .iter()
                    .take(8)
                    .map(|edge| format!("{} came before {}", edge.from.event, edge.to.event));
                let reason =
                    format!("no order of the writes suits all of these: {}", join(pairs, "; "));
                let culprits =
                    cycle.iter().take(8).flat_map(|edge| [edge.from.event, edge.to.event]);
                Violation::among(culprits, Anomaly::NoLegalOrder, reason)
            }
        }
    }
}

/// `late.to` reads a value after `late.from` has shown a newer one. `older` says why it is newer.
fn outdated(late: Edge, older: Option<Edge>) -> Violation {
    let (newer, read) = (late.from.event, late.to.event);
    let anomaly =
        if newer.op.method == Method::Read { Anomaly::WentBackInTime } else { Anomaly::StaleRead };
    let why = older.map_or("it is the first value".to_owned(), |edge| {
        format!("{} came before {}", edge.from.event, edge.to.event)
    });
    let reason = format!("{read} came after {newer}, but {} is older: {why}", read.op.result);
    let culprits =
        older.iter().flat_map(|edge| [edge.from.event, edge.to.event]).chain([newer, read]);
    Violation::among(culprits, anomaly, reason)
}
