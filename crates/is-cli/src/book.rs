//! `tiltmc book`.

mod journal;
mod writer;

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use indicatif::{ProgressBar, ProgressStyle};
use is_tables::{AtomicFile, printable};
use tiltmc::book::{Book as Trades, Options, Priced};
use tiltmc::{Error, Job};

use self::journal::Journal;
use self::writer::{Columns, Writer};
use crate::failure::{Failure, Outcome};
use crate::job_args::JobArgs;
use crate::watch;

/// Price a book of trades from a CSV, TSV, xlsx or JSON Lines file
///
/// A table has a trade a row. Its columns are fields of a job, as model.spot or just spot, and an optional id.
/// A bad trade gets an error in its row, the rest go on, and the exit status is 2.
///
/// With --output, a run that was stopped or killed resumes when the same command is run again.
#[derive(Args)]
#[command(
    mut_arg("job", |arg| arg.value_name("FILE").help("The trades; - for standard input")),
    mut_arg("json", |arg| arg.help("Write JSON Lines, as --format jsonl does")),
    after_help = "\
Examples:
  tiltmc book docs/examples/book.csv --template docs/examples/book-template.toml
  tiltmc book docs/examples/book.jsonl --rel-error 1e-3 --output prices.csv"
)]
pub(crate) struct Book {
    #[command(flatten)]
    job: JobArgs,
    /// A job whose fields every trade has, unless it gives its own
    #[arg(long, value_name = "JOB")]
    template: Option<PathBuf>,
    /// Use this strategy for every trade
    #[arg(long, value_name = "KIND")]
    strategy: Option<String>,
    /// Write the results to this file, and not to standard output
    #[arg(long, short, visible_alias = "out", value_name = "FILE")]
    output: Option<PathBuf>,
    /// The format of the results [default: jsonl if the output ends in .jsonl, .ndjson or .json, otherwise csv]
    #[arg(long, value_enum, conflicts_with = "json")]
    format: Option<Format>,
    /// Discard what an unfinished run has priced, and start again
    #[arg(long, requires = "output")]
    restart: bool,
    /// Leave these columns unread
    #[arg(long, value_name = "COLUMN,...", value_delimiter = ',', help_heading = TABLES)]
    ignore: Vec<String>,
    /// The decimal mark: point or comma
    #[arg(long, value_name = "MARK", help_heading = TABLES)]
    decimal: Option<String>,
    /// The delimiter: comma, semicolon, tab, pipe or one punctuation mark
    #[arg(long, value_name = "MARK", help_heading = TABLES)]
    delimiter: Option<String>,
    /// The encoding, such as windows-1250
    #[arg(long, value_name = "NAME", help_heading = TABLES)]
    encoding: Option<String>,
    /// The workbook's sheet, by name or position
    #[arg(long, value_name = "NAME", help_heading = TABLES)]
    sheet: Option<String>,
}

const TABLES: &str = "Reading a table";

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    Csv,
    Jsonl,
}

/// What became of the trades so far.
#[derive(Default)]
struct Count {
    trades: u64,
    failed: u64,
    first_error: Option<String>,
}

impl Count {
    fn add(&mut self, trade: &Priced) {
        self.trades += 1;
        if let Some(error) = &trade.error {
            self.failed += 1;
            self.first_error.get_or_insert_with(|| format!("row {}: {error}", trade.row));
        }
    }
}

impl Book {
    pub(crate) fn run(self) -> Outcome {
        let (options, input) = (self.options()?, self.job.path());
        let trades = match input.to_str() {
            Some("-") => Trades::from_reader(io::stdin(), "standard input", &options),
            _ => Trades::open(input, &options),
        }?;
        trades.notes().iter().for_each(|text| note(text));
        let count = match self.output.as_deref().filter(|path| path.as_os_str() != "-") {
            None => self.stream(trades, io::stdout()),
            Some(path) if is_stream(path) => self.stream(trades, AtomicFile::create(path)?),
            Some(path) => self.save(trades, path),
        }?;
        let Count { trades, failed, first_error: Some(first) } = count else { return Ok(()) };
        Err(Error::invalid("", format!("{failed} of {trades} trades could not be priced; the first is {first}")).into())
    }

