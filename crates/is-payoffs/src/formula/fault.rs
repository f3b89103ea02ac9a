//! A mistake in a formula or a script, and the message that points at it.

use is_core::Error;

/// The most characters quoted on either side of a mistake.
const CONTEXT: usize = 45;

/// What is wrong, and at which byte of the text.
#[derive(Clone, Debug)]
pub(super) struct Fault {
    pub(super) at: usize,
    pub(super) message: String,
}

impl Fault {
    pub(super) fn new(at: usize, message: impl Into<String>) -> Self {
        Self { at, message: message.into() }
    }

    /// The error in `field`, `formula` or `script`. It quotes the line of `text`, with a caret under the character.
    pub(super) fn in_text(self, field: &str, text: &str) -> Error {
        let message = self.message.replace("the formula", &format!("the {field}"));
        let (before, after) = text.split_at(self.at);
        let shown = |c: char| if c.is_control() { ' ' } else { c };
        let left: Vec<char> = before.rsplit('\n').next().unwrap_or("").chars().map(shown).collect();
        let right: Vec<char> = after.lines().next().unwrap_or("").chars().map(shown).collect();
        let has_lines = text.contains('\n') || field != "formula";
        let line = if has_lines { format!("line {}, ", before.split('\n').count()) } else { String::new() };
        let dots = |side: &[char]| if side.len() > CONTEXT { "..." } else { "" };
        let head: String = dots(&left).chars().chain(left[left.len().saturating_sub(CONTEXT)..].to_vec()).collect();
        let tail: String = right.iter().take(CONTEXT).copied().chain(dots(&right).chars()).collect();
        let (column, indent) = (left.len() + 1, " ".repeat(head.chars().count()));
        Error::invalid(field, format!("at {line}character {column}: {message}\n  {head}{tail}\n  {indent}^"))
    }
}
