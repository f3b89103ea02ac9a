//! Lists and tables within one cell.

use is_tables::Decimal;
use serde_json::Value;

use crate::job::text;

/// A list, a matrix or a table in one cell: as TOML or JSON write it, or a list with bare words and percentages.
/// Where the decimal mark is a comma, semicolons part the entries.
///
/// `entry_value` may give a value for an entry of a list, before it is taken for a number or a word.
pub(super) fn parse(
    text: &str,
    decimal: Option<Decimal>,
    mut entry_value: impl FnMut(&str) -> Option<Value>,
) -> Result<Value, &'static str> {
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
            (word, _) if let Some(value) = entry_value(word) => json += &value.to_string(),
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
