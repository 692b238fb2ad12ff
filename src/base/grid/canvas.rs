//! Planes as large as an image, which many tiles read or add to.

use super::brick::Brick;
use super::edges::{Frame, Span, held_ranges, showing};
use super::planes::{Planes, Pool, Source, zeros};
use super::rect::Rect;
use crate::Result;
use crate::base::parallel::{self, ScratchPool};
use crate::base::simd::Real;

/// The rows of a band. A tile spans several, so that threads can add to them side by side.
pub(crate) const BAND: usize = 32;

/// Planes over what a [`Frame`] holds, which go on beyond it as the frame says, or as zero.
///
/// A band of a plane takes no memory until it is written, so a rare plane costs little.
pub(crate) struct Canvas<R> {
    frame: Frame,
    bands: Vec<Band<R>>,
}

/// Some rows of every plane of a [`Canvas`].
pub(crate) struct Band<R> {
    /// In the indices of the canvas.
    rect: Rect,
    /// The position of its first column.
    left: isize,
    /// Empty where a plane is still zero.
    planes: Vec<Vec<R>>,
}

/// Planes to be added to a canvas.
pub(crate) struct Deposit<R> {
    /// Which canvas: 0 is the image, and the others are an engine's own.
    pub level: usize,
    /// The plane that each slice of the brick belongs to. In a volume all belong to one.
    pub targets: Vec<usize>,
    pub brick: Brick<R>,
}

/// Makes the deposits of so many senders on all threads, and adds them in order, so that no sum
/// depends on the threads. Those of a few for each thread wait in memory, and return to `buffers`.
pub(crate) fn add_in_order<R: Real>(
    (senders, per_thread): (usize, usize),
    buffers: &ScratchPool<Pool<R>>,
    send: &(dyn Fn(usize) -> Result<Vec<Deposit<R>>> + Sync),
    add: &mut AddDeposits<'_, R>,
) -> Result<()> {
    let at_once =
        if senders > 1 && parallel::threads() > 1 { per_thread * parallel::threads() } else { 1 };
    for first in (0..senders).step_by(at_once) {
        let sent = parallel::map((first..senders).take(at_once).collect(), send)?;
        let deposits = Vec::from_iter(sent.into_iter().flatten());
        add(&deposits)?;
        buffers.give_out(deposits.into_iter().map(|deposit| deposit.brick), Pool::give);
    }
    Ok(())
}

pub(crate) type AddDeposits<'a, R> = dyn FnMut(&[Deposit<R>]) -> Result<()> + 'a;

impl<R: Real> Canvas<R> {
    pub fn new(frame: Frame, planes: usize) -> Self {
        let held = frame.held();
        let band = |rect| Band { rect, left: frame.cols.origin, planes: vec![Vec::new(); planes] };
        Self { bands: held.pieces(held.width().max(1), BAND).map(band).collect(), frame }
    }

    pub fn planes(&self) -> usize {
        self.bands.first().map_or(0, |band| band.planes.len())
    }

    /// Runs `work` on all bands in parallel, each with the positions that it holds.
    pub fn fill(&mut self, work: impl Fn(Rect, &mut Band<R>) -> Result<()> + Sync) -> Result<()> {
        let (x, y) = (self.frame.cols.origin, self.frame.rows.origin);
        let fill = |band: &mut Band<R>| work(band.rect.moved_to(x, y + band.rect.y0), band);
        parallel::for_each(self.bands.iter_mut(), fill)
    }

    /// Adds each sample of the deposits on `level` to the pixel that its position shows: the
    /// transpose of [`load`](Source::load). Each sum takes them in order, on any number of threads.
    pub fn add(&mut self, level: usize, deposits: &[Deposit<R>]) -> Result<()> {
        let on_level = deposits.iter().filter(|deposit| deposit.level == level);
        let deposits =
            Vec::from_iter(on_level.map(|own| (own, self.frame.spans(own.brick.rect()))));
        if deposits.is_empty() {
            return Ok(());
        }
        let is_reached = |band: &&mut Band<R>| {
            deposits.iter().any(|(_, [rows, _])| showing(rows, band.rect.rows()).next().is_some())
        };
        parallel::for_each(self.bands.iter_mut().filter(is_reached), |band| {
            deposits.iter().try_for_each(|(deposit, spans)| {
                let mut targets = deposit.targets.iter().enumerate();
                targets.try_for_each(|(from, &to)| band.add(&deposit.brick, [from, to], spans))
            })
        })
    }

