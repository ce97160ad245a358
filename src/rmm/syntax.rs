//! A program as it is parsed: variables, and a graph of instructions for each process.

use std::ops::RangeInclusive;

use rustc_hash::FxHashMap;

use super::tokens::Token;

/// A set of one process's, with a bit for each.
pub(super) type Registers = u64;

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
    /// Each with its node.
    pub labels: FxHashMap<&'s str, usize>,
}

#[derive(Default)]
pub(super) struct Edge<'s> {
    pub from: usize,
    pub to: usize,
    /// Only a locked edge has more than one.
    pub instructions: Vec<Instruction<'s>>,
    pub is_locked: bool,
    /// A write in any alternative of a locked block makes them all wait for the buffer.
    pub waits: bool,
    /// How long it is, which is about the work of trying it.
    pub tokens: usize,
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
        self.registers() == 0
    }

    fn registers(&self) -> Registers {
        match self {
            Self::Number(_) => 0,
            Self::Register(register) => 1 << register,
            Self::Chain(first, rest) => {
                rest.iter().fold(first.registers(), |used, it| used | it.1.registers())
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

    /// The registers that matter before it, given those that matter after it.
    fn live_before(&self, mut live: Registers) -> Registers {
        if let Self::Assign(register, _) | Self::Load(register, _) = self {
            live &= !(1 << register);
        }
        if let Self::Assign(_, it) | Self::Assume(it) | Self::Expect(_, it) | Self::Store(_, it) =
            self
        {
            live |= it.registers();
        }
        if let Some(Place::Pointer(_, pointer)) = self.place() {
            live |= pointer.registers();
        }
        live
    }
}

impl Process<'_> {
    /// For each node, the registers whose values can still matter.
    pub fn live_registers(&self) -> Vec<Registers> {
        let (mut live, mut ways_in) = (vec![0; self.nodes], vec![Vec::new(); self.nodes]);
        self.edges.iter().for_each(|edge| ways_in[edge.to].push(edge));
        let mut stale: Vec<_> = self.edges.iter().collect();
        while let Some(edge) = stale.pop() {
            let before =
                edge.instructions.iter().rfold(live[edge.to], |live, it| it.live_before(live));
            if before & !live[edge.from] != 0 {
                live[edge.from] |= before;
                stale.extend(&ways_in[edge.from]);
            }
        }
        live
    }
}
