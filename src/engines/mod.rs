//! The ways to sum a kernel. An engine sees only finite float planes, and is linear in them.
//!
//! | Part | Job |
//! |---|---|
//! | `mesh/` | the paper's box splines |
//! | `pyramid/` | a true Gaussian in an image |
//! | `volume/` | the pyramid along three axes |
//! | `axis/` | a Gaussian along one axis |
//! | `direct/` | narrow kernels with an exact variance |

pub(crate) mod axis;
pub(crate) mod direct;
pub(crate) mod mesh;
pub(crate) mod pyramid;
#[cfg(feature = "volume")]
pub(crate) mod volume;
