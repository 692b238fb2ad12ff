//! A call that waits for its weights, its progress callback and its output.

use std::fmt;
use std::marker::PhantomData;
use std::ops::ControlFlow;

use ndarray::{Array, ArrayBase, ArrayRef, Axis, Dimension, Ix4, IxDyn, RawData};

use crate::error::{Error, Result};
use crate::filter::zeros;
use crate::progress::{Monitor, ProgressCallback};
use crate::sample::{Sample, Samples, SamplesMut, Weight};

/// A call that is set up, with room for what only some calls need. It would return an
/// `Array<T, D>`.
///
/// The methods of [`Filter`](crate::Filter) that end in `_task` make one. Any error in their
/// arguments comes when it is run.
///
/// ```
/// use boxspline::Filter;
/// use boxspline::ndarray::{Array1, Array2, array};
///
/// let depth = Array2::from_shape_fn((30, 40), |(_, col)| if col < 25 { 12_i16 } else { -999 });
/// let is_sea = depth.mapv(|depth| depth >= 0);
/// let buoys = array![[10.5, 24.2], [3.0, 7.5]];
///
/// let task = Filter::default().sample_task(&depth, &buoys, 2.0);
/// let found: Array1<f32> = task.weights(&is_sea).run_as()?;
/// assert_eq!(found, array![12.0, 12.0]);
/// # Ok::<(), boxspline::Error>(())
/// ```
#[must_use = "a task does nothing until it is run"]
pub struct Task<'a, T, D> {
    setup: Result<Setup<'a>>,
    weights: Option<Vec<Samples<'a>>>,
    progress: Option<ProgressCallback<'a>>,
    output: PhantomData<fn() -> (T, D)>,
}

/// What the maker of a task knows.
pub(crate) struct Setup<'a> {
    out: Arrangement,
    /// The shape that weights must have: that of the grid, without channels.
    grid: Vec<usize>,
    work: Box<Work<'a>>,
}

/// Fills the slices of the output.
type Work<'a> = dyn FnOnce(Extras<'_>, Vec<SamplesMut<'_>>) -> Result<()> + Send + 'a;

/// The one slice of an array that has fewer than three axes of space.
pub(crate) fn only<Slice>(mut slices: Vec<Slice>) -> Slice {
    slices.swap_remove(0)
}

/// What was added to a task.
pub(crate) struct Extras<'a> {
    /// Slice by slice. An image is one slice.
    pub weights: Option<Vec<Samples<'a>>>,
    pub monitor: Monitor<'a>,
}

impl Extras<'_> {
    /// The weights of an image.
    pub fn image_weights(&self) -> Option<Samples<'_>> {
        self.weights.as_ref().and_then(|slices| slices.first().cloned())
    }
}

/// The shape of an array that has up to three axes of space, and maybe one of channels.
#[derive(Clone)]
pub(crate) struct Arrangement {
    shape: Vec<usize>,
    channel_axis: Option<usize>,
}

impl Arrangement {
    /// That of an array with so many axes of space. `None` if it has too few axes or too many.
    pub fn of(shape: &[usize], space: usize, channel_axis: Option<Axis>) -> Result<Option<Self>> {
        let axis = channel_axis.map_or(space, Axis::index);
        let expected = if space == 2 { "0, 1 or 2" } else { "from 0 to 3" };
        Error::check_parameter("the channel axis", axis as f64, axis <= space, expected)?;
        let channel_axis = (shape.len() > space).then_some(axis);
        let fits = (space..=space + 1).contains(&shape.len());
        Ok(fits.then(|| Self { shape: shape.to_vec(), channel_axis }))
    }

    pub fn of_image(shape: &[usize], channel_axis: Option<Axis>) -> Result<Self> {
        Self::of(shape, 2, channel_axis)?.ok_or_else(|| Error::NotAnImage { shape: shape.to_vec() })
    }

    /// With its channels last, if it has any.
    pub fn new(sides: &[usize], channels: Option<usize>) -> Self {
        let shape = sides.iter().copied().chain(channels).collect();
        Self { shape, channel_axis: channels.map(|_| sides.len()) }
    }

    /// With its channels along this axis, if it has any.
    pub fn with_channel_axis(mut self, axis: Option<Axis>) -> Result<Self> {
        let (Some(channels), Some(Axis(to))) = (self.channels(), axis) else { return Ok(self) };
        self.shape = self.sides();
        let space = self.shape.len();
        Error::check_parameter(
            "the channel axis",
            to as f64,
            to <= space,
            "an axis of the result",
        )?;
        self.shape.insert(to, channels);
        Ok(Self { channel_axis: Some(to), ..self })
    }

    /// The lengths of its axes of space.
    pub fn sides(&self) -> Vec<usize> {
        let axes = self.shape.iter().enumerate();
        axes.filter(|axis| Some(axis.0) != self.channel_axis).map(|axis| *axis.1).collect()
    }

