//! Where the samples lie, their widths, and what is summed of them.

use std::array::from_fn;
use std::borrow::Cow;
use std::f64::consts::TAU;

use crate::base::each;

/// A number for each site, by its id.
#[derive(Clone, PartialEq)]
pub(crate) enum Column<'a> {
    Each(Cow<'a, [f64]>),
    /// One for each row of a grid with so many columns.
    ByRow(Vec<f64>, u32),
    /// One for each column of a grid, or one for all.
    ByCol(Vec<f64>),
}

/// A site's *id* is its rank on a line, and elsewhere its index in the caller's arrays.
#[derive(Clone)]
pub(crate) struct SiteSet<'a> {
    /// The places of a line rise. For bins they are the edges.
    pub axes: Vec<Column<'a>>,
    pub are_bins: bool,
    /// The number of ids.
    pub len: usize,
    /// The caller's index of each id, unless that is the id.
    pub indices: Option<Vec<u32>>,
    /// The caller's indices of those with no place, in order.
    pub unplaced: Vec<u32>,
}

/// The σ of the owners.
pub(crate) struct OwnerWidths<'a> {
    /// By the caller's index.
    pub sigmas: Column<'a>,
    /// What each is multiplied by, along each axis.
    pub stretch: Vec<f64>,
    /// If the sites are points of the unit sphere: the radius that it stands for.
    pub radius: Option<f64>,
}

/// How one plane of values is summed under a kernel k, whose peak is about 1.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum KernelTerm {
    /// Σ k·v, in which a bin counts by its width.
    Weighted,
    /// The same, but a narrow bin counts as a point does.
    Present,
    /// Σ k²·v, with the k of [`Weighted`](Self::Weighted).
    Squared,
}

/// Fills one plane after another with the values at some of the caller's indices.
pub(crate) type Load<'a> = dyn Fn(&[u32], &mut [f64]) + Sync + 'a;

/// Its corners belong to it.
#[derive(Clone, Copy)]
pub(super) struct Bounds<const N: usize> {
    pub low: [f64; N],
    pub high: [f64; N],
}

impl Column<'_> {
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn at(&self, id: u32) -> f64 {
        match self {
            Self::Each(all) => all[id as usize],
            Self::ByRow(rows, cols) => rows[(id / cols) as usize],
            Self::ByCol(cols) => cols[(id % cols.len() as u32) as usize],
        }
    }

    /// The numbers that it holds.
    pub fn numbers(&self) -> &[f64] {
        match self {
            Self::Each(all) => all,
            Self::ByRow(some, _) | Self::ByCol(some) => some,
        }
    }

    /// With one number for each row or for each column of a grid, if it repeats those.
    pub fn compacted(self, cols: usize) -> Self {
        let Self::Each(all) = &self else { return self };
        if all.len() <= cols || cols == 1 {
            self
        } else if all.chunks(cols).all(|row| row.iter().fold(true, |is, at| is & (*at == row[0]))) {
            Self::ByRow(all.iter().step_by(cols).copied().collect(), cols as u32)
        } else if all.chunks(cols).all(|row| *row == all[..cols]) {
            Self::ByCol(all[..cols].to_vec())
        } else {
            self
        }
    }

    /// From the first to the last.
    pub(super) fn span(&self) -> f64 {
        self.numbers().last().map_or(0.0, |last| last - self.numbers()[0])
    }

    pub fn gather(&self, ids: &[u32], out: &mut Vec<f64>) {
        out.clear();
        match self {
            Self::Each(all) => out.extend(ids.iter().map(|&id| all[id as usize])),
            Self::ByCol(one) if one.len() == 1 => out.resize(ids.len(), one[0]),
            _ => out.extend(ids.iter().map(|&id| self.at(id))),
        }
    }
}

impl<'a> SiteSet<'a> {
    /// The same bins without those of no width, if there are any. They hold nothing of another
    /// kernel, and a run of them would be searched again for each. The last bin holds its edges.
    pub fn without_empty_bins(&self) -> Option<Self> {
        let edges = self.axes[0].numbers();
        let is_kept = |&id: &usize| edges[id] < edges[id + 1] || id + 1 == self.len;
        if !self.are_bins || (0..self.len).all(|id| is_kept(&id)) {
            return None;
        }
        let kept = (0..self.len).filter(is_kept);
        let indices = Vec::from_iter(kept.clone().map(|id| self.index(id as u32)));
        let axes = vec![Column::Each(kept.chain([self.len]).map(|id| edges[id]).collect())];
        Some(Self::some(axes, true, indices))
    }

