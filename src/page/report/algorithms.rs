//! What each algorithm's fences cost, beside whether they were enough.

use indexmap::IndexMap;
use maud::{Markup, html};

use super::{Page, kind_of};
use crate::Verdict;
use crate::sweep::Line;
use crate::text::{counted, grouped, join, rounded};

impl Page<'_> {
    pub(super) fn algorithms(&self) -> Markup {
        // Within a group, only the fences differ.
        let mut groups = IndexMap::<_, Vec<_>>::new();
        for line in self.stressed() {
            let setting = (self.unusual(line), line.threads, &line.placement);
            groups.entry((&line.subject, setting)).or_default().push(line);
        }
        groups.sort_keys();
        html! {
            @if !groups.is_empty() {
                h2 { "Algorithms and their fences" }
                p.note {
                    "Speeds come from a second, calm run, on a fresh object every 256 operations. A red bar's fences were not enough."
                }
                div.scrolls { table.filtered {
                    thead { tr {
                        th.text { "algorithm" } th.text { "fences" } th.text { "setting" }
                        th.text { "violations a million operations" } th colspan="2" .text { "million operations a second" }
                        th { "latency in ns:" br; "median, 99%, 99.9%" }
                    } }
                    tbody { @for lines in groups.values() {
                        @let fastest = lines.iter().filter_map(|line| line.calm.operations_a_second).fold(1.0, f64::max);
                        @for (index, line) in lines.iter().enumerate() {
                            tr.opens[index == 0] data-kind=(kind_of(line)) { (self.naming(line)) (figures(line, fastest)) }
                        }
                    } }
                } }
            }
        }
    }
}

fn figures(line: &Line, fastest: f64) -> Markup {
    let rate = line.calm.operations_a_second;
    let counts =
        format!("{} in {}", counted(line.violations, "round"), counted(line.trials, "operation"));
    html! {
        td.text.finding title=(counts) {
            @if line.violations > 0 {
                // One sighting, as of a hang, gives no rate.
                strong { @if line.violations == 1 { "once" } @else { (rounded(1e6 * line.frequency())) } } " "
                small { (join(line.findings.iter().map(|finding| &finding.anomaly), ", ")) }
            } @else if line.verdict() != Verdict::Ok {
                "undecided"
            } @else {
                "0" @if line.is_crowded() { " " small { "a shared core can hide them" } }
            }
        }
        td { @match rate { Some(rate) => (rounded(rate / 1e6)), None => small { "not timed" } } }
        td.scale.rate { @if let Some(rate) = rate {
            i.bar.wrong[line.violations > 0] style=(format!("width:{:.1}%", 100.0 * rate / fastest)) {}
        } }
        td { @for (method, it) in &line.calm.latency_ns {
            div { small { (method) " " } (join([it.p50, it.p99, it.p999].map(grouped), " / ")) }
        } }
    }
}
