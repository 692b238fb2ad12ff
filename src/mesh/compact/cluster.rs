//! When a cluster is better off with compact sums, and filtering it on them.

use std::iter::repeat_n;

use fearless_simd::f64x4;
use fearless_simd::prelude::*;

use super::patches::{Patches, Rows};
use super::sheet::Sheet;
use super::tape::Tape;
use crate::convert::Role;
use crate::error::Result;
use crate::mesh::axis_diagonal::AxisDiagonal;
use crate::mesh::cluster::{Cluster, Reader};
use crate::mesh::noise::Noise;
use crate::mesh::one_two::OneTwo;
use crate::mesh::precision::Sum;
use crate::mesh::prefilter::Prefilter;
use crate::mesh::sums::{Correction, Region};
use crate::planes::{GROUP, Planes, Pool, zeros};
use crate::rect::Rect;
use crate::repeat::Repeat;
use crate::simd::{HALF, vectorised};
use crate::spline::Directions;
use crate::spline::double::Double;
use crate::spline::running_sums::Sense;

/// Reading a row of pixels from ridges costs about as much as this many more rows of plain sums.
const ROWS_PER_READ: usize = 24;
/// A pre-filter is cheaper on ridges once its radius is this many times the rows of the core,
const RADIUS_PER_ROW: usize = 16;
/// and so many times that in double-double arithmetic.
const DOUBLE_COST: usize = 16;
/// With sums r times as long as the pre-filter's radius, its own rounding is about 2e-15·r⁴ and the
/// mesh's at most 1e-10·r², of the image's range. Past this r they need double-double arithmetic.
const SIDE_PER_RADIUS: f64 = 40.0;

pub(crate) struct Compact<'a> {
    cluster: Cluster<'a>,
    layout: Layout,
    /// If it is applied on the ridges too.
    prefilter: Option<&'a Prefilter>,
}

/// The sums over one rectangle. All is in the frame where the image has few rows.
#[derive(Clone, Copy)]
struct Layout {
    is_transposed: bool,
    rect: Rect,
    /// The rows that the others repeat, and how.
    core: Rect,
    repeat: Repeat,
}

/// The steps from the core to the sums.
struct Program {
    tape: Tape,
    /// Where the core is to be put.
    start: usize,
    sums: Sheet,
    /// The sums that the pre-filter reads, and what normalises it.
    first_sums: Option<(Sheet, f64)>,
}

/// Evaluates `$body` with `$patches` bound to patches for the cluster's direction set.
macro_rules! with_patches {
    ($compact:ident, $tile:ident, $simd:ident, $patches:ident => $body:expr) => {
        match $compact.cluster.region.directions {
            Directions::AxisDiagonal => {
                with_patches!(@ AxisDiagonal<_, _>, $compact, $tile, $simd, $patches => $body)
            }
            Directions::OneTwo => with_patches!(@ OneTwo<_>, $compact, $tile, $simd, $patches => $body),
        }
    };
    (@ $stencil:ty, $compact:ident, $tile:ident, $simd:ident, $patches:ident => $body:expr) => {
        vectorised!(if T::IS_COMMON, $compact.cluster.region.isa, $simd => {
            let mut $patches = Patches::<_, T, $stencil>::new($simd, $tile, $compact.layout.is_transposed);
            $body
        })
    };
}

/// Roughly the most samples that the sums over a rectangle take.
pub(crate) fn held_area(rect: Rect, repeats: [Repeat; 2]) -> usize {
    let Layout { rect, core, .. } = Layout::new([rect, rect.transposed()], repeats);
    rect.area().min(core.grown((0, 2)).area().saturating_mul(ROWS_PER_READ))
}

impl Layout {
    /// Of a rectangle or of its counterpart on the transposed image: that with the smaller core.
    fn new([rect, transposed]: [Rect; 2], [across, down]: [Repeat; 2]) -> Self {
        let layout = |is_transposed: bool, rect: Rect, repeat: Repeat| {
            let rows = repeat.core(rect.rows());
            Self {
                is_transposed,
                rect,
                core: Rect { y0: rows.start, y1: rows.end, ..rect },
                repeat,
            }
        };
        let (wide, tall) = (layout(false, rect, down), layout(true, transposed, across));
        if tall.core.area() < wide.core.area() { tall } else { wide }
    }

    /// From the image's frame to this one, or back.
    fn turned(self, rect: Rect) -> Rect {
        if self.is_transposed { rect.transposed() } else { rect }
    }

    /// The r of [`SIDE_PER_RADIUS`].
    fn side_over(self, prefilter: &Prefilter) -> f64 {
        self.rect.width().max(self.rect.height()) as f64 / prefilter.radius() as f64
    }

