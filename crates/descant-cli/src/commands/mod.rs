//! One module for each command.

pub mod solve;
mod solve_report;

use std::path::{Path, PathBuf};

use descant_io::OutputFile;

use crate::exit::refuse_if;

/// Checks the outputs before any work is done: each can be written, and none is another or an input.
fn check_outputs<const N: usize>(paths: [&Option<PathBuf>; N], inputs: &[&Path]) -> anyhow::Result<[Option<OutputFile>; N]> {
    let mut files = [const { None }; N];
    let mut taken = Vec::new();
    for (file, path) in files.iter_mut().zip(paths) {
        let Some(path) = path else { continue };
        *file = Some(OutputFile::check(path, inputs)?);
        let whole = std::path::absolute(path)?;
        let is_device = path.metadata().is_ok_and(|found| !found.is_file());
        refuse_if(taken.contains(&whole) && !is_device, &format!("two outputs would both go to {}", path.display()))?;
        taken.push(whole);
    }
    Ok(files)
}
