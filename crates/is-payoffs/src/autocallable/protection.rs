//! When a note's protection level is tested.

use is_core::params;
use serde::Deserialize;
use serde::de::{self, Deserializer};

use crate::word::Word;

/// When the protection level of an [`Autocallable`](crate::Autocallable) is tested.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ProtectionMonitoring {
    /// On the last date alone.
    #[default]
    Maturity,
    /// At all times, today included.
    Continuous,
    /// On this many evenly spaced dates after today, the last at maturity.
    Dates(usize),
}

pub(super) fn schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
    schemars::json_schema!({"anyOf": [{"type": "string", "enum": ["maturity", "continuous"]}, {"type": "integer", "minimum": 1}]})
}

impl<'de> Deserialize<'de> for ProtectionMonitoring {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = deserializer.deserialize_any(Word("\"maturity\", \"continuous\" or a whole number of dates"))?;
        match text.parse::<f64>() {
            Ok(count) if count >= 0.0 && count.fract() == 0.0 => Ok(Self::Dates(count as usize)),
            _ if params::same_name(&text, "maturity") => Ok(Self::Maturity),
            _ if params::same_name(&text, "continuous") => Ok(Self::Continuous),
            _ => Err(de::Error::custom(params::unknown(
                "value",
                &text,
                &["maturity", "continuous", "a whole number of dates"],
            ))),
        }
    }
}
