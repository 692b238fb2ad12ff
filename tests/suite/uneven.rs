//! Uneven samples. `tests/isas` checks their kernels on each instruction set.

use std::ops::ControlFlow;

use boxspline::ndarray::{Array1, Array2, ArrayD, Axis, Ix2, array, s, stack};
use boxspline::uneven::{Bins, Sphere, smooth, spread};
use boxspline::{Error, Filter};

use crate::oracle::uneven::{between, worst_row};
use crate::support::{distance, noise};

#[test]
fn a_globe_weighs_each_cell_by_its_area() {
    let lats = Array1::<f64>::linspace(-90.0, 90.0, 19);
    let lons = Array1::<f64>::range(0.0, 360.0, 15.0);
    let angles = |cell: usize| (lats[cell / 24].to_radians(), lons[cell % 24].to_radians());
    let vectors = Array2::from_shape_fn((19 * 24, 3), |(cell, axis)| {
        let (lat, lon) = angles(cell);
        6371.0 * [lat.sin(), lat.cos() * lon.cos(), lat.cos() * lon.sin()][axis]
    });
    let edge =
        |cell: usize, step: f64| (lats[cell / 24] + step).clamp(-90.0, 90.0).to_radians().sin();
    let areas = Array1::from_shape_fn(19 * 24, |cell| edge(cell, 5.0) - edge(cell, -5.0));
    let impulses = Array2::<f64>::eye(19 * 24).into_shape_with_order((19 * 24, 19, 24)).unwrap();
    let globe = Sphere::grid(&lats, &lons);
    for sigma in [500.0, 2000.0, 20_000.0] {
        let found = smooth(&impulses, globe, sigma, globe)
            .unwrap()
            .into_shape_with_order((19 * 24, 19 * 24))
            .unwrap();
        let expected = between(&vectors, &Array1::from_elem(19 * 24, sigma), &vectors) * &areas;
        assert!(worst_row(&found.t(), &expected, true) < 0.006, "{sigma}");
    }
}

#[test]
fn a_spread_keeps_its_total_in_bins_of_any_width() {
    let random = noise((3, 400), 1);
    let mut edges = random.row(0).mapv(|power| 10_f64.powf(5.0 * power - 4.0));
    edges.accumulate_axis_inplace(Axis(0), |&before, edge| *edge += before);
    (edges[0], edges[399]) = (-1e4, 1e4);
    let places = &random.row(1) * edges[398];
    let sigmas = random.row(2).mapv(|power| 10_f64.powf(4.0 * power - 2.0));
    let amounts = spread(&Array2::<f64>::eye(400), &places, &sigmas, Bins::new(&edges)).unwrap();
    assert!(amounts.sum_axis(Axis(1)).iter().all(|total| (total - 1.0).abs() < 1e-4));
}

#[test]
fn each_form_of_places_and_each_type_means_the_same() {
    let places = noise((300, 2), 2);
    let counts = noise((2, 300), 3).mapv(|value| (value * 999.0) as u16);
    let (y, x) = (places.column(0), places.column(1));
    let expected = smooth(&counts.mapv(f64::from), &places, 0.1, &places).unwrap();
    assert_eq!(smooth(&counts, (y, x), 0.1, (y, x)).unwrap(), expected);
    assert!(distance(&smooth(&counts, &places, [0.1, 0.1], &places).unwrap(), &expected) < 1.0);
    let rounded: ArrayD<u16> =
        Filter::default().smooth_task(&counts, &places, 0.1, &places).run_as().unwrap();
    assert!(distance(&rounded, &expected) <= 0.5);
    let line = smooth(&counts, y, 0.1, y).unwrap().into_dimensionality::<Ix2>().unwrap();
    assert_eq!(smooth(counts.row(1), y, 0.1, y).unwrap(), line.row(1).into_dyn());
}

