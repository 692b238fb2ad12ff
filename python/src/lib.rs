//! The native module of the Python package. It takes arrays that the package has already put in
//! order, and passes them to the crate's public calls.

#![forbid(unsafe_code)]

mod arrays;
mod calls;
mod errors;
mod fields;
mod filter;
mod kernels;
mod runner;

#[pyo3::pymodule]
mod _core {
    #[pymodule_export]
    use super::fields::{StructureTensor, defocus, stretch};
    #[pymodule_export]
    use super::filter::{Block, Filter, round_into};
    #[pymodule_export]
    use super::kernels::{Ellipses, Prepared, covariances};
    #[pymodule_export]
    use super::runner::Runner;
}
