//! What a job's result claims: for each of its figures, where the true value lies.

use std::fmt;
use std::ops::{Add, Mul, Sub};
use std::time::Instant;

use serde_json::Value;
use tiltmc::engine::capability::{EarlyExercise, Stepping};
use tiltmc::engine::price;
use tiltmc::risk::Risk;
use tiltmc::{Bias, Code, Estimate, Figure, Job, Result};

/// Values that are computed in different ways differ by this share through rounding.
const ROUNDING: f64 = 1e-10;
/// A contribution is not resolved below this share of the shortfall.
const LEAST_CONTRIBUTION: f64 = 1e-6;
/// The factor on the error target of a job whose work grows faster than its paths.
const LOOSER: f64 = 10.0;

/// A claim that a number lies between `low` and `high`, but for noise with this standard `error`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Interval {
    pub(super) low: f64,
    pub(super) high: f64,
    pub(super) error: f64,
}

impl Interval {
    /// A number that is known but for rounding.
    pub(super) fn exact(value: f64) -> Self {
        Self::of(Figure::new(value, 0.0))
    }

    fn of(figure: Figure) -> Self {
        Self { low: figure.value, high: figure.value, error: figure.std_error.hypot(ROUNDING * figure.value) }
    }

    /// It with room for a measured `bias`, which is right only to first order.
    fn allowing(self, bias: Option<Bias>) -> Self {
        bias.map_or(self, |bias| Self { error: self.error.hypot(bias.std_error), ..self.widened(2.0 * bias.value) })
    }

    /// It with more `room` on each side.
    pub(super) fn widened(self, room: f64) -> Self {
        Self { low: self.low - room.abs(), high: self.high + room.abs(), ..self }
    }

    /// All that lies in it, in `other` or between them.
    pub(super) fn spanning(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high), error: self.error.max(other.error) }
    }

    /// All that is no less than it.
    pub(super) fn or_more(self) -> Self {
        Self { high: f64::INFINITY, ..self }
    }

    pub(super) fn middle(self) -> f64 {
        self.low.midpoint(self.high)
    }

    /// The gap between it and `other`, in their standard errors; 0 if they overlap.
    pub(super) fn distance(self, other: Self) -> f64 {
        let gap = (self.low - other.high).max(other.low - self.high).max(0.0);
        gap / self.error.hypot(other.error).max(f64::MIN_POSITIVE)
    }
}

impl Add for Interval {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { low: self.low + other.low, high: self.high + other.high, error: self.error.hypot(other.error) }
    }
}

impl Sub for Interval {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + other * -1.0
    }
}

impl Mul<f64> for Interval {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        let (a, b) = (self.low * factor, self.high * factor);
        Self { low: a.min(b), high: a.max(b), error: self.error * factor.abs() }
    }
}

impl fmt::Display for Interval {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let digits =
            |x: f64| if x == 0.0 || (1e-3..1e6).contains(&x.abs()) { format!("{x:.10}") } else { format!("{x:.9e}") };
        match (digits(self.low), digits(self.high)) {
            (low, _) if self.high.is_infinite() => write!(f, "{low} or more")?,
            (low, high) if low == high => write!(f, "{low}")?,
            (low, high) => write!(f, "{low} to {high}")?,
        }
        write!(f, " ± {:.1e}", self.error)
    }
}

/// The result of one job.
#[derive(Clone, Debug)]
pub(super) struct Reading {
    /// Each figure by name. The first is the value, or a loan book's shortfall at its first level.
    pub(super) figures: Vec<(String, Interval)>,
    /// The first finding that casts doubt on it.
    pub(super) doubt: Option<Code>,
    /// Whether `max_seconds` may have cut it short.
    pub(super) is_late: bool,
    /// The method that `auto` chose.
    pub(super) method: Option<String>,
    /// The name and the expected loss of each entry of a loan book.
    pub(super) expected_losses: Vec<(String, f64)>,
}

