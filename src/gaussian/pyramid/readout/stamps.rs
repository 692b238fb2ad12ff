//! The transpose of the round readouts: each pixel adds its 8 × 8 weights to a node.

use fearless_simd::prelude::*;

use super::lattice::Lattice;
use super::round::{Circles, Factors, RoundReadouts};
use crate::base::{Isa, LANES, Planes, Real, Stack, each, simd, vectorised};
use crate::pipeline::{PACK, Pack, Runs};

/// The [`RoundReadouts`] of a pack, laid out to be added one by one.
#[repr(align(32))]
struct Stamps<S: Simd, R: Real> {
    starts: [[u32; LANES]; PACK],
    /// For each pixel, the weights of its columns, with a vector of zeros on each side.
    profiles: [[R; LANES]; 2 * LANES * PACK + 1],
    /// For each row, its weight in each pixel's readout.
    rows: [[[R; LANES]; PACK]; LANES],
    totals: [R::Vector<S>; PACK],
}

impl<S: Simd, R: Real> Stamps<S, R> {
    #[cfg_attr(not(unoptimised), inline(always))]
    fn none(simd: S) -> Self {
        let zero = R::Vector::splat(simd, R::zero());
        let (starts, rows) = Default::default();
        Self { starts, profiles: [[R::zero(); _]; _], rows, totals: [zero; PACK] }
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    fn set(&mut self, batch: usize, readouts: RoundReadouts<S, R>) {
        let RoundReadouts { starts, columns, rows, .. } = readouts;
        // In pairs: the order of a gather's total is one long chain.
        let sum = {
            #[inline(always)]
            |[a, b, c, d, e, f, g, h]: [R::Vector<S>; LANES]| {
                ((a + h) + (b + g)) + ((c + f) + (d + e))
            }
        };
        (self.starts[batch], self.totals[batch]) =
            (*starts.cast_unsigned(), sum(columns) * sum(rows));
        let (profiles, first) = (R::transpose(columns), 2 * LANES * batch + 1);
        each!(S; LANES, |pixel| profiles[pixel].store_slice(&mut self.profiles[first + 2 * pixel]));
        each!(S; LANES, |row| rows[row].store_slice(&mut self.rows[row][batch]));
    }

    /// Adds the first stamps to a plane, each times its share.
    ///
    /// Neighbours that start within `span` lanes of the first are summed in registers, as on the
    /// plane each would wait for the last one's stores. Together they cover up to two vectors.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn add_to(&self, shares: &[R], span: u32, plane: &mut [R], stride: u32) {
        let (starts, profiles) = (self.starts.as_flattened(), self.profiles.as_flattened());
        let (simd, len) = (self.totals[0].token(), shares.len().min(starts.len()));
        let (mut first, mut is_second_vector) = (0, false);
        while first < len {
            let (start, mut sums) = (starts[first], [R::Vector::splat(simd, R::zero()); LANES]);
            let (lane, mut pixel, mut shifts) = (usize::from(is_second_vector) * LANES, first, 0);
            while pixel < len
                && let shift = starts[pixel].wrapping_sub(start)
                && shift <= span.min(LANES as u32)
            {
                let at = (2 * pixel + 1) * LANES + lane - shift as usize;
                let profile = simd::load::<S, R::Vector<S>>(simd, profiles, at) * shares[pixel];
                each!(S; LANES, |row| sums[row] =
                    profile.mul_add(self.rows[row].as_flattened()[pixel], sums[row]));
                (pixel, shifts) = (pixel + 1, shifts | shift);
            }
            each!(S; LANES, |row| {
                let at = (start + lane as u32 + row as u32 * stride) as usize;
                simd::store(sums[row] + simd::load::<S, R::Vector<S>>(simd, plane, at), plane, at);
            });
            is_second_vector = shifts > 0 && !is_second_vector;
            if !is_second_vector {
                first = pixel;
            }
        }
    }
}

/// The transpose of [`gather`](super::round::gather): adds the pixels' values to `node`.
pub(crate) fn scatter<R: Real>(
    isa: Isa,
    lattice: Lattice,
    pixels: Circles<'_>,
    values: Stack<&[R]>,
    node: &mut Planes<R>,
) {
    let is_finest = lattice.shifts.0 == 0;
    let stride = lattice.stride as u32;
    // In wider cells, summing each stamp twice costs more than the stores that it saves.
    let span = if lattice.shifts.0 < 2 { LANES as u32 } else { 0 };
    // An unoptimised build is spared a second copy.
    vectorised!(wide if R::BITS == 32 && !cfg!(unoptimised), isa, simd => {
        let mut factors = [Factors::none(simd); PACK];
        let mut stamps = Stamps::<_, R>::none(simd);
        let mut shares = [[R::zero(); LANES]; PACK];
        pixels.for_each_pack(simd, Runs::All, &mut Pack::default(), #[inline(always)] |pack| {
            let (mut senders, mut count) = ([0; PACK], 0);
            for index in 0..pack.len().div_ceil(LANES) {
                senders[count] = index;
                count += usize::from(!pack.batch(index).is_zero(simd, &values, node.count()));
            }
            let senders = &senders[..count];
            for (factors, &index) in factors.iter_mut().zip(senders) {
                *factors = Factors::new(simd, lattice, is_finest, 0, pack.batch(index));
            }
            for (slot, factors) in factors[..count].iter().enumerate() {
                stamps.set(slot, RoundReadouts::new(factors, is_finest));
            }
            for plane in 0..node.count() {
                for ((shares, &total), &index) in shares.iter_mut().zip(&stamps.totals).zip(senders) {
                    (pack.batch(index).read(simd, &values, plane) / total).store_slice(shares);
                }
                stamps.add_to(shares[..count].as_flattened(), span, node.plane_mut(plane), stride);
            }
        });
    });
}
