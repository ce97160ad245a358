//! A litmus test, parsed: its locations, its threads, and what it asks at the end.

use super::condition::Condition;
use super::instruction::{Computation, Instruction};
use super::register::{self, Size};
use crate::Error;
use crate::memory::{Fence, Fences, Stores};
use crate::text::join;

#[derive(Clone, Debug)]
pub(crate) struct Test {
    pub name: String,
    /// The quoted line under the name.
    pub summary: String,
    pub(super) dialect: Dialect,
    pub(super) locations: Vec<Location>,
    /// Whether a value can be the address of a location.
    pub(super) has_pointers: bool,
    pub(super) threads: Vec<Thread>,
    pub(super) condition: Condition,
    pub stores: Stores,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Dialect {
    /// `X86`: 32 bits, with the target first.
    Intel,
    /// `X86_64`: 64 bits, with the target last.
    Att,
}

/// How bits are read as a number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Type {
    pub size: Size,
    pub signed: bool,
}

impl Type {
    pub fn signed(size: Size) -> Self {
        Self { size, signed: true }
    }

    pub fn number(self, bits: u64) -> i128 {
        if self.signed {
            self.size.sign_extend(bits).into()
        } else {
            (bits & self.size.mask()).into()
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Location {
    pub name: String,
    pub element: Type,
    /// For an array.
    pub length: Option<usize>,
    /// Its first content, eight bytes at a time.
    pub words: Vec<u64>,
    /// Where its words start, when all the locations' are laid end to end.
    pub first_word: usize,
}

impl Location {
    pub fn bytes(&self) -> usize {
        self.element.size.bytes() * self.length.unwrap_or(1)
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Thread {
    pub lines: Vec<Line>,
    pub first_registers: [u64; register::ALL],
}

#[derive(Clone, Debug)]
pub(super) struct Line {
    pub instruction: Instruction,
    /// The fence that the run puts at the site after it.
    pub fence: Option<Fence>,
    pub text: String,
    /// In the file.
    pub number: usize,
}

impl Thread {
    pub fn loops(&self) -> bool {
        let jumps_back = |(at, line): (usize, &Line)| matches!(line.instruction, Instruction::Jump { to, .. } if to <= at);
        self.lines.iter().enumerate().any(jumps_back)
    }
}

/// A byte of a location.
///
/// A test never holds a real address. Its pointers are these, numbered the same way in the model
/// and on the hardware, so no arithmetic on one can lead outside the test's own memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Pointer {
    pub location: usize,
    pub offset: usize,
}

impl Pointer {
    /// The most locations, and the most bytes in one.
    pub const LIMIT: usize = 256;
    /// Unlike any number that a test is likely to use.
    const FIRST: u64 = 0x4b0c_0000;
    /// The low 16 bits tell every byte apart, yet an index that overruns one location falls far
    /// short of the next.
    const SPACING: u64 = (1 << 20) + Self::LIMIT as u64;

    pub fn to_bits(self) -> u64 {
        Self::FIRST + self.location as u64 * Self::SPACING + self.offset as u64
    }

    pub fn from_bits(bits: u64) -> Option<Self> {
        let distance = bits.checked_sub(Self::FIRST)?;
        let location = usize::try_from(distance / Self::SPACING).ok()?;
        Some(Self { location, offset: (distance % Self::SPACING) as usize })
    }

    /// Its lowest bit's place in its word.
    pub fn shift(self) -> u32 {
        8 * (self.offset % 8) as u32
    }
}

impl Test {
    pub fn thread_count(&self) -> usize {
        self.threads.len()
    }

    /// What tells it from another test of the same name. Results files depend on this staying as
    /// it is.
    pub fn essence(&self) -> String {
        let code = self.threads.iter().map(|thread| {
            let lines = join(thread.lines.iter().map(|line| &line.text), ";");
            format!("{} {lines}", join(thread.first_registers, ","))
        });
        let first = self
            .locations
            .iter()
            .map(|it| format!("{}/{}={}", it.name, it.bytes(), join(&it.words, ",")));
        format!("{} {}", join(first.chain(code), "|"), self.spell_ending())
    }

    /// Those that [`Test::fenced`] has put at its sites.
    pub fn fences(&self) -> Fences {
        let lines = self.threads.iter().flat_map(|thread| &thread.lines);
        Fences::only(
            self.sites()
                .into_iter()
                .zip(lines)
                .filter_map(|(site, line)| Some((site, line.fence?))),
        )
    }

    /// One after each instruction.
    pub fn sites(&self) -> Vec<String> {
        let of_thread = |(thread, code): (usize, &Thread)| {
            (1..=code.lines.len()).map(move |n| format!("P{thread}:{n}"))
        };
        self.threads.iter().enumerate().flat_map(of_thread).collect()
    }

    /// The same test with `fences` at its sites, as well as those that it spells out.
    pub fn fenced(mut self, fences: &Fences) -> Result<Self, Error> {
        let sites = self.sites();
        let kinds = fences.at(&sites.iter().map(String::as_str).collect::<Vec<_>>(), &[])?;
        let lines = self.threads.iter_mut().flat_map(|thread| &mut thread.lines);
        for ((line, kind), site) in lines.zip(kinds).zip(&sites) {
            let computation = match &line.instruction {
                Instruction::Compute(computation) => Some(computation),
                _ => None,
            };
            let objection = match kind {
                Some(Fence::Xchg) if !computation.is_some_and(Computation::is_store) => {
                    "is not a store, so it cannot become `xchg`"
                }
                Some(_) if matches!(line.instruction, Instruction::Jump { when: None, .. }) => {
                    "always jumps, so a fence after it would never run"
                }
                _ => {
                    line.fence = kind;
                    continue;
                }
            };
            if !fences.is_everywhere() {
                return Err(Error::input(
                    line.number,
                    format!("`{}` at {site} {objection}", line.text),
                ));
            }
            // `all=xchg` still has to fence a store that is part of an `inc` or the like.
            line.fence =
                computation.filter(|it| it.writes_memory() && !it.locked).map(|_| Fence::Locked);
        }
        Ok(self)
    }

    /// Where `size` bytes at the pointer `bits` lie, or why they cannot be accessed.
    pub(super) fn resolve(&self, bits: u64, size: Size) -> Result<Pointer, String> {
        let pointer = Pointer::from_bits(bits).filter(|it| it.location < self.locations.len());
        let Some(pointer @ Pointer { location, offset }) = pointer else {
            return Err("an address outside the test's locations".to_owned());
        };
        let (location, size) = (&self.locations[location], size.bytes());
        let place = || format!("{size} bytes at offset {offset} of `{}`", location.name);
        if offset + size > location.bytes() {
            return Err(format!("{}, which has only {}", place(), location.bytes()));
        }
        if offset % size != 0 {
            return Err(format!("{}; an access that is not aligned need not be atomic", place()));
        }
        Ok(pointer)
    }

    pub(super) fn word_of(&self, pointer: Pointer) -> usize {
        self.locations[pointer.location].first_word + pointer.offset / 8
    }

    /// `x`, `t[1]`, or `x+2` for a byte within an element.
    pub(super) fn name_of(&self, Pointer { location, offset }: Pointer) -> String {
        let Location { name, element, length, .. } = &self.locations[location];
        match (length, offset % element.size.bytes()) {
            (None, 0) => name.clone(),
            (Some(_), 0) => format!("{name}[{}]", offset / element.size.bytes()),
            _ => format!("{name}+{offset}"),
        }
    }

    /// A number, or the location that it points to.
    pub(super) fn spell_number(&self, number: i128) -> String {
        let bits = u64::try_from(number).ok().filter(|_| self.has_pointers);
        match bits.and_then(|bits| self.resolve(bits, Size::Byte).ok()) {
            Some(Pointer { location, offset: 0 }) => self.locations[location].name.clone(),
            Some(Pointer { location, offset }) => {
                format!("{}+{offset}", self.locations[location].name)
            }
            None => number.to_string(),
        }
    }
}
