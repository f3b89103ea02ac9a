//! A loan book over one period: L = Σ exposureᵢ·lgdᵢ·1{aᵢ·Z + bᵢεᵢ > −Φ⁻¹(pdᵢ)}, with factors Z, each obligor's
//! own normal εᵢ, and bᵢ² = 1 − |aᵢ|².

mod builder;
mod dependence;
mod simulator;

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use is_core::{Error, Market, Model, Result, Schedule, Simulator};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::Value;

pub use self::builder::{Holding, Portfolio, PortfolioBuilder};
pub use self::dependence::AssetCorrelation;

is_core::register!(
    Model,
    CreditPortfolio,
    "credit-portfolio",
    "A loan book whose defaults depend on normal factors",
    [
        r#"{"obligors": [{"count": 200, "pd": 0.01, "exposure": 1, "loadings": [0.4, 0.2]}, {"count": 30, "pd": 0.02, "exposure": 4, "lgd": 0.5, "loadings": [0.3, -0.2]}, {"count": 2, "pd": 0.002, "exposure": 20, "loadings": [0.5, 0]}]}"#
    ]
);

/// A loan book whose defaults depend on normal factors. It holds at most 10 million obligors and 1000 factors.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct CreditPortfolio {
    /// The obligors, unless they are in `file`.
    obligors: Option<Vec<Obligor>>,
    /// A CSV, TSV or xlsx file with a row for each obligor, relative to the job file.
    pub file: Option<String>,
    /// For obligors without loadings: one asset correlation, `{ within = …, between = … }` sectors, or `"basel"`.
    #[schemars(schema_with = "dependence::schema")]
    #[serde(default)]
    correlation: Option<Value>,
    /// The file's own names for `id`, `exposure`, `pd`, `lgd`, `sector`, `count` and `loading_*`.
    #[serde(default)]
    pub columns: BTreeMap<String, String>,
    /// The file's decimal mark, "." or ",", where its numbers leave that open.
    pub decimal: Option<String>,
    /// The character between the file's cells; found by default.
    pub delimiter: Option<String>,
    /// The file's text encoding; found by default.
    pub encoding: Option<String>,
    /// The workbook's sheet; by default the one with the columns.
    #[serde(default, deserialize_with = "label")]
    #[schemars(with = "Option<String>")]
    pub sheet: Option<String>,
    #[serde(skip)]
    built: OnceLock<Result<Portfolio>>,
}

/// One obligor, or several equal ones.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Obligor {
    /// The probability of default.
    pub pd: f64,
    /// The exposure at default.
    pub exposure: f64,
    /// The share of the exposure that a default loses; 1 by default.
    pub lgd: Option<f64>,
    /// Its loading on each factor; the squares add up to at most 1.
    pub loadings: Option<Vec<f64>>,
    /// The number of such obligors; 1 by default.
    pub count: Option<usize>,
    /// Its name; by default its position, from 1.
    #[serde(default, deserialize_with = "label")]
    #[schemars(with = "Option<String>")]
    pub id: Option<String>,
    /// Its sector.
    #[serde(default, deserialize_with = "label")]
    #[schemars(with = "Option<String>")]
    pub sector: Option<String>,
}

/// Reads a name, which may be written as a number.
fn label<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Option<String>, D::Error> {
    match Value::deserialize(deserializer)? {
        Value::Null => Ok(None),
        Value::String(text) => Ok(Some(text)),
        Value::Number(number) => Ok(Some(number.to_string())),
        _ => Err(serde::de::Error::custom("must be a text or a number")),
    }
}

impl Obligor {
    /// One obligor that loses all of `exposure` with probability `pd`. Set its other fields as needed.
    pub fn new(pd: f64, exposure: f64) -> Self {
        Self { pd, exposure, lgd: None, loadings: None, count: None, id: None, sector: None }
    }
}

impl CreditPortfolio {
    /// An empty builder with this model's `correlation`, for obligors that come from elsewhere.
    pub fn builder(&self) -> Result<PortfolioBuilder> {
        if self.obligors.is_some() {
            return Err(Error::invalid("obligors", "cannot be given together with a file or table of obligors"));
        }
        self.empty()
    }

    fn empty(&self) -> Result<PortfolioBuilder> {
        let correlation = self.correlation.as_ref().map(AssetCorrelation::read).transpose();
        PortfolioBuilder::new(correlation.map_err(|error| error.within("correlation"))?)
    }

    /// The checked portfolio of `obligors`.
    pub fn portfolio(&self) -> Result<&Portfolio> {
        self.built.get_or_init(|| self.build()).as_ref().map_err(Clone::clone)
    }

    fn build(&self) -> Result<Portfolio> {
        if self.file.is_some() {
            return Err(Error::invalid("file", "is read by the `tiltmc` crate with its `risk` feature"));
        }
        let options = [&self.decimal, &self.delimiter, &self.encoding, &self.sheet].map(Option::is_some);
        let mut given = ["decimal", "delimiter", "encoding", "sheet"].into_iter().zip(options);
        let misplaced = given.find(|(_, given)| *given).map(|(field, _)| field);
        if let Some(field) = misplaced.or((!self.columns.is_empty()).then_some("columns")) {
            return Err(Error::invalid(field, "applies only to a `file`"));
        }
        let obligors = self.obligors.as_ref().ok_or_else(|| Error::invalid("obligors", "or `file` is required"))?;
        let mut builder = self.empty()?;
        for (index, obligor) in obligors.iter().enumerate() {
            builder.push(obligor).map_err(|error| error.within(&format!("obligors[{index}]")))?;
        }
        builder.finish(Vec::new()).map_err(|error| error.within("obligors"))
    }
}

impl Model for CreditPortfolio {
    fn market(&self) -> Result<Market> {
        self.portfolio()?.market()
    }

    fn simulator(&self, schedule: &Schedule) -> Result<Arc<dyn Simulator>> {
        self.portfolio()?.simulator(schedule)
    }

    fn warnings(&self) -> Vec<String> {
        self.portfolio().map(Model::warnings).unwrap_or_default()
    }
}
