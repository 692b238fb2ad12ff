//! A direct sum in a volume.

use boxspline::Border;
use boxspline::ndarray::{Array3, ArrayRef3};

use super::look_up;

pub type Matrix = [[f64; 3]; 3];

/// The Gaussian around a position, sampled at the voxels out to 5σ. The weights sum to 1.
pub fn taps(mut covariance: Matrix, position: [f64; 3]) -> Vec<([isize; 3], f64)> {
    (0..3).for_each(|axis| covariance[axis][axis] += 1e-9);
    let inverse = inverse(covariance);
    let range = |axis: usize| {
        let radius = 5.0 * covariance[axis][axis].sqrt() + 1.0;
        (position[axis] - radius) as isize..=(position[axis] + radius) as isize
    };
    let mut taps = Vec::new();
    for voxel in range(0).flat_map(|z| range(1).flat_map(move |y| range(2).map(move |x| [z, y, x])))
    {
        let offset = [0, 1, 2].map(|axis| voxel[axis] as f64 - position[axis]);
        let distance: f64 = (0..9)
            .map(|entry| inverse[entry / 3][entry % 3] * offset[entry / 3] * offset[entry % 3])
            .sum();
        if distance < 28.0 {
            taps.push((voxel, (-0.5 * distance).exp()));
        }
    }
    let total: f64 = taps.iter().map(|tap| tap.1).sum();
    taps.iter_mut().for_each(|tap| tap.1 /= total);
    taps
}

/// The weighted mean under it. A NaN has no weight.
pub fn mean<T: Copy + Into<f64>>(
    volume: &ArrayRef3<T>,
    borders: [Border; 3],
    covariance: Matrix,
    position: [f64; 3],
) -> f64 {
    let (mut sum, mut total) = (0.0, 0.0);
    for (voxel, weight) in taps(covariance, position) {
        let value =
            match [0, 1, 2].map(|axis| look_up(borders[axis], voxel[axis], volume.shape()[axis])) {
                [Ok(z), Ok(y), Ok(x)] => volume[[z, y, x]].into(),
                found if found.contains(&Err(Border::Renormalize)) => f64::NAN,
                found => match found.into_iter().find_map(Result::err) {
                    Some(Border::Constant(value)) => value,
                    _ => unreachable!("other borders show a voxel"),
                },
            };
        if !value.is_nan() {
            (sum, total) = (sum + weight * value, total + weight);
        }
    }
    sum / total
}

/// The relative L2 distance of a `response` from the Gaussian around a position in it.
pub fn error_of(mut response: Array3<f64>, covariance: Matrix, position: [f64; 3]) -> f64 {
    let taps = taps(covariance, position);
    taps.iter().for_each(|(voxel, weight)| response[voxel.map(|at| at as usize)] -= weight);
    (response.iter().map(|error| error * error).sum::<f64>()
        / taps.iter().map(|tap| tap.1 * tap.1).sum::<f64>())
    .sqrt()
}

fn inverse(matrix: Matrix) -> Matrix {
    let at = |row: usize, col: usize| matrix[row % 3][col % 3];
    let cofactor = |row: usize, col: usize| {
        at(row + 1, col + 1) * at(row + 2, col + 2) - at(row + 1, col + 2) * at(row + 2, col + 1)
    };
    let determinant: f64 = (0..3).map(|col| matrix[0][col] * cofactor(0, col)).sum();
    [0, 1, 2].map(|row| [0, 1, 2].map(|col| cofactor(col, row) / determinant))
}
