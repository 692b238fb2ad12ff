//! The box-spline methods on images that are much thinner than their kernels.

use boxspline::ndarray::{Array2, Array3, Axis, s};
use boxspline::spline::{BoxSpline, Directions};
use boxspline::{Border, Covariance, Filter, Method};

use crate::oracle::{self, Taps, scales};
use crate::support::*;

/// Each border across a strip, with another along it; and the same transposed.
fn strips(shapes: &[(usize, usize)]) -> Vec<((usize, usize), [Border; 2])> {
    let mut strips = Vec::new();
    for (&(thickness, len), (index, across)) in
        shapes.iter().flat_map(|shape| BORDERS.into_iter().enumerate().map(move |b| (shape, b)))
    {
        let along = BORDERS[(index + thickness) % BORDERS.len()];
        strips.extend([((thickness, len), [along, across]), ((len, thickness), [across, along])]);
    }
    strips
}

/// How far a scatter is from the transpose of the gather, relative to their size.
fn asymmetry(filter: Filter, image: &Array2<f64>, map: impl boxspline::Map + Copy) -> f64 {
    let other = noise(image.dim(), 9);
    let offset = filter.apply(&Array2::<f64>::zeros(image.dim()), map).unwrap();
    let forward = ((filter.apply(image, map).unwrap() - offset) * &other).sum();
    (forward - (filter.scatter(&other, map).unwrap() * image).sum()).abs() / other.sum()
}

#[test]
fn every_method_and_border_equals_brute_force() {
    let kernels = [(16.0, 16.0, 0.0), (26.0, 12.0, 0.45), (24.0, 15.0, 2.0), (2.0, 1.0, 1.0)]
        .map(|(along, across, angle)| Covariance::ellipse(along, across, angle));
    // The last kernel makes the pre-filter narrow.
    for (method, count) in MESH_METHODS.into_iter().zip([4, 3, 4, 4]) {
        let index = |row: usize, col: usize| (row + col) % count;
        let prefilter = oracle::prefilter_variance(method, kernels[..count].iter().copied());
        let taps = kernels.map(|kernel| Taps::of(method, kernel, prefilter));
        for (shape, [x, y]) in strips(&[(1, 90), (2, 40), (3, 5)]) {
            let (image, map) = (noise(shape, 1), |row, col| kernels[index(row, col)]);
            let filter = Filter::new(method).border_x(x).border_y(y);
            for (pixel, found) in filter.apply(&image, map).unwrap().indexed_iter().step_by(7) {
                let expected = taps[index(pixel.0, pixel.1)].mean(&image, [x, y], pixel);
                assert_below!((found - expected).abs(), 1e-7, method, shape, x, y, pixel);
            }
            assert_below!(asymmetry(filter, &image, map), 1e-9, method, shape, x, y);
        }
    }
}

#[test]
fn scales_of_zero_equal_brute_force() {
    for (directions, set) in
        [(Directions::AxisDiagonal, scales::AXIS_DIAGONAL), (Directions::OneTwo, scales::ONE_TWO)]
    {
        let choices: [[f64; 4]; 16] = std::array::from_fn(|subset| {
            std::array::from_fn(|k| (subset >> k & 1) as f64 * (130.0 + 11.3 * k as f64))
        });
        let taps = choices.map(|scales| Taps::box_spline(set, scales));
        for (shape, [x, y]) in strips(&[(2, 16)]) {
            let map =
                |row: usize, col: usize| BoxSpline::new(directions, choices[(row + col) % 16]);
            let (image, filter) = (noise(shape, 2), Filter::default().border_x(x).border_y(y));
            for (pixel, found) in filter.apply(&image, map).unwrap().indexed_iter() {
                let expected = taps[(pixel.0 + pixel.1) % 16].mean(&image, [x, y], pixel);
                assert_below!((found - expected).abs(), 1e-6, directions, shape, x, y, pixel);
            }
        }
    }
}

/// Brute force takes too long for two wide splines. The padded image is no strip.
#[test]
fn a_wide_prefilter_gives_what_it_does_on_the_padded_image() {
    const MARGIN: usize = 480;
    let kernels = [Covariance::isotropic(80.0), Covariance::ellipse(105.0, 75.0, 0.45)];
    for (case, (shape, [x, y])) in strips(&[(1, 70), (2, 45)]).into_iter().enumerate() {
        let method = [Method::Prefiltered, Method::PrefilteredSectors][(case / 2 + case / 12) % 2];
        let (image, filter) = (noise(shape, 3), Filter::new(method).prefilter_sigma(52.0));
        let map = |row: usize, col: usize| kernels[(row + col) % 2];
        let padded = oracle::padded(&image, [x, y], MARGIN);
        let (rows, cols) = (MARGIN..MARGIN + shape.0, MARGIN..MARGIN + shape.1);
        let block = filter.block(padded.dim(), rows, cols, map).unwrap();
        let padded = padded.slice(s![block.rows(), block.cols()]);
        let expected = filter.skip_nan(true).apply_task(&padded, map).window(&block).run().unwrap();

        let filter = filter.border_x(x).border_y(y);
        let found = filter.apply(&image, map).unwrap();
        assert_below!(distance(&found, &expected), 1e-7, method, shape, x, y);
        assert_below!(asymmetry(filter, &image, map), 1e-9, method, shape, x, y);
    }
}

