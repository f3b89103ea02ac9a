//! The same paths on other steps.
//!
//! If a scheme of weak order p gives V on its own steps and V′ on steps ρ times as long, the bias of V is about
//! (V′ − V)/(ρᵖ − 1). Both are taken on the same weighted normals, so most noise cancels.

use std::sync::Arc;

use crate::capability::{Offers, Stepping};
use crate::engine::companion::{Companion, Neighbour};
use crate::{Error, Fit, Layout, Market, Model, Problem, Result, Schedule, Simulator};

/// The factor 1/(ρᵖ − 1).
pub(super) fn gain(stepping: &Stepping) -> f64 {
    1.0 / (stepping.ratio.powf(stepping.order) - 1.0)
}

/// For each of `combinations` of `problem` and its neighbours, the one whose mean is its bias.
pub(super) fn biases(problem: &Problem, stepping: &Stepping, combinations: &[Companion]) -> Result<Vec<Companion>> {
    let (gain, count, own) = (gain(stepping), stepping.coupled.len(), Neighbour::new(problem.clone(), None));
    let mut known: Vec<(Neighbour, Vec<Neighbour>)> = Vec::new();
    let mut coupled = |neighbour: &Neighbour| -> Result<Vec<Neighbour>> {
        if let Some((_, coupled)) = known.iter().find(|(other, _)| other.is(neighbour)) {
            return Ok(coupled.clone());
        }
        let problem = neighbour.problem();
        let model = |index| Arc::new(CoupledModel { model: problem.model().clone(), index });
        let coupled = (0..count).map(|index| Ok(neighbour.with_problem(problem.with_model(model(index))?)));
        let coupled = coupled.collect::<Result<Vec<_>>>()?;
        known.push((neighbour.clone(), coupled.clone()));
        Ok(coupled)
    };
    let bias = |combination: &Companion| {
        let mut others: Vec<_> =
            combination.others.iter().map(|(weight, other)| (-gain * weight, other.clone())).collect();
        for (weight, neighbour) in combination.others.iter().chain([&(combination.own, own.clone())]) {
            if *weight != 0.0 {
                others.extend(coupled(neighbour)?.into_iter().map(|other| (gain * weight / count as f64, other)));
            }
        }
        Ok(Companion { own: -gain * combination.own, others })
    };
    combinations.iter().map(bias).collect()
}

/// A model whose simulator is one of the [coupled](Stepping::coupled) ones of another.
#[derive(Debug)]
struct CoupledModel {
    model: Arc<dyn Model>,
    index: usize,
}

impl Model for CoupledModel {
    fn market(&self) -> Result<Market> {
        self.model.market()
    }

    fn simulator(&self, schedule: &Schedule) -> Result<Arc<dyn Simulator>> {
        let mut offers = Offers::default();
        self.model.simulator(schedule)?.offer(&mut offers);
        let coupled = offers.get::<Stepping>().and_then(|stepping| stepping.coupled.get(self.index));
        coupled.cloned().ok_or_else(|| Error::failed("the model offers no coupled paths on this schedule"))
    }
}

/// `fit` with its centres carried from one layout to a finer one, each as the same drift in time.
pub(crate) fn carried(fit: &Fit, from: &Layout, to: &Layout) -> Fit {
    let fits =
        |centre: &&Vec<f64>| centre.len() == from.dimension() && (from.global, from.factors) == (to.global, to.factors);
    let carry = |centre: &Vec<f64>| {
        let mut normals = centre[..from.global].to_vec();
        for (step, end) in to.times.iter().enumerate() {
            let middle = end - 0.5 * to.duration(step);
            let old = from.times.partition_point(|&time| time < middle).min(from.times.len() - 1);
            let scale = (to.duration(step) / from.duration(old)).sqrt();
            normals.extend(centre[from.index(old, 0)..][..from.factors].iter().map(|z| scale * z));
        }
        normals
    };
    fit.clone().with_centres(fit.centres.iter().filter(fits).map(carry).collect())
}
