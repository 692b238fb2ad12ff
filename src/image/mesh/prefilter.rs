//! Algorithm 1's isotropic box spline. It is the same at every pixel, so it is a list of taps.
//!
//! A wide spline's taps are those of its stencil, on the running sums. A narrow one covers fewer
//! pixels than that, so its taps are its own samples, on the image.

use std::collections::BTreeMap;

use fearless_simd::{f64x4, f64x8, prelude::*};

use super::axis_diagonal::AxisDiagonal;
use super::noise::Noise;
use super::plan::round_spline;
use super::precision::Lanes;
use super::stencil::{PAIRS, SIGNS, Stencil};
use super::sums::{Correction, SumRegion};
use crate::Result;
use crate::base::{Isa, LANES, Offset, Planes, Pool, Rect, Source, each, simd, vectorised};
use crate::spline::double::Double;
use crate::spline::{BoxSpline, Directions};

/// Up to this radius, a spline's own samples cost less than sums and a stencil.
const WIDEST_SAMPLED: f64 = 7.0;
/// Vectors of pixels that go through the taps together.
const TOGETHER: usize = 4;

/// One weight for two points on opposite sides of a pixel.
#[derive(Clone, Copy)]
struct MirroredTap {
    points: [Offset; 2],
    weight: Double,
}

pub(super) struct Prefilter {
    isa: Isa,
    radius: f64,
    taps: Vec<MirroredTap>,
    /// What normalises the stencil, if the taps are on running sums.
    per_total: Option<f64>,
    cluster_side: usize,
}

impl Prefilter {
    pub const DIRECTIONS: Directions = Directions::AxisDiagonal;

    /// `None` if a spline of this variance leaves the image as it is.
    pub fn new(isa: Isa, variance: f64) -> Option<Self> {
        let (class, counts) = round_spline(isa, variance);
        let radius = counts[0] / 2.0 + counts[1];
        let (taps, per_total) = match () {
            () if class.is_point() => return None,
            () if radius <= WIDEST_SAMPLED => (sampled(counts, radius as isize), None),
            () => vectorised!(if false, isa, simd => of_stencil(simd, counts)),
        };
        Some(Self { isa, radius, taps, per_total, cluster_side: class.cluster_side() })
    }

    /// All that the kernels of these pixels reach.
    pub fn reached(&self, pixels: Rect) -> Rect {
        pixels.grown((self.radius(), self.radius()))
    }

    /// The rows or columns that it reaches on each side.
    pub fn radius(&self) -> usize {
        self.radius as usize
    }

    /// The sums that it reads for these pixels.
    pub fn region(&self, pixels: Rect) -> SumRegion {
        SumRegion::around(self.isa, Self::DIRECTIONS, pixels, [self.radius; 2])
    }

    /// Its taps on running sums one by one, and what normalises them; unless it is sampled.
    pub fn stencil(&self) -> Option<(Vec<(Offset, Double)>, f64)> {
        let taps = self.taps.iter().flat_map(|tap| tap.points.map(|point| (point, tap.weight)));
        self.per_total.map(|per_total| (taps.collect(), per_total))
    }

    /// Fills `out` from these planes of `source`, and adds its own to the `noise`.
    pub fn apply(
        &self,
        source: &dyn Source<f64>,
        from: &[usize],
        out: &mut Planes<f64>,
        noise: &mut Noise,
        pool: &mut Pool<f64>,
    ) -> Result<()> {
        let width = if self.per_total.is_some() { self.cluster_side } else { out.rect().width() };
        for piece in out.rect().pieces(width, self.cluster_side) {
            let region = self.region(piece);
            for (plane, &from) in from.iter().enumerate() {
                let mut planes = pool.load(source, region.rect, &[from])?;
                let mut correction = Correction::default();
                if let Some(per_total) = self.per_total {
                    correction = region.sum(&mut planes, 0, noise.inherited[plane].is_some());
                    let (factor, constant) = correction.noise();
                    noise.inherit(plane, per_total * factor + constant);
                }
                self.filter(&planes, correction.mean, piece, out, plane);
                pool.give(planes);
            }
        }
        Ok(())
    }

