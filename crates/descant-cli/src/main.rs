//! The `descant` program.

fn main() -> std::process::ExitCode {
    descant_cli::main()
}
