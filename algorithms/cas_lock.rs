//! A compare-and-swap lock that guards a plain counter, and needs no fence on TSO.
//!
//! Charguéraud, *Verification of Concurrent Programs Targeting the x86-TSO Weak Memory Model*,
//! "Implementation of locks using CAS".

use storebuf::{Memory, Snapshot, Spec, Subject, Word};

storebuf::sites! { INCREMENT_DATA = "increment.data", RELEASE = "release" }

#[derive(Default)]
pub struct LockedCounter {
    locked: Word,
    count: Word,
}

impl LockedCounter {
    pub fn increment(&self, m: &mut impl Memory) -> u64 {
        m.spin(|m| m.compare_and_swap(&self.locked, 0, 1).then_some(()));
        let count = m.load(&self.count);
        // The next holder has to see this. TSO lets it out before the release; PSO does so only
        // with a fence here.
        m.store_at(INCREMENT_DATA, &self.count, count + 1);
        m.store_at(RELEASE, &self.locked, 0);
        count
    }

    /// Charguéraud's invariant. The thread inside is known by the store that it is about to make.
    fn has_one_holder(&self, now: &Snapshot) -> bool {
        let inside = now.threads().filter(|&thread| now.next_site(thread).is_some()).count();
        let releases: Vec<_> =
            now.threads().flat_map(|it| now.buffered(it, &self.locked)).collect();
        releases.iter().all(|&value| value == 0)
            && inside + releases.len() <= now.in_memory(&self.locked) as usize
    }
}

pub fn subject<M: Memory>() -> Subject<M> {
    Subject::shared("cas-lock", Spec::counter(), LockedCounter::default)
        .summary("A compare-and-swap lock round a plain counter")
        .sites(SITES, &[])
        .buffer_invariant(
            "the lock is held by one thread, or by one buffered release",
            |it, now| it.has_one_holder(now),
        )
        .threads(|role| role.op_on_memory("increment", |it, m, ()| it.increment(m)))
        .build()
}
