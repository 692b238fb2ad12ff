//! Refocusing is linear in the photo, so it runs as an engine.
//!
//! All tiles share the wide layers, on coarse levels. Each makes the narrow ones for itself, with
//! margins, and then lays all of them over one another from far to near.

use ndarray::Axis;

use super::backdrop::{self, Backdrop};
use super::bokeh::{self, cells_under, doubled};
use super::composite::{FAINTEST, Overlay};
use super::layers::{Layer, Layers};
use super::scene::{Buffers, Scene};
use crate::base::{
    Canvas, Frame, LANES, Monitor, Planes, Pool, Real, Rect, RowPart, ScratchPool, Source,
};
use crate::call::Filter;
use crate::pipeline::{Gather, Sources, TileSize};
use crate::{Border, Result, Sample};

/// Layers with a σ of this or more are shared.
const SHARED_FROM: f32 = 8.0;
/// How far past its layer's reach a tile reads: a part of a cell, and of a vector.
const SLACK: usize = 2 * LANES;

pub(super) struct Lens<R> {
    /// It has the photo's borders.
    pub filter: Filter,
    pub frame: Frame,
    pub sigmas: Canvas<f32>,
    pub layers: Layers,
    pub buffers: ScratchPool<Buffers<R>>,
}

impl<R: Real + Sample> Lens<R> {
    /// For planes that hold their own margins.
    fn for_parts(&self) -> Filter {
        self.filter.border(Border::Reflect).channel_axis(Axis(0))
    }

    /// A layer that reaches further than the photo is wide takes its borders, and no margins.
    fn is_folded(&self, layer: Layer) -> bool {
        let photo = self.frame.held();
        layer.widest >= SHARED_FROM && layer.reach() > photo.width().min(photo.height())
    }

    fn level_of(&self, layer: Layer) -> u32 {
        if self.is_folded(layer) { 0 } else { bokeh::level_of(layer) }
    }

    /// Around the pixels of a layer and of its images in the border, as far as they matter.
    fn bounds_of(&self, layer: Layer) -> Rect {
        let wraps = self.filter.borders().contains(&Border::Wrap);
        layer.around(if wraps { self.frame.held() } else { layer.bounds })
    }

    /// How far around it a tile reads.
    fn margin(&self) -> usize {
        let narrow = self.layers.0.iter().filter(|layer| layer.widest < SHARED_FROM);
        narrow.map(|layer| layer.reach()).max().unwrap_or(0) + SLACK
    }

    /// A shared layer over those of some pixels that it shows on. Its own lie within `own`.
    fn wide(
        &self,
        layer: Layer,
        [pixels, own]: [Rect; 2],
        (canvases, colours): (&[Canvas<R>], &[usize]),
        pool: &mut Pool<R>,
    ) -> Result<Option<Overlay<R>>> {
        let (level, coverage) = (self.level_of(layer), canvases[0].planes() - 1);
        let and = |others: &[usize]| Vec::from_iter(colours.iter().chain(others).copied());
        let coverages = pool.load(&canvases[0], cells_under(pixels, level), &[coverage])?;
        let (cells, mut shown) = (coverages.rect(), own);
        for y in cells.rows() {
            let row = coverages.row(0, y);
            let shows = |&sum: &R| sum.as_f64() >= FAINTEST * 4_f64.powi(level as i32);
            if let Some((first, last)) = row.iter().position(shows).zip(row.iter().rposition(shows))
            {
                let run = Rect::of_shape((1, (last - first) << level | 1));
                let run = run.moved_to((cells.x0 + first as isize) << level, y << level);
                shown = shown.union(run.grown((4 << level, 4 << level)));
            }
        }
        pool.give(coverages);
        let Some(rect) = in_vectors(shown, pixels) else { return Ok(None) };
        let bokeh = pool.load(&canvases[0], cells_under(rect, level), &and(&[coverage]))?;
        let backdrop = canvases.get(1).filter(|canvas| canvas.planes() > 0).map(|canvas| {
            let level = backdrop::level_of(layer);
            let cells = rect.coarsened((level, level)).grown((1, 1));
            pool.load(canvas, cells, &and(&[coverage, coverage + 1]))
                .map(|cells| Backdrop { cells, level })
        });
        let bokeh = doubled(self.filter.isa(), bokeh, level, rect, pool);
        let (bokeh, backdrop) = (bokeh?, backdrop.transpose()?);
        Ok(Some(Overlay { label: layer.label, rect, bokeh, backdrop }))
    }

    /// The same for a narrow layer, given those that are `near`.
    fn narrow(
        &self,
        layer: Layer,
        (pixels, near): (Rect, &Layers),
        scene: Scene<'_, R>,
        buffers: &mut Buffers<R>,
    ) -> Result<Option<Overlay<R>>> {
        let here = near.find(layer.label);
        let Some(rect) = here.and_then(|here| in_vectors(here.around(here.bounds), pixels)) else {
            return Ok(None);
        };
        let (level, around) = (self.level_of(layer), layer.around(rect));
        let cells = around.coarsened((level, level));
        let bokeh = scene.bokeh(self.for_parts(), (layer.label, level), cells, buffers)?;
        let is_behind = |other: &Layer| {
            other.label < layer.label && !other.bounds.intersection(around).is_empty()
        };
        let hides = near.0.iter().any(is_behind);
        let backdrop = hides.then(|| scene.backdrop(self.for_parts(), layer, around, buffers));
        let bokeh = doubled(self.filter.isa(), bokeh, level, rect, &mut buffers.planes)?;
        Ok(Some(Overlay { label: layer.label, rect, bokeh, backdrop: backdrop.transpose()? }))
    }
}