#[test]
fn a_sample_with_no_weight_has_no_effect() {
    let (places, weights) = (array![0.0, 1.0, f64::NAN, 2.0], array![1.0, 0.0, 0.0, 3.0]);
    let (values, at) = (array![4.0, f64::INFINITY, 7.0, 8.0], array![1.0, 40.0]);
    let found =
        Filter::default().smooth_task(&values, &places, 1.0, &at).weights(&weights).run().unwrap();
    assert!((found[0] - 7.0).abs() < 1e-3 && found[1].is_nan());
}

#[cfg(feature = "parallel")]
#[test]
fn threads_change_no_bit() {
    let (places, values) = (noise((90_000, 2), 4), noise((1, 90_000), 5));
    let on = |threads| {
        let both = || {
            [0.3, 0.002].map(|sigma| {
                [smooth(&values, &places, sigma, &places), spread(&values, &places, sigma, &places)]
            })
        };
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(both)
    };
    assert!(on(1) == on(3));
}

#[test]
fn bad_input_names_its_place_and_leaves_the_output() {
    let (line, ones, mut out) =
        (array![0.0, 2.0, 1.0], Array1::<f64>::ones(3), ArrayD::from_elem(vec![3], 7.0));
    let (filter, plane, edges) =
        (Filter::default(), stack![Axis(1), line, line], array![0.0, 2.0, 1.0, 3.0]);
    let (sigmas, lost, lats) =
        (array![1.0, 1.0, -1.0], array![0.0, f64::NAN, 1.0], array![0.0, 90.5, 0.0]);
    for (task, words) in [
        (filter.smooth_task(&ones, &line, &sigmas, &line), "at point 2, sigma is -1"),
        (filter.smooth_task(&ones, &lost, 1.0, &line), "at point 1, the place of a value is NaN"),
        (
            filter.smooth_task(&ones, Bins::new(&edges), 1.0, &line),
            "at point 2, the edge of a value",
        ),
        (
            filter.smooth_task(&ones, Sphere::new(&line, 0.0), 1.0, Sphere::new(&lats, 0.0)),
            "at point 1, the latitude of a result",
        ),
        (
            filter.smooth_task(&ones, &line, 1.0, &line).weights(&sigmas),
            "at point 2, the weight is -1",
        ),
        (filter.smooth_task(&ones, &line, 1.0, &plane), "another space"),
        (filter.smooth_task(&ones, &edges, 1.0, &line), "has shape [3] but needs [4]"),
        (filter.spread_task(&ones, &line, 0.0, &line), "spread onto Bins"),
    ] {
        let message = task.run_into(&mut out).unwrap_err().to_string();
        assert!(message.contains(words) && out.iter().all(|&value| value == 7.0), "{message}");
    }
    let stopped = filter.smooth_task(&ones, &line, 1.0, &line).progress(|_| ControlFlow::Break(()));
    assert_eq!(stopped.run(), Err(Error::Cancelled));
}

#[test]
fn an_adaptive_density_about_a_dense_core_is_the_direct_sum() {
    for axes in [2, 3] {
        let mut places = noise((6000, axes), 6) - 0.5;
        let radii = noise((6000, 1), 7).mapv(|power| (7.0 * power * power).exp());
        places *= &(&radii / &places.pow2().sum_axis(Axis(1)).sqrt().insert_axis(Axis(1)));
        let sigmas = radii.column(0).mapv(|radius| 0.08 * radius);
        let peaks =
            sigmas.mapv(|sigma| (std::f64::consts::TAU.sqrt() * sigma).powi(-(axes as i32)));
        let some = places.slice(s![..;40, ..]);
        let found: ArrayD<f64> = spread(1.0, &places, &sigmas, &places).unwrap();
        let kernels = between(&places, &sigmas, &some);
        let ratios: Array1<f64> = &found.flatten().slice(s![..;40]) / &kernels.t().dot(&peaks);
        assert!(ratios.iter().all(|ratio| (ratio - 1.0).abs() < 0.006), "{ratios}");
    }
}
