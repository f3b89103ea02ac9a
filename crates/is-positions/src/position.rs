//! One position, and its value at the horizon by the general pricer.

use std::fmt;
use std::sync::Arc;
use std::time::Instant;

use is_core::capability::{EarlyExercise, IndexOption};
use is_core::{
    Code, Error, Estimate, Figure, Finding, Fit, Integrand, Model, Parameter, Problem, Result, Row, Run, Scratch,
    Stopped, Strategy, Stream,
};

/// A shocked volatility is kept within these, which every model takes.
const VOLATILITIES: (f64, f64) = (1e-4, 5.0);
/// The relative error of the first few prices, which only show how far the value moves.
const ROUGH_ERROR: f64 = 1e-3;
/// A price that is next to nothing may never settle. So this many paths are all that a rough one gets, and all that any
/// other does unless it then matters.
const FIRST_PATHS: u64 = 1 << 16;
/// A position whose table has taken no more fits than this is quick to price.
const FEW_SEARCHES: usize = 32;
/// The most steps for one price, which is about half a second, and the least and the most paths that this allows.
const MAX_STEPS: u64 = 1 << 27;
const PATH_CAPS: (u64, u64) = (1 << 14, 1 << 22);

/// A contract with fewer years left than this has had all its dates, which [`Problem::aged`] fits into a tenth as many.
const EXPIRED: f64 = 1e-9;

type Models = dyn Fn(&[f64]) -> Result<Arc<dyn Model>> + Send + Sync;
type Refits = dyn Fn(&[f64], &[f64]) -> Result<Arc<dyn Model>> + Send + Sync;

/// So many units of one contract.
#[derive(Clone)]
pub struct Position {
    pub(crate) name: String,
    pub(crate) quantity: f64,
    pub(crate) assets: Vec<usize>,
    pub(crate) problem: Problem,
    models: Option<Arc<Models>>,
    refits: Option<Arc<Refits>>,
}

impl Position {
    /// `quantity` units of `problem`, whose model has these `assets` of the [`Moves`](crate::Moves), counted from 0.
    /// Messages call it `name`.
    pub fn new(name: impl Into<String>, quantity: f64, assets: Vec<usize>, problem: Problem) -> Self {
        Self { name: name.into(), quantity, assets, problem, models: None, refits: None }
    }

    /// Has `models` give today's model as it is to be aged, with each asset's volatility times a factor. By default it
    /// is the problem's own, with each [`Parameter::Volatility`] scaled.
    #[must_use]
    pub fn with_models(self, models: impl Fn(&[f64]) -> Result<Arc<dyn Model>> + Send + Sync + 'static) -> Self {
        Self { models: Some(Arc::new(models)), ..self }
    }

    /// Has `refits` give the model at the horizon, with each spot and any volatilities times factors. That suits a model
    /// that is fitted to quotes, and whose own parameters can only move a little.
    #[must_use]
    pub fn with_refits(
        self,
        refits: impl Fn(&[f64], &[f64]) -> Result<Arc<dyn Model>> + Send + Sync + 'static,
    ) -> Self {
        Self { refits: Some(Arc::new(refits)), ..self }
    }

    /// The problem after `horizon` years, at today's spots and with the volatilities times `factors`.
    pub(crate) fn aged(&self, horizon: f64, factors: &[f64]) -> Result<Problem> {
        let model = match &self.models {
            Some(models) => models(factors)?,
            None => with_volatilities_scaled(self.problem.model().clone(), factors)?,
        };
        self.problem.with_model(model)?.aged(horizon)
    }

    /// `error` as one of this position.
    pub(crate) fn blame(&self, error: Error) -> Error {
        match error {
            Error::Cancelled => error,
            Error::Failed(_) => Error::failed(format!("position {}: {error}", self.name)),
            _ => Error::invalid("positions", format!("position {}: {error}", self.name)),
        }
    }

    /// How its dates up to the horizon are taken.
    pub(crate) fn date_findings(&self, horizon: f64) -> Vec<Finding> {
        let dates = &self.problem.schedule().dates;
        let is_american = self.problem.capability::<EarlyExercise>().is_some_and(EarlyExercise::is_american);
        let today =
            "looks at today's price, which a scenario moves too; write a strike that is fixed already as a number";
        let within = "has a date within the horizon, on which it sees the scenario's price";
        let has_today = !is_american && dates.len() > 1 && dates[0] == 0.0;
        let cases = [(has_today, today), (dates.iter().any(|&date| date > 0.0 && date <= horizon), within)];
        cases.into_iter().filter(|case| case.0).map(|(_, message)| Finding::new(Code::InputAssumed, message)).collect()
    }
}

impl fmt::Debug for Position {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Position").field("name", &self.name).field("quantity", &self.quantity).finish_non_exhaustive()
    }
}

