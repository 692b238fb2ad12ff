//! The steps from a node to its child, and their transposes.
//!
//! Every pre-filter is one short filter along a lattice direction d, kept on every nth row:
//!
//! ```text
//! child(x, y) = Σₖ tapₖ · parent((x, n·y) + k·d)
//! ```
//!
//! A row of the child is so a weighted sum of rows of the parent, each moved sideways, and every
//! load is a whole vector. To work on columns, transpose.

use std::sync::LazyLock;

use fearless_simd::prelude::*;

use crate::error::Result;
use crate::halving::BINOMIAL;
use crate::planes::{Planes, Pool};
use crate::rect::Rect;
use crate::repeat::Repeat;
use crate::simd::{self, Isa, LANES, Real, WeightedRows, each, vectorised};

/// The variance of one top-up. A window is left at least 0.55 across and less than this much more.
/// A larger unit needs fewer nodes, until the window's eight lanes lose its tails: see the
/// `accuracy` example.
pub(crate) const TOP_UP_VARIANCE: f32 = 0.625;
/// What a node's key has room for.
pub(crate) const MAX_TOP_UPS: usize = 31;
/// The lanes after which an image of ones repeats on any node.
pub(crate) const COMB: usize = 4;
/// The standard deviations at which a top-up is cut. What lies beyond is 0.03% of it.
const TOP_UP_CUT: f64 = 3.6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    /// Filters along `shear` lanes a row, and keeps the even rows.
    Halve {
        shear: isize,
    },
    Transpose,
    /// Gives each sample so many lanes: itself, and then zeros.
    Refine {
        lanes: usize,
    },
    /// Adds `units` of [`TOP_UP_VARIANCE`] within each row.
    TopUpAcross {
        units: usize,
    },
    /// The same from row to row.
    TopUpAlong {
        units: usize,
    },
}

/// A symmetric filter along a lattice direction.
#[derive(Clone, Copy)]
struct Line {
    taps: &'static [f64],
    direction: (isize, isize),
    /// Rows of the parent for each row of the child.
    thinning: isize,
}

impl Step {
    /// The steps that halve both axes `count` times.
    pub fn round_halvings(count: usize) -> Vec<Self> {
        [Self::Halve { shear: 0 }, Self::Transpose].repeat(2 * count)
    }

    /// The part of the parent that makes this part of the child.
    pub fn source_of(self, child: Rect) -> Rect {
        let Some(Line { taps, direction: (dx, dy), thinning }) = self.line() else {
            return match self {
                Self::Refine { lanes } => child.coarsened((lanes.ilog2(), 0)),
                _ => child.transposed(),
            };
        };
        let radius = taps.len() / 2;
        let kept = Rect { y0: child.y0 * thinning, y1: (child.y1 - 1) * thinning + 1, ..child };
        kept.grown((radius * dx.unsigned_abs(), radius * dy.unsigned_abs()))
    }

    /// The child over `rect`.
    pub fn apply<R: Real>(
        self,
        isa: Isa,
        parent: &Planes<R>,
        rect: Rect,
        pool: &mut Pool<R>,
    ) -> Result<Planes<R>> {
        let mut child = pool.take(rect, parent.count())?;
        match (self, self.line()) {
            (Self::Refine { lanes }, _) => refine(lanes, parent, &mut child),
            (_, Some(line)) => vectorised!(isa, simd => match line.taps.len() {
                5 => line.filter::<_, R, 5>(simd, parent, &mut child),
                9 => line.filter::<_, R, 9>(simd, parent, &mut child),
                _ => line.filter::<_, R, 0>(simd, parent, &mut child),
            }),
            (_, None) => child.transpose(isa, parent),
        }
        Ok(child)
    }

