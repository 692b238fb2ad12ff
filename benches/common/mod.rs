//! The images and maps that speed is measured on.

#![allow(dead_code, reason = "each benchmark uses a part")]

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use boxspline::Covariance;
use boxspline::ndarray::{Array1, Array2};

/// Uniform noise in [0, 1).
pub fn noise(side: usize) -> Array2<f32> {
    let mut random = fastrand::Rng::with_seed(1);
    Array2::from_shape_simple_fn((side, side), || random.f32())
}

/// Sigma rises geometrically from 1 to 32, left to right.
pub fn round(side: usize) -> Array2<f32> {
    Array2::from_shape_fn((side, side), |(_, col)| 32_f32.powf(col as f32 / (side - 1) as f32))
}

/// Sigma across rises from 2 to 8, left to right, and sigma along is 2.2 times that.
pub fn swirl(side: usize) -> Array2<Covariance> {
    circling(side, 2.2, |position| 2.0 + 6.0 * position)
}

/// Sigma 15 by 1.5.
pub fn needle(side: usize) -> Array2<Covariance> {
    circling(side, 10.0, |_| 1.5)
}

/// Independent at each pixel: sigma across log-uniform in 1 to 8, axis ratio 1 to 2.2, any angle.
pub fn rough(side: usize) -> Array2<Covariance> {
    let mut random = fastrand::Rng::with_seed(2);
    Array2::from_shape_simple_fn((side, side), || {
        let across = 8_f64.powf(random.f64());
        Covariance::ellipse(across * (1.0 + 1.2 * random.f64()), across, PI * random.f64())
    })
}

/// Ellipses tangent to circles about the centre. `across` takes 0 at the left and 1 at the right.
pub fn circling(side: usize, axis_ratio: f64, across: impl Fn(f64) -> f64) -> Array2<Covariance> {
    let last = (side - 1) as f64;
    Array2::from_shape_fn((side, side), |(row, col)| {
        let across = across(col as f64 / last);
        let radial = (row as f64 - last / 2.0).atan2(col as f64 - last / 2.0);
        Covariance::ellipse(axis_ratio * across, across, radial + FRAC_PI_2)
    })
}

/// The positions and the sigmas of a Plummer sphere, on a grid of two or three `sides` whose last
/// spans 8 scale radii. A σ is a third of the mean distance to the 32nd neighbour in space.
pub fn plummer(count: usize, sides: &[usize]) -> (Array2<f32>, Array1<f32>) {
    let (mut random, scale) = (fastrand::Rng::with_seed(4), sides[sides.len() - 1] as f64 / 8.0);
    let (mut positions, mut sigmas) = (Array2::zeros((count, sides.len())), Array1::zeros(count));
    for (mut position, sigma) in positions.outer_iter_mut().zip(&mut sigmas) {
        let radius = ((0.999 * random.f64()).powf(-2.0 / 3.0) - 1.0).powf(-0.5);
        let (height, angle) = (2.0 * random.f64() - 1.0, TAU * random.f64());
        let seen = (1.0 - height * height).sqrt();
        for (axis, part) in [seen * angle.sin(), seen * angle.cos(), height]
            .into_iter()
            .enumerate()
            .take(sides.len())
        {
            position[axis] = (sides[axis] as f64 / 2.0 + scale * radius * part) as f32;
        }
        let distance = (32.0 * (1.0 + radius * radius).powf(2.5) / count as f64).cbrt();
        *sigma = (scale * distance / 3.0) as f32;
    }
    (positions, sigmas)
}

/// A warp to half of this `side` that turns about the centre, and shrinks by a `scale`.
pub fn turn(side: usize, scale: f64) -> impl Fn(usize, usize) -> [f64; 2] + Copy + Send + Sync {
    let ((sin, cos), centre) = (0.3_f64.sin_cos(), side as f64 / 2.0);
    move |row, col| {
        let [y, x] = [row, col].map(|at| scale * (at as f64 - centre / 2.0));
        [centre + cos * y + sin * x, centre + cos * x - sin * y]
    }
}
