//! Every engine against its oracle, on each instruction set that this CPU has.
//!
//! Only the crate can choose an instruction set, so `lib.rs` includes this among its unit tests.

mod grids;
#[cfg(feature = "volume")]
mod ladder;
#[path = "../oracle/mod.rs"]
mod oracle;
mod pipeline;
mod separable;
mod steps;

use std::f64::consts::TAU;

use ndarray::{Array, Array1, Array2, ArrayD, Axis, Dimension};
use oracle::uneven::{between, over_bins, worst_row};

use crate::uneven::Bins;
use crate::{Border, Covariance, Filter, Method};

/// The default filter on each instruction set.
fn filters() -> impl Iterator<Item = Filter> {
    let on = |isa| Filter { isa: Some(isa), ..Filter::default() };
    crate::base::simd::available().into_iter().map(on)
}

/// The distance of one array from another, relative to the second, in L2.
fn relative_error<D: Dimension>(found: &Array<f64, D>, expected: &Array<f64, D>) -> f64 {
    ((found - expected).pow2().sum() / expected.pow2().sum()).sqrt()
}

/// Bands of smooth round kernels, smooth ellipses, independent ellipses, thin ones and lines.
fn mixed_map(shape: (usize, usize)) -> Array2<Covariance> {
    let mut random = fastrand::Rng::with_seed(1);
    Array2::from_shape_fn(shape, |(row, col)| {
        let width = 0.6 + col as f64 / 9.0;
        match row * 5 / shape.0 {
            0 => Covariance::isotropic(width),
            1 => {
                Covariance::ellipse(2.0 * width.min(3.0), width.min(3.0), (row + col) as f64 / 30.0)
            }
            2 => Covariance::ellipse(
                1.0 + 3.0 * random.f64(),
                1.0 + random.f64(),
                4.0 * random.f64(),
            ),
            3 => Covariance::ellipse(5.0, 0.7, col as f64 / 20.0),
            _ => Covariance::ellipse(width, 0.3, (col / 16) as f64 * std::f64::consts::FRAC_PI_2),
        }
    })
}

/// Noise with a mean of zero, so that no constant hides a wrong transpose.
fn signs<D: Dimension>(shape: D) -> Array<f32, D> {
    let mut random = fastrand::Rng::with_seed(9);
    Array::from_shape_simple_fn(shape, || random.f32() - 0.5)
}

/// ⟨Ax, y⟩ = ⟨x, Aᵀy⟩, to the rounding of its terms.
fn assert_transposed<D: Dimension, E: Dimension>(
    [gathered, y]: [&Array<f32, D>; 2],
    [x, spread]: [&Array<f32, E>; 2],
) {
    let (forward, backward) = ((gathered * y).mapv(f64::from), (x * spread).mapv(f64::from));
    let (difference, size) = (forward.sum() - backward.sum(), forward.pow2().sum().sqrt());
    assert!(difference.abs() < 3e-5 * size, "{difference} of {size}");
}

#[test]
fn every_isa_matches_the_oracle_in_both_directions() {
    let mut random = fastrand::Rng::with_seed(2);
    let [image, other] =
        [(); 2].map(|()| Array2::from_shape_simple_fn((64, 61), || f64::from(random.f32())));
    let (narrow, map) = (image.mapv(|sample| sample as f32), mixed_map(image.dim()));
    // With the thin band clamped there is no room for a pre-filter, unless it is fixed.
    let prefilter = 0.5;

    for &method in Method::ALL {
        let variance = if method.is_prefiltered() { prefilter } else { 0.0 };
        let expected = Array2::from_shape_fn(image.dim(), |pixel| {
            oracle::Taps::of(method, map[pixel], variance).mean(&image, [Border::Reflect; 2], pixel)
        });
        let tolerance = if method == Method::Pyramid { 3e-3 } else { 1e-6 };
        for isa in crate::base::simd::available() {
            let filter = Filter { isa: Some(isa), ..Filter::new(method) };
            let filter = filter.clamp_elongation(true).prefilter_sigma(prefilter.sqrt());
            let gathered = filter.apply(&image, &map).unwrap();
            for result in [&gathered, &filter.apply(&narrow, &map).unwrap().mapv(f64::from)] {
                let worst =
                    (result - &expected).fold(0.0, |worst: f64, error| error.abs().max(worst));
                assert!(
                    worst < tolerance && result.sum().is_finite(),
                    "{method:?} on {isa:?}: {worst}"
                );
            }
            let forward = (&gathered * &other).sum();
            let narrow_spread =
                filter.scatter(&other.mapv(|sample| sample as f32), &map).unwrap().mapv(f64::from);
            for spread in [filter.scatter(&other, &map).unwrap(), narrow_spread] {
                let backward = (&spread * &image).sum();
                assert!(
                    (forward / backward - 1.0).abs() < 1e-6,
                    "{method:?} on {isa:?}: {forward} and {backward}"
                );
            }
        }
    }
}

