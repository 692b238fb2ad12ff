//! The ways to sum a kernel. An engine sees only finite float planes, and is linear in them.
//!
//! | Part | Job |
//! |---|---|
//! | `mesh/` | the paper's box splines |
//! | `pyramid/` | a true Gaussian in an image |
//! | `volume/` | the pyramid along three axes |
//! | `axis/` | a Gaussian along one axis |
//! | `direct/` | narrow kernels with an exact variance |
//! | `points/` | kernels at any position, on the nodes of either pyramid |
//! | `uneven/` | samples at uneven places, through lattices of their own |
//! | `separable` | the window of a kernel along the axes, which several engines share |
//! | `taps` | kernels that are too few for their nodes, summed tap by tap |

pub(crate) mod axis;
pub(crate) mod direct;
pub(crate) mod mesh;
pub(crate) mod points;
pub(crate) mod pyramid;
pub(crate) mod separable;
pub(crate) mod taps;
pub(crate) mod uneven;
#[cfg(feature = "volume")]
pub(crate) mod volume;
