//! Term structures: a value at each of some times, such as zero rates or term volatilities.
//!
//! A [`Curve`] holds the quotes. Its [`Forwards`] are the piecewise constant rate whose integral passes through
//! rate × time, or volatility² × time, at each node: the first rate holds from today, and the last for ever.

use std::borrow::Cow;
use std::fmt;

use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::de::{self, Deserialize, Deserializer, MapAccess};

use crate::{Error, Result, check, params};

/// The most nodes in a curve: one a day for over fifty years.
const MAX_NODES: usize = 20_000;
/// A total variance that falls by less than this fraction is level but for rounding.
const ROUNDING: f64 = 1e-12;

/// One number for all times, or a value at each of some rising times.
///
/// A job's field of this type takes a number, `{times, values}` or `{file}`.
///
/// ```
/// let zero_rates = is_core::Curve::new(vec![1.0, 2.0], vec![0.03, 0.04])?;
/// assert!((zero_rates.forwards().mean(1.0, 5.0) - 0.05).abs() < 1e-15);
/// # Ok::<(), is_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Curve {
    /// Empty for a single number.
    times: Vec<f64>,
    values: Vec<f64>,
}

impl Curve {
    /// The curve through these nodes. The times rise strictly, from 0 or later.
    pub fn new(times: Vec<f64>, values: Vec<f64>) -> Result<Self> {
        let curve = Self { times, values };
        curve.check_nodes().map(|()| curve)
    }

    /// The times of the nodes; none for a single number.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// The value at each node, or the single number.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// Checks the times, and each value with `check`, such as [`check::rate`]. The error names the node.
    pub fn check(&self, check: impl Fn(&str, f64) -> Result<f64>) -> Result<()> {
        if let ([], [value]) = (&self.times[..], &self.values[..]) {
            return check("", *value).map(drop);
        }
        self.check_nodes()?;
        let named = |(i, &value): (usize, &f64)| check("", value).map(drop).map_err(|e| e.within(&node("values", i)));
        self.values.iter().enumerate().try_for_each(named)
    }

    fn check_nodes(&self) -> Result<()> {
        let count = self.times.len();
        if !(1..=MAX_NODES).contains(&count) {
            return Err(Error::invalid("times", format!("needs 1 to {MAX_NODES} nodes, not {count}")));
        }
        if self.values.len() != count {
            let message = format!("needs one entry for each of `times` ({count}), not {}", self.values.len());
            return Err(Error::invalid("values", message));
        }
        for (i, &time) in self.times.iter().enumerate() {
            let fault = match i.checked_sub(1).map(|before| self.times[before]) {
                _ if time < 0.0 => "is before today; a curve starts on the valuation date or later".to_owned(),
                Some(before) if time == before => format!("repeats the node before it, at {time:.6} years"),
                Some(before) if time < before => {
                    format!("is at {time:.6} years, and the node before it at {before:.6}; the times must rise")
                }
                _ => match check::time("", time) {
                    Ok(_) => continue,
                    Err(error) => return Err(error.within(&node("times", i))),
                },
            };
            return Err(Error::invalid(node("times", i), fault));
        }
        Ok(())
    }

    /// A warning that names the first node above `limit`, which is more likely a percentage than a fraction.
    pub fn percentage_warning(&self, field: &str, limit: f64) -> Option<String> {
        let index = self.values.iter().position(|value| value.abs() > limit)?;
        let name = if self.times.is_empty() { field.to_owned() } else { format!("{field}.{}", node("values", index)) };
        check::percentage_warning(&name, self.values[index], limit)
    }

    /// The forward rates, if the values are continuously compounded zero rates.
    pub fn forwards(&self) -> Forwards {
        self.forwards_of(|rate| rate)
    }

    /// The forward variances, if the values are Black term volatilities. A total variance that falls is refused.
    pub fn forward_variances(&self) -> Result<Forwards> {
        let total = |i: usize| self.values[i].powi(2) * self.times[i];
        if let Some(i) = (1..self.times.len()).find(|&i| total(i) < total(i - 1) * (1.0 - ROUNDING)) {
            let message = format!(
                "makes the total variance fall, from {:.6} at {:.6} years to {:.6} at {:.6}; it must be at least {:.6}",
                total(i - 1),
                self.times[i - 1],
                total(i),
                self.times[i],
                (total(i - 1) / self.times[i]).sqrt(),
            );
            return Err(Error::invalid(node("values", i), message));
        }
        let mut forwards = self.forwards_of(|volatility| volatility * volatility);
        forwards.rates.iter_mut().for_each(|variance| *variance = variance.max(0.0));
        Ok(forwards)
    }

    fn forwards_of(&self, rate: impl Fn(f64) -> f64) -> Forwards {
        // A node today says nothing of an integral from today.
        let skipped = usize::from(self.times.len() > 1 && self.times[0] == 0.0);
        let (times, values) = (&self.times[skipped..], &self.values[skipped..]);
        let mut forwards = Forwards { breaks: Vec::new(), rates: vec![rate(values[0])], totals: vec![0.0] };
        if values.iter().any(|&value| value != values[0]) {
            for (times, values) in times.windows(2).zip(values.windows(2)) {
                let (from, to) = (rate(values[0]) * times[0], rate(values[1]) * times[1]);
                forwards.breaks.push(times[0]);
                forwards.totals.push(from);
                forwards.rates.push((to - from) / (times[1] - times[0]));
            }
        }
        forwards
    }

