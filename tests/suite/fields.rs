//! Maps from depth and from structure.

use boxspline::fields::{
    StructureTensor, signed_defocus_from_depth, signed_defocus_from_disparity,
};
use boxspline::ndarray::{Array2, array};
use boxspline::{Error, blur};

use crate::support::*;

#[test]
fn unknown_depths_take_the_background() {
    let nan = f64::NAN;
    let disparity =
        array![[nan, 9.0, 0.0, 2.0], [0.0, nan, f64::INFINITY, 0.0], [4.0, 4.0, 7.0, nan]];
    let expected = array![[1.0, 1.0, 8.0, 8.0], [6.0, 6.0, 8.0, 8.0], [6.0, 6.0, 3.0, 3.0]] * -1.0;
    assert_eq!(
        signed_defocus_from_disparity(&disparity, 10.0, 1.0, |value| value == 0.0).unwrap(),
        expected
    );
    assert_eq!(
        signed_defocus_from_depth(&array![[1000_u16, 0, 4000]], 1000.0, 8.0, |value| value == 0.0)
            .unwrap(),
        array![[0.0, -6.0, -6.0]]
    );
}

#[test]
fn bad_depths_and_settings_are_refused() {
    assert_eq!(
        signed_defocus_from_depth(&Array2::<u16>::zeros((3, 3)), 1.0, 1.0, |value| value == 0.0),
        Err(Error::NoKnownDepth)
    );
    assert!(matches!(
        signed_defocus_from_depth(&array![[1.0, -2.0]], 1.0, 1.0, |value| value == 0.0),
        Err(Error::InvalidSample { pixel: (0, 1), .. })
    ));
    assert!(matches!(
        signed_defocus_from_depth(&array![[1.0]], 0.0, 1.0, |value| value == 0.0),
        Err(Error::InvalidParameter { .. })
    ));
    assert!(matches!(
        signed_defocus_from_disparity(&array![[1.0]], 1.0, -1.0, |value| value == 0.0),
        Err(Error::InvalidParameter { .. })
    ));
    assert_eq!(
        signed_defocus_from_depth(&Array2::<f32>::zeros((0, 3)), 1.0, 1.0, |value| value == 0.0)
            .unwrap()
            .dim(),
        (0, 3)
    );
    assert_eq!(
        StructureTensor::new(&Array2::<u8>::zeros((0, 3)), 1.0, 1.0)
            .unwrap()
            .along_fibres(2.0, 1.0)
            .unwrap()
            .dim(),
        (0, 3)
    );
}

#[test]
fn ellipses_lie_along_stripes_even_around_a_hole() {
    for angle in [0.3_f64, 1.2, 2.5] {
        let mut stripes = Array2::from_shape_fn((60, 60), |(row, col)| {
            (0.3 * (row as f64 * angle.cos() - col as f64 * angle.sin())).sin()
        });
        stripes[[30, 36]] = f64::NAN;
        let tensor = StructureTensor::new(&stripes, 0.7, 3.0).unwrap();
        for ellipses in
            [tensor.along_fibres(6.0, 1.0).unwrap(), tensor.edge_preserving(4.0, 0.05).unwrap()]
        {
            assert!(ellipses.iter().all(|ellipse| ellipse.is_valid()));
            assert_below!((ellipses[[30, 30]].orientation() - angle).abs(), 0.02, angle);
            assert!(ellipses[[30, 30]].elongation() > 9.0);
        }
    }
}

#[test]
fn following_structure_denoises_better_than_any_uniform_blur() {
    let clean = Array2::from_shape_fn((120, 120), |(row, col)| {
        ((row as f64 - 60.0).hypot(col as f64 - 60.0) / 20.0).floor() % 2.0
    });
    let noisy = &clean + (noise(clean.dim(), 1) - 0.5) * 0.35;
    let squared_error = |result: Array2<f64>| (result - &clean).pow2().sum();
    let best_uniform = (1..20)
        .map(|step| squared_error(blur(&noisy, 0.1 * f64::from(step)).unwrap()))
        .fold(f64::INFINITY, f64::min);
    let ellipses =
        StructureTensor::new(&noisy, 0.7, 2.0).unwrap().edge_preserving(4.0, 0.01).unwrap();
    assert_below!(squared_error(blur(&noisy, &ellipses).unwrap()), 0.8 * best_uniform);
}