/// `model` with the [`Parameter::Volatility`] of each asset times its factor.
pub fn with_volatilities_scaled(model: Arc<dyn Model>, factors: &[f64]) -> Result<Arc<dyn Model>> {
    scaled(model, Parameter::Volatility, factors, |own, moved| {
        moved.clamp(own.min(VOLATILITIES.0), own.max(VOLATILITIES.1))
    })
}

fn scaled(
    mut model: Arc<dyn Model>,
    parameter: fn(usize) -> Parameter,
    factors: &[f64],
    limit: impl Fn(f64, f64) -> f64,
) -> Result<Arc<dyn Model>> {
    for (asset, factor) in factors.iter().enumerate().filter(|(_, factor)| **factor != 1.0) {
        let own = model.parameter(parameter(asset));
        let moved = own.and_then(|own| model.with_parameter(parameter(asset), limit(own, own * factor)));
        model = moved.ok_or_else(|| Error::invalid("model", "has no spot or volatility that a scenario can move"))?;
    }
    Ok(model)
}

/// What all the pricing for one book shares.
pub(crate) struct Pricing<'a> {
    pub(crate) strategy: &'a dyn Strategy,
    pub(crate) run: &'a Run,
    pub(crate) horizon: f64,
    /// When prices are to be taken as they come, and tables left as they are.
    pub(crate) deadline: Option<Instant>,
}

impl Pricing<'_> {
    pub(crate) fn is_late(&self) -> bool {
        self.deadline.is_some_and(|deadline| Instant::now() > deadline)
    }
}

/// Values one unit of a position in scenario after scenario.
pub(crate) struct Pricer<'a> {
    pub(crate) pricing: &'a Pricing<'a>,
    position: &'a Position,
    /// The move in a logarithm for each unit of each of the position's factors.
    sizes: Vec<f64>,
    /// The standard error to ask for; without one, prices are rough.
    pub(crate) tolerance: Option<f64>,
    /// Whether any price has needed sampling or a policy for exercise, whose digits are dear.
    pub(crate) is_costly: bool,
    /// The first doubt about a price that matters.
    pub(crate) doubt: Option<Finding>,
    /// The aged problem for the latest volatilities.
    aged: (Vec<f64>, Problem),
    /// The fit of a closed form, which holds at any spot and saves a search at each.
    closed_form: Option<Fit>,
    /// The prices that have needed a fit of their own.
    searches: usize,
    /// Whether any has needed sampling to meet a tolerance.
    is_sampled: bool,
}

impl<'a> Pricer<'a> {
    pub(crate) fn new(pricing: &'a Pricing<'a>, position: &'a Position, sizes: Vec<f64>) -> Result<Self> {
        let aged = (Vec::new(), position.aged(pricing.horizon, &[])?);
        Ok(Self {
            pricing,
            position,
            sizes,
            tolerance: None,
            is_costly: false,
            doubt: None,
            aged,
            closed_form: None,
            searches: 0,
            is_sampled: false,
        })
    }

    /// The years from the horizon to the contract's last date.
    pub(crate) fn life(&self) -> f64 {
        self.aged.1.schedule().horizon()
    }

    /// Whether nearly all of its prices have been closed forms or payoffs, which take microseconds.
    pub(crate) fn is_quick(&self) -> bool {
        self.searches <= FEW_SEARCHES
    }

    fn has_expired(&self) -> bool {
        self.life() < EXPIRED && !self.aged.1.has_choice()
    }

    /// The price today.
    pub(crate) fn today(&mut self) -> Result<Estimate> {
        self.price(&self.position.problem).map(|(estimate, _)| estimate)
    }

    /// The value at the horizon, where the position's factors are `x`. A doubt is noted if the scenario `matters`.
    pub(crate) fn at(&mut self, x: &[f64], matters: bool) -> Result<Figure> {
        let ratios: Vec<f64> = x.iter().zip(&self.sizes).map(|(x, size)| (x * size).exp()).collect();
        self.at_ratios(&ratios, matters).map_err(|error| match error {
            Error::Cancelled => error,
            _ => {
                Error::failed(format!("cannot be valued at {ratios:.4?} times today's spots and volatilities: {error}"))
            }
        })
    }

