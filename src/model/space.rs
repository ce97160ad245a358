//! Every state that a program can reach, breadth first.
//!
//! There are few states of one thread and few values, but very many combinations of them. So
//! each is given a number, what a move does to a value is worked out once, and a state of the
//! whole machine is a short row of numbers: its threads', then its words'.

use std::time::Instant;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::buffer::Buffer;
use super::processor::{Move, Processor, Rules, Step};
use super::table::Table;
use super::{Action, Model, Program};

#[derive(Clone, Copy)]
pub(crate) struct Limits {
    pub longest_buffer: usize,
    pub bytes: usize,
    pub deadline: Option<Instant>,
    /// Whether to keep what [`Space::first_trapped`] needs.
    pub may_loop: bool,
}

pub(crate) struct Space<'p, P: Program> {
    threads: Vec<Thread<'p, P>>,
    values: IndexSet<u64, FxBuildHasher>,
    states: Table,
    /// How each state but the first was first reached.
    arrivals: Vec<Arrival>,
    finals: Vec<usize>,
    /// Each move, as its target and its source, if the program may loop.
    edges: Option<Vec<(u32, u32)>>,
    /// Why some runs were left out, if any were.
    pub cut_short: Option<&'static str>,
    /// A thread whose next action is a fault.
    pub fault: Option<(usize, P::Local)>,
}

struct Thread<'p, P: Program> {
    rules: Rules<'p, P>,
    processors: IndexSet<Processor<P::Local>, FxBuildHasher>,
    /// By processor.
    moves: Vec<Vec<Known>>,
    finished: Vec<bool>,
}

/// A move, and what it does to each value that it has met.
struct Known {
    chosen: Move,
    word: Option<usize>,
    /// From a value to the next processor and value.
    results: FxHashMap<u32, (u32, u32)>,
}

#[derive(Clone, Copy)]
struct Arrival {
    from: u32,
    thread: u16,
    move_number: u16,
}

impl<'p, P: Program> Space<'p, P> {
    pub fn explore(program: &'p P, model: Model, limits: Limits) -> Self {
        let (locals, memory) = (program.first_locals(), program.first_memory());
        let thread = |thread| Thread {
            rules: Rules { program, thread, model, longest_buffer: limits.longest_buffer },
            processors: IndexSet::default(),
            moves: Vec::new(),
            finished: Vec::new(),
        };
        let mut space = Self {
            threads: (0..locals.len()).map(thread).collect(),
            values: IndexSet::default(),
            states: Table::new(locals.len() + memory.len()),
            arrivals: Vec::new(),
            finals: Vec::new(),
            edges: limits.may_loop.then(Vec::new),
            cut_short: None,
            fault: None,
        };
        let mut row = Vec::new();
        for (thread, local) in locals.into_iter().enumerate() {
            let mut processor = Processor { local, buffer: Buffer::default() };
            space.threads[thread].rules.settle(&mut processor, &mut None);
            row.push(space.number_of(thread, processor));
        }
        row.extend(memory.into_iter().map(|value| space.values.insert_full(value).0 as u32));
        space.states.insert(&row);
        let mut next = 0;
        while next < space.states.len() && space.fault.is_none() {
            if let Some(spent) = (next % 1024 == 1023).then(|| space.spent(limits)).flatten() {
                space.cut_short = Some(spent);
                break;
            }
            row.copy_from_slice(space.states.row(next));
            space.expand(next, &mut row);
            next += 1;
        }
        space
    }

