//! Bad input gets an error that says where and why, and leaves the output alone.

use boxspline::ndarray::{Array1, Array2, Array3};
use boxspline::spline::{BoxSpline, Directions};
use boxspline::{Border, Covariance, Error, Filter, Map, Method, blur, max_sigma};

use crate::support::*;

/// The error of both directions on a 70 × 90 image, which must name all of `words`.
fn refusal(filter: Filter, map: impl Map + Copy, words: &[&str]) -> Error {
    let (image, mut out) = (noise((70, 90), 1), Array2::from_elem((70, 90), 7.0));
    let error = filter.apply_into(&image, map, &mut out).unwrap_err();
    assert_eq!(
        filter.scatter_into(&image, map, &mut out).unwrap_err().to_string(),
        error.to_string()
    );
    assert!(out.iter().all(|&sample| sample == 7.0));
    assert!(words.iter().all(|word| error.to_string().contains(word)), "{error}");
    error
}

fn at_one_pixel<K: Copy>(usual: K, odd: K) -> Array2<K> {
    Array2::from_shape_fn((70, 90), |pixel| if pixel == (66, 83) { odd } else { usual })
}

#[test]
fn a_bad_kernel_is_named_with_its_pixel_and_value() {
    const PLACE: &str = "row 66, column 83";
    for (_, filter) in filters() {
        for (sigma, shown) in [(f64::NAN, "NaN"), (f64::INFINITY, "inf"), (-2.0, "-2")] {
            refusal(filter, &at_one_pixel(1.0, sigma), &[PLACE, shown]);
            refusal(filter, &at_one_pixel(1.0, sigma as f32), &[PLACE, shown]);
            for odd in [
                Covariance::isotropic(sigma),
                Covariance::ellipse(3.0, sigma, 0.2),
                Covariance::ellipse(sigma, 3.0, 0.0),
            ] {
                refusal(filter, &at_one_pixel(Covariance::default(), odd), &[PLACE, shown]);
            }
            refusal(
                filter,
                &at_one_pixel(
                    BoxSpline::default(),
                    BoxSpline::new(Directions::OneTwo, [1.0, sigma, 1.0, 1.0]),
                ),
                &[PLACE, shown],
            );
        }
        for odd in [
            Covariance::new(1.0, 2.5, 1.0),
            Covariance::new(-1.0, 0.0, 4.0),
            Covariance::new(0.0, 1e-3, 0.0),
            Covariance::ellipse(2.0, 1.0, f64::NAN),
        ] {
            let error = refusal(filter, &at_one_pixel(Covariance::default(), odd), &[PLACE]);
            assert!(matches!(error, Error::InvalidCovariance { pixel: Some((66, 83)), .. }));
        }
        refusal(filter, |row: usize, _| if row == 5 { -1e-300 } else { 1.0 }, &["row 5, column 0"]);
    }
}

#[test]
fn an_ellipse_past_the_bound_is_named_with_the_remedies() {
    let map = at_one_pixel(
        Covariance::isotropic(2.0),
        Covariance::from_shape(9.0, 13.0, 22.5_f64.to_radians()),
    );
    for (method, bound) in MESH_METHODS.into_iter().zip(["5.83", "5.83", "12.20", "12.20"]) {
        refusal(
            Filter::new(method),
            &map,
            &["row 66, column 83", "13.00", bound, "Pyramid", "clamp_elongation"],
        );
    }
}

#[test]
fn a_kernel_past_the_limit_is_refused_and_one_at_it_is_not() {
    assert_eq!(max_sigma((70, 90)), 256.0);
    for (method, filter) in filters() {
        refusal(filter, 5e17, &["5e17", "256"]);
        refusal(filter, 1e300, &["256"]);
        refusal(filter, Covariance::ellipse(257.0, 200.0, 0.7), &["256"]);
        let mean = filter.apply(&noise((9, 9), 2), 256.0).unwrap();
        assert_below!((mean[[4, 4]] - noise((9, 9), 2).sum() / 81.0).abs(), 1e-3, method);
    }
}

#[test]
fn arrays_of_the_wrong_shape_are_named_with_both_shapes() {
    let filter = Filter::default();
    refusal(filter, &Array2::<f32>::ones((90, 70)), &["map", "[90, 70]", "[70, 90]", "transpose"]);
    refusal(filter, &Array2::<f64>::ones((70, 91)), &["[70, 91]", "[70, 90]"]);

    let image = Array3::<u8>::zeros((4, 5, 3));
    let message =
        filter.apply_into(&image, 1.0, &mut Array3::zeros((4, 5, 4))).unwrap_err().to_string();
    assert!(
        message.contains("output")
            && message.contains("[4, 5, 4]")
            && message.contains("[4, 5, 3]"),
        "{message}"
    );
    let weights = Array2::<f32>::ones((5, 4));
    assert!(matches!(
        filter.apply_task(&image, 1.0).weights(&weights).run(),
        Err(Error::ShapeMismatch { .. })
    ));
    assert!(matches!(blur(&Array1::<f32>::zeros(9), 1.0), Err(Error::NotAnImage { .. })));
}

#[test]
fn bad_settings_and_weights_are_named() {
    refusal(
        Filter::default().border_y(Border::Constant(f64::NAN)),
        1.0,
        &["constant border", "NaN"],
    );
    refusal(Filter::new(Method::Prefiltered).prefilter_sigma(-1.0), 1.0, &["pre-filter", "-1"]);
    for bad in [-1.0, f64::NAN, f64::INFINITY] {
        let result = Filter::default()
            .apply_task(&noise((70, 90), 3), 1.0)
            .weights(&at_one_pixel(1.0, bad))
            .run();
        assert!(matches!(result, Err(Error::InvalidSample { pixel: (66, 83), .. })), "{bad}");
    }
}

#[test]
fn memory_that_cannot_be_had_is_an_error() {
    let one = Array2::<f64>::zeros((1, 1));
    let vast = one.broadcast((1 << 28, 1 << 28)).unwrap();
    assert!(matches!(blur(&vast, 1.0), Err(Error::OutOfMemory { .. })));
}

#[test]
fn a_host_ends_with_its_work_even_after_a_panic() {
    use boxspline::binding::Host;

    let call = || blur(&Array2::<f32>::ones((40, 40)), |_, _| 2.0);
    let stopped = || Host { is_alone: true, is_stopped: Some(std::sync::Arc::new(|| true)) };
    assert_eq!(stopped().run(call), Err(Error::Cancelled));
    let panics = std::panic::AssertUnwindSafe(|| stopped().run(|| panic!("on purpose")));
    assert!(std::panic::catch_unwind(panics).is_err());
    assert!(call().is_ok());
}
