//! The filter that comes before every halving of a lattice, and when a kernel may take one.

/// Eight unit boxes convolved: a discrete box spline.
pub(crate) const BINOMIAL: [f64; 9] = [
    1.0 / 256.0,
    8.0 / 256.0,
    28.0 / 256.0,
    56.0 / 256.0,
    70.0 / 256.0,
    56.0 / 256.0,
    28.0 / 256.0,
    8.0 / 256.0,
    1.0 / 256.0,
];
/// The variance of [`BINOMIAL`]: a quarter for each box.
pub(crate) const HALVING_VARIANCE: f32 = 2.0;
/// Below this variance a neighbour would weigh less than 1e-7, and the kernel is the identity.
pub(crate) const IDENTITY_BELOW: f32 = 0.03;
/// The least variance, in lattice units, at which a round kernel is safe on a lattice. It bounds
/// aliasing: lower it, and the worst error of round kernels in the `accuracy` example rises.
pub(crate) const LEAST_ROUND: f32 = 1.45;
/// Between the pixels, a kernel of less variance is a mix of those of the pixels around it,
pub(crate) const MIXED_BELOW: f32 = 0.4 * 0.4;
/// and one of this much is the sampled Gaussian. In between it fades from one to the other.
pub(crate) const SAMPLED_FROM: f32 = 0.6 * 0.6;
