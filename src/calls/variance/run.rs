//! The variance of one call, plane by plane, with its weights and its window.
//!
//! A block is taken as a whole grid, and the window is cut from its result. No kernel that counts
//! reaches an edge of the block that is not one of the grid's.

use std::array::from_fn;
use std::borrow::Cow;
use std::iter::zip;

use super::kernels::HeldKernels;
use super::plain::Plain;
use super::plane::{Plane, Source};
use super::squarable::Squarable;
use super::squares::Squares;
use crate::base::grid::edges::{Axes, Edges, Frame};
use crate::base::progress::Monitor;
use crate::base::simd::Real;
use crate::border::Border;
use crate::calls::filter::Filter;
use crate::calls::grid::Grid;
use crate::calls::method::Method;
use crate::engines::taps::Taps;
use crate::error::{Error, Result};
use crate::pipeline::convert::Direction;
use crate::pixel::{Sample, SamplesMut};

/// Where its half finds less than such a part of the samples that a kernel does, they lie in its tail.
/// It is then summed tap by tap, if it has at most so many. For a straight coast that is from 0.8σ
/// inland, and from 2.3σ. There a larger kernel has no variance.
const NEAR_TAIL: (f64, f64) = (0.6, 256.0);
const FAR_TAIL: (f64, f64) = (0.05, 2048.0);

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
        let given = self.axes_of(&grid.region);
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
        kernels.place_points(&axes);
        let (isa, sides) = (self.isa(), axes.edges().map(|edges| edges.len));
        let plain =
            Plain { filter: self.bordered_as(&axes, 0.0), sides, monitor: monitor.silent() };
        let squares = Squares::new(plain, axes, &kernels)?;
        let skips_nan = self.options.skips_nan();
        let corner = from_fn(|axis| edges[axis].locate(window.low[axis]).unwrap_or(0));
        let source = Source { isa, grid, corner, direction, skips_nan, is_cut, is_constant };
        let is_narrow = grid.variances[0].suits_f32(&out[0]) && grid.weights.is_none();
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
        let refusals = [
            (self.method != Method::Pyramid, "a box-spline method", "use the pyramid"),
            (self.options.alpha.is_some(), "alpha", "pass alpha as the weights"),
            (self.options.linear_light, "linear_light", "make the values linear first"),
            (self.exact_variance, "exact_variance", "leave that off"),
            (is_mixed, "both the borders constant and renormalize", "use one of them"),
            (samples >= f64::from(Taps::BEYOND), "2³² samples at once", "filter in windows"),
            (
                edges.iter().any(holds_edge),
                "the border nearest or mirror",
                "use reflect, constant, renormalize or wrap",
            ),
            (
                is_too_wide,
                "a sigma over a fifth of an axis that reflects or wraps",
                "use the border renormalize or constant there",
            ),
        ];
        Error::check_supported("a variance", &refusals)
    }

    /// A plain filter with the borders of some axes, and this `constant`.
    fn bordered_as(&self, axes: &Axes, constant: f64) -> Self {
        let own = |border| if repeats(border) { border } else { Border::Constant(constant) };
        let [border_z, border_y, border_x] = axes.edges().map(|edges| own(edges.border));
        Self { border_z, border_y, border_x, isa: self.isa, ..Self::default() }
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
        let result = match source.direction {
            Direction::Gather => self.of_gather(&plane)?,
            Direction::Scatter => self.of_scatter(&plane)?,
        };
        let is_points = matches!(self.kernels, HeldKernels::Points(_));
        let sides = if is_points { [1, out[0].dim().0, out[0].dim().1] } else { self.plain.sides };
        source.store((&result, sides), channel, out);
        Ok(())
    }

    fn of_gather<R: Real + Sample>(&self, plane: &Plane<'_, R>) -> Result<Vec<R>> {
        let (given, mut tapped) = (&*plane.variances, self.tapped.clone());
        let mut weighed = Cow::from(given);
        if let Some(weights) = &plane.weights {
            times_square(weighed.to_mut(), weights, |weight| weight);
        }
        let mut results = self.gather(&weighed)?;
        if let Some(totals) = self.totals(plane, Direction::Gather, &mut tapped)? {
            times_square(&mut results, &totals, |own| if own > 0.0 { 1.0 / own } else { f64::NAN });
        }
        let term = |&(pixel, tap): &(u32, f64)| tap * given[pixel as usize].as_f64();
        tapped.iter().for_each(|&owner| results[owner] = R::nan());
        self.sum_taps(
            &tapped,
            (plane.weights.as_deref(), plane.beyond),
            &|owner, taps, found| {
                found.push((owner, taps.iter().fold(0.0, |sum, tap| sum + term(tap))))
            },
            &mut |owner, sum| results[owner] = R::of(sum),
        )?;
        Ok(results)
    }

    fn of_scatter<R: Real + Sample>(&self, plane: &Plane<'_, R>) -> Result<Vec<R>> {
        let (given, mut tapped) = (&*plane.variances, self.tapped.clone());
        let mut values = given.to_vec();
        if let Some(totals) = self.totals(plane, Direction::Scatter, &mut tapped)? {
            times_square(&mut values, &totals, |own| if own > 0.0 { 1.0 / own } else { 0.0 });
        }
        tapped.iter().for_each(|&owner| values[owner] = R::zero());
        let mut results = self.scatter(values)?;
        if let Some(weights) = &plane.weights {
            times_square(&mut results, weights, |weight| weight);
        }
        let term = |owner: usize, &(pixel, tap): &(u32, f64)| {
            (pixel as usize, tap * given[owner].as_f64())
        };
        self.sum_taps(
            &tapped,
            (plane.weights.as_deref(), plane.beyond),
            &|owner, taps, found| found.extend(taps.iter().map(|tap| term(owner, tap))),
            &mut |pixel, term| results[pixel] += R::of(term),
        )?;
        Ok(results)
    }

    /// The weight under each kernel, if there are any. Those that find it in their tail join the
    /// `tapped`, and those that find none leave them.
    fn totals<R: Real>(
        &self,
        plane: &Plane<'_, R>,
        direction: Direction,
        tapped: &mut Vec<usize>,
    ) -> Result<Option<Vec<f64>>> {
        let Some(weights) = &plane.weights else { return Ok(None) };
        let means = |plane: &[f64], beyond, is_halved| {
            let filter = self.plain.filter.bordered_as(&self.axes, beyond);
            self.means(&Plain { filter, ..self.plain }, plane, is_halved)
        };
        let mut totals = means(weights, plane.beyond, false)?;
        tapped.retain(|&owner| totals[owner] > 0.0);
        if !weights.contains(&0.0) && !matches!(self.kernels, HeldKernels::Points(_)) {
            return Ok(Some(totals));
        }
        let (mask, beyond) =
            (Vec::from_iter(weights.iter().map(|own| own.ceil())), plane.beyond.ceil());
        let wholes = if mask == *weights { totals.clone() } else { means(&mask, beyond, false)? };
        for (index, (whole, half)) in zip(wholes, means(&mask, beyond, true)?).enumerate() {
            if half < NEAR_TAIL.0 * whole && self.tapped.binary_search(&index).is_err() {
                let sides = self.kernels.at(index).variances().map(|own| 8.0 * own.sqrt() + 1.0);
                let is_far = half < FAR_TAIL.0 * whole;
                if sides.iter().product::<f64>() <= if is_far { FAR_TAIL.1 } else { NEAR_TAIL.1 } {
                    tapped.push(index);
                } else if is_far && direction == Direction::Gather {
                    totals[index] = 0.0;
                }
            }
        }
        Ok(Some(totals))
    }
}

/// Multiplies each value by the square of a factor. A factor of zero clears even an infinity.
fn times_square<R: Real>(values: &mut [R], by: &[f64], factor: impl Fn(f64) -> f64) {
    for (value, factor) in zip(values, by.iter().copied().map(factor)) {
        *value = if factor == 0.0 { R::zero() } else { R::of(value.as_f64() * factor * factor) };
    }
}
