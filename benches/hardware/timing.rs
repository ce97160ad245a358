//! Runs code on pinned threads, and times it.

use std::marker::PhantomData;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::{Duration, Instant};

use core_affinity::CoreId;
use crossbeam::utils::CachePadded;
use hdrhistogram::Histogram;
use storebuf::Memory;

use crate::algorithms::stealing::{Balancer, Tree};
use crate::workloads::{Seat, Workload};

/// What the threads did together.
#[derive(Clone, Copy)]
pub struct Sample {
    pub operations: u64,
    pub elapsed: Duration,
}

pub trait Timed: Copy {
    /// Runs up to about `operations` with nothing between them.
    fn throughput(
        self,
        m: &(impl Memory + Clone + Sync),
        cores: &[usize],
        operations: u64,
    ) -> Sample;

    /// The nanoseconds of single operations, for about `time`.
    fn latencies(
        self,
        m: &(impl Memory + Clone + Sync),
        cores: &[usize],
        time: Duration,
    ) -> Histogram<u64>;
}

/// Spins, so that the threads leave together.
#[derive(Default)]
struct Barrier(CachePadded<AtomicUsize>);

impl Barrier {
    fn cross(&self, Seat { threads, .. }: Seat) {
        let everybody = (self.0.fetch_add(1, SeqCst) / threads + 1) * threads;
        while self.0.load(SeqCst) < everybody {
            std::hint::spin_loop();
        }
    }
}

fn on_each<R: Send>(cores: &[usize], work: impl Fn(Seat) -> R + Sync) -> Vec<R> {
    let start = Barrier::default();
    let pinned = |thread: usize| {
        let seat = Seat { thread, threads: cores.len() };
        let is_pinned = core_affinity::set_for_current(CoreId { id: cores[thread] });
        start.cross(seat);
        let result = work(seat);
        assert!(is_pinned, "cannot pin a thread to core {}", cores[thread]);
        result
    };
    std::thread::scope(|scope| {
        let threads: Vec<_> =
            (0..cores.len()).map(|thread| scope.spawn(move || pinned(thread))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

fn histogram() -> Histogram<u64> {
    Histogram::new_with_max(1 << 40, 2).unwrap()
}

fn nanoseconds(operation: impl FnOnce()) -> u64 {
    let began = Instant::now();
    operation();
    began.elapsed().as_nanos() as u64
}

/// Each thread repeats its operations on one object.
pub struct Looping<W>(PhantomData<W>);

/// An operation is one whole tree of 511 empty tasks, which all the threads share.
pub struct ForkJoin<B>(PhantomData<B>);

macro_rules! markers {
    ($($marker:ident),*) => {$(
        impl<T> $marker<T> {
            pub const NEW: Self = Self(PhantomData);
        }

        impl<T> Copy for $marker<T> {}

        impl<T> Clone for $marker<T> {
            fn clone(&self) -> Self {
                *self
            }
        }
    )*};
}
markers!(Looping, ForkJoin);

impl<W: Workload> Looping<W> {
    /// How many threads' operations count, from thread 0 on.
    fn counted(cores: &[usize]) -> usize {
        if W::HAS_LEADER { 1 } else { cores.len() }
    }
}

impl<W: Workload> Timed for Looping<W> {
    /// The first thread to finish its share stops the rest, so that none goes on uncontended.
    fn throughput(
        self,
        m: &(impl Memory + Clone + Sync),
        cores: &[usize],
        operations: u64,
    ) -> Sample {
        const BETWEEN_LOOKS: u64 = 64;
        let (workload, is_over) = (W::default(), CachePadded::new(AtomicBool::new(false)));
        let counted = Self::counted(cores);
        let samples = on_each(cores, |seat| {
            let (mut operate, mut m, mut done) = (workload.operations(seat), m.clone(), 0);
            let began = Instant::now();
            while !is_over.load(Relaxed) {
                (done..done + BETWEEN_LOOKS).for_each(|number| operate(&mut m, number));
                done += BETWEEN_LOOKS;
                if seat.thread < counted && done * counted as u64 >= operations {
                    is_over.store(true, Relaxed);
                }
            }
            Sample { operations: done, elapsed: began.elapsed() }
        });
        Sample {
            operations: samples[..counted].iter().map(|it| it.operations).sum(),
            elapsed: samples.iter().map(|it| it.elapsed).max().unwrap_or_default(),
        }
    }

    /// One operation in 61 is timed, so that reading the clock hardly eases the contention. That
    /// is prime, so each kind of operation gets its turn.
    fn latencies(
        self,
        m: &(impl Memory + Clone + Sync),
        cores: &[usize],
        time: Duration,
    ) -> Histogram<u64> {
        const PERIOD: u64 = 61;
        let workload = W::default();
        let timed = on_each(cores, |seat| {
            let mut empty: Vec<_> = (0..101).map(|_| nanoseconds(|| ())).collect();
            let clock = *empty.select_nth_unstable(50).1;
            let (mut operate, mut m, mut latencies) =
                (workload.operations(seat), m.clone(), histogram());
            let began = Instant::now();
            for first in (0..).step_by(PERIOD as usize) {
                (first..first + PERIOD - 1).for_each(|number| operate(&mut m, number));
                let latency = nanoseconds(|| operate(&mut m, first + PERIOD - 1));
                latencies.saturating_record(latency.saturating_sub(clock));
                if first % 16 == 0 && began.elapsed() >= time {
                    break;
                }
            }
            latencies
        });
        timed.into_iter().take(Self::counted(cores)).sum()
    }
}

impl<B: Balancer> ForkJoin<B> {
    /// Each tree's nanoseconds, until the thread with its root has the answer. Making it is not timed.
    fn run(m: &(impl Memory + Clone + Sync), cores: &[usize], trees: u64) -> Vec<u64> {
        const FORKS: usize = 255;
        let (barrier, shared) = (Barrier::default(), std::sync::RwLock::new(None));
        let mut times = on_each(cores, |seat| {
            let mut m = m.clone();
            let one_tree = |_| {
                if seat.thread == 0 {
                    *shared.write().unwrap() = Some(Tree::<B>::new(seat.threads, FORKS));
                }
                barrier.cross(seat);
                let tree = shared.read().unwrap();
                barrier.cross(seat);
                let time = nanoseconds(|| _ = tree.as_ref().unwrap().work(&mut m, seat.thread));
                drop(tree);
                barrier.cross(seat);
                time
            };
            (0..trees).map(one_tree).collect::<Vec<_>>()
        });
        times.swap_remove(0)
    }
}

impl<B: Balancer> Timed for ForkJoin<B> {
    fn throughput(
        self,
        m: &(impl Memory + Clone + Sync),
        cores: &[usize],
        operations: u64,
    ) -> Sample {
        Sample {
            operations,
            elapsed: Duration::from_nanos(Self::run(m, cores, operations).iter().sum()),
        }
    }

    fn latencies(
        self,
        m: &(impl Memory + Clone + Sync),
        cores: &[usize],
        time: Duration,
    ) -> Histogram<u64> {
        let (began, mut latencies) = (Instant::now(), histogram());
        while latencies.is_empty() || began.elapsed() < time {
            Self::run(m, cores, 256).into_iter().for_each(|it| latencies.saturating_record(it));
        }
        latencies
    }
}
