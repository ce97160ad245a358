//! The standard specifications by name, and the shapes of their operations.

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

use super::own::{Own, Rules};
use crate::Error;
use crate::history::{Header, Method, Operation, Value};

/// What an object would answer if its operations ran one at a time: a standard specification,
/// with its first value and capacity, or [one of your own](Spec::sequential).
///
/// ```
/// use storebuf::Spec;
///
/// let ring = Spec::queue().capacity(4);
/// let register = "register".parse::<Spec>()?.init([0, 0]);
/// # Ok::<(), storebuf::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Spec {
    pub(crate) kind: Kind,
    /// Null for the kind's own default.
    pub(crate) init: Value,
    pub(crate) capacity: Option<usize>,
    /// For [`Kind::Own`].
    pub(super) own: Option<Own>,
}

macro_rules! kinds {
    ($($(#[$doc:meta])* $constructor:ident: $kind:ident = $name:literal [$($method:ident),*];)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum Kind {
            $($kind,)*
            Own,
        }

        impl Kind {
            pub const ALL: &[Self] = &[$(Self::$kind),*];

            fn name(self) -> &'static str {
                match self {
                    $(Self::$kind => $name,)*
                    Self::Own => "own",
                }
            }

            pub fn methods(self) -> &'static [Method] {
                match self {
                    $(Self::$kind => &[$(Method::$method),*],)*
                    Self::Own => &[],
                }
            }
        }

        impl Spec {
            $($(#[$doc])* pub fn $constructor() -> Self {
                Kind::$kind.into()
            })*
        }
    };
}

kinds! {
    /// `write`, `read` and `cas` on one value, which is null at first.
    register: Register = "register" [Write, Read, Cas];
    /// A register whose reads may lag behind its writes, but never behind each other.
    stale_register: StaleRegister = "stale-register" [Write, Read];
    /// `acquire`, `try_acquire` and `release`.
    lock: Lock = "lock" [Acquire, TryAcquire, Release];
    /// A lock whose `try_acquire` may fail while it is free.
    weak_lock: WeakLock = "weak-lock" [Acquire, TryAcquire, Release];
    /// `enqueue`, and `dequeue` of the oldest value.
    queue: Queue = "queue" [Enqueue, Dequeue];
    /// `push`, and `pop` of the newest value.
    stack: Stack = "stack" [Push, Pop];
    /// `push`, `pop` of the newest value, and `steal` of the oldest, which may abort.
    deque: Deque = "deque" [Push, Pop, Steal];
    /// `increment` and `read`, from 0.
    counter: Counter = "counter" [Increment, Read];
    /// `insert`, `remove` and `contains`.
    set: Set = "set" [Insert, Remove, Contains];
    /// `get`, `put` and `append` on texts, which are empty at first.
    kv: Kv = "kv" [Get, Put, Append];
}

impl From<Kind> for Spec {
    fn from(kind: Kind) -> Self {
        Self { kind, init: Value::NULL, capacity: None, own: None }
    }
}

impl Spec {
    /// Sets the first value: anything for a register, an integer for a counter, a text for `kv`,
    /// and a list, oldest first, for a queue, a stack, a deque or a set.
    #[must_use]
    pub fn init(self, init: impl Into<Value>) -> Self {
        Self { init: init.into(), ..self }
    }

    /// Bounds a queue or a stack. Adding a value then answers whether there was room.
    #[must_use]
    pub fn capacity(self, capacity: usize) -> Self {
        Self { capacity: Some(capacity), ..self }
    }

    /// What `header` asks for, overruled by whatever `chosen` sets, and then by `init`.
    pub(crate) fn from_header(
        header: &Header,
        chosen: Option<&Spec>,
        init: Option<&Value>,
    ) -> Result<Self, Error> {
        let resolve = || {
            let chosen = match (chosen, &header.spec) {
                (Some(chosen), _) => chosen.clone(),
                (None, Some(name)) => name.parse()?,
                (None, None) => {
                    return Err(Error::Usage("no `spec` is named; give one with --spec".into()));
                }
            };
            let chosen_init = Some(&chosen.init).filter(|init| !init.is_null());
            let init = init.or(chosen_init).or(header.init.as_ref()).cloned().unwrap_or_default();
            let spec = Self { init, capacity: chosen.capacity.or(header.capacity), ..chosen };
            spec.validate().map(|()| spec)
        };
        resolve().map_err(|error| Error::input(header.line, error))
    }

