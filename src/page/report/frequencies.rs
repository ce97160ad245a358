//! Each litmus run: how often it was weak, and which of its allowed states it saw.

use maud::{Markup, html};

use super::{Page, kind_of, on_scale, spell_frequency};
use crate::Verdict;
use crate::sweep::Line;
use crate::text::{self, grouped};

impl Page<'_> {
    pub(super) fn frequencies(&self) -> Markup {
        let mut tests: Vec<_> = self.tests().collect();
        tests.sort_by(|a, b| {
            (b.is_forbidden().cmp(&a.is_forbidden()))
                .then(b.frequency().total_cmp(&a.frequency()))
                .then(b.can_be_weak().cmp(&a.can_be_weak()))
        });
        html! {
            @if !tests.is_empty() {
                h2 { "Weak outcomes" }
                p.note {
                    "The scale is logarithmic, and the dark mark is the 95% interval. Where nothing was seen, \
                     the hatching ends at the most that the run leaves possible."
                }
                div.scrolls { table.filtered {
                    thead { tr {
                        th.text { "test" } th.text { "fences added" } th.text { "setting" }
                        th { "allowed states seen" } th { "weak" }
                        th.scale { div.ticks { @for tick in ["10⁻⁹", "10⁻⁶", "10⁻³", "1"] { span { (tick) } } } }
                    } }
                    tbody { @for line in tests {
                        tr data-kind=(kind_of(line)) { (self.naming(line)) td { (states(line)) } (frequency(line)) }
                    } }
                } }
            }
        }
    }
}

fn frequency(line: &Line) -> Markup {
    let [low, high] = line.interval();
    let counts = format!("{} of {}", grouped(line.sightings()), grouped(line.trials));
    html! {
        @if line.is_forbidden() {
            td.finding { strong { "forbidden" } }
            td.scale.log {}
        } @else if line.sightings() > 0 {
            td { (spell_frequency(line.frequency())) }
            td.scale.log title={ (counts) "; from " (spell_frequency(low)) " to " (spell_frequency(high)) } {
                i.bar style=(format!("width:{:.1}%", on_scale(line.frequency()))) {}
                i.interval style=(format!("left:{:.1}%;width:{:.1}%", on_scale(low), on_scale(high) - on_scale(low))) {}
            }
        } @else if line.can_be_weak() {
            td { "not seen" }
            td.scale.log title={ (counts) "; below " (spell_frequency(high)) } {
                i.unseen style=(format!("width:{:.1}%", on_scale(high))) {}
            }
        } @else {
            td { small { @if line.verdict() == Verdict::Undecided { "undecided" } @else { "none allowed" } } }
            td.scale.log {}
        }
    }
}

/// The count opens into a list, with what is not sequential first, and then what is rarest.
fn states(line: &Line) -> Markup {
    const MOST_LISTED: usize = 32;
    let mut outcomes: Vec<_> = line.outcomes.iter().flatten().collect();
    outcomes.sort_by_key(|outcome| (outcome.class == "sequential", outcome.count));
    let listed = outcomes.iter().take(MOST_LISTED);
    let rows: Vec<_> =
        listed.map(|it| vec![it.state.clone(), grouped(it.count), it.class.clone()]).collect();
    let (seen, allowed) = line.coverage();
    html! {
        details {
            summary { (seen) " of " (allowed) }
            pre {
                (text::table(0, "<><", &rows))
                @if outcomes.len() > MOST_LISTED { "and " (outcomes.len() - MOST_LISTED) " more" }
            }
        }
    }
}
