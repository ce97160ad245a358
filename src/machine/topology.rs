//! Which cores there are, and which thread goes on which.

use std::fmt;
use std::path::Path;
use std::str::FromStr;

use crate::{Error, text};

/// The size of the mask that `core_affinity` indexes without checking.
const CORE_LIMIT: usize = 1024;

/// Logical cores by number, written `0,2` or `0-3`. Threads take them in this order.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Cores(pub(crate) Vec<usize>);

impl FromIterator<usize> for Cores {
    fn from_iter<I: IntoIterator<Item = usize>>(cores: I) -> Self {
        Self(cores.into_iter().collect())
    }
}

impl FromStr for Cores {
    type Err = Error;

    fn from_str(list: &str) -> Result<Self, Error> {
        let mut cores = Vec::new();
        for item in list.split(',') {
            let (first, last) = item.split_once('-').unwrap_or((item, item));
            match (first.trim().parse::<usize>(), last.trim().parse::<usize>()) {
                (Ok(_), Ok(last @ CORE_LIMIT..)) => {
                    let cause =
                        format!("core {last} cannot be pinned; the limit is {}", CORE_LIMIT - 1);
                    return Err(Error::Usage(cause));
                }
                (Ok(first), Ok(last)) if first <= last => cores.extend(first..=last),
                _ => {
                    let list = text::excerpt(list);
                    return Err(Error::Usage(format!(
                        "`{list}` is not a list of cores like 0,2 or 0-3"
                    )));
                }
            }
        }
        Ok(Self(cores))
    }
}

impl fmt::Display for Cores {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let runs = self.0.chunk_by(|a, b| a + 1 == *b).map(|run| match run {
            [first, _, .., last] => format!("{first}-{last}"),
            short => text::join(short, ","),
        });
        f.pad(&text::join(runs, ","))
    }
}

/// The cores that this process may use.
pub(crate) struct Topology {
    cores: Vec<Core>,
}

struct Core {
    id: usize,
    /// The lowest number among its SMT siblings.
    physical: usize,
}

impl Topology {
    /// Reads the calling thread's mask, so call it from a thread that is not pinned.
    pub fn detect() -> Result<Self, Error> {
        let allowed = core_affinity::get_core_ids().filter(|cores| !cores.is_empty());
        let allowed = allowed.ok_or(Error::Machine("the system lists no core to pin to".into()))?;
        Ok(Self::read(Path::new("/sys/devices/system/cpu"), allowed.iter().map(|core| core.id)))
    }

    /// Where `root` does not describe a core, it counts as a physical core of its own.
    fn read(root: &Path, allowed: impl Iterator<Item = usize>) -> Self {
        let physical = |id| {
            let list = root.join(format!("cpu{id}/topology/thread_siblings_list"));
            std::fs::read_to_string(list).ok()?.parse::<Cores>().ok()?.0.into_iter().min()
        };
        Self {
            cores: allowed.map(|id| Core { id, physical: physical(id).unwrap_or(id) }).collect(),
        }
    }

    /// The cores for a run of at least `threads`: those `chosen`, or else one on each physical
    /// core, with SMT siblings only if those are too few.
    pub fn select(&self, chosen: Option<&Cores>, threads: usize) -> Result<Cores, Error> {
        if let Some(chosen) = chosen {
            return self.validate(chosen).map(|()| chosen.clone());
        }
        let (mut apart, mut siblings) = (Vec::<&Core>::new(), Vec::new());
        for core in &self.cores {
            let taken = apart.iter().any(|other| other.physical == core.physical);
            if taken { &mut siblings } else { &mut apart }.push(core);
        }
        siblings.truncate(threads.saturating_sub(apart.len()));
        Ok(apart.into_iter().chain(siblings).map(|core| core.id).collect())
    }

    fn validate(&self, Cores(chosen): &Cores) -> Result<(), Error> {
        let allowed: Cores = self.cores.iter().map(|core| core.id).collect();
        for (index, core) in chosen.iter().enumerate() {
            if !allowed.0.contains(core) {
                return Err(Error::Usage(format!(
                    "core {core} does not exist, or this process may not use it; it may use {allowed}"
                )));
            }
            if chosen[..index].contains(core) {
                return Err(Error::Usage(format!("core {core} is listed twice")));
            }
        }
        if chosen.is_empty() {
            Err(Error::Usage("the list of cores is empty".into()))
        } else {
            Ok(())
        }
    }
}

