//! Cutting a call into tiles, and running an engine on them.

mod engine;
mod gather;
mod layout;
mod received;
mod scatter;

pub(crate) use engine::{Engine, Pending, Sources, Spread};
pub(crate) use gather::gather;
pub(crate) use layout::{TileSize, tiles};
pub(crate) use scatter::scatter;
