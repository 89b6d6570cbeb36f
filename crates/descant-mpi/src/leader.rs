//! Gathered updates: rank 0 runs the ordinary command, and each pass over the matrix is done by all
//! ranks, each on its rows.
//!
//! The command runs on a second thread, since only the main thread may call MPI.

use std::process::ExitCode;
use std::sync::Arc;
use std::sync::mpsc::{self, Sender};

use anyhow::Result;
use descant::Design;
use descant::ranks::{Link, RowShare, shared_design};
use descant_cli::commands::solve::Rank;
use descant_cli::exit;

use crate::stats::gather_stats;
use crate::world::World;

/// Opcodes that rank 0 sends to the other ranks.
const END: u64 = 0;
const STATS: u64 = 1;
const SUM: u64 = 2;
const GATHER: u64 = 3;

/// A message from the command's threads to the MPI thread of rank 0.
enum Request {
    /// A pass over the matrix. Rank k gets `common` and `per_rank[k]`.
    Pass {
        common: Vec<f64>,
        per_rank: Vec<Vec<f64>>,
        is_summed: bool,
        reply: Sender<Vec<Vec<f64>>>,
    },
    Stats(Sender<Vec<Rank>>),
    End(ExitCode),
}

/// The solver's link to the ranks, through the MPI thread.
struct ChannelLink(Sender<Request>);

impl ChannelLink {
    /// Sends a request and waits for the reply. If the job is already ending there is no reply, and
    /// the calling thread parks until the process exits.
    fn send<T>(&self, request: impl FnOnce(Sender<T>) -> Request) -> T {
        let (reply, receiver) = mpsc::channel();
        self.0.send(request(reply)).ok();
        receiver.recv().unwrap_or_else(|_| {
            loop {
                std::thread::park();
            }
        })
    }
}

impl Link for ChannelLink {
    fn ask(&self, common: Vec<f64>, per_rank: Vec<Vec<f64>>, is_summed: bool) -> Vec<Vec<f64>> {
        self.send(|reply| Request::Pass { common, per_rank, is_summed, reply })
    }
}

/// Runs `command` on rank 0, while every rank serves passes over its `local_rows`. `command` gets
/// the distributed matrix, and a function that gathers the ranks' statistics.
pub fn run(
    mut local_rows: RowShare,
    (cuts, nonzeros): (Vec<usize>, usize),
    world: &World,
    command: impl FnOnce(Design, &dyn Fn() -> Vec<Rank>) -> Result<ExitCode> + Send,
) -> ExitCode {
    if !world.is_root() {
        loop {
            match world.await_opcode() {
                END => return ExitCode::SUCCESS,
                STATS => drop(gather_stats(nonzeros, world)),
                opcode => {
                    drop(run_pass(&mut local_rows, Vec::new(), Vec::new(), opcode == SUM, world))
                }
            }
        }
    }
    let (sender, requests) = mpsc::channel();
    let link = Arc::new(ChannelLink(sender));
    std::thread::scope(|scope| {
        scope.spawn(move || {
            let job = || command(shared_design(link.clone(), cuts), &|| link.send(Request::Stats));
            let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(job));
            let code = outcome.map_or(ExitCode::FAILURE, |result| {
                result.unwrap_or_else(|error| exit::report(&error))
            });
            link.0.send(Request::End(code)).ok();
        });
        for request in requests {
            match request {
                Request::Pass { common, per_rank, is_summed, reply } => {
                    world.send_opcode(if is_summed { SUM } else { GATHER });
                    reply.send(run_pass(&mut local_rows, common, per_rank, is_summed, world)).ok();
                }
                Request::Stats(reply) => {
                    world.send_opcode(STATS);
                    reply.send(gather_stats(nonzeros, world)).ok();
                }
                Request::End(code) => {
                    world.send_opcode(END);
                    return code;
                }
            }
        }
        world.abort()
    })
}

/// Runs one pass on all ranks. Only rank 0 supplies the inputs and receives the replies.
fn run_pass(
    local_rows: &mut RowShare,
    common: Vec<f64>,
    per_rank: Vec<Vec<f64>>,
    is_summed: bool,
    world: &World,
) -> Vec<Vec<f64>> {
    let common = world.broadcast(common);
    let local = world.scatter(per_rank);
    // Abort on a panic: unwinding would join the command's thread, which waits for this reply.
    let reply = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
        local_rows.answer(&common, &local)
    }));
    let reply = reply.unwrap_or_else(|_| world.abort());
    if is_summed { vec![world.reduce(reply)] } else { world.gather(reply) }
}
