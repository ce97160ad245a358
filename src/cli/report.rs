//! `storebuf report`.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use clap::Args;
use serde_json::json;

use super::Outcome;
use super::console::Console;
use super::options::is_same_file;
use crate::text::counted;
use crate::{Error, page, sweep};

/// Merge results files into one web page, or CSV
#[derive(Args)]
#[command(after_help = "Example: storebuf report results.jsonl -o report.html")]
pub(super) struct Report {
    /// Files that `storebuf sweep` wrote
    #[arg(required = true)]
    results: Vec<PathBuf>,
    /// Where to write it: CSV if the name ends in .csv, else HTML
    #[arg(long, short, value_name = "FILE")]
    out: PathBuf,
}

impl Report {
    pub fn run(self, console: &Console) -> Result<Outcome, Error> {
        if self.results.iter().any(|results| is_same_file(results, &self.out)) {
            return Err(Error::Usage("--out names a results file, and would replace it".into()));
        }
        let (mut lines, mut worst) = (Vec::new(), Outcome::Fine);
        for file in &self.results {
            match read(console, file).map_err(|error| error.in_file(file)) {
                Ok(more) => lines.extend(more),
                Err(error) => worst = console.error(&error),
            }
        }
        if lines.is_empty() {
            return Ok(worst);
        }
        // A shard beside the file that it was joined into is still one run, and counts once.
        let mut runs = HashSet::new();
        lines.retain(|it| {
            runs.insert((it.machine.clone(), it.cell.clone(), it.seconds.to_bits(), it.trials))
        });
        match self.out.extension().is_some_and(|it| it.eq_ignore_ascii_case("csv")) {
            true => page::save_csv(&self.out, &lines)?,
            false => page::save_report(&self.out, &lines)?,
        }
        let text = || format!("{}: {}\n", self.out.display(), counted(lines.len() as u64, "cell"));
        console
            .result(text, || json!({"file": self.out.to_string_lossy(), "cells": lines.len()}))?;
        Ok(worst)
    }
}

fn read(console: &Console, file: &Path) -> Result<Vec<sweep::Line>, Error> {
    let (lines, torn) = sweep::read(&sweep::FILE.read(file)?)?;
    if let Some(line) = torn {
        console
            .warn(&format!("{}:{line}: the last line is cut off, and is left out", file.display()));
    }
    if lines.is_empty() { Err(Error::input(None, "the file has no result")) } else { Ok(lines) }
}
