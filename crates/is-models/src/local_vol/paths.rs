//! Paths of correlated assets with local volatilities.
//!
//! A step ends on every expiry and cash dividend, and steps are shorter where the volatility is rough. Each asset's
//! noise depends on its own price alone, so stepping each by itself is of second order for all together.

use std::ops::Range;
use std::sync::Arc;

use is_core::capability::{Diffusion, Markov, Mixing, Offers, Separable, Stepping, Stepwise, Variance};
use is_core::{Frame, Layout, Result, Resumable, Row, Schedule, Scratch, Simulator};

use super::sheet::{Sheet, Table};
use crate::carry::{self, Drift};
use crate::correlation::CorrelationRoot;
use crate::coupled;
use crate::grid::{Grid, Step};
use crate::lognormal::{check_size, finish_step};
use crate::quoted::Forward;

/// The steps that a level volatility takes unasked.
const LEVEL_STEPS: f64 = 16.0;
/// Those for each unit of roughness × time.
const ROUGH_STEPS: f64 = 16.0;
/// The most that any takes unasked, or twice as many under a random variance.
const MOST_STEPS: f64 = 512.0;
/// A barrier's bridge takes the volatility as constant over a step, which is right only to first order: it takes this
/// many times the steps.
const BRIDGED: f64 = 2.0;

/// One asset's forward and local volatility.
#[derive(Clone)]
pub(super) struct Asset {
    pub(super) forward: Forward,
    pub(super) sheet: Arc<Sheet>,
}

impl Asset {
    /// What is taken from a log-price just after `time` to give the argument of the slices.
    pub(super) fn origin(&self, time: f64) -> f64 {
        self.forward.log(time) - self.sheet.shift
    }

    /// The integral of the roughness up to `time`.
    fn roughness(&self, time: f64) -> f64 {
        let (slices, current) = (&self.sheet.slices, self.sheet.after(time));
        let start = |index: usize| index.checked_sub(1).map_or(0.0, |before| slices[before].end);
        let earlier: f64 = (0..current).map(|k| slices[k].roughness * (slices[k].end - start(k))).sum();
        earlier + slices[current].roughness * (time - start(current))
    }

    /// The asset in continuous time, with its variance times a `factor` of the time and the log-moneyness.
    pub(super) fn markov(
        &self,
        schedule: &Schedule,
        factor: impl Fn(f64, f64) -> f64 + Clone + Send + Sync + 'static,
    ) -> Markov {
        let variance = |step: &Step| {
            let (sheet, slice, start) = (self.sheet.clone(), self.sheet.after(step.start), step.start);
            let (origin, carry) = (self.origin(start), self.forward.carry.mean(start, step.time));
            let factor = factor.clone();
            Variance::Local(Arc::new(move |time, log_price| {
                let x = log_price - origin - carry * (time - start);
                sheet.slices[slice].volatility(x).powi(2) * factor(time, x - sheet.shift)
            }))
        };
        let breaks: Vec<f64> = self.sheet.breaks().collect();
        Markov::new(self.forward.log(0.0), self.forward.carry.periods(schedule, &breaks, variance), None)
    }
}

/// One asset's step.
struct Move {
    table: Arc<Table>,
    origin: f64,
    drift: Drift,
}

/// What every grid of one problem shares.
struct Terms {
    assets: Vec<Asset>,
    root: CorrelationRoot,
    schedule: Schedule,
}

/// The assets on one grid.
struct Course {
    grid: Grid,
    log_spots: Vec<f64>,
    /// For each step, each asset's.
    moves: Vec<Move>,
    /// The assets that pay cash dividends, each with the amount for each step.
    drops: Vec<(usize, Vec<f64>)>,
    terms: Arc<Terms>,
}

