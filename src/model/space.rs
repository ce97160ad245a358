//! Every state that a program can reach, breadth first.
//!
//! There are few states of one thread and few values, but very many combinations of them. So
//! each is given a number, what a move does to a value is worked out once, and a state of the
//! whole machine is a short row of numbers: its threads', its words', and its observer's.

use std::time::{Duration, Instant};

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::buffer::Buffer;
use super::processor::{Move, Processor, Rules, Step};
use super::table::Table;
use super::{Action, Model, Program, Store};

#[derive(Clone, Copy)]
pub(crate) struct Limits {
    pub longest_buffer: usize,
    pub bytes: usize,
    pub deadline: Option<Instant>,
    /// Whether to keep what [`Space::first_trapped`] needs.
    pub may_loop: bool,
}

/// Why some runs were left out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cut {
    Buffer,
    Time,
    Memory,
}

impl Limits {
    /// A gigabyte, and `time` from now. The front end sets the rest.
    pub fn lasting(time: Duration) -> Self {
        Self {
            longest_buffer: 0,
            bytes: 1 << 30,
            deadline: Instant::now().checked_add(time),
            may_loop: false,
        }
    }

    /// What has run out, when the search holds about `bytes`.
    pub fn spent(&self, bytes: usize) -> Option<Cut> {
        // The next step may double a table.
        if 2 * bytes > self.bytes {
            return Some(Cut::Memory);
        }
        self.deadline.filter(|&deadline| Instant::now() >= deadline).map(|_| Cut::Time)
    }
}

impl std::fmt::Display for Cut {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.pad(match self {
            Self::Buffer => "a store buffer reached its bound",
            Self::Time => "the time ran out",
            Self::Memory => "the memory budget ran out",
        })
    }
}

pub(crate) struct Space<'p, P: Program> {
    program: &'p P,
    threads: Vec<Thread<'p, P>>,
    values: IndexSet<u64, FxBuildHasher>,
    states: Table,
    /// How each state was first reached; `None` for those that the program starts in.
    arrivals: Vec<Option<Arrival>>,
    finals: Vec<usize>,
    /// Tried, whether or not they led anywhere.
    moves_made: usize,
    /// Each move, as its target and its source, if the program may loop.
    edges: Option<Vec<(u32, u32)>>,
    /// How many results of moves are remembered.
    results: usize,
    pub cut_short: Option<Cut>,
    /// A thread whose next action is a fault.
    pub fault: Option<(usize, P::Local)>,
    /// The nearest state that was sought.
    pub found: Option<usize>,
}

struct Thread<'p, P: Program> {
    rules: Rules<'p, P>,
    processors: IndexSet<Processor<P::Local>, FxBuildHasher>,
    /// By processor.
    facts: Vec<Facts>,
}

struct Facts {
    moves: Vec<Known>,
    is_finished: bool,
    is_exclusive: bool,
    signal: u32,
}

/// A move, and what it does to each value that it has met.
struct Known {
    chosen: Move,
    word: Option<usize>,
    /// From a value to the next processor and value, unless the move refuses that value.
    results: FxHashMap<u32, Option<(u32, u32)>>,
}

#[derive(Clone, Copy)]
struct Arrival {
    from: u32,
    thread: u8,
    move_number: u32,
}

impl<'p, P: Program> Space<'p, P> {
    /// Stops at the first state that `is_sought`.
    pub fn explore(
        program: &'p P,
        model: Model,
        limits: Limits,
        mut is_sought: impl FnMut(&Self, usize) -> bool,
    ) -> Self {
        const MOVES_A_LOOK: usize = 256;
        let mut next_look = MOVES_A_LOOK;
        let mut space = Self::at_start(program, model, limits);
        let (mut next, mut row) = (0, space.states.row(0).to_vec());
        while next < space.states.len() && space.fault.is_none() {
            if space.moves_made >= next_look {
                next_look = space.moves_made + MOVES_A_LOOK;
                if let Some(spent) = limits.spent(space.bytes()) {
                    space.cut_short = Some(spent);
                    break;
                }
            }
            if is_sought(&space, next) {
                space.found = Some(next);
                break;
            }
            row.copy_from_slice(space.states.row(next));
            space.expand(next, &mut row);
            next += 1;
        }
        space
    }

