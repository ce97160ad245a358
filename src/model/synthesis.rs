//! Every minimal set of fences, guided by counterexamples.
//!
//! A run that goes wrong names the sites at which a fence would have stopped it, and every good
//! set has one of those. So only the minimal sets that stop every known run are worth a probe.

use std::collections::{BTreeSet, VecDeque};

use super::{Cut, Effect, Model, Step};
use crate::memory::Fence;

/// The fence at each site, by number.
pub(crate) type Placement = Vec<Option<Fence>>;

/// What exploring with some fences found.
pub(crate) enum Probe {
    Holds,
    /// With the sites at which a fence might stop that run.
    Fails(BTreeSet<usize>),
    GaveUp(Cut),
}

pub(crate) struct Synthesis {
    pub sets: Vec<Placement>,
    /// Why there may be more sets, or weaker kinds.
    pub cut_short: Option<Cut>,
}

pub(crate) fn synthesise<E>(
    sites: usize,
    model: Model,
    mut probe: impl FnMut(&Placement) -> Result<Probe, E>,
) -> Result<Synthesis, E> {
    let place = |set: &BTreeSet<usize>| {
        (0..sites).map(|site| set.contains(&site).then_some(Fence::Mfence)).collect()
    };
    let (mut good, mut stoppers, mut cut_short) =
        (Vec::<BTreeSet<usize>>::new(), Vec::<BTreeSet<usize>>::new(), None);
    // Smallest first, so a set that holds has no subset that does.
    let (mut waiting, mut seen) = (VecDeque::from([BTreeSet::new()]), BTreeSet::new());
    while let Some(set) = waiting.pop_front() {
        if good.iter().any(|known| known.is_subset(&set)) {
            continue;
        }
        let missed =
            stoppers.iter().filter(|known| known.is_disjoint(&set)).min_by_key(|known| known.len());
        let missed =
            match missed.cloned().map_or_else(|| probe(&place(&set)), |it| Ok(Probe::Fails(it)))? {
                Probe::Holds => {
                    good.push(set);
                    continue;
                }
                Probe::Fails(sites) => &sites - &set,
                Probe::GaveUp(cut) => {
                    cut_short = Some(cut);
                    if cut != Cut::Buffer {
                        break;
                    }
                    (0..sites).filter(|site| !set.contains(site)).collect()
                }
            };
        let larger = missed.iter().map(|&site| &set | &BTreeSet::from([site]));
        waiting.extend(larger.filter(|larger| seen.insert(larger.clone())));
        if !stoppers.contains(&missed) {
            stoppers.push(missed);
        }
    }
    let mut synthesis = Synthesis { sets: Vec::new(), cut_short };
    for set in &good {
        // Only under PSO does `sfence` order anything that was not in order.
        let lighter = if model == Model::Pso { set.iter().copied().collect() } else { Vec::new() };
        synthesis.weaken(place(set), &lighter, &mut probe)?;
    }
    Ok(synthesis)
}

impl Synthesis {
    /// Adds each way of turning as many of `sites` as can be into `sfence`.
    fn weaken<E>(
        &mut self,
        full: Placement,
        sites: &[usize],
        probe: &mut impl FnMut(&Placement) -> Result<Probe, E>,
    ) -> Result<(), E> {
        let with = |weakened: &[usize]| {
            let mut placement = full.clone();
            weakened.iter().for_each(|&site| placement[site] = Some(Fence::Sfence));
            placement
        };
        let mut holds = |weakened: &[usize]| {
            let probed = if weakened.is_empty() { Probe::Holds } else { probe(&with(weakened))? };
            if let Probe::GaveUp(cut) = probed {
                self.cut_short = Some(cut);
            }
            Ok(matches!(probed, Probe::Holds))
        };
        let mut each = Vec::new();
        for &site in sites {
            each.extend(holds(&[site])?.then_some(site));
        }
        let (mut waiting, mut most) = (VecDeque::from([each]), Vec::<Vec<usize>>::new());
        while let Some(weakened) = waiting.pop_front() {
            if most.iter().any(|known| weakened.iter().all(|site| known.contains(site))) {
                continue;
            }
            if weakened.len() <= 1 || holds(&weakened)? {
                most.push(weakened);
                continue;
            }
            for index in 0..weakened.len() {
                let fewer = [&weakened[..index], &weakened[index + 1..]].concat();
                if !waiting.contains(&fewer) {
                    waiting.push_back(fewer);
                }
            }
        }
        self.sets.extend(most.iter().map(|weakened| with(weakened)));
        Ok(())
    }
}

/// The sites at which a fence could not be fitted into `steps`.
///
/// A thread's other steps can be put off, so a fence is in the way only if a store from before it
/// is still buffered when the thread loads, when a later store leaves, or at a step that `is_timed`.
pub(crate) fn stoppers<L>(
    steps: &[Step<L>],
    site_of: impl Fn(&Step<L>) -> Option<usize>,
    is_timed: impl Fn(&Step<L>) -> bool,
) -> BTreeSet<usize> {
    let mut stoppers = BTreeSet::new();
    for thread in steps.iter().map(|step| step.thread).collect::<BTreeSet<_>>() {
        // The site of each store that was ever buffered, and the numbers of those still there.
        let (mut sites, mut buffered) = (Vec::new(), Vec::new());
        for step in steps.iter().filter(|step| step.thread == thread) {
            let passed = match step.effect {
                Effect::Flushed(_, place) => buffered.remove(place),
                Effect::Loaded { .. } | Effect::Updated { .. } => sites.len(),
                effect => {
                    if let Effect::Buffered = effect {
                        buffered.push(sites.len());
                        sites.push(site_of(step));
                    }
                    if is_timed(step) { sites.len() } else { 0 }
                }
            };
            let oldest = buffered.first().copied().unwrap_or(passed).min(passed);
            stoppers.extend(sites[oldest..passed].iter().flatten());
        }
    }
    stoppers
}
