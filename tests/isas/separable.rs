//! One kernel along the axes.

use ndarray::{Array1, Array2, Array3, Axis, Ix2, Ix3};

use super::oracle::Taps;
use super::{assert_transposed, filters, relative_error, signs};
use crate::{Border, Covariance};

const BORDERS: [Border; 6] = [
    Border::Reflect,
    Border::Mirror,
    Border::Nearest,
    Border::Wrap,
    Border::Constant(0.0),
    Border::Renormalize,
];

fn upright([down, across]: [f64; 2]) -> Covariance {
    Covariance::new(across * across, 0.0, down * down)
}

#[test]
fn every_border_matches_the_oracle_and_its_transpose() {
    // Narrow taps; a coarse lattice; an axis left alone; a kernel wider than the image; many tiles.
    let cases = [
        ((19, 37), [0.8, 2.4]),
        ((61, 45), [4.5, 5.5]),
        ((9, 70), [0.0, 7.0]),
        ((3, 11), [6.0, 3.0]),
        ((300, 2100), [1.0, 1.5]),
    ];
    for (((rows, cols), sigmas), border) in
        cases.into_iter().flat_map(|case| BORDERS.map(|border| (case, border)))
    {
        // A slope, so that a wide kernel leaves a signal.
        let slope =
            Array2::from_shape_fn((rows, cols), |(row, col)| ((row + col) % 40) as f32 / 40.0);
        let (image, kernel) = (signs(Ix2(rows, cols)) + slope - 0.5, upright(sigmas));
        let (taps, step) = (Taps::gaussian(kernel), 1 + image.len() / 250 * 2);
        let pixels = image.indexed_iter().step_by(step).map(|(pixel, _)| pixel);
        let expected = Array1::from_iter(pixels.map(|pixel| taps.mean(&image, [border; 2], pixel)));
        for filter in filters().map(|filter| filter.border(border)) {
            let gathered = filter.apply(&image, kernel).unwrap();
            let found = gathered.iter().step_by(step).map(|&sample| f64::from(sample)).collect();
            let error = relative_error(&found, &expected);
            assert!(error < 3e-3, "{filter:?} {sigmas:?}: {error}");
            let other = signs(Ix2(cols, rows)).reversed_axes();
            let spread = filter.scatter(&other, kernel).unwrap();
            assert_transposed([&gathered, &other], [&image, &spread]);
        }
    }
}

#[test]
fn kernels_of_every_width_are_within_half_a_per_cent() {
    for (filter, step) in filters().flat_map(|filter| (0..60).map(move |step| (filter, step))) {
        let sigma = 0.3 * 1.12_f64.powi(step);
        let (len, centre) =
            ((16.0 * sigma) as usize + 80, (8.0 * sigma) as usize + step as usize / 2 + 8);
        let impulse = Array1::from_shape_fn(len, |at| f64::from(at == centre));
        let bell = Array1::from_shape_fn(len, |at| {
            (-0.5 * ((at as f64 - centre as f64) / sigma).powi(2)).exp()
        });
        let found = filter.scatter_axis(&impulse, Axis(0), sigma).unwrap();
        let error = relative_error(&found, &(&bell / bell.sum()));
        assert!(error < 0.005, "{filter:?} {sigma}: {error}");
    }
}

#[test]
fn interleaved_bytes_are_rounded_once() {
    let mut random = fastrand::Rng::with_seed(1);
    for (channels, sigma) in [(3, 0.8), (4, 2.4), (3, 5.0)] {
        let photo = Array3::from_shape_simple_fn((23, 50, channels), || random.u8(..));
        let taps = Taps::gaussian(Covariance::isotropic(sigma));
        for filter in filters() {
            let blurred = filter.apply(&photo, sigma).unwrap();
            for ((row, col, channel), &found) in blurred.indexed_iter().step_by(7) {
                let plane = photo.index_axis(Axis(2), channel);
                let expected = taps.mean(&plane, [Border::Reflect; 2], (row, col));
                assert!((f64::from(found) - expected).abs() < 0.56, "{filter:?} {sigma}");
            }
        }
    }
}

#[test]
fn the_variance_is_that_of_its_own_weights_under_every_border() {
    let (rows, cols) = (12, 27);
    let variances = signs(Ix2(rows, cols)).mapv(|sign| f64::from(14.0 * sign).exp());
    let weights = variances.t().to_shape((rows, cols)).unwrap().mapv(|own| own.powf(0.3));
    let impulses = Array3::from_shape_fn(Ix3(rows, cols, rows * cols), |(row, col, at)| {
        f64::from(at == row * cols + col)
    });
    for (sigma, border) in
        [0.6, 3.0, 9.0].into_iter().flat_map(|sigma| BORDERS.map(|border| (sigma, border)))
    {
        for (filter, scatters) in
            filters().flat_map(|filter| [false, true].map(|own| (filter.border(border), own)))
        {
            let (matrix, found) = if scatters {
                let matrix = filter.scatter_task(&impulses, sigma).weights(&weights).run();
                (
                    matrix,
                    filter
                        .scatter_task(&variances, sigma)
                        .weights(&weights)
                        .run_with_variance(&variances),
                )
            } else {
                let matrix = filter.apply_task(&impulses, sigma).weights(&weights).run();
                (
                    matrix,
                    filter
                        .apply_task(&variances, sigma)
                        .weights(&weights)
                        .run_with_variance(&variances),
                )
            };
            let expected = (matrix.unwrap().pow2() * variances.flatten()).sum_axis(Axis(2));
            let ratios = found.unwrap().1 / expected;
            assert!(
                ratios.iter().all(|ratio| (ratio - 1.0).abs() < 0.02),
                "{filter:?} {sigma} {scatters} {ratios}"
            );
        }
    }
}
