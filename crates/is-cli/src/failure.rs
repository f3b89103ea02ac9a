//! Errors as people see them, with the field pointed out in the job's text, and their exit statuses.

use std::fmt;
use std::io::{self, IsTerminal, Write};
use std::ops::Range;

use is_tables::printable;
use miette::{Diagnostic, GraphicalReportHandler, GraphicalTheme, LabeledSpan, NamedSource, SourceCode};
use tiltmc::Error;

/// Lines longer than this are not quoted.
const LONGEST_QUOTE: usize = 200;

/// What a command returns.
pub(crate) type Outcome<T = ()> = Result<T, Failure>;

/// Why a command stopped short.
#[derive(Debug)]
pub(crate) struct Failure {
    status: u8,
    /// Empty when there is nothing more to say.
    message: String,
    quote: Option<Box<(NamedSource<String>, Range<usize>)>>,
}

impl Failure {
    /// An exit with this status and no message.
    pub(crate) fn silent(status: u8) -> Self {
        Self { status, message: String::new(), quote: None }
    }

    /// `error`, pointing at its field in `source`, the text of the job called `name`.
    pub(crate) fn in_job(error: Error, name: &str, source: Option<&str>) -> Self {
        let quote = match (&error, source) {
            (Error::Invalid { field, .. }, Some(source)) if source.lines().all(|line| line.len() <= LONGEST_QUOTE) => {
                let text: String =
                    source.lines().map(|line| printable(&line.replace('\t', " ")).into_owned() + "\n").collect();
                locate(&text, field).map(|span| Box::new((NamedSource::new(printable(name), text), span)))
            }
            _ => None,
        };
        Self { quote, ..error.into() }
    }

    /// Prints it to standard error, and returns the exit status.
    pub(crate) fn report(self) -> u8 {
        let mut text = String::new();
        if self.quote.is_some() {
            let plain = !io::stderr().is_terminal() || std::env::var_os("NO_COLOR").is_some();
            let mut theme = if plain { GraphicalTheme::none() } else { GraphicalTheme::unicode() };
            theme.characters.error = "error:".to_owned();
            let _ = GraphicalReportHandler::new_themed(theme).with_wrap_lines(false).render_report(&mut text, &self);
        } else if !self.message.is_empty() {
            text = format!("error: {self}\n");
        }
        // With standard error gone too, the status is all that is left.
        let _ = io::stderr().write_all(text.trim_start().as_bytes());
        self.status
    }
}

/// Where the deepest part of a dotted `field` that is present stands as a key in `text`, TOML or JSON.
fn locate(text: &str, field: &str) -> Option<Range<usize>> {
    let lower = text.to_ascii_lowercase();
    let is_word = |c: char| c.is_alphanumeric() || c == '_';
    let mut found: Option<Range<usize>> = None;
    for part in field.split('.').filter_map(|part| part.split('[').next()).filter(|part| !part.is_empty()) {
        let (from, part) = (found.as_ref().map_or(0, |span| span.end), part.to_ascii_lowercase());
        let is_key = |span: &Range<usize>| {
            let (before, after) = (&lower[..span.start], lower[span.end..].trim_start_matches(['"', ' ']));
            let in_comment = before.rsplit('\n').next().is_some_and(|line| line.contains('#'));
            !before.ends_with(is_word) && after.starts_with(['=', ':', ']', '.']) && !in_comment
        };
        let mut spans = lower[from..].match_indices(&part).map(|(at, _)| from + at..from + at + part.len());
        // A key after the next section's header belongs to that section.
        match spans.find(is_key).filter(|span| found.is_none() || !lower[from..span.start].contains("\n[")) {
            Some(span) => found = Some(span),
            None => break,
        }
    }
    found
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let status = match error {
            Error::Invalid { .. } => 2,
            Error::NotApplicable(_) => 3,
            _ => 1,
        };
        Self { status, message: error.to_string(), quote: None }
    }
}

impl From<io::Error> for Failure {
    /// A reader that closes the pipe has had all it wants, which is no failure.
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self::silent(0),
            _ => Error::failed(format!("cannot write the output: {error}")).into(),
        }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.message.lines().map(printable).collect::<Vec<_>>().join("\n"))
    }
}

impl std::error::Error for Failure {}

impl Diagnostic for Failure {
    fn source_code(&self) -> Option<&dyn SourceCode> {
        self.quote.as_ref().map(|quote| &quote.0 as &dyn SourceCode)
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        Some(Box::new(self.quote.iter().map(|quote| LabeledSpan::underline(quote.1.clone()))))
    }
}
