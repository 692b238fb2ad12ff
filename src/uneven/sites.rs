//! Places and sigmas, found valid, as the engine's sites and widths.

use std::array::from_fn;
use std::borrow::Cow;

use ndarray::Axis;

use super::forms::{AnyNumbers, AnyPlaces, AnySigmas, Bins};
use crate::base::{Monitor, parallel, probe, zeros};
use crate::pipeline::NumberSource;
use crate::uneven::engine::{Column, OwnerWidths, SiteSet};
use crate::{Error, Result};

/// No difference of two places overflows.
const FURTHEST: f64 = 1e300;
const WITHIN: &str = "finite, and within ±1e300";

/// Which of the two sets of places an error is about.
#[derive(Clone, Copy)]
pub(super) enum PlacesOf {
    Values,
    Results,
}

/// The error for one number of one site.
pub(super) fn fault(index: usize, name: &'static str, value: f64, expected: &'static str) -> Error {
    Error::AtPoint { index, cause: Box::new(Error::InvalidParameter { name, value, expected }) }
}

impl Column<'_> {
    /// Whether all its numbers `hold`. With no way out of the loop, this is vectorised.
    fn all(&self, holds: impl Fn(f64) -> bool) -> bool {
        self.numbers().iter().fold(true, |all, &number| all & holds(number))
    }

    /// Fails at the first of so many sites that is not `excused`, and whose number does not `hold`.
    pub(super) fn check(
        &self,
        (len, excused): (usize, &[u32]),
        (name, expected): (&'static str, &'static str),
        holds: impl Fn(f64) -> bool,
    ) -> Result<()> {
        let is_bad = |id: &u32| !holds(self.at(*id)) && excused.binary_search(id).is_err();
        let found = if self.all(&holds) { None } else { (0..len as u32).find(is_bad) };
        found.map_or(Ok(()), |id| Err(fault(id as usize, name, self.at(id), expected)))
    }
}

/// The rows and the columns of at most two axes.
pub(super) fn as_grid(shape: &[usize]) -> [usize; 2] {
    from_fn(|axis| (axis + shape.len()).checked_sub(2).map_or(1, |axis| shape[axis]))
}

impl<'a> AnyNumbers<'a> {
    /// For sites of this shape.
    pub(super) fn column(&self, name: &'static str, shape: &[usize]) -> Result<Column<'a>> {
        let (own, [rows, cols]) = (self.dim(), as_grid(shape));
        if self.ndim > shape.len() || ![1, rows].contains(&own[0]) || ![1, cols].contains(&own[1]) {
            Error::check_shape(name, &self.shape(), shape)?;
        }
        let (whole, strides) = match self.source {
            NumberSource::One(_) => (None, [0; 2]),
            NumberSource::Narrow(view) => (None, from_fn(|axis| view.strides()[axis])),
            NumberSource::Wide(view) => (view.to_slice(), from_fn(|axis| view.strides()[axis])),
        };
        let held: [usize; 2] =
            from_fn(|axis| if strides[axis] == 0 { own[axis].min(1) } else { own[axis] });
        let read = || {
            let mut numbers = zeros(held[0] * held[1])?;
            for (row, line) in numbers.chunks_mut(held[1].max(1)).enumerate() {
                self.source.read(row, 0, line);
            }
            Result::Ok(numbers)
        };
        Ok(match whole {
            _ if rows == 0 || cols == 0 => Column::Each(Cow::Borrowed(&[])),
            Some(whole) if held == [rows, cols] => Column::Each(whole.into()).compacted(cols),
            _ if held == [rows, cols] => Column::Each(read()?.into()).compacted(cols),
            _ if held[0] == 1 => Column::ByCol(read()?),
            _ => Column::ByRow(read()?, cols as u32),
        })
    }

    /// Whether both are the same view of the same memory.
    fn is(&self, other: &Self) -> bool {
        let identity = |given: &Self| match given.source {
            NumberSource::One(number) => (0, number.to_bits(), Vec::new()),
            NumberSource::Narrow(view) => (4, view.as_ptr() as u64, view.strides().to_vec()),
            NumberSource::Wide(view) => (8, view.as_ptr() as u64, view.strides().to_vec()),
        };
        self.shape() == other.shape() && identity(self) == identity(other)
    }
}

impl<'a> AnyPlaces<'a> {
    /// Its arrays, one for each coordinate.
    fn arrays(&self) -> Vec<AnyNumbers<'a>> {
        match *self {
            Self::List(list) if list.ndim == 2 => {
                let column = |axis: usize| match list.source {
                    NumberSource::Narrow(all) => {
                        AnyNumbers::new(all.index_axis_move(Axis(1), axis))
                    }
                    NumberSource::Wide(all) => AnyNumbers::new(all.index_axis_move(Axis(1), axis)),
                    NumberSource::One(_) => list,
                };
                (0..list.dim()[1].min(4)).map(column).collect()
            }
            Self::List(line) | Self::Bins(Bins { numbers: line, .. }) => vec![line],
            Self::Axes(ref axes) => axes.clone(),
            Self::Sphere(sphere) => vec![sphere.lat, sphere.lon],
        }
    }

