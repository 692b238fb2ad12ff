//! The kernels of a call, held all at once.

use std::array::from_fn;
use std::f32::consts::FRAC_1_SQRT_2;

use super::filter::Filter;
use super::grid::Grid;
use crate::Result;
use crate::base::{Axes, Monitor, zeros};
use crate::call::block::Domain;
use crate::covariance::Moments;
use crate::pipeline::Direction;
use crate::pixel::SamplesMut;

/// Fills the output with the variance of a call under some kernels.
///
/// A variance is made of plain calls. So it lies above them, and hands them this.
pub(crate) type Squaring<K, const N: usize> = fn(
    &Filter,
    Direction,
    &Grid<'_>,
    HeldKernels<K, N>,
    &mut [SamplesMut<'_>],
    Monitor<'_>,
) -> Result<()>;

/// The kernels of a grid are in reading order, and repeat: there is one, or one row, or one for each.
pub(crate) enum HeldKernels<K, const N: usize> {
    /// Round kernels along the last few axes. `base` is 1 for each of those, and a variance is 2·half².
    Scaled {
        base: [f64; N],
        halves: Vec<f32>,
    },
    Each(Vec<K>),
    Points(Vec<([f64; N], K)>),
}

/// Something of each kernel in some `domains`, over all that a block holds. `read` fills a row of one
/// domain, from a voxel on.
pub(crate) fn held<T: Clone + Default>(
    axes: &Axes,
    domains: &[Domain],
    mut read: impl FnMut(usize, [isize; 3], &mut [T]),
) -> Result<Vec<T>> {
    let [slices, rows, cols] = axes.edges().map(|edges| edges.held.len());
    let mut all = zeros(slices * rows * cols)?;
    for (index, Domain { voxels, .. }) in domains.iter().enumerate() {
        let at = |axis: usize, position| axes.edges()[axis].locate(position).unwrap_or(0);
        let mut row = vec![T::default(); voxels.sides()[2]];
        for (z, y) in voxels.range(0).flat_map(|z| voxels.range(1).map(move |y| (z, y))) {
            read(index, [z, y, voxels.low[2]], &mut row);
            // A block that wraps may hold the end of a row before its start.
            let line = &mut all[(at(0, z) * rows + at(1, y)) * cols..][..cols];
            let first = at(2, voxels.low[2]);
            let (head, tail) = row.split_at(row.len().min(line.len() - first));
            line[first..][..head.len()].clone_from_slice(head);
            line[..tail.len()].clone_from_slice(tail);
        }
    }
    Ok(all)
}

impl<K: Moments<N>, const N: usize> HeldKernels<K, N> {
    /// Along the last so many `axes`.
    pub fn round(mut sigmas: Vec<f32>, axes: usize) -> Self {
        sigmas.iter_mut().for_each(|sigma| *sigma *= FRAC_1_SQRT_2);
        Self::Scaled { base: from_fn(|axis| f64::from(u8::from(axis + axes >= N))), halves: sigmas }
    }

    /// The kernel of a pixel in reading order, or of a point.
    pub fn at(&self, index: usize) -> K {
        match self {
            Self::Scaled { base, halves } => {
                let scale = 2.0 * f64::from(halves[index % halves.len()]).powi(2);
                K::upright(base.map(|base| base * scale))
            }
            Self::Each(kernels) => kernels[if kernels.len() == 1 { 0 } else { index }],
            Self::Points(points) => points[index].1,
        }
    }

    /// The greatest variance along each axis.
    pub fn widest(&self) -> [f64; N] {
        let greater =
            |most: [f64; N], kernel: &K| from_fn(|axis| most[axis].max(kernel.variances()[axis]));
        match self {
            Self::Scaled { base, halves } => {
                let bits = halves.iter().fold(0, |most, half| most.max(half.abs().to_bits()));
                let half = f32::from_bits(bits);
                base.map(|base| 2.0 * base * f64::from(half).powi(2))
            }
            Self::Each(kernels) => kernels.iter().fold([0.0; N], greater),
            Self::Points(points) => points.iter().map(|point| &point.1).fold([0.0; N], greater),
        }
    }
}
