//! Which thread goes on which core.

use super::Cores;

/// As many teams of threads as fit on some cores, and at least one.
#[derive(Clone)]
pub(crate) struct Teams {
    /// Each thread's core, team after team.
    pub cores: Vec<usize>,
    pub threads: usize,
    /// Whether some threads share a core.
    pub crowded: bool,
}

impl Teams {
    pub fn new(Cores(cores): &Cores, threads: usize) -> Self {
        let teams = (cores.len() / threads).max(1);
        let crowded = cores.len() < threads;
        Self {
            cores: cores.iter().copied().cycle().take(teams * threads).collect(),
            threads,
            crowded,
        }
    }

    pub fn each(&self) -> impl Iterator<Item = &[usize]> {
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

    #[test]
    fn spare_cores_get_teams_of_their_own_and_scarce_ones_are_shared() {
        let roomy = Teams::new(&(0..5).collect(), 2);
        assert_eq!(roomy.each().collect::<Vec<_>>(), [[0, 1], [2, 3]]);
        assert_eq!(roomy.warning(), None);
        let crowded = Teams::new(&Cores(vec![0, 2]), 3);
        assert_eq!(crowded.cores, [0, 2, 0]);
        assert!(crowded.warning().unwrap().starts_with("3 threads share 2 cores"));
    }
}
