//! The engine for one axis at work on one tile, in either direction.

use std::ops::Range;

use super::level::Level;
use super::own::Own;
use super::readout::{is_sharp, level_of};
use super::shared::Shared;
use crate::Result;
use crate::base::{
    Edges, Frame, Isa, LANES, Planes, Pool, Real, Rect, Repeat, RowPart, SEGMENT, ScratchPool,
    vectorised, zeros,
};
use crate::pipeline::{Engine, Gather, SampleLine, Sources, Spread, TileSize, convert};
use crate::pixel::Samples;

/// A tile is at least this long, and holds about this many samples: with half of that the rows of a
/// cube are too short to read fast, and with four times its levels leave the cache.
const SHORTEST_TILE: usize = 2048;
const TILE_AREA: usize = 1 << 18;

/// The σ of each sample.
pub(crate) struct Widths<'a> {
    sigmas: Sigmas<'a>,
    /// The greatest in each [`SEGMENT`] of positions on the axis.
    widest: Vec<f32>,
}

enum Sigmas<'a> {
    /// The lines are the columns of the image, and share these.
    Shared(Vec<f64>),
    /// The lines are its rows. This has the image's size.
    Own(Samples<'a>),
}

impl<'a> Widths<'a> {
    /// From a row for each line. If those `are_shared`, the image must have the lines as columns.
    pub fn new(isa: Isa, sigmas: Samples<'a>, are_shared: bool) -> Result<Self> {
        let ((lines, len, _), mut pool) = (sigmas.dim(), Pool::default());
        let mut widest = vec![0.0; len.div_ceil(SEGMENT)];
        let mut shared = zeros(if are_shared { len } else { 0 })?;
        let distinct = Rect::of_shape((if are_shared { 1 } else { lines }, len));
        for piece in distinct.pieces(32 * SEGMENT, LANES) {
            let planes = convert::read(isa, &sigmas, piece, 0..1, &mut pool)?;
            for line in piece.rows().map(|y| planes.row(0, y)) {
                // The bits of a float that is not negative are in its order, and integers vectorise.
                vectorised!(isa, _ => for (widest, segment) in widest[piece.x0 as usize / SEGMENT..].iter_mut().zip(line.chunks(SEGMENT)) {
                    let bits = segment.iter().fold(f32::to_bits(*widest) as i32, |most, &sigma| most.max(f32::to_bits(sigma) as i32));
                    *widest = f32::from_bits(bits as u32);
                });
            }
            pool.give(planes);
        }
        if are_shared {
            SampleLine::of_row(0, 0).read(isa, &sigmas, &mut shared);
        }
        let sigmas = if are_shared { Sigmas::Shared(shared) } else { Sigmas::Own(sigmas) };
        Ok(Self { sigmas, widest })
    }

    pub fn are_shared(&self) -> bool {
        matches!(self.sigmas, Sigmas::Shared(_))
    }
}

pub(crate) struct AxisEngine<'a, R> {
    isa: Isa,
    widths: &'a Widths<'a>,
    exact_variance: bool,
    domain: Rect,
    /// What lies beyond the ends of a line.
    edges: Edges,
    pools: ScratchPool<Pool<R>>,
}

impl<'a, R: Real> AxisEngine<'a, R> {
    pub fn new(isa: Isa, widths: &'a Widths<'a>, exact_variance: bool, frame: &Frame) -> Self {
        let edges = if widths.are_shared() { &frame.rows } else { &frame.cols }.clone();
        let (domain, pools) = (frame.held(), ScratchPool::default());
        Self { isa, widths, exact_variance, domain, edges, pools }
    }

    /// A rectangle with the lines as its rows, or the reverse of that.
    fn lying(&self, rect: Rect) -> Rect {
        if self.widths.are_shared() { rect.transposed() } else { rect }
    }

    fn widest(&self, tile: Rect) -> f32 {
        let Range { start, end } = self.lying(tile).cols();
        self.widths.widest[start as usize / SEGMENT..(end as usize).div_ceil(SEGMENT)]
            .iter()
            .fold(0.0, |most, sigma| sigma.max(most))
    }

    /// 10σ + 8: the halvings span 4 points of a level, and the readout 8.
    fn reach(&self, tile: Rect) -> usize {
        (10.0 * self.widest(tile)) as usize + 8
    }

    fn levels(&self, tile: Rect) -> Vec<Level> {
        Level::stack(level_of(self.widest(tile)), self.lying(tile).cols(), Repeat::of(&self.edges))
    }

