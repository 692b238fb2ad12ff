//! The first halving on fine columns.
//!
//! Its input is the pixels with zeros between them, which is never built. Each of the fine columns of
//! a pixel finds pixels under just some of the taps, so it is summed as a line of its own. The lines
//! are then zipped together.

use crate::base::grid::planes::Planes;
use crate::base::grid::rect::Rect;
use crate::base::simd::{Isa, LANES, Real, WeightedRows, vectorised};
use crate::gaussian::halving::BINOMIAL;

/// The taps that one of the fine columns finds pixels under, for the first row of the child.
struct Phase<R> {
    starts: Vec<usize>,
    weights: Vec<R>,
}

impl<R: Real> Phase<R> {
    /// From the child's first column on.
    fn all(cols: usize, shear: isize, parent: &Planes<R>, child: Rect) -> Vec<Self> {
        let phase = |col: isize| {
            let taps = (-(BINOMIAL.len() as isize / 2)..).zip(BINOMIAL);
            let taps = taps.filter(|(k, _)| (col + k * shear) % cols as isize == 0);
            let start = |k| parent.index((col + k * shear) / cols as isize, 2 * child.y0 + k);
            let (starts, weights) = taps.map(|(k, tap)| (start(k) as usize, R::of(tap))).unzip();
            Self { starts, weights }
        };
        (child.x0..).take(cols).map(phase).collect()
    }

    fn rows(&self) -> WeightedRows<'_, R> {
        WeightedRows { starts: &self.starts, weights: &self.weights }
    }
}

/// Fills `child`, which has 2 or 4 `cols` for each pixel of `parent`.
pub(super) fn apply<R: Real>(
    isa: Isa,
    cols: usize,
    shear: isize,
    parent: &Planes<R>,
    child: &mut Planes<R>,
) {
    let (rect, stride) = (child.rect(), child.stride());
    let phases = Phase::all(cols, shear, parent, rect);
    let len = (stride / cols).next_multiple_of(LANES);
    let mut lines = vec![R::zero(); cols * len];
    for plane in 0..child.count() {
        for (row, zipped) in child.flat_mut(plane).chunks_exact_mut(stride).enumerate() {
            let pixels = &parent.plane(plane)[2 * row * parent.stride()..];
            for (phase, line) in phases.iter().zip(lines.chunks_exact_mut(len)) {
                phase.rows().sum::<false>(isa, pixels, line);
            }
            vectorised!(isa, _ => if cols == 2 { zip::<R, 2>(&lines, zipped) } else { zip::<R, 4>(&lines, zipped) });
        }
    }
}

/// The transpose of [`apply`]: adds to `parent`.
pub(super) fn spread<R: Real>(
    isa: Isa,
    cols: usize,
    shear: isize,
    child: &Planes<R>,
    parent: &mut Planes<R>,
) {
    let (rect, stride, mut line) = (child.rect(), parent.stride(), Vec::new());
    let phases = Phase::all(cols, shear, parent, rect);
    for plane in 0..child.count() {
        for (row, y) in rect.rows().enumerate() {
            for (skipped, phase) in phases.iter().enumerate().take(rect.width()) {
                line.clear();
                line.extend(child.row(plane, y)[skipped..].chunks(cols).map(|cols| cols[0]));
                phase.rows().spread(isa, &line, &mut parent.plane_mut(plane)[2 * row * stride..]);
            }
        }
    }
}

/// Takes a sample from each of `N` equal lines in turn.
#[cfg_attr(not(unoptimised), inline(always))]
fn zip<R: Real, const N: usize>(lines: &[R], zipped: &mut [R]) {
    let zipped = zipped.as_chunks_mut::<N>().0;
    let lines: [&[R]; N] =
        std::array::from_fn(|line| &lines[line * (lines.len() / N)..][..zipped.len()]);
    for (index, zipped) in zipped.iter_mut().enumerate() {
        *zipped = std::array::from_fn(|line| lines[line][index]);
    }
}
