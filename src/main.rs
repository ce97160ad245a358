//! The `storebuf` command.

fn main() -> std::process::ExitCode {
    storebuf::cli::main()
}
