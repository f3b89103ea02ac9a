//! `tiltmc book`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use indicatif::{ProgressBar, ProgressStyle};
use is_tables::{AtomicFile, printable};
use tiltmc::book::{Book as Trades, Format, Options, Output, Priced, Total, Writer};
use tiltmc::{Error, Job};

use crate::failure::{Failure, Outcome};
use crate::job_args::JobArgs;
use crate::watch;

/// Price a book of trades from a CSV, TSV, xlsx, JSON or JSON Lines file
///
/// A table has a trade a row. Its columns are fields of a job, as model.spot or just spot, or as desks and data
/// vendors spell them, with an optional id and quantity. The book's total goes to standard error.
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
    /// Use this strategy for every trade
    #[arg(long, value_name = "KIND")]
    strategy: Option<String>,
    /// Write the results to this file, and not to standard output
    #[arg(long, short, visible_alias = "out", value_name = "FILE")]
    output: Option<PathBuf>,
    /// The format of the results [default: by the ending of the output, otherwise csv]
    #[arg(long, value_enum, conflicts_with = "json")]
    format: Option<FormatName>,
    /// Start CSV with a byte-order mark, without which Excel misreads accents
    #[arg(long)]
    bom: bool,
    /// Discard what an unfinished run has priced, and start again
    #[arg(long, requires = "output")]
    restart: bool,
    #[command(flatten)]
    reading: Reading,
}

// The flags that say how to read a book. As documentation, this would replace that of the commands.
#[derive(Args, Default, PartialEq)]
pub(crate) struct Reading {
    /// A job whose fields every trade has, unless it gives its own
    #[arg(long, value_name = "JOB")]
    template: Option<PathBuf>,
    /// Read a column as a field, such as strike=Basispreis or 'volatility (%)=mark_iv'; may be repeated
    #[arg(long, value_name = "FIELD=HEADER", help_heading = TABLES)]
    column: Vec<String>,
    /// Leave these columns unread, as having no bearing on the price
    #[arg(long, value_name = "COLUMN,...", value_delimiter = ',', help_heading = TABLES)]
    ignore: Vec<String>,
    /// The order of day and month in dates such as 05/07/2027: dmy, mdy or ymd
    #[arg(long, value_name = "ORDER", help_heading = TABLES)]
    date_order: Option<String>,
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

impl Reading {
    /// Opens the book that `job` names, with its flags laid over every trade.
    pub(crate) fn open(&self, job: &JobArgs, strategy: Option<&str>) -> Outcome<Trades> {
        let mut options = Options::default();
        options.template = self.template.as_ref().map(Job::from_path).transpose()?.unwrap_or_default();
        let mut flags = Job::default();
        job.apply(strategy, &mut flags)?;
        options.overrides = flags.anchored()?.to_value().as_object().cloned().unwrap_or_default();
        options.ignore = self.ignore.clone();
        self.column.iter().try_for_each(|column| options.set("column", column))?;
        let values = [&self.date_order, &self.decimal, &self.delimiter, &self.encoding, &self.sheet];
        for (option, value) in ["date_order", "decimal", "delimiter", "encoding", "sheet"].into_iter().zip(values) {
            value.as_ref().map(|value| options.set(option, value)).transpose()?;
        }
        Ok(match job.path().to_str() {
            Some("-") => Trades::from_reader(io::stdin(), "standard input", &options),
            _ => Trades::open(job.path(), &options),
        }?)
    }
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum FormatName {
    Csv,
    Jsonl,
    Xlsx,
}

/// What became of the trades so far.
#[derive(Default)]
struct Count {
    total: Total,
    /// How many trades have warnings, and the first of those.
    warned: u64,
    first_warning: Option<String>,
    first_error: Option<String>,
}

impl Count {
    fn add(&mut self, trade: &Priced) {
        self.total.add(trade);
        if let Some(warning) = trade.warnings().next() {
            self.warned += 1;
            self.first_warning.get_or_insert_with(|| format!("row {}: {warning}", trade.row));
        }
        if let Some(error) = &trade.error {
            self.first_error.get_or_insert_with(|| format!("row {}: {error}", trade.row));
        }
    }
}

impl Book {
    pub(crate) fn run(self) -> Outcome {
        let trades = self.reading.open(&self.job, self.strategy.as_deref())?;
        trades.notes().iter().for_each(|text| note(text));
        let count = match self.output.as_deref().filter(|path| path.as_os_str() != "-") {
            None => self.stream(trades, io::stdout()),
            Some(path) if is_stream(path) => {
                let inputs: Vec<&Path> = self.inputs().chain(trades.files().iter().map(PathBuf::as_path)).collect();
                is_tables::check_outputs(&[("--output", path)], &inputs)
                    .map_err(|e| Error::invalid("", e.to_string()))?;
                self.stream(trades, AtomicFile::create(path)?)
            }
            Some(path) => self.save(trades, path),
        }?;
        let (trades, failed) = (count.total.trades(), count.total.failed());
        if let Some(first) = &count.first_warning {
            note(&format!("{} of {trades} trades have warnings; the first is {first}", count.warned));
        }
        if failed < trades {
            let _ = writeln!(io::stderr(), "total: {}", count.total);
        }
        let Some(first) = count.first_error else { return Ok(()) };
        Err(Error::invalid("", format!("{failed} of {trades} trades could not be priced; the first is {first}")).into())
    }

    /// The book and its template.
    fn inputs(&self) -> impl Iterator<Item = &Path> {
        self.reading.template.iter().map(PathBuf::as_path).chain([self.job.input()])
    }

    fn format(&self) -> Format {
        let format = match (self.format, self.output.as_deref().map_or(Format::Csv, Format::of_path)) {
            (Some(FormatName::Csv), _) => Format::Csv,
            (Some(FormatName::Jsonl), _) => Format::Jsonl,
            (Some(FormatName::Xlsx), _) | (None, Format::Xlsx) => Format::Xlsx,
            (None, _) if self.job.json => Format::Jsonl,
            (None, by_name) => by_name,
        };
        format.with_bom(self.bom)
    }

    /// Writes each row as soon as those before it are done.
    fn stream(&self, trades: Trades, out: impl Write) -> Outcome<Count> {
        let (mut writer, mut count) = (Writer::new(out, self.format(), trades.has_quantities()), Count::default());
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
        if Format::of_path(path) == Format::Xlsx && self.format() != Format::Xlsx {
            return Err(Error::invalid("--format", "must be xlsx for an output whose name ends in .xlsx").into());
        }
        let (bar, threads, total, mut count) = (bar(&trades), trades.threads(), trades.trades(), Count::default());
        let mut record = |trade: &Priced| {
            count.add(trade);
            bar.inc(1);
        };
        let (cancel, inputs) = (watch::interrupt(), Vec::from_iter(self.inputs()));
        let mut output = Output::open(path, self.format(), &mut trades, &inputs, self.restart, &mut record)?;
        output.note().into_iter().for_each(|text| bar.suspend(|| note(text)));
        if output.trades() > 0 {
            bar.reset_eta();
            bar.suspend(|| note(&format!("resuming after {} of {total} trades", output.trades())));
        }
        let priced =
            tiltmc::book::price(trades, threads, &cancel, |trade| output.append(&trade).map(|()| record(&trade)));
        bar.finish_and_clear();

        let kept = output.trades();
        if let Err(error) = priced.and_then(|()| output.finish()) {
            let cause = if error == Error::Cancelled { "interrupted".to_owned() } else { error.to_string() };
            let message = format!("{cause}. {kept} of {total} trades are kept; run the same command to resume");
            return Err(Error::failed(message).into());
        }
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