    fn at_start(program: &'p P, model: Model, limits: Limits) -> Self {
        let (locals, memories) = (program.first_locals(), program.first_memories());
        let thread = |thread| Thread {
            rules: Rules { program, thread, model, longest_buffer: limits.longest_buffer },
            processors: IndexSet::default(),
            facts: Vec::new(),
        };
        let mut space = Self {
            program,
            threads: (0..locals.len()).map(thread).collect(),
            values: IndexSet::default(),
            states: Table::new(locals.len() + memories[0].len() + 1),
            arrivals: Vec::new(),
            finals: Vec::new(),
            moves_made: 0,
            edges: limits.may_loop.then(Vec::new),
            results: 0,
            cut_short: None,
            fault: None,
            found: None,
        };
        let mut processors = Vec::new();
        for (thread, local) in locals.into_iter().enumerate() {
            let mut processor = Processor { local, buffer: Buffer::default() };
            space.threads[thread].rules.settle(&mut processor, &mut None);
            processors.push(space.number_of(thread, processor));
        }
        for memory in memories {
            let values = memory.into_iter().map(|value| space.values.insert_full(value).0 as u32);
            space
                .states
                .insert(&processors.iter().copied().chain(values).chain([0]).collect::<Vec<_>>());
        }
        space.arrivals.resize(space.states.len(), None);
        space
    }

    fn bytes(&self) -> usize {
        const A_PROCESSOR: usize = 1024;
        const A_RESULT: usize = 128;
        let processors: usize = self.threads.iter().map(|thread| thread.facts.len()).sum();
        let edges = self.edges.as_deref().map_or(0, size_of_val);
        self.states.bytes()
            + size_of_val(&*self.arrivals)
            + edges
            + processors * A_PROCESSOR
            + self.results * A_RESULT
            + self.program.bytes()
    }

    fn facts<'a>(&'a self, row: &'a [u32]) -> impl Iterator<Item = &'a Facts> {
        self.threads.iter().zip(row).map(|(thread, &number)| &thread.facts[number as usize])
    }

    fn expand(&mut self, state: usize, row: &mut [u32]) {
        if self.is_final(state) {
            return self.finals.push(state);
        }
        let (threads, last) = (self.threads.len(), row.len() - 1);
        let exclusive = self.facts(row).position(|facts| facts.is_exclusive);
        for thread in exclusive.map_or(0..threads, |thread| thread..thread + 1) {
            let (processor, observer) = (row[thread] as usize, row[last]);
            for move_number in 0..self.threads[thread].facts[processor].moves.len() {
                self.moves_made += 1;
                let known = &self.threads[thread].facts[processor].moves[move_number];
                let cell = known.word.map(|word| threads + word);
                let value = cell.map_or(0, |cell| row[cell]);
                let result = known.results.get(&value).copied();
                let result =
                    result.unwrap_or_else(|| self.work_out(thread, processor, move_number, value));
                let Some((next_processor, next_value)) = result else { continue };
                let [before, after] = [processor, next_processor as usize]
                    .map(|it| self.threads[thread].facts[it].signal);
                row[thread] = next_processor;
                row[last] =
                    if before == after { observer } else { self.program.observe(observer, after) };
                cell.inspect(|&cell| row[cell] = next_value);
                self.arrive(
                    row,
                    Arrival {
                        from: state as u32,
                        thread: thread as u8,
                        move_number: move_number as u32,
                    },
                );
                cell.inspect(|&cell| row[cell] = value);
            }
            (row[thread], row[last]) = (processor as u32, observer);
        }
    }

    #[inline]
    fn arrive(&mut self, row: &[u32], arrival: Arrival) {
        let (state, is_new) = self.states.insert(row);
        if is_new {
            self.arrivals.push(Some(arrival));
        }
        if let Some(edges) = self.edges.as_mut().filter(|_| state != arrival.from) {
            edges.push((state, arrival.from));
        }
    }

    fn work_out(
        &mut self,
        thread: usize,
        from: usize,
        move_number: usize,
        value: u32,
    ) -> Option<(u32, u32)> {
        let Thread { rules, processors, facts } = &self.threads[thread];
        let mut processor = processors[from].clone();
        let mut word = self.values.get_index(value as usize).copied().unwrap_or(0);
        let is_made =
            rules.make(facts[from].moves[move_number].chosen, &mut processor, &mut word, &mut None);
        let result = is_made
            .then(|| (self.number_of(thread, processor), self.values.insert_full(word).0 as u32));
        self.threads[thread].facts[from].moves[move_number].results.insert(value, result);
        self.results += 1;
        result
    }

