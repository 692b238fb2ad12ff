//! numpy arrays of any pixel type.

use boxspline::ndarray::{ArrayRef, ArrayView, ArrayViewD, Axis, Dimension};
use boxspline::{Sample, Task};
use numpy::{Element, PyArray, PyArrayDyn, PyArrayMethods, PyReadonlyArrayDyn, PyReadwriteArray};
use pyo3::exceptions::PyTypeError;
use pyo3::intern;
use pyo3::prelude::*;

use crate::errors::{InUse, misfit};
use crate::kernels::Kernels;
use crate::runner::Runner;

macro_rules! pixel_types {
    ($d:tt $($variant:ident($type:ty)),*) => {
        /// An array that no other call writes to while this lives.
        pub enum Readable<'py> {
            $($variant(PyReadonlyArrayDyn<'py, $type>),)*
        }

        /// Its view, which any thread may read.
        #[derive(Clone)]
        pub enum AnyView<'a> {
            $($variant(ArrayViewD<'a, $type>),)*
        }

        impl<'py> FromPyObject<'_, 'py> for Readable<'py> {
            type Error = PyErr;

            fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
                $(if let Ok(array) = object.cast::<PyArrayDyn<$type>>() {
                    // Another call may be writing to another part of the same array.
                    let copy = |_| array.call_method0("copy")?.extract();
                    return array.try_readonly().map(Self::$variant).or_else(copy);
                })*
                Err(PyTypeError::new_err("the array has a type that cannot be read"))
            }
        }

        impl Readable<'_> {
            pub fn shape(&self) -> Vec<usize> {
                match self {
                    $(Self::$variant(array) => array.as_array().shape().to_vec(),)*
                }
            }

            pub fn view(&self) -> AnyView<'_> {
                match self {
                    $(Self::$variant(array) => AnyView::$variant(array.as_array()),)*
                }
            }
        }

        impl AnyView<'_> {
            /// One entry along the first axis, or the only one.
            pub fn entry(self, index: usize) -> Self {
                match self {
                    $(Self::$variant(all) => {
                        let index = index.min(all.shape()[0] - 1);
                        Self::$variant(all.index_axis_move(Axis(0), index))
                    })*
                }
            }
        }

        /// Evaluates `$body` with `$view` bound to the array inside an [`AnyView`].
        macro_rules! with_view {
            ($d any:expr, $d view:ident => $d body:expr) => {
                match $d any {
                    $($crate::arrays::AnyView::$variant($d view) => $d body,)*
                }
            };
        }
        pub(crate) use with_view;
    };
}
pixel_types!($ F64(f64), F32(f32), U8(u8), U16(u16), U32(u32), I16(i16), I32(i32));

/// The same for an array that must be of floats.
macro_rules! with_floats {
    ($any:expr, $view:ident => $body:expr) => {
        match $any {
            $crate::arrays::AnyView::F32($view) => $body,
            $crate::arrays::AnyView::F64($view) => $body,
            _ => return Err($crate::errors::misfit()),
        }
    };
}
pub(crate) use with_floats;

/// What `boxspline._run.operation.Operands` holds.
pub struct Operands<'py> {
    pub image: Readable<'py>,
    pub kernels: Kernels<'py>,
    pub weights: Option<Readable<'py>>,
    pub variance: Option<Readable<'py>>,
}

// A derived one would hide a `MemoryError`.
impl<'py> FromPyObject<'_, 'py> for Operands<'py> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let py = object.py();
        Ok(Self {
            image: object.getattr(intern!(py, "image"))?.extract()?,
            kernels: object.getattr(intern!(py, "kernels"))?.extract()?,
            weights: object.getattr(intern!(py, "weights"))?.extract()?,
            variance: object.getattr(intern!(py, "variance"))?.extract()?,
        })
    }
}

pub fn fixed<T, D: Dimension>(view: ArrayViewD<'_, T>) -> PyResult<ArrayView<'_, T, D>> {
    view.into_dimensionality().map_err(|_| misfit())
}

/// `out` for writing, if it has this type.
pub fn writable<'py, T: Element, D: Dimension>(
    out: &Bound<'py, PyAny>,
) -> PyResult<Option<PyReadwriteArray<'py, T, D>>> {
    let write =
        |out: &Bound<'py, PyArray<T, D>>| out.try_readwrite().map_err(|_| InUse::new_err(()));
    out.cast::<PyArray<T, D>>().ok().map(write).transpose()
}

/// Evaluates `$body` with `$view` bound to `$out`, which has any pixel type.
macro_rules! with_out {
    ($out:expr, $dim:ty, $view:ident => $body:expr) => {
        with_out!(@ f64 f32 u8 u16 u32 i16 i32; $out, $dim, $view => $body)
    };
    (@ $($type:ty)*; $out:expr, $dim:ty, $view:ident => $body:expr) => {
        $(if let Some(mut borrowed) = $crate::arrays::writable::<$type, $dim>($out)? {
            let $view = &mut borrowed.as_array_mut();
            $body
        } else)* {
            Err($crate::errors::misfit())
        }
    };
}
pub(crate) use with_out;

/// Where a task is to run, and what it still lacks.
#[derive(Clone, Copy)]
pub struct Finish<'a, 'py> {
    /// Its weights broadcast to the `grid`.
    pub operands: &'a Operands<'py>,
    pub grid: &'a [usize],
    pub out: &'a Bound<'py, PyAny>,
    pub runner: &'a Runner,
    /// What it does besides filling `out`, as so many more samples of that.
    pub more_work: usize,
}

impl Finish<'_, '_> {
    pub fn run<T: Sample, D: Dimension>(self, task: Task<'_, T, D>) -> PyResult<()> {
        let Some(weights) = &self.operands.weights else { return self.run_as_it_is(task) };
        with_view!(weights.view(), weights => {
            let weights = weights.broadcast(self.grid).ok_or_else(misfit)?;
            self.run_as_it_is(task.weights(&weights))
        })
    }

    fn run_as_it_is<T: Sample, D: Dimension>(self, task: Task<'_, T, D>) -> PyResult<()> {
        let variance = self.operands.variance.as_ref().map(Readable::view);
        with_out!(self.out, D, out => {
            let size = (self.out.py(), out.len().saturating_add(self.more_work));
            self.runner.run(size, |progress| write(task.progress(progress), variance, out))
        })
    }
}

/// Runs a task for its result, or for the variance of that if the input's is given.
pub fn write<T: Sample, U: Sample, D: Dimension>(
    task: Task<'_, T, D>,
    variance: Option<AnyView<'_>>,
    out: &mut ArrayRef<U, D>,
) -> boxspline::Result<()> {
    match variance {
        Some(variance) => with_view!(variance, variance => task.run_variance_into(&variance, out)),
        None => task.run_into(out),
    }
}
