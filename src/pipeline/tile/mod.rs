//! Cutting a call into tiles, and running an engine on them.
//!
//! | File | Job |
//! |---|---|
//! | `engine` | what an engine must do |
//! | `layout` | where the tiles lie |
//! | `gather`, `scatter` | the two directions |
//! | `received` | what a scatter has spread on the image |

mod engine;
mod gather;
mod layout;
mod received;
mod scatter;

pub(crate) use engine::*;
pub(crate) use gather::gather;
pub(crate) use layout::{TileSize, tiles, tiles_of};
pub(crate) use received::Received;
pub(crate) use scatter::Pass;

use crate::Result;
use crate::base::{Monitor, Real, Rect};
use crate::pipeline::convert::{Direction, Input};
use crate::pixel::SamplesMut;

/// Fills a window of the output. A gather has one engine, whose domain is the window.
pub(crate) fn drive<R: Real>(
    engines: Vec<Box<dyn Engine<R> + '_>>,
    input: &Input<'_>,
    window: Rect,
    out: SamplesMut<'_>,
    monitor: Monitor<'_>,
) -> Result<()> {
    let engines: Vec<_> = engines.iter().map(|engine| &**engine).collect();
    match input.direction {
        Direction::Gather => gather(engines[0], input, out, monitor),
        Direction::Scatter => scatter::scatter(&engines, input, window, out, monitor),
    }
}
