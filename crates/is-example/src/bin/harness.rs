//! The harness with this crate's kinds in it: `cargo xtask matrix --package is-example`.

use is_example as _;

fn main() -> std::process::ExitCode {
    is_harness::main()
}
