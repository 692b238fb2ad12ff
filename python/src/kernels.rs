//! The forms of `boxspline._kernels.forms`, as the crate's maps.

use boxspline::ndarray::{ArrayView2, ArrayViewD, Axis};
use boxspline::{Covariance, Ellipses, Error};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;

use crate::arrays::{AnyView, Readable, with_floats, with_view};
use crate::errors::{misfit, raised_at};

#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    Sigmas,
    Widths,
    Entries,
    AlongAxes,
    Spheroids,
    Matrices,
}

pub struct Kernels<'py> {
    form: Form,
    parts: Vec<Readable<'py>>,
}

impl<'py> FromPyObject<'_, 'py> for Kernels<'py> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let form = match object.get_type().name()?.to_str()? {
            "Sigmas" | "NoKernels" => Form::Sigmas,
            "Widths" => Form::Widths,
            "Entries" => Form::Entries,
            "AlongAxes" => Form::AlongAxes,
            "Spheroids" => Form::Spheroids,
            "Matrices" => Form::Matrices,
            _ => return Err(misfit()),
        };
        Ok(Self { form, parts: object.extract()? })
    }
}

impl Kernels<'_> {
    pub fn view(&self) -> KernelViews<'_> {
        KernelViews { form: self.form, parts: self.parts.iter().map(Readable::view).collect() }
    }
}

pub struct KernelViews<'a> {
    pub form: Form,
    pub parts: Vec<AnyView<'a>>,
}

/// The kernels of one plane, or of some points as one row.
#[derive(Clone, Copy)]
pub enum PlaneMap<'a> {
    Sigma(f64),
    Narrow(ArrayView2<'a, f32>),
    Wide(ArrayView2<'a, f64>),
    Ellipses(Ellipses<'a>),
}

impl KernelViews<'_> {
    /// Whether all the planes of a stack have the same kernels.
    pub fn is_one_map(&self) -> bool {
        self.parts.iter().all(|part| with_view!(part, part => part.shape()[0] == 1))
    }

    /// The first number of each part, if none has more on any plane.
    pub fn uniform(&self, plane: usize, space: usize) -> PyResult<Option<Vec<f64>>> {
        fn widened(number: impl Into<f64>) -> f64 {
            number.into()
        }
        let mut numbers = Vec::new();
        for part in &self.parts {
            numbers.push(with_floats!(part, part => {
                if part.shape().iter().rev().take(space).any(|&side| side != 1) {
                    return Ok(None);
                }
                let own = part.index_axis(Axis(0), plane.min(part.len().saturating_sub(1)));
                own.first().copied().map(widened).ok_or_else(misfit)?
            }));
        }
        Ok(Some(numbers))
    }

    /// One of so many planes of this shape, to which the parts broadcast.
    pub fn plane(&self, index: usize, shape: (usize, usize, usize)) -> PyResult<PlaneMap<'_>> {
        fn plane_of<'a, T>(
            part: &'a ArrayViewD<'_, T>,
            index: usize,
            shape: (usize, usize, usize),
        ) -> PyResult<ArrayView2<'a, T>> {
            Ok(part.broadcast(shape).ok_or_else(misfit)?.index_axis_move(Axis(0), index))
        }
        Ok(match (self.form, &self.parts[..], self.uniform(index, 2)?.as_deref()) {
            (Form::Sigmas, _, Some(&[sigma])) => PlaneMap::Sigma(sigma),
            (Form::Sigmas, [AnyView::F32(part)], _) => {
                PlaneMap::Narrow(plane_of(part, index, shape)?)
            }
            (Form::Sigmas, [AnyView::F64(part)], _) => {
                PlaneMap::Wide(plane_of(part, index, shape)?)
            }
            (Form::Widths, _, Some(&[a, b, c])) => PlaneMap::Ellipses(Ellipses::new(a, b, c)),
            (Form::Entries, _, Some(&[a, b, c])) => {
                PlaneMap::Ellipses(Ellipses::from_covariance(a, b, c))
            }
            (Form::Widths | Form::Entries, [a, b, c], _) => {
                PlaneMap::Ellipses(with_floats!(a, a => with_floats!(b, b => with_floats!(c, c => {
                    let (a, b, c) = (plane_of(a, index, shape)?, plane_of(b, index, shape)?, plane_of(c, index, shape)?);
                    if self.form == Form::Widths { Ellipses::new(a, b, c) } else { Ellipses::from_covariance(a, b, c) }
                }))))
            }
            _ => return Err(misfit()),
        })
    }
}

