//! Documents as Python gives them: by path, or as file objects.

use std::io::{self, BufReader, Read};
use std::path::PathBuf;

use patq::Input;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

/// Each call to `read` waits for the GIL, which a busy thread gives up only every few milliseconds.
const CHUNK_BYTES: usize = 1 << 20;

#[derive(FromPyObject)]
pub enum Source {
    Path(PathBuf),
    /// A name, and an object with `read`.
    File(String, Py<PyAny>),
}

impl From<Source> for Input {
    fn from(source: Source) -> Input {
        match source {
            Source::Path(path) => Input::from(path),
            Source::File(name, file) => Input::reader(&name, FileObject::Unread(file)),
        }
    }
}

/// Has no buffer until it is read, since a call may be given many thousands.
enum FileObject {
    Unread(Py<PyAny>),
    Reading(BufReader<Unbuffered>),
}

impl Read for FileObject {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            FileObject::Reading(reader) => reader.read(buffer),
            FileObject::Unread(file) => {
                let file = attached(|py| Ok(file.clone_ref(py)))?;
                *self = FileObject::Reading(BufReader::with_capacity(CHUNK_BYTES, Unbuffered(file)));
                self.read(buffer)
            }
        }
    }
}

/// The library's threads read it, so whoever waits for them must have let go of the GIL.
struct Unbuffered(Py<PyAny>);

impl Read for Unbuffered {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let chunk = attached(|py| {
            let chunk = self.0.bind(py).call_method1("read", (buffer.len(),))?;
            Ok(chunk.extract::<PyBackedBytes>().ok())
        })?;
        let chunk = chunk.ok_or_else(|| io::Error::other("its read() gives no bytes; open it in binary mode"))?;
        if chunk.len() > buffer.len() {
            return Err(io::Error::other("its read() gives more bytes than were asked for"));
        }
        buffer[..chunk.len()].copy_from_slice(&chunk);
        Ok(chunk.len())
    }
}

fn attached<T>(work: impl FnOnce(Python) -> PyResult<T>) -> io::Result<T> {
    let outcome = Python::try_attach(|py| work(py).map_err(|error| io::Error::other(error.to_string())));
    outcome.unwrap_or_else(|| Err(io::Error::other("Python is shutting down")))
}
