//! The limits on a table. Each is far above real use, and bounds the time or memory that a file can take.

/// Bytes in a table's file.
pub(crate) const FILE_BYTES: u64 = 2 << 30;
/// Bytes in a workbook once unpacked; also in the cells of its sheet once read.
pub(crate) const WORKBOOK_BYTES: u64 = 1 << 30;
/// Cells in a row: as many as a spreadsheet has.
pub(crate) const COLUMNS: usize = 16_384;
/// Bytes in a row of a text file.
pub(crate) const ROW_BYTES: usize = 1 << 20;
/// Bytes in a cell.
pub(crate) const CELL_BYTES: usize = 1 << 16;
/// Rows, blank ones aside, among which the header is sought.
pub(crate) const HEADER_ROWS: usize = 100;
