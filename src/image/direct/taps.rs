//! Positive weights on the pixel grid with a given covariance.
//!
//! Selling's reduction writes any positive definite C along three lattice vectors:
//!
//! ```text
//! C = ρ₀·e₀e₀ᵀ + ρ₁·e₁e₁ᵀ + ρ₂·e₂e₂ᵀ,   ρₖ ≥ 0
//! ```
//!
//! Covariances add, so a 1-D kernel of variance ρₖ along each eₖ makes C. Once two of those are
//! wide enough to be sampled, the sampled Gaussian has C by itself, with fewer weights.

use crate::Covariance;
use crate::gaussian::make_exact;
use crate::pipeline::Extent;

/// The standard deviations at which a kernel is cut. That loses 0.06% of its variance.
const CUT: f64 = 4.5;
/// A sampled Gaussian of this variance has it within 0.03%.
const WELL_SAMPLED: f64 = 0.62;

/// One weight of a kernel.
#[derive(Clone, Copy)]
pub(super) struct Tap {
    pub x: isize,
    pub y: isize,
    pub weight: f64,
}

/// A 1-D kernel along a lattice vector, with its variance in steps of that vector.
#[derive(Clone, Copy)]
struct LineVariance {
    step: [f64; 2],
    variance: f64,
}

/// How far kernels of this extent reach, along x and along y: 11σ + 16.
///
/// Line k spans at most CUT·√ρₖ + 1 steps. The first parts add up to at most CUT·√3·σ, and the
/// three steps to at most twice the [`longest_step`].
pub(crate) fn reach(extent: Extent) -> (usize, usize) {
    let along = |variance: f64| (11.0 * variance.sqrt()) as usize + 16;
    (along(extent.xx), along(extent.yy))
}

fn longest_step(variance: f64) -> f64 {
    1.5 * variance.max(0.0).sqrt() + 8.0
}

/// Whether the σ across is below 1.
pub(super) fn is_narrow(kernel: Covariance) -> bool {
    let (xx, yy) = (kernel.xx() - 1.0, kernel.yy() - 1.0);
    xx < 0.0 || xx * yy < kernel.xy() * kernel.xy() || yy < 0.0
}

/// Sets `taps` to the weights of a kernel. They sum to 1, and a pixel may have several.
pub(super) fn set_taps(kernel: Covariance, taps: &mut Vec<Tap>, weights: &mut Vec<f64>) {
    let (kernel, lines) = decompose(kernel);
    let variances = lines.map(|line| line.variance);
    let two_least = variances.iter().sum::<f64>() - variances.into_iter().fold(0.0, f64::max);
    taps.clear();
    if two_least >= WELL_SAMPLED {
        return sample(kernel, taps);
    }
    taps.push(Tap { x: 0, y: 0, weight: 1.0 });
    for line in lines.into_iter().filter(|line| line.variance > 0.0) {
        set_line_weights(line.variance, weights);
        let so_far = taps.len();
        for (distance, &weight) in weights.iter().enumerate().skip(1) {
            for steps in [distance as f64, -(distance as f64)] {
                let [dx, dy] = line.step.map(|step| (steps * step) as isize);
                for index in 0..so_far {
                    let Tap { x, y, weight: own } = taps[index];
                    taps.push(Tap { x: x + dx, y: y + dy, weight: own * weight });
                }
            }
        }
        taps[..so_far].iter_mut().for_each(|tap| tap.weight *= weights[0]);
    }
}

/// The weights at the distances from 0 on: a sampled Gaussian with exactly this variance.
fn set_line_weights(variance: f64, weights: &mut Vec<f64>) {
    let first = (-0.5 / variance).exp();
    let (mut weight, mut factor, mut total) = (1.0, first, 1.0);
    weights.clear();
    weights.push(weight);
    for _ in 0..=(CUT * variance.sqrt()) as usize {
        (weight, factor) = (weight * factor, factor * first * first);
        total += 2.0 * weight;

        weights.push(weight);
    }
    weights.iter_mut().for_each(|weight| *weight /= total);
    if variance < WELL_SAMPLED {
        make_exact::<f64, _>(weights, variance);
    }
}

