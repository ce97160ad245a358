//! What a reader should know first.

use maud::{Markup, html};

use super::Page;
use crate::Verdict;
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
        let could_show = || self.tests().filter(|line| line.can_be_weak());
        let is_hidden = |line: &&Line| line.is_crowded() && line.sightings() == 0;
        let hidden = could_show().chain(self.stressed()).filter(is_hidden).count() as u64;
        let (tests, stressed) = (
            || could_show().filter(|it| !is_hidden(it)),
            || self.stressed().filter(|it| !is_hidden(it)),
        );
        let is_undecided = |line: &Line| line.verdict() == Verdict::Undecided;
        html! {
            @if self.tests().any(Line::is_forbidden) { (self.forbidden()) }
            ul.headlines {
                @if self.tests().next().is_some() {
                    li.finding[self.tests().any(Line::is_forbidden)] {
                        strong { (share(self.tests(), Line::is_forbidden)) } "litmus runs did what the model forbids"
                    }
                }
                @if tests().next().is_some() {
                    li {
                        strong { (share(tests(), |it| it.sightings() > 0)) }
                        "runs saw a weak outcome, of those that could"
                    }
                }
                @if stressed().next().is_some() {
                    li { strong { (share(stressed(), |it| it.violations > 0)) } "runs of algorithms had a violation" }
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
                @if hidden > 0 {
                    "In " (counted(hidden, "more run")) ", " strong { "threads shared a core" } ", which hides weak behaviour, and nothing was seen."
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
