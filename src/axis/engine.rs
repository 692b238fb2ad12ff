//! The engine for one axis at work on one tile, in either direction.

use std::ops::Range;

use super::level::Level;
use super::own::Own;
use super::shared::Shared;
use super::window::{is_sharp, level_of};
use crate::convert;
use crate::edges::Frame;
use crate::error::Result;
use crate::parallel::ScratchPool;
use crate::planes::{Planes, Pool};
use crate::rect::{Pixel, Rect};
use crate::repeat::Repeat;
use crate::sample::Samples;
use crate::simd::{Isa, LANES, Real};
use crate::tile::{Engine, Sources, Spread, TileSize};

/// A tile is at least this long, and holds about this many samples: its levels then fit the L2
/// cache.
const SHORTEST_TILE: usize = 2048;
const TILE_AREA: usize = 1 << 16;

/// The σ of each sample.
pub(crate) enum Widths<'a> {
    /// The lines are the columns of the image, and share these.
    Shared(&'a [f32]),
    /// The lines are its rows. This has the image's size.
    Own(Samples<'a>),
}

pub(crate) struct AxisEngine<'a, R> {
    isa: Isa,
    widths: Widths<'a>,
    /// The greatest σ at each position on the axis.
    widest: &'a [f32],
    exact_variance: bool,
    domain: Rect,
    repeat: Repeat,
    pools: ScratchPool<(Pool<R>, Pool<f32>)>,
}

impl<'a, R: Real> AxisEngine<'a, R> {
    pub fn new(
        isa: Isa,
        widths: Widths<'a>,
        widest: &'a [f32],
        exact_variance: bool,
        frame: &Frame,
    ) -> Self {
        let repeat =
            Repeat::of(if matches!(widths, Widths::Shared(_)) { &frame.rows } else { &frame.cols });
        Self {
            isa,
            widths,
            widest,
            exact_variance,
            domain: frame.held(),
            repeat,
            pools: ScratchPool::default(),
        }
    }

    /// A rectangle with the lines as its rows, or the reverse of that.
    fn lying(&self, rect: Rect) -> Rect {
        if matches!(self.widths, Widths::Shared(_)) { rect.transposed() } else { rect }
    }

    fn widest(&self, tile: Rect) -> f32 {
        let Range { start, end } = self.lying(tile).cols();
        // The bits of a float that is not negative are in its order, and integers vectorise.
        f32::from_bits(
            self.widest[start as usize..end as usize]
                .iter()
                .map(|sigma| sigma.to_bits())
                .max()
                .unwrap_or(0),
        )
    }

    /// 10σ + 8: the halvings span 4 points of a level, and the window 8.
    fn reach(&self, tile: Rect) -> usize {
        (10.0 * self.widest(tile)) as usize + 8
    }

    fn levels(&self, tile: Rect) -> Vec<Level> {
        Level::stack(level_of(self.widest(tile)), self.lying(tile).cols(), self.repeat)
    }

    fn shared(&self, tile: Rect, sigmas: &'a [f32]) -> (Shared<'a>, Vec<Pixel>) {
        let sigmas = &sigmas[tile.y0 as usize..tile.y1 as usize];
        let sharp = (0..sigmas.len()).filter(|&row| is_sharp(sigmas[row], self.exact_variance));
        let sharp = sharp.flat_map(|row| (0..tile.width()).map(move |col| (row, col))).collect();
        (
            Shared {
                isa: self.isa,
                tile,
                levels: self.levels(tile),
                sigmas,
                exact_variance: self.exact_variance,
            },
            sharp,
        )
    }

    /// With the core of level 0.
    fn own(&self, tile: Rect) -> (Own, Rect) {
        let levels = self.levels(tile);
        let core = Rect { x0: levels[0].core.start, x1: levels[0].core.end, ..tile };
        (Own::new(self.isa, self.exact_variance, tile.x0, levels), core)
    }

    fn sharp_in(&self, sigmas: &Planes<f32>) -> Vec<Pixel> {
        let (mut sharp, is_sharp) =
            (Vec::new(), |&sigma: &f32| is_sharp(sigma, self.exact_variance));
        for (row, y) in sigmas.rect().rows().enumerate() {
            let line = sigmas.row(0, y);
            if line.iter().fold(false, |found, sigma| found | is_sharp(sigma)) {
                sharp.extend(
                    (0..line.len()).filter(|&col| is_sharp(&line[col])).map(|col| (row, col)),
                );
            }
        }
        sharp
    }
}

