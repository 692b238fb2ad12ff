//! Spreading each pixel under its own kernel: the transpose of a gather.

use super::engine::{Engine, Sources, ensure_memory, share_of, spread_bands};
use super::layout::{TileSize, tiles, tiles_of};
use super::received::Received;
use crate::Result;
use crate::base::{
    BAND, Canvas, Deposit, Monitor, Planes, Pool, Real, Rect, RowPart, ScratchPool, Source,
    add_in_order, parallel, probe_planes,
};
use crate::pipeline::convert::{Conversion, Input, Weighing};
use crate::pixel::SamplesMut;

/// Tiles for each thread between two additions to the canvases. Their deposits wait in memory.
const TILES_AT_ONCE: usize = 4;

/// One pass over some channels.
pub(crate) struct Pass<'a, R> {
    /// Of the values.
    conversion: &'a Conversion<'a, R>,
    weighing: Option<Weighing<'a, R>>,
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
    let weights = input.conversion_of_weights(limits)?;
    let share = |engine: &&dyn Engine<R>| match &weights {
        Some(weights) => engine.share(weights, weights.planes(), monitor.silent()),
        None => Ok(Vec::new()),
    };
    let shared_weights = engines.iter().map(share).collect::<Result<Vec<_>>>()?;
    let monitor = monitor.part(input.passes().len() * engines.len());
    let frame = input.frame.holding(window);
    for input in input.passes() {
        let conversion = Conversion::new(input, limits, out.format())?;
        let pass = Pass::new(&conversion, weights.as_ref());
        let tiles = engines.iter().flat_map(|engine| engine.domain().pieces(usize::MAX >> 2, BAND));
        let filled =
            tiles.map(|tile| tile.area().saturating_mul(conversion.select(tile).planes.len()));
        let samples =
            filled.fold(0, usize::saturating_add).min(window.area().saturating_mul(pass.planes()));
        probe_planes::<R>(samples, &[window.height(), window.width()])?;
        let mut received = Received::new(frame.clone(), pass.planes());
        for (&engine, shared_weights) in engines.iter().zip(&shared_weights) {
            pass.spread(engine, shared_weights, &mut received, monitor)?;
        }
        pass.store(&received, window, out.reborrow())?;
    }
    Ok(())
}

impl<'a, R: Real> Pass<'a, R> {
    pub fn new(conversion: &'a Conversion<'a, R>, weights: Option<&'a Conversion<'a, R>>) -> Self {
        let (weighing, (pools, buffers)) = (weights.map(Weighing), Default::default());
        Self { conversion, weighing, pools, buffers }
    }

    /// The planes that are spread: the conversion's, once for each band of the weights.
    pub fn planes(&self) -> usize {
        self.conversion.planes() * self.weighing.map_or(1, |weighing| weighing.0.planes())
    }

    fn spread(
        &self,
        engine: &dyn Engine<R>,
        shared_weights: &[Canvas<R>],
        received: &mut Received<R>,
        monitor: Monitor<'_>,
    ) -> Result<()> {
        let tiles = tiles(engine.domain(), &|region| engine.tile_size(region));
        ensure_memory(engine, &tiles, self.planes())?;
        let mut canvases = engine.canvases(self.planes());
        let send = |index: usize| {
            monitor.advance(share_of(tiles[index], engine.domain()))?;
            self.pools.with(|pool| self.send(engine, tiles[index], shared_weights, pool, monitor))
        };
        add_in_order((tiles.len(), TILES_AT_ONCE), &self.buffers, &send, &mut |deposits| {
            received.add_deposits(&mut canvases, deposits)
        })?;
        engine.collapse(canvases, monitor).map(|deferred| received.add(deferred))
    }

    /// What one tile spreads.
    fn send(
        &self,
        engine: &dyn Engine<R>,
        tile: Rect,
        shared_weights: &[Canvas<R>],
        pool: &mut Pool<R>,
        monitor: Monitor<'_>,
    ) -> Result<Vec<Deposit<R>>> {
        let selection = self.conversion.select(tile);
        if selection.planes.is_empty() {
            return Ok(Vec::new());
        }
        let values = pool.load(self.conversion, tile, &selection.planes)?;
        let bands = match self.weighing {
            Some(weighing) => divide(weighing, engine, values, shared_weights, pool, monitor)?,
            None => vec![(0, values)],
        };
        let deposits =
            spread_bands((&selection, &bands), (&self.buffers, monitor), &mut |values, to| {
                let (sharp, planes) = (engine.scatter(values, to)?, 0..values.count());
                let spreads = |(row, cols): &RowPart| {
                    let samples = |plane| &values.row(plane, tile.y0 + *row as isize)[cols.clone()];
                    let any =
                        |plane| samples(plane).iter().fold(false, |any, own| any | !own.is_zero());
                    planes.clone().any(any)
                };
                if sharp.iter().any(spreads) {
                    to.deposit(0, tile, planes)?.copy_at(0, values, 0, &sharp);
                }
                Ok(())
            });
        pool.give_all(bands.into_iter().map(|band| band.1));
        deposits
    }

    /// Fills `out` with what a `window` of the image has received.
    pub fn store(&self, received: &Received<R>, window: Rect, out: SamplesMut<'_>) -> Result<()> {
        let size_for = |region| TileSize::of_height(received.part_height(), region);
        parallel::for_each(tiles_of(window, &size_for, out).into_iter(), |(part, mut out)| {
            self.pools.with(|pool| self.store_part(received, part, &mut out, pool))
        })
    }

    fn store_part(
        &self,
        image: &Received<R>,
        part: Rect,
        out: &mut SamplesMut<'_>,
        pool: &mut Pool<R>,
    ) -> Result<()> {
        let all = self.conversion.planes();
        let zeros = image.constants(&Vec::from_iter(0..self.planes()), part);
        let is_zero = |plane| zeros.iter().skip(plane).step_by(all).all(Option::is_some);
        let constants = (0..all).map(|plane| is_zero(plane).then(R::zero)).collect();
        let selection = self.conversion.select_received(constants);
        let mut planes = pool.take(part, selection.planes.len())?;
        match self.weighing {
            Some(weighing) => weighing.receive(image, &selection.planes, all, &mut planes, pool)?,
            None => image.load(&selection.planes, &mut planes)?,
        }
        self.conversion.store(&selection, &planes, out)?;
        pool.give(planes);
        Ok(())
    }
}

/// Gathers the weights under the kernels of a tile, and divides its values by them.
fn divide<R: Real>(
    weighing: Weighing<'_, R>,
    engine: &dyn Engine<R>,
    values: Planes<R>,
    shared: &[Canvas<R>],
    pool: &mut Pool<R>,
    monitor: Monitor<'_>,
) -> Result<Vec<(usize, Planes<R>)>> {
    let (weights, tile) = (weighing.0, values.rect());
    let selection = weights.select(engine.reached(tile));
    // Loaded first, because the engine leaves sharp pixels alone.
    let mut found = pool.load(weights, tile, &selection.planes)?;
    if !selection.planes.is_empty() {
        engine.gather(Sources::new((weights, shared), &selection, monitor), &mut found)?;
    }
    weighing.divide(values, &selection, found, pool)
}
