//! An array queue for one producer, whose consumers claim each item by compare-and-swap.
//!
//! Charguéraud, *Verification of Concurrent Programs Targeting the x86-TSO Weak Memory Model*,
//! "Multi-consumer single-producer FIFO".

use storebuf::{Condition, Memory, Spec, Subject, Word};

use super::pool::Pool;
use super::slot::{Payload, Slot};

storebuf::sites! { ENQUEUE_DATA = "enqueue.data", ENQUEUE_SIZE = "enqueue.size" }

#[derive(Default)]
pub struct Queue {
    data: Pool<Slot>,
    /// How many items have ever gone in.
    size: Word,
    /// How many have been claimed.
    next: Word,
}

impl Queue {
    pub fn enqueue(&self, m: &mut impl Memory, payload: Payload) {
        let size = m.load(&self.size);
        // A consumer that sees the new size has to see the data: given on TSO, but not on PSO.
        self.data.get(size).store_at(m, ENQUEUE_DATA, payload);
        m.store_at(ENQUEUE_SIZE, &self.size, size + 1);
    }

    pub fn dequeue(&self, m: &mut impl Memory) -> Option<Payload> {
        let claimed = m.spin(|m| {
            let next = m.load(&self.next);
            if next >= m.load(&self.size) {
                return Some(None);
            }
            m.compare_and_swap(&self.next, next, next + 1).then_some(Some(next))
        });
        claimed.map(|index| self.data.get(index).load(m))
    }
}

pub fn subject<M: Memory>() -> Subject<M> {
    Subject::shared("spmc-queue", Spec::queue(), Queue::default)
        .summary("An array queue for one producer and many consumers")
        .condition(Condition::TsoLinearizability)
        .sites(SITES, &[])
        .thread(|producer| {
            producer.op_on_memory("enqueue", |it, m, payload| it.enqueue(m, payload))
        })
        .threads(|consumer| consumer.op_on_memory("dequeue", |it, m, ()| it.dequeue(m)))
        .build()
}
