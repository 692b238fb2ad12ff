//! One call with everything that it borrows.

use std::fmt;
use std::ops::ControlFlow;

use ndarray::{Array, ArrayBase, ArrayRef, ArrayRef2, Axis, Dimension, Ix3, RawData};

use super::block::Block;
use super::given::Map;
use super::run::Call;
use super::settings::Filter;
use crate::convert::Direction;
use crate::error::{Error, Result};
use crate::grid::planes::probe;
use crate::progress::{Monitor, ProgressCallback};
use crate::sample::{Sample, Samples, Weight};

/// A filter, an image and a map, with room for what only some calls need. See [`Filter::job`].
///
/// ```
/// use std::ops::ControlFlow;
///
/// use boxspline::{Filter, ndarray::Array2};
///
/// let is_sea = Array2::from_shape_fn((30, 40), |(_, col)| col < 25);
/// let temperature = is_sea.mapv(|is_sea| if is_sea { 12.0 } else { -999.0 });
///
/// let smooth = Filter::default()
///     .job(&temperature, 3.0)
///     .weights(&is_sea)
///     .progress(|done| {
///         println!("{:.0}%", 100.0 * done);
///         ControlFlow::Continue(())
///     })
///     .apply()?;
/// assert_eq!(smooth[[15, 24]], 12.0); // the coast does not leak
/// # Ok::<(), boxspline::Error>(())
/// ```
#[must_use = "a job does nothing until it is applied or scattered"]
pub struct Job<'a, T, D, M> {
    filter: Filter,
    image: &'a ArrayRef<T, D>,
    map: M,
    weights: Option<Samples<'a>>,
    progress: Option<ProgressCallback<'a>>,
}

impl<'a, T: Sample, D: Dimension, M: Map> Job<'a, T, D, M> {
    pub(super) fn new(filter: Filter, image: &'a ArrayRef<T, D>, map: M) -> Self {
        Self { filter, image, map, weights: None, progress: None }
    }

    /// Gives each pixel a weight, or masks it with `false`. The array has the image's rows and
    /// columns.
    ///
    /// A gather then returns Σ k·w·v / Σ k·w under each kernel k. A sample of weight 0 has no
    /// effect, even if it is NaN. Where no weight is in reach the result is NaN, or 0 for
    /// integers. A constant border has weight 1. Otherwise only the ratios of the weights matter,
    /// and they may be as large as they like.
    ///
    /// A scatter is the transpose of that: each value is shared out in proportion to k·w, so masked
    /// pixels receive nothing. A value with no weight in reach is dropped.
    pub fn weights<W: Weight>(self, weights: &'a ArrayRef2<W>) -> Self {
        Self { weights: Some(W::samples(weights.view().insert_axis(Axis(2)))), ..self }
    }

    /// Reports progress, and lets the caller cancel.
    ///
    /// The callback gets the fraction done, which never falls and ends at exactly 1. It is called
    /// about once a tile, from any of the pool's threads but never from two at once. The other
    /// threads do not wait for it, so it may block, and may use rayon itself. If it returns
    /// [`ControlFlow::Break`] the tiles in hand are finished, and the call returns
    /// [`Error::Cancelled`].
    pub fn progress(self, callback: impl FnMut(f64) -> ControlFlow<()> + Send + 'a) -> Self {
        Self { progress: Some(Box::new(callback)), ..self }
    }

    /// Gathers, as [`Filter::apply`] does.
    ///
    /// # Errors
    ///
    /// Those of [`Filter::apply`], [`Error::InvalidSample`] and [`Error::Cancelled`].
    pub fn apply(self) -> Result<Array<T, D>> {
        self.apply_as()
    }

    /// Gathers into another pixel type. The values keep the units of the image: nothing is
    /// rescaled, and white is that of the image's type.
    ///
    /// # Errors
    ///
    /// Those of [`apply`](Self::apply).
    pub fn apply_as<U: Sample>(self) -> Result<Array<U, D>> {
        let mut out = zeros(self.image.raw_dim())?;
        self.run(Direction::Gather, None, &mut out).map(|()| out)
    }

