//! Maps given as arrays of widths and angles.

use boxspline::ndarray::{Array2, s};
use boxspline::{Covariance, Ellipses, Error, Filter, blur};

use crate::support::{assert_below, distance, filters, noise};

const SHAPE: (usize, usize) = (70, 150);

#[test]
fn they_are_the_array_of_their_covariances() {
    let (image, along) = (noise(SHAPE, 1), noise(SHAPE, 2) * 3.0 + 1.0);
    let across = (noise((SHAPE.1, SHAPE.0), 3) + 1.0).mapv(|sigma| sigma as f32).reversed_axes();
    let mut angle = noise(SHAPE, 4) * 40.0 - 20.0;
    angle[[3, 70]] = 1e9;
    let stored = Array2::from_shape_fn(SHAPE, |at| {
        Covariance::ellipse(along[at], across[at].into(), angle[at])
    });
    let [xx, xy, yy] =
        [Covariance::xx, Covariance::xy, Covariance::yy].map(|entry| stored.mapv(entry));
    let upright = along.mapv(|along| Covariance::ellipse(along, 2.0, 0.0));
    for (method, filter) in filters() {
        let expected = filter.apply(&image, &stored).unwrap();
        let ellipses = Ellipses::new(&along, &across, angle.view());
        let found = filter.apply(&image, ellipses).unwrap();
        assert_below!(distance(&found, &expected), 1e-5, method);
        assert_eq!(filter.apply(&image, &filter.prepare(SHAPE, ellipses).unwrap()).unwrap(), found);
        assert_eq!(
            filter.apply(&image, Ellipses::from_covariance(&xx, &xy, &yy)).unwrap(),
            expected
        );
        assert_eq!(
            filter.scatter(&image, Ellipses::new(&along, 2.0, 0.0)),
            filter.scatter(&image, &upright)
        );
    }
    let one = blur(&image, Ellipses::new(5.0, 1.0, 0.3)).unwrap();
    assert_below!(distance(&one, &blur(&image, Covariance::ellipse(5.0, 1.0, 0.3)).unwrap()), 1e-6);
}

#[test]
fn they_may_cover_just_a_window() {
    let (image, along, filter) = (noise(SHAPE, 1), noise(SHAPE, 2) * 3.0, Filter::default());
    let part = Ellipses::new(along.slice(s![10..30, 70..140]), 1.0, 0.5);
    let block = filter.block(SHAPE, 10..30, 70..140, part).unwrap();
    let window =
        filter.apply_task(&image.slice(s![block.rows(), block.cols()]), part).window(&block).run();
    let whole = blur(&image, Ellipses::new(&along, 1.0, 0.5)).unwrap();
    assert_below!(distance(&window.unwrap(), &whole.slice(s![10..30, 70..140])), 1e-9);
}

#[test]
fn a_bad_one_is_named() {
    let (image, mut numbers) = (noise(SHAPE, 1), noise(SHAPE, 2));
    for bad in [-1.0, f64::NAN, f64::INFINITY] {
        numbers[[40, 77]] = bad;
        for ellipses in [Ellipses::new(&numbers, 1.0, 0.3), Ellipses::new(1.0, &numbers, 0.0)] {
            let error = blur(&image, ellipses).unwrap_err();
            assert!(
                matches!(error, Error::InvalidCovariance { pixel: Some((40, 77)), .. }),
                "{error}"
            );
        }
    }
    assert!(blur(&image, Ellipses::new(2.0, 1.0, &numbers)).is_err());
    let error = blur(&image, Ellipses::new(&image, image.t(), 0.0)).unwrap_err();
    assert!(error.to_string().contains("transpose"), "{error}");
}
