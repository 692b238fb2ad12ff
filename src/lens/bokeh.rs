//! A layer as it is scattered: its colours and then its coverage, each pixel under its own σ.
//!
//! A wide layer is halved, scattered on that coarse level, and doubled again. The halvings and the
//! doublings carry a part of each variance, and a cell takes the mean of what its pixels have left.

use ndarray::Axis;

use super::layers::{Layer, label_of};
use super::scene::{Buffers, Scene, view, view_mut};
use crate::base::{Isa, Planes, Pool, Real, Rect, Stack, vectorised};
use crate::call::Filter;
use crate::gaussian::{Chain, HALVING_VARIANCE};
use crate::{Result, Sample};

/// On coarser levels the margins of the pieces cost more than the scatter saves.
const COARSEST: u32 = 3;
/// The side of a piece, in cells.
const PIECE: usize = 64;

/// The level on which each σ of a layer is at least two cells.
pub(super) fn level_of(layer: Layer) -> u32 {
    layer.label.unsigned_abs().saturating_sub(2).min(COARSEST)
}

impl<R: Real + Sample> Scene<'_, R> {
    /// The scatter of a layer's pixels within some `cells` of a level.
    pub fn bokeh(
        &self,
        filter: Filter,
        (label, level): (i32, u32),
        cells: Rect,
        buffers: &mut Buffers<R>,
    ) -> Result<Planes<R>> {
        let (colours, isa) = (self.colours.len(), self.isa);
        let chain = Chain::halving(isa, level as usize);
        let halved = |piece: Rect, buffers: &mut Buffers<R>| {
            let Some(fine) = self.alone(label, level, chain.source_of(piece), buffers)? else {
                return Ok(None);
            };
            let coarse = chain.apply(&fine, piece.cuboid(fine.count()), &mut buffers.planes)?;
            buffers.planes.give(fine);
            Ok(Some(coarse))
        };
        let alone = match level {
            0 => self.alone(label, level, cells, buffers)?,
            _ => Some(self.in_pieces((cells, colours + 2), PIECE, &mut buffers.planes, &halved)?),
        };
        let Some(alone) = alone else { return buffers.planes.take_zeroed(cells, colours + 1) };

        let (mut sigmas, area) = (buffers.sigmas.take(cells, 1)?, 4_f32.powi(level as i32));
        let carried = 2.0 * HALVING_VARIANCE * (area - 1.0) / 3.0;
        let sums = alone.flat(colours).iter().zip(alone.flat(colours + 1));
        vectorised!(isa, _ => for (sigma, (&coverage, &variance)) in sigmas.flat_mut(0).iter_mut().zip(sums) {
            let rest = (variance / coverage).as_f64() as f32 - carried;
            *sigma = (rest.max(0.0) / area).sqrt();
        });
        let mut spread = buffers.planes.take(cells, colours + 1)?;
        filter
            .scatter_task(&view(&alone, colours + 1), view(&sigmas, 1).index_axis_move(Axis(0), 0))
            .run_into(&mut view_mut(&mut spread))?;
        buffers.sigmas.give(sigmas);
        buffers.planes.give(alone);
        Ok(spread)
    }

    /// A layer's colours, its coverage and its variances, with zeros for the other pixels. All are
    /// times the area of a cell, as doubling divides by that.
    fn alone(
        &self,
        label: i32,
        level: u32,
        rect: Rect,
        buffers: &mut Buffers<R>,
    ) -> Result<Option<Planes<R>>> {
        let (sigmas, colours) = (buffers.sigmas.load(self.sigmas, rect, &[0])?, self.colours.len());
        let has_any = vectorised!(self.isa, _ => rect.rows().any(|y| {
            sigmas.row(0, y).iter().fold(false, |found, &sigma| found | (label_of(sigma) == label))
        }));
        let mut alone = has_any.then(|| buffers.planes.take(rect, colours + 2)).transpose()?;
        if let Some(alone) = &mut alone {
            alone.with_planes(0..colours, |planes| self.photo.load(self.colours, planes))?;
            let sigmas = sigmas.flat(0);
            let Stack { data, plane_len, .. } = alone.stack_mut(0);
            let (colours, rest) = data.split_at_mut(colours * plane_len);
            let (coverages, variances) = rest.split_at_mut(plane_len);
            vectorised!(self.isa, _ => {
                // Read through the closure's references, these would keep the loop from vectorising.
                let (label, area) = (label, 4_f32.powi(level as i32));
                for ((coverage, variance), &sigma) in coverages.iter_mut().zip(variances).zip(sigmas) {
                    let own = if label_of(sigma) == label { area } else { 0.0 };
                    (*coverage, *variance) = (R::of(own.into()), R::of((own * sigma * sigma).into()));
                }
                for plane in colours.chunks_mut(plane_len) {
                    plane.iter_mut().zip(&coverages[..sigmas.len()]).for_each(|(sample, &own)| *sample *= own);
                }
            });
        }
        buffers.sigmas.give(sigmas);
        Ok(alone)
    }
}

/// The cells of a level from which some pixels are doubled.
pub(super) fn cells_under(pixels: Rect, level: u32) -> Rect {
    let margin = 2 * level.min(2) as usize;
    pixels.coarsened((level, level)).grown((margin, margin))
}

/// At least some `pixels` of the planes on a level.
pub(super) fn doubled<R: Real>(
    isa: Isa,
    mut planes: Planes<R>,
    level: u32,
    pixels: Rect,
    pool: &mut Pool<R>,
) -> Result<Planes<R>> {
    let (chain, all) = (Chain::halving(isa, 1), Vec::from_iter(0..planes.count()));
    for level in (1..=level).rev() {
        let finer = chain.unload((&planes, &all), cells_under(pixels, level), pool)?;
        pool.give(std::mem::replace(&mut planes, finer));
    }
    Ok(planes)
}
