//! One call, and when it happened.

use std::fmt;

use super::{Method, Value};

/// One call by one thread.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Operation {
    pub(crate) thread: u64,
    /// An index into the history's keys. 0 is the object that has no key.
    pub(crate) key: u32,
    pub(crate) method: Method,
    pub(crate) arg: Value,
    /// If not, `result` is null, and `ret` and `visible` are the end of time.
    pub(crate) answered: bool,
    pub(crate) result: Value,
    pub(crate) call: u64,
    pub(crate) ret: u64,
    pub(crate) visible: u64,
}

impl Operation {
    /// An operation that has not answered.
    pub(crate) fn called(thread: u64, method: Method, arg: Value, call: u64) -> Self {
        let (ret, visible) = (u64::MAX, u64::MAX);
        Self {
            thread,
            key: 0,
            method,
            arg,
            answered: false,
            result: Value::NULL,
            call,
            ret,
            visible,
        }
    }

    pub(crate) fn answer(&mut self, result: Value, ret: u64, visible: u64) {
        (self.answered, self.result, self.ret, self.visible) = (true, result, ret, visible);
    }

    /// The thread that called it.
    pub fn thread(&self) -> u64 {
        self.thread
    }

    /// Which operation it is.
    pub fn method(&self) -> Method {
        self.method
    }

    /// Its argument, or null.
    pub fn arg(&self) -> &Value {
        &self.arg
    }

    /// What it answered, which may be null; `None` if it never did.
    pub fn result(&self) -> Option<&Value> {
        self.answered.then_some(&self.result)
    }

    /// An instant by which it had not begun.
    pub fn called_at(&self) -> u64 {
        self.call
    }

    /// An instant by which it had returned; `None` if it never did.
    pub fn returned_at(&self) -> Option<u64> {
        self.answered.then_some(self.ret)
    }

    /// An instant by which all of its stores had reached memory; `None` if it never returned.
    pub fn visible_at(&self) -> Option<u64> {
        self.answered.then_some(self.visible)
    }

    /// `write(1)`, or `read`.
    pub(crate) fn spell_call(&self) -> String {
        match self.method.needs_argument() || !self.arg.is_null() {
            true => format!("{}({})", self.method, self.arg),
            false => self.method.to_string(),
        }
    }

    /// Whether it answered `false`.
    pub(crate) fn refused(&self) -> bool {
        self.result.as_bool() == Some(false)
    }

    /// Whether `answer` is what it answered. One that never did may have had any.
    pub(crate) fn may_answer(&self, answer: &Value) -> bool {
        !self.answered || self.result == *answer
    }
}

/// `write(1)`, `read → 1`, or `read → ?` if it never answered.
impl fmt::Display for Operation {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.spell_call())?;
        match self.result() {
            None => f.write_str(" → ?"),
            Some(result) if result.is_null() && !self.method.answers_a_value() => Ok(()),
            Some(result) => write!(f, " → {result}"),
        }
    }
}
