//! When two names are the same.

use unicode_normalization::UnicodeNormalization;

/// The form in which names are compared: lower case, Unicode NFKC, and `_` for each run of spaces, `-` or `_`.
///
/// It also suits labels in cells, where two spellings should make one group.
///
/// ```
/// assert_eq!(is_tables::name_key(" Loading  Market "), "loading_market");
/// ```
pub fn name_key(name: &str) -> String {
    // Most labels are one plain word, and a table may have millions.
    if name.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
        return name.to_ascii_lowercase();
    }
    let folded: String =
        if name.is_ascii() { name.to_ascii_lowercase() } else { name.nfkc().flat_map(char::to_lowercase).collect() };
    let words: Vec<&str> =
        folded.split(|c: char| c.is_whitespace() || c == '_' || c == '-').filter(|word| !word.is_empty()).collect();
    // A closing dash tells names apart, as "AA-" from "AA".
    let dash = if folded.trim_end().ends_with('-') { "-" } else { "" };
    words.join("_") + dash
}
