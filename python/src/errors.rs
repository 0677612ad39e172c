//! The library's errors as Python's exceptions.

use pyo3::create_exception;
use pyo3::exceptions::{PyBaseException, PyException};
use pyo3::prelude::*;

use patq::ErrorKind;

/// Every exception has these, as `None` where they do not apply.
pub const ATTRIBUTES: [&str; 9] = ["kind", "code", "message", "place", "file", "line", "column", "query", "span"];

create_exception!(patq, Error, PyException, "Something could not be done. The message is the command line's.");
create_exception!(patq, QueryError, Error, "A query is not well-formed, or has no value on some document.");
create_exception!(patq, FileError, Error, "A document or a schema cannot be read.");
create_exception!(patq, StoreError, Error, "A store cannot be opened or written, or is damaged.");

pub fn raise(error: patq::Error) -> PyErr {
    let raised = match error {
        patq::Error::Query { .. } | patq::Error::Evaluation { .. } => QueryError::new_err(error.to_string()),
        patq::Error::File { .. } => FileError::new_err(error.to_string()),
        patq::Error::Store { .. } | patq::Error::Damaged { .. } => StoreError::new_err(error.to_string()),
        _ => Error::new_err(error.to_string()),
    };
    match Python::attach(|py| set_attributes(raised.value(py), &error)) {
        Ok(()) => raised,
        Err(failure) => failure,
    }
}

/// An exception to hand over as a value.
pub fn exception(py: Python, error: patq::Error) -> Py<PyBaseException> {
    raise(error).into_value(py)
}

fn set_attributes(exception: &Bound<PyBaseException>, error: &patq::Error) -> PyResult<()> {
    exception.setattr("kind", kind_name(error.kind()))?;
    exception.setattr("code", error.code())?;
    match error {
        patq::Error::Query { message, query, span, .. } => {
            // Python counts characters, not bytes.
            let start = query[..span.start].chars().count();
            let end = query[..span.end].chars().count();
            exception.setattr("query", query)?;
            exception.setattr("span", (start, end))?;
            exception.setattr("message", message)
        }
        patq::Error::Evaluation { place, message, .. } => {
            exception.setattr("place", place)?;
            exception.setattr("message", message)
        }
        patq::Error::File { place, message, .. } => {
            exception.setattr("place", place.to_string())?;
            exception.setattr("file", &place.file)?;
            exception.setattr("line", place.line)?;
            exception.setattr("column", place.column)?;
            exception.setattr("message", message)
        }
        patq::Error::Store { store, message, .. } | patq::Error::Damaged { store, message, .. } => {
            exception.setattr("place", store)?;
            exception.setattr("file", store)?;
            exception.setattr("message", message)
        }
        _ => exception.setattr("message", error.to_string()),
    }
}

fn kind_name(kind: ErrorKind) -> &'static str {
    match kind {
        ErrorKind::Query => "query",
        ErrorKind::File => "file",
        ErrorKind::Limit => "limit",
        ErrorKind::Store => "store",
        ErrorKind::Damaged => "damaged",
        ErrorKind::Cancelled => "cancelled",
        _ => "request",
    }
}
