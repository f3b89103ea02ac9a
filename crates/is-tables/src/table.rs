//! A table whose header has been found, and the stream of its rows.

use std::{fmt, io::Read, path::Path, sync::Arc};

use crate::{
    Decimal, Error, ErrorKind, Row, TableOptions,
    decimal::Verdict,
    delimited::Delimited,
    escape::{quoted, quoted_list},
    header::{Header, IsColumn, Top},
    input::{self, Input},
    record::Record,
    row::Layout,
    shape::Shape,
    source::Source,
    survey::Survey,
    workbook::Sheet,
};

/// A CSV, TSV or xlsx file, told apart by content, whose header has been found.
///
/// Look its columns up, then call [`rows`](Self::rows). The [crate's page](crate) has an example.
pub struct Table {
    file: String,
    source: Box<dyn Source>,
    header: Header,
    decimal: Option<Decimal>,
    notes: Vec<String>,
}

impl Table {
    /// Opens a file and finds its header: the row with the names for which `is_column` is true.
    ///
    /// `is_column` is given each name as a [`name_key`](crate::name_key). It need not know every column, but the
    /// more it knows, the surer the choice of header, delimiter and sheet.
    pub fn open(path: &Path, options: &TableOptions, is_column: impl Fn(&str) -> bool) -> Result<Self, Error> {
        let file = path.display().to_string();
        input::open(path)
            .and_then(|input| Self::new(input, &file, options, &is_column))
            .map_err(|error| error.in_file(&file))
    }

    /// As [`open`](Self::open), for a stream called `name` in errors. A large one is copied to a temporary file.
    pub fn from_reader(
        reader: impl Read,
        name: &str,
        options: &TableOptions,
        is_column: impl Fn(&str) -> bool,
    ) -> Result<Self, Error> {
        input::spool(reader)
            .and_then(|input| Self::new(input, name, options, &is_column))
            .map_err(|error| error.in_file(name))
    }

    fn new(mut input: Input, file: &str, options: &TableOptions, is_column: IsColumn) -> Result<Self, Error> {
        let head = input::head(&mut input)?;
        let mut notes = Vec::new();
        let mut source: Box<dyn Source> = if input::is_workbook(&head) {
            let sheet = options.sheet.as_deref();
            Box::new(Sheet::open(input, &head, sheet, is_column, &mut notes)?)
        } else {
            if options.sheet.is_some() {
                notes.push("the file is not a workbook, so the option sheet is not used".into());
            }
            Box::new(Delimited::open(input, &head, options, is_column, &mut notes)?)
        };
        let header = Top::read(source.as_mut(), is_column)?.header(&mut notes)?;
        Ok(Self { file: file.to_owned(), source, header, decimal: options.decimal, notes })
    }

    /// The columns' names as the file spells them, trimmed; empty for a column with none.
    ///
    /// A position in this list is the `column` that other methods take.
    pub fn columns(&self) -> &[String] {
        &self.header.names
    }

    /// The column with this name, compared by [`name_key`](crate::name_key).
    pub fn find(&self, name: &str) -> Option<usize> {
        self.header.find(name)
    }

    /// The column with one of these names, which mean the same. Fails if there is none, or more than one.
    pub fn require(&self, names: &[&str]) -> Result<usize, Error> {
        let mut found: Vec<usize> = names.iter().filter_map(|name| self.find(name)).collect();
        found.dedup();
        let error = match found[..] {
            [column] => return Ok(column),
            [] => {
                let wanted: Vec<String> = names.iter().map(|name| quoted(name)).collect();
                self.error(format!("there is no column {}", wanted.join(" or ")))
                    .with_fix(format!("the columns are {}", quoted_list(self.columns())))
            }
            [first, second, ..] => {
                let [first, second] = [first, second].map(|at| quoted(self.header.name(at)));
                self.error(format!("the columns {first} and {second} mean the same")).with_fix("rename or remove one")
            }
        };
        Err(error)
    }

    /// An error of the caller's about the header.
    pub fn error(&self, cause: impl Into<String>) -> Error {
        (Error::invalid(cause).in_file(&self.file)).at_row(self.header.row)
    }

    /// Reads the file once to decide its decimal mark, and starts again at the first row.
    ///
    /// `numbers` lists every column that may hold numbers, and none of ids or names, which must not count as
    /// evidence. Faults of the whole file are found here, before any row is used.
    pub fn rows(self, numbers: &[usize]) -> Result<Rows, Error> {
        let file = self.file.clone();
        self.start(numbers).map_err(|error| error.in_file(&file))
    }

    fn start(mut self, numbers: &[usize]) -> Result<Rows, Error> {
        let survey = Survey::run(self.source.as_mut(), &self.header, numbers)?;
        let verdict = match self.decimal {
            Some(mark) => Verdict::Settled(mark),
            None => survey.evidence.verdict(&self.header)?,
        };
        survey.add_notes(&self.header, &mut self.notes);
        self.source.rewind_to_after(self.header.row)?;
        Ok(Rows {
            source: self.source,
            layout: Arc::new(Layout { file: self.file, header: self.header, verdict }),
            shape: survey.shape,
            record: Record::default(),
            remaining: survey.rows,
            notes: self.notes,
        })
    }
}

/// Every row of a [`Table`] that is not blank, in order.
///
/// A row that cannot be split into the columns is an error of kind [`ErrorKind::Row`], and the rows after it
/// follow. Any other error means that the file failed or changed after the first pass, and ends the rows.
pub struct Rows {
    source: Box<dyn Source>,
    layout: Arc<Layout>,
    shape: Shape,
    record: Record,
    remaining: usize,
    notes: Vec<String>,
}

impl Rows {
    /// What the user should be told, such as the title rows that were skipped. Each note is safe to print.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// How many rows are still to come, faulty ones included.
    pub fn remaining(&self) -> usize {
        self.remaining
    }

    /// The file's decimal mark, unless no number shows it or some dispute it.
    pub fn decimal(&self) -> Option<Decimal> {
        match self.layout.verdict {
            Verdict::Settled(mark) => Some(mark),
            _ => None,
        }
    }
}

impl Iterator for Rows {
    type Item = Result<Row, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        self.remaining = self.remaining.checked_sub(1)?;
        let error = match self.source.read(&mut self.record) {
            Ok(true) => match self.shape.fault(&self.record) {
                None => return Some(Ok(Row::new(self.record.clone(), self.layout.clone()))),
                Some(fault) => return Some(Err(self.layout.in_row(fault, self.record.row))),
            },
            Ok(false) => Error::new(
                ErrorKind::Io(std::io::ErrorKind::UnexpectedEof),
                "the file became shorter while it was read",
            ),
            Err(error) => error,
        };
        self.remaining = 0;
        Some(Err(error.in_file(&self.layout.file)))
    }
}

impl fmt::Debug for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Table").field("file", &self.file)).finish_non_exhaustive()
    }
}

impl fmt::Debug for Rows {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Rows").field("file", &self.layout.file)).finish_non_exhaustive()
    }
}