    fn spent(&self, limits: Limits) -> Option<&'static str> {
        let a_processor = 2 * size_of::<Processor<P::Local>>() + 512 + 16 * limits.longest_buffer;
        let processors: usize = self.threads.iter().map(|thread| thread.moves.len()).sum();
        let bytes = self.states.bytes()
            + size_of_val(&*self.arrivals)
            + self.edges.as_deref().map_or(0, size_of_val)
            + processors * a_processor;
        // The next step may double a table.
        if 2 * bytes > limits.bytes {
            return Some("the memory budget ran out");
        }
        limits.deadline.filter(|&deadline| Instant::now() >= deadline).map(|_| "the time ran out")
    }

    fn expand(&mut self, state: usize, row: &mut [u32]) {
        let threads = self.threads.len();
        if self.threads.iter().zip(&*row).all(|(thread, &number)| thread.finished[number as usize])
        {
            return self.finals.push(state);
        }
        for thread in 0..threads {
            let processor = row[thread];
            for move_number in 0..self.threads[thread].moves[processor as usize].len() {
                let known = &self.threads[thread].moves[processor as usize][move_number];
                let cell = known.word.map(|word| threads + word);
                let value = cell.map_or(0, |cell| row[cell]);
                let (next_processor, next_value) = match known.results.get(&value) {
                    Some(&result) => result,
                    None => self.work_out(thread, processor as usize, move_number, value),
                };
                row[thread] = next_processor;
                cell.inspect(|&cell| row[cell] = next_value);
                let (next, is_new) = self.states.insert(row);
                if let Some(edges) = &mut self.edges {
                    edges.push((next, state as u32));
                }
                if is_new {
                    let (thread, move_number) = (thread as u16, move_number as u16);
                    self.arrivals.push(Arrival { from: state as u32, thread, move_number });
                }
                cell.inspect(|&cell| row[cell] = value);
            }
            row[thread] = processor;
        }
    }

    fn work_out(
        &mut self,
        thread: usize,
        from: usize,
        move_number: usize,
        value: u32,
    ) -> (u32, u32) {
        let Thread { rules, processors, moves, .. } = &self.threads[thread];
        let mut processor = processors[from].clone();
        let mut word = self.values.get_index(value as usize).copied().unwrap_or(0);
        rules.make(moves[from][move_number].chosen, &mut processor, &mut word, &mut None);
        let result = (self.number_of(thread, processor), self.values.insert_full(word).0 as u32);
        self.threads[thread].moves[from][move_number].results.insert(value, result);
        result
    }

    fn number_of(&mut self, thread: usize, processor: Processor<P::Local>) -> u32 {
        let Thread { rules, processors, moves, finished } = &mut self.threads[thread];
        let (number, is_new) = processors.insert_full(processor);
        if is_new {
            let processor = &processors[number];
            let known = |(chosen, word)| Known { chosen, word, results: FxHashMap::default() };
            moves.push(rules.moves(processor).into_iter().map(known).collect());
            let action = rules.action(processor);
            finished.push(action == Action::Finish && processor.buffer.is_empty());
            if action == Action::Fault {
                self.fault.get_or_insert((thread, processor.local.clone()));
            }
            if rules.is_held_by_bound(processor) {
                self.cut_short = Some("a loop can fill a store buffer without limit");
            }
        }
        number as u32
    }

    pub fn states_visited(&self) -> usize {
        self.states.len()
    }

    /// The states in which every thread has finished and every buffer is empty, nearest first.
    pub fn finals(&self) -> &[usize] {
        &self.finals
    }

    /// The nearest state from which no run finishes, if the exploration was complete.
    pub fn first_trapped(&mut self) -> Option<usize> {
        let mut edges = self.edges.take().filter(|_| self.cut_short.is_none())?;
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

    pub fn local(&self, state: usize, thread: usize) -> &P::Local {
        &self.threads[thread].processors[self.states.row(state)[thread] as usize].local
    }

    pub fn word(&self, state: usize, word: usize) -> u64 {
        self.values[self.states.row(state)[self.threads.len() + word] as usize]
    }

    /// A shortest run that reaches `state`.
    pub fn trace(&self, state: usize) -> Vec<Step<P::Local>> {
        let arrival_at = |state: usize| Some(self.arrivals[state.checked_sub(1)?]);
        let path: Vec<_> =
            std::iter::successors(arrival_at(state), |last| arrival_at(last.from as usize))
                .collect();
        let mut steps = Vec::new();
        let log = &mut Some(&mut steps);
        for Thread { rules, .. } in &self.threads {
            let local = rules.program.first_locals().swap_remove(rules.thread);
            rules.settle(&mut Processor { local, buffer: Buffer::default() }, log);
        }
        for Arrival { from, thread, move_number } in path.into_iter().rev() {
            let Thread { rules, processors, moves, .. } = &self.threads[usize::from(thread)];
            let number = self.states.row(from as usize)[rules.thread] as usize;
            let Known { chosen, word, .. } = moves[number][usize::from(move_number)];
            let mut value = word.map_or(0, |word| self.word(from as usize, word));
            rules.make(chosen, &mut processors[number].clone(), &mut value, log);
        }
        steps
    }
}
