//! One window of a large image or volume, and the part of the input that it needs.

use std::array::from_fn;
use std::ops::Range;

use super::filter::Filter;
use crate::base::{Axes, Cuboid, Edges, Frame};
use crate::pipeline::Direction;
use crate::{Border, Error};

/// The part of an image that one window of the output depends on.
///
/// With this your own tiling engine can drive the filter, over an image that is on disk or on many
/// machines. Get a block from [`Filter::block`], fetch its [`rows`](Self::rows) and
/// [`cols`](Self::cols), and pass it to [`Task::window`](crate::Task::window). For a scatter,
/// get it from [`Filter::scatter_block`].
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
/// let window = filter.apply_task(&fetched, sigma).window(&block).run()?;
///
/// let whole = filter.apply(&image, sigma)?;
/// let difference = &window - &whole.slice(s![64..128, 100..200]);
/// assert!(difference.iter().all(|error| error.abs() < 1e-9));
/// # Ok::<(), boxspline::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Block(pub(crate) Region);

impl Block {
    /// The rows of the input to fetch.
    ///
    /// Under [`Border::Wrap`] alone the range may run past the image's last
    /// row, and then goes on from row 0: fetch `row % height`.
    #[must_use]
    pub fn rows(&self) -> Range<usize> {
        self.0.held[1].clone()
    }

    /// The columns of the input to fetch. They wrap as the [rows](Self::rows) do.
    #[must_use]
    pub fn cols(&self) -> Range<usize> {
        self.0.held[2].clone()
    }

    /// The rows of the output that the block gives.
    #[must_use]
    pub fn window_rows(&self) -> Range<usize> {
        self.0.window[1].clone()
    }

    /// The columns of the output that the block gives.
    #[must_use]
    pub fn window_cols(&self) -> Range<usize> {
        self.0.window[2].clone()
    }
}

/// A [`Block`], or the block of a volume. This trait is sealed.
pub trait AnyBlock: sealed::AnyBlock {}

impl<B: sealed::AnyBlock> AnyBlock for B {}

pub(crate) mod sealed {
    pub trait AnyBlock {
        fn region(&self) -> &super::Region;
    }
}

impl sealed::AnyBlock for Block {
    fn region(&self) -> &Region {
        &self.0
    }
}

/// What either kind of block is. An image is one slice.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Region {
    /// How many of the three axes the caller's array has.
    pub(crate) space: usize,
    pub(crate) whole: [usize; 3],
    pub(crate) window: [Range<usize>; 3],
    pub(crate) held: [Range<usize>; 3],
    /// For a scatter, how far the widest kernel reaches.
    reach: usize,
}

/// Voxels whose kernels are wanted.
#[derive(Clone, Copy)]
pub(crate) struct Domain {
    pub voxels: Cuboid,
    /// What a stored map covers, unless it covers the whole.
    pub stored: Cuboid,
}

impl Region {
    /// All of an array with two or three `sides`.
    pub(crate) fn whole(sides: &[usize]) -> Self {
        let mut whole = [1; 3];
        whole[3 - sides.len()..].copy_from_slice(sides);
        let all = whole.map(|len| 0..len);
        Self { space: sides.len(), whole, window: all.clone(), held: all, reach: 0 }
    }

    /// A window that holds nothing else. `None` unless it lies inside, and all `sides` are below a
    /// `limit`.
    pub(crate) fn of_window(
        sides: &[usize],
        window: &[Range<usize>],
        limit: usize,
    ) -> Option<Self> {
        let mut region = Self::whole(sides);
        region.window[3 - sides.len()..].clone_from_slice(window);
        region.held = region.window.clone();
        let is_inside = |(range, &len): (&Range<usize>, &usize)| {
            range.start <= range.end && range.end <= len && len < limit
        };
        window.iter().zip(sides).all(is_inside).then_some(region)
    }

