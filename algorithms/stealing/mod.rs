//! Work stealing with private deques: tasks move only when a busy thread hands one over.
//!
//! Charguéraud, *Verification of Concurrent Programs Targeting the x86-TSO Weak Memory Model*,
//! "Work stealing with private deques". This file runs a fork-join tree; the others are the three
//! ways of handing over.

pub mod fence_free;
pub mod receiver;
pub mod sender;

use std::collections::VecDeque;

use storebuf::{Member, Memory, Subject, SubjectBuilder, Value, Word};

use super::pool::words;

/// Task `t` forks `2t` and `2t + 1`, and joins them. No task is 0.
type Task = u64;
const ROOT: Task = 1;

trait Balancer: Send + Sync + 'static {
    fn new(threads: usize) -> Self;

    /// Called often by a thread that is not in `acquire`. It may give away the oldest task.
    fn communicate(&self, m: &mut impl Memory, me: usize, deque: &mut VecDeque<Task>);

    /// Waits for a task, or until `all_done` is not 0.
    fn acquire(&self, m: &mut impl Memory, me: usize, all_done: &Word) -> Option<Task>;
}

/// Every other thread, starting from the next. The slides pick one at random.
fn others(me: usize, threads: usize) -> impl Iterator<Item = usize> {
    (1..threads).map(move |step| (me + step) % threads)
}

struct Tree<B> {
    balancer: B,
    /// Where a thief leaves a task's result, which is the number of tasks under it, itself included.
    results: Box<[Word]>,
}

struct Worker<'t, B> {
    tree: &'t Tree<B>,
    me: usize,
    deque: VecDeque<Task>,
    ran: Vec<Task>,
}

impl<B: Balancer> Worker<'_, B> {
    fn run(&mut self, m: &mut impl Memory, task: Task) -> u64 {
        let (Tree { balancer, results }, me) = (self.tree, self.me);
        self.ran.push(task);
        let (left, right) = (2 * task, 2 * task + 1);
        if right >= results.len() as u64 {
            return 1;
        }
        self.deque.push_back(right);
        balancer.communicate(m, me, &mut self.deque);
        let left = self.run(m, left);
        // The oldest go first, so if this one has gone, the deque is empty.
        let right = match self.deque.pop_back() {
            Some(right) => self.run(m, right),
            None => m.spin(|m| {
                balancer.communicate(m, me, &mut VecDeque::new());
                Some(m.load(&results[right as usize])).filter(|&result| result != 0)
            }),
        };
        1 + left + right
    }
}

/// Answers the tasks that this thread ran.
fn work<B: Balancer>(tree: &Member<Tree<B>>, m: &mut impl Memory) -> Vec<Task> {
    let me = tree.thread();
    let mut worker = Worker { tree, me, deque: VecDeque::new(), ran: Vec::new() };
    let all_done = &tree.results[ROOT as usize];
    let mut next = if me == 0 { Some(ROOT) } else { tree.balancer.acquire(m, me, all_done) };
    while let Some(task) = next {
        let result = worker.run(m, task);
        m.store(&tree.results[task as usize], result);
        next = if task == ROOT { None } else { tree.balancer.acquire(m, me, all_done) };
    }
    worker.ran
}

/// A tree of a size has that many forks.
fn tasks_in(size: usize) -> usize {
    2 * size + 1
}

fn each_task_runs_once(size: usize, answers: &[Value]) -> Result<(), String> {
    let mut runs = vec![0; tasks_in(size)];
    for task in answers.iter().filter_map(Value::to_list).flatten() {
        let count = task.as_i64().and_then(|task| runs.get_mut(usize::try_from(task - 1).ok()?));
        *count.ok_or_else(|| format!("there is no task {task}"))? += 1;
    }
    match runs.iter().zip(ROOT..).find(|&(&runs, _)| runs != 1) {
        Some((runs, task)) => Err(format!("task {task} ran {runs} times")),
        None => Ok(()),
    }
}

fn scheduler<B: Balancer, M: Memory>(name: &str) -> SubjectBuilder<Member<Tree<B>>, M> {
    let make =
        |threads, size| Tree { balancer: B::new(threads), results: words(1 + tasks_in(size)) };
    Subject::workload(name, make, work, each_task_runs_once)
}
