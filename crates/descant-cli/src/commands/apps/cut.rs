//! `descant cut`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use clap::Args;
use descant_apps::submodular::minimum_cut;
use descant_io::Network;

use super::{Answer, RunFlags, in_file};

#[derive(Args)]
#[command(mut_arg("tol", |tol| tol.default_value("0")))]
#[command(mut_arg("coefficients", |file| file.help("Write 1 for each node on the source's side, else 0")))]
pub struct Arguments {
    /// A DIMACS max-flow file
    #[arg(value_name = "GRAPH")]
    path: PathBuf,
    #[command(flatten)]
    flags: RunFlags,
}

pub fn run(Arguments { path, flags }: &Arguments) -> Result<ExitCode> {
    let mut session = flags.begin(&[path], &None)?;
    let Network { nodes, source, sink, arcs, .. } = descant_io::read_network(path)?;
    let cut = minimum_cut(nodes, (source, sink), &arcs, session.start_solving())
        .map_err(in_file(path))?;
    let sides: Vec<f64> = cut.is_member.iter().copied().map(f64::from).collect();
    let metrics = vec![("objective", cut.value), ("gap", cut.gap)];
    session.finish(Answer { run: &cut.run, metrics, coefficients: &sides }, |_| Ok(()))
}
