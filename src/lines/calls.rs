//! The public calls along one axis.

use std::fmt;
use std::ops::ControlFlow;

use ndarray::{Array, ArrayBase, ArrayRef, ArrayView, ArrayViewD, Axis, Data, Dimension, aview0};

use super::run::Lines;
use super::slabs::Operand;
use crate::convert::Direction;
use crate::error::{Error, Result};
use crate::filter::{Filter, zeros};
use crate::progress::ProgressCallback;
use crate::sample::{Sample, Weight};

/// A σ for every sample along an axis, in samples. This trait is sealed.
///
/// | Form, of `f32` or `f64` | Meaning |
/// |---|---|
/// | a number | the same everywhere |
/// | a reference to a 1-D array, or a view | one for each position on the axis, whichever that is |
/// | the same of another dimension | broadcast to the data, with the last axes aligned |
pub trait AxisMap: sealed::AxisMap {}

impl<M: sealed::AxisMap> AxisMap for M {}

mod sealed {
    use super::{ArrayViewD, Sample};

    pub trait Width: Sample {}
    impl Width for f32 {}
    impl Width for f64 {}

    pub trait AxisMap {
        type Width: Width;
        fn widths(&self) -> ArrayViewD<'_, Self::Width>;
    }
}

macro_rules! axis_map {
    ($([$($generics:tt)*] $type:ty => $width:ty, |$map:ident| $view:expr;)*) => {$(
        impl<$($generics)*> sealed::AxisMap for $type {
            type Width = $width;
            fn widths(&self) -> ArrayViewD<'_, $width> {
                let $map = self;
                $view.into_dyn()
            }
        }
    )*};
}
axis_map! {
    [] f32 => f32, |sigma| aview0(sigma);
    [] f64 => f64, |sigma| aview0(sigma);
    [K: sealed::Width, S: Data<Elem = K>, E: Dimension] &ArrayBase<S, E, K> => K, |array| array.view();
    [K: sealed::Width, E: Dimension] &ArrayRef<K, E> => K, |array| array.view();
    [K: sealed::Width, E: Dimension] ArrayView<'_, K, E> => K, |array| array.view();
}

/// Blurs an array of any dimension along one axis, with a Gaussian that may differ at every sample.
///
/// This is [`Filter::default()`] followed by [`Filter::apply_axis`].
///
/// # Errors
///
/// Those of [`Filter::apply_axis`].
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
        self.axis_job(data, axis, sigmas).apply()
    }

    /// Scatters along one axis: the exact transpose of [`apply_axis`](Self::apply_axis), which
    /// keeps the total of each line as [`scatter`](Self::scatter) keeps that of an image.
    ///
    /// # Errors
    ///
    /// Those of [`apply_axis`](Self::apply_axis).
    pub fn scatter_axis<T: Sample, D: Dimension>(
        &self,
        data: &ArrayRef<T, D>,
        axis: Axis,
        sigmas: impl AxisMap,
    ) -> Result<Array<T, D>> {
        self.axis_job(data, axis, sigmas).scatter()
    }

    /// Starts a call along one axis that needs more: weights, progress, or another output.
    pub fn axis_job<'a, T: Sample, D: Dimension, M: AxisMap>(
        &self,
        data: &'a ArrayRef<T, D>,
        axis: Axis,
        sigmas: M,
    ) -> AxisJob<'a, T, D, M> {
        AxisJob { filter: *self, data, axis, sigmas, weights: None, progress: None }
    }
}

/// What a [`Job`](crate::Job) is for an image, for a call along one axis. See [`Filter::axis_job`].
#[must_use = "a job does nothing until it is applied or scattered"]
pub struct AxisJob<'a, T, D, M> {
    filter: Filter,
    data: &'a ArrayRef<T, D>,
    axis: Axis,
    sigmas: M,
    weights: Option<Box<dyn Operand + Send + 'a>>,
    progress: Option<ProgressCallback<'a>>,
}

impl<'a, T: Sample, D: Dimension, M: AxisMap> AxisJob<'a, T, D, M> {
    /// Gives each sample a weight, as [`Job::weights`](crate::Job::weights) does. The array
    /// broadcasts as an [`AxisMap`] does.
    pub fn weights<W: Weight, E: Dimension>(self, weights: &'a ArrayRef<W, E>) -> Self {
        Self { weights: Some(Box::new(self.aligned(weights.view().into_dyn()))), ..self }
    }

