//! The readout of an ellipse that is the same over a whole tile.
//!
//! Its weights depend only on where a pixel lies in its cell of the node: its *phase*. They are
//! read off once for each phase, by scattering a 1. The pixels of one phase then read the node side
//! by side, so each weight serves whole vectors of them.

use super::comb::Comb;
use super::lattice::{Lattice, Sites};
use super::slanted::Flat;
use super::thin;
use crate::Result;
use crate::base::{Isa, LANES, Planes, Pool, Real, Rect, Stack, TapList, WeightedRows};
use crate::gaussian::pyramid::node::Node;
use crate::gaussian::pyramid::plan::footprint::Footprint;
use crate::gaussian::step::COMB;
use crate::gaussian::tree::comb_after;

/// Reading off the weights of a phase costs about what they save on this many pixels,
const PIXELS_PER_PHASE: usize = 256;
/// and on one more for so many points of the rectangle around its readout.
const POINTS_PER_PIXEL: usize = 32;

/// The pixels of a tile that all have one ellipse.
pub(crate) struct Uniform<'a> {
    isa: Isa,
    node: Node,
    /// The readout of the first of them, and how far that reaches.
    first: Flat<'a>,
    radii: (usize, usize),
    /// With the node's columns along x.
    tile: Rect,
}

/// The readout of one phase, and what it makes of an image of ones.
type PhaseTaps<R> = (TapList<R>, R);

impl<'a> Uniform<'a> {
    /// `None` unless the map is one ellipse, and each phase has enough pixels.
    pub fn new(node: Node, all: Flat<'a>, sites: Sites<'_>) -> Option<Self> {
        let (Sites::Pixels(tile), true) = (sites, all.pixels.is_uniform() && !node.is_round())
        else {
            return None;
        };
        let (tile, (across, along), isa) = (node.turned(tile), node.shifts(), all.isa);
        let radii = all.footprint.map_or_else(|| thin::radii(isa, all.pixels), Footprint::radii);
        let points = Rect::of_shape((1, 1)).grown(radii).area();
        let pays = tile.width() >> across >= 2 * LANES
            && tile.area() >> (across + along) >= PIXELS_PER_PHASE + points / POINTS_PER_PIXEL;
        let first = Flat { pixels: all.pixels.distinct(), ..all };
        pays.then_some(Self { isa, node, first, radii, tile })
    }

    /// Sets the planes of `out` from `first` on, given those of the node.
    pub fn gather<R: Real>(
        &self,
        planes: &Planes<R>,
        (out, first): (&mut Planes<R>, usize),
        pool: &mut Pool<R>,
    ) -> Result<()> {
        let refinements = self.node.refinements();
        let unzipped = (refinements > 0).then(|| unzip(refinements, planes, pool)).transpose()?;
        let mut means = pool.take(self.tile, planes.count())?;
        for pixel in self.phases() {
            let node = unzipped.as_ref().unwrap_or(planes);
            self.sum_phase(pixel, &self.taps(pixel, node, pool)?, node, &mut means);
        }
        if self.node.is_transposed() {
            let mut turned = pool.take(out.rect(), means.count())?;
            turned.transpose(self.isa, &means);
            pool.give(std::mem::replace(&mut means, turned));
        }
        out.paste(first, &means);
        pool.give_all(unzipped.into_iter().chain([means]));
        Ok(())
    }

    /// The transpose of [`gather`](Self::gather): adds the planes of `values` from `first` on.
    pub fn scatter<R: Real>(
        &self,
        (values, first): (&Planes<R>, usize),
        planes: &mut Planes<R>,
        pool: &mut Pool<R>,
    ) -> Result<()> {
        let (count, refinements) = (planes.count(), self.node.refinements());
        let mut own = pool.load(values, values.rect(), &Vec::from_iter(first..first + count))?;
        if self.node.is_transposed() {
            let mut turned = pool.take(self.tile, count)?;
            turned.transpose(self.isa, &own);
            pool.give(std::mem::replace(&mut own, turned));
        }
        let mut unzipped =
            pool.take_zeroed(planes.rect().coarsened((refinements, 0)), count << refinements)?;
        for pixel in self.phases() {
            let taps = self.taps(pixel, &unzipped, pool)?;
            self.spread_phase(pixel, &taps, &own, &mut unzipped);
        }
        add_zipped(refinements, &unzipped, planes);
        pool.give_all([own, unzipped]);
        Ok(())
    }

    /// The first pixel of each.
    fn phases(&self) -> impl Iterator<Item = Rect> {
        let (across, along) = self.node.shifts();
        let cell = Rect::of_shape((1 << along, 1 << across)).moved_to(self.tile.x0, self.tile.y0);
        cell.intersection(self.tile).pieces(1, 1)
    }

