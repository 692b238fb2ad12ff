//! Spreading each pixel under its own kernel: the transpose of a gather.

use super::engine::{Engine, Sources, Spread, ensure_memory, share_of};
use super::layout::{TileSize, tiles, tiles_of};
use super::received::Received;
use crate::convert::{Input, Recipe, Weighing};
use crate::error::Result;
use crate::grid::canvas::{Canvas, Deposit};
use crate::grid::edges::{Edges, Frame};
use crate::grid::planes::{Planes, Pool, Source};
use crate::grid::rect::{Rect, RowPart};
use crate::parallel::{self, ScratchPool};
use crate::progress::Monitor;
use crate::sample::SamplesMut;
use crate::simd::Real;

/// Tiles for each thread between two additions to the canvases. Their deposits wait in memory.
const TILES_AT_ONCE: usize = 4;

/// One pass over some channels.
struct Pass<'a, R> {
    recipe: Recipe<'a, R>,
    weighing: Option<&'a Weighing<'a, R>>,
    pools: ScratchPool<Pool<R>>,
    /// For deposits.
    buffers: ScratchPool<Pool<R>>,
}

/// Fills `out` with what a `window` of the image receives from the domains of some engines.
pub(crate) fn scatter<R: Real>(
    engines: &[&dyn Engine<R>],
    input: &Input<'_>,
    window: Rect,
    mut out: SamplesMut<'_>,
    monitor: Monitor<'_>,
) -> Result<()> {
    let limits = engines[0].limits();
    let weighing = input.is_weighted().then(|| Weighing::new(input, limits)).transpose()?;
    let monitor = monitor.part(input.passes().len() * engines.len());
    let frame = Frame {
        rows: Edges { held: window.y0 as usize..window.y1 as usize, ..input.frame.rows },
        cols: Edges { held: window.x0 as usize..window.x1 as usize, ..input.frame.cols },
    };
    for input in input.passes() {
        let recipe = Recipe::new(input, limits, out.format())?;
        let pass = Pass {
            recipe,
            weighing: weighing.as_ref(),
            pools: ScratchPool::default(),
            buffers: ScratchPool::default(),
        };
        let mut received = Received::new(frame.clone(), pass.planes());
        for &engine in engines {
            pass.spread(engine, &mut received, monitor)?;
        }
        let size_for = |region| TileSize::of_height(received.part_height(), region);
        let parts = tiles_of(window, &size_for, out.reborrow());
        parallel::for_each(parts.into_iter(), |(part, mut out)| {
            pass.pools.with(|pool| pass.store(&received, part, &mut out, pool))
        })?;
    }
    Ok(())
}

impl<R: Real> Pass<'_, R> {
    /// Those of the recipe, for each band of the weights.
    fn planes(&self) -> usize {
        self.recipe.planes() * self.weighing.map_or(1, |weighing| weighing.0.planes())
    }

    fn spread(
        &self,
        engine: &dyn Engine<R>,
        received: &mut Received<R>,
        monitor: Monitor<'_>,
    ) -> Result<()> {
        let tiles = tiles(engine.domain(), &|region| engine.tile_size(region));
        ensure_memory(engine, &tiles, self.planes())?;
        let mut canvases = engine.canvases(self.planes());
        let shared_weights = match self.weighing {
            Some(Weighing(weights)) => {
                engine.share(weights, weights.planes(), Monitor::default())?
            }
            None => Vec::new(),
        };
        let threads = if tiles.len() > 1 { parallel::threads() } else { 1 };
        for tiles in tiles.chunks(if threads == 1 { 1 } else { TILES_AT_ONCE * threads }) {
            let deposits = parallel::map(tiles.to_vec(), |tile| {
                let deposits = self
                    .pools
                    .with(|pool| self.spread_tile(engine, tile, &shared_weights, pool))?;
                monitor.advance(share_of(tile, engine.domain())).map(|()| deposits)
            })?;
            let deposits: Vec<_> = deposits.into_iter().flatten().collect();
            for (level, canvas) in
                std::iter::once(&mut received.image).chain(&mut canvases).enumerate()
            {
                canvas.add(level, &deposits)?;
            }
            self.buffers.give_out(deposits.into_iter().map(|deposit| deposit.planes), Pool::give);
        }
        if let Some(pending) = engine.collapse(canvases, monitor)? {
            received.add(pending);
        }
        Ok(())
    }

    fn spread_tile(
        &self,
        engine: &dyn Engine<R>,
        tile: Rect,
        shared_weights: &[Canvas<R>],
        pool: &mut Pool<R>,
    ) -> Result<Vec<Deposit<R>>> {
        let (selection, mut deposits) = (self.recipe.select(tile), Vec::new());
        if selection.planes.is_empty() {
            return Ok(deposits);
        }
        let values = pool.load(&self.recipe, tile, &selection.planes)?;
        let bands = match self.weighing {
            Some(weighing) => {
                let bands = divide(weighing, engine, &values, shared_weights, pool)?;
                pool.give(values);
                bands
            }
            None => vec![(0, values)],
        };
        for (band, values) in bands {
            let planes: Vec<_> =
                selection.planes.iter().map(|plane| band * self.recipe.planes() + plane).collect();
            let mut to = Spread {
                planes: &planes,
                roles: &selection.roles,
                buffers: &self.buffers,
                deposits: &mut deposits,
            };
            let sharp = engine.scatter(&values, &mut to)?;
            let spreads = |(row, cols): &RowPart| {
                let samples = |plane| &values.row(plane, tile.y0 + *row as isize)[cols.clone()];
                (0..planes.len()).any(|plane| {
                    samples(plane).iter().fold(false, |found, sample| found | !sample.is_zero())
                })
            };
            if sharp.iter().any(spreads) {
                to.deposit(0, tile, 0..planes.len())?.copy_at(0, &values, 0, &sharp);
            }
            pool.give(values);
        }
        Ok(deposits)
    }

    fn store(
        &self,
        image: &Received<R>,
        part: Rect,
        out: &mut SamplesMut<'_>,
        pool: &mut Pool<R>,
    ) -> Result<()> {
        let all = self.recipe.planes();
        let zeros = image.constants(&Vec::from_iter(0..self.planes()), part);
        let is_zero = |plane| zeros.iter().skip(plane).step_by(all).all(Option::is_some);
        let selection = self
            .recipe
            .select_received((0..all).map(|plane| is_zero(plane).then(R::zero)).collect());
        let mut planes = pool.take(part, selection.planes.len())?;
        match self.weighing {
            Some(weighing) => weighing.receive(image, &selection.planes, all, &mut planes, pool)?,
            None => image.load(&selection.planes, &mut planes)?,
        }
        self.recipe.store(&selection, &planes, out)?;
        pool.give(planes);
        Ok(())
    }
}

/// Gathers the weights under the kernels of a tile, and divides its values by them.
fn divide<R: Real>(
    weighing: &Weighing<'_, R>,
    engine: &dyn Engine<R>,
    values: &Planes<R>,
    shared: &[Canvas<R>],
    pool: &mut Pool<R>,
) -> Result<Vec<(usize, Planes<R>)>> {
    let (weights, tile) = (&weighing.0, values.rect());
    let selection = weights.select(engine.reached(tile));
    // Loaded first, because the engine leaves sharp pixels alone.
    let mut found = pool.load(weights, tile, &selection.planes)?;
    if !selection.planes.is_empty() {
        engine.gather(
            Sources { image: weights, shared, planes: &selection.planes, roles: &selection.roles },
            &mut found,
        )?;
    }
    let bands = weighing.divide(values, &selection, &found, pool);
    pool.give(found);
    bands
}
