//! Opens a report in headless Chromium and asks it a question.

use std::path::PathBuf;
use std::process::Command;

use is_report::Report;
use serde_json::Value;

const NAMES: [&str; 3] = ["chromium", "chromium-browser", "google-chrome"];
const QUIET: &str = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
                     --disable-component-update --disable-sync --window-size=1400,1000 --dump-dom";

/// `$CHROMIUM`, or else a browser on the path.
fn find() -> Option<PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let mut on_path = std::env::split_paths(&path).flat_map(|folder| NAMES.map(|name| folder.join(name)));
    std::env::var_os("CHROMIUM").map(PathBuf::from).or_else(|| on_path.find(|program| program.is_file()))
}

/// Chromium does not start as root with its sandbox.
fn is_root(own_file: &std::path::Path) -> bool {
    #[cfg(unix)]
    return std::os::unix::fs::MetadataExt::uid(&own_file.metadata().unwrap()) == 0;
    #[cfg(not(unix))]
    false
}

/// What the JavaScript function body `script` returns on the loaded page; `None` if there is no browser.
///
/// `.ci/run` sets `CHROMIUM`, so there these tests are never passed over.
pub(crate) fn ask(report: &Report, script: &str) -> Option<Value> {
    let Some(browser) = find() else {
        eprintln!("skipped: install Chromium, or name it in CHROMIUM");
        return None;
    };
    let folder = tempfile::tempdir().unwrap();
    let page = folder.path().join("report.html");
    let probe = format!(
        "<script>const all = (selector) => [...document.querySelectorAll(selector)];
         const answer = JSON.stringify((() => {{ {script} }})());
         document.documentElement.replaceChildren(answer);</script>"
    );
    std::fs::write(&page, report.html().replace("</body>", &probe)).unwrap();
    let output = Command::new(browser)
        .args(QUIET.split_whitespace())
        .args(is_root(&page).then_some("--no-sandbox"))
        .arg(format!("--user-data-dir={}", folder.path().join("profile").display()))
        .arg(&page)
        .output()
        .unwrap();
    let dom = String::from_utf8_lossy(&output.stdout);
    let answer = dom.split_once(r#"<html lang="en">"#).and_then(|(_, rest)| rest.rsplit_once("</html>"));
    let text = answer.map_or("", |(text, _)| text).replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&");
    let failure = |_| panic!("the page gave no answer: {}", String::from_utf8_lossy(&output.stderr));
    Some(serde_json::from_str(&text).unwrap_or_else(failure))
}