    /// The taps of one pixel, on a `node` that is [unzipped](unzip).
    fn taps<R: Real>(
        &self,
        pixel: Rect,
        node: &Planes<R>,
        pool: &mut Pool<R>,
    ) -> Result<PhaseTaps<R>> {
        let pixel = self.node.turned(pixel);
        let mut spread = pool.take_zeroed(self.node.cells(pixel).grown(self.radii), 1)?;
        let layers = Lattice::new(self.node, Sites::Pixels(pixel), &spread);
        let pattern = comb_after(&self.node.path(0));
        let comb = pattern.map(|pattern| Comb::new(pattern, spread.rect().x0));
        let one = Stack { data: &[R::one()][..], stride: 0, plane_len: 0 };
        Flat { layers, ..self.first }.scatter((one, 1), comb.as_ref(), &mut spread);

        let (refinements, plane_len) = (self.node.refinements(), node.stack(0).plane_len);
        let (mut starts, mut cols, mut weights) = (Vec::new(), Vec::new(), Vec::new());
        for y in spread.rect().rows() {
            let row = spread.rect().cols().zip(spread.row(0, y));
            for (x, &weight) in row.filter(|tap| !tap.1.is_zero()) {
                let col = x as usize % (1 << refinements);
                starts.push(col * plane_len + node.index(x >> refinements, y) as usize);
                cols.push(col);
                weights.push(weight);
            }
        }
        pool.give(spread);
        // They make 1 of an image of ones, but for their rounding.
        let (ones, mut totals) = (Comb::new(pattern.unwrap_or([1.0; COMB]), 0), [R::zero(); LANES]);
        let taps = WeightedRows { starts: &cols, weights: &weights };
        taps.sum(self.isa, ones.samples(), &mut totals);
        Ok((TapList { starts, weights }, totals[0]))
    }

    /// Sets a `pixel` of `means`, and all those of its phase.
    fn sum_phase<R: Real>(
        &self,
        pixel: Rect,
        (taps, total): &PhaseTaps<R>,
        node: &Planes<R>,
        means: &mut Planes<R>,
    ) {
        let Stack { data, stride, plane_len } = node.stack(0);
        let (refinements, (across, along)) = (self.node.refinements(), self.node.shifts());

        let skipped = (pixel.x0 - self.tile.x0) as usize;
        let count = (self.tile.width() - skipped).div_ceil(1 << across);
        let mut sums = vec![R::zero(); count.next_multiple_of(LANES)];
        for plane in 0..means.count() {
            for (row, y) in (pixel.y0..self.tile.y1).step_by(1 << along).enumerate() {
                let start = (plane << refinements) * plane_len + row * stride;
                taps.rows().sum(self.isa, &data[start..], &mut sums);
                sums.iter_mut().for_each(|sum| *sum /= *total);
                let means = &mut means.row_mut(plane, y)[skipped..];
                if across == 0 {
                    means.copy_from_slice(&sums[..count]);
                } else {
                    let cells = means.chunks_mut(1 << across);
                    cells.zip(&sums).for_each(|(cell, &mean)| cell[0] = mean);
                }
            }
        }
    }

    /// The transpose of [`sum_phase`](Self::sum_phase).
    fn spread_phase<R: Real>(
        &self,
        pixel: Rect,
        (taps, total): &PhaseTaps<R>,
        values: &Planes<R>,
        node: &mut Planes<R>,
    ) {
        let Stack { data, stride, plane_len } = node.stack_mut(0);
        let (refinements, (across, along)) = (self.node.refinements(), self.node.shifts());

        let (skipped, mut shares) = ((pixel.x0 - self.tile.x0) as usize, Vec::new());
        for plane in 0..values.count() {
            for (row, y) in (pixel.y0..self.tile.y1).step_by(1 << along).enumerate() {
                let cells = values.row(plane, y)[skipped..].chunks(1 << across);
                shares.clear();
                shares.extend(cells.map(|cell| cell[0] / *total));
                if shares.iter().any(|share| !share.is_zero()) {
                    let start = (plane << refinements) * plane_len + row * stride;
                    taps.rows().spread(self.isa, &shares, &mut data[start..]);
                }
            }
        }
    }
}

/// Gives each of the fine columns of a pixel a plane of its own.
fn unzip<R: Real>(refinements: u32, node: &Planes<R>, pool: &mut Pool<R>) -> Result<Planes<R>> {
    let (rect, cols) = (node.rect(), 1 << refinements);
    let mut unzipped = pool.take(rect.coarsened((refinements, 0)), node.count() * cols)?;
    for (plane, y) in (0..node.count()).flat_map(|plane| rect.rows().map(move |y| (plane, y))) {
        for (skipped, x) in rect.cols().take(cols).enumerate() {
            let start = unzipped.index(x >> refinements, y) as usize;
            let line = &mut unzipped.plane_mut(plane * cols + x as usize % cols)[start..];
            for (sample, pixel) in line.iter_mut().zip(node.row(plane, y)[skipped..].chunks(cols)) {
                *sample = pixel[0];
            }
        }
    }
    Ok(unzipped)
}

/// The transpose of [`unzip`].
fn add_zipped<R: Real>(refinements: u32, unzipped: &Planes<R>, node: &mut Planes<R>) {
    if refinements == 0 {
        return node.add(0, unzipped);
    }
    let (rect, cols) = (node.rect(), 1 << refinements);
    for (plane, y) in (0..node.count()).flat_map(|plane| rect.rows().map(move |y| (plane, y))) {
        for (skipped, x) in rect.cols().take(cols).enumerate() {
            let start = unzipped.index(x >> refinements, y) as usize;
            let line = &unzipped.plane(plane * cols + x as usize % cols)[start..];
            for (&sample, pixel) in
                line.iter().zip(node.row_mut(plane, y)[skipped..].chunks_mut(cols))
            {
                pixel[0] += sample;
            }
        }
    }
}
