//! The loop over time steps, for any model that can take one.
//!
//! An asset's own noise, independent of its variance, adds √W·Z to the log-price between two frames, where W is the
//! variance that the steps accrued. So it takes a single normal when the contract has a single date and no cash
//! dividend comes before it.

use std::ops::Range;
use std::sync::Arc;

use is_core::capability::StochasticVariance;
use is_core::capability::{Characteristic, Diffusion, LogAffine, Mixing, Offers, Stepping, Stepwise};
use is_core::{Frame, Layout, Resumable, Row, Schedule, Scratch, Simulator};

use crate::carry::{self, Carry, Drift};
use crate::coupled;
use crate::grid::{Grid, Step};
use crate::lognormal::finish_step;
use crate::scheme::MAX_DEFAULT_STEPS;

/// What the leading rows of a state mean.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum State {
    /// The short rate and its integral.
    ShortRate,
    /// A row for each asset of the log-prices, then of the variances of the last step, and then of the variances of
    /// their own noise since the last frame. With `own_noise` the stepper adds that noise; without, the dynamics have.
    Asset { own_noise: bool },
}

/// One step of a model.
pub(crate) trait Dynamics: Clone + Send + Sync + 'static {
    /// What is worked out before the paths, for each step.
    type Step: Send + Sync;

    fn state(&self) -> State;

    /// Today's state.
    fn start(&self) -> Vec<f64>;

    /// The normals that [`Self::advance`] takes.
    fn factors(&self) -> usize;

    fn prepare(&self, step: &Step) -> Self::Step;

    /// Whether [`Self::prepare`] depends on a step's length alone.
    fn is_steady(&self) -> bool {
        true
    }

    /// [`Self::prepare`] for the first step, which starts from one state on every path.
    fn prepare_first(&self, step: &Step) -> Self::Step {
        self.prepare(step)
    }

    /// Takes a step, with the `drifts` of its assets.
    fn advance(&self, step: &Self::Step, drifts: &[Drift], normals: &[Row], state: &mut [Row]);

    /// Each asset's rates and dividends. The grid must have a step that ends on each cash dividend.
    fn carries(&self) -> &[Carry] {
        &[]
    }

    /// The steps up to `horizon` from which their bias falls steadily as they are halved.
    fn resolving_steps(&self, _horizon: f64) -> f64 {
        0.0
    }

    /// The law of an asset's price without its cash dividends.
    fn characteristic(&self) -> Option<Characteristic> {
        None
    }

    /// The one asset with its variance in continuous time, on the dates of `schedule`.
    fn stochastic_variance(&self, _schedule: &Schedule) -> Option<StochasticVariance> {
        None
    }

    /// Whether every log-price rises along a line in the first normal of each step, and no variance moves.
    fn is_affine(&self) -> bool {
        false
    }

    /// The correlated normals of the prices, and then of their variances. An asset's own noise is the first factor.
    fn mixing(&self) -> Option<Mixing> {
        None
    }

    /// An asset's coefficients at this mean carry, if it is alone and the last row of its state is its instantaneous variance.
    fn diffusion(&self, _carry: f64) -> Option<Diffusion> {
        None
    }
}

/// Where an asset's own noise comes from.
#[derive(Clone, Copy, PartialEq, Eq)]
enum OwnNoise {
    None,
    Global,
    FirstFactor,
}

/// [`Dynamics`] on a grid.
pub(crate) struct Stepper<D: Dynamics> {
    dynamics: D,
    grid: Grid,
    start: Vec<f64>,
    own: OwnNoise,
    /// Neighbouring steps of one length share an entry.
    prepared: Vec<Arc<D::Step>>,
    /// For each step, each asset's.
    drifts: Vec<Drift>,
    /// The assets that pay cash dividends, each with the amount at the end of each step.
    drops: Vec<(usize, Vec<f64>)>,
    stepping: Option<Stepping>,
}

impl<D: Dynamics> Stepper<D> {
    /// The simulator of an exact transition.
    pub(crate) fn exact(dynamics: D, grid: Grid) -> Arc<dyn Simulator> {
        Arc::new(Self::new(dynamics, grid))
    }

