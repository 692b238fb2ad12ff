//! No call panics, aborts or hangs on a shape with a zero or a huge side.

use boxspline::ndarray::{Array, Array2, ArrayView2, Axis, Dimension, ShapeBuilder, array};
use boxspline::{Filter, Method, Result, fields};

use crate::support::BORDERS;

const HUGE: [usize; 5] = [1 << 44, 1 << 57, usize::MAX >> 1, usize::MAX - 1, usize::MAX];

/// Shapes that hold no sample, or more than any memory does, each with a filter.
fn cases<const N: usize>() -> impl Iterator<Item = ([usize; N], Filter)> {
    let mut random = fastrand::Rng::with_seed(1);
    (0..300).map(move |_| {
        let mut sides =
            [(); N].map(|()| [0, 1, 3, 1 << 27, HUGE[random.usize(..5)]][random.usize(..5)]);
        sides[random.usize(..N)] = if random.bool() { 0 } else { HUGE[random.usize(..5)] };
        let method =
            if N == 2 && random.u8(..4) == 0 { Method::Prefiltered } else { Method::Pyramid };
        (sides, Filter::new(method).border(BORDERS[random.usize(..6)]))
    })
}

fn assert_empty<T, D: Dimension>(result: Result<Array<T, D>>) {
    assert!(result.is_err() || result.is_ok_and(|array| array.is_empty()));
}

#[test]
fn in_two_dimensions() {
    let (small, points) = (Array2::<f32>::ones((3, 3)), array![[1.0, 1.5]]);
    for ([rows, cols], filter) in cases() {
        let (shape, closure) = ((rows, cols), |_: usize, _: usize| 1.0);
        assert_empty(filter.splat::<f32, _, _>(shape, &points, 1.0, 1.0));
        assert_empty(filter.warp(&small, shape, |_, _| [1.0; 2]));
        assert_empty(fields::stretch(&small, shape));
        assert!(filter.prepare(shape, closure).is_err() || rows.min(cols) == 0);
        assert!(filter.prefilter_sigma_for(shape, closure).is_err() || rows.min(cols) == 0);
        assert!(filter.prepare(shape, 1.0).map_or(true, |map| map.shape() == shape));
        let [down, along] = [0..rows.min(2), 0..cols.min(2)];
        for block in [
            filter.block(shape, down.clone(), along.clone(), 1.0),
            filter.scatter_block(shape, down.clone(), along, 1.0),
        ] {
            assert!(block.map_or(true, |block| block.window_rows() == down));
        }
        let Ok(image) = ArrayView2::from_shape(shape.strides((0, 0)), &[1.0_f32]) else { continue };
        assert_empty(filter.apply(&image, closure));
        assert_empty(filter.scatter(&image, &image));
        assert_empty(filter.apply_axis(&image, Axis(0), 1.0));
        assert_empty(filter.scatter_axis(&image, Axis(1), &image));
        assert_empty(filter.refocus(&image, &image));
        assert_empty(filter.sample(&image, &points, 1.0));
        assert_empty(filter.warp(&image, (2, 2), |_, _| [1.0; 2]));
        assert_empty(fields::signed_defocus_from_depth(&image, 1.0, 1.0, |_| false));
        assert_empty(fields::for_signal_to_noise(&image, &image, 5.0, 1.0));
        assert_empty(
            fields::StructureTensor::new(&image, 1.0, 1.0)
                .and_then(|tensor| tensor.along_fibres(2.0, 1.0)),
        );
        if let Some(image) = image.insert_axis(Axis(0)).broadcast((2, rows, cols)) {
            assert_empty(filter.apply(&image, 1.0));
        }
    }
}

#[cfg(feature = "volume")]
#[test]
fn in_three_dimensions() {
    use boxspline::volume::VolumeStructure;

    let points = array![[1.0, 1.5, 0.0]];
    for (sides, filter) in cases::<3>() {
        assert_empty(filter.splat_volume::<f32, _, _>(sides.into(), &points, 1.0, 1.0));
        let window = sides.map(|side| 0..side.min(2));
        let block = filter.scatter_volume_block(sides.into(), window.clone(), 1.0);
        assert!(block.map_or(true, |block| block.window() == window));
        let one = Array::<f32, _>::ones((1, 1, 1));
        let Some(cube) = one.broadcast(sides) else { continue };
        assert_empty(filter.apply_volume(&cube, |_, _, _| 1.0));
        assert_empty(filter.scatter_volume(&cube, &cube));
        assert_empty(filter.sample_volume(&cube, &points, 1.0));
        assert_empty(filter.apply_slices(&cube, &array![1.0].broadcast(sides[0]).unwrap()));
        assert_empty(
            VolumeStructure::new(&cube, 1.0, 1.0).and_then(|tensor| tensor.along_layers(2.0, 1.0)),
        );
    }
    let refusal = boxspline::volume::splat::<f32, _, _>((0, 3, 3), &points, 1.0, -1.0).unwrap_err();
    assert!(refusal.to_string().starts_with("at point 0, the kernel has the width -1"));
}
