//! The kernels of a warp, tile by tile.
//!
//! With J the Jacobian, in pixels of the input for each pixel of the output, a kernel is
//!
//! ```text
//! C = softness² · (JJᵀ − I),   with no eigenvalue below 0
//! ```
//!
//! So a warp is bilinear wherever it does not shrink. Each column of J is the shorter of the two
//! one-sided differences, so a seam or the edge of a region of NaNs leaves no streak. It is zero
//! where neither of them goes on as it came, as at a lone position or a seam on the edge.

use std::ops::Range;

use fearless_simd::{f32x8, mask32x8, prelude::*};

use super::forms::sealed::Positions;
use super::sample::Sampler;
use crate::base::{
    Axes, LANES, Monitor, Real, Rect, ScratchPool, each, parallel, probe, simd, stride_of,
    vectorised,
};
use crate::call::Slices;
use crate::gaussian::IDENTITY_BELOW;
use crate::gaussian::pyramid::Cloud;
use crate::pipeline::{CountingSort, Extent, Input, TileSize, max_sigma, ranges, tiles_of};
use crate::pixel::SamplesMut;
use crate::points::engine::{ListedPoints, PointBlock, PointCells, PointRecord};
use crate::{Covariance, Result};

/// No kernel with less variance across uses a level that tiles share.
const LEAST_SHARED: f64 = 4.0;
/// Eigenvalues of `JJᵀ` that are this close, or this close to 1, differ by the rounding of `f32`
/// positions. A round kernel is cheaper.
const ROUNDING: f32 = 2e-3;

/// The neighbours on each side that a kernel follows from.
const MARGIN: usize = 2;

pub(super) struct Warp<'a> {
    pub positions: &'a dyn Positions,
    pub softness: f64,
}

/// What one thread keeps from tile to tile.
#[derive(Default)]
struct TileBuffers {
    /// The rows and the columns of the input, over the tile and [`MARGIN`] more on each side.
    positions: [Vec<f64>; 2],
    /// Along both of those, the step to the right and the step down.
    steps: [[Vec<f32>; 2]; 2],
    /// The variances along and across, and the sine and the cosine of the long axis.
    kernels: [Vec<f32>; 4],
    listed: ListedPoints<Covariance, 2>,
    sort: CountingSort<PointRecord<2>>,
    block: [PointBlock<Covariance, 2>; 1],
}

