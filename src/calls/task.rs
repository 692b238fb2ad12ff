//! A call that waits for its weights, its window, its progress callback and its output.

use std::fmt;
use std::marker::PhantomData;
use std::ops::ControlFlow;

use ndarray::{Array, ArrayRef, Dimension};

use super::arrangement::Arrangement;
use super::block::{AnyBlock, Region};
use super::operand::{Operand, Target, along_line};
use super::points::Coordinate;
use crate::base::grid::planes::zeroed_array;
use crate::base::progress::{Monitor, ProgressCallback};
use crate::error::{Error, Result};
use crate::pixel::{Sample, SamplesMut, Weight};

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
    setup: Result<Setup<'a>>,
    output: PhantomData<fn() -> (T, D)>,
}

/// A task with its types erased.
pub(crate) struct Setup<'a> {
    /// The verb, in words.
    call: &'static str,
    /// That of the output, unless there is a window.
    arrangement: Arrangement,
    work: Box<Work<'a>>,
    has_windows: bool,
    has_variance: bool,
    /// The axes that follow the one along which a 1-D array of weights lies.
    pub later_axes: usize,
    pub weights: Option<Box<dyn Operand + 'a>>,
    /// With this, it makes the variance of its result, and not the result.
    variance: Option<Box<dyn Operand + 'a>>,
    pub window: Option<Region>,
    pub progress: Option<ProgressCallback<'a>>,
}

type Work<'a> = dyn Fn(Extras<'_>, Output<'_>) -> Result<()> + Send + 'a;

/// What was added to a task.
#[derive(Clone, Copy)]
pub(crate) struct Extras<'a> {
    pub weights: Option<&'a dyn Operand>,
    /// With this, the call makes the variance of its result, and not the result.
    pub variance: Option<&'a dyn Operand>,
    pub window: Option<&'a Region>,
    pub monitor: Monitor<'a>,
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

    pub(super) fn with(mut self, change: impl FnOnce(&mut Setup<'a>)) -> Self {
        if let Ok(setup) = &mut self.setup {
            change(setup);
        }
        self
    }

    /// Gives each pixel or voxel of the grid a weight, or masks it with `false`. The array has the
    /// grid's shape, without channels. Along one axis it broadcasts as an
    /// [`AxisMap`](crate::AxisMap) does.
    ///
    /// A gather then returns Σ k·w·v / Σ k·w under each kernel k. A sample of weight 0 has no
    /// effect, even if it is NaN. Where no weight is in reach the result is NaN, or 0 for
    /// integers. A constant border has weight 1. Otherwise only the ratios of the weights matter,
    /// and they may be as large as they like.
    ///
    /// A scatter is the transpose of that: each value is shared out in proportion to k·w, so masked
    /// pixels receive nothing. A value with no weight in reach is dropped.
    pub fn weights<W: Weight, E: Dimension>(self, weights: &'a ArrayRef<W, E>) -> Self {
        self.with(|setup| {
            setup.weights = Some(Box::new(along_line(weights.view().into_dyn(), setup.later_axes)));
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
    /// Those of the call, [`Error::InvalidSample`] for a bad weight, and [`Error::Cancelled`].
    pub fn run(self) -> Result<Array<T, D>> {
        self.run_as()
    }

    /// Runs the call into another pixel type. The values keep the units of the input: nothing is
    /// rescaled, and white is that of the input's type.
    ///
    /// # Errors
    ///
    /// Those of [`run`](Self::run).
    ///
    /// ```
    /// use boxspline::{Filter, ndarray::Array2};
    ///
    /// let counts = Array2::from_shape_fn((40, 40), |pixel| if pixel == (20, 20) { 20_u8 } else { 0 });
    /// let density: Array2<f32> = Filter::default().scatter_task(&counts, 3.0).run_as()?;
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
    /// Those of [`run`](Self::run). [`Error`] says which leave `out` untouched.
    pub fn run_into<U: Sample>(self, out: &mut ArrayRef<U, D>) -> Result<()> {
        let mut setup = self.setup?;
        let progress = setup.progress.take();
        setup.run(&mut [(setup.variance.as_deref(), &mut out.view_mut().into_dyn())], progress)
    }

    /// Runs the call, and gives the variance of each result too: Σ k²w²v / (Σ k·w)².
    ///
    /// `variances` are those of the input's samples, which must be independent. They broadcast as
    /// the input's weights do, but may differ by channel. The result is that of [`run`](Self::run),
    /// and where it is NaN so is its variance. [The guide](crate::guide::variance) has the
    /// accuracy, the cost and the limits.
    ///
    /// # Errors
    ///
    /// - Those of [`run`](Self::run).
    /// - [`Error::InvalidSample`], or for uneven samples [`Error::AtPoint`], for a variance that is
    ///   negative or NaN, if its sample counts.
    /// - [`Error::Unsupported`] for a call or a setting whose variance is not known.
    ///
    /// ```
    /// use boxspline::{Filter, ndarray::Array2};
    ///
    /// let (sky, variances) = (Array2::<f32>::zeros((60, 60)), Array2::<f32>::ones((60, 60)));
    /// let (_, variance) = Filter::default().apply_task(&sky, 2.0).run_with_variance(&variances)?;
    /// let pixels = 4.0 * std::f32::consts::PI * 2.0 * 2.0; // as many as the kernel averages
    /// assert!((variance[[30, 30]] * pixels - 1.0).abs() < 0.01);
    /// # Ok::<(), boxspline::Error>(())
    /// ```
    pub fn run_with_variance<V: Coordinate, E: Dimension>(
        self,
        variances: &ArrayRef<V, E>,
    ) -> Result<(Array<T, D>, Array<V, D>)> {
        let (mut result, mut variance) = (self.zeros::<T>()?, self.zeros::<V>()?);
        let mut setup = self.setup?;
        let given = along_line(variances.view().into_dyn(), setup.later_axes);
        let progress = setup.progress.take();
        // The variance goes first, as it refuses more.
        let (first, second) = (variance.view_mut(), result.view_mut());
        setup.run(
            &mut [(Some(&given), &mut first.into_dyn()), (None, &mut second.into_dyn())],
            progress,
        )?;
        let nan = V::sample_from_f64(f64::NAN);
        variance.zip_mut_with(&result, |variance, result| {
            *variance = if result.sample_value().is_nan() { nan } else { *variance };
        });
        Ok((result, variance))
    }

    /// For the Python package. The task makes the variance, and does not know where its result is NaN.
    #[doc(hidden)]
    pub fn variance_alone<V: Coordinate, E: Dimension>(
        self,
        variances: &'a ArrayRef<V, E>,
    ) -> Self {
        self.with(|setup| setup.variance = Some(Box::new(variances.view().into_dyn())))
    }

    fn zeros<U: Sample>(&self) -> Result<Array<U, D>> {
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
            variance: None,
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
    fn run(
        &self,
        outputs: &mut [(Option<&dyn Operand>, &mut dyn Target)],
        progress: Option<ProgressCallback<'_>>,
    ) -> Result<()> {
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
