//! The measurements of speed: tiltmc beside its peers, and the criterion benchmarks.

use std::env::consts::EXE_SUFFIX;

use crate::python;
use crate::shell::{Outcome, cargo, command, root, run, target};

/// Runs `benches/peers` in an environment under `target/peers`, on a release build unless `--binary` names another.
pub(crate) fn compare(arguments: &[String]) -> Outcome {
    let (folder, benches) = (target().join("peers"), root().join("benches"));
    let mut peers = command(python::install(&folder.join("venv"), &benches.join("peers/requirements.txt"))?);
    peers.args(["-m", "peers", "--output"]).arg(folder).env("PYTHONPATH", benches);
    if !arguments.iter().any(|argument| argument.starts_with("--binary") || argument == "--help") {
        run(&mut cargo("build --release --bin tiltmc"))?;
        peers.arg("--binary").arg(target().join(format!("release/tiltmc{EXE_SUFFIX}")));
    }
    run(peers.args(arguments))
}

/// Runs the criterion benchmarks with `arguments`.
pub(crate) fn bench(arguments: &[String]) -> Outcome {
    run(cargo("bench --package is-benches --features measure --bench engine --").args(arguments))
}

pub(crate) fn bench_credit(arguments: &[String]) -> Outcome {
    run(cargo("bench --package is-benches --features measure --bench credit --").args(arguments))
}

pub(crate) fn bench_market(arguments: &[String]) -> Outcome {
    run(cargo("bench --package is-benches --features measure --bench market --").args(arguments))
}