impl Course {
    fn new(terms: Arc<Terms>, grid: Grid) -> Self {
        let assets = &terms.assets;
        let of_step = |step: &Step, asset: &Asset| Move {
            table: asset.sheet.slices[asset.sheet.after(step.start)].table(step.duration),
            origin: asset.origin(step.start),
            drift: asset.forward.carry.drift(step),
        };
        let moves = grid.steps.iter().flat_map(|step| assets.iter().map(|asset| of_step(step, asset))).collect();
        let drops = assets.iter().map(|asset| asset.forward.carry.drops(&grid)).enumerate();
        let drops = drops.filter(|(_, drops)| !drops.is_empty()).collect();
        Self { log_spots: assets.iter().map(|asset| asset.forward.log(0.0)).collect(), grid, moves, drops, terms }
    }

    fn advance(&self, index: usize, asset: usize, shock: &Row, log_price: &mut Row, variance: Option<&mut Row>) {
        let Move { table, origin, drift } = &self.moves[index * self.log_spots.len() + asset];
        let step = (*origin, drift.growth, self.grid.steps[index].duration);
        if drift.shift == 0.0 {
            table.advance(step, shock, log_price, variance);
        } else {
            table.advance(step, &Row::from_fn(|i| shock[i] + drift.shift), log_price, variance);
        }
    }

    fn dividends(&self, index: usize) -> impl Iterator<Item = (usize, f64)> {
        self.drops.iter().filter_map(move |(asset, drops)| Some((*asset, carry::due(drops, index)?)))
    }

    /// The rows of [`Frame::variance`].
    fn variances(&self) -> usize {
        if self.grid.continuous { self.log_spots.len() } else { 0 }
    }
}

impl Resumable for Course {
    fn start(&self) -> Vec<f64> {
        self.log_spots.clone()
    }

    fn resume(&self, steps: Range<usize>, normals: &[Row], state: &mut [Row], visit: &mut dyn FnMut(&Frame)) {
        let mut rows = Scratch::new(state.len() + self.variances());
        let (buffer, variance) = rows.split_at_mut(state.len());
        for (index, independent) in steps.zip(normals.chunks(self.terms.root.factors())) {
            for (asset, (log_price, shock)) in
                state.iter_mut().zip(self.terms.root.apply(independent, buffer)).enumerate()
            {
                self.advance(index, asset, shock, log_price, variance.get_mut(asset));
            }
            finish_step((&self.grid, &self.grid.steps[index]), self.dividends(index), (state, variance), visit);
        }
    }
}

impl Simulator for Course {
    fn layout(&self) -> Layout {
        self.grid.layout(self.terms.root.factors())
    }

    fn simulate(&self, normals: &[Row], visit: &mut dyn FnMut(&Frame)) {
        let mut state = Scratch::splat(&self.log_spots);
        if self.grid.shows(self.grid.today) {
            visit(&Frame::new(0.0, self.grid.today, &state).with_variance(&Scratch::zeros(self.variances())));
        }
        self.resume(0..self.grid.steps.len(), normals, &mut state, visit);
    }

    fn offer(&self, offers: &mut Offers) {
        if self.log_spots.len() > 1 {
            let terms = self.terms.clone();
            offers.add(Mixing::new(terms.root.loadings()));
            offers.add(Separable::new(move |asset| Some(terms.assets.get(asset)?.markov(&terms.schedule, |_, _| 1.0))));
        }
    }

    fn resumable(&self) -> Option<&dyn Resumable> {
        Some(self)
    }
}

/// The simulator, with its capabilities.
pub(super) struct LocalPaths {
    course: Arc<Course>,
    stepping: Option<Stepping>,
}

