//! A litmus run's outcomes, as a table, as JSON and as litmus7's log.

use std::fmt::{self, Write};

use serde_json::json;

use super::json::fences_to_json;
use crate::litmus::{Class, Observed, Outcome, Quantifier, Source, Test, observation};
use crate::text::{self, counted, grouped, rounded};
use crate::{Fences, Stores, Verdict};

/// More would bury the outcomes that were seen.
const MOST_UNSEEN_ROWS: u64 = 256;

pub(super) struct Table<'a> {
    pub source: &'a Source,
    pub test: &'a Test,
    pub fences: &'a Fences,
    pub observed: &'a Observed,
}

/// `SB: what it shows`, with the file if it came from one.
pub(super) fn heading(source: &Source, test: &Test) -> String {
    let file = match source {
        Source::File(path) => format!(" ({})", text::clip(&path.to_string_lossy(), usize::MAX)),
        Source::BuiltIn { .. } => String::new(),
    };
    format!(
        "{}{file}{}{}",
        test.name,
        if test.summary.is_empty() { "" } else { ": " },
        test.summary
    )
}

impl Table<'_> {
    fn seen(&self, class: Class) -> u64 {
        self.observed.count(|outcome| outcome.class == class)
    }

    /// The iterations in which the proposition was true, and false.
    fn witnesses(&self) -> (u64, u64) {
        let positive = self.observed.count(|outcome| self.test.matches(&outcome.state));
        (positive, self.observed.iterations - positive)
    }

    /// `None` if nothing was counted, or if instances that did not finish could change it.
    fn observation(&self) -> Option<&'static str> {
        let (positive, negative) = self.witnesses();
        let is_settled = positive.min(negative) > 0
            || (self.observed.unfinished == 0 && positive + negative > 0);
        is_settled.then(|| observation(positive, negative))
    }

    pub fn verdict(&self) -> Verdict {
        let Observed { iterations, filtered, .. } = self.observed;
        match (self.seen(Class::Forbidden), self.seen(Class::Undecided), iterations + filtered) {
            (1.., ..) => Verdict::Violation,
            (_, 0, 1..) => Verdict::Ok,
            _ => Verdict::Undecided,
        }
    }

    pub fn to_json(&self) -> serde_json::Value {
        let Self { source, test, observed, .. } = self;
        let outcome = |Outcome { state, count, class }: &Outcome| {
            json!({
                "state": test.spell(state),
                "count": count,
                "class": class.to_string(),
                "matches": test.matches(state),
                "interval": observed.interval(*count),
            })
        };
        json!({
            "test": test.name,
            "file": source.path().to_string_lossy(),
            "iterations": observed.iterations,
            "seconds": observed.elapsed.as_secs_f64(),
            "outcomes": observed.outcomes.iter().map(outcome).collect::<Vec<_>>(),
            "verdict": self.verdict().to_string(),
            "observation": self.observation(),
            "model": observed.model.to_string(),
            "fences": fences_to_json(&test.fences()),
            "stores": test.stores.to_string(),
            "filtered": observed.filtered,
            "unfinished": observed.unfinished,
            "cores": observed.cores.0,
            "seed": observed.seed,
            "warnings": observed.warnings,
        })
    }

    pub fn to_litmus7_log(&self) -> String {
        let Self { test, observed, .. } = self;
        let (name, quantifier) = (&test.name, test.quantifier());
        let (positive, negative) = self.witnesses();
        let (kind, (supporting, against)) = match quantifier {
            Quantifier::Exists => ("Allowed", (positive, negative)),
            Quantifier::NotExists => ("Forbidden", (negative, positive)),
            Quantifier::Forall => ("Required", (positive, negative)),
        };
        let seen: Vec<_> = observed.outcomes.iter().filter(|outcome| outcome.count > 0).collect();
        let mut log = format!("Test {name} {kind}\nHistogram ({} states)\n", seen.len());
        for Outcome { state, count, .. } in seen {
            let mark = if test.is_sought(state) { '*' } else { ':' };
            _ = writeln!(log, "{count:<6}{mark}>{}", test.spell(state));
        }
        let (ok, not) =
            if quantifier.holds(positive, negative) { ("Ok", "") } else { ("No", "NOT ") };
        _ = writeln!(log, "{ok}\n\nWitnesses\nPositive: {supporting}, Negative: {against}");
        _ = writeln!(log, "Condition {} is {not}validated", test.spell_condition());
        _ = writeln!(
            log,
            "Observation {name} {} {positive} {negative}",
            observation(positive, negative)
        );
        _ = writeln!(log, "Time {name} {:.2}\n", observed.elapsed.as_secs_f64());
        log
    }

    fn row(&self, Outcome { state, count, class }: &Outcome) -> Vec<String> {
        let [low, high] = self.observed.interval(*count).map(percent);
        let started = self.observed.iterations + self.observed.unfinished;
        let (frequency, interval) = match count {
            0 => ("not seen".to_owned(), format!("below {high}")),
            _ => (percent(*count as f64 / started as f64), format!("{low} to {high}")),
        };
        let mark = if self.test.matches(state) { '*' } else { ' ' };
        vec![
            format!("{mark} {}", self.test.spell(state)),
            grouped(*count),
            frequency,
            interval,
            class.to_string(),
        ]
    }
}

/// With at least two significant digits.
fn percent(fraction: f64) -> String {
    match 100.0 * fraction {
        large @ 0.1.. => format!("{large:.2}%"),
        small => format!("{}%", rounded(small)),
    }
}

impl fmt::Display for Table<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { source, test, fences, observed } = *self;
        let Observed { iterations, elapsed, model, cores, filtered, .. } = observed;
        writeln!(f, "{}", heading(source, test))?;
        write!(
            f,
            "  {} in {elapsed:.2?} on cores {cores}; judged by {model}",
            counted(*iterations, "iteration")
        )?;
        if *fences != Fences::default() {
            write!(f, "; fences: {fences}")?;
        }
        if test.stores != Stores::Plain {
            write!(f, "; {} stores", test.stores)?;
        }
        if observed.unfinished > 0 {
            write!(f, "; {} more did not finish", grouped(observed.unfinished))?;
        }
        if *filtered > 0 {
            write!(f, "; the filter dropped {} more", grouped(*filtered))?;
        }
        let headings =
            ["  outcome", "count", "frequency", "95% interval", "class"].map(String::from);
        let mut unseen = 0;
        let shown = observed.outcomes.iter().filter(|outcome| {
            unseen += u64::from(outcome.count == 0);
            outcome.count > 0 || unseen <= MOST_UNSEEN_ROWS
        });
        let rows: Vec<_> =
            [headings.to_vec()].into_iter().chain(shown.map(|it| self.row(it))).collect();
        writeln!(f, "\n\n{}", text::table(2, "<>><<", &rows))?;
        if let left_out @ 1.. = unseen.saturating_sub(MOST_UNSEEN_ROWS) {
            writeln!(f, "  {} more were not seen; --json lists them", grouped(left_out))?;
        }
        let condition = text::clip(&test.spell_condition(), 200);
        writeln!(f, "  * {condition}: {}", self.observation().unwrap_or("not known"))?;
        if let weak @ 1.. = self.seen(Class::Weak) {
            writeln!(
                f,
                "  {} weak outcomes a second",
                rounded(weak as f64 / elapsed.as_secs_f64())
            )?;
        }
        match self.seen(Class::Forbidden) {
            0 => Ok(()),
            times => writeln!(f, "  violation: {} that {model} forbids", counted(times, "outcome")),
        }
    }
}
