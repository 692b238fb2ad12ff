//! Whether the kernels of a volume are valid, and bounds on them.

use std::array::from_fn;

use super::forms::Row;
use crate::base::{Cuboid, Isa, vectorised};
use crate::gaussian::LEAST_ROUND;
use crate::pipeline::max_sigma;
use crate::volume::ellipsoid::Ellipsoid;
use crate::{Covariance, Error, Result};

/// A sampled Gaussian that has less across its thinnest cut lacks some of its variance.
const LEAST_EXACT: f64 = 0.5;

/// Bounds on some kernels, as variances.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Extent {
    /// Along each axis.
    pub along: [f32; 3],
    /// The same, with each kernel shrunk until it has at most 3 across: about as its level has it.
    pub shrunk: [f32; 3],
    /// The least and the greatest across a kernel's thinnest cut.
    pub across: (f32, f32),
    pub is_tilted: bool,
}

impl Extent {
    pub const NONE: Self =
        Self { along: [0.0; 3], shrunk: [0.0; 3], across: (f32::INFINITY, 0.0), is_tilted: false };

    #[cfg_attr(not(unoptimised), inline(always))]
    fn of(along: [f32; 3], across: f32, is_tilted: bool) -> Self {
        let shrink = 3.0 / if across > 3.0 { across } else { 3.0 };
        let shrunk = along.map(|variance| variance * shrink);
        Self { along, shrunk, across: (across, across), is_tilted }
    }

    /// A NaN or a negative number counts as greater than any other.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn union(self, other: Self) -> Self {
        // On their bits, this vectorises.
        let greater = |a: f32, b: f32| f32::from_bits(a.to_bits().max(b.to_bits()));
        let thinnest = f32::from_bits(self.across.0.to_bits().min(other.across.0.to_bits()));
        Self {
            along: from_fn(|axis| greater(self.along[axis], other.along[axis])),
            shrunk: from_fn(|axis| greater(self.shrunk[axis], other.shrunk[axis])),
            across: (thinnest, greater(self.across.1, other.across.1)),
            is_tilted: self.is_tilted | other.is_tilted,
        }
    }

    /// What kernels at some voxels read of each level. It is empty for one that none of them uses.
    pub fn reached(self, voxels: Cuboid) -> Vec<Cuboid> {
        let level_of = |variance: f32| ((variance / LEAST_ROUND).max(1.0).log2() / 2.0) as u32;
        // A tilted kernel may find its coarsest level unsafe, and takes one four times as wide.
        let (room, cells_per_sigma) = if self.is_tilted { (4.0, 11.0) } else { (1.0, 8.0) };
        let levels =
            level_of(self.across.0 * 0.999 / room).max(1)..=level_of(self.across.1 * 1.001);
        let reached = |level: u32| {
            let variance = |axis: usize| {
                (self.along[axis] / 4_f32.powi(level as i32)).min(2.0 * room * self.shrunk[axis])
            };
            let cells = voxels
                .coarsened([level; 3])
                .grown(from_fn(|axis| (cells_per_sigma * variance(axis).sqrt()) as usize + 2));
            if levels.contains(&level) { cells } else { Cuboid::default() }
        };
        (0..=*levels.end()).map(reached).collect()
    }
}

/// What every kernel must satisfy.
#[derive(Clone, Copy)]
pub(crate) struct Rules {
    pub isa: Isa,
    /// The greatest σ along an axis; and the same once the kernel is [shrunk](Extent::shrunk).
    pub widest: f64,
    pub longest: f64,
    pub exact_variance: bool,
}

impl Rules {
    /// Checks the kernels of a row that starts at this pixel of its slice.
    pub fn inspect(self, row: &Row, (line, first): (usize, usize)) -> Result<Extent> {
        let square = {
            #[inline(always)]
            |sigma: f32| (sigma + 0.0).abs() * (sigma + 0.0)
        };
        let (extent, is_sound) = match row {
            Row::Sigmas(sigmas) => vectorised!(self.isa, _ => {
                let bits = sigmas.iter().map(|&sigma| square(sigma).to_bits());
                let ends = bits.fold([u32::MAX, 0], |[least, most], bits| [least.min(bits), most.max(bits)]);
                let [least, most] = ends.map(f32::from_bits).map(|variance| Extent::of([variance; 3], variance, false));
                (least.union(most), true)
            }),
            Row::Axes([z, y, x]) => vectorised!(self.isa, _ => {
                let mut extent = Extent::NONE;
                for ((&z, &y), &x) in z.iter().zip(y).zip(x) {
                    let along = [square(z), square(y), square(x)];
                    let across = along[0].to_bits().min(along[1].to_bits()).min(along[2].to_bits());
                    extent = extent.union(Extent::of(along, f32::from_bits(across), false));
                }
                (extent, true)
            }),
            Row::Ellipsoids(kernels) => vectorised!(self.isa, _ => {
                let (mut extent, mut is_sound) = (Extent::NONE, true);
                for kernel in kernels {
                    let (own, fault) = self.measure(kernel);
                    (extent, is_sound) = (extent.union(own), is_sound & fault.is_none());
                }
                (extent, is_sound)
            }),
        };
        if is_sound && self.excess(extent).is_none() {
            return Ok(extent);
        }
        for index in 0..row.len() {
            let (pixel, kernel, (own, fault)) =
                (Some((line, first + index)), row.get(index), self.measure(&row.get(index)));
            if !kernel.is_tilted() {
                kernel.variances().into_iter().try_for_each(|variance| {
                    Covariance::new(variance, 0.0, variance).validate(pixel)
                })?;
            }
            if let Some(remedy) = fault {
                let matrix = Box::new(kernel.matrix());
                return Err(Error::InvalidEllipsoid { pixel, matrix, remedy });
            } else if let Some((axis, limit)) = self.excess(own) {
                let sigma = kernel.variances()[axis].sqrt();
                return Err(Error::KernelTooLarge { pixel, sigma, limit });
            }
        }
        Ok(extent)
    }

    /// The bounds of one kernel, and the remedy if its shape is at fault.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn measure(self, kernel: &Ellipsoid) -> (Extent, Option<&'static str>) {
        let ([z, y, x], across) = (kernel.variances(), kernel.across());
        let fault = match () {
            () if !kernel.is_valid() => Some(
                "make it finite, symmetric and positive semi-definite, and its direction not zero",
            ),
            () if self.exact_variance && kernel.is_tilted() && across < LEAST_EXACT => Some(
                "exact_variance needs a kernel along the axes, or with a sigma of 0.71 across, so widen it or leave it off",
            ),
            () => None,
        };
        let along = [z, y, x].map(|variance| variance.abs() as f32);
        (Extent::of(along, across.abs() as f32, kernel.is_tilted()), fault)
    }

    /// An axis along which a kernel is too wide, and its limit there.
    fn excess(self, extent: Extent) -> Option<(usize, f64)> {
        let fits = |variance: f32, limit: f64| {
            variance.to_bits() <= ((limit * limit * 1.000_01) as f32).to_bits()
        };
        let axis = (0..3).find(|&axis| {
            !fits(extent.along[axis], self.widest) || !fits(extent.shrunk[axis], self.longest)
        })?;
        let shrinking = f64::from(extent.along[axis] / extent.shrunk[axis]).sqrt();
        Some((axis, self.widest.min(self.longest * shrinking)))
    }
}

/// The largest σ that a kernel may have along an axis of a volume with these sides.
pub(crate) fn longest_sigma([slices, rows, cols]: [usize; 3]) -> f64 {
    max_sigma((slices.max(rows), cols))
}
