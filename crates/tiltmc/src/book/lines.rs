//! A book as JSON Lines: a job a line, with an optional `id`.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read, Seek};

use is_core::{Error, Result};
use is_market::Reading;
use is_tables::{Decimal, name_key};
use serde_json::{Map, Value};

use super::claims::Cell;
use super::columns::{self, Column};
use super::options::Options;
use super::terms;
use super::trade::{Entry, Source, Terms, cannot_read};
use super::vocabulary::Meaning;
use crate::job::text;
use crate::{Job, unreadable};

/// The longest line: as much as a job file.
const MAX_LINE: u64 = 64 << 20;
/// The largest file in UTF-16, which is decoded whole.
const MAX_WIDE: u64 = 256 << 20;
/// The most keys that the notes name.
const MAX_NOTED: usize = 100;

trait Rewindable: BufRead + Seek {}

impl<T: BufRead + Seek> Rewindable for T {}

pub(super) fn head(file: &mut File) -> io::Result<Vec<u8>> {
    let mut head = Vec::new();
    file.take(4096).read_to_end(&mut head)?;
    file.rewind().map(|()| head)
}

/// Whether the first characters, in any encoding, open a JSON object or a comment above one.
pub(super) fn is_json_lines(file: &mut File) -> io::Result<bool> {
    let is_padding = |byte: &u8| byte.is_ascii_whitespace() || b"\0\xef\xbb\xbf\xfe\xff".contains(byte);
    let marks: Vec<u8> = head(file)?.into_iter().filter(|byte| !is_padding(byte)).collect();
    Ok(marks.starts_with(b"{") || (marks.starts_with(b"//") && marks.windows(2).any(|pair| pair == b"{\"")))
}

pub(super) struct LineSource {
    reader: Box<dyn Rewindable>,
    /// The number of the last line read.
    row: u64,
    name: String,
    options: Options,
    common: Job,
    /// The keys of the last line, and what they hold.
    layout: (Vec<String>, Vec<Column>),
    /// Each key that is not a field's own name, once.
    noted: Vec<Column>,
}

impl LineSource {
    /// `common` is the template with the overrides laid over it.
    pub(super) fn open(mut file: File, name: &str, options: &Options, common: Job) -> Result<Self> {
        columns::of_names(&[], options)?;
        let is_wide = head(&mut file).map_err(|error| cannot_read(name, error))?.iter().take(4).any(|&byte| byte == 0);
        let reader: Box<dyn Rewindable> = if is_wide {
            Box::new(Cursor::new(is_tables::read_text_from(file, name, MAX_WIDE).map_err(unreadable)?))
        } else {
            Box::new(BufReader::new(file))
        };
        let (name, options) = (name.to_owned(), options.clone());
        Ok(Self { reader, row: 0, name, options, common, layout: Default::default(), noted: Vec::new() })
    }

    fn entry(&mut self, line: &[u8]) -> Result<Entry> {
        let fields = match parse(line) {
            Ok(fields) => fields,
            Err(error) => return Ok(Entry { id: None, row: self.row, labels: Vec::new(), terms: Err(error) }),
        };
        if !fields.keys().eq(&self.layout.0) {
            self.lay_out(fields.keys().cloned().collect())?;
        }
        let (keys, columns) = &self.layout;
        let cells = columns.iter().map(|column| cell(column, fields[&keys[column.index]].clone()));
        // Null removes a field of the template, and otherwise says nothing.
        let cells: Vec<Cell> = cells.filter(|cell| !cell.value.is_null() || is_literal(cell.column)).collect();
        let id = cells.iter().find(|cell| cell.column.meaning == Meaning::Id).map(Cell::text);
        let label =
            |name: &String| cells.iter().find(|cell| name_key(&cell.column.name) == name_key(name)).map(Cell::text);
        let labels = self.options.labels.iter().map(|name| label(name).unwrap_or_default()).collect();
        Ok(Entry { id, row: self.row, labels, terms: self.terms(&cells) })
    }

