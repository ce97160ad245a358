//! `storebuf check`.

use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::Args;
use serde_json::json;

use super::Outcome;
use super::batch::{Printed, print_all};
use super::console::Console;
use super::options::{Given, Judging, duration};
use crate::text::{clip, counted};
use crate::{Checked, Checker, Condition, Error, History, Spec, Verdict};

/// Check recorded histories
#[derive(Args)]
#[command(after_help = "Example: storebuf check history.jsonl --condition tso-lin")]
pub(super) struct Check {
    /// History files, or - for standard input
    #[arg(required = true, value_name = "HISTORY")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    judging: Judging,
    /// How long to search each file before answering `undecided`
    #[arg(long, default_value = "1m", value_parser = duration)]
    time: Duration,
}

struct Judged<'a> {
    file: &'a Path,
    history: History,
    spec: Spec,
    condition: Condition,
    checked: Checked,
}

impl Check {
    pub fn run(self, console: &Console) -> Result<Outcome, Error> {
        let Judging { condition, spec, init } = self.judging;
        let checker = Checker::new()
            .time(self.time)
            .given(condition, Checker::condition)
            .given(spec, Checker::spec)
            .given(init, Checker::init);
        let json = console.wants_json();
        print_all(console, "checking", self.files, |file| {
            let judged = Judged::new(&checker, &file)?;
            Ok(Printed::new(
                json,
                judged.checked.verdict().into(),
                || judged.to_text(),
                || judged.to_json(),
            ))
        })
    }
}

impl<'a> Judged<'a> {
    fn new(checker: &Checker, file: &'a Path) -> Result<Self, Error> {
        let history = History::open(file)?;
        let checked = checker.check(&history).map_err(|error| error.in_file(file))?;
        let (spec, condition) = (checker.spec_for(&history)?, checker.condition_for(&history));
        Ok(Self { file, history, spec, condition, checked })
    }

    fn to_text(&self) -> String {
        let Self { history, spec, condition, checked, .. } = self;
        let operations = counted(history.operations().len() as u64, "operation");
        let evidence = match checked.violation() {
            Some(violation) => format!("  {violation}\n{}", violation.table(history, 4)),
            None if checked.verdict() == Verdict::Ok => String::new(),
            None => "  the search ran out of time or memory; --time gives it longer\n".to_owned(),
        };
        let file = clip(&self.file.to_string_lossy(), usize::MAX);
        format!("{file}: {} ({spec}, {condition}, {operations})\n{evidence}", checked.verdict())
    }

    fn to_json(&self) -> serde_json::Value {
        let mut fields = json!({
            "file": self.file.to_string_lossy(),
            "condition": self.condition.to_string(),
            "verdict": self.checked.verdict().to_string(),
            "operations": self.history.operations().len(),
            "spec": self.spec.to_string(),
        });
        if let Some(violation) = self.checked.violation() {
            fields["anomaly"] = violation.anomaly().to_string().into();
            fields["reason"] = violation.reason().into();
            fields["lines"] = violation
                .culprits()
                .iter()
                .filter_map(|&index| self.history.line_of(index))
                .collect();
        }
        fields
    }
}
