//! A call that waits for its weights, its window, its progress callback and its output.

use std::fmt;
use std::marker::PhantomData;
use std::ops::ControlFlow;

use ndarray::{Array, ArrayRef, Dimension};

use super::arrangement::Arrangement;
use super::block::{AnyBlock, Region};
use super::forms::AsView;
use super::kernels::Squaring;
use super::operand::{Operand, Target, along_line};
use crate::base::{Monitor, ProgressCallback, zeroed_array};
use crate::pixel::{Sample, SamplesMut};
use crate::{Covariance, Error, Result};

/// A call that is set up, with room for what only some calls need. It would return an
/// `Array<T, D>`.
///
/// Each verb of [`Filter`](crate::Filter) has a form that ends in `_task` and makes one. Any error
/// in its arguments comes when it is run. The guide lists [which verb takes which
/// option](crate::guide#options).
///
/// ```
/// use std::ops::ControlFlow;
///
/// use boxspline::{Filter, ndarray::Array2};
///
/// let depth = Array2::from_shape_fn((30, 40), |(_, col)| if col < 25 { 12_i16 } else { -999 });
/// let is_sea = depth.mapv(|depth| depth >= 0);
///
/// let smooth: Array2<f32> = Filter::default()
///     .apply_task(&depth, 3.0)
///     .weights(&is_sea)
///     .progress(|done| {
///         println!("{:.0}%", 100.0 * done);
///         ControlFlow::Continue(())
///     })
///     .run_as()?;
/// assert_eq!(smooth[[15, 24]], 12.0); // the coast does not leak
/// # Ok::<(), boxspline::Error>(())
/// ```
#[must_use = "a task does nothing until it is run"]
pub struct Task<'a, T, D> {
    pub(crate) setup: Result<Setup<'a>>,
    output: PhantomData<fn() -> (T, D)>,
}

/// A task with its types erased.
pub(crate) struct Setup<'a> {
    /// The verb, in words.
    call: &'static str,
    /// The arrangement of the output, unless there is a window.
    arrangement: Arrangement,
    work: Box<Work<'a>>,
    has_windows: bool,
    has_variance: bool,
    /// The axes that follow the one along which a 1-D array of weights lies.
    pub later_axes: usize,
    pub weights: Option<Box<dyn Operand + 'a>>,
    pub window: Option<Region>,
    pub progress: Option<ProgressCallback<'a>>,
}

type Work<'a> = dyn Fn(Extras<'_>, Output<'_>) -> Result<()> + Send + 'a;

/// What was added to a task.
#[derive(Clone, Copy)]
pub(crate) struct Extras<'a> {
    pub weights: Option<&'a dyn Operand>,
    /// With this, the call makes the variance of its result, and not the result.
    pub variance: Option<Variance<'a>>,
    pub window: Option<&'a Region>,
    pub monitor: Monitor<'a>,
}

/// The variances of a call's samples, and what makes those of an image's results from them.
#[derive(Clone, Copy)]
pub(crate) struct Variance<'a> {
    pub samples: &'a dyn Operand,
    pub squaring: Squaring<Covariance, 2>,
}

/// The array that a task fills.
pub(crate) struct Output<'a> {
    pub array: &'a mut dyn Target,
    arrangement: Arrangement,
}

impl<'a> Output<'a> {
    pub fn slices(self) -> Result<Vec<SamplesMut<'a>>> {
        self.array.slabs(&self.arrangement.cut())
    }
}

impl<'a, T: Sample, D: Dimension> Task<'a, T, D> {
    pub(crate) fn new(setup: impl FnOnce() -> Result<Setup<'a>>) -> Self {
        Self { setup: setup(), output: PhantomData }
    }

