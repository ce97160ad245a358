//! Specifications that users write: a sequential type, or an invariant on a workload's results.

use std::any::Any;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;
use std::sync::Arc;

use super::{Anomaly, Argument, Kind, Spec, Specification};
use crate::history::{Method, Operation, Value};

/// A [`Spec`] in the making, whose state is an `S`. See [`Spec::sequential`].
#[must_use]
pub struct SpecBuilder<S> {
    name: String,
    sequential: Sequential,
    state: PhantomData<S>,
}

/// Equal only to its own clones.
#[derive(Clone)]
pub(crate) struct Own {
    pub name: String,
    pub rules: Arc<Rules>,
}

pub(crate) enum Rules {
    Sequential(Sequential),
    Invariant(Box<Invariant>),
}

/// Takes a workload's size, and what each thread answered.
pub(crate) type Invariant = dyn Fn(usize, &[Value]) -> Result<(), String> + Send + Sync;

#[derive(Clone)]
pub(crate) struct Sequential {
    first: State,
    steps: Vec<Step>,
}

#[derive(Clone)]
struct Step {
    method: Method,
    only_observes: bool,
    takes: fn(&Value) -> bool,
    /// `None` if the argument has the wrong type.
    run: Arc<Run>,
}

type Run = dyn Fn(&mut State, &Value) -> Option<Value> + Send + Sync;

impl Spec {
    /// Starts a specification that is a plain sequential type, in the state `first`.
    ///
    /// ```
    /// use std::collections::BTreeMap;
    /// use storebuf::{Key, Spec};
    ///
    /// let map: Spec = Spec::sequential("map", BTreeMap::new())
    ///     .op("insert", |map, (key, value): (Key, u64)| map.insert(key, value))
    ///     .query("get", |map, key: Key| map.get(&key).copied())
    ///     .into();
    /// ```
    pub fn sequential<S: Clone + Eq + Hash + Send + Sync + 'static>(
        name: &str,
        first: S,
    ) -> SpecBuilder<S> {
        let sequential = Sequential { first: State(Box::new(first)), steps: Vec::new() };
        SpecBuilder { name: name.to_owned(), sequential, state: PhantomData }
    }

    pub(crate) fn own(name: &str, rules: Rules) -> Self {
        Self {
            own: Some(Own { name: name.to_owned(), rules: Arc::new(rules) }),
            ..Kind::Own.into()
        }
    }

    pub(crate) fn rules(&self) -> Option<&Rules> {
        Some(&self.own.as_ref()?.rules)
    }

    pub(crate) fn is_invariant(&self) -> bool {
        matches!(self.rules(), Some(Rules::Invariant(_)))
    }
}

impl<S: 'static> SpecBuilder<S> {
    /// Adds an operation. What it answers is what the concurrent one has to answer.
    pub fn op<A: Argument, R: Into<Value>>(
        self,
        name: &'static str,
        step: impl Fn(&mut S, A) -> R + Send + Sync + 'static,
    ) -> Self {
        self.step(name, false, step)
    }

    /// Adds an operation that changes nothing, which is much quicker to check.
    pub fn query<A: Argument, R: Into<Value>>(
        self,
        name: &'static str,
        query: impl Fn(&S, A) -> R + Send + Sync + 'static,
    ) -> Self {
        self.step(name, true, move |state: &mut S, argument| query(state, argument))
    }

    fn step<A: Argument, R: Into<Value>>(
        mut self,
        name: &'static str,
        only_observes: bool,
        step: impl Fn(&mut S, A) -> R + Send + Sync + 'static,
    ) -> Self {
        let run = move |state: &mut State, argument: &Value| {
            let state: &mut dyn Any = &mut *state.0;
            Some(step(state.downcast_mut()?, A::from_value(argument)?).into())
        };
        self.sequential.steps.push(Step {
            method: Method::own(name),
            only_observes,
            takes: |argument| A::from_value(argument).is_some(),
            run: Arc::new(run),
        });
        self
    }
}

impl<S> From<SpecBuilder<S>> for Spec {
    fn from(builder: SpecBuilder<S>) -> Self {
        Self::own(&builder.name, Rules::Sequential(builder.sequential))
    }
}

impl Sequential {
    pub fn methods(&self) -> Vec<Method> {
        self.steps.iter().map(|step| step.method).collect()
    }

    fn step(&self, method: Method) -> Option<&Step> {
        self.steps.iter().find(|step| step.method == method)
    }

    fn run(&self, state: &mut State, operation: &Operation) -> Option<Value> {
        (self.step(operation.method)?.run)(state, &operation.arg)
    }

    /// Whether its argument has the type that the specification takes.
    pub fn accepts(&self, operation: &Operation) -> bool {
        self.step(operation.method).is_some_and(|step| (step.takes)(&operation.arg))
    }
}

impl Specification for Sequential {
    type State = State;

    fn initial(&self) -> State {
        self.first.clone()
    }

    fn allows(&self, state: &State, operation: &Operation) -> bool {
        self.run(&mut state.clone(), operation).is_some_and(|answer| operation.may_answer(&answer))
    }

    fn apply(&self, state: &mut State, operation: &Operation) {
        self.run(state, operation);
    }

    fn only_observes(&self, operation: &Operation) -> bool {
        self.step(operation.method).is_some_and(|step| step.only_observes)
    }

    fn objection(&self, state: &State, operation: &Operation) -> (Anomaly, String) {
        let answer = self.run(&mut state.clone(), operation).unwrap_or_default();
        (Anomaly::NoLegalOrder, format!("the specification answers {answer}"))
    }

    fn heap_bytes(&self, _: &State) -> usize {
        // A guess at a small collection.
        256
    }
}

/// A user's state, with its type erased.
pub(crate) struct State(Box<dyn AnyState>);

trait AnyState: Any + Send + Sync {
    fn copy(&self) -> Box<dyn AnyState>;
    fn equals(&self, other: &dyn Any) -> bool;
    fn feed(&self, hasher: &mut dyn Hasher);
}

impl<S: Clone + Eq + Hash + Send + Sync + 'static> AnyState for S {
    fn copy(&self) -> Box<dyn AnyState> {
        Box::new(self.clone())
    }

    fn equals(&self, other: &dyn Any) -> bool {
        other.downcast_ref() == Some(self)
    }

    fn feed(&self, mut hasher: &mut dyn Hasher) {
        self.hash(&mut hasher);
    }
}

impl Clone for State {
    fn clone(&self) -> Self {
        Self(self.0.copy())
    }
}

impl PartialEq for State {
    fn eq(&self, other: &Self) -> bool {
        self.0.equals(&*other.0)
    }
}

impl Eq for State {}

impl Hash for State {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.0.feed(hasher);
    }
}

impl PartialEq for Own {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.rules, &other.rules)
    }
}

impl Eq for Own {}

impl std::fmt::Debug for Own {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.name.fmt(f)
    }
}
