//! One window of a large volume, and the part of the input that it needs.

use std::array::from_fn;
use std::ops::Range;

use super::engine::Cuboid;
use super::slices::Axes;
use super::survey::{Bounds, reach};
use crate::convert::Direction;
use crate::error::{Error, Result};
use crate::filter::{Filter, unwrapped};
use crate::grid::edges::{Edges, Frame};
use crate::map::max_sigma;

/// The part of a volume that one window of the output depends on: what a [`Block`](crate::Block)
/// is for an image. Stitched windows equal the result for the whole volume, to rounding.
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
/// let window = filter.apply_volume_task(&cube.slice(s![slices, rows, cols]), sigma, Some(&block)).run()?;
///
/// let difference = &window - &filter.apply_volume(&cube, sigma)?.slice(s![40..50, .., ..]);
/// assert!(difference.iter().all(|error| error.abs() < 1e-9));
/// # Ok::<(), boxspline::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct VolumeBlock {
    pub(super) whole: [usize; 3],
    window: [Range<usize>; 3],
    held: [Range<usize>; 3],
    /// How far the widest kernel reaches.
    reach: usize,
}

impl VolumeBlock {
    /// The slices, the rows and the columns of the input to fetch. They wrap as
    /// [`Block::rows`](crate::Block::rows) do.
    #[must_use]
    pub fn held(&self) -> [Range<usize>; 3] {
        self.held.clone()
    }

    /// The slices, the rows and the columns of the output that the block gives.
    #[must_use]
    pub fn window(&self) -> [Range<usize>; 3] {
        self.window.clone()
    }

    pub(super) fn whole(whole: [usize; 3]) -> Self {
        let all = whole.map(|len| 0..len);
        Self { whole, window: all.clone(), held: all, reach: usize::MAX }
    }

    /// The voxels whose kernels make the window, each with what a stored map covers if it does not
    /// cover the volume. Under `Wrap` a scatter has up to eight such parts.
    pub(super) fn domains(&self, direction: Direction, axes: &Axes) -> Vec<(Cuboid, Cuboid)> {
        let window = Cuboid::of_ranges(&self.window);
        if direction == Direction::Gather || self.reach == usize::MAX || window.count() == 0 {
            return vec![(window, window)];
        }
        let mut domains = vec![(window, window)];
        for (axis, edges) in axes.edges().into_iter().enumerate() {
            let sources = edges.shown_by(window.grown([self.reach; 3]).range(axis));
            let parts = unwrapped(sources, edges.len).flat_map(|part| {
                let (start, end) = (part.start as isize, part.end as isize);
                let corner = start - edges.locate(start).unwrap_or(0) as isize;
                let stored = corner..corner + edges.held.len() as isize;
                domains.iter().map(move |(voxels, map)| {
                    (voxels.with(axis, start..end), map.with(axis, stored.clone()))
                })
            });
            domains = parts.collect();
        }
        domains
    }

    /// Fails if the block was made for smaller kernels, other borders or the other direction.
    pub(super) fn check_covers(
        &self,
        direction: Direction,
        axes: &Axes,
        bounds: Bounds,
    ) -> Result<()> {
        let times = if direction == Direction::Gather { 1 } else { 2 };
        for (axis, edges) in
            axes.edges().into_iter().enumerate().filter(|(_, edges)| edges.held.len() < edges.len)
        {
            let needed = Cuboid::of_ranges(&self.window).grown([times * self.reach; 3]).range(axis);
            let sigma = f64::from(bounds.along[axis]).sqrt();
            let expected = "at most the bound of its block, which must come from this filter";
            let fits = reach(sigma * sigma) <= self.reach && edges.holds(edges.shown_by(needed));
            Error::check_parameter("the widest sigma", sigma, fits, expected)?;
        }
        Ok(())
    }
}

impl Filter {
    /// The block of a volume of `shape` that one `window` of a gather depends on, if no kernel has
    /// a σ above `widest` along any axis.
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
        self.block_around(shape.into(), window, widest, 1)
    }

    /// The same for a scatter. It also holds the weights that the voxels in reach can reach in turn.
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
        self.block_around(shape.into(), window, widest, 2)
    }

    fn block_around(
        &self,
        whole: [usize; 3],
        window: [Range<usize>; 3],
        widest: f64,
        times: usize,
    ) -> Result<VolumeBlock> {
        Error::check_length("the widest sigma", widest)?;
        for (range, len) in window.iter().zip(whole) {
            let is_inside = range.start <= range.end && range.end <= len && len < 1 << 28;
            Error::check_parameter(
                "the end of the window",
                range.end as f64,
                is_inside,
                "from its start to the volume's side, which is under 2²⁸",
            )?;
        }
        let reach = reach(widest.min(longest_sigma(whole)).powi(2) * 1.001);
        let (axes, positions) =
            (self.axes_of(&VolumeBlock::whole(whole)), Cuboid::of_ranges(&window));
        let held = match positions.count() {
            0 => window.clone(),
            _ => from_fn(|axis| {
                axes.edges()[axis].shown_by(positions.grown([times * reach; 3]).range(axis))
            }),
        };
        Ok(VolumeBlock { whole, window, held, reach })
    }

    pub(super) fn axes_of(&self, block: &VolumeBlock) -> Axes {
        let borders = [self.border_z, self.border_y, self.border_x];
        let [depth, rows, cols] = from_fn(|axis| Edges {
            border: borders[axis],
            origin: 0,
            len: block.whole[axis],
            held: block.held[axis].clone(),
        });
        Axes { depth, frame: Frame { rows, cols } }
    }
}

/// The largest σ that a kernel may have along an axis of a volume with these sides.
pub(super) fn longest_sigma([slices, rows, cols]: [usize; 3]) -> f64 {
    max_sigma((slices.max(rows), cols))
}
