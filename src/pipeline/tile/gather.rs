//! Setting each pixel to the mean of the input under its own kernel.

use super::engine::{Gather, Sources, ensure_memory, share_of};
use super::layout::tiles_of;
use crate::Result;
use crate::base::{Monitor, Pool, Real, ScratchPool, parallel};
use crate::pipeline::convert::{Conversion, Input};
use crate::pixel::SamplesMut;

/// Fills `out`, which has the size of the engine's domain.
pub(crate) fn gather<R: Real>(
    engine: &dyn Gather<R>,
    input: &Input<'_>,
    mut out: SamplesMut<'_>,
    monitor: Monitor<'_>,
) -> Result<()> {
    let (domain, pools) = (engine.domain(), ScratchPool::<Pool<R>>::default());
    let monitor = monitor.part(input.passes().len());
    for input in input.passes() {
        let conversion = Conversion::new(input, engine.limits(), out.format())?;
        let tiles = tiles_of(domain, &|region| engine.tile_size(region), out.reborrow());
        let rects = Vec::from_iter(tiles.iter().map(|tile| tile.0));
        ensure_memory(engine, &rects, conversion.planes())?;
        let shared = engine.share(&conversion, conversion.planes(), monitor)?;
        parallel::for_each(tiles.into_iter(), |(tile, mut out)| {
            pools.with(|pool| {
                let selection = conversion.select(engine.reached(tile));
                let mut planes = pool.take(tile, selection.planes.len())?;
                let from = Sources::new((&conversion, &shared), &selection, monitor);
                let sharp = engine.gather(from, &mut planes)?;
                conversion.store(&selection, &planes, &mut out)?;
                conversion.copy_sharp(tile, &sharp, &mut out);
                pool.give(planes);
                Ok(())
            })?;
            monitor.advance(share_of(tile, domain))
        })?;
    }
    Ok(())
}
