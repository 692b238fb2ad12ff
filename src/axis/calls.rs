//! The public calls along one axis.

use ndarray::{Array, ArrayRef, Axis, Dimension};

use super::run::Lines;
use crate::call::{Arrangement, AsView, Extras, Filter, Setup, Task, along_line, axes_after};
use crate::pipeline::{Direction, Float};
use crate::{Error, Result, Sample};

/// A σ for every sample along an axis, in samples. This trait is sealed.
///
/// | Form, of `f32` or `f64` | Meaning |
/// |---|---|
/// | a number | the same everywhere |
/// | a reference to a 1-D array, a `Vec` or a slice | one for each position on the axis, whichever that is |
/// | a reference to an array of another dimension | broadcast to the data, with the last axes aligned |
#[diagnostic::on_unimplemented(
    note = "a sigma along an axis is an `f32` or an `f64`, such as `2.0`, or a reference to an array, a `Vec` or a slice of those"
)]
pub trait AxisMap: AsView<Element: Float> {}

#[diagnostic::do_not_recommend]
impl<M: AsView<Element: Float>> AxisMap for M {}

/// Blurs an array of any dimension along one axis, with a Gaussian that may differ at every sample.
///
/// This is [`Filter::default()`] followed by [`Filter::apply_axis`].
///
/// # Errors
///
/// The errors of [`Filter::apply_axis`].
///
/// ```
/// use boxspline::blur_axis;
/// use boxspline::ndarray::{Array1, Array3, Axis};
///
/// let cube = Array3::from_shape_fn((4, 5, 300), |(_, _, channel)| f32::from(channel % 50 == 0));
/// let sigmas = Array1::linspace(1.0, 4.0, 300);
/// let matched = blur_axis(&cube, Axis(2), &sigmas)?;
/// assert!(matched[[0, 0, 50]] > 2.0 * matched[[0, 0, 250]]);
/// # Ok::<(), boxspline::Error>(())
/// ```
pub fn blur_axis<T: Sample, D: Dimension>(
    data: &ArrayRef<T, D>,
    axis: Axis,
    sigmas: impl AxisMap,
) -> Result<Array<T, D>> {
    Filter::default().apply_axis(data, axis, sigmas)
}

impl Filter {
    /// Gathers along one axis: each sample is the mean of its line under its own Gaussian.
    ///
    /// That Gaussian is within 0.5% under every [`Method`](crate::Method), and costs the same for
    /// any σ up to the length of the axis, or 256. The last axis has the border of
    /// [`border_x`](Self::border_x), and any other that of [`border_y`](Self::border_y). NaNs,
    /// linear light and [`exact_variance`](Self::exact_variance) are as in two dimensions.
    ///
    /// # Errors
    ///
    /// - [`Error::InvalidParameter`] for an axis that the data lacks, or a border that is not finite.
    /// - [`Error::ShapeMismatch`] for a map that does not broadcast.
    /// - [`Error::InvalidCovariance`] or [`Error::KernelTooLarge`] for the first bad σ. Its column
    ///   is its last index in the map, and its row counts through all the others.
    /// - [`Error::AlphaAlongAxis`] and [`Error::OutOfMemory`].
    pub fn apply_axis<T: Sample, D: Dimension>(
        &self,
        data: &ArrayRef<T, D>,
        axis: Axis,
        sigmas: impl AxisMap,
    ) -> Result<Array<T, D>> {
        self.apply_axis_task(data, axis, sigmas.as_view()).run()
    }

    /// Scatters along one axis: the exact transpose of [`apply_axis`](Self::apply_axis), which
    /// keeps the total of each line as [`scatter`](Self::scatter) keeps that of an image.
    ///
    /// # Errors
    ///
    /// The errors of [`apply_axis`](Self::apply_axis).
    pub fn scatter_axis<T: Sample, D: Dimension>(
        &self,
        data: &ArrayRef<T, D>,
        axis: Axis,
        sigmas: impl AxisMap,
    ) -> Result<Array<T::SampleFloat, D>> {
        self.scatter_axis_task(data, axis, sigmas.as_view()).run()
    }

    /// Starts an [`apply_axis`](Self::apply_axis) that needs more: weights, progress, or another
    /// output.
    pub fn apply_axis_task<'a, T: Sample, D: Dimension>(
        &self,
        data: &'a ArrayRef<T, D>,
        axis: Axis,
        sigmas: impl AxisMap + Send + 'a,
    ) -> Task<'a, T, D> {
        self.axis_task(Direction::Gather, data, axis, sigmas)
    }

    /// The same for a [`scatter_axis`](Self::scatter_axis).
    pub fn scatter_axis_task<'a, T: Sample, D: Dimension>(
        &self,
        data: &'a ArrayRef<T, D>,
        axis: Axis,
        sigmas: impl AxisMap + Send + 'a,
    ) -> Task<'a, T::SampleFloat, D> {
        self.axis_task(Direction::Scatter, data, axis, sigmas).in_floats()
    }

    fn axis_task<'a, T: Sample, D: Dimension>(
        &self,
        direction: Direction,
        data: &'a ArrayRef<T, D>,
        axis: Axis,
        sigmas: impl AxisMap + Send + 'a,
    ) -> Task<'a, T, D> {
        let (filter, later_axes) = (*self, axes_after(axis, data.ndim()));
        let (data, Axis(axis)) = (data.view().into_dyn(), axis);
        Task::new(|| {
            let expected = "less than the number of axes";
            Error::check_parameter("the axis", axis as f64, axis < data.ndim(), expected)?;
            let out = Arrangement::without_channels(data.shape());
            let mut setup = Setup::new("a call along one axis", out, move |extras, out| {
                let sigmas = sigmas.as_view();
                if sigmas.ndim() == 1 && sigmas.len() != 1 {
                    Error::check_shape("map", sigmas.shape(), &data.shape()[axis..=axis])?;
                }
                let (data, sigmas) = (&data, &along_line(sigmas, later_axes));
                let Extras { weights, variance, monitor, .. } = extras;
                let lines = Lines { direction, axis, data, sigmas, weights, variance };
                filter.run_lines(lines, out.array, monitor)
            });
            setup.later_axes = later_axes;
            Ok(setup.with_variance())
        })
    }
}