    /// Reports progress and lets the caller cancel, as [`Job::progress`](crate::Job::progress) does.
    pub fn progress(self, callback: impl FnMut(f64) -> ControlFlow<()> + Send + 'a) -> Self {
        Self { progress: Some(Box::new(callback)), ..self }
    }

    /// Gathers, as [`Filter::apply_axis`] does.
    ///
    /// # Errors
    ///
    /// Those of [`Filter::apply_axis`], [`Error::InvalidSample`] and [`Error::Cancelled`].
    pub fn apply(self) -> Result<Array<T, D>> {
        self.apply_as()
    }

    /// [`apply`](Self::apply) into another pixel type, in the units of the data.
    ///
    /// # Errors
    ///
    /// Those of [`Filter::apply_axis`], [`Error::InvalidSample`] and [`Error::Cancelled`].
    pub fn apply_as<U: Sample>(self) -> Result<Array<U, D>> {
        let mut out = zeros(self.data.raw_dim())?;
        self.run(Direction::Gather, &mut out).map(|()| out)
    }

    /// [`apply`](Self::apply) into an array of the data's shape. It is overwritten.
    ///
    /// # Errors
    ///
    /// Those of [`Filter::apply_axis`], [`Error::InvalidSample`] and [`Error::Cancelled`].
    pub fn apply_into(self, out: &mut ArrayRef<T, D>) -> Result<()> {
        self.run(Direction::Gather, out)
    }

    /// Scatters, as [`Filter::scatter_axis`] does.
    ///
    /// # Errors
    ///
    /// Those of [`Filter::apply_axis`], [`Error::InvalidSample`] and [`Error::Cancelled`].
    pub fn scatter(self) -> Result<Array<T, D>> {
        self.scatter_as()
    }

    /// [`scatter`](Self::scatter) into another pixel type, in the units of the data.
    ///
    /// # Errors
    ///
    /// Those of [`Filter::apply_axis`], [`Error::InvalidSample`] and [`Error::Cancelled`].
    pub fn scatter_as<U: Sample>(self) -> Result<Array<U, D>> {
        let mut out = zeros(self.data.raw_dim())?;
        self.run(Direction::Scatter, &mut out).map(|()| out)
    }

    /// [`scatter`](Self::scatter) into an array of the data's shape. It is overwritten.
    ///
    /// # Errors
    ///
    /// Those of [`Filter::apply_axis`], [`Error::InvalidSample`] and [`Error::Cancelled`].
    pub fn scatter_into(self, out: &mut ArrayRef<T, D>) -> Result<()> {
        self.run(Direction::Scatter, out)
    }

    /// Lays a 1-D array along the axis.
    fn aligned<'b, W>(&self, view: ArrayViewD<'b, W>) -> ArrayViewD<'b, W> {
        let later = if view.ndim() == 1 {
            self.data.ndim().saturating_sub(self.axis.index().saturating_add(1))
        } else {
            0
        };
        (0..later).fold(view, |view, _| view.insert_axis(Axis(1)))
    }

    fn run<U: Sample>(mut self, direction: Direction, out: &mut ArrayRef<U, D>) -> Result<()> {
        let (axis, progress) = (self.axis.index(), self.progress.take());
        Error::check_parameter(
            "the axis",
            axis as f64,
            axis < self.data.ndim(),
            "less than the number of axes",
        )?;
        Error::check_shape("output", out.shape(), self.data.shape())?;
        let sigmas = self.sigmas.widths();
        if sigmas.ndim() == 1 && sigmas.len() != 1 {
            Error::check_shape("map", sigmas.shape(), &[self.data.len_of(self.axis)])?;
        }
        let (data, sigmas) = (self.data.view().into_dyn(), self.aligned(sigmas));
        let lines = Lines {
            direction,
            axis,
            data: &data,
            sigmas: &sigmas,
            weights: self.weights.as_deref().map(|weights| weights as _),
        };
        let (strides, out) = (out.strides().to_vec(), out.view_mut().into_dyn());
        self.filter.run_lines(lines, strides, Box::new(|cut| cut.slabs_mut(out)), progress)
    }
}

impl<T, D: Dimension, M> fmt::Debug for AxisJob<'_, T, D, M> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("AxisJob")
            .field("filter", &self.filter)
            .field("shape", &self.data.shape())
            .field("axis", &self.axis)
            .finish_non_exhaustive()
    }
}
