//! The public calls with kernels at any position.

use ndarray::{Array, ArrayRef, ArrayRef2, Dimension};

use super::forms::{Coordinate, PointMap, Positions, Values};
use super::list::Coordinates;
use super::run::PointCall;
use super::warp::Warp;
use crate::base::{Monitor, Rect};
use crate::call::{Arrangement, Filter, Grid, HeldKernels, Setup, Task, only};
use crate::pipeline::Direction;
use crate::pixel::{Sample, SamplesMut};
use crate::points::engine::PointCells;
use crate::{Border, Error, Result};

/// Reads `image` at any positions, each under its own Gaussian.
///
/// Out to the image's outer edges only its own pixels count, and beyond them the result is 0.
/// `positions` is `(points, 2)`, as `[row, col]`, and the centres of pixels are whole numbers. The
/// result is `(points)` or `(points, channels)`. See [`Filter::sample`] for the rest.
///
/// # Errors
///
/// The errors of [`Filter::sample`].
///
/// ```
/// use boxspline::{ndarray::array, sample};
///
/// let image = array![[0.0, 10.0], [20.0, 30.0]];
/// assert_eq!(sample(&image, &array![[0.5, 0.25], [1.0, 1.0]], 0.0)?, array![12.5, 30.0]);
/// # Ok::<(), boxspline::Error>(())
/// ```
pub fn sample<T: Sample, D: Dimension, P: Coordinate>(
    image: &ArrayRef<T, D>,
    positions: &ArrayRef2<P>,
    kernels: impl PointMap,
) -> Result<Array<T, D::Smaller>> {
    Filter::default().sample(image, positions, kernels)
}

/// Spreads the value of each point over a grid of this `(rows, cols)`, under its own Gaussian.
/// The grid is a crop of a density, so what falls beyond its edge is lost.
///
/// # Errors
///
/// The errors of [`Filter::splat`].
///
/// ```
/// use boxspline::ndarray::{Array2, array};
/// use boxspline::splat;
///
/// let positions = array![[20.3, 31.7], [40.0, 12.5]];
/// let density: Array2<f32> = splat((64, 64), &positions, &array![2.0, 3.0], &array![1.5, 0.0])?;
/// assert!((density.sum() - 5.0).abs() < 1e-5);
/// assert_eq!(density[[40, 12]], 1.5);
/// # Ok::<(), boxspline::Error>(())
/// ```
pub fn splat<U: Coordinate, P: Coordinate, V: Values>(
    shape: (usize, usize),
    positions: &ArrayRef2<P>,
    values: V,
    kernels: impl PointMap,
) -> Result<Array<U, V::Image>> {
    Filter::default().splat(shape, positions, values, kernels)
}

/// Resamples `image` to this `(rows, cols)` without moiré, from the position in it of each new
/// pixel. Its edge is that of [`sample`]. See [`Filter::warp`] for the rest.
///
/// # Errors
///
/// The errors of [`Filter::warp`].
///
/// ```
/// use boxspline::{ndarray::Array2, warp};
///
/// let stripes = Array2::from_shape_fn((300, 300), |(_, col)| (col % 2) as f32);
/// let small = warp(&stripes, (50, 50), |row, col| [6.0 * row as f64 + 2.0, 6.0 * col as f64 + 2.0])?;
/// assert!((small[[25, 25]] - 0.5).abs() < 0.01); // every sixth column alone is black
/// # Ok::<(), boxspline::Error>(())
/// ```
pub fn warp<T: Sample, D: Dimension>(
    image: &ArrayRef<T, D>,
    shape: (usize, usize),
    positions: impl Positions,
) -> Result<Array<T, D>> {
    Filter::default().warp(image, shape, positions)
}

impl Filter {
    /// [`sample`], with this filter's options, and its borders where it has any.
    ///
    /// From a σ of 0.6 across, a kernel is the Gaussian within 1%. A narrower one fades into a mix
    /// of the kernels of the pixels around, so that it keeps its centre, and a σ of 0 is bilinear.
    /// On the centres of pixels this is [`apply`](Self::apply), to rounding.
    ///
    /// A position that is not finite gives NaN. An integer gets the constant border, or 0. With
    /// [`keep_nan`](Self::keep_nan), so does one whose nearest pixel is NaN.
    ///
    /// A kernel may be far wider than the image, up to a σ of 10⁸. Its σ along is at most
    /// [`max_sigma`](crate::max_sigma), times half of its σ across if that is more.
    ///
    /// # Errors
    ///
    /// - [`Error::AtPoint`] for the first bad kernel.
    /// - [`Error::Unsupported`] for a box-spline [`Method`](crate::Method), or for
    ///   [`exact_variance`](Self::exact_variance).
    /// - [`Error::InvalidParameter`] for an image with no pixels.
    /// - The errors of [`apply`](Self::apply) that concern shapes, settings and memory.
    pub fn sample<T: Sample, D: Dimension, P: Coordinate>(
        &self,
        image: &ArrayRef<T, D>,
        positions: &ArrayRef2<P>,
        kernels: impl PointMap,
    ) -> Result<Array<T, D::Smaller>> {
        self.sample_task(image, positions, kernels).run()
    }