#[test]
fn holes_and_nans_stay_within_reach() {
    let mut image = noise((1, 3000), 4);
    image[[0, 500]] = f64::NAN;
    let is_valid = Array2::from_shape_fn(image.dim(), |(_, col)| (1500..2000).contains(&col));
    for (method, border) in MESH_METHODS.into_iter().flat_map(|m| BORDERS.map(|b| (m, b))) {
        let filter = Filter::new(method).border_y(border).border_x(Border::Reflect);
        // A round spline reaches 2.96σ, and two of half the variance 4.2σ.
        for result in [filter.apply(&image, 70.0).unwrap(), filter.scatter(&image, 70.0).unwrap()] {
            for (col, sample) in result.iter().enumerate() {
                let distance = col.abs_diff(500);
                assert!(distance > 190 || sample.is_nan(), "{method:?} {border:?} {col}");
                assert!(distance < 300 || sample.is_finite(), "{method:?} {border:?} {col}");
            }
        }
        if !matches!(border, Border::Constant(_)) {
            let masked = filter.apply_task(&image, 70.0).weights(&is_valid).run().unwrap();
            for (col, sample) in masked.iter().enumerate() {
                let distance = col.abs_diff(1750).saturating_sub(250);
                assert!(
                    distance > 190 || (0.0..1.0).contains(sample),
                    "{method:?} {border:?} {col}"
                );
                assert!(distance < 300 || sample.is_nan(), "{method:?} {border:?} {col}");
            }
        }
    }
}

#[test]
fn a_strip_takes_the_widest_kernels() {
    // With margins in memory, each of these would take gigabytes.
    let len = 4000;
    let image = Array3::from_shape_fn((1, len, 2), |(_, col, channel)| {
        if channel == 0 { (2 * col / len) as f64 } else { 0.25 }
    });
    for (case, method) in MESH_METHODS.into_iter().enumerate() {
        for (index, border) in BORDERS.into_iter().enumerate() {
            let kernel = Covariance::ellipse(len as f64, 0.6 * len as f64, 0.45);
            let mut image = image.view();
            image.swap_axes(0, (case + index) % 2);
            let found = Filter::new(method).border(border).apply(&image, kernel).unwrap();
            let [step, flat] = [0, 1].map(|channel| found.index_axis(Axis(2), channel));
            assert!(step.iter().all(|mean| (0.0..=1.0).contains(mean)), "{method:?} {border:?}");
            assert!(flat.iter().all(|mean| (mean - 0.25).abs() < 1e-9), "{method:?} {border:?}");
            let ends = [step.first(), step.last()].map(Option::unwrap);
            assert_below!((ends[1] - ends[0]).abs(), 0.6, method, border);
            // Turned half round, the step is one less itself, and every kernel is the same.
            if !matches!(border, Border::Constant(_)) {
                let turned = 1.0 - &step.slice(s![..;-1, ..;-1]);
                assert_below!(distance(&step, &turned), 1e-7, method, border);
            }
        }
    }
}

/// On one row, a round spline is about the three boxes that it projects to.
#[test]
fn a_wide_prefilter_under_a_far_wider_kernel_keeps_its_digits() {
    let (len, variance, prefilter) = (9000, 9000.0_f64.powi(2), 450.0);
    let wave = |col: usize| (std::f64::consts::PI * (col as f64 + 0.5) / len as f64).cos();
    let image = Array2::from_shape_fn((1, len), |(_, col)| wave(col));
    let gain = |variance: f64| {
        let phase = (6.0 * variance).sqrt() * std::f64::consts::FRAC_PI_2 / len as f64;
        let sinc = |x: f64| x.sin() / x;
        sinc(phase) * sinc(phase / 2_f64.sqrt()).powi(2)
    };
    let expected = &image * (gain(prefilter * prefilter) * gain(variance - prefilter * prefilter));
    let filter = Filter::new(Method::Prefiltered).prefilter_sigma(prefilter);
    assert_below!(distance(&filter.apply(&image, variance.sqrt()).unwrap(), &expected), 1e-8);
    assert_below!(distance(&filter.scatter(&image, variance.sqrt()).unwrap(), &expected), 1e-8);
}
