//! The manual's printed output and pictures, which `crates/is-cli/tests/manual` makes and checks.

use crate::shell::{Outcome, cargo, run};

pub(crate) fn renew(arguments: &[String]) -> Outcome {
    if !arguments.is_empty() {
        return Err("manual takes no arguments".into());
    }
    // Selecting the whole workspace gives the same features as `cargo xtask test`, and so shares its build.
    run(cargo("test --workspace --test manual -- every_command_runs").env("RENEW_MANUAL", "1"))
}
