//! Opens a book, and lays each of its rows over the template.

use std::collections::BTreeSet;
use std::fmt;
use std::fs::File;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, BufRead, BufReader, Read, Seek};
use std::path::{Path, PathBuf};

use is_core::params::same_name;
use is_core::{Error, Result};
use is_market::Reading;
use serde_json::{Map, Value};

use super::lines::{self, LineSource};
use super::options::Options;
use super::table::TableSource;
use super::trade::{Entry, Source, Terms, Trade, cannot_read};
use super::underlyings::Underlyings;
use crate::job::files;
use crate::{Job, unreadable};

/// The largest book.
const MAX_BYTES: u64 = 2 << 30;
/// The version that fingerprints name. It stays, so that the journals of earlier versions resume.
const FINGERPRINT_VERSION: &str = "0.1.0";

/// The trades of a file, in order. A faulty trade is still a [`Trade`]; an error means that the file failed.
pub struct Book {
    source: Box<dyn Source>,
    /// A trade that was taken and put back.
    returned: Option<Trade>,
    /// The row of the last trade, if trades are numbered in place of their lines.
    position: Option<u64>,
    template: Job,
    overrides: Map<String, Value>,
    threads: Option<usize>,
    fingerprint: u64,
    is_workbook: bool,
    survey: Survey,
    underlyings: Underlyings,
}

/// What a first pass over the rows finds.
#[derive(Default)]
struct Survey {
    trades: usize,
    has_quantities: bool,
    files: Vec<PathBuf>,
    notes: Vec<String>,
}

impl Book {
    /// Opens a book, whose format is told by its content. Files that its trades name are relative to it.
    pub fn open(path: impl AsRef<Path>, options: &Options) -> Result<Self> {
        let (path, name) = (path.as_ref(), path.as_ref().display().to_string());
        let file = File::open(path).map_err(|error| cannot_read(&name, error))?;
        match file.metadata() {
            Ok(metadata) if metadata.is_file() => Self::new(file, &name, path.parent(), options),
            _ => Self::from_reader(file, &name, options),
        }
    }

    /// Reads a book from a stream, called `name` in errors, through a temporary file.
    pub fn from_reader(reader: impl Read, name: &str, options: &Options) -> Result<Self> {
        let mut reader = BufReader::new(reader);
        // Such a stream is a device that never ends.
        if reader.fill_buf().map_err(|error| cannot_read(name, error))?.starts_with(&[0; 8]) {
            return Err(Error::invalid("", format!("{name}: holds binary data, not a book")));
        }
        Self::new(is_tables::temporary_copy(reader, name).map_err(unreadable)?, name, None, options)
    }

    fn new(mut file: File, name: &str, directory: Option<&Path>, options: &Options) -> Result<Self> {
        let template = options.template.clone().anchored()?.with_directory(directory.unwrap_or(Path::new("")));
        // What would fail in every row fails once, here.
        let common = template.amended(&options.overrides)?;
        let threads = common.run()?.threads;
        if options.overrides.keys().any(|key| same_name(key, "strategy")) {
            common.strategy_kind().map_err(|error| error.within("strategy"))?;
        }
        common.calendar()?;

        let failed = |error| cannot_read(name, error);
        let mut hasher = DefaultHasher::new();
        digest(&mut file, &mut hasher).map_err(failed)?;
        hash_options(&common, options, &mut hasher)?;
        let is_workbook = lines::head(&mut file).map_err(failed)?.starts_with(b"PK");
        let mut source: Box<dyn Source> = if lines::is_json_lines(&mut file).map_err(failed)? {
            Box::new(LineSource::open(file, name, options, common.clone())?)
        } else {
            Box::new(TableSource::open(file, name, options, common.clone())?)
        };
        let mut underlyings = Underlyings::new(common.clone(), &options.overrides)?;
        let survey = Survey::of(source.as_mut(), &common, &mut underlyings)?;
        let (overrides, fingerprint) = (options.overrides.clone(), hasher.finish());
        Ok(Self {
            source,
            returned: None,
            position: None,
            template,
            overrides,
            threads,
            fingerprint,
            is_workbook,
            survey,
            underlyings,
        })
    }

    /// Gives each trade its position as its `row`, from 1, for a book whose lines the user does not see.
    #[must_use]
    pub fn numbered(self) -> Self {
        Self { position: Some(0), ..self }
    }

    /// What the user should be told, such as how the columns are read. Each note is safe to print.
    pub fn notes(&self) -> &[String] {
        &self.survey.notes
    }

