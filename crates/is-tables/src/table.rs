//! A table whose header has been found.

use std::{
    fmt,
    fs::File,
    io::{Read, Seek},
    path::Path,
    sync::Arc,
};

use crate::{
    Error, Row, Rows, TableOptions,
    date_order::DateEvidence,
    decimal::{Evidence, Verdict},
    delimited::Delimited,
    escape::{quoted, quoted_list},
    header::{Header, IsColumn, Top},
    input::{self, Input},
    json, number,
    record::Stored,
    row::Layout,
    source::Source,
    survey::Survey,
    workbook,
};

/// A CSV, TSV, xlsx or JSON file, told apart by content, whose header has been found.
///
/// Look its columns up, then call [`rows`](Self::rows). The [crate's page](crate) has an example.
pub struct Table {
    file: String,
    source: Box<dyn Source>,
    header: Header,
    options: TableOptions,
    dates: Vec<usize>,
    drops_times: bool,
    is_published: bool,
    notes: Vec<String>,
}

impl Table {
    /// Opens a file and finds its header: the row with the names for which `is_column` is true.
    ///
    /// `is_column` is given each name as a [`name_key`](crate::name_key). It need not know every column, but the
    /// more it knows, the surer the choice of header, delimiter and sheet.
    pub fn open(path: &Path, options: &TableOptions, is_column: impl Fn(&str) -> bool) -> Result<Self, Error> {
        Self::open_path(path, options, IsColumn::Named(&is_column), false)
    }

    /// As [`open`](Self::open), for a table whose names may repeat, as where two tables stand side by side.
    /// [`Self::find`] gives the first column of a name.
    pub fn open_side_by_side(
        path: &Path,
        options: &TableOptions,
        is_column: impl Fn(&str) -> bool,
    ) -> Result<Self, Error> {
        Self::open_path(path, options, IsColumn::Named(&is_column), true)
    }

    /// Opens a file whose header may be numbers or dates, as along the top of a grid: it is the first row that is
    /// about as wide as any. [`Self::header_row`] reads its cells.
    pub fn open_grid(path: &Path, options: &TableOptions) -> Result<Self, Error> {
        Self::open_path(path, options, IsColumn::Any, false)
    }

    fn open_path(path: &Path, options: &TableOptions, is_column: IsColumn, may_repeat: bool) -> Result<Self, Error> {
        let file = path.display().to_string();
        input::open(path)
            .and_then(|input| Self::new(input, &file, options, is_column, may_repeat))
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
            .and_then(|input| Self::new(input, name, options, IsColumn::Named(&is_column), false))
            .map_err(|error| error.in_file(name))
    }

    /// As [`open`](Self::open), for a regular file that is open already and is called `name` in errors.
    pub fn from_file(
        mut file: File,
        name: &str,
        options: &TableOptions,
        is_column: impl Fn(&str) -> bool,
    ) -> Result<Self, Error> {
        (file.rewind().map_err(Error::io))
            .and_then(|()| Self::new(Box::new(file), name, options, IsColumn::Named(&is_column), false))
            .map_err(|error| error.in_file(name))
    }

    fn new(
        mut input: Input,
        file: &str,
        options: &TableOptions,
        is_column: IsColumn,
        may_repeat: bool,
    ) -> Result<Self, Error> {
        let head = input::head(&mut input)?;
        let mut notes = Vec::new();
        if options.sheet.is_some() && !input::is_workbook(&head) {
            notes.push("the file is not a workbook, so the option sheet is not used".into());
        }
        let (mut source, keys): (Box<dyn Source>, _) = if input::is_workbook(&head) {
            (Box::new(workbook::open(input, &head, options.sheet.as_deref(), is_column, &mut notes)?), None)
        } else if json::is_json(&head) {
            json::read(input).map(|(keys, records)| (Box::new(records) as _, Some(keys)))?
        } else {
            (Box::new(Delimited::open(input, &head, options, is_column, &mut notes)?), None)
        };
        let header = match keys {
            Some(keys) => Header::new(&keys, false)?,
            None => {
                Top::read(source.as_mut(), is_column)?.header(source.merges(), is_column, may_repeat, &mut notes)?
            }
        };
        source.spread_merged_cells(header.row, header.names.len())?;
        Ok(Self {
            file: file.to_owned(),
            source,
            header,
            options: options.clone(),
            dates: Vec::new(),
            drops_times: false,
            is_published: false,
            notes,
        })
    }

