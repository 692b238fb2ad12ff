//! Threads, progress and cancellation. No result depends on the number of threads.

use std::ops::ControlFlow;
use std::sync::{Mutex, PoisonError};

use crate::error::{Error, Result};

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
    work: impl Fn(T) -> Result<U> + Send + Sync,
) -> Result<Vec<U>> {
    #[cfg(feature = "parallel")]
    if tasks.len() > 1 && threads() > 1 {
        use rayon::prelude::*;
        use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

        let first_failure = AtomicUsize::new(usize::MAX);
        let attempt = |(index, task)| {
            let result = (index < first_failure.load(Relaxed)).then(|| work(task))?;
            if result.is_err() {
                first_failure.fetch_min(index, Relaxed);
            }
            Some(result)
        };
        let results: Vec<_> =
            tasks.into_par_iter().with_max_len(1).enumerate().map(attempt).collect();
        return results.into_iter().flatten().collect();
    }
    tasks.into_iter().map(work).collect()
}

/// Runs `produce` in parallel and `consume` in the order of the tasks, so that sums of the results
/// round the same way on any number of threads. Only a few results exist at a time.
pub(crate) fn map_then_in_order<T: Copy + Send, U: Send>(
    tasks: &[T],
    produce: impl Fn(T) -> Result<U> + Send + Sync,
    mut consume: impl FnMut(U),
) -> Result<()> {
    let at_once = if threads() == 1 { 1 } else { 4 * threads() };
    for group in tasks.chunks(at_once) {
        map(group.to_vec(), &produce)?.into_iter().for_each(&mut consume);
    }
    Ok(())
}

/// Scratch values that tasks borrow, so that each thread's buffers are made once a call.
#[derive(Default)]
pub(crate) struct ScratchPool<T>(Mutex<Vec<T>>);

impl<T: Default> ScratchPool<T> {
    pub fn with<U>(&self, work: impl FnOnce(&mut T) -> U) -> U {
        let shelf = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let mut scratch = shelf().pop().unwrap_or_default();
        let result = work(&mut scratch);
        shelf().push(scratch);
        result
    }
}

pub(crate) type ProgressCallback<'a> = Box<dyn FnMut(f64) -> ControlFlow<()> + Send + 'a>;

/// Passes the progress of a run to the caller, and the caller's wish to stop to the run.
#[derive(Default)]
pub(crate) struct Monitor<'a>(Option<Mutex<Watcher<'a>>>);

struct Watcher<'a> {
    callback: ProgressCallback<'a>,
    done: f64,
    cancelled: bool,
}

impl<'a> Monitor<'a> {
    /// The rough shares of a run: reading the map, preparing what tiles share, and the tiles.
    pub const SURVEY: f64 = 0.1;
    pub const SHARED: f64 = 0.1;
    pub const TILES: f64 = 0.79;

    pub fn new(callback: Option<ProgressCallback<'a>>) -> Self {
        Self(callback.map(|callback| Mutex::new(Watcher { callback, done: 0.0, cancelled: false })))
    }

    /// Records that a further `share` of the run is done.
    pub fn advance(&self, share: f64) -> Result<()> {
        let Some(watcher) = &self.0 else { return Ok(()) };
        let watcher = &mut *watcher.lock().unwrap_or_else(PoisonError::into_inner);
        watcher.done += share;
        watcher.cancelled = watcher.cancelled || (watcher.callback)(watcher.done).is_break();
        if watcher.cancelled { Err(Error::Cancelled) } else { Ok(()) }
    }

    pub fn finish(self) {
        if let Some(watcher) = self.0 {
            // The work is done, so there is nothing left to cancel.
            let _ = (watcher.into_inner().unwrap_or_else(PoisonError::into_inner).callback)(1.0);
        }
    }
}
