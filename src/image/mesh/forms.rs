//! The weights of the interpolating spline of Θ′ as short sums, derived at compile time.
//!
//! On a cell each weight is a combination of a few *terms* in (u, v), each either even or odd. The
//! spline is symmetric, so the lattice points on opposite sides of the cell weigh even + odd and
//! even − odd. Each direction's knot lines are r = ±c for a linear r, and with s the part of r
//! beyond them they give the terms s² and s·|s|.

use crate::spline::Directions;
use crate::spline::cell::{Cells, MAX_SIDE, MONOMIALS};

/// The even terms 1, u², uv, v² and each s², then the odd terms u, v and each s·|s|.
pub(super) const TERMS: usize = 14;
pub(super) const EVEN_TERMS: usize = 8;
pub(super) const FIRST_EVEN_KNOT: usize = 4;
pub(super) const FIRST_ODD_KNOT: usize = 10;

/// The coefficient of each term.
pub(super) type Coefficients = [i32; TERMS];

const DIRECTIONS: Directions = Directions::OneTwo;
const CELLS: &Cells = DIRECTIONS.cells();
pub(super) const FORMS: &Forms = &Forms::derive();

pub(super) struct Forms {
    /// For each direction, `[c, a, b]` where r = a·u + b·v.
    pub knots: [[i32; 3]; 4],
    /// By row and column, over [`denominator`](Self::denominator).
    pub weights: [[Coefficients; MAX_SIDE]; MAX_SIDE],
    pub denominator: i32,
    /// Σ weight·(2y)⁴ over a cell whose centre is at y = Y/2, by the powers of Y.
    pub fourth_power: [Coefficients; 5],
}

impl Forms {
    const fn derive() -> Self {
        let mut forms = Self {
            knots: [[0; 3]; 4],
            weights: [[[0; TERMS]; MAX_SIDE]; MAX_SIDE],
            denominator: 2 * CELLS.denominator,
            fourth_power: [[0; TERMS]; 5],
        };
        let mut point = 0;
        while point < CELLS.side * CELLS.side {
            let (row, col) = (point / CELLS.side, point % CELLS.side);
            forms.weights[row][col] = forms.regroup(row, col);
            forms.add_to_fourth_power(row, col);
            point += 1;
        }
        forms
    }

    /// Whether a lattice point has any weight.
    const fn touches(&self, row: usize, col: usize) -> bool {
        count(&self.weights[row][col]) > 0
    }

    /// Whether a point has any weight, and is the one of its pair whose form is shorter.
    pub const fn leads(&self, row: usize, col: usize) -> bool {
        if !self.touches(row, col) {
            return false;
        }
        let last = CELLS.side - 1;
        let own = count(&self.weights[row][col]);
        let other = count(&self.weights[last - row][last - col]);
        own < other || (own == other && row * last + row + col <= last * (last + 2) / 2)
    }

    /// The points of no weight at the start of each row.
    pub const fn margins(&self) -> [usize; MAX_SIDE] {
        let (mut margins, mut row) = ([0; MAX_SIDE], 0);
        while row < MAX_SIDE {
            if self.touches(row, margins[row]) {
                row += 1;
            } else {
                margins[row] += 1;
            }
        }
        margins
    }

    const fn regroup(&mut self, row: usize, col: usize) -> Coefficients {
        let given = &CELLS.coefficients[row][col];
        let [one, u, v, uu, uv, vv, ..] = *given;
        let mut form = [2 * one, 2 * uu, 2 * uv, 2 * vv, 0, 0, 0, 0, 2 * u, 2 * v, 0, 0, 0, 0];
        let mut index = 0;
        while index < 4 * CELLS.kink_count {
            let (kink, k) = (index / 4, index % 4);
            let ([c, a, b], (dx, dy)) = (CELLS.kinks[kink], DIRECTIONS.steps()[k]);
            if a * dx + b * dy == 0 {
                // (±r − c)₊² = (s² ± s·|s|)/2.
                self.knots[k] = [-c, -dy, dx];
                form[FIRST_EVEN_KNOT + k] += given[MONOMIALS + kink];
                form[FIRST_ODD_KNOT + k] += given[MONOMIALS + kink] * (b * dx - a * dy).signum();
            }
            index += 1;
        }
        form
    }

    /// Expands (Y + j)⁴ for the point j/2 below the centre.
    const fn add_to_fourth_power(&mut self, row: usize, col: usize) {
        const BINOMIAL: [i32; 5] = [1, 4, 6, 4, 1];
        let (j, mut index) = (2 * row as i32 + 1 - CELLS.side as i32, 0);
        while index < BINOMIAL.len() * TERMS {
            let (power, term) = (index / TERMS, index % TERMS);
            self.fourth_power[power][term] +=
                j.pow(4 - power as u32) * BINOMIAL[power] * self.weights[row][col][term];
            index += 1;
        }
    }
}

/// How many terms a form has.
const fn count(form: &Coefficients) -> usize {
    let (mut count, mut term) = (0, 0);
    while term < TERMS {
        count += (form[term] != 0) as usize;
        term += 1;
    }
    count
}
