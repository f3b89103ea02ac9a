//! The report on a calibration: the quotes against the fitted smiles.

use tiltmc::calibration::{Calibration, FittedQuote};
use tiltmc::{Error, Job, Result};

use crate::axis::Axis;
use crate::chart::{BLUE, Chart, Mark, ORANGE};
use crate::{Report, html, title};

/// The most smiles that are drawn; of more, an even spread is.
const MOST_SMILES: usize = 48;

impl Report {
    /// The report on `calibration`, which was fitted for `job`: each expiry's quotes and fitted smile.
    pub fn calibration(job: &Job, calibration: &Calibration) -> Result<Self> {
        let tables = calibration.tables();
        let [summary, worst] = tables.as_slice() else { return Err(Error::failed("the fit has no errors to report")) };
        let tiles: Vec<[String; 2]> = summary
            .iter()
            .filter_map(|row| row.first_chunk().cloned())
            .filter(|[label, _]| label != "warning")
            .collect();
        let (count, has_assets) =
            (calibration.smiles().count(), calibration.quotes.iter().any(|quote| quote.asset > 1));
        let smiles = calibration.smiles().step_by(count.div_ceil(MOST_SMILES).max(1));
        let figures = smiles.map(|quotes| smile(quotes, has_assets)).collect::<Result<Vec<_>>>()?;
        let body = [
            html::tiles(&tiles),
            html::warnings(&calibration.warnings),
            html::section(&format!("Smiles ({} of {count})", figures.len()), &html::grid(&figures)),
            html::section("Largest errors, in points of volatility", &html::table(worst, &[])),
            html::section(
                "Fitted model",
                &format!("<div class=scroll><pre>{}</pre></div>", lines(&calibration.to_toml())),
            ),
            html::job(job),
        ];
        let model = title::model(&calibration.model.clone().into());
        Ok(html::page(
            &format!("Calibration of {model}"),
            "The model is fitted to implied volatilities.",
            &body.concat(),
        ))
    }
}

fn lines(text: &str) -> String {
    text.lines().map(|line| html::escape(line) + "\n").collect()
}

fn smile(quotes: &[FittedQuote], has_assets: bool) -> Result<String> {
    let mut chart = Chart::new(Axis::linear("strike"), Axis::linear("implied volatility, %"));
    let fitted = quotes.iter().filter_map(|quote| Some((quote.strike, 100.0 * quote.fitted?)));
    chart.add(Mark::Line, BLUE, fitted).key(BLUE, "fitted").key(ORANGE, "quoted");
    for quote in quotes {
        chart.add(Mark::Dots, ORANGE, [(quote.strike, 100.0 * quote.quoted)]);
    }
    let largest = quotes.iter().filter_map(|quote| quote.error).map(f64::abs).reduce(f64::max);
    let caption =
        largest.map_or("No quote was fitted.".to_owned(), |error| format!("The largest error is {error:.3} points."));
    let asset = if has_assets { format!("Asset {}, ", quotes[0].asset) } else { String::new() };
    chart.figure(&format!("{asset}{}", quotes[0].expiry), &caption)
}
