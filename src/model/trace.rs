//! A run of the model, in words.

use super::{Effect, Step, Store};
use crate::text::{self, join};

#[derive(Clone, Debug)]
pub(crate) struct Trace(pub Vec<TraceLine>);

#[derive(Clone, Debug)]
pub(crate) struct TraceLine {
    pub thread: usize,
    /// In the source; `None` when a store leaves the buffer.
    pub line: Option<usize>,
    /// Where that line is, if not in the subject's own file.
    pub file: Option<&'static str>,
    pub event: String,
    /// Every thread's, after the step.
    pub buffers: Vec<String>,
}

/// A step's file, line and event.
pub(crate) type Said = (Option<&'static str>, Option<usize>, String);

impl Trace {
    /// `describe` gets every step but the flushes.
    pub fn new<L>(
        threads: usize,
        steps: &[Step<L>],
        spell: impl Fn(&Store) -> String,
        mut describe: impl FnMut(&Step<L>) -> Vec<Said>,
    ) -> Self {
        let (mut buffers, mut lines) = (vec![String::new(); threads], Vec::new());
        for step @ &Step { thread, .. } in steps {
            buffers[thread] = join(step.buffer.iter().map(&spell), " ");
            let said = match step.effect {
                Effect::Flushed(store, _) => {
                    vec![(None, None, format!("{} reaches memory", spell(&store)))]
                }
                _ => describe(step),
            };
            let line = |(file, line, event)| TraceLine {
                thread,
                line,
                file,
                event,
                buffers: buffers.clone(),
            };
            lines.extend(said.into_iter().map(line));
        }
        Self(lines)
    }

    /// With a column for each buffer that is ever used.
    pub fn table(&self, indent: usize) -> String {
        let threads = 0..self.0.first().map_or(0, |line| line.buffers.len());
        let used: Vec<_> =
            threads.filter(|&it| self.0.iter().any(|line| !line.buffers[it].is_empty())).collect();
        let headings = ["thread", "line", "step"].map(String::from).into_iter();
        let headings =
            headings.chain(used.iter().map(|thread| format!("P{thread}'s buffer"))).collect();
        let row = |TraceLine { thread, line, file, event, buffers }: &TraceLine| {
            let file =
                file.map(|path| format!("{}:", path.rsplit(['/', '\\']).next().unwrap_or(path)));
            let place =
                file.unwrap_or_default() + &line.map(|line| line.to_string()).unwrap_or_default();
            let cells = [format!("P{thread}"), place, event.clone()].into_iter();
            cells.chain(used.iter().map(|&thread| buffers[thread].clone())).collect()
        };
        let rows: Vec<Vec<String>> = [headings].into_iter().chain(self.0.iter().map(row)).collect();
        text::table(indent, &format!("<><{}", "<".repeat(used.len())), &rows)
    }
}