    /// Adds the transpose of [`apply`](Self::apply) to `parent`. The child's padding must be zero.
    pub fn spread<R: Real>(self, isa: Isa, child: &Planes<R>, parent: &mut Planes<R>) {
        match (self, self.line()) {
            (Self::Refine { lanes }, _) => pick(lanes, child, parent),
            (_, Some(line)) => line.spread(isa, child, parent),
            (_, None) => parent.add_transposed(isa, child),
        }
    }

    /// The child of a parent whose rows are all one pattern, which repeats from lane 0.
    pub fn apply_to_pattern(self, pattern: [f64; COMB]) -> [f64; COMB] {
        std::array::from_fn(|lane| match (self, self.line()) {
            (Self::Refine { lanes }, _) => {
                if lane % lanes == 0 {
                    pattern[lane / lanes]
                } else {
                    0.0
                }
            }
            (_, None) => pattern[lane],
            (_, Some(Line { taps, direction: (dx, _), .. })) => {
                let lane_of =
                    |k: isize| (lane as isize + k * dx).rem_euclid(COMB as isize) as usize;
                (-(taps.len() as isize / 2)..)
                    .zip(taps)
                    .map(|(k, tap)| tap * pattern[lane_of(k)])
                    .sum()
            }
        })
    }

    /// How the child repeats across and along, given how the parent does.
    pub fn repeats(self, [across, along]: [Repeat; 2]) -> [Repeat; 2] {
        match (self, self.line()) {
            (Self::Refine { lanes }, _) => [across.refined(lanes), along],
            (_, None) => [along, across],
            (_, Some(Line { taps, direction: (dx, dy), thinning })) => {
                let radius = taps.len() as isize / 2;
                let along = along.filtered(radius * dy);
                [
                    across.filtered(radius * dx.abs()),
                    if thinning == 2 { along.halved() } else { along },
                ]
            }
        }
    }

    /// The taps of a top-up across, which a window can apply for itself.
    pub fn taps_across<R: Real>(self) -> Option<Vec<R>> {
        self.line().filter(|_| matches!(self, Self::TopUpAcross { .. })).map(Line::taps_as)
    }

    fn line(self) -> Option<Line> {
        static TOP_UPS: LazyLock<Vec<Vec<f64>>> =
            LazyLock::new(|| (1..=MAX_TOP_UPS).map(top_up_taps).collect());
        match self {
            Self::Halve { shear } => {
                Some(Line { taps: &BINOMIAL, direction: (shear, 1), thinning: 2 })
            }
            Self::TopUpAcross { units } => {
                Some(Line { taps: &TOP_UPS[units - 1], direction: (1, 0), thinning: 1 })
            }
            Self::TopUpAlong { units } => {
                Some(Line { taps: &TOP_UPS[units - 1], direction: (0, 1), thinning: 1 })
            }
            Self::Transpose | Self::Refine { .. } => None,
        }
    }
}

/// The first pixel in a refined rectangle, and how many lanes into it that lies.
fn first_pixel(lanes: usize, refined: Rect) -> (isize, usize) {
    let offset = (-refined.x0).rem_euclid(lanes as isize);
    ((refined.x0 + offset) / lanes as isize, offset as usize)
}

fn refine<R: Real>(lanes: usize, parent: &Planes<R>, child: &mut Planes<R>) {
    let (rect, (x, offset)) = (child.rect(), first_pixel(lanes, child.rect()));
    for (plane, y) in (0..child.count()).flat_map(|plane| rect.rows().map(move |y| (plane, y))) {
        let (pixels, row) =
            (&parent.plane(plane)[parent.index(x, y) as usize..], child.row_mut(plane, y));
        row.fill(R::zero());
        for (lanes, &pixel) in row[offset.min(rect.width())..].chunks_mut(lanes).zip(pixels) {
            lanes[0] = pixel;
        }
    }
}

