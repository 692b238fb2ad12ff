//! The variance of one call, plane by plane, with its weights and its window.
//!
//! A block is taken as a whole grid, and the window is cut from its result. No kernel that counts
//! reaches an edge of the block that is not one of the grid's.

use std::array::from_fn;
use std::borrow::Cow;
use std::iter::zip;

use super::plain::Plain;
use super::plane::{NoisyPlane, Source};
use super::squarable::Squarable;
use super::squares::Squares;
use super::tapped::Summing;
use crate::base::{Axes, Edges, Frame, Monitor, Real};
use crate::call::{Filter, Grid, HeldKernels, Method};
use crate::gaussian::Taps;
use crate::pipeline::Direction;
use crate::pixel::{Sample, SamplesMut};
use crate::points::engine::place;
use crate::{Border, Error, Result};

/// Where its half finds less than such a part of the samples that a kernel does, they lie in its tail.
/// It is then summed tap by tap, if it has at most so many. For a straight coast that is from 0.8σ
/// inland, and from 2.3σ. There a larger kernel has no variance.
const NEAR_TAIL: (f64, f64) = (0.6, 256.0);
const FAR_TAIL: (f64, f64) = (0.05, 2048.0);
/// The taps that a call may always take, and for each result those in tails, and those of thin
/// kernels in a volume. The last two cost what about 10 and 50 plain calls do.
const FREE_TAPS: f64 = 4e6;
const TAIL_TAPS: f64 = 16.0;
const VOLUME_TAPS: f64 = 2000.0;

fn repeats(border: Border) -> bool {
    matches!(border, Border::Reflect | Border::Wrap)
}

