//! Resampling by a position for each pixel.

use std::f64::consts::PI;

use boxspline::ndarray::{Array2, Array3, s};
use boxspline::{Border, Covariance, Filter, warp};

use crate::oracle;
use crate::support::{BORDERS, assert_below, distance, noise};

#[test]
fn the_identity_returns_the_bits() {
    let mut image = noise((70, 3 * 90), 1).into_shape_with_order((70, 90, 3)).unwrap() * 1e-300;
    [image[[3, 4, 0]], image[[9, 9, 1]], image[[0, 0, 2]]] = [f64::NAN, f64::INFINITY, -0.0];
    for border in BORDERS {
        let filter = Filter::default().border(border).linear_light(true);
        let same = filter.warp(&image, (70, 90), |row, col| [row as f64, col as f64]).unwrap();
        assert_eq!(same.mapv(f64::to_bits), image.mapv(f64::to_bits));
    }
}

#[test]
fn an_affine_warp_is_the_direct_sum_under_the_kernel_of_its_jacobian() {
    let image = noise((400, 500), 1);
    for (wide, tall, softness) in
        [(2.0, 2.0, 0.5), (5.0, 1.7, 0.5), (14.0, 20.0, 0.4), (1.5, 3.0, 0.8)]
    {
        let (sin, cos) = 0.4_f64.sin_cos();
        let position = move |row: usize, col: usize| {
            let (u, v) = (wide * col as f64, tall * row as f64);
            [u * sin + v * cos - 20.0, u * cos - v * sin + 90.0]
        };
        let filter = Filter::default().border(Border::Wrap).softness(softness);
        let found = filter.warp(&image, (70, 140), position).unwrap();
        let [along, across] = [wide, tall].map(|step: f64| softness * (step * step - 1.0).sqrt());
        for ((row, col), found) in found.indexed_iter().step_by(37) {
            let kernel = Covariance::ellipse(along, across, 0.4);
            let expected = oracle::sample(&image, [Border::Wrap; 2], position(row, col), kernel);
            assert_below!((found - expected).abs(), 3e-3, wide, row, col);
        }
        let stored =
            Array3::from_shape_fn((70, 140, 2), |(row, col, axis)| position(row, col)[axis]);
        assert_eq!(filter.warp(&image, (70, 140), &stored).unwrap(), found);
        assert!(filter.warp(&image, (70, 141), &stored).is_err());
    }
}

#[test]
fn it_is_bilinear_where_it_does_not_shrink() {
    let ramp = Array2::from_shape_fn((60, 60), |(row, col)| (3 * row + col * col) as f64);
    let larger = warp(&ramp, (100, 100), |row, col| [0.5 * row as f64, 0.25 * col as f64]).unwrap();
    assert_eq!(larger[[5, 9]], 7.5 + 0.75 * 4.0 + 0.25 * 9.0);
}

#[test]
fn a_seam_and_a_hole_leave_no_streak() {
    let image = Array2::from_shape_fn((80, 360), |(row, col)| ((row + col) % 7) as f64);
    let is_hole = |row: usize, col: usize| (30..40).contains(&row) && (100..130).contains(&col);
    let turned = warp(&image, (80, 360), |row, col| {
        if is_hole(row, col) { [f64::NAN; 2] } else { [row as f64, ((col + 200) % 360) as f64] }
    });
    let expected = Array2::from_shape_fn((80, 360), |(row, col)| {
        if is_hole(row, col) { f64::NAN } else { image[[row, (col + 200) % 360]] }
    });
    assert_eq!(distance(&turned.unwrap(), &expected), 0.0);
}

