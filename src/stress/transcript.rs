//! Turns the threads' played scripts into a history whose every interval contains the true one.

use super::script::Step;
use crate::history::Operation;
use crate::memory::Footprint;
use crate::subject::Call;

/// Appends one thread's operations.
///
/// An operation is called at the stamp before it, and returns at the stamp after it. If it left
/// stores in the buffer, it is visible only at the first stamp after a later drain.
pub(super) fn transcribe(
    thread: usize,
    calls: &[Call],
    script: &[Step],
    operations: &mut Vec<Operation>,
) {
    const BUFFERED: u64 = u64::MAX;
    let mut latest_stamp = 0;
    // The operations before each of these have returned, been drained, and been seen to be drained.
    let [mut returned, mut drained, mut visible] = [operations.len(); 3];
    for step in script {
        match *step {
            Step::Stamp(stamp) => {
                // A clock that is out of order is not trusted, but the history stays well formed.
                latest_stamp = stamp.max(latest_stamp);
                for operation in &mut operations[returned..] {
                    operation.ret = latest_stamp;
                    operation.visible = operation.visible.max(latest_stamp);
                }
                for operation in
                    operations[visible..drained].iter_mut().filter(|op| op.visible == BUFFERED)
                {
                    operation.visible = latest_stamp;
                }
                (returned, visible) = (operations.len(), drained);
            }
            Step::Drain => drained = operations.len(),
            Step::Hold { .. }
            | Step::Pause { .. }
            | Step::SkipIfRefused
            | Step::Skipped
            | Step::Finale => {}
            Step::Perform { call, draw, footprint, ref result } => {
                if footprint.has(Footprint::DRAINED) {
                    drained = operations.len();
                }
                let Call { method, argument } = calls[usize::from(call)];
                let mut operation =
                    Operation::called(thread as u64, method, argument(draw), latest_stamp);
                operation.answer(
                    result.clone(),
                    0,
                    if footprint.has(Footprint::LEFT_STORES) { BUFFERED } else { 0 },
                );
                operations.push(operation);
            }
        }
    }
}

/// Counts time from the first call, and ends every interval later by the clocks' `uncertainty`.
/// With none known, all the intervals become the same one.
pub(super) fn widen(operations: &mut [Operation], uncertainty: Option<u64>) {
    let origin = operations.iter().map(|operation| operation.call).min().unwrap_or(0);
    for Operation { call, ret, visible, .. } in operations {
        (*call, *ret, *visible) = match uncertainty {
            Some(slack) => {
                let later = |instant: u64| (instant - origin).saturating_add(slack);
                (*call - origin, later(*ret), later(*visible))
            }
            None => (0, 1, 1),
        };
    }
}

/// The operations between the first two stamps, and the ticks.
pub(super) fn first_burst(script: &[Step]) -> (u64, u64) {
    let (mut began, mut operations) = (None, 0);
    for step in script {
        match (step, began) {
            (Step::Perform { .. }, _) => operations += 1,
            (&Step::Stamp(now), None) => began = Some(now),
            (&Step::Stamp(now), Some(began)) => return (operations, now.saturating_sub(began)),
            _ => {}
        }
    }
    (0, 0)
}

/// The call and the ticks of each operation that had two stamps to itself.
pub(super) fn latencies(script: &[Step]) -> impl Iterator<Item = (u16, u64)> {
    script.windows(4).filter_map(|steps| match *steps {
        [Step::Stamp(before), Step::Perform { call, .. }, Step::Stamp(after), ..]
        | [
            Step::Stamp(before),
            Step::Perform { call, .. },
            Step::SkipIfRefused,
            Step::Stamp(after),
        ] => Some((call, after.checked_sub(before)?)),
        _ => None,
    })
}

#[cfg(test)]
mod tests {
    use super::Step::{Drain, Pause, Stamp};
    use super::*;
    use crate::history::{Method, Value};

    fn answered(drained: bool, left_stores: bool) -> Step {
        let flag = |set, flag| if set { flag } else { Footprint::default() };
        Step::Perform {
            call: 0,
            draw: <_>::default(),
            footprint: flag(drained, Footprint::DRAINED)
                .and(flag(left_stores, Footprint::LEFT_STORES)),
            result: Value::NULL,
        }
    }

    fn times(script: &[Step], uncertainty: Option<u64>) -> Vec<[u64; 3]> {
        let mut operations = Vec::new();
        transcribe(
            0,
            &[Call { method: Method::Read, argument: |_| Value::NULL }],
            script,
            &mut operations,
        );
        widen(&mut operations, uncertainty);
        operations.iter().map(|op| [op.call, op.ret, op.visible]).collect()
    }

    #[test]
    fn a_store_is_visible_only_after_a_drain_that_follows_it() {
        let (load, store) = (|| answered(false, false), || answered(false, true));
        let (fence, fence_then_store) = (|| answered(true, false), || answered(true, true));
        #[rustfmt::skip]
        let script = [
            Stamp(0), store(), Stamp(1), load(), Stamp(2), fence(), store(), Stamp(3),
            fence_then_store(), Stamp(4), Pause { cycles: 9 }, Stamp(5), Drain, Stamp(6),
        ];
        assert_eq!(
            times(&script, Some(0)),
            [[0, 1, 3], [1, 2, 2], [2, 3, 3], [2, 3, 4], [3, 4, 6]]
        );
        assert_eq!(latencies(&script).count(), 3);
        assert_eq!(first_burst(&script[4..]), (2, 1));
    }

    #[test]
    fn intervals_grow_by_the_uncertainty_and_an_untrusted_clock_orders_nothing() {
        let script = [
            Stamp(100),
            answered(false, false),
            Stamp(110),
            Stamp(500),
            answered(false, false),
            Stamp(510),
        ];
        assert_eq!(times(&script, Some(7)), [[0, 17, 17], [400, 417, 417]]);
        assert_eq!(times(&script, None), [[0, 1, 1]; 2]);
    }
}
