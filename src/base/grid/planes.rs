//! Working planes, and the memory behind them.

use std::ops::{Add, Range};

use fearless_simd::prelude::*;
use ndarray::{Array, Dimension};

use super::rect::{Rect, RowPart};
use crate::base::simd::{self, CACHE_LINE, Isa, LANES, Real, each, vectorised};
use crate::{Error, Result};

/// Equal planes over one rectangle, one after another in memory.
///
/// Rows and columns are padded to whole vectors, and a block of 8 × 8 may be read or added to
/// from any sample. Loops therefore need no tails. Padding holds arbitrary values unless zeroed.
/// A single row has none below it.
#[derive(Default)]
pub(crate) struct Planes<T> {
    rect: Rect,
    count: usize,
    /// The position of the first plane, if they are the slices of a [`Brick`](super::brick::Brick).
    pub(super) front: isize,
    stride: usize,
    plane_len: usize,
    /// Where the first plane starts, on a cache line.
    start: usize,
    buffer: Vec<T>,
}

/// Planes that go on without end in every direction.
pub(crate) trait Source<R>: Sync {
    /// Fills the planes of `out`, over its rectangle, from these of the source.
    fn load(&self, planes: &[usize], out: &mut Planes<R>) -> Result<()>;

    /// For each of these planes, the one value that it is known to have all over `rect`.
    fn constants(&self, planes: &[usize], _rect: Rect) -> Vec<Option<R>> {
        planes.iter().map(|_| None).collect()
    }
}

/// Planes as an inner loop wants them: one slice and two strides.
#[derive(Clone, Copy)]
pub(crate) struct Stack<Slice> {
    pub data: Slice,
    pub stride: usize,
    pub plane_len: usize,
}

impl<T: Copy + Default> Planes<T> {
    /// Zeroed planes in fresh memory.
    pub fn zeroed(rect: Rect, count: usize) -> Result<Self> {
        Pool::default().take(rect, count)
    }

