//! The product of a kernel and its mirror image.
//!
//! With T the mirror, P = C⁻¹, Q = TPT and Δ the step from a position to its image, the product has
//! the covariance S = (P + Q)⁻¹ and lies at SQΔ from the position. Beside the square of the kernel
//! itself, its total is exp(−½ Δᵀ(C + TCT)⁻¹Δ) · √(det S / det ½C).

use std::array::from_fn;

use super::squarable::Squarable;
use crate::Border;
use crate::base::Axes;
use crate::covariance::Matrix;

/// The square of the distance from an edge, in σ, beyond which a fold is under 2·10⁻⁴.
pub(super) const FOLDS_WITHIN: f64 = 9.0;

/// Where it lies along each axis that it turns round.
pub(super) type Mirror<const N: usize> = [Option<f64>; N];

/// The mirrors at the edges and the corners of a grid.
pub(super) fn mirrors<const N: usize>(axes: &Axes) -> Vec<Mirror<N>> {
    let mut mirrors = vec![[None; N]];
    for (axis, edges) in axes.edges()[3 - N..].iter().enumerate() {
        let others = if edges.border == Border::Reflect { mirrors.clone() } else { Vec::new() };
        for at in [-0.5, edges.len as f64 - 0.5] {
            for &(mut mirror) in &others {
                mirror[axis] = Some(at);
                mirrors.push(mirror);
            }
        }
    }
    mirrors.split_off(1)
}

/// The position, the kernel and the total of a fold, if it counts.
pub(super) fn fold<K: Squarable<N>, const N: usize>(
    position: [f64; N],
    kernel: &K,
    mirror: &Mirror<N>,
) -> Option<([f64; N], K, f64)> {
    let is_turned = |axis: usize| mirror[axis].is_some();
    let steps: [f64; N] =
        from_fn(|axis| mirror[axis].map_or(0.0, |at| 2.0 * (at - position[axis])));
    let variances = kernel.variances();
    let squares =
        (0..N).filter(|&axis| is_turned(axis)).map(|axis| steps[axis].powi(2) / variances[axis]);
    if !squares.clone().all(|square| square < 4.0 * FOLDS_WITHIN) {
        return None;
    } else if kernel.is_upright() {
        let on_mirror = from_fn(|axis| mirror[axis].unwrap_or(position[axis]));
        return Some((on_mirror, kernel.times(0.5), (-0.25 * squares.sum::<f64>()).exp()));
    }
    // With the factors 1 and −1 this is TMT, and with 2 and 0 it is M + TMT.
    let mixed = |matrix: Matrix<N>, alike: f64, unlike: f64| -> Matrix<N> {
        let factor = |row, col| if is_turned(row) == is_turned(col) { alike } else { unlike };
        from_fn(|row| from_fn(|col| matrix[row][col] * factor(row, col)))
    };
    let dot = |a: [f64; N], b: [f64; N]| (0..N).map(|axis| a[axis] * b[axis]).sum::<f64>();
    let times = |matrix: Matrix<N>, vector: [f64; N]| matrix.map(|row| dot(row, vector));
    let (sharpness, size) = inverse(kernel.matrix());
    let (product, per_size) = inverse(mixed(sharpness, 2.0, 0.0));
    let shift = times(product, times(mixed(sharpness, 1.0, -1.0), steps));
    let exponent = dot(times(inverse(mixed(kernel.matrix(), 2.0, 0.0)).0, steps), steps);
    let total = (-0.5 * exponent).exp() * (f64::from(1 << N) / (size * per_size)).sqrt();
    Some((from_fn(|axis| position[axis] + shift[axis]), K::from_matrix(product), total))
}

/// The inverse of a positive definite matrix, and its determinant.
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