impl LocalPaths {
    /// The simulator on the schedule's steps, or else the user's `steps`, or else as many as the volatility needs.
    pub(super) fn new(
        assets: &[Asset],
        root: CorrelationRoot,
        schedule: &Schedule,
        steps: Option<usize>,
    ) -> Result<Self> {
        let grid = grid(assets, schedule, steps, LEVEL_STEPS, 1.0);
        check_size(&grid, assets.len())?;
        let terms = Arc::new(Terms { assets: assets.to_vec(), root, schedule: schedule.clone() });
        let course = Arc::new(Course::new(terms.clone(), grid.clone()));
        let on = |grid| -> Arc<dyn Simulator> { Arc::new(Course::new(terms.clone(), grid)) };
        // The bias of a rough volatility falls as of first order, until the steps are shorter than anybody asks for.
        let roughness = assets.iter().map(|asset| asset.roughness(grid.end())).fold(0.0, f64::max);
        let order = if schedule.continuous { 1.0 } else { 1.0 + 1.0 / (1.0 + roughness) };
        let stepping =
            (!grid.steps.is_empty()).then(|| coupled::stepping(course.clone(), &grid, on, order, steps.is_some()));
        Ok(Self { course, stepping })
    }

    fn stepwise(&self, asset: &Asset) -> Stepwise {
        let (course, carry) = (self.course.clone(), asset.forward.carry.mean(0.0, self.course.grid.end()));
        let start = vec![course.log_spots[0], asset.sheet.slices[0].volatility(asset.sheet.shift).powi(2)];
        Stepwise::new(start, Diffusion::new(carry), move |index, normals, state| {
            let ([log_price, variance], duration) = (state, course.grid.steps[index].duration) else { return };
            course.advance(index, 0, &normals[0], log_price, Some(variance));
            variance.update(|_, accrued| accrued / duration);
            course.dividends(index).for_each(|(_, amount)| carry::pay(log_price, amount));
        })
    }
}

/// Steps that are even on a clock which runs faster where the volatility is rough. A level one would take `level_steps`.
/// Under a random variance some paths cross the roughness in longer strides, so it counts `unevenness` times.
pub(super) fn grid(
    assets: &[Asset],
    schedule: &Schedule,
    steps: Option<usize>,
    level_steps: f64,
    unevenness: f64,
) -> Grid {
    let horizon = schedule.horizon();
    let clock = |time: f64| {
        let roughness = assets.iter().map(|asset| asset.roughness(time)).sum::<f64>() / assets.len() as f64;
        level_steps * time / horizon + unevenness * ROUGH_STEPS * roughness
    };
    let total = clock(horizon);
    let wanted = (total * if schedule.continuous { BRIDGED } else { 1.0 }).min(MOST_STEPS * unevenness.min(2.0));
    let count = schedule.steps.or(steps).map_or(wanted, |count| count as f64);
    let split = |multiple: f64| {
        let breaks = assets.iter().flat_map(|asset| asset.sheet.breaks().chain(asset.forward.carry.breaks(false)));
        let share = |from: f64, to: f64| (clock(to) - clock(from)) / total;
        Grid::split(schedule, breaks, |from, to| {
            (multiple * (share(from, to) * count / multiple - 1e-9).ceil().max(1.0)) as usize
        })
    };
    // Steps in pairs can be merged, which measures their bias more cheaply than halving does.
    let plain = split(1.0);
    if steps.is_some() || plain.steps.iter().all(|step| step.anchored) { plain } else { split(2.0) }
}

impl Simulator for LocalPaths {
    fn layout(&self) -> Layout {
        self.course.layout()
    }

    fn simulate(&self, normals: &[Row], visit: &mut dyn FnMut(&Frame)) {
        self.course.simulate(normals, visit);
    }

    fn offer(&self, offers: &mut Offers) {
        let terms = &self.course.terms;
        self.course.offer(offers);
        if let Some(stepping) = &self.stepping {
            offers.add(stepping.clone());
        }
        if let ([asset], schedule, false) = (&terms.assets[..], &terms.schedule, self.course.grid.steps.is_empty()) {
            offers.add(asset.markov(schedule, |_, _| 1.0));
            offers.add(self.stepwise(asset));
        }
    }

    fn resumable(&self) -> Option<&dyn Resumable> {
        Some(&*self.course)
    }
}
