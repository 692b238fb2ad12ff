//! The steps between the nodes of both trees, against their formula.

use std::array::from_fn;

use crate::base::{Brick, Cuboid, Pool, simd};
use crate::gaussian::{MAX_TOP_UPS, Step, TOP_UP_VARIANCE, top_up_taps};

type Voxel = [isize; 3];

/// The voxels of the parent that make one of the child, with their weights.
fn terms(step: Step, at: Voxel) -> Vec<(Voxel, f64)> {
    let along = |taps: &[f64], centre: Voxel, direction: Voxel| {
        let voxel = |k: isize| from_fn(|axis| centre[axis] + k * direction[axis]);
        Vec::from_iter((-(taps.len() as isize / 2)..).map(voxel).zip(taps.iter().copied()))
    };
    match step {
        Step::Permute(order) => vec![(order.map(|axis| at[axis]), 1.0)],
        Step::TopUp { axis, units } => {
            along(top_up_taps(units), at, from_fn(|other| isize::from(other == axis)))
        }
        Step::Halve { direction, cols } => {
            let (mut centre, cols) = (at, cols as isize);
            centre[usize::from(direction[0] == 0)] *= 2;
            let binomial = [1, 8, 28, 56, 70, 56, 28, 8, 1].map(|tap| f64::from(tap) / 256.0);
            let fine = along(&binomial, centre, direction).into_iter();
            fine.filter(|([.., x], _)| x % cols == 0)
                .map(|([z, y, x], tap)| ([z, y, x / cols], tap))
                .collect()
        }
    }
}

fn voxels(cuboid: Cuboid) -> impl Iterator<Item = Voxel> {
    cuboid.rows().flat_map(move |[z, y, _]| cuboid.range(2).map(move |x| [z, y, x]))
}

fn value([z, y, x]: Voxel) -> f64 {
    ((x * 31 + y * 17 + z * 7) % 23) as f64
}

fn filled(cuboid: Cuboid, value: impl Fn(Voxel) -> f64) -> Brick<f64> {
    let mut brick = Pool::default().zeroed_brick(cuboid).unwrap();
    voxels(cuboid).for_each(|at| *sample(&mut brick, at) = value(at));
    brick
}

fn sample(brick: &mut Brick<f64>, at: Voxel) -> &mut f64 {
    let index = brick.index_of(at) as usize;
    &mut brick.samples_mut()[index]
}

#[test]
fn each_step_and_its_transpose_follow_the_formula() {
    let mut steps = vec![Step::TRANSPOSE, Step::Permute([1, 0, 2])];
    for (direction, cols) in [
        ([0, 1, 0], 1),
        ([0, 1, -5], 1),
        ([1, 0, 0], 1),
        ([1, -2, 3], 1),
        ([0, 1, -1], 2),
        ([0, 1, 2], 2),
        ([0, 1, 0], 4),
        ([0, 1, 3], 4),
        ([0, 1, -2], 4),
    ] {
        steps.push(Step::Halve { direction, cols });
    }
    steps.extend([[1, 2, 9], [9, 1, 2]].into_iter().flat_map(Step::top_ups));
    let cuboids = [
        Cuboid { low: [-1, -3, -7], high: [2, 8, 70] },
        Cuboid { low: [4, 2, 5], high: [5, 3, 9] },
    ];

    for isa in simd::available() {
        for (step, cuboid) in steps.iter().flat_map(|&step| cuboids.map(|cuboid| (step, cuboid))) {
            let source = step.source_of(cuboid);
            let mut child = filled(cuboid, |_| f64::NAN);
            step.apply(isa, &filled(source, value), &mut child);
            let [mut spread, mut expected] = [(); 2].map(|()| filled(source, |_| 1.0));
            step.spread(isa, &filled(cuboid, value), &mut spread);
            for at in voxels(cuboid) {
                let mut sum = 0.0;
                for (from, tap) in terms(step, at) {
                    sum += tap * value(from);
                    *sample(&mut expected, from) += tap * value(at);
                }
                assert!((*sample(&mut child, at) - sum).abs() < 1e-12, "{step:?} at {at:?}");
            }
            for at in voxels(source) {
                let error = *sample(&mut spread, at) - *sample(&mut expected, at);
                assert!(error.abs() < 1e-12, "the transpose of {step:?} at {at:?}");
            }
        }
    }
}

#[test]
fn a_top_up_has_its_variance() {
    for units in 1..=MAX_TOP_UPS {
        let taps = terms(Step::TopUp { axis: 2, units }, [0; 3]).into_iter();
        let variance: f64 = taps.map(|([.., x], tap)| tap * (x * x) as f64).sum();
        assert!((variance / units as f64 - f64::from(TOP_UP_VARIANCE)).abs() < 1e-4, "{units}");
    }
}
