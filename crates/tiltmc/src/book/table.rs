//! A book as a table: a trade a row, a field of the job a column.

use std::fs::File;

use is_core::{Error, Result};
use is_tables::{Cell, Decimal, ErrorKind, Row, Table, printable};
use serde_json::{Map, Value};

use super::{Entry, Options, Source};
use crate::job::{keys, text};
use crate::unreadable;

/// The names of the column of ids.
const ID: [&str; 2] = ["id", "trade_id"];

pub(super) fn open(file: File, name: &str, options: &Options) -> Result<Source> {
    let is_column = |name: &str| ID.contains(&name) || keys::is_key(name);
    let table = Table::from_reader(file, name, &options.table, is_column).map_err(unreadable)?;
    let id = ID.iter().find_map(|name| table.find(name));
    let (mut fields, mut unused) = (Vec::new(), Vec::new());
    for (column, name) in table.columns().iter().enumerate() {
        if name.is_empty() || Some(column) == id || options.ignores(name) {
            continue;
        }
        if keys::is_key(name) {
            fields.push((column, name.clone()));
            continue;
        }
        let shown = format!("\"{}\"", printable(&name.chars().take(60).collect::<String>()));
        // Left unread, a misspelt `dividend` would give a wrong price with a small error bar.
        if let Some(meant) = keys::likely_meant(name, &options.template) {
            let error = table.error(format!("the column {shown} is no field of a job, but looks like `{meant}`"));
            return Err(unreadable(error.with_fix("rename it, or list it under the option ignore")));
        }
        unused.push(shown);
    }

    let rows = table.rows(&fields.iter().map(|(column, _)| *column).collect::<Vec<_>>()).map_err(unreadable)?;
    let (count, decimal, mut notes) = (rows.remaining(), rows.decimal(), rows.notes().to_vec());
    if !unused.is_empty() {
        notes.push(format!("these columns are no fields of a job and are not used: {}", unused.join(", ")));
    }
    let entries = rows.map(move |row| match row {
        Ok(row) => {
            let id = id.map(|column| row.text(column)).filter(|id| !id.is_empty()).map(str::to_owned);
            Ok(Entry { id, row: row.line(), fields: read(&row, &fields, decimal) })
        }
        Err(error) if error.kind() == ErrorKind::Row => {
            Ok(Entry { id: None, row: error.row().unwrap_or(0), fields: Err(of_trade(error)) })
        }
        Err(error) => Err(unreadable(error)),
    });
    Ok(Source { entries: Box::new(entries), count, notes })
}

/// The cells of `row` that are not empty, by their columns' names.
fn read(row: &Row, columns: &[(usize, String)], decimal: Option<Decimal>) -> Result<Map<String, Value>> {
    let mut fields = Map::new();
    for (column, name) in columns {
        let value = match row.cell(*column).map_err(of_trade)? {
            // A seed can have more digits than a double.
            Cell::Number(number) => row.text(*column).parse::<u64>().map_or_else(|_| number.into(), Value::from),
            Cell::Text(text) if text.starts_with(['[', '{']) => {
                nested(text, decimal).map_err(|cause| of_trade(row.error(*column, cause)))?
            }
            Cell::Text(text) => text.into(),
            _ => continue,
        };
        fields.insert(name.clone(), value);
    }
    Ok(fields)
}

/// A list, a matrix or a table in one cell: as TOML or JSON write it, or a list with bare words and percentages.
/// Where the decimal mark is a comma, semicolons part the entries.
fn nested(text: &str, decimal: Option<Decimal>) -> Result<Value, &'static str> {
    const MALFORMED: &str =
        "not a list such as [1, 2], a matrix such as [[1, 0.5], [0.5, 1]] or a table such as {a = 1}";
    if text.contains(['{', '"', '\'']) {
        return Some(text::parse_value(text)).filter(|value| !value.is_string()).ok_or(MALFORMED);
    }
    let is_tight = |three: &[u8]| three[0].is_ascii_digit() && three[1] == b',' && three[2].is_ascii_digit();
    let has_decimal_commas = text.as_bytes().windows(3).any(is_tight) && !text.contains('.');
    let separator = if text.contains(';') { ';' } else { ',' };
    if separator == ',' && has_decimal_commas && decimal == Some(Decimal::Comma) {
        return Err("a comma could be a decimal mark or part two entries; part them with semicolons");
    }
    let own = if has_decimal_commas { Decimal::Comma } else { Decimal::Point };
    let mark = if separator == ';' { decimal.unwrap_or(own) } else { Decimal::Point };
    let mut json = String::new();
    for piece in text.split_inclusive(['[', ']', separator]) {
        let entry = piece.trim_end_matches(['[', ']', separator]);
        match (entry.trim(), mark.parse(entry)) {
            ("", _) => {}
            // Thousands marks in a list are more likely entries that run together.
            (word, Ok(number)) if !word.contains([' ', if mark == Decimal::Comma { '.' } else { ',' }]) => {
                json += &Value::from(number).to_string();
            }
            (word, _) => json += &Value::from(word).to_string(),
        }
        json += &piece[entry.len()..].replace(separator, ",");
    }
    serde_json::from_str(&json).map_err(|_| MALFORMED)
}

/// A row's fault without the file and the row, which stand beside it in the output.
fn of_trade(error: is_tables::Error) -> Error {
    let value = error.value().map(|value| format!(" (`{}`)", value.chars().take(60).collect::<String>()));
    let fix = error.fix().map(|fix| format!("; {fix}"));
    let message = format!("{}{}{}", error.reason(), value.unwrap_or_default(), fix.unwrap_or_default());
    Error::invalid(error.column().unwrap_or(""), message)
}
