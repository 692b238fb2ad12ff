//! Seeded property tests of the solver and the filters.

use std::f64::consts::PI;

use boxspline::ndarray::{Array2, s};
use boxspline::spline::{BoxSpline, Directions};
use boxspline::{Border, Covariance, Filter, Method};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use crate::oracle::scales::FREEDOM;
use crate::support::*;

fn config(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

/// A direction set, and a covariance that it reaches: at times only just.
fn reachable() -> impl Strategy<Value = (Directions, Covariance)> {
    let sets = select(vec![Directions::AxisDiagonal, Directions::OneTwo]);
    (sets, -6.0..14.0, 0.0..1.1, 0.0..PI).prop_map(
        |(directions, log_size, share, angle): (_, f64, f64, _)| {
            let elongation = directions.elongation_bound(angle).min(1e4).powf(share.min(1.0));
            (directions, Covariance::from_shape(log_size.exp(), elongation, angle))
        },
    )
}

/// Any method and border, an image of any small shape, and a rough map for it.
fn setting() -> impl Strategy<Value = (Method, Filter, Array2<f64>, Array2<Covariance>)> {
    let borders = select(vec![
        Border::Reflect,
        Border::Mirror,
        Border::Nearest,
        Border::Wrap,
        Border::Renormalize,
    ]);
    (select(Method::ALL), borders, 1..40_usize, 1..40_usize, 0.5..9.0, any::<u64>()).prop_map(
        |(method, border, rows, cols, widest, seed)| {
            (
                method,
                Filter::new(method).border(border),
                noise((rows, cols), seed),
                rough_map((rows, cols), (0.5, widest), !seed),
            )
        },
    )
}

fn kurtosis_norm(spline: BoxSpline) -> f64 {
    spline.kurtosis().as_flattened().iter().map(|entry| entry * entry).sum::<f64>().sqrt()
}

proptest! {
    #![proptest_config(config(3000))]

    #[test]
    fn scales_give_back_their_covariance((directions, covariance) in reachable()) {
        let spline = BoxSpline::from_covariance(directions, covariance).unwrap();
        prop_assert!(mismatch(spline.covariance(), covariance) < 1e-12);
    }

    #[test]
    fn no_feasible_scales_have_less_kurtosis((directions, covariance) in reachable()) {
        let spline = BoxSpline::from_covariance(directions, covariance).unwrap();
        let squares = spline.scales().map(|scale| scale * scale);
        let (least, most) = (-squares[0].min(squares[2]), squares[1].min(squares[3]));
        for t in (0..12).flat_map(|halvings| [least, most].map(|end| end / f64::from(1 << halvings))) {
            let rival = BoxSpline::new(directions, std::array::from_fn(|k| (squares[k] + t * FREEDOM[k]).sqrt()));
            prop_assert!(mismatch(rival.covariance(), covariance) < 1e-12);
            prop_assert!(kurtosis_norm(rival) > kurtosis_norm(spline) * (1.0 - 1e-12));
        }
    }

    #[test]
    fn the_prefilter_bound_is_tight((directions, covariance) in reachable()) {
        let (bound, margin) = (directions.prefilter_bound(covariance), 1e-4 * covariance.size());
        let less = |variance: f64| covariance + Covariance::isotropic(1.0) * -variance;
        prop_assert!(directions.can_reach(less(bound - margin)) && !directions.can_reach(less(bound + margin)));
    }

    #[test]
    fn shapes_read_back(size in 0.01..1e4, elongation in 1.01..1e3, angle in 0.01..3.1) {
        let covariance = Covariance::from_shape(size, elongation, angle);
        prop_assert!((covariance.size() / size - 1.0).abs() < 1e-12);
        prop_assert!((covariance.elongation() / elongation - 1.0).abs() < 1e-10);
        prop_assert!((covariance.orientation() - angle).abs() < 1e-10);
    }
}

proptest! {
    #![proptest_config(config(150))]

    #[test]
    fn filters_are_linear((_, filter, a, map) in setting(), factor in -5.0..5.0_f64) {
        let b = noise(a.dim(), 1);
        let apart = filter.apply(&a, &map)? + filter.apply(&b, &map)? * factor;
        prop_assert!(distance(&filter.apply(&(&a + &b * factor), &map)?, &apart) < 1e-6);
    }

    #[test]
    fn filters_pass_an_offset_through((_, filter, image, map) in setting(), offset in -100.0..100.0_f64) {
        prop_assert!(distance(&filter.apply(&(&image + offset), &map)?, &(filter.apply(&image, &map)? + offset)) < 1e-7);
    }

    #[test]
    fn filters_commute_with_flips_and_transposes((method, filter, image, map) in setting()) {
        let expected = filter.apply(&image, &map)?;
        let mirrored = map.slice(s![.., ..;-1]).mapv(|c| Covariance::new(c.xx(), -c.xy(), c.yy()));
        let flipped = filter.apply(&image.slice(s![.., ..;-1]), &mirrored)?;
        // The pyramid's lattices start at the left, so a flip moves each kernel within its accuracy.
        let tolerance = if method == Method::Pyramid { 3e-3 } else { MESH_ROUNDING };
        prop_assert!(distance(&flipped.slice(s![.., ..;-1]), &expected) < tolerance);

        let transposed = filter.apply(&image.t(), &map.t().mapv(|c| Covariance::new(c.yy(), c.xy(), c.xx())))?;
        prop_assert!(distance(&transposed.t(), &expected) < 1e-6);
    }
}
