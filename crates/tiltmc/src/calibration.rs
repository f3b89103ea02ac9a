//! A model fitted to implied volatilities: `tiltmc calibrate`.
//!
//! ```
//! let job = tiltmc::Job::parse(
//!     r#"
//!     [model]
//!     kind = "merton"
//!     spot = 100
//!     rate = 0.03
//!     surface = { times = [0.5], strikes = [70, 85, 100, 115, 130], volatilities = [[0.3, 0.25, 0.21, 0.19, 0.19]] }
//!     "#,
//! )?;
//! let fit = job.calibrate()?;
//! assert!(fit.rms_error < 0.5 && fit.model["jump_mean"].as_f64() < Some(0.0));
//! # Ok::<(), tiltmc::Error>(())
//! ```

use std::time::Instant;

use is_core::params::{self, same_name};
use is_core::{Code, Error, Finding, Model, Result, Schedule};
use is_math::sort;
use is_models::{Calibrated, LocalVol, Quoted, Repricing, StochasticLocalVol};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::{Job, job, show};

/// The version of a [`Calibration`]'s JSON.
const FORMAT: u32 = 1;
const LOCAL_VOL: &str = "local-vol";
const STOCHASTIC_LOCAL_VOL: &str = "stochastic-local-vol";
/// The kinds with parameters, and how each is fitted.
const FITTERS: [(&str, Fitter); 2] = [("heston", Calibrated::heston), ("merton", Calibrated::merton)];
/// The fields that describe one asset's market, whatever the model.
const MARKET: [&str; 7] = ["names", "spot", "rate", "dividend", "cash_dividends", "quanto", "surface"];
/// Fields of the local volatilities that mean nothing to a fit of another kind, so that one job serves for all.
const LOCAL_ONLY: [&str; 3] = ["max_move", "steps", "mixing"];
/// The parameters of a square-root variance.
const VARIANCES: [&str; 5] = ["variance", "mean_reversion", "long_run_variance", "vol_of_variance", "correlation"];
/// The quotes that a summary names.
const WORST: usize = 5;

type Fitter = fn(&Quoted) -> Result<Calibrated>;
type Fields = Map<String, Value>;

/// A fitted model and its errors. Errors are in points of volatility: hundredths.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Calibration {
    /// The version of this form.
    pub format: u32,
    /// The job's, which the model's dates count from.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub valuation_date: Option<String>,
    /// The job's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub day_count: Option<String>,
    /// The `[model]` section of a job, with the paths of its files made absolute.
    pub model: Map<String, Value>,
    /// The sum of the squared errors.
    pub sum_of_squares: f64,
    /// Their root mean square.
    pub rms_error: f64,
    /// The size of the largest.
    pub max_error: f64,
    /// Every quote, by asset, expiry and strike.
    pub quotes: Vec<FittedQuote>,
    /// The time that the fit took.
    pub seconds: f64,
    /// The message of each finding.
    pub warnings: Vec<String>,
    /// What the user should know.
    pub findings: Vec<Finding>,
}

/// A quote beside the model's volatility.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FittedQuote {
    /// Its asset, from 1.
    pub asset: usize,
    /// Its expiry as it was written.
    pub expiry: String,
    /// That in years.
    pub time: f64,
    /// Its strike.
    pub strike: f64,
    /// The quoted volatility.
    pub quoted: f64,
    /// The model's; `None` if the quote expires today, is too far from the money to be fitted, or is an outlier.
    pub fitted: Option<f64>,
    /// The model's less the quoted, in points.
    pub error: Option<f64>,
}

impl Calibration {
    /// The quotes of each asset and expiry.
    pub fn smiles(&self) -> impl Iterator<Item = &[FittedQuote]> {
        self.quotes.chunk_by(|a, b| (a.asset, a.time) == (b.asset, b.time))
    }

    /// The start of a job in TOML: its calendar and the fitted `[model]`.
    pub fn to_toml(&self) -> String {
        let calendar = [("valuation_date", &self.valuation_date), ("day_count", &self.day_count)];
        let line = |name: &str, value: &Value| Some(format!("{} = {}\n", is_tables::name_key(name), inline(value)?));
        let top: String = calendar.iter().filter_map(|(name, text)| line(name, &text.as_deref()?.into())).collect();
        let fields: String = self.model.iter().filter_map(|(name, value)| line(name, value)).collect();
        format!("{top}{}[model]\n{fields}", if top.is_empty() { "" } else { "\n" })
    }

