//! The tasks that `is-harness` does.

use std::env::consts::EXE_SUFFIX;

use crate::shell::{Outcome, cargo, command, run, target};

pub(crate) const HELP: &str = "\
matrix, papers, coverage and laws take --help for their filters, and also:
  --package NAME  Run the binary NAME-harness of that package, which has its own kinds in it
  --dev           Use the dev profile, which builds sooner and gives other timings
";

pub(crate) fn matrix(arguments: &[String]) -> Outcome {
    harness("matrix", arguments)
}

pub(crate) fn papers(arguments: &[String]) -> Outcome {
    harness("papers", arguments)
}

pub(crate) fn coverage(arguments: &[String]) -> Outcome {
    harness("coverage", arguments)
}

pub(crate) fn laws(arguments: &[String]) -> Outcome {
    harness("laws", arguments)
}

pub(crate) fn job_reference(arguments: &[String]) -> Outcome {
    harness("job-reference", &[arguments, &["--dev".to_owned()]].concat())
}

fn harness(task: &str, arguments: &[String]) -> Outcome {
    let (mut package, mut profile, mut rest) = (None, "release", Vec::new());
    let mut arguments = arguments.iter().map(String::as_str);
    while let Some(argument) = arguments.next() {
        match argument {
            "--dev" => profile = "dev",
            "--package" | "-p" => package = Some(arguments.next().ok_or("--package needs a name")?),
            _ if argument.starts_with("--package=") => package = argument.strip_prefix("--package="),
            _ => rest.push(argument),
        }
    }
    let binary = package.map_or("is-harness".to_owned(), |package| format!("{package}-harness"));
    // With the command line selected too, the dependencies have the features of its build, and are shared with it.
    let selection = ["--package", "is-cli", "--package", package.unwrap_or("is-harness"), "--bin", &binary];
    run(cargo("build --profile").arg(profile).args(selection))?;
    let folder = target().join(if profile == "dev" { "debug" } else { profile });
    run(command(folder.join(binary + EXE_SUFFIX)).arg(task).args(rest))
}

pub(crate) fn snapshots(arguments: &[String]) -> Outcome {
    // Selecting the whole workspace gives the same features as `cargo xtask test`, and so shares its build.
    let mut test = cargo("test --workspace --test harness -- snapshots");
    match arguments {
        // The first difference is shown; `--accept` and `git diff` show them all.
        [] => run(test.env("INSTA_UPDATE", "no")),
        [flag] if flag == "--accept" => run(test.env("INSTA_UPDATE", "always")),
        _ => Err("snapshots takes --accept or nothing".into()),
    }
}