#[test]
fn a_horizon_fades_to_the_mean_and_a_pole_is_smooth() {
    let board = Array2::from_shape_fn((128, 128), |(row, col)| ((row / 4 + col / 4) % 2) as f32);
    // One row lies on the horizon itself, and those above it look backward.
    let floor = |row: usize, col: usize| {
        [3000.0, 60.0 * (col as f64 - 100.0)].map(|at| at / (row as f64 - 20.0))
    };
    for border in BORDERS {
        let found = Filter::default().border(border).warp(&board, (150, 200), floor).unwrap();
        assert!(found.iter().all(|value| value.is_nan() || (0.0..=1.0).contains(value)));
        if border == Border::Wrap {
            assert!(found.row(20).iter().all(|value| value.is_nan()));
            assert!(found.slice(s![21..28, ..]).iter().all(|value| (value - 0.5).abs() < 0.01));
            assert!(found.row(140).iter().any(|&value| value > 0.99));
        }
    }
    let globe = Array2::from_shape_fn((180, 720), |(row, col)| row as f64 + (col % 2) as f64);
    let from_above = |row: usize, col: usize| {
        let (y, x) = (row as f64 - 40.0, col as f64 - 40.0);
        [x.hypot(y), y.atan2(x).rem_euclid(2.0 * PI) * 360.0 / PI]
    };
    let found =
        Filter::default().border_x(Border::Wrap).warp(&globe, (81, 81), from_above).unwrap();
    for ((row, col), value) in found.indexed_iter() {
        let radius = from_above(row, col)[0];
        assert_below!((value - radius - 0.5).abs(), if radius < 4.0 { 1.0 } else { 0.1 }, row, col);
    }
}

#[test]
fn weights_make_it_a_ratio_of_direct_sums() {
    let image = noise((90, 120), 1);
    let weights = noise((90, 120), 2).mapv(|chance| (chance - 0.3).max(0.0));
    let spoilt = &image + weights.mapv(|weight| if weight > 0.0 { 0.0 } else { f64::NAN });
    let position = |row: usize, col: usize| [2.0 * row as f64 + 0.3, 3.0 * col as f64 + 0.6];
    let found = Filter::default()
        .border(Border::Reflect)
        .warp_task(&spoilt, (45, 40), position)
        .weights(&weights)
        .run();
    let (kernel, products) = (Covariance::new(2.0, 0.0, 0.75), &image * &weights);
    for ((row, col), found) in found.unwrap().indexed_iter().step_by(7) {
        let [sum, total] = [&products, &weights]
            .map(|plane| oracle::sample(plane, [Border::Reflect; 2], position(row, col), kernel));
        assert_below!((found - sum / total).abs(), 3e-3, row, col);
    }
}

#[test]
fn a_pixel_with_no_smooth_neighbour_gets_no_kernel() {
    let (image, filter) = (noise((60, 360), 1), Filter::default().border(Border::Wrap));
    for (down, right) in [(0, 359), (0, 1), (59, 0), (1, 2)] {
        let from = |row: usize, col: usize| [(row + down) % 60, (col + right) % 360];
        let rolled = filter.warp(&image, (60, 360), |row, col| from(row, col).map(|at| at as f64));
        assert_eq!(
            rolled.unwrap(),
            Array2::from_shape_fn((60, 360), |(row, col)| image[from(row, col)])
        );
    }
    let flat = Array2::from_elem((200, 200), 200_u8);
    for (lone, step) in [((20, 30), 1.0), ((0, 0), 4.0), ((3, 3), 1.0), ((39, 17), 4.0)] {
        let position = |row, col| {
            if (row, col) == lone {
                [-1.0; 2]
            } else {
                [row, col].map(|at| 20.0 + step * at as f64)
            }
        };
        let expected = Array2::from_shape_fn((40, 40), |pixel| if pixel == lone { 0 } else { 200 });
        assert_eq!(warp(&flat, (40, 40), position).unwrap(), expected);
    }
    // One step is all that two pixels have.
    let halves =
        warp(&image, (2, 2), |row, col| [20.0 + 20.0 * row as f64, 99.0 + 20.0 * col as f64]);
    assert!(halves.unwrap().iter().all(|mean| (mean - 0.49).abs() < 0.04));
}
