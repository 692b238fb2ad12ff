//! The samples of a tile, and their way from and to an array.

use std::cell::RefCell;
use std::ops::{Deref, DerefMut, Range};

use ndarray::{
    ArrayBase, ArrayRef2, ArrayView1, ArrayViewD, ArrayViewMut1, ArrayViewMutD, Axis, Ix2, IxDyn,
    RawData,
};

use super::sparse::WIDEST;
use crate::Result;
use crate::base::{CACHE_LINE, Edges, Isa, Monitor, Real, parallel, prefetch, zeros};
use crate::pipeline::{read_line, write_line};
use crate::pixel::{Samples, SamplesMut, with_view, with_view_mut};

/// The positions of a tile along each axis.
pub(super) type Tile = [Range<isize>];

/// Makes the samples of any tile, in reading order.
pub(super) type Load<'a, R> = dyn Fn(&Tile) -> Result<Buffer<R>> + Send + Sync + 'a;

/// A thread keeps so many buffers of each type from call to call, if they have at most so many
/// bytes. Fresh pages would cost a small call more than its sums do.
const KEPT: (usize, usize) = (6, 2 << 20);

/// The sums read and write so many samples at once.
const PADDING: usize = 8 * WIDEST;

type Spare<R> = RefCell<Vec<Vec<R>>>;

thread_local! {
    static SPARE: (Spare<f32>, Spare<f64>) = Default::default();
}

/// Samples that start on a cache line, and have [`PADDING`] after them.
pub(crate) struct Buffer<R: Real> {
    memory: Vec<R>,
    start: usize,
    len: usize,
}

impl<R: Real> Buffer<R> {
    /// It holds any numbers.
    pub fn new(len: usize) -> Result<Self> {
        let needed = len.saturating_add(PADDING + CACHE_LINE);
        let spare = SPARE.with(|spare| {
            let mut spare = R::of_pair::<_, _, Spare<R>>(spare).borrow_mut();
            let fits = spare.iter().rposition(|memory| memory.len() >= needed);
            fits.or(spare.len().checked_sub(1)).map(|index| spare.remove(index))
        });
        let memory = match spare {
            Some(memory) if memory.len() >= needed => memory,
            _ => zeros(needed)?,
        };
        let start = memory.as_ptr().addr().wrapping_neg() % CACHE_LINE / size_of::<R>();
        Ok(Self { memory, start, len })
    }

    pub fn padded(&self) -> &[R] {
        &self.memory[self.start..][..self.len + PADDING]
    }

    pub fn padded_mut(&mut self) -> &mut [R] {
        &mut self.memory[self.start..][..self.len + PADDING]
    }
}

impl<R: Real> Drop for Buffer<R> {
    fn drop(&mut self) {
        SPARE.with(|spare| {
            let mut spare = R::of_pair::<_, _, Spare<R>>(spare).borrow_mut();
            if spare.len() < KEPT.0 && size_of_val(&self.memory[..]) <= KEPT.1 {
                spare.push(std::mem::take(&mut self.memory));
            }
        });
    }
}

impl<R: Real> Deref for Buffer<R> {
    type Target = [R];

    fn deref(&self) -> &[R] {
        &self.memory[self.start..][..self.len]
    }
}

impl<R: Real> DerefMut for Buffer<R> {
    fn deref_mut(&mut self) -> &mut [R] {
        &mut self.memory[self.start..][..self.len]
    }
}

pub(super) fn count(tile: &Tile) -> usize {
    tile.iter().fold(1, |count, range| count.saturating_mul(range.len()))
}

