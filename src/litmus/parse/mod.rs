//! Reads herd7's `X86` and `X86_64` dialects: a header, a first state, the code, a condition.

mod code;
mod condition;
mod header;
mod lexer;
mod mnemonic;
mod operand;
mod state;

use std::str::FromStr;

use self::lexer::{Lexer, Token};
use self::state::{Declared, FirstRegister};
use super::condition::Column;
use super::register::{Register, Size};
use super::test::{Dialect, Test, Thread};
use crate::memory::Stores;
use crate::{Error, text};

struct Parser<'s> {
    lexer: Lexer<'s>,
    dialect: Dialect,
    locations: Vec<Declared<'s>>,
    registers: Vec<FirstRegister<'s>>,
    has_pointers: bool,
    threads: Vec<Thread>,
    columns: Vec<Column>,
    /// Of columns, with an array counting for all its elements.
    mentions: usize,
}

impl FromStr for Test {
    type Err = Error;

    fn from_str(source: &str) -> Result<Self, Error> {
        let header = header::read(source)?;
        let mut parser = Parser {
            lexer: Lexer::new(source, header.end)?,
            dialect: header.dialect,
            locations: Vec::new(),
            registers: Vec::new(),
            has_pointers: false,
            threads: Vec::new(),
            columns: Vec::new(),
            mentions: 0,
        };
        parser.first_state()?;
        parser.code()?;
        parser.settle_first_state()?;
        let condition = parser.condition()?;
        let test = Self {
            name: header.name,
            summary: header.summary,
            dialect: header.dialect,
            locations: parser.lay_out_locations(),
            has_pointers: parser.has_pointers,
            threads: parser.threads,
            condition,
            stores: Stores::Plain,
        };
        // Even one that no run reaches has to be assembled.
        for line in test.threads.iter().flat_map(|thread| &thread.lines) {
            let fixed = line.instruction.access().and_then(|(at, size)| Some((at.fixed()?, size)));
            if let Some(Err(place)) = fixed.map(|(pointer, size)| test.resolve(pointer, size)) {
                return Err(Error::input(line.number, format!("`{}` reaches {place}", line.text)));
            }
        }
        Ok(test)
    }
}

impl Parser<'_> {
    /// The size of a register, and of a pointer.
    fn full_size(&self) -> Size {
        if self.dialect == Dialect::Intel { Size::Long } else { Size::Quad }
    }

    fn register_named(&self, name: &str) -> Option<Register> {
        let is_32_bit = |it: &Register| it.size <= Size::Long && !name.starts_with(['r', 'R']);
        Register::named(name).filter(|register| self.dialect == Dialect::Att || is_32_bit(register))
    }

    fn register(&mut self) -> Result<Register, Error> {
        self.lexer.eat("%");
        let name = self.lexer.name("a register")?;
        self.register_named(name.text).ok_or_else(|| self.complain(name, "is not a register here"))
    }

    /// An error whose sentence starts with the token.
    fn complain(&self, token: Token, cause: impl std::fmt::Display) -> Error {
        self.lexer.error(token, format_args!("`{}` {cause}", text::excerpt(token.text)))
    }
}