    /// The simulator of a scheme of this weak `order`, on steps that the user has `fixed` or not.
    pub(crate) fn approximate(dynamics: D, grid: Grid, order: f64, fixed: bool) -> Arc<dyn Simulator> {
        let mut stepper = Self::new(dynamics, grid);
        if !stepper.grid.steps.is_empty() {
            let plain = Self::exact(stepper.dynamics.clone(), stepper.grid.clone());
            let on = |grid| Self::exact(stepper.dynamics.clone(), grid);
            let steady = stepper.dynamics.resolving_steps(stepper.grid.end()).min(MAX_DEFAULT_STEPS).ceil() as usize;
            stepper.stepping =
                Some(coupled::stepping(plain, &stepper.grid, on, order, fixed).with_steady_steps(steady));
        }
        Arc::new(stepper)
    }

    fn new(dynamics: D, grid: Grid) -> Self {
        let carries = dynamics.carries();
        let drifts = grid.steps.iter().flat_map(|step| carries.iter().map(|carry| carry.drift(step))).collect();
        let drops = carries.iter().map(|carry| carry.drops(&grid)).enumerate();
        let drops: Vec<_> = drops.filter(|(_, drops)| !drops.is_empty()).collect();
        let own = match grid.steps.iter().filter(|step| step.date.is_some()).count() {
            _ if dynamics.state() != (State::Asset { own_noise: true }) => OwnNoise::None,
            1 if !grid.continuous && drops.is_empty() => OwnNoise::Global,
            _ => OwnNoise::FirstFactor,
        };
        let mut last: Option<(f64, Arc<D::Step>)> = None;
        let mut prepare = |step: &Step| {
            last.take_if(|(length, _)| {
                !dynamics.is_steady() || (*length - step.duration).abs() > 1e-13 * step.duration
            });
            last.get_or_insert_with(|| (step.duration, Arc::new(dynamics.prepare(step)))).1.clone()
        };
        let first = grid.steps.first().map(|step| Arc::new(dynamics.prepare_first(step)));
        let prepared = first.into_iter().chain(grid.steps.iter().skip(1).map(&mut prepare)).collect();
        Self { start: dynamics.start(), dynamics, grid, own, prepared, drifts, drops, stepping: None }
    }

    /// The number of global normals, and of each step's before those of the dynamics.
    fn own_normals(&self) -> (usize, usize) {
        (usize::from(self.own == OwnNoise::Global), usize::from(self.own == OwnNoise::FirstFactor))
    }

    /// The steps one at a time, with the own noise added after each: between dates that is only an approximation.
    fn stepwise(&self) -> Option<Stepwise> {
        let carry = self.dynamics.carries().first()?.mean(0.0, self.grid.end());
        let (drifts, drops) = (self.drifts.clone(), self.drops.first().map(|own| own.1.clone()).unwrap_or_default());
        let diffusion = self.dynamics.diffusion(carry).filter(|_| self.own != OwnNoise::Global)?;
        let (dynamics, prepared, (_, leading)) = (self.dynamics.clone(), self.prepared.clone(), self.own_normals());
        Some(Stepwise::new(self.start.clone(), diffusion, move |step, normals, state| {
            dynamics.advance(&prepared[step], &drifts[step..=step], &normals[leading..], state);
            if let ([log_price, _, accrued, ..], [own]) = (&mut *state, &normals[..leading]) {
                log_price.update(|i, x| accrued[i].sqrt().mul_add(own[i], x));
                *accrued = Row::ZERO;
            }
            if let Some(amount) = carry::due(&drops, step) {
                carry::pay(&mut state[0], amount);
            }
        }))
    }

    /// The rows of `state` that a frame shows, and its rows of variances.
    fn shown<'a>(&self, state: &'a mut [Row]) -> (&'a mut [Row], &'a mut [Row]) {
        let assets = self.dynamics.carries().len();
        let (shown, rest) = state.split_at_mut(if assets > 0 { assets } else { 1 + usize::from(self.grid.continuous) });
        (shown, &mut rest[..if self.grid.continuous { assets } else { 0 }])
    }
}

