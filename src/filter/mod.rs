//! The calls that users make: validate, choose the engine, run the tiles.

mod block;
mod job;
mod method;
mod plan;
#[cfg(test)]
mod simd_tests;

use std::ops::Range;

use ndarray::{Array, ArrayRef, Dimension};

use crate::border::Border;
use crate::error::Result;
use crate::map::Map;
use crate::sample::Sample;
use crate::simd::Isa;
pub use block::Block;
pub use job::Job;
pub(crate) use job::with_channels;
pub use method::Method;

/// Blurs `image` with a Gaussian that may differ at every pixel.
///
/// `image` is `(rows, cols)` or `(rows, cols, channels)`, in any memory layout, and the result has
/// its shape and type. `map` is a sigma or a [`Covariance`](crate::Covariance), an array of them,
/// or a closure: see [`Map`]. This is [`Filter::default()`] followed by [`Filter::apply`].
///
/// # Errors
///
/// Those of [`Filter::apply`].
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

/// What the last channel of an image is, when it is alpha.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Alpha {
    /// The colours are independent of it, as in PNG. They are multiplied by it, filtered and
    /// divided again, so a transparent pixel lends its colour to nobody. Where all in reach is
    /// transparent the colour is 0.
    Straight,
    /// The colours have been multiplied by it already, and are filtered as they are.
    Premultiplied,
}

/// A method and its settings. It holds no data and no buffers, so it is free to make and to copy.
///
/// With the `parallel` feature every call runs on the current rayon pool. The result has the same
/// bits on any number of threads.
///
/// ```
/// use boxspline::{Border, Covariance, Filter, Method, ndarray::Array2};
///
/// let image = Array2::from_shape_fn((40, 60), |(row, col)| (row + col) as f32);
/// let ellipses = Array2::from_shape_fn((40, 60), |(row, _)| Covariance::ellipse(4.0, 1.0, row as f64));
///
/// let filter = Filter::new(Method::SectorSwitching).border(Border::Wrap).clamp_elongation(true);
/// let gathered = filter.apply(&image, &ellipses)?;
/// let spread = filter.scatter(&image, &ellipses)?;
/// assert!((spread.sum() / image.sum() - 1.0).abs() < 1e-5);
/// # Ok::<(), boxspline::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default)]
#[must_use]
pub struct Filter {
    method: Method,
    border_x: Border,
    border_y: Border,
    clamp_elongation: bool,
    prefilter_sigma: Option<f64>,
    skip_nan: bool,
    pub(crate) alpha: Option<Alpha>,
    linear_light: bool,
    /// The instruction set, when it is not to be the best that the CPU has.
    isa: Option<Isa>,
}

impl Filter {
    /// A filter with reflecting borders and every option off.
    pub fn new(method: Method) -> Self {
        Self { method, ..Self::default() }
    }

    /// Sets the border on all four sides.
    pub const fn border(self, border: Border) -> Self {
        self.border_x(border).border_y(border)
    }

    /// Sets the border before the first column and after the last.
    pub const fn border_x(self, border: Border) -> Self {
        Self { border_x: border, ..self }
    }

    /// Sets the border above the first row and below the last.
    pub const fn border_y(self, border: Border) -> Self {
        Self { border_y: border, ..self }
    }

    /// Widens the short axis of an ellipse that is past the method's elongation bound, in place of
    /// returning [`Error::TooElongated`](crate::Error::TooElongated). [`Method::Pyramid`] has no
    /// bound.
    pub const fn clamp_elongation(self, clamp: bool) -> Self {
        Self { clamp_elongation: clamp, ..self }
    }

    /// Fixes the σ of Algorithm 1's pre-filter, which is otherwise
    /// [chosen from the map](Self::prefilter_sigma_for).
    ///
    /// A pixel whose kernel has no [room](crate::spline::Directions::prefilter_bound) for it is
    /// filtered without it, and still gets its own covariance. Methods without a pre-filter ignore
    /// this.
    pub const fn prefilter_sigma(self, sigma: f64) -> Self {
        Self { prefilter_sigma: Some(sigma), ..self }
    }

    /// Treats NaN samples as missing, in each channel by itself.
    ///
    /// Each result is then the mean of the valid samples under its kernel, so holes are filled
    /// from their surroundings. Where none is in reach it is NaN. Infinities are data, not holes.
    ///
    /// Without this, a NaN spreads to each pixel whose kernel reaches it, and no further.
    pub const fn skip_nan(self, skip: bool) -> Self {
        Self { skip_nan: skip, ..self }
    }

