//! The pieces of JSON that several commands spell alike.

use serde_json::json;

use crate::Fences;
use crate::explore::Question;
use crate::model::{Trace, TraceLine};

/// A list of fences, as an object from site to kind.
pub(super) fn fences_to_json(list: &Fences) -> serde_json::Value {
    list.listed().into_iter().flatten().map(|(site, kind)| (site, kind.to_string())).collect()
}

pub(super) fn trace_to_json(Trace(lines): &Trace) -> serde_json::Value {
    let step = |TraceLine { thread, line, file, event, buffers }: &TraceLine| json!({"thread": thread, "file": file, "line": line, "event": event.trim(), "buffers": buffers});
    lines.iter().map(step).collect()
}

/// Adds what an algorithm was judged by, and within which bounds.
pub(super) fn add_question(fields: &mut serde_json::Value, question: &Question) {
    if let Some((spec, condition)) = &question.spec {
        fields["spec"] = spec.to_string().into();
        fields["condition"] = super::list::condition_of(spec, *condition).into();
        fields["bounds"] = question.bounds.clone().into();
    }
}
