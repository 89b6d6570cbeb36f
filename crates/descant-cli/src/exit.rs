//! Exit statuses, and the error message that goes with a failure.

use std::fmt;
use std::io::ErrorKind;
use std::process::ExitCode;

use descant::Status;

pub(crate) const FAILURE: u8 = 1;
const BAD_USAGE: u8 = 2;
const STOPPED_SHORT: u8 = 3;
pub const INTERRUPTED: u8 = 130;

/// Flags that make no sense together.
#[derive(Debug)]
pub struct Usage(pub String);

impl fmt::Display for Usage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Usage {}

/// Fails as bad usage if `is_wrong`.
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
    let solver_fault = error.downcast_ref::<descant::Error>();
    let hint = if solver_fault == Some(&descant::Error::Separable) { " (try --l2 1)" } else { "" };
    if code != 0 {
        crate::output::print_aside(format_args!("error: {error:#}{hint}"));
    }
    ExitCode::from(code)
}

/// A closed pipe is no failure.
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
