//! Kernels summed tap by tap, on the pixels themselves.
//!
//! A node serves all the kernels that lie on it, and costs the box around them. A few long kernels
//! have far fewer taps than that box has samples.

use std::array::from_fn;
use std::f64::consts::LOG2_E;
use std::iter::zip;
use std::ops::Range;

use fearless_simd::{f32x8, prelude::*};

use crate::Result;
use crate::base::{Axes, Brick, Cuboid, Edges, Isa, LANES, Monitor, Real, exp2, vectorised};

/// The square of the distance, in standard deviations, at which a kernel is cut. In a volume 0.04%
/// of it lies beyond.
pub(crate) const TAP_CUT: f64 = 18.0;
/// The taps that are listed at once.
const AT_ONCE: usize = 1 << 15;

/// A Gaussian as slices and rows along slopes. With z, y′ and x′ independent,
///
/// ```text
/// y = a·z + y′,   x = b·z + c·y′ + x′
/// ```
///
/// That is C = `LDLᵀ` with pivoting, so no slope is over 1. An image is one slice.
#[derive(Clone, Copy)]
pub(crate) struct Shape {
    /// The array's axes that are z, y and x.
    pub order: [usize; 3],
    /// Of z, y′ and x′.
    pub variances: [f64; 3],
    /// a, b and c.
    pub slopes: [f64; 3],
}

/// A kernel, where it lies, and where its value is among those of its tile.
#[derive(Clone, Copy)]
pub(crate) struct Tapped {
    pub centre: [f64; 3],
    pub shape: Shape,
    pub index: usize,
    /// As [`TAP_CUT`] is.
    pub cut: f64,
}

/// Some kernels, and the pixels that they show under the borders.
pub(crate) struct Taps {
    isa: Isa,
    kernels: Vec<Tapped>,
    /// The positions that they reach.
    pub reached: Cuboid,
    /// What to load. Each pixel is in it once, and one beyond an edge stands for a constant border.
    pub shown: Cuboid,
    /// Along each axis, the place in `shown` of each position in `reached`.
    places: [Vec<u32>; 3],
    listed: ListedTaps,
}

/// Some taps of one kernel: where each lies in a brick, and its weight.
#[derive(Default)]
struct ListedTaps {
    indices: Vec<u32>,
    weights: Vec<f32>,
}

impl Tapped {
    /// The positions within the cut of a `centre`, but at least the nearest.
    #[inline]
    fn span(&self, centre: f64, variance: f64, used: f64) -> Range<isize> {
        let radius = ((self.cut - used).max(0.0) * variance).sqrt().max(0.5);
        (centre - radius).ceil() as isize..(centre + radius).floor() as isize + 1
    }

    fn bounds(&self) -> Cuboid {
        let Shape { order, variances: [z, y, x], slopes: [a, b, c] } = self.shape;
        let mut bounds = Cuboid::default();
        for (axis, variance) in order.into_iter().zip([z, a * a * z + y, b * b * z + c * c * y + x])
        {
            let span = self.span(self.centre[axis], variance, 0.0);
            let spare = 2 * isize::from(variance > 0.0);
            bounds = bounds.with(axis, span.start - spare..span.end + spare);
        }
        bounds
    }
}

impl Taps {
    /// The index of all that lies beyond the edge, [on a grid](Self::on_grid).
    pub const BEYOND: u32 = u32::MAX;

    /// `None` if there are no kernels.
    pub fn new(isa: Isa, axes: &Axes, kernels: Vec<Tapped>) -> Option<Self> {
        let reached = kernels.iter().map(Tapped::bounds).reduce(Cuboid::union)?;
        let pixels: [Vec<isize>; 3] = from_fn(|axis| {
            let (edges, len) = (axes.edges()[axis], axes.edges()[axis].len);
            let pixel = |at: isize| match edges.border.resolve(at, len) {
                Some(pixel) => pixel as isize,
                None => at.clamp(-1, len as isize),
            };
            reached.range(axis).map(pixel).collect()
        });
        let shown = Cuboid::new(|axis| {
            let all = pixels[axis].iter().copied();
            all.clone().min().unwrap_or(0)..all.max().unwrap_or(0) + 1
        });
        let places = from_fn(|axis| {
            pixels[axis].iter().map(|pixel| (pixel - shown.low[axis]) as u32).collect()
        });
        Some(Self { isa, kernels, reached, shown, places, listed: ListedTaps::default() })
    }

    /// The same where all of the grid is shown, and nothing beyond it.
    pub fn on_grid(isa: Isa, axes: &Axes, kernels: Vec<Tapped>) -> Option<Self> {
        let taps = Self::new(isa, axes, kernels)?;
        let pixel =
            |edges: &Edges, at: isize| edges.locate(at).map_or(Self::BEYOND, |pixel| pixel as u32);
        let places = from_fn(|axis| {
            taps.reached.range(axis).map(|at| pixel(axes.edges()[axis], at)).collect()
        });
        Some(Self { shown: axes.whole(), places, ..taps })
    }

    /// Sets `weights` to a mix of some of its kernels [on a grid](Self::on_grid), with each pixel once.
    pub fn merged<'k>(
        &mut self,
        mix: impl Iterator<Item = (&'k Tapped, f64)>,
        weights: &mut Vec<(u32, f64)>,
        monitor: Monitor<'_>,
    ) -> Result<()> {
        let ([_, rows, cols], mut listed, mut may_repeat) =
            (self.shown.sides(), std::mem::take(&mut self.listed), false);
        weights.clear();
        for (kernel, share) in mix {
            let first = weights.len();
            let mut add = |taps: &ListedTaps| {
                weights.extend(taps.pairs().map(|(pixel, weight)| (pixel as u32, weight)))
            };
            let (total, _) =
                self.list(kernel, [rows * cols, cols, 1], &mut listed, monitor, &mut add)?;
            weights[first..].iter_mut().for_each(|tap| tap.1 *= share / total);
            may_repeat |= first > 0 || self.shown.union(kernel.bounds()) != self.shown;
        }
        if may_repeat {
            weights.sort_by_key(|tap| tap.0);
            weights.dedup_by(|next, last| (next.0 == last.0).then(|| last.1 += next.1).is_some());
        }
        self.listed = listed;
        // Sorting and squaring them takes several times what listing them did.
        monitor.worked(8 * weights.len())
    }

