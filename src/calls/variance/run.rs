//! The variance of one call, plane by plane, with its weights and its window.
//!
//! A block is taken as a whole grid, and the window is cut from its result. No kernel that counts
//! reaches an edge of the block that is not one of the grid's.

use std::array::from_fn;

use ndarray::{Array3, ArrayView3, ArrayViewMut3, Axis, CowArray, IntoDimension, Ix3, Zip};

use super::kernels::{Kernels, Squarable};
use super::squares::{Squares, flat};
use crate::base::grid::edges::{Axes, Edges, Frame};
use crate::base::grid::planes::zeroed_array;
use crate::base::progress::Monitor;
use crate::base::simd::Real;
use crate::border::Border;
use crate::calls::filter::Filter;
use crate::calls::grid::Grid;
use crate::calls::method::Method;
use crate::engines::points::place;
use crate::engines::taps::Taps;
use crate::error::{Error, Result};
use crate::pipeline::convert::Direction;
use crate::pixel::sealed::{Readable, Writable};
use crate::pixel::{Sample, Samples, SamplesMut, with_view, with_view_mut};

/// Where less of a kernel finds valid samples, they lie in its tail, which its half does not reach.
const FAINT: f64 = 0.02;
/// There, a kernel of so many taps or fewer is summed tap by tap. A larger one has no variance.
const MOST_TAPS: f64 = 32_768.0;

/// One channel of a grid.
struct Plane<'a, R> {
    /// Zero for a sample that does not count.
    variances: CowArray<'a, R, Ix3>,
    /// At most 1. There are none if all are 1, and so is all beyond the edge.
    weights: Option<Array3<f64>>,
    beyond: f64,
}

impl Filter {
    /// Fails for what the variance cannot follow.
    fn check_for_variance(&self) -> Result<()> {
        let refusals = [
            (self.method != Method::Pyramid, "a box-spline method", "use the pyramid"),
            (self.options.alpha.is_some(), "alpha", "pass alpha as the weights"),
            (self.options.linear_light, "linear_light", "make the values linear first"),
            (self.exact_variance, "exact_variance", "leave that off"),
        ];
        refuse(&refusals)
    }

