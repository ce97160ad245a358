//! Results files: JSON Lines with no header, so that they can be joined.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde::de::IgnoredAny;

use crate::litmus::wilson;
use crate::machine::Description;
use crate::{Error, Verdict, input};

pub(crate) const FILE: input::Kind = input::Kind { name: "a results file", most_megabytes: 4000 };
pub(super) const VERSION: u64 = 1;
/// How every line starts, which tells a torn one from somebody else's text.
const OPENING: &str = r#"{"version":"#;

/// As much of one cell's result as a report uses.
#[derive(Deserialize)]
pub(crate) struct Line {
    pub machine: Description,
    pub cell: String,
    /// The test's or the algorithm's name.
    #[serde(alias = "test", alias = "algorithm")]
    pub subject: String,
    /// Where a test came from.
    pub file: Option<String>,
    pub fence_set: String,
    pub stores: String,
    pub placement: String,
    pub tuned: bool,
    pub seed: u64,
    pub threads: usize,
    pub cores: Vec<usize>,
    pub verdict: String,
    pub seconds: f64,
    /// Iterations of a test, or operations of an algorithm.
    #[serde(alias = "iterations", alias = "operations")]
    pub trials: u64,
    #[serde(default)]
    pub unfinished: u64,
    /// What judged an algorithm.
    pub condition: Option<String>,
    /// What judged a test.
    pub model: Option<String>,
    /// Only a test has these.
    pub outcomes: Option<Vec<Outcome>>,
    #[serde(default)]
    pub violations: u64,
    #[serde(default)]
    pub findings: Vec<Finding>,
    #[serde(default)]
    pub calm: Calm,
}

/// An algorithm's speed when it is neither provoked nor checked.
#[derive(Default, Deserialize)]
pub(crate) struct Calm {
    pub operations_a_second: Option<f64>,
    pub latency_ns: BTreeMap<String, Percentiles>,
}

#[derive(Deserialize)]
pub(crate) struct Outcome {
    pub state: String,
    pub count: u64,
    pub class: String,
}

#[derive(Deserialize)]
pub(crate) struct Finding {
    pub anomaly: String,
}

#[derive(Deserialize)]
pub(crate) struct Percentiles {
    pub p50: u64,
    pub p99: u64,
    #[serde(rename = "p99.9")]
    pub p999: u64,
}

impl Line {
    pub fn count_of(&self, class: &str) -> u64 {
        self.outcomes
            .iter()
            .flatten()
            .filter(|it| it.class == class)
            .fold(0, |sum, it| it.count.saturating_add(sum))
    }

    /// A test's weak outcomes, or an algorithm's rounds with a violation.
    pub fn sightings(&self) -> u64 {
        self.count_of("weak").max(self.violations)
    }

    pub fn frequency(&self) -> f64 {
        pooled_frequency(&[self])
    }

    /// The 95% interval of its frequency. An instance that did not finish might have been weak.
    pub fn interval(&self) -> [f64; 2] {
        let (seen, open) = (self.sightings() as f64, self.unfinished as f64);
        let trials = (self.trials as f64).max(seen) + open;
        [wilson(seen, trials)[0], wilson(seen + open, trials)[1]]
    }

    pub fn verdict(&self) -> Verdict {
        let decided = [Verdict::Ok, Verdict::Violation];
        decided.into_iter().find(|it| it.to_string() == self.verdict).unwrap_or(Verdict::Undecided)
    }

    /// Whether it is one of a cell for every two cores.
    pub fn is_of_a_pair(&self) -> bool {
        self.placement.contains(',')
    }

    pub fn cell_on_any_cores(&self) -> String {
        self.cell.replace(&format!(" placement={}", self.placement), "")
    }

    pub fn is_test(&self) -> bool {
        self.outcomes.is_some()
    }

    /// Whether some threads took turns on one core.
    pub fn is_crowded(&self) -> bool {
        self.threads > self.cores.len()
    }

    pub fn is_forbidden(&self) -> bool {
        self.count_of("forbidden") > 0
    }

    pub fn can_be_weak(&self) -> bool {
        self.outcomes.iter().flatten().any(|outcome| outcome.class == "weak")
    }

    /// Of the states that the model allows: how many were seen, and how many there are.
    pub fn coverage(&self) -> (usize, usize) {
        let allowed = || self.outcomes.iter().flatten().filter(|it| it.class != "forbidden");
        (allowed().filter(|it| it.count > 0).count(), allowed().count())
    }
}

/// Of some runs taken as one.
pub(crate) fn pooled_frequency(lines: &[&Line]) -> f64 {
    let sightings: f64 = lines.iter().map(|line| line.sightings() as f64).sum();
    let trials: f64 = lines.iter().map(|line| line.trials as f64 + line.unfinished as f64).sum();
    sightings / trials.max(sightings).max(1.0)
}

#[derive(Default)]
pub(crate) struct Results {
    pub lines: Vec<Line>,
    /// The numbers of the lines where a result was cut off.
    pub torn: Vec<usize>,
    /// Whether the last line holds no whole result.
    pub ends_torn: bool,
}

pub(crate) fn read(content: &str) -> Result<Results, Error> {
    let mut results = Results::default();
    for (number, line) in input::numbered_lines(content) {
        let whole_before = results.lines.len();
        for piece in split_joined(line) {
            match read_line(piece) {
                Ok(line) => results.lines.push(line),
                Err(_) if is_torn(piece) => results.torn.push(number),
                Err(cause) => return Err(Error::input(number, cause)),
            }
        }
        results.ends_torn = results.lines.len() == whole_before;
    }
    results.torn.dedup();
    Ok(results)
}

/// Where files were joined, one that a kill left with no last newline runs into the next, and each
/// may have brought a byte-order mark.
fn split_joined(line: &str) -> impl Iterator<Item = &str> {
    let is_one = serde_json::from_str::<IgnoredAny>(line).is_ok();
    let starts = line.match_indices(OPENING).filter(move |_| !is_one).map(|(start, _)| start);
    let mut from = 0;
    starts
        .chain([line.len()])
        .map(move |to| line[std::mem::replace(&mut from, to)..to].trim_matches('\u{feff}'))
        .filter(|piece| !piece.trim().is_empty())
}

pub(crate) fn starts_as_results(content: &str) -> bool {
    content.trim_start().starts_with(OPENING)
}

/// After a power cut, what was never written can read as zeros.
fn is_torn(line: &str) -> bool {
    let line = line.trim_end_matches('\0');
    (line.starts_with(OPENING) || OPENING.starts_with(line))
        && serde_json::from_str::<IgnoredAny>(line).is_err_and(|error| error.is_eof())
}

fn read_line(line: &str) -> Result<Line, String> {
    #[derive(Deserialize)]
    #[serde(expecting = "a result in braces")]
    struct Versioned {
        version: u64,
    }
    let refuse = |cause| format!("this is not a sweep's result: {cause}");
    match input::parse_json(line).map_err(refuse)? {
        Versioned { version: VERSION } => input::parse_json(line).map_err(refuse),
        Versioned { version } => {
            Err(format!("unknown version {version}; this storebuf reads version {VERSION}"))
        }
    }
}