/// The transpose of [`refine`].
fn pick<R: Real>(lanes: usize, child: &Planes<R>, parent: &mut Planes<R>) {
    let (rect, (x, offset)) = (child.rect(), first_pixel(lanes, child.rect()));
    for (plane, y) in (0..child.count()).flat_map(|plane| rect.rows().map(move |y| (plane, y))) {
        let (start, row) =
            (parent.index(x, y) as usize, &child.row(plane, y)[offset.min(rect.width())..]);
        for (pixel, lanes) in parent.plane_mut(plane)[start..].iter_mut().zip(row.chunks(lanes)) {
            *pixel += lanes[0];
        }
    }
}

/// A sampled Gaussian, cut short and then widened to have exactly the variance of `units` top-ups.
///
/// A binomial will not do: this late in the tree, its kurtosis alone would cost 1%.
fn top_up_taps(units: usize) -> Vec<f64> {
    let variance = units as f64 * f64::from(TOP_UP_VARIANCE);
    let radius = (TOP_UP_CUT * variance.sqrt()) as i32;
    let (mut width, mut taps) = (variance, Vec::new());
    for _ in 0..6 {
        taps = (-radius..=radius).map(|i| (f64::from(-i * i) / (2.0 * width)).exp()).collect();
        let total: f64 = taps.iter().sum();
        taps.iter_mut().for_each(|tap| *tap /= total);
        width *=
            variance / (-radius..).zip(&taps).map(|(i, tap)| f64::from(i * i) * tap).sum::<f64>();
    }
    // Taps of 22 bits sum to exactly 1 in `f32` too.
    let grid = f64::from(1 << 22);
    taps.iter_mut().for_each(|tap| *tap = (*tap * grid).round() / grid);
    taps[radius as usize] += 1.0 - taps.iter().sum::<f64>();
    taps
}

impl Line {
    fn taps_as<R: Real>(self) -> Vec<R> {
        self.taps.iter().map(|&tap| R::of(tap)).collect()
    }

