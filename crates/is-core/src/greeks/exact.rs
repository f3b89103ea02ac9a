//! Derivatives of a value that needs no sampling.
//!
//! Seven nodes give the derivative, and its change from fewer bounds the truncation error. The bump shrinks until that
//! bound is small or lost in the values' own errors, which also leaves behind any kink near by.

use is_math::vector::{dot, mirror};

use super::bump::{self, Bumped, Bumper};
use super::stencil::Stencil;
use crate::statistics::diagnostics::ROUNDING;
use crate::{Error, Figure, Greek, Integrand, Parameter, Result, Row, Scratch, Stream, Underlying};

const NODES: usize = 7;
/// The range of the first bump, as a fraction of the distance over which the price bends.
const FRACTIONS: (f64, f64) = (0.01, 0.1);
const ATTEMPTS: usize = 6;
/// The relative bound on the truncation error that is enough; the error itself is two orders of the bump smaller.
const AIM: f64 = 5e-7;
/// A derivative whose bound stays above this fraction of its size has met a kink.
const UNSETTLED: f64 = 1e-2;
/// Where the values are noisier than they claim, the checks see about half of what the derivative does.
const SAFETY: f64 = 2.0;
/// The standard deviation of a log-price at the first node beside a volatility of 0, and the blocks taken there.
const FAINT_SPREAD: f64 = 1e-5;
const FAINT_BLOCKS: usize = 128;

/// Each of `greeks`, which are derivatives in `parameter`, and whether it settled. `None` if they must be sampled.
///
/// It fails with [`Error::Cancelled`] if the run `must_stop` before the first bump is done.
pub(super) fn derivatives(
    bumper: &Bumper,
    parameter: Parameter,
    greeks: &[Greek],
    must_stop: &dyn Fn() -> bool,
) -> Result<Option<Vec<(Figure, bool)>>> {
    let Some(own) = Value::of(&*bumper.integrand).filter(|_| !bumper.is_stepped()) else { return Ok(None) };
    let rounding = price_rounding(bumper)?;
    if bumper.problem.dimension() == 0
        && matches!(parameter, Parameter::Volatility(_))
        && bumper.value(parameter) == 0.0
    {
        return vega_at_zero(bumper, parameter, own.value, rounding).map(|vega| Some(vec![vega]));
    }
    let bend = bumper.bend(parameter);
    let mut step = bend * (2.0 * bumper.integrand.precision().powf(1.0 / 6.0)).clamp(FRACTIONS.0, FRACTIONS.1);
    let mut best: Vec<Attempt> = Vec::new();
    for _ in 0..ATTEMPTS {
        let bumped = bumper.bump(greeks[0], parameter, NODES, step)?;
        let theirs = bumped.neighbours.iter().map(|other| match must_stop() {
            true => Err(Error::Cancelled),
            false => Ok(Value::of(&*bumper.fit.sampler.integrand(other)?)),
        });
        let values = match std::iter::once(Ok(Some(own.clone()))).chain(theirs).collect::<Result<Option<Vec<_>>>>() {
            Ok(Some(values)) => values,
            _ if !best.is_empty() => break,
            outcome => return outcome.map(|_| None),
        };
        let attempt = |&greek: &Greek| {
            let order = bump::order(greek);
            Attempt::new(&bumped, &values, order, rounding, own.value.abs() / bend.powi(order as i32))
        };
        let latest: Vec<Attempt> = greeks.iter().map(attempt).collect();
        step = bumped.step * latest.iter().map(Attempt::shrinkage).fold(1.0, f64::min);
        best =
            if best.is_empty() { latest } else { best.into_iter().zip(latest).map(|(old, new)| old.or(new)).collect() };
        if best.iter().all(|attempt| attempt.is_final) {
            break;
        }
    }
    Ok(Some(best.iter().map(|attempt| (attempt.figure(), attempt.is_settled())).collect()))
}

/// The absolute rounding error of a certain payoff, whose prices pass through logarithms. Any other states its own.
fn price_rounding(bumper: &Bumper) -> Result<f64> {
    Ok(match bumper.problem.model().market()?.underlying() {
        Underlying::Equity(spots) if bumper.problem.dimension() == 0 => ROUNDING * spots.iter().sum::<f64>(),
        _ => 0.0,
    })
}

/// What an integrand with no normals gives.
#[derive(Clone)]
struct Value {
    value: f64,
    error: f64,
    /// The value's change from each lower resolution.
    changes: Vec<f64>,
}

impl Value {
    fn of(integrand: &dyn Integrand) -> Option<Self> {
        let mut outputs = (integrand.dimension() == 0).then(|| Scratch::new(integrand.outputs()))?;
        integrand.evaluate(&[], &mut Stream::new(0, "noise", 0), &mut outputs);
        let value = outputs[0][0] + integrand.offset();
        let changes = integrand.rougher().iter().map(|rough| outputs[0][0] - rough[0]).collect();
        Some(Self { value, error: integrand.precision().max(ROUNDING) * value.abs(), changes })
    }
}

/// One derivative from one bump.
struct Attempt {
    value: f64,
    /// The error from rounding, from the resolution of the values, and from the bump's length.
    rounding: f64,
    resolution: f64,
    truncation: f64,
    /// What the derivative is small against, even if it is 0.
    size: f64,
    /// The bump to the power of the derivative's order.
    divisor: f64,
    /// Whether a shorter bump would be of no use.
    is_final: bool,
}

