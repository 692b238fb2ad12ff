//! The short filters that add a whole number of units to the variance of a node.

use std::sync::LazyLock;

/// The variance of one top-up. A readout is left at least 0.55 across and less than this much more.
/// A larger unit needs fewer nodes, until the readout's eight columns lose its tails: see the
/// `accuracy` example.
pub(crate) const TOP_UP_VARIANCE: f32 = 0.625;
/// What a node's key has room for.
pub(crate) const MAX_TOP_UPS: usize = 31;
/// The standard deviations at which a top-up is cut. What lies beyond is 0.03% of it.
const TOP_UP_CUT: f64 = 3.6;

/// The taps that add so many `units` of [`TOP_UP_VARIANCE`].
pub(crate) fn top_up_taps(units: usize) -> &'static [f64] {
    static TOP_UPS: LazyLock<Vec<Vec<f64>>> =
        LazyLock::new(|| [vec![1.0]].into_iter().chain((1..=MAX_TOP_UPS).map(sampled)).collect());
    &TOP_UPS[units]
}

/// A sampled Gaussian, cut short and then widened to have exactly the variance of `units` top-ups.
///
/// A binomial will not do: this late in the tree, its kurtosis alone would cost 1%.
fn sampled(units: usize) -> Vec<f64> {
    let variance = units as f64 * f64::from(TOP_UP_VARIANCE);
    let radius = (TOP_UP_CUT * variance.sqrt()) as i32;
    let (mut width, mut taps) = (variance, Vec::new());
    for _ in 0..6 {
        taps = (-radius..=radius).map(|i| (f64::from(-i * i) / (2.0 * width)).exp()).collect();
        let total: f64 = taps.iter().sum();
        taps.iter_mut().for_each(|tap| *tap /= total);
        width *=
            variance / (-radius..).zip(&taps).map(|(i, tap)| f64::from(i * i) * tap).sum::<f64>();
    }
    // Taps of 22 bits sum to exactly 1 in `f32` too.
    let grid = f64::from(1 << 22);
    taps.iter_mut().for_each(|tap| *tap = (*tap * grid).round() / grid);
    taps[radius as usize] += 1.0 - taps.iter().sum::<f64>();
    taps
}
