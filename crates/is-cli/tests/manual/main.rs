//! Every command, job and link in the README and under `docs/` works, and what they show is what the product prints
//! and draws today. `cargo xtask manual` renews that. The crate `is-manual` runs their Rust.
#![cfg(unix)]

mod files;
mod links;
mod pictures;
mod session;
mod transcript;

use std::fs;
use std::path::Path;

use tiltmc::Job;

use crate::files::{files, pages, read, root, scratch};
use crate::session::shell;

/// A job in the manual may ask for a long run; this much of it shows that it works.
const BRIEFLY: &str = "--set run.rel_error=0.02 --set run.max_seconds=3";

/// Runs a shell `line` in `folder`, and says what went wrong if it fails.
fn fault(folder: &Path, line: &str) -> Option<String> {
    let (status, printed) = shell(folder, line);
    (status != Some(0)).then(|| format!("{line}\nstatus {status:?}: {printed}"))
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

#[test]
fn every_command_runs_and_its_output_and_pictures_are_current() {
    let pages = pages();
    assert_sound(pages.len(), &pages.iter().flat_map(|page| session::replay(page)).collect::<Vec<_>>());
}

#[test]
fn every_link_leads_somewhere() {
    let crates = files(Path::new("crates")).into_iter().filter(|file| file.ends_with("README.md"));
    let pages: Vec<_> = pages().into_iter().chain(crates).chain(["docs/guides/tour.ipynb".into()]).collect();
    assert_sound(pages.len(), &pages.iter().flat_map(|page| links::broken(page)).collect::<Vec<_>>());
}

#[test]
fn the_index_lists_every_page() {
    let index = read("docs/README.md");
    for page in pages().iter().filter_map(|page| page.strip_prefix("docs").ok()?.to_str()) {
        assert!(page == "README.md" || index.contains(&format!("]({page})")), "docs/README.md lacks {page}");
    }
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
            faults.extend(fault(folder.path(), &format!("tiltmc {command} '{}' {BRIEFLY}", file.display())));
            checked += 1;
        }
    }
    assert_sound(checked, &faults);
}

/// A job in a page names its files as one in `docs/examples` would.
#[test]
fn every_complete_job_in_a_page_runs() {
    let (folder, mut faults) = (scratch(), Vec::new());
    for page in pages() {
        let (text, page) = (read(&page), page.display());
        let blocks = text.split("```").skip(1).step_by(2).filter_map(|block| block.strip_prefix("toml\n"));
        for (command, job) in blocks.filter_map(|block| Some((command_for(block)?, block))) {
            fs::write(folder.path().join("docs/examples/from-a-page.toml"), job).unwrap();
            let line = format!("tiltmc {command} docs/examples/from-a-page.toml {BRIEFLY}");
            faults.extend(fault(folder.path(), &line).map(|fault| format!("{page}:\n{job}{fault}")));
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn every_code_of_a_finding_is_in_the_manual_with_its_verdict() {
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