    /// The sites with these `indices` of the caller's, which all have a place.
    pub fn some(axes: Vec<Column<'a>>, are_bins: bool, indices: Vec<u32>) -> Self {
        Self { axes, are_bins, len: indices.len(), indices: Some(indices), unplaced: Vec::new() }
    }

    /// The caller's index.
    #[inline]
    pub(super) fn index(&self, id: u32) -> u32 {
        self.indices.as_ref().map_or(id, |indices| indices[id as usize])
    }

    /// From ids to the caller's indices.
    pub(super) fn name(&self, ids: &mut [u32]) {
        if let Some(all) = &self.indices {
            ids.iter_mut().for_each(|id| *id = all[*id as usize]);
        }
    }

    /// A point is a box with no size.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub(super) fn bounds<const N: usize>(&self, id: u32) -> Bounds<N> {
        let (mut bounds, next) = (Bounds::NONE, id + u32::from(N == 1 && self.are_bins));
        each!(N, |axis| bounds.low[axis] = self.axes[axis].at(id));
        each!(N, |axis| bounds.high[axis] = self.axes[axis].at(next));
        bounds
    }

    /// The ids of those that have a place. On a line no other has an id.
    pub(super) fn placed(&self) -> Vec<u32> {
        let mut ids = Vec::from_iter(0..self.len as u32);
        if self.axes.len() > 1 && !self.unplaced.is_empty() {
            ids.retain(|id| self.unplaced.binary_search(id).is_err());
        }
        ids
    }
}

impl OwnerWidths<'_> {
    /// No distance tells a smaller σ from 0, or a greater one from infinity. Within this range, a
    /// pitch and its reciprocal are normal numbers.
    #[inline]
    pub(super) fn in_range(sigma: f64) -> f64 {
        sigma.clamp(1e-305, 1e305)
    }

    /// Along each axis, for a σ or a multiple of one.
    #[inline]
    pub(super) fn along_axes<const N: usize>(&self, sigma: f64) -> [f64; N] {
        from_fn(|axis| Self::in_range(sigma * self.stretch[axis]))
    }

    /// The peak of a kernel whose total is 1.
    pub(super) fn peak(&self, sigma: f64) -> f64 {
        let Some(radius) = self.radius else {
            let sigmas = self.stretch.iter().map(|stretch| Self::in_range(sigma * stretch));
            return sigmas.fold(1.0, |peak, sigma| peak / (TAU.sqrt() * sigma));
        };
        let sigma = sigma.min(1e9 * radius);
        -1.0 / (TAU * sigma * sigma * (-2.0 * (radius / sigma).powi(2)).exp_m1())
    }
}

impl<const N: usize> Bounds<N> {
    pub const NONE: Self = Self { low: [f64::INFINITY; N], high: [f64::NEG_INFINITY; N] };

    #[inline]
    pub fn include(&mut self, position: [f64; N]) {
        for (axis, at) in position.into_iter().enumerate() {
            self.low[axis] = if at < self.low[axis] { at } else { self.low[axis] };
            self.high[axis] = if at > self.high[axis] { at } else { self.high[axis] };
        }
    }

    pub fn sides(&self) -> [f64; N] {
        from_fn(|axis| self.high[axis] - self.low[axis])
    }

    pub fn fits(&self, sides: [f64; N]) -> bool {
        (0..N).all(|axis| self.sides()[axis] <= sides[axis])
    }

    /// By so many `steps` on every side.
    pub fn grown(&self, count: f64, steps: [f64; N]) -> Self {
        Self {
            low: from_fn(|axis| self.low[axis] - count * steps[axis]),
            high: from_fn(|axis| self.high[axis] + count * steps[axis]),
        }
    }

    pub fn holds(&self, other: &Self) -> bool {
        (0..N).all(|axis| self.low[axis] <= other.low[axis] && other.high[axis] <= self.high[axis])
    }

    pub fn meets(&self, other: &Self) -> bool {
        (0..N).all(|axis| self.low[axis] <= other.high[axis] && other.low[axis] <= self.high[axis])
    }
}
