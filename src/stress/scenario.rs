//! Exactly which operations a round has, with its timing left open.

use super::script::Step;
use crate::history::Method;
use crate::spec::Draw;
use crate::subject::Call;

/// A call of a role, and what its argument is made from.
pub(super) type Planned = (u16, Draw);

/// Releases are left out, since each follows its acquire.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Scenario {
    /// Each with its thread. They run one at a time, before the rest.
    pub set_up: Vec<(usize, Planned)>,
    pub threads: Vec<Vec<Planned>>,
}

impl Scenario {
    /// What a random script asked of its thread.
    pub fn planned_in(script: &[Step], calls: &[Call]) -> Vec<Planned> {
        let concurrent = script.iter().take_while(|step| !matches!(step, Step::Finale));
        let planned = concurrent.filter_map(|step| match *step {
            Step::Perform { call, draw, .. } => Some((call, draw)),
            _ => None,
        });
        planned.filter(|&(call, _)| calls[usize::from(call)].method != Method::Release).collect()
    }

    pub fn concurrent(&self) -> usize {
        self.threads.iter().map(Vec::len).sum()
    }

    pub fn longest(&self) -> usize {
        self.threads.iter().map(Vec::len).max().unwrap_or(0)
    }

    /// Those that are a step simpler, the boldest steps first.
    pub fn simpler(&self, may_set_up: bool) -> Vec<Self> {
        let edited = |edit: &dyn Fn(&mut Self)| {
            let mut scenario = self.clone();
            edit(&mut scenario);
            scenario
        };
        let mut simpler = Vec::new();
        let halves = std::iter::successors(Some(self.longest().div_ceil(2)), |&cut| {
            (cut > 1).then_some(cut / 2)
        });
        for cut in halves.filter(|&cut| cut > 0) {
            for (thread, planned) in self.threads.iter().enumerate() {
                for start in (0..planned.len()).step_by(cut).rev() {
                    let end = planned.len().min(start + cut);
                    simpler.push(edited(&|it| _ = it.threads[thread].drain(start..end)));
                }
            }
        }
        simpler
            .extend((0..self.set_up.len()).map(|index| edited(&|it| _ = it.set_up.remove(index))));
        for thread in (0..self.threads.len()).filter(|&it| may_set_up && self.threads[it].len() > 1)
        {
            simpler.push(edited(&|it| it.set_up.push((thread, it.threads[thread].remove(0)))));
        }
        simpler.retain(|scenario| scenario.concurrent() > 0);
        simpler
    }
}
