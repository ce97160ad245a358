//! What a reader should know first.

use maud::{Markup, html};

use super::Page;
use crate::sweep::Line;
use crate::text::{counted, grouped};

/// `3 of 5`.
fn share<'a>(lines: impl Iterator<Item = &'a Line>, counts: impl Fn(&Line) -> bool) -> String {
    let (some, all) =
        lines.fold((0, 0), |(some, all), line| (some + u64::from(counts(line)), all + 1));
    format!("{} of {}", grouped(some), grouped(all))
}

impl Page<'_> {
    pub(super) fn findings(&self) -> Markup {
        let is_forbidden = |line: &Line| line.count_of("forbidden") > 0;
        let could_show = || self.tests().filter(|line| line.can_be_weak());
        let crowded = could_show().filter(|line| line.is_crowded()).count() as u64;
        let is_undecided = |line: &Line| line.verdict == "undecided";
        html! {
            @if self.tests().any(is_forbidden) { (self.forbidden()) }
            ul.headlines {
                @if self.tests().next().is_some() {
                    li.finding[self.tests().any(is_forbidden)] {
                        strong { (share(self.tests(), is_forbidden)) } "litmus runs did what the model forbids"
                    }
                }
                @if could_show().any(|line| !line.is_crowded()) {
                    li {
                        strong { (share(could_show().filter(|it| !it.is_crowded()), |it| it.sightings() > 0)) }
                        "runs that could show a weak outcome did"
                    }
                }
                @if self.stressed().next().is_some() {
                    li { strong { (share(self.stressed(), |it| it.violations > 0)) } "runs of algorithms had a violation" }
                }
                @if self.lines.iter().any(is_undecided) {
                    li { strong { (share(self.lines.iter(), is_undecided)) } "runs were undecided" }
                }
            }
            p {
                @if self.lines.iter().any(|line| line.tuned) {
                    "These runs were " strong { "tuned to provoke weak behaviour" }
                    @if self.lines.iter().any(|line| !line.tuned) { ", unless a row says untuned" }
                    ". Their frequencies are not what a program would meet. "
                } @else {
                    "These runs were untuned: each tried the same random ways to provoke weak behaviour. "
                }
                @if crowded > 0 {
                    "The model allows a weak outcome in " (counted(crowded, "more run")) ", where threads shared a core, which can hide it."
                }
            }
        }
    }

    fn forbidden(&self) -> Markup {
        html! {
            h2.finding { strong { "The hardware did what the model forbids" } }
            table {
                @for line in self.tests() {
                    @for outcome in line.outcomes.iter().flatten().filter(|it| it.class == "forbidden") {
                        tr {
                            (self.naming(line))
                            td.text { code { (outcome.state) } }
                            td { (counted(outcome.count, "time")) }
                            td { "seed " (line.seed) }
                        }
                    }
                }
            }
        }
    }
}
