//! One pass over the image: the range of each channel in each cell, and whether it is all finite.

use std::iter::zip;

use fearless_simd::prelude::*;

use super::input::{Direction, Input, Pools};
use super::transfer::Layout;
use crate::base::{LANES, Planes, Real, Rect, ScratchPool, parallel, simd, vectorised};
use crate::covariance::is_length;
use crate::pixel::Samples;
use crate::{Error, Result};

/// The side of a cell: 64, or for a thin image what gives about as many pixels.
pub(super) fn cell_side(samples: &Samples<'_>) -> usize {
    let (rows, cols, _) = samples.dim();
    (4096 / rows.min(cols).next_power_of_two()).max(64)
}

/// What one channel holds, among the samples that count.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Summary {
    /// The range of the finite samples; `low > high` if there are none.
    pub low: f64,
    pub high: f64,
    /// The least magnitude above zero; infinite if there is none.
    pub least: f64,
    /// Whether there is a NaN, a +∞ and a −∞.
    pub has: [bool; 3],
}

impl Summary {
    pub const EMPTY: Self =
        Self { low: f64::INFINITY, high: f64::NEG_INFINITY, least: f64::INFINITY, has: [false; 3] };
    pub const ONES: Self = Self { low: 1.0, high: 1.0, least: 1.0, ..Self::EMPTY };

    pub fn union(self, other: Self) -> Self {
        let (low, high) = (self.low.min(other.low), self.high.max(other.high));
        let has = [0, 1, 2].map(|kind| self.has[kind] || other.has[kind]);
        Self { low, high, least: self.least.min(other.least), has }
    }

    /// The least and the greatest magnitude above zero, if there are any.
    pub fn magnitudes(self) -> Option<[f64; 2]> {
        self.least.is_finite().then(|| [self.least, self.high.max(-self.low)])
    }

    /// Whether every sample is `value`.
    pub fn is_all(self, value: f64) -> bool {
        self.low == value && self.high == value && self.has == [false; 3]
    }
}

/// The summaries of the cells of an array, in reading order.
pub(super) struct Statistics {
    /// For each cell, those of the channels in hand and then that of the weights.
    summaries: Vec<Summary>,
    per_cell: usize,
}

impl Statistics {
    pub fn take<R: Real>(input: &Input<'_>) -> Result<Self> {
        let side = cell_side(&input.pixels);
        if !Layout::of(&input.pixels).is_transposed {
            return Self::in_reading_order::<R>(input);
        }
        let (pixels, weights) =
            (input.pixels.transposed(), input.weights.as_ref().map(Samples::transposed));
        let (rows, cols) = (pixels.dim().0.div_ceil(side), pixels.dim().1.div_ceil(side));
        let turned = Self::in_reading_order::<R>(&Input { pixels, weights, ..input.clone() })?;
        let cells = Vec::from_iter(turned.cells());
        let order = ndarray::indices((cols, rows)).into_iter();
        let summaries = order.flat_map(|(col, row)| cells[row * cols + col]).copied().collect();
        Ok(Self { summaries, ..turned })
    }

    /// Fails if a weight or an alpha is not valid.
    pub fn check(&self, input: &Input<'_>) -> Result<()> {
        let weights = self.total(self.per_cell - 1);
        if let Some(array) = &input.weights
            && (weights.low < 0.0 || weights.has != [false; 3])
        {
            refuse_first("weight", array, 0, |weight| !is_length(weight))?;
        }
        if let Some(alpha) = input.alpha()
            && self.total(self.per_cell - 2).low < 0.0
        {
            refuse_first("alpha", &input.pixels, alpha, |alpha| alpha < 0.0)?;
        }
        Ok(())
    }

    /// One cell that holds what a type of whole numbers from 0 to `white` can.
    pub fn of_type(input: &Input<'_>) -> Self {
        let any = Summary { low: 0.0, high: input.white, ..Summary::ONES };
        let summaries = [vec![any; input.channels.len()], vec![Summary::ONES]].concat();
        Self { per_cell: summaries.len(), summaries }
    }

