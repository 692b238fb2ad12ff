//! The interpolating splines in closed form, derived at compile time.
//!
//! With the steps dₖ in order of angle, the response of the four running integrals is the
//! *truncated power*, zero above the x axis and below it
//!
//! ```text
//! T(p) = Σₖ (dₖ × p)₊² / (2 Πⱼ≠ₖ dₖ × dⱼ).
//! ```
//!
//! The interpolating spline is its fourth difference, M(p) = Σ (−1)^|S| T(p − Σₖ∈S dₖ) over the 16
//! subsets S. On one lattice cell each ramp is either off, on, or starts at one of a few *kinks*
//! that cross the cell. So M is a quadratic plus a multiple of each kink's squared ramp, and all
//! the coefficients are integers over one denominator.

use super::directions::Directions;

/// The most cells that a support spans along an axis.
pub(crate) const MAX_SIDE: usize = 6;
/// 1, u, v, u², uv, v², where (u, v) runs over [−1, 1]² in a cell.
pub(crate) const MONOMIALS: usize = 6;
pub(crate) const MAX_KINKS: usize = 8;
pub(crate) const MAX_TERMS: usize = MONOMIALS + MAX_KINKS;

/// The affine function c + a·u + b·v, as `[c, a, b]`.
pub(crate) type Ramp = [i32; 3];

/// One interpolating spline, cell by cell.
#[derive(Debug)]
pub(crate) struct Cells {
    /// The support lies in a square of this many cells a side.
    pub side: usize,
    /// The sum of the four steps: twice the centre of the support.
    pub span: (i32, i32),
    /// The lattice point under `coefficients[0][0]`, relative to the cell that holds the point
    /// being interpolated.
    pub corner: (i32, i32),
    pub kink_count: usize,
    pub kinks: [Ramp; MAX_KINKS],
    /// The weight of each lattice point, by row and column: the monomials, then the kinks.
    pub coefficients: [[[i32; MAX_TERMS]; MAX_SIDE]; MAX_SIDE],
    pub denominator: i32,
}

impl Directions {
    #[cfg_attr(not(unoptimised), inline(always))]
    pub(crate) const fn cells(self) -> &'static Cells {
        match self {
            Self::AxisDiagonal => &const { Cells::derive(Self::AxisDiagonal) },
            Self::OneTwo => &const { Cells::derive(Self::OneTwo) },
        }
    }

    /// Πⱼ≠ₖ dₖ × dⱼ.
    pub(crate) const fn cross_product_with_others(self, k: usize) -> i32 {
        let steps = self.steps();
        let (mut product, mut j) = (1, 0);
        while j < 4 {
            if j != k {
                product *= cross(steps[k], steps[j]);
            }
            j += 1;
        }
        product
    }
}

impl Cells {
    const fn derive(directions: Directions) -> Self {
        let steps = directions.steps();
        let (mut span, mut right, mut common, mut k) = ((0, 0), 0, 1, 0);
        while k < 4 {
            span = (span.0 + steps[k].0, span.1 + steps[k].1);
            right += if steps[k].0 > 0 { steps[k].0 } else { 0 };
            common = lcm(common, directions.cross_product_with_others(k).abs());
            k += 1;
        }
        let mut cells = Self {
            side: span.1 as usize,
            span,
            corner: (1 - right, 1 - span.1),
            kink_count: 0,
            kinks: [[0; 3]; MAX_KINKS],
            coefficients: [[[0; MAX_TERMS]; MAX_SIDE]; MAX_SIDE],
            // T's own 2, and 4 because the ramps are doubled to keep them whole.
            denominator: 8 * common,
        };
        let mut index = 0;
        while index < cells.side * cells.side * 16 {
            let (tap, subset) = (index / 16, index % 16);
            cells.add_truncated_power(directions, tap / cells.side, tap % cells.side, subset);
            index += 1;
        }
        cells
    }

    /// Adds the term of one subset of the steps to the weight of one lattice point.
    const fn add_truncated_power(
        &mut self,
        directions: Directions,
        row: usize,
        col: usize,
        subset: usize,
    ) {
        let steps = directions.steps();
        let mut cell = (-self.corner.0 - col as i32, -self.corner.1 - row as i32);
        let (mut sign, mut k) = (1, 0);
        while k < 4 {
            if subset >> k & 1 == 1 {
                cell = (cell.0 - steps[k].0, cell.1 - steps[k].1);
                sign = -sign;
            }
            k += 1;
        }
        let mut k = 0;
        while k < 4 && cell.1 >= 0 {
            let (dx, dy) = steps[k];
            let ramp = [cross(steps[k], (2 * cell.0 + 1, 2 * cell.1 + 1)), -dy, dx];
            let factor = sign * self.denominator / 8 / directions.cross_product_with_others(k);
            self.add_squared_ramp(row, col, ramp, factor);
            k += 1;
        }
    }

    const fn add_squared_ramp(&mut self, row: usize, col: usize, ramp: Ramp, factor: i32) {
        let [c, a, b] = ramp;
        if c > 0 {
            add_square(&mut self.coefficients[row][col], ramp, factor);
        }
        if c.abs() < a.abs() + b.abs() {
            // r₊² = r² − (−r)₊², so that every kink is off at the centre of the cell.
            let (kink, factor) = if c > 0 { ([-c, -a, -b], -factor) } else { (ramp, factor) };
            let term = MONOMIALS + self.kink_index(kink);
            self.coefficients[row][col][term] += factor;
        }
    }

    const fn kink_index(&mut self, kink: Ramp) -> usize {
        let mut index = 0;
        while index < self.kink_count {
            let known = self.kinks[index];
            if known[0] == kink[0] && known[1] == kink[1] && known[2] == kink[2] {
                return index;
            }
            index += 1;
        }
        self.kinks[index] = kink;
        self.kink_count += 1;
        index
    }
}

/// Adds `factor · ramp²` to the first [`MONOMIALS`] coefficients.
pub(crate) const fn add_square(coefficients: &mut [i32], [c, a, b]: Ramp, factor: i32) {
    let square = [c * c, 2 * c * a, 2 * c * b, a * a, 2 * a * b, b * b];
    let mut term = 0;
    while term < MONOMIALS {
        coefficients[term] += factor * square[term];
        term += 1;
    }
}

const fn cross(a: (i32, i32), b: (i32, i32)) -> i32 {
    a.0 * b.1 - a.1 * b.0
}

const fn lcm(a: i32, b: i32) -> i32 {
    let mut multiple = a;
    while multiple % b != 0 {
        multiple += a;
    }
    multiple
}
