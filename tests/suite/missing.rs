//! NaN, masks and weights.

use boxspline::ndarray::{Array2, Array3, s};
use boxspline::{Border, Method};

use crate::oracle;
use crate::support::*;

#[test]
fn weights_give_the_normalised_convolution() {
    let (image, map) = (noise((24, 30), 1), rough_map((24, 30), (1.0, 2.5), 2));
    let weights = noise(image.dim(), 3).mapv(|sample| (5.0 * sample - 1.5).max(0.0));
    for (method, filter) in filters() {
        let expected = |factor: f64| {
            let map = map.mapv(|kernel| kernel * factor);
            let [sums, totals] = [&(&image * &weights), &weights]
                .map(|plane| oracle::filter(method, [Border::Reflect; 2], plane, &map));
            sums / totals
        };
        for scale in [1.0, 1e-200, 1e200] {
            let found = filter.apply_task(&image, &map).weights(&(&weights * scale)).run().unwrap();
            assert_matches((method, 2.0 * MESH_ROUNDING), &found, expected, scale);
        }
    }
}

#[test]
fn skipping_nan_equals_masking_it() {
    let (image, map) = (noise((40, 40), 4), smooth_map((40, 40), 2.0, 3.0));
    let valid = noise(image.dim(), 5).mapv(|sample| sample > 0.3);
    let with = |odd: f64| {
        Array2::from_shape_fn(image.dim(), |pixel| if valid[pixel] { image[pixel] } else { odd })
    };
    for (method, filter) in filters() {
        let expected = filter.apply_task(&image, &map).weights(&valid).run().unwrap();
        assert_below!(
            distance(&filter.skip_nan(true).apply(&with(f64::NAN), &map).unwrap(), &expected),
            1e-9,
            method
        );
        for odd in [f64::NAN, f64::INFINITY, -9e33] {
            assert_eq!(
                filter.apply_task(&with(odd), &map).weights(&valid).run().unwrap(),
                expected,
                "{method:?}"
            );
        }
    }
}

#[test]
fn a_constant_sea_stays_constant_up_to_its_coast_and_far_inland_is_nan() {
    let is_sea = Array2::from_shape_fn((90, 200), |(row, col)| col < 60 + row / 3);
    let mut field = is_sea.mapv(|is_sea| if is_sea { 12.5_f32 } else { f32::NAN });
    // These widen the range, so that no clamp to it hides an error at the coast.
    (field[[0, 0]], field[[1, 0]]) = (10.0, 15.0);
    for (method, filter) in filters() {
        let found = filter.skip_nan(true).apply(&field, 3.0).unwrap();
        for ((row, col), &sample) in found.indexed_iter().filter(|((_, col), _)| *col > 35) {
            let inland = col as f64 - (60 + row / 3) as f64;
            let is_right = if sample.is_nan() {
                inland > 3.0
            } else {
                (sample - 12.5).abs() < 0.02 && inland < 35.0
            };
            assert!(
                is_right && (inland > 3.0 || (sample - 12.5).abs() < 1e-4),
                "{method:?}: {sample} at {row}, {col}"
            );
        }
    }
}

#[test]
fn nothing_in_reach_gives_nan_to_floats_and_leaves_integers() {
    let nothing = Array2::from_elem((20, 20), false);
    for (method, filter) in filters() {
        for sigma in [0.0, 2.0] {
            let floats =
                filter.apply_task(&noise((20, 20), 6), sigma).weights(&nothing).run().unwrap();
            assert!(floats.iter().all(|sample| sample.is_nan()), "{method:?}");
            let integers = filter
                .apply_task(&Array2::from_elem((20, 20), 9_u8), sigma)
                .weights(&nothing)
                .run()
                .unwrap();
            assert_eq!(integers, Array2::from_elem((20, 20), 9), "{method:?}");
        }
    }
}

#[test]
fn a_nan_is_missing_in_its_own_channel_alone() {
    let mut image = Array3::from_shape_fn((20, 20, 2), |(row, col, _)| (row * col) as f64);
    image[[9, 9, 0]] = f64::NAN;
    for (method, filter) in filters() {
        let found = filter.skip_nan(true).apply(&image, 2.0).unwrap();
        assert_eq!(
            found.slice(s![.., .., 1]),
            filter.apply(&image.slice(s![.., .., 1]), 2.0).unwrap(),
            "{method:?}"
        );
        assert_below!(
            (found[[9, 9, 0]] - 81.0).abs(),
            if method == Method::Pyramid { 0.1 } else { 1e-6 },
            method
        );
    }
}
