//! The blocks of a volume.

use std::ops::Range;

use crate::calls::block::{Region, VolumeBlock};
use crate::calls::filter::Filter;
use crate::error::{Error, Result};
use crate::pipeline::convert::Direction;
use crate::pipeline::map::volume::{longest_sigma, reach};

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
    /// Those of [`volume_block`](Self::volume_block).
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
