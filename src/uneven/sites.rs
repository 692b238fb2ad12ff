//! Places and sigmas, found valid, as the engine's sites and widths.

use std::array::from_fn;
use std::borrow::Cow;

use super::forms::{AnyPlaces, AnySigmas, Bins, Given};
use crate::base::grid::planes::{probe, zeros};
use crate::engines::uneven::{Column, Sites, Widths};
use crate::error::{Error, Result};
use crate::pipeline::map::NumberSource;

/// No difference of two places overflows.
const FURTHEST: f64 = 1e300;

/// Which of the two sets of places an error is about.
#[derive(Clone, Copy)]
pub(super) enum Side {
    Values,
    Results,
}

/// The error for one number of one site.
pub(super) fn fault(index: usize, name: &'static str, value: f64, expected: &'static str) -> Error {
    Error::AtPoint { index, cause: Box::new(Error::InvalidParameter { name, value, expected }) }
}

/// The first site, of so many, whose number does not `hold`.
pub(super) fn first_fault(
    column: &Column<'_>,
    len: usize,
    holds: impl Fn(f64) -> bool,
    is_excused: &dyn Fn(u32) -> bool,
) -> Option<(usize, f64)> {
    if column.numbers().iter().fold(true, |all, &number| all & holds(number)) {
        return None;
    }
    let id = (0..len as u32).find(|&id| !holds(column.at(id)) && !is_excused(id))?;
    Some((id as usize, column.at(id)))
}

/// The rows and the columns of at most two axes.
pub(super) fn as_grid(shape: &[usize]) -> [usize; 2] {
    from_fn(|axis| (axis + shape.len()).checked_sub(2).map_or(1, |axis| shape[axis]))
}

impl<'a> Given<'a> {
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
            numbers
                .chunks_mut(held[1].max(1))
                .enumerate()
                .for_each(|(row, line)| self.source.read(row, 0, line));
            Result::Ok(numbers)
        };
        Ok(match whole {
            _ if rows == 0 || cols == 0 => Column::Each(Cow::Borrowed(&[])),
            Some(whole) if held == [rows, cols] => Column::Each(whole.into()),
            _ if held == [rows, cols] => Column::Each(read()?.into()),
            _ if held[0] == 1 => Column::ByCol(read()?),
            _ => Column::ByRow(read()?, cols as u32),
        })
    }

    /// Whether both are the same view of the same memory.
    fn is(&self, other: &Self) -> bool {
        self.shape() == other.shape()
            && match (self.source, other.source) {
                (NumberSource::One(a), NumberSource::One(b)) => a == b,
                (NumberSource::Narrow(a), NumberSource::Narrow(b)) => {
                    (a.as_ptr(), a.strides()) == (b.as_ptr(), b.strides())
                }
                (NumberSource::Wide(a), NumberSource::Wide(b)) => {
                    (a.as_ptr(), a.strides()) == (b.as_ptr(), b.strides())
                }
                _ => false,
            }
    }
}