#[test]
fn every_isa_filters_strips_and_uniform_ellipses() {
    let mut random = fastrand::Rng::with_seed(5);
    let cases = [
        (Method::FourDirection, (2, 37), Covariance::ellipse(30.0, 20.0, 0.3)),
        (Method::SectorSwitching, (37, 2), Covariance::ellipse(30.0, 14.0, 0.45)),
        (Method::Pyramid, (70, 90), Covariance::ellipse(7.0, 3.0, 0.3)),
        (Method::Pyramid, (70, 90), Covariance::ellipse(25.0, 0.5, 1.2)),
    ];
    for (method, shape, kernel) in cases {
        let [image, other] = [(); 2].map(|()| Array2::from_shape_simple_fn(shape, || random.f64()));
        let taps = oracle::Taps::of(method, kernel, 0.0);
        let tolerance = if method == Method::Pyramid { 5e-4 } else { 1e-6 };
        for isa in crate::base::simd::available() {
            let filter = Filter { isa: Some(isa), ..Filter::new(method) }.border(Border::Nearest);
            let gathered = filter.apply(&image, kernel).unwrap();
            for (pixel, found) in gathered.indexed_iter().step_by(3) {
                let expected = taps.mean(&image, [Border::Nearest; 2], pixel);
                assert!((found - expected).abs() < tolerance, "{kernel:?} on {isa:?} at {pixel:?}");
            }
            let backward = (filter.scatter(&other, kernel).unwrap() * &image).sum();
            assert!(
                ((gathered * &other).sum() / backward - 1.0).abs() < 1e-9,
                "{kernel:?} on {isa:?}"
            );
        }
    }
}

#[test]
fn every_isa_converts_integers_alike() {
    let mut random = fastrand::Rng::with_seed(3);
    let image = ndarray::Array3::from_shape_simple_fn((40, 37, 3), || random.u8(..));
    let map = mixed_map((40, 37));
    for isa in crate::base::simd::available() {
        let result = Filter { isa: Some(isa), ..Filter::default() }.apply(&image, &map).unwrap();
        for channel in 0..3 {
            let plane = image.index_axis(Axis(2), channel);
            let found = result.index_axis(Axis(2), channel);
            let expected = oracle::filter(Method::Pyramid, [Border::Reflect; 2], &plane, &map);
            assert!(
                found
                    .iter()
                    .zip(&expected)
                    .all(|(&found, expected)| (f64::from(found) - expected).abs() < 1.0),
                "{isa:?}"
            );
        }
    }
}

