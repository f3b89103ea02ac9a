//! The forward on which a job's quotes are read: the spot less the present value of its cash dividends, grown at the
//! rate less the yield.

use is_core::params::{self, same_name};
use is_core::{Curve, Forwards, check};
use serde_json::{Map, Value};

/// Two times within this fraction of each other differ by rounding.
const SAME_TIME: f64 = 1e-12;

/// One asset's spot, rates and dividends.
#[derive(Clone, Debug)]
pub struct Forward {
    pub(crate) spot: f64,
    rate: Forwards,
    dividend: Forwards,
    /// The time and amount of each cash dividend after today.
    cash: Vec<(f64, f64)>,
}

fn field<'a>(fields: &'a Map<String, Value>, name: &str) -> Option<&'a Value> {
    fields.iter().find(|(key, value)| same_name(key, name) && !value.is_null()).map(|(_, value)| value)
}

impl Forward {
    /// That of `asset`, counted from 0, in a `model` whose times are years; `None` if its `spot`, `rate`, `dividend`
    /// or `cash_dividends` is not valid.
    pub fn of(model: &Map<String, Value>, asset: usize) -> Option<Self> {
        let own = |name| field(model, name).map(|value| value.get(asset).unwrap_or(value));
        let rates = |value: &Value| {
            params::read::<Curve>(value)
                .ok()
                .filter(|curve| curve.check(check::rate).is_ok())
                .map(|curve| curve.forwards())
        };
        let mut cash = Vec::new();
        for paid in field(model, "cash_dividends").map_or(Some(&Vec::new()), Value::as_array)? {
            let number = |name| params::read::<f64>(field(paid.as_object()?, name)?).ok();
            let (time, amount) = (number("time")?, number("amount")?);
            cash.extend((time > 0.0 && number("asset").unwrap_or(1.0) == (asset + 1) as f64).then_some((time, amount)));
        }
        // A quanto asset is quoted on its own currency's rate.
        let is_own = |entry: &&Map<String, Value>| {
            field(entry, "asset").map_or(Some(1), |it| params::read(it).ok()) == Some(asset + 1)
        };
        let quanto = field(model, "quanto")
            .and_then(Value::as_array)
            .into_iter()
            .flatten()
            .filter_map(Value::as_object)
            .find(is_own);
        Some(Self {
            spot: params::read(own("spot")?).ok().filter(|&spot| spot > 0.0)?,
            rate: rates(field(quanto.unwrap_or(model), "rate")?)?,
            dividend: rates(own("dividend").unwrap_or(&0.into()))?,
            cash,
        })
    }

    /// The forward price for `time`, after any dividend then.
    pub(crate) fn at(&self, time: f64) -> f64 {
        let growth = |time: f64| (self.rate.integral(time) - self.dividend.integral(time)).exp();
        let paid = self.cash.iter().filter(|paid| paid.0 * (1.0 - SAME_TIME) <= time);
        (self.spot - paid.map(|&(time, amount)| amount / growth(time)).sum::<f64>()) * growth(time)
    }

    pub(crate) fn discount(&self, time: f64) -> f64 {
        (-self.rate.integral(time)).exp()
    }
}