/// The samples of a tile, from an array that lies on these `edges`. What it does not hold is zero.
pub(super) fn read<R: Real>(
    isa: Isa,
    (samples, edges): (&Samples<'_, IxDyn>, &[Edges]),
    tile: &Tile,
) -> Result<Buffer<R>> {
    let (mut out, mut held) = (Buffer::new(count(tile))?, Vec::with_capacity(tile.len()));
    for (axis, (range, own)) in tile.iter().zip(edges).enumerate() {
        let ends = own.locate(range.start).zip(own.locate(range.end - 1));
        if let Some((first, last)) = ends.filter(|ends| ends.0 + range.len() == ends.1 + 1) {
            held.push(first..last + 1);
            continue;
        }
        // It wraps around the end of this axis, so it comes in parts.
        let (inner, mut part) = (count(&tile[axis + 1..]), tile.to_vec());
        out.fill(R::zero());
        for span in own.spans(range.clone()).into_iter().filter(|span| span.indices().is_some()) {
            part[axis].start = range.start + span.offset as isize;
            part[axis].end = part[axis].start + span.len as isize;
            let found = read::<R>(isa, (samples, edges), &part)?;
            for (to, from) in
                out.chunks_mut(range.len() * inner).zip(found.chunks(span.len * inner))
            {
                to[span.offset * inner..][..from.len()].copy_from_slice(from);
            }
        }
        return Ok(out);
    }
    let mut rest = &mut out[..];
    with_view!(samples, view => each_line(view.view(), &held, &mut |line| {
        read_line(isa, line, rest.split_off_mut(..line.len()).unwrap_or_default());
    }));
    Ok(out)
}

/// Fills `out`, which lies on a `window`, with what `load` makes of each tile with these `sides`.
pub(super) fn fill<R: Real>(
    isa: Isa,
    (out, window): (SamplesMut<'_, IxDyn>, &Tile),
    sides: &[usize],
    load: &Load<'_, R>,
    monitor: Monitor<'_>,
) -> Result<()> {
    parallel::for_each(cut(window, sides, out, SamplesMut::split_at).into_iter(), |(tile, out)| {
        let mut rest = &load(&tile)?[..];
        with_view_mut!(out, view => each_line_mut(view, &mut |line| {
            let values = rest.split_off(..line.len()).unwrap_or_default();
            write_line(isa, values, line);
        }));
        monitor.advance(Monitor::TILES * count(&tile) as f64 / count(window) as f64)
    })
}

/// The tiles of a `window` in reading order, each with its part of some `whole`.
pub(super) fn cut<T>(
    window: &Tile,
    sides: &[usize],
    whole: T,
    split: fn(T, Axis, usize) -> (T, T),
) -> Vec<(Vec<Range<isize>>, T)> {
    let mut tiles = vec![(window.to_vec(), whole)];
    for (axis, &side) in sides.iter().enumerate().filter(|&(axis, &side)| side < window[axis].len())
    {
        for (mut tile, mut rest) in std::mem::take(&mut tiles) {
            while tile[axis].len() > side {
                let (mut first, parts) = (tile.clone(), split(rest, Axis(axis), side));
                tile[axis].start += side as isize;
                (first[axis].end, rest) = (tile[axis].start, parts.1);
                tiles.push((first, parts.0));
            }
            tiles.push((tile, rest));
        }
    }
    tiles
}

fn each_line<T>(
    mut view: ArrayViewD<'_, T>,
    part: &[Range<usize>],
    visit: &mut dyn FnMut(ArrayView1<'_, T>),
) {
    (0..).zip(part).for_each(|(axis, own)| view.slice_axis_inplace(Axis(axis), own.clone().into()));
    lengthen_lines(&mut view);
    match view.view().into_dimensionality::<Ix2>() {
        Ok(lines) => (0..lines.nrows()).for_each(|row| {
            prefetch_after(&lines, row);
            visit(lines.row(row));
        }),
        Err(_) => view.outer_iter().for_each(|inner| each_line(inner, &[], visit)),
    }
}

fn each_line_mut<T>(mut view: ArrayViewMutD<'_, T>, visit: &mut dyn FnMut(ArrayViewMut1<'_, T>)) {
    lengthen_lines(&mut view);
    match view.view_mut().into_dimensionality::<Ix2>() {
        Ok(mut lines) => (0..lines.nrows()).for_each(|row| {
            prefetch_after(&lines, row);
            visit(lines.row_mut(row));
        }),
        Err(_) => view.outer_iter_mut().for_each(|inner| each_line_mut(inner, visit)),
    }
}

/// The lines of a tile are too short for the processor to see which comes next.
fn prefetch_after<T>(lines: &ArrayRef2<T>, row: usize) {
    let ahead = row + (4096 / (lines.ncols() * size_of::<T>()).max(1)).clamp(1, 8);
    if let Some(line) = (ahead < lines.nrows()).then(|| lines.row(ahead).to_slice()).flatten() {
        prefetch(&line[..line.len().min(4096 / size_of::<T>())]);
    }
}

/// Merges as many axes into the last as its memory allows. It leaves two axes, or more.
fn lengthen_lines<S: RawData>(view: &mut ArrayBase<S, IxDyn>) {
    while let last @ 1.. = view.ndim() - 1
        && view.merge_axes(Axis(last - 1), Axis(last))
    {
        view.index_axis_inplace(Axis(last - 1), 0);
    }
    if view.ndim() == 1 {
        view.insert_axis_inplace(Axis(0));
    }
}
