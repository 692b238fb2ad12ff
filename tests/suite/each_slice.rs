//! A stack of images, each with its own sigma.

use std::ops::ControlFlow;

use boxspline::ndarray::{Array1, Array3, Array4, Axis, array, s};
use boxspline::{Alpha, Border, Covariance, Error, Filter, Method};

use crate::oracle::Taps;
use crate::support::{BORDERS, assert_below, distance, noise};

fn stack((slices, rows, cols): (usize, usize, usize)) -> Array3<f64> {
    noise((slices * rows, cols), 1).into_shape_with_order((slices, rows, cols)).unwrap()
}

/// From sharp to the widest, through every kind of node.
fn sigmas() -> Array1<f64> {
    [0.0, 0.1].into_iter().chain(Array1::geomspace(0.2, 255.0, 40).unwrap()).collect()
}

fn assert_is_each_call(filter: Filter, stack: &Array3<f64>, sigmas: &Array1<f64>) {
    let found = filter.apply_slices_task(stack, sigmas).run().unwrap();
    for ((image, found), &sigma) in stack.outer_iter().zip(found.outer_iter()).zip(sigmas) {
        let expected = filter.apply(&image, sigma).unwrap();
        let scale = image.iter().find(|sample| sample.is_finite()).unwrap().abs();
        assert_below!(distance(&found, &expected) / scale, 1e-10, sigma, filter, stack.dim());
    }
}

#[test]
fn each_slice_gets_what_a_call_of_its_own_gives() {
    let (sigmas, borders) = (sigmas(), [&BORDERS[..], &[Border::Constant(0.0)]].concat());
    for (rows, cols) in [(16, 16), (2, 3), (13, 64), (1, 9), (65, 7)] {
        let stack = stack((sigmas.len(), rows, cols)) + 1.0;
        for (index, &border) in borders.iter().enumerate() {
            let filter = Filter::default().border(border);
            assert_is_each_call(filter, &stack, &sigmas);
            assert_is_each_call(filter.border_x(borders[(index + 1) % 7]), &stack, &sigmas);
        }
    }
}

#[test]
fn small_slices_match_the_oracle() {
    let (stack, sigmas) = (stack((30, 11, 19)), Array1::linspace(0.5, 9.0, 30));
    let found = Filter::default().apply_slices_task(&stack, &sigmas).run().unwrap();
    for ((slice, row, col), found) in found.indexed_iter().step_by(17) {
        let taps = Taps::gaussian(Covariance::isotropic(sigmas[slice]));
        let expected =
            taps.mean(&stack.index_axis(Axis(0), slice), [Border::Reflect; 2], (row, col));
        assert_below!((found - expected).abs(), 3e-3, sigmas[slice]);
    }
}

#[test]
fn odd_samples_and_options_mean_what_they_do_in_an_image() {
    let (mut stack, sigmas) = (stack((6, 20, 20)) + 0.1, Array1::linspace(0.4, 1.5, 6));
    let plain = Filter::default();
    for filter in
        [plain.linear_light(true), plain.exact_variance(true), Filter::new(Method::FourDirection)]
    {
        assert_is_each_call(filter, &stack, &sigmas);
    }
    (stack[[0, 3, 3]], stack[[1, 9, 2]]) = (f64::NAN, f64::INFINITY);
    for (slice, scale) in [(2, 1.6e308), (3, 1e-305), (4, 1e150)] {
        stack.index_axis_mut(Axis(0), slice).mapv_inplace(|sample| sample * scale);
    }
    for filter in [plain, plain.skip_nan(true), plain.keep_nan(true)] {
        assert_is_each_call(filter, &stack, &sigmas);
    }
}

#[test]
fn channels_weights_and_other_types_work() {
    let (mut random, sigmas) = (fastrand::Rng::with_seed(2), array![0.0, 0.9, 3.0]);
    let mut stack = Array4::from_shape_simple_fn((3, 14, 9, 11), || random.u8(..));
    stack.slice_mut(s![.., .., .., 1]).fill(77);
    let weights = Array3::from_shape_simple_fn((3, 14, 9), || random.bool());
    for filter in [Filter::default(), Filter::default().alpha(Alpha::Straight)] {
        let task = || filter.apply_slices_task(&stack, &sigmas);
        let (bytes, floats) = (task().run().unwrap(), task().run_as::<f64>().unwrap());
        let weighted = task().weights(&weights).run().unwrap();
        for (slice, image) in stack.outer_iter().enumerate() {
            let (one, at) = (|| filter.apply_task(&image, sigmas[slice]), s![slice, .., .., ..]);
            assert_below!(distance(&bytes.slice(at), &one().run().unwrap()), 1.5);
            assert_below!(distance(&floats.slice(at), &one().run_as::<f64>().unwrap()), 1e-9);
            let weights = weights.index_axis(Axis(0), slice);
            assert_eq!(weighted.slice(at), one().weights(&weights).run().unwrap());
        }
    }
    let floats = Filter::default().apply_slices_task(&stack, &sigmas).run_as::<f64>().unwrap();
    assert!(floats.slice(s![.., .., .., 1]).iter().all(|&sample| sample == 77.0));
}

#[test]
fn a_fault_names_its_slice_and_leaves_the_output_alone() {
    let (stack, filter, mut out) =
        (stack((3, 8, 8)), Filter::default(), Array3::from_elem((3, 8, 8), 7.0));
    for bad in [-1.0, f64::NAN, 300.0] {
        let error = filter.apply_slices_task(&stack, &array![1.0, 1.0, bad]).run_into(&mut out);
        assert!(matches!(error, Err(Error::InSlice { slice: 2, .. })), "{error:?}");
    }
    let (sigmas, mut weights) = (Array1::ones(3), stack.clone());
    weights[[1, 4, 5]] = -1.0;
    let error = filter.apply_slices_task(&stack, &sigmas).weights(&weights).run_into(&mut out);
    assert!(matches!(error, Err(Error::InSlice { slice: 1, .. })), "{error:?}");
    let error = filter.apply_slices_task(&stack, &array![1.0]).run_into(&mut out);
    assert!(matches!(error, Err(Error::ShapeMismatch { .. })), "{error:?}");
    assert!(out.iter().all(|&sample| sample == 7.0));

    let stopped = filter.apply_slices_task(&stack, &sigmas).progress(|_| ControlFlow::Break(()));
    assert_eq!(stopped.run(), Err(Error::Cancelled));
    let empty = Array3::<f32>::zeros((3, 0, 5));
    assert_eq!(filter.apply_slices_task(&empty, &sigmas).run(), Ok(empty.clone()));
}
