//! What kind of machine this is, and how near its cores are to each other.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::Cores;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Description {
    pub processor: String,
    pub microcode: String,
    pub topology: String,
    /// Empty on bare metal.
    pub hypervisor: String,
    pub kernel: String,
}

/// The nearest thing that two cores share.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Distance {
    Siblings,
    /// The last level.
    Cache,
    /// A socket: they are on different dies, or in different clusters of one.
    Dies,
    Sockets,
}

/// Each core with what it belongs to, from its physical core to its socket. A group goes by its
/// lowest core.
pub(crate) struct Map(Vec<(usize, [usize; 3])>);

const CPUS: &str = "/sys/devices/system/cpu";

fn first_line(file: impl AsRef<Path>) -> Option<String> {
    Some(std::fs::read_to_string(file).ok()?.lines().next()?.trim().to_owned())
}

impl Description {
    pub fn of_this_machine() -> Self {
        let cpuinfo = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
        let field = |name: &str| {
            let mut fields = cpuinfo.lines().filter_map(|line| line.split_once(':'));
            fields.find(|field| field.0.trim() == name).map_or("unknown", |field| field.1.trim())
        };
        let online = first_line(format!("{CPUS}/online")).and_then(|list| list.parse().ok());
        Self {
            processor: format!(
                "{} (family {}, model {})",
                field("model name"),
                field("cpu family"),
                field("model")
            ),
            microcode: field("microcode").to_owned(),
            topology: online.map_or("unknown".to_owned(), |cores| Map::detect(&cores).describe()),
            hypervisor: super::instruction::hypervisor().unwrap_or_default(),
            kernel: first_line("/proc/sys/kernel/osrelease")
                .unwrap_or(std::env::consts::OS.to_owned()),
        }
    }
}

impl Distance {
    pub const ALL: [Self; 4] = [Self::Siblings, Self::Cache, Self::Dies, Self::Sockets];

    pub fn name(&self) -> &'static str {
        match self {
            Self::Siblings => "siblings",
            Self::Cache => "cache",
            Self::Dies => "dies",
            Self::Sockets => "sockets",
        }
    }
}

impl Map {
    pub fn detect(cores: &Cores) -> Self {
        Self::read(Path::new(CPUS), cores)
    }

    /// Cores that `root` does not describe are taken to share a cache, and nothing nearer.
    fn read(root: &Path, cores: &Cores) -> Self {
        let groups = |core: usize| {
            let lowest = |file: &str| {
                first_line(root.join(format!("cpu{core}/{file}")))?
                    .parse::<Cores>()
                    .ok()?
                    .0
                    .into_iter()
                    .min()
            };
            let last_level = (0..8)
                .rev()
                .find_map(|index| lowest(&format!("cache/index{index}/shared_cpu_list")));
            let socket = lowest("topology/package_cpus_list")
                .or_else(|| lowest("topology/core_siblings_list"))
                .unwrap_or(0);
            [
                lowest("topology/thread_siblings_list").unwrap_or(core),
                last_level.unwrap_or(socket),
                socket,
            ]
        };
        Self(cores.0.iter().map(|&core| (core, groups(core))).collect())
    }

    fn describe(&self) -> String {
        let count = |level: usize| {
            self.0.iter().map(|it| it.1[level]).collect::<std::collections::BTreeSet<_>>().len()
                as u64
        };
        let counts = [
            (count(2), "socket"),
            (count(1), "last-level cache"),
            (count(0), "core"),
            (self.0.len() as u64, "thread"),
        ];
        crate::text::join(counts.map(|(count, noun)| crate::text::counted(count, noun)), ", ")
    }

    /// A core for each thread, if there are enough: the first two at `distance`, and no two
    /// further apart than that, nor siblings unless that is the distance.
    pub fn place(&self, threads: usize, distance: Distance) -> Option<Cores> {
        let between = |a: &[usize; 3], b: &[usize; 3]| {
            Distance::ALL[(0..3).find(|&level| a[level] == b[level]).unwrap_or(3)]
        };
        self.0.iter().find_map(|first| {
            let mut chosen = vec![first];
            while chosen.len() < threads {
                let fits = |next: &&(usize, [usize; 3])| {
                    let suits = |other: &&(usize, [usize; 3])| {
                        other.0 != next.0
                            && (distance.min(Distance::Cache)..=distance)
                                .contains(&between(&other.1, &next.1))
                    };
                    between(&chosen[chosen.len() - 1].1, &next.1) == distance
                        && chosen.iter().all(suits)
                };
                chosen.push(self.0.iter().find(fits)?);
            }
            Some(chosen.iter().map(|core| core.0).collect())
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// As Linux lists a machine whose siblings are numbered `cores` apart.
    fn machine(cores: usize, a_cache: usize, a_socket: usize, allowed: &str) -> Map {
        let root = tempfile::tempdir().unwrap();
        for id in 0..2 * cores {
            for (file, size) in [
                ("topology/thread_siblings_list", 1),
                ("cache/index2/shared_cpu_list", 1),
                ("cache/index3/shared_cpu_list", a_cache),
                ("topology/package_cpus_list", a_socket),
            ] {
                let (path, first) =
                    (root.path().join(format!("cpu{id}/{file}")), id % cores / size * size);
                std::fs::create_dir_all(path.parent().unwrap()).unwrap();
                let last = first + size - 1;
                std::fs::write(
                    path,
                    format!("{first}-{last},{}-{}\n", first + cores, last + cores),
                )
                .unwrap();
            }
        }
        Map::read(root.path(), &allowed.parse().unwrap())
    }

    fn placements(map: &Map, threads: usize) -> [String; 4] {
        Distance::ALL.map(|distance| {
            map.place(threads, distance).map(|it| it.to_string()).unwrap_or_default()
        })
    }

    #[test]
    fn two_sockets_of_eight_dies_have_every_distance() {
        let map = machine(128, 8, 64, "0-255");
        assert_eq!(map.describe(), "2 sockets, 16 last-level caches, 128 cores, 256 threads");
        assert_eq!(placements(&map, 2), ["0,128", "0,1", "0,8", "0,64"]);
        assert_eq!(placements(&map, 4), ["", "0-3", "0,8,1,9", "0,64,1,65"]);
    }

    #[test]
    fn only_the_granted_cores_are_used() {
        assert_eq!(placements(&machine(56, 28, 28, "3,30,31"), 2), ["", "30,31", "", "3,30"]);
    }
}
