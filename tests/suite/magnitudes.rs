//! Samples, weights, alphas and borders from the least normal float to the greatest.

use boxspline::ndarray::{Array2, Array3, Axis, s};
use boxspline::{Alpha, Border, Filter, Method, Sample};
use fastrand::Rng;

use crate::oracle::Taps;
use crate::support::*;

trait Float: Sample<SampleFloat = Self> + Into<f64> + PartialEq + std::fmt::Debug {
    /// The exponents of the normal numbers.
    const EXPONENTS: (i32, i32);
    const ROUNDING: f64;
    fn of(value: f64) -> Self;
}

impl Float for f32 {
    const EXPONENTS: (i32, i32) = (-126, 127);
    const ROUNDING: f64 = 1e-5;
    fn of(value: f64) -> Self {
        value as f32
    }
}

impl Float for f64 {
    const EXPONENTS: (i32, i32) = (-1022, 1023);
    const ROUNDING: f64 = 1e-6;
    fn of(value: f64) -> Self {
        value
    }
}

/// A power of two, which is often at an end of the range.
fn magnitude<T: Float>(random: &mut Rng) -> f64 {
    let (least, most) = T::EXPONENTS;
    f64::from(
        [least, most, 0, random.i32(least..=most), random.i32(least..=most)][random.usize(..5)],
    )
    .exp2()
}

/// Positive numbers of one magnitude, with a patch of a second and single pixels of others.
fn wild<T: Float>(shape: (usize, usize), random: &mut Rng) -> Array2<T> {
    let (most, patch) = (magnitude::<T>(random), magnitude::<T>(random));
    let edge = random.usize(..shape.1);
    Array2::from_shape_fn(shape, |(_, col)| {
        let scale = if random.usize(..200) == 0 {
            magnitude::<T>(random)
        } else if col < edge {
            patch
        } else {
            most
        };
        T::of(scale * (1.0 + 0.99 * random.f64()))
    })
}

fn for_each_case(count: u64, check: impl Fn(Method, Filter, &mut Rng)) {
    for (seed, (method, filter)) in (0..count).flat_map(|_| filters()).enumerate() {
        check(method, filter, &mut Rng::with_seed(seed as u64));
    }
}

fn finite_input_gives_finite_output<T: Float>() {
    for_each_case(16, |method, filter, random| {
        let (shape, constant) = ((14, 75), Border::Constant(magnitude::<T>(random)));
        let planes = [(); 2].map(|()| wild::<T>(shape, random));
        let image = Array3::from_shape_fn((14, 75, 2), |(row, col, channel)| {
            let sign = if channel == 0 && random.bool() { -1.0 } else { 1.0 };
            T::of(sign * planes[channel][[row, col]].into())
        });
        let mut filter = filter
            .border([constant, Border::Reflect, Border::Renormalize][random.usize(..3)])
            .linear_light(random.bool());
        if random.bool() {
            filter = filter.alpha([Alpha::Straight, Alpha::PremultipliedSrgb][random.usize(..2)]);
        }
        let (map, weights, is_weighted) =
            (rough_map(shape, (0.5, 4.0), 1), wild::<T>(shape, random), random.bool());
        for task in [filter.apply_task(&image, &map), filter.scatter_task(&image, &map)] {
            let result = if is_weighted { task.weights(&weights) } else { task }.run().unwrap();
            assert!(
                result.iter().all(|&sample| sample.into().is_finite()),
                "{method:?} {filter:?} {is_weighted}"
            );
        }
    });
}

fn a_sample_changes_nothing_beyond_its_reach<T: Float>() {
    for_each_case(8, |method, filter, random| {
        let (scale, weight) = (magnitude::<T>(random), magnitude::<T>(random));
        let mut image = noise((12, 200), 2).mapv(|sample| T::of(scale * (1.0 + 0.99 * sample)));
        let mut weights = noise((12, 200), 3).mapv(|sample| T::of(weight * (1.0 + 0.99 * sample)));
        let is_weighted = random.bool();
        let both = |image: &Array2<T>, weights: &Array2<T>, filter: Filter| {
            [filter.apply_task(image, 2.0), filter.scatter_task(image, 2.0)].map(|task| {
                let result = if is_weighted { task.weights(weights) } else { task }.run();
                result.unwrap().slice(s![.., 90..120]).mapv(|sample| sample.into() / scale)
            })
        };
        let before = both(&image, &weights, filter);
        (image[[0, 0]], weights[[5, 199]]) =
            (T::of(magnitude::<T>(random)), T::of(magnitude::<T>(random)));
        let after =
            both(&image, &weights, filter.border_x(Border::Constant(magnitude::<T>(random))));
        for (before, after) in before.iter().zip(&after) {
            assert_below!(distance(before, after), T::ROUNDING, method, scale, weight, is_weighted);
        }
    });
}

fn scaling_all_weights_changes_nothing<T: Float>() {
    for_each_case(6, |method, filter, random| {
        let (image, map) = (noise((20, 70), 4).mapv(T::of), rough_map((20, 70), (0.7, 3.0), 5));
        let weights =
            noise((20, 70), 6).mapv(|sample| if sample < 0.2 { 0.0 } else { 0.9 + sample });
        let results = [1.0, magnitude::<T>(random).max(2.0 * f64::from(T::EXPONENTS.0).exp2())]
            .map(|scale| {
                let weights = weights.mapv(|weight| T::of(weight * scale));
                let filter = filter.border(Border::Renormalize);
                [filter.apply_task(&image, &map), filter.scatter_task(&image, &map)]
                    .map(|task| task.weights(&weights).run().unwrap())
            });
        for (one, other) in results[0].iter().zip(&results[1]) {
            assert_below!(distance(one, other), T::ROUNDING, method);
        }
    });
}

