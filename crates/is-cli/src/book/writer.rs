//! Priced trades as CSV or JSON Lines.
//!
//! A CSV header needs the names of all figures (Greeks, a time-step bias, a swap's spread) before the first row. A
//! file is written once all are known. A stream takes those of its first result, and puts later ones under `other`.

use std::io::{self, Write};

use is_tables::{csv_text, printable};
use serde_json::{Map, Value};
use tiltmc::book::Priced;

use super::Format;

const FIRST: [&str; 6] = ["id", "row", "value", "std_error", "ci95_low", "ci95_high"];
const LAST: [&str; 6] = ["paths", "strategy", "variance_ratio", "stopped", "warnings", "error"];
const OTHER: &str = "other";
/// The most faulty trades that a stream holds back while it waits for a result.
const HELD: usize = 100;

/// The names of the cells that only some results have.
#[derive(Default)]
pub(super) struct Columns(Vec<String>);

impl Columns {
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

pub(super) struct Writer<W> {
    out: W,
    format: Format,
    columns: Columns,
    is_stream: bool,
    /// The trades that wait for the header; `None` once it is written.
    held: Option<Vec<Priced>>,
}

impl<W: Write> Writer<W> {
    /// `columns` are those of every trade to come, if they are known.
    pub(super) fn new(out: W, format: Format, columns: Option<Columns>) -> Self {
        let held = (format == Format::Csv).then(Vec::new);
        Self { out, format, is_stream: columns.is_none(), columns: columns.unwrap_or_default(), held }
    }

    pub(super) fn write(&mut self, trade: Priced) -> io::Result<()> {
        if self.format == Format::Jsonl {
            return self.out.write_all((serde_json::to_string(&trade)? + "\n").as_bytes());
        }
        let Some(held) = &mut self.held else { return self.row(&trade) };
        let waits = trade.error.is_some() && held.len() < HELD;
        self.columns.learn(&trade);
        held.push(trade);
        if waits { Ok(()) } else { self.release() }
    }

    pub(super) fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }

    pub(super) fn finish(mut self) -> io::Result<W> {
        self.release()?;
        self.flush().map(|()| self.out)
    }

    /// Writes the header and the trades that waited for it, unless that is done.
    fn release(&mut self) -> io::Result<()> {
        let Some(held) = self.held.take() else { return Ok(()) };
        self.record(self.columns.names().chain(self.is_stream.then_some(OTHER)).map(Value::from).collect())?;
        held.iter().try_for_each(|trade| self.row(trade))
    }

    fn row(&mut self, trade: &Priced) -> io::Result<()> {
        let mut cells: Map<String, Value> = trade.cells();
        let mut row: Vec<Value> = self.columns.names().map(|name| cells.shift_remove(name).into()).collect();
        if self.is_stream {
            row.push((!cells.is_empty()).then_some(cells).into());
        }
        self.record(row)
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
