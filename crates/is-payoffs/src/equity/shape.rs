//! A payoff as a function of the assets' prices, and the checks of its terms.

use is_core::capability::Piece;
use is_core::{Branch, Error, Frame, Market, Result, Row, Underlying, check};
use schemars::JsonSchema;
use serde::Deserialize;

/// Shows a block's frames, in order of time, to the function that it is given.
pub(crate) type Walk<'a> = &'a mut dyn FnMut(&mut dyn FnMut(&Frame));

/// Prices pass through logarithms, so one within this fraction of a digital's strike counts as on it.
pub(crate) const ON_THE_STRIKE: f64 = 1e-14;

/// A call or a put.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum OptionType {
    /// Pays above the strike.
    #[default]
    Call,
    /// Pays below the strike.
    Put,
}

impl OptionType {
    pub(super) fn sign(self) -> f64 {
        if self == Self::Call { 1.0 } else { -1.0 }
    }
}

/// An undiscounted payoff as a function of X, a row for each asset.
pub(crate) trait Shape: Send + Sync {
    fn pay(&self, x: &[Row]) -> Row;

    fn branches(&self) -> Vec<Branch>;

    fn margins(&self, x: &[Row], margins: &mut [Row]);

    /// The same payoff in pieces, if it is on one asset. In that form it can be integrated in closed form.
    fn on_one_asset(&self) -> Option<Vec<Piece>> {
        None
    }

    /// Whether it looks at X at all.
    fn observes(&self) -> bool {
        true
    }

    /// The weights and pieces, if it is a piecewise linear function of one weighted sum of X.
    fn pieces(&self) -> Option<(&[f64], &[Piece])> {
        None
    }
}

/// The prices today of the assets that a payoff of this `kind` is written on.
pub(crate) fn spots<'a>(kind: &str, market: &'a Market) -> Result<&'a [f64]> {
    match market.underlying() {
        Underlying::Equity(spots) => Ok(spots),
        _ => Err(Error::invalid("kind", format!("`{kind}` needs a model of asset prices, such as black-scholes"))),
    }
}

/// Checks that a list has a valid amount for each asset.
pub(super) fn per_asset(field: &str, values: &[f64], assets: usize) -> Result<Vec<f64>> {
    if values.len() != assets {
        return Err(Error::invalid(field, format!("needs one entry for each asset ({assets}), not {}", values.len())));
    }
    check::each(field, values, check::amount).map(|()| values.to_vec())
}

/// Checks a strike on a price, which cannot be negative.
pub(super) fn strike(value: f64) -> Result<f64> {
    check::within("strike", value, 0.0..=check::MAX_AMOUNT)
}
