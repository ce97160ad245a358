//! Ways to decide a history of one particular specification without searching.

mod container;
mod counter;
mod lock;
mod queue;
mod register;
mod set;
mod stack;
mod stale;
mod sweep;
mod tree;

pub(super) use container::values_are_distinct;

use super::decide::Decision;
use super::order::{Event, Order};
use super::verdict::Violation;
use crate::history::Value;
use crate::spec::{Anomaly, Kv, Sequential};

pub(super) trait Monitor {
    /// A refutation is final. A legal order is only a proposal, which the caller replays: it may
    /// well miss the pairs within a thread.
    fn monitor<'o, 'h>(&self, _order: &'o Order<'h>) -> Decision<'o, 'h> {
        Decision::Unknown
    }
}

impl Monitor for Kv {}
impl Monitor for Sequential {}

/// Explains `event`'s answer, which is none of the values `supplied`. One with no event is a
/// first value.
fn never_supplied<'e>(
    event: &'e Event<'e>,
    supplied: impl Iterator<Item = (Value, Option<&'e Event<'e>>)>,
) -> Violation {
    let words = event.op.result.to_list().unwrap_or_default();
    let mut sources = vec![None; words.len()];
    for (value, source) in supplied {
        let their_words =
            value.to_list().filter(|list| list.len() == words.len()).unwrap_or_default();
        for (position, word) in their_words.iter().enumerate() {
            if *word == words[position] {
                sources[position].get_or_insert((value.clone(), source));
            }
        }
    }
    match sources.into_iter().collect::<Option<Vec<_>>>() {
        Some(mut sources) if !sources.is_empty() => {
            sources.dedup_by(|a, b| a.0 == b.0);
            sources.truncate(4);
            let values = crate::text::join(sources.iter().map(|(value, _)| value), " and ");
            let culprits = sources.iter().filter_map(|(_, source)| *source).chain([event]);
            Violation::among(
                culprits,
                Anomaly::TornRead,
                format!("{event} mixes the words of {values}"),
            )
        }
        _ => {
            let reason = format!("{event} answers a value that nobody supplied");
            Violation::among([event], Anomaly::NeverWritten, reason)
        }
    }
}

fn from_the_future(answer: &Event, supply: &Event) -> Violation {
    let reason = format!("{answer} came before {supply}");
    Violation::among([answer, supply], Anomaly::ReadFromTheFuture, reason)
}
