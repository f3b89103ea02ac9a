//! A capability of another crate reaches its strategy through the engine's own wrappers.

use std::sync::Arc;

use is_core::capability::Offers;
use is_core::{
    Contract, Frame, Layout, Market, Model, Parameter, Paths, Payoff, Problem, Result, Row, Schedule, Simulator,
};
use is_models::BlackScholes;
use is_payoffs::Formula;

/// A model, a payoff or what they make, which also offers the capability [`OfModel`] or [`OfPayoff`].
#[derive(Debug)]
struct Marked<T: ?Sized>(Arc<T>);
struct OfModel;
struct OfPayoff;

impl Model for Marked<dyn Model> {
    fn market(&self) -> Result<Market> {
        self.0.market()
    }

    fn simulator(&self, schedule: &Schedule) -> Result<Arc<dyn Simulator>> {
        Ok(Arc::new(Marked(self.0.simulator(schedule)?)))
    }

    fn with_parameter(&self, parameter: Parameter, value: f64) -> Option<Arc<dyn Model>> {
        Some(Arc::new(Marked(self.0.with_parameter(parameter, value)?)))
    }
}

impl Simulator for Marked<dyn Simulator> {
    fn layout(&self) -> Layout {
        self.0.layout()
    }

    fn simulate(&self, normals: &[Row], visit: &mut dyn FnMut(&Frame)) {
        self.0.simulate(normals, visit);
    }

    fn offer(&self, offers: &mut Offers) {
        offers.add(OfModel);
    }
}

impl Payoff for Marked<dyn Payoff> {
    fn contract(&self, market: &Market) -> Result<Arc<dyn Contract>> {
        Ok(Arc::new(Marked(self.0.contract(market)?)))
    }
}

impl Contract for Marked<dyn Contract> {
    fn schedule(&self) -> Schedule {
        self.0.schedule()
    }

    fn evaluate(&self, paths: Paths, values: &mut [Row]) {
        self.0.evaluate(paths, values);
    }

    fn offer(&self, offers: &mut Offers) {
        offers.add(OfPayoff);
    }
}

#[test]
fn it_survives_the_passing_of_time_and_a_payoffs_own_normals() {
    let model: Arc<dyn Model> = Arc::new(BlackScholes::new(100.0, 0.2, 0.05).unwrap());
    let payoff: Arc<dyn Payoff> = Arc::new(Formula::new("S - lowest(S)", 1.0));
    let today = Problem::new(Marked(model), Marked(payoff)).unwrap();
    assert!(today.schedule().auxiliary > 0);
    for problem in [today.aged(0.01).unwrap(), today] {
        assert!(problem.capability::<OfModel>().is_some() && problem.capability::<OfPayoff>().is_some());
    }
}
