//! The plain calls that a variance is made of, on planes in reading order.

use std::array::from_fn;

use ndarray::{ArrayView3, ArrayViewMut3, aview1};

use super::squarable::{Blur, Map, Squarable};
use crate::Result;
use crate::axis::engine::Widths;
use crate::axis::run::Slab;
use crate::base::{Monitor, zeros};
use crate::call::{Filter, Grid, Region};
use crate::pipeline::Direction;
use crate::pixel::{Sample, Samples, SamplesMut};
use crate::points::list::Coordinates;
use crate::points::run::PointCall;

const FITS: &str = "a plane is whole slices";

/// Some points to sample.
pub(super) struct Terms<K, const N: usize> {
    positions: [Vec<f64>; N],
    kernels: Vec<K>,
}

impl<K, const N: usize> Terms<K, N> {
    pub fn new() -> Self {
        Self { positions: from_fn(|_| Vec::new()), kernels: Vec::new() }
    }

    pub fn push(&mut self, position: [f64; N], kernel: K) {
        self.positions.iter_mut().zip(position).for_each(|(all, own)| all.push(own));
        self.kernels.push(kernel);
    }
}

/// A filter on a grid of `N` axes. An image is one slice.
#[derive(Clone, Copy)]
pub(super) struct Plain<'a, const N: usize> {
    pub filter: Filter,
    pub sides: [usize; 3],
    pub monitor: Monitor<'a>,
}

impl<const N: usize> Plain<'_, N> {
    pub fn blur<R: Sample, K: Squarable<N>>(
        &self,
        direction: Direction,
        plane: &[R],
        map: Map<'_, K>,
    ) -> Result<Vec<R>> {
        let (grid, monitor) = (self.grid(plane), self.monitor);
        filled(self.sides, |out| K::blur(&self.filter, Blur { direction, grid, out, monitor }, map))
    }

    /// Each row by itself. The `sigmas` are one row for all, or one for each.
    pub fn blur_rows<R: Sample>(
        &self,
        direction: Direction,
        plane: &[R],
        sigmas: &[f32],
    ) -> Result<Vec<R>> {
        let (filter, [_, rows, cols]) = (&self.filter, self.sides);
        let own = slice(sigmas, sigmas.len() / cols, cols);
        let widths = Widths::new(filter.isa(), own, sigmas.len() < plane.len())?;
        filled(self.sides, |mut out| {
            let slab = Slab { pixels: slice(plane, rows, cols), weights: None, out: out.remove(0) };
            filter.run_slab(slab, &widths, direction, filter.borders()[2], self.monitor)
        })
    }

    pub fn sample<R: Sample, K: Squarable<N>>(
        &self,
        plane: &[R],
        terms: &Terms<K, N>,
    ) -> Result<Vec<R>> {
        let sides = [1, 1, terms.kernels.len()];
        filled(sides, |out| self.at_points(terms, None, self.grid(plane), out))
    }

    pub fn splat<R: Sample, K: Squarable<N>>(
        &self,
        values: &[f64],
        terms: &Terms<K, N>,
    ) -> Result<Vec<R>> {
        let values = Some(slice(values, 1, values.len()));
        filled(self.sides, |out| self.at_points(terms, values, self.grid::<R>(&[]), out))
    }

    fn at_points<'a, K: Squarable<N>>(
        &'a self,
        terms: &'a Terms<K, N>,
        values: Option<Samples<'a>>,
        grid: Grid<'a>,
        out: Vec<SamplesMut<'_>>,
    ) -> Result<()> {
        let mut coordinates = Coordinates::of_len(terms.kernels.len());
        terms.positions.iter().for_each(|axis| coordinates.push(aview1(axis), [0.0, 1.0]));
        let call =
            PointCall { coordinates: &coordinates, values, grid, out, monitor: self.monitor };
        K::at_points(&self.filter, call, &terms.kernels)
    }

    fn grid<'a, R: Sample>(&self, plane: &'a [R]) -> Grid<'a> {
        let ([_, rows, cols], region) = (self.sides, Region::whole(&self.sides[3 - N..]));
        let slices = plane.chunks(rows * cols).map(|own| slice(own, rows, cols)).collect();
        Grid { slices, weights: None, variance: None, region }
    }
}

fn slice<R: Sample>(samples: &[R], rows: usize, cols: usize) -> Samples<'_> {
    R::samples(ArrayView3::from_shape((rows, cols, 1), samples).expect(FITS))
}

fn filled<R: Sample>(
    [slices, rows, cols]: [usize; 3],
    fill: impl FnOnce(Vec<SamplesMut<'_>>) -> Result<()>,
) -> Result<Vec<R>> {
    let mut plane = zeros(slices * rows * cols)?;
    let view = |slice| ArrayViewMut3::from_shape((rows, cols, 1), slice).expect(FITS);
    fill(plane.chunks_mut(rows * cols).map(view).map(R::samples_mut).collect()).map(|()| plane)
}
