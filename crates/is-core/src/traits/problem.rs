//! A model and a payoff joined into one function of independent standard normals.

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use is_math::lane;

use crate::capability::{EarlyExercise, IndexAdjoint, Offers, Stateful, Stepping};
use crate::traits::auxiliary::with_auxiliary;
use crate::{
    Adjoint, Branch, Contract, Error, Integrand, Layout, Market, Model, Paths, Payoff, Result, Resumable, Row,
    Schedule, Scratch, Simulator, Smoothness, Stream, Underlying,
};

/// The most normals in one path.
const MAX_DIMENSION: usize = 2_100_000;

/// The discounted payoff G(Z) as a function of independent standard normals Z. Clones are cheap.
#[derive(Clone)]
pub struct Problem(Arc<Parts>);

struct Parts {
    model: Arc<dyn Model>,
    payoff: Arc<dyn Payoff>,
    market: Market,
    simulator: Arc<dyn Simulator>,
    contract: Arc<dyn Contract>,
    schedule: Schedule,
    layout: Layout,
    branches: Vec<Branch>,
    margin_count: usize,
    outputs: usize,
    offers: Offers,
}

impl Problem {
    /// Checks a model and a payoff, and joins them.
    pub fn new(model: impl Model + 'static, payoff: impl Payoff + 'static) -> Result<Self> {
        Self::from_shared(Arc::new(model), Arc::new(payoff))
    }

    /// [`Self::new`] for values from the registries.
    pub fn from_shared(model: Arc<dyn Model>, payoff: Arc<dyn Payoff>) -> Result<Self> {
        Self::build(model, payoff, None)
    }

    /// The same problem on about `steps` time steps.
    pub fn with_steps(&self, steps: usize) -> Result<Self> {
        Self::build(self.0.model.clone(), self.0.payoff.clone(), Some(steps))
    }

    /// Whether its steps have a bias, and nobody has chosen their number.
    pub(crate) fn is_refinable(&self) -> bool {
        self.0.schedule.steps.is_none() && self.capability::<Stepping>().is_some_and(|stepping| !stepping.fixed)
    }

    /// The problem that a fit with these [`steps`](crate::Fit::steps) samples.
    pub fn refined(&self, steps: Option<usize>) -> Result<Self> {
        steps.filter(|_| self.is_refinable()).map_or_else(|| Ok(self.clone()), |steps| self.with_steps(steps))
    }

    /// The same payoff and steps under another model.
    pub fn with_model(&self, model: Arc<dyn Model>) -> Result<Self> {
        let struck = self.0.payoff.struck(&self.0.market);
        Self::build(model, struck.unwrap_or_else(|| self.0.payoff.clone()), self.0.schedule.steps)
    }

    /// The same model and steps with another payoff.
    pub fn with_payoff(&self, payoff: Arc<dyn Payoff>) -> Result<Self> {
        Self::build(self.0.model.clone(), payoff, self.0.schedule.steps)
    }

    fn build(model: Arc<dyn Model>, payoff: Arc<dyn Payoff>, steps: Option<usize>) -> Result<Self> {
        let market = model.market().map_err(|error| error.within("model"))?;
        let contract = payoff.contract(&market).map_err(|error| error.within("payoff"))?;
        let mut schedule = contract.schedule();
        if steps.is_some() && steps != schedule.steps {
            (schedule.steps, schedule.ends) = (steps, Vec::new());
        }
        let simulator = model.simulator(&schedule).map_err(|error| error.within("model"))?;
        let simulator = with_auxiliary(simulator, schedule.auxiliary);
        let layout = simulator.layout();
        if layout.dimension() > MAX_DIMENSION {
            let message = format!("a path needs {} normals; the limit is {MAX_DIMENSION}", layout.dimension());
            return Err(Error::invalid("model", message));
        }
        let mut offers = Offers::default();
        simulator.offer(&mut offers);
        contract.offer(&mut offers);
        let branches = contract.branches();
        let margin_count = branches.iter().flat_map(|branch| &branch.conditions).max().map_or(0, |last| last + 1);
        let outputs = 1 + contract.extras().len();
        let parts = Parts {
            model,
            payoff,
            market,
            simulator,
            contract,
            schedule,
            layout,
            branches,
            margin_count,
            outputs,
            offers,
        };
        Ok(Self(Arc::new(parts)))
    }

