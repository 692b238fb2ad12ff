//! From the caller's arrays to an engine, and back.
//!
//! | Part | Job |
//! |---|---|
//! | `map/` | reading and checking maps |
//! | `convert/` | samples to planes, and back |
//! | `batch/` | a tile's pixels into buckets, and those into vectors |
//! | `sorting` | points into groups that share a key |
//! | `tile/` | cutting a call into tiles, and running an engine on them |

mod batch;
pub(crate) mod convert;
pub(crate) mod map;
mod sorting;
pub(crate) mod tile;

pub(crate) use {batch::*, convert::*, map::*, sorting::*, tile::*};
