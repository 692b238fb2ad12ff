//! A splat is the transpose of a sample, whatever the borders, the weights and the kernels.

use boxspline::ndarray::{Array1, Array2, ArrayD, Dimension, IxDyn};
use boxspline::{Border, Covariance, Filter, Task};
use fastrand::Rng;

use crate::support::{BORDERS, assert_below};

/// Two different arrays whose mean is zero, some points, and maybe weights.
struct Case {
    filter: Filter,
    grid: ArrayD<f64>,
    weights: Option<ArrayD<f64>>,
    positions: Array2<f64>,
    values: Array1<f64>,
}

impl Case {
    fn new(random: &mut Rng, space: usize) -> Self {
        let mut border = || match BORDERS[random.usize(..6)] {
            Border::Constant(_) => Border::Constant(0.0),
            border => border,
        };
        let filter = Filter::default().border(border()).border_y(border()).border_x(border());
        let sides = IxDyn(&Vec::from_iter((0..space).map(|_| random.usize(1..60 / space))));
        let (count, is_weighted) = (random.usize(1..60), random.bool());
        let mut noise = || ArrayD::from_shape_simple_fn(sides.clone(), || random.f64() - 0.5);
        let (grid, weights) = (noise(), noise().mapv(|chance| (chance + 0.1).max(0.0)));
        let position = |(_, axis)| (sides[axis] as f64 + 4.0) * random.f64() - 2.5;
        Self {
            filter,
            grid,
            weights: is_weighted.then_some(weights),
            positions: Array2::from_shape_fn((count, space), position),
            values: Array1::from_shape_simple_fn(count, || random.f64() - 0.5),
        }
    }

    fn check<'a, D: Dimension>(&'a self, tasks: (Task<'a, f64, IxDyn>, Task<'a, f64, D>)) {
        let (read, spread) = match &self.weights {
            Some(weights) => (tasks.0.weights(weights), tasks.1.weights(weights)),
            None => tasks,
        };
        let read = read.run().unwrap().mapv(|mean| if mean.is_nan() { 0.0 } else { mean });
        let forward = read * &self.values;
        let backward = spread.run().unwrap().into_dyn() * &self.grid;
        assert_below!((forward.sum() - backward.sum()).abs(), 1e-5, self.filter, self.grid.shape());
    }
}

/// Along and across: round, thin, or long enough to be summed tap by tap.
fn widths(random: &mut Rng) -> (f64, f64) {
    let across = (3.0 * random.f64().powi(3) - 0.02).max(0.0);
    (across + [0.0, 0.2, 3.0, 40.0][random.usize(..4)] * random.f64(), across)
}

#[test]
fn in_an_image() {
    let mut random = Rng::with_seed(1);
    for _ in 0..300 {
        let case @ Case { filter, grid, positions, values, .. } = &Case::new(&mut random, 2);
        let kernels = values.mapv(|angle| {
            let (along, across) = widths(&mut random);
            Covariance::ellipse(along, across, 4.0 * angle)
        });
        let shape = (grid.shape()[0], grid.shape()[1]);
        case.check((
            filter.sample_task(grid, positions, &kernels),
            filter.splat_task(shape, positions, values, &kernels),
        ));
    }
}

#[cfg(feature = "volume")]
#[test]
fn in_a_volume() {
    use boxspline::ndarray::{Array3, array};
    use boxspline::volume::Ellipsoid;

    let mut random = Rng::with_seed(2);
    for _ in 0..100 {
        let case @ Case { filter, grid, positions, values, .. } = &Case::new(&mut random, 3);
        let kernels = values.mapv(|_| {
            let ((a, b), direction) = (widths(&mut random), [(); 3].map(|()| random.f64() - 0.5));
            if a > 4.0 || random.bool() {
                Ellipsoid::new(a, b, direction)
            } else {
                Ellipsoid::new(b, a, direction)
            }
        });
        let shape = (grid.shape()[0], grid.shape()[1], grid.shape()[2]);
        case.check((
            filter.sample_volume_task(grid, positions, &kernels),
            filter.splat_volume_task(shape, positions, values, &kernels),
        ));
    }

    // Only a part of this kernel's pieces finds any weight.
    let (at, speck) = (array![[4.5, 4.2, 4.2]], Ellipsoid::new(0.3, 0.2, [1.0, 0.1, 0.1]));
    let weights = Array3::from_shape_fn((9, 9, 9), |voxel| voxel.0 < 4);
    let spread =
        Filter::default().splat_volume_task((9, 9, 9), &at, 1.0, speck).weights(&weights).run();
    assert_below!((spread.unwrap().sum() - 1.0).abs(), 1e-6);
    for kernel in [[0.0; 3], [1.0, 0.0, 0.0]] {
        let filter = Filter::default().border_x(Border::Constant(0.0));
        let found = filter.sample_volume(
            &array![[[65535.0_f64, 0.0]]],
            &array![[0.0, 0.0, 0.999999]],
            kernel,
        );
        assert_below!((found.unwrap()[0] - 0.066).abs(), 0.005, kernel);
    }
}
