//! The configurations that a search need not enter again.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use super::lanes::{Lanes, Positions};
use crate::spec::Specification;

pub(super) struct Visited<State> {
    /// From the ordinary lanes' positions and a state, to each set of positions that the optional
    /// lanes had then, end to end.
    seen: FxHashMap<(Positions, State), Vec<u32>>,
    pub bytes: usize,
}

impl<State: Clone + Eq + std::hash::Hash> Visited<State> {
    pub fn new() -> Self {
        Self { seen: FxHashMap::default(), bytes: 0 }
    }

    /// Whether it is new. One that has only used up more optional operations than a known one can
    /// do nothing that the known one cannot.
    pub fn insert(
        &mut self,
        spec: &impl Specification<State = State>,
        lanes: &Lanes,
        state: &State,
    ) -> bool {
        let (ordinary, optional) = lanes.ordinary_and_optional();
        match self.seen.entry((Positions::from_slice(ordinary), state.clone())) {
            Entry::Vacant(vacancy) => {
                // A table that has just doubled is half empty, and the search holds a second copy.
                let entry = size_of::<(Positions, State, Vec<u32>)>() + spec.heap_bytes(state);
                self.bytes += 3 * entry + size_of_val(ordinary);
                vacancy.insert(optional.to_vec());
            }
            Entry::Occupied(mut known) => {
                let is_thriftier = |known: &[u32]| known.iter().zip(optional).all(|(a, b)| a <= b);
                if optional.is_empty() || known.get().chunks_exact(optional.len()).any(is_thriftier)
                {
                    return false;
                }
                known.get_mut().extend(optional);
            }
        }
        self.bytes += 2 * size_of_val(optional);
        true
    }

    /// Forgets those that are less far on than `progress`, the sum of the ordinary positions.
    pub fn forget_before(&mut self, progress: u64) {
        let before = self.seen.len().max(1);
        self.seen.retain(|(positions, _), _| Lanes::progress_of(positions) >= progress);
        self.bytes = self.bytes / before * self.seen.len();
    }
}
