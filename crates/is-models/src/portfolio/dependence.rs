//! Loadings from asset correlations.

use is_core::{Error, Result, check, params};
use schemars::{Schema, SchemaGenerator, json_schema};
use serde::Deserialize;
use serde_json::Value;

/// The asset correlation of obligors that have no loadings of their own.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum AssetCorrelation {
    /// The same for every pair: one factor, with loading √ρ.
    Equal(f64),
    /// A common factor with loading √between, and one for each sector with loading √(within − between).
    Sectors {
        /// The correlation of two obligors in one sector.
        within: f64,
        /// The correlation of two obligors in different sectors.
        between: f64,
    },
    /// Basel's for corporates, on one factor: ρ = 0.12w + 0.24(1 − w) with w = (1 − e^(−50 pd))/(1 − e^(−50)).
    Basel,
}

pub(super) fn schema(_: &mut SchemaGenerator) -> Schema {
    json_schema!({"anyOf": [
        {"type": "number"},
        {"type": "string", "enum": ["basel"]},
        {
            "type": "object",
            "properties": {"within": {"type": "number"}, "between": {"type": "number"}},
            "required": ["within", "between"],
            "additionalProperties": false
        },
        // As patterns, these fields take no short name from the model's own `file`.
        {
            "type": "object",
            "patternProperties": {
                "^sectors$": {"type": "array", "items": {"type": "string"}},
                "^matrix$": {"type": "array", "items": {"type": "array", "items": {"type": "number"}}},
                "^file$": {"type": "string"}
            },
            "additionalProperties": false
        }
    ]})
}

impl AssetCorrelation {
    pub(super) fn read(value: &Value) -> Result<Self> {
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields)]
        struct Sectors {
            within: f64,
            between: f64,
        }

        match value {
            Value::Object(_) => {
                params::read(value).map(|Sectors { within, between }| Self::Sectors { within, between })
            }
            Value::String(name) if params::same_name(name, "basel") => Ok(Self::Basel),
            _ => params::read(value).map(Self::Equal).map_err(|_| {
                Error::invalid(
                    "",
                    "must be a number, \"basel\", or a table of `within` and `between` or of `sectors` and `matrix`",
                )
            }),
        }
    }

    pub(super) fn check(self) -> Result<()> {
        match self {
            Self::Equal(rho) => check::within("", rho, 0.0..=1.0).map(drop),
            Self::Sectors { within, between } => {
                if check::within("between", between, 0.0..=1.0)? > check::within("within", within, 0.0..=1.0)? {
                    return Err(Error::invalid("between", format!("must not exceed `within` ({within})")));
                }
                Ok(())
            }
            Self::Basel => Ok(()),
        }
    }

    /// The loadings of an obligor, each with the index of its factor.
    pub(super) fn loadings(self, pd: f64, sector: Option<usize>) -> Result<Vec<(usize, f64)>> {
        Ok(match self {
            Self::Equal(rho) => vec![(0, rho.sqrt())],
            Self::Sectors { within, between } => {
                let missing = || Error::invalid("sector", "is required for correlations within and between sectors");
                vec![(0, between.sqrt()), (1 + sector.ok_or_else(missing)?, (within - between).sqrt())]
            }
            Self::Basel => vec![(0, (0.24 - 0.12 * (-50.0 * pd).exp_m1() / (-50.0_f64).exp_m1()).sqrt())],
        })
    }
}
