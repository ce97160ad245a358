//! Turns the threads' logs into a history whose every interval contains the true one.

use super::recorder::Entry;
use crate::history::Operation;
use crate::subject::Call;

/// Appends one thread's operations.
///
/// An operation is called at the stamp before it, and returns at the stamp after it. If it left
/// stores in the buffer, it is visible only at the first stamp after a later drain.
pub(super) fn transcribe(
    thread: usize,
    calls: &[Call],
    log: &[Entry],
    operations: &mut Vec<Operation>,
) {
    const BUFFERED: u64 = u64::MAX;
    let mut latest_stamp = 0;
    // The operations before each of these have returned, been drained, and been seen to be drained.
    let [mut returned, mut drained, mut visible] = [operations.len(); 3];
    for entry in log {
        match *entry {
            Entry::Stamp(stamp) => {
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
            Entry::Drained => drained = operations.len(),
            Entry::Delayed => {}
            Entry::Answered { call, number, footprint, ref result } => {
                if footprint.drained {
                    drained = operations.len();
                }
                let Call { method, argument } = calls[usize::from(call)];
                let mut operation =
                    Operation::called(thread as u64, method, argument(number), latest_stamp);
                operation.answer(
                    result.clone(),
                    0,
                    if footprint.left_stores { BUFFERED } else { 0 },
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

/// The call and the ticks of each operation that had two stamps to itself.
pub(super) fn latencies(log: &[Entry]) -> impl Iterator<Item = (u16, u64)> {
    log.windows(3).filter_map(|entries| match *entries {
        [Entry::Stamp(before), Entry::Answered { call, .. }, Entry::Stamp(after)] => {
            Some((call, after.checked_sub(before)?))
        }
        _ => None,
    })
}

#[cfg(test)]
mod tests {
    use super::Entry::{Delayed, Drained, Stamp};
    use super::*;
    use crate::history::{Method, Value};
    use crate::memory::Footprint;

    fn answered(drained: bool, left_stores: bool) -> Entry {
        Entry::Answered {
            call: 0,
            number: 0,
            footprint: Footprint { drained, left_stores },
            result: Value::NULL,
        }
    }

    fn times(log: &[Entry], uncertainty: Option<u64>) -> Vec<[u64; 3]> {
        let mut operations = Vec::new();
        transcribe(
            0,
            &[Call { method: Method::Read, argument: |_| Value::NULL }],
            log,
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
        let log = [
            Stamp(0), store(), Stamp(1), load(), Stamp(2), fence(), store(), Stamp(3),
            fence_then_store(), Stamp(4), Delayed, Stamp(5), Drained, Stamp(6),
        ];
        assert_eq!(times(&log, Some(0)), [[0, 1, 3], [1, 2, 2], [2, 3, 3], [2, 3, 4], [3, 4, 6]]);
        assert_eq!(latencies(&log).count(), 3);
    }

    #[test]
    fn intervals_grow_by_the_uncertainty_and_an_untrusted_clock_orders_nothing() {
        let log = [
            Stamp(100),
            answered(false, false),
            Stamp(110),
            Stamp(500),
            answered(false, false),
            Stamp(510),
        ];
        assert_eq!(times(&log, Some(7)), [[0, 17, 17], [400, 417, 417]]);
        assert_eq!(times(&log, None), [[0, 1, 1]; 2]);
    }
}
