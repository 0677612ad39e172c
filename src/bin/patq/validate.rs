//! The command `validate`.

use std::io::Write;
use std::path::PathBuf;

use patq::Validity;

use crate::console::{self, Outcome, Status, counted};
use crate::shared::Shared;
use crate::values::input;

pub fn run(paths: &[PathBuf], shared: &Shared) -> Outcome {
    let mut out = std::io::stdout().lock();
    let mut valid = 0u64;
    let mut invalid = 0u64;
    let mut unread = 0u64;
    let mut validation = patq::validate(paths.iter().map(input), &shared.read_options())?;
    for validity in &mut validation {
        match validity {
            Ok(validity) => {
                tell_faults(&validity);
                if validity.fault_count > 0 {
                    invalid += 1;
                } else {
                    valid += 1;
                }
            }
            Err(error) => {
                console::report(&error.into());
                unread += 1;
            }
        }
    }
    validation.take_warnings().iter().for_each(console::warn);
    let documents = counted(valid + invalid + unread, "document");
    writeln!(out, "{documents}: {valid} valid, {invalid} invalid, {unread} not well-formed")?;
    Ok(if unread > 0 { Status::Failed } else { Status::findings_if(invalid > 0) })
}

fn tell_faults(Validity { doc, faults, fault_count, .. }: &Validity) {
    faults.iter().for_each(console::tell);
    if *fault_count > faults.len() {
        console::tell(format_args!("{doc}: and {} more", fault_count - faults.len()));
    }
}
