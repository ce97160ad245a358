//! Chooses which operations of a history to draw, and where each goes.

use std::collections::{BTreeMap, BTreeSet};

use crate::history::History;

const MOST_SHOWN: usize = 300;

pub(super) struct Window {
    pub lanes: Vec<Lane>,
    /// Each instant's column, in characters from the left.
    pub columns: BTreeMap<u64, usize>,
    pub width: usize,
    pub shown: usize,
}

pub(super) struct Lane {
    /// `None` where each operation is a thread of its own, and they share one lane.
    pub thread: Option<u64>,
    /// Operations that overlap go in different rows.
    pub rows: Vec<Vec<usize>>,
}

impl Window {
    pub fn new(history: &History, culprits: &[usize]) -> Self {
        let operations = history.operations();
        let chosen = choose(history, culprits);
        let threads: BTreeSet<_> = chosen.iter().map(|&index| operations[index].thread).collect();
        let share_a_lane = threads.len() == chosen.len() && chosen.len() > 8;
        let mut lanes = BTreeMap::<_, Vec<Vec<usize>>>::new();
        for &index in &chosen {
            let operation = &operations[index];
            let rows = lanes.entry((!share_a_lane).then_some(operation.thread)).or_default();
            let is_free =
                |row: &&mut Vec<usize>| operations[row[row.len() - 1]].visible < operation.call;
            match rows.iter_mut().find(is_free) {
                Some(row) => row.push(index),
                None => rows.push(vec![index]),
            }
        }
        let (columns, width) = columns(history, &chosen);
        let lanes = lanes.into_iter().map(|(thread, rows)| Lane { thread, rows }).collect();
        Self { lanes, columns, width, shown: chosen.len() }
    }
}

/// The culprits and the operations called round each of them, or else the first ones, by call.
fn choose(history: &History, culprits: &[usize]) -> Vec<usize> {
    let by_call = |&index: &usize| (history.operations()[index].call, index);
    let mut all: Vec<_> = (0..history.operations().len()).collect();
    all.sort_by_key(by_call);
    if all.len() <= MOST_SHOWN || culprits.is_empty() {
        all.truncate(MOST_SHOWN);
        return all;
    }
    let reach = MOST_SHOWN / 2 / culprits.len();
    let neighbours = culprits.iter().flat_map(|culprit| {
        let rank = all.partition_point(|other| by_call(other) < by_call(culprit));
        rank.saturating_sub(reach)..(rank + reach + 1).min(all.len())
    });
    neighbours.collect::<BTreeSet<_>>().into_iter().map(|rank| all[rank]).collect()
}

/// Only the order of instants matters to a verdict, so the axis keeps that, and stretches until
/// every label fits.
fn columns(history: &History, chosen: &[usize]) -> (BTreeMap<u64, usize>, usize) {
    const GAP: usize = 2;
    let mut returning = BTreeMap::<u64, Vec<usize>>::new();
    for &index in chosen {
        let operation = &history.operations()[index];
        returning.entry(operation.call).or_default();
        returning.entry(operation.visible).or_default();
        returning.entry(operation.ret).or_default().push(index);
    }
    let (mut columns, mut next) = (BTreeMap::new(), 0);
    for (instant, indices) in returning {
        let label_end = |&index: &usize| {
            let start = columns.get(&history.operations()[index].call).unwrap_or(&next);
            start + history.describe(index).chars().count() + GAP
        };
        let column = indices.iter().map(label_end).fold(next, usize::max);
        // One that returns at the instant of its call still needs room, which comes after it.
        let is_instant = indices.iter().any(|&index| history.operations()[index].call == instant);
        columns.insert(instant, if is_instant { next } else { column });
        next = column + GAP;
    }
    (columns, next)
}
