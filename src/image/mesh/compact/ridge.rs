//! A function that one lattice step leaves unchanged, times a polynomial in the row.
//!
//! With the step (a, P), and y = origin + n·P + r for 0 ≤ r < P, it is
//!
//! ```text
//! Σₘ Bₘ(n) · tableₘ[r][x − a·n],    Bₘ(n) = n(n + 1)…(n + m − 1) / m!
//! ```
//!
//! In that basis a sum over n takes Bₘ to Bₘ₊₁, and Bₘ(n + k) = Σⱼ Bⱼ(k)·Bₘ₋ⱼ(n).

use std::ops::Range;

use super::operations::{Link, Operations};
use crate::base::{Offset, Rect};
use crate::spline::double::Double;

/// Part of a row: at column x it is `factor · buffer[start + x]`.
#[derive(Clone, Copy)]
pub(super) struct RowTerm {
    pub start: isize,
    pub factor: f64,
}

#[derive(Clone)]
pub(super) struct Ridge {
    pub step: Offset,
    origin: isize,
    /// The values of x − a·n that a table holds.
    cols: Range<isize>,
    /// Where each starts in the buffer, by m.
    tables: Vec<usize>,
}

impl Ridge {
    /// Rows that are in the buffer from `start` on, repeated up and down.
    pub fn of_rows(rect: Rect, start: usize) -> Self {
        let step = (0, rect.height() as isize);
        Self { step, origin: rect.y0, cols: rect.cols(), tables: vec![start] }
    }

    /// Zero over `rect`.
    pub fn zero(step: Offset, rect: Rect, operations: &mut Operations) -> Self {
        let drift = step.0 * (rect.y1 - 1 - rect.y0).div_euclid(step.1);
        let cols = rect.x0 - drift.max(0)..rect.x1 - drift.min(0);
        let mut ridge = Self { step, origin: rect.y0, cols, tables: Vec::new() };
        ridge.extend_to(0, operations);
        ridge
    }

    pub fn degree(&self) -> usize {
        self.tables.len() - 1
    }

    /// Gives it zeros up to this degree.
    pub fn extend_to(&mut self, degree: usize, operations: &mut Operations) {
        while self.tables.len() <= degree {
            self.tables.push(operations.reserve(self.cols.len() * self.step.1 as usize));
        }
    }

    /// The n of row y, and the start of its [`RowTerm`] in table m.
    fn locate(&self, y: isize, m: usize) -> (isize, isize) {
        let ((a, period), y) = (self.step, y - self.origin);
        let (n, r) = (y.div_euclid(period), y.rem_euclid(period));
        (n, self.tables[m] as isize + r * self.cols.len() as isize - self.cols.start - a * n)
    }

    /// The rows that the tables hold as they are.
    fn period(&self) -> Range<isize> {
        self.origin..self.origin + self.step.1
    }

    /// The start of the term of row y that has no polynomial.
    pub fn start_of(&self, y: isize) -> isize {
        self.locate(y, 0).1
    }

    pub fn terms(&self, y: isize) -> impl Iterator<Item = RowTerm> {
        (0..self.tables.len()).map(move |m| {
            let (n, start) = self.locate(y, m);
            RowTerm { start, factor: rising(n, m) }
        })
    }

    /// Adds `factor` times `other`, as it is at this offset from each point. Both have one step.
    /// Any degrees that this lacks are left out.
    pub fn add_shifted(
        &self,
        other: &Self,
        offset: Offset,
        factor: Double,
        operations: &mut Operations,
    ) {
        for m in 0..self.tables.len() {
            for from in m..other.tables.len() {
                self.add_table(m, other, from, offset, factor, operations);
            }
        }
    }

    /// The part of [`add_shifted`](Self::add_shifted) that one table of `other` gives table m.
    fn add_table(
        &self,
        m: usize,
        other: &Self,
        from: usize,
        (dx, dy): Offset,
        factor: Double,
        operations: &mut Operations,
    ) {
        for y in self.period() {
            let (n, start) = other.locate(y + dy, from);
            let shift = self.step.0 * n - dx;
            let cols = self.cols.start.max(other.cols.start + shift)
                ..self.cols.end.min(other.cols.end + shift);
            let (to, start) = (self.locate(y, m).1 + cols.start, start + dx + cols.start);
            let factor = factor * rising(n, from - m).into();
            operations.add(to as usize, start as usize, cols.len(), factor);
        }
    }

    /// Replaces it by a function whose difference along `direction` it is.
    pub fn integrate(&mut self, (dx, dy): Offset, operations: &mut Operations) {
        if dx * self.step.1 == dy * self.step.0 {
            return self.integrate_along_step(operations);
        }
        // g = f + g one step back, where each table also finds some of those above it.
        for m in (0..self.tables.len()).rev() {
            for from in m + 1..self.tables.len() {
                self.add_table(m, self, from, (-dx, -dy), 1.0.into(), operations);
            }
            let link = |y: isize| {
                let (n, start) = self.locate(y - dy, m);
                let first = |start: isize| (start + self.cols.start) as usize;
                let drift = self.step.0 * n;
                Link { to: first(self.locate(y, m).1), from: first(start + drift), lag: dx + drift }
            };
            operations.march(self.period().map(link).collect(), self.cols.len());
        }
    }

    /// The direction is the step itself, or else (0, 1) on a periodic image, whose degree is 0.
    fn integrate_along_step(&mut self, operations: &mut Operations) {
        self.extend_to(self.degree() + 1, operations);
        let (width, period) = (self.cols.len(), self.step.1 as usize);
        if period == 1 {
            return self.tables.rotate_right(1);
        }
        // The sum within a period, and n times that of a whole one.
        let row = |m: usize, r: usize| self.tables[m] + r * width;
        (1..period).for_each(|r| operations.add(row(0, r), row(0, r - 1), width, 1.0.into()));
        (0..period).for_each(|r| operations.add(row(1, r), row(0, period - 1), width, 1.0.into()));
    }
}

/// Bₘ(n).
fn rising(n: isize, m: usize) -> f64 {
    (0..m as isize).fold(1.0, |value, k| value * (n + k) as f64 / (k + 1) as f64)
}