    pub fn rect(&self) -> Rect {
        self.rect
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn stride(&self) -> usize {
        self.stride
    }

    /// The planes from `first` on.
    pub fn stack(&self, first: usize) -> Stack<&[T]> {
        let data = &self.buffer[self.span(first).start..self.span(self.count - 1).end];
        Stack { data, stride: self.stride, plane_len: self.plane_len }
    }

    pub fn stack_mut(&mut self, first: usize) -> Stack<&mut [T]> {
        let span = self.span(first).start..self.span(self.count - 1).end;
        Stack { data: &mut self.buffer[span], stride: self.stride, plane_len: self.plane_len }
    }

    /// Where the sample at `(x, y)` lies in a plane.
    pub fn index(&self, x: isize, y: isize) -> isize {
        (y - self.rect.y0) * self.stride as isize + (x - self.rect.x0)
    }

    /// One plane and its overhang, which overlaps the next plane.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn plane(&self, plane: usize) -> &[T] {
        &self.buffer[self.span(plane)]
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn plane_mut(&mut self, plane: usize) -> &mut [T] {
        let span = self.span(plane);
        &mut self.buffer[span]
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn row(&self, plane: usize, y: isize) -> &[T] {
        &self.plane(plane)[self.index(self.rect.x0, y) as usize..][..self.rect.width()]
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn row_mut(&mut self, plane: usize, y: isize) -> &mut [T] {
        let (start, width) = (self.index(self.rect.x0, y) as usize, self.rect.width());
        &mut self.plane_mut(plane)[start..][..width]
    }

    /// The rows of a plane as one line of whole vectors, with the padding between them.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn flat(&self, plane: usize) -> &[T] {
        &self.plane(plane)[..self.stride * self.rect.height()]
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn flat_mut(&mut self, plane: usize) -> &mut [T] {
        let len = self.stride * self.rect.height();
        &mut self.plane_mut(plane)[..len]
    }

    /// The first two planes as [`flat`](Self::flat) gives them. With one plane, the second is empty.
    pub fn flat_pair_mut(&mut self) -> [&mut [T]; 2] {
        let (len, has_second) = (self.stride * self.rect.height(), self.count > 1);
        let (first, rest) = self.buffer[self.start..].split_at_mut(self.plane_len);
        [&mut first[..len], &mut rest[..if has_second { len } else { 0 }]]
    }

    /// Adds each plane of `other`, where the two overlap, to the planes from `first` on.
    pub fn add(&mut self, first: usize, other: &Self)
    where
        T: Add<Output = T>,
    {
        for plane in 0..other.count {
            self.combine(first + plane, other, plane, |sums, terms| {
                sums.iter_mut().zip(terms).for_each(|(sum, &term)| *sum = *sum + term);
            });
        }
    }

    /// Copies each plane of `other`, where the two overlap, to the planes from `first` on.
    pub fn paste(&mut self, first: usize, other: &Self) {
        for plane in 0..other.count {
            self.combine(first + plane, other, plane, <[T]>::copy_from_slice);
        }
    }

    /// Copies some `parts` of rows from planes of the same rectangle, pairing the planes
    /// from `first` on with those from `other_first` on.
    pub fn copy_at(&mut self, first: usize, other: &Self, other_first: usize, parts: &[RowPart]) {
        for (plane, other_plane) in (first..self.count).zip(other_first..other.count) {
            let (from, to) = (other.plane(other_plane), self.plane_mut(plane));
            for (row, cols) in parts {
                let span = row * other.stride + cols.start..row * other.stride + cols.end;
                to[span.clone()].copy_from_slice(&from[span]);
            }
        }
    }

    /// Runs `work` on some of the planes as if there were no others.
    pub fn with_planes<U>(&mut self, planes: Range<usize>, work: impl FnOnce(&mut Self) -> U) -> U {
        let whole = (self.start, self.count);
        (self.start, self.count) = (self.start + planes.start * self.plane_len, planes.len());
        let result = work(self);
        (self.start, self.count) = whole;
        result
    }

    fn combine(&mut self, plane: usize, other: &Self, source: usize, merge: fn(&mut [T], &[T])) {
        let overlap = self.rect.intersection(other.rect);
        if overlap.is_empty() {
            return;
        }
        let to = (overlap.x0 - self.rect.x0) as usize;
        let from = (overlap.x0 - other.rect.x0) as usize;
        for y in overlap.rows() {
            let values = &other.row(source, y)[from..][..overlap.width()];
            merge(&mut self.row_mut(plane, y)[to..][..values.len()], values);
        }
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    fn span(&self, plane: usize) -> Range<usize> {
        let start = self.start + plane * self.plane_len;
        start..start + self.plane_len + overhang(self.rect, self.stride)
    }

    pub fn clear(&mut self) {
        let len = self.count * self.plane_len + overhang(self.rect, self.stride);
        self.buffer[self.start..][..len].fill(T::default());
    }
}

impl<R: Real> Planes<R> {
    /// Sets these planes to the transpose of `source`.
    pub fn transpose(&mut self, isa: Isa, source: &Self) {
        let rect = self.rect;
        vectorised!(isa, simd => transpose::<_, _, false>(simd, source, self, rect));
    }

    /// Adds the transpose of `source`, whose padding must be zero.
    pub fn add_transposed(&mut self, isa: Isa, source: &Self) {
        let rect = source.rect.transposed();
        vectorised!(isa, simd => transpose::<_, _, true>(simd, source, self, rect));
    }
}

/// Sets `rect` of `target` to the transpose of `source`, or adds that to it.
#[cfg_attr(not(unoptimised), inline(always))]
fn transpose<S: Simd, R: Real, const ADD: bool>(
    simd: S,
    source: &Planes<R>,
    target: &mut Planes<R>,
    rect: Rect,
) {
    let (source_stride, target_stride) = (source.stride(), target.stride());
    let source_start = source.index(rect.y0, rect.x0) as usize;
    let target_start = target.index(rect.x0, rect.y0) as usize;
    for slice in if ADD { source.cuboid() } else { target.cuboid() }.range(0) {
        let [from, to] = [source.front, target.front].map(|front| (slice - front) as usize);
        let (source, target) = (source.plane(from), target.plane_mut(to));
        if rect.height() == 1 || rect.width() == 1 {
            let (from, to) =
                if rect.height() == 1 { (source_stride, 1) } else { (1, target_stride) };
            for index in 0..rect.area() {
                let value = source[source_start + index * from];
                let sum = &mut target[target_start + index * to];
                *sum = if ADD { *sum + value } else { value };
            }
            continue;
        }
        let lines: [_; LANES] = simd::rows_of(source, source_stride);
        for row in (0..rect.height()).step_by(LANES) {
            for col in (0..rect.width()).step_by(LANES) {
                let mut block = [R::Vector::<S>::splat(simd, R::zero()); LANES];
                let at = (source_start + col * source_stride + row) as u32 as usize;
                each!(S; LANES, |offset| block[offset] = simd::load(simd, lines[offset], at));
                let mut block = R::transpose(block);
                each!(S; LANES, |offset| {
                    let at = target_start + (row + offset) * target_stride + col;
                    if ADD {
                        block[offset] += simd::load::<S, R::Vector<S>>(simd, target, at);
                    }
                    simd::store(block[offset], target, at);
                });
            }
        }
    }
}

/// Beyond their rectangle, planes are zero.
impl<T: Copy + Default + Sync> Source<T> for Planes<T> {
    fn load(&self, planes: &[usize], out: &mut Self) -> Result<()> {
        if self.rect.intersection(out.rect) != out.rect {
            out.clear();
        }
        for (to, &from) in planes.iter().enumerate() {
            out.combine(to, self, from, <[T]>::copy_from_slice);
        }
        Ok(())
    }
}

/// The most planes that an engine filters together, sharing the work on their weights.
pub(crate) const GROUP: usize = LANES;
/// The planes of a group, in order.
pub(crate) const IN_ORDER: [usize; GROUP] = [0, 1, 2, 3, 4, 5, 6, 7];

/// The planes to filter together. Fewer go at once over a large `area`, to save memory.
pub(crate) fn groups(planes: usize, area: usize) -> impl Iterator<Item = Range<usize>> {
    /// The most samples in a group of several planes.
    const MOST_SAMPLES: usize = 1 << 23;
    let size = (MOST_SAMPLES / area.max(1)).clamp(1, GROUP);
    (0..planes).step_by(size).map(move |first| first..(first + size).min(planes))
}

/// From one row of planes over this rectangle to the next.
pub(crate) fn stride_of(rect: Rect) -> usize {
    let stride = rect.width().next_multiple_of(LANES);
    // Rows a large power of two apart would all compete for the same cache sets.
    if stride.is_multiple_of(128) { stride + LANES } else { stride }
}

fn overhang(rect: Rect, stride: usize) -> usize {
    LANES * if rect.height() == 1 { LANES } else { stride + LANES }
}

/// Buffers that planes have finished with.
#[derive(Default)]
pub(crate) struct Pool<T>(Vec<Vec<T>>);

impl<T: Copy + Default> Pool<T> {
    /// Planes that hold whatever their buffer last held.
    pub fn take(&mut self, rect: Rect, count: usize) -> Result<Planes<T>> {
        let stride = stride_of(rect);
        let rows = if rect.height() == 1 { 1 } else { rect.height().next_multiple_of(LANES) };
        let plane_len = stride.saturating_mul(rows);
        let len =
            plane_len.saturating_mul(count).saturating_add(overhang(rect, stride) + CACHE_LINE);
        // The engines index a plane with 32 bits.
        if plane_len.saturating_add(overhang(rect, stride)) > i32::MAX as usize {
            return Err(Error::out_of_memory::<T>(len));
        }

        // The smallest buffer that fits, or else the largest, which is then replaced.
        let fit = self.0.partition_point(|buffer| buffer.len() < len);
        let buffer = if fit < self.0.len() {
            self.0.remove(fit)
        } else {
            self.0.pop();
            zeros(len)?
        };
        let start = buffer.as_ptr().align_offset(CACHE_LINE).min(CACHE_LINE);
        Ok(Planes { rect, count, front: 0, stride, plane_len, start, buffer })
    }

    pub fn take_zeroed(&mut self, rect: Rect, count: usize) -> Result<Planes<T>> {
        let mut planes = self.take(rect, count)?;
        planes.clear();
        Ok(planes)
    }

    /// Some planes of `source`.
    pub fn load(
        &mut self,
        source: &dyn Source<T>,
        rect: Rect,
        planes: &[usize],
    ) -> Result<Planes<T>> {
        let mut loaded = self.take(rect, planes.len())?;
        source.load(planes, &mut loaded)?;
        Ok(loaded)
    }

    pub fn give_all(&mut self, all: impl IntoIterator<Item = Planes<T>>) {
        all.into_iter().for_each(|planes| self.give(planes));
    }

    pub fn give(&mut self, planes: Planes<T>) {
        let place = self.0.partition_point(|buffer| buffer.len() < planes.buffer.len());
        if !planes.buffer.is_empty() {
            self.0.insert(place, planes.buffer);
        }
    }
}

/// An error if there is no room for `len` elements, where allocating them would abort.
pub(crate) fn probe<T>(len: usize) -> Result<()> {
    let mut vector = Vec::<T>::new();
    vector.try_reserve_exact(len).map_err(|_| Error::out_of_memory::<T>(len))?;
    std::hint::black_box(vector);
    Ok(())
}

/// The same for memory that follows from the `shape` of an array alone.
pub(crate) fn probe_planes<T>(len: usize, shape: &[usize]) -> Result<()> {
    let bytes = len.saturating_mul(size_of::<T>());
    probe::<T>(len).map_err(|_| Error::OutOfMemory { bytes, shape: Some(shape.to_vec()) })
}

/// Unlike filling a reserved vector, `vec!` leaves fresh pages untouched until they are used.
pub(crate) fn zeros<T: Clone + Default>(len: usize) -> Result<Vec<T>> {
    probe::<T>(len).map(|()| vec![T::default(); len])
}

/// The same where `Array::zeros` would abort.
pub(crate) fn zeroed_array<T: Clone + Default, D: Dimension>(shape: D) -> Result<Array<T, D>> {
    // Even in an empty array, the other sides must have a product that fits.
    let spanned =
        shape.slice().iter().fold(1, |count: usize, &side| count.saturating_mul(side.max(1)));
    let len = if spanned > isize::MAX as usize { spanned } else { shape.size() };
    probe_planes::<T>(len, shape.slice())?;
    Ok(Array::from_elem(shape, T::default()))
}
