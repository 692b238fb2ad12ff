//! Channels anywhere, other types, holes left in place, and callers that misbehave.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use boxspline::ndarray::{Array2, Array3, Axis, s};
use boxspline::{Alpha, Border, Error, Filter, blur};

use crate::support::*;

fn cube(channels: usize) -> Array3<f32> {
    let flat = noise((37 * 70, channels), 1).mapv(|sample| sample as f32);
    flat.into_shape_with_order((37, 70, channels)).unwrap()
}

#[test]
fn channels_may_lie_along_any_axis_and_be_many() {
    let (mut image, map) = (cube(43), rough_map((37, 70), (0.1, 5.0), 2));
    (image[[3, 4, 40]], image[[30, 60, 9]]) = (f32::NAN, 1e30);
    let filter = Filter::default().skip_nan(true);
    let expected = [filter.apply(&image, &map).unwrap(), filter.scatter(&image, &map).unwrap()];
    for channel in [0, 9, 31, 32, 40, 42] {
        let plane = image.index_axis(Axis(2), channel);
        assert_eq!(expected[0].index_axis(Axis(2), channel), filter.apply(&plane, &map).unwrap());
        assert_eq!(expected[1].index_axis(Axis(2), channel), filter.scatter(&plane, &map).unwrap());
    }
    for (axis, order) in [(0, [2, 0, 1]), (1, [0, 2, 1])] {
        let (moved, filter) = (image.view().permuted_axes(order), filter.channel_axis(Axis(axis)));
        let moved = moved.as_standard_layout();
        assert_eq!(filter.apply(&moved, &map).unwrap(), expected[0].view().permuted_axes(order));
        assert_eq!(filter.scatter(&moved, &map).unwrap(), expected[1].view().permuted_axes(order));
        let block = filter.block((37, 70), 5..9, 30..41, 1.0).unwrap();
        let held = image.slice(s![block.rows(), block.cols(), ..]).permuted_axes(order);
        let whole = Filter::default().skip_nan(true).apply(&image, 1.0).unwrap();
        let window = filter.apply_task(&held, 1.0).window(&block).run().unwrap();
        assert_below!(
            distance(&window, &whole.slice(s![5..9, 30..41, ..]).permuted_axes(order)),
            2e-7
        );
    }
}

#[test]
fn a_misplaced_channel_axis_is_named() {
    let (image, map) = (Array3::<f32>::zeros((3, 64, 64)), Array2::<f32>::ones((64, 64)));
    let weighted = Filter::default().apply_task(&image, 1.0).weights(&map).run();
    for error in [blur(&image, &map).unwrap_err(), weighted.unwrap_err()] {
        assert!(error.to_string().contains("channel_axis(Axis(0))"), "{error}");
    }
    let beyond = Filter::default().channel_axis(Axis(3)).apply(&image, 1.0);
    assert!(matches!(beyond, Err(Error::InvalidParameter { .. })));
}

#[test]
fn kept_nans_are_skipped_and_stay_where_they_were() {
    let mut image = cube(2);
    image.slice_mut(s![10..20, 30..40, 1]).fill(f32::NAN);
    let weights = Array2::from_shape_fn((37, 70), |(row, _)| row != 12);
    for (method, filter) in filters() {
        let run = |filter: Filter| {
            let gather = || filter.apply_task(&image, 3.0);
            [gather(), filter.scatter_task(&image, 3.0), gather().weights(&weights)]
                .map(|task| task.run().unwrap())
        };
        for (kept, mut filled) in
            run(filter.keep_nan(true)).into_iter().zip(run(filter.skip_nan(true)))
        {
            filled.slice_mut(s![10..20, 30..40, 1]).fill(f32::NAN);
            assert_eq!(distance(&kept, &filled), 0.0, "{method:?}");
            assert_eq!(kept.iter().filter(|sample| sample.is_nan()).count(), 100, "{method:?}");
        }
    }
}

