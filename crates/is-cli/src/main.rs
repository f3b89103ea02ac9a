//! The `tiltmc` binary.

fn main() -> std::process::ExitCode {
    is_cli::main()
}
