//! The constant b in E[G] = b + E[G − b], for a payoff that is nearly the same on most paths, as a note's is.
//!
//! A search on |G|·φ sees only the constant, and weights would turn it into noise. |G − b|·φ is high where the note
//! loses, so a rare loss is found and sampled as if it were the whole payoff.

use is_core::capability::{EarlyExercise, IndexOption};
use is_core::{FitContext, Integrand, LANES, Problem, Result, Row, Scratch, Stream};
use is_math::{rows, sort};

use super::space::Space;

/// A payoff is nearly constant if half its paths are within this share of its median.
const NEARLY_CONSTANT: f64 = 0.25;
/// An index option is sampled best as it is, unless it leaves its median on fewer paths of a block than this.
const RARELY: usize = 8;
/// The scale of the far paths on which a payoff without margins is tried.
const FAR: f64 = 2.5;
/// A departure this many times larger than the typical one would grow to, in a straight line, is another way to pay.
const SURPRISE: f64 = 8.0;

/// What a function is on typical paths. They are always the same ones, so that neighbouring problems agree.
pub struct Typical {
    pub median: f64,
    /// The distances from the median, in increasing order.
    distances: Row,
}

impl Typical {
    pub fn of(integrand: &dyn Integrand) -> Self {
        let (mut stream, mut block) = (Stream::new(0, "baseline", 0), Scratch::new(integrand.dimension()));
        let mut values = Scratch::new(integrand.outputs());
        stream.fill_normal(&mut block);
        integrand.evaluate(&block, &mut stream, &mut values);
        sort::numbers(&mut *values[0]);
        let median = Some(values[0][LANES / 2]).filter(|median| median.is_finite()).unwrap_or(0.0);
        let mut distances = Row::from_fn(|i| (values[0][i] - median).abs());
        sort::numbers(&mut *distances);
        Self { median, distances }
    }

    /// The mean distance from the median.
    pub fn variation(&self) -> f64 {
        self.distances.sum() / LANES as f64
    }
}

/// The baseline of `problem`, if it is nearly constant and has some way to depart from that.
pub fn find(problem: &Problem, context: &FitContext) -> Result<Option<f64>> {
    let is_one_ramp = matches!(problem.branches(), [only] if only.ramp && only.conditions.len() == 1);
    if is_one_ramp || problem.capability::<EarlyExercise>().is_some() {
        return Ok(None);
    }
    context.spend(LANES)?;
    let level = Typical::of(problem);
    let is_constant = level.distances[LANES / 2] < NEARLY_CONSTANT * level.median.abs();
    let departs = match problem.capability::<IndexOption>() {
        Some(_) => level.distances[LANES - RARELY] == 0.0,
        None => is_constant && (!problem.branches().is_empty() || is_surprising(problem, &level, context)?),
    };
    Ok((is_constant && departs).then_some(level.median))
}

/// Whether some far path departs from `level` by much more than the typical ones suggest. A bond's never does.
fn is_surprising(problem: &Problem, level: &Typical, context: &FitContext) -> Result<bool> {
    context.spend(LANES)?;
    let space = Space::leading(problem.layout(), 2);
    let mut block = Scratch::new(space.size());
    context.stream().fill_normal(&mut block);
    block.iter_mut().for_each(|row| row.update(|_, x| FAR * x));
    let (values, squares) = (problem.values(&space.lift(&block)), rows::squared_norm(&block));
    let typical = level.distances[LANES / 2];
    let expected = |i: usize| SURPRISE * typical * (1.0 + squares[i].sqrt());
    Ok(typical == 0.0 || (0..LANES).any(|i| (values[i] - level.median).abs() > expected(i)))
}