    pub(crate) fn is_lock(&self) -> bool {
        matches!(self.kind, Kind::Lock | Kind::WeakLock)
    }

    pub(crate) fn to_header(&self) -> Header {
        Header {
            spec: Some(self.to_string()),
            init: Some(self.init.clone()).filter(|init| !init.is_null()),
            capacity: self.capacity,
            ..Header::default()
        }
    }

    /// Checks that the first value and the capacity suit the kind.
    pub(crate) fn validate(&self) -> Result<(), Error> {
        let Self { kind, init, capacity, .. } = self;
        if capacity.is_some() && !matches!(kind, Kind::Queue | Kind::Stack) {
            return Err(Error::Usage(format!("a `{self}` has no capacity")));
        }
        let (fits, wanted) = match kind {
            Kind::Register | Kind::StaleRegister => (true, "anything"),
            Kind::Lock | Kind::WeakLock => (false, "null, since it starts free"),
            Kind::Own => (false, "null, since it has its own"),
            Kind::Counter => (init.as_i64().is_some(), "an integer"),
            Kind::Kv => (init.as_str().is_some(), "a string"),
            Kind::Set => (init.to_list().is_some(), "a list"),
            Kind::Queue | Kind::Stack | Kind::Deque => {
                let fits = init.to_list().is_some_and(|items| {
                    items.len() <= capacity.unwrap_or(usize::MAX)
                        && !items.iter().any(Value::is_nothing)
                });
                (fits, "a list of values that it can hold")
            }
        };
        if fits || init.is_null() {
            return Ok(());
        }
        Err(Error::Usage(format!("a `{self}`'s first value must be {wanted}, not {init}")))
    }

    /// Checks that the specification has `method`.
    pub(crate) fn validate_method(&self, method: Method) -> Result<(), String> {
        let methods: Cow<[Method]> = match self.rules() {
            None => self.kind.methods().into(),
            Some(Rules::Sequential(sequential)) => sequential.methods().into(),
            Some(Rules::Invariant(_)) => vec![Method::own("work")].into(),
        };
        if methods.contains(&method) {
            return Ok(());
        }
        Err(format!("a `{self}` has no `{method}`; it has: {}", crate::text::join(&*methods, ", ")))
    }

    /// Checks that `operation`'s argument and result have the right types. Whether the result
    /// is the right one is the checker's question.
    #[inline]
    pub(crate) fn validate_operation(&self, operation: &Operation) -> Result<(), String> {
        use Method::*;
        let Operation { method, arg, result, .. } = operation;
        self.validate_method(*method)?;
        match self.rules() {
            Some(Rules::Sequential(sequential)) if !sequential.accepts(operation) => {
                return Err(format!(
                    "the specification's `{method}` takes another type than {arg}"
                ));
            }
            Some(_) => return Ok(()),
            None => {}
        }
        let (fits, wanted) = match method {
            Cas => (arg.to_pair().is_some(), "[old, new]"),
            Enqueue | Push => (!arg.is_nothing(), r#"a value other than null and "abort""#),
            Put | Append => (arg.as_str().is_some(), "a string"),
            _ => (method.needs_argument() || arg.is_null(), "no argument"),
        };
        if !fits {
            return Err(format!("`{method}` takes {wanted}, not {arg}"));
        }
        let flag = (result.as_bool().is_some(), "true or false");
        let (fits, wanted) = match method {
            Cas | TryAcquire | Insert | Remove | Contains => flag,
            Enqueue | Push if self.capacity.is_some() => flag,
            Enqueue | Push => (result.is_null(), "nothing unless there is a `capacity`"),
            Increment | Read if self.kind == Kind::Counter => {
                (result.as_i64().is_some(), "an integer")
            }
            Get => (result.as_str().is_some(), "a string"),
            _ => (method.answers_a_value() || result.is_null(), "nothing"),
        };
        if !fits && operation.answered {
            return Err(format!("`{method}` answers {wanted}, but its result is {result}"));
        }
        Ok(())
    }
}

/// Its name, such as `weak-lock`.
impl fmt::Display for Spec {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(self.own.as_ref().map_or(self.kind.name(), |own| &own.name))
    }
}

impl FromStr for Spec {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        crate::text::choose("specification", name, Kind::ALL, |kind| kind.name())
            .map(|&kind| kind.into())
    }
}
