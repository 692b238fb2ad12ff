//! The short way for a few round kernels in a large grid: each reads just its own pixels.
//!
//! The halvings, the top-ups and the readout of a round kernel multiply out to one list of weights
//! along each axis. So the result is that of the pyramid, to rounding.

use std::array::from_fn;
use std::iter::zip;

use fearless_simd::{f32x8, prelude::*};
use ndarray::Axis;

use super::engine::{Gaussian, ListedPoints, PointCells, RoundKernel};
use super::list::{Points, READ};
use crate::base::{Edges, Isa, Monitor, clamp, vectorised};
use crate::gaussian::upright::weights;
use crate::gaussian::{BEFORE, BINOMIAL, top_up_taps};
use crate::pipeline::{Input, SampleLine, ranges};
use crate::pixel::sealed::Readable;
use crate::pixel::{Samples, SamplesMut, with_view};
use crate::{Border, Result};

/// What a tap costs here, and a point, in pixels of a pass over the grid.
const TAP: f64 = 1.5;
const POINT: f64 = 200.0;

/// Each weight along an axis with the pixel that it falls on, or else the border.
type Taps = Vec<(f64, Result<usize, Border>)>;

impl<K: Gaussian<N>, const N: usize> Points<'_, K, N> {
    /// Fills `out` from some `slices` and returns true, if that costs less than a pass over them.
    pub(super) fn sample_few(
        &self,
        (slices, cells): (&[Input<'_>], &PointCells<'_, N>),
        out: &mut SamplesMut<'_>,
        monitor: Monitor<'_>,
    ) -> Result<bool> {
        let (Input { options, weights, frame, .. }, len) = (&slices[0], self.coordinates.len);
        let mut budget = (slices.len() * frame.held().area()) as f64 - POINT * len as f64;
        let Some(lookup) = cells.lookup.filter(|own| !own.needs_nearest && budget > 0.0) else {
            return Ok(false);
        };
        if weights.is_some() || options.alpha.is_some() || options.linear_light {
            return Ok(false);
        }
        let (mut listed, mut kernels) = (ListedPoints::default(), Vec::with_capacity(len));
        for part in ranges(0..len, READ) {
            self.read(part, &mut listed)?;
            let Some(round) = cells.round_kernels(&mut listed) else { return Ok(false) };
            kernels.extend(round);
        }
        budget -= kernels.iter().flatten().map(|own| TAP * width(own).powi(N as i32)).sum::<f64>();
        if budget < 0.0 {
            return Ok(false);
        }
        let mut taps = [(); 3].map(|()| vec![(1.0, Ok(0))]);
        let (mut results, mut sums) = (vec![0.0; len * out.dim().2], Vec::new());
        for (point, kernel) in kernels.iter().enumerate() {
            for (axis, kernel) in (0..N).zip(kernel.iter().cycle()) {
                list(cells.isa, kernel, (axis, cells.edges[axis]), &mut taps[3 - N + axis]);
            }
            for (channel, results) in results.chunks_mut(len).enumerate() {
                results[point] = match *kernel {
                    Ok(_) => plain_mean(slices, channel, &taps, &mut sums)
                        .unwrap_or_else(|| mean(slices, channel, &taps)),
                    Err(coordinate) => lookup.in_place_of(coordinate),
                };
            }
            monitor.worked(8 * taps.iter().map(Vec::len).product::<usize>())?;
        }
        for (channel, results) in results.chunks(len).enumerate() {
            SampleLine::of_row(0, channel).write(cells.isa, results, out);
        }
        Ok(true)
    }
}

/// About how many pixels it has along an axis.
fn width<const N: usize>(kernel: &RoundKernel<N>) -> f64 {
    kernel.node.map_or(2.0, |(level, units)| {
        f64::from(level).exp2() * (top_up_taps(units).len() + 14) as f64 - 7.0
    })
}

