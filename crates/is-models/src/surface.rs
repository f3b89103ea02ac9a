//! Implied volatilities as they are quoted: any strikes at each of some expiries.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use is_core::params::{self, OneOr};
use is_core::{Curve, Error, Result, check};
use is_math::sort;
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::de::{self, Deserialize, Deserializer, MapAccess};

use crate::per_asset::PerAsset;

/// The most quotes in a surface.
const MAX_QUOTES: usize = 50_000;
/// The most expiries in a surface.
const MAX_EXPIRIES: usize = 500;
/// No market quotes a volatility outside these, and one above them is a percentage.
const VOLATILITIES: (f64, f64) = (1e-3, 5.0);
/// Above this deviation of the log-price every option is worth its bound, and its price says nothing.
const MAX_DEVIATION: f64 = 6.0;

/// The Black volatility of a European option, on the forward net of cash dividends.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Quote {
    /// The expiry, in years.
    pub time: f64,
    /// The strike, as a price.
    pub strike: f64,
    /// The implied volatility.
    pub volatility: f64,
    /// The expiry as it was written, if that was a date or a tenor.
    pub label: Option<Arc<str>>,
    /// How far the volatility may be off, such as half the distance from its bid to its ask; 0 if that is not known.
    pub spread: f64,
}

impl Quote {
    /// The quote with no label.
    pub fn new(time: f64, strike: f64, volatility: f64) -> Self {
        Self { time, strike, volatility, label: None, spread: 0.0 }
    }

    /// Its label, or else its expiry in years.
    pub fn expiry(&self) -> String {
        let years = || format!("{} years", (self.time * 1e4).round() / 1e4);
        self.label.as_ref().map_or_else(years, |label| label.chars().take(40).flat_map(char::escape_debug).collect())
    }

    fn check(&self) -> Result<()> {
        let Self { time, strike, volatility, .. } = *self;
        let (least, most) = VOLATILITIES;
        let fault = if time < 0.0 {
            "expired before today; leave it out".to_owned()
        } else if let Err(error) = check::time("expiry", time)
            .and(check::positive("strike", strike))
            .and(check::within("spread", self.spread, 0.0..=most))
        {
            format!("has a bad {error}")
        } else if volatility > most {
            format!("has a volatility of {volatility}; for {volatility}% write \"{volatility}%\" or a fraction")
        } else if !(least..=most).contains(&volatility) {
            format!("has a volatility of {volatility}, and needs one between {least} and {most}")
        } else if volatility * time.sqrt() > MAX_DEVIATION {
            format!("has a volatility × √time above {MAX_DEVIATION}, where a price says nothing of it")
        } else {
            return Ok(());
        };
        Err(Error::invalid("", format!("the quote at {self} {fault}")))
    }
}

impl fmt::Display for Quote {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}, strike {}", self.expiry(), self.strike)
    }
}

/// Quotes in order of expiry and strike. A strike may be quoted twice, as for a call and a put.
#[derive(Clone, Debug, PartialEq)]
pub struct Surface(Arc<[Quote]>);

impl Surface {
    /// Checks and sorts `quotes`.
    pub fn new(mut quotes: Vec<Quote>) -> Result<Self> {
        if !(1..=MAX_QUOTES).contains(&quotes.len()) {
            return Err(Error::invalid("", format!("needs 1 to {MAX_QUOTES} quotes, not {}", quotes.len())));
        }
        quotes.iter().try_for_each(Quote::check)?;
        sort::by(&mut quotes, |a, b| a.time.total_cmp(&b.time).then(a.strike.total_cmp(&b.strike)));
        let surface = Self(quotes.into());
        match surface.smiles().count() {
            count if count > MAX_EXPIRIES => {
                Err(Error::invalid("", format!("has {count} expiries; the limit is {MAX_EXPIRIES}")))
            }
            _ if surface.last_expiry() == 0.0 => Err(Error::invalid("", "has no quote that expires after today")),
            _ => Ok(surface),
        }
    }

    /// Every quote.
    pub fn quotes(&self) -> &[Quote] {
        &self.0
    }

    /// The quotes of each expiry.
    pub fn smiles(&self) -> impl Iterator<Item = &[Quote]> {
        self.0.chunk_by(|a, b| a.time == b.time)
    }

    pub(crate) fn last_expiry(&self) -> f64 {
        self.0[self.0.len() - 1].time
    }

    /// The lowest volatility.
    pub(crate) fn level(&self) -> f64 {
        self.0.iter().map(|quote| quote.volatility).fold(f64::INFINITY, f64::min)
    }

    /// The same quotes with each expiry and volatility moved by these amounts, which must keep them in order.
    pub(crate) fn moved(&self, time: f64, volatility: f64) -> Self {
        let moved = |quote: &Quote| Quote {
            time: quote.time + time,
            volatility: quote.volatility + volatility,
            ..quote.clone()
        };
        Self(self.0.iter().map(moved).collect())
    }

    /// The term volatilities, if no expiry has a smile and their total variance never falls.
    pub(crate) fn as_curve(&self) -> Option<Curve> {
        let node = |smile: &[Quote]| {
            let is_level = smile.iter().all(|quote| quote.volatility == smile[0].volatility);
            is_level.then_some((smile[0].time, smile[0].volatility))
        };
        let (times, values) = self.smiles().map(node).collect::<Option<_>>()?;
        Curve::new(times, values).ok().filter(|curve| curve.forward_variances().is_ok())
    }
}

