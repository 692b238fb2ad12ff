//! The paper's four methods and Algorithm 3, against the brute-force normalised sum.

use boxspline::ndarray::Array2;
use boxspline::spline::{BoxSpline, Directions};
use boxspline::{Border, Covariance, Filter, Method, blur};

use crate::oracle::{self, Taps, scales};
use crate::support::*;

#[test]
fn every_method_and_border_equals_brute_force() {
    let (image, map) = (noise((21, 26), 1), rough_map((21, 26), (0.8, 2.5), 2));
    for &method in Method::ALL {
        let prefilter = oracle::prefilter_variance(method, map.iter().copied());
        let kernels = |factor: f64| map.map(|&own| Taps::of(method, own * factor, prefilter));
        let given = kernels(1.0);
        for (x, y) in BORDERS.into_iter().flat_map(|x| BORDERS.map(|y| (x, y))) {
            let expected = |factor: f64| {
                let kernels = if factor == 1.0 { &given } else { &kernels(factor) };
                Array2::from_shape_fn(image.dim(), |pixel| {
                    kernels[pixel].mean(&image, [x, y], pixel)
                })
            };
            let found = Filter::new(method).border_x(x).border_y(y).apply(&image, &map).unwrap();
            assert_matches((method, MESH_ROUNDING), &found, expected, (x, y));
        }
    }
}

#[test]
fn kernels_wider_than_the_image_equal_brute_force() {
    let (image, ellipse) = (noise((3, 5), 3), Covariance::ellipse(9.0, 5.0, 0.5));
    for &method in Method::ALL {
        let prefilter = oracle::prefilter_variance(method, [ellipse]);
        for border in BORDERS {
            let expected = |factor: f64| {
                let kernel = Taps::of(method, ellipse * factor, prefilter);
                Array2::from_shape_fn(image.dim(), |pixel| kernel.mean(&image, [border; 2], pixel))
            };
            let found = Filter::new(method).border(border).apply(&image, ellipse).unwrap();
            assert_matches((method, 3.0 * MESH_ROUNDING), &found, expected, border);
        }
    }
}

/// A step is the worst case for the running sums, as no offset can be taken out of it.
fn noisy_steps(side: usize) -> Array2<f64> {
    let mut image = noise((side, side), 4);
    image.indexed_iter_mut().for_each(|((row, col), sample)| {
        *sample = 0.2 * *sample + 0.8 * ((row / 97 + col / 211) % 2) as f64
    });
    image
}

#[test]
fn the_far_corner_of_a_large_image_is_as_accurate_as_the_origin() {
    let image = noisy_steps(4200);
    let map = |row: usize, col: usize| {
        Covariance::ellipse(0.8 + (row % 5) as f64 * 0.2, 0.8, (col / 64) as f64)
    };
    let kernels = || (0..5).flat_map(|row| (0..4200).step_by(64).map(move |col| map(row, col)));
    for &method in Method::ALL {
        let found = Filter::new(method).apply(&image, map).unwrap();
        let prefilter = oracle::prefilter_variance(method, kernels());
        for corner in [0, 2090, 4180] {
            let pixels = Array2::from_shape_fn((20, 20), |(row, col)| (corner + row, corner + col));
            let expected = |factor: f64| {
                pixels.mapv(|pixel @ (row, col)| {
                    Taps::of(method, map(row, col) * factor, prefilter).mean(
                        &image,
                        [Border::Reflect; 2],
                        pixel,
                    )
                })
            };
            let found = pixels.mapv(|pixel| found[pixel]);
            assert_matches((method, MESH_ROUNDING), &found, expected, corner);
        }
    }
}

#[test]
fn tiny_and_huge_kernels_lie_side_by_side() {
    let image = noisy_steps(600);
    let shapes = [(0.3, 0.25), (0.6, 0.3), (2.0, 1.0), (9.0, 4.0), (90.0, 50.0)];
    let shapes = shapes.map(|(along, across)| Covariance::ellipse(along, across, 0.45));
    let index = |row: usize, col: usize| (row + 2 * col) % shapes.len();
    let mut random = fastrand::Rng::with_seed(5);
    for method in MESH_METHODS {
        let found = Filter::new(method).apply(&image, |row, col| shapes[index(row, col)]).unwrap();
        let kernels =
            shapes.map(|shape| Taps::of(method, shape, oracle::prefilter_variance(method, shapes)));
        for _ in 0..400 {
            let pixel = (random.usize(..600), random.usize(..600));
            let expected =
                kernels[index(pixel.0, pixel.1)].mean(&image, [Border::Reflect; 2], pixel);
            assert_below!((found[pixel] - expected).abs(), 1e-6, method, pixel);
        }
    }
}

