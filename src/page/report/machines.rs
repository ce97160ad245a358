//! The machines, and side by side what they did in the same cells.

use std::collections::BTreeMap;

use maud::{Markup, html};

use super::{Page, kind_of, spell_frequency};
use crate::Verdict;
use crate::sweep::{Line, pooled_frequency};

impl Page<'_> {
    pub(super) fn machines(&self) -> Markup {
        html! {
            h2 { "Machines" }
            table {
                tr { th {} @for heading in ["processor", "microcode", "topology", "hypervisor", "kernel"] { th.text { (heading) } } }
                @for (index, it) in self.machines.iter().enumerate() {
                    @let hypervisor = if it.hypervisor.is_empty() { "none" } else { &it.hypervisor };
                    tr {
                        th { (index + 1) }
                        @for field in [&it.processor, &it.microcode, &it.topology, hypervisor, &it.kernel] { td.text { (field) } }
                    }
                }
            }
            (self.side_by_side())
        }
    }

    fn side_by_side(&self) -> Markup {
        let mut cells = BTreeMap::<_, BTreeMap<_, Vec<&Line>>>::new();
        for line in self.lines {
            cells
                .entry(&line.cell)
                .or_default()
                .entry(self.machine_of(line))
                .or_default()
                .push(line);
        }
        cells.retain(|_, by_machine| by_machine.len() > 1);
        let numbers = || 1..=self.machines.len();
        html! {
            @if !cells.is_empty() {
                p.note {
                    "Weak outcomes an iteration, or violations an operation, in the cells that several machines ran."
                    @if self.lines.iter().any(|line| line.tuned) {
                        " A tuner's luck is part of these; sweep with " code { "--untuned" } " for a fair comparison."
                    }
                }
                div.scrolls { table.filtered {
                    thead { tr { th.text { "cell" } @for number in numbers() { th { "machine " (number) } } } }
                    tbody { @for (cell, by_machine) in &cells {
                        @let most = by_machine.values().flatten().max_by_key(|line| (line.is_forbidden(), line.sightings(), line.verdict() != Verdict::Ok));
                        tr data-kind=[most.map(|line| kind_of(line))] {
                            td.text.setting { (cell) }
                            @for number in numbers() {
                                td { @if let Some(lines) = by_machine.get(&number) { (summary(lines)) } }
                            }
                        }
                    } }
                } }
            }
        }
    }
}

/// One machine's runs of one cell.
fn summary(lines: &[&Line]) -> Markup {
    let frequency = pooled_frequency(lines);
    html! {
        @if lines.iter().any(|line| line.is_forbidden()) {
            span.finding { strong { "forbidden" } }
        } @else if frequency == 0.0 && lines.iter().any(|line| line.verdict() != Verdict::Ok) {
            "undecided"
        } @else {
            (spell_frequency(frequency))
        }
    }
}
