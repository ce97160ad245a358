//! The catalogue: algorithms from the papers, each written against the public API alone.
//!
//! ```
//! let four_slot: storebuf::Subject = storebuf::algorithms::find("four-slot")?;
//! assert_eq!(four_slot.default_fences()[0].name(), "write.latest");
//! # Ok::<(), storebuf::Error>(())
//! ```

mod cas_lock;
mod chase_lev;
mod crossbeam_deque;
mod four_slot;
mod locks;
mod ordered_counters;
mod pool;
mod racy_counter;
mod reachability;
mod sense_barrier;
mod seqlock;
mod single_slot;
mod slot;
mod spinlock;
mod spmc_queue;
mod spsc_queue;
mod stealing;
mod three_slot;
mod two_slot_choosing;
mod two_slot_signalling;

use storebuf::{Error, Memory, Subject};

/// Every built-in algorithm. The summary of one that no fence can mend starts with `Wrong`.
pub fn all<M: Memory>() -> Vec<Subject<M>> {
    vec![
        seqlock::one_writer(),
        seqlock::many_writers(),
        spinlock::subject(),
        cas_lock::subject(),
        single_slot::subject(),
        two_slot_choosing::writer_chooses(),
        two_slot_choosing::reader_chooses(),
        two_slot_signalling::subject(),
        three_slot::subject(),
        four_slot::subject(),
        racy_counter::subject(),
        ordered_counters::subject(),
        spsc_queue::subject(),
        spmc_queue::subject(),
        chase_lev::restored(),
        chase_lev::as_printed(),
        crossbeam_deque::subject(),
        reachability::with_cas(),
        reachability::idempotent(),
        stealing::receiver::subject(),
        stealing::sender::subject(),
        stealing::fence_free::subject(),
        stealing::shared_deques::subject(),
        locks::peterson::subject(),
        locks::dekker::subject(),
        locks::burns::subject(),
        locks::dijkstra::subject(),
        locks::lamport_fast::subject(),
        locks::bakery::subject(),
        locks::clh::subject(),
        locks::ticket::subject(),
        sense_barrier::subject(),
    ]
}

/// The built-in algorithm called `name`, in any letter case.
pub fn find<M: Memory>(name: &str) -> Result<Subject<M>, Error> {
    crate::text::choose("algorithm", name, all(), Subject::name)
}
