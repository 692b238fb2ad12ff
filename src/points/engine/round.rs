//! A group of round kernels, in either direction: the points of one cell of one level.
//!
//! The level is loaded once. Each class tops up the part of it that its own readouts read, unless
//! they are so few that they had better hold the top-ups themselves.

use std::ops::Range;

use fearless_simd::{f32x8, i32x8, prelude::*, u32x8};

use super::record::{PHASE_BITS, PointRecord, SHARP};
use crate::Result;
use crate::base::{Brick, Cuboid, Isa, LANES, Pool, Real, Stack, each, simd, vectorised};
use crate::gaussian::upright::{Readouts, radii, weights};
use crate::gaussian::{Chain, Step};

#[derive(Default)]
pub(crate) struct RoundGroup<const N: usize> {
    /// Class after class, each filled up to whole vectors with its last record.
    records: Vec<PointRecord<N>>,
    classes: Vec<TopUpClass>,
    /// The first lattice point of the cell.
    corner: [isize; 3],
}

struct TopUpClass {
    /// Its top-ups, or [`SHARP`].
    units: usize,
    records: Range<usize>,
    /// The lattice points at or before those.
    cells: Cuboid,
}

impl<const N: usize> RoundGroup<N> {
    /// A readout that holds its own top-ups costs what making so many samples of its node does.
    const SAMPLES_PER_READOUT: usize = if N == 2 { 60 } else { 400 };

    /// Takes on some runs of records, each with its key. Returns where each lies in the group's row.
    pub fn set<'a>(
        &mut self,
        isa: Isa,
        corner: [isize; N],
        runs: impl Iterator<Item = (u64, &'a [PointRecord<N>])>,
    ) -> Vec<usize> {
        self.corner[3 - N..].copy_from_slice(&corner);
        self.records.clear();
        self.classes.clear();
        let (mut starts, mut runs, mut first) = (Vec::new(), runs.peekable(), 0);
        while let Some((key, records)) = runs.next() {
            starts.push(self.records.len());
            self.records.extend_from_slice(records);
            if runs.peek().is_some_and(|next| next.0 == key) {
                continue;
            }
            let end = self.records.len();
            self.records.resize(end.next_multiple_of(LANES), self.records[end - 1]);
            let (mut low, mut high) = ([u32::MAX; N], [0; N]);
            vectorised!(isa, _ => for record in &self.records[first..] {
                each!(N, |axis| (low[axis], high[axis]) = (low[axis].min(record.place[axis]), high[axis].max(record.place[axis])));
            });
            let point = |axis: usize, places: [u32; N]| {
                axis.checked_sub(3 - N)
                    .map_or(0, |own| corner[own] + (places[own] >> PHASE_BITS) as isize)
            };
            let cells = Cuboid::new(|axis| point(axis, low)..point(axis, high) + 1);
            let units = key as usize & SHARP;
            self.classes.push(TopUpClass { units, records: first..end, cells });
            first = self.records.len();
        }
        starts
    }

    /// The length of its row of values.
    pub fn len(&self) -> usize {
        self.records.len()
    }

    /// What it reads of its level. A brick of an image has a slice for each of so many `planes`.
    pub fn read(&self, planes: usize) -> Cuboid {
        let read = |class: &TopUpClass| {
            let own = if class.units == SHARP { [1; 3] } else { radii([class.units; 3]) };
            Self::grown(class.cells, own, planes)
        };
        self.classes.iter().map(read).fold(Cuboid::default(), Cuboid::union)
    }

    fn grown(cells: Cuboid, by: [usize; 3], planes: usize) -> Cuboid {
        if N == 2 { cells.grown(by).with(0, 0..planes as isize) } else { cells.grown(by) }
    }