impl<R: Real> Engine<R> for AxisEngine<'_, R> {
    fn domain(&self) -> Rect {
        self.domain
    }

    fn reached(&self, tile: Rect) -> Rect {
        let reached = self.lying(tile).grown((self.reach(tile), 0));
        let core = self.repeat.core(reached.cols());
        self.lying(Rect { x0: core.start, x1: core.end, ..reached })
    }

    fn tile_size(&self, region: Rect) -> TileSize {
        let lying = self.lying(region);
        let length =
            (8 * self.reach(region)).max(SHORTEST_TILE).max(TILE_AREA / lying.height().max(2));
        let lines = TILE_AREA / length.min(lying.width());
        match self.widths {
            Widths::Shared(_) => TileSize { height: length, width: lines },
            Widths::Own(_) => TileSize { height: lines, width: length },
        }
    }

    fn tile_bytes(&self, tile: Rect) -> usize {
        self.reached(tile).area().saturating_mul(3 * size_of::<R>())
    }

    fn gather(&self, from: Sources<'_, R>, out: &mut Planes<R>) -> Result<Vec<Pixel>> {
        let tile = out.rect();
        self.pools.with(|(pool, sigma_pool)| match &self.widths {
            Widths::Shared(sigmas) => {
                let (lines, sharp) = self.shared(tile, sigmas);
                for (plane, &which) in from.planes.iter().enumerate() {
                    let image = pool.load(from.image, lines.rect(0), &[which])?;
                    lines.gather(image.plane(0), out, plane, pool)?;
                    pool.give(image);
                }
                Ok(sharp)
            }
            Widths::Own(sigmas) => {
                let ((lines, core), sigmas) =
                    (self.own(tile), convert::read(self.isa, sigmas, tile, 0..1, sigma_pool)?);
                let mut buffer =
                    pool.take(Rect::of_shape((LANES, lines.buffer_len.div_ceil(LANES))), 1)?;
                for (plane, &which) in from.planes.iter().enumerate() {
                    let (image, stride) = (pool.load(from.image, core, &[which])?, out.stride());
                    for (y, line) in tile.rows().zip(out.flat_mut(plane).chunks_exact_mut(stride)) {
                        lines.gather(image.row(0, y), sigmas.row(0, y), line, buffer.flat_mut(0));
                    }
                    pool.give(image);
                }
                pool.give(buffer);
                let sharp = self.sharp_in(&sigmas);
                sigma_pool.give(sigmas);
                Ok(sharp)
            }
        })
    }

    /// The window of a sharp sample is the identity, and so none is left out.
    fn scatter(&self, values: &Planes<R>, to: &mut Spread<'_, R>) -> Result<Vec<Pixel>> {
        let (tile, planes) = (values.rect(), 0..values.count());
        self.pools.with(|(pool, sigma_pool)| match &self.widths {
            Widths::Shared(sigmas) => {
                let lines = self.shared(tile, sigmas).0;
                let image = to.deposit(0, lines.rect(0), planes.clone())?;
                planes.clone().try_for_each(|plane| {
                    lines.scatter(values, plane, image.plane_mut(plane), pool)
                })
            }
            Widths::Own(sigmas) => {
                let ((lines, core), sigmas) =
                    (self.own(tile), convert::read(self.isa, sigmas, tile, 0..1, sigma_pool)?);
                let mut buffer =
                    pool.take(Rect::of_shape((LANES, lines.buffer_len.div_ceil(LANES))), 1)?;
                let image = to.deposit(0, core, planes.clone())?;
                for (plane, y) in
                    planes.clone().flat_map(|plane| tile.rows().map(move |y| (plane, y)))
                {
                    lines.scatter(
                        values.row(plane, y),
                        sigmas.row(0, y),
                        image.row_mut(plane, y),
                        buffer.flat_mut(0),
                    );
                }
                pool.give(buffer);
                sigma_pool.give(sigmas);
                Ok(())
            }
        })?;
        Ok(Vec::new())
    }
}
