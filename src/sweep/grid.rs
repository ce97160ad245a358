//! Which cells a sweep has.

use std::str::FromStr;
use std::sync::Arc;

use crate::litmus::{Source, Test};
use crate::machine::{Distance, Topology};
use crate::text::fingerprint;
use crate::{Cores, Error, Fence, Fences, Stores, Subject, text};

#[derive(Clone)]
pub(crate) enum Swept {
    Algorithm(Arc<Subject>),
    Test(Source, Arc<Test>),
}

/// Where a cell's threads go.
#[derive(Clone, Copy)]
pub(crate) enum Near {
    At(Distance),
    /// A cell for every two cores.
    Pairs,
}

/// An empty axis takes its default.
pub(crate) struct Grid {
    pub fences: Vec<Fences>,
    pub kinds: Vec<Fence>,
    pub stores: Vec<Stores>,
    pub threads: Vec<usize>,
    pub placements: Vec<Near>,
    pub topology: Topology,
    pub is_tuned: bool,
}

pub(crate) struct Cell {
    /// The same on every machine.
    pub name: String,
    pub swept: Swept,
    pub fences: Fences,
    pub stores: Stores,
    pub threads: usize,
    pub placement: String,
    pub cores: Cores,
}

#[derive(Clone, Copy)]
pub(crate) struct Shard {
    index: u64,
    count: u64,
}

fn or_default<T: Clone>(chosen: &[T], default: &[T]) -> Vec<T> {
    if chosen.is_empty() { default } else { chosen }.to_vec()
}

impl Swept {
    /// Files that share a test's name still get cells of their own.
    fn name(&self) -> String {
        match self {
            Self::Algorithm(subject) => subject.name().to_owned(),
            Self::Test(_, test) => {
                format!("{}#{:08x}", test.name, fingerprint(&test.essence()) as u32)
            }
        }
    }

    /// Site by site, so that two names for one set make one cell.
    fn spell_out(&self, fences: &Fences) -> Result<Fences, Error> {
        match self {
            Self::Algorithm(subject) => Ok(Fences::only(
                subject.fences(fences)?.into_iter().map(|(site, kind)| (site.name(), kind)),
            )),
            Self::Test(_, test) => Ok(Test::clone(test).fenced(fences)?.fences()),
        }
    }
}

impl Grid {
    pub fn cells(&self, swept: &Swept) -> Result<Vec<Cell>, Error> {
        let (subject, untuned) = (swept.name(), if self.is_tuned { "" } else { " untuned" });
        let (places, mut cells) = (self.places(swept)?, Vec::new());
        for fences in self.fence_sets(swept)? {
            for stores in self.store_modes(swept) {
                for (threads, placement, cores) in places.iter().cloned() {
                    // So that a run on too few cores does not stand in for one on more.
                    let crowding = match cores.0.len() {
                        few if few < threads => format!(" cores={few}"),
                        _ => String::new(),
                    };
                    let name = format!(
                        "{subject} fences={fences} stores={stores} threads={threads} placement={placement}{crowding}{untuned}"
                    );
                    let (swept, fences) = (swept.clone(), fences.clone());
                    cells.push(Cell { name, swept, fences, stores, threads, placement, cores });
                }
            }
        }
        Ok(cells)
    }

    fn fence_sets(&self, swept: &Swept) -> Result<Vec<Fences>, Error> {
        let (usual_sets, usual_kinds) = match swept {
            Swept::Algorithm(_) if self.fences.is_empty() => (
                vec![Fences::none(), Fences::default(), Fences::all()],
                vec![Fence::Mfence, Fence::Locked, Fence::Xchg],
            ),
            _ if self.kinds.is_empty() => (vec![Fences::none()], vec![Fence::Mfence]),
            // A kind would change nothing where there is no fence.
            _ => (vec![Fences::none(), Fences::all()], Vec::new()),
        };
        let mut sets = Vec::new();
        for fences in or_default(&self.fences, &usual_sets) {
            for kind in or_default(&self.kinds, &usual_kinds) {
                let set = swept.spell_out(&fences.clone().with_mfence_as(kind))?;
                sets.extend((!sets.contains(&set)).then_some(set));
            }
        }
        Ok(sets)
    }

    fn store_modes(&self, swept: &Swept) -> Vec<Stores> {
        match swept {
            // Each store that can be changed is a site.
            Swept::Algorithm(subject) if subject.sites().is_empty() => vec![Stores::Plain],
            Swept::Algorithm(_) => or_default(&self.stores, &[Stores::Plain, Stores::NonTemporal]),
            Swept::Test(..) => or_default(&self.stores, &[Stores::Plain]),
        }
    }

    fn thread_counts(&self, swept: &Swept) -> Result<Vec<usize>, Error> {
        let subject = match swept {
            Swept::Test(_, test) => return Ok(vec![test.thread_count()]),
            Swept::Algorithm(subject) if !subject.scales() => {
                return Ok(vec![subject.least_threads()]);
            }
            Swept::Algorithm(subject) => subject,
        };
        let usual: &[_] = if self.topology.ids().0.len() < 4 { &[2] } else { &[2, 4] };
        let counts = or_default(&self.threads, usual);
        counts.iter().try_for_each(|&threads| subject.assign_roles(threads).map(drop))?;
        Ok(counts)
    }

    /// Each number of threads, with each placement's name and cores.
    fn places(&self, swept: &Swept) -> Result<Vec<(usize, String, Cores)>, Error> {
        let (cores, mut places) = (self.topology.ids(), Vec::new());
        for threads in self.thread_counts(swept)? {
            let found_before = places.len();
            for near in or_default(&self.placements, &Distance::ALL.map(Near::At)) {
                match near {
                    Near::At(distance) => {
                        let placed = self.topology.place(threads, distance);
                        places.extend(
                            placed.map(|cores| (threads, distance.name().to_owned(), cores)),
                        );
                    }
                    Near::Pairs => {
                        places.extend(pairs(&cores.0).map(|pair| (threads, pair.to_string(), pair)))
                    }
                }
            }
            if places.len() == found_before && self.placements.is_empty() {
                // The threads share what cores there are.
                let some = self.topology.select(None, threads)?.0.into_iter().take(threads);
                places.push((threads, "any".to_owned(), some.collect()));
            }
        }
        if places.is_empty() {
            let cause = format!("none of the placements asked for fits on cores {cores}");
            return Err(Error::Usage(cause));
        }
        Ok(places)
    }
}

fn pairs(cores: &[usize]) -> impl Iterator<Item = Cores> {
    let with_later = move |first: usize| {
        cores[first + 1..]
            .iter()
            .map(move |&second| Cores(vec![cores[first].min(second), cores[first].max(second)]))
    };
    (0..cores.len()).flat_map(with_later)
}

impl FromStr for Near {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let choices = Distance::ALL
            .map(|it| (it.name(), Self::At(it)))
            .into_iter()
            .chain([("pairs", Self::Pairs)]);
        Ok(text::choose("placement", name, choices, |choice| choice.0)?.1)
    }
}

impl Shard {
    /// By name, so that machines whose grids differ still agree.
    pub fn has(self, cell: &Cell) -> bool {
        fingerprint(&cell.name) % self.count == self.index
    }
}

impl FromStr for Shard {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let numbers = text
            .split_once('/')
            .and_then(|(index, count)| index.parse().ok().zip(count.parse().ok()));
        let (index, count) = numbers
            .filter(|(index, count)| index < count)
            .ok_or(Error::Usage("a shard is I/N, with I from 0 to N-1".into()))?;
        Ok(Self { index, count })
    }
}
