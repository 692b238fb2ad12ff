//! The node of a tilted kernel: round halvings, then those of the slices, then those of the rows.
//!
//! The tests are those of the descent in two dimensions. In the frame (z, y′, x′) the kernel's C is
//! a diagonal D, so H = P − PD⁻¹P takes a few products. The pivots of H bound νᵀHν at all the
//! frequencies of the lattice: the first those along z, and each later one those that it adds.
//!
//! The constants bound the worst error in the suite's test of random kernels, which must stay
//! under 1%. To find one again, loosen it until that error starts to rise.

use fearless_simd::{f32x16, i32x16, mask32x16, prelude::*};

use super::node::{MOST_HALVINGS, row_code, slice_code};
use crate::base::each;
use crate::gaussian::pyramid::plan::choice::{LEAST_REMAINDER, RoundLevel, top_up};
use crate::gaussian::{COMB, HALVING_VARIANCE, LEAST_ROUND};

const LEAST_H: f32 = 0.36;
/// The most Σ δ⁴ over the halvings, with δ a step in standard deviations of the kernel.
const MOST_KURTOSIS: f32 = 0.055;
/// The share of its variance that a cut too thin for [`LEAST_REMAINDER`] keeps.
const KEPT_IF_THIN: f32 = 0.8;
/// A thin disc starts again on fine columns if the variances of its readout, in slices and in rows,
/// have a greater product. That is a readout of some 450 rows.
const LARGEST_READOUT: f32 = 110.0;
/// Fine columns help no kernel that is thinner than these across its rows and across its columns. The
/// first is a needle, and the second lies on the lattice.
const THINNEST_REFINED: [f32; 2] = [2.0, 0.2];

/// The entries zz, zy, zx, yy, yx and xx of sixteen symmetric matrices.
type Symmetric<S> = [f32x16<S>; 6];
/// The row and the column of each.
const ENTRIES: [(usize, usize); 6] = [(0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2)];

/// What sixteen kernels chose.
pub(super) struct TiltedChoice<S: Simd> {
    /// Below 0 for fine columns.
    pub level: i32x16<S>,
    /// The halvings of the slices, and of the rows.
    pub codes: [i32x16<S>; 2],
    pub top_ups: i32x16<S>,
    /// In lattice units: within a slice the variance across, that along, and the slope; then the
    /// variance from slice to slice, and the rows and the columns that the centre steps with each.
    pub remainder: [f32x16<S>; 6],
}

/// Sixteen kernels on their way down, in the units of their round level.
#[derive(Clone, Copy)]
struct Descent<S: Simd> {
    variances: [f32x16<S>; 3],
    inverses: [f32x16<S>; 3],
    slopes: [f32x16<S>; 3],
    level: i32x16<S>,
    carried: Symmetric<S>,
    kurtosis: f32x16<S>,
    /// Of the slices and of the rows.
    pitches: [f32x16<S>; 2],
    codes: [i32x16<S>; 2],
}

#[cfg_attr(not(unoptimised), inline(always))]
pub(super) fn choose<S: Simd>(
    variances: [f32x16<S>; 3],
    slopes: [f32x16<S>; 3],
) -> TiltedChoice<S> {
    let simd = variances[0].token();
    // These loops, and that over the halvings, keep the code from being written out twice.
    let mut least = f32x16::splat(simd, LEAST_ROUND);
    let mut walk;
    loop {
        walk = Descent::new(variances, slopes, least);
        let is_safe = walk.level.simd_eq(0) | walk.is_safe();
        if is_safe.all_true() {
            break;
        }
        least = is_safe.select(least, least * 4.0);
    }
    let (start, mut going, mut chosen) = (walk, mask32x16::splat(simd, true), None::<Descent<S>>);
    loop {
        walk.descend(going);
        if let Some(coarse) = chosen {
            return walk.or(going & !walk.codes[0].simd_eq(0), coarse).choice();
        }
        let [slices, rows, _] = walk.rest().0;
        let [slice_pitch, row_pitch] = walk.pitches;
        let area = slice_pitch * row_pitch;
        going = (slices * rows).simd_gt(area * area * LARGEST_READOUT)
            & walk.level.simd_eq(0)
            & variances[1].simd_ge(THINNEST_REFINED[0])
            & variances[2].simd_ge(THINNEST_REFINED[1]);
        if !going.any_true() {
            return walk.choice();
        }
        (chosen, walk) = (Some(walk), start.refined());
    }
}

