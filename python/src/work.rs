//! Running the library without the GIL.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use patq::Cancel;
use pyo3::prelude::*;

use crate::errors::{Error, raise};

/// How long work goes on before Python may see to its signals.
pub const SLICE: Duration = Duration::from_millis(30);

/// Runs `work` on another thread without the GIL. Ctrl-C cancels it, and is raised once it has stopped.
pub fn interruptible<T: Send>(
    py: Python,
    cancel: &Cancel,
    work: impl FnOnce() -> patq::Result<T> + Send,
) -> PyResult<T> {
    py.detach(|| {
        std::thread::scope(|scope| {
            let (sender, receiver) = channel();
            scope.spawn(move || sender.send(work()));
            loop {
                match receiver.recv_timeout(SLICE) {
                    Ok(outcome) => return outcome.map_err(raise),
                    Err(RecvTimeoutError::Timeout) => {
                        if let Err(interrupt) = Python::attach(|py| py.check_signals()) {
                            cancel.cancel();
                            return Err(interrupt);
                        }
                    }
                    Err(RecvTimeoutError::Disconnected) => {
                        return Err(Error::new_err("patq has a bug: its worker panicked"));
                    }
                }
            }
        })
    })
}

/// For work that its own budgets keep short.
pub fn bounded<T: Send>(py: Python, work: impl FnOnce() -> patq::Result<T> + Send) -> PyResult<T> {
    py.detach(work).map_err(raise)
}