    /// With the σ of each of the tile's rows.
    fn shared<'s>(&self, tile: Rect, sigmas: &'s [f64]) -> (Shared<R>, &'s [f64]) {
        let (levels, sigmas) = (self.levels(tile), &sigmas[tile.y0 as usize..tile.y1 as usize]);
        let own = Vec::from_iter(sigmas.iter().map(|&sigma| R::of(sigma)));
        (Shared::new(self.isa, tile, &levels, &self.edges, &own, self.exact_variance), sigmas)
    }

    /// With the core of level 0.
    fn own(&self, tile: Rect) -> (Own, Rect) {
        let levels = self.levels(tile);
        let core = Rect { x0: levels[0].core.start, x1: levels[0].core.end, ..tile };
        (Own::new(self.isa, self.exact_variance, tile.x0, levels), core)
    }

    fn sharp_in(&self, sigmas: &Planes<R>) -> Vec<RowPart> {
        let mut sharp = Vec::new();
        let is_sharp = |sigma: &R| is_sharp(sigma.as_f64() as f32, self.exact_variance);
        for (row, y) in sigmas.rect().rows().enumerate() {
            let line = sigmas.row(0, y);
            if line.iter().fold(false, |found, sigma| found | is_sharp(sigma)) {
                let cols = (0..line.len()).filter(|&col| is_sharp(&line[col]));
                sharp.extend(cols.map(|col| (row, col..col + 1)));
            }
        }
        sharp
    }
}

impl<R: Real> Gather<R> for AxisEngine<'_, R> {
    fn domain(&self) -> Rect {
        self.domain
    }

    fn reached(&self, tile: Rect) -> Rect {
        let reached = self.lying(tile).grown((self.reach(tile), 0));
        let core = Repeat::of(&self.edges).core(reached.cols());
        self.lying(Rect { x0: core.start, x1: core.end, ..reached })
    }

    fn tile_size(&self, region: Rect) -> TileSize {
        let lying = self.lying(region);
        let length =
            (8 * self.reach(region)).max(SHORTEST_TILE).max(TILE_AREA / lying.height().max(2));
        let lines = TILE_AREA / length.min(lying.width());
        match self.widths.sigmas {
            Sigmas::Shared(_) => TileSize { height: length, width: lines },
            Sigmas::Own(_) => TileSize { height: lines, width: length },
        }
    }

    fn tile_bytes(&self, tile: Rect) -> usize {
        self.reached(tile).area().saturating_mul(3 * size_of::<R>())
    }

    fn gather(&self, from: Sources<'_, R>, out: &mut Planes<R>) -> Result<Vec<RowPart>> {
        let tile = out.rect();
        self.pools.with(|pool| match &self.widths.sigmas {
            Sigmas::Shared(sigmas) => {
                let (lines, sigmas) = self.shared(tile, sigmas);
                for (plane, &which) in from.planes.iter().enumerate() {
                    let image = pool.load(from.image, lines.image_rect(), &[which])?;
                    lines.gather(image.plane(0), out, plane, pool)?;
                    pool.give(image);
                }
                let sharp = (0..sigmas.len())
                    .filter(|&row| is_sharp(sigmas[row] as f32, self.exact_variance));
                Ok(sharp.map(|row| (row, 0..tile.width())).collect())
            }
            Sigmas::Own(sigmas) => {
                let (lines, core) = self.own(tile);
                let sigmas = convert::read(self.isa, sigmas, tile, 0..1, pool)?;
                let mut buffer = pool.take(Rect::of_shape((1, lines.buffer_len)), 1)?;
                for (plane, &which) in from.planes.iter().enumerate() {
                    let (image, stride) = (pool.load(from.image, core, &[which])?, out.stride());
                    for (y, line) in tile.rows().zip(out.flat_mut(plane).chunks_exact_mut(stride)) {
                        lines.gather(image.row(0, y), sigmas.row(0, y), line, buffer.flat_mut(0));
                    }
                    pool.give(image);
                }
                let sharp = self.sharp_in(&sigmas);
                pool.give_all([buffer, sigmas]);
                Ok(sharp)
            }
        })
    }
}

impl<R: Real> Engine<R> for AxisEngine<'_, R> {
    /// The readout of a sharp sample is the identity, and so none is left out.
    fn scatter(&self, values: &Planes<R>, to: &mut Spread<'_, R>) -> Result<Vec<RowPart>> {
        let (tile, planes) = (values.rect(), 0..values.count());
        self.pools.with(|pool| match &self.widths.sigmas {
            Sigmas::Shared(sigmas) => {
                let lines = self.shared(tile, sigmas).0;
                let image = to.deposit(0, lines.image_rect(), planes.clone())?;
                planes.clone().try_for_each(|plane| {
                    lines.scatter(values, plane, image.plane_mut(plane), pool)
                })
            }
            Sigmas::Own(sigmas) => {
                let (lines, core) = self.own(tile);
                let sigmas = convert::read(self.isa, sigmas, tile, 0..1, pool)?;
                let mut buffer = pool.take(Rect::of_shape((1, lines.buffer_len)), 1)?;
                let image = to.deposit(0, core, planes.clone())?;
                for plane in planes.clone() {
                    for y in tile.rows() {
                        let (line, sums) = (values.row(plane, y), image.row_mut(plane, y));
                        lines.scatter(line, sigmas.row(0, y), sums, buffer.flat_mut(0));
                    }
                }
                pool.give_all([buffer, sigmas]);
                Ok(())
            }
        })?;
        Ok(Vec::new())
    }
}
