//! The names of instructions.

use crate::litmus::instruction::{Flagged, Operator, Question};
use crate::litmus::register::Size;
use crate::memory::Fence;

pub(super) enum Mnemonic {
    /// With the size that its suffix gives.
    Compute(Operator, Option<Size>),
    Jump(Option<Flagged>),
    Return,
    Fence(Fence),
    Flush,
    Nop,
}

/// `name` is in lower case.
pub(super) fn lookup(name: &str) -> Option<Mnemonic> {
    Some(match name {
        "mfence" => Mnemonic::Fence(Fence::Mfence),
        "sfence" => Mnemonic::Fence(Fence::Sfence),
        "lfence" => Mnemonic::Fence(Fence::Lfence),
        "clflush" | "clflushopt" => Mnemonic::Flush,
        "nop" | "nopw" | "nopl" | "nopq" | "endbr64" | "pause" => Mnemonic::Nop,
        "ret" | "retq" => Mnemonic::Return,
        "jmp" => Mnemonic::Jump(None),
        _ if name.starts_with('j') => Mnemonic::Jump(Some(flagged(&name[1..])?)),
        _ => {
            let plain = operator(name).map(|operator| Mnemonic::Compute(operator, None));
            return plain.or_else(|| {
                let size = Size::ALL["bwlq".find(name.chars().last()?)?];
                Some(Mnemonic::Compute(operator(&name[..name.len() - 1])?, Some(size)))
            });
        }
    })
}

fn operator(name: &str) -> Option<Operator> {
    use Operator::*;
    Some(match name {
        "mov" | "movabs" => Mov,
        "movnti" => Movnti,
        "xchg" => Xchg,
        "xadd" => Xadd,
        "cmpxchg" => Cmpxchg,
        "add" => Add,
        "adc" => Adc,
        "sub" => Sub,
        "sbb" => Sbb,
        "and" => And,
        "or" => Or,
        "xor" => Xor,
        "cmp" => Cmp,
        "test" => Test,
        "inc" => Inc,
        "dec" => Dec,
        "neg" => Neg,
        "not" => Not,
        "shl" | "sal" => Shl,
        "shr" => Shr,
        "sar" => Sar,
        _ if name.starts_with("set") => Set(flagged(&name[3..])?),
        _ => Cmov(flagged(name.strip_prefix("cmov")?)?),
    })
}

fn flagged(code: &str) -> Option<Flagged> {
    let (question, opposite) = match code.strip_prefix('n').unwrap_or(code) {
        "o" => (Question::Overflow, false),
        "s" => (Question::Sign, false),
        "e" | "z" => (Question::Equal, false),
        "b" | "c" => (Question::Below, false),
        "ae" => (Question::Below, true),
        "be" => (Question::BelowOrEqual, false),
        "a" => (Question::BelowOrEqual, true),
        // `lt` and `gt` are herd7's own spellings.
        "l" | "lt" => (Question::Less, false),
        "ge" => (Question::Less, true),
        "le" => (Question::LessOrEqual, false),
        "g" | "gt" => (Question::LessOrEqual, true),
        _ => return None,
    };
    Some(Flagged { question, negated: opposite != code.starts_with('n') })
}
