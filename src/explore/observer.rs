//! Keeps every linearization that is still possible, so that histories need not be listed.

use std::collections::BTreeSet;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::history::{Condition, Operation, Value};
use crate::spec::{Spec, Specification, Visitor};

/// What can be seen of one thread.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Signal {
    pub thread: usize,
    /// The operation that it is in, or else the last one, by its place in the client.
    pub latest: Option<usize>,
    /// What that one answered, once it has.
    pub result: Option<Value>,
    /// The operations that have a store in the buffer.
    pub buffered: Vec<usize>,
}

/// An operation that has been called, and that a later one could still come before.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Open {
    thread: usize,
    index: usize,
    result: Option<Value>,
    is_visible: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Mark {
    Unplaced,
    /// Before it has answered: its answer will have to lead from the one state to the other.
    Guessed(u32, u32),
    Placed,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Knowledge {
    /// For each thread, the latest operation called.
    latest: Vec<Option<usize>>,
    open: Vec<Open>,
    /// Each is a state of the specification, and a mark for each open operation.
    orders: BTreeSet<(u32, Vec<Mark>)>,
}

/// A specification whose states are numbered, from 0 for the first.
type Stepper = Box<dyn FnMut(u32, &Operation) -> Option<u32>>;

struct Numbering;

impl Visitor for Numbering {
    type Output = Stepper;

    fn visit<S: Specification + 'static>(self, spec: S) -> Stepper {
        let mut states = IndexSet::<_, FxBuildHasher>::from_iter([spec.initial()]);
        Box::new(move |state, operation| {
            let mut state =
                Some(&states[state as usize]).filter(|it| spec.allows(it, operation))?.clone();
            spec.apply(&mut state, operation);
            Some(states.insert_full(state).0 as u32)
        })
    }
}

pub(super) struct Observer {
    condition: Condition,
    step: Stepper,
    /// For each thread, its operations before they have answered.
    client: Vec<Vec<Operation>>,
    signals: IndexSet<Signal, FxBuildHasher>,
    states: IndexSet<Knowledge, FxBuildHasher>,
    transitions: FxHashMap<(u32, u32), u32>,
    pub bytes: usize,
}

impl Observer {
    /// `None` for a specification that is an invariant.
    pub fn new(spec: &Spec, condition: Condition, client: Vec<Vec<Operation>>) -> Option<Self> {
        let first = Knowledge {
            latest: vec![None; client.len()],
            open: Vec::new(),
            orders: [(0, Vec::new())].into(),
        };
        let (step, states) = (spec.visit(Numbering)?, IndexSet::from_iter([first]));
        Some(Self {
            condition,
            step,
            client,
            signals: <_>::default(),
            states,
            transitions: <_>::default(),
            bytes: 0,
        })
    }

    pub fn number_of(&mut self, mut signal: Signal) -> u32 {
        if matches!(self.condition, Condition::Linearizability | Condition::SequentialConsistency) {
            signal.buffered.clear();
        }
        self.signals.insert_full(signal).0 as u32
    }

    /// Under `sc` an order can stay incomplete until every thread has finished.
    pub fn has_no_order(&self, state: u32, is_over: bool) -> bool {
        let is_complete = |marks: &Vec<Mark>| !is_over || !marks.contains(&Mark::Unplaced);
        !self.states[state as usize].orders.iter().any(|(_, marks)| is_complete(marks))
    }

    pub fn observe(&mut self, state: u32, signal: u32) -> u32 {
        if let Some(&next) = self.transitions.get(&(state, signal)) {
            return next;
        }
        let mut knowledge = self.states[state as usize].clone();
        self.learn(&mut knowledge, self.signals[signal as usize].clone());
        let bytes = 256 + knowledge.orders.len() * (64 + knowledge.open.len() * size_of::<Mark>());
        let (next, is_new) = self.states.insert_full(knowledge);
        let next = next as u32;
        self.bytes += if is_new { bytes } else { 16 };
        self.transitions.insert((state, signal), next);
        next
    }

    fn operation(&self, open: &Open) -> Operation {
        let mut operation = self.client[open.thread][open.index].clone();
        open.result.clone().inspect(|result| operation.answer(result.clone(), 0, 0));
        operation
    }

    fn learn(&mut self, it: &mut Knowledge, Signal { thread, latest, result, buffered }: Signal) {
        if let Some(index) =
            latest.filter(|_| std::mem::replace(&mut it.latest[thread], latest) != latest)
        {
            let place = it.open.partition_point(|open| (open.thread, open.index) < (thread, index));
            it.open.insert(place, Open { thread, index, result: None, is_visible: false });
            it.rewrite(|state, mut marks| {
                marks.insert(place, Mark::Unplaced);
                Some((state, marks))
            });
            self.place_what_can_be_placed(it);
        }
        let running =
            it.open.iter().position(|open| open.thread == thread && open.result.is_none());
        if let Some(place) = running.filter(|_| result.is_some()) {
            it.open[place].result = result;
            let operation = self.operation(&it.open[place]);
            it.rewrite(|state, mut marks| {
                if let Mark::Guessed(before, after) = marks[place] {
                    marks[place] =
                        ((self.step)(before, &operation) == Some(after)).then_some(Mark::Placed)?;
                }
                Some((state, marks))
            });
        }
        for open in it.open.iter_mut().filter(|open| open.thread == thread) {
            open.is_visible = open.result.is_some() && !buffered.contains(&open.index);
        }
        let is_quiescent = it.open.iter().all(|open| open.is_visible);
        let has_ended = |open: &Open| match self.condition {
            Condition::Linearizability | Condition::TsoLinearizability => open.is_visible,
            Condition::QuiescentConsistency => is_quiescent,
            Condition::SequentialConsistency => false,
        };
        while let Some(place) = it.open.iter().position(has_ended) {
            it.open.remove(place);
            it.rewrite(|state, mut marks| {
                (marks.remove(place) == Mark::Placed).then_some((state, marks))
            });
        }
    }

    fn place_what_can_be_placed(&mut self, it: &mut Knowledge) {
        let operations: Vec<_> = it.open.iter().map(|open| self.operation(open)).collect();
        let mut waiting: Vec<_> = it.orders.iter().cloned().collect();
        while let Some((state, marks)) = waiting.pop() {
            for (place, operation) in
                operations.iter().enumerate().filter(|it| marks[it.0] == Mark::Unplaced)
            {
                let follows_in_thread =
                    place > 0 && it.open[place - 1].thread == it.open[place].thread;
                if self.condition == Condition::SequentialConsistency
                    && follows_in_thread
                    && marks[place - 1] == Mark::Unplaced
                {
                    continue;
                }
                // One that has not answered may yet turn out to have had no effect.
                for next in (self.step)(state, operation)
                    .into_iter()
                    .chain((!operation.answered).then_some(state))
                {
                    let mut marks = marks.clone();
                    marks[place] =
                        if operation.answered { Mark::Placed } else { Mark::Guessed(state, next) };
                    if it.orders.insert((next, marks.clone())) {
                        waiting.push((next, marks));
                    }
                }
            }
        }
    }
}

impl Knowledge {
    fn rewrite(&mut self, mut change: impl FnMut(u32, Vec<Mark>) -> Option<(u32, Vec<Mark>)>) {
        self.orders = std::mem::take(&mut self.orders)
            .into_iter()
            .filter_map(|(state, marks)| change(state, marks))
            .collect();
    }
}
