//! The pre-filtered images: what a `node` is, the `step` that leads from one to its child, and the
//! round `levels` that all tiles share.

pub(super) mod levels;
pub(super) mod node;
pub(super) mod step;
