//! The caller's arrays, of any type and dimension, as a few *slabs* of `(rows, cols, channels)`.
//!
//! The traits here are what erases their types. Their methods are compiled with the caller, for
//! just the types that it uses.

use std::ops::Range;

use ndarray::{ArrayBase, ArrayViewD, ArrayViewMutD, Axis, Ix3, IxDyn, RawData};

use crate::base::probe;
use crate::pixel::{Sample, Samples, SamplesMut, View, Weight};
use crate::{Error, Result};

/// How arrays of one shape are cut. Each index along the other axes is a slab of its own.
pub(crate) struct Cut {
    /// The axes of the rows, the columns and the channels, where there are any.
    pub kept: [Option<usize>; 3],
    /// The axes that merge into the rows, from the fastest.
    pub merged: Vec<usize>,
    /// The indices along the first few axes, if just a part of the arrays is wanted.
    pub part: Vec<Range<usize>>,
}

impl Cut {
    /// Each row is a whole line along `axis`. A slab has as many as the `strides` of all the arrays
    /// allow. The first array is the data.
    pub fn of_lines(shape: &[usize], axis: usize, strides: &[Vec<isize>]) -> Self {
        let mut others: Vec<_> =
            (0..shape.len()).filter(|&other| other != axis && shape[other] > 1).collect();
        others.sort_unstable_by_key(|&other| (strides[0][other].unsigned_abs(), other));
        let follows = |&fast: &usize, &slow: &usize| {
            strides.iter().all(|strides| strides[slow] == strides[fast] * shape[fast] as isize)
        };
        // The fastest axes win, unless they have too few lines to fill the vectors.
        let lines =
            |axes: &&[usize]| axes.iter().map(|&axis| shape[axis]).product::<usize>().min(32);
        let mut axes = others.chunk_by(follows).rev().max_by_key(lines).unwrap_or_default().iter();
        let kept = [axes.next().copied(), Some(axis), None];
        Self { kept, merged: axes.copied().collect(), part: Vec::new() }
    }

    /// Whether an array with these strides is the same on all rows of a slab.
    pub fn shares(&self, strides: &[isize]) -> bool {
        self.kept[0].is_some_and(|axis| strides[axis] == 0)
    }

    /// An empty array that has other axes has no slabs. `outer` steps along a first axis.
    fn apply<S: RawData, Outer: Iterator<Item = ArrayBase<S, IxDyn>>, Slab>(
        &self,
        mut view: ArrayBase<S, IxDyn>,
        outer: fn(ArrayBase<S, IxDyn>) -> Outer,
        erase: fn(ArrayBase<S, Ix3>) -> Slab,
    ) -> Result<Vec<Slab>> {
        for (axis, part) in self.part.iter().enumerate() {
            view.slice_axis_inplace(Axis(axis), part.clone().into());
        }
        for &slow in &self.merged {
            view.merge_axes(Axis(slow), Axis(self.kept[0].unwrap_or(slow)));
        }
        let kept = self.kept.map(|axis| {
            axis.unwrap_or_else(|| {
                view.insert_axis_inplace(Axis(view.ndim()));
                view.ndim() - 1
            })
        });
        let order =
            Vec::from_iter((0..view.ndim()).filter(|axis| !kept.contains(axis)).chain(kept));
        let mut views = vec![view.permuted_axes(&order[..])];
        while let Some(first) = views.first().filter(|first| first.ndim() > 3) {
            if first.is_empty() {
                return Ok(Vec::new());
            }
            probe::<[ArrayBase<S, IxDyn>; 4]>(views.len() * first.len_of(Axis(0)))?;
            views = views.into_iter().flat_map(outer).collect();
        }
        Ok(views.into_iter().flat_map(ArrayBase::into_dimensionality).map(erase).collect())
    }
}

/// An array of any readable type.
pub(crate) trait Operand: Send + Sync {
    fn shape(&self) -> &[usize];
    fn erased(&self) -> Samples<'_, IxDyn>;
    /// Once it is broadcast, if it can be.
    fn strides_in(&self, shape: &[usize]) -> Option<Vec<isize>>;
    /// Of the array broadcast to `shape`.
    fn slabs(&self, shape: &[usize], cut: &Cut) -> Result<Vec<Samples<'_>>>;
    /// The first element that is not from 0 to `most`, with its row and column. The column is its
    /// last index, and the row counts through all the others.
    fn first_outside(&self, most: f64) -> Option<((usize, usize), f64)>;
}

impl<W: Weight> Operand for View<'_, W, IxDyn> {
    fn shape(&self) -> &[usize] {
        ArrayBase::shape(self)
    }

    fn erased(&self) -> Samples<'_, IxDyn> {
        W::samples(self.view())
    }

    fn strides_in(&self, shape: &[usize]) -> Option<Vec<isize>> {
        self.broadcast(shape).map(|view| view.strides().to_vec())
    }

    fn slabs(&self, shape: &[usize], cut: &Cut) -> Result<Vec<Samples<'_>>> {
        let slabs = |view| cut.apply(view, ArrayViewD::into_outer_iter, W::samples);
        self.broadcast(shape).map_or(Ok(Vec::new()), slabs)
    }

    fn first_outside(&self, most: f64) -> Option<((usize, usize), f64)> {
        let is_outside = |element: &W| !(0.0..=most).contains(&element.sample_value());
        if !self.fold(false, |found, element| found | is_outside(element)) {
            return None;
        }
        let width = ArrayBase::shape(self).last().copied().unwrap_or(1);
        let (index, element) = self.iter().enumerate().find(|element| is_outside(element.1))?;
        Some(((index / width, index % width), element.sample_value()))
    }
}

/// An array of any writable type.
pub(crate) trait Target {
    fn shape(&self) -> &[usize];
    fn strides(&self) -> &[isize];
    fn erased(&mut self) -> SamplesMut<'_, IxDyn>;
    fn slabs(&mut self, cut: &Cut) -> Result<Vec<SamplesMut<'_>>>;
}

impl<U: Sample> Target for ArrayViewMutD<'_, U> {
    fn shape(&self) -> &[usize] {
        ArrayBase::shape(self)
    }

    fn strides(&self) -> &[isize] {
        ArrayBase::strides(self)
    }

    fn erased(&mut self) -> SamplesMut<'_, IxDyn> {
        U::samples_mut(self.view_mut())
    }

    fn slabs(&mut self, cut: &Cut) -> Result<Vec<SamplesMut<'_>>> {
        cut.apply(self.view_mut(), ArrayViewMutD::into_outer_iter_mut, U::samples_mut)
    }
}

/// The one slab of an array that has no other axes.
pub(crate) fn only<Slab>(mut slabs: Vec<Slab>) -> Slab {
    slabs.swap_remove(0)
}

/// The strides of an operand that must broadcast to `shape`.
pub(crate) fn strides_of(
    array: &'static str,
    operand: &dyn Operand,
    shape: &[usize],
) -> Result<Vec<isize>> {
    operand.strides_in(shape).ok_or_else(|| Error::mismatch(array, operand.shape(), shape))
}

/// With so many more axes after its own, if it has just one.
pub(crate) fn along_line<W>(view: ArrayViewD<'_, W>, later_axes: usize) -> ArrayViewD<'_, W> {
    let added = if view.ndim() == 1 { later_axes } else { 0 };
    (0..added).fold(view, |view, _| view.insert_axis(Axis(1)))
}

/// How many of so many axes follow this one.
pub(crate) fn axes_after(axis: Axis, ndim: usize) -> usize {
    ndim.saturating_sub(axis.index().saturating_add(1))
}
