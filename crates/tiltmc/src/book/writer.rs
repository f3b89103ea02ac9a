//! Priced trades as CSV, JSON Lines or a workbook.
//!
//! A CSV header needs the names of all figures (Greeks, a time-step bias, a swap's spread) before the first row. A
//! file is written once all are known. A stream takes those of its first result, and puts later ones under `other`.

use std::fmt;
use std::io::{self, Write};
use std::path::Path;

use is_tables::{Cell, WorkbookWriter, csv_text, printable};
use serde_json::{Map, Value};

use super::priced::{POSITION, Priced};

const FIRST: [&str; 6] = ["id", "row", "value", "std_error", "ci95_low", "ci95_high"];
const LAST: [&str; 9] =
    ["paths", "strategy", "variance_ratio", "stopped", "warnings", "error", "trusted", "findings", "method"];
const OTHER: &str = "other";
/// The most faulty trades that a stream holds back while it waits for a result.
const HELD: usize = 100;

/// The form of a book's results.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// CSV in UTF-8.
    Csv,
    /// CSV after a byte-order mark, without which Excel misreads accents.
    CsvWithBom,
    /// JSON Lines: the whole result of each trade.
    Jsonl,
    /// An xlsx workbook, with the columns of CSV.
    Xlsx,
}

impl Format {
    /// The format that a file's name asks for: by `.xlsx`, by `.jsonl`, `.ndjson` or `.json`, and otherwise CSV.
    pub fn of_path(path: &Path) -> Self {
        match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            Some("xlsx") => Self::Xlsx,
            Some("jsonl" | "ndjson" | "json") => Self::Jsonl,
            _ => Self::Csv,
        }
    }

    /// This format with a byte-order mark if `wanted`. Only CSV takes one.
    #[must_use]
    pub fn with_bom(self, wanted: bool) -> Self {
        if wanted && self == Self::Csv { Self::CsvWithBom } else { self }
    }
}

/// The names of the cells that only some results have.
#[derive(Clone)]
pub(super) struct Columns(Vec<String>);

impl Columns {
    pub(super) fn new(has_quantities: bool) -> Self {
        Self(POSITION.iter().filter(|_| has_quantities).map(|name| (*name).to_owned()).collect())
    }

    pub(super) fn learn(&mut self, trade: &Priced) {
        for (name, _) in trade.cells() {
            if !self.names().any(|known| known == name) {
                self.0.push(name);
            }
        }
    }

    fn names(&self) -> impl Iterator<Item = &str> {
        FIRST.into_iter().chain(self.0.iter().map(String::as_str)).chain(LAST)
    }
}

/// Writes priced trades to a stream.
pub struct Writer<W> {
    out: W,
    format: Format,
    columns: Columns,
    /// Whether a trade may have cells that are not among the columns.
    has_other: bool,
    /// The trades that wait for the header; `None` once it is written.
    held: Option<Vec<Priced>>,
    sheet: Option<WorkbookWriter>,
}

impl<W: Write> Writer<W> {
    /// A writer whose header follows the first result, with the columns of positions if the book `has_quantities`.
    /// A workbook is held in memory until it is finished.
    pub fn new(out: W, format: Format, has_quantities: bool) -> Self {
        Self { has_other: true, ..Self::with_columns(out, format, Columns::new(has_quantities)) }
    }

    /// A writer that knows the `columns` of every trade to come.
    pub(super) fn with_columns(out: W, format: Format, columns: Columns) -> Self {
        Self { out, format, columns, has_other: false, held: (format != Format::Jsonl).then(Vec::new), sheet: None }
    }

    /// Writes a trade's row, unless it must wait for the header.
    pub fn write(&mut self, trade: Priced) -> io::Result<()> {
        if self.format == Format::Jsonl {
            return self.out.write_all((serde_json::to_string(&trade)? + "\n").as_bytes());
        }
        let Some(held) = &mut self.held else { return self.row(&trade) };
        let waits = trade.error.is_some() && held.len() < HELD;
        self.columns.learn(&trade);
        held.push(trade);
        if waits { Ok(()) } else { self.release() }
    }

    /// Flushes the stream.
    pub fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }

    /// Writes what is left, and gives the stream back.
    pub fn finish(mut self) -> io::Result<W> {
        self.release()?;
        if let Some(sheet) = self.sheet.take() {
            self.out.write_all(&sheet.finish()?)?;
        }
        self.flush().map(|()| self.out)
    }

    /// Writes the header and the trades that waited for it, unless that is done.
    fn release(&mut self) -> io::Result<()> {
        let Some(held) = self.held.take() else { return Ok(()) };
        let names = self.columns.names().chain(self.has_other.then_some(OTHER));
        if self.format == Format::Xlsx {
            self.sheet = Some(WorkbookWriter::new(names)?);
        } else {
            let names = names.map(Value::from).collect();
            self.out.write_all(if self.format == Format::CsvWithBom { "\u{feff}" } else { "" }.as_bytes())?;
            self.record(names)?;
        }
        held.iter().try_for_each(|trade| self.row(trade))
    }

    fn row(&mut self, trade: &Priced) -> io::Result<()> {
        let mut cells: Map<String, Value> = trade.cells();
        let mut row: Vec<Value> = self.columns.names().map(|name| cells.shift_remove(name).into()).collect();
        if self.has_other {
            row.push((!cells.is_empty()).then_some(cells).into());
        }
        let Some(sheet) = &mut self.sheet else { return self.record(row) };
        for cell in row.iter_mut().filter(|cell| cell.is_boolean() || cell.is_array() || cell.is_object()) {
            *cell = cell.to_string().into();
        }
        sheet.row(row.iter().map(|cell| match cell.as_str().filter(|text| !text.is_empty()) {
            Some(text) => Cell::Text(text),
            None => cell.as_f64().map_or(Cell::Empty, Cell::Number),
        }))
    }

    fn record(&mut self, cells: Vec<Value>) -> io::Result<()> {
        let text = |cell: Value| match cell {
            Value::Null => String::new(),
            Value::String(text) => csv_text(&printable(&text)).into_owned(),
            other => other.to_string(),
        };
        // Written apart, because the CSV writer's errors would hide that a pipe was closed.
        let mut line = csv::Writer::from_writer(Vec::new());
        line.write_record(cells.into_iter().map(text))?;
        self.out.write_all(&line.into_inner().map_err(csv::IntoInnerError::into_error)?)
    }
}

impl<W> fmt::Debug for Writer<W> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Writer").field("format", &self.format).finish_non_exhaustive()
    }
}
