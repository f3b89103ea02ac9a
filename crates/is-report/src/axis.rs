//! An axis, linear or logarithmic, that fits its data and has round labels at any magnitude.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};
use tiltmc::show;

/// The most labels on an axis, about.
const LABELS: f64 = 7.0;

/// An axis. Its ends are logarithms to base 10 if it is logarithmic.
#[derive(Clone)]
pub(crate) struct Axis {
    pub(crate) title: &'static str,
    logarithmic: bool,
    /// Whether its labels are money, whose digits are grouped.
    has_amounts: bool,
    low: f64,
    high: f64,
}

impl Axis {
    pub(crate) fn linear(title: &'static str) -> Self {
        Self { title, logarithmic: false, has_amounts: false, low: f64::INFINITY, high: f64::NEG_INFINITY }
    }

    pub(crate) fn log(title: &'static str) -> Self {
        Self { logarithmic: true, ..Self::linear(title) }
    }

    pub(crate) fn of_amounts(self) -> Self {
        Self { has_amounts: true, ..self }
    }

    fn position(&self, value: f64) -> f64 {
        if self.logarithmic { value.log10() } else { value }
    }

    /// Whether `value` has a place on it.
    pub(crate) fn admits(&self, value: f64) -> bool {
        self.position(value).abs() < 1e300
    }

    /// The axis widened to hold `values`.
    pub(crate) fn holding(mut self, values: impl IntoIterator<Item = f64>) -> Self {
        for value in values {
            if self.admits(value) {
                (self.low, self.high) = (self.low.min(self.position(value)), self.high.max(self.position(value)));
            }
        }
        self
    }

    /// The axis with a margin of this `share` of its length, and a length even if its data have none.
    pub(crate) fn padded(self, share: f64) -> Self {
        let (low, high) = if self.low <= self.high { (self.low, self.high) } else { (0.0, 1.0) };
        let size = low.abs().max(high.abs());
        let margin = match high - low {
            length if length > 1e-14 * size && length > 1e-305 => share * length,
            _ if self.logarithmic || size < 1e-300 => 0.5,
            _ => 0.05 * size,
        };
        // Zero stays at the edge, where bars and times start.
        let low = if low == 0.0 && high > 0.0 && !self.logarithmic { 0.0 } else { low - margin };
        Self { low, high: high + margin, ..self }
    }

    /// The round distance between labels of a linear scale of this length.
    fn step(length: f64) -> f64 {
        let unit = 10_f64.powf((length / LABELS).log10().floor());
        [1.0, 2.0, 5.0].into_iter().map(|k| k * unit).find(|step| length / step <= LABELS).unwrap_or(10.0 * unit)
    }

    fn multiples(range: Range<f64>, step: f64) -> impl Iterator<Item = f64> {
        let first = (range.start / step).ceil();
        (0..20).map(move |k| (first + f64::from(k)) * step).take_while(move |&x| x <= range.end)
    }

    /// The distance between labels, if they are evenly spaced in value.
    fn even_step(&self) -> Option<f64> {
        (!self.logarithmic || self.high - self.low < 0.8).then(|| Self::step(self.range().end - self.range().start))
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (from, to): (i32, i32)) -> i32 {
        let share = ((self.position(*value) - self.low) / (self.high - self.low)).clamp(0.0, 1.0);
        from + (share * f64::from(to - from)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.max_num_points() == 0 {
            return Vec::new();
        }
        if let Some(step) = self.even_step() {
            return Self::multiples(self.range(), step).collect();
        }
        let leads: &[f64] = if self.high - self.low < 2.2 { &[1.0, 2.0, 5.0] } else { &[1.0] };
        let decades = Self::multiples(self.low - 1.0..self.high, Self::step(self.high - self.low).max(1.0));
        let labels = decades.flat_map(|decade| leads.iter().map(move |lead| lead * 10_f64.powf(decade)));
        labels.filter(|label| self.range().contains(label)).collect()
    }

    fn range(&self) -> Range<f64> {
        if self.logarithmic { 10_f64.powf(self.low)..10_f64.powf(self.high) } else { self.low..self.high }
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, value: &f64) -> String {
        let magnitude = |x: f64| (x.abs().log10() + 1e-9).floor();
        let digits = self.even_step().map_or(1.0, |step| magnitude(*value) - magnitude(step) + 1.0);
        match *value {
            0.0 => "0".to_owned(),
            // Longer labels would run into each other.
            value if self.has_amounts && (1e3..1e10).contains(&value.abs()) && value.fract() == 0.0 => {
                tiltmc::risk::grouped(value)
            }
            value if self.even_step().is_none() && !(0.0099..9999.0).contains(&value) => format!("{value:.0e}"),
            // A label that falls a rounding error short of a power of ten would gain a digit.
            value => show::significant(value * (1.0 + 1e-15), digits.clamp(1.0, 15.0) as usize),
        }
    }
}
