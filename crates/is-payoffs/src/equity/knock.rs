//! The choices among a barrier's terms.

use schemars::JsonSchema;
use serde::Deserialize;

/// What reaching a barrier does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Knock {
    /// The contract pays only if a level is reached.
    In,
    /// The contract pays only if no level is reached.
    Out,
}

/// How a continuous barrier allows for crossings between time steps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Correction {
    /// The probability that a Brownian bridge crosses; exact under Black–Scholes on any number of steps.
    #[default]
    Bridge,
    /// The sharp large-deviation estimate of that probability, which sees only the nearer level. For comparison:
    /// with two levels it needs the model's `steps`.
    LargeDeviation,
    /// No allowance: only the ends of the model's `steps` are tested. For comparison: its bias is of order √Δt.
    None,
}
