//! Simpson's four-slot buffer: one writer and one reader, neither of which ever waits.
//!
//! Bornat and Amjad, *Explanation by Refinement and Linearisability*, Fig. 40. The writer keeps
//! out of the pair that the reader has claimed, and within a pair, out of the latest slot.

use storebuf::{Memory, Spec, Subject, Word};

use super::slot::{FOUR_WRITES_THREE_READS, Payload, Slot, bit};

storebuf::sites! {
    WRITE_SLOT = "write.slot",
    WRITE_INDEX = "write.index",
    WRITE_LATEST = "write.latest",
    READ_READING = "read.reading",
}

#[derive(Default)]
pub struct FourSlot {
    slots: [[Slot; 2]; 2],
    /// The slot of each pair that was filled last.
    index: [Word; 2],
    /// The pair that was written last.
    latest: Word,
    /// The pair that the reader has claimed.
    reading: Word,
}

impl FourSlot {
    pub fn write(&self, m: &mut impl Memory, payload: Payload) {
        let pair = 1 - bit(m.load(&self.reading));
        let slot = 1 - bit(m.load(&self.index[pair]));
        self.slots[pair][slot].store_at(m, WRITE_SLOT, payload);
        m.store_at(WRITE_INDEX, &self.index[pair], slot as u64);
        // Pairs with `read.reading`: the next write must not choose its pair while this one's
        // `index` is still buffered, or it can refill the slot that a reader is about to pick.
        m.store_at(WRITE_LATEST, &self.latest, pair as u64);
    }

    pub fn read(&self, m: &mut impl Memory) -> Payload {
        let pair = bit(m.load(&self.latest));
        // Pairs with `write.latest`: either the writer sees this claim and leaves the pair, or
        // the load below sees the slot that it has just filled.
        m.store_at(READ_READING, &self.reading, pair as u64);
        let slot = bit(m.load(&self.index[pair]));
        self.slots[pair][slot].load(m)
    }
}

pub fn subject<M: Memory>() -> Subject<M> {
    Subject::shared("four-slot", Spec::register().init([0, 0]), FourSlot::default)
        .summary("Simpson's wait-free buffer for one writer and one reader")
        .sites(SITES, &[WRITE_LATEST, READ_READING])
        .client(FOUR_WRITES_THREE_READS)
        .thread(|writer| writer.op_on_memory("write", |it, m, payload| it.write(m, payload)))
        .thread(|reader| reader.op_on_memory("read", |it, m, ()| it.read(m)))
        .build()
}