    pub fn channels(&self) -> Option<usize> {
        self.channel_axis.map(|axis| self.shape[axis])
    }

    /// An array of this shape, as `(rows, cols, channels)` for each slice.
    pub fn slices<'a, T: Weight>(&self, view: ndarray::ArrayViewD<'a, T>) -> Vec<Samples<'a>> {
        self.stacked(view).into_outer_iter().map(T::samples).collect()
    }

    pub fn image<'a, T: Weight, D: Dimension>(&self, image: &'a ArrayRef<T, D>) -> Samples<'a> {
        only(self.slices(image.view().into_dyn()))
    }

    /// As `(slices, rows, cols, channels)`.
    fn stacked<S: RawData>(&self, mut view: ArrayBase<S, IxDyn>) -> ArrayBase<S, Ix4> {
        let channels = self.channel_axis.unwrap_or(view.ndim());
        if self.channel_axis.is_none() {
            view = view.insert_axis(Axis(channels));
        }
        let order = (0..view.ndim()).filter(|&axis| axis != channels).chain([channels]);
        view = view.permuted_axes(Vec::from_iter(order));
        while view.ndim() < 4 {
            view = view.insert_axis(Axis(0));
        }
        view.into_dimensionality().expect("there are at most three axes of space")
    }
}

impl<'a, T: Sample, D: Dimension> Task<'a, T, D> {
    pub(crate) fn new(setup: impl FnOnce() -> Result<Setup<'a>>) -> Self {
        Self { setup: setup(), weights: None, progress: None, output: PhantomData }
    }

    /// Gives each pixel or voxel of the grid a weight, or masks it with `false`, as
    /// [`Job::weights`](crate::Job::weights) does.
    pub fn weights<W: Weight, E: Dimension>(mut self, weights: &'a ArrayRef<W, E>) -> Self {
        self.setup = self.setup.and_then(|setup| {
            Error::check_shape("weight array", weights.shape(), &setup.grid)?;
            let arrangement = Arrangement::new(&setup.grid, None);
            self.weights = Some(arrangement.slices(weights.view().into_dyn()));
            Ok(setup)
        });
        self
    }

    /// Reports progress and lets the caller cancel, as [`Job::progress`](crate::Job::progress) does.
    pub fn progress(self, callback: impl FnMut(f64) -> ControlFlow<()> + Send + 'a) -> Self {
        Self { progress: Some(Box::new(callback)), ..self }
    }

    /// Runs the call.
    ///
    /// # Errors
    ///
    /// Those of the call, [`Error::InvalidSample`] for a bad weight, and [`Error::Cancelled`].
    pub fn run(self) -> Result<Array<T, D>> {
        self.run_as()
    }

    /// Runs the call into another pixel type. The values keep the units of the input.
    ///
    /// # Errors
    ///
    /// Those of [`run`](Self::run).
    pub fn run_as<U: Sample>(self) -> Result<Array<U, D>> {
        let sides = &self.setup.as_ref().map_err(Clone::clone)?.out.shape;
        let mut shape = D::zeros(sides.len());
        shape.slice_mut().copy_from_slice(sides);
        let mut out = zeros(shape)?;
        self.run_into(&mut out).map(|()| out)
    }

    /// Runs the call into an array of the result's shape, of any pixel type. It is overwritten.
    ///
    /// # Errors
    ///
    /// Those of [`run`](Self::run).
    pub fn run_into<U: Sample>(self, out: &mut ArrayRef<U, D>) -> Result<()> {
        let setup = self.setup?;
        Error::check_shape("output", out.shape(), &setup.out.shape)?;
        let slices = setup.out.stacked(out.view_mut().into_dyn()).into_outer_iter_mut();
        setup.run(self.weights, self.progress, slices.map(U::samples_mut).collect())
    }
}

impl<'a> Setup<'a> {
    pub fn new(
        out: Arrangement,
        grid: Vec<usize>,
        work: impl FnOnce(Extras<'_>, Vec<SamplesMut<'_>>) -> Result<()> + Send + 'a,
    ) -> Self {
        Self { out, grid, work: Box::new(work) }
    }

    fn run(
        self,
        weights: Option<Vec<Samples<'_>>>,
        progress: Option<ProgressCallback<'_>>,
        out: Vec<SamplesMut<'_>>,
    ) -> Result<()> {
        Monitor::watch(progress, |monitor| (self.work)(Extras { weights, monitor }, out))
    }
}

impl<T, D> fmt::Debug for Task<'_, T, D> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shape = self.setup.as_ref().map(|setup| &setup.out.shape);
        formatter.debug_struct("Task").field("shape", &shape).finish_non_exhaustive()
    }
}