    /// The errors in words and digits: a summary, then the worst quotes under a header. The wording may change.
    pub fn tables(&self) -> Vec<Vec<Vec<String>>> {
        let mut fitted: Vec<(&FittedQuote, f64)> = self.quotes.iter().filter_map(|q| Some((q, q.error?))).collect();
        sort::descending(&mut fitted, |entry| entry.1.abs());
        let summary = [
            ("quotes fitted", format!("{} of {}", fitted.len(), self.quotes.len())),
            ("root mean square error", format!("{} points", show::significant(self.rms_error, 3))),
            ("largest error", format!("{} points", show::significant(self.max_error, 3))),
            ("sum of squares", show::significant(self.sum_of_squares, 5)),
            ("time", show::seconds(self.seconds)),
        ];
        let warnings = self.warnings.iter().map(|warning| ("warning", warning.clone()));
        let summary = summary.into_iter().chain(warnings).map(|(label, text)| vec![label.to_owned(), text]).collect();
        let header = ["asset", "expiry", "strike", "quoted", "fitted", "error"].map(str::to_owned);
        let row = |&(quote, error): &(&FittedQuote, f64)| {
            let FittedQuote { asset, expiry, strike, quoted, .. } = quote;
            let [quoted, fitted] = [100.0 * quoted, 100.0 * quoted + error].map(|points| format!("{points:.2}%"));
            [asset.to_string(), expiry.clone(), strike.to_string(), quoted, fitted, format!("{error:+.3}")]
        };
        let skipped = usize::from(self.quotes.iter().all(|quote| quote.asset == 1));
        let worst = [header].into_iter().chain(fitted.iter().take(WORST).map(row));
        vec![summary, worst.map(|row| row[skipped..].to_vec()).collect()]
    }
}

/// `value` in TOML, which has no null: a gap in a list is empty text, and a null field is left out.
fn inline(value: &Value) -> Option<toml::Value> {
    match value {
        Value::Array(list) => {
            Some(list.iter().map(|entry| inline(entry).unwrap_or("".into())).collect::<Vec<_>>().into())
        }
        Value::Object(table) => {
            let fields = table.iter().filter_map(|(name, field)| Some((name.clone(), inline(field)?)));
            Some(toml::Value::Table(fields.collect()))
        }
        other => toml::Value::try_from(other).ok(),
    }
}

