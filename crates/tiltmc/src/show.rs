//! Results in words and digits, the same in the terminal, in reports and in notebooks.
//!
//! The wording is for people and may change; programs should read the fields.

use is_core::{CashFlow, Estimate};

/// With more dates than this, a summary gives the cash flows' totals alone.
const MOST_FLOWS: usize = 24;

/// `value` to the digits that an error of `error` leaves meaningful, and one more.
pub fn to_error(value: f64, error: f64) -> String {
    let magnitude = |x: f64| x.abs().log10().floor() as i32;
    if value == 0.0 || !value.is_finite() {
        return value.to_string();
    }
    let digits = if error > 0.0 { (magnitude(value) - magnitude(error) + 2).clamp(2, 13) } else { 13 };
    let text = significant(value, digits as usize);
    if error == 0.0 { text.parse().map_or(text, |rounded: f64| shortest(rounded)) } else { text }
}

fn shortest(value: f64) -> String {
    if (1e-4..1e12).contains(&value.abs()) { value.to_string() } else { format!("{value:e}") }
}

/// `value` to `digits` significant digits, with an exponent if it is very large or small.
pub fn significant(value: f64, digits: usize) -> String {
    let (magnitude, digits) = (value.abs().log10().floor(), digits.max(1));
    if value == 0.0 || !value.is_finite() {
        value.to_string()
    } else if (-4.0..(digits as f64).max(6.0)).contains(&magnitude) {
        format!("{value:.*}", (digits as f64 - 1.0 - magnitude).max(0.0) as usize)
    } else {
        format!("{value:.*e}", digits - 1)
    }
}

/// `value ± error`.
pub fn with_error(value: f64, error: f64) -> String {
    format!("{} ± {}", to_error(value, error), significant(error, 2))
}

/// A time in the unit that suits it.
pub fn seconds(seconds: f64) -> String {
    if seconds < 1.0 {
        format!("{} ms", significant(1e3 * seconds, 3))
    } else {
        format!("{} s", significant(seconds, 3))
    }
}

/// A line for each of a few cash flows, or one for many. A lone one says no more than the value.
fn cash_flows(flows: &[CashFlow]) -> Vec<[String; 2]> {
    if flows.len() > MOST_FLOWS {
        let (paid, stopped) =
            flows.iter().fold((0.0, 0.0), |sums, it| (sums.0 + it.payment.value, sums.1 + it.stop_probability.value));
        let (paid, stopped, dates) = (significant(paid, 4), significant(stopped, 3), flows.len());
        let text =
            format!("pays {paid} and stops with probability {stopped}, over {dates} dates; see the JSON or the report");
        return vec![["cash flows".to_owned(), text]];
    }
    let line = |&CashFlow { time, payment, stop_probability: stop, .. }: &CashFlow| {
        let stops =
            (stop.value != 0.0).then(|| format!(", stops with probability {}", with_error(stop.value, stop.std_error)));
        let paid = if payment.value == 0.0 { "0".to_owned() } else { with_error(payment.value, payment.std_error) };
        [format!("at {time:.4} years"), format!("pays {paid}{}", stops.unwrap_or_default())]
    };
    flows.iter().filter(|_| flows.len() > 1).map(line).collect()
}

/// An estimate as lines of a label and its text.
pub fn summary(estimate: &Estimate) -> Vec<[String; 2]> {
    let Estimate { value, std_error, ci95: [low, high], seconds: time, .. } = *estimate;
    let mut lines = Vec::new();
    let mut line = |label: &str, text: String| lines.push([label.to_owned(), text]);
    line("value", to_error(value, std_error));
    let relative = (value != 0.0 && std_error > 0.0).then(|| format!(" ({:.1e} relative)", std_error / value.abs()));
    line("standard error", significant(std_error, 2) + &relative.unwrap_or_default());
    if let Some(bounds) = estimate.bounds.filter(|bounds| bounds.lower != bounds.upper) {
        let is_called = bounds.upper.value == value && bounds.lower.value != value;
        let (label, other) = if is_called { ("lower bound", bounds.lower) } else { ("upper bound", bounds.upper) };
        line(label, with_error(other.value, other.std_error));
    }
    line("95% interval", format!("{} to {}", to_error(low, std_error), to_error(high, std_error)));
    if !estimate.trusted {
        let doubts = estimate.findings.iter().filter(|finding| finding.code.casts_doubt());
        let codes: Vec<String> = doubts.map(|finding| finding.code.to_string()).collect();
        line("trusted", format!("no ({})", codes.join(", ")));
    }
    if let Some(bias) = estimate.bias {
        let is_of_dates = estimate.bounds.is_some_and(|bounds| bounds.bias.is_some());
        line(
            if is_of_dates { "bias of the dates" } else { "time-step bias" },
            format!("{} ({} steps)", with_error(bias.value, bias.std_error), bias.steps),
        );
    }
    for (name, figure) in &estimate.extras {
        line(&name.replace('_', " "), with_error(figure.value, figure.std_error));
    }
    cash_flows(&estimate.cash_flows).into_iter().for_each(|[label, text]| line(&label, text));
    for (greek, sensitivity) in &estimate.greeks {
        let figures = sensitivity.figures().iter().map(|figure| with_error(figure.value, figure.std_error));
        line(greek.name(), figures.collect::<Vec<_>>().join(", "));
        let biases: Vec<String> =
            sensitivity.biases().iter().map(|bias| with_error(bias.value, bias.std_error)).collect();
        if !biases.is_empty() {
            line(&format!("{} bias", greek.name()), biases.join(", "));
        }
    }
    if let Some(ratio) = estimate.variance_ratio.filter(|_| estimate.paths > 0) {
        line("variance ratio", significant(ratio, 3));
    }
    line("paths", format!("{} (seed {})", estimate.paths, estimate.seed));
    line("time", format!("{} ({} of it fitting)", seconds(time.total), seconds(time.fit)));
    line("strategy", format!("{}: {}", estimate.strategy, estimate.plan));
    estimate.warnings.iter().for_each(|warning| line("warning", warning.clone()));
    lines
}
