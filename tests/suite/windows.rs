//! Windows of a larger image, progress and cancellation.

use std::ops::ControlFlow;

use boxspline::ndarray::{Array2, Axis, s};
use boxspline::{Block, Error, Filter, Method};

use crate::support::*;

fn fetch<T: Copy>(image: &Array2<T>, block: &Block) -> Array2<T> {
    let (rows, cols) = (block.rows(), block.cols());
    Array2::from_shape_fn((rows.len(), cols.len()), |(row, col)| {
        image[[(rows.start + row) % image.nrows(), (cols.start + col) % image.ncols()]]
    })
}

#[test]
fn stitched_windows_equal_the_whole() {
    let mut image = noise((210, 330), 1);
    image[[100, 100]] = f64::NAN;
    let mut map = smooth_map(image.dim(), 2.0, 3.0);
    map.slice_mut(s![150.., ..]).assign(&rough_map((60, 330), (0.3, 3.0), 2));
    for (method, filter) in filters() {
        for border in BORDERS {
            let filter = filter.border(border).prefilter_sigma(0.6).skip_nan(true);
            let mut stitched = Array2::<f64>::zeros(image.dim());
            for (rows, cols) in [0..37, 37..141, 141..210]
                .into_iter()
                .flat_map(|rows| [0..1, 1..203, 203..330].map(|cols| (rows.clone(), cols)))
            {
                let own_kernels = map.slice(s![rows.clone(), cols.clone()]);
                let block = filter.block(image.dim(), rows.clone(), cols.clone(), &map).unwrap();
                assert!(block.rows().len() * block.cols().len() < image.len());
                let mut out = stitched.slice_mut(s![rows, cols]);
                filter
                    .apply_task(&fetch(&image, &block), own_kernels)
                    .window(&block)
                    .run_into(&mut out)
                    .unwrap();
            }
            let rounding = if method == Method::Pyramid { 1e-14 } else { MESH_ROUNDING };
            assert_below!(
                distance(&stitched, &filter.apply(&image, &map).unwrap()),
                rounding,
                method,
                border
            );
        }
    }
}

#[test]
fn a_window_of_a_vast_image_needs_only_its_block() {
    let (shape, corner) = ((1 << 40, 1 << 40), 3 << 38);
    let near = noise((512, 512), 3);
    for (method, filter) in filters() {
        let block = filter
            .block(shape, corner + 200..corner + 240, corner + 250..corner + 300, 5.0)
            .unwrap();
        let (rows, cols) = (block.rows(), block.cols());
        let held = near.slice(s![
            rows.start - corner..rows.end - corner,
            cols.start - corner..cols.end - corner
        ]);
        let window = filter.apply_task(&held, 5.0).window(&block).run().unwrap();
        let whole = filter.apply(&near, 5.0).unwrap();
        assert_below!(distance(&window, &whole.slice(s![200..240, 250..300])), 1e-7, method);
    }
}

#[test]
fn a_wrong_window_or_block_is_refused() {
    let (filter, image) = (Filter::default(), noise((300, 300), 4));
    assert!(matches!(
        filter.block((300, 300), 0..301, 0..9, 1.0),
        Err(Error::WindowOutside { .. })
    ));
    let block = filter.block((300, 300), 100..120, 100..120, 1.0).unwrap();
    assert!(matches!(
        filter.apply_task(&fetch(&image, &block), 9.0).window(&block).run(),
        Err(Error::BlockTooSmall { .. })
    ));
    assert!(matches!(
        filter.apply_task(&image, 1.0).window(&block).run(),
        Err(Error::ShapeMismatch { .. })
    ));
}

#[test]
fn progress_rises_to_one_and_a_break_cancels() {
    let image = noise((600, 600), 5);
    for (method, filter) in filters() {
        for scatters in [false, true] {
            let run = |stop_at: f64| {
                let mut seen = Vec::new();
                let task = if scatters {
                    filter.scatter_task(&image, 3.0)
                } else {
                    filter.apply_task(&image, 3.0)
                };
                let task = task.progress(|done| {
                    seen.push(done);
                    if done < stop_at { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
                });
                (task.run().map(|_| ()), seen)
            };
            let (result, seen) = run(2.0);
            assert!(
                result.is_ok() && seen.len() > 5 && seen.is_sorted() && seen.last() == Some(&1.0),
                "{method:?}: {seen:?}"
            );
            let (result, seen) = run(0.3);
            assert_eq!(
                (result, seen.iter().filter(|&&done| done >= 0.3).count()),
                (Err(Error::Cancelled), 1),
                "{method:?}"
            );
        }
    }
}

#[test]
fn stitched_windows_of_a_scatter_equal_the_whole() {
    let shape = (150, 260);
    let (image, weights, map) =
        (noise(shape, 11), noise(shape, 12), rough_map(shape, (0.1, 1.3), 13));
    for (index, border) in BORDERS.into_iter().enumerate() {
        for (method, filter) in filters() {
            let filter =
                filter.border_x(border).border_y(BORDERS[(index + 3 * (index % 2 + 1)) % 6]);
            let filter = filter.prefilter_sigma(0.6).exact_variance(index == 0);
            let whole = filter.scatter_task(&image, &map).weights(&weights).run().unwrap();
            for (rows, cols) in [(0..9, 0..30), (70..75, 120..200), (140..150, 255..260)] {
                let block = filter.scatter_block(shape, rows.clone(), cols.clone(), 2.9).unwrap();
                let held = (block.rows().len(), block.cols().len());
                let place = |(row, col)| {
                    ((block.rows().start + row) % shape.0, (block.cols().start + col) % shape.1)
                };
                let [image, weights] = [&image, &weights]
                    .map(|array| Array2::from_shape_fn(held, |index| array[place(index)]));
                let part = Array2::from_shape_fn(held, |index| map[place(index)]);
                for map in [&map, &part] {
                    let window = filter
                        .scatter_task(&image, map)
                        .weights(&weights)
                        .window(&block)
                        .run()
                        .unwrap();
                    assert_below!(
                        distance(&window, &whole.slice(s![rows.clone(), cols.clone()])),
                        1e-6,
                        method,
                        border,
                        rows
                    );
                }
            }
        }
    }
}

#[test]
fn a_scatter_refuses_a_block_made_for_less() {
    let (filter, shape) = (Filter::default(), (400, 400));
    for block in [
        filter.scatter_block(shape, 190..200, 190..200, 1.0),
        filter.block(shape, 190..200, 190..200, 5.0),
    ] {
        let block = block.unwrap();
        let held = noise((block.rows().len(), block.cols().len()), 14);
        assert!(matches!(
            filter.scatter_task(&held, 5.0).window(&block).run(),
            Err(Error::BlockTooSmall { .. })
        ));
    }
}

#[test]
fn a_verb_with_no_windows_refuses_one() {
    let (filter, image) = (Filter::default(), noise((20, 20), 1));
    let block = filter.block(image.dim(), 0..20, 0..20, 1.0).unwrap();
    for task in [
        filter.apply_axis_task(&image, Axis(0), 1.0),
        filter.refocus_task(&image, &image),
        filter.warp_task(&image, (20, 20), |row, col| [row as f64, col as f64]),
    ] {
        let error = task.window(&block).run().unwrap_err();
        assert!(error.to_string().contains("cannot take a window"), "{error}");
    }
}