impl<R: Real + Sample> Gather<R> for Lens<R> {
    fn domain(&self) -> Rect {
        self.frame.held()
    }

    fn reached(&self, tile: Rect) -> Rect {
        let reached = self.layers.0.iter().map(|layer| layer.around(tile));
        reached.fold(tile, Rect::union).grown((SLACK, SLACK))
    }

    fn tile_size(&self, region: Rect) -> TileSize {
        TileSize::new(384, 512, region)
    }

    fn tile_bytes(&self, _: Rect) -> usize {
        0
    }

    /// The bokeh and the backdrop of each shared layer.
    fn share(
        &self,
        photo: &dyn Source<R>,
        planes: usize,
        monitor: Monitor<'_>,
    ) -> Result<Vec<Canvas<R>>> {
        let wide =
            self.layers.0.iter().enumerate().filter(|(_, layer)| layer.widest >= SHARED_FROM);
        // Two passes for each, in the share that the survey and the shared work have.
        let monitor = monitor
            .part((2.0 / (Monitor::SURVEY + Monitor::SHARED)) as usize * wide.clone().count());
        let (colours, buffers) = (&Vec::from_iter(0..planes), &mut Buffers::default());
        let (isa, sigmas) = (self.filter.isa(), &self.sigmas);
        let scene = Scene { isa, photo, colours, sigmas, buffers: &self.buffers, monitor };
        let mut canvases = Vec::new();
        for (behind, &layer) in wide {
            let (filter, pixels) = match self.is_folded(layer) {
                true => (self.filter.channel_axis(Axis(0)), self.frame.held()),
                false => (
                    self.for_parts(),
                    layer.around(self.bounds_of(layer).intersection(self.frame.held())),
                ),
            };
            let level = self.level_of(layer);
            let cells = pixels.coarsened((level, level));
            let bokeh = scene.bokeh(filter, (layer.label, level), cells, buffers)?;
            canvases.push(as_canvas(&bokeh)?);
            buffers.planes.give(bokeh);
            canvases.push(as_canvas(&match behind {
                0 => Planes::default(),
                _ => scene.backdrop(filter, layer, pixels, buffers)?.cells,
            })?);
        }
        Ok(canvases)
    }

    fn gather(&self, from: Sources<'_, R>, out: &mut Planes<R>) -> Result<Vec<RowPart>> {
        let (tile, colours) = (out.rect(), &Vec::from_iter(0..from.planes.len()));
        self.buffers.with(|buffers| {
            let around = tile.grown((self.margin(), self.margin()));
            let sigmas = buffers.sigmas.load(&self.sigmas, around, &[0])?;
            let near = Layers::of(self.filter.isa(), &sigmas);
            let narrow = near.0.iter().filter(|layer| layer.widest < SHARED_FROM);
            let read = narrow.map(|layer| layer.around(layer.bounds)).reduce(Rect::union);
            let read =
                read.map(|read| read.grown((self.margin(), self.margin())).intersection(around));
            let photo = read.map(|read| buffers.planes.load(from.image, read, from.planes));
            let photo = photo.transpose()?.unwrap_or_default();
            let (isa, monitor) = (self.filter.isa(), Monitor::default());
            let shared = &self.buffers;
            let scene =
                Scene { isa, photo: &photo, colours, sigmas: &sigmas, buffers: shared, monitor };

            let mut picture = buffers.planes.take_zeroed(tile, colours.len() + 1)?;
            let mut shared = from.shared.chunks(2);
            for &layer in &self.layers.0 {
                let overlay = match (layer.widest >= SHARED_FROM).then(|| shared.next()).flatten() {
                    Some(canvases) => {
                        let own =
                            near.find(layer.label).map(|here| here.bounds).unwrap_or_default();
                        self.wide(layer, [tile, own], (canvases, from.planes), &mut buffers.planes)?
                    }
                    None => self.narrow(layer, (tile, &near), scene, buffers)?,
                };
                let Some(overlay) = overlay else { continue };
                overlay.lay_over(scene.isa, &mut picture, &sigmas);
                buffers.planes.give(overlay.bokeh);
                buffers.planes.give_all(overlay.backdrop.map(|backdrop| backdrop.cells));
            }
            picture.load(colours, out)?;
            buffers.planes.give_all([picture, photo]);
            buffers.sigmas.give(sigmas);
            Ok(Vec::new())
        })
    }
}

/// The part of a tile that `rect` covers, if there is any, widened to whole vectors.
fn in_vectors(rect: Rect, tile: Rect) -> Option<Rect> {
    let (part, lanes) = (rect.intersection(tile), LANES as isize);
    let [x0, x1] = [part.x0, part.x1 + lanes - 1].map(|x| x - (x - tile.x0) % lanes);
    (!part.is_empty()).then_some(Rect { x0, x1, ..part })
}

fn as_canvas<R: Real>(planes: &Planes<R>) -> Result<Canvas<R>> {
    let (rect, count) = (planes.rect(), planes.count());
    let mut canvas = Canvas::new(Frame::whole([Border::Nearest; 2], rect), count);
    canvas.fill(|part, band| {
        (0..count)
            .try_for_each(|at| band.fill(at, part, |y, row| row.copy_from_slice(planes.row(at, y))))
    })?;
    Ok(canvas)
}
