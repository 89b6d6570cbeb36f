//! A team for the work done before a run's pool exists. Each job spawns its own scoped threads.

use std::thread::Builder;
use std::time::Instant;

use super::stages::StageClock;
use super::team::Team;
use super::topology::Topology;

/// A pass over this many nonzeros takes many times as long as spawning a thread.
const NONZEROS_PER_STARTED_THREAD: usize = 500_000;

pub(crate) struct ScopedThreads {
    threads: usize,
    pub stages: StageClock,
}

impl ScopedThreads {
    /// As many threads as a pass over `nonzeros` keeps busy, up to `limit` and the usable cores.
    pub(crate) fn new(limit: Option<usize>, nonzeros: usize) -> Self {
        let wanted = (nonzeros / NONZEROS_PER_STARTED_THREAD).min(limit.unwrap_or(usize::MAX));
        let threads = if wanted > 1 { wanted.min(Topology::usable_threads()) } else { 1 };
        Self { threads, stages: StageClock::new() }
    }
}

impl Team for ScopedThreads {
    fn size(&self) -> usize {
        self.threads
    }

    fn run(&self, members: usize, job: &(dyn Fn(usize) + Sync)) {
        let began = Instant::now();
        std::thread::scope(|scope| {
            let is_refused =
                |&member: &usize| Builder::new().spawn_scoped(scope, move || job(member)).is_err();
            // The caller runs the part of any thread that cannot be spawned.
            Vec::from_iter((1..members).filter(is_refused).chain([0])).into_iter().for_each(job);
        });
        if members > 1 {
            self.stages.add_parallel_time(began.elapsed());
        }
    }

    fn clock(&self) -> Option<&StageClock> {
        Some(&self.stages)
    }
}
