//! Adds to a results file, so that whatever happens it loses no earlier cell.

use std::fs::{File, TryLockError};
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::Cell;
use super::results::{self, FILE, Line, Results, VERSION};
use crate::machine::Description;
use crate::{Error, input};

/// A results file that no other sweep can write to.
pub(crate) struct Appender {
    file: File,
    path: PathBuf,
    machine: Description,
    /// What it had when it was opened.
    earlier: Vec<Line>,
}

impl Appender {
    /// Mends a torn last line, and changes nothing else.
    pub fn open(path: &Path) -> Result<Self, Error> {
        let io = |error| Error::io(path, error);
        let refuse = |cause| Error::input(None, cause).in_file(path);
        let mut file =
            File::options().read(true).append(true).create(true).open(path).map_err(io)?;
        file.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => {
                refuse("another sweep is writing to it; give each its own file")
            }
            TryLockError::Error(error) => io(error),
        })?;
        // A device has no length, and might never end.
        let length = file.metadata().map_err(io)?.len();
        let bytes = FILE.read_bytes((&mut file).take(length), length, path)?;
        if input::evident_encoding(&bytes)
            .is_some_and(|(encoding, _)| encoding != encoding_rs::UTF_8)
        {
            return Err(refuse(
                "it is in UTF-16, and a sweep appends UTF-8; give it a new file, and `report` both",
            ));
        }
        let read = input::decode(bytes.clone()).and_then(|content| results::read(&content));
        let Results { lines, ends_torn, .. } = read.map_err(|error| error.in_file(path))?;
        if ends_torn {
            let last_end = bytes.trim_ascii_end().iter().rposition(|byte| b"\r\n".contains(byte));
            file.set_len(last_end.map_or(0, |end| end as u64 + 1)).map_err(io)?;
        } else if bytes.last().is_some_and(|&last| last != b'\n') {
            file.write_all(b"\n").map_err(io)?;
        }
        let machine = Description::of_this_machine();
        Ok(Self { file, path: path.to_owned(), machine, earlier: lines })
    }

    pub fn earlier(&self) -> &[Line] {
        &self.earlier
    }

    pub fn has_another_machines_cells(&self) -> bool {
        self.earlier.iter().any(|line| line.machine != self.machine)
    }

    /// Returns the line. If it cannot be written whole, none of it stays.
    pub fn append(&mut self, cell: &Cell, is_tuned: bool, result: Value) -> Result<Value, Error> {
        let mut line = json!({
            "version": VERSION,
            "storebuf": env!("CARGO_PKG_VERSION"),
            "machine": self.machine,
            "cell": cell.name,
            "fence_set": cell.fences.to_string(),
            "threads": cell.threads,
            "placement": cell.placement,
            "tuned": is_tuned,
        });
        for (name, value) in result.as_object().into_iter().flatten() {
            line[name] = value.clone();
        }
        let before = self.file.metadata().map_err(|error| Error::io(&self.path, error))?;
        let written = self.file.write_all(format!("{line}\n").as_bytes());
        // A network file system may report a full disk only now.
        let synced =
            written.and_then(|()| if before.is_file() { self.file.sync_data() } else { Ok(()) });
        synced.map(|()| line).map_err(|error| {
            _ = self.file.set_len(before.len());
            Error::io(&self.path, error)
        })
    }
}
