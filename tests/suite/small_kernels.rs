//! Kernels at and near zero, and the moments of the others.

use std::f64::consts::PI;

use boxspline::ndarray::{Array2, s};
use boxspline::{Border, Covariance, Filter, Method};

use crate::oracle::{self, Taps};
use crate::support::*;

#[test]
fn sigma_zero_keeps_every_bit() {
    let mut image = noise((20, 37), 1).mapv(|sample| (sample as f32 - 0.5) * 1e3);
    (image[[3, 3]], image[[4, 6]], image[[5, 9]], image[[6, 0]]) =
        (-0.0, f32::from_bits(0x7FC0_1234), f32::INFINITY, 1e-42);
    let bits = image.mapv(f32::to_bits);
    for (method, filter) in filters() {
        for filter in
            [filter, filter.linear_light(true), filter.skip_nan(true), filter.prefilter_sigma(1.0)]
        {
            assert_eq!(filter.apply(&image, 0.0).unwrap().mapv(f32::to_bits), bits, "{method:?}");
            let beside =
                filter.apply(&image, |_, col| if col % 3 == 0 { 0.0 } else { 4.0 }).unwrap();
            assert_eq!(
                beside.mapv(f32::to_bits).slice(s![.., ..;3]),
                bits.slice(s![.., ..;3]),
                "{method:?}"
            );
        }
    }
}

#[test]
fn a_sweep_from_zero_has_no_jump() {
    let (image, centre) = (impulse((25, 25), (12, 12)), (12, 12));
    for (method, filter) in filters() {
        let mut before = image.clone();
        for step in 1..=2000 {
            let covariance = Covariance::isotropic(0.001 * f64::from(step));
            let response = filter.apply(&image, covariance).unwrap();
            // The automatic pre-filter sets in at once, where it starts to help.
            let sets_in = step == 750 && oracle::prefilter_variance(method, [covariance]) > 0.0;
            let limit = if sets_in { 0.25 } else { 0.01 };
            assert_below!(distance(&response, &before), limit * before[centre], method, step);
            let expected =
                Taps::of(method, covariance, oracle::prefilter_variance(method, [covariance]));
            assert_below!(
                expected.error_of(&response, centre),
                if method == Method::Pyramid { 0.01 } else { 1e-6 },
                method,
                step
            );
            before = response;
        }
    }
}

#[test]
fn a_line_along_an_axis_blurs_along_that_axis_only() {
    let image = impulse((61, 61), (30, 30));
    for (method, filter) in filters() {
        let filter = filter.clamp_elongation(false);
        let along_x = filter.apply(&image, Covariance::ellipse(5.0, 0.0, 0.0)).unwrap();
        let along_y =
            filter.apply(&image, Covariance::ellipse(5.0, 0.0, PI / 2.0)).unwrap().reversed_axes();
        for response in [along_x, along_y] {
            assert_below!((response.row(30).sum() - 1.0).abs(), 1e-6, method);
            assert_below!((response.sum() - response.row(30).sum()).abs(), 1e-6, method);
            assert_below!((moments(&response, (30, 30)).1.xx().sqrt() - 5.0).abs(), 0.15, method);
        }
    }
}

#[test]
fn either_width_may_be_the_larger() {
    let image = noise((30, 30), 2);
    for (method, filter) in filters() {
        for angle in [0.0, 0.3, 2.0] {
            let swapped = filter.apply(&image, Covariance::ellipse(1.0, 4.0, angle)).unwrap();
            let turned =
                filter.apply(&image, Covariance::ellipse(4.0, 1.0, angle + PI / 2.0)).unwrap();
            assert_below!(distance(&swapped, &turned), 1e-6, method, angle);
        }
    }
}

#[test]
fn an_impulse_keeps_its_centroid_and_gets_its_covariance() {
    let image = impulse((161, 161), (80, 80));
    for (method, filter) in filters() {
        for wanted in rough_map((1, 25), (1.5, 6.0), 3) {
            let (centroid, measured) = moments(&filter.apply(&image, wanted).unwrap(), (80, 80));
            assert_below!(
                centroid.0.hypot(centroid.1),
                0.005 * wanted.size().sqrt(),
                method,
                wanted
            );
            assert_below!(
                mismatch(measured, wanted),
                if method == Method::Pyramid { 0.015 } else { 0.04 },
                method,
                wanted
            );
        }
    }
}

