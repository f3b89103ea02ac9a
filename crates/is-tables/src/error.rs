//! The crate's one error: where the fault is, what it is, and how to mend it.

use std::{fmt, io};

use crate::escape::{printable, quoted};

/// The broad class of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The operating system could not read the file.
    Io(io::ErrorKind),
    /// The input exceeds a stated limit.
    Limit,
    /// The input can be read in more than one way; an option settles it.
    Ambiguous,
    /// The input, or an option, is wrong.
    Invalid,
    /// One row of a table is wrong; the others can still be read.
    Row,
}

/// A fault in a file, displayed as `FILE, row N, column "NAME", value "TEXT": cause; fix`.
///
/// Parts that do not apply are left out, and the text is safe to print on a terminal.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error(Box<Parts>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Parts {
    kind: ErrorKind,
    file: Option<String>,
    row: Option<u64>,
    column: Option<String>,
    value: Option<String>,
    cause: String,
    fix: Option<String>,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, cause: impl Into<String>) -> Self {
        Self(Box::new(Parts { kind, file: None, row: None, column: None, value: None, cause: cause.into(), fix: None }))
    }

    pub(crate) fn invalid(cause: impl Into<String>) -> Self {
        Self::new(ErrorKind::Invalid, cause)
    }

    pub(crate) fn io(error: io::Error) -> Self {
        Self::new(ErrorKind::Io(error.kind()), format!("cannot be read: {error}"))
    }

    pub(crate) fn too_large(limit_bytes: u64) -> Self {
        let limit = [(30, "GiB"), (20, "MiB"), (10, "KiB")]
            .into_iter()
            .find(|(shift, _)| limit_bytes > 0 && limit_bytes.trailing_zeros() >= *shift)
            .map_or_else(|| format!("{limit_bytes} bytes"), |(shift, unit)| format!("{} {unit}", limit_bytes >> shift));
        Self::new(ErrorKind::Limit, format!("the file is larger than the limit of {limit}"))
    }

    pub(crate) fn in_file(mut self, file: &str) -> Self {
        self.0.file = Some(file.to_owned());
        self
    }

    pub(crate) fn at_row(mut self, row: u64) -> Self {
        // The header of a JSON file stands in no row.
        self.0.row = (row > 0).then_some(row);
        self
    }

    pub(crate) fn in_column(mut self, name: &str) -> Self {
        self.0.column = (!name.is_empty()).then(|| name.to_owned());
        self
    }

    pub(crate) fn with_value(mut self, text: &str) -> Self {
        self.0.value = (!text.is_empty()).then(|| text.to_owned());
        self
    }

    pub(crate) fn of_kind(mut self, kind: ErrorKind) -> Self {
        self.0.kind = kind;
        self
    }

    /// Adds what the user can do about the fault.
    #[must_use]
    pub fn with_fix(mut self, fix: impl Into<String>) -> Self {
        self.0.fix = Some(fix.into());
        self
    }

    /// The class of the fault.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The file's name, as the caller gave it.
    pub fn file(&self) -> Option<&str> {
        self.0.file.as_deref()
    }

    /// The line of a text file or the row of a sheet, counted from 1.
    pub fn row(&self) -> Option<u64> {
        self.0.row
    }

    /// The column's name as the header spells it.
    pub fn column(&self) -> Option<&str> {
        self.0.column.as_deref()
    }

    /// The text of the cell at fault.
    pub fn value(&self) -> Option<&str> {
        self.0.value.as_deref()
    }

    /// What is wrong, without the place.
    pub fn reason(&self) -> &str {
        &self.0.cause
    }

    /// What the user can do about it.
    pub fn fix(&self) -> Option<&str> {
        self.0.fix.as_deref()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let place = [
            self.file().map(|file| printable(file).into_owned()),
            self.row().map(|row| format!("row {row}")),
            self.column().map(|name| format!("column {}", quoted(name))),
            self.value().map(|text| format!("value {}", quoted(text))),
        ];
        let place: Vec<String> = place.into_iter().flatten().collect();
        if !place.is_empty() {
            write!(f, "{}: ", place.join(", "))?;
        }
        f.write_str(&printable(self.reason()))?;
        match self.fix() {
            Some(fix) => write!(f, "; {}", printable(fix)),
            None => Ok(()),
        }
    }
}

impl std::error::Error for Error {}
