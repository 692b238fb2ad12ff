//! Spreading each pixel under its own kernel: the transpose of a gather.

use super::engine::{Engine, Sources, Spread, ensure_memory, share_of};
use super::layout::{TileSize, tiles, tiles_of};
use super::received::Received;
use crate::base::grid::canvas::{Canvas, Deposit};
use crate::base::grid::edges::{Edges, Frame};
use crate::base::grid::planes::{Planes, Pool, Source};
use crate::base::grid::rect::{Rect, RowPart};
use crate::base::parallel::{self, ScratchPool};
use crate::base::progress::Monitor;
use crate::base::simd::Real;
use crate::error::Result;
use crate::pipeline::convert::{Conversion, Input, Selection, Weighing};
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

/// The kernels of one tile, or of one group of points.
pub(crate) trait Sender<R> {
    fn reached(&self) -> Rect;
    fn gather(&self, from: Sources<'_, R>, out: &mut Planes<R>) -> Result<()>;
    /// Returns the sharp pixels, which it leaves out.
    fn scatter(&self, values: &Planes<R>, to: &mut Spread<'_, R>) -> Result<Vec<RowPart>>;
}

impl<R: Real> Sender<R> for (&dyn Engine<R>, Rect) {
    fn reached(&self) -> Rect {
        self.0.reached(self.1)
    }

    fn gather(&self, from: Sources<'_, R>, out: &mut Planes<R>) -> Result<()> {
        self.0.gather(from, out).map(drop)
    }

    fn scatter(&self, values: &Planes<R>, to: &mut Spread<'_, R>) -> Result<Vec<RowPart>> {
        self.0.scatter(values, to)
    }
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
        Some(weights) => engine.share(weights, weights.planes(), Monitor::default()),
        None => Ok(Vec::new()),
    };
    let shared_weights = engines.iter().map(share).collect::<Result<Vec<_>>>()?;
    let monitor = monitor.part(input.passes().len() * engines.len());
    let frame = Frame {
        rows: Edges { held: window.y0 as usize..window.y1 as usize, ..input.frame.rows },
        cols: Edges { held: window.x0 as usize..window.x1 as usize, ..input.frame.cols },
    };
    for input in input.passes() {
        let conversion = Conversion::new(input, limits, out.format())?;
        let pass = Pass::new(&conversion, weights.as_ref());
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
        let weighing = weights.map(Weighing);
        Self {
            conversion,
            weighing,
            pools: ScratchPool::default(),
            buffers: ScratchPool::default(),
        }
    }

    /// Those of the conversion, for each band of the weights.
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
        self.add_all(tiles.len(), received, &mut canvases, &|index, pool| {
            let (tile, selection) = (tiles[index], self.conversion.select(tiles[index]));
            let mut deposits = Vec::new();
            if !selection.planes.is_empty() {
                let values = pool.load(self.conversion, tile, &selection.planes)?;
                deposits = self.send(&(engine, tile), &selection, values, shared_weights, pool)?;
            }
            monitor.advance(share_of(tile, engine.domain())).map(|()| deposits)
        })?;
        if let Some(deferred) = engine.collapse(canvases, monitor)? {
            received.add(deferred);
        }
        Ok(())
    }

    /// Adds the deposits of so many senders, in order, to the image and to the coarser canvases.
    pub fn add_all(
        &self,
        count: usize,
        received: &mut Received<R>,
        canvases: &mut [Canvas<R>],
        deposits_of: DepositsOf<'_, R>,
    ) -> Result<()> {
        let threads = if count > 1 { parallel::threads() } else { 1 };
        let at_once = if threads == 1 { 1 } else { TILES_AT_ONCE * threads };
        for first in (0..count).step_by(at_once) {
            let indices = (first..count).take(at_once).collect();
            let deposits =
                parallel::map(indices, |index| self.pools.with(|pool| deposits_of(index, pool)))?;
            let deposits: Vec<_> = deposits.into_iter().flatten().collect();
            for (level, canvas) in
                std::iter::once(&mut received.image).chain(&mut *canvases).enumerate()
            {
                canvas.add(level, &deposits)?;
            }
            self.buffers.give_out(deposits.into_iter().map(|deposit| deposit.planes), Pool::give);
        }
        Ok(())
    }

    /// What a sender makes of the selected planes of its values.
    pub fn send(
        &self,
        sender: &dyn Sender<R>,
        selection: &Selection<R>,
        values: Planes<R>,
        shared_weights: &[Canvas<R>],
        pool: &mut Pool<R>,
    ) -> Result<Vec<Deposit<R>>> {
        let (tile, mut deposits) = (values.rect(), Vec::new());
        let bands = match self.weighing {
            Some(weighing) => {
                let bands = divide(weighing, sender, &values, shared_weights, pool)?;
                pool.give(values);
                bands
            }
            None => vec![(0, values)],
        };
        for (band, values) in bands {
            let planes: Vec<_> = selection
                .planes
                .iter()
                .map(|plane| band * self.conversion.planes() + plane)
                .collect();
            let mut to = Spread {
                planes: &planes,
                roles: &selection.roles,
                buffers: &self.buffers,
                deposits: &mut deposits,
            };
            let sharp = sender.scatter(&values, &mut to)?;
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
        let selection = self
            .conversion
            .select_received((0..all).map(|plane| is_zero(plane).then(R::zero)).collect());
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
    sender: &dyn Sender<R>,
    values: &Planes<R>,
    shared: &[Canvas<R>],
    pool: &mut Pool<R>,
) -> Result<Vec<(usize, Planes<R>)>> {
    let (weights, tile) = (weighing.0, values.rect());
    let selection = weights.select(sender.reached());
    // Loaded first, because the engine leaves sharp pixels alone.
    let mut found = pool.load(weights, tile, &selection.planes)?;
    if !selection.planes.is_empty() {
        sender.gather(
            Sources { image: weights, shared, planes: &selection.planes, roles: &selection.roles },
            &mut found,
        )?;
    }
    let bands = weighing.divide(values, &selection, &found, pool);
    pool.give(found);
    bands
}

/// What the sender with some index spreads.
type DepositsOf<'a, R> = &'a (dyn Fn(usize, &mut Pool<R>) -> Result<Vec<Deposit<R>>> + Sync);
