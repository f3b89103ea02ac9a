//! What is known of a block of paths on the way, which is all that its drift may depend on.
//!
//! Where the model can be run from date to date, that is its prices and variances, and the payoff's variables. Elsewhere
//! the Brownian motions stand for the prices. A poor view costs variance and no bias.

use std::ops::Range;

use is_core::capability::Stateful;
use is_core::{Error, Frame, Problem, Result, Row, Scratch, Underlying};
use is_math::lane;

/// The most times at which the drift is chosen anew; it is held in between.
const MAX_STRETCHES: usize = 128;
/// With fewer dates than this and more steps, the steps are followed in their place.
const LEAST_DATES: usize = 4;
/// The most prices, variances, variables and global normals that are inputs.
const MAX_INPUTS: usize = 16;
/// The most factors, each of which is an output.
const MAX_FACTORS: usize = 256;
/// The inputs that every problem has: the time, the log of the time left, and the least, greatest and mean move so far.
const COMMON: usize = 5;
/// A log-price counts as no lower than this below today's: cash dividends can take a price to 0.
const DEPTH: f64 = 12.0;

/// Some steps over which the drift is held. Times are fractions of the horizon.
#[derive(Clone)]
pub(super) struct Stretch {
    steps: Range<usize>,
    start: f64,
    pub(super) length: f64,
    /// The square root of each step's length.
    pub(super) roots: Vec<f64>,
}

impl Stretch {
    /// The drift that moves the path's end by one standard deviation of what is left of it.
    pub(super) fn unit(&self) -> f64 {
        (1.0 - self.start).max(self.length).sqrt().recip()
    }
}

#[derive(Clone)]
pub(super) struct Guide {
    pub(super) problem: Problem,
    pub(super) stretches: Vec<Stretch>,
    /// Today's state of the model, and its rows that hold a variance; `None` if the Brownian motions stand for it.
    model: Option<(Vec<f64>, Vec<usize>)>,
    /// The number of prices, or of what stands for them.
    prices: usize,
    /// The payoff's rows that are inputs.
    variables: Vec<usize>,
}

impl Guide {
    pub(super) fn new(problem: &Problem) -> Result<Self> {
        let (layout, market) = (problem.layout(), problem.model().market()?);
        let (Underlying::Equity(spots), 1.., 1..=MAX_FACTORS) =
            (market.underlying(), layout.times.len(), layout.factors)
        else {
            return Err(Error::not_applicable(format!("needs paths of prices with 1 to {MAX_FACTORS} factors")));
        };
        let mut ends: Vec<usize> = problem.schedule().dates.iter().map(|&date| layout.steps_until(date)).collect();
        ends.retain(|&end| end > 0);
        let has_dates = ends.len() >= LEAST_DATES.min(layout.times.len()) && ends.last() == Some(&layout.times.len());
        let model = problem.resumable().filter(|_| has_dates).map(|model| (model.start(), model.variances()));
        if model.is_none() {
            ends = (1..=layout.times.len()).collect();
        }
        let (horizon, mut stretches, mut first) = (layout.times[layout.times.len() - 1], Vec::new(), 0);
        for group in ends.chunks(ends.len().div_ceil(MAX_STRETCHES)) {
            let steps = std::mem::replace(&mut first, group[group.len() - 1])..first;
            let (start, end) = (layout.times[steps.start] - layout.duration(steps.start), layout.times[steps.end - 1]);
            let roots = steps.clone().map(|step| (layout.duration(step) / horizon).sqrt()).collect();
            stretches.push(Stretch { steps, start: start / horizon, length: (end - start) / horizon, roots });
        }
        let stateful = problem.capability::<Stateful>().filter(|_| model.is_some()).into_iter();
        let variables =
            stateful.flat_map(|it| it.payments.iter().map(|rows| rows.0).chain(it.variables.iter().copied()));
        let prices = if model.is_some() { spots.len() } else { layout.factors };
        Ok(Self { problem: problem.clone(), stretches, prices, variables: variables.take(MAX_INPUTS).collect(), model })
    }

