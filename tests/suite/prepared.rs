//! Maps that are checked and planned once.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use boxspline::ndarray::{Array2, Array3};
use boxspline::spline::{BoxSpline, Directions};
use boxspline::{Border, Error, Filter, Method};

use crate::support::*;

#[test]
fn a_prepared_map_gives_the_same_bits_and_calls_a_closure_once() {
    let shape = (140, 531);
    let (image, rgb) =
        (noise(shape, 1), Array3::from_shape_fn((140, 531, 3), |(a, b, c)| (a * b + c) as u8));
    let (ellipses, sigmas) = (rough_map(shape, (0.1, 6.0), 2), noise(shape, 3) * 9.0);
    for (method, filter) in
        filters().chain([(Method::Pyramid, Filter::default().exact_variance(true))])
    {
        let calls = AtomicUsize::new(0);
        let counted = |row: usize, col: usize| {
            calls.fetch_add(1, Relaxed);
            ellipses[[row, col]]
        };
        let prepared = filter.prepare(shape, counted).unwrap();
        let filter = filter.border_x(Border::Renormalize);
        let found =
            std::thread::scope(|scope| scope.spawn(|| filter.apply(&rgb, &prepared)).join());
        assert_eq!(found.unwrap().unwrap(), filter.apply(&rgb, &ellipses).unwrap(), "{method:?}");
        assert_eq!(
            filter.scatter(&image, &prepared).unwrap(),
            filter.scatter(&image, &ellipses).unwrap()
        );
        assert_eq!(calls.into_inner(), image.len());
    }
    let filter = Filter::default();
    assert_eq!(
        filter.apply(&image, &filter.prepare(shape, &sigmas).unwrap()),
        filter.apply(&image, &sigmas)
    );
    assert_eq!(
        filter.apply(&image, &filter.prepare(shape, 3.0).unwrap()),
        filter.apply(&image, 3.0)
    );
}

#[test]
fn a_prepared_map_of_scales_gives_the_same_bits() {
    let (filter, image, mut random) =
        (Filter::default(), noise((40, 70), 5), fastrand::Rng::with_seed(6));
    let splines = Array2::from_shape_simple_fn(image.dim(), || {
        let directions = if random.bool() { Directions::OneTwo } else { Directions::AxisDiagonal };
        let scale =
            |_| [0.0, -0.0, 1e-300, 0.01, 3.0, 40.0][random.usize(..6)] * (0.5 + random.f64());
        BoxSpline::new(directions, std::array::from_fn(scale))
    });
    let prepared = filter.prepare(image.dim(), &splines).unwrap();
    assert_eq!(filter.apply(&image, &prepared).unwrap(), filter.apply(&image, &splines).unwrap());
    assert_eq!(
        filter.scatter(&image, &prepared).unwrap(),
        filter.scatter(&image, &splines).unwrap()
    );
}

#[test]
fn a_prepared_map_serves_only_what_it_was_made_for() {
    let (filter, image) = (Filter::default(), noise((20, 30), 4));
    let prepared = filter.prepare(image.dim(), &image).unwrap();
    assert!(matches!(filter.apply(&image.t(), &prepared), Err(Error::ShapeMismatch { .. })));
    for error in [
        Filter::new(Method::FourDirection).apply(&image, &prepared).unwrap_err(),
        filter.exact_variance(true).scatter(&image, &prepared).unwrap_err(),
        filter.block(image.dim(), 0..5, 0..5, &prepared).unwrap_err(),
    ] {
        assert!(matches!(error, Error::PreparedForAnother { .. }), "{error}");
    }
    assert!(matches!(filter.prepare((2, 2), -1.0), Err(Error::InvalidCovariance { .. })));
    assert!(matches!(
        filter.prepare((1 << 30, 1 << 30), |_, _| 1.0),
        Err(Error::OutOfMemory { .. })
    ));
    let empty = Array2::<f32>::zeros((0, 4));
    assert_eq!(filter.apply(&empty, &filter.prepare((0, 4), &empty).unwrap()).unwrap(), empty);
}