    /// The number of trades in the file, faulty ones included.
    pub fn trades(&self) -> usize {
        self.survey.trades
    }

    /// Whether any trade has a quantity.
    pub fn has_quantities(&self) -> bool {
        self.survey.has_quantities
    }

    /// Every file that the template, the overrides or a trade names, once.
    pub fn files(&self) -> &[PathBuf] {
        &self.survey.files
    }

    /// The `run.threads` of the template or the overrides.
    pub fn threads(&self) -> Option<usize> {
        self.threads
    }

    /// A hash of the file and the options: of all that decides the results, except the [files](Self::files) that they
    /// name. It guards against accidents, and may differ between builds.
    pub fn fingerprint(&self) -> u64 {
        self.fingerprint
    }

    /// Makes `trade`, the last one taken, the next again.
    pub(super) fn put_back(&mut self, trade: Trade) {
        self.returned = Some(trade);
    }

    /// How the file's columns are read.
    pub(crate) fn reading(&self) -> Reading {
        self.source.reading()
    }

    fn trade(&mut self, Entry { id, row, labels, terms }: Entry) -> Trade {
        self.position = self.position.map(|position| position + 1);
        let (id, row) = (id.unwrap_or_else(|| row.to_string()), self.position.unwrap_or(row));
        match terms.and_then(|mut terms| Ok((self.underlyings.settle(&mut terms)?, terms))) {
            Ok((assets, Terms { fields, quantity, findings, is_interpreted, .. })) => {
                let job = match assets[..] {
                    [] => self.template.amended(&fields).and_then(|job| job.amended(&self.overrides)),
                    _ => self.underlyings.job(&assets, &fields, &self.overrides),
                };
                // A workbook's cells may be merged, or have formats.
                let is_literal = !is_interpreted && !self.is_workbook && assets.is_empty();
                Trade { id, row, job, quantity, assets, labels, findings, is_literal }
            }
            Err(error) => Trade { labels, ..Trade::new(id, row, Err(error)) },
        }
    }
}

impl Iterator for Book {
    type Item = Result<Trade>;

    fn next(&mut self) -> Option<Self::Item> {
        self.returned.take().map(Ok).or_else(|| Some(self.source.next()?.map(|entry| self.trade(entry))))
    }
}

impl fmt::Debug for Book {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Book").field("trades", &self.trades()).finish_non_exhaustive()
    }
}

impl Survey {
    fn of(source: &mut dyn Source, common: &Job, underlyings: &mut Underlyings) -> Result<Self> {
        let (mut survey, mut files) = (Self::default(), BTreeSet::from_iter(common.files()));
        for entry in &mut *source {
            survey.trades += 1;
            if let Ok(terms) = entry?.terms {
                underlyings.add(&terms.instrument);
                survey.has_quantities |= terms.quantity.is_some();
                files.extend(files::names_in(&terms.fields).into_iter().map(|name| common.directory().join(name)));
            }
        }
        source.rewind()?;
        let mut notes = source.notes();
        let has_multiplier = source.reading().columns.iter().any(|column| column.read_as.starts_with("multiplier"));
        if survey.has_quantities && underlyings.has_symbols() && !has_multiplier {
            notes.push(
                "a quantity counts options on one unit; if it counts contracts, add a column `multiplier`".to_owned(),
            );
        }
        Ok(Self { files: Vec::from_iter(files), notes, ..survey })
    }
}

/// An option that is not set adds nothing, so that a new one leaves the fingerprints of stored journals as they were.
fn hash_options(common: &Job, options: &Options, hasher: &mut impl Hasher) -> Result<()> {
    for mut job in [common.clone(), Job::default().amended(&options.overrides)?] {
        job.set("run.threads", Value::Null)?;
        job.to_value().to_string().hash(hasher);
    }
    let table = format!("{:?}", options.table).replace(", date_order: None", "");
    (FINGERPRINT_VERSION, &options.ignore, table).hash(hasher);
    options.columns.iter().for_each(|column| column.hash(hasher));
    Ok(())
}

/// Hashes a whole file, and goes back to its start.
pub(super) fn digest(file: &mut File, hasher: &mut impl Hasher) -> io::Result<()> {
    if file.metadata()?.len() > MAX_BYTES {
        return Err(io::Error::other("it is larger than the limit of 2 GiB"));
    }
    file.rewind()?;
    let mut buffer = vec![0; 1 << 16];
    while let size @ 1.. = file.read(&mut buffer)? {
        hasher.write(&buffer[..size]);
    }
    file.rewind()
}
