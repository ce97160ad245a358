//! A sweep's results for a spreadsheet, with a row for each cell.

use crate::sweep::{Line, Percentiles};
use crate::text::join;

/// A heading, and a line's value under it.
type Column = (&'static str, fn(&Line) -> String);

const COLUMNS: &[Column] = &[
    ("cell", |it| text(&it.cell)),
    ("kind", |it| text(if it.is_test() { "test" } else { "algorithm" })),
    ("subject", |it| text(&it.subject)),
    ("file", |it| text(it.file.as_deref().unwrap_or_default())),
    ("fences", |it| text(&it.fence_set)),
    ("stores", |it| text(&it.stores)),
    ("threads", |it| it.threads.to_string()),
    ("placement", |it| text(&it.placement)),
    ("cores", |it| text(&join(&it.cores, " "))),
    ("tuned", |it| it.tuned.to_string()),
    ("seed", |it| it.seed.to_string()),
    ("judged_by", |it| text(it.model.as_ref().or(it.condition.as_ref()).map_or("", |name| name))),
    ("verdict", |it| text(&it.verdict)),
    ("seconds", |it| it.seconds.to_string()),
    ("trials", |it| it.trials.to_string()),
    ("weak", |it| it.count_of("weak").to_string()),
    ("forbidden", |it| it.count_of("forbidden").to_string()),
    ("violations", |it| it.violations.to_string()),
    ("frequency", |it| it.frequency().to_string()),
    ("frequency_low", |it| it.interval()[0].to_string()),
    ("frequency_high", |it| it.interval()[1].to_string()),
    ("seen_states", |it| join(it.is_test().then(|| it.coverage().0), "")),
    ("allowed_states", |it| join(it.is_test().then(|| it.coverage().1), "")),
    ("operations_a_second", |it| join(it.calm.operations_a_second, "")),
    ("p50_ns", |it| slowest(it, |latency| latency.p50)),
    ("p99_ns", |it| slowest(it, |latency| latency.p99)),
    ("p99.9_ns", |it| slowest(it, |latency| latency.p999)),
    ("processor", |it| text(&it.machine.processor)),
    ("microcode", |it| text(&it.machine.microcode)),
    ("topology", |it| text(&it.machine.topology)),
    ("hypervisor", |it| text(&it.machine.hypervisor)),
    ("kernel", |it| text(&it.machine.kernel)),
];

pub(crate) fn csv(lines: &[Line]) -> String {
    let headings = join(COLUMNS.iter().map(|(heading, _)| heading), ",");
    let rows = lines.iter().map(|line| join(COLUMNS.iter().map(|(_, value)| value(line)), ","));
    [headings].into_iter().chain(rows).map(|row| row + "\n").collect()
}

/// A spreadsheet runs a cell that starts like a formula, even in quotes.
fn text(text: &str) -> String {
    let guard = if text.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    format!("\"{guard}{}\"", crate::text::clip(text, usize::MAX).replace('"', "\"\""))
}

/// Of an algorithm's kinds of operation.
fn slowest(line: &Line, percentile: fn(&Percentiles) -> u64) -> String {
    join(line.calm.latency_ns.values().map(percentile).max(), "")
}
