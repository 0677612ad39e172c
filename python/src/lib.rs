//! The native half of the Python package. It passes plain values, JSON and Arrow batches; the modules in `patq/` give
//! them their shape.

mod errors;
mod files;
mod info;
mod remarks;
mod results;
mod schema;
mod settings;
mod sources;
mod store;
mod table;
mod work;

#[pyo3::pymodule]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::errors::{Error, FileError, QueryError, StoreError};
    #[pymodule_export]
    use crate::files::{files, gives_values, prefixes, query, table, validate};
    #[pymodule_export]
    use crate::results::Results;
    #[pymodule_export]
    use crate::schema::{Schema, lint};
    #[pymodule_export]
    use crate::store::Store;
    #[pymodule_export]
    use crate::table::{Batch, Table};

    #[pymodule_init]
    fn add_error_attributes(module: &Bound<PyModule>) -> PyResult<()> {
        let py = module.py();
        let base = py.get_type::<Error>();
        for name in crate::errors::ATTRIBUTES {
            base.setattr(name, py.None())?;
        }
        Ok(())
    }
}