impl<D: Dynamics> Simulator for Stepper<D> {
    fn layout(&self) -> Layout {
        let (global, leading) = self.own_normals();
        let mut layout = self.grid.layout(leading + self.dynamics.factors());
        layout.global = global;
        layout
    }

    fn simulate(&self, normals: &[Row], visit: &mut dyn FnMut(&Frame)) {
        let mut state = Scratch::splat(&self.start);
        if self.grid.shows(self.grid.today) {
            let (shown, variances) = self.shown(&mut state);
            visit(&Frame::new(0.0, self.grid.today, shown).with_variance(variances));
        }
        self.resume(0..self.grid.steps.len(), normals, &mut state, visit);
    }

    fn resumable(&self) -> Option<&dyn Resumable> {
        let is_asset = matches!(self.dynamics.state(), State::Asset { .. });
        (is_asset && self.own != OwnNoise::Global).then_some(self)
    }

    fn offer(&self, offers: &mut Offers) {
        let layout = self.layout();
        if (self.own != OwnNoise::None || self.dynamics.is_affine()) && self.drops.is_empty() {
            let is_own =
                |k: usize| if self.own == OwnNoise::Global { k == 0 } else { k.is_multiple_of(layout.factors) };
            offers.add(LogAffine::Given((0..layout.dimension()).map(is_own).collect()));
        }
        if let Some(mixing) = self.dynamics.mixing().filter(|mixing| mixing.loadings.len() == layout.factors) {
            offers.add(mixing);
        }
        let is_plain = self.drops.is_empty() && !self.dynamics.carries().iter().any(Carry::is_tilted);
        if let Some(characteristic) = self.dynamics.characteristic().filter(|_| is_plain) {
            offers.add(characteristic);
        }
        if let Some(stepwise) = self.stepwise() {
            offers.add(stepwise);
        }
        let dates = self.grid.steps.iter().filter(|step| step.date.is_some()).map(|step| step.time).collect();
        self.dynamics.stochastic_variance(&Schedule::new(dates)).into_iter().for_each(|model| offers.add(model));
        if let Some(stepping) = &self.stepping {
            offers.add(stepping.clone());
        }
    }
}

impl<D: Dynamics> Resumable for Stepper<D> {
    fn start(&self) -> Vec<f64> {
        self.start.clone()
    }

    fn variances(&self) -> Vec<usize> {
        (self.start.len() - self.dynamics.carries().len()..self.start.len()).collect()
    }

    fn resume(&self, steps: Range<usize>, normals: &[Row], state: &mut [Row], visit: &mut dyn FnMut(&Frame)) {
        let (global, leading) = self.own_normals();
        let (factors, assets) = (leading + self.dynamics.factors(), self.dynamics.carries().len());
        // The sum of the own normals since the last frame, and their number.
        let (mut sum, mut count) = if global == 1 { (normals[0], 1.0) } else { (Row::ZERO, 0.0) };
        for index in steps.clone() {
            let (step, prepared) = (&self.grid.steps[index], &self.prepared[index]);
            let normals = &normals[global + (index - steps.start) * factors..][..factors];
            self.dynamics.advance(prepared, &self.drifts[index * assets..][..assets], &normals[leading..], state);
            if leading == 1 {
                sum.add_scaled(1.0, &normals[0]);
                count += 1.0;
            }
            let mut dividends =
                self.drops.iter().filter_map(|(asset, drops)| Some((*asset, carry::due(drops, index)?))).peekable();
            if !self.grid.shows(step.date) && dividends.peek().is_none() {
                continue;
            }
            if let ([log_price, _, accrued, ..], true) = (&mut *state, self.own != OwnNoise::None) {
                let scale = 1.0 / count;
                log_price.update(|i, x| (scale * accrued[i]).sqrt().mul_add(sum[i], x));
                (*accrued, sum, count) = (Row::ZERO, Row::ZERO, 0.0);
            }
            finish_step((&self.grid, step), dividends, self.shown(state), visit);
        }
    }
}
