//! A sweep's results as one page, with the findings first.

mod algorithms;
mod findings;
mod frequencies;
mod machines;
mod pairs;

use indexmap::IndexSet;
use maud::{Markup, PreEscaped, html};

use crate::Verdict;
use crate::machine::Description;
use crate::sweep::Line;
use crate::text::{counted, rounded};

/// A logarithmic scale runs from one in ten to this power, up to always.
const DECADES: f64 = 9.0;

struct Page<'a> {
    lines: &'a [Line],
    machines: IndexSet<&'a Description>,
}

pub(crate) fn report(lines: &[Line]) -> String {
    let page = Page { lines, machines: lines.iter().map(|line| &line.machine).collect() };
    let body = html! {
        (page.findings())
        search {
            input #words type="search" placeholder="Filter by name or setting" aria-label="Words to filter by";
            select #kind aria-label="Kind of row" {
                option value="" { "All rows" }
                option value="seen" { "Weak outcome or violation seen" }
                option value="missed" { "Weak outcome allowed, not seen" }
                option value="clean" { "Nothing weak or wrong" }
                option value="undecided" { "Undecided" }
            }
            output #count .note {}
        }
        (page.frequencies())
        (page.pairs())
        (page.algorithms())
        (page.machines())
        script { (PreEscaped(include_str!("filter.js"))) }
    };
    super::page("What the store buffer did", include_str!("style.css"), body)
}

impl<'a> Page<'a> {
    fn tests(&self) -> impl Iterator<Item = &'a Line> + use<'a> {
        self.lines.iter().filter(|line| line.is_test())
    }

    fn stressed(&self) -> impl Iterator<Item = &'a Line> + use<'a> {
        self.lines.iter().filter(|line| !line.is_test())
    }

    /// From 1.
    fn machine_of(&self, line: &Line) -> usize {
        1 + self.machines.get_index_of(&line.machine).unwrap_or(0)
    }

    /// What differs from the usual, each after a comma.
    fn unusual(&self, line: &Line) -> String {
        let remarks = [
            (line.stores != "plain").then(|| line.stores.clone()),
            (!line.tuned).then(|| "untuned".to_owned()),
            (self.machines.len() > 1).then(|| format!("machine {}", self.machine_of(line))),
        ];
        remarks.into_iter().flatten().map(|remark| format!(", {remark}")).collect()
    }

    /// The three cells that name a row.
    fn naming(&self, line: &Line) -> Markup {
        let place = match line.placement.as_str() {
            _ if line.is_crowded() => format!(" on {}", counted(line.cores.len() as u64, "core")),
            "any" => String::new(),
            "cache" => ", one cache".to_owned(),
            apart @ ("dies" | "sockets") => format!(", across {apart}"),
            "siblings" => ", siblings".to_owned(),
            pair => format!(", cores {pair}"),
        };
        html! {
            td.text title=(line.file.as_ref().unwrap_or(&line.cell)) { (line.subject) }
            td.text { (line.fence_set.replace(',', ", ")) }
            td.text.setting { small { (counted(line.threads as u64, "thread")) (place) (self.unusual(line)) } }
        }
    }
}

/// What the filter's menu chooses by.
fn kind_of(line: &Line) -> &'static str {
    match line.verdict() {
        Verdict::Violation => "seen",
        _ if line.sightings() > 0 => "seen",
        Verdict::Undecided => "undecided",
        Verdict::Ok if line.can_be_weak() => "missed",
        Verdict::Ok => "clean",
    }
}

fn spell_frequency(fraction: f64) -> String {
    match fraction {
        0.0 => "0".to_owned(),
        0.001.. => format!("{}%", rounded(100.0 * fraction)),
        _ => format!("1 in {}", rounded(1.0 / fraction)),
    }
}

/// From 0 to 100.
fn on_scale(fraction: f64) -> f64 {
    100.0 * (1.0 + fraction.log10() / DECADES).clamp(0.0, 1.0)
}
