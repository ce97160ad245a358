//! One slot and no protocol, which is where the refinements start. It tears under any model.
//!
//! Bornat and Amjad, *Explanation by Refinement and Linearisability*, Fig. 2, without the
//! atomicity that the figure assumes.

use storebuf::{Memory, Spec, Subject};

use super::slot::{FOUR_WRITES_THREE_READS, Slot};

storebuf::sites! { WRITE_SLOT = "write.slot" }

pub fn subject<M: Memory>() -> Subject<M> {
    Subject::shared("single-slot", Spec::register().init([0, 0]), Slot::default)
        .summary("Wrong: one slot with no protocol tears")
        .sites(SITES, &[])
        .client(FOUR_WRITES_THREE_READS)
        .thread(|writer| {
            writer.op_on_memory("write", |it, m, payload| it.store_at(m, WRITE_SLOT, payload))
        })
        .thread(|reader| reader.op_on_memory("read", |it, m, ()| it.load(m)))
        .build()
}