    /// The steps that top a class up, and the box of their result. There are none if its readouts hold
    /// the top-ups.
    fn top_ups(isa: Isa, class: &TopUpClass, planes: usize) -> Option<(Chain, Cuboid)> {
        let (last, units) = (Self::grown(class.cells, radii([0; 3]), planes), class.units);
        let is_dense = last.count() / planes / Self::SAMPLES_PER_READOUT <= class.records.len();
        let chain =
            || Chain { isa, steps: Step::top_ups([units * (N - 2), units, units]).collect() };
        (is_dense && !matches!(units, 0 | SHARP)).then(|| (chain(), last))
    }

    /// Sets row 0 of the first `planes` of `out` from a brick of what it [reads](Self::read).
    pub fn gather<R: Real>(
        &self,
        isa: Isa,
        (level, planes): (&Brick<R>, usize),
        out: &mut Stack<&mut [R]>,
        pool: &mut Pool<R>,
    ) -> Result<()> {
        for class @ &TopUpClass { units, .. } in &self.classes {
            let Some((chain, cuboid)) = Self::top_ups(isa, class, planes) else {
                self.sum(isa, class, units, (level, planes), out);
                continue;
            };
            let node = chain.apply(level, cuboid, pool)?;
            self.sum(isa, class, 0, (&node, planes), out);
            pool.give(node);
        }
        Ok(())
    }

    /// The transpose of [`gather`](Self::gather): adds to the brick.
    pub fn scatter(
        &self,
        isa: Isa,
        values: Stack<&[f64]>,
        (level, planes): (&mut Brick<f64>, usize),
        pool: &mut Pool<f64>,
    ) -> Result<()> {
        for class @ &TopUpClass { units, .. } in &self.classes {
            let Some((chain, cuboid)) = Self::top_ups(isa, class, planes) else {
                self.add(isa, class, units, values, (level, planes));
                continue;
            };
            let mut node = pool.zeroed_brick(cuboid)?;
            self.add(isa, class, 0, values, (&mut node, planes));
            chain.spread(node, level, pool)?;
        }
        Ok(())
    }

    /// Sums the readouts of a class, on a node that lacks so many `units` of top-ups.
    fn sum<R: Real>(
        &self,
        isa: Isa,
        class: &TopUpClass,
        units: usize,
        (node, planes): (&Brick<R>, usize),
        out: &mut Stack<&mut [R]>,
    ) {
        let (origin, strides) = (node.index_of(self.corner) as i32, node.strides());
        let samples = |plane: usize| &node.samples()[plane * strides[0]..];
        if units == SHARP {
            for plane in 0..planes {
                let samples = samples(plane);
                let out = &mut out.data[plane * out.plane_len..][class.records.clone()];
                for (out, record) in out.iter_mut().zip(&self.records[class.records.clone()]) {
                    let (at, fractions) = linear::<R, N>(record, origin, strides);
                    let mix = |at: usize| {
                        bilinear(&samples[at..], strides[1], [fractions[N - 1], fractions[N - 2]])
                    };
                    *out = if N == 2 {
                        mix(at)
                    } else {
                        (R::one() - fractions[0]) * mix(at) + fractions[0] * mix(at + strides[0])
                    };
                }
            }
            return;
        }
        let mut readouts = Readouts::<R, N>::new(strides);
        vectorised!(wide if N == 2 && !cfg!(unoptimised), isa, simd => for first in class.records.clone().step_by(LANES) {
            self.weigh(simd, first, origin, strides, &mut readouts);
            let totals = readouts.totals(simd);
            for plane in 0..planes {
                let sums = if units == 0 {
                    readouts.gather(simd, samples(plane))
                } else {
                    let mut sums = [R::zero(); LANES];
                    readouts.gather_wide(isa, [units; 3], samples(plane), &mut sums[..LANES.min(class.records.end - first)]);
                    R::Vector::from_slice(simd, &sums)
                };
                simd::store(sums / totals, out.data, plane * out.plane_len + first);
            }
        });
    }

