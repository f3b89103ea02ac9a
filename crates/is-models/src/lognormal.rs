//! Paths of correlated lognormal assets, whose coefficients may depend on time.
//!
//! For one asset a step is exact whatever the curves do within it. A Brownian bridge is exact only while they are
//! constant, so on a continuous schedule a step ends at each of their nodes. Two assets have the covariance
//! ρ∫σᵢσⱼ dt, which is ρ times their deviations over a step only while σᵢ/σⱼ is constant. So a step also ends at each
//! node of volatility curves that [differ in shape](have_one_shape).

use std::ops::Range;
use std::sync::Arc;

use is_core::capability::{Diffusion, LogAffine, Markov, Mixing, Offers, Separable, Stepping, Stepwise, Variance};
use is_core::{Error, Forwards, Frame, Layout, Result, Resumable, Row, Schedule, Scratch, Simulator};

use crate::carry::{self, Carry};
use crate::correlation::CorrelationRoot;
use crate::coupled::Coupled;
use crate::grid::{Grid, Step};

/// The most assets × steps.
const MAX_NORMALS: usize = 250_000;
/// The first number of steps on which correlated assets are watched continuously.
const JOINT_STEPS: usize = 16;
/// Ratios of variances that differ by this share are the same. That leaves its square in a correlation.
const SAME_RATIO: f64 = 1e-7;

/// One asset's price today, and the forward curves of its growth and variance.
#[derive(Clone)]
pub(crate) struct Asset {
    pub(crate) spot: f64,
    pub(crate) carry: Carry,
    pub(crate) variance: Arc<Forwards>,
}

impl Asset {
    pub(crate) fn new(spot: f64, carry: Carry, variance: Arc<Forwards>) -> Self {
        Self { spot, carry: carry.lognormal(&variance), variance }
    }

    /// The times at which a step must end on `schedule`.
    pub(crate) fn breaks(&self, schedule: &Schedule) -> impl Iterator<Item = f64> {
        let nodes = if schedule.continuous { self.variance.breaks() } else { &[] };
        self.carry.breaks(schedule.continuous).chain(nodes.iter().copied())
    }

    /// The asset as a [`Markov`] model without jumps.
    pub(crate) fn markov(&self, schedule: &Schedule) -> Markov {
        let variance = |step: &Step| Variance::Constant(self.variance.mean(step.start, step.time));
        Markov::new(self.spot.ln(), self.carry.periods(schedule, self.variance.breaks(), variance), None)
    }

    /// The asset on `grid`.
    pub(crate) fn stepped(&self, grid: &Grid) -> Stepped {
        let is_flat = self.carry.is_flat() && self.variance.breaks().is_empty();
        let of_step = |step: &Step| {
            let variance = self.variance.mean(step.start, step.time);
            (self.carry.mean(step.start, step.time) - 0.5 * variance, variance.sqrt())
        };
        let coefficients = grid.steps.iter().take(if is_flat { 1 } else { usize::MAX }).map(of_step).collect();
        Stepped { log_spot: self.spot.ln(), coefficients, drops: self.carry.drops(grid) }
    }
}

/// An [`Asset`] on a grid.
#[derive(Clone)]
pub(crate) struct Stepped {
    pub(crate) log_spot: f64,
    /// Those of each step, or one entry for all.
    coefficients: Vec<(f64, f64)>,
    pub(crate) drops: Vec<f64>,
}

impl Stepped {
    /// The log-price's mean drift and volatility over a step.
    #[inline]
    pub(crate) fn coefficients(&self, step: usize) -> (f64, f64) {
        self.coefficients[step.min(self.coefficients.len() - 1)]
    }

    #[inline]
    fn advance(&self, index: usize, step: &Step, shock: &Row, log_price: &mut Row) {
        let (drift, volatility) = self.coefficients(index);
        let (drift, deviation) = (drift * step.duration, volatility * step.duration.sqrt());
        log_price.update(move |i, x| x + deviation.mul_add(shock[i], drift));
    }
}