impl Filter {
    /// Fills `out` with the variance of a call on a `grid`, which has some, under valid `kernels`.
    pub(crate) fn run_variance<K: Squarable<N>, const N: usize>(
        &self,
        direction: Direction,
        grid: &Grid<'_>,
        mut kernels: HeldKernels<K, N>,
        out: &mut [SamplesMut<'_>],
        monitor: Monitor<'_>,
    ) -> Result<()> {
        let is_points = matches!(kernels, HeldKernels::Points(_));
        let given =
            if is_points { self.axes_for_points(&grid.region) } else { self.axes_of(&grid.region) };
        let (edges, window) = (given.edges(), grid.region.window());
        let any = |is: fn(Border) -> bool| edges[3 - N..].iter().any(|edges| is(edges.border));
        let is_cut = any(|border| border == Border::Renormalize);
        let is_constant = any(|border| matches!(border, Border::Constant(_)));
        self.check_for_variance(&edges[3 - N..], &kernels.widest(), is_cut && is_constant)?;
        let [depth, rows, cols] = edges.map(|&Edges { border, ref held, .. }| {
            let border = if repeats(border) { border } else { Border::Constant(0.0) };
            Edges::whole(border, 0..held.len() as isize)
        });
        let axes = Axes { depth, frame: Frame { rows, cols } };
        let mut cropped = Vec::new();
        if let HeldKernels::Points(points) = &mut kernels {
            let is_beyond = |(axis, at): (usize, f64)| {
                let [low, high] = edges[axis].outer();
                self.borders[axis].is_none() && (at < low || at > high)
            };
            cropped
                .extend((0..points.len()).filter(|&at| zip(3 - N.., points[at].0).any(is_beyond)));
            place_points(points, &axes);
        }
        let (isa, sides) = (self.isa(), axes.edges().map(|edges| edges.len));
        let plain =
            Plain { filter: self.bordered_as(&axes, 0.0), sides, monitor: monitor.silent() };
        let squares = Squares::new(plain, axes, &kernels)?;
        let taps = squares.tapped.iter().map(|&owner| taps_of(&kernels.at(owner))).sum::<f64>();
        let is_dear = N == 3 && taps > FREE_TAPS + VOLUME_TAPS * squares.owners() as f64;
        let (setting, remedy) =
            ("thin tilted kernels of over 2,000 voxels each", "make them 0.87 across, or smaller");
        Error::check_supported("a variance", &[(is_dear, setting, remedy)])?;
        let skips_nan = self.options.skips_nan();
        let corner = from_fn(|axis| edges[axis].locate(window.low[axis]).unwrap_or(0));
        let source =
            Source { isa, grid, corner, cropped, direction, skips_nan, is_cut, is_constant };
        let is_narrow = grid.variances()[0].suits_f32(&out[0]) && grid.weights.is_none();
        let fill = if is_narrow { Squares::fill::<f32> } else { Squares::fill::<f64> };
        let channels = grid.slices[0].dim().2;
        (0..channels).try_for_each(|channel| {
            fill(&squares, &source, channel, out)?;
            monitor.advance(Monitor::TILES / channels as f64)
        })
    }

    /// Fails for what the variance cannot follow, given the greatest variance along each axis.
    fn check_for_variance(&self, edges: &[&Edges], widest: &[f64], is_mixed: bool) -> Result<()> {
        let is_too_wide = edges.iter().zip(widest).any(|(edges, variance)| {
            repeats(edges.border) && 25.0 * variance > 1.000_01 * (edges.len as f64).powi(2)
        });
        let holds_edge = |edges: &&Edges| matches!(edges.border, Border::Nearest | Border::Mirror);
        let samples: f64 = edges.iter().map(|edges| edges.held.len() as f64).product();
        let no_exact = "leave it off, or use one kernel along the axes";
        let no_edge = "use reflect, constant, renormalize or wrap, or one kernel along the axes";
        let no_fold = "use the border renormalize or constant there, or one kernel along the axes";
        let refusals = [
            (self.method != Method::Pyramid, "a box-spline method", "use the pyramid"),
            (self.options.alpha.is_some(), "alpha", "pass alpha as the weights"),
            (self.options.linear_light, "linear_light", "make the values linear first"),
            (self.exact_variance, "exact_variance", no_exact),
            (is_mixed, "both the borders constant and renormalize", "use one of them"),
            (samples >= f64::from(Taps::BEYOND), "2³² samples at once", "filter in windows"),
            (edges.iter().any(holds_edge), "the border nearest or mirror", no_edge),
            (is_too_wide, "a sigma over a fifth of an axis that reflects or wraps", no_fold),
        ];
        Error::check_supported("a variance", &refusals)
    }

    /// A plain filter with the borders of some axes, and this `constant`.
    fn bordered_as(&self, axes: &Axes, constant: f64) -> Self {
        let own = |border| if repeats(border) { border } else { Border::Constant(constant) };
        let borders = axes.edges().map(|edges| Some(own(edges.border)));
        Self { borders, isa: self.isa, ..Self::default() }
    }
}

impl<K: Squarable<N>, const N: usize> Squares<'_, K, N> {
    fn fill<R: Real + Sample>(
        &self,
        source: &Source<'_>,
        channel: usize,
        out: &mut [SamplesMut<'_>],
    ) -> Result<()> {
        let plane = source.plane::<R>(channel)?;
        let mut result = match source.direction {
            Direction::Gather => self.of_gather(&plane)?,
            Direction::Scatter => self.of_scatter(&plane)?,
        };
        source.cropped.iter().for_each(|&point| result[point] = R::zero());
        let is_points = matches!(self.kernels, HeldKernels::Points(_));
        let sides = if is_points { [1, out[0].dim().0, out[0].dim().1] } else { self.plain.sides };
        source.store(&result, sides, channel, out);
        Ok(())
    }

    fn of_gather<R: Real + Sample>(&self, plane: &NoisyPlane<'_, R>) -> Result<Vec<R>> {
        let (given, mut tapped) = (&*plane.variances, self.tapped.clone());
        let mut weighed = Cow::from(given);
        if let Some(weights) = &plane.weights {
            times_square(weighed.to_mut(), weights, |weight| weight);
        }
        let mut results = self.gather(&weighed)?;
        if let Some((mut totals, unknown)) = self.totals(plane, &mut tapped)? {
            unknown.into_iter().for_each(|owner| totals[owner] = 0.0);
            times_square(&mut results, &totals, |own| if own > 0.0 { 1.0 / own } else { f64::NAN });
        }
        let term = |&(pixel, tap): &(u32, f64)| tap * given[pixel as usize].as_f64();
        tapped.iter().for_each(|&owner| results[owner] = R::nan());
        let weights = (plane.weights.as_deref(), plane.beyond);
        let sum: &Summing<'_> = &|owner, taps, found| {
            found.push((owner, taps.iter().fold(0.0, |sum, tap| sum + term(tap))));
        };
        self.sum_taps(&tapped, weights, sum, &mut |owner, sum| results[owner] = R::of(sum))?;
        Ok(results)
    }

