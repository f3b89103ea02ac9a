//! Imports point to lower layers only, and never in a circle.

mod cycles;

use std::collections::{BTreeMap, BTreeSet};
use std::process::Command;

use serde_json::Value;

/// From the lowest up. Crates in one layer do not import each other.
const LAYERS: [&[&str]; 10] = [
    &["is-math", "is-tables"],
    &["is-core", "is-asymptotics"],
    &["is-fitting", "is-market"],
    &["is-integration", "is-exercise", "is-credit"],
    &["is-models", "is-payoffs", "is-strategies", "is-risk"],
    &["is-positions"],
    &["tiltmc"],
    &["is-report"],
    &["is-cli", "is-harness"],
    &["is-python", "is-example", "is-manual", "is-benches", "xtask"],
];

/// Each package of the workspace, with its declared dependencies.
fn workspace() -> BTreeMap<String, Vec<Value>> {
    let output = Command::new(env!("CARGO")).args(["metadata", "--format-version=1", "--no-deps"]).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let metadata: Value = serde_json::from_slice(&output.stdout).unwrap();
    let entry = |package: &Value| (name(package).to_owned(), package["dependencies"].as_array().unwrap().clone());
    metadata["packages"].as_array().unwrap().iter().map(entry).collect()
}

fn name(package: &Value) -> &str {
    package["name"].as_str().unwrap()
}

fn layer(name: &str) -> usize {
    LAYERS
        .iter()
        .position(|layer| layer.contains(&name))
        .unwrap_or_else(|| panic!("give `{name}` a layer in {}", file!()))
}

/// The crates whose examples join a model, a payoff and a strategy, and so need each other to run.
const KINDS: [&str; 3] = ["is-models", "is-payoffs", "is-strategies"];

/// Dev-dependencies count too, but for those examples.
#[test]
fn imports_point_to_lower_layers() {
    let workspace = workspace();
    for (package, dependencies) in &workspace {
        let own = layer(package);
        let is_for_examples =
            |one: &&Value| one["kind"] == "dev" && KINDS.contains(&&**package) && KINDS.contains(&name(one));
        let imports = dependencies.iter().filter(|one| !is_for_examples(one)).map(name);
        for import in imports.filter(|import| workspace.contains_key(*import)) {
            assert!(layer(import) < own, "`{package}` imports `{import}`, which is not below it");
        }
    }
}

/// The example crate without its optional tools is a program on the four engine crates.
#[test]
fn the_engine_compiles_no_file_reader_or_terminal_code() {
    let workspace = workspace();
    let (mut reached, mut pending) = (BTreeSet::new(), vec!["is-example"]);
    while let Some(package) = pending.pop() {
        let needed = workspace
            .get(package)
            .into_iter()
            .flatten()
            .filter(|one| one["kind"].is_null() && one["optional"] == false);
        pending.extend(needed.map(name).filter(|import| reached.insert(*import)));
    }
    let own: Vec<&str> = reached.iter().copied().filter(|import| workspace.contains_key(*import)).collect();
    assert_eq!(own, ["is-core", "is-fitting", "is-math", "is-models", "is-payoffs", "is-strategies"]);
    for outsider in ["calamine", "clap", "csv", "encoding_rs", "indicatif", "miette", "plotters", "toml"] {
        assert!(!reached.contains(outsider), "the engine imports `{outsider}`");
    }
}