    /// The cells of several, of which there is at least one.
    #[cfg(feature = "volume")]
    pub fn joined<'a>(all: impl Iterator<Item = &'a Self>) -> Self {
        let mut joined = Self { summaries: Vec::new(), per_cell: 1 };
        for statistics in all {
            joined.summaries.extend(&statistics.summaries);
            joined.per_cell = statistics.per_cell;
        }
        joined
    }

    pub fn cells(&self) -> impl ExactSizeIterator<Item = &[Summary]> {
        self.summaries.chunks_exact(self.per_cell)
    }

    /// The union over all cells of the summary with this index.
    pub fn total(&self, index: usize) -> Summary {
        self.cells().map(|cell| cell[index]).fold(Summary::EMPTY, Summary::union)
    }

    pub fn totals(&self) -> Vec<Summary> {
        (0..self.per_cell).map(|index| self.total(index)).collect()
    }

    /// The median of the cells' greatest magnitudes. A few odd pixels do not move it.
    pub fn typical(&self, index: usize) -> f64 {
        let mut peaks: Vec<_> =
            self.cells().filter_map(|cell| Some(cell[index].magnitudes()?[1])).collect();
        let Some(last) = peaks.len().checked_sub(1) else { return 1.0 };
        *peaks.select_nth_unstable_by(last / 2, f64::total_cmp).1
    }

    fn in_reading_order<R: Real>(input: &Input<'_>) -> Result<Self> {
        /// The least columns of a task, and the rows of a chunk.
        const COLUMNS: usize = 1024;
        const ROWS: usize = 8;
        let side = cell_side(&input.pixels);
        let (rows, cols, _) = input.pixels.dim();
        let per_cell = input.channels.len() + 1;
        let pools = ScratchPool::<Pools<R>>::default();
        let tasks = Rect::of_shape((rows, cols)).pieces(COLUMNS.max(side), side).collect();
        let parts = parallel::map(tasks, |task: Rect| {
            let mut summaries = vec![Summary::EMPTY; task.width().div_ceil(side) * per_cell];
            pools.with(|pools| {
                let mut chunks = task.pieces(task.width(), ROWS);
                chunks.try_for_each(|chunk| count(input, chunk, &mut summaries, pools))
            })?;
            input.monitor.worked(task.area()).map(|()| summaries)
        })?;
        Ok(Self { summaries: parts.concat(), per_cell })
    }
}

/// Adds a chunk to the summaries of its cells. A sample of no weight does not count.
fn count<R: Real>(
    input: &Input<'_>,
    chunk: Rect,
    summaries: &mut [Summary],
    pools: &mut Pools<R>,
) -> Result<()> {
    let samples = input.read(chunk, input.channels.clone(), &mut pools.real)?;
    let weights = input.read_weights(chunk, &mut pools.double)?;
    let channels = samples.count();
    // Above zero where a sample counts.
    let (mut gate, cells) = (None, summaries[channels..].iter_mut().step_by(channels + 1));
    match &weights {
        Some(weights) => {
            summarise(input, weights, 0, None, cells);
            if input.direction == Direction::Gather {
                let gate = gate.insert(pools.real.take(chunk, 1)?).flat_mut(0);
                vectorised!(input.isa, _ => for (gate, &weight) in gate.iter_mut().zip(weights.flat(0)) {
                    *gate = if weight > 0.0 { R::one() } else { R::zero() };
                });
            }
        }
        None => cells.for_each(|cell| *cell = Summary::ONES),
    }
    for plane in (0..channels).rev() {
        let cells = summaries[plane..].iter_mut().step_by(channels + 1);
        summarise(input, &samples, plane, gate.as_ref(), cells);
        if input.alpha().is_some() && plane + 1 == channels {
            match &mut gate {
                Some(gate) => {
                    zip(gate.flat_mut(0), samples.flat(plane)).for_each(|(a, &b)| *a *= b)
                }
                None => gate = Some(pools.real.load(&samples, chunk, &[plane])?),
            }
        }
    }
    pools.real.give_all(gate.into_iter().chain([samples]));
    pools.double.give_all(weights);
    Ok(())
}