/// A line that would need too long a step is widened until it does not.
fn decompose(kernel: Covariance) -> (Covariance, [LineVariance; 3]) {
    let (longest, mut widening) = ([kernel.xx(), kernel.yy()].map(longest_step), 0.0);
    loop {
        // A round kernel needs no reduction, so this ends.
        let widened = kernel + Covariance::new(widening, 0.0, widening);
        if let Some(lines) = reduce(widened, longest) {
            return (widened, lines);
        }
        widening = (2.0 * widening).max(1e-7 * kernel.size()).max(f64::MIN_POSITIVE);
    }
}

/// Selling's reduction, unless it takes a step past the `longest` along x or y.
fn reduce(kernel: Covariance, longest: [f64; 2]) -> Option<[LineVariance; 3]> {
    let (xx, xy, yy) = (kernel.xx(), kernel.xy(), kernel.yy());
    // The product of the two vectors at right angles to these, under C.
    let product = |[ax, ay]: [f64; 2], [bx, by]: [f64; 2]| {
        xx * ay * by - xy * (ax * by + ay * bx) + yy * ax * bx
    };
    // They add up to zero, and any two are a basis of the lattice.
    let mut steps = [[1.0, 0.0], [0.0, 1.0], [-1.0, -1.0]];
    let variance =
        |steps: &[[f64; 2]; 3], k: usize| -product(steps[(k + 1) % 3], steps[(k + 2) % 3]);
    while let Some(k) = (0..3).find(|&k| variance(&steps, k) < -1e-12 * kernel.size()) {
        let (a, b) = (steps[(k + 1) % 3], steps[(k + 2) % 3]);
        let next = [a[0] - b[0], a[1] - b[1]];
        if next[0].abs() > longest[0] || next[1].abs() > longest[1] {
            return None;
        }
        steps = [[-a[0], -a[1]], b, next];
    }
    Some([0, 1, 2].map(|k| LineVariance { step: steps[k], variance: variance(&steps, k).max(0.0) }))
}

/// The sampled Gaussian, row by row.
fn sample(kernel: Covariance, taps: &mut Vec<Tap>) {
    let (slope, yy) = (kernel.xy() / kernel.yy(), kernel.yy());
    let across = kernel.xx() - slope * kernel.xy();
    let (mut total, rows) = (0.0, (CUT * yy.sqrt()) as isize);
    for y in -rows..=rows {
        let (centre, height) = (slope * y as f64, (y * y) as f64 / yy);
        let half = ((CUT * CUT - height).max(0.0) * across).sqrt();
        for x in (centre - half).ceil() as isize..=(centre + half).floor() as isize {
            let weight = (-0.5 * (height + (x as f64 - centre).powi(2) / across)).exp();
            total += weight;
            taps.push(Tap { x, y, weight });
        }
    }
    taps.iter_mut().for_each(|tap| tap.weight /= total);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn taps_are_positive_within_their_reach_and_have_the_covariance() {
        let (mut random, mut taps) = (fastrand::Rng::with_seed(1), Vec::new());
        for _ in 0..4000 {
            let across = [0.0, 0.05, 1.0][random.usize(..3)] * random.f64().max(0.1);
            let along = across + 60.0 * random.f64().powi(5);
            let angle = if random.bool() { 4.0 * random.f64() } else { 0.1 * random.f64().powi(3) };
            let kernel = Covariance::ellipse(along, across, angle);
            set_taps(kernel, &mut taps, &mut Vec::new());
            let (x, y) = reach(Extent::of(kernel));
            assert!(
                taps.iter().all(|tap| tap.weight >= 0.0
                    && tap.x.unsigned_abs() <= x
                    && tap.y.unsigned_abs() <= y),
                "{kernel:?}"
            );
            let variance_along = |angle: f64| -> f64 {
                taps.iter()
                    .map(|tap| {
                        tap.weight
                            * (tap.x as f64 * angle.cos() + tap.y as f64 * angle.sin()).powi(2)
                    })
                    .sum()
            };
            assert!((taps.iter().map(|tap| tap.weight).sum::<f64>() - 1.0).abs() < 1e-12);
            assert!((variance_along(angle) / along.powi(2) - 1.0).abs() < 0.01, "{kernel:?}");
            if across >= 0.35 || along < 10.0 * across {
                let found = variance_along(angle + std::f64::consts::FRAC_PI_2);
                assert!((found / across.powi(2) - 1.0).abs() < 0.01, "{kernel:?}");
            }
        }
    }
}
