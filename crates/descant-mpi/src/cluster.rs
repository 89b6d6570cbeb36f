//! Rank 0's handle on all ranks, which any of its threads may use.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, MutexGuard};

use descant::Layout;
use descant::ranks::{Network, Ranks, Team, Transform};
use descant_cli::commands::solve;

use crate::rank::{Rank, Survey};
use crate::request::{Request, View};
use crate::stats::gather_stats;
use crate::world::World;

pub struct Cluster {
    world: &'static World,
    /// Rank 0's own part, and the id of the view that all ranks have. The lock is held throughout a
    /// request, so no two threads call MPI at once.
    own: Mutex<(Rank, Option<u64>)>,
    /// Rank k holds the data's rows `cuts[k]..cuts[k + 1]`.
    pub cuts: Vec<usize>,
    pub survey: Survey,
    pub nonzeros: usize,
    /// The ranks' number and speed; `None` if every working set must be gathered.
    pub network: Option<Network>,
    /// The counter behind `new_id`. Relaxed ordering suffices, since ids need only differ.
    last_id: AtomicU64,
}

type Guard<'a> = MutexGuard<'a, (Rank, Option<u64>)>;

/// Where the updates of a working set are made.
#[derive(Clone, Copy, PartialEq)]
pub enum Placement {
    Quickest,
    Gathered,
    Owned,
}

impl Cluster {
    pub fn new(own: Rank, placement: Placement, world: &'static World, team: &dyn Team) -> Self {
        world.announce(&Request::Survey);
        let survey = own.survey(team);
        let [latency, number_seconds] = survey.message_seconds;
        let network = Network {
            ranks: world.count(),
            threads: own.threads(),
            is_preferred: placement == Placement::Owned,
            latency,
            number_seconds,
        };
        Self {
            cuts: own.cuts().to_vec(),
            nonzeros: survey.row_lengths.iter().map(|&len| len as usize).sum(),
            network: (placement != Placement::Gathered).then_some(network),
            own: Mutex::new((own, None)),
            last_id: AtomicU64::new(0),
            survey,
            world,
        }
    }

    /// A new id for a view or a working set.
    pub fn new_id(&self) -> u64 {
        self.last_id.fetch_add(1, Relaxed)
    }

    /// Takes the request lock. Poison aborts the job, since a thread that panicked in a request has
    /// left the other ranks waiting.
    fn lock(&self) -> Guard<'_> {
        self.own.lock().unwrap_or_else(|_| self.world.abort())
    }

    /// Sends the request to the other ranks, and runs `own_part`, which is rank 0's part of it.
    pub fn ask<T>(&self, request: &Request, own_part: impl FnOnce(&mut Rank) -> T) -> T {
        let (own, _) = &mut *self.lock();
        self.world.announce(request);
        own_part(own)
    }

    /// As [`ask`](Self::ask), after giving all ranks this view if they have another.
    pub fn ask_about<T>(
        &self,
        (id, view): (u64, &View),
        request: &Request,
        team: &dyn Team,
        own_part: impl FnOnce(&mut Rank) -> T,
    ) -> T {
        let (own, _) = &mut *self.lock_in_view((id, view), team);
        self.world.announce(request);
        own_part(own)
    }

    /// Has every rank store its rows in this layout.
    pub fn arrange(&self, layout: Layout, team: &dyn Team) {
        drop(self.lock_in_view((self.new_id(), &View::new(layout, &Transform::default())), team));
    }

    fn lock_in_view(&self, (id, view): (u64, &View), team: &dyn Team) -> Guard<'_> {
        let mut guard = self.lock();
        let (own, current) = &mut *guard;
        if current.replace(id) != Some(id) {
            self.world.announce(&Request::SetView(view.clone()));
            own.set_view(view, team);
        }
        guard
    }

    pub fn stats(&self) -> Vec<solve::Rank> {
        self.ask(&Request::Stats, |own| gather_stats(own.nonzeros, self.world))
    }

    /// Tells the other ranks to exit. The lock is never released, so a later request blocks until
    /// the process exits.
    pub fn end(&self) {
        std::mem::forget(self.lock());
        self.world.announce(&Request::End);
    }
}
