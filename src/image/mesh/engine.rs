//! The mesh at work on one tile, in either direction.

use std::marker::PhantomData;
use std::ops::Range;

use super::cluster::{Cluster, Reader};
use super::compact::{Compact, held_area};
use super::noise::Noise;
use super::plan::{self, Class, Planner, Settings};
use super::precision::Precise;
use super::prefilter::Prefilter;
use crate::Result;
use crate::base::{
    Frame, IN_ORDER, Planes, Pool, Position, Rect, Repeat, RowPart, ScratchPool, groups,
};
use crate::pipeline::{Engine, Gather, Limits, RowBuffer, Sources, Spread, Survey, TileSize};
use crate::spline::double::Double;

pub(crate) struct MeshEngine<'a> {
    survey: &'a Survey<'a>,
    settings: Settings,
    prefilter: Option<Prefilter>,

    repeats: [Repeat; 3],
    scratches: ScratchPool<Scratch>,
}

/// What one thread keeps from tile to tile.
#[derive(Default)]
struct Scratch {
    planner: Planner,
    row: RowBuffer,
    pool: Pool<f64>,
}

/// The pixels of a tile that read one source: the image, or the pre-filtered image.
#[derive(Default)]
struct Readers<'a> {
    clusters: Vec<Box<dyn Reader + 'a>>,
    /// Pixels whose box spline covers no other pixel.
    points: Vec<RowPart>,
    /// All that they read.
    rect: Rect,
}

impl<'a> MeshEngine<'a> {
    pub fn new(survey: &'a Survey<'a>, settings: Settings, frame: &Frame) -> Self {
        let (prefilter, repeats) =
            (Prefilter::new(survey.isa, settings.prefilter), Repeat::of_frame(frame));
        Self { survey, settings, prefilter, repeats, scratches: ScratchPool::default() }
    }

