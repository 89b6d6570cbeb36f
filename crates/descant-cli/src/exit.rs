//! Exit statuses, and the error message that goes with a failure.

use std::fmt;
use std::io::ErrorKind;
use std::process::ExitCode;

use descant::Status;

pub(crate) const FAILURE: u8 = 1;
const BAD_USAGE: u8 = 2;
const STOPPED_SHORT: u8 = 3;
pub const INTERRUPTED: u8 = 130;

/// A usage error, such as flags that contradict each other. Its exit status is 2.
#[derive(Debug)]
pub struct Usage(pub String);

impl fmt::Display for Usage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Usage {}

/// Returns a usage error with `message` if `is_wrong`.
pub fn refuse_if(is_wrong: bool, message: &str) -> Result<(), Usage> {
    if is_wrong { Err(Usage(message.to_owned())) } else { Ok(()) }
}

pub fn code_of(status: Status) -> ExitCode {
    match status {
        Status::Converged => ExitCode::SUCCESS,
        Status::Interrupted => ExitCode::from(INTERRUPTED),
        _ => ExitCode::from(STOPPED_SHORT),
    }
}

/// Prints the failure's message, and returns its exit status.
pub fn report(error: &anyhow::Error) -> ExitCode {
    let code = failure_code(error);
    let solver_error = error.downcast_ref::<descant::Error>();
    let hint = if solver_error == Some(&descant::Error::Separable) { " (try --l2 1)" } else { "" };
    if code != 0 {
        crate::output::print_stderr(format_args!("error: {error:#}{hint}"));
    }
    ExitCode::from(code)
}

/// The exit status for `error`: 0 for a closed pipe, 2 for bad usage, otherwise 1.
pub fn failure_code(error: &anyhow::Error) -> u8 {
    match (error.downcast_ref().map(descant_io::Error::kind), error.downcast_ref()) {
        (Some(descant_io::ErrorKind::Io(ErrorKind::BrokenPipe)), _) => 0,
        (Some(descant_io::ErrorKind::Usage), _) | (_, Some(descant::Error::InvalidSettings(_))) => {
            BAD_USAGE
        }
        _ if error.is::<Usage>() => BAD_USAGE,
        _ => FAILURE,
    }
}