    /// Declares that the last channel is alpha. Otherwise all channels of an array are alike.
    pub const fn alpha(self, alpha: Alpha) -> Self {
        Self { alpha: Some(alpha), ..self }
    }

    /// Takes the samples as sRGB and filters them as light, which keeps edges from darkening.
    ///
    /// White is 1 for floats and the largest value for integers. A declared
    /// [alpha](Self::alpha) channel is linear already and is not converted.
    pub const fn linear_light(self, linear: bool) -> Self {
        Self { linear_light: linear, ..self }
    }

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
        self.job(image, map).apply()
    }

    /// [`apply`](Self::apply), into an array of the image's shape.
    ///
    /// # Errors
    ///
    /// Those of [`apply`](Self::apply), which leave `out` untouched.
    pub fn apply_into<T: Sample, D: Dimension>(
        &self,
        image: &ArrayRef<T, D>,
        map: impl Map,
        out: &mut ArrayRef<T, D>,
    ) -> Result<()> {
        self.job(image, map).apply_into(out)
    }

    /// Scatters: each input pixel spreads its value under *its own* kernel.
    ///
    /// This is the exact transpose of [`apply`](Self::apply). The total is kept under every border
    /// but [`Border::Constant`], where what crosses the edge is lost and the constant plays no
    /// part. Values can pile up, so an integer image may saturate.
    ///
    /// With [`skip_nan`](Self::skip_nan) a NaN has nothing to spread, and its pixel receives like
    /// any other. For a mask see [`Job::weights`].
    ///
    /// # Errors
    ///
    /// Those of [`apply`](Self::apply).
    pub fn scatter<T: Sample, D: Dimension>(
        &self,
        image: &ArrayRef<T, D>,
        map: impl Map,
    ) -> Result<Array<T, D>> {
        self.job(image, map).scatter()
    }

    /// [`scatter`](Self::scatter), into an array of the image's shape. It is overwritten.
    ///
    /// # Errors
    ///
    /// Those of [`apply`](Self::apply), which leave `out` untouched.
    pub fn scatter_into<T: Sample, D: Dimension>(
        &self,
        image: &ArrayRef<T, D>,
        map: impl Map,
        out: &mut ArrayRef<T, D>,
    ) -> Result<()> {
        self.job(image, map).scatter_into(out)
    }

    /// Starts a call that needs more: weights, progress, or one window of a larger image.
    pub fn job<'a, T: Sample, D: Dimension, M: Map>(
        &self,
        image: &'a ArrayRef<T, D>,
        map: M,
    ) -> Job<'a, T, D, M> {
        Job::new(*self, image, map)
    }

    /// The block of an image of `shape` that one window of the output depends on.
    ///
    /// A stored map covers either the whole image or exactly the window. A closure takes the
    /// coordinates of the whole image. See [`Block`] for an example.
    ///
    /// # Errors
    ///
    /// [`WindowOutside`](crate::Error::WindowOutside), or those of [`apply`](Self::apply) that
    /// concern the map.
    pub fn block(
        &self,
        shape: (usize, usize),
        rows: Range<usize>,
        cols: Range<usize>,
        map: impl Map,
    ) -> Result<Block> {
        self.block_of(shape, rows, cols, map.kernels())
    }

    /// The σ of the pre-filter that this filter would use with `map` on an image of `shape`.
    ///
    /// Unless it was [fixed](Self::prefilter_sigma), σ² is half the least
    /// [pre-filter bound](crate::spline::Directions::prefilter_bound) in the map. So a single pixel
    /// with no room, such as a clamped or an unblurred one, makes it 0. It is 0 for the methods
    /// without a pre-filter.
    ///
    /// # Errors
    ///
    /// Those of [`apply`](Self::apply) that concern the map.
    ///
    /// ```
    /// use boxspline::{Filter, Method};
    ///
    /// let sigma = Filter::new(Method::Prefiltered).prefilter_sigma_for((20, 20), 8_f64.sqrt())?;
    /// assert!((sigma - 2.0).abs() < 1e-12);
    /// # Ok::<(), boxspline::Error>(())
    /// ```
    pub fn prefilter_sigma_for(&self, shape: (usize, usize), map: impl Map) -> Result<f64> {
        self.prefilter_sigma_of(shape, map.kernels())
    }
}
