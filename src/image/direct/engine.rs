//! An engine that sums narrow kernels directly, and leaves the others to another engine.

use std::iter::zip;
use std::ops::Range;

use super::taps::{Tap, is_narrow, reach, set_taps};
use crate::base::{
    Canvas, Monitor, Planes, Pool, Real, Rect, RowPart, ScratchPool, Source, vectorised,
};
use crate::pipeline::{
    Deferred, Engine, Extent, Gather, Limits, RowBuffer, Sources, Spread, Survey, TileSize,
};
use crate::{Covariance, Result};

pub(crate) struct Direct<'a, R> {
    survey: &'a Survey<'a>,
    wide: Box<dyn Engine<R> + 'a>,
    pools: ScratchPool<Pool<R>>,
}

/// The narrow kernels of a tile.
#[derive(Default)]
struct Narrow {
    /// Neighbours in a row with the same kernel: their row, their columns and that kernel.
    runs: Vec<(isize, Range<isize>, Covariance)>,
    /// All that they reach.
    reached: Rect,
    sharp: Vec<RowPart>,
    /// Whether the tile has other pixels.
    has_wide: bool,
}

impl<'a, R: Real> Direct<'a, R> {
    pub fn new(survey: &'a Survey<'a>, wide: Box<dyn Engine<R> + 'a>) -> Self {
        Self { survey, wide, pools: ScratchPool::default() }
    }

    fn narrow(&self, tile: Rect) -> Result<Narrow> {
        let (mut narrow, mut buffer) = (Narrow::default(), RowBuffer::default());
        // The variance of a cut is at most twice that across.
        if self.survey.extents.over(tile).across.0 >= 2.0 {
            return Ok(Narrow { has_wide: true, ..narrow });
        }
        for y in tile.rows() {
            let row = self.survey.row(y, tile, &mut buffer)?;
            for (col, x) in tile.cols().enumerate() {
                let kernel = row.covariance(col);
                match narrow.runs.last_mut() {
                    Some(run) if run.0 == y && run.1.end == x && run.2 == kernel => run.1.end += 1,
                    _ if kernel.size() == 0.0 => {
                        narrow.sharp.push(((y - tile.y0) as usize, col..col + 1))
                    }
                    _ if is_narrow(kernel) => narrow.runs.push((y, x..x + 1, kernel)),
                    _ => narrow.has_wide = true,
                }
            }
        }
        for (y, cols, kernel) in &narrow.runs {
            let run = Rect { x0: cols.start, y0: *y, x1: cols.end, y1: y + 1 };
            narrow.reached = narrow.reached.union(run.grown(reach(Extent::of(*kernel))));
        }
        Ok(narrow)
    }
}

impl Narrow {
    /// Visits each run with its taps.
    fn for_each_run(
        &self,
        monitor: Monitor<'_>,
        mut visit: impl FnMut(isize, Range<isize>, &[Tap]),
    ) -> Result<()> {
        let (mut taps, mut weights, mut known) = (Vec::new(), Vec::new(), None);
        for (y, cols, kernel) in &self.runs {
            if known.replace(kernel) != Some(kernel) {
                set_taps(*kernel, &mut taps, &mut weights);
            }
            visit(*y, cols.clone(), &taps);
            monitor.worked(cols.len() * taps.len())?;
        }
        Ok(())
    }
}

impl<R: Real> Gather<R> for Direct<'_, R> {
    fn domain(&self) -> Rect {
        self.wide.domain()
    }

    fn limits(&self) -> Limits {
        self.wide.limits()
    }

    fn reached(&self, tile: Rect) -> Rect {
        self.wide.reached(tile).union(tile.grown(reach(self.survey.extents.over(tile))))
    }

    fn tile_size(&self, region: Rect) -> TileSize {
        self.wide.tile_size(region)
    }

    fn tile_bytes(&self, tile: Rect) -> usize {
        self.wide.tile_bytes(tile)
    }

    fn share(
        &self,
        image: &dyn Source<R>,
        planes: usize,
        monitor: Monitor<'_>,
    ) -> Result<Vec<Canvas<R>>> {
        self.wide.share(image, planes, monitor)
    }

    fn gather(&self, from: Sources<'_, R>, out: &mut Planes<R>) -> Result<Vec<RowPart>> {
        let narrow = self.narrow(out.rect())?;
        if narrow.has_wide {
            self.wide.gather(from, out)?;
        }
        self.pools.with(|pool| {
            let image = pool.load(from.image, narrow.reached, from.planes)?;
            let mut sums = Vec::new();
            narrow.for_each_run(from.monitor, |y, cols, taps| {
                for plane in 0..out.count() {
                    let samples = image.plane(plane);
                    let at = |tap: &Tap| image.index(cols.start + tap.x, y + tap.y) as usize;
                    sums.clear();
                    if cols.len() == 1 {
                        let term = |tap: &Tap| tap.weight * samples[at(tap)].as_f64();
                        sums.push(taps.iter().map(term).sum());
                    } else {
                        sums.resize(cols.len(), 0.0);
                        vectorised!(self.survey.isa, _ => for tap in taps {
                            for (sum, sample) in sums.iter_mut().zip(&samples[at(tap)..]) {
                                *sum += tap.weight * sample.as_f64();
                            }
                        });
                    }
                    let start = out.index(cols.start, y) as usize;
                    zip(&mut out.plane_mut(plane)[start..], &sums)
                        .for_each(|(a, &b)| *a = R::of(b));
                }
            })?;
            pool.give(image);
            Ok(narrow.sharp)
        })
    }
}

impl<R: Real> Engine<R> for Direct<'_, R> {
    fn canvases(&self, planes: usize) -> Vec<Canvas<R>> {
        self.wide.canvases(planes)
    }

    fn scatter(&self, values: &Planes<R>, to: &mut Spread<'_, R>) -> Result<Vec<RowPart>> {
        let (narrow, all) = (self.narrow(values.rect())?, 0..values.count());
        let run = |y, cols: &Range<isize>| {
            values.index(cols.start, y) as usize..values.index(cols.end, y) as usize
        };
        if narrow.has_wide {
            self.pools.with(|pool| {
                let mut others = pool.load(values, values.rect(), &Vec::from_iter(all.clone()))?;
                for (y, cols, _) in &narrow.runs {
                    all.clone()
                        .for_each(|plane| others.plane_mut(plane)[run(*y, cols)].fill(R::zero()));
                }
                self.wide.scatter(&others, to).map(|_| pool.give(others))
            })?;
        }
        let monitor = to.monitor;
        let canvas = to.deposit(0, narrow.reached, all.clone())?;
        narrow.for_each_run(monitor, |y, cols, taps| {
            for plane in all.clone() {
                let values = &values.plane(plane)[run(y, &cols)];
                for tap in if values.iter().all(|value| value.is_zero()) { &[] } else { taps } {
                    let start = canvas.index(cols.start + tap.x, y + tap.y) as usize;
                    let (weight, sums) = (R::of(tap.weight), &mut canvas.plane_mut(plane)[start..]);
                    zip(sums, values).for_each(|(sum, &value)| *sum += weight * value);
                }
            }
        })?;
        Ok(narrow.sharp)
    }

    fn collapse(
        &self,
        canvases: Vec<Canvas<R>>,
        monitor: Monitor<'_>,
    ) -> Result<Option<Box<dyn Deferred<R>>>> {
        self.wide.collapse(canvases, monitor)
    }
}
