//! A trade seen a little later or earlier, for theta.
//!
//! The contract keeps its own clock, on which today has moved from 0 to `elapsed`. The model and the strategies count
//! from the new today, so times are translated between the two. A fixing of the old today stays at the spot.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::capability::{Claims, EarlyExercise, KnockIn, KnockOut, Level, Offers};
use crate::{
    Branch, Contract, Error, Figure, Frame, Layout, Market, Parameter, Paths, Payoff, Problem, Result, Row, Schedule,
    Simulator,
};

/// The years into which [`Problem::aged`] fits the dates that have passed. Prices still move in that time, which
/// blurs a level on those dates: by about 0.02% of a day's move.
const INSTANT: f64 = 1e-10;

/// `problem` with today moved by `elapsed` years, on as many time steps; `None` if the model cannot be aged or a date
/// would pass.
pub(crate) fn problem(problem: &Problem, elapsed: f64) -> Option<Problem> {
    let model = problem.model().with_parameter(Parameter::Elapsed, elapsed)?;
    let payoff = problem.payoff().struck(&problem.model().market().ok()?).unwrap_or_else(|| problem.payoff().clone());
    let steps = Some((problem.schedule().steps, problem.layout().times.iter().map(|time| time - elapsed).collect()));
    Problem::from_shared(model, Arc::new(Aged { payoff, elapsed, steps, is_spread: false, instant: 0.0 })).ok()
}

impl Problem {
    /// The same trade `elapsed` years later, at the same spots. Its dates until then all come at once, in their order,
    /// and so see those spots; what they pay has earned interest since.
    pub fn aged(&self, elapsed: f64) -> Result<Self> {
        let refusal =
            || Error::invalid("model", format!("cannot be moved {elapsed:.4} years on: a date of its own passes"));
        let model = self.model().with_parameter(Parameter::Elapsed, elapsed).ok_or_else(refusal)?;
        let payoff = self.payoff().struck(&self.model().market()?).unwrap_or_else(|| self.payoff().clone());
        Self::from_shared(model, Arc::new(Aged { payoff, elapsed, steps: None, is_spread: false, instant: INSTANT }))
    }
}

/// Whether the dates on which an American is valued can be spread anew, since it has no other dates among them.
pub(crate) fn is_spread(exercise: &EarlyExercise) -> bool {
    exercise.is_american() && exercise.knock_out.as_ref().is_none_or(|knock_out| knock_out.times.is_none())
}

#[derive(Clone, Debug)]
struct Aged {
    payoff: Arc<dyn Payoff>,
    elapsed: f64,
    /// The [`Schedule::steps`] and [`Schedule::ends`] that give the steps of the original.
    steps: Option<(Option<usize>, Vec<f64>)>,
    /// Whether its dates only stand for all times, as an American's do, so that they spread over the life that is left.
    is_spread: bool,
    /// The years into which dates that pass are fitted; 0 if none may.
    instant: f64,
}

impl Payoff for Aged {
    fn contract(&self, market: &Market) -> Result<Arc<dyn Contract>> {
        let contract = self.payoff.contract(&market.on_clock(self.elapsed))?;
        let mut schedule = contract.schedule();
        let (elapsed, instant) = (self.elapsed, self.instant);
        let spread = self.is_spread.then(|| (1.0 - elapsed / schedule.horizon()).max(instant / schedule.horizon()));
        let own = |&date: &f64| spread.map_or(date, |spread| self.elapsed + spread * date);
        let clock = Clock { elapsed, instant, spread, dates: schedule.dates.iter().map(own).collect() };
        if instant == 0.0 && clock.dates.iter().chain(&schedule.stops).any(|&date| date != 0.0 && date <= self.elapsed)
        {
            return Err(Error::failed("a date of the contract would pass"));
        }
        (schedule.dates, schedule.stops) = (clock.model_times(&schedule.dates), clock.model_times(&schedule.stops));
        if let Some((steps, ends)) = &self.steps {
            (schedule.steps, schedule.ends) = (*steps, ends.clone());
        }
        Ok(Arc::new(Translated { contract, schedule, clock, market: market.clone() }))
    }

    fn struck(&self, market: &Market) -> Option<Arc<dyn Payoff>> {
        Some(Arc::new(Self { payoff: self.payoff.struck(market)?, ..self.clone() }))
    }
}

