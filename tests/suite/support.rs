//! Seeded inputs, and measures of results.

use std::f64::consts::PI;
use std::fmt::Debug;

use boxspline::ndarray::{Array, Array2, ArrayRef, ArrayRef2, Dimension};
use boxspline::{Border, Covariance, Filter, Method};

/// Asserts that a number is below a limit, and otherwise shows it and the values that follow.
macro_rules! assert_below {
    ($value:expr, $limit:expr $(, $context:expr)*) => {{
        let (value, limit) = ($value, $limit);
        assert!(value < limit, "{value:?} is not below {limit:?} {:?}", ($(&$context,)*));
    }};
}
pub(crate) use assert_below;

pub const MESH_METHODS: [Method; 4] = [
    Method::FourDirection,
    Method::Prefiltered,
    Method::SectorSwitching,
    Method::PrefilteredSectors,
];

pub const BORDERS: [Border; 6] = [
    Border::Reflect,
    Border::Mirror,
    Border::Nearest,
    Border::Wrap,
    Border::Constant(0.25),
    Border::Renormalize,
];

/// A filter of each method, which clamps what it cannot reach.
pub fn filters() -> impl Iterator<Item = (Method, Filter)> {
    Method::ALL.iter().map(|&method| (method, Filter::new(method).clamp_elongation(true)))
}

/// How far a box-spline method may be from its oracle, on noise in [0, 1).
pub const MESH_ROUNDING: f64 = 1e-6;

/// Asserts that a result is that of its `oracle`, which takes a factor for the covariances.
///
/// A box spline is within `rounding`. The pyramid's tolerance follows the signal: it is a third of
/// what a σ 3% too wide would change, unless the kernel is so wide that this changes nothing.
pub fn assert_matches<D: Dimension>(
    (method, rounding): (Method, f64),
    found: &ArrayRef<f64, D>,
    oracle: impl Fn(f64) -> Array<f64, D>,
    context: impl Debug,
) {
    let expected = oracle(1.0);
    let tolerance = match method {
        Method::Pyramid => (distance(&oracle(1.03 * 1.03), &expected) / 3.0).max(1e-4),
        _ => rounding,
    };
    assert_below!(distance(found, &expected), tolerance, method, context);
}

pub fn noise(shape: (usize, usize), seed: u64) -> Array2<f64> {
    let mut random = fastrand::Rng::with_seed(seed);
    Array2::from_shape_simple_fn(shape, || random.f64())
}

/// Independent ellipses that every method reaches, with σ across log-uniform between the bounds.
pub fn rough_map(
    shape: (usize, usize),
    (least, most): (f64, f64),
    seed: u64,
) -> Array2<Covariance> {
    let mut random = fastrand::Rng::with_seed(seed);
    Array2::from_shape_simple_fn(shape, || {
        let across = least * (most / least).powf(random.f64());
        Covariance::ellipse(across * (1.0 + 1.2 * random.f64()), across, PI * random.f64())
    })
}

/// Ellipses that turn and grow slowly, from σ across 1 to `widest`.
pub fn smooth_map(shape: (usize, usize), axis_ratio: f64, widest: f64) -> Array2<Covariance> {
    Array2::from_shape_fn(shape, |(row, col)| {
        let across = 1.0 + (widest - 1.0) * col as f64 / shape.1 as f64;
        Covariance::ellipse(axis_ratio * across, across, PI * row as f64 / shape.0 as f64)
    })
}

pub fn impulse(shape: (usize, usize), pixel: (usize, usize)) -> Array2<f64> {
    Array2::from_shape_fn(shape, |index| (index == pixel).into())
}

/// The largest absolute difference. It is infinite if just one of a pair is NaN.
pub fn distance<T: Copy + Into<f64>, U: Copy + Into<f64>, D: Dimension>(
    a: &ArrayRef<T, D>,
    b: &ArrayRef<U, D>,
) -> f64 {
    assert_eq!(a.shape(), b.shape());
    let gap = |a: f64, b: f64| {
        if a == b || (a.is_nan() && b.is_nan()) { 0.0 } else { (a - b).abs().min(f64::INFINITY) }
    };
    a.iter().zip(b).map(|(&a, &b)| gap(a.into(), b.into())).fold(0.0, f64::max)
}

/// The centroid `(x, y)` of a response relative to `pixel`, and its covariance.
pub fn moments(response: &ArrayRef2<f64>, pixel: (usize, usize)) -> ((f64, f64), Covariance) {
    let mean = |of: &dyn Fn(f64, f64) -> f64| {
        let term = |((row, col), weight): ((usize, usize), &f64)| {
            weight * of(col as f64 - pixel.1 as f64, row as f64 - pixel.0 as f64)
        };
        response.indexed_iter().map(term).sum::<f64>() / response.sum()
    };
    (
        (mean(&|x, _| x), mean(&|_, y| y)),
        Covariance::new(mean(&|x, _| x * x), mean(&|x, y| x * y), mean(&|_, y| y * y)),
    )
}

/// The largest difference between the entries of two covariances, over the size of the second.
pub fn mismatch(found: Covariance, wanted: Covariance) -> f64 {
    let difference = found + wanted * -1.0;
    (difference.xx().abs().max(difference.xy().abs()).max(difference.yy().abs()) / wanted.size())
        .min(f64::INFINITY)
}