    fn options(&self) -> Outcome<Options> {
        let mut options = Options::default();
        options.template = self.template.as_ref().map(Job::from_path).transpose()?.unwrap_or_default();
        let mut flags = Job::default();
        self.job.apply(self.strategy.as_deref(), &mut flags)?;
        options.overrides = flags.anchored()?.to_value().as_object().cloned().unwrap_or_default();
        options.ignore = self.ignore.clone();
        let values = [&self.decimal, &self.delimiter, &self.encoding, &self.sheet];
        for (option, value) in ["decimal", "delimiter", "encoding", "sheet"].into_iter().zip(values) {
            value.as_ref().map(|value| options.set(option, value)).transpose()?;
        }
        Ok(options)
    }

    fn format(&self) -> Format {
        let extension = self.output.as_ref().and_then(|path| path.extension()).unwrap_or_default();
        let is_json = ["jsonl", "ndjson", "json"].iter().any(|json| extension.eq_ignore_ascii_case(json));
        self.format.unwrap_or(if self.job.json || is_json { Format::Jsonl } else { Format::Csv })
    }

    /// Writes each row as soon as those before it are done.
    fn stream(&self, trades: Trades, out: impl Write) -> Outcome<Count> {
        let (mut writer, mut count) = (Writer::new(out, self.format(), None), Count::default());
        // Rows on a terminal are their own sign of progress.
        let bar = if io::IsTerminal::is_terminal(&io::stdout()) { ProgressBar::hidden() } else { bar(&trades) };
        let threads = trades.threads();
        tiltmc::book::price(trades, threads, &watch::interrupt(), |trade| {
            count.add(&trade);
            bar.inc(1);
            writer.write(trade).and_then(|()| writer.flush()).map_err(Failure::from)
        })?;
        writer.finish()?;
        Ok(count)
    }

    /// Prices into a journal, and writes the file from that once every trade is done.
    fn save(&self, mut trades: Trades, path: &Path) -> Outcome<Count> {
        let cannot_write = |error| Error::failed(format!("cannot write {}: {error}", path.display()));
        let inputs = self.template.iter().map(PathBuf::as_path).chain([self.job.path()]);
        if path.canonicalize().is_ok_and(|path| inputs.flat_map(Path::canonicalize).any(|input| input == path)) {
            return Err(Error::invalid("--output", "would replace an input").into());
        }
        if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("xlsx")) {
            return Err(Error::invalid("--output", "is written as CSV or JSON Lines; name it .csv or .jsonl").into());
        }
        drop(AtomicFile::create(path).map_err(cannot_write)?);

        let (mut count, mut columns) = (Count::default(), Columns::default());
        let (bar, threads, total) = (bar(&trades), trades.threads(), trades.trades());
        let mut record = |trade: &Priced| {
            count.add(trade);
            columns.learn(trade);
            bar.inc(1);
        };
        let mut journal = Journal::open(path, &mut trades, self.restart, &mut record)?;
        if journal.trades() > 0 {
            bar.reset_eta();
            bar.suspend(|| note(&format!("resuming after {} of {total} trades", journal.trades())));
        }
        let priced = tiltmc::book::price(trades, threads, &watch::interrupt(), |trade| {
            journal.append(&trade).map(|()| record(&trade))
        });
        bar.finish_and_clear();

        let write = |journal: &Journal| {
            let mut writer = Writer::new(AtomicFile::create(path)?, self.format(), Some(columns));
            journal.replay(|trade| writer.write(trade))?;
            writer.finish()?.commit()
        };
        if let Err(error) = priced.and_then(|()| write(&journal).map_err(cannot_write)) {
            let cause = if error == Error::Cancelled { "interrupted".to_owned() } else { error.to_string() };
            let kept = format!("{} of {total} trades are kept; run the same command to resume", journal.trades());
            return Err(Error::failed(format!("{cause}. {kept}")).into());
        }
        journal.remove();
        Ok(count)
    }
}

/// Whether `path` is a device, a pipe or an open descriptor, beside which no journal can stand.
fn is_stream(path: &Path) -> bool {
    ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc"].iter().any(|start| path.starts_with(start))
        || path.metadata().is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir())
}

/// A progress bar, which shows only on a terminal.
fn bar(trades: &Trades) -> ProgressBar {
    let style = ProgressStyle::with_template("{bar:30} {human_pos} of {human_len} trades, {eta} left");
    ProgressBar::new(trades.trades() as u64).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
}

fn note(text: &str) {
    // A closed standard error is no reason to stop.
    let _ = writeln!(io::stderr(), "note: {}", printable(text));
}
