//! Several assets with square-root variances, or assets with a leverage. Each takes its own step on correlated noises.
//!
//! The covariance of two assets is right only as the steps shorten, and a leverage may be rough, so the scheme is taken to
//! be of first order.

use std::sync::{Arc, OnceLock};

use is_core::capability::{Markov, Mixing, StochasticVariance};
use is_core::{Result, Row, Schedule, Scratch, Simulator};

use super::asset::{Asset, HestonStep};
use super::profile::{self, Profile};
use super::shocks::Shocks;
use crate::carry::{Carry, Drift};
use crate::correlation::CorrelationRoot;
use crate::grid::{Grid, Step};
use crate::lognormal::check_size;
use crate::stepper::{Dynamics, State, Stepper};

/// The factor L(t, S) on an asset's volatility.
pub(crate) trait Leverage: Send + Sync {
    fn over(&self, step: &Step) -> Profile;

    /// The price at a variance of 1.
    fn price(&self, schedule: &Schedule) -> Markov;
}

#[derive(Clone)]
pub(crate) struct Joint(Arc<Parts>);

struct Parts {
    assets: Vec<Asset>,
    carries: Vec<Carry>,
    /// One for each asset, or none.
    leverages: Vec<Box<dyn Leverage>>,
    shocks: Shocks,
}

pub(crate) struct JointStep {
    step: Step,
    assets: Vec<HestonStep>,
    /// They are made for the first path, since a grid takes none.
    leverages: OnceLock<Vec<Profile>>,
}

impl Joint {
    /// The simulator of `assets` on `grid`, where `root` correlates their prices.
    pub(crate) fn simulator(
        assets: Vec<Asset>,
        leverages: Vec<Box<dyn Leverage>>,
        root: &CorrelationRoot,
        grid: Grid,
    ) -> Result<Arc<dyn Simulator>> {
        check_size(&grid, assets.len())?;
        let shocks = Shocks::new(&root.loadings(), assets.iter().map(|asset| asset.correlation).collect());
        let (carries, fixed) = (assets.iter().map(|asset| asset.carry.clone()).collect(), assets[0].has_fixed_steps);
        Ok(Stepper::approximate(Self(Arc::new(Parts { assets, carries, leverages, shocks })), grid, 1.0, fixed))
    }

    fn alone(&self) -> Option<&Asset> {
        self.0.assets.first().filter(|_| self.0.assets.len() == 1)
    }

    fn prepared(&self, step: &Step, prepare: fn(&Asset, &Step) -> HestonStep) -> JointStep {
        JointStep {
            step: *step,
            assets: self.0.assets.iter().map(|asset| prepare(asset, step)).collect(),
            leverages: OnceLock::new(),
        }
    }
}

impl Dynamics for Joint {
    type Step = JointStep;

    fn state(&self) -> State {
        State::Asset { own_noise: false }
    }

    fn start(&self) -> Vec<f64> {
        let starts: Vec<Vec<f64>> = self.0.assets.iter().map(Asset::start).collect();
        (0..starts[0].len()).flat_map(|row| starts.iter().map(move |start| start[row])).collect()
    }

    fn factors(&self) -> usize {
        2 * self.0.assets.len()
    }

    fn prepare(&self, step: &Step) -> JointStep {
        self.prepared(step, Asset::prepare)
    }

    fn prepare_first(&self, step: &Step) -> JointStep {
        self.prepared(step, Asset::prepare_first)
    }

    fn is_steady(&self) -> bool {
        self.0.leverages.is_empty()
    }

    fn advance(&self, step: &JointStep, drifts: &[Drift], normals: &[Row], state: &mut [Row]) {
        let (count, mut shocks) = (self.0.assets.len(), Scratch::new(normals.len()));
        self.0.shocks.apply(normals, &mut shocks);
        let leverages = step.leverages.get_or_init(|| self.0.leverages.iter().map(|it| it.over(&step.step)).collect());
        for (k, asset) in self.0.assets.iter().enumerate() {
            let Ok([log_price, integral, own, v]) = state.get_disjoint_mut([0, 1, 2, 3].map(|row| row * count + k))
            else {
                return;
            };
            let (own_step, forward) = (&step.assets[k], Row::from_fn(|i| log_price[i] + drifts[k].growth));
            let leverage = leverages.get(k).map(|profile| profile.over(log_price, &own_step.mean_integral(v)));
            let (normal, rows) = (&shocks[count + k], [&mut *log_price, integral, own, v]);
            match &leverage {
                Some([leverage, _]) => asset.step(own_step, drifts[k], normal, |i| leverage[i], rows),
                None => asset.step(own_step, drifts[k], normal, |_| 1.0, rows),
            }
            let noise = &shocks[k];
            log_price.update(|i, x| own[i].sqrt().mul_add(noise[i], x));
            *own = Row::ZERO;
            if let Some([_, slope]) = &leverage {
                profile::add_skew(slope, &forward, integral, log_price);
            }
        }
    }

    fn carries(&self) -> &[Carry] {
        &self.0.carries
    }

    fn resolving_steps(&self, horizon: f64) -> f64 {
        self.0.assets.iter().map(|asset| asset.resolving_steps(horizon)).fold(0.0, f64::max)
    }

    fn is_affine(&self) -> bool {
        self.0.leverages.is_empty() && self.0.shocks.has_common
    }

    fn mixing(&self) -> Option<Mixing> {
        Some(self.0.shocks.mixing())
    }

    fn stochastic_variance(&self, schedule: &Schedule) -> Option<StochasticVariance> {
        self.alone()?.with_variance(self.0.leverages.first()?.price(schedule))
    }
}