    /// At most so many rows repeat this one of the core.
    fn copies_of(self, row: isize) -> f64 {
        match self.repeat {
            Repeat::Always(period) => self.rect.height() as f64 / period as f64 + 1.0,
            _ if row == self.core.y0 || row == self.core.y1 - 1 => self.rect.height() as f64,
            _ => 1.0,
        }
    }

    /// Each sample of the core in order, as its index in planes that hold it.
    fn indices(self, planes: &Planes<f64>) -> impl Iterator<Item = usize> + use<> {
        let (first, stride) = (self.turned(self.core), planes.stride());
        let start = planes.index(first.x0, first.y0) as usize;
        let (along, down) = if self.is_transposed { (stride, 1) } else { (1, stride) };
        let row =
            move |row| (0..self.core.width()).map(move |col| start + row * down + col * along);
        (0..self.core.height()).flat_map(row)
    }
}

impl<'a> Compact<'a> {
    /// `None` where plain sums cost less. The image so `repeats`, and the cluster follows `prefilter`.
    pub fn new(
        cluster: Cluster<'a>,
        repeats: [Repeat; 2],
        prefilter: Option<&'a Prefilter>,
    ) -> Option<Self> {
        if let Some(compact) =
            prefilter.and_then(|prefilter| Self::with(prefilter, cluster, repeats))
        {
            return Some(compact);
        }
        let radius = prefilter.map_or(0, Prefilter::radius) as isize;
        let layout =
            Layout::new(both_ways(cluster.region), repeats.map(|repeat| repeat.filtered(radius)));
        let reads = (layout.turned(cluster.region.pixels).height() + 1) * ROWS_PER_READ;
        let pays = layout.rect.height() > 2 * layout.core.height() + reads;
        pays.then_some(Self { cluster, layout, prefilter: None })
    }

    /// With the pre-filter on the ridges, if that pays.
    fn with(
        prefilter: &'a Prefilter,
        mut cluster: Cluster<'a>,
        repeats: [Repeat; 2],
    ) -> Option<Self> {
        let layout =
            Layout::new(both_ways(cluster.region).map(|rect| prefilter.region(rect).rect), repeats);
        let least_radius = RADIUS_PER_ROW * (layout.core.height() + 4);
        if prefilter.radius() < least_radius {
            return None;
        }
        cluster.needs_double |= layout.side_over(prefilter) > SIDE_PER_RADIUS;
        let pays = !cluster.needs_double || prefilter.radius() >= DOUBLE_COST * least_radius;
        pays.then_some(Self { cluster, layout, prefilter: Some(prefilter) })
    }

    pub fn includes_prefilter(&self) -> bool {
        self.prefilter.is_some()
    }

    fn program(&self) -> Program {
        let (Layout { rect, core, repeat, .. }, region) = (self.layout, self.cluster.region);
        let mut tape = Tape::new();
        let start = tape.reserve(core.area());
        let (mut sums, mut first_sums) = (Sheet::new(rect, core, repeat, start), None);
        // The pre-filter is round, so it is its own transpose.
        if let Some((mut taps, per_total)) = self.prefilter.and_then(Prefilter::stencil) {
            taps.iter_mut().for_each(|tap| tap.1 = tap.1 * per_total.into());
            sums.integrate(Prefilter::DIRECTIONS, &mut tape);
            let filtered = sums.filtered(
                both_ways(region)[usize::from(self.layout.is_transposed)],
                &taps,
                &mut tape,
            );
            first_sums = Some((std::mem::replace(&mut sums, filtered), per_total));
        }
        sums.integrate(region.directions, &mut tape);
        Program { tape, start, sums, first_sums }
    }

