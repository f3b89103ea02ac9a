//! The library's errors as the package's exceptions, and JSON in both directions.

use pyo3::prelude::*;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tiltmc::{Error, Job};

pyo3::import_exception!(tiltmc._errors, InvalidInputError);
pyo3::import_exception!(tiltmc._errors, NotApplicableError);
pyo3::import_exception!(tiltmc._errors, ComputationError);

pub(crate) fn exception(error: Error) -> PyErr {
    match &error {
        Error::Invalid { field, .. } => InvalidInputError::new_err((error.to_string(), field.clone())),
        Error::NotApplicable(_) => NotApplicableError::new_err(error.to_string()),
        _ => ComputationError::new_err(error.to_string()),
    }
}

pub(crate) fn to_json(value: &impl Serialize) -> PyResult<String> {
    serde_json::to_string(value).map_err(|error| exception(Error::failed(error.to_string())))
}

pub(crate) fn from_json<T: DeserializeOwned>(text: &str) -> PyResult<T> {
    serde_json::from_str(text).map_err(|error| exception(Error::invalid("", error.to_string())))
}

pub(crate) fn job(text: &str) -> PyResult<Job> {
    Job::from_value(from_json(text)?).map_err(exception)
}