/// As many teams of threads as fit on some cores, and at least one.
#[derive(Clone)]
pub(crate) struct Placement {
    /// Each thread's core, team after team.
    pub cores: Vec<usize>,
    pub threads: usize,
    /// Whether some threads share a core.
    pub crowded: bool,
}

impl Placement {
    pub fn new(Cores(cores): &Cores, threads: usize) -> Self {
        let teams = (cores.len() / threads).max(1);
        let crowded = cores.len() < threads;
        Self {
            cores: cores.iter().copied().cycle().take(teams * threads).collect(),
            threads,
            crowded,
        }
    }

    pub fn teams(&self) -> impl Iterator<Item = &[usize]> {
        self.cores.chunks(self.threads)
    }

    pub fn used(&self) -> Cores {
        let is_first = |&(index, core): &(usize, &usize)| !self.cores[..index].contains(core);
        self.cores.iter().enumerate().filter(is_first).map(|(_, &core)| core).collect()
    }

    /// What cannot show, if threads share a core.
    pub fn warning(&self) -> Option<String> {
        let threads = self.threads;
        self.crowded.then(|| match self.used().0.len() {
            1 => format!(
                "{threads} threads share one core, and so one store buffer: no weak behaviour can \
                 show. Give them more cores."
            ),
            cores => format!(
                "{threads} threads share {cores} cores: a weak behaviour that needs more than \
                 {cores} store buffers at once cannot show"
            ),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cores(list: &str) -> Cores {
        list.parse().unwrap()
    }

    /// Four physical cores whose siblings are neighbours.
    fn with_smt(allowed: &str) -> Topology {
        let root = tempfile::tempdir().unwrap();
        for id in 0..8 {
            let folder = root.path().join(format!("cpu{id}/topology"));
            std::fs::create_dir_all(&folder).unwrap();
            let siblings = format!("{}-{}\n", id & !1, id | 1);
            std::fs::write(folder.join("thread_siblings_list"), siblings).unwrap();
        }
        Topology::read(root.path(), cores(allowed).0.into_iter())
    }

    #[test]
    fn lists_read_and_print() {
        assert_eq!(cores("4, 0-2,7-8").0, [4, 0, 1, 2, 7, 8]);
        assert_eq!(cores("4, 0-2,7-8").to_string(), "4,0-2,7,8");
        for bad in ["", "a", "3-1", "1,,2", "-1", "0-99999999999"] {
            assert!(bad.parse::<Cores>().is_err(), "{bad}");
        }
    }

    #[test]
    fn siblings_are_used_only_when_physical_cores_run_out() {
        assert_eq!(with_smt("0-7").select(None, 2).unwrap(), cores("0,2,4,6"));
        assert_eq!(with_smt("1-3,6").select(None, 2).unwrap(), cores("1,2,6"));
        assert_eq!(with_smt("0-3").select(None, 3).unwrap(), cores("0,2,1"));
    }

    #[test]
    fn a_core_outside_the_mask_is_refused() {
        let error = with_smt("0-3").select(Some(&cores("0,5")), 2).unwrap_err();
        assert!(error.to_string().ends_with("it may use 0-3"), "{error}");
        assert!(with_smt("0-3").select(Some(&cores("1,1")), 2).is_err());
    }

    #[test]
    fn spare_cores_get_teams_of_their_own_and_scarce_ones_are_shared() {
        let roomy = Placement::new(&cores("0-4"), 2);
        assert_eq!(roomy.teams().collect::<Vec<_>>(), [[0, 1], [2, 3]]);
        assert_eq!(roomy.warning(), None);
        let crowded = Placement::new(&cores("0,2"), 3);
        assert_eq!(crowded.cores, [0, 2, 0]);
        assert!(crowded.warning().unwrap().starts_with("3 threads share 2 cores"));
    }
}
