//! Where tests come from: built-in names, files, folders and `@list` files.

use std::path::{Path, PathBuf};

use walkdir::WalkDir;

use super::builtin::BUILT_IN;
use super::test::Test;
use crate::{Error, text};

#[derive(Clone)]
pub(crate) enum Source {
    BuiltIn { name: &'static str, text: &'static str },
    File(PathBuf),
}

/// What some arguments stand for, in order. A bad one leaves an error in its place.
type Found = Vec<Result<Source, Error>>;

impl Source {
    pub fn built_in() -> impl Iterator<Item = Self> {
        BUILT_IN.iter().map(|&(name, text)| Self::BuiltIn { name, text })
    }

    pub fn find_all(arguments: &[PathBuf]) -> Found {
        let mut found = Vec::new();
        arguments
            .iter()
            .for_each(|argument| find(argument, Path::new(""), &mut Vec::new(), &mut found));
        found
    }

    /// The path as it was given, or the built-in name.
    pub fn path(&self) -> &Path {
        match self {
            Self::BuiltIn { name, .. } => Path::new(name),
            Self::File(path) => path,
        }
    }

    pub fn load(&self) -> Result<Test, Error> {
        match self {
            Self::BuiltIn { text, .. } => text.parse(),
            Self::File(path) => text::read(path)?.parse(),
        }
    }
}

/// `open_lists` are those that led here, and `base` is the folder of the last of them.
fn find(argument: &Path, base: &Path, open_lists: &mut Vec<PathBuf>, found: &mut Found) {
    let (path, spelt) = (base.join(argument), argument.to_string_lossy());
    let is_list =
        argument.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"@"));
    let built_in =
        Source::built_in().find(|it| it.path().as_os_str().eq_ignore_ascii_case(argument));
    match (spelt.strip_prefix('@'), built_in) {
        _ if path.is_dir() => find_in_folder(&path, found),
        // herd7's lists have the `@` in their own names; other tools put it before any name.
        _ if is_list && path.exists() => find_in_list(&path, open_lists, found),
        (Some(list), _) if !path.exists() => find_in_list(&base.join(list), open_lists, found),
        _ if path.exists() => found.push(Ok(Source::File(path))),
        (_, Some(built_in)) => found.push(Ok(built_in)),
        _ if spelt == "-" || spelt.contains(['/', '.']) => found.push(Ok(Source::File(path))),
        _ => found.push(Err(Error::unknown("test", &spelt, BUILT_IN.iter().map(|(name, _)| name)))),
    }
}

fn find_in_folder(folder: &Path, found: &mut Found) {
    let before = found.len();
    for entry in WalkDir::new(folder).follow_links(true).sort_by_file_name() {
        let is_test =
            |path: &Path| path.extension().is_some_and(|it| it.eq_ignore_ascii_case("litmus"));
        match entry {
            Ok(entry) if entry.file_type().is_dir() || !is_test(entry.path()) => {}
            Ok(entry) => found.push(Ok(Source::File(entry.into_path()))),
            Err(error) => found.push(Err(Error::io(folder, error.into()))),
        }
    }
    if found.len() == before {
        found.push(Err(Error::input(None, "the folder has no .litmus file").in_file(folder)));
    }
}

/// One test a line, relative to the list. `#` starts a comment line.
fn find_in_list(list: &Path, open_lists: &mut Vec<PathBuf>, found: &mut Found) {
    let refuse = |line, cause: &str| Err(Error::input(line, cause).in_file(list));
    let identity = list.canonicalize().unwrap_or(list.to_owned());
    if open_lists.contains(&identity) {
        return found.push(refuse(None, "the list includes itself"));
    }
    let content = match text::read(list) {
        Ok(content) => content,
        Err(error) => return found.push(Err(error)),
    };
    let before = found.len();
    open_lists.push(identity);
    for (number, line) in text::numbered_lines(&content).filter(|(_, line)| !line.starts_with('#'))
    {
        let mut here = Vec::new();
        find(Path::new(line), list.parent().unwrap_or(list), open_lists, &mut here);
        found.extend(here.into_iter().map(|source| match source {
            Ok(Source::File(path)) if path.exists() => Ok(Source::File(path)),
            Ok(Source::File(_)) | Err(Error::Usage(_)) => {
                refuse(Some(number), &format!("there is no test `{}`", text::excerpt(line)))
            }
            other => other,
        }));
    }
    open_lists.pop();
    if found.len() == before {
        found.push(refuse(None, "the list names no test"));
    }
}
