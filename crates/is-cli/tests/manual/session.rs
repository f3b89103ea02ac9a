//! Follows a page as its reader would: its commands run in order, in one folder.
//!
//! A command is a line of a `console` block that starts with `$ `. Output under it is held to what it prints, and must
//! start with `error` if it fails. A picture is held to the latest `--report`. With `RENEW_MANUAL` set, whatever is stale
//! is written again.

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::files::{read, root, scratch};
use crate::{pictures, transcript};

/// How the README runs the binary before it is installed.
const FROM_A_CLONE: &str = "cargo run --release -- ";

/// The exit status of a shell `line` in `folder`, and all that a terminal would show.
pub(crate) fn shell(folder: &Path, line: &str) -> (Option<i32>, String) {
    let script = format!("exec 2>&1; set -o pipefail; tiltmc() {{ \"$TILTMC\" \"$@\"; }}; {line}");
    let mut shell = Command::new("bash");
    shell.args(["-c", &script]).current_dir(folder).env("HOME", folder).env("TILTMC", env!("CARGO_BIN_EXE_tiltmc"));
    let output = shell.output().unwrap();
    (output.status.code(), String::from_utf8_lossy(&output.stdout).into_owned())
}

/// The faults of a page.
pub(crate) fn replay(page: &Path) -> Vec<String> {
    let (folder, text) = (scratch(), read(page));
    let is_renewing = std::env::var_os("RENEW_MANUAL").is_some();
    let mut session = Session { page, folder: folder.path(), is_renewing, report: String::new(), faults: Vec::new() };
    let part = |(index, part): (usize, &str)| match part.strip_prefix("console\n") {
        Some(block) if index % 2 == 1 => format!("console\n{}", session.block(block)),
        _ => {
            part.lines().filter_map(pictures::asked_for).for_each(|(file, titles)| session.picture(file, &titles));
            part.to_owned()
        }
    };
    let renewed = text.split("```").enumerate().map(part).collect::<Vec<_>>().join("```");
    if is_renewing && renewed != text {
        fs::write(root().join(page), renewed).unwrap();
    }
    session.faults.iter().map(|fault| format!("{}: {fault}", page.display())).collect()
}

struct Session<'a> {
    page: &'a Path,
    folder: &'a Path,
    is_renewing: bool,
    /// The HTML of the latest report.
    report: String,
    faults: Vec<String>,
}

impl Session<'_> {
    /// Runs a `console` block, and returns it as it should be.
    fn block(&mut self, block: &str) -> String {
        let mut entries: Vec<(String, String)> = Vec::new();
        for line in block.split_inclusive('\n') {
            match entries.last_mut().filter(|_| !line.starts_with("$ ")) {
                Some((command, _)) if command.ends_with("\\\n") => *command += line,
                Some((_, shown)) => *shown += line,
                None => entries.push((line.to_owned(), String::new())),
            }
        }
        entries.into_iter().map(|(command, shown)| format!("{command}{}", self.command(&command, shown))).collect()
    }

    /// Runs a `command`, and returns what the page should show under it.
    fn command(&mut self, command: &str, shown: String) -> String {
        let line = command.trim_start_matches("$ ").replace(FROM_A_CLONE, "tiltmc ");
        let (status, printed) = shell(self.folder, &line);
        let expected = if shown.trim_start().starts_with("error") { 1..=3 } else { 0..=0 };
        if !status.is_some_and(|status| expected.contains(&status)) {
            self.faults.push(format!("{line}status {status:?}: {printed}"));
            return shown;
        }
        if let Some(file) = line.split_whitespace().skip_while(|word| *word != "--report").nth(1) {
            self.report = fs::read_to_string(self.folder.join(file)).unwrap();
        }
        let Some(renewed) = transcript::renewed(&shown, &printed) else {
            self.faults.push(format!("{line}no longer prints a table that the page shows:\n{printed}"));
            return shown;
        };
        if shown.is_empty() || transcript::agree(&shown, &renewed) {
            return shown;
        }
        self.stale(format!("the output of {line}which is now:\n{renewed}"));
        renewed
    }

    fn picture(&mut self, file: &str, titles: &[&str]) {
        let Some(svg) = pictures::picture(&self.report, titles) else {
            return self.faults.push(format!("the report before {file} lacks one of the charts {titles:?}"));
        };
        let path = root().join(self.page.with_file_name(file));
        if self.is_renewing {
            fs::write(path, svg).unwrap();
        } else if !transcript::agree(&pictures::words(&fs::read_to_string(path).unwrap()), &pictures::words(&svg)) {
            self.stale(file.to_owned());
        }
    }

    fn stale(&mut self, what: String) {
        self.faults.extend((!self.is_renewing).then(|| format!("run `cargo xtask manual` to renew {what}")));
    }
}
