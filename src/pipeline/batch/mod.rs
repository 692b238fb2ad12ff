//! Sorting the pixels of a tile into buckets, and packing each bucket into vectors.

mod buckets;
mod pack;
mod sorter;
mod vector;

pub(crate) use buckets::{Bucket, Kept, Sorted};
pub(crate) use pack::{PACK, Pack, Pixels, Runs};
pub(crate) use sorter::{SlotRow, Slots, Sorter};
pub(crate) use vector::Batch;
