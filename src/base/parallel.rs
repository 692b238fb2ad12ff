//! Threads. No result depends on their number.

use std::cell::RefCell;
use std::iter::{from_fn, zip};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::{Error, Result};

/// For the Python package: how a thread runs its calls, even those that take no callback.
#[derive(Clone, Default)]
#[expect(missing_debug_implementations, reason = "it holds a closure")]
pub struct Host {
    /// Whether they keep to that thread.
    pub is_alone: bool,
    /// Asked before each task.
    pub is_stopped: Option<Arc<dyn Fn() -> bool + Send + Sync>>,
}

thread_local! {
    static HOST: RefCell<Host> = RefCell::default();
}

impl Host {
    /// Holds for the calls that `work` makes.
    pub fn run<T>(self, work: impl FnOnce() -> T) -> T {
        /// Puts the outer host back, after a panic too.
        struct Outer(Host);
        impl Drop for Outer {
            fn drop(&mut self) {
                HOST.set(std::mem::take(&mut self.0));
            }
        }
        let _outer = Outer(HOST.replace(self));
        work()
    }
}

/// How many tasks can run at once.
pub(crate) fn threads() -> usize {
    #[cfg(feature = "parallel")]
    if !HOST.with_borrow(|host| host.is_alone) {
        return rayon::current_num_threads();
    }
    1
}

/// Runs `work` on every task. Returns the results in order, or the earliest task's error.
pub(crate) fn map<T: Send, U: Send>(
    tasks: Vec<T>,
    work: impl Fn(T) -> Result<U> + Sync,
) -> Result<Vec<U>> {
    let mut results = Vec::new();
    results.resize_with(tasks.len(), || None);
    for_each(zip(tasks, &mut results), |(task, result)| work(task).map(|own| *result = Some(own)))?;
    Ok(results.into_iter().flatten().collect())
}

/// [`map`] for work that returns nothing.
pub(crate) fn for_each<T>(
    mut tasks: impl Iterator<Item = T> + Send,
    work: impl Fn(T) -> Result<()> + Sync,
) -> Result<()> {
    let (count, work) = (tasks.size_hint().1.unwrap_or(usize::MAX), &work);
    run_all(count, &mut || {
        let task = tasks.next()?;
        Some(Box::new(move || work(task)))
    })
}

type Task<'a> = Box<dyn FnOnce() -> Result<()> + 'a>;

/// Runs tasks on all threads until none is left or one has failed. There are at most `count`.
///
/// This is not generic, so rayon's machinery and the locks are compiled only once.
fn run_all<'a>(count: usize, next: &mut (dyn FnMut() -> Option<Task<'a>> + Send)) -> Result<()> {
    let (tasks, failure) =
        (Mutex::new(from_fn(next).enumerate()), Mutex::new((usize::MAX, Ok(()))));
    let is_stopped = HOST.with_borrow(|host| host.is_stopped.clone());
    let worker = || {
        while lock(&failure).1.is_ok() {
            let Some((index, task)) = lock(&tasks).next() else { break };
            let is_stopped = is_stopped.as_ref().is_some_and(|is_stopped| is_stopped());
            let outcome = if is_stopped { Err(Error::Cancelled) } else { task() };
            let mut earliest = lock(&failure);
            if outcome.is_err() && index < earliest.0 {
                *earliest = (index, outcome);
            }
        }
    };
    match if count > 1 { threads().min(count) } else { 1 } {
        #[cfg(feature = "parallel")]
        workers @ 2.. => rayon::scope(|scope| {
            (1..workers).for_each(|_| scope.spawn(|_| worker()));
            worker();
        }),
        _ => worker(),
    }
    failure.into_inner().unwrap_or_else(PoisonError::into_inner).1
}

/// A panic ends the whole call, so nothing reads what it left half done.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Scratch values that tasks borrow, so that each thread's buffers are made once a call.
#[derive(Default)]
pub(crate) struct ScratchPool<T>(Mutex<Vec<T>>);

impl<T: Default> ScratchPool<T> {
    /// Deals some things out among the values that are not lent.
    pub fn give_out<U>(&self, things: impl Iterator<Item = U>, give: impl Fn(&mut T, U)) {
        let values = &mut lock(&self.0)[..];
        for (index, thing) in (0..values.len()).cycle().zip(things) {
            give(&mut values[index], thing);
        }
    }

    pub fn with<U>(&self, work: impl FnOnce(&mut T) -> U) -> U {
        let mut scratch = lock(&self.0).pop().unwrap_or_default();
        let result = work(&mut scratch);
        lock(&self.0).push(scratch);
        result
    }
}