fn list<const N: usize>(
    isa: Isa,
    kernel: &RoundKernel<N>,
    (axis, edges): (usize, &Edges),
    taps: &mut Taps,
) {
    let (level, units) = kernel.node.unwrap_or_default();
    let at = kernel.position[axis] / f64::from(level).exp2();
    let (mut first, phase) = (at.floor() as isize, at - at.floor());
    let mut pixels = vec![1.0 - phase, phase];
    if kernel.node.is_some() {
        let readout: [f64; 8] = vectorised!(if false, isa, simd => {
            let readout = weights(f32x8::splat(simd, kernel.remainder), f32x8::splat(simd, phase as f32));
            from_fn(|point| readout[point][0].into())
        });
        pixels = spread(&readout, 1, top_up_taps(units));
        first -= (BEFORE + top_up_taps(units).len() / 2) as isize;
    }
    for _ in 0..level {
        (pixels, first) = (spread(&pixels, 2, &BINOMIAL), 2 * first - BINOMIAL.len() as isize / 2);
    }
    let found = pixels.into_iter().zip(first..).filter(|tap| tap.0 > 0.0);
    taps.clear();
    taps.extend(found.map(|(weight, at)| (weight, edges.locate(at).ok_or(edges.border))));
    taps.retain(|tap| tap.1 != Err(Border::Renormalize));
}

/// Some `weights` that lie a `step` apart, each spread under a `filter`.
fn spread(weights: &[f64], step: usize, filter: &[f64]) -> Vec<f64> {
    let mut sums = vec![0.0; (weights.len() - 1) * step + filter.len()];
    for (at, weight) in weights.iter().enumerate() {
        sums[at * step..].iter_mut().zip(filter).for_each(|(sum, tap)| *sum += weight * tap);
    }
    sums
}

/// The quick way, for finite samples that lie side by side inside the grid. Each column is summed
/// about one of them, so a constant is kept.
fn plain_mean(
    slices: &[Input<'_>],
    channel: usize,
    [deep, down, along]: &[Taps; 3],
    sums: &mut Vec<f64>,
) -> Option<f64> {
    let first = along.first()?.1.ok()?;
    along.iter().zip(first..).all(|(tap, col)| tap.1 == Ok(col)).then_some(())?;
    let middle = |taps: &Taps| taps.get(taps.len() / 2)?.1.ok();
    let centre = slices[middle(deep)?].pixels.get(middle(down)?, middle(along)?, channel);
    sums.clear();
    sums.resize(along.len(), 0.0);
    for &(a, slice) in deep {
        with_view!(&slices[slice.ok()?].pixels, view => for &(b, row) in down {
            let line = view.index_axis(Axis(0), row.ok()?).index_axis_move(Axis(1), channel);
            let add = |(sum, sample): (&mut f64, &_)| *sum += a * b * (Readable::sample_value(*sample) - centre);
            match line.to_slice() {
                Some(line) => zip(&mut *sums, &line[first..]).for_each(add),
                None => zip(&mut *sums, &line.split_at(Axis(0), first).1).for_each(add),
            }
        });
    }
    let total: f64 =
        [deep, down, along].map(|taps| taps.iter().map(|tap| tap.0).sum::<f64>()).iter().product();
    let mean = centre + zip(&*sums, along).map(|(sum, tap)| sum * tap.0).sum::<f64>() / total;
    mean.is_finite().then_some(mean)
}

fn mean(slices: &[Input<'_>], channel: usize, [deep, down, along]: &[Taps; 3]) -> f64 {
    let (mut sum, mut total, mut low, mut high) = (-0.0, 0.0, f64::INFINITY, f64::NEG_INFINITY);
    let skips_nan = slices[0].options.skips_nan();
    for (&(a, slice), &(b, row)) in deep.iter().flat_map(|z| down.iter().map(move |y| (z, y))) {
        for &(c, col) in along {
            let found = slice.and_then(|z| Ok(slices[z].pixels.get(row?, col?, channel)));
            let sample = found.unwrap_or_else(|border| border.constant().unwrap_or_default());
            if !(skips_nan && sample.is_nan()) {
                (sum, total) = (sum + a * b * c * sample, total + a * b * c);
                (low, high) = (low.min(sample), high.max(sample));
            }
        }
    }
    clamp(sum / total, low, high)
}
