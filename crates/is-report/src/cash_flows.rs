//! What a script is expected to pay on each date, and when it stops.

use tiltmc::{CashFlow, Figure, Result};

use crate::axis::Axis;
use crate::chart::{BLUE, Chart, Mark, ORANGE};

/// A bar takes this share of the mean time between the dates.
const BAR_WIDTH: f64 = 0.6;

/// A figure for the payments and one for the stops, each if there are any.
pub(crate) fn figures(flows: &[CashFlow]) -> Result<Vec<String>> {
    type Part = fn(&CashFlow) -> Figure;
    let parts: [(Part, _, _, _, _); 2] = [
        (|flow| flow.payment, BLUE, "Expected payments", "amount", "Undiscounted, by date of payment."),
        (
            |flow| flow.stop_probability,
            ORANGE,
            "Early ends",
            "probability",
            "The chance that it stops, or is called, on each date.",
        ),
    ];
    let end = flows.last().map_or(0.0, |last| last.time);
    let width = BAR_WIDTH * if end > 0.0 { end / flows.len().max(8) as f64 } else { 1.0 };
    let mut figures = Vec::new();
    for (part, colour, title, unit, caption) in parts {
        let mut chart = Chart::new(Axis::linear("years").holding([0.0]), Axis::linear(unit).holding([0.0]));
        let shown: Vec<(f64, Figure)> =
            flows.iter().map(|flow| (flow.time, part(flow))).filter(|bar| bar.1.value != 0.0).collect();
        for &(time, Figure { value, std_error, .. }) in &shown {
            chart.bars(colour, time - 0.5 * width, width, &[value]);
            chart.add(Mark::Line, colour, [(time, value - 2.0 * std_error), (time, value + 2.0 * std_error)]);
        }
        if !shown.is_empty() {
            figures.push(chart.figure(title, &format!("{caption} A line spans two standard errors each way."))?);
        }
    }
    Ok(figures)
}
