//! Threads. No result depends on their number.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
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
    work: impl Fn(T) -> Result<U> + Send + Sync,
) -> Result<Vec<U>> {
    if tasks.len() <= 1 || threads() == 1 {
        return tasks.into_iter().map(work).collect();
    }
    let slots: Vec<_> = tasks.into_iter().map(|task| Mutex::new((Some(task), None))).collect();
    for_each_index(slots.len(), &|index| {
        let task = lock(&slots[index]).0.take().expect("each task is run once");
        let result = work(task);
        lock(&slots[index]).1.insert(result).is_ok()
    });
    slots.iter().map_while(|slot| lock(slot).1.take()).collect()
}

/// Runs `work` on the indices below `count`, but need not on those after one where it is false.
///
/// It is not generic, so rayon's machinery is compiled only once.
fn for_each_index(count: usize, work: &(dyn Fn(usize) -> bool + Sync)) {
    let (next, has_failed) = (AtomicUsize::new(0), AtomicBool::new(false));
    let worker = || {
        while !has_failed.load(Relaxed) {
            let index = next.fetch_add(1, Relaxed);
            if index >= count {
                break;
            }
            has_failed.fetch_or(!work(index), Relaxed);
        }
    };
    #[cfg(feature = "parallel")]
    rayon::scope(|scope| {
        (1..threads().min(count)).for_each(|_| scope.spawn(|_| worker()));
        worker();
    });
    #[cfg(not(feature = "parallel"))]
    worker();
}

/// No lock here is held while a task runs, so none guards anything half done.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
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
