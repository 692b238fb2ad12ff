//! Shapes, memory layouts, pixel types, map forms and threads.

use boxspline::ndarray::{Array2, Array3, ArrayView2, Axis, ShapeBuilder, s};
use boxspline::{Border, Covariance, Filter, Sample};

use crate::support::*;

#[test]
fn empty_and_thin_shapes_come_back() {
    for (method, filter) in filters() {
        for (shape, border) in [(0, 0), (0, 1), (1, 0), (1, 1), (1, 19), (19, 1)]
            .into_iter()
            .flat_map(|shape| BORDERS.map(|border| (shape, border)))
        {
            let (filter, image) = (filter.border(border), Array2::from_elem(shape, 0.25));
            assert_below!(
                distance(&filter.apply(&image, 3.0).unwrap(), &image),
                1e-9,
                method,
                border
            );
            assert_eq!(
                filter.scatter(&image, &rough_map(shape, (1.0, 3.0), 1)).unwrap().dim(),
                shape
            );
        }
        assert_eq!(filter.apply(&Array3::<u8>::zeros((4, 5, 0)), 1.0).unwrap().dim(), (4, 5, 0));
    }
}

#[test]
fn any_view_equals_its_contiguous_copy() {
    let (image, map) = (noise((50, 70), 2), rough_map((50, 70), (0.5, 3.0), 3));
    let (first_row, first_kernels) = (image.row(0), map.row(0));
    let views = [
        (image.slice(s![3..40, 5..60]), map.slice(s![1..38, 2..57])),
        (image.t(), map.t()),
        (image.slice(s![..;-1, ..;-1]), map.slice(s![.., ..;-1])),
        (image.slice(s![..;2, ..;3]), map.slice(s![..;-2, ..;3])),
        (first_row.broadcast((9, 70)).unwrap(), first_kernels.broadcast((9, 70)).unwrap()),
    ];
    for (method, filter) in filters() {
        for (view, kernels) in views {
            let (copy, copied_kernels) = (view.as_standard_layout(), kernels.as_standard_layout());
            let expected = filter.apply(&copy, &copied_kernels).unwrap();
            assert_eq!(filter.apply(&view, kernels).unwrap(), expected, "{method:?}");
            assert_eq!(
                filter.scatter(&view, kernels),
                filter.scatter(&copy, &copied_kernels),
                "{method:?}"
            );

            let mut columns_first = Array2::from_elem(view.dim().f(), f64::NAN);
            filter.apply_into(&view, kernels, &mut columns_first.slice_mut(s![..;-1, ..])).unwrap();
            assert_eq!(columns_first.slice(s![..;-1, ..]), expected, "{method:?}");
        }
    }
}

#[test]
fn a_slice_with_a_row_stride_is_a_view() {
    let padded = noise((12, 16), 4);
    let view =
        ArrayView2::from_shape((12, 13).strides((16, 1)), padded.as_slice().unwrap()).unwrap();
    assert_eq!(
        boxspline::blur(&view, 2.0),
        boxspline::blur(&padded.slice(s![.., ..13]).to_owned(), 2.0)
    );
}

#[test]
fn each_channel_equals_its_own_plane() {
    let mut map = smooth_map((40, 90), 2.0, 5.0);
    map.slice_mut(s![30.., ..]).assign(&rough_map((10, 90), (0.3, 3.0), 6));
    for (method, filter) in filters() {
        for channels in [1, 2, 3, 4, 7] {
            let image = noise((40, 90 * channels), 5)
                .mapv(|sample| sample as f32)
                .into_shape_with_order((40, 90, channels))
                .unwrap();
            let (gathered, spread) =
                (filter.apply(&image, &map).unwrap(), filter.scatter(&image, 3.0).unwrap());
            for (channel, plane) in image.axis_iter(Axis(2)).enumerate() {
                assert_eq!(
                    gathered.index_axis(Axis(2), channel),
                    filter.apply(&plane, &map).unwrap(),
                    "{method:?}"
                );
                assert_eq!(
                    spread.index_axis(Axis(2), channel),
                    filter.scatter(&plane, 3.0).unwrap(),
                    "{method:?}"
                );
            }
            assert_eq!(filter.apply(&image.clone().into_dyn(), &map).unwrap(), gathered.into_dyn());
        }
    }
}

#[test]
fn integers_are_rounded_once() {
    fn check<T: Sample + Into<f64>>(filter: Filter, convert: fn(f64) -> T, slack: f64) {
        let (image, map) = (noise((40, 50), 6).mapv(convert), rough_map((40, 50), (0.5, 4.0), 7));
        let exact = filter.apply(&image.mapv(Into::into), &map).unwrap();
        assert_below!(distance(&filter.apply(&image, &map).unwrap(), &exact), 0.5 + slack, filter);
    }
    for (_, filter) in filters() {
        check(filter, |sample| (sample * 256.0) as u8, 1e-3);
        check(filter, |sample| (sample * 65536.0) as u16, 0.05);
        check(filter, |sample| (sample * 65536.0 - 32768.0) as i16, 0.05);
    }
}

#[test]
fn every_form_of_map_means_the_same() {
    let (image, sigmas) =
        (noise((30, 43), 8), noise((30, 43), 9).mapv(|sample| (sample * 40.0).round() / 8.0));
    for (method, filter) in filters() {
        let expected = filter.apply(&image, &sigmas).unwrap();
        for found in [
            filter.apply(&image, &sigmas.mapv(|sigma| sigma as f32)),
            filter.apply(&image, &sigmas.mapv(Covariance::isotropic)),
            filter.apply(&image, |row, col| sigmas[[row, col]]),
            filter.apply(&image, |row, col| {
                Covariance::ellipse(sigmas[[row, col]], sigmas[[row, col]], 1.0)
            }),
        ] {
            assert_below!(distance(&found.unwrap(), &expected), 1e-9, method);
        }
        let stored = filter.apply(&image, &Array2::from_elem(image.dim(), 2.5)).unwrap();
        assert_below!(distance(&filter.apply(&image, 2.5).unwrap(), &stored), 1e-3, method);
    }
}

#[test]
fn one_two_and_seven_threads_give_the_same_bits() {
    let image = noise((530, 600), 10).mapv(|sample| sample as f32);
    let map = smooth_map(image.dim(), 2.0, 12.0);
    for (method, filter) in filters() {
        let results = [1, 2, 7].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| {
                [filter.apply(&image, &map), filter.scatter(&image, &map)]
                    .map(|result| result.unwrap().mapv(f32::to_bits))
            })
        });
        assert!(results[0] == results[1] && results[0] == results[2], "{method:?}");
    }
}

#[test]
fn calls_nest_inside_the_callers_own_parallel_loop() {
    use rayon::prelude::*;
    let frames: Vec<_> = (0..6).map(|seed| noise((300, 300), seed)).collect();
    let blurred = |frame: &Array2<f64>| boxspline::blur(frame, 4.0).unwrap();
    assert_eq!(
        frames.par_iter().map(blurred).collect::<Vec<_>>(),
        frames.iter().map(blurred).collect::<Vec<_>>()
    );
}

#[test]
fn wrapping_columns_alone_leaves_the_rows_apart() {
    for (method, filter) in filters() {
        let found = filter.border_x(Border::Wrap).apply(&impulse((60, 60), (0, 0)), 2.0).unwrap();
        assert!(found[[0, 59]] > 0.01, "{method:?}");
        assert_below!(found.row(59).sum(), 1e-9, method);
    }
}
