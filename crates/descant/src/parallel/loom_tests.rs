//! The hand-over, pause, stop and mailbox protocols under every interleaving that loom explores. An
//! `UnsafeCell` stands for the iterate: loom fails any access that a protocol leaves unordered.
#![allow(unsafe_code)]

use std::sync::Arc;

use loom::cell::UnsafeCell;
use loom::thread::{self, JoinHandle};

use super::barrier::Barrier;
use super::control::Control;
use super::mailbox::Mailbox;
use super::milestones::Milestones;
use super::pool::{Pool, PoolState};
use super::signal::WaitPolicy;
use super::team::Team;

struct Counter(UnsafeCell<usize>);

// SAFETY: loom checks that no two accesses race, which is the point of these tests.
unsafe impl Sync for Counter {}

impl Counter {
    fn add(&self, amount: usize) -> usize {
        // SAFETY: as above.
        self.0.with_mut(|count| unsafe {
            *count += amount;
            *count
        })
    }
}

struct World {
    pool_state: PoolState,
    control: Control,
    updates: [Counter; 2],
}

impl World {
    fn total(&self) -> usize {
        self.updates.iter().map(|counter| counter.add(0)).sum()
    }
}

fn check(preemptions: usize, model: impl Fn() + Send + Sync + 'static) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = Some(preemptions);
    builder.check(model);
}

/// Runs up to `phases` phases on two workers, one update each, while `user` sends requests from a
/// third thread. Returns the number of phases that ran.
fn run(phases: usize, user: fn(&World)) -> usize {
    let updates = [(); 2].map(|()| Counter(UnsafeCell::new(0)));
    let world = Arc::new(World {
        pool_state: PoolState::new(2, WaitPolicy::Spin),
        control: Control::default(),
        updates,
    });
    let [for_worker, for_user] = [world.clone(), world.clone()];
    let worker = thread::spawn(move || for_worker.pool_state.serve(1, &for_worker.control));
    let user = thread::spawn(move || user(&for_user));
    let pool = Pool::new(&world.pool_state, &world.control);
    let mut finished = 0;
    while finished < phases && world.control.should_continue() {
        pool.run(2, &|worker| _ = world.updates[worker].add(1));
        finished += 1;
        assert_eq!(world.total(), 2 * finished);
    }
    drop(pool);
    world.control.finish();
    worker.join().unwrap();
    user.join().unwrap();
    finished
}

#[test]
fn each_phase_is_handed_over_and_back_exactly_once() {
    check(3, || assert_eq!(run(2, |_| ()), 2));
}

#[test]
fn nothing_is_updated_between_pause_and_resume() {
    let user = |world: &World| {
        world.control.pause();
        assert!(world.total().is_multiple_of(2));
        world.control.resume();
    };
    check(2, move || assert_eq!(run(2, user), 2));
}

#[test]
fn a_second_pause_waits_as_the_first_did() {
    let user = |world: &World| {
        for _ in 0..2 {
            world.control.pause();
            world.total();
            world.control.resume();
        }
    };
    check(2, move || assert_eq!(run(1, user), 1));
}

#[test]
fn stopping_a_paused_run_ends_every_thread() {
    let user = |world: &World| {
        world.control.pause();
        world.control.stop();
        assert!(world.control.interrupts());
    };
    check(2, move || _ = run(2, user));
}

#[test]
fn the_monitor_can_end_a_phase_at_any_moment() {
    check(2, || _ = run(2, |world| world.control.end_phase()));
}

