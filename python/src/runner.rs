//! Running a call as a good guest: without the GIL, and with an ear for Ctrl-C. A small call keeps
//! to the caller's thread, and a large one has threads of its own.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use boxspline::binding::Host;
use pyo3::exceptions::{PyMemoryError, PyValueError};
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::errors::raised;

/// How often the calling thread reports progress and looks for signals.
const POLL: Duration = Duration::from_millis(50);

/// Up to so many samples, waking other threads costs about what they save.
const SMALL: usize = 1 << 16;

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

/// What a call shares with the thread that waits for it. Python code runs on that thread alone,
/// which is where signals arrive.
struct Watch {
    callback: Option<Py<PyAny>>,
    /// The bits of the fraction that is done.
    done: AtomicU64,
    is_stopped: AtomicBool,
    /// When Python last ran, and what it raised.
    last: Mutex<(Instant, PyResult<()>)>,
}

impl Watch {
    fn report(&self, py: Python<'_>) {
        if !self.is_stopped.load(Relaxed) {
            let done = f64::from_bits(self.done.load(Relaxed));
            let call = |callback: &Py<PyAny>| callback.call1(py, (done,)).map(drop);
            let outcome = py.check_signals().and_then(|()| self.callback.iter().try_for_each(call));
            self.is_stopped.store(outcome.is_err(), Relaxed);
            *lock(&self.last) = (Instant::now(), outcome);
        }
    }

    /// A call that `is_alone` on the caller's thread reports for itself.
    fn is_stopped(&self, is_alone: bool) -> bool {
        if is_alone && lock(&self.last).0.elapsed() > POLL {
            Python::try_attach(|py| self.report(py));
        }
        self.is_stopped.load(Relaxed)
    }
}

#[pymethods]
impl Runner {
    #[new]
    fn new(threads: usize, callback: Option<Py<PyAny>>) -> Self {
        Self { threads, callback }
    }
}

impl Runner {
    pub fn is_alone(&self, samples: usize) -> bool {
        self.threads == 1 || samples <= SMALL
    }

    /// For a call on about so many `samples`.
    pub fn run<T: Send>(
        &self,
        (py, samples): (Python<'_>, usize),
        work: impl FnOnce(Progress<'_>) -> boxspline::Result<T> + Send,
    ) -> PyResult<T> {
        let (mut work, mut result) = (Some(work), None);
        self.supervise(py, samples, &mut |progress| {
            result = work.take().map(|work| work(progress))
        })?;
        result.ok_or_else(|| PyValueError::new_err("the call did not run"))?.map_err(raised)
    }

    fn supervise(
        &self,
        py: Python<'_>,
        samples: usize,
        work: &mut (dyn FnMut(Progress<'_>) + Send),
    ) -> PyResult<()> {
        let watch = Arc::new(Watch {
            callback: self.callback.as_ref().map(|callback| callback.clone_ref(py)),
            done: AtomicU64::new(0),
            is_stopped: AtomicBool::new(false),
            last: Mutex::new((Instant::now(), Ok(()))),
        });
        let (is_alone, shared) = (self.is_alone(samples), Arc::clone(&watch));
        let host =
            Host { is_alone, is_stopped: Some(Arc::new(move || shared.is_stopped(is_alone))) };
        let progress = |fraction: f64| {
            watch.done.store(fraction.to_bits(), Relaxed);
            if watch.is_stopped(is_alone) {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        };
        let work = || host.run(|| work(&progress));
        if is_alone {
            py.detach(work)
        } else {
            self.on_pool(py, &watch, work)?
        }
        std::mem::replace(&mut lock(&watch.last).1, Ok(()))
    }

    fn on_pool(&self, py: Python<'_>, watch: &Watch, work: impl FnOnce() + Send) -> PyResult<()> {
        let key = (std::process::id(), self.threads);
        let found = lock(&IDLE).extract_if(.., |pool| pool.0 == key).next();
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
        pool.in_place_scope(|scope| {
            let (running, mut finished) = mpsc::channel::<()>();
            scope.spawn(|_| {
                work();
                drop(running);
            });
            let is_running = |finished: &mut mpsc::Receiver<()>| {
                py.detach(move || finished.recv_timeout(POLL)) == Err(RecvTimeoutError::Timeout)
            };
            while is_running(&mut finished) {
                watch.report(py);
            }
        });
        let mut idle = lock(&IDLE);
        idle.push((key, pool));
        if idle.len() > MOST_IDLE {
            let ((process, _), oldest) = idle.remove(0);
            if process != key.0 {
                // Its threads are the parent's, and may have held its locks at the fork.
                std::mem::forget(oldest);
            }
        }
        Ok(())
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
