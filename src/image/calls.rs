//! The public calls on images.

use ndarray::{Array, ArrayRef, Dimension};

use super::checked::Placement;
use super::given::Map;
use super::prepared::Prepared;
use crate::base::Monitor;
use crate::call::{Arrangement, Filter, Grid, Setup, Task, only};
use crate::pipeline::Direction;
use crate::{Result, Sample};

/// Blurs `image` with a Gaussian that may differ at every pixel.
///
/// `image` is `(rows, cols)` or `(rows, cols, channels)`, in any memory layout, and the result has
/// its shape and type. `map` is a sigma or a [`Covariance`](crate::Covariance), an array of them,
/// or a closure: see [`Map`]. This is [`Filter::default()`] followed by [`Filter::apply`].
///
/// # Errors
///
/// The errors of [`Filter::apply`].
///
/// ```
/// use boxspline::{Covariance, blur, ndarray::Array2};
///
/// let image = Array2::from_shape_fn((48, 64), |(row, col)| ((row / 8 + col / 8) % 2 * 255) as u8);
/// let soft = blur(&image, 2.0)?;
/// let streaked = blur(&image, Covariance::ellipse(6.0, 1.5, 0.3))?;
/// let fading = blur(&image, |_row: usize, col: usize| col as f64 / 10.0)?;
/// assert_eq!(fading.column(0), image.column(0));
/// # Ok::<(), boxspline::Error>(())
/// ```
pub fn blur<T: Sample, D: Dimension>(image: &ArrayRef<T, D>, map: impl Map) -> Result<Array<T, D>> {
    Filter::default().apply(image, map)
}

impl Filter {
    /// Gathers: each output pixel is the weighted mean of the input under *its own* kernel.
    ///
    /// The result lies within the range of the input and of a constant border. A pixel whose
    /// kernel is zero keeps its bits.
    ///
    /// # Errors
    ///
    /// - [`NotAnImage`](crate::Error::NotAnImage) or
    ///   [`ShapeMismatch`](crate::Error::ShapeMismatch) for an array of the wrong shape.
    /// - [`InvalidCovariance`](crate::Error::InvalidCovariance),
    ///   [`InvalidScales`](crate::Error::InvalidScales),
    ///   [`KernelTooLarge`](crate::Error::KernelTooLarge) or
    ///   [`TooElongated`](crate::Error::TooElongated) for the first bad kernel.
    /// - [`InvalidParameter`](crate::Error::InvalidParameter) for a constant border or a
    ///   pre-filter σ that is not finite.
    /// - [`InvalidSample`](crate::Error::InvalidSample) for a negative straight alpha.
    /// - [`OutOfMemory`](crate::Error::OutOfMemory).
    pub fn apply<T: Sample, D: Dimension>(
        &self,
        image: &ArrayRef<T, D>,
        map: impl Map,
    ) -> Result<Array<T, D>> {
        self.apply_task(image, map.given()).run()
    }

    /// [`apply`](Self::apply), into an array of the image's shape.
    ///
    /// # Errors
    ///
    /// The errors of [`apply`](Self::apply). [`Error`](crate::Error) says which leave `out` untouched.
    pub fn apply_into<T: Sample, D: Dimension>(
        &self,
        image: &ArrayRef<T, D>,
        map: impl Map,
        out: &mut ArrayRef<T, D>,
    ) -> Result<()> {
        self.apply_task(image, map.given()).run_into(out)
    }

    /// Scatters: each input pixel spreads its value under *its own* kernel.
    ///
    /// This is the exact transpose of [`apply`](Self::apply). The total is kept under every border
    /// but [`Constant`](crate::Border::Constant), where what crosses the edge is lost and the
    /// constant plays no part. The result is `f32` for `f32` and else `f64`, as integers would lose a
    /// faint spread.
    ///
    /// With [`skip_nan`](Self::skip_nan) a NaN has nothing to spread, and its pixel receives like
    /// any other. For a mask see [`Task::weights`].
    ///
    /// # Errors
    ///
    /// The errors of [`apply`](Self::apply).
    pub fn scatter<T: Sample, D: Dimension>(
        &self,
        image: &ArrayRef<T, D>,
        map: impl Map,
    ) -> Result<Array<T::SampleFloat, D>> {
        self.scatter_task(image, map.given()).run()
    }

    /// [`scatter`](Self::scatter), into floats of the image's shape. They are overwritten.
    ///
    /// # Errors
    ///
    /// The errors of [`apply`](Self::apply). [`Error`](crate::Error) says which leave `out` untouched.
    pub fn scatter_into<T: Sample, D: Dimension>(
        &self,
        image: &ArrayRef<T, D>,
        map: impl Map,
        out: &mut ArrayRef<T::SampleFloat, D>,
    ) -> Result<()> {
        self.scatter_task(image, map.given()).run_into(out)
    }