/// The contract's clock.
#[derive(Clone)]
struct Clock {
    elapsed: f64,
    instant: f64,
    /// The factor on each time, in place of a shift, if the dates are spread over the life that is left.
    spread: Option<f64>,
    /// Its dates, which a round trip through `elapsed` would not give back exactly.
    dates: Arc<[f64]>,
}

impl Clock {
    fn model_times(&self, times: &[f64]) -> Vec<f64> {
        let shifted = |time: f64| match self.elapsed + self.instant {
            _ if time == 0.0 => 0.0,
            passed if time < passed && self.instant > 0.0 => self.instant * time / passed,
            _ => time - self.elapsed,
        };
        times.iter().map(|&time| self.spread.map_or_else(|| shifted(time), |spread| spread * time)).collect()
    }

    fn level(&self, level: &Level) -> Level {
        Level::new(level.at(self.elapsed), level.growth, level.side)
    }

    /// `frame` as the contract expects it.
    fn frame<'a>(&self, frame: &Frame<'a>) -> Frame<'a> {
        let later = if frame.time == 0.0 { 0.0 } else { frame.time + self.elapsed };
        Frame { time: frame.date.map_or(later, |date| self.dates[date]), ..*frame }
    }

    fn knock_out(&self, original: &KnockOut) -> KnockOut {
        let (levels, clock, inner) =
            (original.levels.iter().map(|l| self.level(l)).collect(), self.clone(), original.clone());
        let times = original.times.as_deref().map(|times| self.model_times(times));
        KnockOut::new(levels, times, original.rebate, move |time, log_price, walk| {
            inner.watch(time + clock.elapsed, log_price, &mut |visit| walk(&mut |frame| visit(&clock.frame(frame))))
        })
    }
}

struct Translated {
    contract: Arc<dyn Contract>,
    schedule: Schedule,
    clock: Clock,
    market: Market,
}

/// A model's paths on the contract's clock.
struct Retimed<'a> {
    simulator: &'a dyn Simulator,
    clock: &'a Clock,
}

impl Simulator for Retimed<'_> {
    fn layout(&self) -> Layout {
        self.simulator.layout()
    }

    fn simulate(&self, normals: &[Row], visit: &mut dyn FnMut(&Frame)) {
        self.simulator.simulate(normals, &mut |frame| visit(&self.clock.frame(frame)));
    }
}

impl Contract for Translated {
    fn schedule(&self) -> Schedule {
        self.schedule.clone()
    }

    fn evaluate(&self, Paths { simulator, normals }: Paths, values: &mut [Row]) {
        self.contract.evaluate(Paths { simulator: &Retimed { simulator, clock: &self.clock }, normals }, values);
    }

    fn branches(&self) -> Vec<Branch> {
        self.contract.branches()
    }

    fn margins(&self, Paths { simulator, normals }: Paths, margins: &mut [Row]) {
        self.contract.margins(Paths { simulator: &Retimed { simulator, clock: &self.clock }, normals }, margins);
    }

    fn extras(&self) -> Vec<String> {
        self.contract.extras()
    }

    fn summarize(&self, value: Figure, extras: &mut BTreeMap<String, Figure>) {
        self.contract.summarize(value, extras);
    }

    /// Every capability is passed on. Those of this crate that hold times are put on the model's clock.
    fn offer(&self, offers: &mut Offers) {
        let (clock, elapsed) = (&self.clock, self.clock.elapsed);
        self.contract.offer(offers);
        offers.amend(|claims: &mut Claims| {
            for watch in &mut claims.watches {
                watch.levels.iter_mut().for_each(|(_, level)| *level = clock.level(level));
                if let Some(rebate) = watch.rebate.take() {
                    watch.rebate = Some(Arc::new(move |time| rebate(time + elapsed)));
                }
            }
        });
        offers.amend(|KnockIn { levels, dates, .. }: &mut KnockIn| {
            levels.iter_mut().for_each(|level| *level = clock.level(level));
            *dates = dates.as_deref().map(|dates| clock.model_times(dates));
        });
        offers.amend(|exercise: &mut EarlyExercise| {
            let (is_spread, instant) = (is_spread(exercise), clock.instant);
            let age = move |payoff| -> Arc<dyn Payoff> {
                Arc::new(Aged { payoff, elapsed, steps: None, is_spread, instant })
            };
            let knock_out = exercise.knock_out.as_ref().map(|knock_out| clock.knock_out(knock_out));
            *exercise =
                exercise.retimed(clock.model_times(&exercise.times), &self.market, age).with_knock_out(knock_out);
        });
    }
}
