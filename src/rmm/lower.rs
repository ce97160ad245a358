//! Folds the registers into the control states, which leaves automata over memory alone.

use indexmap::IndexSet;

use super::parse::{Parsed, parse};
use super::syntax::{Declaration, Edge, Instruction, Place, Process};
use super::{Program, Variable};
use crate::Error;
use crate::model::{Access, Automata, Operation, Transition};

const MOST_TRANSITIONS: usize = 1 << 20;
const MOST_FIRST_MEMORIES: usize = 1 << 16;

/// One way through an edge's instructions.
#[derive(Clone)]
struct Path {
    registers: Vec<i64>,
    reads: Vec<Access>,
    writes: Vec<Access>,
}

struct Lowering<'p, 's> {
    parsed: &'p Parsed<'s>,
    /// The global ones first, each with its owner.
    variables: Vec<(Option<usize>, &'p Declaration<'s>)>,
    sites: IndexSet<String>,
    origins: Vec<(usize, String)>,
    transitions: usize,
}

impl std::str::FromStr for Program {
    type Err = Error;

    fn from_str(source: &str) -> Result<Self, Error> {
        let parsed = &parse(source)?;
        let owned = parsed
            .processes
            .iter()
            .enumerate()
            .flat_map(|(owner, it)| it.data.iter().map(move |it| (Some(owner), it)));
        let variables: Vec<_> = parsed.data.iter().map(|it| (None, it)).chain(owned).collect();
        let origins = vec![(0, String::new())];
        let mut lowering =
            Lowering { parsed, variables, sites: IndexSet::new(), origins, transitions: 0 };
        let (mut threads, mut forbidden) = (Vec::new(), vec![Vec::new(); parsed.forbidden.len()]);
        for (number, process) in parsed.processes.iter().enumerate() {
            let (states, nodes) = lowering.automaton(number, process)?;
            threads.push(states);
            for (labels, each) in parsed.forbidden.iter().zip(&mut forbidden) {
                let label = labels[number];
                each.push(match process.labels.iter().find(|known| known.0 == label.text) {
                    Some(&(_, node)) => Some(nodes.iter().map(|&it| it == Some(node)).collect()),
                    None if label.text == "*" => None,
                    None => {
                        return Err(parsed
                            .tokens
                            .error(label, format_args!("process {number} has no such label")));
                    }
                });
            }
        }
        let (mut first_values, mut variables, mut memories) = (Vec::new(), Vec::new(), 1);
        for (owner, Declaration { name, domain, first }) in lowering.variables {
            first_values.push(
                (first.start() - domain.start()) as u32..(first.end() - domain.start()) as u32 + 1,
            );
            memories *= first.clone().count();
            if memories > MOST_FIRST_MEMORIES {
                return Err(parsed.tokens.error(
                    *name,
                    format_args!(
                        "with this `*`, memory can start in over {MOST_FIRST_MEMORIES} ways"
                    ),
                ));
            }
            let name =
                owner.map_or(name.text.to_owned(), |owner| format!("P{owner}.{}", name.text));
            variables.push(Variable { name, least: *domain.start() });
        }
        let automata = Automata { first_values, threads, forbidden };
        Ok(Self {
            automata,
            variables,
            sites: lowering.sites.into_iter().collect(),
            origins: lowering.origins,
        })
    }
}

/// The ways out of each state, and the node of each state but the first, which chooses the
/// registers' first values.
type Automaton = (Vec<Vec<Transition>>, Vec<Option<usize>>);

impl Lowering<'_, '_> {
    fn automaton(&mut self, number: usize, process: &Process) -> Result<Automaton, Error> {
        let mut ways_out = vec![Vec::new(); process.nodes];
        for edge in &process.edges {
            for place in edge
                .instructions
                .iter()
                .filter_map(Instruction::place)
                .filter(|it| !matches!(it, Place::Pointer(_, it) if !it.is_constant()))
            {
                self.resolve(number, place, &[])?;
            }
            let is_site =
                !edge.is_locked && matches!(edge.instructions[..], [Instruction::Store(..)]);
            let site =
                is_site.then(|| self.sites.insert_full(format!("P{number}:L{}", edge.line)).0);
            ways_out[edge.from].push((edge, site, self.origins.len() as u32));
            self.origins.push((edge.line, edge.text.clone()));
        }
        let live = process.live_registers();
        let mut states = IndexSet::from([(None, Vec::new())]);
        let number_of = |states: &mut IndexSet<_>, node: usize, mut registers: Vec<i64>| {
            registers
                .iter_mut()
                .zip(&live[node])
                .filter(|it| !it.1)
                .for_each(|(dead, _)| *dead = 0);
            states.insert_full((Some(node), registers)).0 as u32
        };
        let mut firsts = vec![Vec::new()];
        for (register, &is_live) in process.registers.iter().zip(&live[0]) {
            let values = if is_live { register.first.clone() } else { 0..=0 };
            self.count(firsts.len() * values.clone().count(), register.name.line)?;
            firsts = firsts
                .iter()
                .flat_map(|so_far| values.clone().map(move |it| [&so_far[..], &[it]].concat()))
                .collect();
        }
        let start = |registers| Transition {
            operation: Operation::Nop,
            to: number_of(&mut states, 0, registers),
            origin: 0,
        };
        let mut automaton = vec![firsts.into_iter().map(start).collect::<Vec<_>>()];
        while let Some((Some(node), registers)) = states.get_index(automaton.len()).cloned() {
            let mut transitions = Vec::new();
            for &(edge, site, origin) in &ways_out[node] {
                for Path { registers, reads, writes } in self.paths(number, edge, &registers)? {
                    let operation = match (site, &reads[..], &writes[..]) {
                        (Some(site), _, &[write]) => Operation::Write(write, site),
                        _ if matches!(edge.instructions[..], [Instruction::Fence]) => {
                            Operation::Fence
                        }
                        (_, [], []) if edge.waits => Operation::Fence,
                        // Writing back what it read makes it wait as a write does.
                        (_, _, []) if edge.waits => {
                            Operation::Atomic { writes: reads.clone(), reads }
                        }
                        (_, [], []) => Operation::Nop,
                        (_, &[read], []) => Operation::Read(read),
                        _ => Operation::Atomic { reads, writes },
                    };
                    transitions.push(Transition {
                        operation,
                        to: number_of(&mut states, edge.to, registers),
                        origin,
                    });
                }
            }
            automaton.push(transitions);
        }
        Ok((automaton, states.into_iter().map(|(node, _)| node).collect()))
    }

