#![doc = include_str!("../README.md")]

mod atomic;
mod date;
mod date_order;
mod decimal;
mod delimited;
mod encoding;
mod error;
mod escape;
mod header;
mod input;
mod limits;
mod number;
mod options;
mod record;
mod row;
mod shape;
mod source;
mod split;
mod survey;
mod table;
mod text;
mod workbook;

pub use atomic::{AtomicFile, write_atomically};
pub use error::{Error, ErrorKind};
pub use escape::{csv_text, printable};
pub use header::name_key;
pub use jiff::civil::Date;
pub use number::Decimal;
pub use options::TableOptions;
pub use row::{Cell, Row};
pub use table::{Rows, Table};
pub use text::{decode, read_text, read_text_from};