#[test]
fn every_isa_filters_along_an_axis() {
    let mut random = fastrand::Rng::with_seed(4);
    let [data, sigmas] =
        [1.0, 20.0].map(|most| Array2::from_shape_simple_fn((11, 203), || most * random.f32()));
    let expected = Array2::from_shape_fn(data.dim(), |(row, col)| {
        let kernel = Covariance::new(f64::from(sigmas[[0, col]]).powi(2), 0.0, 0.0);
        oracle::Taps::gaussian(kernel).mean(&data, [Border::Reflect; 2], (row, col))
    });
    let shared = sigmas.row(0).insert_axis(Axis(0));
    let own = shared.broadcast(data.dim()).unwrap().to_owned();
    for (isa, sigmas) in crate::base::simd::available()
        .into_iter()
        .flat_map(|isa| [(isa, shared), (isa, own.view())])
    {
        let filter = Filter { isa: Some(isa), ..Filter::default() };
        let gathered = filter.apply_axis(&data, Axis(1), sigmas).unwrap();
        let errors = gathered.mapv(f64::from) - &expected;
        assert!(errors.iter().all(|error| error.abs() < 2e-3), "{isa:?}");
        let other = signs(data.raw_dim());
        let spread = filter.scatter_axis(&other, Axis(1), sigmas).unwrap();
        assert_transposed([&gathered, &other], [&data, &spread]);
    }
}

#[test]
fn every_isa_matches_the_oracle_at_points() {
    let mut random = fastrand::Rng::with_seed(3);
    let image = Array2::from_shape_simple_fn((40, 50), || random.f32());
    let positions = Array2::from_shape_simple_fn((400, 2), || 40.0 * random.f64());
    let map = mixed_map((20, 20));
    let kernels = map.flatten().mapv(|kernel| kernel + Covariance::isotropic(0.55));
    for isa in crate::base::simd::available() {
        let filter = Filter { isa: Some(isa), ..Filter::default() }.border(Border::Reflect);
        let found = filter.sample(&image, &positions, &kernels).unwrap();
        for ((at, &kernel), &found) in positions.outer_iter().zip(&kernels).zip(&found) {
            let expected = oracle::sample(&image, [Border::Reflect; 2], [at[0], at[1]], kernel);
            assert!((f64::from(found) - expected).abs() < 3e-3, "{isa:?} {kernel:?}");
        }
        let values = signs(found.raw_dim());
        let spread = filter.splat(image.dim(), &positions, &values, &kernels).unwrap();
        assert_transposed([&found, &values], [&image, &spread]);
    }
}

#[test]
fn every_isa_refocuses_alike_and_blurs_one_depth_as_the_oracle_does() {
    let wave = |(row, col): (usize, usize)| (row as f32 / 9.0).sin() * (col as f32 / 12.0).cos();
    let photo = Array2::from_shape_fn((90, 110), wave) + signs(ndarray::Ix2(90, 110));
    let depths = Array2::from_shape_fn(photo.dim(), |(row, col)| match (row / 30, col / 40) {
        (1, 1) => 0.0,
        (0, _) => 9.0,
        _ => -(col as f32) / 10.0,
    });
    let results = crate::base::simd::available().into_iter().map(|isa| {
        let filter = Filter { isa: Some(isa), ..Filter::default() };
        for sigma in [1.5, -5.0, 11.0] {
            let found = filter.refocus(&photo, &Array2::from_elem(photo.dim(), sigma)).unwrap();
            let taps = oracle::Taps::gaussian(Covariance::isotropic(f64::abs(sigma)));
            for (pixel, &found) in found.indexed_iter().step_by(97) {
                let expected = taps.mean(&photo, [Border::Reflect; 2], pixel);
                assert!((f64::from(found) - expected).abs() < 5e-3, "{isa:?} {sigma} {pixel:?}");
            }
        }
        filter.refocus(&photo, &depths).unwrap()
    });
    for pair in Vec::from_iter(results).windows(2) {
        assert!((&pair[0] - &pair[1]).iter().all(|difference| difference.abs() < 1e-3));
    }
}

