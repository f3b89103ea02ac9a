//! `tiltmc._native`, the compiled part of the Python package. Jobs and results cross as JSON text.
//!
//! It is private: `python/tiltmc` holds the public functions, and `_native.pyi` there the types of these.

mod book;
mod call;
mod cluster;
mod command;
mod error;
mod executor;
mod function;
mod jobs;
mod report;
mod risk;
mod trap;

/// The compiled part of tiltmc.
#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use super::book::{Book, cells, check_book, total};
    #[pymodule_export]
    use super::call::{Call, Fit};
    #[pymodule_export]
    use super::cluster::Worker;
    #[pymodule_export]
    use super::command::command;
    #[pymodule_export]
    use super::jobs::{
        amend, asymptotics, calibrate, catalog, check, files, max_seconds, move_files, read_job, topics, trace,
    };
    #[pymodule_export]
    use super::report::save_report;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
