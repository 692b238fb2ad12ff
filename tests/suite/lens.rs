//! Depth of field, and the maps that it takes.

use std::ops::ControlFlow;

use boxspline::fields::{signed_defocus_from_depth, signed_defocus_from_disparity, stretch};
use boxspline::ndarray::{Array2, Array3, Axis, array, s};
use boxspline::{Alpha, Border, Covariance, Error, Filter, blur};

use crate::oracle::Taps;
use crate::support::*;

const SHAPE: (usize, usize) = (150, 170);

fn disc() -> Array2<f64> {
    Array2::from_shape_fn(SHAPE, |(row, col)| {
        ((row as f64 - 70.0).hypot(col as f64 - 91.0) < 30.0).into()
    })
}

#[test]
fn a_sharp_subject_does_not_glow() {
    let (disc, wall) = (disc(), noise(SHAPE, 1) * 0.2);
    for (method, filter) in filters() {
        for behind in [-0.7, -1.5, -6.0, -20.0] {
            let sigmas = disc.mapv(|inside| behind * (1.0 - inside));
            let [dark, bright] = [0.0, 1.0].map(|colour| {
                filter.refocus(&(&wall * (1.0 - &disc) + &disc * colour), &sigmas).unwrap()
            });
            assert_below!(
                ((&bright - &dark) * (1.0 - &disc))
                    .fold(0.0, |most: f64, glow| glow.abs().max(most)),
                0.5 / 255.0,
                method,
                behind
            );
            if behind < -1.0 {
                assert_below!(distance(&(bright * &disc), &disc), 1e-9, method, behind);
            }
        }
    }
}

#[test]
fn a_blurred_subject_is_the_true_composite() {
    let disc = disc();
    for (subject, behind) in
        [(1.2, 0.0), (3.0, 0.0), (6.0, -2.0), (7.9, -12.0), (14.0, 0.5), (-3.0, -9.0_f64)]
    {
        let sigmas = disc.mapv(|inside| if inside > 0.0 { subject } else { behind });
        let found = Filter::default().refocus(&(&disc * 0.9 + 0.1), &sigmas).unwrap();
        let taps = Taps::gaussian(Covariance::isotropic(f64::abs(subject)));
        for pixel in (0..SHAPE.1).map(|col| (75, col)) {
            let expected = 0.1 + 0.9 * taps.mean(&disc, [Border::Reflect; 2], pixel);
            assert_below!((found[pixel] - expected).abs(), 0.005, subject, behind, pixel);
        }
    }
}

#[test]
fn a_receding_floor_has_no_seams() {
    let shape = (600, 40);
    let floor = Array2::from_shape_fn(shape, |(row, _)| 0.5 + 0.4 * (row as f64 / 25.0).sin());
    let sigmas = Array2::from_shape_fn(shape, |(row, _)| (row as f64 - 300.0) / 30.0);
    let error =
        Filter::default().refocus(&floor, &sigmas).unwrap() - blur(&floor, &sigmas.abs()).unwrap();
    let error = error.slice(s![40..560, 20]);
    assert_below!(error.fold(0.0, |most: f64, error| error.abs().max(most)), 0.015);
    assert_below!(distance(&error.slice(s![1..]), &error.slice(s![..-1])), 0.5 / 255.0);
}

#[test]
fn a_wrapped_photo_may_start_anywhere_so_tiles_leave_no_seams() {
    let (shape, by) = ((500, 640), (203, 317));
    let scene = |by: (usize, usize)| {
        let wave = |(row, col): (usize, usize), turns: f64| {
            let [y, x] = [(row + by.0) as f64 / 500.0, (col + by.1) as f64 / 640.0];
            (turns * std::f64::consts::TAU * y).sin() * (turns * std::f64::consts::TAU * x).cos()
        };
        let photo = Array2::from_shape_fn(shape, |pixel| 0.5 + 0.4 * wave(pixel, 9.0) as f32);
        let depth =
            |pixel| 14.0 * wave(pixel, 1.0) + if wave(pixel, 3.0) > 0.6 { 9.0 } else { 0.1 };
        let filter = Filter::default().border(Border::Wrap);
        filter.refocus(&photo, &Array2::from_shape_fn(shape, depth)).unwrap()
    };
    let (still, moved) = (scene((0, 0)), scene(by));
    let back =
        Array2::from_shape_fn(shape, |(row, col)| still[[(row + by.0) % 500, (col + by.1) % 640]]);
    // The guess at what is hidden depends a little on where its cells lie.
    assert_below!(distance(&back, &moved), 0.03);
    assert_below!((back - moved).abs().mean().unwrap(), 5e-4);
}

#[test]
fn one_depth_is_a_plain_blur_at_any_width() {
    for (shape, sigma) in
        [(SHAPE, 3.0), (SHAPE, -5.0), (SHAPE, 20.0), (SHAPE, 200.0), ((3, 900), 9.0), ((2, 2), 7.0)]
    {
        let photo = noise(shape, 3);
        let found = Filter::default().refocus(&photo, &Array2::from_elem(shape, sigma)).unwrap();
        assert_below!(
            distance(&found, &blur(&photo, f64::abs(sigma)).unwrap()),
            2e-3,
            shape,
            sigma
        );
    }
}

