//! The output that a page shows under a command.
//!
//! It is all that the command prints, less the line of timings. A line `…` shortens it: the page then has only the
//! tables that it lists, each known by its first word, and one that ends in `…` keeps its number of lines.

const GAP: &str = "…";
/// A decimal may be out by so many units of its last digit, as when another processor rounds it the other way.
const LAST_DIGITS: f64 = 1.5;

/// What the page should show of the `printed` output, in the shape of what it has `shown` so far; `None` if one of
/// its tables is no longer printed.
pub(crate) fn renewed(shown: &str, printed: &str) -> Option<String> {
    let timeless: Vec<&str> = printed.lines().filter(|line| !line.ends_with("of it fitting)")).collect();
    let printed = timeless.join("\n");
    if !shown.lines().any(|line| line == GAP) {
        return Some(printed + "\n");
    }
    let mut tables = printed.split("\n\n");
    let renew = |old: &str| {
        if old == GAP {
            return Some(GAP.to_owned());
        }
        let new = tables.find(|new| new.split_whitespace().next() == old.split_whitespace().next())?.lines();
        Some(match old.strip_suffix(GAP) {
            Some(kept) => new.take(kept.lines().count()).chain([GAP]).collect::<Vec<_>>().join("\n"),
            None => new.collect::<Vec<_>>().join("\n"),
        })
    };
    Some(shown.trim_end().split("\n\n").map(renew).collect::<Option<Vec<_>>>()?.join("\n\n") + "\n")
}

/// Whether two texts have the same words, and the same numbers but for rounding.
pub(crate) fn agree(old: &str, new: &str) -> bool {
    let (old, new): (Vec<_>, Vec<_>) = (old.split_whitespace().collect(), new.split_whitespace().collect());
    let is_near = |old: &str, new: &str| {
        let ((old, unit), (new, _)) = (decimal(old)?, decimal(new)?);
        Some((old - new).abs() <= LAST_DIGITS * unit)
    };
    old.len() == new.len() && old.iter().zip(&new).all(|(old, new)| old == new || is_near(old, new) == Some(true))
}

/// The value of a number with a decimal point, and that of its last digit.
fn decimal(word: &str) -> Option<(f64, f64)> {
    let word = word.replace([',', '(', ')', '%'], "");
    let (digits, exponent) = word.split_once('e').unwrap_or((&word, "0"));
    let places = digits.split_once('.')?.1.len() as i32;
    Some((word.parse().ok()?, 10_f64.powi(exponent.parse::<i32>().ok()? - places)))
}

#[test]
fn a_changed_word_or_figure_is_noticed_and_rounding_is_not() {
    let shown = "value  1.677e-11 (9.5e-5 relative) on 2048 paths";
    assert!(agree(shown, "value 1.678e-11 (9.4e-5 relative) on 2048 paths"));
    for (old, new) in [("1.677", "1.679"), ("e-11", "e-12"), ("2048", "2049"), ("value", "price"), (" paths", "")] {
        assert!(!agree(shown, &shown.replace(old, new)), "{new}");
    }
}

#[test]
fn a_page_keeps_its_gaps_and_shows_no_timing() {
    let printed = "a 1\ntime 2 ms (1 ms of it fitting)\n\nb 2\n\nc 3\nd 4\ne 5\n";
    assert_eq!(renewed("old\n", printed).unwrap(), "a 1\n\nb 2\n\nc 3\nd 4\ne 5\n");
    assert_eq!(renewed("a 0\n\n…\n\nc 0\nx\n…\n", printed).unwrap(), "a 1\n\n…\n\nc 3\nd 4\n…\n");
    assert_eq!(renewed("gone 1\n…\n", printed), None);
}
