//! Whether the price, alone or with its variance, carries a problem, and the recursions that value it if so.

use is_core::capability::{
    CallableClaims, Case, Claims, EarlyExercise, Event, Fold, KnockOut, Markov, Period, StochasticVariance, Variance,
    Watch,
};
use is_core::{Error, Integrand, Problem, Result, Schedule};
use is_math::sort;

use super::backward::ExerciseLeg;
use super::barriers::Barrier;
use super::calls::Issuer;
use super::forward::ClaimsLeg;
use super::kernel::{DENSITY_WORK, PRODUCT_WORK};
use super::pass::{Outcome, Pass, Resolution};
use super::plane::{exercise, nodes::Plane};
use super::running::RunningLeg;
use super::step::{Cuts, Timeline, Transition};

/// The steps over a contract's life on the first rung, where steps are not exact.
const FIRST_STEPS: usize = 16;
/// Those where only the time of a rebate is not.
const FIRST_REBATE_STEPS: usize = 4;
/// The same on a grid of two state variables, which takes each in several stages.
const FIRST_GRID_REBATE_STEPS: usize = 2;
/// Steps [start short](Cuts::grading), since the price may start near the boundary of exercise.
const GRADING: i32 = 2;
/// What a touch pays is discounted from the middle of its step. A price near the level touches it almost at once, and
/// its gamma depends on just when, so the first steps are shorter still: most where steps are cheap.
const TOUCH_GRADING: i32 = 3;
const REBATE_GRADING: i32 = 4;
/// The fineness of a lattice whose steps are cut.
const CUT_FINENESS: usize = 3;
/// Finding an issuer's calls makes a pass this many times as long.
const WORK_WITH_CALLS: f64 = 3.0;
/// The width of a grid in deviations of the price, for a forecast of the work.
const TYPICAL_SPAN: f64 = 12.0;

/// The barrier of a right to exercise as a watch, so that it is read as any other.
pub(crate) fn watches_of(problem: &Problem) -> Vec<Watch> {
    let Some(right) = problem.capability::<EarlyExercise>() else { return Vec::new() };
    let watch = |barrier: &KnockOut| {
        let dates =
            barrier.times.as_ref().map(|times| times.iter().map(|&time| problem.schedule().index(time)).collect());
        let (watch, rebate, right) = (
            Watch::new(barrier.levels.iter().map(|&level| (0, level)).collect(), dates),
            barrier.rebate,
            right.clone(),
        );
        if rebate == 0.0 { watch } else { watch.with_rebate(move |time| rebate * right.discount(time)) }
    };
    right.knock_out.iter().map(watch).collect()
}

