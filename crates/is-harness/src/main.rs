//! The harness on the built-in kinds.

fn main() -> std::process::ExitCode {
    is_harness::main()
}
