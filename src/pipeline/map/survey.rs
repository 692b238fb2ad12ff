//! One pass over a map, before any output is written: is it valid, and how large are its kernels?

use super::extents::{CELL, Extents};
use super::row::{MapReader, Row, RowBuffer};
use super::rules::{Extent, Rules};
use crate::base::{Isa, Monitor, Rect, parallel, probe};
use crate::{Error, Result};

/// A map that was found valid, with the [`Extent`] of each cell of its domain.
pub(crate) struct Survey<'a> {
    map: MapReader<'a>,
    rules: Rules,
    pub isa: Isa,
    pub extents: Extents,
}

impl<'a> Survey<'a> {
    pub fn new(
        map: MapReader<'a>,
        rules: Rules,
        domain: Rect,
        isa: Isa,
        monitor: Monitor<'_>,
    ) -> Result<Self> {
        let extents = Extents { domain, is_round: map.holds_sigmas(), cells: Vec::new() };
        let mut survey = Self { map, rules, isa, extents };
        let first_pixel = Rect { x1: domain.x0 + 1, y1: domain.y0 + 1, ..domain };
        let region = if survey.map.is_uniform() { first_pixel } else { domain };
        let region = if region.is_empty() { Rect::default() } else { region };
        let count = |side: usize| side.div_ceil(CELL);
        probe::<[Extent; 4]>(count(region.height()).saturating_mul(count(region.width())))?;
        let bands = region.pieces(region.width().max(1), CELL).collect();
        let cells = parallel::map(bands, |band| {
            let mut cells = vec![Extent::NONE; band.width().div_ceil(CELL)];
            let mut buffer = RowBuffer::default();
            for y in band.y0..band.y1 {
                let ellipses = survey.map.ellipse_row(y, band);
                if !ellipses.is_some_and(|row| row.bound(isa, &mut cells, rules)) {
                    let (row, next) =
                        (survey.map.row(y, band, &mut buffer), survey.upcoming(y + 1, band));
                    rules.inspect(isa, row, next, (y as usize, band.x0 as usize), &mut cells)?;
                }
            }
            monitor.advance(Monitor::SURVEY * band.area() as f64 / region.area() as f64)?;
            Ok(cells)
        })?;
        survey.extents.cells = cells.concat();
        Ok(survey)
    }

    pub fn is_uniform(&self) -> bool {
        self.map.is_uniform()
    }

    /// The kernels of row `y` within the columns of `rect`.
    pub fn row<'b>(&'b self, y: isize, rect: Rect, buffer: &'b mut RowBuffer) -> Result<Row<'b>> {
        let row = self.map.row(y, rect, buffer);
        if self.map.may_change() {
            // A closure need not answer as it did before, and the engines trust what they get.
            let mut found = vec![Extent::NONE; rect.width().div_ceil(CELL)];
            let (pixel, line) = ((y as usize, rect.x0 as usize), Rect { y0: y, y1: y + 1, ..rect });
            self.rules.inspect(self.isa, row, Row::Splines(&[]), pixel, &mut found)?;
            let mut cells = self.extents.cells(line).zip(found);
            if let Some(((cell, known), _)) = cells.find(|((_, known), own)| !known.covers(*own)) {
                let is_wider =
                    |col: &usize| !known.covers(Extent::of(row.covariance(col - pixel.1)));
                let col =
                    (cell.x0 as usize..cell.x1 as usize).find(is_wider).unwrap_or(cell.x0 as usize);
                return Err(Error::ChangingMap { pixel: (pixel.0, col) });
            }
        }
        Ok(row)
    }

    /// See [`MapReader::upcoming`].
    pub fn upcoming(&self, y: isize, rect: Rect) -> Row<'_> {
        self.map.upcoming(y, rect)
    }
}
