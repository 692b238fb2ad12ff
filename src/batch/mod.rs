//! Sorting the pixels of a tile into buckets, and packing each bucket into vectors.

mod buckets;
mod pack;
mod vector;

pub(crate) use buckets::{Bucket, Kept, SlotRow, Slots, Sorted, Sorter};
pub(crate) use pack::{PACK, Pack, Pixels, Runs};
pub(crate) use vector::Batch;
