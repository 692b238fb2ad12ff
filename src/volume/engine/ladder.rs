//! Round kernels, each as a blend of two uniform blurs.
//!
//! The *rungs* are Gaussians that lie eight to an octave of σ. A kernel mixes the two nearest,
//! linearly in log σ. Each rung blurs just the box of the voxels that use it, straight from its level
//! of the pyramid. So there is no sort, and a result follows from its own σ alone.

use std::array::from_fn;
use std::f32::consts::{FRAC_1_SQRT_2, LOG2_E};
use std::iter::zip;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use rustc_hash::FxHashMap;

use super::tree::LoadLevel;
use crate::Result;
use crate::base::{
    Brick, Cuboid, Isa, Monitor, Pool, Real, RowPart, Stack, add, lock, vectorised, zeros,
};
use crate::gaussian::{HALVING_VARIANCE, IDENTITY_BELOW, LEAST_ROUND};
use crate::separable::{Buffer, Sparse};
use crate::volume::map::Row;

/// The rungs to an octave of the variance.
const PER_OCTAVE: usize = 4;
/// The rung whose variance is [`LEAST_ROUND`]. Rung 0 is the identity. Between those they lie twice
/// as close, as a narrow kernel's few weights change fast with σ, and a variance would show a blend.
const MIDDLE: usize = 48;
/// Where a rung is cut, in σ. That takes 0.2% off its variance, and blending adds as much.
const CUT: f64 = 3.8;
/// The sides of a rung's box are multiples of these, within its tile.
const GRAIN: [usize; 3] = [4, 4, 16];
const MOST_MATRICES: usize = 1024;

/// The greatest ratio of the variances of a kernel and one of its rungs.
pub(crate) const RUNG_RATIO: f32 = 1.19;

/// The matrices that the tiles of a call share: by rung, phase, length and whether they are transposed.
pub(crate) type Matrices = Mutex<FxHashMap<(usize, isize, usize, bool), Arc<Sparse>>>;

/// The round kernels of one tile.
pub(crate) struct Ladder<'a> {
    isa: Isa,
    tile: Cuboid,
    /// For each voxel, where it lies among the rungs.
    heights: Vec<f32>,
    /// From the narrowest, each with a box of its voxels.
    rungs: Vec<(Rung, Cuboid)>,
    matrices: &'a Matrices,
    monitor: Monitor<'a>,
}

#[derive(Clone, Copy)]
struct Rung(usize);

impl Rung {
    fn level(self) -> usize {
        self.0.saturating_sub(MIDDLE) / (2 * PER_OCTAVE)
    }

    /// The σ that its level lacks, in the cells of that.
    fn remainder(self) -> f64 {
        let octaves = (self.0 as f64 - MIDDLE as f64) / PER_OCTAVE as f64;
        let octaves = octaves.max(0.5 * octaves);
        let cell = 0.25_f64.powi(self.level() as i32);
        let carried = f64::from(HALVING_VARIANCE) / 3.0 * (1.0 - cell);
        (f64::from(LEAST_ROUND) * octaves.exp2() * cell - carried).sqrt()
    }

    /// The cells that a voxel reads along an axis.
    fn cells(self, voxel: isize) -> Range<isize> {
        let (level, cut) = (self.level(), CUT * self.remainder());
        let radius = if level == 0 { (cut + 0.5) * self.0.min(1) as f64 } else { cut };
        let past = (voxel & ((1 << level) - 1)) as f64 / (1_u64 << level) as f64;
        (voxel >> level) + (past - radius).ceil() as isize
            ..(voxel >> level) + (past + radius).floor() as isize + 1
    }

    fn reached(self, voxels: Cuboid) -> Cuboid {
        Cuboid::new(|axis| {
            self.cells(voxels.low[axis]).start..self.cells(voxels.high[axis] - 1).end
        })
    }

    /// From the cells that some `voxels` of an axis read to those, or else back.
    fn matrix(self, voxels: Range<isize>, is_transposed: bool) -> Result<Sparse> {
        let (first, end) = (self.cells(voxels.start).start, self.cells(voxels.end - 1).end);
        let (spacing, sigma, cells) =
            (1_usize << self.level(), self.remainder(), (end - first) as usize);
        let mut rows: Vec<Vec<(usize, f64)>> = Vec::new();
        for voxel in voxels.clone().take(spacing) {
            let distance = |cell: isize| (cell as f64 - voxel as f64 / spacing as f64) / sigma;
            let tap = |cell| ((cell - first) as usize, (-0.5 * distance(cell).powi(2)).exp());
            let row = Vec::from_iter(self.cells(voxel).map(tap));
            let total: f64 = row.iter().map(|tap| tap.1).sum();
            rows.push(row.into_iter().map(|(cell, weight)| (cell, weight / total)).collect());
        }
        if !is_transposed {
            let mut matrix = Sparse::new(voxels.len(), 0..cells as isize, cells);
            rows.iter().try_for_each(|row| matrix.push(row, Some(0.0)))?;
            matrix.repeat((spacing, 1), voxels.len() - rows.len());
            return Ok(matrix);
        }
        let moved = |voxel: usize| {
            rows[voxel % spacing].iter().map(move |tap| (tap.0 + voxel / spacing, tap.1))
        };
        let rows = (0..voxels.len()).map(|voxel| moved(voxel).collect());
        Sparse::of_rows(rows.collect(), cells, true)
    }
}

