//! The project's development commands: `cargo xtask TASK`.

mod harness;
mod manual;
mod package;
mod peers;
mod python;
mod shell;

use std::process::ExitCode;

use crate::shell::{Outcome, cargo, run};

/// A task's name, its line of help, and what it does with the arguments after its name.
type Task = (&'static str, &'static str, fn(&[String]) -> Outcome);

const TASKS: &[Task] = &[
    ("test", "Run every test; arguments go to `cargo test` and leave out the Python tests", test),
    ("python", "Run the Python tests alone; arguments go to pytest", python::test),
    ("python-lint", "Check the Python sources with ruff and mypy", python::lint),
    ("matrix", "Run every model × payoff × strategy, and write target/matrix.{md,json,html}", harness::matrix),
    ("papers", "Recompute the papers' tables beside the printed figures", harness::papers),
    (
        "coverage",
        "Count how often the 95% intervals hold, on the papers' contracts and thousands of random jobs",
        harness::coverage,
    ),
    ("laws", "Hold thousands of random jobs of every kind to laws that need no reference", harness::laws),
    ("snapshots", "Check the snapshots of every pairing; with --accept, update them", harness::snapshots),
    ("job-reference", "Write docs/job-reference.md from the registries", harness::job_reference),
    ("manual", "Renew the printed output and the pictures of the README and docs/", manual::renew),
    ("peers", "Time tiltmc beside QuantLib, FinancePy and NumPy; --help lists the options", peers::compare),
    ("bench", "Run the benchmarks of each stage, model and fit; arguments go to criterion", peers::bench),
    ("bench-credit", "Time `tiltmc risk` against crude sampling, and on up to a million obligors", peers::bench_credit),
    ("bench-market", "Time the schemes for the risk of positions, and up to 10,000 of them", peers::bench_market),
    (
        "package-check",
        "Check crates alone, features alone, other systems, the API docs and the packages",
        package::check,
    ),
];

fn test(arguments: &[String]) -> Outcome {
    // Given a test's name itself, Cargo would also link the Python module as a test, which only Python can load.
    let is_name = arguments.first().is_some_and(|first| !first.starts_with('-'));
    let passed = arguments.iter().filter(|argument| !is_name || *argument != "--");
    let rust = run(cargo("test --workspace --no-fail-fast").args(is_name.then_some("--")).args(passed));
    if arguments.is_empty() { rust.and(python::test(&[])) } else { rust }
}

fn usage() -> String {
    let lines: String = TASKS.iter().map(|(name, help, _)| format!("  {name:15} {help}\n")).collect();
    format!("Usage: cargo xtask TASK [ARGUMENTS]\n\n{lines}\n{}", harness::HELP)
}

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let name = arguments.first().map_or("help", String::as_str);
    match TASKS.iter().find(|task| task.0 == name).map(|task| task.2(&arguments[1..])) {
        Some(Ok(())) => ExitCode::SUCCESS,
        Some(Err(error)) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
        None if matches!(name, "help" | "--help" | "-h") => {
            print!("{}", usage());
            ExitCode::SUCCESS
        }
        None => {
            eprint!("error: there is no task {name:?}\n\n{}", usage());
            ExitCode::from(2)
        }
    }
}
