//! The planes of a conversion over any positions, borders included.

use super::conversion::Conversion;
use super::input::Pools;
use super::term::Term;
use super::transfer::Layout;
use crate::base::{Mapping, Planes, Real, Rect, Source, Span, held_ranges, showing};
use crate::{Border, Result};

impl<R: Real> Source<R> for Conversion<'_, R> {
    fn load(&self, planes: &[usize], out: &mut Planes<R>) -> Result<()> {
        let terms: Vec<_> = planes.iter().map(|&plane| self.terms[plane]).collect();
        let mut spans = self.input.frame.spans(out.rect());
        // A pixel that is not held lies under no kernel, though the corner of a tile's margin may
        // cover it. Any held pixel can stand in for it.
        for span in spans.iter_mut().flatten().filter(|span| span.mapping == Mapping::NotHeld) {
            span.mapping = Mapping::Same(0);
        }
        self.pools.with(|pools| {
            self.load_outside(&terms, &spans, out, pools)?;
            self.load_inside(&terms, &spans, out, pools)
        })
    }

    fn constants(&self, planes: &[usize], rect: Rect) -> Vec<Option<R>> {
        let (contents, is_cut) = self.contents(rect);
        planes.iter().map(|&plane| self.constant(self.terms[plane], &contents, is_cut)).collect()
    }
}

impl<R: Real> Conversion<'_, R> {
    /// Converts each pixel once, however often it shows.
    fn load_inside(
        &self,
        terms: &[Term],
        [rows, cols]: &[Vec<Span>; 2],
        out: &mut Planes<R>,
        pools: &mut Pools<R>,
    ) -> Result<()> {
        let (layout, top) = (Layout::of(&self.input.pixels), out.rect().y0);

        let (row_ranges, col_ranges) = (held_ranges(rows), held_ranges(cols));
        let parts = row_ranges
            .iter()
            .flat_map(|rows| col_ranges.iter().map(|cols| Rect::of_ranges(rows, cols)));
        for chunk in parts.flat_map(|part| layout.chunks(part)) {
            let is_odd = self.regions.whole().is_odd && self.regions.over(chunk).is_odd;
            let composed = self.composer.compose(&self.input, chunk, terms, is_odd, pools)?;
            let cols: Vec<_> = showing(cols, chunk.cols()).collect();
            for (offset, row) in showing(rows, chunk.rows()).flat_map(Span::pairs) {
                for plane in 0..terms.len() {
                    let held = composed.row(plane, chunk.y0 + row as isize);
                    let line = out.row_mut(plane, top + offset as isize);
                    cols.iter().for_each(|span| span.show(held, line));
                }
            }
            pools.real.give(composed);
        }
        Ok(())
    }

    fn load_outside(
        &self,
        terms: &[Term],
        spans: &[Vec<Span>; 2],
        out: &mut Planes<R>,
        pools: &mut Pools<R>,
    ) -> Result<()> {
        let rect = out.rect();
        // The border that wins in the corners goes last.
        let order = if self.input.borders()[1] == Border::Renormalize { [0, 1] } else { [1, 0] };
        for axis in order {
            for span in spans[axis].iter().filter(|span| span.mapping == Mapping::Outside) {
                let pixel = Rect::of_shape((1, 1));
                let values = match self.input.constants()[axis] {
                    Some(value) => self.input.as_constant(value, |input| {
                        self.composer.compose(input, pixel, terms, true, pools)
                    })?,
                    None => pools.real.take_zeroed(pixel, terms.len())?,
                };
                let mut ranges = [0..rect.height(), 0..rect.width()];
                ranges[axis] = span.positions();
                for plane in 0..terms.len() {
                    let ([rows, cols], value) = (ranges.clone(), values.plane(plane)[0]);
                    for y in rows.map(|row| rect.y0 + row as isize) {
                        out.row_mut(plane, y)[cols.clone()].fill(value);
                    }
                }
                pools.real.give(values);
            }
        }
        Ok(())
    }
}