#[test]
fn the_barrier_gives_every_worker_the_same_sums_and_the_same_halt() {
    check(3, || {
        let shared = Arc::new((
            Barrier::new(2, WaitPolicy::Spin),
            [0, 0].map(|count| Counter(UnsafeCell::new(count))),
        ));
        let work = |(barrier, counters): &(Barrier, [Counter; 2]), worker: usize| {
            let mut participant = barrier.participant(worker);
            for round in 1..=3 {
                // The two swap counters at each barrier.
                assert_eq!(counters[(worker + round) % 2].add(1), round);
                assert_eq!(participant.wait(round == 3 && worker == 1), Some(round < 3));
            }
        };
        let barrier = shared.clone();
        let other = thread::spawn(move || work(&shared, 1));
        work(&barrier, 0);
        other.join().unwrap();
    });
}

#[test]
fn milestones_order_each_message_with_its_reader_and_with_the_next_on_its_side() {
    check(3, || {
        let milestones = || Milestones::new(2, 0, WaitPolicy::Spin);
        let sides = || [0, 0].map(|count| Counter(UnsafeCell::new(count)));
        let shared = Arc::new((milestones(), milestones(), sides(), sides()));
        // As in a lagged pipeline: thread 0 gathers and scatters, and thread 1 solves.
        let for_solver = shared.clone();
        let solver = thread::spawn(move || {
            let (gathered, solved, sums, changes) = &*for_solver;
            for step in 0..3 {
                gathered.wait(0..1, step as u64 + 1).unwrap();
                changes[step % 2].add(sums[step % 2].add(0));
                solved.poster(1).post(step as u64 + 1);
            }
        });
        let (gathered, solved, sums, changes) = &*shared;
        for step in 0..3 {
            sums[step % 2].add(step + 1);
            gathered.poster(0).post(step as u64 + 1);
            if step > 0 {
                solved.wait(1..2, step as u64).unwrap();
                assert_eq!(changes[(step - 1) % 2].add(0), step);
            }
        }
        solver.join().unwrap();
    });
}

/// Adds a job to any that is waiting, and starts a leader if asked. A leader adds its jobs to `done`,
/// so loom fails if two leaders overlap.
fn post(mailbox: &Arc<Mailbox<usize>>, done: &Arc<Counter>, job: usize) -> Option<JoinHandle<()>> {
    let (mailbox, done) = (mailbox.clone(), done.clone());
    mailbox.post(|waiting| waiting.unwrap_or(0) + job).then(|| {
        thread::spawn(move || {
            while let Some(job) = mailbox.take() {
                done.add(job);
                if mailbox.release_leader() {
                    break;
                }
            }
        })
    })
}

#[test]
fn every_posted_job_is_done_once_and_by_one_leader_at_a_time() {
    check(3, || {
        let (mailbox, done) = (Arc::new(Mailbox::new()), Arc::new(Counter(UnsafeCell::new(0))));
        let leaders = [1, 10, 100].map(|job| post(&mailbox, &done, job));
        leaders.into_iter().flatten().for_each(|leader| leader.join().unwrap());
        assert_eq!(done.add(0), 111);
    });
}

#[test]
fn a_stop_reaches_the_job_before_it_but_not_the_job_after_it() {
    check(3, || {
        let mailbox = Arc::new(Mailbox::new());
        let for_leader = mailbox.clone();
        mailbox.post(|_| "before");
        let leader = thread::spawn(move || {
            while for_leader.take() == Some("before") {
                // This job lasts until it is stopped.
                while for_leader.control.should_continue() {
                    thread::yield_now();
                }
            }
            assert!(!for_leader.control.is_stopped());
        });
        mailbox.stop();
        mailbox.post(|_| "after");
        leader.join().unwrap();
    });
}

#[test]
fn closing_the_mailbox_ends_a_leader_that_is_paused_or_waiting() {
    check(3, || {
        let mailbox = Arc::new(Mailbox::new());
        let for_leader = mailbox.clone();
        mailbox.post(|_| ());
        let leader = thread::spawn(move || {
            while for_leader.take().is_some() {
                for_leader.control.should_continue();
                for_leader.control.finish();
            }
        });
        mailbox.control.pause();
        mailbox.post(|_| ());
        mailbox.close();
        leader.join().unwrap();
    });
}