impl Attempt {
    /// `natural` is the value over the distance in which it bends, to the power `order`.
    fn new(bumped: &Bumped, values: &[Value], order: usize, rounding: f64, natural: f64) -> Self {
        let weights = bumped.stencil.weights(order, bumped.step);
        let apply =
            |weights: &[f64], of: &dyn Fn(&Value) -> f64| dot(weights, &values.iter().map(of).collect::<Vec<_>>());
        let change = |node: &Value| node.value - values[0].value;
        let value = apply(&weights, &change);
        let rounding = weights.iter().zip(values).map(|(weight, node)| weight.abs() * (node.error + rounding)).sum();
        let at_level = |level: usize| apply(&weights, &|node| node.changes.get(level).copied().unwrap_or(0.0)).abs();
        let resolution = (0..values[0].changes.len()).map(at_level).fold(0.0, f64::max);
        let checks = bumped.stencil.checks(order, bumped.step);
        let truncation = SAFETY * checks.iter().map(|check| apply(check, &change).abs()).sum::<f64>();
        let (size, divisor) = (value.abs() + UNSETTLED * natural, bumped.step.powi(order as i32));
        let is_final = truncation <= AIM * size + SAFETY * (rounding + resolution);
        Self { value, rounding, resolution, truncation, size, divisor, is_final }
    }

    fn error(&self) -> f64 {
        self.rounding + self.resolution + self.truncation
    }

    /// A derivative within rounding of 0 is given as 0.
    fn figure(&self) -> Figure {
        Figure::new(if self.value.abs() <= self.rounding { 0.0 } else { self.value }, self.error())
    }

    fn is_settled(&self) -> bool {
        self.is_final || self.truncation <= UNSETTLED * self.size
    }

    /// The factor on the bump that should bring the truncation error, of fourth order, well within the aim.
    fn shrinkage(&self) -> f64 {
        if self.is_final { 1.0 } else { (0.5 * (AIM * self.size / self.truncation).powf(0.25)).clamp(0.125, 0.5) }
    }

    /// The better of this attempt and a `shorter` one.
    fn or(self, shorter: Self) -> Self {
        let agrees = (self.value - shorter.value).abs() <= self.error() + shorter.error();
        let is_far_from_a_kink = self.truncation <= UNSETTLED * UNSETTLED * self.size;
        if !(agrees && (self.is_final || is_far_from_a_kink)) || shorter.error() < self.error() {
            return shorter;
        }
        // What grew as the bump shrank is noise in the values, of which this attempt has its share.
        Self {
            truncation: self.truncation.max(shorter.truncation * shorter.divisor / self.divisor),
            is_final: true,
            ..self
        }
    }
}

/// The vega of a certain payoff, whose neighbours have normals that the run has not. Mirrored pairs cancel all of
/// the noise, unless the payoff has a kink at the certain price.
fn vega_at_zero(bumper: &Bumper, parameter: Parameter, own: f64, rounding: f64) -> Result<(Figure, bool)> {
    let (stencil, horizon) = (Stencil::one_sided(5, 1.0), bumper.problem.schedule().horizon());
    let step = if horizon > 0.0 { FAINT_SPREAD / horizon.sqrt() } else { FAINT_SPREAD };
    let neighbours: Option<Vec<_>> =
        stencil.nodes[1..].iter().map(|node| bumper.moved(parameter, node * step)).collect();
    let neighbours = neighbours.ok_or_else(|| bump::undefined(Greek::Vega))?;
    let (weights, [check, _]) = (stencil.weights(1, step), stencil.checks(1, step));
    let mut normals = Scratch::new(neighbours.iter().map(|other| other.dimension()).max().unwrap_or(0));
    let (mut stream, mut pairs, mut truncation) = (Stream::new(0, "vega", 0), Vec::new(), 0.0);
    for _ in 0..FAINT_BLOCKS {
        stream.fill_normal(&mut normals);
        mirror(&mut normals);
        let mut vega = Row::ZERO;
        for (node, other) in neighbours.iter().enumerate() {
            let mut change = other.values(&normals);
            change.update(|_, value| value - own);
            vega.add_scaled(weights[node + 1], &change);
            truncation += check[node + 1] * change.sum() / (FAINT_BLOCKS * change.len()) as f64;
        }
        pairs.extend(vega.chunks_exact(2).map(|pair| pair[0].midpoint(pair[1])));
    }
    let count = pairs.len() as f64;
    let mean = Some(pairs.iter().sum::<f64>() / count).filter(|mean| mean.is_finite());
    let mean = mean.ok_or_else(|| bump::undefined(Greek::Vega))?;
    let noise = pairs.iter().map(|pair| (pair - mean).powi(2)).sum::<f64>().sqrt() / count;
    let rounding = (rounding + ROUNDING * own.abs()) * weights.iter().map(|weight| weight.abs()).sum::<f64>();
    let figure = Figure::new(if mean.abs() <= rounding { 0.0 } else { mean }, noise + truncation.abs() + rounding);
    Ok((figure, truncation.abs() <= UNSETTLED * mean.abs() + rounding))
}
