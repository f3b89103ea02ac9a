//! The checks before a release. Each builds the dependencies anew, so CI leaves them out.

use std::path::Path;

use crate::shell::{Outcome, cargo, command, root, run, target};

const KINDS: [&str; 4] = ["is-models", "is-payoffs", "is-strategies", "is-risk"];

type Step = (&'static str, fn() -> Outcome);

/// The crates that a user of a published scheme alone must not have to compile.
const OPTIONAL: [&str; 3] = ["is-credit", "is-exercise", "is-integration"];

const STEPS: [Step; 6] = [
    ("outside", outside),
    ("alone", alone),
    ("features", features),
    ("systems", systems),
    ("doc", doc),
    ("package", package),
];

/// Windows and macOS, on which the tests do not run.
const TARGETS: [&str; 4] =
    ["x86_64-pc-windows-msvc", "x86_64-pc-windows-gnu", "aarch64-apple-darwin", "x86_64-apple-darwin"];

/// Runs the steps that are named, or all.
pub(crate) fn check(names: &[String]) -> Outcome {
    if let Some(name) = names.iter().find(|name| STEPS.iter().all(|step| step.0 != *name)) {
        return Err(format!("there is no step {name:?}; the steps are {}", STEPS.map(|step| step.0).join(", ")).into());
    }
    STEPS
        .iter()
        .filter(|step| names.is_empty() || names.iter().any(|name| name == step.0))
        .try_for_each(|step| step.1())
}

/// A crate outside the workspace prices an Asian call by `ghs`, and compiles none of the optional crates.
fn outside() -> Outcome {
    let (folder, crates) = (target().join("outside"), root().join("crates"));
    let import = |name| format!("{name} = {{ path = {:?}, default-features = false }}\n", crates.join(name));
    let imports = ["is-core", "is-models", "is-payoffs", "is-strategies"].map(import).concat();
    let manifest = format!("[workspace]\n[package]\nname = 'outside'\nedition = '2024'\n[dependencies]\n{imports}");
    std::fs::create_dir_all(folder.join("src"))?;
    std::fs::write(folder.join("Cargo.toml"), manifest)?;
    std::fs::copy(root().join("Cargo.lock"), folder.join("Cargo.lock"))?;
    std::fs::copy(crates.join("is-strategies/examples/ghs_alone.rs"), folder.join("src/main.rs"))?;
    run(cargo("run --release --target-dir target").current_dir(&folder))?;
    let lock = std::fs::read_to_string(folder.join("Cargo.lock"))?;
    OPTIONAL.iter().find(|name| lock.contains(*name)).map_or(Ok(()), |name| Err(format!("it needs {name}").into()))
}

/// Each crate of kinds builds and tests alone, and the four engine crates alone price an option.
fn alone() -> Outcome {
    KINDS.iter().try_for_each(|name| run(cargo("test --package").arg(name)))?;
    run(&mut cargo("run --package is-example --no-default-features --bin typed-price"))
}

/// The library and the strategies build with no feature, and with each alone.
fn features() -> Outcome {
    ["is-strategies", "tiltmc"].into_iter().try_for_each(features_of)
}

fn features_of(package: &str) -> Outcome {
    let manifest = std::fs::read_to_string(root().join("crates").join(package).join("Cargo.toml"))?;
    let table =
        manifest.lines().skip_while(|line| *line != "[features]").skip(1).take_while(|line| !line.starts_with('['));
    let names = table.filter(|line| !line.starts_with('#')).filter_map(|line| Some(line.split_once(" = ")?.0));
    for feature in [""].into_iter().chain(names.filter(|name| *name != "default")) {
        run(cargo("clippy --no-default-features --package").args([
            package,
            "--features",
            feature,
            "--",
            "-Dwarnings",
        ]))?;
    }
    Ok(())
}

/// The code and its tests type-check for each other system whose standard library is installed.
fn systems() -> Outcome {
    let sysroot = command("rustc").args(["--print", "sysroot"]).output()?.stdout;
    let libraries = Path::new(String::from_utf8(sysroot)?.trim()).join("lib/rustlib");
    for target in TARGETS {
        if libraries.join(target).exists() {
            // The Python module's build script needs that system's interpreter.
            run(cargo("check --workspace --exclude is-python --all-targets --target").arg(target))?;
        } else {
            eprintln!("{target} is not checked; `rustup target add {target}` installs it");
        }
    }
    Ok(())
}

fn doc() -> Outcome {
    run(cargo("doc --workspace --no-deps").env("RUSTDOCFLAGS", "-D warnings"))
}

/// Every crate packages, and builds from its package.
fn package() -> Outcome {
    run(&mut cargo("package --workspace --allow-dirty"))
}
