//! The stream of a table's rows.

use std::{fmt, sync::Arc};

use crate::{
    Decimal, Error, ErrorKind, Row, decimal::Verdict, record::Record, row::Layout, shape::Shape, source::Source,
};

/// Every row of a [`Table`](crate::Table) that is not blank, in order.
///
/// A row that cannot be split into the columns is an error of kind [`ErrorKind::Row`], and the rows after it
/// follow. Any other error means that the file failed or changed after the first pass, and ends the rows.
pub struct Rows {
    source: Box<dyn Source>,
    layout: Arc<Layout>,
    shape: Shape,
    record: Record,
    count: usize,
    remaining: usize,
    notes: Vec<String>,
}

impl Rows {
    pub(crate) fn new(
        source: Box<dyn Source>,
        layout: Layout,
        shape: Shape,
        count: usize,
        notes: Vec<String>,
    ) -> Result<Self, Error> {
        let layout = Arc::new(layout);
        let mut rows = Self { source, layout, shape, record: Record::default(), count, remaining: 0, notes };
        rows.rewind().map(|()| rows)
    }

    /// Starts again at the first row.
    pub fn rewind(&mut self) -> Result<(), Error> {
        self.remaining = self.count;
        self.source.rewind_to_after(self.layout.header.row).map_err(|error| error.in_file(&self.layout.file))
    }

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
                Some(fault) if !(self.shape.has_captions && self.layout.header.is_caption(&self.record)) => {
                    return Some(Err(self.layout.in_row(fault, self.record.row)));
                }
                _ => return Some(Ok(Row::new(self.record.clone(), self.layout.clone()))),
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

impl fmt::Debug for Rows {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Rows").field("file", &self.layout.file)).finish_non_exhaustive()
    }
}
