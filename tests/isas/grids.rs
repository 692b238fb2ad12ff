//! Regular grids among uneven samples.

use std::f64::consts::TAU;

use ndarray::{Array1, Array2, Array3, ArrayD, Axis, Ix2};

use super::oracle::uneven::{between, worst_row};
use super::{filters, relative_error, signs};
use crate::uneven::{Plane, Sphere};

/// With one row for each entry of the batch.
fn rows(found: crate::Result<ArrayD<f64>>) -> Array2<f64> {
    let found = found.unwrap();
    found.to_shape((found.shape()[0], found.len() / found.shape()[0])).unwrap().into_owned()
}

#[test]
fn a_product_grid_matches_the_oracle_on_either_side() {
    let stations = signs(Ix2(150, 2)).mapv(f64::from);
    let (ys, xs) = (
        Array1::<f64>::linspace(-0.8, 0.8, 21).mapv(|y| y * y.abs()),
        Array1::linspace(0.5, -0.5, 30),
    );
    let cells =
        Array2::from_shape_fn((21 * 30, 2), |(cell, axis)| [ys[cell / 30], xs[cell % 30]][axis]);
    let (grid, at_stations) = (Plane::grid(&ys, &xs), Array2::<f64>::eye(150));
    let on_grid = Array2::<f64>::eye(630).into_shape_with_order((630, 21, 30)).unwrap();
    for (filter, sigma) in filters().flat_map(|filter| [(filter, 0.09), (filter, 0.4)]) {
        let expected = between(&cells, &Array1::from_elem(630, sigma), &stations);
        let onto_grid = rows(filter.smooth(&at_stations, &stations, sigma, grid));
        let from_grid = rows(filter.smooth(&on_grid, grid, sigma, &stations));
        let spread =
            rows(filter.spread(&at_stations, &stations, sigma, grid)) * TAU * sigma * sigma;
        let errors = [
            worst_row(&onto_grid.t(), &expected, true),
            worst_row(&from_grid.t(), &expected.t(), true),
            worst_row(&spread, &expected.t(), false),
        ];
        assert!(errors.iter().all(|&error| error < 0.006), "{filter:?} {sigma} {errors:?}");
        let variances = stations.column(0).mapv(|own| (4.0 * own).exp());
        let found =
            filter.smooth_task(&variances, &stations, sigma, grid).run_with_variance(&variances);
        let ratios = &found.unwrap().1.flatten() / &onto_grid.pow2().t().dot(&variances);
        assert!(ratios.iter().all(|ratio| (ratio - 1.0).abs() < 0.02), "{filter:?} {sigma}");
    }
}

/// The kernel of one cell of a grid, times the cells' areas.
fn on_globe([lats, lons]: [&Array1<f64>; 2], (row, col): (usize, usize), km: f64) -> Array2<f64> {
    let (own_sin, own_cos) = lats[row].to_radians().sin_cos();
    Array2::from_shape_fn((lats.len(), lons.len()), |(other, at)| {
        let (sin, cos) = lats[other].to_radians().sin_cos();
        let arc_cos = own_sin * sin + own_cos * cos * (lons[at] - lons[col]).to_radians().cos();
        cos * ((arc_cos - 1.0) * (6371.0 / km).powi(2)).exp()
    })
}

#[test]
fn a_globe_matches_the_oracle_at_every_latitude() {
    // The mean square of the error on noise is the square of the kernel's error.
    const FIELDS: usize = 24;
    let whole = (Array1::range(-89.0, 90.0, 2.0), Array1::range(0.0, 360.0, 2.0));
    let europe = (
        Array1::range(79.75, 40.0, -0.5),
        Array1::from_iter((0..41).chain(680..720)).mapv(|at| f64::from(at) / 2.0),
    );
    let cases = [
        (&whole, 150.0, 0.0),
        (&whole, 500.0, 0.0),
        (&whole, 700.0, 5.0),
        (&europe, 40.0, 0.0),
        (&europe, 150.0, 1.0),
    ];
    for (((lats, lons), km, slope), filter) in
        cases.into_iter().zip(Vec::from_iter(filters()).into_iter().cycle())
    {
        let shape = (lats.len(), lons.len());
        let sigmas = lats.mapv(|lat: f64| km - slope * lat.abs()).insert_axis(Axis(1));
        let is_sea = Array2::from_shape_fn(shape, |(row, col)| (row / 7 + col / 5) % 4 > 0);
        let fields: Array3<f64> = signs(ndarray::Ix3(FIELDS, shape.0, shape.1)).mapv(f64::from);
        let variances = fields.mapv(|own| (3.0 * own).exp());
        let globe = Sphere::grid(lats, lons);
        let task = filter.smooth_task(&fields, globe, &sigmas, globe).weights(&is_sea);
        let (found, found_variances) = task.run_with_variance(&variances).unwrap();
        for row in 0..shape.0 {
            let (mut means, mut expected) = (Vec::new(), Vec::new());
            for col in
                [0, 23, shape.1 - 1, shape.1 - 8].into_iter().filter(|&col| is_sea[[row, col]])
            {
                let kernel =
                    on_globe([lats, lons], (row, col), sigmas[[row, 0]]) * is_sea.mapv(f64::from);
                let kernel = &kernel / kernel.sum();
                means.extend(found.index_axis(Axis(2), col).index_axis(Axis(1), row));
                expected.extend(
                    fields.outer_iter().map(|field| field.flatten().dot(&kernel.flatten())),
                );
                let variance = (kernel.pow2() * variances.index_axis(Axis(0), 0)).sum();
                let ratio = found_variances[[0, row, col]] / variance;
                assert!((ratio - 1.0).abs() < 0.02, "{km} km at {row}, {col}: {ratio}");
            }
            let error = relative_error(&Array1::from(means), &Array1::from(expected));
            assert!(error < 0.006, "{filter:?}, {km} km at {}°: {error}", lats[row]);
        }
    }
}
