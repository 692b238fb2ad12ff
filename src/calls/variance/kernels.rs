//! The kernels of a call, held all at once.

use std::array::from_fn;
use std::f32::consts::FRAC_1_SQRT_2;

use super::squarable::Squarable;
use crate::base::grid::edges::Axes;
use crate::base::grid::planes::zeros;
use crate::calls::block::Domain;
use crate::engines::points::place;
use crate::error::Result;

/// Those of a grid are in reading order, and repeat: there is one, or one row, or one for each.
pub(crate) enum HeldKernels<K, const N: usize> {
    /// Kernels along the axes, whose variances are `base` times 2·half².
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

impl<K: Squarable<N>, const N: usize> HeldKernels<K, N> {
    pub fn uniform(kernel: K) -> Self {
        let base = kernel.variances().map(|variance| variance / 2.0);
        match kernel.is_upright() {
            true => Self::Scaled { base, halves: vec![1.0] },
            false => Self::Each(vec![kernel]),
        }
    }

    /// Along the last so many `axes`.
    pub fn round(mut sigmas: Vec<f32>, axes: usize) -> Self {
        sigmas.iter_mut().for_each(|sigma| *sigma *= FRAC_1_SQRT_2);
        Self::Scaled { base: from_fn(|axis| f64::from(u8::from(axis + axes >= N))), halves: sigmas }
    }

    /// That of a pixel in reading order, or of a point.
    pub(super) fn at(&self, index: usize) -> K {
        match self {
            Self::Scaled { base, halves } => {
                let scale = 2.0 * f64::from(halves[index % halves.len()]).powi(2);
                K::upright(base.map(|base| base * scale))
            }
            Self::Each(kernels) => kernels[if kernels.len() == 1 { 0 } else { index }],
            Self::Points(points) => points[index].1,
        }
    }

    /// Brings any points near to a grid, as a sample does.
    pub(super) fn place_points(&mut self, axes: &Axes) {
        let Self::Points(points) = self else { return };
        let edges = from_fn(|axis| axes.edges()[3 - N + axis]);
        for (position, kernel) in points {
            let finite =
                if position.iter().all(|at| at.is_finite()) { *position } else { [0.0; N] };
            let (placed, signs) = place(edges, finite, kernel.variances());
            (*position, *kernel) = (placed, signs.map_or(K::default(), |own| kernel.in_steps(own)));
        }
    }

    /// The greatest variance along each axis.
    pub(super) fn widest(&self) -> [f64; N] {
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
