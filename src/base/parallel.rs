//! Threads. No result depends on their number.

use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::error::Result;

/// How many tasks can run at once.
pub(crate) fn threads() -> usize {
    #[cfg(feature = "parallel")]
    return rayon::current_num_threads();
    #[cfg(not(feature = "parallel"))]
    1
}

/// Runs `work` on every task. Returns the results in order, or the earliest task's error.
pub(crate) fn map<T: Send, U: Send>(
    tasks: Vec<T>,
    work: impl Fn(T) -> Result<U> + Sync,
) -> Result<Vec<U>> {
    let results = Mutex::new(Vec::from_iter(tasks.iter().map(|_| None)));
    for_each(tasks.into_iter().enumerate(), |(index, task)| {
        work(task).map(|result| lock(&results)[index] = Some(result))
    })?;
    Ok(lock(&results).drain(..).flatten().collect())
}

/// [`map`] for work that returns nothing.
pub(crate) fn for_each<T>(
    tasks: impl Iterator<Item = T> + Send,
    work: impl Fn(T) -> Result<()> + Sync,
) -> Result<()> {
    let (count, tasks) = (tasks.size_hint().1.unwrap_or(usize::MAX), Mutex::new(tasks.enumerate()));
    run_all(count, &|| {
        let (index, task) = lock(&tasks).next()?;
        Some((index, work(task)))
    })
}

/// Calls `next` on all threads until it has no task left or one has failed. It gives a task's index
/// and its outcome, and has at most `count` of them.
///
/// This is not generic, so rayon's machinery is compiled only once.
fn run_all(count: usize, next: &(dyn Fn() -> Option<(usize, Result<()>)> + Sync)) -> Result<()> {
    let failure = Mutex::new((usize::MAX, Ok(())));
    let worker = || {
        while lock(&failure).1.is_ok() {
            let Some((index, outcome)) = next() else { break };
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
