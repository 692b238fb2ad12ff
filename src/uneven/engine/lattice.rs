//! The lattice of one tile: adding the readouts of some sites to it, and reading it under others.

use std::array::from_fn;
use std::ops::Range;

use fearless_simd::{f64x8, i32x8, prelude::*};

use super::integrals::share;
use super::sites::KernelTerm;
use super::strip::{Lags, LatticeFrame, OTHERS_VARIANCE, Strip};
use crate::Result;
use crate::base::{CACHE_LINE, Isa, LANES, each, load_padded, simd, vectorised, zeros};
use crate::gaussian::upright::Readouts;

/// One plane of a lattice.
#[derive(Clone, Copy)]
pub(super) struct LatticeLayer {
    /// The plane of the values, and how it is summed.
    plane: usize,
    term: KernelTerm,
    /// See [`Strip::weigh`].
    lag: Option<Lags>,
}

/// Between tiles it holds only zeros.
#[derive(Default)]
pub(super) struct TileLattice {
    buffer: Vec<f64>,
    /// The samples of all layers, which start on a cache line.
    span: Range<usize>,
    layer_len: usize,
    strides: [usize; 3],
    /// For each block of 8 points along every axis, whether a readout starts in it. A thin shell or
    /// a few sites leave most of a tile alone.
    is_written: Vec<bool>,
    block_strides: [usize; 3],
}

impl LatticeLayer {
    /// The layers that some terms need, with those of one lag side by side.
    pub fn all(terms: &[KernelTerm], axes: usize) -> Vec<Self> {
        let mut layers = Vec::new();
        let lags = match axes {
            1 => Vec::from_iter((0..6).map(|lag| [lag; 3])),
            // Along an even number of the axes, the lag is odd.
            _ => [[0, 0, 0], [1, 1, 0], [1, 0, 1], [0, 1, 1]][..2 * axes - 2].to_vec(),
        };
        for lag in [None].into_iter().chain(lags.into_iter().map(Some)) {
            let all = terms.iter().enumerate().map(|(plane, &term)| Self { plane, term, lag });
            layers.extend(all.filter(|layer| lag.is_some() == (layer.term == KernelTerm::Squared)));
        }
        layers
    }
}

impl TileLattice {
    pub fn reset<const N: usize>(&mut self, frame: &LatticeFrame<N>, layers: usize) -> Result<()> {
        let mut sides = [1; 3];
        sides[3 - N..].copy_from_slice(&frame.sides);
        let [slices, rows, cols] = sides.map(|side| side.div_ceil(LANES));
        // Rows and slices a power of two apart would compete for the same cache sets.
        let stride = (cols | 1) * LANES;
        self.strides = [((sides[1] * stride / LANES) | 1) * LANES, stride, 1];
        (self.layer_len, self.block_strides) = (sides[0] * self.strides[0], [rows * cols, cols, 1]);
        let len = layers * self.layer_len + LANES * stride;
        if self.buffer.len() < len + CACHE_LINE {
            self.buffer = zeros(len + len / 4 + CACHE_LINE)?;
        }
        let start = self.buffer.as_ptr().align_offset(CACHE_LINE).min(CACHE_LINE);
        self.span = start..start + layers * self.layer_len;
        self.is_written.clear();
        self.is_written.resize(slices * rows * cols, N == 1);
        Ok(())
    }

    /// Adds one with the same frame.
    pub fn absorb(&mut self, other: &Self) {
        let terms = &other.buffer[other.span.clone()];
        self.buffer[self.span.clone()].iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
        self.is_written.iter_mut().zip(&other.is_written).for_each(|(own, other)| *own |= other);
    }

    pub fn clear(&mut self, axes: usize) {
        let Self { strides, block_strides, is_written, .. } = self;
        let samples = &mut self.buffer[self.span.clone()];
        // A readout ends in the next block along each axis.
        for &stride in &block_strides[3 - axes..] {
            for block in (stride..is_written.len()).rev() {
                is_written[block] |= is_written[block - stride];
            }
        }
        let rows = block_strides[0] / block_strides[1];
        for (row, blocks) in is_written.chunks(block_strides[1]).enumerate() {
            let Some(first) = blocks.iter().position(|&is| is) else { continue };
            let last = blocks.iter().rposition(|&is| is).unwrap_or(first);
            let corner = LANES * (row / rows * strides[0] + row % rows * strides[1]);
            for layer in samples.chunks_mut(self.layer_len) {
                for line in 0..LANES.pow(axes as u32 - 1) {
                    let start = corner + line / LANES * strides[0] + line % LANES * strides[1];
                    layer[start..][LANES * first..LANES * (last + 1)].fill(0.0);
                }
            }
        }
    }