    /// Where in the parent the first tap of a child's row lies, and the distance between taps.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn first_tap<R: Real>(self, parent: &Planes<R>, child: Rect, y: isize) -> (usize, usize) {
        let (radius, (dx, dy)) = ((self.taps.len() / 2) as isize, self.direction);
        let start = parent.index(child.x0 - radius * dx, y * self.thinning - radius * dy);
        (start as usize, (dy * parent.stride() as isize + dx) as usize)
    }

    /// `TAPS` is their number if they are to stay in registers, and otherwise 0.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn filter<S: Simd, R: Real, const TAPS: usize>(
        self,
        simd: S,
        parent: &Planes<R>,
        child: &mut Planes<R>,
    ) {
        let (rect, stride) = (child.rect(), child.stride());
        let taps = self.taps_as::<R>();
        let few_taps: [R; TAPS] = std::array::from_fn(|index| taps[index]);
        for plane in 0..child.count() {
            let (source, target) = (parent.plane(plane), child.plane_mut(plane));
            for (y, row) in (rect.y0..rect.y1).zip(target.chunks_exact_mut(stride)) {
                let (start, step) = self.first_tap(parent, rect, y);
                if const { TAPS > 0 } {
                    let row = &mut row[..rect.width().next_multiple_of(LANES)];
                    weigh_few(simd, few_taps, &source[start..], step as u32 as usize, row);
                    continue;
                }
                let mut col = 0;
                while col < rect.width() {
                    let (source, row) = (&source[start + col..], &mut row[col..]);
                    col += match (rect.width() - col).div_ceil(LANES) {
                        1 => weigh::<S, R, 1>(simd, &taps, source, step, row),
                        2 | 3 => weigh::<S, R, 2>(simd, &taps, source, step, row),
                        4..8 => weigh::<S, R, 4>(simd, &taps, source, step, row),
                        _ => weigh::<S, R, 8>(simd, &taps, source, step, row),
                    };
                }
            }
        }
    }

    /// Along an axis each row of the parent gathers its share, and so is written only once.
    fn spread<R: Real>(self, isa: Isa, child: &Planes<R>, parent: &mut Planes<R>) {
        let (rect, taps, radius) = (child.rect(), self.taps_as::<R>(), self.taps.len() / 2);
        let (mut starts, mut weights) = (Vec::new(), Vec::new());
        for plane in 0..child.count() {
            if self.direction == (0, 1) {
                for y in rect.y0 * self.thinning - radius as isize
                    ..=(rect.y1 - 1) * self.thinning + radius as isize
                {
                    starts.clear();
                    weights.clear();
                    let halvings = self.thinning - 1;
                    for row in ((y - radius as isize + halvings) >> halvings).max(rect.y0)
                        ..(((y + radius as isize) >> halvings) + 1).min(rect.y1)
                    {
                        starts.push(child.index(rect.x0, row) as usize);
                        weights.push(taps[(y - row * self.thinning + radius as isize) as usize]);
                    }
                    let start = parent.index(rect.x0, y) as usize;
                    let sums = &mut parent.plane_mut(plane)[start..]
                        [..rect.width().next_multiple_of(LANES)];
                    WeightedRows { starts: &starts, weights: &weights }.sum::<true>(
                        isa,
                        child.plane(plane),
                        sums,
                    );
                }
                continue;
            }
            let mut padded = vec![R::zero(); rect.width() + 4 * radius + 5 * LANES];
            for y in rect.rows() {
                let (first, step) = self.first_tap(parent, rect, y);
                let sums = &mut parent.plane_mut(plane)[first..];
                starts.clear();
                starts.extend((0..taps.len()).map(|tap| tap * step));
                let rows = WeightedRows { starts: &starts, weights: &taps };
                if self.direction == (1, 0) {
                    padded[2 * radius..][..rect.width()].copy_from_slice(child.row(plane, y));
                    rows.sum::<true>(
                        isa,
                        &padded,
                        &mut sums[..(rect.width() + 2 * radius).next_multiple_of(LANES)],
                    );
                } else {
                    rows.spread(isa, child.row(plane, y), sums);
                }
            }
        }
    }
}

/// Filters a row with a few symmetric taps.
#[cfg_attr(not(unoptimised), inline(always))]
fn weigh_few<S: Simd, R: Real, const TAPS: usize>(
    simd: S,
    taps: [R; TAPS],
    source: &[R],
    step: usize,
    out: &mut [R],
) {
    let out = out.as_chunks_mut::<LANES>().0;
    let lines: [&[[R; LANES]]; TAPS] =
        std::array::from_fn(|tap| source[tap * step..][..out.len() * LANES].as_chunks().0);
    for (index, out) in out.iter_mut().enumerate() {
        let mut sum = R::Vector::<S>::from_slice(simd, &lines[0][index]) * taps[0];
        each!(TAPS.saturating_sub(1), |before| {
            let (samples, tap) =
                (R::Vector::<S>::from_slice(simd, &lines[before + 1][index]), before + 1);
            sum = samples.mul_add(taps[tap.min(TAPS - 1 - tap)], sum);
        });
        sum.store_slice(out);
    }
}

