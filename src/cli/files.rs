//! The files that commands write.

use std::path::Path;

use crate::Error;

pub(super) fn save(file: &Path, content: String) -> Result<(), Error> {
    std::fs::write(file, content).map_err(|error| Error::io(file, error))
}

/// Finds out before a long run, and without touching what is there.
pub(super) fn ensure_writable(file: &Path) -> Result<(), Error> {
    let existed = file.symlink_metadata().is_ok();
    let opened = std::fs::OpenOptions::new().append(true).create(true).open(file);
    opened
        .and_then(|_| if existed { Ok(()) } else { std::fs::remove_file(file) })
        .map_err(|error| Error::io(file, error))
}

pub(super) fn is_same_file(a: &Path, b: &Path) -> bool {
    a.canonicalize().is_ok_and(|a| b.canonicalize().is_ok_and(|b| a == b))
}
