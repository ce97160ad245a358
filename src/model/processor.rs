//! One thread with its buffer, and the moves that it can make.

use super::buffer::Buffer;
use super::{Action, Model, Program, Store};

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Processor<L> {
    pub local: L,
    pub buffer: Buffer,
}

/// A step whose timing another thread could notice.
#[derive(Clone, Copy)]
pub(super) enum Move {
    /// Takes the thread's next action.
    Act,
    /// Lets the store at this place in the buffer reach memory.
    Flush(usize),
}

/// One line of a trace.
pub(crate) struct Step<L> {
    pub thread: usize,
    /// The thread before the step.
    pub local: L,
    pub effect: Effect,
    /// The thread's buffer after the step, oldest first.
    pub buffer: Vec<Store>,
}

#[derive(Clone, Copy)]
pub(crate) enum Effect {
    Loaded {
        value: u64,
        from_buffer: bool,
    },
    Buffered,
    /// Straight to memory, under SC.
    Stored,
    Flushed(Store),
    Updated {
        old: u64,
        new: u64,
    },
    Fenced,
}

/// Runs one thread of a program under a model.
pub(super) struct Rules<'p, P> {
    pub program: &'p P,
    pub thread: usize,
    pub model: Model,
    /// A thread whose buffer is this long waits, which loses runs that the model allows.
    pub longest_buffer: usize,
}

/// Where a trace is being written, if one is.
pub(super) type Log<'l, L> = Option<&'l mut Vec<Step<L>>>;

impl<P: Program> Rules<'_, P> {
    pub fn action(&self, processor: &Processor<P::Local>) -> Action {
        self.program.action(self.thread, &processor.local)
    }

    /// Whether only the bound on its buffer keeps it from storing.
    pub fn is_held_by_bound(&self, processor: &Processor<P::Local>) -> bool {
        processor.buffer.stores().len() >= self.longest_buffer
            && matches!(self.action(processor), Action::Store(_))
    }

    /// Each move that it can make, with the word of memory that the move depends on.
    pub fn moves(&self, processor: &Processor<P::Local>) -> Vec<(Move, Option<usize>)> {
        let Processor { buffer, .. } = processor;
        let act = match self.action(processor) {
            _ if self.is_private(processor) => Some(None),
            Action::Load { word } => Some(Some(word)),
            Action::Store(store) if self.model == Model::Sc => Some(Some(store.word)),
            Action::Update { word, mask } => {
                buffer.lets_update(self.model, word, mask).then_some(Some(word))
            }
            _ => None,
        };
        let flushes =
            buffer.leavers(self.model).map(|(place, store)| (Move::Flush(place), Some(store.word)));
        act.map(|word| (Move::Act, word)).into_iter().chain(flushes).collect()
    }

    /// Makes a move on `word`, and then the private steps that follow it.
    pub fn make(
        &self,
        chosen: Move,
        processor: &mut Processor<P::Local>,
        word: &mut u64,
        log: &mut Log<P::Local>,
    ) {
        self.step(chosen, processor, word, log);
        self.settle(processor, log);
    }

    /// Takes at once the steps that no other thread can notice: when they happen makes no
    /// difference, so trying one timing is enough.
    pub fn settle(&self, processor: &mut Processor<P::Local>, log: &mut Log<P::Local>) {
        // A loop of such steps must not keep the explorer from seeing that it is one.
        const MOST_AT_ONCE: usize = 256;
        for _ in 0..MOST_AT_ONCE {
            if !self.is_private(processor) {
                return;
            }
            self.step(Move::Act, processor, &mut 0, log);
        }
    }

    fn is_private(&self, processor: &Processor<P::Local>) -> bool {
        match self.action(processor) {
            Action::Compute | Action::StoreFence => true,
            Action::Fence => processor.buffer.is_empty(),
            Action::Store(_) => self.model != Model::Sc && !self.is_held_by_bound(processor),
            Action::Load { .. } | Action::Update { .. } | Action::Finish | Action::Fault => false,
        }
    }

    fn step(
        &self,
        chosen: Move,
        processor: &mut Processor<P::Local>,
        word: &mut u64,
        log: &mut Log<P::Local>,
    ) {
        let before = log.is_some().then(|| processor.local.clone());
        let effect = match chosen {
            Move::Act => self.act(processor, word),
            Move::Flush(place) => {
                let store = processor.buffer.remove(place);
                *word = store.onto(*word);
                Some(Effect::Flushed(store))
            }
        };
        if let (Some(log), Some(local), Some(effect)) = (log, before, effect) {
            let buffer = processor.buffer.stores().copied().collect();
            log.push(Step { thread: self.thread, local, effect, buffer });
        }
    }

    fn act(&self, processor: &mut Processor<P::Local>, word: &mut u64) -> Option<Effect> {
        let action = self.action(processor);
        let Processor { local, buffer } = processor;
        let found = match action {
            Action::Load { word: at } | Action::Update { word: at, .. } => buffer.load(at, *word),
            _ => 0,
        };
        let mut left = found;
        self.program.advance(self.thread, local, &mut left);
        Some(match action {
            Action::Load { word } => {
                let from_buffer = buffer.stores().any(|store| store.word == word);
                Effect::Loaded { value: found, from_buffer }
            }
            Action::Store(store) if self.model == Model::Sc => {
                *word = store.onto(*word);
                Effect::Stored
            }
            Action::Store(store) => {
                buffer.push(store);
                Effect::Buffered
            }
            Action::Update { mask, .. } => {
                *word = *word & !mask | left & mask;
                Effect::Updated { old: found, new: left }
            }
            Action::StoreFence => {
                buffer.fence_stores();
                Effect::Fenced
            }
            Action::Fence => Effect::Fenced,
            Action::Compute | Action::Finish | Action::Fault => return None,
        })
    }
}
