//! A loan book's value at risk, expected shortfall and contributions.
//!
//! ```
//! let job = tiltmc::Job::parse(
//!     r#"
//!     model = { kind = "credit-portfolio", obligors = [{ count = 500, pd = 0.01, exposure = 2, loadings = [0.4] }] }
//!     risk = { levels = [0.999] }
//!     "#,
//! )?;
//! let risk = job.risk()?;
//! assert!(risk.expected_loss < risk.levels[0].var && risk.levels[0].var < risk.levels[0].es);
//! # Ok::<(), tiltmc::Error>(())
//! ```

mod attribution;
mod columns;
mod export;
mod file;
mod frame;
mod lookups;
mod reader;
mod result;
mod stored;
mod tables;
mod totals;

use std::time::Instant;

use is_core::params::{self, same_name};
use is_core::{Code, Error, Finding, Result, Run, Seconds, Stopped};
use is_models::CreditPortfolio;
pub use is_models::Portfolio;
pub use is_risk::{Level, TailPoint};
use is_tables::name_key;
use schemars::JsonSchema;
use serde::Deserialize;

pub use self::frame::Column;
pub use self::result::{Breakdown, Contribution, Risk};
pub use self::tables::grouped;
use crate::Job;

const KIND: &str = "credit-portfolio";
/// The share of what is left of `max_seconds` that a fit may take.
const FIT_SHARE: f64 = 0.4;
/// The share that sampling may take if contributions follow, which take up to twice as long.
const SAMPLING_SHARE: f64 = 0.3;

/// What `tiltmc risk` measures.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Options {
    /// The confidence levels, at most 12; 0.99 and 0.999 by default.
    levels: Vec<f64>,
    /// Whether to find each obligor's and sector's contribution, which doubles the time; true by default.
    contributions: bool,
    /// More columns of the portfolio by which to add up contributions, beside sector, borrower and rating.
    by: Vec<String>,
}

impl Default for Options {
    fn default() -> Self {
        Self { levels: vec![0.99, 0.999], contributions: true, by: Vec::new() }
    }
}

impl Job {
    /// The risk of the job's `credit-portfolio` model.
    pub fn risk(&self) -> Result<Risk> {
        self.risk_with(&self.run()?)
    }

    /// [`Self::risk`] under another `run`, such as [the job's own](Self::run) with a progress callback.
    pub fn risk_with(&self, run: &Run) -> Result<Risk> {
        // A mistake in the job shows before a large file is read.
        self.risk_options()?;
        let (started, portfolio) = (Instant::now(), self.portfolio()?);
        self.risk_of(&portfolio, &within(run, started, 1.0))
    }

    /// The job's `credit-portfolio` model, from its `file` or its `obligors`.
    pub fn portfolio(&self) -> Result<Portfolio> {
        let (by, model) = (self.risk_labels(), self.portfolio_fields().map_err(|error| error.within("model"))?);
        match &model.file {
            Some(name) => file::read(&model, &by, &self.directory().join(name)).map_err(|error| error.within("model")),
            None => with_labels(model.portfolio().map_err(|error| error.within("model"))?, &by),
        }
    }

    /// The portfolio in named `columns`, which are matched and checked as a file's are. The job's model gives the
    /// `correlation` and the `columns` mapping, and has no `file` or `obligors`.
    pub fn portfolio_from(&self, columns: &[(String, Column)]) -> Result<Portfolio> {
        let read = |model| frame::read(&model, &self.risk_labels(), columns);
        self.portfolio_fields().and_then(read).map_err(|error| error.within("model"))
    }

