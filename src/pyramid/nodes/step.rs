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
use crate::simd::{self, Isa, LANES, Real, each, vectorised};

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
            (_, Some(line)) => vectorised!(isa, simd => line.spread(simd, child, parent)),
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
    #[inline(always)]
    fn first_tap<R: Real>(self, parent: &Planes<R>, child: Rect, y: isize) -> (usize, usize) {
        let (radius, (dx, dy)) = ((self.taps.len() / 2) as isize, self.direction);
        let start = parent.index(child.x0 - radius * dx, y * self.thinning - radius * dy);
        (start as usize, (dy * parent.stride() as isize + dx) as usize)
    }

    /// `TAPS` is their number if they are to stay in registers, and otherwise 0.
    #[inline(always)]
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

    #[inline(always)]
    fn spread<S: Simd, R: Real>(self, simd: S, child: &Planes<R>, parent: &mut Planes<R>) {
        let (rect, stride) = (child.rect(), child.stride());
        let width = rect.width().next_multiple_of(LANES);
        for plane in 0..child.count() {
            for (y, row) in (rect.y0..rect.y1).zip(child.plane(plane).chunks_exact(stride)) {
                let (start, step) = self.first_tap(parent, rect, y);
                for (index, &tap) in self.taps.iter().enumerate() {
                    let tap = R::Vector::<S>::splat(simd, R::of(tap));
                    let sums = &mut parent.plane_mut(plane)[start + index * step..][..width];
                    for (sums, values) in sums.chunks_exact_mut(LANES).zip(row.chunks_exact(LANES))
                    {
                        simd::accumulate(tap, simd::load(simd, values, 0), sums, 0);
                    }
                }
            }
        }
    }
}

/// Filters a row with a few symmetric taps.
#[inline(always)]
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
#[inline(always)]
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
