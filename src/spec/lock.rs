//! `lock` and `weak-lock`.

use super::{Anomaly, Specification};
use crate::history::{Method, Operation};

pub(crate) struct Lock {
    /// Whether `try_acquire` may fail on a free lock (Gotsman, Musuvathi and Yang).
    pub weak: bool,
}

impl Specification for Lock {
    /// Whether it is held.
    type State = bool;

    fn initial(&self) -> bool {
        false
    }

    fn allows(&self, &held: &bool, operation: &Operation) -> bool {
        match operation.method {
            Method::Release => held,
            _ if operation.refused() => held || self.weak,
            _ => !held,
        }
    }

    fn apply(&self, held: &mut bool, operation: &Operation) {
        if !operation.refused() {
            *held = operation.method != Method::Release;
        }
    }

    fn only_observes(&self, operation: &Operation) -> bool {
        operation.refused()
    }

    fn objection(&self, &held: &bool, operation: &Operation) -> (Anomaly, String) {
        let (anomaly, state) = match (held, operation.method) {
            // It may be held only to account for a refusal, so this does not show two holders.
            (true, _) => (Anomaly::NoLegalOrder, "held"),
            (false, Method::Release) => (Anomaly::NoLegalOrder, "free"),
            (false, _) => (Anomaly::RefusedFreeLock, "free"),
        };
        (anomaly, format!("the lock is {state}"))
    }
}