    fn number_of(&mut self, thread: usize, processor: Processor<P::Local>) -> u32 {
        let Thread { rules, processors, facts } = &mut self.threads[thread];
        let (number, is_new) = processors.insert_full(processor);
        if is_new {
            let processor @ Processor { local, buffer } = &processors[number];
            let known = |(chosen, word)| Known { chosen, word, results: FxHashMap::default() };
            facts.push(Facts {
                moves: rules.moves(processor).into_iter().map(known).collect(),
                is_finished: buffer.is_empty()
                    && rules.actions(local).any(|it| it == Action::Finish),
                is_exclusive: self.program.is_exclusive(local),
                signal: self.program.signal(
                    thread,
                    local,
                    &buffer.stores().copied().collect::<Vec<_>>(),
                ),
            });
            if rules.actions(local).any(|action| action == Action::Fault) {
                self.fault.get_or_insert((thread, local.clone()));
            }
            if rules.is_held_by_bound(processor) {
                self.cut_short = Some(Cut::Buffer);
            }
        }
        number as u32
    }

    pub fn states_visited(&self) -> usize {
        self.states.len()
    }

    /// The states in which every thread has finished and every buffer is empty, nearest first.
    #[cfg(feature = "cli")]
    pub fn finals(&self) -> &[usize] {
        &self.finals
    }

    pub fn is_final(&self, state: usize) -> bool {
        self.facts(self.states.row(state)).all(|facts| facts.is_finished)
    }

    /// The nearest state from which no run finishes, if the exploration was complete.
    pub fn first_trapped(&mut self) -> Option<usize> {
        let mut edges =
            self.edges.take().filter(|_| self.cut_short.is_none() && self.found.is_none())?;
        edges.sort_unstable();
        let (mut can_finish, mut frontier) = (vec![false; self.states.len()], self.finals.clone());
        while let Some(state) = frontier.pop() {
            if !std::mem::replace(&mut can_finish[state], true) {
                let into = edges[edges.partition_point(|edge| (edge.0 as usize) < state)..].iter();
                frontier.extend(
                    into.take_while(|edge| edge.0 as usize == state).map(|edge| edge.1 as usize),
                );
            }
        }
        can_finish.iter().position(|can| !can)
    }

    fn processor(&self, state: usize, thread: usize) -> &Processor<P::Local> {
        &self.threads[thread].processors[self.states.row(state)[thread] as usize]
    }

    pub fn local(&self, state: usize, thread: usize) -> &P::Local {
        &self.processor(state, thread).local
    }

    /// Oldest first.
    pub fn buffer(&self, state: usize, thread: usize) -> impl Iterator<Item = &Store> {
        self.processor(state, thread).buffer.stores()
    }

    pub fn word(&self, state: usize, word: usize) -> u64 {
        self.values[self.states.row(state)[self.threads.len() + word] as usize]
    }

    pub fn observer(&self, state: usize) -> u32 {
        self.states.row(state).last().copied().unwrap_or(0)
    }

    /// A run that reaches `state` in the fewest moves.
    pub fn trace(&self, state: usize) -> Vec<Step<P::Local>> {
        let path: Vec<_> =
            std::iter::successors(self.arrivals[state], |last| self.arrivals[last.from as usize])
                .collect();
        let mut steps = Vec::new();
        let log = &mut Some(&mut steps);
        for (Thread { rules, .. }, local) in self.threads.iter().zip(self.program.first_locals()) {
            rules.settle(&mut Processor { local, buffer: Buffer::default() }, log);
        }
        for Arrival { from, thread, move_number } in path.into_iter().rev() {
            let Thread { rules, processors, facts } = &self.threads[usize::from(thread)];
            let number = self.states.row(from as usize)[rules.thread] as usize;
            let Known { chosen, word, .. } = facts[number].moves[move_number as usize];
            let mut value = word.map_or(0, |word| self.word(from as usize, word));
            rules.make(chosen, &mut processors[number].clone(), &mut value, log);
        }
        steps
    }
}
