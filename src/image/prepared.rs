//! A map that was checked and planned once.

use std::fmt;

use crate::call::Method;
use crate::gaussian::pyramid::StoredPlans;
use crate::pipeline::OwnedKernels;

/// A map for images of one shape, checked and planned once. See
/// [`Filter::prepare`](crate::Filter::prepare).
///
/// A reference to it is a [`Map`](crate::Map). It owns all that it needs, and is `Send` and `Sync`.
#[derive(Clone)]
pub struct Prepared {
    pub(super) shape: (usize, usize),
    pub(super) method: Method,
    pub(super) exact_variance: bool,
    pub(super) contents: PreparedForm,
}

#[derive(Clone)]
pub(super) enum PreparedForm {
    Plans(StoredPlans),
    /// For a uniform map, which needs no plan, and for those whose plans would be too large.
    Kernels(OwnedKernels),
}

impl Prepared {
    /// The `(rows, cols)` of the images that it serves.
    #[must_use]
    pub fn shape(&self) -> (usize, usize) {
        self.shape
    }
}

impl fmt::Debug for Prepared {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct("Prepared");
        fields.field("shape", &self.shape).field("method", &self.method).finish_non_exhaustive()
    }
}