impl Warp<'_> {
    pub fn run<R: Real>(
        &self,
        (input, axes, cells): (&Input<'_>, &Axes, &PointCells<'_, 2>),
        mut out: SamplesMut<'_>,
        monitor: Monitor<'_>,
    ) -> Result<()> {
        let whole = Rect::of_shape((out.dim().0, out.dim().1));
        let buffers = ScratchPool::<TileBuffers>::default();
        let monitor = monitor.part(input.passes().len());
        let each_pixel = monitor.part(whole.area());
        for input in input.passes() {
            let slices = Slices::<R>::of_image(axes, input.clone(), out.format())?;
            let unshared = Cloud::new(input.isa, axes, Extent::NONE);
            let sampler = Sampler::new(&unshared, &slices, cells, monitor.silent())?;
            let tiles = tiles_of(whole, &|region| TileSize::new(64, 64, region), out.reborrow());
            // A tile with wide kernels waits for the shared levels.
            let waiting = parallel::map(tiles, |(tile, mut out)| {
                buffers.with(|buffers| {
                    let widest = self.find_kernels(&input, whole, tile, buffers);
                    if widest.across.1 > LEAST_SHARED {
                        return monitor.worked(tile.area()).map(|()| Some((tile, out, widest)));
                    }
                    buffers.fill(&sampler, (tile, widest), &mut out, each_pixel).map(|()| None)
                })
            })?;
            let extent =
                waiting.iter().flatten().map(|tile| tile.2).fold(Extent::NONE, Extent::union);
            let cloud = Cloud::new(input.isa, axes, extent);
            let sampler = Sampler::new(&cloud, &slices, cells, monitor)?;
            parallel::for_each(waiting.into_iter().flatten(), |(tile, mut out, _)| {
                buffers.with(|buffers| {
                    let widest = self.find_kernels(&input, whole, tile, buffers);
                    buffers.fill(&sampler, (tile, widest), &mut out, each_pixel)
                })
            })?;
        }
        Ok(())
    }

    /// The position and the kernel of each pixel of the output.
    pub fn points(&self, input: &Input<'_>, whole: Rect) -> Result<Vec<([f64; 2], Covariance)>> {
        probe::<([f64; 2], Covariance)>(whole.area())?;
        let (mut buffers, mut all) = (TileBuffers::default(), Vec::with_capacity(whole.area()));
        for tile in whole.pieces(whole.width(), 16) {
            self.find_kernels(input, whole, tile, &mut buffers);
            for row in 0..tile.height() {
                buffers.list(tile, row..row + 1);
                all.extend(buffers.listed.points(|round| Covariance::new(round, 0.0, round)));
            }
        }
        Ok(all)
    }

    /// Returns a bound on them.
    fn find_kernels(
        &self,
        input: &Input<'_>,
        whole: Rect,
        tile: Rect,
        buffers: &mut TileBuffers,
    ) -> Extent {
        let TileBuffers { positions: [ys, xs], steps, kernels, .. } = buffers;
        let around = tile.grown((MARGIN, MARGIN));
        let (known, stride) = (around.intersection(whole), around.width());
        for positions in [&mut *ys, &mut *xs] {
            positions.resize(around.area(), 0.0);
            if known != around {
                positions.fill(f64::NAN);
            }
        }
        for y in known.rows() {
            let start = (y - around.y0) as usize * stride + (known.x0 - around.x0) as usize;
            let span = start..start + known.width();
            let (ys, xs) = (&mut ys[span.clone()], &mut xs[span]);
            self.positions.fill(y as usize, known.x0 as usize, ys, xs);
        }
        let most = max_sigma((input.frame.rows.len, input.frame.cols.len)).powi(2) as f32;
        let (scale, padded) = ((self.softness * self.softness).min(1e30) as f32, stride_of(tile));
        steps.iter_mut().flatten().for_each(|steps| steps.resize(around.area() + LANES, 0.0));
        kernels.iter_mut().for_each(|kernels| kernels.resize(padded * tile.height(), 0.0));
        let [longest, widest] = vectorised!(input.isa, simd => {
            for (steps, apart) in steps.iter_mut().zip([1, stride]) {
                for (steps, line) in steps.iter_mut().zip([&*ys, &*xs]) {
                    steps.iter_mut().zip(line.iter().zip(&line[apart..])).for_each(|(step, (from, to))| *step = (to - from) as f32);
                }
            }
            let mut most_found = [f32x8::splat(simd, 0.0); 2];
            for (row, col) in (0..tile.height()).flat_map(|row| (0..tile.width()).step_by(LANES).map(move |col| (row, col))) {
                let (at, [right, down]) = ((row + MARGIN) * stride + MARGIN + col, &*steps);
                let kernel = kernel_of(shorter(simd, right, at, 1), shorter(simd, down, at, stride), scale, most);
                let is_own = simd::lane_indices(simd).to_float::<f32x8<_>>().simd_lt((tile.width() - col) as f32);
                each!(2, |k| most_found[k] = is_own.select(most_found[k].max(kernel[k]), most_found[k]));
                each!(4, |k| simd::store(kernel[k], &mut kernels[k], row * padded + col));
            }
            [most_found[0].reduce_max(), most_found[1].reduce_max()]
        }).map(|variance| f64::from(variance) * 1.001);
        let across = (0.0, longest.min(2.0 * widest));
        Extent { xx: longest, yy: longest, across, ..Extent::NONE }
    }
}

impl TileBuffers {
    /// The y and the x of one row of a tile.
    fn row(&self, tile: Rect, row: usize) -> [&[f64]; 2] {
        self.positions.each_ref().map(|all| {
            &all[(row + MARGIN) * (tile.width() + 2 * MARGIN) + MARGIN..][..tile.width()]
        })
    }

    /// Fills a tile, whose kernels it has found. The `monitor` is that of one pixel.
    fn fill<R: Real>(
        &mut self,
        sampler: &Sampler<'_, R, Cloud<'_>, 2>,
        (tile, widest): (Rect, Extent),
        out: &mut SamplesMut<'_>,
        monitor: Monitor<'_>,
    ) -> Result<()> {
        if widest.xx < IDENTITY_BELOW.into() && sampler.interpolate(|y| self.row(tile, y), out)? {
            return monitor.advance(Monitor::TILES * tile.area() as f64);
        }
        self.block[0].clear();
        for rows in ranges(0..tile.height(), if stride_of(tile) == tile.width() { 16 } else { 1 }) {
            let first = rows.start * stride_of(tile);
            self.list(tile, rows);
            sampler.cells.add((&mut self.listed, first), &mut self.block[0], &mut self.sort);
        }
        let groups =
            PointCells::groups::<Covariance>(self.sort.finish(0, &mut self.block[0].records));
        sampler.fill(&self.block, &groups, vec![out.reborrow()], monitor)
    }

