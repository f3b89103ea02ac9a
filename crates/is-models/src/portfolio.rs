//! A loan book over one period: L = Σ exposureᵢ·lgdᵢ·1{aᵢ·Z + bᵢεᵢ > −Φ⁻¹(pdᵢ)}, with factors Z, each obligor's
//! own normal εᵢ, and bᵢ² = 1 − |aᵢ|². A t copula, random LGDs, borrowers and migration each extend that.

mod builder;
mod dependence;
mod grouping;
mod holdings;
mod labels;
mod migration;
mod names;
mod obligor;
mod ratings;
mod sectors;
mod simulator;

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use is_core::{Error, Finding, Market, Model, Result, Schedule, Simulator};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::Value;

pub use self::builder::PortfolioBuilder;
pub use self::dependence::AssetCorrelation;
pub use self::holdings::{Holding, Label, Portfolio};
pub use self::migration::is_withdrawn_rating;
pub use self::obligor::Obligor;
use self::obligor::label;
use self::ratings::Ratings;
use self::sectors::SectorMatrix;
use crate::copula;

is_core::register!(
    Model,
    CreditPortfolio,
    "credit-portfolio",
    "A loan book whose defaults depend on normal factors",
    [
        r#"{"obligors": [{"count": 200, "pd": 0.01, "exposure": 1, "loadings": [0.4, 0.2]}, {"count": 30, "pd": 0.02, "exposure": 4, "lgd": 0.5, "loadings": [0.3, -0.2]}, {"count": 2, "pd": 0.002, "exposure": 20, "loadings": [0.5, 0]}]}"#,
        r#"{"copula": {"kind": "t", "dof": 8}, "correlation": {"sectors": ["banks", "energy"], "matrix": [[1, 0.5], [0.5, 1]]}, "migration": {"ratings": ["A", "B", "D"], "matrix": [[0.95, 0.048, 0.002], [0.08, 0.9, 0.02]], "values": [1.02, 0.97]}, "obligors": [{"count": 60, "rating": "A", "exposure": 3, "lgd": 0.5, "lgd_sd": 0.2, "sector": "banks", "r_squared": 0.2}, {"count": 30, "rating": "B", "exposure": 4, "lgd": 0.6, "sector": "energy", "r_squared": 0.3}]}"#
    ]
);

/// A loan book whose defaults depend on normal factors. It holds at most 10 million obligors and 1000 factors.
///
/// ```
/// # use {is_core::{Problem, Run, price}, is_models::CreditPortfolio, is_payoffs::LossTail, is_strategies::Auto};
/// let loans = serde_json::json!({"obligors": [{"pd": 0.1, "exposure": 1, "lgd": 1, "loadings": [0], "count": 3}]});
/// let (model, payoff) = (CreditPortfolio::from_fields(&loans)?, LossTail::new(3.0));
/// let estimate = price(&Problem::new(model, payoff)?, &Auto::default(), &Run::default())?;
/// assert!((estimate.value - 0.001).abs() < 1e-7);
/// # Ok::<(), is_core::Error>(())
/// ```
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct CreditPortfolio {
    /// The obligors, unless they are in `file`.
    obligors: Option<Vec<Obligor>>,
    /// A CSV, TSV or xlsx file with a row for each obligor, relative to the job file.
    pub file: Option<String>,
    /// For obligors without loadings: one asset correlation, `"basel"`, `{ within, between }` sectors, or a matrix of
    /// them as `{ sectors, matrix }` or `{ file }`.
    #[schemars(schema_with = "dependence::schema")]
    #[serde(default)]
    correlation: Option<Value>,
    /// `{ kind = "t", dof }` for Student's t copula; Gaussian by default.
    #[schemars(schema_with = "copula::schema")]
    #[serde(default)]
    copula: Option<Value>,
    /// The PD of each rating, for obligors with a `rating`: a table, or the name of a file.
    #[schemars(schema_with = "ratings::schema")]
    #[serde(default)]
    ratings: Option<Value>,
    /// Rating migration: `{ ratings, matrix, values }`, or `{ file, values }` for a matrix in a table.
    #[schemars(schema_with = "migration::schema")]
    #[serde(default)]
    migration: Option<Value>,
    /// The file's column of borrowers. The rows of one borrower share a latent variable.
    pub group_by: Option<String>,
    /// The file's own names for `id`, `exposure`, `pd`, `lgd`, `lgd_sd`, `rating`, `sector`, `r_squared`, `count` and
    /// `loading_*`.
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
    notes: Vec<Finding>,
    #[serde(skip)]
    built: OnceLock<Result<Portfolio>>,
}

impl CreditPortfolio {
    /// Reads a job's fields, which spares the caller compiling the reader again.
    #[doc(hidden)]
    pub fn from_fields(fields: &serde_json::Value) -> Result<Self> {
        is_core::params::read(fields)
    }

    /// Has its portfolio tell the user `notes` too, such as those on the files that its fields were read from.
    #[must_use]
    pub fn with_notes(self, notes: Vec<Finding>) -> Self {
        Self { notes, built: OnceLock::new(), ..self }
    }

    /// An empty builder with this model's correlation, copula and ratings, for obligors that come from elsewhere.
    pub fn builder(&self) -> Result<PortfolioBuilder> {
        if self.obligors.is_some() {
            return Err(Error::invalid("obligors", "cannot be given together with a file or table of obligors"));
        }
        self.empty()
    }

    fn empty(&self) -> Result<PortfolioBuilder> {
        let matrix = self.correlation.as_ref().filter(|value| SectorMatrix::is_meant(value));
        let correlation =
            self.correlation.as_ref().filter(|_| matrix.is_none()).map(AssetCorrelation::read).transpose();
        let mut builder = PortfolioBuilder::new(correlation.map_err(|error| error.within("correlation"))?)?;
        builder.matrix = matrix.map(SectorMatrix::read).transpose().map_err(|error| error.within("correlation"))?;
        builder.copula = copula::read(self.copula.as_ref())?;
        builder.ratings = Ratings::read(self.ratings.as_ref(), self.migration.as_ref())?;
        self.notes.iter().for_each(|note| builder.note(note.clone()));
        Ok(builder)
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
        if self.group_by.is_some() {
            return Err(Error::invalid("group_by", "applies only to a `file`; give each of `obligors` its `borrower`"));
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
        Finding::messages(&self.findings())
    }

    fn findings(&self) -> Vec<Finding> {
        self.portfolio().map(Model::findings).unwrap_or_default()
    }
}
