//! Kernels between uneven samples, pair by pair.

use boxspline::ndarray::{Array2, ArrayRef1, ArrayRef2};

/// The Gaussian about each of some `owners` at each of the `others`, with a peak of 1.
pub fn between(
    owners: &ArrayRef2<f64>,
    sigmas: &ArrayRef1<f64>,
    others: &ArrayRef2<f64>,
) -> Array2<f64> {
    Array2::from_shape_fn((owners.nrows(), others.nrows()), |(owner, other)| {
        let square: f64 =
            owners.row(owner).iter().zip(others.row(other)).map(|(a, b)| (a - b).powi(2)).sum();
        (-0.5 * square / sigmas[owner].powi(2)).exp()
    })
}

/// The share of each of its `own` bins that a blur takes into each of the `others`, by the midpoint rule.
pub fn over_bins(
    own: &ArrayRef1<f64>,
    sigmas: &ArrayRef1<f64>,
    others: &ArrayRef1<f64>,
) -> Array2<f64> {
    let points = |edges: &ArrayRef1<f64>, bin: usize, sigma: f64| {
        let (low, width) = (edges[bin], edges[bin + 1] - edges[bin]);
        let count = (12.0 * width / sigma).ceil();
        (0..count as usize).map(move |at| (low + (at as f64 + 0.5) * width / count, width / count))
    };
    Array2::from_shape_fn((own.len() - 1, others.len() - 1), |(bin, other)| {
        let (sigma, width) = (sigmas[bin], own[bin + 1] - own[bin]);
        if (others[other] - own[bin + 1]).max(own[bin] - others[other + 1]) > 7.0 * sigma {
            return 0.0;
        }
        let pairs = points(own, bin, sigma)
            .flat_map(|(x, dx)| points(others, other, sigma).map(move |(y, dy)| (x - y, dx * dy)));
        pairs.map(|(step, area)| area * (-0.5 * (step / sigma).powi(2)).exp()).sum::<f64>()
            / (width * sigma * std::f64::consts::TAU.sqrt())
    })
}

/// The relative error of the worst row, in L2. Those expected may first be scaled to a total of 1.
pub fn worst_row(found: &ArrayRef2<f64>, expected: &ArrayRef2<f64>, normalises: bool) -> f64 {
    let errors = found.outer_iter().zip(expected.outer_iter()).map(|(found, expected)| {
        let expected = &expected / if normalises { expected.sum() } else { 1.0 };
        ((&found - &expected).pow2().sum() / expected.pow2().sum()).sqrt()
    });
    errors.max_by(|a, b| a.abs().total_cmp(&b.abs())).expect("there are rows")
}