/// Where a kernel of this σ lies among the rungs.
#[inline(always)]
fn height(sigma: f32) -> f32 {
    let bits = (sigma * sigma / LEAST_ROUND).to_bits().cast_signed();
    let exponent = (bits - FRAC_1_SQRT_2.to_bits().cast_signed()) >> 23;
    let mantissa = f32::from_bits((bits - (exponent << 23)).cast_unsigned());
    // ln m = 2 artanh((m − 1) / (m + 1))
    let x = (mantissa - 1.0) / (mantissa + 1.0);
    let octaves = exponent as f32 + 2.0 * LOG2_E * x * (1.0 + x * x * (1.0 / 3.0 + 0.2 * x * x));
    let rungs = PER_OCTAVE as f32 * octaves.min(2.0 * octaves);
    if sigma * sigma < IDENTITY_BELOW { 0.0 } else { MIDDLE as f32 + rungs }
}

impl<'a> Ladder<'a> {
    /// `read` sets the kernels of each row of the tile. Also returns the voxels that are left alone.
    pub fn new(
        (isa, tile): (Isa, Cuboid),
        read: &dyn Fn(usize, &mut Row) -> Result<()>,
        matrices: &'a Matrices,
        monitor: Monitor<'a>,
    ) -> Result<(Self, Vec<RowPart>)> {
        let (sides, mut heights, mut kernels) =
            (tile.sides(), zeros(tile.count())?, Row::default());
        // The least and the greatest rung in each layer of grains, along each axis.
        let mut layers: [_; 3] =
            from_fn(|axis| vec![[usize::MAX, 0]; sides[axis].div_ceil(GRAIN[axis])]);
        let (mut is_used, mut sharp) = ([false; 256], Vec::new());
        for (row, heights) in heights.chunks_mut(sides[2]).enumerate() {
            read(row, &mut kernels)?;
            let Row::Sigmas(sigmas) = &kernels else { continue };
            vectorised!(wide if !cfg!(unoptimised), isa, _ => {
                zip(&mut *heights, sigmas).for_each(|(to, &sigma)| *to = height(sigma));
                for (grain, heights) in heights.chunks(GRAIN[2]).enumerate() {
                    let bits = heights.iter().fold([u32::MAX, 0], |[low, high], own| [low.min(own.to_bits()), high.max(own.to_bits())]);
                    let [low, high] = [f32::from_bits(bits[0]) as usize, f32::from_bits(bits[1]).ceil() as usize];
                    let grains = [row / sides[1] / GRAIN[0], row % sides[1] / GRAIN[1], grain];
                    for (layers, at) in zip(&mut layers, grains) {
                        layers[at] = [layers[at][0].min(low), layers[at][1].max(high)];
                    }
                    if high - low <= 2 {
                        is_used[low..=high].fill(true);
                    } else if is_used[low..=high].contains(&false) {
                        heights.iter().for_each(|own| is_used[*own as usize..=own.ceil() as usize].fill(true));
                    }
                }
            });
            let mut end = 0;
            for run in
                heights.chunk_by(|a, b| (*a == 0.0) == (*b == 0.0)).take_while(|_| is_used[0])
            {
                end += run.len();
                sharp.extend((run[0] == 0.0).then_some((row, end - run.len()..end)));
            }
        }
        // Along each axis, the stretches of the tile whose layers have a rung.
        let stretches = |rung: usize, axis: usize| {
            let (has, mut end) = (|ends: &[usize; 2]| ends[0] <= rung && rung <= ends[1], 0);
            let at =
                |layer: usize| tile.low[axis] + (layer * GRAIN[axis]).min(sides[axis]) as isize;
            Vec::from_iter(layers[axis].chunk_by(|a, b| has(a) == has(b)).filter_map(|run| {
                end += run.len();
                has(&run[0]).then(|| at(end - run.len())..at(end))
            }))
        };
        let mut rungs = Vec::new();
        for rung in (0..is_used.len()).filter(|&rung| is_used[rung]) {
            let all = [0, 1, 2].map(|axis| stretches(rung, axis));
            let whole = Cuboid::new(|axis| all[axis][0].start..all[axis][all[axis].len() - 1].end);
            // The rows are long, so σ may pass a rung several times.
            rungs.extend(all[2].iter().map(|cols| (Rung(rung), whole.with(2, cols.clone()))));
        }
        Ok((Self { isa, tile, heights, rungs, matrices, monitor }, sharp))
    }

    /// Each level that is read, with the cells that are read of it.
    pub fn levels(&self) -> impl Iterator<Item = (usize, Cuboid)> {
        self.rungs.chunk_by(|a, b| a.0.level() == b.0.level()).map(|rungs| {
            let cells = rungs.iter().map(|&(rung, voxels)| rung.reached(voxels));
            (rungs[0].0.level(), cells.fold(Cuboid::default(), Cuboid::union))
        })
    }