    /// Lists the points of some rows that have no padding between them.
    fn list(&mut self, tile: Rect, rows: Range<usize>) {
        let mut listed = std::mem::take(&mut self.listed);
        for (axis, positions) in listed.positions.iter_mut().enumerate() {
            positions.clear();
            rows.clone().for_each(|row| positions.extend_from_slice(self.row(tile, row)[axis]));
        }
        let (first, len) = (rows.start * stride_of(tile), rows.len() * tile.width());
        let [along, across, sin, cos] = self.kernels.each_ref().map(|all| &all[first..][..len]);
        if along.iter().zip(across).fold(true, |all, (along, across)| all & (along == across)) {
            listed.set_round(along.iter().copied());
        } else {
            listed.set((0..len).map(|at| {
                let direction = (sin[at].into(), cos[at].into());
                Covariance::from_axis(along[at].into(), across[at].into(), direction)
            }));
        }
        self.listed = listed;
    }
}

/// The square of a step that is as good as endless, and whose own square is still finite.
const LONGEST: f32 = 1e18;

/// A step as `[dy, dx]`, and then its square.
#[cfg_attr(not(unoptimised), inline(always))]
fn step_at<S: Simd>(simd: S, [ys, xs]: &[Vec<f32>; 2], at: usize) -> [f32x8<S>; 3] {
    let (y, x): (f32x8<S>, f32x8<S>) = (simd::load(simd, ys, at), simd::load(simd, xs, at));
    [y, x, y * y + x * x]
}

/// Whether two steps are known, and within about 50° and a factor of 6 of each other.
#[cfg_attr(not(unoptimised), inline(always))]
fn agree<S: Simd>(a: [f32x8<S>; 3], b: [f32x8<S>; 3]) -> mask32x8<S> {
    let (y, x) = (a[0] - b[0], a[1] - b[1]);
    (y * y + x * x).simd_le(a[2].max(b[2]).min(LONGEST) * 0.7)
}

/// The shorter of the `steps` that lead to a pixel and from it, which lie so far `apart`. There is
/// none unless one of them agrees with a step beside it, or has none beside it.
#[cfg_attr(not(unoptimised), inline(always))]
fn shorter<S: Simd>(simd: S, steps: &[Vec<f32>; 2], at: usize, apart: usize) -> [f32x8<S>; 2] {
    let (back, on) = (step_at(simd, steps, at - apart), step_at(simd, steps, at));
    let (has_back, zero) = (back[2].simd_lt(LONGEST), f32x8::splat(simd, 0.0));
    let is_shorter = on[2].simd_lt(has_back.select(back[2], zero + LONGEST));
    let (mut is_smooth, mut step) = (agree(back, on), [zero; 2]);
    if !is_smooth.all_true() {
        let before = step_at(simd, steps, at - 2 * apart);
        let after = step_at(simd, steps, at + apart);
        let is_alone = !(on[2].simd_lt(LONGEST) | before[2].simd_lt(LONGEST))
            | !(has_back | after[2].simd_lt(LONGEST));
        is_smooth |= agree(before, back) | agree(on, after) | is_alone;
    }
    each!(S; 2, |axis| step[axis] =
        is_smooth.select(is_shorter.select(on[axis], has_back.select(back[axis], zero)), zero));
    step
}

/// From the columns of J, as `[dy, dx]`: the numbers of [`TileBuffers::kernels`].
#[cfg_attr(not(unoptimised), inline(always))]
fn kernel_of<S: Simd>(a: [f32x8<S>; 2], b: [f32x8<S>; 2], scale: f32, most: f32) -> [f32x8<S>; 4] {
    let (yy, xy, xx) =
        (a[0] * a[0] + b[0] * b[0], a[0] * a[1] + b[0] * b[1], a[1] * a[1] + b[1] * b[1]);
    let (mean, half, area) = ((xx + yy) * 0.5, (xx - yy) * 0.5, a[0] * b[1] - a[1] * b[0]);
    let (spread, zero) = ((half * half + xy * xy).sqrt(), f32x8::splat(xx.token(), 0.0));
    let is_round = spread.simd_le(mean * ROUNDING);
    // The lesser eigenvalue comes from their product, as a difference would cancel.
    let mut variances = [mean + spread, area * area / (mean + spread)];
    each!(S; 2, |k| {
        let eigenvalue = is_round.select(mean, variances[k]);
        variances[k] =
            eigenvalue.simd_lt(1.0 + ROUNDING).select(zero, ((eigenvalue - 1.0) * scale).min(most));
    });
    let (greater, is_level) = (spread + half.abs(), half.simd_ge(0.0));
    let scale = is_round.select(zero, (zero + 1.0) / (spread * greater * 2.0).sqrt());
    let (sin, cos) = (is_level.select(xy, greater), is_level.select(greater, xy));
    [variances[0], variances[1], sin * scale, cos * scale]
}