    pub(super) fn len(&self) -> usize {
        self.stretches.len()
    }

    pub(super) fn describe(&self) -> &'static str {
        match (&self.model, self.variables.is_empty()) {
            (None, _) => "the Brownian motions",
            (_, true) => "the prices",
            _ => "the prices and the payoff's state",
        }
    }

    /// The numbers of inputs from single prices, from the least and greatest of several, and from variances or globals.
    fn counts(&self) -> [usize; 3] {
        let others = self.model.as_ref().map_or(self.problem.layout().global, |model| model.1.len());
        [self.prices.min(MAX_INPUTS), if self.prices > 1 { 2 } else { 0 }, others.min(MAX_INPUTS)]
    }

    pub(super) fn inputs(&self) -> usize {
        COMMON + self.counts().iter().sum::<usize>() + self.variables.len()
    }

    /// Goes through the stretches in order. `steer` is shown each with its inputs and with 1 on the paths that have not
    /// ended, and may change its normals, which the path then follows.
    pub(super) fn walk(&self, normals: &mut [Row], mut steer: impl FnMut(&Stretch, &[Row], &Row, &mut [Row])) {
        let (layout, zeros) = (self.problem.layout(), Vec::new());
        let (start, variances) = self.model.as_ref().map_or((&[][..], &zeros), |model| (&model.0[..], &model.1));
        let model = self.problem.resumable().filter(|_| self.model.is_some());
        let stateful = self.problem.capability::<Stateful>().filter(|_| model.is_some());
        let mut state = if model.is_some() { Scratch::splat(start) } else { Scratch::zeros(self.prices) };
        let mut kept =
            stateful.map_or_else(|| Scratch::new(0), |it| it.today(self.problem.schedule(), &state[..self.prices]));
        let (mut inputs, everyone) = (Scratch::zeros(self.inputs()), Row::splat(1.0));
        let [singles, extremes, others] = self.counts();
        for stretch in &self.stretches {
            let ([time, left, lowest, highest, mean], rest) = inputs.split_at_mut(COMMON) else { return };
            (*time, *left) = (Row::splat(stretch.start), Row::splat(stretch.unit().ln()));
            let (mut least, mut most) = (Row::splat(f64::MAX), Row::splat(f64::MIN));
            for (asset, row) in state[..self.prices].iter().enumerate() {
                let today = start.get(asset).copied().unwrap_or(0.0);
                let moved = Row::from_fn(|i| lane::max(row[i] - today, -DEPTH));
                least.update(|i, least| lane::min(least, moved[i]));
                most.update(|i, most| lane::max(most, moved[i]));
                mean.add_scaled(stretch.length, &moved);
                rest[..singles].get_mut(asset).into_iter().for_each(|input| *input = moved);
            }
            lowest.update(|i, lowest| lane::min(lowest, least[i]));
            highest.update(|i, highest| lane::max(highest, most[i]));
            rest[singles..].iter_mut().zip([least, most]).take(extremes).for_each(|(input, row)| *input = row);
            let (others, variables) = rest[singles + extremes..].split_at_mut(others);
            for (k, input) in others.iter_mut().enumerate() {
                *input =
                    variances.get(k).map_or(normals[k], |&row| Row::from_fn(|i| lane::max(state[row][i], 0.0).sqrt()));
            }
            variables.iter_mut().zip(&self.variables).for_each(|(input, &row)| *input = kept[row]);

            let own = &mut normals[layout.index(stretch.steps.start, 0)..layout.index(stretch.steps.end, 0)];
            steer(stretch, &inputs, stateful.and_then(|it| it.payments).map_or(&everyone, |rows| &kept[rows.1]), own);
            if let Some(model) = model {
                let mut visit = |frame: &Frame| stateful.iter().for_each(|it| it.visit(frame, &mut kept));
                model.resume(stretch.steps.clone(), own, &mut state, &mut visit);
            } else {
                for (step, &root) in own.chunks(layout.factors).zip(&stretch.roots) {
                    state.iter_mut().zip(step).for_each(|(motion, normal)| motion.add_scaled(root, normal));
                }
            }
        }
    }
}
