//! Timing on a noisy machine: the cases take turns, and each keeps its best time.

use std::time::{Duration, Instant};

const ROUNDS: usize = 12;

pub struct Case<'a> {
    pixels: usize,
    work: Box<dyn FnMut() + Send + 'a>,
}

impl<'a> Case<'a> {
    pub fn new(pixels: usize, work: impl FnMut() + Send + 'a) -> Self {
        Self { pixels, work: Box::new(work) }
    }

    pub fn on_threads(mut self, threads: usize) -> Self {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().expect("threads");
        Self::new(self.pixels, move || pool.install(&mut self.work))
    }

    /// The best time of as many runs as fill a moment, in ns a pixel.
    pub fn turn(&mut self) -> f64 {
        let (turn, mut best) = (Instant::now(), Duration::MAX);
        while best == Duration::MAX || turn.elapsed() < Duration::from_millis(100) {
            let run = Instant::now();
            (self.work)();
            best = best.min(run.elapsed());
        }
        best.as_secs_f64() * 1e9 / self.pixels as f64
    }
}

/// The ns a pixel of each case.
pub fn race(mut cases: Vec<Case<'_>>) -> Vec<f64> {
    let mut best = vec![f64::INFINITY; cases.len()];
    let rounds = if cases.iter().any(|case| case.pixels > 1 << 24) { 3 } else { ROUNDS };
    let start = Instant::now();
    for _ in (0..rounds).take_while(|&round| round < 3 || start.elapsed().as_secs() < 20) {
        for (best, case) in best.iter_mut().zip(&mut cases) {
            *best = best.min(case.turn());
        }
    }
    best
}
