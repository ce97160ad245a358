//! A sweep's results as one page, with the findings first.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use maud::{Markup, PreEscaped, html};

use crate::Error;
use crate::litmus::wilson;
use crate::machine::Description;
use crate::sweep::Line;
use crate::text::{counted, grouped, rounded};

/// The scale runs from one in ten to this power, up to always.
const DECADES: f64 = 9.0;

struct Page<'a> {
    machines: Vec<&'a Description>,
    tests: Vec<&'a Line>,
    algorithms: Vec<&'a Line>,
}

pub(crate) fn save_report(file: &Path, lines: &[Line]) -> Result<(), Error> {
    let mut machines = Vec::new();
    for Line { machine, .. } in lines {
        machines.extend((!machines.contains(&machine)).then_some(machine));
    }
    let (mut tests, algorithms): (Vec<_>, _) =
        lines.iter().partition(|line| line.outcomes.is_some());
    tests.sort_by(|a, b| {
        frequency(b).total_cmp(&frequency(a)).then(can_be_weak(b).cmp(&can_be_weak(a)))
    });
    let page = Page { machines, tests, algorithms };
    let body = html! {
        (page.findings(lines))
        input #filter type="search" placeholder="Filter by test, algorithm or setting" aria-label="Filter";
        @if !page.tests.is_empty() { (page.frequencies()) }
        (page.heat_maps(lines))
        @if !page.algorithms.is_empty() { (page.costs()) }
        (page.machines(lines))
        script { (PreEscaped(include_str!("filter.js"))) }
    };
    super::save(file, "What the store buffer did", "report", body)
}

fn frequency(line: &Line) -> f64 {
    line.sightings() as f64 / line.trials.max(1) as f64
}

fn can_be_weak(line: &Line) -> bool {
    line.outcomes.iter().flatten().any(|outcome| outcome.class == "weak")
}

fn percent(fraction: f64) -> String {
    format!("{}%", rounded(100.0 * fraction))
}

/// From 0 to 100.
fn on_scale(fraction: f64) -> f64 {
    100.0 * (1.0 + fraction.log10() / DECADES).clamp(0.0, 1.0)
}

