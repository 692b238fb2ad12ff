//! The pyramid, against the sampled and normalised Gaussian.

use std::f64::consts::PI;

use boxspline::ndarray::{Array2, s};
use boxspline::{Border, Covariance, Filter, Method, blur};

use crate::oracle::{self, Taps};
use crate::support::*;

fn effective_kernel(
    covariance: Covariance,
    phase: (usize, usize),
) -> (Array2<f32>, (usize, usize)) {
    oracle::effective_kernel(Filter::default(), covariance, phase).unwrap()
}

#[test]
fn kernels_are_within_one_per_cent_and_within_their_blocks() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut errors = Vec::new();
    for sample in 0..1500 {
        let across = 0.5 * 24_f64.powf(random.f64());
        let axis_ratio =
            if sample % 5 == 0 { 1.0 } else { (40.0 / across).min(40.0).powf(random.f64()) };
        let covariance = Covariance::ellipse(across * axis_ratio, across, PI * random.f64());
        let (kernel, pixel) =
            effective_kernel(covariance, (random.usize(..64), random.usize(..64)));
        let error = Taps::gaussian(covariance).error_of(&kernel, pixel);
        assert_below!(error, 0.01, covariance, pixel);
        errors.push(error);

        let block = Filter::default()
            .block(kernel.dim(), pixel.0..pixel.0 + 1, pixel.1..pixel.1 + 1, covariance)
            .unwrap();
        let is_held = |(row, col)| block.rows().contains(&row) && block.cols().contains(&col);
        assert!(
            kernel
                .indexed_iter()
                .all(|(index, &weight)| weight == 0.0 || (weight > 0.0 && is_held(index))),
            "{covariance:?}"
        );
    }
    errors.sort_by(f64::total_cmp);
    assert_below!(errors[errors.len() / 2], 0.004);
}

#[test]
fn longer_ellipses_are_as_accurate() {
    for (along, across, angle) in
        [(120.0, 0.6, 0.31), (150.0, 1.5, 2.0), (200.0, 3.0, 0.01), (256.0, 0.5, PI / 2.0)]
    {
        let covariance = Covariance::ellipse(along, across, angle);
        let (kernel, pixel) = effective_kernel(covariance, (5, 11));
        assert_below!(Taps::gaussian(covariance).error_of(&kernel, pixel), 0.01, covariance);
    }
}

#[test]
fn the_response_to_an_impulse_is_the_gaussian() {
    let mut random = fastrand::Rng::with_seed(2);
    for _ in 0..200 {
        let across = 0.5 * 12_f64.powf(random.f64());
        let covariance = Covariance::ellipse(
            across * (12.0 / across).powf(random.f64()),
            across,
            PI * random.f64(),
        );
        let pixel = (72 + random.usize(..16), 72 + random.usize(..16));
        let response =
            blur(&impulse((160, 160), pixel).mapv(|sample| sample as f32), covariance).unwrap();
        assert_below!(Taps::gaussian(covariance).error_of(&response, pixel), 0.01, covariance);
    }
}

#[test]
fn each_pixel_gets_its_own_kernel_however_rough_the_map() {
    let (image, map) = (noise((70, 90), 3), rough_map((70, 90), (0.5, 6.0), 4));
    let found = blur(&image, &map).unwrap();
    assert_below!(
        distance(&found, &oracle::filter(Method::Pyramid, [Border::Reflect; 2], &image, &map)),
        3e-3
    );
    // A lone pixel takes other paths than a whole image of its kernel does.
    for pixel in (0..40).map(|index| (index * 13 % 70, index * 57 % 90)).chain([(69, 89)]) {
        assert_below!(
            (found[pixel] - blur(&image, map[pixel]).unwrap()[pixel]).abs(),
            1e-14,
            pixel
        );
    }
}

#[test]
fn smooth_maps_leave_no_seams() {
    // A full-range wave is the worst case: kurtosis moves it by up to 0.7 of an 8-bit level.
    let shape = (300, 700);
    let image = Array2::from_shape_fn(shape, |(row, col)| {
        0.5 + 0.5 * (0.13 * row as f64 + 0.07 * col as f64).sin()
    });
    for axis_ratio in [1.0, 2.2, 10.0] {
        let map = smooth_map(shape, axis_ratio, 20.0 / axis_ratio);
        let found = blur(&image, &map).unwrap();
        for pixel in (0..700).map(|col| (77, col)).chain((0..300).map(|row| (row, 411))) {
            let expected = Taps::gaussian(map[pixel]).mean(&image, [Border::Reflect; 2], pixel);
            assert_below!((found[pixel] - expected).abs(), 0.7 / 255.0, axis_ratio, pixel);
        }
    }
}

#[test]
fn an_ellipse_without_width_is_an_unbroken_line() {
    for degrees in [20.0_f64, 1.0, 44.0, 63.4, 100.0] {
        let wanted = Covariance::ellipse(10.0, 0.0, degrees.to_radians());
        let line = blur(&impulse((121, 121), (60, 60)), wanted).unwrap();
        let measured = moments(&line, (60, 60)).1;
        assert_below!((measured.sigmas().0 - 10.0).abs(), 0.1, degrees);
        assert_below!(measured.sigmas().1, 0.51, degrees);
        assert_below!((measured.orientation().to_degrees() - degrees).abs(), 0.2, degrees);

        // Each cut across the line holds its share, with no beads.
        let (cuts, variance) = if wanted.xx() > wanted.yy() {
            (line.t(), wanted.xx())
        } else {
            (line.view(), wanted.yy())
        };
        for offset in 0..15 {
            let share =
                (-0.5 * (offset * offset) as f64 / variance).exp() / (2.0 * PI * variance).sqrt();
            assert_below!(
                (cuts.slice(s![60 + offset, ..]).sum() / share - 1.0).abs(),
                0.04,
                degrees,
                offset
            );
        }
    }
}

#[test]
fn thinning_an_ellipse_makes_no_jump() {
    let image = impulse((61, 61), (30, 30));
    for angle in [0.0, 0.02, 0.35, 0.78] {
        let responses: Vec<_> = (0..=140)
            .map(|step| {
                blur(&image, Covariance::ellipse(4.0, 0.005 * f64::from(step), angle)).unwrap()
            })
            .collect();
        for pair in responses.windows(2) {
            assert_below!(distance(&pair[0], &pair[1]), 0.02 * pair[0][[30, 30]], angle);
        }
    }
}

#[test]
fn eight_bit_results_are_within_one_level() {
    let image = noise((60, 80), 5).mapv(|sample| if sample < 0.5 { 0_u8 } else { 255 });
    let map = smooth_map(image.dim(), 10.0, 1.5);
    let expected = oracle::filter(Method::Pyramid, [Border::Reflect; 2], &image, &map);
    assert_below!(distance(&blur(&image, &map).unwrap(), &expected), 1.0);
}
