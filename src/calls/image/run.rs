//! One call, from checked shapes to a filled output.

use super::checked::Placement;
use super::given::Given;
use crate::base::progress::Monitor;
use crate::calls::block::Domain;
use crate::calls::filter::Filter;
use crate::calls::grid::Grid;
use crate::error::{Error, Result};
use crate::pipeline::convert::Direction;
use crate::pipeline::tile::drive;
use crate::pixel::SamplesMut;

impl Filter {
    pub(crate) fn run_image(
        &self,
        direction: Direction,
        grid: Grid<'_>,
        map: Given<'_>,
        out: SamplesMut<'_>,
        monitor: Monitor<'_>,
    ) -> Result<()> {
        let (region, axes) = (&grid.region, self.axes_of(&grid.region));
        let (window, domains) = (region.window().rect(), region.domains(direction, &axes));
        let check = |Domain { voxels, stored }: &Domain| {
            let shape = (region.whole[1], region.whole[2]);
            let placement = Placement { shape, domain: voxels.rect(), part: stored.rect() };
            self.check(map, placement, monitor.part(domains.len()))
        };
        let maps = domains.iter().map(check).collect::<Result<Vec<_>>>()?;
        let mut input = self.input(direction, &axes.frame, grid.slice(0));
        if window.is_empty() || input.channels.is_empty() {
            return Ok(());
        }
        for (x, y) in maps.iter().map(|map| map.reach()) {
            if let Some([_, rows, cols]) = region.lacks(direction, &axes, [0, y, x]) {
                return Err(Error::BlockTooSmall { rows, cols });
            }
        }
        input.isa = maps[0].plans().isa();
        if maps[0].mesh().is_none() && input.pixels.suits_f32(&out) {
            let engines = maps.iter().map(|map| map.narrow_engine(&input.frame)).collect();
            drive(engines, &input, window, out, monitor)
        } else {
            let engines = maps.iter().map(|map| map.wide_engine(&input.frame)).collect();
            drive(engines, &input, window, out, monitor)
        }
    }
}