    /// Adds the values of a strip.
    pub fn add<const N: usize>(&mut self, isa: Isa, layers: &[LatticeLayer], strip: &Strip<N>) {
        let (mut readouts, stride) = (Readouts::<f64, N>::new(self.strides), strip.indices.len());
        let Self { is_written, strides, block_strides, layer_len, .. } = self;
        let samples = &mut self.buffer[self.span.start..];
        vectorised!(wide if !cfg!(unoptimised), isa, simd => for first in (0..strip.len).step_by(LANES) {
            let (len, mut lag) = (LANES.min(strip.len - first), Some([usize::MAX; 3]));
            for (index, layer) in layers.iter().enumerate() {
                if layer.lag != lag {
                    let corners = strip.weigh(simd, first, layer.lag, &mut readouts);
                    (readouts.starts, lag) = (*index_of(corners, strides, 0), layer.lag);
                    if N > 1 {
                        let blocks = index_of(corners, block_strides, LANES.ilog2());
                        each!(LANES, |lane| is_written[blocks[lane] as usize] = true);
                    }
                }
                let values = load_padded(simd, &strip.values, layer.plane * stride + first);
                readouts.scatter(weighed(values, layer, strip, first), len, &mut samples[index * *layer_len..]);
            }
        });
        let mut weights = Vec::new();
        for (at, &edges) in (strip.len..).zip(&strip.wide) {
            let first = over_bin(isa, edges, LANES * is_written.len(), &mut weights);
            for (layer, samples) in layers.iter().zip(samples.chunks_mut(*layer_len)) {
                let value = strip.values[layer.plane * stride + at];
                let partners = &weights[layer.lag.map_or(0, |lag| lag[0]).min(weights.len())..];
                let weights = weights.iter().zip(partners);
                for (sum, (weight, partner)) in samples[first..].iter_mut().zip(weights) {
                    *sum += value * weight * if layer.lag.is_some() { *partner } else { 1.0 };
                }
            }
        }
    }

    /// The transpose of [`add`](Self::add): sets the values of a strip, on so many planes.
    pub fn read<const N: usize>(
        &self,
        isa: Isa,
        (layers, planes): (&[LatticeLayer], usize),
        strip: &mut Strip<N>,
    ) {
        let (mut readouts, stride) = (Readouts::<f64, N>::new(self.strides), strip.indices.len());
        let samples = &self.buffer[self.span.start..];
        let mut values = std::mem::take(&mut strip.values);
        values.clear();
        values.resize(planes * stride, 0.0);
        vectorised!(wide if !cfg!(unoptimised), isa, simd => for first in (0..strip.len).step_by(LANES) {
            let (len, mut lag) = (LANES.min(strip.len - first), Some([usize::MAX; 3]));
            for (index, layer) in layers.iter().enumerate() {
                if layer.lag != lag {
                    let corners = strip.weigh(simd, first, layer.lag, &mut readouts);
                    (readouts.starts, lag) = (*index_of(corners, &self.strides, 0), layer.lag);
                }
                let sums = readouts.gather(simd, &samples[index * self.layer_len..]);
                let (sums, at) = (weighed(sums, layer, strip, first), layer.plane * stride + first);
                match len {
                    LANES => simd::store(sums + simd::load::<_, f64x8<_>>(simd, &values, at), &mut values, at),
                    _ => values[at..][..len].iter_mut().zip(*sums).for_each(|(value, sum)| *value += sum),
                }
            }
        });
        let mut weights = Vec::new();
        for (at, &edges) in (strip.len..).zip(&strip.wide) {
            let first = over_bin(isa, edges, LANES * self.is_written.len(), &mut weights);
            for (layer, samples) in layers.iter().zip(samples.chunks(self.layer_len)) {
                let terms = samples[first..].iter().zip(&weights).map(|(own, weight)| own * weight);
                values[layer.plane * stride + at] = terms.sum();
            }
        }
        strip.values = values;
    }
}

#[cfg_attr(not(unoptimised), inline(always))]
fn index_of<S: Simd, const N: usize>(
    corners: [i32x8<S>; N],
    strides: &[usize; 3],
    shift: u32,
) -> i32x8<S> {
    let mut index = corners[N - 1] >> shift;
    each!(S; N - 1, |axis| index += (corners[axis] >> shift) * strides[3 - N + axis] as i32);
    index
}

/// Eight values times what their sites count for. A zero stays one, though a density may overflow.
#[cfg_attr(not(unoptimised), inline(always))]
fn weighed<S: Simd, const N: usize>(
    values: f64x8<S>,
    layer: &LatticeLayer,
    strip: &Strip<N>,
    first: usize,
) -> f64x8<S> {
    if strip.masses.is_empty() || (layer.term == KernelTerm::Present && !strip.are_owners) {
        return values;
    }
    let masses = load_padded(values.token(), &strip.masses, first);
    let product =
        if layer.term == KernelTerm::Squared { values * masses * masses } else { values * masses };
    values.simd_eq(0.0).select(values, product)
}

/// Sets the readout of a wide bin on a line of so many points, and returns its first point.
fn over_bin(isa: Isa, [low, high]: [f64; 2], len: usize, weights: &mut Vec<f64>) -> usize {
    let per_sigma = OTHERS_VARIANCE.sqrt().recip();
    let [first, end] = [low - 3.4, high + 5.4].map(|at| (at as usize).min(len));
    weights.clear();
    vectorised!(isa, simd => for start in (first..end).step_by(LANES) {
        let points = f64x8::simd_from(simd, from_fn(|lane| lane as f64)) + start as f64;
        let edges = [(-points + low) * per_sigma, (-points + high) * per_sigma];
        weights.extend_from_slice(&*share(edges, f64x8::splat(simd, 1.0)));
    });
    weights.truncate(end - first);
    first
}
