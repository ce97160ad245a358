//! A program as it is parsed: variables, and a graph of instructions for each process.

use std::ops::RangeInclusive;

use super::tokens::Token;

pub(super) struct Declaration<'s> {
    pub name: Token<'s>,
    pub domain: RangeInclusive<i64>,
    /// All of the domain, for `*`.
    pub first: RangeInclusive<i64>,
}

#[derive(Default)]
pub(super) struct Process<'s> {
    pub data: Vec<Declaration<'s>>,
    pub registers: Vec<Declaration<'s>>,
    /// It starts at node 0.
    pub nodes: usize,
    pub edges: Vec<Edge<'s>>,
    pub labels: Vec<(&'s str, usize)>,
}

pub(super) struct Edge<'s> {
    pub from: usize,
    pub to: usize,
    /// Only a locked edge has more than one.
    pub instructions: Vec<Instruction<'s>>,
    pub is_locked: bool,
    /// A write in any alternative of a locked block makes them all wait for the buffer.
    pub waits: bool,
    pub line: usize,
    pub text: String,
}

pub(super) enum Instruction<'s> {
    Assign(usize, Expression),
    Assume(Expression),
    /// Goes ahead only if the variable has the value.
    Expect(Place<'s>, Expression),
    Load(usize, Place<'s>),
    Store(Place<'s>, Expression),
    Fence,
}

#[derive(Clone)]
pub(super) enum Place<'s> {
    Global(Token<'s>),
    Mine(Token<'s>),
    /// Of the other process with this number, not counting this one.
    Theirs(Token<'s>, usize),
    /// The global variable with this number.
    Pointer(Token<'s>, Expression),
}

/// A truth value is 0 or 1.
#[derive(Clone)]
pub(super) enum Expression {
    Number(i64),
    Register(usize),
    /// Applied from the left.
    Chain(Box<Self>, Vec<(Combine, Self)>),
}

pub(super) type Combine = fn(i64, i64) -> i64;

impl Expression {
    pub fn negated(self) -> Self {
        Self::Chain(self.into(), vec![(|a, b| (a == b).into(), Self::Number(0))])
    }

    pub fn evaluate(&self, registers: &[i64]) -> i64 {
        match self {
            Self::Number(number) => *number,
            Self::Register(register) => registers[*register],
            Self::Chain(first, rest) => {
                rest.iter().fold(first.evaluate(registers), |left, (combine, right)| {
                    combine(left, right.evaluate(registers))
                })
            }
        }
    }

    pub fn is_constant(&self) -> bool {
        match self {
            Self::Number(_) => true,
            Self::Register(_) => false,
            Self::Chain(first, rest) => {
                first.is_constant() && rest.iter().all(|it| it.1.is_constant())
            }
        }
    }

    fn mark_registers(&self, used: &mut [bool]) {
        match self {
            Self::Number(_) => {}
            Self::Register(register) => used[*register] = true,
            Self::Chain(first, rest) => {
                rest.iter().map(|it| &it.1).chain([&**first]).for_each(|it| it.mark_registers(used))
            }
        }
    }
}

impl<'s> Instruction<'s> {
    pub fn place(&self) -> Option<&Place<'s>> {
        match self {
            Self::Expect(place, _) | Self::Load(_, place) | Self::Store(place, _) => Some(place),
            _ => None,
        }
    }

    /// Turns the registers that matter after it into those that matter before it.
    fn mark_live(&self, live: &mut [bool]) {
        if let Self::Assign(register, _) | Self::Load(register, _) = self {
            live[*register] = false;
        }
        if let Self::Assign(_, it) | Self::Assume(it) | Self::Expect(_, it) | Self::Store(_, it) =
            self
        {
            it.mark_registers(live);
        }
        if let Some(Place::Pointer(_, pointer)) = self.place() {
            pointer.mark_registers(live);
        }
    }
}

impl Process<'_> {
    /// For each node, the registers whose values can still matter.
    pub fn live_registers(&self) -> Vec<Vec<bool>> {
        let mut live = vec![vec![false; self.registers.len()]; self.nodes];
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for edge in self.edges.iter().rev() {
                let mut before = live[edge.to].clone();
                edge.instructions.iter().rev().for_each(|it| it.mark_live(&mut before));
                for (known, is_live) in live[edge.from].iter_mut().zip(before) {
                    changed |= is_live && !std::mem::replace(known, true);
                }
            }
        }
        live
    }
}