    /// Fills `out` with the variance of a call on a `grid`, which has some, under valid `kernels`.
    pub(crate) fn run_variance<K: Squarable<N>, const N: usize>(
        &self,
        direction: Direction,
        grid: &Grid<'_>,
        mut kernels: Kernels<K, N>,
        out: &mut [SamplesMut<'_>],
        monitor: Monitor<'_>,
    ) -> Result<()> {
        let (given, widest) = (self.axes_of(&grid.region), kernels.widest());
        let own = &given.edges()[3 - N..];
        let any = |is: &dyn Fn(Border) -> bool| own.iter().any(|edges| is(edges.border));
        let repeats = |border| matches!(border, Border::Reflect | Border::Wrap);
        let is_too_wide = |(edges, variance): (&&Edges, f64)| {
            repeats(edges.border) && 25.0 * variance > 1.000_01 * (edges.len as f64).powi(2)
        };
        let is_cut = any(&|border| border == Border::Renormalize);
        let is_constant = any(&|border| matches!(border, Border::Constant(_)));
        let sides = given.edges().map(|edges| edges.held.len());
        self.check_for_variance().and(refuse(&[
            (
                any(&|border| matches!(border, Border::Nearest | Border::Mirror)),
                "the border nearest or mirror",
                "use reflect, constant, renormalize or wrap",
            ),
            (is_cut && is_constant, "both the borders constant and renormalize", "use one of them"),
            (
                own.iter().zip(widest).any(is_too_wide),
                "a sigma over a fifth of an axis that reflects or wraps",
                "use the border renormalize or constant there",
            ),
            (
                sides.iter().map(|&side| side as f64).product::<f64>() >= f64::from(Taps::BEYOND),
                "2³² samples at once",
                "filter in windows",
            ),
        ]))?;
        let [depth, rows, cols] = from_fn(|axis| {
            let border = given.edges()[axis].border;
            Edges::whole(
                if repeats(border) { border } else { Border::Constant(0.0) },
                0..sides[axis] as isize,
            )
        });
        let (axes, window) = (Axes { depth, frame: Frame { rows, cols } }, grid.region.window());
        let corner = from_fn(|axis| given.edges()[axis].locate(window.low[axis]).unwrap_or(0));
        if let Kernels::Points(points) = &mut kernels {
            for (position, kernel) in points {
                let is_finite = position.iter().all(|at| at.is_finite());
                let (placed, signs) = place(
                    from_fn(|axis| axes.edges()[3 - N + axis]),
                    if is_finite { *position } else { [0.0; N] },
                    kernel.variances(),
                );
                (*position, *kernel) =
                    (placed, signs.map_or(K::default(), |signs| kernel.in_steps(signs)));
            }
        }
        let squares = Squares::new(self.bordered_as(&axes, 0.0), axes, &kernels, monitor)?;
        let channels = grid.slices[0].dim().2;
        let call = Call {
            grid,
            direction,
            skips_nan: self.options.skips_nan(),
            is_cut,
            is_constant,
            corner,
        };
        for channel in 0..channels {
            let is_narrow = grid.variances[0].suits_f32(&out[0]) && grid.weights.is_none();
            if is_narrow {
                call.run::<f32, K, N>(&squares, channel, out)
            } else {
                call.run::<f64, K, N>(&squares, channel, out)
            }?;
            monitor.advance(Monitor::TILES / channels as f64)?;
        }
        Ok(())
    }

    /// A plain filter with the borders of some axes, and this `constant`.
    fn bordered_as(&self, axes: &Axes, constant: f64) -> Self {
        let [border_z, border_y, border_x] = axes.edges().map(|edges| {
            if let Border::Constant(_) = edges.border {
                Border::Constant(constant)
            } else {
                edges.border
            }
        });
        Self { border_z, border_y, border_x, isa: self.isa, ..Self::default() }
    }
}

fn refuse(refusals: &[(bool, &'static str, &'static str)]) -> Result<()> {
    Error::check_supported("a variance", refusals)
}

struct Call<'a> {
    grid: &'a Grid<'a>,
    direction: Direction,
    skips_nan: bool,
    /// Whether some border renormalises, or is constant.
    is_cut: bool,
    is_constant: bool,
    /// Where the window lies in the block.
    corner: [usize; 3],
}

