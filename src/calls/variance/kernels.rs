//! The kernels of a call, held all at once.

use std::array::from_fn;
use std::f32::consts::FRAC_1_SQRT_2;

use ndarray::{Array3, ArrayRef, Axis, IntoDimension, Ix3};

use super::squarable::Squarable;
use crate::base::grid::edges::Axes;
use crate::base::grid::planes::zeroed_array;
use crate::calls::block::Domain;
use crate::engines::points::place;
use crate::error::Result;

/// An image is one slice. An array has length 1 along any axis on which it does not vary.
pub(crate) enum Kernels<K, const N: usize> {
    /// Kernels along the axes, whose variances are `base` times 2·half².
    Scaled {
        base: [f64; N],
        halves: Array3<f32>,
    },
    Each(Array3<K>),
    Points(Vec<([f64; N], K)>),
}

/// Something of each kernel in some `domains`, over all that a block holds. `read` fills a row of one
/// domain, from a voxel on.
pub(crate) fn held<T: Clone + Default>(
    axes: &Axes,
    domains: &[Domain],
    mut read: impl FnMut(usize, [isize; 3], &mut [T]),
) -> Result<Array3<T>> {
    let mut all = zeroed_array(axes.edges().map(|edges| edges.held.len()).into_dimension())?;
    for (index, Domain { voxels, .. }) in domains.iter().enumerate() {
        let at = |axis: usize, position| axes.edges()[axis].locate(position).unwrap_or(0);
        let mut row = vec![T::default(); voxels.sides()[2]];
        for (z, y) in voxels.range(0).flat_map(|z| voxels.range(1).map(move |y| (z, y))) {
            read(index, [z, y, voxels.low[2]], &mut row);
            // A block that wraps may hold the end of a row before its start.
            let mut line = all.index_axis_mut(Axis(0), at(0, z)).index_axis_move(Axis(0), at(1, y));
            let line = line.as_slice_mut().expect("it is in standard order");
            let first = at(2, voxels.low[2]);
            let (head, tail) = row.split_at(row.len().min(line.len() - first));
            line[first..][..head.len()].clone_from_slice(head);
            line[..tail.len()].clone_from_slice(tail);
        }
    }
    Ok(all)
}

/// The element of an array that may have length 1 along some axes.
pub(super) fn broadcast_at<T: Copy>(array: &ArrayRef<T, Ix3>, voxel: [usize; 3]) -> T {
    array[from_fn::<_, 3, _>(|axis| voxel[axis].min(array.shape()[axis] - 1))]
}

impl<K: Squarable<N>, const N: usize> Kernels<K, N> {
    pub fn uniform(kernel: K) -> Self {
        match kernel.is_upright() {
            true => Self::Scaled {
                base: kernel.variances().map(|variance| variance / 2.0),
                halves: Array3::ones((1, 1, 1)),
            },
            false => Self::Each(Array3::from_elem((1, 1, 1), kernel)),
        }
    }

    /// Along the last so many `axes`.
    pub fn round(mut sigmas: Array3<f32>, axes: usize) -> Self {
        sigmas *= FRAC_1_SQRT_2;
        Self::Scaled { base: from_fn(|axis| f64::from(u8::from(axis + axes >= N))), halves: sigmas }
    }

    /// The position and the kernel of a voxel, or of a point by its last index.
    pub(super) fn at(&self, owner: [usize; 3]) -> ([f64; N], K) {
        let position = from_fn(|axis| owner[3 - N + axis] as f64);
        match self {
            Self::Scaled { base, halves } => {
                let scale = 2.0 * f64::from(broadcast_at(halves, owner)).powi(2);
                (position, K::upright(base.map(|base| base * scale)))
            }
            Self::Each(kernels) => (position, broadcast_at(kernels, owner)),
            Self::Points(points) => points[owner[2]],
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
                let half =
                    f32::from_bits(halves.fold(0, |most, half| most.max(half.abs().to_bits())));
                base.map(|base| 2.0 * base * f64::from(half).powi(2))
            }
            Self::Each(kernels) => kernels.iter().fold([0.0; N], greater),
            Self::Points(points) => points.iter().map(|point| &point.1).fold([0.0; N], greater),
        }
    }
}
