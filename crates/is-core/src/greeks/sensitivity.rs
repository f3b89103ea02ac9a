//! The Greeks by name, and their estimates.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Bias, Figure};

/// A sensitivity of the value, per unit of the parameter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Greek {
    /// The first derivative in each asset's spot.
    Delta,
    /// The second derivative in each asset's spot.
    Gamma,
    /// The derivative in each asset's volatility; under stochastic volatility, in today's.
    Vega,
    /// The derivative in the interest rate.
    Rho,
    /// The derivative in the valuation date, per year, with every other date and every quote held fixed.
    Theta,
}

impl Greek {
    /// Its name in jobs and results.
    pub fn name(self) -> &'static str {
        match self {
            Self::Delta => "delta",
            Self::Gamma => "gamma",
            Self::Vega => "vega",
            Self::Rho => "rho",
            Self::Theta => "theta",
        }
    }
}

/// The estimate of one [`Greek`]. Serialised, it is one figure, or a list when there are several assets.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "Form", into = "Form")]
pub struct Sensitivity {
    pub(crate) figures: Vec<Figure>,
    pub(crate) biases: Vec<Bias>,
}

impl Sensitivity {
    /// A figure for each asset; for rho, just one.
    pub fn figures(&self) -> &[Figure] {
        &self.figures
    }

    /// The bias of the time steps in each of [`Self::figures`]; empty if none was measured.
    pub fn biases(&self) -> &[Bias] {
        &self.biases
    }
}

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum Form {
    Each(Vec<Entry>),
    One(Entry),
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Entry {
    value: f64,
    std_error: f64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    bias: Option<Bias>,
}

impl From<Form> for Sensitivity {
    fn from(form: Form) -> Self {
        let entries = match form {
            Form::Each(entries) => entries,
            Form::One(entry) => vec![entry],
        };
        let figures = entries.iter().map(|entry| Figure::new(entry.value, entry.std_error)).collect();
        Self { figures, biases: entries.iter().map(|entry| entry.bias).collect::<Option<_>>().unwrap_or_default() }
    }
}

impl From<Sensitivity> for Form {
    fn from(Sensitivity { figures, biases }: Sensitivity) -> Self {
        let entry = |(index, Figure { value, std_error })| Entry {
            value,
            std_error,
            bias: biases.get::<usize>(index).copied(),
        };
        let entries: Vec<Entry> = figures.into_iter().enumerate().map(entry).collect();
        if let [only] = entries[..] { Self::One(only) } else { Self::Each(entries) }
    }
}
