//! Noisy volumes with structure, from about 0 to 1.

use boxspline::ndarray::Array3;

/// Layers that fold gently and slip at a fault, with depth along the last axis.
pub fn layers(shape: (usize, usize, usize)) -> Array3<f32> {
    let mut random = fastrand::Rng::with_seed(1);
    Array3::from_shape_fn(shape, |(slice, row, col)| {
        let [z, y, x] = [slice, row, col].map(|index| index as f32);
        let slip = if y + 0.3 * x > 0.7 * shape.1 as f32 { 4.0 } else { 0.0 };
        let age = x + 6.0 * (y / 23.0).sin() + 4.0 * (z / 19.0 + y / 41.0).cos() + slip;
        0.25 + 0.2 * (0.7 * age).sin() + 0.12 * (0.31 * age).cos() + 0.5 * random.f32()
    })
}

/// Bright rods that lie in every direction.
pub fn rods(shape: (usize, usize, usize)) -> Array3<f32> {
    let mut random = fastrand::Rng::with_seed(2);
    let mut volume = Array3::from_shape_simple_fn(shape, || 0.3 * random.f32());
    for _ in 0..volume.len() / 5000 {
        let start = [shape.0, shape.1, shape.2].map(|side| random.f32() * side as f32);
        let step = [(); 3].map(|()| random.f32() - 0.5);
        for (along, around) in (0..60).flat_map(|along| (0..27).map(move |around| (along, around)))
        {
            let voxel = [0, 1, 2].map(|axis| {
                (start[axis] + along as f32 * step[axis]) as usize + around / [9, 3, 1][axis] % 3
            });
            if let Some(sample) = volume.get_mut(voxel) {
                *sample = 0.7 + 0.3 * random.f32();
            }
        }
    }
    volume
}
