//! The native module of the Python package. It takes arrays that the package has already put in
//! order, and passes them to the crate's public calls.

#![forbid(unsafe_code)]

mod arrays;
mod errors;
mod fields;
mod filter;
mod kernels;
mod planes;
mod points;
mod runner;
mod uneven;
mod volumes;
mod windows;

// The idle pools of `runner` rely on the GIL to be safe across a fork.
#[pyo3::pymodule(gil_used = true)]
mod _core {
    #[pymodule_export]
    use super::errors::InUse;
    #[pymodule_export]
    use super::fields::{
        StructureTensor, VolumeTensor, defocus_from_depth, defocus_from_disparity,
        for_signal_to_noise, stretch,
    };
    #[pymodule_export]
    use super::filter::Filter;
    #[pymodule_export]
    use super::kernels::{Prepared, entries, kernel_to};
    #[pymodule_export]
    use super::runner::Runner;
    #[pymodule_export]
    use super::volumes::matrices;
    #[pymodule_export]
    use super::windows::Block;
}
