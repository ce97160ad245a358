//! `storebuf explore`.

use std::fmt::Write;
use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use serde_json::json;

use super::Outcome;
use super::batch::{Printed, print_all};
use super::console::Console;
use super::options::{Fencing, duration};
use super::outcomes::heading;
use crate::Error;
use crate::litmus::{Explored, Source, Test, TraceLine, observation};
use crate::model::Model;
use crate::text::{self, counted};

/// List every final state that a memory model allows a litmus test
#[derive(Args)]
#[command(after_help = "Example: storebuf explore SB --trace")]
pub(super) struct Explore {
    /// Built-in names, .litmus files, folders of them, or @lists
    #[arg(required = true, value_name = "TEST")]
    tests: Vec<PathBuf>,
    /// sc, tso or pso [default: tso, or pso for non-temporal stores]
    #[arg(long)]
    model: Option<Model>,
    #[command(flatten)]
    fencing: Fencing,
    /// Show a shortest run that reaches the condition, with the buffers at each step
    #[arg(long)]
    trace: bool,
    /// How long to explore each test before answering `undecided`
    #[arg(long, default_value = "1m", value_parser = duration)]
    time: Duration,
}

struct Answer<'a> {
    source: &'a Source,
    test: &'a Test,
    model: Model,
    explored: Explored<'a>,
    with_trace: bool,
}

impl Explore {
    pub fn run(self, console: &Console) -> Result<Outcome, Error> {
        let (model, json) =
            (self.model.unwrap_or(Model::of(self.fencing.stores)), console.wants_json());
        let explore = |source: &Source| {
            let test = &self.fencing.load(source)?;
            let explored = test.explore(model, self.time)?;
            let outcome = explored.cut_short().map_or(Outcome::Fine, |_| Outcome::Undecided);
            let answer = Answer { source, test, model, explored, with_trace: self.trace };
            Ok(Printed::new(json, outcome, || answer.to_text(), || answer.to_json()))
        };
        print_all(console, "exploring", Source::find_all(&self.tests), |source| {
            let source = source?;
            explore(&source).map_err(|error: Error| error.in_file(source.path()))
        })
    }
}

impl Answer<'_> {
    /// `None` if states that were not found could change it.
    fn observation(&self) -> Option<&'static str> {
        let count =
            |truth| self.explored.states().filter(|it| self.test.matches(it) == truth).count();
        let (positive, negative) = (count(true) as u64, count(false) as u64);
        let is_settled = self.explored.cut_short().is_none() || (positive > 0 && negative > 0);
        is_settled.then(|| observation(positive, negative))
    }

    fn to_json(&self) -> serde_json::Value {
        let Self { source, test, model, explored, .. } = self;
        let mut fields = json!({
            "test": test.name,
            "file": source.path().to_string_lossy(),
            "model": model.to_string(),
            "observation": self.observation(),
            "complete": explored.cut_short().is_none(),
            "can_hang": explored.can_hang,
        "visited": explored.visited(),
        });
        fields["states"] = explored.states().map(|state| test.spell(state)).collect();
        if self.with_trace {
            let step = |TraceLine { thread, line, event, buffers }| json!({"thread": thread, "line": line, "event": event, "buffers": buffers});
            fields["trace"] = explored
                .trace()
                .map(|(steps, _)| steps.into_iter().map(step).collect::<Vec<_>>())
                .into();
        }
        fields
    }

    fn to_text(&self) -> String {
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
        let buffers = if self.model == Model::Sc { 0 } else { self.test.thread_count() };
        let headings = ["thread", "line", "step"].map(String::from).into_iter();
        let headings =
            headings.chain((0..buffers).map(|thread| format!("P{thread}'s buffer"))).collect();
        let row = |TraceLine { thread, line, event, buffers }| {
            let line = line.map(|line: usize| line.to_string()).unwrap_or_default();
            [format!("P{thread}"), line, event].into_iter().chain(buffers).collect()
        };
        let rows: Vec<Vec<String>> =
            [headings].into_iter().chain(steps.into_iter().map(row)).collect();
        let table = text::table(4, &format!("<><{}", "<".repeat(buffers)), &rows);
        format!("\n  A run that ends in {}\n{table}", self.test.spell(state))
    }
}