impl<'a> AnyPlaces<'a> {
    /// Its arrays, one for each coordinate.
    fn arrays(&self) -> Vec<Given<'a>> {
        match *self {
            Self::List(list) if list.ndim == 2 => {
                let column = |axis: usize| match list.source {
                    NumberSource::Narrow(view) => {
                        Given::new(view.index_axis_move(ndarray::Axis(1), axis))
                    }
                    NumberSource::Wide(view) => {
                        Given::new(view.index_axis_move(ndarray::Axis(1), axis))
                    }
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
        if let Self::Sphere(sphere) = self {
            (3, Some(sphere.radius))
        } else {
            (self.arrays().len(), None)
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
        for own in arrays.iter().map(Given::shape) {
            let ([a, b], ndim) = ([as_grid(&shape), as_grid(&own)], shape.len().max(own.len()));
            shape =
                (2 - ndim..2).map(|axis| if a[axis] == 1 { b[axis] } else { a[axis] }).collect();
        }
        if let Self::Bins(Bins { numbers, are_centres }) = self {
            let count = numbers.dim().iter().product::<usize>();
            Error::check_shape("array of edges", &shape, &[count])?;
            let (name, expected) = if *are_centres {
                ("the number of centres", "other than 1, or give the edges")
            } else {
                ("the number of edges", "at least 1")
            };
            Error::check_parameter(
                name,
                count as f64,
                count != usize::from(*are_centres),
                expected,
            )?;
            shape[0] -= usize::from(!are_centres);
        }
        let len = shape.iter().map(|&side| side as f64).product();
        Error::check_parameter("the number of places", len, len < f64::from(u32::MAX), "under 2³²")
            .map(|()| shape)
    }

    /// `N` is that of its [`space`](Self::space).
    pub(super) fn sites<const N: usize>(&self, side: Side) -> Result<Sites<'a, N>> {
        let (shape, mut columns) = (self.shape()?, Vec::new());
        let len = shape.iter().product();
        probe::<[f64; N]>(len)?;
        if let Self::Bins(bins) = self {
            let (edges, falls) = bins.edges(side)?;
            let indices = falls.then(|| (0..len as u32).rev().collect());
            return Ok(Sites {
                axes: from_fn(|_| Column::Each(edges.clone())),
                are_bins: true,
                len,
                indices,
                unplaced: Vec::new(),
            });
        }
        let name = ["the place of a value", "the place of a result"][side as usize];
        let mut has_nan = false;
        for array in self.arrays() {
            let column = array.column("array of places", &shape)?;
            if first_fault(&column, len, |at| at.abs() <= FURTHEST, &|_| false).is_some() {
                let found =
                    first_fault(&column, len, |at| at.abs() <= FURTHEST || at.is_nan(), &|_| false);
                found.map_or(Ok(()), |(index, at)| {
                    Err(fault(index, name, at, "finite, and within ±1e300"))
                })?;
                has_nan = true;
            }
            columns.push(column);
        }
        let unplaced = (0..if has_nan { len as u32 } else { 0 })
            .filter(|&id| columns.iter().any(|column| column.at(id).is_nan()))
            .collect();
        if let Self::Sphere(_) = self {
            columns = super::sphere::vectors(&columns[0], &columns[1], len, side)?;
        }
        let mut columns = columns.into_iter();
        let axes = from_fn(|_| columns.next().unwrap_or(Column::ByCol(vec![0.0])));
        let mut sites = Sites { axes, are_bins: false, len, indices: None, unplaced };
        if N == 1
            && (has_nan
                || sites.axes[0].numbers().len() != len
                || !sites.axes[0].numbers().is_sorted())
        {
            probe::<[f64; 4]>(len)?;
            let mut sorted = Vec::from_iter(
                (0..len as u32)
                    .map(|index| (sites.axes[0].at(index), index))
                    .filter(|site| !site.0.is_nan()),
            );
            // The indices differ, so the order is that of a stable sort.
            sorted.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
            let (line, indices): (Vec<_>, _) = sorted.into_iter().unzip();
            (sites.len, sites.indices, sites.axes[0]) =
                (line.len(), Some(indices), Column::Each(line.into()));
        }
        Ok(sites)
    }
}

impl<'a> Bins<'a> {
    /// They rise. Also whether the caller's fall.
    fn edges(&self, side: Side) -> Result<(Cow<'a, [f64]>, bool)> {
        let len = self.numbers.dim()[1];
        let mut line = match self.numbers.column("array of edges", &[len])? {
            Column::Each(line) => line,
            same => vec![same.at(0); len].into(),
        };
        let falls = line.first() > line.last();
        let turns = |pair: &[f64]| if falls { pair[1] > pair[0] } else { pair[1] < pair[0] };
        let name = [
            ["the edge of a value", "the edge of a result"],
            ["the centre of a value", "the centre of a result"],
        ][usize::from(self.are_centres)][side as usize];
        if let Some(index) = line.iter().position(|at| at.abs() > FURTHEST || at.is_nan()) {
            return Err(fault(index, name, line[index], "finite, and within ±1e300"));
        } else if let Some(index) = line.windows(2).position(turns) {
            return Err(fault(
                index + 1,
                name,
                line[index + 1],
                "go on as the others do, since bins cannot turn back: sort them, or give points",
            ));
        }
        if self.are_centres {
            let outer =
                |end: usize, inner: usize| line.get(end).map(|end| end + (end - line[inner]) / 2.0);
            let between = line.windows(2).map(|pair| pair[0] + (pair[1] - pair[0]) / 2.0);
            line = outer(0, 1)
                .into_iter()
                .chain(between)
                .chain(outer(len.wrapping_sub(1), len.wrapping_sub(2)))
                .collect();
        }
        if falls {
            line.to_mut().reverse();
        }
        Ok((line, falls))
    }
}

impl<'a> AnySigmas<'a> {
    /// For some `owners` of this shape. A zero may be refused, with this remedy.
    pub(super) fn widths<const N: usize>(
        &self,
        (owners, shape): (&Sites<'_, N>, &[usize]),
        radius: Option<f64>,
        no_zero: Option<&'static str>,
    ) -> Result<Widths<'a, N>> {
        let (least, expected) =
            no_zero.map_or((0.0, "finite and at least 0"), |remedy| (f64::from_bits(1), remedy));
        let holds = |sigma: f64| (least..=f64::MAX).contains(&sigma);
        match self {
            Self::Each(sigmas) => {
                let sigmas = sigmas.column("array of sigmas", shape)?;
                let is_unplaced = |index: u32| owners.unplaced.binary_search(&index).is_ok();
                match first_fault(&sigmas, shape.iter().product(), holds, &is_unplaced) {
                    Some((_, value)) if sigmas.numbers().len() == 1 => {
                        Err(Error::InvalidParameter { name: "sigma", value, expected })
                    }
                    Some((index, value)) => Err(fault(index, "sigma", value, expected)),
                    None => {
                        Ok(Widths { sigmas, stretch: [radius.map_or(1.0, f64::recip); N], radius })
                    }
                }
            }
            Self::ByAxis(_) if radius.is_some() => Err(Error::Unsupported {
                call: "a sphere",
                setting: "a sigma for each axis",
                remedy: "give one, or one for each place",
            }),
            Self::ByAxis(sigmas) => {
                Error::check_shape("list of a sigma for each axis", &[sigmas.len()], &[N])?;
                sigmas.iter().try_for_each(|&sigma| {
                    Error::check_parameter("sigma", sigma, holds(sigma), expected)
                })?;
                let (sigma, stretch) = if N == 1 {
                    (sigmas[0], [1.0; N])
                } else {
                    (1.0, from_fn(|axis| sigmas[axis].clamp(1e-304, 1e304)))
                };
                Ok(Widths { sigmas: Column::ByCol(vec![sigma]), stretch, radius })
            }
        }
    }
}
