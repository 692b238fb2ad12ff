//! One channel of a call: its variances and its weights, found valid, and its way to the output.

use ndarray::{Array3, ArrayView3, ArrayViewMut3, Axis, CowArray, IntoDimension, Ix3};

use crate::base::grid::planes::zeroed_array;
use crate::base::simd::Real;
use crate::calls::grid::Grid;
use crate::error::{Error, Result};
use crate::pipeline::convert::Direction;
use crate::pixel::sealed::{Readable, Writable};
use crate::pixel::{Sample, Samples, with_view};

/// What the planes of a call are made from.
pub(super) struct Source<'a> {
    pub grid: &'a Grid<'a>,
    pub direction: Direction,
    pub skips_nan: bool,
    /// Whether some border renormalises, and whether some is constant. Never both.
    pub is_cut: bool,
    pub is_constant: bool,
}

pub(super) struct Plane<'a, R> {
    /// Zero for a sample that does not count.
    pub variances: CowArray<'a, R, Ix3>,
    /// At most 1. There are none if all are 1, and so is all beyond the edge.
    pub weights: Option<Array3<f64>>,
    /// The weight of what lies beyond the edge, if there are weights.
    pub beyond: f64,
}

impl Source<'_> {
    /// Fails at a bad weight, and at a bad variance of a sample that counts.
    pub fn plane<R: Real + Sample>(&self, channel: usize) -> Result<Plane<'_, R>> {
        let (grid, gathers) = (self.grid, self.direction == Direction::Gather);
        let mut variances = read::<R>(&grid.variances, channel)?;
        let has_nan = grid.slices.iter().any(|slice| has_nan(slice, channel));
        let has_holes = has_nan && gathers && self.skips_nan;
        let mut weights = match &grid.weights {
            Some(weights) => Some(read::<f64>(weights, 0)?.into_owned()),
            None if self.is_cut || has_holes => Some(zeroed_array(variances.raw_dim()).map(ones)?),
            None => None,
        };
        if has_nan {
            let values = read::<f64>(&grid.slices, channel)?;
            clear(variances.view_mut(), values.view(), f64::is_nan);
            if let Some(weights) = weights.as_mut().filter(|_| has_holes) {
                clear(weights.view_mut(), values.view(), f64::is_nan);
            }
        }
        let mut beyond = f64::from(u8::from(self.is_constant));
        if let Some(weights) = &mut weights {
            self.check("weight", weights.view(), f64::MAX)?;
            let greatest = weights.fold(beyond.max(f64::MIN_POSITIVE), |most, &own| most.max(own));
            *weights /= greatest;
            beyond /= greatest;
            if gathers && grid.weights.is_some() {
                clear(variances.view_mut(), weights.view(), |weight| weight == 0.0);
            }
        }
        self.check("variance", variances.view(), f64::INFINITY)?;
        Ok(Plane { variances, weights, beyond })
    }

    fn check<R: Real>(&self, array: &'static str, all: ArrayView3<'_, R>, most: f64) -> Result<()> {
        let is_bad = |number: &R| !((*number >= R::zero()) & (*number <= R::of(most)));
        if all.fold(false, |any, number| any | is_bad(number))
            && let Some((voxel, value)) = all.indexed_iter().find(|found| is_bad(found.1))
        {
            let [slice, row, col] = self.grid.region.in_whole(voxel.into());
            let error = Error::InvalidSample { array, pixel: (row, col), value: value.as_f64() };
            return Err(if self.grid.region.space == 3 { error.in_slice(slice) } else { error });
        }
        Ok(())
    }
}

impl<R> Plane<'_, R> {
    /// That of a pixel in reading order. Any greater index is beyond the edge.
    pub fn weight(&self, pixel: u32) -> f64 {
        let Some(all) = self.weights.as_ref().and_then(|all| all.as_slice()) else { return 1.0 };
        all.get(pixel as usize).copied().unwrap_or(self.beyond)
    }
}

fn ones(mut array: Array3<f64>) -> Array3<f64> {
    array.fill(1.0);
    array
}

fn has_nan(slice: &Samples<'_>, channel: usize) -> bool {
    with_view!(slice, view => {
        view.index_axis(Axis(2), channel).fold(false, |any, own| any | own.sample_value().is_nan())
    })
}

/// Sets some `numbers` to zero where the `others` say so.
fn clear<R: Real>(
    mut numbers: ArrayViewMut3<'_, R>,
    others: ArrayView3<'_, f64>,
    is_gone: impl Fn(f64) -> bool,
) {
    numbers.zip_mut_with(&others, |own, &other| {
        *own = if is_gone(other) { R::zero() } else { *own };
    });
}

/// One channel of some slices, in standard order.
fn read<'a, R: Real + Sample>(
    slices: &[Samples<'a>],
    channel: usize,
) -> Result<CowArray<'a, R, Ix3>> {
    if let [only] = slices
        && let Some(view) = R::same_samples(only).map(|view| view.index_axis_move(Axis(2), channel))
        && view.is_standard_layout()
    {
        return Ok(view.insert_axis(Axis(0)).into());
    }
    let (rows, cols, _) = slices[0].dim();
    let mut all = zeroed_array([slices.len(), rows, cols].into_dimension())?;
    for (mut to, slice) in all.outer_iter_mut().zip(slices) {
        with_view!(slice, view => to.zip_mut_with(&view.index_axis(Axis(2), channel), |to, from| {
            *to = R::of(from.sample_value());
        }));
    }
    Ok(all.into())
}

/// Fills one channel of `out` from a `corner` on. A block that wraps goes on at its start.
pub(super) fn store<R: Real, T: Writable>(
    (result, [slices, rows, cols]): (&[R], [usize; 3]),
    corner: [usize; 3],
    out: &mut ArrayViewMut3<'_, T>,
    channel: usize,
) {
    for (row, mut line) in out.index_axis_mut(Axis(2), channel).outer_iter_mut().enumerate() {
        let first = (corner[0] % slices * rows + (corner[1] + row) % rows) * cols;
        let (tail, head) = result[first..][..cols].split_at(corner[2]);
        let convert = |(to, from): (&mut T, &R)| *to = T::sample_from_f64(from.as_f64());
        match line.as_slice_mut().filter(|line| line.len() <= head.len()) {
            Some(line) => line.iter_mut().zip(head).for_each(convert),
            None => line.iter_mut().zip(head.iter().chain(tail)).for_each(convert),
        }
    }
}
