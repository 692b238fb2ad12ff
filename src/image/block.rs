//! The blocks of an image.

use std::ops::Range;

use super::checked::Placement;
use super::given::{Given, Map};
use crate::base::Monitor;
use crate::call::{Block, Filter, Region};
use crate::pipeline::{Direction, max_sigma};
use crate::{Error, Result};

impl Filter {
    /// The block of an image of `shape` that one window of the output depends on.
    ///
    /// A stored map covers either the whole image or exactly the window. A closure takes the
    /// coordinates of the whole image. See [`Block`] for an example.
    ///
    /// # Errors
    ///
    /// [`WindowOutside`](crate::Error::WindowOutside), or those of [`apply`](Self::apply) that
    /// concern the map.
    pub fn block(
        &self,
        shape: (usize, usize),
        rows: Range<usize>,
        cols: Range<usize>,
        map: impl Map,
    ) -> Result<Block> {
        self.block_of(shape, window_of(shape, rows, cols)?, map.given())
    }

    fn block_of(&self, shape: (usize, usize), region: Region, given: Given<'_>) -> Result<Block> {
        let window = region.window().rect();
        let placement = Placement { shape, domain: window, part: window };
        let (x, y) = self.check(given, placement, Monitor::default())?.reach();
        Ok(Block(region.grown(self, Direction::Gather, [0, y, x])))
    }

    /// The block of an image of `shape` that one window of a scatter depends on, if no kernel has
    /// a σ above `widest` along its long axis.
    ///
    /// Any pixel may spread into a window, so this takes a bound and not the map. The block holds
    /// the pixels that can reach the window, and the weights that those can reach in turn.
    /// The scatter refuses a wider kernel that it is shown, but cannot know of one further away.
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
    /// let window = filter.scatter_task(&fetched, sigma).window(&block).run()?;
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
        let region = window_of(shape, rows, cols)?;
        Error::check_length("the widest sigma", widest)?;
        // No valid kernel is wider than the limit.
        let reach = self.reach_of(widest.min(max_sigma(shape)));
        Ok(Block(region.grown(self, Direction::Scatter, [0, reach, reach])))
    }
}

fn window_of(shape: (usize, usize), rows: Range<usize>, cols: Range<usize>) -> Result<Region> {
    // Positions are signed and reach beyond the image, so its sides must leave them room.
    Region::of_window(&[shape.0, shape.1], &[rows.clone(), cols.clone()], usize::MAX / 64)
        .ok_or(Error::WindowOutside { rows, cols, shape })
}
