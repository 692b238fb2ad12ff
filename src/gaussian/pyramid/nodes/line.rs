//! A short symmetric filter along a lattice direction d, kept on every nth row:
//!
//! ```text
//! child(x, y) = Σₖ tapₖ · parent((x, n·y) + k·d)
//! ```
//!
//! A row of the child is so a weighted sum of rows of the parent, each moved sideways, and every
//! load is a whole vector. To work on columns, transpose.

use crate::base::grid::planes::Planes;
use crate::base::grid::rect::{Offset, Rect};
use crate::base::grid::repeat::Repeat;
use crate::base::simd::{Isa, LANES, Real, WeightedRows};

#[derive(Clone, Copy)]
pub(super) struct Line {
    pub taps: &'static [f64],
    pub direction: Offset,
    /// Rows of the parent for each row of the child.
    pub thinning: isize,
}

impl Line {
    /// The part of the parent that makes this part of the child.
    pub fn source_of(self, child: Rect) -> Rect {
        let Self { taps, direction: (dx, dy), thinning } = self;
        let radius = taps.len() / 2;
        let kept = Rect { y0: child.y0 * thinning, y1: (child.y1 - 1) * thinning + 1, ..child };
        kept.grown((radius * dx.unsigned_abs(), radius * dy.unsigned_abs()))
    }

    /// The child of a parent whose rows all repeat one pattern.
    pub fn apply_to_pattern<const N: usize>(self, pattern: [f64; N]) -> [f64; N] {
        std::array::from_fn(|col| {
            let col_of = |k: isize| (col as isize + k * self.direction.0).rem_euclid(N as isize);
            let taps = (-(self.taps.len() as isize / 2)..).zip(self.taps);
            taps.map(|(k, tap)| tap * pattern[col_of(k) as usize]).sum()
        })
    }

    /// How the child repeats across and along, given how the parent does.
    pub fn repeats(self, [across, along]: [Repeat; 2]) -> [Repeat; 2] {
        let (radius, (dx, dy)) = (self.taps.len() as isize / 2, self.direction);
        let along = along.filtered(radius * dy);
        [
            across.filtered(radius * dx.abs()),
            if self.thinning == 2 { along.halved() } else { along },
        ]
    }

    fn taps_as<R: Real>(self) -> Vec<R> {
        self.taps.iter().map(|&tap| R::of(tap)).collect()
    }

    /// Where in the parent the first tap of a child's row lies, and the distance between taps.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn first_tap<R: Real>(self, parent: &Planes<R>, child: Rect, y: isize) -> (usize, usize) {
        let (radius, (dx, dy)) = ((self.taps.len() / 2) as isize, self.direction);
        let start = parent.index(child.x0 - radius * dx, y * self.thinning - radius * dy);
        (start as usize, (dy * parent.stride() as isize + dx) as usize)
    }

    pub fn filter<R: Real>(self, isa: Isa, parent: &Planes<R>, child: &mut Planes<R>) {
        let (rect, stride) = (child.rect(), child.stride());
        let (weights, step) = (self.taps_as::<R>(), self.first_tap(parent, rect, rect.y0).1);
        let starts = Vec::from_iter((0..weights.len()).map(|tap| tap * step));
        let rows = WeightedRows { starts: &starts, weights: &weights };
        let first = self.first_tap(parent, rect, rect.y0).0;
        let steps = [self.thinning as usize * parent.stride(), stride];
        for plane in 0..child.count() {
            let (source, target) = (&parent.plane(plane)[first..], child.flat_mut(plane));
            rows.sum_rows(isa, source, target, steps, (rect.height(), rect.width()));
        }
    }

    /// The transpose of [`filter`](Self::filter): adds to `parent`.
    ///
    /// Along an axis each row of the parent gathers its share, and so is written only once.
    pub fn spread<R: Real>(self, isa: Isa, child: &Planes<R>, parent: &mut Planes<R>) {
        if self.direction == (0, 1) {
            return self.spread_down(isa, child, parent);
        }
        let (rect, taps, radius) = (child.rect(), self.taps_as::<R>(), self.taps.len() / 2);
        let step = self.first_tap(parent, rect, rect.y0).1;
        let starts = Vec::from_iter((0..taps.len()).map(|tap| tap * step));
        let rows = WeightedRows { starts: &starts, weights: &taps };
        let mut padded = vec![R::zero(); rect.width() + 4 * radius + LANES];
        for plane in 0..child.count() {
            for y in rect.rows() {
                let first = self.first_tap(parent, rect, y).0;
                let sums = &mut parent.plane_mut(plane)[first..];
                if self.direction == (1, 0) {
                    padded[2 * radius..][..rect.width()].copy_from_slice(child.row(plane, y));
                    let len = (rect.width() + 2 * radius).next_multiple_of(LANES);
                    rows.sum::<true>(isa, &padded, &mut sums[..len]);
                } else {
                    rows.spread(isa, child.row(plane, y), sums);
                }
            }
        }
    }

    fn spread_down<R: Real>(self, isa: Isa, child: &Planes<R>, parent: &mut Planes<R>) {
        let (rect, radius) = (child.rect(), (self.taps.len() / 2) as isize);
        let halvings = self.thinning - 1;
        let starts = Vec::from_iter((0..self.taps.len()).map(|row| row * child.stride()));
        // After a halving, a row of the parent meets only the even taps or only the odd ones.
        let phases = [0, 1].map(|phase| {
            let taps = self.taps.iter().skip(phase).step_by(self.thinning as usize);
            Vec::from_iter(taps.map(|&tap| R::of(tap)))
        });
        for plane in 0..child.count() {
            for y in self.source_of(rect).rows() {
                let first = ((y - radius + halvings) >> halvings).max(rect.y0);
                let end = (((y + radius) >> halvings) + 1).min(rect.y1);
                let tap = (first << halvings) - y + radius;
                let rows = WeightedRows {
                    starts: &starts[..(end - first) as usize],
                    weights: &phases[(tap & halvings) as usize][(tap >> halvings) as usize..],
                };
                let start = parent.index(rect.x0, y) as usize;
                rows.sum::<true>(
                    isa,
                    &child.plane(plane)[child.index(rect.x0, first) as usize..],
                    &mut parent.plane_mut(plane)[start..][..rect.width().next_multiple_of(LANES)],
                );
            }
        }
    }
}