    /// The transpose of [`sum`](Self::sum).
    fn add(
        &self,
        isa: Isa,
        class: &TopUpClass,
        units: usize,
        values: Stack<&[f64]>,
        (node, planes): (&mut Brick<f64>, usize),
    ) {
        let (origin, strides, samples) =
            (node.index_of(self.corner) as i32, node.strides(), node.samples_mut());
        if units == SHARP {
            for plane in 0..planes {
                let values = &values.data[plane * values.plane_len..][class.records.clone()];
                for (&value, record) in values.iter().zip(&self.records[class.records.clone()]) {
                    let (at, fractions) = linear::<f64, N>(record, origin, strides);
                    let shares = |value: f64, axis: usize| {
                        [value - value * fractions[axis], value * fractions[axis]]
                    };
                    let by_slice = if N == 2 { [value; 2] } else { shares(value, 0) };
                    each!(N - 1, |slice| {
                        let near =
                            &mut samples[at + (plane + slice) * strides[0]..][..strides[1] + 2];
                        for (at, value) in
                            [0, strides[1]].into_iter().zip(shares(by_slice[slice], N - 2))
                        {
                            let [left, right] = shares(value, N - 1);
                            (near[at], near[at + 1]) = (near[at] + left, near[at + 1] + right);
                        }
                    });
                }
            }
            return;
        }
        let mut readouts = Readouts::<f64, N>::new(strides);
        vectorised!(wide if !cfg!(unoptimised), isa, simd => for first in class.records.clone().step_by(LANES) {
            self.weigh(simd, first, origin, strides, &mut readouts);
            let (totals, len) = (readouts.totals(simd), LANES.min(class.records.end - first));
            for plane in 0..planes {
                let shares = simd::load::<_, <f64 as Real>::Vector<_>>(simd, values.data, plane * values.plane_len + first) / totals;
                match units {
                    0 => readouts.scatter(shares, len, &mut samples[plane * strides[0]..]),
                    _ => readouts.scatter_wide(isa, [units; 3], &shares.as_slice()[..len], &mut samples[plane * strides[0]..]),
                }
            }
        });
    }

    /// Sets the readouts of the eight records from the `first` on.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn weigh<S: Simd, R: Real>(
        &self,
        simd: S,
        first: usize,
        origin: i32,
        strides: [usize; 3],
        readouts: &mut Readouts<R, N>,
    ) {
        let (records, mut variances, mut places) =
            (&self.records[first..][..LANES], [0.0; LANES], [[0; LANES]; N]);
        each!(S; LANES, |lane| {
            variances[lane] = records[lane].variance;
            each!(S; N, |axis| places[axis][lane] = records[lane].place[axis]);
        });
        let mut starts = i32x8::splat(simd, origin - readouts.lead());
        for (axis, places) in places.into_iter().enumerate() {
            let places = u32x8::simd_from(simd, places).cast_signed();
            let phases = (places & ((1 << PHASE_BITS) - 1)).to_float::<f32x8<S>>()
                * (1.0 / (1 << PHASE_BITS) as f32);
            starts += (places >> PHASE_BITS) * strides[3 - N + axis] as i32;
            readouts.set_axis(axis, weights(variances.simd_into(simd), phases));
        }
        readouts.starts = *starts;
    }
}

/// The index of the sample at or before a record, and how far past that it lies along each axis.
#[inline]
fn linear<R: Real, const N: usize>(
    record: &PointRecord<N>,
    origin: i32,
    strides: [usize; 3],
) -> (usize, [R; N]) {
    let steps =
        (0..N).map(|axis| (record.place[axis] >> PHASE_BITS) as usize * strides[3 - N + axis]);
    let fraction =
        |place: u32| R::of(f64::from(place & ((1 << PHASE_BITS) - 1)) / f64::from(1 << PHASE_BITS));
    (steps.sum::<usize>().wrapping_add_signed(origin as isize), record.place.map(fraction))
}

/// At a fraction of a pixel to the right of and below the first of some `samples`.
#[inline]
pub(crate) fn bilinear<R: Real>(samples: &[R], stride: usize, [right, down]: [R; 2]) -> R {
    let near = &samples[..stride + 2];
    let across = |at: usize| (R::one() - right) * near[at] + right * near[at + 1];
    (R::one() - down) * across(0) + down * across(stride)
}