    /// Sets a piece of one plane of `out`, and may write past its right edge within the rows.
    fn filter(
        &self,
        from: &Planes<f64>,
        mean: f64,
        piece: Rect,
        out: &mut Planes<f64>,
        plane: usize,
    ) {
        let index = |(x, y)| from.index(piece.x0 + x, piece.y0 + y) as u32;
        let taps: Vec<_> =
            self.taps.iter().map(|tap| (tap.points.map(index), tap.weight.into())).collect();
        let (scale, stride) = (self.per_total.unwrap_or(1.0), out.stride());
        let (start, out) = (out.index(piece.x0, piece.y0) as usize, out.plane_mut(plane));
        vectorised!(self.isa, simd => for row in 0..piece.height() {
            let line = &mut out[start + row * stride..][..piece.width().next_multiple_of(LANES)];
            for (chunk, line) in line.chunks_mut(TOGETHER * LANES).enumerate() {
                let samples = &from.plane(0)[row * from.stride() + chunk * TOGETHER * LANES..];
                let sums = weigh(simd, &taps, samples);
                for (sum, line) in sums.iter().zip(line.chunks_exact_mut(LANES)) {
                    sum.mul_add(scale, mean).store_slice(line);
                }
            }
        });
    }
}

#[cfg_attr(not(unoptimised), inline(always))]
fn weigh<S: Simd>(simd: S, taps: &[([u32; 2], f64)], samples: &[f64]) -> [f64x8<S>; TOGETHER] {
    let mut sums = [f64x8::splat(simd, 0.0); TOGETHER];
    for &([first, second], weight) in taps {
        let (first, second) = (first as usize, second as usize);
        let first = &samples[first..first + TOGETHER * LANES];
        let second = &samples[second..second + TOGETHER * LANES];
        each!(S; TOGETHER, |index| {
            let first: f64x8<S> = simd::load(simd, first, index * LANES);
            let both = first + simd::load::<S, f64x8<S>>(simd, second, index * LANES);
            sums[index] = both.mul_add(weight, sums[index]);
        });
    }
    sums
}

/// The normalised samples of the spline.
fn sampled(counts: [f64; 4], radius: isize) -> Vec<MirroredTap> {
    let lengths = Prefilter::DIRECTIONS.step_lengths();
    let spline =
        BoxSpline::new(Prefilter::DIRECTIONS, std::array::from_fn(|k| counts[k] * lengths[k]));
    let points = (0..=radius).flat_map(|y| (-radius..=radius).map(move |x| (x, y)));
    let samples: Vec<_> = points
        .filter(|&(x, y)| y > 0 || x >= 0)
        .map(|(x, y)| {
            let share = if (x, y) == (0, 0) { 0.5 } else { 1.0 };
            ([(x, y), (-x, -y)], share * spline.value(x as f64, y as f64))
        })
        .filter(|sample| sample.1 > 0.0)
        .collect();
    let total = 2.0 * samples.iter().map(|sample| sample.1).sum::<f64>();
    let tap = |(points, weight): (_, f64)| MirroredTap { points, weight: (weight / total).into() };
    samples.into_iter().map(tap).collect()
}

/// The stencil's taps, and what normalises them.
fn of_stencil<S: Simd>(simd: S, counts: [f64; 4]) -> (Vec<MirroredTap>, Option<f64>) {
    let (cells, mut weights) = (Prefilter::DIRECTIONS.cells(), BTreeMap::new());
    let mut stencil = AxisDiagonal::empty(simd);
    let counts = counts.map(|count| f64x4::splat(simd, count));
    let (mut offsets, mut around) = ([[counts[0]; 2]; PAIRS], [[[Double::default(); _]; _]; _]);
    let mut total = stencil.set(counts, &mut offsets);
    for (pair, sign) in SIGNS.into_iter().enumerate() {
        let part = stencil.weigh(pair, &mut around);
        total = Lanes::<S>::times_plus(part, Lanes::constant(simd, sign), total);
        let [x, y] = offsets[pair].map(|offsets| offsets[0] as isize);
        for (row, col) in ndarray::indices((cells.side, cells.side)) {
            let weight = weights.entry((x + col as isize, y + row as isize)).or_default();
            *weight = around[row][col][0] * sign.into() + *weight;
        }
    }
    let corner = (cells.corner.0 as isize, cells.corner.1 as isize);
    let last = cells.side as isize - 2;
    let taps = weights.into_iter().filter(|&(_, weight)| f64::from(weight) != 0.0);
    let taps = taps.map(|((x, y), weight)| MirroredTap {
        points: [(corner.0 + x, corner.1 + y), (corner.0 + last - x, corner.1 + last - y)],
        weight,
    });
    (taps.collect(), Some(stencil.per_total(total)[0]))
}
