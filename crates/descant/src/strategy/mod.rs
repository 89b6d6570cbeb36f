//! What to run next: the form, working sets, restarts, Newton steps and how many workers.

mod attempt;
mod compaction;
mod compression;
mod course;
mod descent;
mod focus;
mod forecast;
mod gear;
mod line_search;
mod pacer;
mod plain;
pub(crate) mod ranks;
mod record;
mod refit;
mod rounds;
mod run;
mod settings;
mod sight;
mod smoothing;
mod staffing;
mod status;
mod subproblem;
#[cfg(test)]
mod tests;
mod trail;
mod working_set;

pub(crate) use course::Course;
pub(crate) use record::{Finding, Record};
pub(crate) use run::{Outcome, solve};
pub use settings::{Form, Method, Mode, Sampling, Settings};
pub(crate) use sight::{Observer, Sight};
pub use status::Status;
pub(crate) use trail::Trail;