    /// Gathers into an array of the image's shape.
    ///
    /// # Errors
    ///
    /// Those of [`apply`](Self::apply).
    pub fn apply_into(self, out: &mut ArrayRef<T, D>) -> Result<()> {
        self.run(Direction::Gather, None, out)
    }

    /// Scatters, as [`Filter::scatter`] does.
    ///
    /// # Errors
    ///
    /// Those of [`apply`](Self::apply).
    pub fn scatter(self) -> Result<Array<T, D>> {
        self.scatter_as()
    }

    /// Scatters into another pixel type, as [`apply_as`](Self::apply_as) gathers.
    ///
    /// # Errors
    ///
    /// Those of [`apply`](Self::apply).
    ///
    /// ```
    /// use boxspline::{Filter, ndarray::Array2};
    ///
    /// let counts = Array2::from_shape_fn((40, 40), |pixel| if pixel == (20, 20) { 20_u8 } else { 0 });
    /// let density: Array2<f32> = Filter::default().job(&counts, 3.0).scatter_as()?;
    /// assert!((density.sum() - 20.0).abs() < 1e-4);
    /// # Ok::<(), boxspline::Error>(())
    /// ```
    pub fn scatter_as<U: Sample>(self) -> Result<Array<U, D>> {
        let mut out = zeros(self.image.raw_dim())?;
        self.run(Direction::Scatter, None, &mut out).map(|()| out)
    }

    /// Scatters into an array of the image's shape. It is overwritten.
    ///
    /// # Errors
    ///
    /// Those of [`apply`](Self::apply).
    pub fn scatter_into(self, out: &mut ArrayRef<T, D>) -> Result<()> {
        self.run(Direction::Scatter, None, out)
    }

    /// Gathers one window of a larger image. The job's image and weights hold just the [`Block`].
    ///
    /// # Errors
    ///
    /// Those of [`apply`](Self::apply), and [`Error::BlockTooSmall`] if the block was made for
    /// another map or filter.
    pub fn apply_window(self, block: &Block) -> Result<Array<T, D>> {
        self.apply_window_as(block)
    }

    /// [`apply_window`](Self::apply_window) into another pixel type, as
    /// [`apply_as`](Self::apply_as) gathers.
    ///
    /// # Errors
    ///
    /// Those of [`apply_window`](Self::apply_window).
    pub fn apply_window_as<U: Sample>(self, block: &Block) -> Result<Array<U, D>> {
        let mut out = zeros(self.resized(block.window_rows().len(), block.window_cols().len()))?;
        self.run(Direction::Gather, Some(block), &mut out).map(|()| out)
    }

    /// [`apply_window`](Self::apply_window), into an array of the window's shape.
    ///
    /// # Errors
    ///
    /// Those of [`apply_window`](Self::apply_window).
    pub fn apply_window_into(self, block: &Block, out: &mut ArrayRef<T, D>) -> Result<()> {
        self.run(Direction::Gather, Some(block), out)
    }

    /// Scatters into one window of a larger image. The job's image and weights hold just the
    /// [`Block`] from [`Filter::scatter_block`]. A stored map covers that block or the whole image.
    ///
    /// # Errors
    ///
    /// Those of [`apply`](Self::apply), and [`Error::BlockTooSmall`] if a kernel is wider than the
    /// block was made for.
    pub fn scatter_window(self, block: &Block) -> Result<Array<T, D>> {
        self.scatter_window_as(block)
    }

    /// [`scatter_window`](Self::scatter_window) into another pixel type, as
    /// [`scatter_as`](Self::scatter_as) scatters.
    ///
    /// # Errors
    ///
    /// Those of [`scatter_window`](Self::scatter_window).
    pub fn scatter_window_as<U: Sample>(self, block: &Block) -> Result<Array<U, D>> {
        let mut out = zeros(self.resized(block.window_rows().len(), block.window_cols().len()))?;
        self.run(Direction::Scatter, Some(block), &mut out).map(|()| out)
    }

