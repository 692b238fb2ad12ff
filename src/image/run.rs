//! One call, from checked shapes to a filled output.

use std::iter::zip;

use super::checked::Placement;
use super::given::Given;
use crate::base::{Axes, Monitor};
use crate::call::{Domain, Filter, Grid, HeldKernels, held};
use crate::pipeline::{Direction, MapReader, Row, RowBuffer, drive};
use crate::pixel::SamplesMut;
use crate::{Covariance, Error, Result};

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
        if let Some((_, squaring)) = grid.variance {
            let kernels = kernels(map, &axes, &domains)?;
            return squaring(self, direction, &grid, kernels, &mut [out], monitor);
        }
        (input.isa, input.monitor) = (maps[0].plans().isa(), monitor);

        if maps[0].mesh().is_none() && input.pixels.suits_f32(&out) {
            let engines = maps.iter().map(|map| map.narrow_engine(&input.frame)).collect();
            drive(engines, &input, window, out, monitor)
        } else {
            let engines = maps.iter().map(|map| map.wide_engine(&input.frame)).collect();
            drive(engines, &input, window, out, monitor)
        }
    }
}

/// The kernels of a valid map over some `domains`, for a variance.
fn kernels(map: Given<'_>, axes: &Axes, domains: &[Domain]) -> Result<HeldKernels<Covariance, 2>> {
    let remedy = "pass the sigmas or the ellipses themselves";
    let refusal = |setting| Error::Unsupported { call: "a variance", setting, remedy };
    let Given::Kernels(kernels) = map else { return Err(refusal("a prepared map")) };
    let reader = |domain: &Domain| {
        MapReader::new(kernels, (axes.frame.rows.len, axes.frame.cols.len), domain.stored.rect())
    };
    let readers = domains.iter().map(reader).collect::<Result<Vec<_>>>()?;
    let buffer = &mut RowBuffer::default();
    let cols = |domain: usize| domains[domain].voxels.rect();
    Ok(match &readers[0] {
        first if first.holds_splines() => return Err(refusal("a BoxSpline")),
        first if first.is_uniform() => {
            HeldKernels::Each(vec![first.row(cols(0).y0, cols(0), buffer).covariance(0)])
        }
        first if first.holds_sigmas() => {
            let read = |domain: usize, [_, y, _]: [isize; 3], sigmas: &mut [f32]| match readers
                [domain]
                .row(y, cols(domain), buffer)
            {
                Row::Sigmas32(found) => sigmas.copy_from_slice(found),
                Row::Sigmas64(found) => zip(sigmas, found).for_each(|(a, &b)| *a = b as f32),
                _ => {}
            };
            HeldKernels::round(held(axes, domains, read)?, 2)
        }
        _ => HeldKernels::Each(held(axes, domains, |domain, [_, y, _], kernels| {
            let row = readers[domain].row(y, cols(domain), buffer);
            kernels.iter_mut().enumerate().for_each(|(at, kernel)| *kernel = row.covariance(at));
        })?),
    })
}
