//! Long thin kernels, and thin images under wide kernels.

use std::f64::consts::PI;

use boxspline::ndarray::{Array1, Array2, Array3, s};
use boxspline::{Border, Covariance, Filter, Method, blur};

use crate::oracle::{self, Taps};
use crate::support::*;

#[test]
fn long_lines_are_within_one_per_cent() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..120 {
        let along = 12.0 * 8_f64.powf(random.f64());
        let across = 0.5 * 3_f64.powf(random.f64().powi(3));
        let covariance = Covariance::ellipse(along, across, PI * random.f64());
        let phase = (random.usize(..64), random.usize(..64));
        let (kernel, pixel) =
            oracle::effective_kernel(Filter::default(), covariance, phase).unwrap();
        assert_below!(Taps::gaussian(covariance).error_of(&kernel, pixel), 0.01, covariance, pixel);
        assert_below!((kernel.mapv(f64::from).sum() - 1.0).abs(), 1e-5, covariance);
    }
}

#[test]
fn long_lines_keep_constants_and_scatter_is_their_transpose() {
    let (mut image, other) = (noise((60, 1500), 2), noise((60, 1500), 3));
    image.slice_mut(s![.., ..1000]).fill(0.3);
    let mut random = fastrand::Rng::with_seed(4);
    let rough = Array2::from_shape_simple_fn(image.dim(), || {
        Covariance::ellipse(45.0 * random.f64(), 0.7 * random.f64(), PI * random.f64())
    });
    let uniform = Array2::from_elem(image.dim(), Covariance::ellipse(45.0, 0.0, 0.4));
    for map in [rough, uniform] {
        let gathered = blur(&image, &map).unwrap();
        assert_below!(distance(&gathered.slice(s![.., ..500]), &image.slice(s![.., ..500])), 1e-12);
        let backward = (&Filter::default().scatter(&other, &map).unwrap() * &image).sum();
        assert_below!(((&gathered * &other).sum() / backward - 1.0).abs(), 1e-12);
    }
}

#[test]
fn a_large_image_goes_piece_by_piece_to_the_same_result() {
    let (image, other) = (noise((900, 1000), 5), noise((900, 1000), 6));
    for angle in [0.4, 1.9] {
        let line = Covariance::ellipse(60.0, 0.5, angle);
        let (gathered, taps) = (blur(&image, line).unwrap(), Taps::gaussian(line));
        for pixel in (0..900).step_by(7).map(|row| (row, row * 31 % 1000)) {
            assert_below!(
                (gathered[pixel] - taps.mean(&image, [Border::Reflect; 2], pixel)).abs(),
                1e-3,
                pixel
            );
        }
        let backward = (&Filter::default().scatter(&other, line).unwrap() * &image).sum();
        assert_below!(((&gathered * &other).sum() / backward - 1.0).abs(), 1e-12);
    }
}

#[test]
fn thin_images_match_the_oracle_under_every_border() {
    let kernels = [
        Covariance::isotropic(20.0),
        Covariance::ellipse(30.0, 14.0, 0.5),
        Covariance::ellipse(40.0, 0.6, 2.2),
    ];
    for (shape, (index, border)) in [(1, 700), (3, 700), (600, 2), (5, 7)]
        .into_iter()
        .flat_map(|shape| BORDERS.into_iter().enumerate().map(move |border| (shape, border)))
    {
        let (image, other) = (noise(shape, 7), noise(shape, 8));
        let borders = [BORDERS[(index + shape.0) % 6], border];
        for (method, filter) in filters() {
            let filter = filter.border_x(borders[0]).border_y(borders[1]);
            let kernel = kernels[if method == Method::Pyramid { index % 3 } else { index % 2 }];
            // A line may miss so thin an image, and leave `Renormalize` too little to compare.
            let kernel = if borders.contains(&Border::Renormalize) { kernels[1] } else { kernel };
            let kernel = if method == Method::Pyramid { kernel } else { kernel * 0.1 };
            let gathered = filter.apply(&image, kernel).unwrap();
            let pixels =
                Array1::from_shape_fn(9, |at| ((shape.0 - 1) * at / 8, (shape.1 - 1) * at / 8));
            let expected = |factor: f64| {
                let taps =
                    Taps::of(method, kernel * factor, oracle::prefilter_variance(method, [kernel]));
                pixels.mapv(|pixel| taps.mean(&image, borders, pixel))
            };
            let found = pixels.mapv(|pixel| gathered[pixel]);
            if method == Method::Pyramid && shape == (5, 7) {
                // So wide a kernel leaves a mean, which hardly depends on its σ.
                assert_below!(distance(&found, &expected(1.0)), 3e-3, borders);
            } else {
                assert_matches((method, MESH_ROUNDING), &found, expected, (shape, borders));
            }
            let offset = filter.apply(&Array2::<f64>::zeros(shape), kernel).unwrap();
            let backward = (&filter.scatter(&other, kernel).unwrap() * &image).sum();
            assert_below!(
                (((gathered - offset) * &other).sum() / backward - 1.0).abs(),
                1e-6,
                method,
                shape,
                borders
            );
        }
    }
}