    /// The number of its coordinates as the engine has them, and its radius if it is a sphere.
    pub(super) fn space(&self) -> (usize, Option<f64>) {
        match self {
            Self::Sphere(sphere) => (3, Some(sphere.radius)),
            _ => (self.arrays().len(), None),
        }
    }

    pub(super) fn is(&self, other: &Self) -> bool {
        let kind = |places: &Self| {
            if let Self::Bins(bins) = places { Some(bins.are_centres) } else { None }
        };
        kind(self) == kind(other)
            && self.arrays().iter().zip(other.arrays()).all(|(own, other)| own.is(&other))
    }

    pub(super) fn shape(&self) -> Result<Vec<usize>> {
        let (arrays, mut shape) = (self.arrays(), Vec::new());
        if let (Self::List(list), 0 | 4..) = (self, arrays.len()) {
            let [points, axes] = list.dim();
            let expected =
                if (1..=3).contains(&points) { [axes, points] } else { [points, axes.clamp(1, 3)] };
            Error::check_shape("array of places", &list.shape(), &expected)?;
        }
        for own in arrays.iter().map(AnyNumbers::shape) {
            let ([a, b], ndim) = ([as_grid(&shape), as_grid(&own)], shape.len().max(own.len()));
            shape =
                (2 - ndim..2).map(|axis| if a[axis] == 1 { b[axis] } else { a[axis] }).collect();
        }
        if let [first, second] = &arrays[..] {
            let differ = [first, second].iter().all(|own| own.ndim == 1 && own.dim()[1] != 1)
                && first.dim() != second.dim();
            let remedy =
                "give each point both coordinates, or make a grid with Plane::grid or Sphere::grid";
            let refusal = (differ, "two arrays of different lengths", remedy);
            Error::check_supported("a list of places", &[refusal])?;
        }
        if let Self::Bins(Bins { numbers, are_centres }) = self {
            let count = numbers.dim().iter().product::<usize>();
            Error::check_shape("array of edges", &shape, &[count])?;
            let (name, refused, expected) = match are_centres {
                true => ("the number of centres", 1, "other than 1, or give the edges"),
                false => ("the number of edges", 0, "at least 1"),
            };
            Error::check_parameter(name, count as f64, count != refused, expected)?;
            shape[0] -= usize::from(!are_centres);
        }
        let len = shape.iter().map(|&side| side as f64).product();
        Error::check_parameter("the number of places", len, len < f64::from(u32::MAX), "under 2³²")
            .map(|()| shape)
    }

