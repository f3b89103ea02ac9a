//! Keeps users' text as text on terminals and in spreadsheets.

use std::borrow::Cow;

/// The most characters of a user's text that a message repeats.
const QUOTED_CHARS: usize = 60;
/// The most names that a message lists.
const LISTED: usize = 20;

/// Escapes the characters that a terminal would obey: controls (line breaks too) and bidi marks.
///
/// ```
/// assert_eq!(is_tables::printable("a\x1b[2J\n"), r"a\u{1b}[2J\n");
/// ```
pub fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(is_command) {
        return Cow::Borrowed(text);
    }
    let mut escaped = String::with_capacity(text.len() + 8);
    for c in text.chars() {
        if is_command(c) {
            escaped.extend(c.escape_default());
        } else {
            escaped.push(c);
        }
    }
    Cow::Owned(escaped)
}

fn is_command(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Puts an apostrophe before text that a spreadsheet would run as a formula.
///
/// Use it on every text field of CSV output, and never on numbers. Quoting is left to the CSV writer.
///
/// ```
/// assert_eq!(is_tables::csv_text("=A1"), "'=A1");
/// assert_eq!(is_tables::csv_text("A-1"), "A-1");
/// ```
pub fn csv_text(text: &str) -> Cow<'_, str> {
    // Spreadsheets may trim a field before they look at its first character.
    if text.starts_with(['\t', '\r', '\n']) || text.trim_start().starts_with(['=', '+', '-', '@']) {
        Cow::Owned(format!("'{text}"))
    } else {
        Cow::Borrowed(text)
    }
}

/// A user's text for a message: printable, in quotes, and cut short if it is long.
pub fn quoted(text: &str) -> String {
    match text.char_indices().nth(QUOTED_CHARS) {
        Some((end, _)) => format!("\"{}…\"", printable(&text[..end])),
        None => format!("\"{}\"", printable(text)),
    }
}

/// The first few of a user's names, [`quoted`] and separated by commas.
pub(crate) fn quoted_list(names: &[String]) -> String {
    let mut shown: Vec<String> = names.iter().take(LISTED).map(|name| quoted(name)).collect();
    if names.len() > LISTED {
        shown.push(format!("and {} more", names.len() - LISTED));
    }
    shown.join(", ")
}
