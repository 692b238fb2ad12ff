//! The blocks of a volume.

use std::ops::Range;

use crate::call::{Filter, Region, sealed};
use crate::pipeline::Direction;
use crate::points::engine::reach;
use crate::volume::map::longest_sigma;
use crate::{Error, Result};

/// The part of a volume that one window of the output depends on: what a [`Block`](crate::Block) is for an image.
/// Stitched windows equal the result for the whole volume, to rounding. Needs the feature `volume`.
///
/// ```
/// use boxspline::Filter;
/// use boxspline::ndarray::{Array3, s};
///
/// let cube = Array3::from_shape_fn((90, 20, 30), |(slice, row, col)| ((slice * row + col) % 7) as f64);
/// let (filter, sigma) = (Filter::default(), |slice: usize, _, _| slice as f64 / 60.0);
///
/// let block = filter.volume_block(cube.dim(), [40..50, 0..20, 0..30], 1.5)?;
/// let [slices, rows, cols] = block.held();
/// let window = filter.apply_volume_task(&cube.slice(s![slices, rows, cols]), sigma).window(&block).run()?;
///
/// let difference = &window - &filter.apply_volume(&cube, sigma)?.slice(s![40..50, .., ..]);
/// assert!(difference.iter().all(|error| error.abs() < 1e-9));
/// # Ok::<(), boxspline::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct VolumeBlock(Region);

impl VolumeBlock {
    /// The slices, the rows and the columns of the input to fetch. They wrap as
    /// [`Block::rows`](crate::Block::rows) do.
    #[must_use]
    pub fn held(&self) -> [Range<usize>; 3] {
        self.0.held.clone()
    }

    /// The slices, the rows and the columns of the output that the block gives.
    #[must_use]
    pub fn window(&self) -> [Range<usize>; 3] {
        self.0.window.clone()
    }
}

impl sealed::AnyBlock for VolumeBlock {
    fn region(&self) -> &Region {
        &self.0
    }
}

impl Filter {
    /// The block of a volume of `shape` that one `window` of a gather depends on, if no kernel has
    /// a σ above `widest` along any axis. Needs the feature `volume`.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidParameter`] for a window that is not inside the volume, or a bad `widest`.
    pub fn volume_block(
        &self,
        shape: (usize, usize, usize),
        window: [Range<usize>; 3],
        widest: f64,
    ) -> Result<VolumeBlock> {
        self.block_around(shape.into(), window, widest, Direction::Gather)
    }

    /// The same for a scatter. It also holds the weights that the voxels in reach can reach in
    /// turn. Needs the feature `volume`.
    ///
    /// # Errors
    ///
    /// The errors of [`volume_block`](Self::volume_block).
    pub fn scatter_volume_block(
        &self,
        shape: (usize, usize, usize),
        window: [Range<usize>; 3],
        widest: f64,
    ) -> Result<VolumeBlock> {
        self.block_around(shape.into(), window, widest, Direction::Scatter)
    }

    fn block_around(
        &self,
        whole: [usize; 3],
        window: [Range<usize>; 3],
        widest: f64,
        direction: Direction,
    ) -> Result<VolumeBlock> {
        Error::check_length("the widest sigma", widest)?;
        let is_outside = |&axis: &usize| {
            Region::of_window(&whole[axis..=axis], &window[axis..=axis], 1 << 28).is_none()
        };
        let region =
            Region::of_window(&whole, &window, 1 << 28).ok_or_else(|| Error::InvalidParameter {
                name: "the end of the window",
                value: window[(0..3).find(is_outside).unwrap_or(0)].end as f64,
                expected: "from its start to the volume's side, which is under 2²⁸",
            })?;
        let reach = reach(widest.min(longest_sigma(whole)).powi(2) * 1.001);
        Ok(VolumeBlock(region.grown(self, direction, [reach; 3])))
    }
}