/// Evaluates `$body` with `$map` bound to what a [`PlaneMap`] holds. `$arrays` may change a view.
macro_rules! with_map {
    ($plane:expr, $(|$view:ident| $arrays:expr,)? $map:ident => $body:expr) => {{
        use $crate::kernels::PlaneMap;
        match $plane {
            PlaneMap::Sigma($map) => $body,
            PlaneMap::Ellipses($map) => $body,
            PlaneMap::Narrow($map) => { $(let $view = $map; let $map = $arrays;)? $body }
            PlaneMap::Wide($map) => { $(let $view = $map; let $map = $arrays;)? $body }
        }
    }};
}
pub(crate) use with_map;

/// A map that was checked and planned once.
#[pyclass(frozen)]
pub struct Prepared(pub boxspline::Prepared);

pub type Column<'py> = PyReadonlyArray1<'py, f64>;
pub type Columns<'py> = Vec<Bound<'py, PyArray1<f64>>>;

/// xx, xy and yy.
#[pyfunction]
pub fn entries<'py>(
    py: Python<'py>,
    along: Column<'py>,
    across: Column<'py>,
    angle: Column<'py>,
) -> PyResult<Columns<'py>> {
    by_rows(py, &[along, across, angle], |[along, across, angle]| {
        Ok(entries_of(Covariance::ellipse(along, across, angle)))
    })
}

/// A beam that is NaN gives a kernel that is NaN, which may yet lie under a mask.
#[pyfunction]
#[pyo3(signature = (*, source, target))]
pub fn kernel_to<'py>(
    py: Python<'py>,
    source: Vec<Column<'py>>,
    target: Vec<Column<'py>>,
) -> PyResult<Columns<'py>> {
    by_rows(py, &Vec::from_iter(source.into_iter().chain(target)), |row: [f64; 6]| {
        if row.iter().any(|entry| entry.is_nan()) {
            return Ok([f64::NAN; 3]);
        }
        let [a, b, c, xx, xy, yy] = row;
        Covariance::new(a, b, c).kernel_to(Covariance::new(xx, xy, yy)).map(entries_of)
    })
}

pub fn entries_of(kernel: Covariance) -> [f64; 3] {
    [kernel.xx(), kernel.xy(), kernel.yy()]
}

/// Makes `M` columns from `N` of one length.
pub fn by_rows<'py, const N: usize, const M: usize>(
    py: Python<'py>,
    columns: &[Column<'py>],
    function: impl Fn([f64; N]) -> Result<[f64; M], Error> + Sync,
) -> PyResult<Columns<'py>> {
    let columns: Vec<_> = columns.iter().map(Column::as_array).collect();
    let len = columns.first().map_or(0, |column| column.len());
    if columns.len() != N || columns.iter().any(|column| column.len() != len) {
        return Err(misfit());
    }
    let mut results = (0..M).map(|_| with_room(len)).collect::<PyResult<Vec<_>>>()?;
    py.detach(|| {
        (0..len).try_for_each(|row| {
            let found = function(std::array::from_fn(|column| columns[column][row]))
                .map_err(|error| raised_at(row, error))?;
            results.iter_mut().zip(found).for_each(|(result, number)| result.push(number));
            PyResult::Ok(())
        })
    })?;
    Ok(results.into_iter().map(|result| result.into_pyarray(py)).collect())
}

/// The columns of some kernels, in reading order.
pub fn columns_of<'py, 'a, K: Copy + 'a, const M: usize>(
    py: Python<'py>,
    kernels: impl ExactSizeIterator<Item = &'a K>,
    entries: fn(K) -> [f64; M],
) -> PyResult<Columns<'py>> {
    let mut results = (0..M).map(|_| with_room(kernels.len())).collect::<PyResult<Vec<_>>>()?;
    for &kernel in kernels {
        results.iter_mut().zip(entries(kernel)).for_each(|(result, number)| result.push(number));
    }
    Ok(results.into_iter().map(|result| result.into_pyarray(py)).collect())
}

/// A `MemoryError` where allocating would end the process.
fn with_room(len: usize) -> PyResult<Vec<f64>> {
    let mut numbers = Vec::new();
    let refused =
        |_| PyMemoryError::new_err("there is no memory for the kernels; use a Dask array");
    numbers.try_reserve_exact(len).map_err(refused).map(|()| numbers)
}