/// What a contract offers.
#[derive(Clone, Copy)]
enum Terms<'a> {
    Claims(&'a Claims),
    Exercise(&'a EarlyExercise),
}

/// A part of a contract that one recursion values.
enum Leg<'a> {
    Claims(ClaimsLeg<'a>),
    Running(RunningLeg<'a>),
    Exercise(ExerciseLeg<'a>),
}

/// The recursions of one problem.
pub(crate) struct Plan<'a> {
    model: &'a Markov,
    /// The second state variable, if there is one.
    pub(crate) variance: Option<&'a StochasticVariance>,
    /// Each leg, with the times at which something happens to it.
    legs: Vec<(Leg<'a>, Vec<f64>)>,
    /// Who may call the claims, which are then the only leg.
    issuer: Option<Issuer<'a>>,
    outputs: usize,
    is_watched: bool,
    pub(super) is_local: bool,
    /// What exercise today pays, if the right is American.
    pub(super) least_value: Option<f64>,
    /// How periods are cut into steps, if they must be.
    cuts: Option<Cuts>,
    /// The powers of a step's length in the leading terms of its error, unless steps are exact.
    pub(crate) orders: Option<&'static [f64]>,
    /// About the most that the contract can pay.
    pub(super) size: f64,
}

impl<'a> Plan<'a> {
    /// `watches` are those of a right to exercise.
    pub(crate) fn new(problem: &'a Problem, watches: &'a [Watch]) -> Result<Self> {
        let variance = problem.capability::<StochasticVariance>();
        let model = variance.map(|model| &model.price).or(problem.capability::<Markov>());
        let model = model.ok_or_else(|| Error::not_applicable("needs a model whose one price is all of its state"))?;
        let (terms, watches) = match (problem.capability::<EarlyExercise>(), problem.capability::<Claims>()) {
            (Some(right), _) => (Terms::Exercise(right), watches),
            (_, Some(claims)) => (Terms::Claims(claims), &claims.watches[..]),
            _ if let (Some(terms), None) = (problem.capability::<CallableClaims>(), variance) => {
                let issuer = Issuer { terms, dates: &problem.schedule().dates, spot: model.log_spot.exp() };
                let plan =
                    Self::build((model, None), Terms::Claims(&terms.kept), &[], problem.schedule(), problem.outputs())?;
                return Ok(Self { size: plan.size + issuer.size(), issuer: Some(issuer), ..plan });
            }
            _ => return Err(Error::not_applicable("needs a payoff that is decided by levels of the price")),
        };
        Self::build((model, variance), terms, watches, problem.schedule(), problem.outputs())
    }

    /// The plan for the value of `claims` on the asset of `model`.
    pub(crate) fn of_claims(model: &'a Markov, claims: &'a Claims, schedule: &Schedule) -> Result<Self> {
        Self::build((model, None), Terms::Claims(claims), &claims.watches, schedule, 1)
    }

    fn build(
        (model, variance): (&'a Markov, Option<&'a StochasticVariance>),
        terms: Terms<'a>,
        watches: &'a [Watch],
        schedule: &Schedule,
        outputs: usize,
    ) -> Result<Self> {
        let mut barriers = Barrier::all(watches, schedule, model.log_spot)?;
        let continuous = barriers.iter().find(|barrier| barrier.times.is_none());
        let (is_watched, has_rebate) =
            (continuous.is_some(), continuous.is_some_and(|only| only.watch.rebate.is_some()));
        let is_moving = continuous.is_some_and(|only| only.levels.iter().any(|level| level.growth != 0.0));
        let rebates: f64 = barriers.iter().map(|barrier| barrier.rebate(0.0).abs()).sum();
        let (legs, size) = match terms {
            _ if schedule.horizon() == 0.0 => return Err(Error::not_applicable("needs a date after today")),
            Terms::Exercise(right) => {
                let leg = ExerciseLeg::new(right, barriers.pop(), model.log_spot)?;
                let (stops, size) = (leg.stops(), leg.size());
                (vec![(Leg::Exercise(leg), stops)], size)
            }
            Terms::Claims(claims) => (legs(claims, barriers, model, schedule)?, size(claims, model.log_spot.exp())),
        };
        let is_local = model.periods.iter().any(|period| {
            !matches!(period.variance, Variance::Constant(_)) || variance.is_none() && period.tilt != 0.0
        });
        let exercise = legs.iter().find_map(|(leg, _)| if let Leg::Exercise(leg) = leg { Some(leg) } else { None });
        let least_value = exercise.and_then(ExerciseLeg::least_value);
        let cut = |steps: usize, grading: i32| Some(Cuts { steps, splits: 1, grading, ends_short: variance.is_some() });
        let touch_pays = has_rebate || exercise.is_some_and(|leg| !leg.peaks.is_empty() || is_watched);
        // Jumps reach far even in the shortest step, whose panels are narrow; and even steps share their densities.
        let grading = if touch_pays { TOUCH_GRADING } else { GRADING } - i32::from(model.jumps.is_some());
        let (orders, cuts): (Option<&[f64]>, _) = match () {
            () if variance.is_some() => (
                Some(&[2.0, 3.0]),
                cut(FIRST_GRID_REBATE_STEPS, REBATE_GRADING).filter(|_| has_rebate && exercise.is_none()),
            ),
            () if least_value.is_some() || (is_watched && model.jumps.is_some()) => {
                (Some(&[1.0, 1.5]), cut(FIRST_STEPS, grading))
            }
            () if is_local && (is_moving || has_rebate) => (Some(&[1.0, 2.0]), cut(FIRST_STEPS, grading)),
            () if has_rebate => (Some(&[2.0, 3.0]), cut(FIRST_REBATE_STEPS, REBATE_GRADING)),
            () => (is_local.then_some(&[2.0, 3.0]), None),
        };
        let mut from = 0.0;
        let growth: f64 =
            model.periods.iter().map(|p| p.carry.max(0.0) * (p.end - std::mem::replace(&mut from, p.end))).sum();
        let size = (size + rebates) * growth.exp();
        Ok(Self { model, legs, issuer: None, outputs, is_watched, variance, is_local, least_value, cuts, orders, size })
    }

    fn steps(&self, stops: &[f64], splits: usize) -> Result<Vec<Transition>> {
        let is_watched = self.is_watched || self.least_value.is_some();
        let timeline = Timeline { model: self.model, stops, is_watched, is_local: self.is_local };
        timeline.steps(self.cuts.map(|cuts| Cuts { splits, ..cuts }))
    }

    pub(super) fn pass(&self, resolution: Resolution, spend: &dyn Fn(usize) -> Result<()>) -> Result<Outcome> {
        // Shorter steps make a lattice finer by themselves.
        let fineness = if self.cuts.is_some() { CUT_FINENESS } else { resolution.splits };
        let mut pass = Pass::new(resolution, self.outputs, fineness, spend);
        for (leg, stops) in &self.legs {
            let steps = self.steps(stops, resolution.splits)?;
            let plane = self.plane(leg, stops, &steps, resolution)?;
            let size = plane.as_ref().map(Plane::size);
            match (leg, plane) {
                _ if let Some(issuer) = &self.issuer => issuer.value(&steps, &mut pass)?,
                (Leg::Claims(leg), plane) => leg.value(&steps, plane, &mut pass)?,
                (Leg::Running(running), _) => running.value(steps, &mut pass)?,
                (Leg::Exercise(leg), None) => pass.outcome.regions = Some(leg.value(&steps, &mut pass)?),
                (Leg::Exercise(leg), Some(plane)) => {
                    pass.outcome.regions = Some(exercise::value(&plane, leg, &steps, &mut pass)?)
                }
            }
            if let Some((prices, variances)) = size {
                (pass.outcome.nodes, pass.outcome.variances) = (prices, Some(variances));
                pass.count(0, 1)?;
            }
        }
        Ok(pass.outcome)
    }

    /// The grid on which `leg` takes its `steps`, if the variance is stochastic.
    fn plane(&self, leg: &Leg, stops: &[f64], steps: &[Transition], resolution: Resolution) -> Result<Option<Plane>> {
        let Some(model) = self.variance else { return Ok(None) };
        match leg {
            Leg::Claims(leg) => Plane::new(model, steps, &leg.marks(stops), resolution, true).map(Some),
            Leg::Exercise(leg) => Plane::new(model, steps, &leg.marks()?, resolution, false).map(Some),
            Leg::Running(_) => {
                Err(Error::not_applicable("would need a third state variable, for an average or an extreme"))
            }
        }
    }

    /// About the work of one pass, and its steps.
    pub(super) fn forecast(&self, resolution @ Resolution { width, splits, .. }: Resolution) -> Result<(f64, usize)> {
        let (mut work, mut count) = (0.0, 0);
        let jumps = self.model.jumps.map_or(0.0, |jumps| jumps.mean * jumps.mean + jumps.variance);
        for (leg, stops) in &self.legs {
            let is_average = matches!(leg, Leg::Running(running) if running.is_average());
            let (steps, mut variance) = (self.steps(stops, splits)?, jumps);
            let held = if let Leg::Claims(leg) = leg { leg.held(&steps) } else { vec![1; steps.len()] };
            let plane = self.plane(leg, stops, &steps, resolution)?;
            for (step, held) in steps.iter().zip(held) {
                if let Some(plane) = &plane {
                    work += (held * plane.forecast(step)) as f64;
                    continue;
                }
                let own = step.coefficients(step.to, 0.0).1 * (step.to - step.from);
                variance += own / if is_average { 3.0 } else { 1.0 };
                let scale = step.scale(0.0, stops[stops.len() - 1]);
                let panels = |variance: f64| 1.0 + TYPICAL_SPAN * variance.sqrt() / (width * scale);
                let block = (1 + held.max(2)) * PRODUCT_WORK + if is_average { DENSITY_WORK } else { 0 };
                work += panels(variance) * panels(own + jumps) * block as f64;
            }
            count += steps.len();
        }
        Ok((work * self.issuer.as_ref().map_or(1.0, |_| WORK_WITH_CALLS), count))
    }

    /// The recursion's state variables, in words, where the variance is not one.
    pub(crate) fn describe(&self) -> String {
        let name = |(leg, _): &(Leg, _)| match leg {
            Leg::Running(running) if running.is_average() => "the average to come",
            Leg::Running(_) => "the extreme to come",
            _ => "the price",
        };
        let mut names: Vec<&str> = self.legs.iter().map(name).collect();
        sort::by(&mut names, Ord::cmp);
        names.dedup();
        names.join(" and ")
    }
}

/// The events on the price of their own date as one leg, and each other event as a leg of its own.
fn legs<'a>(
    claims: &'a Claims,
    barriers: Vec<Barrier<'a>>,
    model: &Markov,
    schedule: &Schedule,
) -> Result<Vec<(Leg<'a>, Vec<f64>)>> {
    let (dates, spot) = (&schedule.dates, model.log_spot.exp());
    let (mut legs, mut events) = (Vec::new(), Vec::new());
    for event in &claims.events {
        let terms = &event.gauge.terms;
        if terms.iter().any(|term| term.weight <= 0.0) || (event.gauge.fold == Fold::Product && !terms.is_empty()) {
            return Err(Error::not_applicable("takes sums and extremes of prices with positive weights only"));
        }
        if terms.len() <= 1 && terms.iter().all(|term| term.date == event.date) && dates[event.date] > 0.0 {
            events.push((dates[event.date], event));
            continue;
        }
        let running = RunningLeg::new(event, dates, spot);
        let is_plain = |period: &Period| {
            period.dividend == 0.0 && period.tilt == 0.0 && matches!(period.variance, Variance::Constant(_))
        };
        if !stands_alone(claims, event)
            || !model.periods.iter().all(is_plain)
            || running.times.is_empty()
            || running.has_tie()
        {
            return Err(Error::not_applicable("would need a second state variable, for an average or an extreme"));
        }
        let times = running.times.clone();
        legs.push((Leg::Running(running), times));
    }
    if !events.is_empty() || barriers.iter().any(|barrier| barrier.watch.rebate.is_some()) {
        let leg = ClaimsLeg::new(events, claims.count(), barriers, spot);
        let stops = leg.stops(schedule.horizon());
        legs.push((Leg::Claims(leg), stops));
    }
    Ok(legs)
}

/// Whether the holder is certain to meet `event` once, and it has no effect but its own unconditional payments.
fn stands_alone(claims: &Claims, event: &Event) -> bool {
    let keeps_claim = |event: &&Event| {
        let mut end = 0.0;
        let follows = |case: &Case| case.from <= std::mem::replace(&mut end, case.to) && case.next.contains(&0);
        event.cases.iter().all(follows) && end == f64::INFINITY
    };
    let (first, others): (Vec<&Event>, Vec<&Event>) = claims.events.iter().partition(|event| event.claim == 0);
    let is_simple = |case: &Case| {
        case.next.iter().all(|&claim| claim == 0)
            && case.payments.iter().all(|payment| payment.touched | payment.clear == 0)
    };
    event.claim == 0
        && event.cases.iter().all(is_simple)
        && first[..first.len() - 1].iter().all(keeps_claim)
        && others.iter().flat_map(|event| &event.cases).all(|case| !case.next.contains(&0))
}

/// The sum over the events of the largest payment, at today's price.
fn size(claims: &Claims, spot: f64) -> f64 {
    let largest = |event: &Event| {
        let gauge = spot * event.gauge.terms.iter().map(|term| term.weight).sum::<f64>();
        let payments = event.cases.iter().flat_map(|case| &case.payments).filter(|payment| payment.output == 0);
        payments.map(|payment| payment.constant.abs() + payment.slope.abs() * gauge).fold(0.0, f64::max)
    };
    claims.events.iter().map(largest).sum()
}
