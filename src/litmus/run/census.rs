//! Counts the final states of a batch. At a few nanoseconds an instance, this sets the pace.

use std::sync::atomic::Ordering::Relaxed;

use rustc_hash::FxHashMap;

use super::layout::{Arena, Layout, Span};
use crate::litmus::condition::State;
use crate::litmus::test::Test;

/// A state of small values packs into an index. Any other state goes into a map.
#[derive(Clone)]
pub(super) struct Census {
    fields: Vec<Field>,
    gave_up: Option<usize>,
    packed: Vec<u32>,
    others: FxHashMap<State, u64>,
    /// Instances in which a thread gave up on a loop.
    pub unfinished: u64,
    /// By instance.
    indices: Vec<u32>,
}

/// One column: where it is in memory, and where it goes in an index.
#[derive(Clone, Copy)]
struct Field {
    offset: usize,
    shift: u32,
    mask: u64,
    place: u32,
    largest: u64,
}

const INDEX_BITS: u32 = 12;
const DOES_NOT_PACK: u32 = 1 << INDEX_BITS;

impl Census {
    /// Leaves room for the values in `expected`.
    pub fn new<'s>(
        test: &Test,
        layout: &Layout,
        expected: impl Iterator<Item = &'s State>,
    ) -> Self {
        let mut used_bits = vec![1; layout.columns.len()];
        for state in expected {
            used_bits.iter_mut().zip(state).for_each(|(bits, value)| *bits |= value);
        }
        let mut bits_so_far = 0;
        let field = |(column, bits): (usize, u64)| {
            let (offset, shift) = layout.columns[column];
            let (place, width) = (bits_so_far, (bits.ilog2() + 1).min(INDEX_BITS - bits_so_far));
            bits_so_far += width;
            let mask = test.condition.columns[column].ty.size.mask();
            Field { offset, shift, mask, place, largest: (1 << width) - 1 }
        };
        Self {
            fields: used_bits.into_iter().enumerate().map(field).collect(),
            gave_up: layout.gave_up,
            packed: vec![0; 1 << bits_so_far],
            others: FxHashMap::default(),
            unfinished: 0,
            indices: Vec::new(),
        }
    }

    pub fn count(&mut self, arena: &Arena, span: Span) {
        self.indices.clear();
        self.indices.resize(span.count, 0);
        let gave_up =
            self.gave_up.map(|offset| Field { offset, shift: 0, mask: 1, place: 0, largest: 0 });
        for &Field { offset, shift, mask, place, largest } in self.fields.iter().chain(&gave_up) {
            for (word, index) in arena.column(offset, span).zip(&mut self.indices) {
                let value = word.load(Relaxed) >> shift & mask;
                *index |= if value <= largest { (value as u32) << place } else { DOES_NOT_PACK };
            }
        }
        let mut state = Vec::new();
        let mut instance = 0;
        // Neighbours mostly end alike.
        for run in self.indices.chunk_by(|a, b| a == b && *a < DOES_NOT_PACK) {
            let read = |field: &Field| {
                let word = &arena.words()[(field.offset + span.start + instance * span.stride) / 8];
                word.load(Relaxed) >> field.shift & field.mask
            };
            if run[0] < DOES_NOT_PACK {
                self.packed[run[0] as usize] += run.len() as u32;
            } else if gave_up.as_ref().is_some_and(|field| read(field) == 1) {
                self.unfinished += 1;
            } else {
                state.clear();
                state.extend(self.fields.iter().map(read));
                match self.others.get_mut(&state[..]) {
                    Some(count) => *count += 1,
                    None => _ = self.others.insert(state[..].into(), 1),
                }
            }
            instance += run.len();
        }
    }

    /// Hands over each state with its count, and starts again from nothing.
    pub fn drain(&mut self, mut receive: impl FnMut(&[u64], u64)) {
        let mut state = Vec::with_capacity(self.fields.len());
        for (index, count) in self.packed.iter_mut().enumerate().filter(|(_, count)| **count > 0) {
            state.clear();
            state.extend(
                self.fields.iter().map(|field| index as u64 >> field.place & field.largest),
            );
            receive(&state, std::mem::take(count).into());
        }
        self.others.drain().for_each(|(state, count)| receive(&state, count));
    }
}
