//! Names as people write them.

/// Whether `written` is the name `known`, apart from case, outer spaces, and the choice of `-`, `_` or a space.
pub fn same_name(written: &str, known: &str) -> bool {
    let plain = |c: char| if matches!(c, '-' | ' ') { '_' } else { c.to_ascii_lowercase() };
    written.trim().chars().map(plain).eq(known.chars().map(plain))
}

/// Says that `written` is no known `what`, with the nearest of `known` or else all of them.
pub fn unknown(what: &str, written: &str, known: &[&str]) -> String {
    let plain: String = written.trim().to_lowercase().chars().take(60).collect();
    let likeness =
        |name: &str| strsim::jaro_winkler(&plain, name) + strsim::normalized_damerau_levenshtein(&plain, name);
    let advice = match known.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
        Some(nearest) if likeness(nearest) > 1.25 => format!("did you mean `{nearest}`?"),
        Some(_) => format!("expected one of {}", known.join(", ")),
        None => "none is expected here".to_owned(),
    };
    format!("unknown {what} `{}`; {advice}", excerpt(written))
}

/// The start of a user's text, with control characters escaped.
pub(super) fn excerpt(text: &str) -> String {
    text.chars().take(60).flat_map(char::escape_debug).collect()
}
