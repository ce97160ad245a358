//! Runs a subject's own code under a model: every interleaving, and every flush.

mod answer;
mod client;
mod engine;
mod observer;
mod program;
mod replay;
mod story;

use std::time::Duration;

pub(crate) use answer::Question;
pub use answer::{Explored, FenceSets};

use self::engine::{Engine, Outcome};
use crate::Error;
use crate::check::Checker;
use crate::history::Condition;
use crate::memory::{Fences, Modelled, unlisted};
use crate::model::{Model, Placement, Probe, Step, stoppers, synthesise};
use crate::spec::Anomaly;
use crate::subject::{Subject, SubjectBuilder};
use crate::text::{counted, join};

/// Tries every run of a small client of a subject that is written on [`Memory`](crate::Memory).
///
/// ```
/// use storebuf::{Explore, Fences, Verdict, algorithms};
///
/// let four_slot = Explore::new(&algorithms::find("four-slot")?);
/// assert_eq!(four_slot.run()?.verdict(), Verdict::Ok);
/// assert_eq!(four_slot.fence_sets()?.sets()[0].to_string(), "write.latest,read.reading");
/// assert_eq!(four_slot.fences(Fences::none()).run()?.verdict(), Verdict::Violation);
/// # Ok::<(), storebuf::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Explore {
    subject: Subject<Modelled>,
    model: Model,
    fences: Fences,
    condition: Option<Condition>,
    only_invariants: bool,
    threads: Option<usize>,
    operations: Option<usize>,
    longest_buffer: usize,
    time: Duration,
    memory: usize,
}

impl Explore {
    /// Under TSO, with the subject's own fences, condition and client, for a minute and a gigabyte.
    pub fn new(subject: &Subject<Modelled>) -> Self {
        Self {
            subject: subject.clone(),
            model: Model::Tso,
            fences: Fences::default(),
            condition: None,
            only_invariants: false,
            threads: None,
            operations: None,
            longest_buffer: 32,
            time: Duration::from_secs(60),
            memory: 1 << 30,
        }
    }

    /// Chooses the model.
    pub fn model(self, model: Model) -> Self {
        Self { model, ..self }
    }

    /// Chooses the fences for [`Explore::run`].
    pub fn fences(self, fences: Fences) -> Self {
        Self { fences, ..self }
    }

    /// Judges by `condition`, in place of the subject's own.
    pub fn condition(self, condition: Condition) -> Self {
        Self { condition: Some(condition), ..self }
    }

    /// Judges by the subject's invariants over buffers alone, and not by its specification too.
    pub fn only_invariants(self, only_invariants: bool) -> Self {
        Self { only_invariants, ..self }
    }

    /// Sets the number of threads.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Sets how many operations each thread performs, or a workload's size.
    pub fn operations(self, operations: usize) -> Self {
        Self { operations: Some(operations), ..self }
    }

    /// Bounds each buffer, by default at 32 stores. A search that fills one is never `ok`.
    pub fn buffer(self, stores: usize) -> Self {
        Self { longest_buffer: stores, ..self }
    }

    /// How long it may take before the answer is undecided.
    pub fn time(self, time: Duration) -> Self {
        Self { time, ..self }
    }

    /// Roughly how many bytes it may hold before the answer is undecided.
    pub fn memory(self, bytes: usize) -> Self {
        Self { memory: bytes, ..self }
    }

    /// Looks for a violation. It is an error if the subject runs only on the hardware.
    pub fn run(&self) -> Result<Explored, Error> {
        let (engine, fences) = (Engine::new(self)?, self.subject.fences(&self.fences)?);
        let (outcome, visited) = engine.explore(&fences)?;
        let (failure, cut_short) = match outcome {
            Outcome::Holds => (None, None),
            Outcome::GaveUp(cut) => (None, Some(cut)),
            Outcome::Fails { mut anomaly, mut reason, steps } => {
                let code = &engine.code(&fences);
                if reason.is_empty() {
                    let checker =
                        Checker::new().spec(engine.spec.clone()).condition(engine.condition);
                    let checked = checker.check(&engine.history(code, &steps))?;
                    (anomaly, reason) = match checked.violation() {
                        Some(violation) => (violation.anomaly(), violation.reason().to_owned()),
                        None => (anomaly, "no order of these operations is legal".to_owned()),
                    };
                }
                (Some((anomaly, reason, engine.trace(code, &steps))), None)
            }
        };
        let fences = Fences::only(fences.iter().map(|&(site, kind)| (site.name(), kind)));
        Ok(Explored { question: self.question(&engine), fences, failure, cut_short, visited })
    }

    /// Finds every minimal set of fences with which there is no violation.
    pub fn fence_sets(&self) -> Result<FenceSets, Error> {
        let (engine, sites) = (Engine::new(self)?, self.subject.sites());
        // Refuses a list of sites that `run` would refuse.
        self.subject.fences(&Fences::none())?;
        let probe = |placement: &Placement| {
            let fences: Vec<_> = sites
                .iter()
                .zip(placement)
                .filter_map(|(&site, &kind)| Some((site, kind?)))
                .collect();
            Ok(match engine.explore(&fences)?.0 {
                Outcome::Holds => Probe::Holds,
                Outcome::GaveUp(cut) => Probe::GaveUp(cut),
                Outcome::Fails { anomaly, steps, .. } => {
                    let code = &engine.code(&fences);
                    let site_at = |step: &Step<_>| engine.request(code, step)?.0.kind.site();
                    if let Some(site) =
                        steps.iter().filter_map(site_at).find(|it| !sites.contains(it))
                    {
                        return Err(unlisted(site));
                    }
                    let site_of = |step: &Step<_>| {
                        site_at(step).and_then(|site| sites.iter().position(|&it| it == site))
                    };
                    // A fence puts off a return, and whatever an invariant or a hang depends on.
                    let is_timed = |step: &Step<_>| {
                        anomaly != Anomaly::NoLegalOrder || code.result(&step.next).is_some()
                    };
                    Probe::Fails(stoppers(&steps, site_of, is_timed))
                }
            })
        };
        let synthesis = synthesise(sites.len(), self.model, probe)?;
        let names: Vec<_> = sites.iter().map(|site| site.name()).collect();
        Ok(FenceSets::new(self.question(&engine), &names, synthesis))
    }

    fn question(&self, engine: &Engine) -> Question {
        let (replayer, is_workload) = (engine.replayer.borrow(), engine.spec.is_invariant());
        let own = if is_workload {
            engine.spec.to_string()
        } else {
            format!("{}, {}", engine.spec, engine.condition)
        };
        let claims = replayer.cast.invariants.len() as u64;
        let over_buffers =
            (claims > 0).then(|| format!("{} over buffers", counted(claims, "invariant")));
        Question {
            name: self.subject.name().to_owned(),
            promise: join(
                (!self.only_invariants).then_some(own).into_iter().chain(over_buffers),
                "; ",
            ),
            model: self.model,
            bounds: Some(format!(
                "{}; buffers of {}",
                replayer.client.describe(is_workload),
                counted(self.longest_buffer as u64, "store")
            )),
            spec: Some((engine.spec.clone(), engine.condition)),
        }
    }
}

impl<T: 'static> SubjectBuilder<T, Modelled> {
    /// Finishes the subject, and starts an exploration of it.
    pub fn explore(self) -> Explore {
        Explore::new(&self.build())
    }
}
