//! `storebuf demo`.

use std::time::Duration;

use clap::Args;

use super::Outcome;
use super::console::Console;
use super::options::Given;
use super::stress::{to_json, watch};
use crate::text::counted;
use crate::{Anomaly, Cores, Error, Fences, Report, Stress, Verdict, algorithms};

/// Tour this machine's weak behaviours, in about ten seconds
#[derive(Args)]
pub(super) struct Demo {
    /// The cores to pin to: 0,2 or 0-3 [default: one of each physical core]
    #[arg(long)]
    cores: Option<Cores>,
}

/// An algorithm that breaks without its fences.
struct Exhibit {
    algorithm: &'static str,
    story: &'static str,
    anomaly: Anomaly,
}

const EXHIBITS: [Exhibit; 2] = [
    Exhibit {
        algorithm: "four-slot",
        story: "Simpson's four-slot buffer. The reader claims a pair of slots, and the writer keeps out of it.\n\
                While the claim waits in the reader's store buffer, the writer cannot see it.",
        anomaly: Anomaly::TornRead,
    },
    Exhibit {
        algorithm: "chase-lev",
        story: "Chase and Lev's work-stealing deque. The owner claims a task by lowering `bottom`.\n\
                While that waits in the owner's store buffer, a thief can steal the same task.",
        anomaly: Anomaly::TakenTwice,
    },
];

const TIME_EACH: Duration = Duration::from_millis(1500);

impl Demo {
    pub fn run(self, console: &Console) -> Result<Outcome, Error> {
        console.prose(
            "A core's stores wait in its store buffer while its later loads go ahead.\n\
             Here is what that does on this machine.\n",
        )?;
        let mut worst = Outcome::Fine;
        for exhibit in EXHIBITS.iter().take_while(|_| !console.is_interrupted()) {
            console.prose(format_args!("\n{}\n\n", exhibit.story))?;
            let broken = self.stress(console, exhibit, Fences::none())?;
            console.result(|| exhibit.describe_broken(&broken), || to_json(&broken))?;
            if !console.is_interrupted() {
                let mended = self.stress(console, exhibit, Fences::default())?;
                console.result(|| describe_mended(&mended), || to_json(&mended))?;
                worst = worst.max(mended.verdict().into());
            }
        }
        console.prose(
            "\nNext: `storebuf list`, or `storebuf stress four-slot --fences read.reading`.\n",
        )?;
        Ok(worst)
    }

    fn stress(
        &self,
        console: &Console,
        exhibit: &Exhibit,
        fences: Fences,
    ) -> Result<Report, Error> {
        let stress = Stress::new(&algorithms::find(exhibit.algorithm)?).fences(fences);
        watch(
            console,
            exhibit.algorithm,
            stress.given(self.cores.clone(), Stress::cores),
            TIME_EACH,
        )
    }
}

impl Exhibit {
    fn describe_broken(&self, report: &Report) -> String {
        let wanted = report.findings().iter().find(|finding| finding.anomaly() == self.anomaly);
        let seen = match wanted.or(report.findings().first()) {
            Some(finding) => format!(
                "{}, in {}\n    {}",
                finding.anomaly(),
                report.frequency(finding),
                finding.violation().reason()
            ),
            None => {
                format!("nothing showed in {}", counted(report.totals().operations, "operation"))
            }
        };
        format!("  Without fences: {seen}\n    storebuf stress {} --fences none\n", self.algorithm)
    }
}

fn describe_mended(report: &Report) -> String {
    if report.verdict() != Verdict::Ok {
        return format!("  With its fences it should pass, but did not:\n{report}");
    }
    let sites = crate::text::join(report.fences.iter().map(|(site, _)| site.name()), " and ");
    format!(
        "  With mfence at {sites}: no violation in {}\n",
        counted(report.totals().operations, "operation")
    )
}
