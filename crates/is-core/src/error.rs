//! What can go wrong.

/// The result of anything in tiltmc that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why there is no estimate.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input is wrong.
    #[error("{field}{}{message}", if field.is_empty() { "" } else { ": " })]
    #[non_exhaustive]
    Invalid {
        /// The path to the field, such as `model.spot[2]`; empty if no one field is at fault.
        field: String,
        /// The cause.
        message: String,
    },
    /// The strategy does not apply to this problem, for the reason given.
    #[error("{0}")]
    NotApplicable(String),
    /// The input is valid, but the computation failed.
    #[error("{0}")]
    Failed(String),
    /// The run was cancelled before it had an estimate.
    #[error("cancelled before there was an estimate")]
    Cancelled,
}

impl Error {
    /// Bad input in `field`.
    pub fn invalid(field: impl Into<String>, message: impl Into<String>) -> Self {
        Self::Invalid { field: field.into(), message: message.into() }
    }

    /// A strategy's refusal. Word the reason to follow the strategy's name: "needs a log-affine model".
    pub fn not_applicable(reason: impl Into<String>) -> Self {
        Self::NotApplicable(reason.into())
    }

    /// A computation that failed.
    pub fn failed(reason: impl Into<String>) -> Self {
        Self::Failed(reason.into())
    }

    /// Puts `parent` before the path of an invalid field; other errors pass through.
    #[must_use]
    pub fn within(self, parent: &str) -> Self {
        match self {
            Self::Invalid { field, message } => {
                let dot = if field.is_empty() || field.starts_with('[') { "" } else { "." };
                Self::Invalid { field: format!("{parent}{dot}{field}"), message }
            }
            other => other,
        }
    }
}