    /// The same call, which would return floats.
    pub(crate) fn in_floats(self) -> Task<'a, T::SampleFloat, D> {
        Task { setup: self.setup, output: PhantomData }
    }

    fn with(mut self, change: impl FnOnce(&mut Setup<'a>)) -> Self {
        if let Ok(setup) = &mut self.setup {
            change(setup);
        }
        self
    }

    /// Gives each pixel or voxel of the grid a weight, or masks it with `false`. The array has the
    /// grid's shape, without channels. Along one axis it broadcasts as an
    /// [`AxisMap`](crate::AxisMap) does.
    ///
    /// A gather then returns Σ k·w·v / Σ k·w under each kernel k. A sample of weight 0 has no effect,
    /// even if it is NaN. Where no weight is in reach the result is NaN, and an integer keeps its own
    /// sample. A constant border has weight 1. Otherwise only the ratios of the weights matter, and
    /// they may be as large as they like.
    ///
    /// A scatter is the transpose of that: each value is shared out in proportion to k·w, so masked
    /// pixels receive nothing. A value with no weight in reach is dropped.
    pub fn weights(self, weights: &'a (impl AsView + ?Sized)) -> Self {
        self.with(|setup| {
            setup.weights = Some(Box::new(along_line(weights.as_view(), setup.later_axes)));
        })
    }

    /// Makes just one window of a larger image or volume. The task's input and its weights hold
    /// just the block: see [`Block`](crate::Block).
    ///
    /// A closure takes the indices of the whole. A stored map covers the whole, or else the window
    /// of a gather or the block of a scatter.
    ///
    /// Only a gather or a scatter of an image or a volume has windows. Any other call then fails
    /// with [`Error::Unsupported`]. A block that was made for smaller kernels, other borders or the
    /// other direction is an error too: in an image, [`Error::BlockTooSmall`].
    pub fn window(self, block: &impl AnyBlock) -> Self {
        self.with(|setup| setup.window = Some(block.region().clone()))
    }

    /// Reports progress, and lets the caller cancel.
    ///
    /// The callback gets the fraction done, which never falls and ends at exactly 1. It is called
    /// about once a tile, from any of the pool's threads but never from two at once. The other
    /// threads do not wait for it, so it may block, and may use rayon itself. If it returns
    /// [`ControlFlow::Break`] the work stops, and the call returns [`Error::Cancelled`].
    pub fn progress(self, callback: impl FnMut(f64) -> ControlFlow<()> + Send + 'a) -> Self {
        self.with(|setup| setup.progress = Some(Box::new(callback)))
    }

    /// Runs the call.
    ///
    /// # Errors
    ///
    /// The errors of the call, [`Error::InvalidSample`] for a bad weight, and [`Error::Cancelled`].
    pub fn run(self) -> Result<Array<T, D>> {
        self.run_as()
    }

    /// Runs the call into another pixel type. The values keep the units of the input: nothing is
    /// rescaled, and white is that of the input's type.
    ///
    /// # Errors
    ///
    /// The errors of [`run`](Self::run).
    ///
    /// ```
    /// use boxspline::{Filter, ndarray::Array2};
    ///
    /// let counts = Array2::from_shape_fn((40, 40), |pixel| if pixel == (20, 20) { 20_u8 } else { 0 });
    /// let density: Array2<f32> = Filter::default().apply_task(&counts, 3.0).run_as()?;
    /// assert!((density.sum() - 20.0).abs() < 1e-4);
    /// # Ok::<(), boxspline::Error>(())
    /// ```
    pub fn run_as<U: Sample>(self) -> Result<Array<U, D>> {
        let mut out = self.zeros()?;
        self.run_into(&mut out).map(|()| out)
    }

    /// Runs the call into an array of the result's shape, of any pixel type. It is overwritten.
    ///
    /// # Errors
    ///
    /// The errors of [`run`](Self::run). [`Error`] says which leave `out` untouched.
    pub fn run_into<U: Sample>(self, out: &mut ArrayRef<U, D>) -> Result<()> {
        self.setup?.run(&mut [(None, &mut out.view_mut().into_dyn())])
    }

    pub(crate) fn zeros<U: Sample>(&self) -> Result<Array<U, D>> {
        let sides = self.setup.as_ref().map_err(Clone::clone)?.output()?.shape();
        let mut shape = D::zeros(sides.len());
        shape.slice_mut().copy_from_slice(&sides);
        zeroed_array(shape)
    }
}

impl<'a> Setup<'a> {
    pub fn new(
        call: &'static str,
        arrangement: Arrangement,
        work: impl Fn(Extras<'_>, Output<'_>) -> Result<()> + Send + 'a,
    ) -> Self {
        Self {
            call,
            arrangement,
            work: Box::new(work),
            has_windows: false,
            has_variance: false,
            later_axes: 0,
            weights: None,
            window: None,
            progress: None,
        }
    }

    pub fn with_windows(self) -> Self {
        Self { has_windows: true, ..self }
    }

    pub fn with_variance(self) -> Self {
        Self { has_variance: true, ..self }
    }

    fn output(&self) -> Result<Arrangement> {
        let Self { call, arrangement, .. } = self;
        let Some(region) = &self.window else { return Ok(arrangement.clone()) };
        if !self.has_windows {
            let remedy = "cut its arrays yourself, as only a gather and a scatter have windows";
            return Err(Error::Unsupported { call, setting: "a window", remedy });
        } else if region.space != arrangement.sides.len() {
            let remedy = "use a Block for an image, and a VolumeBlock for a volume";
            return Err(Error::Unsupported { call, setting: "this kind of block", remedy });
        }
        let [held, window] = region.sides().map(|sides| arrangement.resized(&sides));
        Error::check_shape("block", &arrangement.shape(), &held.shape()).map(|()| window)
    }

    /// Runs the call once for each output, with the variance that goes with that.
    pub fn run(mut self, outputs: &mut [(Option<Variance<'_>>, &mut dyn Target)]) -> Result<()> {
        let progress = self.progress.take();
        let (arrangement, count) = (self.output()?, outputs.len());
        let remedy = "use a gather, a scatter, a call along an axis, sample, warp or smooth";
        let lacks_variance = !self.has_variance && outputs.iter().any(|output| output.0.is_some());
        Error::check_supported(self.call, &[(lacks_variance, "a variance", remedy)])?;
        let (weights, window) = (self.weights.as_deref(), self.window.as_ref());
        Monitor::watch(progress, |monitor| {
            outputs.iter_mut().try_for_each(|(variance, array)| {
                Error::check_shape("output", array.shape(), &arrangement.shape())?;
                let extras =
                    Extras { weights, variance: *variance, window, monitor: monitor.part(count) };
                (self.work)(extras, Output { array: *array, arrangement: arrangement.clone() })
            })
        })
    }
}

impl<T, D> fmt::Debug for Task<'_, T, D> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shape = self.setup.as_ref().map(|setup| setup.arrangement.shape());
        formatter.debug_struct("Task").field("shape", &shape).finish_non_exhaustive()
    }
}
