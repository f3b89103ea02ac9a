//! Books: many trades in a CSV, TSV, xlsx or JSON Lines file, read and priced as a stream.
//!
//! Each trade is [laid over](Job::amended) a template job and priced under its own seed, so its result does not
//! depend on its position or on the other trades.
//!
//! ```
//! use tiltmc::book::{self, Book, Options};
//!
//! let mut options = Options::default();
//! options.template = tiltmc::Job::parse(
//!     r#"
//!     model = { kind = "black-scholes", spot = 100, volatility = 0.2, rate = 0.05 }
//!     payoff = { kind = "vanilla", maturity = 1 }
//!     "#,
//! )?;
//! let trades = Book::from_reader("id,strike\nnear,110\nfar,250\nbad,high\n".as_bytes(), "calls", &options)?;
//! let mut priced = Vec::new();
//! book::price(trades, None, &tiltmc::Cancel::default(), |trade| {
//!     priced.push((trade.id, trade.error.is_none()));
//!     Ok::<(), tiltmc::Error>(())
//! })?;
//! assert_eq!(priced, [("near".into(), true), ("far".into(), true), ("bad".into(), false)]);
//! # Ok::<(), tiltmc::Error>(())
//! ```

mod lines;
mod priced;
mod pricing;
mod table;

use std::fmt;
use std::fs::File;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, BufRead, BufReader, Read, Seek};
use std::path::Path;

use is_core::params::same_name;
use is_core::{Error, Result};
use is_tables::TableOptions;
use serde_json::{Map, Value};

pub use self::priced::Priced;
pub use self::pricing::price;
use crate::{Job, unreadable};

/// The largest book.
const MAX_BYTES: u64 = 2 << 30;

/// How to read a book.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The fields that a trade has unless it gives its own.
    pub template: Job,
    /// The fields that every trade has, whatever it gives, as [`Job::amended`] takes them.
    pub overrides: Map<String, Value>,
    /// The columns to leave unread.
    pub ignore: Vec<String>,
    table: TableOptions,
}

impl Options {
    /// Sets `decimal`, `delimiter`, `encoding` or `sheet`, which are otherwise detected from a table's file.
    pub fn set(&mut self, option: &str, value: &str) -> Result<()> {
        self.table.set(option, value).map_err(unreadable)
    }

    fn ignores(&self, column: &str) -> bool {
        self.ignore.iter().any(|name| is_tables::name_key(name) == is_tables::name_key(column))
    }
}

/// One trade of a book.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Trade {
    /// Its `id`; its row if it has none.
    pub id: String,
    /// The line or the sheet's row on which it starts, counted from 1.
    pub row: u64,
    /// Its job, or why it has none.
    pub job: Result<Job>,
}

impl Trade {
    /// A trade that comes from no file.
    pub fn new(id: impl Into<String>, row: u64, job: Result<Job>) -> Self {
        Self { id: id.into(), row, job }
    }
}

/// A row as the file has it.
struct Entry {
    id: Option<String>,
    row: u64,
    fields: Result<Map<String, Value>>,
}

/// The rows of a file.
struct Source {
    entries: Box<dyn Iterator<Item = Result<Entry>>>,
    count: usize,
    notes: Vec<String>,
}

/// The trades of a file, in order. A faulty trade is still a [`Trade`]; an error means that the file failed.
pub struct Book {
    source: Source,
    template: Job,
    overrides: Map<String, Value>,
    threads: Option<usize>,
    fingerprint: u64,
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
        let mut reader = BufReader::new(reader.take(MAX_BYTES + 1));
        // Such a stream is a device that never ends.
        if reader.fill_buf().map_err(|error| cannot_read(name, error))?.starts_with(&[0; 8]) {
            return Err(Error::invalid("", format!("{name}: holds binary data, not a book")));
        }
        let copy = tempfile::tempfile().and_then(|mut copy| io::copy(&mut reader, &mut copy).map(|_| copy));
        Self::new(copy.map_err(|error| cannot_read(name, error))?, name, None, options)
    }

    fn new(mut file: File, name: &str, directory: Option<&Path>, options: &Options) -> Result<Self> {
        let template = options.template.clone().anchored()?.with_directory(directory.unwrap_or(Path::new("")));
        // What would fail in every row fails once, here.
        let mut common = template.amended(&options.overrides)?;
        let threads = common.run()?.threads;
        if options.overrides.keys().any(|key| same_name(key, "strategy")) {
            common.strategy_kind().map_err(|error| error.within("strategy"))?;
        }

        let mut hasher = DefaultHasher::new();
        digest(&mut file, &mut hasher).map_err(|error| cannot_read(name, error))?;
        let mut overrides = Job::default().amended(&options.overrides)?;
        for job in [&mut common, &mut overrides] {
            job.set("run.threads", Value::Null)?;
            job.to_value().to_string().hash(&mut hasher);
        }
        (env!("CARGO_PKG_VERSION"), &options.ignore, format!("{:?}", options.table)).hash(&mut hasher);

        let source = if lines::is_json(&mut file).map_err(|error| cannot_read(name, error))? {
            lines::open(file, name, options)?
        } else {
            table::open(file, name, options)?
        };
        Ok(Self { source, template, overrides: options.overrides.clone(), threads, fingerprint: hasher.finish() })
    }

    /// What the user should be told, such as the columns that are not used. Each note is safe to print.
    pub fn notes(&self) -> &[String] {
        &self.source.notes
    }

    /// The number of trades in the file, faulty ones included.
    pub fn trades(&self) -> usize {
        self.source.count
    }

    /// The `run.threads` of the template or the overrides.
    pub fn threads(&self) -> Option<usize> {
        self.threads
    }

    /// A hash of the file, the options and the version of tiltmc: of all that decides the results, except the files
    /// that trades name. It guards against accidents, and may differ between builds.
    pub fn fingerprint(&self) -> u64 {
        self.fingerprint
    }
}

impl Iterator for Book {
    type Item = Result<Trade>;

    fn next(&mut self) -> Option<Self::Item> {
        Some(self.source.entries.next()?.map(|Entry { id, row, fields }| {
            let job = fields.and_then(|fields| self.template.amended(&fields)?.amended(&self.overrides));
            Trade { id: id.unwrap_or_else(|| row.to_string()), row, job }
        }))
    }
}

impl fmt::Debug for Book {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Book").field("trades", &self.trades()).finish_non_exhaustive()
    }
}

/// Hashes a whole file, and goes back to its start.
fn digest(file: &mut File, hasher: &mut impl Hasher) -> io::Result<()> {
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

fn cannot_read(name: &str, error: io::Error) -> Error {
    Error::invalid("", format!("{name}: cannot be read: {error}"))
}