    /// Plans a tile, and returns the readers of the image and of the pre-filtered image.
    fn readers<'b>(
        &'b self,
        tile: Rect,
        row: &mut RowBuffer,
        planner: &'b mut Planner,
    ) -> Result<[Readers<'b>; 2]> {
        let plan = plan::plan_tile(self.survey, self.settings, tile, row, planner)?;
        let mut readers = [Readers::default(), Readers::default()];
        for bucket in plan.buckets {
            let class = Class::from_key(bucket.key[0]);
            let prefilter = self.prefilter.as_ref().filter(|_| class.is_prefiltered());
            if class.is_point() {
                let readers = &mut readers[usize::from(prefilter.is_some())];
                readers.points.extend(plan.pixels::<0>(bucket).row_parts());
                readers.rect = readers.rect.union(tile);
                continue;
            }
            let cluster =
                Cluster::new(self.survey.isa, class, plan.pixels(bucket), bucket.bounds(tile));
            let compact = Compact::new(cluster, self.repeats, prefilter);
            let is_late = prefilter.is_some()
                && !compact.as_ref().is_some_and(|compact| compact.includes_prefilter);
            let reader = match compact {
                Some(compact) => reader(compact.cluster.needs_double, compact),
                None => reader(cluster.needs_double, cluster),
            };
            let readers = &mut readers[usize::from(is_late)];
            readers.rect = readers.rect.union(reader.source());
            readers.clusters.push(reader);
        }
        Ok(readers)
    }

    /// The runs of planes to filter together: one at a time if the sums are large.
    fn groups(&self, tile: Rect, planes: usize) -> impl Iterator<Item = Range<usize>> {
        groups(planes, held_area(self.reached(tile), self.repeats))
    }

    fn gather_with(
        &self,
        from: Sources<'_, f64>,
        out: &mut Planes<f64>,
        scratch: &mut Scratch,
    ) -> Result<Vec<RowPart>> {
        let Scratch { planner, row, pool } = scratch;
        let [direct, late] = self.readers(out.rect(), row, planner)?;

        for group in self.groups(out.rect(), out.count()) {
            let mut noise = Noise::new(&from.roles[group.clone()]);
            let (planes, in_order) = (&from.planes[group.clone()], &IN_ORDER[..group.len()]);
            for cluster in &direct.clusters {
                let sums = pool.load(from.image, cluster.source(), planes)?;
                from.monitor.worked(sums.rect().area())?;
                cluster.gather(sums, out, group.start, &noise, pool)?;
            }
            let Some(prefilter) = self.prefilter.as_ref().filter(|_| !late.rect.is_empty()) else {
                continue;
            };
            let mut prefiltered = pool.take(late.rect, group.len())?;
            prefilter.apply(from.image, planes, &mut prefiltered, &mut noise, pool)?;
            for cluster in &late.clusters {
                let sums = pool.load(&prefiltered, cluster.source(), in_order)?;
                from.monitor.worked(sums.rect().area())?;
                cluster.gather(sums, out, group.start, &noise, pool)?;
            }
            if !late.points.is_empty() {
                let mut samples = pool.load(&prefiltered, out.rect(), in_order)?;
                noise.silence(&mut samples);
                out.copy_at(group.start, &samples, 0, &late.points);
                pool.give(samples);
            }
            pool.give(prefiltered);
        }
        Ok(direct.points)
    }

    fn scatter_with(
        &self,
        values: &Planes<f64>,
        to: &mut Spread<'_, f64>,
        scratch: &mut Scratch,
    ) -> Result<Vec<RowPart>> {
        let Scratch { planner, row, pool } = scratch;
        let [direct, late] = self.readers(values.rect(), row, planner)?;
        let prefilter = self.prefilter.as_ref().filter(|_| !late.rect.is_empty());
        let spread_late = prefilter.map_or(late.rect, |prefilter| prefilter.reached(late.rect));
        let reached = direct.rect.union(spread_late);

        for group in self.groups(values.rect(), values.count()) {
            let (roles, monitor) = (&to.roles[group.clone()], to.monitor);
            let planes = to.deposit(0, reached, group.clone())?;
            for cluster in &direct.clusters {
                monitor.worked(cluster.source().area())?;
                cluster.scatter(values, group.start, roles, planes, pool)?;
            }
            let mut prefiltered = pool.take_zeroed(late.rect, group.len())?;
            for cluster in &late.clusters {
                monitor.worked(cluster.source().area())?;
                cluster.scatter(values, group.start, roles, &mut prefiltered, pool)?;
            }
            if !late.points.is_empty() {
                let mut samples = pool.take_zeroed(values.rect(), group.len())?;
                samples.copy_at(0, values, group.start, &late.points);
                prefiltered.add(0, &samples);
                pool.give(samples);
            }
            if let Some(prefilter) = prefilter {
                // A uniform and symmetric filter is its own transpose.
                let mut spread = pool.take(spread_late, group.len())?;
                let (mut noise, in_order) = (Noise::new(roles), &IN_ORDER[..group.len()]);
                prefilter.apply(&prefiltered, in_order, &mut spread, &mut noise, pool)?;
                noise.silence(&mut spread);
                planes.add(0, &spread);
                pool.give(spread);
            }
            pool.give(prefiltered);
        }
        Ok(direct.points)
    }
}

/// In the arithmetic that it needs.
fn reader<'a, C: 'a>(needs_double: bool, cluster: C) -> Box<dyn Reader + 'a>
where
    Precise<C, f64>: Reader,
    Precise<C, Double>: Reader,
{
    if needs_double {
        Box::new(Precise::<_, Double>(cluster, PhantomData))
    } else {
        Box::new(Precise::<_, f64>(cluster, PhantomData))
    }
}

impl Gather<f64> for MeshEngine<'_> {
    fn domain(&self) -> Rect {
        self.survey.extents.domain
    }

    fn limits(&self) -> Limits {
        Limits::of_running_sums()
    }

    fn reached(&self, tile: Rect) -> Rect {
        tile.grown(self.settings.reach(self.survey.extents.over(tile)))
    }

    fn tile_size(&self, region: Rect) -> TileSize {
        let (x, y) = self.settings.reach(self.survey.extents.over(region));
        TileSize::of_height((3 * x.max(y) / 2).clamp(128, Position::MAX_SIDE), region)
    }

    fn tile_bytes(&self, tile: Rect) -> usize {
        let sums = held_area(self.reached(tile), self.repeats).saturating_mul(size_of::<f64>());
        sums.saturating_add(tile.area() * Planner::BYTES_PER_PIXEL)
    }

    fn gather(&self, from: Sources<'_, f64>, out: &mut Planes<f64>) -> Result<Vec<RowPart>> {
        self.scratches.with(|scratch| self.gather_with(from, out, scratch))
    }
}

impl Engine<f64> for MeshEngine<'_> {
    fn scatter(&self, values: &Planes<f64>, to: &mut Spread<'_, f64>) -> Result<Vec<RowPart>> {
        self.scratches.with(|scratch| self.scatter_with(values, to, scratch))
    }
}