    /// The columns' names as the file spells them, trimmed; empty for a column with none.
    ///
    /// A position in this list is the `column` that other methods take.
    pub fn columns(&self) -> &[String] {
        &self.header.names
    }

    /// The rows above the header, each with its cells parted by commas.
    pub fn titles(&self) -> &[String] {
        &self.header.titles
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

    /// The header as a row of numbers, dates or text. Its decimal mark and its order of day and month are decided
    /// from the header alone.
    pub fn header_row(&self) -> Result<Row, Error> {
        let (record, mut marks, mut dates) = (&self.header.record, Evidence::default(), DateEvidence::default());
        for column in 0..record.len() {
            let (text, stored) = record.get(column);
            dates.add_cell(record.row, text);
            if let Some(reading) = number::reading(text).filter(|_| stored == Stored::Text) {
                marks.add(reading, record.row, column, text);
            }
        }
        let in_file = |error: Error| error.in_file(&self.file);
        let order = self.options.date_order.map_or_else(|| dates.verdict(), Ok).map_err(in_file)?;
        let layout = Layout {
            file: self.file.clone(),
            header: self.header.clone(),
            verdict: self.verdict(&marks).map_err(in_file)?,
            dates: (0..record.len()).map(|column| (column, Ok(order))).collect(),
            drops_times: self.drops_times,
        };
        Ok(Row::new(record.clone(), Arc::new(layout)))
    }

    /// Says which columns may hold dates, which [`Row::cell`] then gives as [`Cell::Date`](crate::Cell::Date).
    ///
    /// The order of day and month is decided for each from all its cells; where it cannot be, [`Self::rows`] fails and
    /// names the option `date_order`. A column may hold numbers and text too.
    ///
    /// ```
    /// use is_tables::{Cell, Date, Table, TableOptions};
    ///
    /// let file = "due\n05/07/2027\n25/07/2027\n".as_bytes();
    /// let table = Table::from_reader(file, "bills", &TableOptions::default(), |name| name == "due")?;
    /// let first = table.with_dates(&[0]).rows(&[])?.next().unwrap()?;
    /// assert_eq!(first.cell(0)?, Cell::Date(Date::constant(2027, 7, 5)));
    /// # Ok::<(), is_tables::Error>(())
    /// ```
    #[must_use]
    pub fn with_dates(mut self, columns: &[usize]) -> Self {
        self.dates = columns.to_vec();
        self
    }

    /// Drops a time of day after a date, which is otherwise an error of its row.
    #[must_use]
    pub fn dropping_times_of_day(self) -> Self {
        Self { drops_times: true, ..self }
    }

    /// Takes the rows as publishers print them. Times of day are dropped, a [caption](Row::is_caption) may have too few
    /// cells, and a column whose order of day and month is open fails only when one of its dates is read.
    #[must_use]
    pub fn published(self) -> Self {
        Self { is_published: true, ..self.dropping_times_of_day() }
    }

    fn verdict(&self, evidence: &Evidence) -> Result<Verdict, Error> {
        self.options.decimal.map_or_else(|| evidence.verdict(&self.header), |mark| Ok(Verdict::Settled(mark)))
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
        let mut survey = Survey::run(self.source.as_mut(), &self.header, numbers, &self.dates)?;
        let verdict = self.verdict(&survey.evidence)?;
        let order = |(column, evidence): &(usize, DateEvidence)| {
            let order = self.options.date_order.map_or_else(|| evidence.verdict(), Ok);
            match order.map_err(|error| error.in_column(self.header.name(*column))) {
                Err(error) if !self.is_published => Err(error),
                order => Ok((*column, order)),
            }
        };
        let dates = survey.dates.iter().map(order).collect::<Result<_, Error>>()?;
        survey.add_notes(&self.header, &mut self.notes);
        survey.shape.has_captions = self.is_published;
        let layout = Layout { file: self.file, header: self.header, verdict, dates, drops_times: self.drops_times };
        Rows::new(self.source, layout, survey.shape, survey.rows, self.notes)
    }
}

impl fmt::Debug for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Table").field("file", &self.file)).finish_non_exhaustive()
    }
}
