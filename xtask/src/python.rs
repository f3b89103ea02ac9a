//! The Python package's tests and linters, in an environment under `target/python`.
//!
//! The module is the library that Cargo builds with the rest of the workspace, so nothing is compiled twice.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::shell::{Outcome, cargo, command, root, run, target};

/// Builds the module and runs pytest with `arguments`.
pub(crate) fn test(arguments: &[String]) -> Outcome {
    // With `--tests` the features are those of `cargo test`, whose artefacts are then fresh.
    run(&mut cargo("build --workspace --lib --tests"))?;
    let site = stage()?;
    run(tool("pytest")?.args(arguments).env("PYTHONPATH", site))
}

/// Runs ruff on all the Python in the workspace, and mypy on the package's source and the peers' benchmark.
pub(crate) fn lint(_arguments: &[String]) -> Outcome {
    run(tool("ruff")?.arg("check").arg(root()))?;
    run(tool("ruff")?.args(["format", "--check"]).arg(root()))?;
    run(tool("mypy")?.arg("python"))?;
    run(tool("mypy")?.arg("peers").current_dir(root().join("benches")))
}

fn package() -> PathBuf {
    root().join("crates/is-python")
}

/// A module of the environment, to be run in the package's folder.
fn tool(module: &str) -> Outcome<Command> {
    let mut tool = command(environment()?);
    // Nothing is compiled at installation, and without a cache each Dask worker would compile all that it imports.
    tool.args(["-m", module]).current_dir(package()).env_remove("PYTHONDONTWRITEBYTECODE");
    Ok(tool)
}

fn environment() -> Outcome<PathBuf> {
    install(&target().join("python/venv"), &package().join("requirements-dev.txt"))
}

/// The interpreter of the environment in `folder`, which is made again whenever the requirements in `wanted` change.
pub(crate) fn install(folder: &Path, wanted: &Path) -> Outcome<PathBuf> {
    let python = folder.join(if cfg!(windows) { "Scripts/python.exe" } else { "bin/python" });
    let installed = folder.join("installed.txt");
    if !python.exists() || fs::read(&installed).ok() != Some(fs::read(wanted)?) {
        let base =
            std::env::var_os("PYTHON").unwrap_or_else(|| if cfg!(windows) { "python" } else { "python3" }.into());
        run(command(base).args(["-m", "venv", "--clear"]).arg(folder))
            .map_err(|error| format!("{error}; the Python tests need Python 3.10 or later, as python3 or in PYTHON"))?;
        let install = "-m pip install --quiet --no-compile --disable-pip-version-check --requirement";
        run(command(&python).args(install.split(' ')).arg(wanted))?;
        fs::copy(wanted, installed)?;
    }
    Ok(python)
}

/// Lays the package out as a wheel would, and returns the folder to import it from.
fn stage() -> Outcome<PathBuf> {
    let site = target().join("python/site");
    let staged = site.join("tiltmc");
    if staged.exists() {
        fs::remove_dir_all(&staged)?;
    }
    fs::create_dir_all(&staged)?;
    for entry in fs::read_dir(package().join("python/tiltmc"))? {
        let entry = entry?;
        if entry.path().extension().is_some_and(|extension| ["py", "pyi", "typed"].iter().any(|end| extension == *end))
        {
            fs::copy(entry.path(), staged.join(entry.file_name()))?;
        }
    }
    let library = target().join(format!("debug/{DLL_PREFIX}tiltmc_native{DLL_SUFFIX}"));
    fs::copy(library, staged.join(if cfg!(windows) { "_native.pyd" } else { "_native.abi3.so" }))?;
    Ok(site)
}
