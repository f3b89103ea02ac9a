//! Reads text and tables as people save them, and writes files atomically.

mod atomic;
mod encoding;
mod error;
mod escape;
mod text;

pub use atomic::{AtomicFile, write_atomically};
pub use error::{Error, ErrorKind};
pub use escape::{csv_text, printable};
pub use text::{decode, read_text, read_text_from};