    fn terms(&self, cells: &[Cell]) -> Result<Terms> {
        match cells.iter().find_map(|cell| columns::fault(cell.column, &self.layout.1)) {
            Some((cause, cure)) => Err(Error::invalid("", format!("{cause}; {cure}"))),
            None => terms::read(cells, &self.common),
        }
    }

    fn lay_out(&mut self, keys: Vec<String>) -> Result<()> {
        let mut columns = columns::of_names(&keys, &self.options)?;
        for column in &mut columns {
            // A line is a job, which refuses a key that it does not know, and suggests the nearest.
            let is_misspelt = matches!(column.meaning, Meaning::Like(_));
            if is_misspelt || column.name == "$schema" {
                (column.meaning, column.rank) = (Meaning::Field(column.name.clone()), columns::Rank::Exact);
            }
            let is_new = !self.noted.iter().any(|noted| name_key(&noted.name) == name_key(&column.name));
            if !is_literal(column) && is_new && self.noted.len() < MAX_NOTED {
                self.noted.push(column.clone());
            }
        }
        self.layout = (keys, columns);
        Ok(())
    }
}

impl Iterator for LineSource {
    type Item = Result<Entry>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let line = match read_line(&mut self.reader).transpose()? {
                Ok(line) => line,
                Err(error) => return Some(Err(cannot_read(&self.name, error))),
            };
            self.row += 1;
            if !line.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&line).trim_ascii().is_empty() {
                return Some(self.entry(&line));
            }
        }
    }
}

impl Source for LineSource {
    fn rewind(&mut self) -> Result<()> {
        self.row = 0;
        self.reader.rewind().map_err(|error| cannot_read(&self.name, error))
    }

    fn notes(&self) -> Vec<String> {
        columns::notes(&self.noted)
    }

    fn reading(&self) -> Reading {
        columns::reading(&self.name, &[&self.noted[..], &self.layout.1].concat())
    }
}

fn is_literal(column: &Column) -> bool {
    matches!(column.meaning, Meaning::Field(_)) && column.rank == columns::Rank::Exact
}

/// Under a field's own name a value is left as it is, for the job to read. Under another, text may spell a number.
fn cell(column: &Column, value: Value) -> Cell<'_> {
    let text =
        value.as_str().filter(|_| !is_literal(column) && !matches!(column.meaning, Meaning::Id | Meaning::Underlying));
    match text.and_then(|text| Some((Decimal::Point.parse(text).ok()?, text.contains('%')))) {
        Some((number, is_percent)) => Cell { column, value: number.into(), is_percent },
        None => Cell { column, value, is_percent: false },
    }
}

/// The next line, which ends in LF, CRLF or CR. One that is too long is cut just past the limit.
fn read_line(reader: &mut impl BufRead) -> io::Result<Option<Vec<u8>>> {
    let mut line = Vec::new();
    loop {
        let block = reader.fill_buf()?;
        if block.is_empty() {
            return Ok((!line.is_empty()).then_some(line));
        }
        let end = block.iter().position(|byte| b"\r\n".contains(byte));
        let (length, is_return) = end.map_or((block.len(), false), |end| (end, block[end] == b'\r'));
        line.extend(&block[..length.min(MAX_LINE as usize + 1 - line.len())]);
        reader.consume(length + usize::from(end.is_some()));
        if is_return && reader.fill_buf()?.starts_with(b"\n") {
            reader.consume(1);
        }
        if end.is_some() {
            return Ok(Some(line));
        }
    }
}

fn parse(line: &[u8]) -> Result<Map<String, Value>> {
    if line.len() as u64 > MAX_LINE {
        return Err(Error::invalid("", "the line is longer than the limit of 64 MiB"));
    }
    let line = is_tables::decode(line).map_err(unreadable)?;
    match line.trim_start().starts_with('{').then(|| text::parse(line.trim_end())).transpose()? {
        Some(Value::Object(fields)) => Ok(fields),
        _ if line.trim_start().starts_with("//") => Err(Error::invalid("", "JSON has no comments; remove this line")),
        _ => Err(Error::invalid("", "not a JSON object; write each trade on one line")),
    }
}