    /// With the input that the kernels of a gather reach. That of a scatter also holds the weights
    /// that its pixels can reach in turn.
    pub(crate) fn grown(self, filter: &Filter, direction: Direction, reach: [usize; 3]) -> Self {
        if self.window().count() == 0 {
            return self;
        }
        let (margins, reach) = match direction {
            Direction::Gather => (reach, 0),
            Direction::Scatter => (reach.map(|reach| 2 * reach), reach[2]),
        };
        Self { held: filter.axes_of(&self).shown_by(self.window().grown(margins)), reach, ..self }
    }

    pub(crate) fn window(&self) -> Cuboid {
        Cuboid::of_ranges(&self.window)
    }

    /// The error for a bad sample at a voxel of the block. It names its place in the whole.
    pub(crate) fn fault(&self, array: &'static str, voxel: [usize; 3], value: f64) -> Error {
        let [slice, row, col] =
            from_fn(|axis| (self.held[axis].start + voxel[axis]) % self.whole[axis]);
        let error = Error::InvalidSample { array, pixel: (row, col), value };
        if self.space == 3 { error.in_slice(slice) } else { error }
    }

    /// The sides of the input, and of the output.
    pub(crate) fn sides(&self) -> [Vec<usize>; 2] {
        [&self.held, &self.window].map(|all| all[3 - self.space..].iter().map(Range::len).collect())
    }

    /// The domains whose kernels make the window. Under `Wrap` a scatter has up to two an axis.
    pub(crate) fn domains(&self, direction: Direction, axes: &Axes) -> Vec<Domain> {
        let window = self.window();
        let mut domains = vec![Domain { voxels: window, stored: window }];
        if direction == Direction::Gather || window.count() == 0 {
            return domains;
        }
        let sources = axes.shown_by(window.grown([self.reach; 3]));
        for (axis, (edges, sources)) in axes.edges().into_iter().zip(sources).enumerate() {
            let unwrapped = [
                sources.start..sources.end.min(edges.len),
                0..sources.end.saturating_sub(edges.len),
            ];
            let mut parts = Vec::new();
            for domain in domains {
                for part in unwrapped.iter().filter(|part| !part.is_empty()) {
                    let (start, end) = (part.start as isize, part.end as isize);
                    let corner = start - edges.locate(start).unwrap_or(0) as isize;
                    let stored =
                        domain.stored.with(axis, corner..corner + edges.held.len() as isize);
                    parts.push(Domain { voxels: domain.voxels.with(axis, start..end), stored });
                }
            }
            domains = parts;
        }
        domains
    }

    /// What kernels of this `reach` need, if the block was made for smaller ones, for other borders
    /// or for the other direction.
    pub(crate) fn lacks(
        &self,
        direction: Direction,
        axes: &Axes,
        reach: [usize; 3],
    ) -> Option<[Range<usize>; 3]> {
        let within = |margins| axes.shown_by(self.window().grown(margins));
        let widest = reach.map(|reach| reach.max(self.reach));
        let (needed, has_sources) = match direction {
            Direction::Gather => (within(reach), true),
            Direction::Scatter => (
                within(from_fn(|axis| widest[axis] + reach[axis])),
                within(widest) == within([self.reach; 3]),
            ),
        };
        let holds = |(edges, pixels): (&Edges, &Range<usize>)| {
            edges.held.len() == edges.len || edges.holds(pixels.clone())
        };
        (!(has_sources && axes.edges().into_iter().zip(&needed).all(holds))).then_some(needed)
    }
}

impl Filter {
    pub(crate) fn axes_of(&self, region: &Region) -> Axes {
        let mut borders = self.borders();
        borders[..3 - region.space].fill(Border::Nearest);
        let [depth, rows, cols] = from_fn(|axis| Edges {
            held: region.held[axis].clone(),
            ..Edges::whole(borders[axis], 0..region.whole[axis] as isize)
        });
        Axes { depth, frame: Frame { rows, cols } }
    }
}
