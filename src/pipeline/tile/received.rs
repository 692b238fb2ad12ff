//! What a scatter has spread on the image, part by part.

use std::ops::Range;

use super::engine::Deferred;
use crate::Result;
use crate::base::{
    Canvas, Deposit, Frame, Planes, Pool, Real, Rect, ScratchPool, Source, Span, showing,
};

/// Positions that are less than this apart are computed together.
const NARROWEST_GAP: usize = 64;

/// Of some rows and of some columns.
type Spans = [Vec<Span>; 2];

/// The image's own canvas, and what is deferred for it. It can be loaded within the image.
pub(crate) struct Received<R> {
    pub image: Canvas<R>,
    frame: Frame,
    /// Each with the rows and the columns of its rectangle.
    deferred: Vec<(Box<dyn Deferred<R>>, Spans)>,
    pools: ScratchPool<Pool<R>>,
}

/// Positions that lie close together, and how they show a part of the image.
struct Stretch {
    positions: Range<isize>,
    spans: Vec<Span>,
}

impl<R: Real> Received<R> {
    pub fn new(frame: Frame, planes: usize) -> Self {
        let image = Canvas::new(frame.clone(), planes);
        Self { image, frame, deferred: Vec::new(), pools: ScratchPool::default() }
    }

    pub fn add(&mut self, deferred: Option<Box<dyn Deferred<R>>>) {
        let Some(deferred) = deferred else { return };
        let spans = self.frame.spans(deferred.rect());
        self.deferred.push((deferred, spans));
    }

    /// Adds some deposits, in order, to the image and to the canvases of the coarser levels.
    pub fn add_deposits(
        &mut self,
        coarser: &mut [Canvas<R>],
        deposits: &[Deposit<R>],
    ) -> Result<()> {
        let mut canvases = std::iter::once(&mut self.image).chain(coarser).enumerate();
        canvases.try_for_each(|(level, canvas)| canvas.add(level, deposits))
    }

    /// The least height of a part whose margins cost little.
    pub fn part_height(&self) -> usize {
        self.deferred.iter().map(|deferred| deferred.0.part_height()).fold(64, usize::max)
    }

    /// Each rectangle of what is deferred that shows any of `part`, with its rows and columns.
    fn showing(&self, part: Rect) -> Vec<(&dyn Deferred<R>, Rect, Spans)> {
        let (indices, mut found) = (self.frame.indices_of(part), Vec::new());
        for (deferred, [rows, cols]) in &self.deferred {
            let cols = stretches(cols, deferred.rect().x0, indices.cols());
            for rows in stretches(rows, deferred.rect().y0, indices.rows()) {
                for cols in &cols {
                    let (x, y) = (&cols.positions, &rows.positions);
                    let rect = Rect { x0: x.start, y0: y.start, x1: x.end, y1: y.end };
                    found.push((&**deferred as _, rect, [rows.spans.clone(), cols.spans.clone()]));
                }
            }
        }
        found
    }
}

/// Out of the `spans` of the positions from `first` on, those that show `indices`.
fn stretches(spans: &[Span], first: isize, indices: Range<isize>) -> Vec<Stretch> {
    let mut stretches: Vec<Stretch> = Vec::new();
    for span in showing(spans, indices) {
        let start = first + span.offset as isize;
        if stretches.last().is_none_or(|last| start - last.positions.end >= NARROWEST_GAP as isize)
        {
            stretches.push(Stretch { positions: start..start, spans: Vec::new() });
        }
        let stretch = stretches.last_mut().expect("one was just pushed");
        stretch.positions.end = start + span.len as isize;
        stretch.spans.push(Span { offset: (start - stretch.positions.start) as usize, ..span });
    }
    stretches
}

impl<R: Real> Source<R> for Received<R> {
    fn load(&self, planes: &[usize], out: &mut Planes<R>) -> Result<()> {
        self.image.load(planes, out)?;
        let part = out.rect();
        self.pools.with(|pool| {
            for (deferred, rect, [rows, cols]) in self.showing(part) {
                for (plane, &from) in planes.iter().enumerate() {
                    let Some(spread) = deferred.spread(from, rect, pool)? else { continue };
                    let skipped = (rect.x0 - spread.rect().x0) as usize;
                    for (offset, row) in rows.iter().copied().flat_map(Span::pairs) {
                        let line = &spread.row(0, rect.y0 + offset as isize)[skipped..];
                        let sums = out.row_mut(plane, part.y0 + row as isize);
                        cols.iter().for_each(|span| span.fold(line, sums));
                    }
                    pool.give(spread);
                }
            }
            Ok(())
        })
    }

    fn constants(&self, planes: &[usize], part: Rect) -> Vec<Option<R>> {
        let mut zeros = self.image.constants(planes, part);
        for (deferred, rect, _) in self.showing(part) {
            for (zero, &plane) in zeros.iter_mut().zip(planes) {
                *zero = zero.filter(|_| deferred.is_zero(plane, rect));
            }
        }
        zeros
    }
}
