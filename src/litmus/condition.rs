//! What a test observes when its threads have finished, and what it claims about that.

use super::register::Register;
use super::test::{Dialect, Pointer, Test, Type};
use crate::text::join;

/// The bits of each of a test's columns at the end of a run.
pub(crate) type State = Box<[u64]>;

#[derive(Clone, Debug)]
pub(super) struct Condition {
    pub columns: Vec<Column>,
    /// The columns that a state is spelt with, in order. Only the filter looks at the others.
    pub shown: Vec<usize>,
    pub filter: Proposition,
    pub quantifier: Quantifier,
    pub proposition: Proposition,
}

/// Something whose last value is observed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Column {
    pub place: Place,
    pub ty: Type,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Place {
    Register { thread: usize, register: Register },
    Memory(Pointer),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Quantifier {
    Exists,
    NotExists,
    Forall,
}

impl Quantifier {
    /// Whether the claim stands, when the proposition is true in `positive` cases.
    pub fn holds(self, positive: u64, negative: u64) -> bool {
        match self {
            Self::Exists => positive > 0,
            Self::NotExists => positive == 0,
            Self::Forall => negative == 0,
        }
    }
}

/// herd7's word for how often a proposition is true, whatever its quantifier.
pub(crate) fn observation(positive: u64, negative: u64) -> &'static str {
    match (positive, negative) {
        (0, _) => "Never",
        (_, 0) => "Always",
        _ => "Sometimes",
    }
}

#[derive(Clone, Debug)]
pub(super) enum Proposition {
    Is { column: usize, number: i128 },
    Same(usize, usize),
    Not(Box<Self>),
    All(Vec<Self>),
    Any(Vec<Self>),
}

impl Proposition {
    pub const TRUE: Self = Self::All(Vec::new());

    fn holds(&self, value: &impl Fn(usize) -> i128) -> bool {
        match self {
            Self::Is { column, number } => value(*column) == *number,
            Self::Same(first, second) => value(*first) == value(*second),
            Self::Not(inner) => !inner.holds(value),
            Self::All(parts) => parts.iter().all(|part| part.holds(value)),
            Self::Any(parts) => parts.iter().any(|part| part.holds(value)),
        }
    }
}

impl Test {
    fn value(&self, state: &[u64], column: usize) -> i128 {
        self.condition.columns[column].ty.number(state[column])
    }

    /// `raw` without the columns that are not shown, unless the filter drops it.
    pub(super) fn filtered(&self, raw: &[u64]) -> Option<State> {
        let Condition { filter, shown, .. } = &self.condition;
        filter.holds(&|column| self.value(raw, column)).then(|| {
            let mut state = vec![0; raw.len()];
            shown.iter().for_each(|&column| state[column] = raw[column]);
            state.into()
        })
    }

    pub fn quantifier(&self) -> Quantifier {
        self.condition.quantifier
    }

    /// Whether the final condition's proposition is true in `state`.
    pub fn matches(&self, state: &[u64]) -> bool {
        self.condition.proposition.holds(&|column| self.value(state, column))
    }

    /// Whether `state` settles the condition: an example for `exists`, or a counterexample.
    pub fn is_sought(&self, state: &[u64]) -> bool {
        self.matches(state) != (self.quantifier() == Quantifier::Forall)
    }

    /// Orders states as they are listed.
    pub(super) fn sort_key(&self, state: &[u64]) -> Vec<i128> {
        self.condition.shown.iter().map(|&column| self.value(state, column)).collect()
    }

    /// As herd7 spells it: `0:rax=0; [x]=1;`.
    pub fn spell(&self, state: &[u64]) -> String {
        let mut spelt = String::new();
        for &column in &self.condition.shown {
            let number = self.spell_number(self.value(state, column));
            spelt.extend([&self.spell_column(column), "=", &number, "; "]);
        }
        spelt.pop();
        spelt
    }

    fn spell_column(&self, column: usize) -> String {
        match self.condition.columns[column].place {
            Place::Register { thread, register } if self.dialect == Dialect::Intel => {
                format!("{thread}:{}", register.name().to_uppercase())
            }
            Place::Register { thread, register } => format!("{thread}:{}", register.name()),
            Place::Memory(at) if self.locations[at.location].length.is_some() => self.name_of(at),
            Place::Memory(at) => format!("[{}]", self.name_of(at)),
        }
    }

    /// `exists (0:rax=0 /\ 1:rax=0)`.
    pub fn spell_condition(&self) -> String {
        let quantifier = match self.quantifier() {
            Quantifier::Exists => "exists",
            Quantifier::NotExists => "~exists",
            Quantifier::Forall => "forall",
        };
        format!("{quantifier} ({})", self.spell_proposition(&self.condition.proposition))
    }

    /// What it shows, its filter and its condition.
    pub(super) fn spell_ending(&self) -> String {
        let shown = join(self.condition.shown.iter().map(|&column| self.spell_column(column)), ";");
        format!(
            "{shown} {} {}",
            self.spell_proposition(&self.condition.filter),
            self.spell_condition()
        )
    }

    fn spell_proposition(&self, proposition: &Proposition) -> String {
        let conjunct = |part: &Proposition| match part {
            Proposition::Any(_) => format!("({})", self.spell_proposition(part)),
            _ => self.spell_proposition(part),
        };
        match proposition {
            &Proposition::Is { column, number } => {
                format!("{}={}", self.spell_column(column), self.spell_number(number))
            }
            &Proposition::Same(a, b) => {
                format!("{}={}", self.spell_column(a), self.spell_column(b))
            }
            Proposition::Not(inner) => format!("not ({})", self.spell_proposition(inner)),
            Proposition::All(parts) if parts.is_empty() => "true".to_owned(),
            Proposition::Any(parts) if parts.is_empty() => "false".to_owned(),
            Proposition::All(parts) => join(parts.iter().map(conjunct), r" /\ "),
            Proposition::Any(parts) => {
                join(parts.iter().map(|it| self.spell_proposition(it)), r" \/ ")
            }
        }
    }
}
