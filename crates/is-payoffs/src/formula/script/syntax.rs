//! The statements of a script, around the formula's expressions.
//!
//! ```text
//! script    = { "on" name body }
//! body      = "{" { statement } "}"
//! statement = name "=" expression | "pay" expression | "call" expression | "stop"
//!           | "if" expression body { "else" "if" expression body } [ "else" body ]
//! ```

use is_core::params;
use winnow::Parser;
use winnow::combinator::{not, opt, repeat};
use winnow::error::ErrMode;
use winnow::stream::Location;

use crate::formula::fault::Fault;
use crate::formula::syntax::{self, Expression, Input, Parsed, disjunction, expected, keyword, name, symbol};

/// The most characters in a script.
const MAX_LENGTH: usize = 100_000;
/// The most `if`s inside one another. An `else if` is no deeper than its `if`.
const MAX_NESTING: usize = 32;
const STATEMENTS: [&str; 4] = ["if", "pay", "stop", "call"];
const OTHER_WORDS: [&str; 6] = ["on", "else", "and", "or", "not", "now"];

/// `on schedule { statements }`, with the name at byte `at`.
#[derive(Debug)]
pub(super) struct Block<'a> {
    pub(super) at: usize,
    pub(super) schedule: &'a str,
    pub(super) statements: Vec<Statement<'a>>,
}

/// A statement that starts at byte `at`.
#[derive(Debug)]
pub(super) struct Statement<'a> {
    pub(super) at: usize,
    pub(super) action: Action<'a>,
}

#[derive(Debug)]
pub(super) enum Action<'a> {
    Set(&'a str, Expression<'a>),
    Pay(Expression<'a>),
    Call(Expression<'a>),
    Stop,
    /// Each condition with its statements, and those of the `else`.
    If(Vec<(Expression<'a>, Vec<Statement<'a>>)>, Vec<Statement<'a>>),
}

/// Whether `name` is a word of the language.
pub(super) fn is_reserved(name: &str) -> bool {
    STATEMENTS.iter().chain(&OTHER_WORDS).any(|word| word.eq_ignore_ascii_case(name))
}

/// `text` with spaces for its comments, and `;` for each newline outside round brackets. Every byte keeps its place.
pub(super) fn flatten(text: &str) -> String {
    let (mut flat, mut open, mut is_comment) = (String::with_capacity(text.len()), 0_usize, false);
    for c in text.chars() {
        is_comment = c == '#' || is_comment && c != '\n';
        match c {
            _ if is_comment => flat.extend(std::iter::repeat_n(' ', c.len_utf8())),
            '\n' if open == 0 => flat.push(';'),
            _ => {
                open = if c == ')' { open.saturating_sub(1) } else { open + usize::from(c == '(') };
                flat.push(c);
            }
        }
    }
    flat
}

/// The blocks of a [flattened](flatten) script.
pub(super) fn parse(text: &str) -> Result<Vec<Block<'_>>, Fault> {
    syntax::whole(text, MAX_LENGTH, |input| {
        let mut blocks = Vec::new();
        while ends(input).is_ok() && (!input.is_empty() || blocks.is_empty()) {
            let start = *input;
            keyword("on")
                .parse_next(input)
                .map_err(|_| expected(&start, "a block, such as `on maturity { pay S }`"))?;
            let at = input.current_token_start();
            let schedule = name(input).map_err(|_| expected(input, "the name of a schedule"))?;
            blocks.push(Block { at, schedule, statements: body(input, 0, "`{`")? });
        }
        Ok(blocks)
    })
}

/// Skips the ends of statements.
fn ends(input: &mut Input) -> Parsed<()> {
    repeat(0.., symbol(";")).parse_next(input)
}

fn fault<T>(at: usize, message: impl Into<String>) -> Parsed<T> {
    Err(ErrMode::Cut(Fault::new(at, message)))
}

/// Statements in braces. `wanted` is what might stand in place of the first brace.
fn body<'a>(input: &mut Input<'a>, depth: usize, wanted: &str) -> Parsed<Vec<Statement<'a>>> {
    let start = *input;
    let at = ends(input).map(|()| input.current_token_start())?;
    symbol("{").parse_next(input).map_err(|_| expected(&start, wanted))?;
    if depth > MAX_NESTING {
        return fault(at, format!("the script has more than {MAX_NESTING} `if`s inside one another"));
    }
    let mut statements = Vec::new();
    while ends(input).is_ok() && opt(symbol("}")).parse_next(input)?.is_none() {
        if input.is_empty() || opt(keyword("on")).parse_next(&mut { *input })?.is_some() {
            return fault(at, "this `{` is never closed");
        }
        let statement = statement(input, depth)?;
        match statement.action {
            _ if input.is_empty() || input.starts_with([';', '}']) => {}
            Action::If(..) => {}
            Action::Stop => return Err(expected(input, "the end of the statement")),
            _ => return Err(expected(input, "an operator or the end of the statement")),
        }
        statements.push(statement);
    }
    Ok(statements)
}

fn statement<'a>(input: &mut Input<'a>, depth: usize) -> Parsed<Statement<'a>> {
    let at = input.current_token_start();
    let word = name(input).map_err(|_| expected(input, "a statement or `}`"))?;
    let is_set = opt((symbol("="), not("="))).parse_next(input)?.is_some();
    let action = match word.to_ascii_lowercase().as_str() {
        _ if is_set && is_reserved(word) => {
            return fault(at, format!("`{word}` is a word of the language, not a variable"));
        }
        _ if is_set => Action::Set(word, disjunction(input, 0)?),
        "pay" => Action::Pay(disjunction(input, 0)?),
        "call" => Action::Call(disjunction(input, 0)?),
        "stop" => Action::Stop,
        "if" => conditional(input, depth)?,
        "else" => return fault(at, "this `else` follows no `if`"),
        _ if input.starts_with(['=', '+', '-', '*', '/']) && input.get(1..2) == Some("=") => {
            return fault(
                input.current_token_start(),
                format!("a variable is set by `=` alone, as in `{word} = {word} + 1`"),
            );
        }
        _ => return fault(at, params::unknown("statement", word, &[&STATEMENTS[..], &["NAME = ..."]].concat())),
    };
    Ok(Statement { at, action })
}

/// The rest of an `if`, after that word.
fn conditional<'a>(input: &mut Input<'a>, depth: usize) -> Parsed<Action<'a>> {
    let mut arms = Vec::new();
    loop {
        arms.push((disjunction(input, 0)?, body(input, depth + 1, "an operator or `{`")?));
        if opt((ends, keyword("else"))).parse_next(input)?.is_none() {
            return Ok(Action::If(arms, Vec::new()));
        }
        if opt(keyword("if")).parse_next(input)?.is_none() {
            return Ok(Action::If(arms, body(input, depth + 1, "`if` or `{`")?));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn flattening_keeps_every_byte_in_its_place() {
        let text = "pay max(1, # é (\n 2)\nstop";
        assert_eq!(flatten(text), "pay max(1,       \n 2);stop");
        assert_eq!(flatten(text).len(), text.len());
    }

    #[test]
    fn a_chain_of_else_ifs_is_flat_and_may_span_lines() {
        let text =
            flatten(&format!("on a\n{{ if S > 1 {{ stop }}{}\nelse {{ pay 1 }} }}", "\nelse if S > 2 {}".repeat(99)));
        let blocks = parse(&text).unwrap();
        let [Statement { action: Action::If(arms, otherwise), .. }] = &blocks[0].statements[..] else { panic!() };
        assert_eq!((arms.len(), otherwise.len()), (100, 1));
    }
}