/// A surface's fields in a job.
#[derive(Default)]
struct Written {
    times: Vec<f64>,
    strikes: Vec<OneOr<f64>>,
    /// Each entry is a quote's volatility, or a row of them in which null is no quote.
    volatilities: Vec<PerAsset<Gap>>,
    labels: Vec<Option<String>>,
    /// One for each of `times`, or none.
    spreads: Vec<f64>,
}

/// A volatility, or none.
struct Gap(Option<f64>);

impl<'de> Deserialize<'de> for Gap {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match serde_json::Value::deserialize(deserializer)? {
            // TOML has no null, and NumPy no `None`.
            serde_json::Value::String(text) if text.is_empty() || text.eq_ignore_ascii_case("nan") => Ok(Self(None)),
            value => params::read(&value).map(Self).map_err(de::Error::custom),
        }
    }
}

impl Written {
    fn quotes(&self) -> Result<Vec<Quote>, String> {
        let count = self.times.len();
        if self.volatilities.len() != count {
            let found = self.volatilities.len();
            return Err(format!("`volatilities` needs a row for each of `times` ({count}), not {found}"));
        }
        if ![0, count].contains(&self.spreads.len()) {
            return Err(format!("`spreads` needs an entry for each of `times` ({count}), not {}", self.spreads.len()));
        }
        let is_grid = self.volatilities.iter().any(|row| matches!(row, PerAsset::Each(_)));
        let shared = self.strikes.iter().map(|entry| if let OneOr::One(strike) = entry { Some(*strike) } else { None });
        let shared: Option<Vec<f64>> = shared.collect::<Option<_>>().filter(|_| is_grid);
        if shared.is_none() && self.strikes.len() != count {
            let found = self.strikes.len();
            return Err(format!("`strikes` needs an entry for each of `times` ({count}), not {found}"));
        }
        let mut quotes = Vec::new();
        for (i, (&time, row)) in self.times.iter().zip(&self.volatilities).enumerate() {
            let (strikes, row) = (shared.as_deref().unwrap_or_else(|| self.strikes[i].as_slice()), row.as_slice());
            if row.len() != strikes.len() {
                let (wanted, found) = (strikes.len(), row.len());
                return Err(format!("`volatilities[{i}]` needs an entry for each strike ({wanted}), not {found}"));
            }
            let label: Option<Arc<str>> = self.labels.get(i).and_then(Option::as_deref).map(Arc::from);
            let spread = self.spreads.get(i).copied().unwrap_or(0.0);
            let quote = |(&strike, entry): (&f64, &Gap)| {
                Some(Quote { time, strike, volatility: entry.0?, label: label.clone(), spread })
            };
            quotes.extend(strikes.iter().zip(row).filter_map(quote));
        }
        Ok(quotes)
    }
}

impl JsonSchema for Surface {
    fn schema_name() -> Cow<'static, str> {
        "Surface".into()
    }

    fn inline_schema() -> bool {
        true
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        // A job finds its surfaces by this title.
        schemars::json_schema!({"type": "object", "title": "surface", "properties": {
            "times": {"type": "array", "items": {"type": "number"}},
            "strikes": {"type": ["array", "string"]},
            "volatilities": {"type": "array"},
            "labels": {"type": "array"},
            "spreads": {"type": "array", "items": {"type": "number"}},
            "file": {"type": "string"},
        }})
    }
}

impl<'de> Deserialize<'de> for Surface {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(SurfaceVisitor)
    }
}

struct SurfaceVisitor;

impl<'de> de::Visitor<'de> for SurfaceVisitor {
    type Value = Surface;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("implied volatilities as `{times, strikes, volatilities}` or `{file}`")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut table: A) -> Result<Surface, A::Error> {
        const FIELDS: [&str; 6] = ["times", "strikes", "volatilities", "labels", "spreads", "file"];
        const REQUIRED: usize = 3;
        let (mut written, mut seen) = (Written::default(), [false; FIELDS.len()]);
        while let Some(key) = table.next_key::<String>()? {
            let field = FIELDS.iter().position(|field| params::same_name(&key, field));
            let field = field.ok_or_else(|| de::Error::custom(params::unknown("field", &key, &FIELDS)))?;
            match FIELDS[field] {
                name if std::mem::replace(&mut seen[field], true) => return Err(de::Error::duplicate_field(name)),
                "times" => written.times = table.next_value()?,
                "strikes" => written.strikes = table.next_value()?,
                "volatilities" => written.volatilities = table.next_value()?,
                "labels" => written.labels = table.next_value()?,
                "spreads" => written.spreads = table.next_value()?,
                _ => return Err(de::Error::custom("names a file, which only a job can read")),
            }
        }
        if let Some(missing) = seen[..REQUIRED].iter().position(|is_seen| !is_seen) {
            return Err(de::Error::missing_field(FIELDS[missing]));
        }
        Surface::new(written.quotes().map_err(de::Error::custom)?).map_err(de::Error::custom)
    }
}