/// Filters `N` vectors at once, to hide the latency of each sum. Returns the samples written.
#[cfg_attr(not(unoptimised), inline(always))]
fn weigh<S: Simd, R: Real, const N: usize>(
    simd: S,
    taps: &[R],
    source: &[R],
    step: usize,
    out: &mut [R],
) -> usize {
    let mut sums = [R::Vector::<S>::splat(simd, R::zero()); N];
    let (step, mut start) = (step as u32 as usize, 0);
    for &tap in taps {
        let samples = &source[start..start + N * LANES];
        each!(N, |index| {
            let samples: R::Vector<S> = simd::load(simd, samples, index * LANES);
            sums[index] = samples.mul_add(tap, sums[index]);
        });
        start += step;
    }
    let out = &mut out[..N * LANES];
    each!(N, |index| simd::store(sums[index], out, index * LANES));
    N * LANES
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The terms of one sample of the child, as `(x, y, weight)` in the parent.
    fn terms(step: Step, x: isize, y: isize) -> Vec<(isize, isize, f64)> {
        let around = |taps: Vec<f64>| (-(taps.len() as isize / 2)..).zip(taps);
        match step {
            Step::Transpose => vec![(y, x, 1.0)],
            Step::Refine { lanes } => {
                Vec::from_iter((x % lanes as isize == 0).then_some((x / lanes as isize, y, 1.0)))
            }
            Step::Halve { shear } => {
                around(BINOMIAL.to_vec()).map(|(k, tap)| (x + k * shear, 2 * y + k, tap)).collect()
            }
            Step::TopUpAcross { units } => {
                around(top_up_taps(units)).map(|(k, tap)| (x + k, y, tap)).collect()
            }
            Step::TopUpAlong { units } => {
                around(top_up_taps(units)).map(|(k, tap)| (x, y + k, tap)).collect()
            }
        }
    }

    #[test]
    fn each_step_and_its_transpose_follow_the_formula() {
        let halvings = [0, 1, -5].map(|shear| Step::Halve { shear });
        let top_ups =
            [1, 2, 9].map(|units| [Step::TopUpAcross { units }, Step::TopUpAlong { units }]);
        let others = [Step::Transpose, Step::Refine { lanes: 2 }, Step::Refine { lanes: 4 }];
        let value = |x: isize, y: isize| ((x * 31 + y * 17) % 23) as f64;
        let filled = |rect: Rect| {
            let mut planes = Planes::<f64>::zeroed(rect, 1).unwrap();
            rect.rows().for_each(|y| {
                planes
                    .row_mut(0, y)
                    .iter_mut()
                    .zip(rect.cols())
                    .for_each(|(sample, x)| *sample = value(x, y))
            });
            planes
        };
        for (isa, step) in simd::available().into_iter().flat_map(|isa| {
            [&halvings[..], top_ups.as_flattened(), &others]
                .concat()
                .into_iter()
                .map(move |step| (isa, step))
        }) {
            for rect in
                [Rect { x0: -7, y0: -3, x1: 70, y1: 8 }, Rect { x0: 5, y0: 2, x1: 9, y1: 3 }]
            {
                let source = step.source_of(rect);
                let child = step.apply(isa, &filled(source), rect, &mut Pool::default()).unwrap();
                let [mut spread, mut expected] =
                    [(); 2].map(|()| Planes::zeroed(source, 1).unwrap());
                step.spread(isa, &filled(rect), &mut spread);
                for (x, y) in rect.rows().flat_map(|y| rect.cols().map(move |x| (x, y))) {
                    let sum: f64 =
                        terms(step, x, y).into_iter().map(|(x, y, tap)| tap * value(x, y)).sum();
                    assert!(
                        (child.row(0, y)[(x - rect.x0) as usize] - sum).abs() < 1e-12,
                        "{step:?}"
                    );
                    for (to_x, to_y, tap) in terms(step, x, y) {
                        expected.row_mut(0, to_y)[(to_x - source.x0) as usize] += tap * value(x, y);
                    }
                }
                assert!(
                    spread.flat(0).iter().zip(expected.flat(0)).all(|(a, b)| (a - b).abs() < 1e-12),
                    "{step:?}"
                );
            }
        }
    }

    #[test]
    fn a_top_up_has_its_variance() {
        for units in 1..=MAX_TOP_UPS {
            let variance: f64 = terms(Step::TopUpAcross { units }, 0, 0)
                .into_iter()
                .map(|(x, _, tap)| tap * (x * x) as f64)
                .sum();
            assert!((variance / units as f64 - f64::from(TOP_UP_VARIANCE)).abs() < 1e-4, "{units}");
        }
    }
}