    /// Sets the value of each kernel to its mean of a brick of what is [`shown`](Self::shown).
    pub fn gather<R: Real>(
        &self,
        brick: &Brick<R>,
        values: &mut [R],
        monitor: Monitor<'_>,
    ) -> Result<()> {
        let (samples, mut listed) = (brick.samples(), ListedTaps::default());
        for kernel in &self.kernels {
            let mut sum = 0.0;
            let term = |(index, weight): (usize, f64)| weight * samples[index].as_f64();
            let mut add = |taps: &ListedTaps| sum += taps.pairs().map(term).sum::<f64>();
            let (total, _) = self.list(kernel, brick.strides(), &mut listed, monitor, &mut add)?;
            values[kernel.index] = R::of(sum / total);
        }
        Ok(())
    }

    /// The transpose of [`gather`](Self::gather): adds to the brick.
    pub fn scatter<R: Real>(
        &self,
        values: &[R],
        brick: &mut Brick<R>,
        monitor: Monitor<'_>,
    ) -> Result<()> {
        let (strides, samples, mut listed) =
            (brick.strides(), brick.samples_mut(), ListedTaps::default());
        for kernel in self.kernels.iter().filter(|kernel| values[kernel.index] != R::zero()) {
            let (total, parts) = self.list(kernel, strides, &mut listed, monitor, &mut |_| ())?;
            let share = values[kernel.index].as_f64() / total;
            let mut add = |taps: &ListedTaps| {
                taps.pairs().for_each(|(index, weight)| samples[index] += R::of(weight * share))
            };
            if parts == 1 {
                add(&listed);
            } else {
                self.list(kernel, strides, &mut listed, monitor, &mut add)?;
            }
        }
        Ok(())
    }

    /// Visits the taps of a kernel, a part at a time. Returns their total and the number of parts.
    /// The last is left `listed`.
    fn list(
        &self,
        kernel: &Tapped,
        strides: [usize; 3],
        listed: &mut ListedTaps,
        monitor: Monitor<'_>,
        visit: &mut dyn FnMut(&ListedTaps),
    ) -> Result<(f64, usize)> {
        let Shape { order, variances, slopes: [a, b, c] } = kernel.shape;
        let centre = order.map(|axis| kernel.centre[axis]);
        let lows = order.map(|axis| self.reached.low[axis]);
        let [slices, rows, cols] = order.map(|axis| &self.places[axis]);
        let strides = order.map(|axis| strides[axis] as u32);
        let per_variance = variances.map(|variance| variance.max(1e-9).recip());
        let (sharpness, mut found) = ((-0.5 * LOG2_E * per_variance[2]) as f32, (0.0, 0));
        let mut flush = |listed: &mut ListedTaps| {
            found = (found.0 + listed.raise(self.isa), found.1 + 1);
            visit(listed);
            monitor.worked(listed.indices.len())
        };
        listed.clear();
        for z in kernel.span(centre[0], variances[0], 0.0) {
            let deep = z as f64 - centre[0];
            let slice = slices[(z - lows[0]) as usize].saturating_mul(strides[0]);
            let (used, middle) = (deep * deep * per_variance[0], centre[1] + a * deep);
            for y in kernel.span(middle, variances[1], used) {
                if listed.indices.len() >= AT_ONCE {
                    flush(listed)?;
                    listed.clear();
                }
                let along = y as f64 - middle;
                let row =
                    slice.saturating_add(rows[(y - lows[1]) as usize].saturating_mul(strides[1]));
                let used = used + along * along * per_variance[1];
                let middle = centre[2] + b * deep + c * along;
                let span = kernel.span(middle, variances[2], used);
                let height = (-0.5 * LOG2_E * used) as f32;
                let places = &cols[(span.start - lows[2]) as usize..][..span.len()];
                let first = (span.start as f64 - middle) as f32;
                let index = |place: &u32| row.saturating_add(place.saturating_mul(strides[2]));
                let exponent = |step: i32| height + sharpness * (first + step as f32).powi(2);
                listed.indices.extend(places.iter().map(index));
                listed.weights.extend((0..places.len() as i32).map(exponent));
            }
        }
        flush(listed).map(|()| found)
    }
}

impl ListedTaps {
    fn pairs(&self) -> impl Iterator<Item = (usize, f64)> {
        zip(&self.indices, &self.weights).map(|(&index, &weight)| (index as usize, weight.into()))
    }

    fn clear(&mut self) {
        self.indices.clear();
        self.weights.clear();
    }

    /// From exponents to weights. Returns their total.
    fn raise(&mut self, isa: Isa) -> f64 {
        let len = self.weights.len();
        self.weights.resize(len.next_multiple_of(LANES), 0.0);
        vectorised!(isa, simd => {
            for weights in self.weights.as_chunks_mut::<LANES>().0 {
                *weights = *exp2(f32x8::simd_from(simd, *weights).max(-100.0));
            }
            self.weights[len..].fill(0.0);
            let mut sums = f64::widen(f32x8::splat(simd, 0.0));
            for &weights in self.weights.as_chunks::<LANES>().0 {
                sums += f64::widen(weights.simd_into(simd));
            }
            sums.reduce_sum()
        })
    }
}