    /// The lowest value. Vega and rho move it, and the others with it.
    pub fn level(&self) -> f64 {
        self.values.iter().copied().fold(f64::INFINITY, f64::min)
    }

    /// The curve moved in parallel to this [`level`](Self::level).
    #[must_use]
    pub fn with_level(&self, level: f64) -> Self {
        let lowest = self.level();
        Self { times: self.times.clone(), values: self.values.iter().map(|value| level + (value - lowest)).collect() }
    }

    /// The same values on the same dates, seen `elapsed` years later; `None` if a node would pass meanwhile.
    pub fn aged(&self, elapsed: f64) -> Option<Self> {
        let today = self.times.partition_point(|&time| time <= 0.0);
        let times: Vec<f64> = self.times[today..].iter().map(|time| time - elapsed).collect();
        let values = self.values[today.min(self.values.len() - 1)..].to_vec();
        times.first().is_none_or(|&first| first > 0.0).then_some(Self { times, values })
    }
}

fn node(list: &str, index: usize) -> String {
    format!("{list}[{index}]")
}

impl From<f64> for Curve {
    fn from(value: f64) -> Self {
        Self { times: Vec::new(), values: vec![value] }
    }
}

impl Default for Curve {
    fn default() -> Self {
        Self::from(0.0)
    }
}

/// A rate that is constant between the nodes of a [`Curve`].
#[derive(Clone, Debug, PartialEq)]
pub struct Forwards {
    breaks: Vec<f64>,
    /// The rate before the first break, and after each.
    rates: Vec<f64>,
    /// The integral up to where each rate starts.
    totals: Vec<f64>,
}

impl Forwards {
    /// The times at which the rate may change; none if it is flat.
    pub fn breaks(&self) -> &[f64] {
        &self.breaks
    }

    /// The integral of the rate from today to `time`.
    pub fn integral(&self, time: f64) -> f64 {
        match self.breaks.partition_point(|&start| start <= time) {
            0 => self.rates[0] * time,
            piece => self.totals[piece] + self.rates[piece] * (time - self.breaks[piece - 1]),
        }
    }

    /// The mean rate from one time to a later one; if they are the same, the rate just after it.
    pub fn mean(&self, from: f64, to: f64) -> f64 {
        let first = self.breaks.partition_point(|&start| start <= from);
        let (mut start, mut sum, mut piece) = (from, 0.0, first);
        while let Some(&end) = self.breaks.get(piece).filter(|&&end| end < to) {
            sum += self.rates[piece] * (end - start);
            (start, piece) = (end, piece + 1);
        }
        if piece == first { self.rates[piece] } else { (sum + self.rates[piece] * (to - start)) / (to - from) }
    }
}

impl JsonSchema for Curve {
    fn schema_name() -> Cow<'static, str> {
        "Curve".into()
    }

    fn inline_schema() -> bool {
        true
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        let list = serde_json::json!({"type": "array", "items": {"type": "number"}});
        let properties = serde_json::json!({"times": list, "values": list, "file": {"type": "string"}});
        // A job finds its curves by this title.
        schemars::json_schema!({
            "anyOf": [{"type": "number"}, {"type": "object", "title": "curve", "properties": properties}]
        })
    }
}

impl<'de> Deserialize<'de> for Curve {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(CurveVisitor)
    }
}

struct CurveVisitor;

impl<'de> de::Visitor<'de> for CurveVisitor {
    type Value = Curve;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a number, or a curve as `{times, values}` or `{file}`")
    }

    fn visit_f64<E>(self, value: f64) -> Result<Curve, E> {
        Ok(value.into())
    }

    fn visit_i64<E>(self, value: i64) -> Result<Curve, E> {
        Ok((value as f64).into())
    }

    fn visit_u64<E>(self, value: u64) -> Result<Curve, E> {
        Ok((value as f64).into())
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Curve, E> {
        params::read::<f64>(&text.into()).map(Curve::from).map_err(E::custom)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut table: A) -> Result<Curve, A::Error> {
        const FIELDS: [&str; 3] = ["times", "values", "file"];
        let mut lists: [Option<Vec<f64>>; 2] = [None, None];
        while let Some(key) = table.next_key::<String>()? {
            match FIELDS.iter().position(|field| params::same_name(&key, field)) {
                Some(2) => return Err(de::Error::custom("names a file, which only a job can read")),
                Some(field) if lists[field].is_some() => return Err(de::Error::duplicate_field(FIELDS[field])),
                Some(field) => lists[field] = table.next_value()?,
                None => return Err(de::Error::custom(params::unknown("field", &key, &FIELDS))),
            }
        }
        match lists {
            [Some(times), _] if times.is_empty() => Err(de::Error::custom("needs at least one node in `times`")),
            [Some(times), Some(values)] => Ok(Curve { times, values }),
            [times, _] => Err(de::Error::missing_field(FIELDS[usize::from(times.is_some())])),
        }
    }
}