#[test]
fn the_output_may_have_another_type() {
    let counts = Array2::from_shape_fn((40, 40), |pixel| if pixel == (20, 20) { 20_u8 } else { 0 });
    let sigma = |row: usize, _| if row == 3 { 0.0 } else { 3.0 };
    for (method, filter) in filters() {
        let density: Array2<f32> = filter.scatter_task(&counts, sigma).run_as().unwrap();
        assert_below!((density.sum() - 20.0).abs(), 1e-3, method);
        let gathered: Array2<f64> = filter.apply_task(&counts, sigma).run_as().unwrap();
        assert_eq!(gathered, filter.apply(&counts.mapv(f64::from), sigma).unwrap());

        let huge = Array2::from_elem((8, 8), -1e300);
        assert!(
            filter
                .apply_task(&huge, sigma)
                .run_as::<f32>()
                .unwrap()
                .iter()
                .all(|&sample| sample == f32::MIN)
        );
        assert!(
            filter
                .apply_task(&huge, sigma)
                .run_as::<i16>()
                .unwrap()
                .iter()
                .all(|&sample| sample == i16::MIN)
        );
    }
}

#[test]
fn wide_integers_are_exact_at_full_scale() {
    let small = noise((30, 90), 3).mapv(|sample| (sample * 200.0).floor());
    let map = rough_map(small.dim(), (0.1, 4.0), 4);
    for (method, filter) in filters() {
        let expected = filter.apply(&small, &map).unwrap();
        let high = filter.apply(&small.mapv(|sample| u32::MAX - sample as u32), &map).unwrap();
        let low = filter.apply(&small.mapv(|sample| i32::MIN + sample as i32), &map).unwrap();
        assert_below!(distance(&high.mapv(|sample| u32::MAX - sample), &expected), 0.501, method);
        assert_below!(distance(&low.mapv(|sample| sample - i32::MIN), &expected), 0.501, method);
    }
}

#[test]
fn colours_premultiplied_after_encoding_stay_under_their_alpha() {
    let image = Array3::from_shape_fn((8, 40, 4), |(_, col, channel)| {
        if col < 20 { [255_u8, 255, 128, 255][channel] } else { 0 }
    });
    for (method, filter) in filters() {
        let filter = filter.alpha(Alpha::PremultipliedSrgb).linear_light(true);
        for result in [filter.apply(&image, 3.0), filter.scatter_task(&image, 3.0).run_as()]
            .map(Result::unwrap)
        {
            assert!((100..130).contains(&result[[4, 20, 3]]), "{method:?}");
            for pixel in result.rows() {
                assert!(
                    pixel[0] == pixel[3] && pixel[2].abs_diff(pixel[3] / 2) <= 1,
                    "{method:?} {pixel}"
                );
            }
        }
    }
}

#[test]
fn a_closure_that_widens_is_an_error() {
    let image = noise((70, 70), 5);
    for (method, filter) in filters() {
        let calls = AtomicUsize::new(0);
        let sigma = |row, col| {
            if (row, col) == (66, 5) && calls.fetch_add(1, Relaxed) > 0 { 30.0 } else { 2.0 }
        };
        let error = filter.apply(&image, sigma).unwrap_err();
        assert!(matches!(error, Error::ChangingMap { pixel: (66, 5), .. }), "{method:?}: {error}");
    }
}

#[test]
fn a_callback_may_wait_on_another_pool() {
    let pool = |threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
    let (image, other, mut last) = (noise((700, 900), 6), pool(1), 0.0);
    let callback = |done| {
        other.install(|| std::thread::sleep(std::time::Duration::from_millis(1)));
        assert!(done >= std::mem::replace(&mut last, done));
        ControlFlow::Continue(())
    };
    let task = Filter::default()
        .border(Border::Wrap)
        .apply_task(&image, |row: usize, _| row as f64 / 50.0);
    pool(3).install(|| task.progress(callback).run()).unwrap();
    assert_eq!(last, 1.0);
}
