//! Scatter is the transpose of gather.

use boxspline::ndarray::{Array2, s};
use boxspline::{Border, Covariance, Method};

use crate::support::*;

fn assert_adjoint(
    gathered: &Array2<f64>,
    b: &Array2<f64>,
    a: &Array2<f64>,
    spread: &Array2<f64>,
    context: impl std::fmt::Debug,
) {
    let (forward, backward) = ((gathered * b).sum(), (a * spread).sum());
    assert_below!((forward - backward).abs(), 1e-6, context);
}

#[test]
fn inner_products_agree_and_the_total_is_kept() {
    let [a, b] = [1, 2].map(|seed| noise((45, 70), seed) - 0.5);
    let mut map = rough_map(a.dim(), (0.2, 12.0), 3);
    map.slice_mut(s![..20, ..]).assign(&smooth_map((20, 70), 2.0, 6.0));
    map.slice_mut(s![30, ..9]).fill(Covariance::default());
    for (method, filter) in filters() {
        for (index, border) in BORDERS.into_iter().enumerate() {
            let border =
                if let Border::Constant(_) = border { Border::Constant(0.0) } else { border };
            let filter = filter.prefilter_sigma(0.8).border_x(border).border_y(BORDERS[index % 4]);
            let spread = filter.scatter(&b, &map).unwrap();
            assert_adjoint(&filter.apply(&a, &map).unwrap(), &b, &a, &spread, (method, border));
            if border != Border::Constant(0.0) {
                assert_below!((spread.sum() - b.sum()).abs(), 1e-6, method, border);
            }
        }
    }
}

#[test]
fn inner_products_agree_across_tiles_and_for_needles() {
    let [a, b] = [4, 5].map(|seed| (noise((400, 600), seed) - 0.5) / 10.0);
    for (method, filter) in filters() {
        for map in [
            smooth_map(a.dim(), 2.0, 20.0),
            smooth_map(a.dim(), 12.0, 1.0).mapv(|ellipse| ellipse * 0.1),
        ] {
            assert_adjoint(
                &filter.apply(&a, &map).unwrap(),
                &b,
                &a,
                &filter.scatter(&b, &map).unwrap(),
                method,
            );
        }
    }
}

#[test]
fn ten_unit_points_total_ten() {
    let points = [
        (0, 0),
        (0, 30),
        (49, 59),
        (25, 0),
        (49, 7),
        (20, 20),
        (21, 20),
        (10, 58),
        (33, 44),
        (1, 1),
    ];
    let (mut image, mut sigmas) = (Array2::<f32>::zeros((50, 60)), Array2::<f32>::zeros((50, 60)));
    for (index, point) in points.into_iter().enumerate() {
        (image[point], sigmas[point]) = (1.0, 0.3 * 1.7_f32.powi(index as i32));
    }
    for (method, filter) in filters() {
        for border in BORDERS.into_iter().filter(|border| !matches!(border, Border::Constant(_))) {
            let total =
                filter.border(border).scatter(&image, &sigmas).unwrap().mapv(f64::from).sum();
            assert_below!((total - 10.0).abs(), 1e-4, method, border);
        }
    }
}

#[test]
fn masked_pixels_receive_nothing_and_the_total_is_kept() {
    let [a, b] = [6, 7].map(|seed| noise((30, 40), seed));
    let map = rough_map((30, 40), (1.5, 3.0), 8);
    let weights = noise(a.dim(), 9).mapv(|sample| (sample - 0.2).max(0.0));
    for (method, filter) in filters() {
        let spread = filter.scatter_task(&b, &map).weights(&weights).run().unwrap();
        assert_adjoint(
            &filter.apply_task(&a, &map).weights(&weights).run().unwrap(),
            &b,
            &a,
            &spread,
            method,
        );
        assert!(
            spread.iter().zip(&weights).all(|(&sample, &weight)| weight > 0.0 || sample == 0.0),
            "{method:?}"
        );
        assert_below!((spread.sum() - b.sum()).abs(), 1e-6, method);
    }
}

#[test]
fn a_nan_spreads_under_its_own_kernel_unless_it_is_skipped() {
    let mut image = noise((90, 90), 10);
    image[[45, 45]] = 0.0;
    let map = |row: usize, col: usize| if (row, col) == (45, 45) { 2.0 } else { 6.0 };
    for (method, filter) in filters() {
        let (expected, mut holed) = (filter.scatter(&image, map).unwrap(), image.clone());
        holed[[45, 45]] = f64::NAN;
        assert_below!(
            distance(&filter.skip_nan(true).scatter(&holed, map).unwrap(), &expected),
            1e-9,
            method
        );

        let reach = if method == Method::Pyramid { 16 } else { 8 };
        let spoiled = filter.scatter(&holed, map).unwrap();
        assert!(spoiled[[46, 47]].is_nan(), "{method:?}");
        for (pixel, sample) in spoiled
            .indexed_iter()
            .filter(|((row, col), _)| row.abs_diff(45).max(col.abs_diff(45)) > reach)
        {
            assert_below!((sample - expected[pixel]).abs(), 1e-9, method, pixel);
        }
    }
}