    /// The risk of `portfolio`, with the job's `[risk]` and `[strategy]`.
    pub fn risk_of(&self, portfolio: &Portfolio, run: &Run) -> Result<Risk> {
        let (started, (options, strategy), book) = (Instant::now(), self.risk_options()?, portfolio.book());
        let scenarios = match strategy {
            "crude" => is_strategies::crude_losses(book, run),
            _ => is_strategies::tail_losses(book, &options.levels, &within(run, started, FIT_SHARE))?,
        };
        let mut seconds = Seconds::default();
        seconds.fit = started.elapsed().as_secs_f64();
        let first = within(run, started, if options.contributions { SAMPLING_SHARE } else { 1.0 });
        let measures = is_risk::measure(&scenarios, &options.levels, &first)?;
        let mut risk = Risk::new(portfolio, &measures, run.seed, strategy, scenarios.sampler().plan());
        if options.contributions {
            match measures.attribute(&scenarios, attribution::shares(portfolio), run) {
                Ok(contributions) => risk.attribute(portfolio, &contributions),
                Err(Error::Cancelled) => {
                    risk.stopped = Stopped::Cancelled;
                    risk.add_finding(Finding::new(
                        Code::Incomplete,
                        "there are no contributions, since the run was interrupted",
                    ));
                }
                Err(error) => return Err(error),
            }
        }
        seconds.total = started.elapsed().as_secs_f64();
        seconds.sample = seconds.total - seconds.fit;
        Ok(Risk { seconds, ..risk })
    }

    /// Whether the model is a portfolio, which [`Self::portfolio`] reads.
    pub(crate) fn has_portfolio(&self) -> bool {
        self.kind_and_fields("model", None).is_ok_and(|(kind, _)| same_name(&kind, KIND))
    }

    fn portfolio_fields(&self) -> Result<CreditPortfolio> {
        match self.kind_and_fields("model", None)? {
            (kind, mut fields) if same_name(&kind, KIND) => {
                let notes = lookups::resolve(&mut fields, self.directory())?;
                Ok(CreditPortfolio::from_fields(&fields.into())?.with_notes(notes))
            }
            _ => Err(Error::invalid("kind", format!("must be `{KIND}` for risk measures"))),
        }
    }

    /// The `by` of the `[risk]` section, whose faults are no concern of a price.
    fn risk_labels(&self) -> Vec<String> {
        self.section("risk").and_then(|section| params::read::<Options>(section).ok()).unwrap_or_default().by
    }

    /// The `[risk]` section, and the strategy's kind.
    fn risk_options(&self) -> Result<(Options, &'static str)> {
        let options = self.section("risk").map_or_else(|| Ok(Options::default()), params::read);
        let options = options.and_then(|options: Options| is_risk::check_levels(&options.levels).map(|()| options));
        let options = options.map_err(|error| error.within("risk"))?;
        let (kind, mut fields) = self.strategy_kind().map_err(|error| error.within("strategy"))?;
        // Risk measures are always sampled, by the credit method.
        let is_sampling = |value: &serde_json::Value| {
            value.as_str().is_some_and(|name| same_name(name, "sampling") || same_name(name, "credit"))
        };
        fields.retain(|key, value| !(kind.name() == "auto" && same_name(key, "method") && is_sampling(value)));
        match (kind, fields) {
            (kind, fields) if fields.is_empty() && ["auto", "crude"].contains(&kind.name()) => {
                Ok((options, kind.name()))
            }
            (kind, fields) => Err(Error::not_applicable(format!(
                "`{}`{} does not apply to risk measures, which take plain `auto` or `crude`",
                kind.name(),
                if fields.is_empty() { "" } else { " with options" }
            ))),
        }
    }
}

/// `run` with a `share` of what is left of its `max_seconds`, which count from `started`.
fn within(run: &Run, started: Instant, share: f64) -> Run {
    let (mut run, spent) = (run.clone(), started.elapsed().as_secs_f64());
    // A limit that is not positive stays, to be refused.
    run.max_seconds =
        run.max_seconds.map(|limit| if limit > 0.0 { (share * (limit - spent)).max(1e-9) } else { limit });
    run
}

/// The `portfolio` of inline obligors, if it can be added up `by` each of these.
fn with_labels(portfolio: &Portfolio, by: &[String]) -> Result<Portfolio> {
    let built_in = [("sector", portfolio.sectors()), ("borrower", portfolio.borrowers())];
    let built_in = built_in.into_iter().filter(|(_, names)| !names.is_empty()).map(|(name, _)| name);
    let known: Vec<&str> = built_in.chain(portfolio.labels().iter().map(|label| label.name.as_str())).collect();
    match by.iter().find(|name| !known.iter().any(|known| name_key(known) == name_key(name))) {
        Some(name) => Err(Error::invalid("risk.by", params::unknown("label of the obligors", name, &known))),
        None => Ok(portfolio.clone()),
    }
}
