//! Lines with widths of their own. They are the rows of a tile.
//!
//! All levels of a line lie one after another in one buffer, so a readout is sixteen samples from
//! some index on, whatever its level:
//!
//! ```text
//! out(x) = Σₖ weightₖ(x) · buffer(start(x) + k) / Σₖ weightₖ(x)
//! ```

use fearless_simd::{i32x8, prelude::*};

use super::level::{Level, RADIUS};
use super::readout::{AxisReadouts, BEFORE, POINTS};
use crate::base::{Isa, LANES, Real, each, simd, vectorised};
use crate::gaussian::BINOMIAL;

/// The lines of a tile.
pub(super) struct Own {
    isa: Isa,
    exact_variance: bool,
    /// The position of a line's first sample.
    first: isize,
    levels: Vec<Level>,
    /// Where position 0 of each level would lie in the buffer.
    origins: Vec<isize>,
    pub buffer_len: usize,
}

impl Own {
    pub fn new(isa: Isa, exact_variance: bool, first: isize, levels: Vec<Level>) -> Self {
        let (mut origins, mut buffer_len) = (Vec::new(), 0);
        for level in &levels {
            origins.push(buffer_len as isize - level.needed.start);
            buffer_len += level.needed.len();
        }
        // The lanes past the end of a line read a little further.
        Self { isa, exact_variance, first, levels, origins, buffer_len: buffer_len + LANES }
    }

    /// Sets a line from the core of its level 0. `out` is padded to whole vectors.
    pub fn gather<R: Real>(&self, image: &[R], sigmas: &[R], out: &mut [R], buffer: &mut [R]) {
        for (index, level) in self.levels.iter().enumerate() {
            let (finer, core) = buffer.split_at_mut(self.at(index, level.core.start));
            match index.checked_sub(1) {
                None => core[..image.len()].copy_from_slice(image),
                Some(before) => {
                    let finer = &finer[self.at(before, 2 * level.core.start - RADIUS)..];
                    halve(self.isa, finer, &mut core[..level.core.len()]);
                }
            }
            for position in level.repeats() {
                buffer[self.at(index, position)] =
                    buffer[self.at(index, level.core.start) + level.index(position)];
            }
        }
        vectorised!(self.isa, simd => for (vector, (sigmas, out)) in sigmas.chunks(LANES).zip(out.as_chunks_mut::<LANES>().0).enumerate() {
            let position = self.first + (vector * LANES) as isize;
            let readouts = AxisReadouts::<_, R>::new(simd, sigmas, position, self.exact_variance);
            let (starts, before, after) = (self.starts(readouts.levels, position), readouts.weights[0], readouts.weights[1]);
            let sum = simd::dot(&simd::load_transposed(buffer, starts), &before) + simd::dot(&simd::load_transposed(&buffer[LANES..], starts), &after);
            (sum / (simd::sum(&before) + simd::sum(&after))).store_slice(out);
        });
    }

    /// The transpose of [`gather`](Self::gather): adds to `image`.
    pub fn scatter<R: Real>(&self, values: &[R], sigmas: &[R], image: &mut [R], buffer: &mut [R]) {
        buffer.fill(R::zero());
        vectorised!(self.isa, simd => for (vector, (sigmas, values)) in sigmas.chunks(LANES).zip(values.chunks(LANES)).enumerate() {
            let position = self.first + (vector * LANES) as isize;
            let readouts = AxisReadouts::<_, R>::new(simd, sigmas, position, self.exact_variance);
            let (starts, before, after) = (self.starts(readouts.levels, position), readouts.weights[0], readouts.weights[1]);
            let (totals, before, after) = (simd::sum(&before) + simd::sum(&after), R::transpose(before), R::transpose(after));
            for (lane, &value) in values.iter().enumerate().take(LANES) {
                let (share, sums) = (R::Vector::splat(simd, value / totals[lane]), &mut buffer[starts[lane] as usize..][..POINTS]);
                simd::accumulate(before[lane], share, sums, 0);
                simd::accumulate(after[lane], share, sums, LANES);
            }
        });
        for (index, level) in self.levels.iter().enumerate().rev() {
            for position in level.repeats() {
                let repeat = buffer[self.at(index, position)];
                buffer[self.at(index, level.core.start) + level.index(position)] += repeat;
            }
            let (finer, core) = buffer.split_at_mut(self.at(index, level.core.start));
            match index.checked_sub(1) {
                None => image.iter_mut().zip(core).for_each(|(sum, &mut term)| *sum += term),
                Some(before) => double(
                    &core[..level.core.len()],
                    &mut finer[self.at(before, 2 * level.core.start - RADIUS)..],
                ),
            }
        }
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    fn at(&self, level: usize, position: isize) -> usize {
        (self.origins[level] + position) as usize
    }

    /// Where each readout starts in the buffer.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn starts<S: Simd>(&self, levels: i32x8<S>, position: isize) -> i32x8<S> {
        let mut starts = [0; LANES];
        each!(S; LANES, |lane| {
            let level = levels[lane];
            starts[lane] = self
                .at(level as usize, ((position + lane as isize) >> level) - BEFORE as isize)
                as i32;
        });
        starts.simd_into(levels.token())
    }
}

/// halved(i) = Σₖ tapₖ · finer(2i + k).
fn halve<R: Real>(isa: Isa, finer: &[R], halved: &mut [R]) {
    const PART: usize = 256;
    const MARGIN: usize = RADIUS as usize;
    let [a, b, c, d, e, ..] = BINOMIAL.map(R::of);
    let [mut even, mut odd] = [[R::zero(); PART + MARGIN]; 2];
    vectorised!(isa, _ => for (part, halved) in halved.chunks_mut(PART).enumerate() {
        let pairs = &finer[2 * part * PART..].as_chunks::<2>().0[..halved.len() + MARGIN];
        for ((even, odd), pair) in even.iter_mut().zip(&mut odd).zip(pairs) {
            (*even, *odd) = (pair[0], pair[1]);
        }
        for (i, sum) in (0..PART).zip(halved) {
            *sum = a * (even[i] + even[i + 4]) + c * (even[i + 1] + even[i + 3]) + e * even[i + 2]
                + (b * (odd[i] + odd[i + 3]) + d * (odd[i + 1] + odd[i + 2]));
        }
    });
}

/// The transpose of [`halve`]: adds to `finer`.
fn double<R: Real>(halved: &[R], finer: &mut [R]) {
    for (offset, tap) in BINOMIAL.map(R::of).into_iter().enumerate() {
        let sums = finer[offset..].iter_mut().step_by(2);
        sums.zip(halved).for_each(|(sum, &value)| *sum += tap * value);
    }
}
