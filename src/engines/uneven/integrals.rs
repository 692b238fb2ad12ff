//! The Gaussian, integrated over one bin and over two.

use std::f64::consts::TAU;
use std::sync::LazyLock;

use crate::base::simd::clamp;

/// A kernel that is summed pair by pair ends so many σ from its centre.
pub(super) const CUT: f64 = 5.0;
const PER_SIGMA: usize = 16;
const KNOTS: usize = CUT as usize * PER_SIGMA;
const TABLE: usize = (KNOTS + 1).next_power_of_two();

/// The tail Q(x) of the unit Gaussian, and the integral of that from x on, as cubics between knots.
/// They are smooth, so the difference over a narrow bin keeps its digits.
pub(super) struct Integrals([[[f64; 4]; TABLE]; 2]);

pub(super) static INTEGRALS: LazyLock<Integrals> = LazyLock::new(|| {
    let (mut cubics, step) = ([[[0.0; 4]; TABLE]; 2], 1.0 / PER_SIGMA as f64);
    let bell = |knot: f64| (-0.5 * (knot * step).powi(2)).exp();
    let simpson = |knot: f64| step / 6.0 * (bell(knot) + 4.0 * bell(knot + 0.5) + bell(knot + 1.0));
    // The Gaussian that is cut has a total of exactly 1.
    let total = 2.0 * (0..KNOTS).map(|knot| simpson(knot as f64)).sum::<f64>();
    let mut after = [bell(KNOTS as f64) / total, 0.0, 0.0];
    for knot in (0..KNOTS).rev() {
        let (density, tail) = (bell(knot as f64) / total, after[1] + simpson(knot as f64) / total);
        let trapezium = step * (tail + after[1]) / 2.0 + step * step * (after[0] - density) / 12.0;
        let here = [density, tail, after[2] + trapezium];
        // The slope of each is minus the one before it.
        for (order, cubics) in cubics.iter_mut().enumerate() {
            let (start, rise) = (here[order + 1], after[order + 1] - here[order + 1]);
            let (first, last) = (-step * here[order], -step * after[order]);
            cubics[knot] =
                [start, first, 3.0 * rise - 2.0 * first - last, first + last - 2.0 * rise];
        }
        after = here;
    }
    Integrals(cubics)
});

impl Integrals {
    #[inline]
    fn at(&self, order: usize, x: f64) -> f64 {
        let x = clamp(x.abs() * PER_SIGMA as f64, 0.0, KNOTS as f64 + 0.5);
        // The low bits of this sum are the whole number.
        let rounded = x - 0.5 + 1.5 / f64::EPSILON;
        let [a, b, c, d] = self.0[order][rounded.to_bits() as usize % TABLE];
        let past = x - (rounded - 1.5 / f64::EPSILON);
        a + past * b + past * past * (c + past * d)
    }

    /// The share of the unit Gaussian that lies in a bin with these edges and this width.
    #[inline]
    pub fn share(&self, [low, high]: [f64; 2], width: f64) -> f64 {
        if width < 1e-3 {
            return width * (-0.5 * (low + 0.5 * width).powi(2)).exp() / TAU.sqrt();
        }
        let (from, to) = (self.at(0, low), self.at(0, high));
        if low < 0.0 && high > 0.0 { 1.0 - from - to } else { (from - to).abs() }
    }

    /// What a blur moves across an edge, from a step that lies `x` away.
    #[inline]
    pub fn spill(&self, x: f64) -> f64 {
        self.at(1, x)
    }
}