    fn of_scatter<R: Real + Sample>(&self, plane: &NoisyPlane<'_, R>) -> Result<Vec<R>> {
        let (given, mut tapped) = (&*plane.variances, self.tapped.clone());
        let mut values = given.to_vec();
        let (totals, mut unknown) = self.totals(plane, &mut tapped)?.unwrap_or_default();
        times_square(&mut values, &totals, |own| if own > 0.0 { 1.0 / own } else { 0.0 });
        tapped.iter().for_each(|&owner| values[owner] = R::zero());
        let mut results = self.scatter(values)?;
        if let Some(weights) = &plane.weights {
            times_square(&mut results, weights, |weight| weight);
        }
        let weights = (plane.weights.as_deref(), plane.beyond);
        let terms: &Summing<'_> = &|owner, taps, found| {
            found.extend(taps.iter().map(|tap| (tap.0 as usize, tap.1 * given[owner].as_f64())));
        };
        self.sum_taps(&tapped, weights, terms, &mut |at, term| results[at] += R::of(term))?;
        unknown.retain(|&owner| given[owner] > R::zero());
        if let (false, Some(weights)) = (unknown.is_empty(), &plane.weights) {
            let mut marks = vec![0.0; given.len()];
            unknown.into_iter().for_each(|owner| marks[owner] = 1.0);
            let reached = self.blur(&self.plain, Direction::Scatter, &marks, false)?;
            for (result, (reached, weight)) in zip(&mut results, zip(reached, weights)) {
                *result = if reached * weight > 0.0 { R::nan() } else { *result };
            }
        }
        Ok(results)
    }

    /// If there are weights: their total under each kernel, and the kernels whose variance is not
    /// known. A kernel that finds them in its tail joins the `tapped`, and one that finds none leaves.
    fn totals<R: Real>(
        &self,
        plane: &NoisyPlane<'_, R>,
        tapped: &mut Vec<usize>,
    ) -> Result<Option<(Vec<f64>, Vec<usize>)>> {
        let Some(weights) = &plane.weights else { return Ok(None) };
        let means = |plane: &[f64], beyond, is_halved| {
            let filter = self.plain.filter.bordered_as(&self.axes, beyond);
            self.means(&Plain { filter, ..self.plain }, plane, is_halved)
        };
        let totals = means(weights, plane.beyond, false)?;
        tapped.retain(|&owner| totals[owner] > 0.0);
        if !weights.contains(&0.0) && !matches!(self.kernels, HeldKernels::Points(_)) {
            return Ok(Some((totals, Vec::new())));
        }
        let (mask, beyond) =
            (Vec::from_iter(weights.iter().map(|own| own.ceil())), plane.beyond.ceil());
        let wholes = if mask == *weights { totals.clone() } else { means(&mask, beyond, false)? };
        let (mut tails, mut unknown, mut taps) = (Vec::new(), Vec::new(), 0.0);
        for (index, (whole, half)) in zip(wholes, means(&mask, beyond, true)?).enumerate() {
            if half < NEAR_TAIL.0 * whole && self.tapped.binary_search(&index).is_err() {
                let (own, is_far) = (taps_of(&self.kernels.at(index)), half < FAR_TAIL.0 * whole);
                if own <= if is_far { FAR_TAIL.1 } else { NEAR_TAIL.1 } {
                    tails.push((index, is_far));
                    taps += own;
                } else if is_far {
                    unknown.push(index);
                }
            }
        }
        if taps <= FREE_TAPS + TAIL_TAPS * totals.len() as f64 {
            tapped.extend(tails.into_iter().map(|tail| tail.0));
            return Ok(Some((totals, unknown)));
        }
        unknown.extend(tails.into_iter().filter(|tail| tail.1).map(|tail| tail.0));
        let is_sparse = 5 * unknown.len() > totals.iter().filter(|&&total| total > 0.0).count();
        let setting = "so few valid samples that a fifth of the kernels of a map find them only beyond 2 sigma";
        let remedy = "use one sigma or wider kernels, or smooth the valid samples as uneven ones";
        Error::check_supported("a variance", &[(is_sparse, setting, remedy)])?;
        Ok(Some((totals, unknown)))
    }
}

/// About how many pixels lie within 4σ of a kernel.
fn taps_of<K: Squarable<N>, const N: usize>(kernel: &K) -> f64 {
    kernel.shape().variances.iter().map(|variance| 8.0 * variance.sqrt() + 1.0).product()
}

/// Multiplies each value by the square of a factor. A factor of zero clears even an infinity.
fn times_square<R: Real>(values: &mut [R], by: &[f64], factor: impl Fn(f64) -> f64) {
    for (value, factor) in zip(values, by.iter().copied().map(factor)) {
        *value = if factor == 0.0 { R::zero() } else { R::of(value.as_f64() * factor * factor) };
    }
}

/// Brings some points near to a grid, as a sample does.
fn place_points<K: Squarable<N>, const N: usize>(points: &mut [([f64; N], K)], axes: &Axes) {
    let edges = from_fn(|axis| axes.edges()[3 - N + axis]);
    for (position, kernel) in points {
        let finite = if position.iter().all(|at| at.is_finite()) { *position } else { [0.0; N] };
        let (placed, signs) = place(edges, finite, kernel.variances());
        (*position, *kernel) = (placed, signs.map_or(K::default(), |own| kernel.in_steps(own)));
    }
}
