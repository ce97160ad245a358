//! Which cells a sweep has.

use std::str::FromStr;
use std::sync::Arc;

use crate::litmus::{Source, Test};
use crate::machine::{Distance, Map};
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
    pub cores: Cores,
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

/// FNV-1a, which unlike the standard hasher is the same in every release.
fn fingerprint(text: &str) -> u64 {
    let hash = text.bytes().fold(0xcbf2_9ce4_8422_2325_u64, |hash, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3)
    });
    hash ^ hash >> 32
}

impl Grid {
    pub fn cells(&self, swept: &Swept, map: &Map) -> Result<Vec<Cell>, Error> {
        let (subject, thread_counts, stores) = match swept {
            // Files that share a test's name still get cells of their own.
            Swept::Test(_, test) => (
                format!("{}#{:08x}", test.name, fingerprint(&test.essence()) as u32),
                vec![test.thread_count()],
                vec![Stores::Plain],
            ),
            Swept::Algorithm(subject) => {
                let least = subject.least_threads();
                let usual: Vec<_> = [least, 4]
                    .into_iter()
                    .filter(|&it| it <= least.max(self.cores.0.len()))
                    .collect();
                let counts =
                    if subject.scales() { or_default(&self.threads, &usual) } else { vec![least] };
                counts.iter().try_for_each(|&threads| subject.assign_roles(threads).map(drop))?;
                let stores = [Stores::Plain, Stores::NonTemporal];
                (
                    subject.name().to_owned(),
                    counts,
                    stores[..if subject.sites().is_empty() { 1 } else { 2 }].to_vec(),
                )
            }
        };
        let (fence_sets, mut cells) = (self.fence_sets(swept)?, Vec::new());
        for (fences, stores) in fence_sets.iter().flat_map(|it| {
            or_default(&self.stores, &stores).into_iter().map(move |stores| (it, stores))
        }) {
            for &threads in &thread_counts {
                for (placement, cores) in self.places(threads, map) {
                    let untuned = if self.is_tuned { "" } else { " untuned" };
                    let name = format!(
                        "{subject} fences={fences} stores={stores} threads={threads} placement={placement}{untuned}"
                    );
                    cells.push(Cell {
                        name,
                        swept: swept.clone(),
                        fences: fences.clone(),
                        stores,
                        threads,
                        placement,
                        cores,
                    });
                }
            }
        }
        if cells.is_empty() {
            return Err(Error::Usage(format!(
                "cores {} have none of the placements asked for",
                self.cores
            )));
        }
        Ok(cells)
    }

    /// An algorithm's are spelt site by site, so that two names for one set make one cell.
    fn fence_sets(&self, swept: &Swept) -> Result<Vec<Fences>, Error> {
        let (usual, kinds) = match swept {
            Swept::Test(..) => (vec![Fences::none()], vec![Fence::Mfence]),
            Swept::Algorithm(_) => (
                vec![Fences::none(), Fences::default(), Fences::all()],
                vec![Fence::Mfence, Fence::Locked, Fence::Xchg],
            ),
        };
        let mut sets = Vec::new();
        for fences in or_default(&self.fences, &usual) {
            for kind in
                or_default(&self.kinds, if self.fences.is_empty() { &kinds } else { &kinds[..1] })
            {
                let fences = fences.clone().with_mfence_as(kind);
                let set = match swept {
                    Swept::Test(_, test) => Test::clone(test).fenced(&fences).map(|_| fences)?,
                    Swept::Algorithm(subject) => Fences::only(
                        subject
                            .fences(&fences)?
                            .into_iter()
                            .map(|(site, kind)| (site.name(), kind)),
                    ),
                };
                sets.extend((!sets.contains(&set)).then_some(set));
            }
        }
        Ok(sets)
    }

    /// Where no placement has a core for each thread, the default is to share what cores there are.
    fn places(&self, threads: usize, map: &Map) -> Vec<(String, Cores)> {
        let (cores, mut places) = (&self.cores.0, Vec::new());
        for near in or_default(&self.placements, &Distance::ALL.map(Near::At)) {
            match near {
                Near::At(distance) => places.extend(
                    map.place(threads, distance).map(|it| (distance.name().to_owned(), it)),
                ),
                Near::Pairs => {
                    let pairs = (0..cores.len()).flat_map(|first| {
                        cores[first + 1..].iter().map(move |&second| [cores[first], second])
                    });
                    places.extend(
                        pairs.map(|pair| (text::join(pair, ","), pair.into_iter().collect())),
                    );
                }
            }
        }
        if places.is_empty() && self.placements.is_empty() {
            places.push(("any".to_owned(), cores.iter().copied().take(threads).collect()));
        }
        places
    }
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
