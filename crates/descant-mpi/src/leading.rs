//! Rank 0 runs the ordinary command, and all ranks make its passes over their own rows.
//!
//! The command has a thread of its own, since only the first thread may call MPI.

use std::process::ExitCode;
use std::sync::Arc;
use std::sync::mpsc::{self, Sender};

use anyhow::Result;
use descant::Design;
use descant::ranks::{Link, RowShare, shared_design};
use descant_cli::commands::solve::Rank;
use descant_cli::exit;

use crate::figures::figures;
use crate::world::World;

/// What rank 0 tells the others to do next.
const END: u64 = 0;
const FIGURES: u64 = 1;
const SUM: u64 = 2;
const GATHER: u64 = 3;

enum Request {
    Question { common: Vec<f64>, own: Vec<Vec<f64>>, is_summed: bool, reply: Sender<Vec<Vec<f64>>> },
    Figures(Sender<Vec<Rank>>),
    End(ExitCode),
}

struct Requests(Sender<Request>);

impl Requests {
    /// Once the job is ending, a thread of the solver that is still at work waits for the process to go.
    fn send<T>(&self, request: impl FnOnce(Sender<T>) -> Request) -> T {
        let (reply, replied) = mpsc::channel();
        self.0.send(request(reply)).ok();
        replied.recv().unwrap_or_else(|_| {
            loop {
                std::thread::park();
            }
        })
    }
}

impl Link for Requests {
    fn ask(&self, common: Vec<f64>, own: Vec<Vec<f64>>, is_summed: bool) -> Vec<Vec<f64>> {
        self.send(|reply| Request::Question { common, own, is_summed, reply })
    }
}

/// `command` is given the whole matrix and a way to ask for the ranks' figures, on rank 0 alone.
pub fn run(
    mut share: RowShare,
    (cuts, nonzeros): (Vec<usize>, usize),
    world: &World,
    command: impl FnOnce(Design, &dyn Fn() -> Vec<Rank>) -> Result<ExitCode> + Send,
) -> ExitCode {
    if !world.is_root() {
        loop {
            match world.await_order() {
                END => return ExitCode::SUCCESS,
                FIGURES => drop(figures(nonzeros, world)),
                order => drop(answer(&mut share, Vec::new(), Vec::new(), order == SUM, world)),
            }
        }
    }
    let (sender, requests) = mpsc::channel();
    let link = Arc::new(Requests(sender));
    std::thread::scope(|scope| {
        scope.spawn(move || {
            let job =
                || command(shared_design(link.clone(), cuts), &|| link.send(Request::Figures));
            let ended = std::panic::catch_unwind(std::panic::AssertUnwindSafe(job));
            let code = ended
                .map_or(ExitCode::FAILURE, |own| own.unwrap_or_else(|error| exit::report(&error)));
            link.0.send(Request::End(code)).ok();
        });
        for request in requests {
            match request {
                Request::Question { common, own, is_summed, reply } => {
                    world.order(if is_summed { SUM } else { GATHER });
                    reply.send(answer(&mut share, common, own, is_summed, world)).ok();
                }
                Request::Figures(reply) => {
                    world.order(FIGURES);
                    reply.send(figures(nonzeros, world)).ok();
                }
                Request::End(code) => {
                    world.order(END);
                    return code;
                }
            }
        }
        world.abort()
    })
}

/// Only rank 0 has the question beforehand, and the replies afterwards.
fn answer(
    share: &mut RowShare,
    common: Vec<f64>,
    own: Vec<Vec<f64>>,
    is_summed: bool,
    world: &World,
) -> Vec<Vec<f64>> {
    let (common, own) = (world.broadcast(common), world.scatter(own));
    // Unwinding would wait for the command's thread, which waits for this reply.
    let reply =
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| share.answer(&common, &own)));
    let reply = reply.unwrap_or_else(|_| world.abort());
    if is_summed { vec![world.reduce(reply)] } else { world.gather(reply) }
}
