//! One window of a large image, and the part of the input that it needs.

use std::ops::Range;

use super::checked::CheckedMap;
use super::settings::Filter;
use crate::edges::{Edges, Frame};
use crate::error::{Error, Result};
use crate::map::Kernels;
use crate::progress::Monitor;
use crate::rect::Rect;

/// The part of an image that one window of the output depends on.
///
/// With this your own tiling engine can drive the filter, over an image that is on disk or on many
/// machines. Get a block from [`Filter::block`], fetch its [`rows`](Self::rows) and
/// [`cols`](Self::cols), and call [`Job::apply_window`](crate::Job::apply_window).
///
/// Stitched windows equal the whole-image result to rounding. For the pre-filtered methods that
/// takes a [fixed σ](Filter::prefilter_sigma), as each window would otherwise choose its own.
///
/// ```
/// use boxspline::Filter;
/// use boxspline::ndarray::{Array2, s};
///
/// let image = Array2::from_shape_fn((200, 300), |(row, col)| ((row * col) % 17) as f64);
/// let sigma = |row: usize, _col: usize| 1.0 + row as f64 / 50.0;
/// let filter = Filter::default();
///
/// let block = filter.block(image.dim(), 64..128, 100..200, sigma)?;
/// let fetched = image.slice(s![block.rows(), block.cols()]);
/// let window = filter.job(&fetched, sigma).apply_window(&block)?;
///
/// let whole = filter.apply(&image, sigma)?;
/// let difference = &window - &whole.slice(s![64..128, 100..200]);
/// assert!(difference.iter().all(|error| error.abs() < 1e-9));
/// # Ok::<(), boxspline::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Block {
    image_shape: (usize, usize),
    window: [Range<usize>; 2],
    held: [Range<usize>; 2],
}

impl Block {
    /// The rows of the input to fetch.
    ///
    /// Under [`Border::Wrap`](crate::Border::Wrap) alone the range may run past the image's last
    /// row, and then goes on from row 0: fetch `row % height`.
    #[must_use]
    pub fn rows(&self) -> Range<usize> {
        self.held[0].clone()
    }

    /// The columns of the input to fetch. They wrap as the [rows](Self::rows) do.
    #[must_use]
    pub fn cols(&self) -> Range<usize> {
        self.held[1].clone()
    }

    /// The rows of the output that the block gives.
    #[must_use]
    pub fn window_rows(&self) -> Range<usize> {
        self.window[0].clone()
    }

    /// The columns of the output that the block gives.
    #[must_use]
    pub fn window_cols(&self) -> Range<usize> {
        self.window[1].clone()
    }

    pub(super) fn whole(image_shape: (usize, usize)) -> Self {
        let all = [0..image_shape.0, 0..image_shape.1];
        Self { image_shape, window: all.clone(), held: all }
    }

    pub(super) fn image_shape(&self) -> (usize, usize) {
        self.image_shape
    }

    pub(super) fn window(&self) -> Rect {
        Rect::of_ranges(&self.window[0], &self.window[1])
    }

    /// Fails if the block was made for smaller kernels or for other borders.
    pub(super) fn check_covers(&self, map: &CheckedMap<'_>, frame: &Frame) -> Result<()> {
        let Frame { rows, cols } = frame;
        if (rows.held.len(), cols.held.len()) == self.image_shape {
            return Ok(());
        }
        let [needed_rows, needed_cols] = needed(map, frame);
        if rows.holds(needed_rows.clone()) && cols.holds(needed_cols.clone()) {
            return Ok(());
        }
        Err(Error::BlockTooSmall { rows: needed_rows, cols: needed_cols })
    }
}

impl Filter {
    pub(super) fn frame(&self, block: &Block) -> Frame {
        let (height, width) = block.image_shape;
        Frame {
            rows: Edges { border: self.border_y, origin: 0, len: height, held: block.rows() },
            cols: Edges { border: self.border_x, origin: 0, len: width, held: block.cols() },
        }
    }

    pub(super) fn block_of(
        &self,
        shape: (usize, usize),
        rows: Range<usize>,
        cols: Range<usize>,
        kernels: Kernels<'_>,
    ) -> Result<Block> {
        // Positions are signed and reach beyond the image, so its sides must leave them room.
        let is_inside = |range: &Range<usize>, len| {
            range.start <= range.end && range.end <= len && len < usize::MAX / 64
        };
        if !(is_inside(&rows, shape.0) && is_inside(&cols, shape.1)) {
            return Err(Error::WindowOutside { rows, cols, shape });
        }
        let mut block =
            Block { image_shape: shape, window: [rows.clone(), cols.clone()], held: [rows, cols] };
        let map = self.check(kernels, shape, block.window(), Monitor::default())?;
        if !block.window().is_empty() {
            block.held = needed(&map, &self.frame(&block));
        }
        Ok(block)
    }
}

fn needed(map: &CheckedMap<'_>, Frame { rows, cols }: &Frame) -> [Range<usize>; 2] {
    let reached = map.reached();
    [rows.shown_by(reached.y0..reached.y1), cols.shown_by(reached.x0..reached.x1)]
}