    /// Whether `other` is this problem or a clone of it. One that was built anew never is.
    pub fn is_same(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    /// The model.
    pub fn model(&self) -> &Arc<dyn Model> {
        &self.0.model
    }

    /// The payoff.
    pub fn payoff(&self) -> &Arc<dyn Payoff> {
        &self.0.payoff
    }

    pub(crate) fn contract(&self) -> &dyn Contract {
        &*self.0.contract
    }

    /// The dates that the payoff looks at.
    pub fn schedule(&self) -> &Schedule {
        &self.0.schedule
    }

    /// How the normals are arranged.
    pub fn layout(&self) -> &Layout {
        &self.0.layout
    }

    /// The number of normals in a path; 0 if the payoff is certain.
    pub fn dimension(&self) -> usize {
        self.0.layout.dimension()
    }

    /// The [capability](crate::capability) of type `T`, if the model or the payoff offers it.
    pub fn capability<T: Any>(&self) -> Option<&T> {
        self.0.offers.get()
    }

    /// Whether its value depends on a policy: the holder's early exercise, or the issuer's call.
    pub fn has_choice(&self) -> bool {
        self.capability::<EarlyExercise>().is_some()
            || self.capability::<Stateful>().is_some_and(|it| it.call.is_some())
    }

    /// The model's paths from any date and state onwards, if it can give them.
    pub fn resumable(&self) -> Option<&dyn Resumable> {
        self.0.simulator.resumable()
    }

    /// The paths of a block of normals. Rows past [`Self::dimension`] are ignored, here and in the other methods.
    pub fn paths<'a>(&'a self, normals: &'a [Row]) -> Paths<'a> {
        Paths { simulator: &*self.0.simulator, normals: &normals[..self.dimension()] }
    }

    /// The log-prices of a block of paths under a model of so many `assets`: a row for each asset on the first date
    /// of the schedule, then on the second, and so on.
    pub fn log_prices(&self, assets: usize, normals: &[Row]) -> Scratch {
        let mut logs = Scratch::new(self.0.schedule.dates.len() * assets);
        self.paths(normals).walk(|frame| {
            frame.date.inspect(|date| logs[date * assets..][..assets].copy_from_slice(&frame.state[..assets]));
        });
        logs
    }

    /// G for a block of normals.
    pub fn values(&self, normals: &[Row]) -> Row {
        let mut values = Scratch::new(self.0.outputs);
        self.0.contract.evaluate(self.paths(normals), &mut values);
        values[0]
    }

    /// The payoff's ways to pay; empty if it offers no margins.
    pub fn branches(&self) -> &[Branch] {
        &self.0.branches
    }

    /// The margins that [`Self::branches`] refer to, for a block of normals.
    pub fn margins(&self, normals: &[Row]) -> Scratch {
        let mut margins = Scratch::new(self.0.margin_count);
        self.0.contract.margins(self.paths(normals), &mut margins);
        margins
    }

    /// One margin for the whole payoff, positive where some branch pays; `None` if it offers no margins.
    pub fn margin(&self, normals: &[Row]) -> Option<Row> {
        let margins = self.margins(normals);
        let fold = |f: fn(f64, f64) -> f64| move |a: Row, b: Row| Row::from_fn(|i| f(a[i], b[i]));
        let of_branch = |branch: &Branch| branch.conditions.iter().map(|&c| margins[c]).reduce(fold(lane::min));
        self.0.branches.iter().filter_map(of_branch).reduce(fold(lane::max))
    }
}

impl Integrand for Problem {
    fn dimension(&self) -> usize {
        Self::dimension(self)
    }

    fn outputs(&self) -> usize {
        self.0.outputs
    }

    fn cost(&self) -> usize {
        self.capability::<crate::credit::PathCost>().map_or(0, |cost| cost.0).max(Self::dimension(self))
    }

    fn evaluate(&self, normals: &[Row], _noise: &mut Stream, values: &mut [Row]) {
        self.0.contract.evaluate(self.paths(normals), values);
    }

    fn smoothness(&self) -> Smoothness {
        self.0.contract.smoothness()
    }

    fn adjoint(&self) -> Option<Arc<dyn Adjoint>> {
        let Underlying::Equity(spots) = self.0.market.underlying() else { return None };
        let of_index = || Some(Arc::new(IndexAdjoint::new(self.capability()?, spots.len())?) as Arc<dyn Adjoint>);
        self.capability().cloned().or_else(of_index)
    }
}

impl fmt::Debug for Problem {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Problem").field("model", &self.0.model).field("payoff", &self.0.payoff).finish()
    }
}