#[test]
fn constants_stay_constant() {
    let map = rough_map((40, 50), (0.1, 20.0), 4);
    for (method, filter) in filters() {
        let small = Array2::from_elem((10, 10), 3.7_f32);
        assert_eq!(filter.apply(&small, 50.0).unwrap(), small, "{method:?}");
        let (white, low, high) = (
            Array2::from_elem(map.dim(), 255_u8),
            Array2::from_elem(map.dim(), i16::MIN),
            Array2::from_elem(map.dim(), u16::MAX),
        );
        assert_eq!(filter.apply(&white, &map).unwrap(), white, "{method:?}");
        assert_eq!(filter.apply(&low, &map).unwrap(), low, "{method:?}");
        assert_eq!(filter.apply(&high, &map).unwrap(), high, "{method:?}");

        // One odd pixel, far away, keeps the clamp to the image's range from doing the work.
        let mut wide = Array2::from_elem((40, 900), 0.3);
        (wide[[0, 899]], wide[[1, 899]]) = (0.0, 1.0);
        let found = filter.apply(&wide, |row: usize, col: usize| map[[row, col % 50]]).unwrap();
        assert_below!(
            distance(&found.slice(s![.., ..50]), &wide.slice(s![.., ..50])),
            1e-9,
            method
        );
    }
}

#[test]
fn the_prefilter_is_left_out_where_it_is_too_narrow_to_help() {
    let image = impulse((15, 15), (7, 7));
    for method in [Method::Prefiltered, Method::PrefilteredSectors] {
        let filter = Filter::new(method);
        assert_eq!(filter.prefilter_sigma_for((15, 15), 0.7).unwrap(), 0.0);
        let response = filter.apply(&image, 0.5).unwrap();
        assert_below!(Taps::gaussian(Covariance::isotropic(0.5)).error_of(&response, (7, 7)), 0.11);
    }
}

#[test]
fn exact_variance_gives_the_covariance_asked_for() {
    let (image, mut random) = (impulse((81, 81), (40, 40)), fastrand::Rng::with_seed(5));
    for (method, filter) in filters() {
        for _ in 0..40 {
            let across = 0.05 + 0.94 * random.f64();
            let along = across + 3.0 * random.f64().powi(3);
            let wanted = Covariance::ellipse(along, across, PI * random.f64());
            let response = filter.exact_variance(true).apply(&image, wanted).unwrap();
            let (centroid, found) = moments(&response, (40, 40));
            assert_below!(centroid.0.hypot(centroid.1), 1e-12, method, wanted);
            assert_below!(mismatch(found, wanted), 0.005, method, wanted);
            if across >= 0.35 || along < 10.0 * across {
                assert_below!((found.sigmas().1 / across).powi(2).ln().abs(), 0.01, method, wanted);
            }
        }
    }
}

#[test]
fn exact_variance_matches_one_beam_to_another() {
    let [from, to] = [4.0, 4.1].map(|fwhm| Covariance::from_fwhm(fwhm, fwhm, 0.0));
    let beam = Array2::from_shape_fn((41, 41), |(row, col)| {
        (-0.5 * ((row as f64 - 20.0).powi(2) + (col as f64 - 20.0).powi(2)) / from.xx()).exp()
    });
    let matched = Filter::default().exact_variance(true).apply(&beam, from.kernel_to(to).unwrap());
    assert_below!(mismatch(moments(&matched.unwrap(), (20, 20)).1, to), 1e-5);
}

#[test]
fn exact_variance_keeps_wide_kernels_and_the_transpose() {
    let (image, other) = (noise((70, 150), 6), noise((70, 150), 7));
    let mut map = rough_map(image.dim(), (0.1, 4.0), 8);
    map.row_mut(3).fill(Covariance::default());
    map.row_mut(9).fill(Covariance::ellipse(2.0, 0.3, 0.4));
    for ((method, filter), border) in filters().zip(BORDERS.into_iter().skip(1)) {
        let border = if border == Border::Constant(0.25) { Border::Constant(0.0) } else { border };
        let (plain, exact) = (filter.border(border), filter.border(border).exact_variance(true));
        let (sampled, gathered) =
            (plain.apply(&image, &map).unwrap(), exact.apply(&image, &map).unwrap());
        for (pixel, kernel) in map.indexed_iter() {
            if kernel.sigmas().1 > 1.0 || kernel.size() == 0.0 {
                assert_eq!(gathered[pixel], sampled[pixel], "{method:?}");
            } else if pixel.1 % 29 == 0 {
                let alone = exact.apply(&image, *kernel).unwrap()[pixel];
                assert_below!((gathered[pixel] - alone).abs(), 1e-12, method, pixel);
            }
        }
        let backward = (&exact.scatter(&other, &map).unwrap() * &image).sum();
        assert_below!(((&gathered * &other).sum() / backward - 1.0).abs(), 1e-7, method);
    }
}
