mod brute_force;
mod generate;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use self::brute_force::BruteForce;
use super::*;

/// Runs `property` on seeds and lengths, the same ones every time. `STOREBUF_THOROUGH` runs more.
fn for_all(cases: u32, property: impl Fn(u64, usize) -> Result<(), TestCaseError>) {
    let cases = cases * std::env::var("STOREBUF_THOROUGH").map_or(1, |_| 20);
    let config = Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    };
    let inputs = (any::<u64>().no_shrink(), 1..=9_usize);
    TestRunner::new(config).run(&inputs, |(seed, length)| property(seed, length)).unwrap();
}

#[test]
fn agrees_with_brute_force_on_every_specification_and_condition() {
    for &kind in Kind::ALL {
        let verdicts = std::cell::RefCell::new(Vec::new());
        for_all(3000, |seed, length| {
            let (spec, history) = generate::history(kind, seed, length);
            for condition in Condition::ALL {
                let reference = BruteForce::new(&spec, history.operations(), condition);
                let checked =
                    Checker::new().spec(spec.clone()).condition(condition).check(&history)?;
                let expected = if reference.holds() { Verdict::Ok } else { Verdict::Violation };
                prop_assert_eq!(
                    checked.verdict(),
                    expected,
                    "{:?} {} {:#?}",
                    spec,
                    condition,
                    history
                );
                if let Some(witness) = checked.witness() {
                    let witness: Vec<_> = witness.collect();
                    prop_assert!(
                        reference.accepts(&witness),
                        "{spec:?} {condition} {witness:?} {history:#?}"
                    );
                }
                verdicts.borrow_mut().push((condition, expected));
            }
            Ok(())
        });
        for condition in Condition::ALL {
            let count = |verdict| {
                verdicts.borrow().iter().filter(|&&seen| seen == (condition, verdict)).count()
            };
            let rarer = count(Verdict::Ok).min(count(Verdict::Violation));
            assert!(rarer >= 25, "{kind:?} under {condition} hardly tests one of the verdicts");
        }
    }
}

/// The pipeline usually answers before it reaches a monitor, so each is also tested alone.
fn monitor_agrees_with_brute_force<M: monitor::Monitor>(
    kind: Kind,
    build: impl Fn(&Spec, &History) -> M,
) {
    let decided = std::cell::Cell::new(0);
    for_all(4000, |seed, length| {
        let (spec, history) = generate::history(kind, seed, length);
        for condition in Condition::ALL.into_iter().filter(|_| history.objects() == 1) {
            let reference = BruteForce::new(&spec, history.operations(), condition);
            let order = order::Order::new(history.operations(), condition);
            let right = match build(&spec, &history).monitor(&order) {
                decide::Decision::Legal(events)
                    if order.thread_pairs_hold_in(events.iter().copied()) =>
                {
                    reference.accepts(
                        &events.iter().map(|event| event.index as usize).collect::<Vec<_>>(),
                    )
                }
                decide::Decision::Refuted(_) => !reference.holds(),
                _ => continue,
            };
            prop_assert!(right, "{spec:?} {condition} {history:#?}");
            decided.set(decided.get() + 1);
        }
        Ok(())
    });
    assert!(decided.get() > 100, "the {kind:?} monitor was hardly used");
}

#[test]
fn the_register_monitor_agrees_with_brute_force() {
    monitor_agrees_with_brute_force(Kind::Register, |spec, _| Register { init: spec.init.clone() });
}

#[test]
fn the_lock_monitor_agrees_with_brute_force() {
    monitor_agrees_with_brute_force(Kind::Lock, |_, _| Lock { weak: false });
    monitor_agrees_with_brute_force(Kind::WeakLock, |_, _| Lock { weak: true });
}

#[test]
fn the_container_monitors_agree_with_brute_force() {
    for kind in [Kind::Queue, Kind::Stack, Kind::Deque] {
        monitor_agrees_with_brute_force(kind, container);
    }
}

fn container(spec: &Spec, history: &History) -> Container {
    let init = spec.init.to_list().unwrap_or_default();
    let values_are_distinct = monitor::values_are_distinct(&init, history.operations());
    Container { init, capacity: spec.capacity, values_are_distinct }
}

#[test]
fn inference_keeps_every_verdict() {
    for kind in [Kind::Queue, Kind::Stack, Kind::Deque] {
        for_all(3000, |seed, length| {
            let (spec, history) = generate::history(kind, seed, length);
            let container = container(&spec, &history);
            for condition in Condition::ALL {
                if container.values_are_distinct && history.objects() == 1 {
                    let order = order::Order::new(history.operations(), condition);
                    let budget = &mut Budget { steps: u64::MAX, bytes: 1 << 30, deadline: None };
                    let found = inference::infer(&order).is_ok_and(|order| {
                        matches!(
                            search::search(&container, &order, budget),
                            search::Searched::Found(_)
                        )
                    });
                    let holds = BruteForce::new(&spec, history.operations(), condition).holds();
                    prop_assert_eq!(found, holds, "{:?} {} {:#?}", spec, condition, history);
                }
            }
            Ok(())
        });
    }
}

#[test]
fn a_saved_history_reads_back_the_same() {
    let file = tempfile::NamedTempFile::new().unwrap();
    for &kind in Kind::ALL {
        for_all(30, |seed, length| {
            let (_, history) = generate::history(kind, seed, length);
            history.save(file.path())?;
            let read_back = History::open(file.path())?;
            prop_assert_eq!(read_back.operations(), history.operations());
            Ok(())
        });
    }
}
