//! Handing one job after another to a leader thread, which may end between them.
//!
//! The mailbox holds one job, so a later one is merged into any that is still waiting. A stop applies
//! to the job under way and to the waiting one, but not to any that is posted after it.

use std::sync::Arc;

use super::control::Control;
use super::primitives::{Condvar, Mutex, sleep_until};

pub(crate) struct Mailbox<Job> {
    pub control: Arc<Control>,
    state: Mutex<State<Job>>,
    changed: Condvar,
}

struct State<Job> {
    waiting: Option<Job>,
    is_waiting_stopped: bool,
    /// Whether some thread is bound to call `take` again.
    has_leader: bool,
    is_closed: bool,
}

impl<Job> Default for State<Job> {
    fn default() -> Self {
        Self { waiting: None, is_waiting_stopped: false, has_leader: false, is_closed: false }
    }
}

impl<Job> Mailbox<Job> {
    pub(crate) fn new() -> Self {
        Self { control: Arc::default(), state: Mutex::default(), changed: Condvar::new() }
    }

    /// Posts the job that `merge` makes of the waiting one, if any. Returns whether the caller must
    /// start a leader, after the last one has ended.
    pub(crate) fn post(&self, merge: impl FnOnce(Option<Job>) -> Job) -> bool {
        let mut state = self.state.lock();
        state.waiting = Some(merge(state.waiting.take()));
        state.is_waiting_stopped = false;
        self.changed.notify_all();
        !std::mem::replace(&mut state.has_leader, true)
    }

    /// Blocks the leader until there is a job, and resets the control for it. `None` once the mailbox
    /// is closed.
    pub(crate) fn take(&self) -> Option<Job> {
        let is_ready = |state: &State<Job>| state.waiting.is_some() || state.is_closed;
        let mut state = sleep_until(&self.changed, self.state.lock(), is_ready);
        (!state.is_closed).then_some(())?;
        self.control.restart(state.is_waiting_stopped);
        state.waiting.take()
    }

    /// Lets the leader go unless a job is waiting, and returns whether it has gone.
    pub(crate) fn release_leader(&self) -> bool {
        let mut state = self.state.lock();
        state.has_leader = state.waiting.is_some();
        !state.has_leader
    }

    pub(crate) fn has_leader(&self) -> bool {
        self.state.lock().has_leader
    }

    pub(crate) fn stop(&self) {
        let mut state = self.state.lock();
        state.is_waiting_stopped = true;
        self.control.stop();
    }

    /// Stops the job under way, and gives out no other.
    pub(crate) fn close(&self) {
        let mut state = self.state.lock();
        state.is_closed = true;
        self.control.stop();
        self.changed.notify_all();
    }
}