#[test]
fn a_strip_takes_the_widest_kernels() {
    // With margins in memory, each of these would take tens of gigabytes.
    let image = Array2::from_shape_fn((1, 20_000), |(_, col)| (col / 10_000) as f32);
    for (border, kernel) in BORDERS.into_iter().flat_map(|border| {
        [20_000.0, 0.5].map(|across| (border, Covariance::ellipse(20_000.0, across, 0.9)))
    }) {
        for image in [image.view(), image.t()] {
            let found = Filter::default().border(border).apply(&image, kernel).unwrap();
            assert!(found.iter().all(|mean| (0.0..=1.0).contains(mean)), "{border:?} {kernel:?}");
            if [Border::Reflect, Border::Wrap].contains(&border) {
                assert_below!((found.mean().unwrap() - 0.5).abs(), 0.01, border, kernel);
                // What is left of the step is its slowest cosine, damped to a seventh or less.
                let flat = Array2::from_elem(found.dim(), 0.5);
                assert_below!(distance(&found, &flat), 0.1, border, kernel);
            }
        }
    }
}

#[test]
fn a_uniform_sigma_gives_its_stored_map_within_the_accuracy_of_that() {
    let image = noise((150, 531), 9).mapv(|sample| sample as f32);
    for sigma in [0.3, 1.0, 2.3, 3.0, 6.0, 11.0, 24.0, 90.0_f32] {
        let stored = blur(&image, &Array2::from_elem(image.dim(), sigma)).unwrap();
        let uniform = blur(&image, sigma).unwrap();
        assert_below!(distance(&uniform, &stored), 2e-3 / f64::from(sigma), sigma);
        let block = Filter::default().block(image.dim(), 3..140, 77..500, sigma).unwrap();
        let window = Filter::default()
            .apply_task(&image.slice(s![block.rows(), block.cols()]), sigma)
            .window(&block)
            .run();
        assert_below!(distance(&window.unwrap(), &uniform.slice(s![3..140, 77..500])), 2e-7, sigma);
    }
}

#[test]
fn a_uniform_ellipse_gives_its_stored_map_to_rounding() {
    let image = Array3::from_shape_fn((150, 301, 2), |(row, col, channel)| {
        fastrand::Rng::with_seed((row << 20 | col << 1 | channel) as u64).f32()
    });
    let shapes =
        [(1.5, 0.3), (4.0, 1.2), (9.0, 0.0), (12.0, 6.0), (30.0, 0.5), (40.0, 0.8), (25.0, 11.0)];
    for ((along, across), angle) in
        shapes.into_iter().flat_map(|shape| [0.1, 0.4, 0.75, 1.2, 2.0].map(|angle| (shape, angle)))
    {
        let ellipse = Covariance::ellipse(along, across, angle);
        let (stored, filter) = (Array2::from_elem((150, 301), ellipse), Filter::default());
        let gathered = distance(&blur(&image, ellipse).unwrap(), &blur(&image, &stored).unwrap());
        assert_below!(gathered, 2e-6, along, across, angle);
        let spread = distance(
            &filter.scatter(&image, ellipse).unwrap(),
            &filter.scatter(&image, &stored).unwrap(),
        );
        assert_below!(spread, 1e-5, along, across, angle);
    }
}
