//! Writing results to standard output.

use std::io::{self, Write};

use is_tables::printable;
use serde::Serialize;

use crate::failure::Outcome;

/// Prints `text` as it is. Unlike `print!`, it does not panic on a closed pipe.
pub(crate) fn text(text: &str) -> Outcome {
    let mut out = io::stdout().lock();
    Ok(out.write_all(text.as_bytes()).and_then(|()| out.flush())?)
}

/// Prints `value` as JSON.
pub(crate) fn json(value: &impl Serialize) -> Outcome {
    text(&(serde_json::to_string_pretty(value).map_err(io::Error::other)? + "\n"))
}

/// `rows` in aligned columns, with users' text made safe for a terminal.
pub(crate) fn table<R: AsRef<[String]>>(rows: &[R]) -> String {
    let rows: Vec<Vec<_>> = rows.iter().map(|row| row.as_ref().iter().map(|cell| printable(cell)).collect()).collect();
    // A row's last cell may run on, so it sets no width.
    let width =
        |column: usize| rows.iter().filter(|row| column + 1 < row.len()).map(|row| row[column].chars().count()).max();
    let widths: Vec<usize> = (0..).map_while(width).chain([0]).collect();
    let line =
        |row: &Vec<_>| row.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}  ")).collect::<String>();
    rows.iter().map(|row| line(row).trim_end().to_owned() + "\n").collect()
}