impl Page<'_> {
    fn number_of(&self, line: &Line) -> usize {
        1 + self.machines.iter().position(|&known| *known == line.machine).unwrap_or(0)
    }

    /// The cells that name a row. Only what differs from the usual is spelt out.
    fn naming(&self, line: &Line) -> Markup {
        html! {
            td.text title=(line.cell) { (line.subject) }
            td.text { (line.fence_set) }
            td.text {
                (line.threads) " threads, " (line.placement)
                @if line.stores != "plain" { ", " (line.stores) }
                @if !line.tuned { ", untuned" }
                @if self.machines.len() > 1 { ", machine " (self.number_of(line)) }
            }
        }
    }

    fn findings(&self, lines: &[Line]) -> Markup {
        let forbidden: Vec<_> =
            self.tests.iter().filter(|line| line.count_of("forbidden") > 0).collect();
        let could: Vec<_> = self.tests.iter().filter(|line| can_be_weak(line)).collect();
        let with = |verdict| lines.iter().filter(|line| line.verdict == verdict).count() as u64;
        html! {
            @if !forbidden.is_empty() {
                p.finding { strong { "The hardware did what the model forbids, in " (counted(forbidden.len() as u64, "cell")) "." } }
                table {
                    @for line in &forbidden { @for outcome in line.outcomes.iter().flatten().filter(|it| it.class == "forbidden") {
                        tr { (self.naming(line)) td.text { (outcome.state) } td { (counted(outcome.count, "time")) } }
                    } }
                }
            }
            ul {
                @if !self.tests.is_empty() {
                    @if forbidden.is_empty() { li { "Nothing that the model forbids was seen, in " (counted(self.tests.len() as u64, "litmus cell")) "." } }
                    li { "Weak outcomes showed in " (could.iter().filter(|it| it.sightings() > 0).count()) " of the " (could.len()) " cells that allow one." }
                }
                @if !self.algorithms.is_empty() {
                    li { (with("violation") - (forbidden.len() as u64).min(with("violation"))) " of " (counted(self.algorithms.len() as u64, "algorithm cell")) " had a violation." }
                }
                @if with("undecided") > 0 { li { "Undecided: " (counted(with("undecided"), "cell")) "." } }
            }
            @if lines.iter().any(|line| line.tuned) {
                p { "Unless a row says untuned, its frequency comes from a run that was " strong { "tuned to provoke weak behaviour" } ". It is not what a program would meet. To compare machines, sweep with " code { "--untuned" } "." }
            }
        }
    }

    fn frequencies(&self) -> Markup {
        html! {
            h2 { "Weak outcomes" }
            p { "The scale is logarithmic, from one in a billion to always, with a line at each power of ten. The dark mark is the 95% interval; where nothing was seen, the hatching ends at its upper limit." }
            table.filtered {
                thead { tr { th.text { "test" } th.text { "fences" } th.text { "setting" } th { "states seen" } th { "weak" } th.text { "frequency" } } }
                @for line in &self.tests {
                    @let [low, high] = wilson(line.sightings() as f64, line.trials.max(line.sightings()) as f64).map(on_scale);
                    @let allowed = || line.outcomes.iter().flatten().filter(|it| it.class != "forbidden");
                    tr {
                        (self.naming(line))
                        td { (allowed().filter(|it| it.count > 0).count()) " of " (allowed().count()) }
                        td { @if !can_be_weak(line) { "none allowed" } @else if line.sightings() == 0 { "not seen" } @else { (percent(frequency(line))) } }
                        td.scale title={ (grouped(line.sightings())) " of " (grouped(line.trials)) } {
                            @if line.sightings() > 0 {
                                i.bar style=(format!("width:{:.1}%", on_scale(frequency(line)))) {}
                                i.interval style=(format!("left:{low:.1}%;width:{:.1}%", high - low)) {}
                            } @else if can_be_weak(line) {
                                i.tail style=(format!("width:{high:.1}%")) {}
                            }
                        }
                    }
                }
            }
        }
    }

    /// For each machine that ran tests on more than one pair of cores.
    fn heat_maps(&self, lines: &[Line]) -> Markup {
        let mut by_machine = BTreeMap::<_, BTreeMap<_, Vec<f64>>>::new();
        for line in lines.iter().filter(|line| can_be_weak(line)) {
            if let [a, b] = line.cores[..] {
                by_machine
                    .entry(self.number_of(line))
                    .or_default()
                    .entry((a.min(b), a.max(b)))
                    .or_default()
                    .push(frequency(line));
            }
        }
        html! {
            @for (machine, pairs) in by_machine.iter().filter(|it| it.1.len() > 1) {
                @let cores: BTreeSet<_> = pairs.keys().flat_map(|&(a, b)| [a, b]).collect();
                h2 { "Mean weak frequency by pair of cores, on machine " (machine) }
                table {
                    tr { th {} @for core in &cores { th { (core) } } }
                    @for &row in &cores { tr {
                        th { (row) }
                        @for &column in &cores {
                            @match pairs.get(&(row.min(column), row.max(column))).map(|all| all.iter().sum::<f64>() / all.len() as f64) {
                                Some(mean) => td style=(format!("background:hsl(30 95% {:.0}%)", 98.0 - 0.45 * on_scale(mean))) { (percent(mean)) },
                                None => td {},
                            }
                        }
                    } }
                }
            }
        }
    }

    fn costs(&self) -> Markup {
        html! {
            h2 { "Algorithms" }
            p { "Operations a second include recording and checking. Latencies are in nanoseconds: median, 99% and 99.9%." }
            table.filtered {
                thead { tr {
                    th.text { "algorithm" } th.text { "fences" } th.text { "setting" } th { "violations a million operations" }
                    th { "operations a second" } th.text { "latency" }
                } }
                @for line in &self.algorithms {
                    tr {
                        (self.naming(line))
                        td.finding { @if line.violations > 0 { strong { (rounded(1e6 * frequency(line))) } } @else if line.verdict == "ok" { "0" } @else { (line.verdict) } }
                        td { (rounded(line.trials as f64 / line.seconds.max(1e-9))) }
                        td.text { @for (method, it) in &line.latency_ns { div { (method) " " (it.p50) " / " (it.p99) " / " (it.p999) } } }
                    }
                }
            }
        }
    }

    fn machines(&self, lines: &[Line]) -> Markup {
        let mut by_cell = BTreeMap::<_, Vec<Option<&Line>>>::new();
        for line in lines {
            by_cell.entry(&line.cell).or_insert_with(|| vec![None; self.machines.len()])
                [self.number_of(line) - 1] = Some(line);
        }
        by_cell.retain(|_, runs| runs.iter().flatten().count() > 1);
        html! {
            h2 { "Machines" }
            table {
                tr { th {} @for heading in ["processor", "microcode", "topology", "hypervisor", "kernel"] { th.text { (heading) } } }
                @for (index, it) in self.machines.iter().enumerate() {
                    tr { th { (index + 1) } @for field in [&it.processor, &it.microcode, &it.topology, &it.hypervisor, &it.kernel] { td.text { (field) } } }
                }
            }
            @if !by_cell.is_empty() {
                p { "Weak outcomes an iteration, or violations an operation, in the cells that several machines ran." }
                table.filtered {
                    thead { tr { th.text { "cell" } @for number in 1..=self.machines.len() { th { "machine " (number) } } } }
                    @for (cell, runs) in &by_cell {
                        tr { td.text { (cell) } @for run in runs { td { @if let Some(line) = run { (percent(frequency(line))) } } } }
                    }
                }
            }
        }
    }
}