fn summarise<'a, R: Real>(
    input: &Input<'_>,
    planes: &Planes<R>,
    plane: usize,
    gate: Option<&Planes<R>>,
    cells: impl Iterator<Item = &'a mut Summary>,
) {
    let (rect, side) = (planes.rect(), cell_side(&input.pixels));
    for (cell, part) in cells.zip(rect.pieces(side, side)) {
        let is_whole = gate.is_none() && part.width().is_multiple_of(LANES);
        let own = vectorised!(input.isa, simd => {
            let quick = is_whole.then(#[inline(always)] || summary_of::<_, _, true>(simd, planes, plane, None, part));
            let quick = quick.filter(|own| !own.has[0] && own.high - own.low < f64::INFINITY);
            quick.unwrap_or_else(#[inline(always)] || summary_of::<_, _, false>(simd, planes, plane, gate, part))
        });
        *cell = cell.union(own);
    }
}

/// Of the samples in a `part` of a plane, where the `gate` is above zero. A `QUICK` one is right
/// only for whole vectors of finite samples, and shows if they were not finite.
#[cfg_attr(not(unoptimised), inline(always))]
fn summary_of<S: Simd, R: Real, const QUICK: bool>(
    simd: S,
    planes: &Planes<R>,
    plane: usize,
    gate: Option<&Planes<R>>,
    part: Rect,
) -> Summary {
    let infinity = R::Vector::<S>::splat(simd, R::infinity());
    let lanes =
        R::Vector::<S>::from_slice(simd, &[0, 1, 2, 3, 4, 5, 6, 7].map(<R as From<u8>>::from));
    let (mut low, mut high, mut least) = (infinity, -infinity, infinity);
    let ([mut nan, mut above, mut below], samples) = ([infinity.is_nan(); 3], planes.plane(plane));
    for y in part.rows() {
        for (x, at) in part.cols().zip(planes.index(part.x0, y) as usize..).step_by(LANES) {
            let values: R::Vector<S> = simd::load(simd, samples, at);
            if QUICK {
                (low, high, nan) = (low.min(values), high.max(values), nan | values.is_nan());
                least = least.min(values.simd_eq(R::zero()).select(infinity, values.abs()));
                continue;
            }
            let mut counts = lanes.simd_lt(R::of((part.x1 - x) as f64));
            if let Some(gate) = gate {
                counts &= simd::load::<S, R::Vector<S>>(simd, gate.plane(0), at).simd_gt(R::zero());
            }
            let is_finite = counts & values.abs().simd_lt(infinity);
            low = low.min(is_finite.select(values, infinity));
            high = high.max(is_finite.select(values, -infinity));
            least = least
                .min((is_finite & values.abs().simd_gt(R::zero())).select(values.abs(), infinity));
            nan |= counts & values.is_nan();
            above |= counts & values.simd_eq(infinity);
            below |= counts & values.simd_eq(-infinity);
        }
    }
    let [low, high, least] =
        [low.reduce_min(), high.reduce_max(), least.reduce_min()].map(R::as_f64);
    Summary { low, high, least, has: [nan.any_true(), above.any_true(), below.any_true()] }
}

/// The error for the first sample of a channel that `is_bad`.
fn refuse_first(
    array: &'static str,
    samples: &Samples<'_>,
    channel: usize,
    is_bad: impl Fn(f64) -> bool,
) -> Result<()> {
    let (height, width, _) = samples.dim();
    for pixel in ndarray::indices((height, width)) {
        let value = samples.get(pixel.0, pixel.1, channel);
        if is_bad(value) {
            return Err(Error::InvalidSample { array, pixel, value });
        }
    }
    Ok(())
}
