//! Problems written directly in their normals.

use std::sync::Arc;

use is_core::capability::{IndexOption, LogAffine, Offers, Piece, Term};
use is_core::{Branch, Contract, Frame, LANES, Layout, Market, Model, Paths, Payoff, Problem, Result, Row, Schedule};
use is_core::{Simulator, Underlying};
use is_math::vector;

type OfNormals<T> = Arc<dyn Fn(&[f64]) -> T + Send + Sync>;

/// A model whose state on each date is a quarter of that step's normal, and a payoff of all the normals.
#[derive(Clone)]
struct Toy {
    steps: usize,
    value: OfNormals<f64>,
    margins: OfNormals<Vec<f64>>,
    branches: Vec<Branch>,
    option: Option<IndexOption>,
}

/// The payoff `value` of `steps` normals, with these margins and branches.
pub(super) fn toy(
    steps: usize,
    value: fn(&[f64]) -> f64,
    margins: fn(&[f64]) -> Vec<f64>,
    branches: &[Branch],
) -> Problem {
    let toy =
        Toy { steps, value: Arc::new(value), margins: Arc::new(margins), branches: branches.to_vec(), option: None };
    Problem::new(toy.clone(), toy).unwrap()
}

/// The call on Σ exp(zᵢ/4), which says that it is an option on an index.
pub(super) fn call(steps: usize, strike: f64) -> Problem {
    let excess = move |z: &[f64]| z.iter().map(|z| (0.25 * z).exp()).sum::<f64>() - strike;
    let terms = (0..steps).map(|date| Term::new(date, 0, 1.0)).collect();
    let toy = Toy {
        steps,
        value: Arc::new(move |z| excess(z).max(0.0)),
        margins: Arc::new(move |z| vec![excess(z)]),
        branches: vec![Branch::ramp([0])],
        option: Some(IndexOption::new(terms, false, vec![Piece::new(strike, f64::INFINITY, -strike, 1.0)])),
    };
    Problem::new(toy.clone(), toy).unwrap()
}

impl Toy {
    fn times(&self) -> Vec<f64> {
        (1..=self.steps).map(|step| step as f64).collect()
    }

    /// Visits each lane's normals.
    fn each(paths: Paths, mut visit: impl FnMut(usize, &[f64])) {
        let mut normals = Vec::new();
        paths.walk(|frame| normals.push(Row::from_fn(|i| 4.0 * frame.state[0][i])));
        (0..LANES).for_each(|lane| visit(lane, &vector::lane_of(&normals, lane)));
    }
}

impl std::fmt::Debug for Toy {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "a toy of {} steps", self.steps)
    }
}

impl Model for Toy {
    fn market(&self) -> Result<Market> {
        Ok(Market::flat(Underlying::Equity(vec![1.0]), 0.0))
    }

    fn simulator(&self, _: &Schedule) -> Result<Arc<dyn Simulator>> {
        Ok(Arc::new(self.clone()))
    }
}

impl Simulator for Toy {
    fn layout(&self) -> Layout {
        Layout::new(0, self.times(), 1)
    }

    fn simulate(&self, normals: &[Row], visit: &mut dyn FnMut(&Frame)) {
        for (date, (normal, time)) in normals.iter().zip(self.times()).enumerate() {
            visit(&Frame::new(time, Some(date), &[Row::from_fn(|i| 0.25 * normal[i])]));
        }
    }

    fn offer(&self, offers: &mut Offers) {
        offers.add(LogAffine::Always);
    }
}

impl Payoff for Toy {
    fn contract(&self, _: &Market) -> Result<Arc<dyn Contract>> {
        Ok(Arc::new(self.clone()))
    }
}

impl Contract for Toy {
    fn schedule(&self) -> Schedule {
        Schedule::new(self.times())
    }

    fn evaluate(&self, paths: Paths, values: &mut [Row]) {
        Self::each(paths, |lane, z| values[0][lane] = (self.value)(z));
    }

    fn branches(&self) -> Vec<Branch> {
        self.branches.clone()
    }

    fn margins(&self, paths: Paths, margins: &mut [Row]) {
        Self::each(paths, |lane, z| margins.iter_mut().zip((self.margins)(z)).for_each(|(row, x)| row[lane] = x));
    }

    fn offer(&self, offers: &mut Offers) {
        self.option.iter().for_each(|option| offers.add(option.clone()));
    }
}