    /// [`scatter_window`](Self::scatter_window), into an array of the window's shape. It is
    /// overwritten.
    ///
    /// # Errors
    ///
    /// Those of [`scatter_window`](Self::scatter_window).
    pub fn scatter_window_into(self, block: &Block, out: &mut ArrayRef<T, D>) -> Result<()> {
        self.run(Direction::Scatter, Some(block), out)
    }

    fn run<U: Sample>(
        self,
        direction: Direction,
        block: Option<&Block>,
        out: &mut ArrayRef<U, D>,
    ) -> Result<()> {
        let (shape, channel_axis) = (self.image.shape(), self.filter.channel_axis);
        let pixels = with_channels(self.image.view(), channel_axis)?;
        let (height, width, _) = pixels.dim();
        let block = &block.cloned().unwrap_or(Block::whole((height, width)));
        let window = block.window();
        Error::check_shape(
            "block",
            self.image.shape(),
            self.resized(block.rows().len(), block.cols().len()).slice(),
        )?;
        Error::check_shape(
            "output",
            out.shape(),
            self.resized(window.height(), window.width()).slice(),
        )?;
        if let Some((rows, cols, _)) = self.weights.as_ref().map(Samples::dim) {
            Error::check_shape("weight array", &[rows, cols], &[height, width])
                .map_err(|error| error.with_channel_hint(shape))?;
        }
        let call = Call {
            direction,
            pixels: T::samples(pixels),
            weights: self.weights,
            map: self.map.given(),
            block,
            out: U::samples_mut(with_channels(out.view_mut(), channel_axis)?),
        };
        Monitor::watch(self.progress, |monitor| self.filter.run(call, monitor))
            .map_err(|error| error.with_channel_hint(shape))
    }

    /// The image's shape with other rows and columns.
    fn resized(&self, rows: usize, cols: usize) -> D {
        let mut shape = self.image.raw_dim();
        let channels =
            self.filter.channel_axis.filter(|_| shape.ndim() == 3).map_or(2, Axis::index);
        let sides = shape.slice_mut().iter_mut().enumerate().filter(|side| side.0 != channels);
        sides.zip([rows, cols]).for_each(|((_, side), len)| *side = len);
        shape
    }
}

impl<T, D: Dimension, M> fmt::Debug for Job<'_, T, D, M> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Job")
            .field("filter", &self.filter)
            .field("shape", &self.image.shape())
            .finish_non_exhaustive()
    }
}

/// The view as `(rows, cols, channels)`.
pub(crate) fn with_channels<S: RawData, D: Dimension>(
    view: ArrayBase<S, D>,
    channel_axis: Option<Axis>,
) -> Result<ArrayBase<S, Ix3>> {
    let (shape, view) = (view.raw_dim(), view.into_dyn());
    let axis = channel_axis.map_or(2, Axis::index);
    Error::check_parameter("the channel axis", axis as f64, axis < 3, "0, 1 or 2")?;
    let view = match view.ndim() {
        2 => view.insert_axis(Axis(2)),
        3 => view.permuted_axes(&[[1, 2, 0], [0, 2, 1], [0, 1, 2]][axis][..]),
        _ => view,
    };
    view.into_dimensionality().map_err(|_| Error::NotAnImage { shape: shape.slice().to_vec() })
}

/// An array of zeros, or an error where `Array::zeros` would abort.
pub(crate) fn zeros<T: Clone + Default, D: Dimension>(shape: D) -> Result<Array<T, D>> {
    let len = shape.size_checked().unwrap_or(usize::MAX);
    probe::<T>(len)?;
    Ok(Array::from_elem(shape, T::default()))
}
