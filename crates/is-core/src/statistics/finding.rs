//! What a result has to tell its user: a stable code for programs, and words for people.

use std::fmt;

use serde::{Deserialize, Serialize};

/// One warning, with its code.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Finding {
    /// Its kind. Codes are stable.
    pub code: Code,
    /// The same in plain words, which may change.
    pub message: String,
}

impl Finding {
    /// A finding of this kind.
    pub fn new(code: Code, message: impl Into<String>) -> Self {
        Self { code, message: message.into() }
    }

    /// The messages of `findings`, as a result's `warnings` lists them.
    pub fn messages(findings: &[Self]) -> Vec<String> {
        findings.iter().map(|finding| finding.message.clone()).collect()
    }

    /// Whether an interval can be trusted despite `findings`.
    pub fn allow_trust(findings: &[Self]) -> bool {
        !findings.iter().any(|finding| finding.code.casts_doubt())
    }

    /// A finding for each of `warnings`: the one of `known` that has its message, or else one that is
    /// [uncoded](Code::Uncoded).
    pub fn for_warnings(warnings: &[String], known: &[Self]) -> Vec<Self> {
        let finding = |warning: &String| {
            let known = known.iter().find(|finding| finding.message == *warning);
            known.cloned().unwrap_or_else(|| Self::new(Code::Uncoded, warning))
        };
        warnings.iter().map(finding).collect()
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.message)
    }
}

/// The kind of a [`Finding`]. Serialised, it is the variant's name in snake case.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Code {
    /// An input is valid but unlikely to be meant, such as a volatility of 30.
    OddInput,
    /// A column of a book or a portfolio file was not used.
    UnusedColumn,
    /// An input could be read in several ways or had a gap, and the message says how it was taken.
    InputAssumed,
    /// Market quotes were moved or left out, since they allowed arbitrage or could not be used.
    QuotesMoved,
    /// The trade has expired, or its terms are settled already.
    Expired,
    /// The run ended before its error target. The interval is wider than was asked for, and holds.
    TargetMissed,
    /// The run ended before all its paths, or before some part of the result.
    Incomplete,
    /// The saved sampler that was to start the fit does not suit this problem.
    StartIgnored,
    /// A fit stopped before it converged. That costs precision, and leaves the estimate unbiased.
    NotConverged,
    /// The bounds on early exercise are far apart. The interval spans both.
    WideBounds,
    /// A strategy of a comparison disagrees with the others.
    Disagreement,
    /// No path paid.
    NoPayingPath,
    /// Too few paths carry the estimate, or its variance.
    FewPaths,
    /// A few huge terms dominate, or the payoff has no variance.
    HeavyTail,
    /// The sampler all but misses a region that pays.
    RegionMissed,
    /// A search could neither reach a way to pay or lose, nor show it to be negligible.
    SearchUnresolved,
    /// The fit failed, so the sampler may be far worse than it seems.
    FitFailed,
    /// The bias of the time steps is above the error target or the interval.
    StepBias,
    /// The bias of the time steps is not known to be small.
    StepBiasUnknown,
    /// A numerical method did not settle, so its stated error may be too small.
    NumericalError,
    /// The error of a Greek may be too small.
    GreekUnreliable,
    /// A cell of a book may be a term of the trade, and was not read or may have been misread.
    TermUnread,
    /// A warning that came without a code: from a file of an earlier version, or from a strategy of another crate.
    Uncoded,
    /// A code that this version does not know, by its name.
    #[serde(untagged)]
    Unknown(String),
}

impl Code {
    /// Whether it means that the interval may not hold the value. What is not understood does.
    pub fn casts_doubt(&self) -> bool {
        !matches!(
            self,
            Self::OddInput
                | Self::UnusedColumn
                | Self::InputAssumed
                | Self::QuotesMoved
                | Self::Expired
                | Self::TargetMissed
                | Self::Incomplete
                | Self::StartIgnored
                | Self::NotConverged
                | Self::WideBounds
        )
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.serialize(f)
    }
}
