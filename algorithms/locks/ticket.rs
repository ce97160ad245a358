//! The ticket lock: take the next ticket, and wait until it is called.

use storebuf::{Memory, Site, Subject, Word};

use super::{Lock, guarding_a_counter, wait_for};

storebuf::sites! {
    INCREMENT_DATA = "increment.data",
    UNLOCK = "unlock",
}

#[derive(Default)]
struct TicketLock {
    next: Word,
    /// Only the holder stores to this.
    serving: Word,
}

impl Lock for TicketLock {
    const DATA: Site = INCREMENT_DATA;

    fn new(_: usize) -> Self {
        Self::default()
    }

    fn lock(&self, m: &mut impl Memory, _: usize) {
        let ticket = m.fetch_add(&self.next, 1);
        wait_for(m, &self.serving, ticket);
    }

    fn unlock(&self, m: &mut impl Memory, _: usize) {
        let ticket = m.load(&self.serving);
        m.store_at(UNLOCK, &self.serving, ticket + 1);
    }
}

pub fn subject<M: Memory>() -> Subject<M> {
    guarding_a_counter::<TicketLock, M>("ticket-lock")
        .summary("A first-come, first-served ticket lock")
        .sites(SITES, &[])
        .build()
}
