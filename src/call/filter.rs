//! A method and its settings.

use ndarray::Axis;

use super::method::Method;
use crate::base::Isa;
use crate::pipeline::{Alpha, Options};
use crate::{Border, Error, Result};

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
    pub(crate) method: Method,
    /// Of the slices, the rows and the columns. Where none is set, each verb has its own.
    pub(crate) borders: [Option<Border>; 3],
    /// What a sample finds beyond a side that has no border.
    pub(crate) beyond: f64,
    pub(crate) clamp_elongation: bool,
    pub(crate) prefilter_sigma: Option<f64>,
    pub(crate) exact_variance: bool,
    pub(crate) softness: Option<f64>,
    pub(crate) channel_axis: Option<Axis>,
    pub(crate) options: Options,
    /// The instruction set, when it is not to be the best that the CPU has.
    pub(crate) isa: Option<Isa>,
}

impl Filter {
    /// A filter with every option off. Until a border or [`skip_nan`](Self::skip_nan) is set, each
    /// verb has that of its free function.
    pub fn new(method: Method) -> Self {
        Self { method, ..Self::default() }
    }

    /// Sets the border on all sides.
    pub const fn border(self, border: Border) -> Self {
        Self { borders: [Some(border); 3], ..self }
    }

    /// Sets the border before the first column and after the last.
    pub const fn border_x(mut self, border: Border) -> Self {
        self.borders[2] = Some(border);
        self
    }

    /// Sets the border above the first row and below the last.
    pub const fn border_y(mut self, border: Border) -> Self {
        self.borders[1] = Some(border);
        self
    }

    /// Sets the border before the first slice of a volume and after the last. Needs the feature
    /// `volume`.
    #[cfg(feature = "volume")]
    pub const fn border_z(mut self, border: Border) -> Self {
        self.borders[0] = Some(border);
        self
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
    /// Without this, a NaN spreads to each pixel whose kernel reaches it, and no further. It is on
    /// by default only for [uneven samples](crate::uneven).
    pub const fn skip_nan(mut self, skip: bool) -> Self {
        self.options.skip_nan = Some(skip);
        self
    }

    /// Declares that the last channel is alpha. Otherwise all channels of an array are alike.
    pub const fn alpha(mut self, alpha: Alpha) -> Self {
        self.options.alpha = Some(alpha);
        self
    }

    /// Takes the samples as sRGB and filters them as light, which keeps edges from darkening.
    ///
    /// White is 1 for floats and the largest value for integers. A declared
    /// [alpha](Self::alpha) channel is linear already and is not converted.
    pub const fn linear_light(mut self, linear: bool) -> Self {
        self.options.linear_light = linear;
        self
    }

    /// Says which axis of a 3-D image holds its channels. It is the last unless this is set, so
    /// `Axis(0)` is for `(channels, rows, cols)`. A 2-D image ignores it.
    pub const fn channel_axis(self, axis: Axis) -> Self {
        Self { channel_axis: Some(axis), ..self }
    }

    /// [Skips](Self::skip_nan) NaNs, and leaves each where it was, so that holes are not filled.
    pub const fn keep_nan(mut self, keep: bool) -> Self {
        self.options.keep_nan = keep;
        self
    }

    /// Gives a kernel under a pixel wide the covariance that was asked for.
    ///
    /// By default a kernel is the Gaussian sampled at the pixels, which has too little variance
    /// below a σ of about 0.65: half of it at 0.35, and none at 0.15. Beam matching and repeated
    /// blurs need the variance and not the samples. With this set, every method gives a pixel whose
    /// σ across is below 1 positive weights with its covariance, within 1%. They lie within
    /// 11σ + 16 pixels. That is too near for some lines under 0.35 across and over ten times as
    /// long, which come out a little wider.
    ///
    /// A narrow kernel is then summed directly, so its cost grows with its length.
    ///
    /// ```
    /// use boxspline::{Filter, ndarray::Array2};
    ///
    /// let point = Array2::from_shape_fn((9, 9), |pixel| f64::from(pixel == (4, 4)));
    /// let soft = Filter::default().exact_variance(true).apply(&point, 0.2)?;
    /// let variance: f64 = soft.indexed_iter().map(|((_, x), w)| w * (x as f64 - 4.0).powi(2)).sum();
    /// assert!((variance - 0.04).abs() < 1e-6);
    /// # Ok::<(), boxspline::Error>(())
    /// ```
    pub const fn exact_variance(self, exact: bool) -> Self {
        Self { exact_variance: exact, ..self }
    }

    /// Sets how much a [warp](Self::warp) blurs where it shrinks the image: the σ, in pixels of
    /// the output, that a pixel is taken to have. It is 0.5 unless set. Less is sharper and lets
    /// more moiré through, and 0 is bilinear.
    pub const fn softness(self, softness: f64) -> Self {
        Self { softness: Some(softness), ..self }
    }

    /// For the Python package: what a sample or a warp finds beyond the sides that have no border.
    #[doc(hidden)]
    pub const fn beyond(self, value: f64) -> Self {
        Self { beyond: value, ..self }
    }

    pub(crate) fn check_settings(&self) -> Result<()> {
        self.borders.into_iter().flatten().try_for_each(Border::check)?;
        Border::Constant(self.beyond).check()?;
        Error::check_length("the pre-filter's sigma", self.prefilter_sigma.unwrap_or(0.0))
    }

    /// The border of the slices, of the rows and of the columns.
    pub(crate) fn borders(&self) -> [Border; 3] {
        self.borders.map(Option::unwrap_or_default)
    }

    /// With a verb's own border on the sides that have none yet.
    pub(crate) fn or_border(self, border: Border) -> Self {
        Self { borders: self.borders.map(|own| own.or(Some(border))), ..self }
    }

    pub(crate) fn isa(&self) -> Isa {
        self.isa.unwrap_or_else(Isa::new)
    }
}
