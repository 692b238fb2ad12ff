//! Everything between the caller's arrays and an engine.
//!
//! Pixel type, layout, channels, borders, missing data, alpha, tiling and threads are handled
//! here, once. An [`Engine`] sees only finite float [`Planes`] and the map.
//!
//! ```text
//! image ─ scan ─▶ recipe ─ load ─▶ planes ─ engine ─▶ planes ─ store ─▶ output
//! ```

mod edges;
mod layout;
mod load;
mod recipe;
mod run;
mod scan;
mod srgb;
mod store;

pub(crate) use edges::Edges;
pub(crate) use layout::ASPECT;
pub(crate) use load::Input;
pub(crate) use recipe::{Direction, Treatment};
pub(crate) use run::Run;

use crate::error::Result;
use crate::map::Extent;
use crate::parallel::Monitor;
use crate::planes::*;
use crate::rect::{Position, Rect};
use crate::simd::Real;

/// What one plane holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Role {
    Values,
    /// Non-negative weights. Where a kernel finds none, the result must be exactly zero.
    Coverage,
}

/// What a tile scattered onto one level. Level 0 is the image.
pub(crate) struct Deposit<R> {
    pub level: usize,
    /// The index of the first of `planes`.
    pub first: usize,
    pub planes: Planes<R>,
}

/// A way to apply the kernels of a surveyed map to planes.
///
/// Pixels whose kernel is the identity are left out of both directions, and their positions are
/// added to `sharp`, so that the caller's own bits can be copied.
pub(crate) trait Engine<R: Real>: Sync {
    /// Buffers that one thread keeps from tile to tile.
    type Scratch: Default + Send;

    /// The height of the largest tile worth making for such kernels. See [`ASPECT`].
    fn tile_height(&self, extent: Extent) -> usize;

    /// Roughly the most memory that one tile takes.
    fn tile_bytes(&self, tile: Rect, extent: Extent) -> usize;

    /// The coarse copies of `source` that all tiles read, by level.
    fn share(
        &self,
        _source: &dyn Source<R>,
        _planes: usize,
        _monitor: &Monitor<'_>,
    ) -> Result<Vec<Planes<R>>> {
        Ok(Vec::new())
    }

    /// Filters the tile that `out` covers.
    fn gather(
        &self,
        from: Sources<'_, R>,
        out: &mut Planes<R>,
        work: Work<'_, Self::Scratch>,
    ) -> Result<()>;

    /// Zeroed planes of the shapes that [`share`](Self::share) returns.
    fn canvases(&self, _planes: usize) -> Result<Vec<Planes<R>>> {
        Ok(Vec::new())
    }

    /// The transpose of [`gather`](Self::gather), for the tile that `values` covers.
    fn scatter(&self, values: &Planes<R>, work: Work<'_, Self::Scratch>)
    -> Result<Vec<Deposit<R>>>;

    /// The transpose of [`share`](Self::share): passes all that the canvases hold to the image.
    fn collapse(
        &self,
        _canvases: Vec<Planes<R>>,
        _onto_image: &mut dyn FnMut(Deposit<R>),
        _monitor: &Monitor<'_>,
    ) -> Result<()> {
        Ok(())
    }
}

/// What a tile gathers from.
#[derive(Clone, Copy)]
pub(crate) struct Sources<'a, R> {
    pub image: &'a dyn Source<R>,
    pub shared: &'a [Planes<R>],
}

/// What an engine is lent for one tile.
pub(crate) struct Work<'a, Scratch> {
    pub roles: &'a [Role],
    pub scratch: &'a mut Scratch,
    pub sharp: &'a mut Vec<Position>,
}
