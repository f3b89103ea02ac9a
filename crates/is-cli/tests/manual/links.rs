//! The links of a page to other files and to their headings.

use std::path::Path;

use crate::files::{read, root};

/// A message for each link of `page` whose file or heading is missing.
pub(crate) fn broken(page: &Path) -> Vec<String> {
    let prose = prose(page);
    let targets = prose.split("](").skip(1).filter_map(|rest| rest.split([')', ' ']).next());
    let is_sound = |target: &&str| {
        let (file, anchor) = target.split_once('#').unwrap_or((target, ""));
        let file = if file.is_empty() { page.to_owned() } else { page.with_file_name(file) };
        root().join(&file).exists() && (anchor.is_empty() || anchors(&file).iter().any(|known| known == anchor))
    };
    // An address, or an item of a crate's API, is no file.
    let broken = targets.filter(|target| !target.contains(':') && !is_sound(target));
    broken.map(|target| format!("{}: the link to {target} is broken", page.display())).collect()
}

/// A page without its blocks of code.
fn prose(page: &Path) -> String {
    read(page).split("```").step_by(2).collect()
}

/// The headings of a page, as GitHub spells them in links.
fn anchors(page: &Path) -> Vec<String> {
    let anchor = |heading: &str| {
        let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        words.replace(|c: char| !c.is_alphanumeric() && !"-_".contains(c), "")
    };
    prose(page).lines().filter(|line| line.starts_with('#')).map(anchor).collect()
}
