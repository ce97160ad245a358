//! One checked file: its verdict and the evidence for it, as text, JSON or a timeline.

use std::path::Path;

use serde_json::json;

use crate::check::Prefix;
use crate::page::Timeline;
use crate::text::{clip, counted, grouped, join};
use crate::{Checked, Checker, Condition, Error, History, Spec, Verdict};

/// Looking further into a violation takes a few dozen more checks. Above this many operations, it
/// is done only on request.
const LOOKED_INTO_UNASKED: usize = 50_000;

pub(super) struct Judged<'a> {
    file: &'a Path,
    history: History,
    spec: Spec,
    condition: Condition,
    checked: Checked,
    wants_witness: bool,
    prefix: Option<Prefix>,
    weaker: Vec<(Condition, Verdict)>,
}

impl<'a> Judged<'a> {
    pub fn new(checker: &Checker, file: &'a Path, wants_witness: bool) -> Result<Self, Error> {
        let history = History::open(file)?;
        let operations = history.operations().len();
        let checked = checker.check(&history)?;
        let (spec, condition) = (checker.spec_for(&history)?, checker.condition_for(&history));
        let (mut prefix, mut weaker) = (None, Vec::new());
        if has_no_order(&checked, &history) && (wants_witness || operations <= LOOKED_INTO_UNASKED)
        {
            let checker =
                if wants_witness { checker.clone() } else { checker.clone().hasty(operations) };
            prefix = Some(checker.longest_prefix(&spec, &history));
            let under = |&it: &Condition| {
                (it, checker.clone().condition(it).judge(&spec, &history).verdict())
            };
            weaker = condition.weaker().iter().map(under).collect();
        }
        Ok(Self { file, history, spec, condition, checked, wants_witness, prefix, weaker })
    }

    pub fn verdict(&self) -> Verdict {
        self.checked.verdict()
    }

    fn title(&self) -> String {
        let Self { history, spec, condition, .. } = self;
        let file = clip(&self.file.to_string_lossy(), usize::MAX);
        let operations = counted(history.operations().len() as u64, "operation");
        format!("{file}: {} ({spec}, {condition}, {operations})", self.verdict())
    }

    fn unanswered(&self) -> u64 {
        self.history.operations().iter().filter(|operation| !operation.answered).count() as u64
    }

    fn notes(&self) -> Vec<String> {
        let mut notes = Vec::new();
        if let unanswered @ 1.. = self.unanswered() {
            notes.push(format!(
                "{} never answered, and may have taken effect or not.",
                counted(unanswered, "operation")
            ));
        }
        if let Some(ordered) = self.checked.ordered() {
            let ordered = counted(ordered as u64, "operation");
            let budget = if self.checked.is_out_of_time { "time" } else { "memory" };
            notes.push(format!(
                "The search had ordered {ordered} when its {budget} ran out; see --{budget}."
            ));
        }
        if let Some(Prefix { ended, spoiler, .. }) = self.prefix {
            let next = spoiler.map(|index| {
                let line = self.history.line_of(index).unwrap_or(0);
                format!("`{}` on line {line}", self.history.describe(index))
            });
            let first = format!("first {} to end can be ordered", grouped(ended as u64));
            notes.push(match (ended, next) {
                (0, Some(next)) => format!("Not even the first to end, {next}, can be ordered."),
                (_, Some(next)) => format!("The {first}, but not with the next, {next}."),
                (0, None) => "The search for the longest legal prefix gave up.".to_owned(),
                (_, None) => format!("At least the {first}; the search gave up after that."),
            });
        } else if has_no_order(&self.checked, &self.history) {
            notes.push(
                "--witness finds the longest legal prefix, and tries the weaker conditions.".into(),
            );
        }
        if !self.weaker.is_empty() {
            let says = |(condition, verdict): &(Condition, Verdict)| match verdict {
                Verdict::Ok => format!("{condition} holds"),
                Verdict::Violation => format!("{condition} fails"),
                Verdict::Undecided => format!("{condition} is undecided"),
            };
            notes.push(format!(
                "Of the weaker conditions, {}.",
                join(self.weaker.iter().map(says), ", ")
            ));
        }
        notes
    }

    /// Of the whole history, or of its longest legal prefix.
    fn witness(&self) -> Option<Vec<usize>> {
        let of_prefix = || Some(self.prefix.as_ref()?.order.clone());
        self.wants_witness.then(|| self.checked.witness().map(Vec::from_iter).or_else(of_prefix))?
    }

    pub fn to_text(&self) -> String {
        let mut text = self.title() + "\n";
        if let Some(violation) = self.checked.violation() {
            text += &format!("  {violation}\n{}", violation.table(&self.history, 4));
        }
        text.extend(self.notes().iter().map(|note| format!("  {note}\n")));
        if let Some(order) = self.witness().filter(|order| !order.is_empty()) {
            let of = if self.prefix.is_some() { " of that prefix" } else { "" };
            text += &format!("  A legal order{of}:\n{}", self.history.table(&order, 4));
        }
        text
    }

    pub fn to_json(&self) -> serde_json::Value {
        let lines =
            |indices: &[usize]| indices.iter().filter_map(|&it| self.history.line_of(it)).collect();
        let mut fields = json!({
            "file": self.file.to_string_lossy(),
            "condition": self.condition.to_string(),
            "verdict": self.verdict().to_string(),
            "operations": self.history.operations().len(),
            "unanswered": self.unanswered(),
            "spec": self.spec.to_string(),
        });
        if let Some(violation) = self.checked.violation() {
            fields["anomaly"] = violation.anomaly().to_string().into();
            fields["reason"] = violation.reason().into();
            fields["lines"] = lines(violation.culprits());
        }
        if let Some(Prefix { ended, spoiler, .. }) = self.prefix {
            let next_line = spoiler.and_then(|index| self.history.line_of(index));
            fields["prefix"] = json!({"operations": ended, "next_line": next_line});
            fields["weaker"] = self
                .weaker
                .iter()
                .map(|(it, verdict)| (it.to_string(), verdict.to_string()))
                .collect();
        }
        self.checked.ordered().inspect(|&ordered| fields["ordered"] = ordered.into());
        self.witness().inspect(|order| fields["witness"] = lines(order));
        fields
    }

    pub fn timeline(&self) -> Timeline<'_> {
        let violation = self.checked.violation();
        Timeline { title: self.title(), history: &self.history, violation, notes: self.notes() }
    }
}

/// A round that was abandoned is a violation however its operations are ordered.
fn has_no_order(checked: &Checked, history: &History) -> bool {
    checked.violation().is_some() && history.header.abandoned.is_none()
}
