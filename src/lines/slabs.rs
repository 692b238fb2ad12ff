//! Arrays of any dimension as a few *slabs*: 2-D arrays of whole lines along one axis.

use ndarray::{ArrayBase, ArrayViewD, ArrayViewMutD, Axis, Ix3, IxDyn, RawData};

use crate::error::{Error, Result};
use crate::sample::{Sample, Samples, SamplesMut, View, Weight};

type Split<View> = fn(View, Axis, usize) -> (View, View);

/// How arrays of one shape are cut.
pub(super) struct Cut {
    axis: usize,
    /// The axes that merge into the lines of a slab, from the fastest.
    merged: Vec<usize>,
}

impl Cut {
    /// Merges as many lines as the `strides` of all arrays allow. The first array is the data.
    pub fn new(shape: &[usize], axis: usize, strides: &[Vec<isize>]) -> Self {
        let mut others: Vec<_> =
            (0..shape.len()).filter(|&other| other != axis && shape[other] > 1).collect();
        others.sort_by_key(|&other| strides[0][other].unsigned_abs());
        let follows = |&fast: &usize, &slow: &usize| {
            strides.iter().all(|strides| strides[slow] == strides[fast] * shape[fast] as isize)
        };
        // The fastest axes win, unless they have too few lines to fill the vectors.
        let lines =
            |axes: &&[usize]| axes.iter().map(|&axis| shape[axis]).product::<usize>().min(32);
        let merged = others.chunk_by(follows).rev().max_by_key(lines).unwrap_or_default().to_vec();
        Self { axis, merged }
    }

    /// Whether an array with these strides is the same on all lines of a slab.
    pub fn shares(&self, strides: &[isize]) -> bool {
        self.merged.first().is_some_and(|&axis| strides[axis] == 0)
    }

    /// Each slab as `(lines, positions, 1)`.
    fn apply<S: RawData>(
        &self,
        mut view: ArrayBase<S, IxDyn>,
        split: Split<ArrayBase<S, IxDyn>>,
    ) -> Vec<ArrayBase<S, Ix3>> {
        for &slow in self.merged.iter().skip(1) {
            view.merge_axes(Axis(slow), Axis(self.merged[0]));
        }
        // Two spare axes stand for the channel, and for the lines if there is but one.
        let spare = view.ndim();
        let view = view.insert_axis(Axis(spare)).insert_axis(Axis(spare));
        let kept = [self.merged.first().copied().unwrap_or(spare), self.axis, spare + 1];
        let order: Vec<_> =
            (0..spare + 2).filter(|axis| !kept.contains(axis)).chain(kept).collect();
        let (mut slabs, mut pending) = (Vec::new(), vec![view.permuted_axes(order)]);
        while let Some(view) = pending.pop() {
            match view.len_of(Axis(0)) {
                _ if view.ndim() == 3 => slabs.extend(view.into_dimensionality()),
                1 => pending.push(view.index_axis_move(Axis(0), 0)),
                len => pending.extend(<[_; 2]>::from(split(view, Axis(0), len / 2))),
            }
        }
        slabs
    }

    pub fn slabs_mut<'a, U: Sample>(&self, view: ArrayViewMutD<'a, U>) -> Vec<SamplesMut<'a>> {
        self.apply(view, ArrayViewMutD::split_at).into_iter().map(U::samples_mut).collect()
    }
}

/// An array of any readable type that broadcasts to the data.
pub(super) trait Operand {
    fn shape(&self) -> &[usize];
    /// Once it is broadcast, if it can be.
    fn strides_in(&self, shape: &[usize]) -> Option<Vec<isize>>;
    fn slabs(&self, shape: &[usize], cut: &Cut) -> Vec<Samples<'_>>;
    /// The first element that is not from 0 to `most`, with its row and column. The column is its
    /// last index, and the row counts through all the others.
    fn first_outside(&self, most: f64) -> Option<((usize, usize), f64)>;
}

impl<W: Weight> Operand for View<'_, W, IxDyn> {
    fn shape(&self) -> &[usize] {
        ArrayBase::shape(self)
    }

    fn strides_in(&self, shape: &[usize]) -> Option<Vec<isize>> {
        self.broadcast(shape).map(|view| view.strides().to_vec())
    }

    fn slabs(&self, shape: &[usize], cut: &Cut) -> Vec<Samples<'_>> {
        let slabs = self
            .broadcast(shape)
            .into_iter()
            .flat_map(|view| cut.apply(view, ArrayViewD::split_at));
        slabs.map(W::samples).collect()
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

/// The strides of an operand that must broadcast to `shape`.
pub(super) fn strides_of(
    array: &'static str,
    operand: &dyn Operand,
    shape: &[usize],
) -> Result<Vec<isize>> {
    operand.strides_in(shape).ok_or_else(|| Error::ShapeMismatch {
        array,
        found: operand.shape().to_vec(),
        expected: shape.to_vec(),
        channel_axis: None,
    })
}
