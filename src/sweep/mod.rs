//! Grids of settings, and the files that hold their results.

mod grid;
mod results;

pub(crate) use grid::{Cell, Grid, Near, Shard, Swept};
pub(crate) use results::{Appender, Line, read};
