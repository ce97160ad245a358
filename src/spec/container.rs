//! `queue`, `stack` and `deque`: one sequence, which the methods take from at different ends.

use std::collections::VecDeque;

use super::{Anomaly, Spec, Specification};
use crate::history::{Method, Operation, Value};

pub(crate) struct Container {
    /// Oldest first.
    pub init: Vec<Value>,
    pub capacity: Option<usize>,
    /// A promise about the history being checked: no value goes in twice.
    pub values_are_distinct: bool,
}

impl Container {
    pub fn new(spec: &Spec) -> Self {
        Self {
            init: spec.init.to_list().unwrap_or_default(),
            capacity: spec.capacity,
            values_are_distinct: false,
        }
    }

    fn next_out(items: &VecDeque<Value>, method: Method) -> Option<&Value> {
        if method == Method::Pop { items.back() } else { items.front() }
    }
}

impl Specification for Container {
    /// Oldest first.
    type State = VecDeque<Value>;

    fn initial(&self) -> Self::State {
        self.init.iter().cloned().collect()
    }

    #[inline]
    fn allows(&self, items: &Self::State, operation: &Operation) -> bool {
        if operation.method.adds() {
            let full = self.capacity.is_some_and(|capacity| items.len() >= capacity);
            return full == operation.refused();
        }
        match Self::next_out(items, operation.method) {
            _ if operation.result == Value::ABORT => operation.method == Method::Steal,
            Some(item) => operation.may_answer(item),
            // One that never answered and found nothing might as well not have run.
            None => operation.answered && operation.result.is_null(),
        }
    }

    #[inline]
    fn apply(&self, items: &mut Self::State, operation: &Operation) {
        match operation.method {
            _ if self.only_observes(operation) => {}
            Method::Enqueue | Method::Push => items.push_back(operation.arg.clone()),
            Method::Pop => drop(items.pop_back()),
            _ => drop(items.pop_front()),
        }
    }

    #[inline]
    fn only_observes(&self, operation: &Operation) -> bool {
        if operation.method.adds() {
            operation.refused()
        } else {
            operation.answered && operation.result.is_nothing()
        }
    }

    #[inline]
    fn never_needs_to_wait(&self, operation: &Operation) -> bool {
        // Until a distinct value is taken, nothing else can take it or find the container empty.
        // So nothing in between depends on its being there, unless it helps to fill a capacity.
        let unnoticed = self.values_are_distinct && self.capacity.is_none();
        self.only_observes(operation) || (unnoticed && operation.method.takes())
    }

    fn objection(&self, items: &Self::State, operation: &Operation) -> (Anomaly, String) {
        if operation.method.adds() {
            let capacity = self.capacity.unwrap_or(usize::MAX);
            return (Anomaly::NoLegalOrder, format!("it holds {} of {capacity}", items.len()));
        }
        let Some(next) = Self::next_out(items, operation.method) else {
            return (Anomaly::NoLegalOrder, "it is empty".to_owned());
        };
        let anomaly = match &operation.result {
            result if result.is_null() => Anomaly::Lost,
            result if items.contains(result) => Anomaly::OutOfOrder,
            _ => Anomaly::NoLegalOrder,
        };
        (anomaly, format!("the next value out is {next}"))
    }

    fn distinct_items<'s>(&self, items: &'s Self::State) -> Option<&'s VecDeque<Value>> {
        self.values_are_distinct.then_some(items)
    }

    fn heap_bytes(&self, items: &Self::State) -> usize {
        items.len() * size_of::<Value>()
    }
}
