//! The look-up table of an interpolating spline.

use super::cell::{self, MONOMIALS};
use super::directions::Directions;

/// The interpolating spline of a direction set, as a table of exact quadratic patches.
///
/// This is the box spline whose scales are the set's [step lengths](Directions::step_lengths),
/// centred on the origin: the paper's β′ with scales √5, and its counterpart for Θ. The table is
/// derived from the directions when the crate is compiled, and the filters use the same one.
///
/// ```
/// use boxspline::spline::{Directions, SplineTable};
///
/// let table = SplineTable::new(Directions::AxisDiagonal);
/// assert_eq!(table.value(0.25, 0.75), 7.0 / 32.0);
///
/// // Around the origin the spline is (1 − x² − y²)/2.
/// let patch = table.patch(0.1, 0.2).unwrap();
/// assert_eq!(patch.coefficients(), [0.5, 0.0, 0.0, -0.5, 0.0, -0.5]);
/// assert_eq!(table.patches().count(), 28);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SplineTable {
    directions: Directions,
}

/// One quadratic piece of a [`SplineTable`], in the spline's own coordinates.
///
/// Coefficients are in the order 1, x, y, x², xy, y².
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Patch {
    numerators: [i32; MONOMIALS],
    denominator: i32,
    interior: (f64, f64),
}

impl SplineTable {
    /// The table of `directions`.
    #[must_use]
    pub const fn new(directions: Directions) -> Self {
        Self { directions }
    }

    /// The spline at `(x, y)`.
    #[must_use]
    pub fn value(self, x: f64, y: f64) -> f64 {
        self.patch(x, y).map_or(0.0, |patch| patch.value(x, y).max(0.0))
    }

    /// The patch that holds `(x, y)`, or `None` outside the support.
    #[must_use]
    pub fn patch(self, x: f64, y: f64) -> Option<Patch> {
        let cells = self.directions.cells();
        let half = cells.side as f64 / 2.0;
        if !(x.abs() < half && y.abs() < half) {
            return None;
        }
        // The weights are listed by lattice point, so against the spline's own coordinates.
        let last = cells.side - 1;
        let (col, row) = (((half - x) as usize).min(last), ((half - y) as usize).min(last));
        let terms = &cells.coefficients[row][col];
        let (u0, v0) = (2 * col as i32 - last as i32, 2 * row as i32 - last as i32);
        let (u, v) = (2.0 * x + f64::from(u0), 2.0 * y + f64::from(v0));

        let mut local: [i32; MONOMIALS] = std::array::from_fn(|term| terms[term]);
        for (&kink, &factor) in cells.kinks.iter().zip(&terms[MONOMIALS..]) {
            if f64::from(kink[0]) + f64::from(kink[1]) * u + f64::from(kink[2]) * v > 0.0 {
                cell::add_square(&mut local, kink, factor);
            }
        }
        // Substitute u = 2x + u₀ and v = 2y + v₀.
        let [c, cu, cv, uu, uv, vv] = local;
        let numerators = [
            c + cu * u0 + cv * v0 + uu * u0 * u0 + uv * u0 * v0 + vv * v0 * v0,
            2 * (cu + 2 * uu * u0 + uv * v0),
            2 * (cv + uv * u0 + 2 * vv * v0),
            4 * uu,
            4 * uv,
            4 * vv,
        ];
        let patch = Patch { numerators, denominator: cells.denominator, interior: (x, y) };
        (numerators != [0; MONOMIALS]).then_some(patch)
    }

    /// Every patch, once for each region that the lattice cells and the knot lines cut out.
    pub fn patches(self) -> impl Iterator<Item = Patch> {
        let cells = self.directions.cells();
        // A grid finer than the smallest region, and offset so that it meets no knot line.
        let grid = (0..32 * 32)
            .map(|i| (f64::from(i % 32) / 16.0 - 0.97, f64::from(i / 32) / 16.0 - 0.98));
        let region = |&(u, v): &(f64, f64)| {
            cells.kinks.map(|[c, a, b]| f64::from(c) + f64::from(a) * u + f64::from(b) * v > 0.0)
        };
        let mut probes: Vec<_> = grid.collect();
        probes.sort_unstable_by_key(region);
        probes.dedup_by_key(|probe| region(probe));

        let centre = |index: usize| index as f64 + 0.5 - cells.side as f64 / 2.0;
        (0..cells.side * cells.side * probes.len()).filter_map(move |index| {
            let (cell, (u, v)) = (index / probes.len(), probes[index % probes.len()]);
            self.patch(centre(cell % cells.side) + u / 2.0, centre(cell / cells.side) + v / 2.0)
        })
    }
}

impl Patch {
    /// The exact coefficients, times the [`denominator`](Self::denominator).
    #[must_use]
    pub const fn numerators(self) -> [i32; 6] {
        self.numerators
    }

    /// The denominator that all patches of the table share.
    #[must_use]
    pub const fn denominator(self) -> i32 {
        self.denominator
    }

    /// The coefficients, rounded to `f64`.
    #[must_use]
    pub fn coefficients(self) -> [f64; 6] {
        self.numerators.map(|numerator| f64::from(numerator) / f64::from(self.denominator))
    }

    /// An `(x, y)` that lies in this patch.
    #[must_use]
    pub const fn point(self) -> (f64, f64) {
        self.interior
    }

    /// The patch's quadratic at `(x, y)`, inside the patch or not.
    #[must_use]
    pub fn value(self, x: f64, y: f64) -> f64 {
        let [c, cx, cy, xx, xy, yy] = self.numerators.map(f64::from);
        (c + x * (cx + xx * x + xy * y) + y * (cy + yy * y)) / f64::from(self.denominator)
    }
}