/// What a fit of any kind gives.
struct Outcome {
    parameters: Vec<(&'static str, Value)>,
    repricings: Vec<Repricing>,
    findings: Vec<Finding>,
}

impl Job {
    /// Fits the model's kind, `heston`, `merton`, `local-vol` or `stochastic-local-vol`, to the implied volatilities in its
    /// field `surface`.
    ///
    /// The model needs the fields of a `local-vol`. Parameters of its own that it has already are replaced.
    pub fn calibrate(&self) -> Result<Calibration> {
        let (kind, fields, readings) = self.resolved_as("model", Some(LOCAL_VOL))?;
        let started = Instant::now();
        let fitter = FITTERS.into_iter().find(|(name, _)| same_name(&kind, name));
        let is_mixed = same_name(&kind, STOCHASTIC_LOCAL_VOL);
        let outcome = match fitter {
            Some((name, fitter)) => parametric(name, fields, fitter),
            None if same_name(&kind, LOCAL_VOL) => local(fields),
            None if is_mixed => mixed(fields),
            None => Err(Error::invalid(
                "kind",
                "must be stochastic-local-vol, heston, merton or local-vol, to be fitted to quotes",
            )),
        };
        let Outcome { parameters, repricings, findings } = outcome.map_err(|error| error.within("model"))?;
        let findings = [findings, job::findings(&readings)].concat();
        let seconds = started.elapsed().as_secs_f64();

        let (_, mut written) = self.clone().anchored()?.kind_and_fields("model", Some(LOCAL_VOL))?;
        written.retain(|name, value| {
            !value.is_null() && (fitter.is_none() || (is_among(name, &MARKET) && !same_name(name, "surface")))
        });
        if is_mixed {
            written = without_variances(written);
        }
        let kind = (
            "kind".to_owned(),
            fitter.map_or(if is_mixed { STOCHASTIC_LOCAL_VOL } else { LOCAL_VOL }, |(name, _)| name).into(),
        );
        let fitted = parameters.into_iter().map(|(name, value)| (name.to_owned(), value));
        let quotes = fitted_quotes(&repricings);
        let errors = || quotes.iter().filter_map(|quote| quote.error);
        let sum_of_squares: f64 = errors().map(|error| error * error).sum();
        let text = |name| self.section(name).map(params::read::<String>).transpose();
        Ok(Calibration {
            format: FORMAT,
            valuation_date: text("valuation_date")?,
            day_count: text("day_count")?,
            model: [kind].into_iter().chain(written).chain(fitted).collect(),
            sum_of_squares,
            rms_error: (sum_of_squares / errors().count() as f64).sqrt(),
            max_error: errors().map(f64::abs).fold(0.0, f64::max),
            quotes,
            seconds,
            warnings: Finding::messages(&findings),
            findings,
        })
    }
}

impl Job {
    /// How the files were read, if the model is a kind with parameters that are still to be fitted to its `surface`.
    pub(crate) fn calibration_readings(&self) -> Option<Result<Vec<is_market::Reading>>> {
        let is_fitted = self.kind_of("model").is_some_and(|kind| {
            FITTERS.iter().any(|(name, _)| same_name(kind, name))
                || same_name(kind, STOCHASTIC_LOCAL_VOL) && self.get("model.variance").is_none()
        });
        (is_fitted && self.get("model.surface").is_some()).then(|| Ok(self.resolved_as("model", Some(LOCAL_VOL))?.2))
    }
}

fn is_among(name: &str, names: &[&str]) -> bool {
    names.iter().any(|known| same_name(name, known))
}

/// A local volatility. One that pricing would refuse is reported all the same, since that is how to find the bad quotes.
fn local(fields: Fields) -> Result<Outcome> {
    let model = LocalVol::from_fields(&fields.into())?;
    Ok(fitted_locally(&model, Vec::new(), model.repricings()?))
}

fn fitted_locally(model: &dyn Model, parameters: Vec<(&'static str, Value)>, repricings: Vec<Repricing>) -> Outcome {
    let mut findings = model.findings();
    if let Err(error) = model.simulator(&Schedule::default()) {
        findings.push(Finding::new(Code::QuotesMoved, format!("pricing will be refused: {}", error.within("model"))));
    }
    Outcome { parameters, repricings, findings }
}

/// The `fields` less the parameters of the variances. Unless they have those, their `correlation` is that of a `local-vol`,
/// which correlates the assets.
fn without_variances(fields: Fields) -> Fields {
    let is_local = !fields.keys().any(|name| is_among(name, &["variance", "asset_correlation"]));
    let renamed =
        |name: String| if is_local && same_name(&name, "correlation") { "asset_correlation".to_owned() } else { name };
    fields
        .into_iter()
        .map(|(name, value)| (renamed(name), value))
        .filter(|(name, _)| !is_among(name, &VARIANCES))
        .collect()
}

/// Heston's model for each asset, and then the leverage. That makes up for whatever Heston's misses, so its fit may leave
/// out cash dividends, and need not be pinned down.
fn mixed(fields: Fields) -> Result<Outcome> {
    let mut fields = without_variances(fields);
    let is_market = |name: &str| is_among(name, &MARKET) && !same_name(name, "cash_dividends");
    let market: Fields =
        fields.iter().filter(|(name, _)| is_market(name)).map(|(name, value)| (name.clone(), value.clone())).collect();
    let fits =
        LocalVol::from_fields(&market.into())?.quoted()?.iter().map(Calibrated::heston).collect::<Result<Vec<_>>>()?;
    let of_all = |(k, name): (usize, &'static str)| match &fits[..] {
        [only] => (name, only.parameters[k].1.into()),
        _ => (name, fits.iter().map(|fit| fit.parameters[k].1).collect()),
    };
    let parameters: Vec<(&str, Value)> =
        fits[0].parameters.iter().map(|(name, _)| *name).enumerate().map(of_all).collect();
    fields.extend(parameters.iter().map(|(name, value)| ((*name).to_owned(), value.clone())));
    let model = StochasticLocalVol::from_fields(&fields.into())?;
    Ok(fitted_locally(&model, parameters, model.repricings()?))
}

fn parametric(kind: &str, mut fields: Fields, fitter: Fitter) -> Result<Outcome> {
    let own = crate::catalog::kinds::fields(&is_core::registry::Kind::<dyn Model>::find(kind)?.schema());
    let is_replaced = |name: &str| is_among(name, &LOCAL_ONLY) || own.iter().any(|field| same_name(name, &field.name));
    fields.retain(|name, _| is_among(name, &MARKET) || !is_replaced(name));
    let [quoted] = &LocalVol::from_fields(&fields.into())?.quoted()?[..] else {
        return Err(Error::invalid("spot", format!("must be one number: `{kind}` is fitted to one asset at a time")));
    };
    let Calibrated { parameters, repricing, converged, at_an_end, .. } = fitter(quoted)?;
    let mut findings = quoted.findings();
    findings.extend(repricing.left_out("surface"));
    if !converged {
        findings.push(Finding::new(Code::NotConverged, "the search stopped before it settled; a closer fit may exist"));
    }
    if !at_an_end.is_empty() {
        let message = format!("{} ran to the end of the range that is searched", at_an_end.join(" and "));
        findings.push(Finding::new(Code::NotConverged, message + ": the quotes do not pin this model down"));
    }
    let parameters = parameters.into_iter().map(|(name, value)| (name, value.into())).collect();
    Ok(Outcome { parameters, repricings: vec![repricing], findings })
}

fn fitted_quotes(repricings: &[Repricing]) -> Vec<FittedQuote> {
    let mut quotes = Vec::new();
    for (repricing, asset) in repricings.iter().zip(1..) {
        quotes.extend(repricing.quotes().map(|(quote, fitted)| FittedQuote {
            asset,
            expiry: quote.expiry(),
            time: quote.time,
            strike: quote.strike,
            quoted: quote.volatility,
            fitted,
            error: fitted.map(|fitted| 100.0 * (fitted - quote.volatility)),
        }));
    }
    quotes
}
