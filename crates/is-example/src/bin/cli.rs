//! The whole `tiltmc` command line, with this crate's kinds in it.

use is_example as _;

fn main() -> std::process::ExitCode {
    is_cli::main()
}
