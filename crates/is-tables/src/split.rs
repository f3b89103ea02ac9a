//! Splits one row of delimited text into cells (RFC 4180, with any line end and spaces around quotes).
//!
//! The `csv` crate is not used because it lets a stray quote swallow the following rows without an error, does not
//! see a quote after a space, and does not count lines that end in CR.

use crate::{
    Error, limits,
    record::{Record, Stored},
};

/// Appends the cells of the first row of `text`. Returns the bytes and the lines that the row takes.
pub(crate) fn split_row(text: &str, delimiter: u8, record: &mut Record) -> (usize, u64) {
    let bytes = text.as_bytes();
    let ends_cell = |byte: u8| byte == delimiter || byte == b'\n' || byte == b'\r';
    let (mut at, mut lines) = (0, 1);
    loop {
        at = skip_spaces(bytes, at);
        let start = at;
        if let Some((inside, end)) = quoted_cell(text, start, ends_cell, record) {
            lines += line_breaks(inside);
            record.push(&inside.replace("\"\"", "\""), Stored::Text);
            at = end;
        } else {
            while at < bytes.len() && !ends_cell(bytes[at]) {
                at += 1;
            }
            record.push(&text[start..at], Stored::Text);
        }
        match bytes[at..] {
            [] => return (at, lines),
            [b'\r', b'\n', ..] => return (at + 2, lines),
            [b'\r' | b'\n', ..] => return (at + 1, lines),
            _ => at += 1,
        }
    }
}

/// The text between a cell's quotes, and the cell's end. `None` if its quotes are part of it, as in `"A" Ltd`,
/// or never close; the second is a fault of this row alone.
fn quoted_cell<'a>(
    text: &'a str,
    start: usize,
    ends_cell: impl Fn(u8) -> bool,
    record: &mut Record,
) -> Option<(&'a str, usize)> {
    let bytes = text.as_bytes();
    if bytes.get(start) != Some(&b'"') {
        return None;
    }
    let mut at = start + 1;
    while at < bytes.len().min(start + limits::ROW_BYTES) {
        match bytes[at..] {
            [b'"', b'"', ..] => at += 2,
            [b'"', ..] => {
                let (inside, end) = (&text[start + 1..at], skip_spaces(bytes, at + 1));
                if bytes.get(end).is_none_or(|&byte| ends_cell(byte)) {
                    return Some((inside, end));
                }
                if line_breaks(inside) == 0 {
                    return None;
                }
                break;
            }
            _ => at += 1,
        }
    }
    let cell = record.len() + 1;
    record.fail(|| {
        Error::invalid(format!("the quote that opens cell {cell} is not closed")).with_fix("close it or remove it")
    });
    None
}

fn skip_spaces(bytes: &[u8], mut at: usize) -> usize {
    while bytes.get(at) == Some(&b' ') {
        at += 1;
    }
    at
}

/// Counts LF, CRLF and CR.
pub(crate) fn line_breaks(text: &str) -> u64 {
    let bytes = text.as_bytes();
    let ends_line = |&at: &usize| bytes[at] == b'\n' || (bytes[at] == b'\r' && bytes.get(at + 1) != Some(&b'\n'));
    (0..bytes.len()).filter(ends_line).count() as u64
}