    /// [`splat`], with this filter's options and borders. Under any border that is set, it is the
    /// exact transpose of [`sample`](Self::sample). It keeps the total as [`scatter`](Self::scatter)
    /// does, and sums in `f64`.
    ///
    /// # Errors
    ///
    /// The errors of [`sample`](Self::sample), and [`Error::InvalidPosition`] for a position that is
    /// not finite.
    pub fn splat<U: Coordinate, P: Coordinate, V: Values>(
        &self,
        shape: (usize, usize),
        positions: &ArrayRef2<P>,
        values: V,
        kernels: impl PointMap,
    ) -> Result<Array<U, V::Image>> {
        self.splat_task(shape, positions, values, kernels).run_as()
    }

    /// [`warp`], with this filter's options, and its borders where it has any.
    ///
    /// This is [`sample`](Self::sample) under kernels that follow from how far apart the positions
    /// of neighbours lie: see [`softness`](Self::softness). It is bilinear wherever it does not
    /// shrink the image, and the identity returns the image bit for bit. No kernel is wider than
    /// [`max_sigma`](crate::max_sigma), so a horizon or a pole is no error.
    ///
    /// # Errors
    ///
    /// The errors of [`sample`](Self::sample), and [`Error::InvalidParameter`] for a bad softness.
    pub fn warp<T: Sample, D: Dimension>(
        &self,
        image: &ArrayRef<T, D>,
        shape: (usize, usize),
        positions: impl Positions,
    ) -> Result<Array<T, D>> {
        self.warp_task(image, shape, positions).run()
    }

    /// Starts a [`sample`](Self::sample) that needs more: weights, progress, or another output.
    pub fn sample_task<'a, T: Sample, D: Dimension, P: Coordinate>(
        &self,
        image: &'a ArrayRef<T, D>,
        positions: &'a ArrayRef2<P>,
        kernels: impl PointMap + 'a,
    ) -> Task<'a, T, D::Smaller> {
        self.sample_task_at(image, Coordinates::new(positions, 2), kernels)
    }

    #[doc(hidden)]
    pub fn sample_task_at<'a, T: Sample, D: Dimension>(
        &self,
        image: &'a ArrayRef<T, D>,
        points: Result<Coordinates<'a>>,
        kernels: impl PointMap + 'a,
    ) -> Task<'a, T, D::Smaller> {
        let (filter, image) = (*self, image.view().into_dyn());
        let run = move |call: PointCall<'_, '_>| filter.run_points(call, kernels.kernels());
        Task::new(|| self.set_up_sample((image, 2), points, run))
    }

    /// Starts a [`splat`](Self::splat) that needs more: weights for the cells of the grid,
    /// progress, or another output.
    pub fn splat_task<'a, P: Coordinate, V: Values + 'a>(
        &self,
        shape: (usize, usize),
        positions: &'a ArrayRef2<P>,
        values: V,
        kernels: impl PointMap + 'a,
    ) -> Task<'a, f64, V::Image> {
        self.splat_task_at(shape, Coordinates::new(positions, 2), values, kernels)
    }

    #[doc(hidden)]
    pub fn splat_task_at<'a, V: Values + 'a>(
        &self,
        shape: (usize, usize),
        points: Result<Coordinates<'a>>,
        values: V,
        kernels: impl PointMap + 'a,
    ) -> Task<'a, f64, V::Image> {
        let (filter, sides) = (self.or_border(Border::Constant(0.0)), vec![shape.0, shape.1]);
        let run = move |call: PointCall<'_, '_>| filter.run_points(call, kernels.kernels());
        Task::new(|| self.set_up_splat((sides, values), points?, run))
    }

    /// Starts a [`warp`](Self::warp) that needs more: weights for the pixels of the image,
    /// progress, or another output.
    pub fn warp_task<'a, T: Sample, D: Dimension>(
        &self,
        image: &'a ArrayRef<T, D>,
        (rows, cols): (usize, usize),
        positions: impl Positions + 'a,
    ) -> Task<'a, T, D> {
        let (filter, image) = (*self, image.view().into_dyn());
        Task::new(|| {
            let given = Arrangement::of(image.shape(), 2, filter.channel_axis)?;
            if let Some(shape) = positions.array_shape() {
                Error::check_shape("array of positions", shape, &[rows, cols, 2])?;
            }
            Ok(Setup::new("a warp", given.resized(&[rows, cols]), move |extras, out| {
                let warp = Warp { positions: &positions, softness: filter.softness.unwrap_or(0.5) };
                let (grid, out) = (Grid::new(&image, &given, extras)?, only(out.slices()?));
                filter.run_warp(grid, &warp, out, extras.monitor)
            })
            .with_variance())
        })
    }

    fn run_warp(
        &self,
        grid: Grid<'_>,
        warp: &Warp<'_>,
        out: SamplesMut<'_>,
        monitor: Monitor<'_>,
    ) -> Result<()> {
        Error::check_length("the softness", warp.softness)?;
        self.check_for_points("a warp", &grid.region.whole)?;
        let axes = self.axes_for_points(&grid.region);
        let Some(input) = self.inputs_to_sample(&axes, grid.clone(), &out, monitor)?.pop() else {
            return Ok(());
        };
        if let Some((_, squaring)) = grid.variance {
            let points = warp.points(&input, Rect::of_shape((out.dim().0, out.dim().1)))?;
            let kernels = HeldKernels::Points(points);
            return squaring(self, Direction::Gather, &grid, kernels, &mut [out], monitor);
        }
        let run = if input.pixels.suits_f32(&out) { Warp::run::<f32> } else { Warp::run::<f64> };
        let cells = PointCells::new(self.isa(), &axes, Some(self.lookup(&grid, &out)));
        run(warp, (&input, &axes, &cells), out, monitor)
    }
}
