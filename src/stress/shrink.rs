//! Cuts a failing round down to a few operations that still fail on the hardware.

use std::fmt;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use super::job::{Job, Plan};
use super::report::{Finding, Progress};
use super::scenario::Scenario;
use super::supervisor::supervise;
use crate::text::{self, counted, rounded};

/// A small round that shows a run's first finding. It prints as a table.
#[derive(Clone, Debug)]
pub struct Shrunk {
    scenario: Scenario,
    finding: Finding,
    /// How many times the scenario was played, to see how often it fails.
    rounds: u64,
    /// The thread that ends each round on its own.
    finisher: Option<usize>,
    seed: u64,
}

struct Shrinker<'j, W> {
    job: &'j Job,
    best: Shrunk,
    deadline: Instant,
    /// How long a candidate gets to fail.
    patience: Duration,
    /// The run's watcher, which can end this too.
    watch: W,
}

pub(super) fn shrink(
    job: &Job,
    finding: &Finding,
    time: Duration,
    watch: impl FnMut() -> ControlFlow<()>,
) -> Option<Shrunk> {
    const TIME_TO_COUNT: Duration = Duration::from_millis(30);
    let finisher = job.finale().map(|finale| finale.thread);
    let best = Shrunk {
        scenario: finding.scenario.clone()?,
        finding: finding.clone(),
        rounds: 0,
        finisher,
        seed: job.seed,
    };
    let deadline = Instant::now() + time.saturating_sub(TIME_TO_COUNT);
    let mut shrinker = Shrinker { job, best, deadline, patience: time / 16, watch };
    shrinker.look_in_short_rounds();
    if !job.spec.is_invariant() {
        shrinker.simplify();
    }
    let fixed = Plan::Fixed(shrinker.best.scenario.clone());
    if let Some((finding, totals)) = shrinker.play(fixed, false, TIME_TO_COUNT) {
        (shrinker.best.finding, shrinker.best.rounds) = (finding, totals.rounds);
    }
    Some(shrinker.best)
}

impl<W: FnMut() -> ControlFlow<()>> Shrinker<'_, W> {
    /// Finding the same kind again in short random rounds is far quicker than trimming a long one.
    fn look_in_short_rounds(&mut self) {
        for longest in [2, 4, 8, 32] {
            if (longest >= self.best.scenario.longest() && !self.job.spec.is_invariant())
                || self.fails(Plan::Random { longest })
            {
                return;
            }
        }
    }

    fn simplify(&mut self) {
        // A step that did not help is seldom any better a moment later, so go on from the last.
        let mut first = 0;
        loop {
            let candidates = self.best.scenario.simpler(!self.job.spec.is_lock());
            let count = candidates.len();
            let mut order = (0..count).map(|turn| (first + turn) % count);
            match order.find(|&index| self.fails(Plan::Fixed(candidates[index].clone()))) {
                Some(index) => first = index,
                None => return,
            }
        }
    }

    /// Keeps the round that failed, if one does.
    fn fails(&mut self, plan: Plan) -> bool {
        let time = self.patience.min(self.deadline.saturating_duration_since(Instant::now()));
        let played = (!time.is_zero()).then(|| self.play(plan, true, time)).flatten();
        let Some((finding @ Finding { scenario: Some(scenario), .. }, totals)) = &played else {
            return false;
        };
        self.patience = self.patience.min((20 * totals.elapsed).max(Duration::from_millis(25)));
        (self.best.scenario, self.best.finding) = (scenario.clone(), finding.clone());
        true
    }

    fn play(
        &mut self,
        plan: Plan,
        until_violation: bool,
        time: Duration,
    ) -> Option<(Finding, Progress)> {
        if (self.watch)().is_break() {
            return None;
        }
        let anomaly = self.best.finding.anomaly();
        let job = Job { plan, until_violation, sought: Some(anomaly), ..self.job.clone() };
        let report = supervise(job, time, |_| ControlFlow::Continue(())).ok()?;
        let finding = report.findings().iter().find(|finding| finding.anomaly() == anomaly)?;
        Some((finding.clone(), report.totals()))
    }
}

impl Shrunk {
    /// How many operations race, after those that set the object up. A release counts with its
    /// acquire.
    pub fn concurrent_operations(&self) -> usize {
        self.scenario.concurrent()
    }

    /// One failing round of it, and how many rounds failed.
    pub fn finding(&self) -> &Finding {
        &self.finding
    }

    /// The fraction of its rounds that failed, if any did in the moment that it was measured for.
    pub fn frequency(&self) -> Option<f64> {
        (self.rounds > 0).then(|| self.finding.rounds() as f64 / self.rounds as f64)
    }

    /// A column for each thread, after one that names the phase.
    fn rows(&self) -> Vec<Vec<String>> {
        let Scenario { set_up, threads } = &self.scenario;
        let mut columns = vec![std::collections::VecDeque::new(); threads.len()];
        for operation in self.finding.history().operations() {
            columns[operation.thread as usize].push_back(text::clip(&operation.to_string(), 40));
        }
        let last = self.finisher.map(|thread| {
            let before = set_up.iter().filter(|it| it.0 == thread).count() + threads[thread].len();
            (thread, columns[thread].split_off(before))
        });
        let headings = (0..threads.len()).map(|thread| format!("thread {thread}"));
        let mut rows = vec![[String::new()].into_iter().chain(headings).collect::<Vec<_>>()];
        let mut add_phase = |name: &str, lines: Vec<Vec<Option<String>>>| {
            for (index, cells) in lines.into_iter().enumerate() {
                let name = (index == 0).then(|| name.to_owned());
                rows.push([name].into_iter().chain(cells).map(Option::unwrap_or_default).collect());
            }
        };
        let alone = |thread: usize, cell| std::iter::repeat_n(None, thread).chain([cell]).collect();
        add_phase(
            "first",
            set_up.iter().map(|&(thread, _)| alone(thread, columns[thread].pop_front())).collect(),
        );
        let depth = columns.iter().map(|column| column.len()).max().unwrap_or(0);
        add_phase(
            "at once",
            (0..depth).map(|_| columns.iter_mut().map(|it| it.pop_front()).collect()).collect(),
        );
        if let Some((thread, cells)) = last {
            add_phase("last", cells.into_iter().map(|cell| alone(thread, Some(cell))).collect());
        }
        rows
    }
}

impl fmt::Display for Shrunk {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        const MOST_ROWS: usize = 24;
        let operations = counted(self.concurrent_operations() as u64, "concurrent operation");
        let how_often = match self.frequency() {
            Some(frequency) => format!("one round in {}", rounded(1.0 / frequency)),
            None => "rarely".to_owned(),
        };
        writeln!(f, "  Shrunk to {operations}, failing {how_often} (seed {}):", self.seed)?;
        let rows = self.rows();
        f.write_str(&text::table(
            4,
            &"<".repeat(rows[0].len()),
            &rows[..rows.len().min(MOST_ROWS)],
        ))?;
        if rows.len() > MOST_ROWS {
            writeln!(
                f,
                "    and {} more; a longer run shrinks further",
                counted((rows.len() - MOST_ROWS) as u64, "row")
            )?;
        }
        writeln!(f, "    {}", self.finding.violation())
    }
}
