//! `descant completions` and `descant man`, both drawn from the flags themselves.

use std::io::Write;
use std::process::ExitCode;

use anyhow::Result;
use clap::Command;
use clap_complete::Shell;
use clap_mangen::Man;

use crate::output;

pub fn completions(shell: Shell, mut program: Command) -> Result<ExitCode> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut program, "descant", &mut script);
    output::print(String::from_utf8(script)?).map(|()| ExitCode::SUCCESS)
}

/// One page, with a section for each command.
pub fn page(program: Command) -> Result<ExitCode> {
    let mut program = program.disable_help_subcommand(true);
    program.build();
    let (mut page, whole) = (Vec::new(), Man::new(program.clone()));
    whole.render_title(&mut page)?;
    whole.render_name_section(&mut page)?;
    whole.render_synopsis_section(&mut page)?;
    for command in program.get_subcommands() {
        let (mut text, part) = (Vec::new(), Man::new(command.clone()));
        part.render_synopsis_section(&mut text)?;
        part.render_description_section(&mut text)?;
        part.render_options_section(&mut text)?;
        let text = String::from_utf8(text)?.replace("\n.SH ", "\n.SS ");
        write!(page, ".SH \"DESCANT {}\"\n{text}", command.get_name().to_uppercase())?;
    }
    output::print(String::from_utf8(page)?).map(|()| ExitCode::SUCCESS)
}
