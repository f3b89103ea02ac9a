//! Writes a table as an xlsx workbook of one sheet.

use std::{fmt, io};

use rust_xlsxwriter::{Format, Workbook, Worksheet};

use crate::row::Cell;

/// The most characters that a spreadsheet takes in a cell.
const CELL_CHARS: usize = 32_767;

/// A sheet that is built in memory, a row at a time. Text stays text: no cell becomes a formula or a number.
///
/// ```
/// use is_tables::{Cell, Table, TableOptions, WorkbookWriter};
///
/// let mut sheet = WorkbookWriter::new(["id", "price"])?;
/// sheet.row([Cell::Text("=A1"), Cell::Number(1.5)])?;
/// let table = Table::from_reader(&sheet.finish()?[..], "prices", &TableOptions::default(), |name| name == "id")?;
/// assert_eq!(table.rows(&[1])?.next().unwrap()?.label(0)?, "=A1");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct WorkbookWriter {
    sheet: Worksheet,
    rows: u32,
}

impl WorkbookWriter {
    /// The most rows that a sheet has room for below its header.
    pub const MAX_ROWS: usize = (1 << 20) - 1;

    /// Starts a sheet with these column names, which stay in view.
    pub fn new<'a>(names: impl IntoIterator<Item = &'a str>) -> io::Result<Self> {
        let (mut sheet, bold) = (Worksheet::new(), Format::new().set_bold());
        sheet.write_row_with_format(0, 0, names, &bold).map_err(io::Error::other)?;
        sheet.set_freeze_panes(1, 0).map_err(io::Error::other)?;
        Ok(Self { sheet, rows: 0 })
    }

    /// Adds a row. Text is cut at the 32,767 characters that a cell can hold.
    pub fn row<'a>(&mut self, cells: impl IntoIterator<Item = Cell<'a>>) -> io::Result<()> {
        if self.rows as usize == Self::MAX_ROWS {
            return Err(io::Error::other(format!("a sheet has room for {} rows; write CSV", Self::MAX_ROWS)));
        }
        self.rows += 1;
        for (column, cell) in (0..=u16::MAX).zip(cells) {
            let written = match cell {
                Cell::Empty => continue,
                Cell::Number(number) => self.sheet.write_number(self.rows, column, number),
                Cell::Date(date) => self.sheet.write_string(self.rows, column, date.to_string()),
                Cell::Text(text) => {
                    let end = text.char_indices().nth(CELL_CHARS).map_or(text.len(), |(end, _)| end);
                    self.sheet.write_string(self.rows, column, &text[..end])
                }
            };
            written.map_err(io::Error::other)?;
        }
        Ok(())
    }

    /// The bytes of the file.
    pub fn finish(self) -> io::Result<Vec<u8>> {
        let mut workbook = Workbook::new();
        workbook.push_worksheet(self.sheet);
        workbook.save_to_buffer().map_err(io::Error::other)
    }
}

impl fmt::Debug for WorkbookWriter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WorkbookWriter").field("rows", &self.rows).finish_non_exhaustive()
    }
}
