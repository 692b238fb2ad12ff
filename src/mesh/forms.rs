//! The weights of the interpolating spline as short sums, derived at compile time.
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
pub(super) type Form = [i32; TERMS];

pub(super) struct Forms {
    pub cells: &'static Cells,
    /// For each direction, `[c, a, b]` where r = a·u + b·v. None if its knots are the cell's edges.
    pub knots: [Option<[i32; 3]>; 4],
    /// By row and column, over [`denominator`](Self::denominator).
    pub weights: [[Form; MAX_SIDE]; MAX_SIDE],
    pub denominator: i32,
    /// The degrees in x and y of a g whose fourth difference is a constant, and that constant.
    /// Such a g can stand for the running sums of an image of ones.
    pub degrees: (usize, usize),
    pub difference: f64,
    /// Σ weight·g over a cell whose centre is (X, Y)/2, as 16 times a polynomial. By the powers of X
    /// and of Y.
    pub ones: [[Form; 5]; 2],
}

impl Forms {
    pub const fn of(directions: Directions) -> &'static Self {
        match directions {
            Directions::AxisDiagonal => &const { Self::derive(Directions::AxisDiagonal) },
            Directions::OneTwo => &const { Self::derive(Directions::OneTwo) },
        }
    }

    const fn derive(directions: Directions) -> Self {
        let cells = directions.cells();
        let (degrees, difference) = match directions {
            Directions::AxisDiagonal => ((1, 3), 6.0),
            Directions::OneTwo => ((0, 4), 96.0),
        };
        let mut forms = Self {
            cells,
            knots: [None; 4],
            weights: [[[0; TERMS]; MAX_SIDE]; MAX_SIDE],
            denominator: 2 * cells.denominator,
            degrees,
            difference,
            ones: [[[0; TERMS]; 5]; 2],
        };
        let mut point = 0;
        while point < cells.side * cells.side {
            let (row, col) = (point / cells.side, point % cells.side);
            forms.weights[row][col] = forms.regroup(directions, row, col);
            forms.add_to_ones(row, col);
            point += 1;
        }
        forms
    }

    /// Whether a lattice point has any weight.
    const fn touches(&self, row: usize, col: usize) -> bool {
        row < self.cells.side && col < self.cells.side && count(&self.weights[row][col]) > 0
    }

    /// Whether a point has any weight, and is the one of its pair whose form is shorter.
    pub const fn leads(&self, row: usize, col: usize) -> bool {
        if !self.touches(row, col) {
            return false;
        }
        let last = self.cells.side - 1;
        let (own, other) =
            (count(&self.weights[row][col]), count(&self.weights[last - row][last - col]));
        own < other || (own == other && row * last + row + col <= last * (last + 2) / 2)
    }

    /// The first column of a row that has any weight.
    pub const fn first_in(&self, row: usize) -> usize {
        let mut col = 0;
        while col < MAX_SIDE && !self.touches(row, col) {
            col += 1;
        }
        col
    }

    const fn regroup(&mut self, directions: Directions, row: usize, col: usize) -> Form {
        let given = &self.cells.coefficients[row][col];
        let [one, u, v, uu, uv, vv, ..] = *given;
        let mut form = [2 * one, 2 * uu, 2 * uv, 2 * vv, 0, 0, 0, 0, 2 * u, 2 * v, 0, 0, 0, 0];
        let mut index = 0;
        while index < 4 * self.cells.kink_count {
            let (kink, k) = (index / 4, index % 4);
            let ([c, a, b], (dx, dy)) = (self.cells.kinks[kink], directions.steps()[k]);
            if a * dx + b * dy == 0 {
                // (±r − c)₊² = (s² ± s·|s|)/2.
                self.knots[k] = Some([-c, -dy, dx]);
                form[FIRST_EVEN_KNOT + k] += given[MONOMIALS + kink];
                form[FIRST_ODD_KNOT + k] += given[MONOMIALS + kink] * (b * dx - a * dy).signum();
            }
            index += 1;
        }
        form
    }

    /// Expands (X + i)ᵐ (Y + j)ⁿ for the point at (i, j)/2 from the centre.
    const fn add_to_ones(&mut self, row: usize, col: usize) {
        let ((m, n), last) = (self.degrees, self.cells.side as i32 - 1);
        let (i, j) = (2 * col as i32 - last, 2 * row as i32 - last);
        let mut index = 0;
        while index < (m + 1) * (n + 1) * TERMS {
            let (x, y, term) = (index / TERMS / (n + 1), index / TERMS % (n + 1), index % TERMS);
            let factor = i.pow((m - x) as u32) * j.pow((n - y) as u32) * binomial(n, y);
            self.ones[x][y][term] += factor * self.weights[row][col][term];
            index += 1;
        }
    }
}

/// How many terms a form has.
const fn count(form: &Form) -> usize {
    let (mut count, mut term) = (0, 0);
    while term < TERMS {
        count += (form[term] != 0) as usize;
        term += 1;
    }
    count
}

const fn binomial(n: usize, k: usize) -> i32 {
    if k == 0 { 1 } else { binomial(n - 1, k - 1) * n as i32 / k as i32 }
}