/// Whether the forward `variances` are all multiples of one curve.
pub(crate) fn have_one_shape(variances: &[Arc<Forwards>]) -> bool {
    let last_node = variances.iter().filter_map(|it| it.breaks().last().copied()).fold(0.0, f64::max);
    let total = |variance: &Forwards| variance.integral(last_node + 1.0);
    let Some(first) = variances.iter().find(|variance| total(variance) > 0.0) else { return true };
    variances.iter().filter(|&other| !Arc::ptr_eq(other, first)).all(|other| {
        [&[0.0], first.breaks(), other.breaks()].into_iter().flatten().all(|&time| {
            let (one, two) = (first.mean(time, time) * total(other), other.mean(time, time) * total(first));
            (one - two).abs() <= SAME_RATIO * one.max(two)
        })
    })
}

/// Refuses a grid that is too long for so many assets.
pub(crate) fn check_size(grid: &Grid, assets: usize) -> Result<()> {
    match grid.steps.len() {
        steps if steps * assets > MAX_NORMALS => Err(Error::invalid(
            "spot",
            format!("{assets} assets × {steps} steps, to its dates and nodes, is above {MAX_NORMALS}"),
        )),
        _ => Ok(()),
    }
}

/// Ends a step whose diffusion took the log-prices to `state`: pays the `dividends`, each an asset and an amount, and
/// shows the frames. A continuous schedule sees the prices on both sides of a dividend.
#[inline]
pub(crate) fn finish_step(
    (grid, step): (&Grid, &Step),
    dividends: impl Iterator<Item = (usize, f64)>,
    (state, variance): (&mut [Row], &mut [Row]),
    visit: &mut dyn FnMut(&Frame),
) {
    for (count, (asset, amount)) in dividends.enumerate() {
        if count == 0 && grid.continuous {
            visit(&Frame::new(step.time, None, state).with_variance(variance));
            variance.fill(Row::ZERO);
        }
        carry::pay(&mut state[asset], amount);
    }
    if grid.shows(step.date) {
        visit(&Frame::new(step.time, step.date, state).with_variance(variance));
    }
}

pub(crate) struct Lognormal {
    grid: Grid,
    assets: Vec<Stepped>,
    /// The assets that pay cash dividends.
    payers: Vec<usize>,
    root: CorrelationRoot,
    /// 0 if no asset has any volatility.
    factors: usize,
    /// The assets before they were put on the grid, and the schedule.
    terms: Arc<(Vec<Asset>, Schedule)>,
    stepping: Option<Stepping>,
}

impl Lognormal {
    /// The simulator on at least so many `steps`, if the user has chosen a number. Unless the assets' volatilities have
    /// `one_shape`, a step ends at each of their nodes.
    ///
    /// A payoff that watches several assets between dates takes their bridges as independent, which correlated ones
    /// are only on short steps. Those steps have a bias, of first order at worst.
    pub(crate) fn new(
        assets: &[Asset],
        root: CorrelationRoot,
        schedule: &Schedule,
        steps: Option<usize>,
        one_shape: bool,
    ) -> Result<Self> {
        let shaped = if one_shape || root.is_independent() { &[] } else { assets };
        let nodes = shaped.iter().flat_map(|asset| asset.variance.breaks()).copied();
        let breaks = assets.iter().flat_map(|asset| asset.breaks(schedule)).chain(nodes);
        let wanted = schedule.steps.or(steps);
        if !schedule.continuous || root.is_independent() {
            return Self::on(Grid::through(schedule, breaks, wanted.unwrap_or(1)), assets, root, schedule);
        }
        let grid = Grid::paired(schedule, breaks, wanted.unwrap_or(JOINT_STEPS));
        let on = |grid: &Grid| Self::on(grid.clone(), assets, root.clone(), schedule);
        let couple = |merged: Grid| Ok(Coupled::coarser(Arc::new(on(&grid)?), Arc::new(on(&merged)?)));
        let coupled = grid.merged().map(couple).transpose()?;
        Ok(Self { stepping: coupled.map(|coupled| Stepping::new(coupled, 2.0, 1.0, steps.is_some())), ..on(&grid)? })
    }

