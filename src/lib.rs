//! Shows what an x86 store buffer does to concurrent code.
//!
//! A core does not wait for its stores to reach memory. They sit in its *store buffer* while its
//! later loads go ahead, so two threads can each miss what the other has just written. This crate
//! makes that happen often, and checks whether a concurrent structure survives it.
//!
//! ```
//! # if cfg!(not(target_arch = "x86_64")) { return Ok(()); }
//! use std::collections::VecDeque;
//! use std::sync::Mutex;
//! use storebuf::{Method, Spec, Stress, Subject, Verdict};
//!
//! let queue = Subject::shared("queue", Spec::queue(), Mutex::<VecDeque<u64>>::default)
//!     .threads(|role| {
//!         role.op(Method::Enqueue, |queue, value| queue.lock().unwrap().push_back(value))
//!             .op(Method::Dequeue, |queue, ()| queue.lock().unwrap().pop_front())
//!     })
//!     .build();
//! let report = Stress::new(&queue).run()?;
//! assert_eq!(report.verdict(), Verdict::Ok, "{report}");
//! # Ok::<(), storebuf::Error>(())
//! ```
//!
//! | To | Start at |
//! |---|---|
//! | Describe a structure and its threads | [`Subject`] |
//! | Write an algorithm whose fences can be chosen at run time | [`Memory`] |
//! | Run one on pinned cores | [`Stress`] |
//! | Check a recorded [`History`] | [`Checker`] |
//! | Use the papers' algorithms | [`algorithms`] |

// The catalogue names this crate as any user would.
extern crate self as storebuf;

#[path = "../algorithms/mod.rs"]
pub mod algorithms;
mod check;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod error;
mod history;
#[cfg(feature = "cli")]
mod litmus;
mod machine;
mod memory;
#[cfg(feature = "cli")]
mod model;
#[cfg(feature = "cli")]
mod page;
mod spec;
mod stress;
mod subject;
mod text;

pub use check::{Checked, Checker, Verdict, Violation};
pub use error::Error;
pub use history::{Condition, History, Method, Operation, Value};
pub use machine::Cores;
pub use memory::{Fence, Fences, Memory, Site, Stores, Word, X86};
pub use spec::{Anomaly, Spec};
pub use stress::{Finding, Latency, Progress, Report, Stress};
pub use subject::{Argument, Role, Subject, SubjectBuilder};
