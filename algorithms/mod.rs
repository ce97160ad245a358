//! The catalogue: algorithms from the papers, written against the public API alone.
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
mod seqlock;
mod slot;
mod spinlock;
mod three_slot;

use storebuf::{Error, Memory, Subject};

/// Every built-in algorithm.
pub fn all<M: Memory>() -> Vec<Subject<M>> {
    vec![
        seqlock::one_writer(),
        seqlock::many_writers(),
        spinlock::subject(),
        cas_lock::subject(),
        four_slot::subject(),
        three_slot::subject(),
        chase_lev::subject(),
        crossbeam_deque::subject(),
    ]
}

/// The built-in algorithm called `name`, in any letter case.
pub fn find<M: Memory>(name: &str) -> Result<Subject<M>, Error> {
    crate::text::choose("algorithm", name, all(), Subject::name)
}
