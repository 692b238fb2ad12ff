//! Which held pixel each position shows, inside the image or beyond it.

use std::ops::Range;

use super::cuboid::Cuboid;
use super::rect::{Rect, merged};
use crate::Border;
use crate::base::simd::Real;

/// One axis of an image, of which an array may hold only a part.
#[derive(Clone, Debug)]
pub(crate) struct Edges {
    pub border: Border,
    /// The position of the first pixel.
    pub origin: isize,
    /// The length of the whole image.
    pub len: usize,
    /// The pixels in the array. Those from `len` on wrap around to 0.
    pub held: Range<usize>,
}

/// Both axes.
#[derive(Clone, Debug)]
pub(crate) struct Frame {
    pub rows: Edges,
    pub cols: Edges,
}

/// The three axes of a volume. An image is one slice.
pub(crate) struct Axes {
    pub depth: Edges,
    pub frame: Frame,
}

impl Axes {
    pub fn whole(&self) -> Cuboid {
        Cuboid::new(|axis| 0..self.edges()[axis].len as isize)
    }

    pub fn edges(&self) -> [&Edges; 3] {
        [&self.depth, &self.frame.rows, &self.frame.cols]
    }

    /// The voxels that some positions show, in the form of [`Edges::held`].
    pub fn shown_by(&self, positions: Cuboid) -> [Range<usize>; 3] {
        std::array::from_fn(|axis| self.edges()[axis].shown_by(positions.range(axis)))
    }
}

/// Consecutive positions that show consecutive pixels, or all the same thing.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Span {
    /// The first position, counted from the start of the line.
    pub offset: usize,
    pub len: usize,
    pub mapping: Mapping,
}

/// From the positions of a [`Span`] to indices in the array.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Mapping {
    /// This index and up.
    Rising(usize),
    /// This index and down.
    Falling(usize),
    /// This index throughout.
    Same(usize),
    /// Pixels of the image that the array lacks.
    NotHeld,
    /// The border's constant, or nothing.
    Outside,
}

impl Frame {
    /// An image that is all held, with the borders of its rows and of its columns.
    pub fn whole([rows, cols]: [Border; 2], rect: Rect) -> Self {
        Self { rows: Edges::whole(rows, rect.rows()), cols: Edges::whole(cols, rect.cols()) }
    }

    /// The same image, of which just a `window` is held.
    pub fn holding(&self, window: Rect) -> Self {
        let rows = Edges { held: window.y0 as usize..window.y1 as usize, ..self.rows };
        Self { rows, cols: Edges { held: window.x0 as usize..window.x1 as usize, ..self.cols } }
    }

    pub fn spans(&self, rect: Rect) -> [Vec<Span>; 2] {
        [self.rows.spans(rect.rows()), self.cols.spans(rect.cols())]
    }

    /// The indices of the array.
    pub fn held(&self) -> Rect {
        Rect::of_shape((self.rows.held.len(), self.cols.held.len()))
    }

    /// Where the array has a rectangle that lies inside the image, and that it holds.
    pub fn indices_of(&self, rect: Rect) -> Rect {
        let index = |edges: &Edges, position| edges.locate(position).unwrap_or(0) as isize;
        rect.moved_to(index(&self.cols, rect.x0), index(&self.rows, rect.y0))
    }
}

impl Edges {
    /// An axis whose pixels lie at these positions, and are all held.
    pub fn whole(border: Border, positions: Range<isize>) -> Self {
        Self { border, origin: positions.start, len: positions.len(), held: 0..positions.len() }
    }

    /// The positions of its outer edges, with room for the rounding of one that lies on them.
    pub fn outer(&self) -> [f64; 2] {
        let slack = 1e-6 + 1e-13 * self.len as f64;
        [-0.5 - slack, self.len as f64 - 0.5 + slack]
    }

    /// The pixels that the given positions show, in the form of [`held`](Self::held).
    pub fn shown_by(&self, positions: Range<isize>) -> Range<usize> {
        let count = positions.len();
        if self.border == Border::Wrap && count < self.len {
            let start = (positions.start - self.origin).rem_euclid(self.len as isize) as usize;
            return start..start + count;
        }
        let all = Self { held: 0..self.len, ..*self };
        held_ranges(&all.spans(positions)).pop().unwrap_or_default()
    }

    /// Whether the array has all of these pixels.
    pub fn holds(&self, pixels: Range<usize>) -> bool {
        pixels.into_iter().all(|pixel| self.index_of(pixel % self.len).is_some())
    }

    /// The index in the array that `position` shows, if there is one.
    pub fn locate(&self, position: isize) -> Option<usize> {
        self.index_of(self.border.resolve(position - self.origin, self.len)?)
    }