    pub(super) fn sites(&self, side: PlacesOf, monitor: Monitor<'_>) -> Result<SiteSet<'a>> {
        let (shape, mut columns, mut has_nan) = (self.shape()?, Vec::new(), false);
        let len: usize = shape.iter().product();
        probe::<f64>(self.space().0 * len)?;
        if let Self::Bins(bins) = self {
            let (edges, falls) = bins.edges(side)?;
            let indices = falls.then(|| (0..len as u32).rev().collect());
            let axes = vec![Column::Each(edges)];
            return Ok(SiteSet { axes, are_bins: true, len, indices, unplaced: Vec::new() });
        }
        let name = ["the place of a value", "the place of a result"][side as usize];
        for array in self.arrays() {
            let column = array.column("array of places", &shape)?;
            if !column.all(|at| at.abs() <= FURTHEST) {
                column
                    .check((len, &[]), (name, WITHIN), |at| at.abs() <= FURTHEST || at.is_nan())?;
                has_nan = true;
            }
            columns.push(column);
        }
        let is_unplaced = |&id: &u32| columns.iter().any(|column| column.at(id).is_nan());
        let unplaced = (0..if has_nan { len as u32 } else { 0 }).filter(is_unplaced).collect();
        if let Self::Sphere(_) = self {
            columns = super::sphere::vectors(&columns[0], &columns[1], len, side)?;
        }
        let mut sites = SiteSet { axes: columns, are_bins: false, len, indices: None, unplaced };
        let line = sites.axes[0].numbers();
        if sites.axes.len() == 1 && (has_nan || line.len() != len || !line.is_sorted()) {
            let (line, indices) = sorted(&sites.axes[0], len, monitor)?;
            (sites.len, sites.indices) = (line.len(), Some(indices));
            sites.axes[0] = Column::Each(line.into());
        }
        Ok(sites)
    }
}

pub(super) fn sort_places(sites: &mut [(f64, u32)]) {
    sites.sort_by(|a, b| a.0.total_cmp(&b.0));
}

/// The places of a line that are not NaN, in order, and the index of each.
fn sorted(line: &Column<'_>, len: usize, monitor: Monitor<'_>) -> Result<(Vec<f64>, Vec<u32>)> {
    probe::<[f64; 4]>(len)?;
    let all = (0..len as u32).map(|index| (line.at(index), index));
    let mut sorted = Vec::from_iter(all.filter(|site| !site.0.is_nan()));
    let sort = |sites: &mut [(f64, u32)]| {
        sort_places(sites);
        monitor.worked(64 * sites.len())
    };
    // The last sort only merges the parts, which leaves little that cannot be cancelled.
    parallel::for_each(sorted.chunks_mut(len.div_ceil(4).clamp(1 << 12, 1 << 22)), sort)?;
    sort(&mut sorted)?;
    Ok(sorted.into_iter().unzip())
}

impl<'a> Bins<'a> {
    /// They rise. Also whether the caller's fall.
    fn edges(&self, side: PlacesOf) -> Result<(Cow<'a, [f64]>, bool)> {
        let name = match self.are_centres {
            true => ["the centre of a value", "the centre of a result"][side as usize],
            false => ["the edge of a value", "the edge of a result"][side as usize],
        };
        let len = self.numbers.dim()[1];
        let column = self.numbers.column("array of edges", &[len])?;
        column.check((len, &[]), (name, WITHIN), |at| at.abs() <= FURTHEST)?;
        let mut line = match column {
            Column::Each(line) => line,
            same => vec![same.at(0); len].into(),
        };
        let falls = line.first() > line.last();
        let turns = |pair: &[f64]| if falls { pair[1] > pair[0] } else { pair[1] < pair[0] };
        if let Some(index) = line.windows(2).position(turns) {
            let remedy =
                "go on as the others do, since bins cannot turn back: sort them, or give points";
            return Err(fault(index + 1, name, line[index + 1], remedy));
        }
        if self.are_centres && len > 1 {
            let outer = |end: usize, inner: usize| [line[end] + (line[end] - line[inner]) / 2.0];
            let between = line.windows(2).map(|pair| pair[0] + (pair[1] - pair[0]) / 2.0);
            line = outer(0, 1).into_iter().chain(between).chain(outer(len - 1, len - 2)).collect();
        }
        if falls {
            line.to_mut().reverse();
        }
        Ok((line, falls))
    }
}

impl<'a> AnySigmas<'a> {
    /// For owners of this shape, of which some have no place.
    pub(super) fn widths(
        &self,
        (shape, unplaced): (&[usize], &[u32]),
        (axes, radius): (usize, Option<f64>),
        is_density: bool,
    ) -> Result<OwnerWidths<'a>> {
        let expected = match is_density {
            true => {
                "finite and above 0, as a point has no density; for a histogram, spread onto Bins"
            }
            false => "finite and at least 0",
        };
        let least = f64::from_bits(is_density.into());
        let holds = |sigma: f64| (least..=f64::MAX).contains(&sigma);
        let check = |&sigma: &f64| Error::check_parameter("sigma", sigma, holds(sigma), expected);
        match self {
            Self::Each(sigmas) => {
                if let Ok(one) = sigmas.column("one sigma", &[1, 1]) {
                    check(&one.at(0))?;
                }
                let (sigmas, len) =
                    (sigmas.column("array of sigmas", shape)?, shape.iter().product());
                sigmas.check((len, unplaced), ("sigma", expected), holds)?;
                let stretch = vec![radius.map_or(1.0, f64::recip); axes];
                Ok(OwnerWidths { sigmas, stretch, radius })
            }
            Self::ByAxis(sigmas) => {
                let (setting, remedy) =
                    ("a sigma for each axis", "give one, or one for each place");
                Error::check_supported("a sphere", &[(radius.is_some(), setting, remedy)])?;
                Error::check_shape("list of a sigma for each axis", &[sigmas.len()], &[axes])?;
                sigmas.iter().try_for_each(check)?;
                let stretch = sigmas.iter().map(|sigma| sigma.clamp(1e-304, 1e304)).collect();
                Ok(OwnerWidths { sigmas: Column::ByCol(vec![1.0]), stretch, radius })
            }
        }
    }
}