    fn gather_in<T: Sum>(
        &self,
        source: &Planes<f64>,
        out: &mut Planes<f64>,
        first: usize,
        mut noise: Noise,
    ) -> Result<()> {
        let (Program { tape, start, sums, first_sums }, region) =
            (self.program(), self.cluster.region);
        let mut planes = Vec::new();
        for plane in 0..source.count() {
            let samples = || self.layout.indices(source).map(|index| source.plane(plane)[index]);
            // The first row is the outside, if that is a constant: the most of what is summed.
            let mean = mean_of(samples().take(self.layout.core.width()));
            let mut buffer = zeros::<T>(tape.buffer_len())?;
            samples()
                .zip(&mut buffer[start..])
                .for_each(|(sample, to)| *to = T::from(sample) - mean.into());
            tape.run(region.isa, Sense::Forward, &mut buffer);
            if let Some((prefilter, (sums, per_total))) = self.prefilter.zip(first_sums.as_ref()) {
                noise.inherit(
                    plane,
                    prefilter.region(region.rect).error::<T>(sums.peak(&buffer)) * per_total,
                );
            }
            planes
                .push((Correction { mean, error: region.error::<T>(sums.peak(&buffer)) }, buffer));
        }

        let (rows, tile, mut out) = (Rows::new(&sums), out.rect(), out.stack_mut(first));
        with_patches!(self, tile, simd, patches => {
            self.cluster.pixels.for_each_batch(simd, #[inline(always)] |batch| {
                let zero = f64x4::splat(simd, 0.0);
                let (mut per_totals, mut differences) = ([zero; 2], [[zero; 2]; GROUP]);
                for (half, per_total) in per_totals.iter_mut().enumerate() {
                    *per_total = patches.set(batch, half);
                    for (difference, (_, buffer)) in differences.iter_mut().zip(&planes) {
                        difference[half] = patches.apply(&rows, buffer);
                    }
                }
                let per_total = per_totals[0].combine(per_totals[1]);
                for (plane, ([low, high], (correction, _))) in differences.into_iter().zip(&planes).enumerate() {
                    let result = correction.apply(low.combine(high), per_total, noise.inherited[plane]);
                    batch.write(result, &mut out, plane);
                }
            });
        });
        Ok(())
    }

    fn scatter_in<T: Sum>(
        &self,
        values: &Planes<f64>,
        first: usize,
        roles: &[Role],
        spread: &mut Planes<f64>,
    ) -> Result<()> {
        let (Program { tape, start, sums, .. }, region) = (self.program(), self.cluster.region);
        let zeros = roles.iter().map(|_| Ok((0.0, zeros::<T>(tape.buffer_len())?)));
        let mut planes = zeros.collect::<Result<Vec<_>>>()?;

        let (rows, tile, values) = (Rows::new(&sums), values.rect(), values.stack(first));
        with_patches!(self, tile, simd, patches => {
            self.cluster.pixels.for_each_batch(simd, #[inline(always)] |batch| {
                for half in 0..batch.len.div_ceil(HALF) {
                    let per_total = patches.set(batch, half);
                    for (plane, (energy, buffer)) in planes.iter_mut().enumerate() {
                        let (low, high) = batch.read::<_, f64>(simd, &values, plane).split();
                        let shares = if half == 0 { low } else { high } * per_total;
                        *energy += (shares * shares).reduce_sum();
                        patches.spread(shares, &rows, buffer);
                    }
                }
            });
        });

        for (plane, (energy, mut buffer)) in planes.into_iter().enumerate() {
            tape.run(region.isa, Sense::Backward, &mut buffer);
            let growth =
                self.prefilter.map_or(1.0, |prefilter| self.layout.side_over(prefilter).powi(2));
            let (width, error) =
                (self.layout.core.width(), region.spread_error::<T>(energy) * growth);
            let floor = |row| match roles[plane] {
                Role::Coverage => error * self.layout.copies_of(row),
                _ => f64::NEG_INFINITY,
            };
            let floors = self.layout.core.rows().flat_map(|row| repeat_n(floor(row), width));
            for ((index, &sample), floor) in
                self.layout.indices(spread).zip(&buffer[start..]).zip(floors)
            {
                spread.plane_mut(plane)[index] =
                    if sample.into() > floor { sample.into() } else { 0.0 };
            }
        }
        Ok(())
    }
}

impl Reader for Compact<'_> {
    fn source(&self) -> Rect {
        self.layout.turned(self.layout.core)
    }

    fn gather(
        &self,
        source: Planes<f64>,
        out: &mut Planes<f64>,
        first: usize,
        noise: &Noise,
        pool: &mut Pool<f64>,
    ) -> Result<()> {
        let gather = if self.cluster.needs_double {
            Self::gather_in::<Double>
        } else {
            Self::gather_in::<f64>
        };
        gather(self, &source, out, first, *noise)?;
        pool.give(source);
        Ok(())
    }

    fn scatter(
        &self,
        values: &Planes<f64>,
        first: usize,
        roles: &[Role],
        canvas: &mut Planes<f64>,
        pool: &mut Pool<f64>,
    ) -> Result<()> {
        let scatter = if self.cluster.needs_double {
            Self::scatter_in::<Double>
        } else {
            Self::scatter_in::<f64>
        };
        let mut spread = pool.take(self.source(), roles.len())?;
        scatter(self, values, first, roles, &mut spread)?;
        canvas.add(0, &spread);
        pool.give(spread);
        Ok(())
    }
}

/// The sums that a region needs, on the image and on the transposed image.
fn both_ways(region: Region) -> [Rect; 2] {
    [region.rect, region.transposed().rect]
}

/// Taken from the first sample, so that it is exact if they are all alike.
fn mean_of(samples: impl Iterator<Item = f64>) -> f64 {
    let mut samples = samples.peekable();
    let first = samples.peek().copied().unwrap_or_default();
    let (sum, count) =
        samples.fold((0.0, 0.0), |(sum, count), sample| (sum + (sample - first), count + 1.0));
    first + sum / count
}
