//! The files that a job names: the text under a key `file` or `ratings`, at any depth.

use std::path::{Path, PathBuf};

use is_core::Result;
use is_core::params::same_name;
use serde_json::{Map, Value};

use super::Job;

/// The keys whose text names a file.
const FILE_KEYS: [&str; 2] = ["file", "ratings"];
/// The tables whose keys are the user's own words.
const FREE_TABLES: [&str; 3] = ["columns", "constants", "where"];

impl Job {
    /// Every file that the job reads, such as a portfolio, a curve or a surface.
    ///
    /// ```
    /// let job = tiltmc::Job::parse("model.rate.file = 'rates.csv'")?.with_directory("market");
    /// assert_eq!(job.files(), [std::path::Path::new("market/rates.csv")]);
    /// # Ok::<(), tiltmc::Error>(())
    /// ```
    pub fn files(&self) -> Vec<PathBuf> {
        names_in(&self.sections).into_iter().map(|name| self.directory.join(name)).collect()
    }

    /// This job with each of its [files](Self::files) replaced by the path that `moved` gives for it, if any.
    #[must_use]
    pub fn with_files_moved(mut self, mut moved: impl FnMut(&Path) -> Option<PathBuf>) -> Self {
        let mut rename = |name: &mut String| {
            if let Some(path) = moved(&self.directory.join(&name)) {
                *name = path.to_string_lossy().into_owned();
            }
        };
        self.sections.iter_mut().for_each(|(key, value)| rename_in(key, value, &mut rename));
        self
    }

    /// The portfolio file that the model reads, if it names one.
    pub fn model_file(&self) -> Option<PathBuf> {
        Some(self.directory.join(self.get("model.file")?.as_str()?))
    }

    /// This job with the paths of its [files](Self::files) made absolute, so that it no longer needs its directory.
    pub fn anchored(self) -> Result<Self> {
        let mut job = self.with_files_moved(|path| std::path::absolute(path).ok());
        // Set anew, it comes last in its section, as the fingerprints in stored journals have it.
        if let Some(name) = job.get("model.file").filter(|name| name.is_string()).cloned() {
            job.set("model.file", name)?;
        }
        Ok(job)
    }
}

/// The names of the files in `fields`, whose keys may be dotted.
pub(crate) fn names_in(fields: &Map<String, Value>) -> Vec<&str> {
    fn collect<'a>(key: &str, value: &'a Value, names: &mut Vec<&'a str>) {
        match value {
            Value::String(name) if ends_in(key, &FILE_KEYS) => names.push(name),
            Value::Array(entries) => entries.iter().for_each(|entry| collect("", entry, names)),
            Value::Object(table) if !ends_in(key, &FREE_TABLES) => {
                table.iter().for_each(|(key, value)| collect(key, value, names));
            }
            _ => {}
        }
    }
    let mut names = Vec::new();
    fields.iter().for_each(|(key, value)| collect(key, value, &mut names));
    names
}

fn rename_in(key: &str, value: &mut Value, rename: &mut impl FnMut(&mut String)) {
    match value {
        Value::String(name) if ends_in(key, &FILE_KEYS) => rename(name),
        Value::Array(entries) => entries.iter_mut().for_each(|entry| rename_in("", entry, rename)),
        Value::Object(table) if !ends_in(key, &FREE_TABLES) => {
            table.iter_mut().for_each(|(key, value)| rename_in(key, value, rename));
        }
        _ => {}
    }
}

fn ends_in(key: &str, names: &[&str]) -> bool {
    let last = key.rsplit('.').next().unwrap_or(key);
    names.iter().any(|name| same_name(last, name))
}
