//! Progress and cancellation.

use std::ops::ControlFlow;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Mutex, PoisonError};

use crate::{Error, Result};

pub(crate) type ProgressCallback<'a> = Box<dyn FnMut(f64) -> ControlFlow<()> + Send + 'a>;

/// The fraction done is counted in these parts.
const WHOLE: f64 = (1_u64 << 60) as f64;

/// The samples of work after which the caller is asked again: some hundredths of a second.
const PULSE: u64 = 1 << 25;

/// Passes the progress of a call to the caller, and the caller's wish to stop to the call.
#[derive(Clone, Copy, Default)]
pub(crate) struct Monitor<'a> {
    report: Option<&'a (dyn Fn(f64, usize) -> Result<()> + Sync)>,
    /// The share of the call that this stands for.
    scale: f64,
}

impl Monitor<'_> {
    /// The rough shares of a call: reading the map, preparing what tiles share, and the tiles.
    pub const SURVEY: f64 = 0.1;
    pub const SHARED: f64 = 0.1;
    pub const TILES: f64 = 0.79;

    /// Runs a call, and reports 1 if it succeeds.
    pub fn watch(
        callback: Option<ProgressCallback<'_>>,
        call: impl FnOnce(Monitor<'_>) -> Result<()>,
    ) -> Result<()> {
        let Some(callback) = callback else { return call(Monitor::default()) };
        let (callback, done, is_cancelled) =
            (Mutex::new(callback), AtomicU64::new(0), AtomicBool::new(false));
        let work = AtomicU64::new(0);
        let report = |share: f64, samples: usize| {
            let before = work.fetch_add(samples as u64, Relaxed);
            let is_due = samples == 0 || before / PULSE != (before + samples as u64) / PULSE;
            done.fetch_add((share * WHOLE) as u64, Relaxed);
            // A worker never waits for the callback, which may itself be waiting for workers.
            if is_due
                && let Ok(mut callback) = callback.try_lock()
                && !is_cancelled.load(Relaxed)
            {
                is_cancelled.store(callback(done.load(Relaxed) as f64 / WHOLE).is_break(), Relaxed);
            }
            if is_cancelled.load(Relaxed) { Err(Error::Cancelled) } else { Ok(()) }
        };
        call(Monitor { report: Some(&report), scale: 1.0 })?;
        // The work is done, so there is nothing left to cancel.
        let _ = callback.into_inner().unwrap_or_else(PoisonError::into_inner)(1.0);
        Ok(())
    }

    /// For one of so many equal parts.
    pub fn part(self, parts: usize) -> Self {
        Self { scale: self.scale / parts as f64, ..self }
    }

    /// For work that counts for nothing, but can be cancelled.
    pub fn silent(self) -> Self {
        Self { scale: 0.0, ..self }
    }

    /// Records that a further `share` is done.
    pub fn advance(self, share: f64) -> Result<()> {
        self.report.map_or(Ok(()), |report| report(share * self.scale, 0))
    }

    /// Lets the caller cancel within a long tile, after work on so many further `samples`.
    pub fn worked(self, samples: usize) -> Result<()> {
        self.report.map_or(Ok(()), |report| report(0.0, samples.max(1)))
    }
}
