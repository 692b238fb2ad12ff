//! The product of a kernel and its mirror image.
//!
//! With T the mirror, P = C⁻¹, Q = TPT and Δ the step from a position to its image, the product has
//! the covariance S = (P + Q)⁻¹ and lies at SQΔ from the position. Beside the square of the kernel
//! itself, its total is exp(−½ Δᵀ(C + TCT)⁻¹Δ) · √(det S / det ½C).

use std::array::from_fn;

use ndarray::{Array1, Array2};

use super::kernels::{Matrix, Squarable};
use crate::base::grid::edges::Axes;
use crate::border::Border;

/// The square of the distance from an edge, in σ, beyond which a fold is under 2·10⁻⁴.
pub(super) const FOLDS_WITHIN: f64 = 9.0;

/// Where it lies along each axis that it turns round.
pub(super) type Mirror<const N: usize> = [Option<f64>; N];

/// Some points to sample.
#[derive(Default)]
pub(super) struct Terms<K> {
    positions: Vec<f64>,
    kernels: Vec<K>,
}

impl<K: Clone> Terms<K> {
    pub fn push<const N: usize>(&mut self, position: [f64; N], kernel: K) {
        self.positions.extend(position);
        self.kernels.push(kernel);
    }

    pub fn into_arrays(self, axes: usize) -> (Array2<f64>, Array1<K>) {
        let positions = Array2::from_shape_vec((self.kernels.len(), axes), self.positions);
        (positions.expect("each has all its axes"), self.kernels.into())
    }
}

/// Those about the edges and the corners of a grid.
pub(super) fn mirrors<const N: usize>(axes: &Axes) -> Vec<Mirror<N>> {
    let mut mirrors = vec![[None; N]];
    for (axis, edges) in
        axes.edges()[3 - N..].iter().enumerate().filter(|axis| axis.1.border == Border::Reflect)
    {
        let turned = |at: f64| {
            mirrors.iter().map(move |others: &Mirror<N>| {
                from_fn(|own| if own == axis { Some(at) } else { others[own] })
            })
        };
        mirrors.extend(Vec::from_iter(turned(-0.5).chain(turned(edges.len as f64 - 0.5))));
    }
    mirrors.split_off(1)
}

/// The position, the kernel and the total of a fold, if it counts.
pub(super) fn fold<K: Squarable<N>, const N: usize>(
    position: [f64; N],
    kernel: &K,
    mirror: &Mirror<N>,
) -> Option<([f64; N], K, f64)> {
    let (steps, variances): ([f64; N], _) = (
        from_fn(|axis| mirror[axis].map_or(0.0, |at| 2.0 * (at - position[axis]))),
        kernel.variances(),
    );
    (0..N)
        .all(|axis| {
            mirror[axis].is_none() || steps[axis].powi(2) < 4.0 * FOLDS_WITHIN * variances[axis]
        })
        .then_some(())?;
    if kernel.is_upright() {
        let exponent: f64 = (0..N)
            .filter(|&axis| mirror[axis].is_some())
            .map(|axis| steps[axis].powi(2) / variances[axis])
            .sum();
        return Some((
            from_fn(|axis| mirror[axis].unwrap_or(position[axis])),
            kernel.times(0.5),
            (-0.25 * exponent).exp(),
        ));
    }
    let map = |matrix: Matrix<N>, alike: f64, unlike: f64| -> Matrix<N> {
        from_fn(|row| {
            from_fn(|col| {
                matrix[row][col]
                    * if mirror[row].is_some() == mirror[col].is_some() { alike } else { unlike }
            })
        })
    };
    let times = |matrix: Matrix<N>, vector: [f64; N]| {
        matrix.map(|row| (0..N).map(|axis| row[axis] * vector[axis]).sum::<f64>())
    };
    let (sharpness, size) = inverse(kernel.matrix());
    let (product, per_size) = inverse(map(sharpness, 2.0, 0.0));
    let shift = times(product, times(map(sharpness, 1.0, -1.0), steps));
    let exponent: f64 = times(inverse(map(kernel.matrix(), 2.0, 0.0)).0, steps)
        .iter()
        .zip(steps)
        .map(|(a, b)| a * b)
        .sum();
    let total = (-0.5 * exponent).exp() * (f64::from(1 << N) / (size * per_size)).sqrt();
    Some((from_fn(|axis| position[axis] + shift[axis]), K::from_matrix(product), total))
}

/// That of a positive definite matrix, and its determinant.
pub(super) fn inverse<const N: usize>(mut matrix: Matrix<N>) -> (Matrix<N>, f64) {
    let mut determinant = 1.0;
    for pivot in 0..N {
        let lead = std::mem::replace(&mut matrix[pivot][pivot], 1.0);
        (matrix[pivot], determinant) =
            (matrix[pivot].map(|entry| entry / lead), determinant * lead);
        for row in (0..N).filter(|&row| row != pivot) {
            let factor = std::mem::take(&mut matrix[row][pivot]);
            matrix[row] = from_fn(|col| matrix[row][col] - factor * matrix[pivot][col]);
        }
    }
    (matrix, determinant)
}
