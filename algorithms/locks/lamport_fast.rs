//! Lamport's fast lock: with no rival, it takes seven accesses however many threads there are.

use storebuf::{Memory, Site, Subject, Word};

use super::{Lock, guarding_a_counter, wait_for};
use crate::algorithms::pool::words;

storebuf::sites! {
    LOCK_BUSY = "lock.busy",
    LOCK_X = "lock.x",
    LOCK_Y = "lock.y",
    LOCK_RETREAT = "lock.retreat",
    INCREMENT_DATA = "increment.data",
    UNLOCK_Y = "unlock.y",
    UNLOCK = "unlock",
}

struct LamportFast {
    busy: Box<[Word]>,
    /// The last thread to arrive, counted from 1.
    x: Word,
    /// The last to find the door open, or 0 while it is.
    y: Word,
}

impl Lock for LamportFast {
    const DATA: Site = INCREMENT_DATA;

    fn new(threads: usize) -> Self {
        Self { busy: words(threads), x: Word::new(0), y: Word::new(0) }
    }

    fn lock(&self, m: &mut impl Memory, me: usize) {
        let name = me as u64 + 1;
        m.spin(|m| {
            m.store_at(LOCK_BUSY, &self.busy[me], 1);
            // Pairs with `lock.y`: either this thread finds the door shut, or the one that shut it
            // sees that it has a rival.
            m.store_at(LOCK_X, &self.x, name);
            if m.load(&self.y) == 0 {
                m.store_at(LOCK_Y, &self.y, name);
                if m.load(&self.x) == name {
                    return Some(());
                }
                m.store_at(LOCK_RETREAT, &self.busy[me], 0);
                self.busy.iter().for_each(|busy| wait_for(m, busy, 0));
                if m.load(&self.y) == name {
                    return Some(());
                }
            } else {
                m.store_at(LOCK_RETREAT, &self.busy[me], 0);
            }
            wait_for(m, &self.y, 0);
            None
        });
    }

    fn unlock(&self, m: &mut impl Memory, me: usize) {
        m.store_at(UNLOCK_Y, &self.y, 0);
        m.store_at(UNLOCK, &self.busy[me], 0);
    }
}

pub fn subject<M: Memory>() -> Subject<M> {
    guarding_a_counter::<LamportFast, M>("lamport-fast")
        .summary("Lamport's fast lock")
        .sites(SITES, &[LOCK_X, LOCK_Y])
        .build()
}