    fn on(grid: Grid, assets: &[Asset], root: CorrelationRoot, schedule: &Schedule) -> Result<Self> {
        check_size(&grid, assets.len())?;
        let is_certain = assets.iter().all(|asset| asset.variance.mean(0.0, schedule.horizon()) == 0.0);
        let factors = if is_certain { 0 } else { root.factors() };
        let terms = Arc::new((assets.to_vec(), schedule.clone()));
        let assets: Vec<Stepped> = assets.iter().map(|asset| asset.stepped(&grid)).collect();
        let payers = (0..assets.len()).filter(|&asset| !assets[asset].drops.is_empty()).collect();
        Ok(Self { grid, assets, payers, root, factors, terms, stepping: None })
    }

    /// The one asset step by step. The variance in its state is the mean over the time that is left.
    fn stepwise(&self, asset: &Asset) -> Stepwise {
        let (steps, stepped, horizon) = (self.grid.steps.clone(), self.assets[0].clone(), self.grid.end());
        let (start, variance) = (vec![stepped.log_spot, asset.variance.mean(0.0, horizon)], asset.variance.clone());
        Stepwise::new(start, Diffusion::new(asset.carry.mean(0.0, horizon)), move |index, normals, state| {
            stepped.advance(index, &steps[index], &normals[0], &mut state[0]);
            if let Some(amount) = carry::due(&stepped.drops, index) {
                carry::pay(&mut state[0], amount);
            }
            if !variance.breaks().is_empty() {
                state[1] = Row::splat(variance.mean(steps[index].time, horizon));
            }
        })
    }
}

impl Simulator for Lognormal {
    fn layout(&self) -> Layout {
        self.grid.layout(self.factors)
    }

    fn simulate(&self, normals: &[Row], visit: &mut dyn FnMut(&Frame)) {
        let mut state = Scratch::new(self.assets.len());
        state.iter_mut().zip(&self.assets).for_each(|(row, asset)| *row = Row::splat(asset.log_spot));
        if self.grid.shows(self.grid.today) {
            let variance = Scratch::zeros(if self.grid.continuous { state.len() } else { 0 });
            visit(&Frame::new(0.0, self.grid.today, &state).with_variance(&variance));
        }
        self.resume(0..self.grid.steps.len(), normals, &mut state, visit);
    }

    fn resumable(&self) -> Option<&dyn Resumable> {
        Some(self)
    }

    fn offer(&self, offers: &mut Offers) {
        if self.payers.is_empty() {
            offers.add(LogAffine::Always);
        }
        if self.assets.len() > 1 && self.factors > 0 {
            offers.add(Mixing::new(self.root.loadings()));
            let terms = self.terms.clone();
            offers.add(Separable::new(move |asset| Some(terms.0.get(asset)?.markov(&terms.1))));
        }
        self.stepping.iter().for_each(|stepping| offers.add(stepping.clone()));
        if let ([asset], schedule, 1) = (&self.terms.0[..], &self.terms.1, self.factors) {
            offers.add(asset.markov(schedule));
            offers.add(self.stepwise(asset));
        }
    }
}

impl Resumable for Lognormal {
    fn start(&self) -> Vec<f64> {
        self.assets.iter().map(|asset| asset.log_spot).collect()
    }

    fn resume(&self, steps: Range<usize>, normals: &[Row], state: &mut [Row], visit: &mut dyn FnMut(&Frame)) {
        let count = self.assets.len();
        let mut rows = Scratch::zeros(if self.grid.continuous { 2 * count } else { count });
        let (buffer, variance) = rows.split_at_mut(count);
        for (index, step) in steps.clone().zip(&self.grid.steps[steps.clone()]) {
            let independent = &normals[(index - steps.start) * self.factors..][..self.factors];
            let shocks = if self.factors == 0 { &*buffer } else { self.root.apply(independent, buffer) };
            for ((row, asset), shock) in state.iter_mut().zip(&self.assets).zip(shocks) {
                asset.advance(index, step, shock, row);
            }
            for (row, asset) in variance.iter_mut().zip(&self.assets) {
                *row = Row::splat(asset.coefficients(index).1.powi(2) * step.duration);
            }
            let dividends = self.payers.iter().filter_map(|&a| Some((a, carry::due(&self.assets[a].drops, index)?)));
            finish_step((&self.grid, step), dividends, (state, variance), visit);
        }
    }
}