#[cfg(feature = "volume")]
#[test]
fn every_isa_matches_the_oracle_in_a_volume() {
    use crate::volume::Ellipsoid;

    let mut random = fastrand::Rng::with_seed(4);
    let cube = ndarray::Array3::from_shape_simple_fn((6, 10, 19), || random.f32());
    let map = ndarray::Array3::from_shape_fn(cube.dim(), |(slice, row, col)| match row / 2 {
        0 => Ellipsoid::along_axes([0.5 + col as f64 / 5.0; 3]),
        1 => Ellipsoid::along_axes([(); 3].map(|()| 3.0 * random.f64())),
        2 => Ellipsoid::new(5.0, 0.6 + slice as f64 / 3.0, [1.0, 0.3, col as f64 / 9.0]),
        3 => Ellipsoid::new(0.5, 5.0, [0.3, 0.2, 1.0]),
        _ => Ellipsoid::new(3.0, 0.2, [0.0, 1.0, 1.0]),
    });
    for isa in crate::base::simd::available() {
        let filter = Filter { isa: Some(isa), ..Filter::default() };
        let found = filter.apply_volume(&cube, &map).unwrap();
        let uniform = filter.apply_volume(&cube, 2.5).unwrap();
        for ((voxel @ (z, y, x), kernel), &found) in map.indexed_iter().zip(&found).step_by(13) {
            for (found, kernel) in
                [(found, *kernel), (uniform[voxel], Ellipsoid::along_axes([2.5; 3]))]
            {
                let expected = oracle::volume::mean(
                    &cube,
                    [Border::Reflect; 3],
                    kernel.matrix(),
                    [z, y, x].map(|at| at as f64),
                );
                assert!((f64::from(found) - expected).abs() < 3e-3, "{isa:?} {kernel:?}");
            }
        }
        let sigmas = Array1::linspace(0.6, 7.0, 6);
        let slices = filter.apply_slices(&cube, &sigmas).unwrap();
        for ((slice, row, col), &found) in slices.indexed_iter().step_by(13) {
            let taps = oracle::Taps::gaussian(Covariance::isotropic(sigmas[slice]));
            let image = cube.index_axis(Axis(0), slice);
            let expected = taps.mean(&image, [Border::Reflect; 2], (row, col));
            assert!((f64::from(found) - expected).abs() < 3e-3, "{isa:?} {slice}");
        }
        let other = signs(cube.raw_dim());
        assert_transposed([&found, &other], [&cube, &filter.scatter_volume(&other, &map).unwrap()]);
    }
}

fn matrix(found: crate::Result<ArrayD<f64>>) -> Array2<f64> {
    found.unwrap().into_dimensionality().unwrap()
}

#[test]
fn every_isa_matches_the_oracle_between_uneven_points() {
    let (mut random, impulses) = (fastrand::Rng::with_seed(6), Array2::<f64>::eye(400));
    // Narrow kernels are summed pair by pair, and wide ones on a lattice.
    for (axes, least) in (1..=3).flat_map(|axes| [(axes, 0.02), (axes, 0.3)]) {
        let places = Array2::from_shape_simple_fn((400, axes), || random.f64());
        let sigmas = Array1::from_shape_simple_fn(400, || least * (1.0 + 0.2 * random.f64()));
        let expected = between(&places, &sigmas, &places);
        let peaks =
            sigmas.mapv(|sigma| (TAU.sqrt() * sigma).powi(axes as i32)).insert_axis(Axis(1));
        for isa in crate::base::simd::available() {
            let (filter, case) =
                (Filter { isa: Some(isa), ..Filter::default() }, (isa, axes, least));
            let found = matrix(filter.smooth(&impulses, &places, &sigmas, &places));
            assert!(worst_row(&found.t(), &expected, true) < 0.006, "{case:?}");
            let spread = matrix(filter.spread(&impulses, &places, &sigmas, &places)) * &peaks;
            assert!(worst_row(&spread, &expected, false) < 0.006, "{case:?}");
            let task = filter.smooth_task(&sigmas, &places, &sigmas, &places);
            let ratios = task.run_with_variance(&sigmas).unwrap().1 / found.pow2().t().dot(&sigmas);
            assert!(ratios.iter().all(|ratio| (ratio - 1.0).abs() < 0.02), "{case:?}");
        }
    }
}

