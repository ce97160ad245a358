//! A compare-and-swap lock that guards a plain counter, and needs no fence on TSO.
//!
//! Charguéraud, *Verification of Concurrent Programs Targeting the x86-TSO Weak Memory Model*,
//! "Implementation of locks using CAS".

use storebuf::{Memory, Spec, Subject, Word};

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
}

pub fn subject<M: Memory>() -> Subject<M> {
    Subject::shared("cas-lock", Spec::counter(), LockedCounter::default)
        .summary("A compare-and-swap lock round a plain counter")
        .sites(SITES, &[])
        .threads(|role| role.op_on_memory("increment", |it, m, ()| it.increment(m)))
        .build()
}