impl<S: Simd> Descent<S> {
    /// On the coarsest round level on which x′ keeps this `least` variance.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn new([z, y, x]: [f32x16<S>; 3], slopes: [f32x16<S>; 3], least: f32x16<S>) -> Self {
        let simd = z.token();
        let RoundLevel { level, scale, carried } = RoundLevel::new(x, least);
        let (zero, one, [z, y, x]) =
            (f32x16::splat(simd, 0.0), f32x16::splat(simd, 1.0), [z * scale, y * scale, x * scale]);
        let mut walk = Self {
            variances: [z, y, x],
            inverses: [one / z, one / y, one / x],
            slopes,
            level,
            carried: [zero; 6],
            kurtosis: zero,
            pitches: [one; 2],
            codes: [i32x16::splat(simd, 0); 2],
        };
        for step in [[one, zero, zero], [zero, one, zero], [zero, zero, one]] {
            walk.add(step, carried);
        }
        // The last round halving took half steps. Its errors along three axes add up less than
        // those along one do.
        walk.kurtosis = level.simd_gt(0).select(walk.kurtosis * (0.6 / 16.0), zero);
        walk
    }

    /// The same on fine columns, for those kernels that are on level 0.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn refined(mut self) -> Self {
        let cols = COMB as f32;
        (self.variances[2], self.inverses[2]) =
            (self.variances[2] * (cols * cols), self.inverses[2] / (cols * cols));
        (self.slopes[1], self.slopes[2]) = (self.slopes[1] * cols, self.slopes[2] * cols);
        self.level -= 1;
        self
    }

    /// Carries a filter of this variance along a lattice vector.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn add(&mut self, [z, y, x]: [f32x16<S>; 3], variance: f32x16<S>) {
        let [a, b, c] = self.slopes;
        let step = [z, y - a * z, x - b * z - c * (y - a * z)];
        each!(S; 6, |entry| self.carried[entry] +=
            step[ENTRIES[entry].0] * step[ENTRIES[entry].1] * variance);
        let mut square = step[0] * step[0] * self.inverses[0];
        each!(S; 2, |axis| square += step[axis + 1] * step[axis + 1] * self.inverses[axis + 1]);
        self.kurtosis += square * square;
    }

    /// Takes all the halvings that are safe, for some of the kernels.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn descend(&mut self, which: mask32x16<S>) {
        let ([a, b, c], zero) = (self.slopes, f32x16::splat(which.token(), 0.0));
        for axis in 0..2 {
            let (mut going, mut last) = (which, [zero; 2]);
            for depth in 0..MOST_HALVINGS {
                let pitch = (1 << depth) as f32;
                // Below this, a quarter of the variance cannot give an H that is enough.
                going &= self.variances[axis].simd_gt(16.0 * LEAST_H * pitch * pitch);
                if !going.any_true() {
                    break;
                }
                // The nearest lattice vector: its rows first, and its columns from what those leave.
                let slices = zero + if axis == 0 { pitch } else { 0.0 };
                let rows = if axis == 0 { (a * pitch + 0.5).floor() } else { zero + pitch };
                let cols = (b * slices + c * (rows - a * slices) + 0.5).floor();
                let mut next = *self;
                next.add([slices, rows, cols], zero + HALVING_VARIANCE);
                next.pitches[axis] = zero + 2.0 * pitch;
                let turns = [(rows - last[0] * 2.0).to_int(), (cols - last[1] * 2.0).to_int()];
                next.codes[axis] |=
                    if axis == 0 { slice_code(turns, depth) } else { row_code(turns[1], depth) };
                going &= next.is_safe();
                (*self, last) = (next.or(going, *self), [rows, cols]);
            }
        }
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    fn is_safe(&self) -> mask32x16<S> {
        let [zz, zy, zx, yy, yx, xx] = self.carried;
        let (rows, [z, y, x]) = ([[zz, zy, zx], [zy, yy, yx], [zx, yx, xx]], self.inverses);
        let mut h = self.carried;
        each!(S; 6, |entry| {
            let (first, second) = (rows[ENTRIES[entry].0], rows[ENTRIES[entry].1]);
            h[entry] -=
                first[0] * second[0] * z + first[1] * second[1] * y + first[2] * second[2] * x;
        });
        let (pivots, rest, is_coarse) = (factor(h).0, self.rest().0, self.level.simd_gt(0));
        let mut is_safe =
            self.kurtosis.simd_le(MOST_KURTOSIS) & (!is_coarse | pivots[2].simd_ge(LEAST_H));
        each!(S; 2, |axis| {
            // A lattice that is no coarser than the voxels brings no new alias.
            let (pitch, kept) = (self.pitches[axis], self.variances[axis + 1] * KEPT_IF_THIN);
            is_safe &=
                !(is_coarse | pitch.simd_gt(1.0)) | pivots[axis].simd_ge(pitch * pitch * LEAST_H);
            is_safe &= rest[axis + 1].simd_ge(kept.min(LEAST_REMAINDER));
        });
        is_safe
    }

    /// The factors of what is left for the readout, D − P.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn rest(&self) -> ([f32x16<S>; 3], [f32x16<S>; 3]) {
        let ([zz, zy, zx, yy, yx, xx], [z, y, x]) = (self.carried, self.variances);
        factor([z - zz, -zy, -zx, y - yy, -yx, x - xx])
    }

    /// These kernels where a mask is set, and elsewhere those of `other`.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn or(mut self, mask: mask32x16<S>, other: Self) -> Self {
        each!(S; 6, |k| self.carried[k] = mask.select(self.carried[k], other.carried[k]));
        each!(S; 3, |k| {
            self.variances[k] = mask.select(self.variances[k], other.variances[k]);
            self.slopes[k] = mask.select(self.slopes[k], other.slopes[k]);
        });
        each!(S; 2, |k| {
            self.pitches[k] = mask.select(self.pitches[k], other.pitches[k]);
            self.codes[k] = mask.select(self.codes[k], other.codes[k]);
        });
        (self.kurtosis, self.level) =
            (mask.select(self.kurtosis, other.kurtosis), mask.select(self.level, other.level));
        self
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    fn choice(&self) -> TiltedChoice<S> {
        let ([deep, along, across], [tilt_y, tilt_x, tilt]) = self.rest();
        let [a, b, c] = self.slopes;
        let ([slice, row], (top_ups, across)) = (self.pitches, top_up(across));
        let remainder = [
            across,
            along / (row * row),
            (c + tilt) * row,
            deep / (slice * slice),
            (a + tilt_y) * slice / row,
            (b + c * tilt_y + tilt_x) * slice,
        ];
        TiltedChoice { level: self.level, codes: self.codes, top_ups, remainder }
    }
}

/// The pivots of `LDLᵀ`, and the entries yz, xz and xy of L.
#[cfg_attr(not(unoptimised), inline(always))]
fn factor<S: Simd>([zz, zy, zx, yy, yx, xx]: Symmetric<S>) -> ([f32x16<S>; 3], [f32x16<S>; 3]) {
    const TINY: f32 = 1e-9;
    let per_first = f32x16::splat(zz.token(), 1.0) / zz.max(TINY);
    let (a, b) = (zy * per_first, zx * per_first);
    let (second, cross) = (yy - a * zy, yx - a * zx);
    let c = cross / second.max(TINY);
    ([zz, second, xx - b * zx - c * cross], [a, b, c])
}
