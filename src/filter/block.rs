//! One window of a large image, and the part of the input that it needs.

use std::ops::Range;

use super::checked::{CheckedMap, Placement};
use super::given::Given;
use super::settings::Filter;
use crate::convert::Direction;
use crate::error::{Error, Result};
use crate::grid::edges::{Edges, Frame};
use crate::grid::rect::Rect;
use crate::map::max_sigma;
use crate::progress::Monitor;

/// The part of an image that one window of the output depends on.
///
/// With this your own tiling engine can drive the filter, over an image that is on disk or on many
/// machines. Get a block from [`Filter::block`], fetch its [`rows`](Self::rows) and
/// [`cols`](Self::cols), and call [`Job::apply_window`](crate::Job::apply_window). For a scatter
/// they are [`Filter::scatter_block`] and [`Job::scatter_window`](crate::Job::scatter_window).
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
    /// For a scatter, how far the widest kernel reaches.
    reach: usize,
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

    pub(crate) fn whole(image_shape: (usize, usize)) -> Self {
        let all = [0..image_shape.0, 0..image_shape.1];
        Self { image_shape, window: all.clone(), held: all, reach: 0 }
    }

    pub(super) fn window(&self) -> Rect {
        Rect::of_ranges(&self.window[0], &self.window[1])
    }

    /// The rectangles whose kernels make the window. Under `Wrap` a scatter has up to four.
    pub(super) fn placements(&self, direction: Direction, frame: &Frame) -> Vec<Placement> {
        let (shape, window) = (self.image_shape, self.window());
        if direction == Direction::Gather || window.is_empty() {
            return vec![Placement { shape, domain: window, part: window }];
        }
        let [rows, cols] = shown_by(frame, window.grown((self.reach, self.reach)));
        let mut placements = Vec::new();
        for rows in unwrapped(rows, shape.0) {
            for cols in unwrapped(cols.clone(), shape.1) {
                let domain = Rect::of_ranges(&rows, &cols);
                let indices = frame.indices_of(domain);
                let part = frame.held().moved_to(domain.x0 - indices.x0, domain.y0 - indices.y0);
                placements.push(Placement { shape, domain, part });
            }
        }
        placements
    }

    /// Fails if the block was made for smaller kernels, other borders or the other direction.
    pub(super) fn check_covers(
        &self,
        direction: Direction,
        map: &CheckedMap<'_>,
        frame: &Frame,
    ) -> Result<()> {
        let (x, y) = map.reach();
        let (margins, has_sources) = match direction {
            Direction::Gather => ((x, y), true),
            Direction::Scatter => {
                let sources = |margins| shown_by(frame, self.window().grown(margins));
                let reach = (self.reach.max(x), self.reach.max(y));
                ((reach.0 + x, reach.1 + y), sources(reach) == sources((self.reach, self.reach)))
            }
        };
        let [rows, cols] = shown_by(frame, self.window().grown(margins));
        let holds = |edges: &Edges, pixels: &Range<usize>| {
            edges.held.len() == edges.len || edges.holds(pixels.clone())
        };
        if has_sources && holds(&frame.rows, &rows) && holds(&frame.cols, &cols) {
            return Ok(());
        }
        Err(Error::BlockTooSmall { rows, cols })
    }

    fn of_window(shape: (usize, usize), rows: Range<usize>, cols: Range<usize>) -> Result<Self> {
        // Positions are signed and reach beyond the image, so its sides must leave them room.
        let is_inside = |range: &Range<usize>, len| {
            range.start <= range.end && range.end <= len && len < usize::MAX / 64
        };
        if !(is_inside(&rows, shape.0) && is_inside(&cols, shape.1)) {
            return Err(Error::WindowOutside { rows, cols, shape });
        }
        Ok(Self {
            image_shape: shape,
            window: [rows.clone(), cols.clone()],
            held: [rows, cols],
            reach: 0,
        })
    }
}

impl Filter {
    pub(crate) fn frame(&self, block: &Block) -> Frame {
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
        given: Given<'_>,
    ) -> Result<Block> {
        let block = Block::of_window(shape, rows, cols)?;
        let placement = Placement { shape, domain: block.window(), part: block.window() };
        let margins = self.check(given, placement, Monitor::default())?.reach();
        Ok(self.with_margins(block, margins))
    }

    /// The block of an image of `shape` that one window of a scatter depends on, if no kernel has
    /// a σ above `widest` along its long axis.
    ///
    /// Any pixel may spread into a window, so this takes a bound and not the map. The block holds
    /// the pixels that can reach the window, and the weights that those can reach in turn.
    /// [`Job::scatter_window`](crate::Job::scatter_window) refuses a wider kernel that it is shown,
    /// but cannot know of one further away.
    ///
    /// # Errors
    ///
    /// [`Error::WindowOutside`], or [`Error::InvalidParameter`] for a bad `widest`.
    ///
    /// ```
    /// use boxspline::Filter;
    /// use boxspline::ndarray::{Array2, s};
    ///
    /// let image = Array2::from_shape_fn((300, 400), |(row, col)| ((row * col) % 17) as f64);
    /// let sigma = |row: usize, _col: usize| 1.0 + row as f64 / 150.0;
    /// let filter = Filter::default();
    ///
    /// let block = filter.scatter_block(image.dim(), 64..128, 100..200, 3.0)?;
    /// let fetched = image.slice(s![block.rows(), block.cols()]);
    /// let window = filter.job(&fetched, sigma).scatter_window(&block)?;
    ///
    /// let difference = &window - &filter.scatter(&image, sigma)?.slice(s![64..128, 100..200]);
    /// assert!(difference.iter().all(|error| error.abs() < 1e-9));
    /// # Ok::<(), boxspline::Error>(())
    /// ```
    pub fn scatter_block(
        &self,
        shape: (usize, usize),
        rows: Range<usize>,
        cols: Range<usize>,
        widest: f64,
    ) -> Result<Block> {
        let block = Block::of_window(shape, rows, cols)?;
        Error::check_length("the widest sigma", widest)?;
        // No valid kernel is wider than the limit.
        let reach = self.reach_of(widest.min(max_sigma(shape)));
        Ok(self.with_margins(Block { reach, ..block }, (2 * reach, 2 * reach)))
    }

    fn with_margins(&self, block: Block, margins: (usize, usize)) -> Block {
        if block.window().is_empty() {
            return block;
        }
        Block { held: shown_by(&self.frame(&block), block.window().grown(margins)), ..block }
    }
}

fn shown_by(frame: &Frame, positions: Rect) -> [Range<usize>; 2] {
    [frame.rows.shown_by(positions.rows()), frame.cols.shown_by(positions.cols())]
}

/// Pixels that may run on past `len`, as one or two ranges below it.
pub(crate) fn unwrapped(pixels: Range<usize>, len: usize) -> impl Iterator<Item = Range<usize>> {
    [pixels.start..pixels.end.min(len), 0..pixels.end.saturating_sub(len)]
        .into_iter()
        .filter(|range| !range.is_empty())
}