impl Call<'_> {
    fn run<R: Real + Sample, K: Squarable<N>, const N: usize>(
        &self,
        squares: &Squares<'_, K, N>,
        channel: usize,
        out: &mut [SamplesMut<'_>],
    ) -> Result<()> {
        let Plane { variances, weights, beyond } = self.plane::<R>(channel, N)?;
        let mut tapped = squares.tapped.clone();
        let totals = weights
            .as_ref()
            .map(|weights| self.totals(squares, weights, beyond, &mut tapped))
            .transpose()?;
        let weight = |pixel: u32| {
            weights.as_ref().map_or(1.0, |weights| {
                weights
                    .as_slice()
                    .and_then(|all| all.get(pixel as usize))
                    .map_or(beyond, |&weight| weight)
            })
        };
        let variances = variances.as_standard_layout();
        let square = |value: R, by: f64| {
            if by == 0.0 { R::zero() } else { R::of(value.as_f64() * by * by) }
        };
        let given = variances.as_slice().expect("it is in standard order");
        let mut result = if self.direction == Direction::Gather {
            let weighed = weights.as_ref().map(|weights| {
                Zip::from(&variances)
                    .and(weights)
                    .map_collect(|&variance, &weight| square(variance, weight))
            });
            let mut result = squares
                .gather(weighed.as_ref().map_or(variances.view(), |weighed| weighed.view()))?;
            // Only an infinite variance, times a weight of zero, makes a sum NaN.
            result.mapv_inplace(|sum| if sum.is_nan() { R::infinity() } else { sum });
            totals.iter().for_each(|totals| {
                result.zip_mut_with(totals, |sum, &total| {
                    *sum = if total > 0.0 { square(*sum, total.recip()) } else { R::nan() }
                })
            });
            let results = flat(&mut result);
            let sum = |taps: &[(u32, f64)]| {
                taps.iter()
                    .map(|&(pixel, tap)| tap * given[pixel as usize].as_f64())
                    .fold(0.0, |sum, term| sum + term)
            };
            tapped.iter().for_each(|&owner| results[owner] = R::nan());
            squares.sum_taps(
                &tapped,
                &weight,
                &|owner, taps, found| found.push((owner, sum(taps))),
                &mut |owner, sum| results[owner] = R::of(sum),
            )?;
            result
        } else {
            let mut values = variances.to_owned();
            totals.iter().for_each(|totals| {
                values.zip_mut_with(totals, |value, &total| {
                    *value = square(*value, if total > 0.0 { total.recip() } else { 0.0 })
                })
            });
            tapped.iter().for_each(|&owner| flat(&mut values)[owner] = R::zero());
            let mut result = squares.scatter(values)?;
            result.mapv_inplace(|sum| if sum.is_nan() { R::infinity() } else { sum });
            weights.iter().for_each(|weights| {
                result.zip_mut_with(weights, |sum, &weight| *sum = square(*sum, weight))
            });
            let results = flat(&mut result);
            let spread = |owner: usize, &(pixel, tap): &(u32, f64)| {
                (pixel as usize, tap * given[owner].as_f64())
            };
            squares.sum_taps(
                &tapped,
                &weight,
                &|owner, taps, found| found.extend(taps.iter().map(|tap| spread(owner, tap))),
                &mut |pixel, term| results[pixel] += R::of(term),
            )?;
            result
        };
        let is_points = matches!(squares.kernels, Kernels::Points(_));
        let shape = if is_points { [1, out[0].dim().0, out[0].dim().1] } else { squares.sides() };
        let result = ArrayView3::from_shape(shape, flat(&mut result)).expect("it has one for each");
        for (index, out) in out.iter_mut().enumerate() {
            with_view_mut!(out, view => store(result, [self.corner[0] + index, self.corner[1], self.corner[2]], view, channel));
        }
        Ok(())
    }

    /// The weight under each kernel. Those that find little are added to the `tapped`.
    fn totals<K: Squarable<N>, const N: usize>(
        &self,
        squares: &Squares<'_, K, N>,
        weights: &Array3<f64>,
        beyond: f64,
        tapped: &mut Vec<usize>,
    ) -> Result<Array3<f64>> {
        let means = |grid: &Array3<f64>, beyond| {
            squares.means(&squares.filter.bordered_as(&squares.axes, beyond), grid.view())
        };
        let mut totals = means(weights, beyond)?;
        let is_mask = weights.iter().all(|&weight| weight == 0.0 || weight == 1.0);
        let found = match is_mask || weights.iter().all(|&weight| weight > 0.0) {
            true => is_mask.then(|| totals.clone()),
            false => Some(means(&weights.mapv(f64::ceil), beyond.ceil())?),
        };
        for (index, (total, found)) in
            totals.iter_mut().zip(found.into_iter().flatten()).enumerate()
        {
            if *total > 0.0 && found < FAINT && squares.tapped.binary_search(&index).is_err() {
                match squares
                    .owner(index)
                    .1
                    .variances()
                    .iter()
                    .map(|variance| 8.0 * variance.sqrt() + 1.0)
                    .product::<f64>()
                {
                    ..=MOST_TAPS => tapped.push(index),
                    _ if self.direction == Direction::Gather => *total = 0.0,
                    _ => {}
                }
            }
        }
        Ok(totals)
    }

    /// Fails at a bad weight, and at a bad variance of a sample that counts.
    fn plane<R: Real + Sample>(&self, channel: usize, axes: usize) -> Result<Plane<'_, R>> {
        let (grid, gathers) = (self.grid, self.direction == Direction::Gather);
        let mut variances = read::<R>(&grid.variances, channel)?;
        let mut weights = grid
            .weights
            .as_ref()
            .map(|weights| read::<f64>(weights, 0).map(CowArray::into_owned))
            .transpose()?;
        let has_nan = grid.slices.iter().any(|slice| with_view!(slice, view => view.index_axis(Axis(2), channel).fold(false, |any, value| any | value.sample_value().is_nan())));
        if weights.is_none() && (self.is_cut || (has_nan && gathers && self.skips_nan)) {
            weights = Some(zeroed_array::<f64, _>(variances.raw_dim())? + 1.0);
        }
        if has_nan {
            let values = read::<f64>(&grid.slices, channel)?;
            variances.zip_mut_with(&values, |variance, value| {
                *variance = if value.is_nan() { R::zero() } else { *variance }
            });
            let skipping = weights.iter_mut().filter(|_| gathers && self.skips_nan);
            skipping.for_each(|weights| {
                weights.zip_mut_with(&values, |weight, value| {
                    *weight = if value.is_nan() { 0.0 } else { *weight }
                })
            });
        }
        let mut beyond = f64::from(u8::from(!self.is_cut));
        if let Some(weights) = &mut weights {
            self.check("weight", weights.view(), f64::MAX, axes)?;
            let greatest = weights
                .fold(if self.is_constant { 1.0 } else { f64::MIN_POSITIVE }, |most, &weight| {
                    most.max(weight)
                });
            *weights /= greatest;
            beyond /= greatest;
            if gathers && grid.weights.is_some() {
                variances.zip_mut_with(weights, |variance, &weight| {
                    *variance = if weight == 0.0 { R::zero() } else { *variance }
                });
            }
        }
        self.check("variance", variances.view(), f64::INFINITY, axes)?;
        Ok(Plane { variances, weights, beyond: if self.is_constant { beyond } else { 0.0 } })
    }

    fn check<R: Real>(
        &self,
        array: &'static str,
        numbers: ArrayView3<'_, R>,
        most: f64,
        axes: usize,
    ) -> Result<()> {
        let is_bad = |number: &R| !((*number >= R::zero()) & (*number <= R::of(most)));
        let found = numbers
            .fold(false, |any, number| any | is_bad(number))
            .then(|| numbers.indexed_iter().find(|found| is_bad(found.1)));
        let Some((voxel, value)) = found.flatten() else { return Ok(()) };
        let [slice, row, col] = self.grid.region.in_whole(voxel.into());
        let error = Error::InvalidSample { array, pixel: (row, col), value: value.as_f64() };
        Err(if axes == 3 { error.in_slice(slice) } else { error })
    }
}

