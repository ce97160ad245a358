//! A queue whose values are distinct, in O(n log n).
//!
//! Each value goes in as late as it can, behind only those that have to come out before it, and
//! comes out as early as it can. If any order is legal, that one is.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use super::container::{Lives, finds_it_empty};
use super::sweep::{Moment, sweep};
use super::{Event, Violation};
use crate::spec::Anomaly;

struct Queue<'l, 'o, 'h> {
    lives: &'l Lives<'o, 'h>,
    /// The adds whose values are in it, oldest first.
    items: VecDeque<usize>,
    /// Adds that have started, by when their values have to be out.
    adds: BinaryHeap<Reverse<(u64, usize)>>,
    /// Takes that have started, and that found it empty.
    empties: Vec<usize>,
    is_placed: Vec<bool>,
    sequence: Vec<&'o Event<'h>>,
}

pub(super) fn arrange<'o, 'h>(lives: &Lives<'o, 'h>) -> Result<Vec<&'o Event<'h>>, Violation> {
    let events = &lives.order.events;
    let mut queue = Queue {
        lives,
        items: VecDeque::new(),
        adds: BinaryHeap::new(),
        empties: Vec::new(),
        is_placed: vec![false; events.len()],
        sequence: Vec::with_capacity(events.len()),
    };
    for moment in sweep(events) {
        let due = match moment {
            Moment::IsDue(due) if queue.is_placed[due] => continue,
            Moment::IsDue(due) => due,
            Moment::Starts(place) => {
                queue.start(place);
                continue;
            }
        };
        let now = events[due].end;
        queue.take_what_can_be_taken(now);
        let add = if lives.is_add(due) { Some(due) } else { lives.partner(due) };
        if let Some(add) = add.filter(|&add| !queue.is_placed[add]) {
            queue.add(add);
            queue.take_what_can_be_taken(now);
        }
        if !queue.is_placed[due] {
            return Err(match add {
                Some(add) => queue.overtaken(add),
                None => lives.lost(&events[due], (0..events.len()).filter(|&it| lives.is_add(it))),
            });
        }
    }
    Ok(queue.sequence)
}

impl Queue<'_, '_, '_> {
    fn start(&mut self, place: usize) {
        let (lives, operation) = (self.lives, self.lives.order.events[place].op);
        if lives.is_add(place) {
            self.adds.push(Reverse((lives.leaving(place).1, place)));
        } else if finds_it_empty(operation) {
            self.empties.push(place);
        } else if operation.answered && lives.partner(place).is_none() {
            // A steal that aborted.
            self.place(place);
        }
    }

    fn place(&mut self, place: usize) {
        self.is_placed[place] = true;
        self.sequence.push(&self.lives.order.events[place]);
    }

    fn add(&mut self, add: usize) {
        let leaves_from = self.lives.leaving(add).0;
        while let Some(&Reverse((out_by, other))) = self.adds.peek()
            && (out_by < leaves_from || self.is_placed[other])
        {
            self.adds.pop();
            if !self.is_placed[other] {
                self.place(other);
                self.items.push_back(other);
            }
        }
        self.place(add);
        self.items.push_back(add);
    }

    fn take_what_can_be_taken(&mut self, now: u64) {
        while let Some(&oldest) = self.items.front() {
            if self.lives.leaving(oldest).0 > now {
                return;
            }
            self.items.pop_front();
            self.lives.partner(oldest).inspect(|&take| self.place(take));
        }
        std::mem::take(&mut self.empties).into_iter().for_each(|empty| self.place(empty));
    }

    /// `newer`'s value came out while the oldest could not yet.
    fn overtaken(&self, newer: usize) -> Violation {
        let (lives, events) = (self.lives, &self.lives.order.events);
        let out_by = lives.leaving(newer).1;
        let is_in_the_way = |&&add: &&usize| lives.leaving(add).0 > out_by;
        let older = *self
            .items
            .iter()
            .filter(is_in_the_way)
            .min_by_key(|&&add| events[add].end)
            .unwrap_or(&newer);
        let [late, early] = [older, newer].map(|add| lives.take_of(add));
        let then = match (early, late) {
            (Some(early), Some(late)) => format!("{early} came before {late}"),
            _ => format!("only {} ever came out", events[newer].op.arg),
        };
        let reason = format!("{} came before {}, but {then}", events[older], events[newer]);
        let culprits = [&events[older], &events[newer]].into_iter().chain(early).chain(late);
        Violation::among(culprits, Anomaly::OutOfOrder, reason)
    }
}
