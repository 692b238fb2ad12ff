//! From the caller's arrays to an engine, and back.
//!
//! | Part | Job |
//! |---|---|
//! | `map/` | reading and checking maps |
//! | `convert/` | samples to planes, and back |
//! | `batch/` | a tile's pixels into buckets, and those into vectors |
//! | `sorting` | points into groups that share a key |
//! | `tile/` | cutting a call into tiles, and running an engine on them |

pub(crate) mod batch;
pub(crate) mod convert;
pub(crate) mod map;
pub(crate) mod sorting;
pub(crate) mod tile;