    fn count(&mut self, transitions: usize, line: usize) -> Result<(), Error> {
        self.transitions += transitions;
        match self.transitions > MOST_TRANSITIONS {
            true => Err(Error::input(
                line,
                "the registers and the values read make over a million combinations; narrow their domains",
            )),
            false => Ok(()),
        }
    }

    /// `None` for a pointer that leads to no variable.
    fn resolve(
        &self,
        process: usize,
        place: &Place,
        registers: &[i64],
    ) -> Result<Option<u16>, Error> {
        let (owner, name) = match *place {
            Place::Pointer(bracket, ref pointer) => {
                let number = u16::try_from(pointer.evaluate(registers)).ok();
                return match number.filter(|&it| usize::from(it) < self.parsed.data.len()) {
                    None if pointer.is_constant() => {
                        Err(self.parsed.tokens.error(bracket, "this points to no global variable"))
                    }
                    number => Ok(number),
                };
            }
            Place::Global(name) => (None, name),
            Place::Mine(name) => (Some(process), name),
            Place::Theirs(name, other) => {
                (Some(other.saturating_add((other >= process).into())), name)
            }
        };
        let number =
            self.variables.iter().position(|it| it.0 == owner && it.1.name.text == name.text);
        let whose = owner
            .map_or("there is no global".to_owned(), |owner| format!("process {owner} has no"));
        number.map(|it| Some(it as u16)).ok_or_else(|| {
            self.parsed.tokens.error(name, format_args!("{whose} variable of this name"))
        })
    }

    fn paths(
        &mut self,
        process: usize,
        edge: &Edge,
        registers: &[i64],
    ) -> Result<Vec<Path>, Error> {
        let mut paths =
            vec![Path { registers: registers.to_vec(), reads: Vec::new(), writes: Vec::new() }];
        for instruction in &edge.instructions {
            if edge.is_locked && matches!(instruction, Instruction::Fence) {
                return Err(Error::input(edge.line, "a `fence` cannot stand in a locked block"));
            }
            for path in std::mem::take(&mut paths) {
                let loaded = match instruction {
                    Instruction::Load(_, place) => self.resolve(process, place, &path.registers)?,
                    _ => None,
                };
                let tried =
                    loaded.map_or(1, |it| self.variables[usize::from(it)].1.domain.clone().count());
                self.count(tried, edge.line)?;
                paths.extend(self.extend(process, instruction, path)?);
            }
        }
        Ok(paths)
    }

    /// An instruction waits for ever rather than take a value outside a domain.
    fn extend(
        &self,
        process: usize,
        instruction: &Instruction,
        path: Path,
    ) -> Result<Vec<Path>, Error> {
        let variable = match instruction
            .place()
            .map(|it| self.resolve(process, it, &path.registers))
            .transpose()?
        {
            Some(None) => return Ok(Vec::new()),
            variable => variable.flatten().unwrap_or(0),
        };
        let domain = || &self.variables[usize::from(variable)].1.domain;
        let access = |value: i64| {
            domain().contains(&value).then(|| (variable, (value - domain().start()) as u16))
        };
        let assign = |mut path: Path, register: usize, value| {
            path.registers[register] = value;
            self.parsed.processes[process].registers[register]
                .domain
                .contains(&value)
                .then_some(path)
        };
        let read = |mut path: Path, value| {
            let (read, known) = (
                access(value)?,
                path.writes.iter().chain(&path.reads).find(|it| it.0 == variable).copied(),
            );
            path.reads.extend(known.is_none().then_some(read));
            known.is_none_or(|known| known == read).then_some(path)
        };
        Ok(Vec::from_iter(match instruction {
            Instruction::Load(register, _) => {
                return Ok(domain()
                    .clone()
                    .filter_map(|it| assign(read(path.clone(), it)?, *register, it))
                    .collect());
            }
            Instruction::Fence => Some(path),
            Instruction::Assume(condition) => {
                (condition.evaluate(&path.registers) != 0).then_some(path)
            }
            Instruction::Assign(register, value) => {
                assign(path.clone(), *register, value.evaluate(&path.registers))
            }
            Instruction::Expect(_, value) => read(path.clone(), value.evaluate(&path.registers)),
            Instruction::Store(_, value) => access(value.evaluate(&path.registers)).map(|write| {
                let others = path.writes.iter().copied().filter(|it| it.0 != variable);
                Path { writes: others.chain([write]).collect(), ..path.clone() }
            }),
        }))
    }
}
