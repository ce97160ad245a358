//! Litmus tests in herd7's x86 dialects: parsed once, then explored in a model or run on the
//! hardware.

mod arithmetic;
mod builtin;
mod condition;
mod explore;
mod instruction;
mod parse;
mod register;
mod run;
mod semantics;
mod source;
mod test;
#[cfg(test)]
mod tests;

pub(crate) use condition::{Quantifier, observation};
pub(crate) use explore::Explored;
pub(crate) use run::{Budget, Class, Observed, Outcome, Runner, wilson};
pub(crate) use source::Source;
pub(crate) use test::Test;