impl Reading {
    /// Prices `job`, or measures its risk if it has no payoff. Where a smaller error would take more steps or a larger
    /// policy, the `rel_error` of `job` is raised first.
    pub(super) fn of(job: &mut Value) -> Result<Self> {
        let (started, parsed) = (Instant::now(), Job::from_value(job.clone())?);
        let mut run = parsed.run()?;
        let reading = if job["payoff"].is_null() {
            Self::of_risk(parsed.risk()?)
        } else {
            let problem = parsed.problem()?;
            if problem.capability::<Stepping>().is_some() || problem.capability::<EarlyExercise>().is_some() {
                run.rel_error = run.rel_error.map(|error| LOOSER * error);
                job["run"]["rel_error"] = run.rel_error.into();
            }
            Self::of_price(price(&problem, &*parsed.strategy()?, &run)?)
        };
        // From half of the time on, a run no longer refines its steps.
        let is_late = run.max_seconds.is_some_and(|limit| started.elapsed().as_secs_f64() > 0.5 * limit);
        Ok(Self { is_late, ..reading })
    }

    pub(super) fn value(&self) -> Interval {
        self.figures[0].1
    }

    pub(super) fn figure(&self, name: &str) -> Option<Interval> {
        self.figures.iter().find(|figure| figure.0 == name).map(|figure| figure.1)
    }

    fn of_price(estimate: Estimate) -> Self {
        let (mut value, mut bias) = (Interval::of(Figure::new(estimate.value, estimate.std_error)), estimate.bias);
        if let Some(bounds) = estimate.bounds {
            value = value.spanning(Interval::of(bounds.upper));
            // The upper bound claims to include the bias of the dates, so that gets no more room.
            bias.iter_mut().zip(bounds.bias).for_each(|(all, dates)| all.value -= dates.value);
        }
        let mut figures = vec![("the value".to_owned(), value.allowing(bias))];
        for (greek, sensitivity) in &estimate.greeks {
            for (asset, &figure) in sensitivity.figures().iter().enumerate() {
                let interval = Interval::of(figure).allowing(sensitivity.biases().get(asset).copied());
                figures.push((greek_name(greek.name(), asset), interval));
            }
        }
        let doubt = estimate.findings.into_iter().map(|finding| finding.code).find(Code::casts_doubt);
        Self { figures, doubt, method: estimate.method, is_late: false, expected_losses: Vec::new() }
    }

    fn of_risk(risk: Risk) -> Self {
        let mut figures = Vec::new();
        for (index, level) in risk.levels.iter().enumerate() {
            let (shortfall, [low, high]) = (Interval::of(Figure::new(level.es, level.es_std_error)), level.var_ci95);
            let var = Interval { low, high, error: (0.25 * (high - low)).max(shortfall.error) };
            figures.extend(
                [("the shortfall", shortfall), ("the value at risk", var)]
                    .map(|(name, it)| (at_level(name, level.level), it)),
            );
            for part in &risk.contributions {
                let share = Interval::of(part.es[index]).widened(LEAST_CONTRIBUTION * level.es);
                figures.push((at_level(&contribution_name(&part.id), level.level), share));
            }
        }
        let expected_losses = risk.contributions.iter().map(|part| (part.id.clone(), part.expected_loss)).collect();
        let doubt = risk.findings.into_iter().map(|finding| finding.code).find(Code::casts_doubt);
        Self { figures, doubt, method: None, is_late: false, expected_losses }
    }
}

/// The name of a Greek of the asset with this index.
pub(super) fn greek_name(greek: &str, asset: usize) -> String {
    if asset == 0 { greek.to_owned() } else { format!("{greek} of asset {}", asset + 1) }
}

pub(super) fn contribution_name(id: &str) -> String {
    format!("the contribution of obligor {id}")
}

/// The name of a loan book's figure at a confidence `level`.
pub(super) fn at_level(name: &str, level: f64) -> String {
    format!("{name} at {level}")
}
