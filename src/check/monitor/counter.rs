//! A counter hands out each value once.

use rustc_hash::FxHashMap;

use super::{Decision, Monitor, Order, Violation};
use crate::history::Method;
use crate::spec::{Anomaly, Counter};

impl Monitor for Counter {
    fn monitor<'o, 'h>(&self, order: &'o Order<'h>) -> Decision<'o, 'h> {
        let mut by_result = FxHashMap::default();
        for event in
            order.events.iter().filter(|e| e.op.method == Method::Increment && e.op.answered)
        {
            if let Some(other) = by_result.insert(&event.op.result, event) {
                let reason = format!("{other} and {event} started from the same value");
                return Decision::Refuted(Violation::among(
                    [other, event],
                    Anomaly::LostUpdate,
                    reason,
                ));
            }
        }
        Decision::Unknown
    }
}
