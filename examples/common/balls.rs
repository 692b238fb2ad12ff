//! A scene with depth, which needs no file.

use boxspline::ndarray::{Array2, Array3, indices};

/// Balls on a chequered floor, and the disparity of each pixel: 0 far away and 1 nearest.
pub fn render((rows, cols): (usize, usize)) -> (Array3<f32>, Array2<f32>) {
    // Rays on a 3 × 3 grid in each pixel, so that edges are smooth.
    let ray = |row: usize, col: usize, index: usize| {
        let (y, x) = (row as f32 + (index / 3) as f32 / 3.0, col as f32 + (index % 3) as f32 / 3.0);
        look((x - cols as f32 / 2.0) / rows as f32, y / rows as f32)
    };
    let mut samples = Array3::zeros((rows, cols, 3));
    for (row, col, index) in indices((rows, cols, 9)) {
        for (channel, light) in ray(row, col, index).0.into_iter().enumerate() {
            samples[[row, col, channel]] += light / 9.0;
        }
    }
    (samples, Array2::from_shape_fn((rows, cols), |(row, col)| ray(row, col, 4).1))
}

/// The colour and the disparity at a point, where y runs from 0 at the top to 1 at the bottom.
fn look(x: f32, y: f32) -> ([f32; 3], f32) {
    const HORIZON: f32 = -0.12;
    const BALLS: [(f32, f32, [f32; 3]); 5] = [
        (-0.50, 0.93, [0.95, 0.35, 0.25]),
        (0.05, 0.62, [1.00, 0.78, 0.20]),
        (0.52, 0.48, [0.25, 0.70, 0.45]),
        (-0.27, 0.30, [0.25, 0.55, 0.95]),
        (0.25, 0.20, [0.75, 0.40, 0.85]),
    ];
    let disparity_at = |y: f32| (y - HORIZON) / (1.0 - HORIZON);
    for (centre, foot, colour) in BALLS {
        let radius = 0.2 * disparity_at(foot);
        let (u, v) = ((x - centre) / radius, (y - foot) / radius + 1.0);
        if u.hypot(v) < 1.0 {
            let is_stripe = (9.0 * (u + 0.6 * v)).sin() > 0.6;
            let shade = 1.0 - 0.3 * (u + 0.4).hypot(v + 0.5).powi(2).min(2.0);
            return (
                colour.map(|light| shade * if is_stripe { 1.0 } else { light }),
                disparity_at(foot),
            );
        }
    }
    let distance = disparity_at(y).recip();
    let is_light = ((6.0 * x * distance).floor() + (4.0 * distance).floor()).rem_euclid(2.0) == 0.0;
    (if is_light { [0.92, 0.90, 0.85] } else { [0.16, 0.18, 0.24] }, disparity_at(y))
}
