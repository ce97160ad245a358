//! A sweep's results for a spreadsheet, with a row for each cell.

use std::path::Path;

use crate::Error;
use crate::sweep::Line;
use crate::text::join;

const HEADINGS: &str = "processor,topology,cell,kind,subject,fences,stores,threads,placement,cores,tuned,verdict,\
                        seconds,trials,weak,forbidden,violations,allowed_states,seen_states\n";

pub(crate) fn save_csv(file: &Path, lines: &[Line]) -> Result<(), Error> {
    let row = |line: &Line| {
        let outcomes = || line.outcomes.iter().flatten();
        let kind = if line.outcomes.is_some() { "test" } else { "algorithm" };
        let names = [
            &line.machine.processor,
            &line.machine.topology,
            &line.cell,
            kind,
            &line.subject,
            &line.fence_set,
            &line.stores,
        ];
        let settings = [
            line.threads.to_string(),
            quoted(&line.placement),
            join(&line.cores, " "),
            line.tuned.to_string(),
            quoted(&line.verdict),
            line.seconds.to_string(),
        ];
        let allowed = outcomes().filter(|it| it.class != "forbidden").count() as u64;
        let seen = outcomes().filter(|it| it.count > 0).count() as u64;
        let counts = [
            line.trials,
            line.count_of("weak"),
            line.count_of("forbidden"),
            line.violations,
            allowed,
            seen,
        ];
        format!("{},{},{}\n", join(names.map(quoted), ","), settings.join(","), join(counts, ","))
    };
    let content = HEADINGS.to_owned() + &lines.iter().map(row).collect::<String>();
    std::fs::write(file, content).map_err(|error| Error::io(file, error))
}

/// A spreadsheet runs a cell that starts like a formula, even in quotes.
fn quoted(text: &str) -> String {
    let guard = if text.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    format!("\"{guard}{}\"", text.replace('"', "\"\""))
}
