//! Running a call as a good guest: on threads of its own, without the GIL, and with an ear for
//! Ctrl-C.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use pyo3::exceptions::{PyMemoryError, PyValueError};
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::errors::raised;

/// How often the calling thread reports progress and looks for signals.
const POLL: Duration = Duration::from_millis(50);

/// Beyond so many, the pool that has been idle longest ends its threads.
const MOST_IDLE: usize = 3;

/// Pools that no call is using, each with the process that made it and the threads asked for.
///
/// A child of `fork` has none of its parent's threads, and so makes pools of its own. The lock is
/// taken only with the GIL, so no fork finds it held.
static IDLE: Mutex<Vec<((u32, usize), ThreadPool)>> = Mutex::new(Vec::new());

/// A progress callback for the crate.
pub type Progress<'a> = &'a (dyn Fn(f64) -> ControlFlow<()> + Sync);

#[pyclass(frozen)]
pub struct Runner {
    /// 0 for one on each core.
    threads: usize,
    /// Takes the fraction done.
    callback: Option<Py<PyAny>>,
}

#[pymethods]
impl Runner {
    #[new]
    fn new(threads: usize, callback: Option<Py<PyAny>>) -> Self {
        Self { threads, callback }
    }
}

impl Runner {
    pub fn run<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(Progress<'_>) -> boxspline::Result<T> + Send,
    ) -> PyResult<T> {
        let (mut work, mut result) = (Some(work), None);
        self.supervise(py, &mut |progress| result = work.take().map(|work| work(progress)))?;
        result.ok_or_else(|| PyValueError::new_err("the call did not run"))?.map_err(raised)
    }

    /// Python code runs on the calling thread alone, which is where signals arrive.
    fn supervise(
        &self,
        py: Python<'_>,
        work: &mut (dyn FnMut(Progress<'_>) + Send),
    ) -> PyResult<()> {
        let key = (std::process::id(), self.threads);
        let idle = || IDLE.lock().unwrap_or_else(PoisonError::into_inner);
        let found = idle().extract_if(.., |pool| pool.0 == key).next();
        let pool = match found {
            Some((_, pool)) => pool,
            None => {
                ThreadPoolBuilder::new().num_threads(self.threads).build().map_err(|cause| {
                    PyMemoryError::new_err(format!(
                        "the threads could not be started: {cause}; use fewer threads"
                    ))
                })?
            }
        };
        let (done, is_stopped) = (AtomicU64::new(0), AtomicBool::new(false));
        let progress = |fraction: f64| {
            done.store(fraction.to_bits(), Relaxed);
            if is_stopped.load(Relaxed) {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        };
        let outcome = pool.in_place_scope(|scope| {
            let (running, mut finished) = mpsc::channel::<()>();
            scope.spawn(|_| {
                work(&progress);
                drop(running);
            });
            // Coming back from `detach` is safe while Python exits, and `attach` is not.
            let is_running = |finished: &mut mpsc::Receiver<()>| {
                py.detach(move || finished.recv_timeout(POLL)) == Err(RecvTimeoutError::Timeout)
            };
            let mut outcome = Ok(());
            while is_running(&mut finished) {
                outcome =
                    outcome.and_then(|()| self.report(py, f64::from_bits(done.load(Relaxed))));
                is_stopped.store(outcome.is_err(), Relaxed);
            }
            outcome
        });
        let mut idle = idle();
        idle.push((key, pool));
        if idle.len() > MOST_IDLE {
            let ((process, _), oldest) = idle.remove(0);
            if process != key.0 {
                // Its threads are the parent's, and may have held its locks at the fork.
                std::mem::forget(oldest);
            }
        }
        outcome
    }

    fn report(&self, py: Python<'_>, fraction: f64) -> PyResult<()> {
        py.check_signals()?;
        self.callback.as_ref().map_or(Ok(()), |callback| callback.call1(py, (fraction,)).map(drop))
    }
}
