//! A litmus test's final states, as text and as JSON.

use std::fmt::Write;

use serde_json::json;

use super::json::trace_to_json;
use super::outcomes::heading;
use crate::litmus::{Explored, Source, Test, observation};
use crate::model::Model;
use crate::text::{self, counted};

pub(super) struct States<'a> {
    pub source: &'a Source,
    pub test: &'a Test,
    pub model: Model,
    pub explored: Explored<'a>,
    pub with_trace: bool,
}

impl States<'_> {
    /// `None` if states that were not found could change it.
    fn observation(&self) -> Option<&'static str> {
        let count =
            |truth| self.explored.states().filter(|it| self.test.matches(it) == truth).count();
        let (positive, negative) = (count(true) as u64, count(false) as u64);
        let is_settled = self.explored.cut_short().is_none() || (positive > 0 && negative > 0);
        is_settled.then(|| observation(positive, negative))
    }

    pub fn to_json(&self) -> serde_json::Value {
        let Self { source, test, model, explored, .. } = self;
        let mut fields = json!({
            "test": test.name,
            "file": source.path().to_string_lossy(),
            "model": model.to_string(),
            "observation": self.observation(),
            "complete": explored.cut_short().is_none(),
            "can_hang": (explored.can_hang || explored.cut_short().is_none()).then_some(explored.can_hang),
            "visited": explored.visited(),
            "reason": explored.cut_short().map(|cut| cut.to_string()),
        });
        fields["states"] = explored.states().map(|state| test.spell(state)).collect();
        if self.with_trace {
            fields["trace"] = explored.trace().map(|(trace, _)| trace_to_json(&trace)).into();
        }
        fields
    }

    pub fn to_text(&self) -> String {
        let Self { source, test, model, explored, .. } = self;
        let states = counted(explored.states().count() as u64, "final state");
        let mut text = format!("{}\n  {states} under {model}\n", heading(source, test));
        for state in explored.states() {
            _ = writeln!(
                text,
                "  {} {}",
                if test.matches(state) { '*' } else { ' ' },
                test.spell(state)
            );
        }
        let condition = text::clip(&test.spell_condition(), 200);
        _ = writeln!(text, "  * {condition}: {}", self.observation().unwrap_or("undecided"));
        if explored.can_hang {
            text +=
                "  Some runs never end, and so have no final state: a thread can loop for ever.\n";
        }
        if let Some(why) = explored.cut_short() {
            let visited = counted(explored.visited() as u64, "state");
            _ = writeln!(
                text,
                "  undecided after {visited}: {why}, so there may be more final states"
            );
        }
        if self.with_trace {
            text += &self.trace();
        }
        text
    }

    fn trace(&self) -> String {
        let Some((steps, state)) = self.explored.trace() else {
            return "  No run was found that is an example of `exists`, or goes against `forall`.\n".to_owned();
        };
        format!("\n  A run that ends in {}\n{}", self.test.spell(state), steps.table(4))
    }
}