#[test]
fn refocus_reports_progress_and_stops() {
    let photo = noise((800, 600), 4);
    let sigmas = Array2::from_shape_fn(photo.dim(), |(row, _)| row as f32 / 50.0);
    let mut reports = Vec::new();
    let task = || Filter::default().refocus_task(&photo, &sigmas);
    let record = |done| {
        reports.push(done);
        ControlFlow::Continue(())
    };
    task().progress(record).run().unwrap();
    assert!(reports.len() > 5 && reports.is_sorted() && reports.ends_with(&[1.0]), "{reports:?}");
    assert_eq!(task().progress(|_| ControlFlow::Break(())).run(), Err(Error::Cancelled));
}

#[test]
fn a_flat_image_stays_flat_whatever_its_depth() {
    let sigmas = noise(SHAPE, 2).mapv(|sample| 20.0 * (sample - 0.5)) * disc();
    // Two far pixels keep the clamp to the image's range from doing the work.
    let mut image = Array2::from_elem(SHAPE, 0.3_f32);
    (image[[0, 0]], image[[0, 1]]) = (0.0, 1.0);
    for border in BORDERS {
        let found = Filter::default().border(border).refocus(&image, &sigmas).unwrap();
        assert_below!(
            distance(&found.slice(s![20..140, ..]), &image.slice(s![20..140, ..])),
            1e-4,
            border
        );
    }
}

#[test]
fn refocus_takes_colour_alpha_and_holes() {
    let disc = disc();
    let photo = Array3::from_shape_fn((4, SHAPE.0, SHAPE.1), |(channel, row, col)| {
        if disc[[row, col]] > 0.0 {
            [200_u8, 100, 0, 255][channel]
        } else {
            [0, 0, 255, 0][channel]
        }
    });
    let filter = Filter::default().channel_axis(Axis(0)).alpha(Alpha::Straight).linear_light(true);
    let found = filter.refocus(&photo, &(&disc * 4.0)).unwrap();
    assert_eq!(found.slice(s![..3, 70, 122]), array![200, 100, 0]);
    assert!((60..130).contains(&found[[3, 70, 122]]));

    let mut holed = disc.clone();
    holed[[70, 91]] = f64::NAN;
    assert_below!(
        (Filter::default().skip_nan(true).refocus(&holed, &(&disc * 4.0)).unwrap()[[70, 91]] - 1.0)
            .abs(),
        1e-9
    );
    assert!(matches!(
        filter.refocus(&disc, &holed),
        Err(Error::InvalidCovariance { pixel: Some((70, 91)), .. })
    ));
    assert!(matches!(filter.refocus(&disc, &(&disc * -300.0)), Err(Error::KernelTooLarge { .. })));
    assert!(matches!(filter.refocus(&disc, &disc.t()), Err(Error::ShapeMismatch { .. })));
}

#[test]
fn the_caller_says_what_is_unknown() {
    let sky_and_tower = array![[0_u8, 0, 50]];
    assert_eq!(
        signed_defocus_from_disparity(&sky_and_tower, 50.0, 0.1, |_| false).unwrap(),
        array![[-5.0, -5.0, 0.0]]
    );
    let depth = array![[1.0, f64::NEG_INFINITY, 4.0, -1.0]];
    assert_eq!(
        signed_defocus_from_depth(&depth, 2.0, 6.0, |depth| depth == -1.0).unwrap(),
        array![[6.0, -3.0, -3.0, -3.0]]
    );
    assert!(signed_defocus_from_depth(&sky_and_tower, 2.0, 6.0, |_| false).is_err());
}

#[test]
fn a_stretched_map_is_linear_between_its_cells() {
    let beam = |row: f64, col: f64| Covariance::new(4.0 + row, 0.1 * col, 9.0 + col);
    let grid = Array2::from_shape_fn((3, 4), |(row, col)| beam(row as f64, col as f64));
    assert_eq!(stretch(&grid, (3, 4)).unwrap(), grid);
    for ((row, col), &kernel) in stretch(&grid, (15, 12)).unwrap().indexed_iter() {
        let expected = beam(
            ((row as f64 - 2.0) / 5.0).clamp(0.0, 2.0),
            ((col as f64 - 1.0) / 3.0).clamp(0.0, 3.0),
        );
        assert_below!(mismatch(kernel, expected), 1e-14, row, col);
    }
    assert!(stretch(&Array2::<f32>::zeros((0, 3)), (2, 2)).is_err());
}

#[test]
fn a_wide_output_is_summed_in_f64() {
    let photo = noise((40, 50), 1).mapv(|sample| sample as f32);
    let (filter, sigmas) = (Filter::default(), Array2::from_elem((40, 50), 2.5));
    let found: Array2<f64> = filter.refocus_task(&photo, &sigmas).run_as().unwrap();
    assert_eq!(found, filter.refocus(&photo.mapv(f64::from), &sigmas).unwrap());
}
