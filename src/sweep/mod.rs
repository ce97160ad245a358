//! Grids of settings, and the files that hold their results.

mod appender;
mod grid;
mod results;

pub(crate) use appender::Appender;
pub(crate) use grid::{Cell, Grid, Near, Shard, Swept};
pub(crate) use results::{
    FILE, Line, Percentiles, Results, pooled_frequency, read, starts_as_results,
};
