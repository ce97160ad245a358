//! How fast a subject is when nothing provokes it and nothing checks it.
//!
//! A run's own rate is mostly that of its holding stores and its checker, so it hides a fence's cost.

use std::ops::ControlFlow;
use std::time::Duration;

use super::job::{Job, Plan};
use super::supervisor::supervise;
use super::{Latency, Stress};
use crate::Error;

pub(crate) struct Pace {
    /// Of all the threads together, in the median trial.
    pub operations_a_second: Option<f64>,
    pub latencies: Vec<Latency>,
    /// Why it ended early, if a thread hung or panicked.
    pub warning: Option<String>,
}

impl Stress {
    pub(crate) fn pace(&self, time: Duration) -> Result<Pace, Error> {
        let job = Job { plan: Plan::Calm, ..Job::new(self)? };
        let report = supervise(job, time, |_| ControlFlow::Continue(()))?;
        let warning = report.findings().first().map(|finding| {
            format!(
                "`{}` could not be timed in full: {}",
                report.name,
                finding.violation().reason()
            )
        });
        let mut rates = report.rates;
        rates.sort_by(f64::total_cmp);
        Ok(Pace {
            operations_a_second: rates.get(rates.len() / 2).copied(),
            latencies: report.latencies,
            warning,
        })
    }
}
