//! One call with everything that it borrows.

use std::fmt;
use std::ops::ControlFlow;

use ndarray::{Array, ArrayBase, ArrayRef, ArrayRef2, Axis, Dimension, Ix3, RawData};

use super::plan::Call;
use super::{Block, Filter};
use crate::error::{Error, Result};
use crate::map::Map;
use crate::parallel::{Monitor, ProgressCallback};
use crate::planes::probe;
use crate::sample::{Sample, Samples, Weight};
use crate::tile::Direction;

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
    /// integers. A constant border has weight 1.
    ///
    /// A scatter is the transpose of that: each value is shared out in proportion to k·w, so masked
    /// pixels receive nothing. A value with no weight in reach is dropped.
    pub fn weights<W: Weight>(self, weights: &'a ArrayRef2<W>) -> Self {
        Self { weights: Some(W::samples(weights.view().insert_axis(Axis(2)))), ..self }
    }

    /// Reports progress, and lets the caller cancel.
    ///
    /// The callback gets the fraction done, which never falls and ends at exactly 1. It is called
    /// about once a tile, from any of the pool's threads but never from two at once. If it returns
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
        let mut out = zeros(self.image.raw_dim())?;
        self.apply_into(&mut out).map(|()| out)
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
        let mut out = zeros(self.image.raw_dim())?;
        self.scatter_into(&mut out).map(|()| out)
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
        let mut out = zeros(self.resized(block.window_rows().len(), block.window_cols().len()))?;
        self.apply_window_into(block, &mut out).map(|()| out)
    }

    /// [`apply_window`](Self::apply_window), into an array of the window's shape.
    ///
    /// # Errors
    ///
    /// Those of [`apply_window`](Self::apply_window).
    pub fn apply_window_into(self, block: &Block, out: &mut ArrayRef<T, D>) -> Result<()> {
        self.run(Direction::Gather, Some(block), out)
    }

    fn run(
        self,
        direction: Direction,
        block: Option<&Block>,
        out: &mut ArrayRef<T, D>,
    ) -> Result<()> {
        let pixels = with_channels(self.image.view())?;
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
            Error::check_shape("weight array", &[rows, cols], &[height, width])?;
        }
        let call = Call {
            direction,
            pixels: T::samples(pixels),
            weights: self.weights,
            kernels: self.map.kernels(),
            block,
            out: T::samples_mut(with_channels(out.view_mut())?),
        };
        self.filter.run(call, Monitor::new(self.progress))
    }

    /// The image's shape with other rows and columns.
    fn resized(&self, rows: usize, cols: usize) -> D {
        let mut shape = self.image.raw_dim();
        shape.slice_mut().iter_mut().zip([rows, cols]).for_each(|(side, len)| *side = len);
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
) -> Result<ArrayBase<S, Ix3>> {
    let (shape, view) = (view.raw_dim(), view.into_dyn());
    let view = if view.ndim() == 2 { view.insert_axis(Axis(2)) } else { view };
    view.into_dimensionality().map_err(|_| Error::NotAnImage { shape: shape.slice().to_vec() })
}

/// An array of zeros, or an error where `Array::zeros` would abort.
fn zeros<T: Sample, D: Dimension>(shape: D) -> Result<Array<T, D>> {
    let len = shape.size_checked().unwrap_or(usize::MAX);
    probe::<T>(len)?;
    Ok(Array::from_elem(shape, T::default()))
}
