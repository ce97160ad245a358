//! Operations in time, and the files that hold them.

mod builder;
mod condition;
mod detect;
mod edn;
mod jepsen;
mod jsonl;
mod lines;
mod linp;
mod method;
mod operation;
mod per_thread;
mod table;
mod value;
mod violin;

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;
use std::str::FromStr;

pub use condition::Condition;
pub use method::Method;
pub use operation::Operation;
pub(crate) use per_thread::PerThread;
pub use value::Value;

use crate::{Error, input};

/// Lines and operations are counted in 32 bits.
const FILE: input::Kind = input::Kind { name: "a history", most_megabytes: 4000 };

/// What some threads did to an object, and when.
///
/// ```
/// let history: storebuf::History = r#"
///     {"format":"storebuf-history","version":1,"spec":"register","init":0}
///     {"thread":0,"op":"write","arg":1,"call":1,"return":2,"visible":9}
///     {"thread":1,"op":"read","result":0,"call":5,"return":6}
/// "#.parse()?;
/// assert_eq!(history.operations()[1].to_string(), "read → 0");
/// # Ok::<(), storebuf::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct History {
    pub(crate) header: Header,
    /// Each thread's stand in program order, and their calls never go back in time.
    pub(crate) operations: Vec<Operation>,
    /// The key that `Operation::key` 1 stands for, then 2, and so on.
    keys: Vec<Value>,
    /// The line that each operation came from; empty if they came from no file.
    lines: Vec<u32>,
}

/// How a history asks to be judged. The `spec` module gives the fields their meaning.
#[derive(Clone, Debug, Default)]
pub(crate) struct Header {
    pub spec: Option<String>,
    pub init: Option<Value>,
    pub capacity: Option<usize>,
    pub condition: Option<Condition>,
    pub abandoned: Option<Abandoned>,
    pub line: Option<usize>,
}

/// Why a recorded round never ended, which its operations alone do not show.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Abandoned {
    Stuck(String),
    Panicked(String),
}

impl Header {
    fn of(spec: &str) -> Self {
        Self { spec: Some(spec.to_owned()), ..Self::default() }
    }
}

impl History {
    /// `operations` must already keep the rule on [`History::operations`].
    pub(crate) fn new(header: Header, operations: Vec<Operation>) -> Self {
        Self { header, operations, ..Self::default() }
    }

    /// Other operations on the same objects.
    #[cfg(feature = "cli")]
    pub(crate) fn with_operations(&self, operations: Vec<Operation>) -> Self {
        Self { keys: self.keys.clone(), ..Self::new(self.header.clone(), operations) }
    }

    /// Reads a history file, or standard input for `-`. It can be in storebuf's own format, or in
    /// Jepsen's, Violin's or LinP's. It is an error if it has no operation.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        FILE.read(path)?.parse().map_err(|error: Error| error.in_file(path))
    }

    /// Writes a history file that [`History::open`] reads back.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        let path = path.as_ref();
        let write = || {
            let mut file = BufWriter::new(File::create(path)?);
            jsonl::write(self, &mut file)?;
            file.flush()
        };
        write().map_err(|error| Error::io(path, error))
    }

    /// Every operation. Each thread's stand in program order.
    pub fn operations(&self) -> &[Operation] {
        &self.operations
    }

    /// The name of the object that one of this history's operations acted on, if it has one.
    pub fn key_of(&self, operation: &Operation) -> Option<&Value> {
        self.keys.get(operation.key.checked_sub(1)? as usize)
    }

    /// How many objects `Operation::key` can name.
    pub(crate) fn objects(&self) -> usize {
        self.keys.len() + 1
    }

    pub(crate) fn line_of(&self, index: usize) -> Option<usize> {
        self.lines.get(index).map(|&line| line as usize)
    }
}

impl FromStr for History {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let history = detect::read(text)?;
        if history.operations.is_empty() {
            return Err(Error::input(None, "the history has no operation to check"));
        }
        Ok(history)
    }
}
