//! Results files: JSON Lines with no header, so that they can be joined.

use std::collections::{BTreeMap, HashSet};
use std::fs::{File, TryLockError};
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde_json::json;

use crate::machine::Description;
use crate::{Error, text};

const VERSION: u64 = 1;
/// How every line starts, which tells a torn one from somebody else's text.
const OPENING: &str = r#"{"version":"#;

/// As much of one cell's result as a report uses.
#[derive(Deserialize)]
pub(crate) struct Line {
    pub machine: Description,
    pub cell: String,
    /// The test's or the algorithm's name.
    #[serde(alias = "test", alias = "algorithm")]
    pub subject: String,
    pub fence_set: String,
    pub stores: String,
    pub placement: String,
    pub tuned: bool,
    pub threads: usize,
    pub cores: Vec<usize>,
    pub verdict: String,
    pub seconds: f64,
    /// Iterations of a test, or operations of an algorithm.
    #[serde(alias = "iterations", alias = "operations")]
    pub trials: u64,
    /// Only a test has these.
    pub outcomes: Option<Vec<Outcome>>,
    #[serde(default)]
    pub violations: u64,
    #[serde(default)]
    pub latency_ns: BTreeMap<String, Percentiles>,
}

#[derive(Deserialize)]
pub(crate) struct Outcome {
    pub state: String,
    pub count: u64,
    pub class: String,
}

#[derive(Deserialize)]
pub(crate) struct Percentiles {
    pub p50: u64,
    pub p99: u64,
    #[serde(rename = "p99.9")]
    pub p999: u64,
}

impl Line {
    pub fn count_of(&self, class: &str) -> u64 {
        self.outcomes
            .iter()
            .flatten()
            .filter(|it| it.class == class)
            .fold(0, |sum, it| it.count.saturating_add(sum))
    }

    /// A test's weak outcomes, or an algorithm's rounds with a violation.
    pub fn sightings(&self) -> u64 {
        self.count_of("weak").max(self.violations)
    }
}

/// The lines, and the number of the last if it is torn.
pub(crate) fn read(content: &str) -> Result<(Vec<Line>, Option<usize>), Error> {
    #[derive(Deserialize)]
    struct Versioned {
        version: u64,
    }
    let (mut lines, mut numbered) = (Vec::new(), text::numbered_lines(content).peekable());
    while let Some((number, line)) = numbered.next() {
        let refuse = |error: serde_json::Error| {
            Error::input(
                number,
                format!("this is not a sweep's result: {}", text::clip(&error.to_string(), 120)),
            )
        };
        let is_ours = line.starts_with(OPENING) || OPENING.starts_with(line);
        match serde_json::from_str(line) {
            Ok(Versioned { version: VERSION }) => {
                lines.push(serde_json::from_str(line).map_err(refuse)?)
            }
            Ok(Versioned { version }) => {
                return Err(Error::input(
                    number,
                    format!("unknown version {version}; this storebuf reads version {VERSION}"),
                ));
            }
            Err(error) if error.is_eof() && is_ours && numbered.peek().is_none() => {
                return Ok((lines, Some(number)));
            }
            Err(error) => return Err(refuse(error)),
        }
    }
    Ok((lines, None))
}

/// A results file that no other sweep can write to.
pub(crate) struct Appender {
    file: File,
    path: PathBuf,
    machine: Description,
    /// The cells that it had when it was opened.
    pub cells: HashSet<String>,
}

impl Appender {
    /// Mends a torn last line, and changes nothing else.
    pub fn open(path: &Path) -> Result<Self, Error> {
        let io = |error| Error::io(path, error);
        let mut file =
            File::options().read(true).append(true).create(true).open(path).map_err(io)?;
        file.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => {
                Error::Usage("another sweep is writing to it; give each its own file".into())
                    .in_file(path)
            }
            TryLockError::Error(error) => io(error),
        })?;
        let mut bytes = Vec::new();
        // A device has no length, and might never end.
        let length = file.metadata().map_err(io)?.len();
        (&mut file).take(length).read_to_end(&mut bytes).map_err(io)?;
        let content = String::from_utf8_lossy(&bytes);
        let (lines, torn) =
            read(content.trim_start_matches('\u{feff}')).map_err(|error| error.in_file(path))?;
        if torn.is_some() {
            let whole = bytes
                .trim_ascii_end()
                .iter()
                .rposition(|&byte| byte == b'\n')
                .map_or(0, |end| end + 1);
            file.set_len(whole as u64).map_err(io)?;
        } else if bytes.last().is_some_and(|&last| last != b'\n') {
            file.write_all(b"\n").map_err(io)?;
        }
        let cells = lines.into_iter().map(|line| line.cell).collect();
        Ok(Self { file, path: path.to_owned(), machine: Description::of_this_machine(), cells })
    }

    /// Returns the line. If it cannot be written whole, none of it stays.
    pub fn append(
        &mut self,
        cell: &str,
        parts: [serde_json::Value; 2],
    ) -> Result<serde_json::Value, Error> {
        let mut line = json!({"version": VERSION, "storebuf": env!("CARGO_PKG_VERSION"), "machine": self.machine, "cell": cell});
        for (name, value) in parts.iter().filter_map(|part| part.as_object()).flatten() {
            line[name] = value.clone();
        }
        let length = self.file.metadata().map_err(|error| Error::io(&self.path, error))?.len();
        self.file.write_all(format!("{line}\n").as_bytes()).map_err(|error| {
            _ = self.file.set_len(length);
            Error::io(&self.path, error)
        })?;
        Ok(line)
    }
}