    /// The same where the spots, and then any volatilities, are these multiples of today's.
    pub(crate) fn at_ratios(&mut self, ratios: &[f64], matters: bool) -> Result<Figure> {
        let (spots, volatilities) = ratios.split_at(self.position.assets.len());
        let problem = self.moved(spots, volatilities)?;
        if self.has_expired() {
            // No time is left for a price to move in, so any path gives the payoff.
            let payoff = problem.values(&Scratch::zeros(problem.dimension()))[0];
            return Some(Figure::new(payoff, 0.0))
                .filter(|_| payoff.is_finite())
                .ok_or(Error::failed("it is undefined"));
        }
        let known = self.closed_form.as_ref().and_then(|fit| fit.sampler.integrand(&problem).ok());
        if let Some(figure) = known.and_then(|integrand| exact(&*integrand)) {
            return Ok(figure);
        }
        let (estimate, fit) = self.price(&problem)?;
        let is_simple = problem.capability::<IndexOption>().is_some() && problem.dimension() == 1;
        if is_simple && estimate.stopped == Stopped::Exact && fit.method.as_deref() == Some("quadrature") {
            self.closed_form = Some(fit);
        }
        if matters && self.matters(&estimate) {
            self.doubt =
                self.doubt.take().or_else(|| estimate.findings.iter().find(|it| it.code.casts_doubt()).cloned());
        }
        // Where no path pays, the error is that of an unseen unit of money, whatever the contract's own scale.
        let (figure, most) = (figure(&estimate), self.tolerance.filter(|_| estimate.value == 0.0));
        Ok(Figure::new(figure.value, figure.std_error.min(most.unwrap_or(f64::INFINITY))))
    }

    /// The problem at the horizon, with the spots and any volatilities times these factors.
    fn moved(&mut self, spots: &[f64], volatilities: &[f64]) -> Result<Problem> {
        if let Some(refits) = self.position.refits.as_ref().filter(|_| !self.has_expired()) {
            // Each fit has a small error of its own, which a table must not take for a kink.
            self.is_costly = true;
            return self.aged.1.with_model(refits(spots, volatilities)?);
        }
        if self.aged.0 != volatilities && !self.has_expired() {
            self.aged = (volatilities.to_vec(), self.position.aged(self.pricing.horizon, volatilities)?);
        }
        self.aged.1.with_model(scaled(self.aged.1.model().clone(), Parameter::Spot, spots, |_, moved| moved)?)
    }

    /// A value that is nothing beside the tolerance often rests on few paths, and is none the worse for it.
    pub(crate) fn matters(&self, estimate: &Estimate) -> bool {
        self.tolerance.is_some_and(|tolerance| estimate.value.abs() + estimate.std_error > tolerance)
    }

    fn price(&mut self, problem: &Problem) -> Result<(Estimate, Fit)> {
        let Pricing { strategy, run, deadline, .. } = *self.pricing;
        let mut run = run.aside(0, run.seed).with_threads(1);
        (run.paths, run.abs_error) = (None, self.tolerance);
        run.rel_error = Some(if self.tolerance.is_some() { 1e-12 } else { ROUGH_ERROR });
        let (most, is_sampled) =
            ((MAX_STEPS / problem.cost().max(1) as u64).clamp(PATH_CAPS.0, PATH_CAPS.1), self.is_sampled);
        let mut within = |paths: u64| {
            run.max_paths = Some(paths.min(most));
            run.max_seconds = deadline.map(|end| end.saturating_duration_since(Instant::now()).as_secs_f64().max(1e-9));
            is_core::price_and_fit(problem, strategy, &run).or_else(|error| {
                // A method with no rough form of its own has no price at all without the time for it.
                run.max_seconds.take().filter(|_| self.pricing.is_late()).ok_or(error)?;
                is_core::price_and_fit(problem, strategy, &run)
            })
        };
        let (mut estimate, mut fit) = within(if is_sampled || self.tolerance.is_none() { FIRST_PATHS } else { most })?;
        let is_short = is_sampled && estimate.stopped == Stopped::MaxPaths && FIRST_PATHS < most;
        if is_short && estimate.value != 0.0 && self.matters(&estimate) {
            (estimate, fit) = within(most)?;
        }
        if run.is_cancelled() {
            return Err(Error::Cancelled);
        }
        self.searches += 1;
        self.is_sampled |= self.tolerance.is_some() && estimate.stopped != Stopped::Exact;
        self.is_costly |= estimate.stopped != Stopped::Exact || problem.capability::<EarlyExercise>().is_some();
        Ok((estimate, fit))
    }
}

/// A price with all that is known of its error: that of sampling, of time steps, and of a policy for exercise.
pub(crate) fn figure(estimate: &Estimate) -> Figure {
    let (bias, gap) = (estimate.bias.map_or(0.0, |it| it.value), estimate.bounds.map_or(0.0, |it| it.gap()));
    Figure::new(estimate.value, estimate.std_error.hypot(bias).hypot(0.5 * gap))
}

/// The value of an integrand that has no normals left.
fn exact(integrand: &dyn Integrand) -> Option<Figure> {
    let mut values = [Row::ZERO];
    (integrand.dimension() == 0 && integrand.outputs() == 1).then_some(())?;
    integrand.evaluate(&[], &mut Stream::new(0, "none", 0), &mut values);
    let value = Some(values[0][0] + integrand.offset()).filter(|value| value.is_finite())?;
    Some(Figure::new(value, integrand.precision().min(1.0) * value.abs()))
}