    /// Starts an [`apply`](Self::apply) that needs more: weights, a window, progress, or another
    /// output.
    pub fn apply_task<'a, T: Sample, D: Dimension>(
        &self,
        image: &'a ArrayRef<T, D>,
        map: impl Map + Send + 'a,
    ) -> Task<'a, T, D> {
        self.image_task(Direction::Gather, image, map)
    }

    /// The same for a [`scatter`](Self::scatter).
    pub fn scatter_task<'a, T: Sample, D: Dimension>(
        &self,
        image: &'a ArrayRef<T, D>,
        map: impl Map + Send + 'a,
    ) -> Task<'a, T::SampleFloat, D> {
        self.image_task(Direction::Scatter, image, map).in_floats()
    }

    fn image_task<'a, T: Sample, D: Dimension>(
        &self,
        direction: Direction,
        image: &'a ArrayRef<T, D>,
        map: impl Map + Send + 'a,
    ) -> Task<'a, T, D> {
        let (filter, image) = (*self, image.view().into_dyn());
        Task::new(|| {
            let given = Arrangement::of(image.shape(), 2, filter.channel_axis)?;
            let setup = Setup::new("an image", given.clone(), move |extras, out| {
                let (data, window) = ((&image as _, &given), extras.window);
                let run = || {
                    let upright =
                        filter.one_upright_kernel(direction, map.given(), &given, window)?;
                    if let Some(sigmas) = upright
                        && filter.run_on_grid(direction, &sigmas, data, extras, out.array)?
                    {
                        return Ok(());
                    }
                    let (grid, out) = (Grid::new(&image, &given, extras)?, only(out.slices()?));
                    filter.run_image(direction, grid, map.given(), out, extras.monitor)
                };
                run().map_err(|error| error.with_channel_hint(image.shape()))
            });
            Ok(setup.with_windows().with_variance())
        })
    }

    /// Checks and plans a map once, for many images of one `(rows, cols)`: the frames of a video, or
    /// the steps of a deconvolution.
    ///
    /// A reference to the result is a [`Map`] for this filter's method and
    /// [`exact_variance`](Self::exact_variance), in both directions, for every pixel type and border.
    /// It gives the same bits as `map` does, and serves whole images only. A closure is called once
    /// for each pixel, here.
    ///
    /// It holds at most 24 bytes a pixel, or 40 for a map of box splines. The plans of the box-spline
    /// methods and of `exact_variance` would take more, so for those it keeps the kernels, and saves
    /// only a closure's time.
    ///
    /// # Errors
    ///
    /// The errors of [`apply`](Self::apply) that concern the map. A later call that does not suit it gets
    /// [`ShapeMismatch`](crate::Error::ShapeMismatch) or
    /// [`PreparedForAnother`](crate::Error::PreparedForAnother).
    ///
    /// ```
    /// use boxspline::{Covariance, Filter, ndarray::Array2};
    ///
    /// let (filter, shape) = (Filter::default(), (48, 64));
    /// let swirl = |row: usize, col: usize| Covariance::ellipse(5.0, 1.0, (row + col) as f64 / 30.0);
    /// let prepared = filter.prepare(shape, swirl)?;
    /// for time in 0..3 {
    ///     let frame = Array2::from_shape_fn(shape, |(row, col)| (row * col + time) as u8);
    ///     assert_eq!(filter.apply(&frame, &prepared)?, filter.apply(&frame, swirl)?);
    /// }
    /// # Ok::<(), boxspline::Error>(())
    /// ```
    pub fn prepare(&self, shape: (usize, usize), map: impl Map) -> Result<Prepared> {
        self.prepare_given(shape, map.given())
    }

    /// The σ of the pre-filter that this filter would use with `map` on an image of `shape`.
    ///
    /// Unless it was [fixed](Self::prefilter_sigma), σ² is half the least
    /// [pre-filter bound](crate::spline::Directions::prefilter_bound) in the map. So a single pixel
    /// with no room, such as a clamped or an unblurred one, makes it 0. So does a kernel with a
    /// σ under 0.75, which the pre-filter would take further from a Gaussian. It is 0 for the
    /// methods without a pre-filter.
    ///
    /// # Errors
    ///
    /// The errors of [`apply`](Self::apply) that concern the map.
    ///
    /// ```
    /// use boxspline::{Filter, Method};
    ///
    /// let sigma = Filter::new(Method::Prefiltered).prefilter_sigma_for((20, 20), 8_f64.sqrt())?;
    /// assert!((sigma - 2.0).abs() < 1e-12);
    /// # Ok::<(), boxspline::Error>(())
    /// ```
    pub fn prefilter_sigma_for(&self, shape: (usize, usize), map: impl Map) -> Result<f64> {
        let map = self.check(map.given(), Placement::whole(shape), Monitor::default())?;
        Ok(map.mesh().map_or(0.0, |mesh| mesh.prefilter.sqrt()))
    }
}
