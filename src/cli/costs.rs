//! What each set of fences costs on the hardware, and what happens with one left out.

use std::time::Duration;

use serde_json::json;

use super::json::fences_to_json;
use super::options::Given;
use crate::text::{self, rounded};
use crate::{Condition, Error, Fence, Fences, Model, Report, Stores, Stress, algorithms};

/// The sets take turns, so that a machine whose speed drifts treats them alike.
const TURNS: usize = 9;
const TIME_A_TURN: Duration = Duration::from_millis(50);

pub(super) struct Costs {
    /// Cheapest first.
    whole: Vec<Measured>,
    lacking: Vec<Measured>,
}

struct Measured {
    fences: Fences,
    turns: Vec<Report>,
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
            Stress::new(&algorithms::find(name)?).stores(stores).time(TIME_A_TURN).shrink(false);
        let stress = stress.given(condition, Stress::condition);
        let (mut whole, mut lacking) = (Vec::new(), Vec::new());
        for set in sets.iter().filter_map(Fences::listed) {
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
        let mut whole = take_turns(&stress, whole)?;
        whole.sort_by_key(Measured::nanoseconds);
        Ok(Self { whole, lacking: take_turns(&stress, lacking)? })
    }

    fn warnings(&self) -> impl Iterator<Item = &String> {
        self.whole.iter().take(1).flat_map(|it| it.turns[0].warnings())
    }

    pub fn to_text(&self) -> String {
        let headings = ["fences", "ns an operation", "violations a million operations"]
            .map(String::from)
            .to_vec();
        let row = |it: &Measured, cost: String| {
            vec![it.fences.to_string(), cost, rounded(it.violations_a_million())]
        };
        let whole = self.whole.iter().map(|it| row(it, it.nanoseconds().to_string()));
        let lacking = self.lacking.iter().map(|it| row(it, "one left out".to_owned()));
        let table = text::table(
            4,
            "<>>",
            &[headings].into_iter().chain(whole).chain(lacking).collect::<Vec<_>>(),
        );
        let notes: String = self.warnings().map(|it| format!("  Note: {it}\n")).collect();
        format!("\n  On this machine, cheapest first:\n{table}{notes}")
    }

    pub fn to_json(&self) -> serde_json::Value {
        let fields = |it: &Measured| json!({"fences": fences_to_json(&it.fences), "ns": it.nanoseconds(), "violations_per_million": it.violations_a_million()});
        let [sets, lacking] =
            [&self.whole, &self.lacking].map(|all| all.iter().map(fields).collect::<Vec<_>>());
        json!({"sets": sets, "one_left_out": lacking, "warnings": self.warnings().collect::<Vec<_>>()})
    }
}

fn take_turns(stress: &Stress, sets: Vec<Fences>) -> Result<Vec<Measured>, Error> {
    let mut all: Vec<_> =
        sets.into_iter().map(|fences| Measured { fences, turns: Vec::new() }).collect();
    for seed in 0..TURNS as u64 {
        for Measured { fences, turns } in &mut all {
            turns.push(stress.clone().fences(fences.clone()).seed(seed).run()?);
        }
    }
    Ok(all)
}

impl Measured {
    /// In the median turn, the mean of the operations' median latencies.
    fn nanoseconds(&self) -> u64 {
        let of_turn = |report: &Report| {
            let medians = report.latencies().iter().map(|it| it.percentile(50.0).as_nanos() as u64);
            medians.sum::<u64>() / report.latencies().len().max(1) as u64
        };
        let mut turns: Vec<_> = self.turns.iter().map(of_turn).collect();
        *turns.select_nth_unstable(TURNS / 2).1
    }

    fn violations_a_million(&self) -> f64 {
        let totals = || self.turns.iter().map(Report::totals);
        let operations: u64 = totals().map(|it| it.operations).sum();
        1e6 * totals().map(|it| it.violations).sum::<u64>() as f64 / operations.max(1) as f64
    }
}
