//! x
mod check;
mod error;
mod history;
mod spec;
mod text;

pub use check::{Checked, Checker, Verdict, Violation};
pub use error::Error;
pub use history::{Condition, History, Method, Operation, Value};
pub use spec::{Anomaly, Spec};