#[test]
fn maps_of_scales_equal_brute_force_with_any_of_them_zero() {
    let image = noisy_steps(260);
    let mut random = fastrand::Rng::with_seed(6);
    for (directions, set) in
        [(Directions::AxisDiagonal, scales::AXIS_DIAGONAL), (Directions::OneTwo, scales::ONE_TWO)]
    {
        for longest in [1.5, 8.0, 40.0, 300.0] {
            let choices: [[f64; 4]; 16] = std::array::from_fn(|subset| {
                std::array::from_fn(|k| {
                    (subset >> k & 1) as f64 * longest * (0.5 + 0.5 * random.f64())
                })
            });
            let index = |row: usize, col: usize| (row / 3 + col / 16) % 16;
            let found =
                blur(&image, |row, col| BoxSpline::new(directions, choices[index(row, col)]))
                    .unwrap();
            let kernels = choices.map(|scales| Taps::box_spline(set, scales));
            for _ in 0..(20_000.0 / (longest + 10.0)) as usize {
                let pixel = (random.usize(..260), random.usize(..260));
                let expected =
                    kernels[index(pixel.0, pixel.1)].mean(&image, [Border::Reflect; 2], pixel);
                assert_below!(
                    (found[pixel] - expected).abs(),
                    1e-6,
                    directions,
                    choices[index(pixel.0, pixel.1)]
                );
            }
        }
    }
}

#[test]
fn clamping_widens_the_short_axis_to_the_bound() {
    let (image, map) = (noise((30, 20), 7), smooth_map((30, 20), 5.0, 1.3));
    for method in MESH_METHODS {
        let found = Filter::new(method).clamp_elongation(true).apply(&image, &map).unwrap();
        assert_below!(
            distance(&found, &oracle::filter(method, [Border::Reflect; 2], &image, &map)),
            1e-6,
            method
        );
    }
}

#[test]
fn one_pixel_without_room_turns_the_prefilter_off_unless_it_is_fixed() {
    let image = noise((16, 18), 8);
    let mut map = Array2::from_elem(image.dim(), Covariance::ellipse(3.0, 2.0, 0.2));
    map[[4, 4]] = Covariance::isotropic(0.0);
    let filter = Filter::new(Method::Prefiltered);
    assert_eq!(filter.prefilter_sigma_for(image.dim(), &map), Ok(0.0));
    assert_eq!(filter.apply(&image, &map), Filter::new(Method::FourDirection).apply(&image, &map));

    let expected = Array2::from_shape_fn(image.dim(), |pixel| {
        Taps::of(Method::Prefiltered, map[pixel], 1.44).mean(&image, [Border::Reflect; 2], pixel)
    });
    assert_below!(
        distance(&filter.prefilter_sigma(1.2).apply(&image, &map).unwrap(), &expected),
        1e-6
    );
}

/// From σ = 2.37 on, the pre-filter reads running sums, block by block.
#[test]
fn narrow_and_wide_prefilters_equal_brute_force() {
    let (image, other) = (noise((80, 150), 10), noise((80, 150), 11));
    let ellipse = Covariance::ellipse(5.0, 4.0, 0.7);
    for sigma in [0.3, 2.3, 2.4, 3.5] {
        let filter = Filter::new(Method::Prefiltered).prefilter_sigma(sigma);
        let found = filter.apply(&image, ellipse).unwrap();
        let kernel = Taps::of(Method::Prefiltered, ellipse, sigma * sigma);
        for pixel in (0..150).map(|col| (col * 7 % 80, col)) {
            let expected = kernel.mean(&image, [Border::Reflect; 2], pixel);
            assert_below!((found[pixel] - expected).abs(), 1e-6, sigma, pixel);
        }
        let spread = filter.scatter(&other, ellipse).unwrap();
        assert_below!(((&found * &other).sum() - (&image * &spread).sum()).abs(), 1e-6, sigma);

        let is_valid = Array2::from_shape_fn(image.dim(), |(_, col)| col < 30);
        let masked = filter.apply_task(&image, ellipse).weights(&is_valid).run().unwrap();
        for ((row, col), sample) in masked.indexed_iter() {
            assert!(col >= 35 || (0.0..1.0).contains(sample), "{sigma} {row} {col}: {sample}");
            assert!(col < 60 || sample.is_nan(), "{sigma} {row} {col}: {sample}");
        }
    }
}

#[test]
fn errors_follow_the_range_of_the_data_and_not_its_level() {
    let (image, map) = (noise((90, 90), 9), smooth_map((90, 90), 2.0, 2.0));
    for (method, filter) in filters() {
        let raised = filter.apply(&(&image + 1e8), &map).unwrap() - 1e8;
        assert_below!(distance(&raised, &filter.apply(&image, &map).unwrap()), 1e-6, method);
    }
}