    pub fn spans(&self, positions: Range<isize>) -> Vec<Span> {
        let mut spans: Vec<Span> = Vec::new();
        let mut offset = 0;
        while offset < positions.len() {
            let (mapping, len) = self.run_from(positions.start - self.origin + offset as isize);
            let len = len.min(positions.len() - offset);
            match spans.last_mut() {
                Some(last) if mapping == Mapping::NotHeld && last.mapping == mapping => {
                    last.len += len
                }
                _ => spans.push(Span { offset, len, mapping }),
            }
            offset += len;
        }
        spans
    }

    /// What a position shows, and for how many positions that goes on.
    fn run_from(&self, position: isize) -> (Mapping, usize) {
        let to_image = if position < 0 { position.unsigned_abs() } else { usize::MAX };
        let Some(pixel) = self.border.resolve(position, self.len) else {
            return (Mapping::Outside, to_image);
        };
        let Some(index) = self.index_of(pixel) else { return (Mapping::NotHeld, 1) };
        let is_flat = self.len == 1 || self.border == Border::Nearest;
        match self.border.resolve(position + 1, self.len) {
            _ if is_flat && pixel as isize != position => (Mapping::Same(index), to_image),
            Some(next) if next == pixel + 1 => {
                (Mapping::Rising(index), (self.held.len() - index).min(self.len - pixel))
            }
            Some(next) if next + 1 == pixel => (Mapping::Falling(index), index.min(pixel) + 1),
            _ => (Mapping::Rising(index), 1),
        }
    }

    fn index_of(&self, pixel: usize) -> Option<usize> {
        let unwrapped = if pixel < self.held.start { pixel + self.len } else { pixel };
        self.held.contains(&unwrapped).then(|| unwrapped - self.held.start)
    }
}

/// The indices that some spans show, as the fewest ranges.
pub(crate) fn held_ranges(spans: &[Span]) -> Vec<Range<usize>> {
    merged(spans.iter().filter_map(|span| span.indices()).collect(), 0)
}

/// The parts of some spans that show `indices`, with those counted from their start.
pub(crate) fn showing(spans: &[Span], indices: Range<isize>) -> impl Iterator<Item = Span> {
    let (start, end) = (indices.start as usize, indices.end as usize);
    spans.iter().filter_map(move |span| {
        let shown = span.indices()?;
        let (low, high) = (shown.start.max(start), shown.end.min(end));
        let len = high.checked_sub(low).filter(|&len| len > 0)?;
        let (skipped, len, mapping) = match span.mapping {
            Mapping::Rising(_) => (low - shown.start, len, Mapping::Rising(low - start)),
            Mapping::Falling(_) => (shown.end - high, len, Mapping::Falling(high - 1 - start)),
            _ => (0, span.len, Mapping::Same(low - start)),
        };
        Some(Span { offset: span.offset + skipped, len, mapping })
    })
}

impl Span {
    pub fn positions(self) -> Range<usize> {
        self.offset..self.offset + self.len
    }

    /// Each position with the index that it shows.
    pub fn pairs(self) -> impl Iterator<Item = (usize, usize)> {
        (0..self.len).filter_map(move |step| match self.mapping {
            Mapping::Rising(first) => Some((self.offset + step, first + step)),
            Mapping::Falling(first) => Some((self.offset + step, first - step)),
            Mapping::Same(index) => Some((self.offset + step, index)),
            Mapping::NotHeld | Mapping::Outside => None,
        })
    }

    /// Sets its positions in `line` to what they show of `held`.
    pub fn show<T: Copy>(self, held: &[T], line: &mut [T]) {
        let Some(indices) = self.indices() else { return };
        let (held, line) = (&held[indices], &mut line[self.positions()]);
        match self.mapping {
            Mapping::Rising(_) => line.copy_from_slice(held),
            Mapping::Falling(_) => {
                line.iter_mut().zip(held.iter().rev()).for_each(|(to, &from)| *to = from);
            }
            _ => line.fill(held[0]),
        }
    }

    /// The transpose of [`show`](Self::show): adds to `held`.
    pub fn fold<R: Real>(self, line: &[R], held: &mut [R]) {
        let Some(indices) = self.indices() else { return };
        let (sums, terms) = (&mut held[indices], &line[self.positions()]);
        let add = |(sum, &term): (&mut R, &R)| *sum += term;
        match self.mapping {
            Mapping::Rising(_) => sums.iter_mut().zip(terms).for_each(add),
            Mapping::Falling(_) => sums.iter_mut().rev().zip(terms).for_each(add),
            _ => sums[0] += R::of(terms.iter().map(|term| term.as_f64()).sum()),
        }
    }

    pub fn indices(self) -> Option<Range<usize>> {
        match self.mapping {
            Mapping::Rising(first) => Some(first..first + self.len),
            Mapping::Falling(first) => Some(first + 1 - self.len..first + 1),
            Mapping::Same(index) => Some(index..index + 1),
            Mapping::NotHeld | Mapping::Outside => None,
        }
    }
}
