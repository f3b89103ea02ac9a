//! Every command and job in the README and under `docs/` works. The crate `is-manual` runs their Rust.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;
use tiltmc::Job;

/// A job in the manual may ask for a long run; this much of it shows that it works.
const BRIEFLY: &str = "--set run.rel_error=0.02 --set run.max_seconds=3";

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

/// The files under `folder`, at any depth, relative to the root.
fn files(folder: &Path) -> Vec<PathBuf> {
    let mut entries: Vec<PathBuf> =
        fs::read_dir(root().join(folder)).unwrap().map(|entry| folder.join(entry.unwrap().file_name())).collect();
    entries.sort();
    entries.into_iter().flat_map(|path| if root().join(&path).is_dir() { files(&path) } else { vec![path] }).collect()
}

/// Each page's name, and its fenced blocks in `language`.
fn pages(language: &str) -> Vec<(String, Vec<String>)> {
    let mut pages = [files(Path::new("docs")), vec!["README.md".into()]].concat();
    pages.retain(|page| page.extension().is_some_and(|extension| extension == "md") && root().join(page).exists());
    let blocks = |page: &PathBuf| {
        let text = fs::read_to_string(root().join(page)).unwrap();
        let fenced = text.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n'));
        fenced.filter(|(tag, _)| tag.trim() == language).map(|(_, body)| body.to_owned()).collect()
    };
    pages.iter().map(|page| (page.display().to_string(), blocks(page))).collect()
}

/// A copy of the examples, so that what the commands write stays out of the repository.
fn scratch() -> TempDir {
    let scratch = tempfile::tempdir().unwrap();
    for file in files(Path::new("docs/examples")) {
        fs::create_dir_all(scratch.path().join(&file).parent().unwrap()).unwrap();
        fs::copy(root().join(&file), scratch.path().join(&file)).unwrap();
    }
    scratch
}

/// Runs a shell `line` in `folder`, and says what went wrong unless its status is `expected`.
fn fault(folder: &Path, line: &str, expected: &[i32]) -> Option<String> {
    let script = format!("set -o pipefail; tiltmc() {{ \"$TILTMC\" \"$@\"; }}; {line}");
    let mut shell = Command::new("bash");
    shell.args(["-c", &script]).current_dir(folder).env("HOME", folder).env("TILTMC", env!("CARGO_BIN_EXE_tiltmc"));
    let output = shell.output().unwrap();
    let is_right = output.status.code().is_some_and(|status| expected.contains(&status));
    (!is_right).then(|| format!("{line}\n{}: {}", output.status, String::from_utf8_lossy(&output.stderr)))
}

/// The command that a job is for; `None` if `text` is only part of one, or is not a job at all.
fn command_for(text: &str) -> Option<&'static str> {
    let has = |section: &str| {
        [format!("[{section}]"), format!("{section} ="), format!("\"{section}\":")]
            .iter()
            .any(|start| text.lines().any(|line| line.trim_start_matches([' ', '{']).starts_with(start)))
    };
    [("payoff", "price"), ("risk", "risk")]
        .into_iter()
        .find(|(section, _)| has("model") && has(section))
        .map(|pair| pair.1)
}

#[track_caller]
fn assert_sound(checked: usize, faults: &[String]) {
    assert!(checked > 0 && faults.is_empty(), "{} of {checked} fail:\n\n{}", faults.len(), faults.join("\n"));
}

/// A page's commands run in order in one folder. One whose shown output starts with `error` must be refused.
#[test]
fn every_command_runs() {
    let (mut checked, mut faults) = (0, Vec::new());
    for (page, blocks) in pages("console") {
        let folder = scratch();
        let text = format!("\n{}", blocks.concat()).replace("\\\n", " ");
        for (line, shown) in text.split("\n$ ").skip(1).map(|entry| entry.split_once('\n').unwrap_or((entry, ""))) {
            if line.starts_with("tiltmc ") || line.contains("| tiltmc ") {
                let expected: &[i32] = if shown.trim_start().starts_with("error") { &[1, 2, 3] } else { &[0] };
                faults.extend(fault(folder.path(), line, expected).map(|fault| format!("{page}: {fault}")));
                checked += 1;
            }
        }
    }
    assert_sound(checked, &faults);
}

#[test]
fn every_example_job_runs() {
    let (folder, mut checked, mut faults) = (scratch(), 0, Vec::new());
    for file in files(Path::new("docs/examples")) {
        if file.extension().is_some_and(|extension| extension == "toml" || extension == "json") {
            let job = Job::from_path(root().join(&file)).unwrap_or_else(|error| panic!("{}: {error}", file.display()));
            // A template holds only what the trades of a book have in common; a command in the manual runs it.
            if file.to_string_lossy().contains("template") {
                continue;
            }
            let command = if job.to_value().get("payoff").is_some() { "price" } else { "risk" };
            faults.extend(fault(folder.path(), &format!("tiltmc {command} '{}' {BRIEFLY}", file.display()), &[0]));
            checked += 1;
        }
    }
    assert_sound(checked, &faults);
}

/// A job in a page names its files as one in `docs/examples` would.
#[test]
fn every_complete_job_in_a_page_runs() {
    let (folder, mut faults) = (scratch(), Vec::new());
    for (page, blocks) in pages("toml") {
        for (command, job) in blocks.iter().filter_map(|block| Some((command_for(block)?, block))) {
            fs::write(folder.path().join("docs/examples/from-a-page.toml"), job).unwrap();
            let line = format!("tiltmc {command} docs/examples/from-a-page.toml {BRIEFLY}");
            faults.extend(fault(folder.path(), &line, &[0]).map(|fault| format!("{page}:\n{job}{fault}")));
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn every_code_of_a_finding_is_in_the_manual_with_its_verdict() {
    let read = |path: &str| fs::read_to_string(root().join(path)).unwrap();
    let (source, page) = (read("crates/is-core/src/statistics/finding.rs"), read("docs/trust.md"));
    let variants = source.split("pub enum Code {").nth(1).unwrap().split("Unknown(").next().unwrap();
    for variant in variants.lines().filter_map(|line| line.trim().strip_suffix(',')).filter(|name| !name.contains(' '))
    {
        let name: String = variant.chars().map(|c| if c.is_uppercase() { format!("_{c}") } else { c.into() }).collect();
        let code: tiltmc::Code = serde_json::from_value(name[1..].to_lowercase().into()).unwrap();
        let row = format!("| `{code}` | {} |", if code.casts_doubt() { "no" } else { "yes" });
        assert!(page.contains(&row), "{row}");
    }
}
