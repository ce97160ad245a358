//! Memorax's `.rmm` programs: whether a forbidden state can be reached, with buffers of any length.

mod lower;
mod parse;
mod statement;
mod syntax;
#[cfg(test)]
mod tests;
mod tokens;

use crate::input;
use crate::model::{
    Automata, Backward, Cut, Effect, Fenced, Limits, Local, Model, Operation, Placement, Probe,
    Space, Step, Store, Trace, stoppers,
};

pub(crate) const FILE: input::Kind = input::Kind { name: "a .rmm program", most_megabytes: 2 };

pub(crate) struct Program {
    automata: Automata,
    variables: Vec<Variable>,
    /// `P0:L17` follows the write on line 17.
    pub sites: Vec<String>,
    /// Each edge's line and text.
    origins: Vec<(usize, String)>,
}

struct Variable {
    name: String,
    /// The value whose index is 0.
    least: i64,
}

pub(crate) enum Answer {
    /// With how it is known.
    Unreachable(&'static str),
    Reachable(Vec<Step<Local>>),
    Undecided(Cut),
}

impl Program {
    /// With the number of states and constraints visited.
    ///
    /// A forward search with short buffers finds most violations at once, and is exact if it
    /// never fills one. Otherwise only the backward search can rule a violation out. If that says
    /// that there is one, longer buffers are sure to find it.
    pub fn explore(&self, model: Model, fences: &Placement, limits: Limits) -> (Answer, usize) {
        const BUFFER_BEFORE_GOING_BACKWARDS: usize = 8;
        let program = &Fenced { automata: &self.automata, fences };
        let (mut longest_buffer, mut visited) = (2, 0);
        loop {
            let is_forbidden = |space: &Space<Fenced>, state| {
                self.automata.is_forbidden(|it| *space.local(state, it))
            };
            let space = Space::explore(
                program,
                model,
                Limits { longest_buffer, may_loop: false, ..limits },
                is_forbidden,
            );
            visited += space.states_visited();
            match (space.found, space.cut_short) {
                (Some(state), _) => return (Answer::Reachable(space.trace(state)), visited),
                (None, None) => {
                    return (Answer::Unreachable("no buffer grows without limit"), visited);
                }
                (None, Some(Cut::Buffer)) => {}
                (None, Some(cut)) => return (Answer::Undecided(cut), visited),
            }
            drop(space);
            let backward = (longest_buffer == BUFFER_BEFORE_GOING_BACKWARDS)
                .then(|| Backward::new(program, model));
            if let Some(mut backward) = backward.flatten() {
                let is_reachable = backward.is_reachable(limits);
                visited += backward.visited;
                match is_reachable {
                    Ok(true) => {}
                    Ok(false) => return (Answer::Unreachable("by a backward search"), visited),
                    Err(cut) => return (Answer::Undecided(cut), visited),
                }
            }
            if let Some(cut) = limits.spent(longest_buffer.pow(2)) {
                return (Answer::Undecided(cut), visited);
            }
            longest_buffer *= 2;
        }
    }

    pub fn probe(&self, model: Model, fences: &Placement, limits: Limits) -> Probe {
        let site_of = |step: &Step<Local>| match self
            .automata
            .transition(step.thread, &step.local, step.choice)
            .operation
        {
            Operation::Write(_, site) => Some(site),
            _ => None,
        };
        match self.explore(model, fences, limits).0 {
            Answer::Unreachable(_) => Probe::Holds,
            Answer::Reachable(steps) => Probe::Fails(stoppers(&steps, site_of, |_| false)),
            Answer::Undecided(cut) => Probe::GaveUp(cut),
        }
    }

    pub fn trace(&self, steps: &[Step<Local>]) -> Trace {
        let value = |variable: usize, index: u64| self.variables[variable].least + index as i64;
        let spell = |store: &Store| {
            format!("{}={}", self.variables[store.word].name, value(store.word, store.bits))
        };
        Trace::new(self.automata.threads.len(), steps, spell, |step| {
            let transition = self.automata.transition(step.thread, &step.local, step.choice);
            let (line, text) = &self.origins[transition.origin as usize];
            let event = match (step.effect, &transition.operation) {
                (Effect::Computed, _) => return Vec::new(),
                (Effect::Fenced, Operation::Write(_, site)) => {
                    format!("the fence at {}", self.sites[*site])
                }
                (Effect::Loaded { value: index, from_buffer }, Operation::Read((variable, _))) => {
                    let source = if from_buffer { "its buffer" } else { "memory" };
                    format!("{text} finds {} in {source}", value((*variable).into(), index))
                }
                _ => text.clone(),
            };
            vec![(None, Some(*line), event)]
        })
    }
}
