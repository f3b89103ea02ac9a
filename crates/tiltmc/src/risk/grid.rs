//! A matrix in a table: names along the top, and usually the same names down the side.

use std::path::Path;

use is_tables::{Error, Row, Table, TableOptions, name_key};

pub(super) type TableResult<T> = Result<T, Error>;

/// The most sectors in a matrix, and a margin for the names.
const MAX_SIZE: usize = 1010;
/// What printed tables have in place of a number that is 0 or known.
const DASHES: [&str; 5] = ["", "-", "–", "—", "--"];

/// The cells of a matrix, which are `None` where they are empty.
pub(super) struct Grid {
    /// The names along the top.
    pub(super) columns: Vec<String>,
    /// Each row, whose first cell is its name if the grid is labelled, and its numbers.
    rows: Vec<(Row, Vec<Option<f64>>)>,
    is_labelled: bool,
    header: Row,
}

impl Grid {
    /// The table's own notes are left out: every row and column is checked against the other's names.
    pub(super) fn read(path: &Path) -> TableResult<Self> {
        // Words along the top show the delimiter even among decimal commas; without them, the header's width must.
        let by_words = Table::open(path, &TableOptions::default(), |_| true).ok();
        let by_words =
            by_words.filter(|table| table.columns().iter().skip(1).any(|name| name.contains(char::is_alphabetic)));
        let table = by_words.map_or_else(|| Table::open_grid(path, &TableOptions::default()), Ok)?;
        let (mut columns, too_large) =
            (table.columns().to_vec(), table.error("the matrix has too many rows or columns"));
        let header = table.header_row()?;
        let rows = table.rows(&(1..columns.len()).collect::<Vec<_>>())?;
        if rows.remaining().max(columns.len()) > MAX_SIZE {
            return Err(too_large);
        }
        let rows = rows.collect::<TableResult<Vec<Row>>>()?;
        // A name down the side may be a number, but then it is along the top too.
        let is_name = |row: &Row| row.number(0).is_err() || columns[1..].iter().any(|name| name == row.text(0));
        let is_labelled = rows.iter().all(is_name);
        let numbers = |row: Row| {
            let cell = |column| (!DASHES.contains(&row.text(column))).then(|| row.number(column)).transpose();
            let cells = (usize::from(is_labelled)..columns.len()).map(cell).collect::<TableResult<_>>()?;
            Ok((row, cells))
        };
        let rows = rows.into_iter().map(numbers).collect::<TableResult<_>>()?;
        columns.drain(..usize::from(is_labelled));
        Ok(Self { columns, rows, is_labelled, header })
    }

    /// An error about one of the columns.
    pub(super) fn error(&self, column: usize, cause: &str) -> Error {
        self.header.error(usize::from(self.is_labelled) + column, cause)
    }

    /// The rows that have the names of the `wanted` columns, and then that of the `optional` one if it has any. A row
    /// with another name is refused.
    pub(super) fn rows_of(&self, wanted: &[usize], optional: Option<usize>) -> TableResult<Vec<&[Option<f64>]>> {
        let keys: Vec<String> = wanted.iter().chain(&optional).map(|&column| name_key(&self.columns[column])).collect();
        let mut found = vec![None; keys.len()];
        for (position, (row, cells)) in self.rows.iter().enumerate() {
            let key = name_key(row.text(0));
            let place = if self.is_labelled { keys.iter().position(|own| *own == key) } else { Some(position) };
            match place.and_then(|place| found.get_mut(place)) {
                None => return Err(row.error(0, "the row has no column of its name")),
                Some(Some(_)) => return Err(row.error(0, "the row is repeated")),
                Some(empty) => *empty = Some(&cells[..]),
            }
        }
        match wanted.iter().zip(&found).find(|(_, row)| row.is_none()) {
            Some((&column, _)) => Err(self.error(column, "the column has no row of its name")),
            None => Ok(found.into_iter().flatten().collect()),
        }
    }
}
