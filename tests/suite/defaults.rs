//! The line that a user writes first.

use boxspline::ndarray::{Array1, Array2, Axis, array};
use boxspline::spline::{BoxSpline, Directions};
use boxspline::uneven::{Bins, Plane, Sphere, smooth, spread};
use boxspline::{Border, Covariance, Filter, sample, splat, warp};

use crate::support::{assert_below, distance};

#[test]
fn counts_that_are_spread_become_floats() {
    let (filter, mut counts) = (Filter::default(), Array2::<u32>::zeros((30, 30)));
    counts[[15, 15]] = 10;
    let sigmas = Array2::from_elem(counts.dim(), 2.0);
    for spread in [filter.scatter(&counts, 2.0), filter.scatter(&counts, &sigmas)] {
        assert_below!((spread.unwrap().sum() - 10.0).abs(), 1e-6);
    }
    let (blurred, variance) = filter.apply_task(&counts, 3.0).run_with_variance(&counts).unwrap();
    let peak = 1.0 / (std::f64::consts::TAU * 9.0);
    assert_below!((blurred[[15, 15]] / (10.0 * peak) - 1.0).abs(), 1e-3);
    assert_below!((variance[[15, 15]] / (10.0 * peak * peak) - 1.0).abs(), 1e-3);
    let density: Array2<f32> =
        splat((30, 30), &array![[15.0, 15.0]], &array![20_u32], 2.0).unwrap();
    assert_below!((density.sum() - 20.0).abs(), 1e-3);
}

#[test]
fn an_integer_with_nothing_valid_in_reach_keeps_its_marker() {
    let raster = Array2::from_shape_fn((8, 200), |(_, col)| if col < 101 { 600 } else { i16::MIN });
    let (is_valid, sigmas) =
        (raster.mapv(|height| height == 600), Array2::from_elem((8, 200), 3.0));
    let filter = Filter::default();
    for task in [filter.apply_task(&raster, 3.0), filter.apply_task(&raster, &sigmas)] {
        let filled = task.weights(&is_valid).run().unwrap();
        assert!(filled.iter().all(|height| [600, i16::MIN].contains(height)));
        assert_eq!((filled[[4, 105]], filled[[4, 150]]), (600, i16::MIN));
    }
}

#[test]
fn an_edge_is_not_mixed_with_zeros() {
    let (white, filter) = (Array2::from_elem((64, 64), 255_u8), Filter::default());
    for (side, scale) in [(16, 4.0), (128, 0.5)] {
        let position =
            |row: usize, col: usize| [row, col].map(|at| scale * (at as f64 + 0.5) - 0.5);
        for warped in
            [warp(&white, (side, side), position), filter.warp(&white, (side, side), position)]
        {
            assert!(warped.unwrap().iter().all(|&level| level == 255));
        }
    }
    let (field, at) =
        (Array2::from_elem((20, 20), 288.0), array![[0.0, 0.0], [-0.4, 19.4], [-0.6, 3.0]]);
    for found in [sample(&field, &at, 2.0), filter.sample(&field, &at, 2.0)] {
        assert_below!(distance(&found.unwrap(), &array![288.0, 288.0, 0.0]), 1e-3);
    }
    let nowhere =
        filter.border(Border::Constant(255.0)).sample(&white, &array![[f64::NAN, 1.0]], 0.0);
    assert_eq!(nowhere.unwrap()[0], 255);
}

#[test]
fn a_filter_skips_missing_samples_as_the_free_function_does() {
    let (values, places) = (vec![1.0, f64::NAN, 3.0], [0.0, 1.0, 2.0].as_slice());
    let found = Filter::default().smooth(&values, places, 1.0, places).unwrap();
    assert_eq!(found, smooth(&values, places, 1.0, places).unwrap());
    assert_below!(distance(&found, &array![1.2384, 2.0, 2.7616].into_dyn()), 1e-3);
}

#[test]
fn a_grid_in_a_plane_is_one_line_and_an_error_names_it() {
    let (values, y, x) = (array![1.0, 5.0], array![0.0, 9.0], array![0.0, 9.0]);
    let (rows, cols) = (array![0.0, 9.0], array![0.0, 4.5, 9.0]);
    let map = smooth(&values, (&y, &x), 3.0, Plane::grid(&rows, &cols)).unwrap();
    assert_eq!(map.shape(), [2, 3]);
    assert_below!(
        distance(&map.index_axis(Axis(0), 0), &array![1.0005, 1.044, 3.0].into_dyn()),
        5e-3
    );
    let message = smooth(&values, (&y, &x), 3.0, (&rows, &cols)).unwrap_err().to_string();
    assert!(message.contains("Plane::grid"), "{message}");
}

#[test]
fn one_number_is_a_variance_and_a_huge_one_stays_finite() {
    let ones = Array2::<f64>::ones((20, 20));
    let sigmas = Array2::from_elem((20, 20), 1.0);
    for task in
        [Filter::default().apply_task(&ones, 1.0), Filter::default().apply_task(&ones, &sigmas)]
    {
        let (_, variance) = task.run_with_variance(1e308).unwrap();
        assert_below!((variance[[10, 10]] / 1e308 * 4.0 * std::f64::consts::PI - 1.0).abs(), 0.01);
        assert!(variance.iter().all(|variance| variance.is_finite()));
    }
}

#[test]
fn bins_of_no_width_count_as_in_a_histogram() {
    let (points, edges) = (array![0.5, 1.0, 1.0], array![0.0, 1.0, 1.0]);
    assert_eq!(spread(1.0, &points, 0.0, Bins::new(&edges)).unwrap(), array![1.0, 2.0].into_dyn());
}

#[test]
fn cells_take_their_areas_from_near_neighbours() {
    let lats = Array1::range(40.0, 61.0, 1.0);
    let at_15_east = |lons: Array1<f64>| {
        let field =
            Array2::from_shape_fn((21, lons.len()), |(_, col)| f64::from(lons[col] == 20.0));
        let at = Sphere::new(50.0, 15.0);
        smooth(&field, Sphere::grid(&lats, &lons), 200.0, at).unwrap().sum()
    };
    let cut = at_15_east((0..21).chain(340..360).map(f64::from).collect());
    assert_below!((cut / at_15_east(Array1::range(-20.0, 21.0, 1.0)) - 1.0).abs(), 0.01);
    assert_below!((cut - 0.0296).abs(), 5e-4);
}

#[test]
fn a_spline_out_of_reach_names_the_remedy() {
    let needle = Covariance::ellipse(9.0, 1.0, 0.4);
    let message =
        BoxSpline::from_covariance(Directions::AxisDiagonal, needle).unwrap_err().to_string();
    assert!(message.contains("Directions::clamp_elongation"), "{message}");
}