/// The least σ, in steps of 1%, at which a direct sum has the target ratio.
fn least_sigma(
    signal: &Array2<f64>,
    variance: &Array2<f64>,
    pixel: (usize, usize),
    target: f64,
    widest: f64,
) -> f64 {
    let ratio = |sigma: f64| {
        let bell = |len: usize, at: usize| {
            Vec::from_iter(
                (0..len).map(|index| (-0.5 * (index.abs_diff(at) as f64 / sigma).powi(2)).exp()),
            )
        };
        let (down, along) = (bell(signal.nrows(), pixel.0), bell(signal.ncols(), pixel.1));
        let known = signal.indexed_iter().zip(variance).filter(|((_, signal), _)| !signal.is_nan());
        let sums = known.fold([0.0; 3], |sums, (((row, col), signal), variance)| {
            let weight = down[row] * along[col];
            [
                sums[0] + weight * signal,
                sums[1] + weight * variance,
                sums[2] + weight * weight * variance,
            ]
        });
        sums[0] / (0.5 * sums[1]).max(sums[2]).sqrt()
    };
    (0..)
        .map(|step| 1.01_f64.powi(step))
        .take_while(|&sigma| sigma < widest)
        .find(|&sigma| ratio(sigma) >= target)
        .unwrap_or(widest)
}

#[test]
fn the_sigma_for_a_signal_to_noise_is_the_least_that_reaches_it() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut counts = Array2::from_shape_fn((130, 180), |(row, col)| {
        let rate = 0.004
            + 3.0 / (1.0 + (row as f64 - 50.0).hypot(col as f64 - 40.0).powi(2) / 50.0).powi(2);
        (0..40).filter(|_| random.f64() < rate / 40.0).count() as f64
    });
    counts.slice_mut(boxspline::ndarray::s![60..80, 30..70]).fill(f64::NAN);
    let (fluxes, variances) = (&counts * 1e-25, (&counts + 0.01) * 1e-50);
    for (signal, variance, widest) in [(&counts, &counts, 50.0), (&fluxes, &variances, 45.0)] {
        let sigmas = boxspline::fields::for_signal_to_noise(signal, variance, 7.0, widest).unwrap();
        assert_eq!(sigmas.fold(0.0, |most: f32, &sigma| most.max(sigma)), widest as f32);
        for (pixel, &found) in sigmas.indexed_iter().step_by(389) {
            let expected = least_sigma(signal, variance, pixel, 7.0, widest);
            assert!(
                (f64::from(found.max(1.0)) / expected - 1.0).abs() < 0.05,
                "{pixel:?}: {found} is not {expected}"
            );
        }
    }
    counts[[3, 4]] = 50.0;
    assert_eq!(
        boxspline::fields::for_signal_to_noise(&counts, &counts, 7.0, 9.0).unwrap()[[3, 4]],
        0.0
    );
    counts[[5, 6]] = -1.0;
    let error = boxspline::fields::for_signal_to_noise(&counts, &counts, 7.0, 9.0).unwrap_err();
    assert!(error.to_string().contains("variance at row 5, column 6"), "{error}");
}

#[test]
fn a_lone_source_cannot_pass_the_root_of_its_counts() {
    let counts = impulse((64, 64), (30, 30)) * 15.0;
    let find =
        |target| boxspline::fields::for_signal_to_noise(&counts, &counts, target, 16.0).unwrap();
    assert!(find(3.95).iter().all(|&sigma| sigma == 16.0));
    assert_eq!(find(3.8)[[30, 30]], 0.0);
}

#[test]
fn a_fill_value_changes_no_map_beyond_its_reach() {
    for (unit, fill) in [(1e-18, 1e10), (1.0, 1e300), (1e-100, 9e33), (1e100, 1e-300)] {
        let signal = Array2::from_elem((80, 80), unit);
        let mut variance = Array2::from_elem((80, 80), unit * unit);
        variance.slice_mut(boxspline::ndarray::s![..3, ..]).fill(fill);
        let sigmas = boxspline::fields::for_signal_to_noise(&signal, &variance, 5.0, 9.0).unwrap();
        assert_below!((sigmas[[50, 40]] - 1.41).abs(), 0.02, unit, fill);

        let mut stripes =
            Array2::from_shape_fn((80, 80), |(row, _)| unit * unit * (0.4 * row as f64).sin());
        stripes[[0, 0]] = -fill;
        let tensor = StructureTensor::new(&stripes, 0.7, 1.5).unwrap();
        assert_below!(
            (tensor.along_fibres(3.0, 1.0).unwrap()[[50, 40]].xx() - 9.0).abs(),
            1e-3,
            unit,
            fill
        );
    }
}
