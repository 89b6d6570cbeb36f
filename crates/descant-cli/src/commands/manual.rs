//! `descant completions` and `descant man`, both drawn from the flags themselves.

use std::io::Write;
use std::process::ExitCode;

use anyhow::Result;
use clap::Command;
use clap_complete::Shell;
use clap_mangen::Man;
use descant_harness::generate::Kind;

use crate::output;

const EXIT_STATUSES: [(u8, &str); 5] = [
    (0, "Converged, or done."),
    (1, "Bad input, or another error."),
    (2, "Bad usage."),
    (3, "Stopped short of the tolerance; the best result so far is written."),
    (130, "Interrupted; the best result so far is written, if solving had begun."),
];

pub fn completions(shell: Shell, program: Command) -> Result<ExitCode> {
    // `--format` and the generator kind have custom parsers, so clap does not know their values.
    let formats =
        ["libsvm", "table", "matrix-market", "parquet", "npy", "npz", "converted", "plink"];
    let mut program = program.mut_subcommands(|command| {
        command.mut_args(|flag| match flag.get_id().as_str() {
            "format" => flag.value_parser(formats),
            "kind" => flag.value_parser(Kind::ALL.map(Kind::name)),
            _ => flag,
        })
    });
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut program, "descant", &mut script);
    output::print(String::from_utf8(script)?).map(|()| ExitCode::SUCCESS)
}

/// One page, with a section for each command.
pub fn page(program: Command) -> Result<ExitCode> {
    let mut program = program.disable_help_subcommand(true);
    program.build();
    let mut page = Vec::new();
    let whole = Man::new(program.clone());
    whole.render_title(&mut page)?;
    whole.render_name_section(&mut page)?;
    whole.render_synopsis_section(&mut page)?;
    let examples = program.get_before_help().map(ToString::to_string).unwrap_or_default();
    writeln!(page, ".SH EXAMPLES\n.nf")?;
    examples
        .lines()
        .skip(1)
        .try_for_each(|line| writeln!(page, "{}", line.trim().replace('-', "\\-")))?;
    writeln!(page, ".fi\n.SH \"EXIT STATUS\"")?;
    EXIT_STATUSES
        .iter()
        .try_for_each(|(code, meaning)| writeln!(page, ".TP\n{code}\n{meaning}"))?;
    for command in program.get_subcommands() {
        let mut text = Vec::new();
        let part = Man::new(command.clone());
        part.render_synopsis_section(&mut text)?;
        part.render_description_section(&mut text)?;
        part.render_options_section(&mut text)?;
        let text = String::from_utf8(text)?.replace("\n.SH ", "\n.SS ");
        write!(page, ".SH \"DESCANT {}\"\n{text}", command.get_name().to_uppercase())?;
    }
    output::print(String::from_utf8(page)?).map(|()| ExitCode::SUCCESS)
}