/// One channel of some slices.
fn read<'a, R: Real + Sample>(
    slices: &[Samples<'a>],
    channel: usize,
) -> Result<CowArray<'a, R, Ix3>> {
    if let [only] = slices
        && let Some(view) = R::same_samples(only)
    {
        return Ok(view.index_axis_move(Axis(2), channel).insert_axis(Axis(0)).into());
    }
    let mut all =
        zeroed_array([slices.len(), slices[0].dim().0, slices[0].dim().1].into_dimension())?;
    for (mut to, slice) in all.outer_iter_mut().zip(slices) {
        with_view!(slice, view => to.zip_mut_with(&view.index_axis(Axis(2), channel), |to, from| *to = R::of(from.sample_value())));
    }
    Ok(all.into())
}

/// Fills one channel of `out` from a `corner` on. A block that wraps goes on at its start.
fn store<R: Real, T: Writable>(
    result: ArrayView3<'_, R>,
    corner: [usize; 3],
    out: &mut ArrayViewMut3<'_, T>,
    channel: usize,
) {
    let (slices, rows, _) = result.dim();
    for (row, mut line) in out.index_axis_mut(Axis(2), channel).outer_iter_mut().enumerate() {
        let found = result
            .index_axis_move(Axis(0), corner[0] % slices)
            .index_axis_move(Axis(0), (corner[1] + row) % rows);
        let (tail, head) = found.split_at(Axis(0), corner[2]);
        let convert = |to: &mut T, from: &R| *to = T::sample_from_f64(from.as_f64());
        match head.len().checked_sub(line.len()) {
            Some(spare) => {
                line.zip_mut_with(&head.split_at(Axis(0), head.len() - spare).0, convert)
            }
            None => line
                .iter_mut()
                .zip(head.iter().chain(&tail))
                .for_each(|(to, from)| convert(to, from)),
        }
    }
}