    /// The same for one plane, on this thread.
    #[cfg(feature = "volume")]
    pub fn add_plane(&mut self, planes: &Planes<R>, plane: usize, target: usize) -> Result<()> {
        let spans = self.frame.spans(planes.rect());
        self.bands.iter_mut().try_for_each(|band| band.add(planes, [plane, target], &spans))
    }

    /// The bands that these rows show, each with the spans that show it.
    fn bands_shown<'a>(&'a self, rows: &'a [Span]) -> impl Iterator<Item = (&'a Band<R>, Span)> {
        let indices = held_ranges(rows);
        let mut bands: Vec<_> =
            indices.iter().flat_map(|rows| rows.start / BAND..rows.end.div_ceil(BAND)).collect();
        bands.dedup();
        bands.into_iter().flat_map(move |index| {
            let band = &self.bands[index];
            showing(rows, band.rect.rows()).map(move |span| (band, span))
        })
    }
}

impl<R: Real> Band<R> {
    /// Has each row of one plane `set`, by its position, over a `piece` that is as high as the band.
    pub fn fill(&mut self, plane: usize, piece: Rect, set: impl Fn(isize, &mut [R])) -> Result<()> {
        let (width, skipped) = (self.rect.width(), (piece.x0 - self.left) as usize);
        for (y, row) in piece.rows().zip(self.plane_mut(plane)?.chunks_exact_mut(width)) {
            set(y, &mut row[skipped..][..piece.width()]);
        }
        Ok(())
    }

    /// The same from some `planes`, each to one of the `targets`.
    pub fn paste(&mut self, targets: &[usize], planes: &Planes<R>) -> Result<()> {
        targets.iter().enumerate().try_for_each(|(plane, &target)| {
            self.fill(target, planes.rect(), |y, row| row.copy_from_slice(planes.row(plane, y)))
        })
    }

    fn plane_mut(&mut self, plane: usize) -> Result<&mut [R]> {
        if self.planes[plane].is_empty() {
            self.planes[plane] = zeros(self.rect.area())?;
        }
        Ok(&mut self.planes[plane])
    }

    fn add(&mut self, planes: &Planes<R>, pair: [usize; 2], spans: &[Vec<Span>; 2]) -> Result<()> {
        let ([plane, target], [rows, cols]) = (pair, spans);
        let (rect, top) = (self.rect, planes.rect().y0);
        for (offset, row) in showing(rows, rect.rows()).flat_map(Span::pairs) {
            let line = planes.row(plane, top + offset as isize);
            let sums = &mut self.plane_mut(target)?[row * rect.width()..];
            cols.iter().for_each(|span| span.fold(line, sums));
        }
        Ok(())
    }
}

impl<R: Real> Source<R> for Canvas<R> {
    fn load(&self, planes: &[usize], out: &mut Planes<R>) -> Result<()> {
        let top = out.rect().y0;
        let [rows, cols] = self.frame.spans(out.rect());
        if rows.iter().chain(&cols).any(|span| span.pairs().next().is_none()) {
            out.clear();
        }
        for (band, span) in self.bands_shown(&rows) {
            for (plane, &from) in planes.iter().enumerate() {
                for (offset, row) in span.pairs() {
                    let line = out.row_mut(plane, top + offset as isize);
                    match &band.planes[from][..] {
                        [] => line.fill(R::zero()),
                        held => {
                            let held = &held[row * band.rect.width()..];
                            cols.iter().for_each(|span| span.show(held, line));
                        }
                    }
                }
            }
        }
        Ok(())
    }

    fn constants(&self, planes: &[usize], rect: Rect) -> Vec<Option<R>> {
        let rows = self.frame.rows.spans(rect.rows());
        let is_zero =
            |plane: usize| self.bands_shown(&rows).all(|(band, _)| band.planes[plane].is_empty());
        planes.iter().map(|&plane| is_zero(plane).then(R::zero)).collect()
    }
}
