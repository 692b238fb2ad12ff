//! A row of [`Ellipses`], a segment at a time: its covariances, and bounds that need no sines.

use std::f64::consts::{FRAC_2_PI, FRAC_PI_2};

use super::ellipses::{Ellipses, Form};
use super::rules::{Extent, Rules};
use crate::Covariance;
use crate::base::{Isa, Real, SEGMENT, Segment, vectorised};

/// Allows for the rounding of a width to `f32`.
const ABOVE: f64 = 1.000_001;

/// So many kernels from one on.
#[derive(Clone, Copy)]
pub(crate) struct EllipseRow<'a> {
    pub(super) map: &'a Ellipses<'a>,
    pub(super) row: usize,
    pub(super) col: usize,
    pub(super) len: usize,
}

impl EllipseRow<'_> {
    /// The xx, xy and yy of the segment with this index.
    #[inline(never)]
    pub fn entries(self, isa: Isa, index: usize, numbers: &mut [Segment<f64>; 3]) {
        vectorised!(isa, _ => {
            let [a, b, c] = self.read(index, numbers);
            if self.map.form == Form::Entries {
                return;
            }
            let (mut are_plain, mut are_upright) = (true, true);
            for ((&a, &b), &c) in a.iter().zip(&*b).zip(&*c) {
                (are_plain, are_upright) = (are_plain & is_plain(a, b, c), are_upright & (c == 0.0));
            }
            // Each stage is a short loop of its own, so that the processor can overlap its vectors.
            let (mut sines, mut cosines) = ([0.0; SEGMENT], [1.0; SEGMENT]);
            if !are_upright {
                for ((sin, cos), &angle) in sines.iter_mut().zip(&mut cosines).zip(&*c) {
                    (*sin, *cos) = axis_of(angle);
                }
            }
            let each = a.iter_mut().zip(b).zip(c).zip(sines.iter().zip(&cosines));
            if !are_plain {
                return each.for_each(|(((a, b), c), (&sin, &cos))| [*a, *b, *c] = any_ellipse([*a, *b, *c], (sin, cos)));
            }
            for (((a, b), c), (&sin, &cos)) in each {
                [*a, *b, *c] = entries_of(Covariance::from_axis(*a * *a, *b * *b, (sin, cos)));
            }
        });
    }

    /// Adds bounds on each segment to its cell. Returns false unless all its kernels are certainly
    /// valid, and the `rules` admit their bounds.
    pub fn bound(self, isa: Isa, cells: &mut [Extent], rules: Rules) -> bool {
        let Some(mut numbers) = (self.map.form == Form::Widths).then(Default::default) else {
            return false;
        };
        vectorised!(isa, _ => {
            for (index, cell) in cells.iter_mut().enumerate() {
                let [a, b, c] = self.read::<f32>(index, &mut numbers);
                // The bits of a float are in its order, with NaNs and then all below zero on top.
                let ([mut along, mut across, mut widest, mut turn], mut thinnest) = ([0; 4], u32::MAX);
                for ((a, b), c) in a.iter().zip(&*b).zip(&*c) {
                    let (a, b) = (a.to_bits(), b.to_bits());
                    (along, across, turn) = (along.max(a), across.max(b), turn.max(c.abs().to_bits()));
                    (thinnest, widest) = (thinnest.min(a.min(b)), widest.max(a.min(b)));
                }
                let square = |bits: u32, slack: f64| f64::from(f32::from_bits(bits)).powi(2) * slack;
                let (longest, least, most) = (square(along.max(across), ABOVE), square(thinnest, 1.0 / ABOVE), square(widest, ABOVE));
                let (xx, yy, most) = match turn {
                    0 => (square(along, ABOVE), square(across, ABOVE), most),
                    _ => (longest, longest, longest.min(2.0 * most)),
                };
                let bounds = Extent { xx, yy, across: (least, most), ..Extent::NONE };
                if along.max(across).max(turn) >= f32::INFINITY.to_bits() || !rules.admits(bounds) {
                    return false;
                }
                *cell = cell.union(bounds);
            }
            true
        })
    }

    /// Past the end of the row, its last numbers repeat.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn read<R: Real>(self, index: usize, numbers: &mut [Segment<R>; 3]) -> [&mut [R]; 3] {
        let (first, len) = (index * SEGMENT, (self.len - index * SEGMENT).min(SEGMENT));
        for (part, numbers) in self.map.parts.iter().zip(&mut *numbers) {
            let (numbers, rest) = numbers.as_flattened_mut().split_at_mut(len);
            part.read(self.row, self.col + first, numbers);
            rest.fill(numbers[len - 1]);
        }
        let [a, b, c] = numbers;
        [a.as_flattened_mut(), b.as_flattened_mut(), c.as_flattened_mut()]
    }
}

/// Whether the widths are valid, and the angle is small enough for [`axis_of`].
#[cfg_attr(not(unoptimised), inline(always))]
fn is_plain(along: f64, across: f64, angle: f64) -> bool {
    (along >= 0.0) & (across >= 0.0) & (along + across < 1e100) & (angle.abs() < 1e5)
}

/// A plain ellipse gets the same bits here as among plain neighbours.
#[inline(never)]
fn any_ellipse([along, across, angle]: [f64; 3], axis: (f64, f64)) -> [f64; 3] {
    entries_of(if is_plain(along, across, angle) {
        Covariance::from_axis(along * along, across * across, axis)
    } else {
        Covariance::ellipse(along, across, angle)
    })
}

#[cfg_attr(not(unoptimised), inline(always))]
fn entries_of(kernel: Covariance) -> [f64; 3] {
    [kernel.xx(), kernel.xy(), kernel.yy()]
}

/// The sine and the cosine within 1e-10, or both negated. It has no branch, so it vectorises, and
/// no fused product, so every instruction set gives the same bits.
#[cfg_attr(not(unoptimised), inline(always))]
fn axis_of(angle: f64) -> (f64, f64) {
    /// Adding this leaves the nearest whole number in the low bits.
    const ROUNDER: f64 = 1.5 / f64::EPSILON;
    let quarters = angle * FRAC_2_PI + ROUNDER;
    let x = angle - (quarters - ROUNDER) * FRAC_PI_2;
    // Taylor's series in z = −x², by pairs of terms, which do not wait for each other.
    let series = {
        #[inline(always)]
        |[a, b, c, d, e]: [f64; 5]| {
            let (z, square) = (-x * x, (x * x) * (x * x));
            (1.0 + z * a.recip())
                + square * (b.recip() + z * c.recip())
                + (square * square) * (d.recip() + z * e.recip())
        }
    };
    let sin = x * series([6.0, 120.0, 5_040.0, 362_880.0, 39_916_800.0]);
    let cos = series([2.0, 24.0, 720.0, 40_320.0, 3_628_800.0]);
    if quarters.to_bits() & 1 == 0 { (sin, cos) } else { (cos, -sin) }
}
