//! Turns a [`Spec`] into the type that implements it.

use super::{
    Container, Counter, Kind, Kv, Lock, Register, Rules, Set, Spec, Specification, StaleRegister,
};

pub(crate) trait Visitor {
    type Output;

    fn visit<S: Specification + 'static>(self, spec: S) -> Self::Output;
}

impl Spec {
    /// `None` for an invariant. A container's values are not taken to be distinct.
    pub(crate) fn visit<V: Visitor>(&self, visitor: V) -> Option<V::Output> {
        let init = self.init.clone();
        Some(match self.kind {
            Kind::Register => visitor.visit(Register { init }),
            Kind::StaleRegister => visitor.visit(StaleRegister { init }),
            Kind::Lock | Kind::WeakLock => {
                visitor.visit(Lock { weak: self.kind == Kind::WeakLock })
            }
            Kind::Counter => visitor.visit(Counter::new(&init)),
            Kind::Set => visitor.visit(Set::new(&init)),
            Kind::Kv => visitor.visit(Kv::new(&init)),
            Kind::Queue | Kind::Stack | Kind::Deque => visitor.visit(Container::new(self)),
            Kind::Own => match self.rules()? {
                Rules::Sequential(sequential) => visitor.visit(sequential.clone()),
                Rules::Invariant(_) => return None,
            },
        })
    }
}