fn a_weighted_scatter_keeps_the_total_and_is_the_transpose<T: Float>() {
    for_each_case(8, |method, filter, random| {
        let shape = (20, 90);
        let filter = filter.border([Border::Reflect, Border::Renormalize][random.usize(..2)]);
        let (image, other) = (noise(shape, 7).mapv(T::of), noise(shape, 8).mapv(T::of));
        let (map, weights) = (rough_map(shape, (0.8, 3.0), 9), wild::<T>(shape, random));
        let gathered = filter.apply_task(&image, &map).weights(&weights).run().unwrap();
        let spread = filter.scatter_task(&other, &map).weights(&weights).run().unwrap();
        let dot = |a: &Array2<T>, b: &Array2<T>| {
            a.iter().zip(b).map(|(&a, &b)| a.into() * b.into()).sum::<f64>()
        };
        let ones = Array2::from_elem(shape, T::of(1.0));
        let limit = if method == Method::Pyramid { 1e-5 } else { 1e-3 };
        assert_below!((dot(&spread, &ones) / dot(&other, &ones) - 1.0).abs(), limit, method);
        assert_below!((dot(&gathered, &other) / dot(&spread, &image) - 1.0).abs(), limit, method);
    });
}

macro_rules! in_both_types {
    ($($property:ident),*) => {$(
        mod $property {
            #[test]
            fn in_f32() {
                super::$property::<f32>();
            }
            #[test]
            fn in_f64() {
                super::$property::<f64>();
            }
        }
    )*};
}
in_both_types!(
    finite_input_gives_finite_output,
    a_sample_changes_nothing_beyond_its_reach,
    scaling_all_weights_changes_nothing,
    a_weighted_scatter_keeps_the_total_and_is_the_transpose
);

#[test]
fn a_faint_ramp_survives_a_fill_value() {
    let ramp = Array2::from_shape_fn((64, 400), |(_, col)| 1e-20 * (1.0 + col as f32 / 399.0));
    let mut image = ramp.clone();
    image[[0, 0]] = 9.97e36;
    for (method, filter) in filters() {
        let reach = if method == Method::Pyramid { 25 } else { 232 };
        let error = (filter.apply(&image, 2.0).unwrap() - &ramp)
            .slice(s![.., reach + 1..370])
            .mapv(|error| error * 1e20);
        assert_below!(distance(&error, &Array2::<f32>::zeros(error.dim())), 1e-4, method);
    }
}

#[test]
fn one_bright_pixel_in_linear_light_is_mixed_as_light() {
    let mut image = Array2::<f32>::ones((64, 64));
    image[[30, 30]] = 1e30;
    let found = Filter::default().linear_light(true).apply(&image, 3.0).unwrap();
    assert!(found.iter().all(|sample| sample.is_finite()) && (found[[0, 63]] - 1.0).abs() < 1e-5);
    let share = 1.0 / (2.0 * std::f32::consts::PI * 9.0);
    assert_below!((found[[30, 30]] / (1e30 * share.powf(1.0 / 2.4)) - 1.0).abs(), 0.01);
}

#[test]
fn one_heavy_weight_loses_no_mass() {
    let (image, mut weights) = (Array2::<f32>::ones((64, 64)), Array2::<f32>::ones((64, 64)));
    weights[[20, 20]] = 1e10;
    for (method, filter) in filters() {
        let total = filter.scatter_task(&image, 1.0).weights(&weights).run().unwrap().sum();
        assert_below!((total - 4096.0).abs(), 0.1, method);
    }
}

#[test]
fn weights_far_apart_give_the_weighted_mean() {
    let image = noise((40, 200), 10);
    let weights = Array2::from_shape_fn(image.dim(), |(_, col)| if col < 100 { 1e-9 } else { 1.0 });
    let (products, kernel) = (&image * &weights, boxspline::Covariance::isotropic(5.0));
    for method in MESH_METHODS {
        let found = Filter::new(method).apply_task(&image, kernel).weights(&weights).run().unwrap();
        assert!(found.iter().all(|mean| (0.0..1.0).contains(mean)), "{method:?}");
        let taps = Taps::of(method, kernel, crate::oracle::prefilter_variance(method, [kernel]));
        for pixel in (0..70).chain(90..200).map(|col| (17, col)) {
            let [sum, total] =
                [&products, &weights].map(|array| taps.mean(array, [Border::Reflect; 2], pixel));
            assert_below!((found[pixel] - sum / total).abs(), 1e-4, method, pixel);
        }
    }
}

#[test]
fn a_faint_alpha_keeps_its_colour() {
    let image =
        Array3::from_shape_fn((10, 300, 2), |(_, col, channel)| match (col < 100, channel) {
            (true, _) => 1.0_f32,
            (false, 0) => 0.25 + 0.25 * (col % 2) as f32,
            (false, _) => 1e-36,
        });
    for (method, filter) in filters() {
        let found = filter.alpha(Alpha::Straight).apply(&image, 3.0).unwrap();
        let pixel = found.index_axis(Axis(0), 5).row(150).to_owned();
        assert_below!((pixel[0] - 0.375).abs().max((pixel[1] * 1e36 - 1.0).abs()), 5e-3, method);
    }
}
