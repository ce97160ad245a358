//! A subject's own code as a program for the model.

use std::cell::RefCell;

use super::observer::{Observer, Signal};
use super::replay::{Next, Replayer};
use crate::history::Value;
use crate::memory::{Fence, Kind, Site};
use crate::model::{Action, Program, Store};

pub(super) struct Code<'a> {
    pub replayer: &'a RefCell<Replayer>,
    pub observer: Option<&'a RefCell<Observer>>,
    pub fences: &'a [(Site, Fence)],
    /// The words that the model's memory has room for. Touching another is a fault.
    pub words: usize,
    /// For invariants over buffers, which have to see the state after every step.
    pub watches_every_step: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Local {
    /// In the latest operation, if there has been one.
    pub(super) point: Option<u32>,
    /// A fence that comes first.
    pub(super) fence: Option<(Site, Fence)>,
}

impl Code<'_> {
    /// What the thread's latest operation answered, if it has returned.
    pub fn result(&self, local: &Local) -> Option<Value> {
        match self.replayer.borrow().at(local.point.filter(|_| local.fence.is_none())?).1 {
            Next::Return(result) => Some(result.clone()),
            _ => None,
        }
    }

    /// Where the thread's next step is taken from, unless it has finished.
    ///
    /// An operation is called at its first access and returns at its last. That orders the most
    /// pairs, so no violation is missed.
    pub fn next_point(&self, thread: usize, local: &Local) -> Option<u32> {
        match (local.point, self.result(local)) {
            (None, _) => self.replayer.borrow_mut().start(thread, 0),
            (Some(point), Some(result)) => self.replayer.borrow_mut().start_after(point, &result),
            (point, None) => point,
        }
    }
}

impl Program for Code<'_> {
    type Local = Local;

    fn first_memories(&self) -> Vec<Vec<u64>> {
        vec![
            self.replayer
                .borrow()
                .words
                .iter()
                .take(self.words)
                .map(|word| word.first_value)
                .collect(),
        ]
    }

    fn first_locals(&self) -> Vec<Local> {
        vec![Local { point: None, fence: None }; self.replayer.borrow().client.threads.len()]
    }

    fn action(&self, thread: usize, local: &Local, _: usize) -> Action {
        if let Some((_, fence)) = local.fence {
            return Action::of_fence(fence);
        }
        let Some(point) = self.next_point(thread, local) else { return Action::Finish };
        let replayer = self.replayer.borrow();
        match replayer.at(point) {
            (point, &Next::Access(request, word)) if word < self.words => match request.kind {
                Kind::Load => Action::Load { word },
                Kind::Store(value, _) => Action::Store(Store {
                    operation: point.operation as u8,
                    ..Store::whole(word, value)
                }),
                Kind::CompareAndSwap(..) | Kind::Swap(_) | Kind::Add(_) => {
                    Action::Update { word, mask: !0 }
                }
            },
            (_, Next::Access(..) | Next::UnseenCode) => Action::Fault,
            (_, Next::Return(_) | Next::Hang | Next::Panic(_)) => Action::Compute,
        }
    }

    fn advance(&self, thread: usize, local: &mut Local, _: usize, word: &mut u64) -> bool {
        if local.fence.take().is_some() {
            return true;
        }
        let Some(point) = self.next_point(thread, local) else { return false };
        let mut replayer = self.replayer.borrow_mut();
        let &Next::Access(request, _) = replayer.at(point).1 else {
            return local.point.replace(point) != Some(point);
        };
        let found = *word;
        match request.kind {
            Kind::Load => {}
            Kind::Store(_, site) => {
                local.fence = self.fences.iter().copied().find(|fence| Some(fence.0) == site)
            }
            Kind::CompareAndSwap(old, new) => *word = if found == old { new } else { found },
            Kind::Swap(new) => *word = new,
            Kind::Add(amount) => *word = found.wrapping_add(amount),
        }
        local.point = Some(replayer.answer(point, found));
        true
    }

    fn is_watched(&self, _: usize, local: &Local) -> bool {
        self.watches_every_step || local.point.is_none() || self.result(local).is_some()
    }

    fn signal(&self, thread: usize, local: &Local, buffer: &[Store]) -> u32 {
        let Some(observer) = self.observer else { return 0 };
        let latest = local.point.map(|point| self.replayer.borrow().at(point).0.operation);
        let mut buffered: Vec<_> = buffer.iter().map(|store| store.operation.into()).collect();
        buffered.dedup();
        observer.borrow_mut().number_of(Signal {
            thread,
            latest,
            result: self.result(local),
            buffered,
        })
    }

    fn bytes(&self) -> usize {
        self.replayer.borrow().bytes + self.observer.map_or(0, |observer| observer.borrow().bytes)
    }

    fn observe(&self, state: u32, signal: u32) -> u32 {
        self.observer.map_or(state, |observer| observer.borrow_mut().observe(state, signal))
    }
}