#[test]
fn every_isa_matches_the_oracle_over_bins() {
    let edges = Array1::from_shape_fn(201, |at| (at as f64 / 70.0).powi(3));
    let (bins, impulses) = (Bins::new(&edges), Array2::<f64>::eye(200));
    // To the oracle, each point is a sliver of a bin.
    let points = Array1::from_shape_fn(200, |at| 0.3 * edges[at] + 0.7 * edges[at + 1]);
    let slivers = Array1::from_shape_fn(400, |at| points[at / 2] + 1e-9 * (at % 2) as f64);
    let evens = Vec::from_iter((0..400).step_by(2));
    for least in [0.03, 0.2] {
        let sigmas = Array1::from_shape_fn(200, |at| least * (1.0 + (at * 7 % 10) as f64 / 20.0));
        let twice = Array1::from_shape_fn(399, |at| sigmas[at / 2]);
        let of_bins = over_bins(&edges, &sigmas, &edges);
        let of_points = over_bins(&slivers, &twice, &edges).select(Axis(0), &evens);
        let onto_points = over_bins(&edges, &sigmas, &slivers).select(Axis(1), &evens);
        for isa in crate::base::simd::available() {
            let filter = Filter { isa: Some(isa), ..Filter::default() };
            let errors = [
                worst_row(
                    &matrix(filter.smooth(&impulses, bins, &sigmas, bins)).t(),
                    &of_bins,
                    true,
                ),
                worst_row(&matrix(filter.spread(&impulses, bins, &sigmas, bins)), &of_bins, false),
                worst_row(
                    &matrix(filter.spread(&impulses, &points, &sigmas, bins)),
                    &of_points,
                    false,
                ),
                worst_row(
                    &matrix(filter.smooth(&impulses, &points, &sigmas, bins)).t(),
                    &onto_points,
                    true,
                ),
            ];
            assert!(errors.iter().all(|&error| error < 0.006), "{isa:?} {least} {errors:?}");
        }
    }
}

#[test]
fn every_isa_gives_the_variance_of_its_own_weights() {
    let variances = signs(ndarray::Ix2(17, 21)).mapv(|sign| (4.0 * sign).exp());
    let sigmas = Array2::from_shape_fn((17, 21), |(row, col)| (row * col % 13) as f32 / 4.0);
    let impulses = ndarray::Array3::from_shape_fn((17, 21, 17 * 21), |(row, col, at)| {
        f32::from(at == row * 21 + col)
    });
    for isa in crate::base::simd::available() {
        let filter = Filter { isa: Some(isa), ..Filter::default() };
        let squares = filter.apply(&impulses, &sigmas).unwrap().pow2() * variances.flatten();
        let (_, found) =
            filter.apply_task(&variances, &sigmas).run_with_variance(&variances).unwrap();
        assert!(
            (found / squares.sum_axis(Axis(2)) - 1.0).iter().all(|error| error.abs() < 0.02),
            "{isa:?}"
        );
    }
}

#[test]
fn every_isa_matches_the_oracle_under_lone_streaks() {
    let image = signs(ndarray::Ix2(700, 600));
    let positions = ndarray::array![[350.3, 290.6], [20.0, 590.5], [400.7, 310.2]];
    let kernels =
        ndarray::arr1(&[0.7, 2.2, 0.9].map(|angle| Covariance::ellipse(90.0, 0.7, angle)));
    for isa in crate::base::simd::available() {
        let filter = Filter { isa: Some(isa), ..Filter::default() }.border(Border::Reflect);
        let found = filter.sample(&image, &positions, &kernels).unwrap();
        for ((&found, at), &kernel) in found.iter().zip(positions.rows()).zip(&kernels) {
            let taps = oracle::Taps::gaussian_at(kernel, [at[0], at[1]].map(f64::fract));
            // A mean of this noise under such a streak is about 0.01.
            let expected =
                taps.mean(&image, [Border::Reflect; 2], (at[0] as usize, at[1] as usize));
            assert!((f64::from(found) - expected).abs() < 2e-4, "{isa:?} {found} {expected}");
        }
        let other = signs(ndarray::Ix1(3));
        assert_transposed(
            [&found, &other],
            [&image, &filter.splat((700, 600), &positions, &other, &kernels).unwrap()],
        );
    }
}
