//! The end of a run as a [`Future`].

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use super::shared_state::SharedState;
use super::snapshot::Solution;
use crate::error::Result;

/// The future of [`SharedSolver::completion`](crate::SharedSolver::completion). It needs no
/// particular runtime, and counts as a clone of the handle: the run goes on while either is held.
#[must_use = "the solver runs in any case; this only tells its result"]
pub struct Completion {
    pub(super) run: Arc<SharedState>,
    pub(super) _solver: Arc<dyn Send + Sync + std::panic::RefUnwindSafe>,
}

impl Future for Completion {
    type Output = Result<Solution>;

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        self.run.poll(context.waker())
    }
}

impl std::fmt::Debug for Completion {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Completion").finish_non_exhaustive()
    }
}
