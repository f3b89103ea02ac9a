//! The value at risk, expected shortfall and contributions of a loan book, or of a job's `positions`.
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

mod aging;
mod attribution;
mod columns;
mod export;
mod file;
mod frame;
mod history;
mod lookups;
mod market;
mod options;
mod positions;
mod reader;
mod result;
mod scenarios;
mod stored;
mod tables;
mod totals;

use std::time::Instant;

use is_core::params::{self, same_name};
use is_core::registry::schema_of;
use is_core::{Error, Finding, Model, Result, Run};
use is_models::CreditPortfolio;
pub use is_models::Portfolio;
pub use is_risk::{Level, TailPoint};
use is_tables::name_key;
use serde_json::{Value, json};

pub use self::frame::Column;
use self::market::Market;
use self::options::{FIT_SHARE, Options, SAMPLING_SHARE, within};
pub use self::result::{Breakdown, Contribution, Move, Risk, Scenario};
pub use self::tables::grouped;
use crate::Job;

const KIND: &str = "credit-portfolio";

/// The schemas of the sections `risk`, `positions` and `scenarios`.
pub(crate) fn schemas() -> [Value; 3] {
    let list = json!({ "type": "array", "items": schema_of::<positions::Entry>() });
    [
        schema_of::<Options>(),
        json!({ "anyOf": [list, schema_of::<positions::List>()] }),
        schema_of::<scenarios::Scenarios>(),
    ]
}

/// What answers the tasks that a risk run gives to its [`Executor`](is_core::Executor); see [`Job::risk_worker`]. It
/// can serve several threads at once.
pub struct Worker(Serving);

enum Serving {
    Loans(is_risk::Worker),
    Positions(is_positions::Worker),
}

impl Worker {
    /// Computes the reply to `task`, on this thread.
    pub fn execute(&self, task: &str) -> Result<String> {
        match &self.0 {
            Serving::Loans(worker) => worker.execute(task),
            Serving::Positions(worker) => worker.execute(task),
        }
    }
}

impl Job {
    /// The risk of the job's `positions` if it has any, and otherwise of its `credit-portfolio` model.
    pub fn risk(&self) -> Result<Risk> {
        self.risk_with(&self.run()?)
    }

    /// [`Self::risk`] under another `run`, such as [the job's own](Self::run) with a progress callback.
    pub fn risk_with(&self, run: &Run) -> Result<Risk> {
        // A mistake in the job shows before a large file is read.
        let (started, (options, strategy, scheme)) = (Instant::now(), self.risk_options(self.has_positions()?)?);
        if self.has_positions()? {
            return Market::new(self, &options)?.risk(&options, (strategy, &scheme), &within(run, started, 1.0));
        }
        let portfolio = self.portfolio()?;
        self.risk_of(&portfolio, &within(run, started, 1.0))
    }

    /// Prepares for the tasks of `setup`, which a risk run of this job gave to its executor. `portfolio` is the one
    /// given to [`Self::risk_of`], if any. A run on any number of workers has the bits of a local one.
    pub fn risk_worker(&self, portfolio: Option<&Portfolio>, setup: &str) -> Result<Worker> {
        if portfolio.is_none() && self.has_positions()? {
            let market = Market::new(self, &self.risk_options(true)?.0)?;
            let shares = market.shares();
            return Ok(Worker(Serving::Positions(market.book.worker(setup, shares)?)));
        }
        let portfolio = portfolio.map_or_else(|| self.portfolio(), |given| Ok(given.clone()))?;
        let restore = |saved: &str| Ok(Box::new(is_strategies::saved_losses(portfolio.book(), saved)?) as _);
        Ok(Worker(Serving::Loans(is_risk::Worker::new(setup, attribution::shares(&portfolio), restore)?)))
    }

    /// Whether its risk is that of `positions`, and not of a loan book.
    fn has_positions(&self) -> Result<bool> {
        match (self.section("positions"), self.section("scenarios")) {
            (Some(_), _) if self.has_portfolio() => {
                Err(Error::invalid("positions", format!("do not go with a `{KIND}`")))
            }
            (None, Some(_)) => Err(Error::invalid("scenarios", "needs `positions`")),
            (positions, _) => Ok(positions.is_some()),
        }
    }

    /// Reads and checks any `positions` and `scenarios` without valuing them, and gives the horizon and the findings.
    pub(crate) fn check_positions(&self) -> Result<Option<(f64, Vec<Finding>)>> {
        if !self.has_positions()? {
            return Ok(None);
        }
        let (options, _, scheme) = self.risk_options(true)?;
        let Market { book, horizon, findings, .. } = Market::new(self, &options)?;
        Ok(Some((horizon, [findings, book.check(&scheme)?].concat())))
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
        let (started, (options, strategy, _), book) = (Instant::now(), self.risk_options(false)?, portfolio.book());
        let scenarios = match strategy {
            "crude" => is_strategies::crude_losses(book, run),
            _ => is_strategies::tail_losses(book, &options.levels, &within(run, started, FIT_SHARE))?,
        };
        let fitting = started.elapsed().as_secs_f64();
        let first = within(run, started, if options.contributions { SAMPLING_SHARE } else { 1.0 });
        let (measures, holdings) = (is_risk::measure(&scenarios, &options.levels, &first)?, portfolio.holdings());
        let mut risk = Risk::new(portfolio.findings(), &measures, run.seed, strategy, scenarios.sampler().plan());
        risk.obligors = holdings.iter().map(|holding| holding.count as u64).sum();
        risk.exposure = holdings.iter().map(|holding| holding.count as f64 * holding.exposure).sum();
        if options.contributions {
            let found = measures.attribute(&scenarios, attribution::shares(portfolio), run);
            risk.attributed(found, |risk, found| risk.attribute(portfolio, found))?;
        }
        Ok(risk.timed(fitting, started))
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
            _ => Err(Error::invalid(
                "kind",
                format!("must be `{KIND}` for risk measures, unless the job has `positions`"),
            )),
        }
    }

    /// The `by` of the `[risk]` section, whose faults are no concern of a price.
    fn risk_labels(&self) -> Vec<String> {
        self.section("risk").and_then(|section| params::read::<Options>(section).ok()).unwrap_or_default().by
    }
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
