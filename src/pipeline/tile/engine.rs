//! What an engine must do.

use std::ops::Range;

use super::layout::TileSize;
use crate::Result;
use crate::base::{
    Canvas, Deposit, Monitor, Planes, Pool, Real, Rect, RowPart, ScratchPool, Source, parallel,
    probe,
};
use crate::pipeline::convert::{Limits, Role, Selection};

/// A way to gather under the kernels of a map, from finite planes. It is linear in them.
///
/// A pixel whose kernel is the identity is *sharp*. Both directions leave those out and return
/// their positions, so that the caller's own bits can be copied.
pub(crate) trait Gather<R: Real>: Sync {
    /// The pixels that have kernels.
    fn domain(&self) -> Rect;

    fn limits(&self) -> Limits {
        Limits::of_positive_sums::<R>()
    }

    /// The positions that the kernels of a tile reach.
    fn reached(&self, tile: Rect) -> Rect;

    /// The largest tile worth making for the kernels of a region.
    fn tile_size(&self, region: Rect) -> TileSize;

    /// Roughly the most memory that one tile takes.
    fn tile_bytes(&self, tile: Rect) -> usize;

    /// The coarse copies of `image` that all tiles share, from level 1 on.
    fn share(
        &self,
        _image: &dyn Source<R>,
        _planes: usize,
        _monitor: Monitor<'_>,
    ) -> Result<Vec<Canvas<R>>> {
        Ok(Vec::new())
    }

    /// Filters the tile that `out` covers.
    fn gather(&self, from: Sources<'_, R>, out: &mut Planes<R>) -> Result<Vec<RowPart>>;
}

/// The same with its transpose.
pub(crate) trait Engine<R: Real>: Gather<R> {
    /// Zeroed canvases for the copies that all tiles [share](Gather::share).
    fn canvases(&self, _planes: usize) -> Vec<Canvas<R>> {
        Vec::new()
    }

    /// The transpose of [`gather`](Gather::gather), for the tile that `values` covers.
    fn scatter(&self, values: &Planes<R>, to: &mut Spread<'_, R>) -> Result<Vec<RowPart>>;

    /// The transpose of [`share`](Gather::share): all that the canvases hold for the image.
    fn collapse(
        &self,
        _canvases: Vec<Canvas<R>>,
        _monitor: Monitor<'_>,
    ) -> Result<Option<Box<dyn Deferred<R>>>> {
        Ok(None)
    }
}

/// Planes on the pixel grid that are computed piece by piece, and so never held whole.
pub(crate) trait Deferred<R>: Send + Sync {
    /// Beyond this they are zero.
    fn rect(&self) -> Rect;

    /// The least height of a piece whose margins cost little.
    fn part_height(&self) -> usize;

    fn is_zero(&self, plane: usize, piece: Rect) -> bool;

    /// One plane over at least a `piece` of that rectangle, unless it is zero there.
    fn spread(&self, plane: usize, piece: Rect, pool: &mut Pool<R>) -> Result<Option<Planes<R>>>;
}

/// What a tile gathers from.
#[derive(Clone, Copy)]
pub(crate) struct Sources<'a, R> {
    pub image: &'a dyn Source<R>,
    pub shared: &'a [Canvas<R>],
    /// Which of their planes, and what each of those is.
    pub planes: &'a [usize],
    pub roles: &'a [Role],
    pub monitor: Monitor<'a>,
}

impl<'a, R: Real> Sources<'a, R> {
    pub fn new(
        (image, shared): (&'a dyn Source<R>, &'a [Canvas<R>]),
        Selection { planes, roles, .. }: &'a Selection<R>,
        monitor: Monitor<'a>,
    ) -> Self {
        Self { image, shared, planes, roles, monitor }
    }

    pub fn level(self, level: usize) -> &'a dyn Source<R> {
        if level == 0 { self.image } else { &self.shared[level - 1] }
    }
}

/// What a tile scatters to.
pub(crate) struct Spread<'a, R> {
    /// The plane of the canvases for each plane of the values, and what it is.
    pub planes: &'a [usize],
    pub roles: &'a [Role],
    pub monitor: Monitor<'a>,
    pub buffers: &'a ScratchPool<Pool<R>>,
    pub deposits: &'a mut Vec<Deposit<R>>,
}

impl<R: Real> Spread<'_, R> {
    /// Zeroed planes that will be added to a level, for a `group` of the planes of the values.
    pub fn deposit(
        &mut self,
        level: usize,
        rect: Rect,
        group: Range<usize>,
    ) -> Result<&mut Planes<R>> {
        let brick = self.buffers.with(|pool| pool.take_zeroed(rect, group.len()))?;
        let index = self.deposits.len();
        self.deposits.push(Deposit { level, targets: self.planes[group].to_vec(), brick });
        Ok(&mut self.deposits[index].brick)
    }
}

/// Asks for the memory of the hungriest tiles now, so that a refusal comes before any output.
pub(super) fn ensure_memory<R: Real>(
    engine: &dyn Gather<R>,
    tiles: &[Rect],
    planes: usize,
) -> Result<()> {
    /// Asking for less costs more than the call, and an allocator that lacks it ends the process.
    const TRIFLE: usize = 16 << 20;
    let result_bytes = |tile: Rect| tile.area().saturating_mul(planes * size_of::<R>());
    let need = |&tile: &Rect| engine.tile_bytes(tile).saturating_add(result_bytes(tile));
    let mut needs = Vec::from_iter(tiles.iter().map(need));
    needs.sort_unstable();
    let at_once = if needs.len() > 1 { parallel::threads() } else { 1 };
    let bytes = needs.into_iter().rev().take(at_once).fold(0, usize::saturating_add);
    if bytes > TRIFLE { probe::<u8>(bytes) } else { Ok(()) }
}

/// A tile's share of the progress of a call.
pub(super) fn share_of(tile: Rect, domain: Rect) -> f64 {
    Monitor::TILES * tile.area() as f64 / domain.area() as f64
}

/// Spreads some planes.
pub(crate) type SpreadPlanes<'a, R> = dyn FnMut(&Planes<R>, &mut Spread<'_, R>) -> Result<()> + 'a;

/// The deposits of the selected planes of some values, which come once for each band of the weights.
pub(crate) fn spread_bands<R: Real>(
    (selection, bands): (&Selection<R>, &[(usize, Planes<R>)]),
    (buffers, monitor): (&ScratchPool<Pool<R>>, Monitor<'_>),
    spread: &mut SpreadPlanes<'_, R>,
) -> Result<Vec<Deposit<R>>> {
    let (roles, mut deposits) = (&selection.roles, Vec::new());
    for (band, values) in bands {
        let planes = &selection.in_band(*band);
        spread(values, &mut Spread { planes, roles, monitor, buffers, deposits: &mut deposits })?;
    }
    Ok(deposits)
}
