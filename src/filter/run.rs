//! One call, from checked shapes to a filled output.

use super::block::Block;
use super::given::Given;
use super::settings::Filter;
use crate::convert::{Direction, Input};
use crate::error::Result;
use crate::progress::Monitor;
use crate::sample::{Samples, SamplesMut};
use crate::tile::drive;

/// One call, with the caller's types erased. The arrays agree with the block.
pub(crate) struct Call<'a, 'out> {
    pub direction: Direction,
    pub pixels: Samples<'a>,
    pub weights: Option<Samples<'a>>,
    pub map: Given<'a>,
    pub block: &'a Block,
    pub out: SamplesMut<'out>,
}

impl Filter {
    pub(crate) fn run(&self, call: Call<'_, '_>, monitor: Monitor<'_>) -> Result<()> {
        let Call { direction, pixels, weights, map, block, out } = call;
        let (window, frame, channels) = (block.window(), self.frame(block), 0..pixels.dim().2);
        let placements = block.placements(direction, &frame);
        let check = |&placement| self.check(map, placement, monitor.part(placements.len()));
        let maps = placements.iter().map(check).collect::<Result<Vec<_>>>()?;
        if window.is_empty() || channels.is_empty() {
            return Ok(());
        }
        maps.iter().try_for_each(|map| block.check_covers(direction, map, &frame))?;
        let is_narrow = maps[0].mesh().is_none() && pixels.suits_f32(&out);
        let (white, isa, options) =
            (pixels.format().full_scale(), maps[0].plans().isa(), self.options);
        let input = Input { pixels, weights, channels, white, frame, options, direction, isa };
        if is_narrow {
            let engines = maps.iter().map(|map| map.narrow_engine(&input.frame)).collect();
            drive(engines, &input, window, out, monitor)
        } else {
            let engines = maps.iter().map(|map| map.wide_engine(&input.frame)).collect();
            drive(engines, &input, window, out, monitor)
        }
    }
}
