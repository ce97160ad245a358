//! What recording and checking cost: `stress four-slot` beside the same fenced loop on its own.

#[path = "../algorithms/four_slot.rs"]
#[allow(dead_code)]
mod four_slot;
#[path = "../algorithms/slot.rs"]
mod slot;

use std::hint::black_box;
use std::sync::Barrier;
use std::time::{Duration, Instant};

use core_affinity::CoreId;
use criterion::{Criterion, SamplingMode, Throughput, criterion_group, criterion_main};
use four_slot::{FourSlot, SITES};
use storebuf::{Stress, Verdict, X86, algorithms};

/// One iteration is this many operations, of both threads together.
const OPERATIONS: u64 = 1_000_000;

/// A writer and a reader do equal numbers of operations, as they do under `stress`.
fn unrecorded(cores: [CoreId; 2], operations: u64) -> Duration {
    let (buffer, start) = (FourSlot::default(), Barrier::new(2));
    let fences = "write.latest,read.reading".parse().unwrap();
    let work = |core, operation: fn(&FourSlot, &mut X86, u64)| {
        assert!(core_affinity::set_for_current(core));
        let mut m = X86::new(SITES, &fences).unwrap();
        start.wait();
        let began = Instant::now();
        (0..operations / 2).for_each(|number| operation(&buffer, &mut m, number));
        began.elapsed()
    };
    std::thread::scope(|scope| {
        let writer = scope.spawn(|| work(cores[0], |it, m, number| it.write(m, [number; 2])));
        let reader = scope.spawn(|| work(cores[1], |it, m, _| _ = black_box(it.read(m))));
        writer.join().unwrap().max(reader.join().unwrap())
    })
}

/// `stress` runs for a time, so its rate is scaled to `operations`.
fn stressed(cores: [CoreId; 2], operations: u64) -> Duration {
    let stress = Stress::new(&algorithms::find("four-slot").unwrap())
        .cores(cores.iter().map(|core| core.id).collect())
        .time(Duration::from_nanos(100 * operations));
    let report = stress.run().unwrap();
    assert_eq!(report.verdict(), Verdict::Ok, "{report}");
    report.totals().elapsed.mul_f64(operations as f64 / report.totals().operations as f64)
}

fn overhead(criterion: &mut Criterion) {
    let Some(&[first, .., last]) = core_affinity::get_core_ids().as_deref() else {
        return eprintln!("skipped: this needs two cores");
    };
    let mut group = criterion.benchmark_group("four-slot");
    group.sampling_mode(SamplingMode::Flat).sample_size(20);
    group.throughput(Throughput::Elements(OPERATIONS));
    group.bench_function("unrecorded", |bencher| {
        bencher.iter_custom(|iterations| unrecorded([first, last], iterations * OPERATIONS));
    });
    group.bench_function("recorded and checked", |bencher| {
        bencher.iter_custom(|iterations| stressed([first, last], iterations * OPERATIONS));
    });
    group.finish();
}

criterion_group!(benches, overhead);
criterion_main!(benches);