    /// Filters one plane. `load` fills a brick from a level of that.
    pub fn gather<R: Real>(
        &self,
        load: &LoadLevel<'_, R>,
        out: &mut Stack<&mut [R]>,
        pool: &mut Pool<R>,
    ) -> Result<()> {
        out.data[..self.tile.unrolled().height() * out.stride].fill(R::zero());
        for (level, cells) in self.levels() {
            let mut brick = pool.brick(cells)?;
            load(level, &mut brick)?;
            for &(rung, voxels) in self.rungs.iter().filter(|own| own.0.level() == level) {
                let cells = rung.reached(voxels);
                let mut samples = Buffer::new(cells.count())?;
                for (row, first) in zip(samples.chunks_mut(cells.sides()[2]), cells.rows()) {
                    let at = brick.index_of(first) as usize;
                    row.copy_from_slice(&brick.samples()[at..][..row.len()]);
                }
                let blurred = self.blur(rung, voxels, samples, false)?;
                vectorised!(wide if R::BITS == 32 && !cfg!(unoptimised), self.isa, _ => for (row, first) in zip(blurred.chunks(voxels.sides()[2]), voxels.rows()) {
                    let (heights, at) = self.row_at(first, out.stride);
                    for ((sum, &sample), &height) in zip(zip(&mut out.data[at..], row), heights) {
                        *sum += share(height, rung, sample);
                    }
                });
            }
            pool.give(brick);
        }
        Ok(())
    }

    /// The transpose of [`gather`](Self::gather): what the values add to each level.
    pub fn scatter<R: Real>(
        &self,
        values: Stack<&[R]>,
        pool: &mut Pool<R>,
    ) -> Result<Vec<(usize, Brick<R>)>> {
        let spread = |(level, cells)| {
            let mut brick = pool.zeroed_brick(cells)?;
            for &(rung, voxels) in self.rungs.iter().filter(|own| own.0.level() == level) {
                let (cells, mut shares) = (rung.reached(voxels), Buffer::new(voxels.count())?);
                vectorised!(wide if R::BITS == 32 && !cfg!(unoptimised), self.isa, _ => for (row, first) in zip(shares.chunks_mut(voxels.sides()[2]), voxels.rows()) {
                    let (heights, at) = self.row_at(first, values.stride);
                    for ((to, &value), &height) in zip(zip(row, &values.data[at..]), heights) {
                        *to = share(height, rung, value);
                    }
                });
                let spread = self.blur(rung, voxels, shares, true)?;
                vectorised!(wide if R::BITS == 32 && !cfg!(unoptimised), self.isa, _ => for (row, first) in zip(spread.chunks(cells.sides()[2]), cells.rows()) {
                    let at = brick.index_of(first) as usize;
                    add(&mut brick.samples_mut()[at..], row);
                });
            }
            Ok((level, brick))
        };
        self.levels().map(spread).collect()
    }

    /// The heights from a voxel on, and its index in a plane of the tile with this `stride`.
    #[inline(always)]
    fn row_at(&self, voxel: [isize; 3], stride: usize) -> (&[f32], usize) {
        let ([z, y, x], sides) =
            (from_fn(|axis| (voxel[axis] - self.tile.low[axis]) as usize), self.tile.sides());
        (&self.heights[(z * sides[1] + y) * sides[2] + x..], (z * sides[1] + y) * stride + x)
    }

    /// From the cells that some voxels read to those, or else back.
    fn blur<R: Real>(
        &self,
        rung: Rung,
        voxels: Cuboid,
        mut samples: Buffer<R>,
        is_transposed: bool,
    ) -> Result<Buffer<R>> {
        let mut sides = if is_transposed { voxels } else { rung.reached(voxels) }.sides();
        // The sums along the rows are the dearest, and on a coarse level this makes them few.
        for axis in if is_transposed { [0, 1, 2] } else { [2, 1, 0] } {
            let phase = voxels.low[axis] & ((1 << rung.level()) - 1);
            let key @ (.., len, _) = (rung.0, phase, voxels.sides()[axis], is_transposed);
            let found = lock(self.matrices).get(&key).cloned();
            let matrix = match found {
                Some(matrix) => matrix,
                None => Arc::new(rung.matrix(phase..phase + len as isize, is_transposed)?),
            };
            let (lines, inner) =
                (sides[..axis].iter().product(), sides[axis + 1..].iter().product());
            (samples, sides[axis]) =
                (matrix.times(self.isa, (&samples, lines, inner), R::zero())?, matrix.outputs);
            let mut matrices = lock(self.matrices);
            if matrices.len() < MOST_MATRICES {
                matrices.insert(key, matrix);
            }
        }
        self.monitor.worked(8 * voxels.count()).map(|()| samples)
    }
}

/// What a rung has of a voxel at this height. One that it does not touch gives 0, even for a NaN.
#[inline(always)]
fn share<R: Real>(height: f32, rung: Rung, sample: R) -> R {
    let weight = R::one() - R::of((height - rung.0 as f32).abs().into());
    if weight > R::zero() { weight * sample } else { R::zero() }
}
