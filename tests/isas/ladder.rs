//! A σ for each voxel.

use ndarray::{Array3, Ix3};

use super::oracle::volume::error_of;
use super::{assert_transposed, filters, relative_error, signs};
use crate::volume::Ellipsoid;
use crate::{Border, Filter};

/// The weights that a voxel near the middle gathers with, and that voxel.
fn kernel(filter: Filter, sigma: f64, side: usize, phase: usize) -> (Array3<f64>, [usize; 3]) {
    let voxel = [0, 1, 2].map(|axis| side / 2 + (phase >> axis) % 4);
    let (mut impulse, mut sigmas) = (Array3::zeros([side; 3]), Array3::zeros([side; 3]));
    (impulse[voxel], sigmas[voxel]) = (1.0_f64, sigma);
    (filter.scatter_volume(&impulse, &sigmas).unwrap(), voxel)
}

#[test]
fn every_kernel_is_within_one_per_cent() {
    for (step, filter) in (0..48).zip(Vec::from_iter(filters()).into_iter().cycle()) {
        let sigma = 0.2 * 1.08_f64.powi(step as i32);
        let (weights, voxel) = kernel(filter, sigma, (11.0 * sigma) as usize + 12, step);
        let covariance = Ellipsoid::along_axes([sigma; 3]).matrix();
        let error = error_of(weights, covariance, voxel.map(|at| at as f64));
        assert!(error < 0.01, "{filter:?} {sigma}: {error}");
    }
}

#[test]
fn a_kernel_follows_its_sigma_without_a_jump() {
    // These steps cross four rungs, and the first level.
    let kernels =
        (0..100).map(|step| kernel(Filter::default(), 2.0 * 1.004_f64.powi(step), 36, 5).0);
    for (step, pair) in Vec::from_iter(kernels).windows(2).enumerate() {
        // A Gaussian moves by √15 / 2 times the change in log σ, which is 0.0077.
        let change = relative_error(&pair[1], &pair[0]);
        assert!((0.006..0.0095).contains(&change), "{step}: {change}");
    }
}

#[test]
fn a_scatter_is_the_transpose_and_a_sigma_of_zero_keeps_its_voxel() {
    let (cube, other) = (signs(Ix3(37, 20, 70)), signs(Ix3(70, 20, 37)).reversed_axes());
    let mut random = fastrand::Rng::with_seed(1);
    let sigmas = cube.map(|_| (7.0 * random.f32() - 1.0).max(0.0));
    for (filter, border) in filters().zip([Border::Reflect, Border::Wrap, Border::Renormalize]) {
        let filter = filter.border(border);
        let gathered = filter.apply_volume(&cube, &sigmas).unwrap();
        assert_transposed(
            [&gathered, &other],
            [&cube, &filter.scatter_volume(&other, &sigmas).unwrap()],
        );
        assert!(
            ndarray::Zip::from(&sigmas)
                .and(&gathered)
                .and(&cube)
                .all(|&sigma, a, b| sigma > 0.0 || a == b)
        );
    }
}
