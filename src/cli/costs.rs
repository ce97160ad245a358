//! What each set of fences costs on the hardware, and what happens with one left out.

use std::time::Duration;

use serde_json::json;

use super::options::Given;
use crate::text::{self, rounded};
use crate::{Condition, Error, Fence, Fences, Model, Report, Stores, Stress, algorithms};

const TIME_EACH: Duration = Duration::from_millis(400);

pub(super) struct Costs {
    /// Cheapest first.
    whole: Vec<Report>,
    lacking: Vec<Report>,
}

impl Costs {
    /// Non-temporal stores stand in for PSO.
    pub fn measure(
        name: &str,
        sets: &[Fences],
        model: Model,
        condition: Option<Condition>,
    ) -> Result<Self, Error> {
        let stores = if model == Model::Pso { Stores::NonTemporal } else { Stores::Plain };
        let stress =
            Stress::new(&algorithms::find(name)?).stores(stores).time(TIME_EACH).shrink(false);
        let stress = stress.given(condition, Stress::condition);
        let (mut whole, mut lacking) = (Vec::new(), Vec::new());
        for set in sets.iter().map(Fences::listed) {
            for full in [Fence::Mfence, Fence::Locked, Fence::Xchg] {
                let kind_of = |kind| if kind == Fence::Mfence { full } else { kind };
                whole.push(Fences::only(set.iter().map(|(site, kind)| (site, kind_of(*kind)))));
            }
            for (left_out, _) in set {
                let fewer = Fences::only(set.iter().filter(|it| it.0 != *left_out).cloned());
                lacking.extend((!lacking.contains(&fewer)).then_some(fewer));
            }
        }
        whole.dedup();
        let run = |sets: Vec<Fences>| {
            sets.into_iter()
                .map(|it| stress.clone().fences(it).run())
                .collect::<Result<Vec<_>, _>>()
        };
        let mut whole = run(whole)?;
        whole.sort_by_key(nanoseconds);
        Ok(Self { whole, lacking: run(lacking)? })
    }

    pub fn to_text(&self) -> String {
        let headings = ["fences", "ns an operation", "violations a million operations"]
            .map(String::from)
            .to_vec();
        let row = |report: &Report, is_whole: bool| {
            let cost =
                if is_whole { nanoseconds(report).to_string() } else { "one left out".to_owned() };
            vec![report.fence_list().to_string(), cost, rounded(violations_a_million(report))]
        };
        let rows = self
            .whole
            .iter()
            .map(|it| row(it, true))
            .chain(self.lacking.iter().map(|it| row(it, false)));
        let warnings = self
            .whole
            .iter()
            .take(1)
            .flat_map(Report::warnings)
            .map(|it| format!("  Note: {it}\n"));
        let table = text::table(4, "<>>", &[headings].into_iter().chain(rows).collect::<Vec<_>>());
        format!("\n  On this machine, cheapest first:\n{table}{}", warnings.collect::<String>())
    }

    pub fn to_json(&self) -> serde_json::Value {
        let fields = |report: &Report| {
            json!({
                "fences": report.fence_list().to_string(),
                "ns": nanoseconds(report),
                "violations_per_million": violations_a_million(report),
                "warnings": report.warnings(),
            })
        };
        json!({"sets": self.whole.iter().map(fields).collect::<Vec<_>>(), "one_left_out": self.lacking.iter().map(fields).collect::<Vec<_>>()})
    }
}

/// The mean of the operations' median latencies.
fn nanoseconds(report: &Report) -> u64 {
    let medians =
        report.latencies().iter().map(|latency| latency.percentile(50.0).as_nanos() as u64);
    medians.sum::<u64>() / report.latencies().len().max(1) as u64
}

fn violations_a_million(report: &Report) -> f64 {
    1e6 * report.totals().violations as f64 / report.totals().operations.max(1) as f64
}
