//! Derivatives as differences of neighbouring problems on the run's own paths and weights.
//!
//! A smooth integrand takes three nodes close together. One with edges takes five far apart, since a short bump would
//! see few paths cross; the run then measures the truncation error too, and allows for crossings that it did not see.

use super::bump::{self, Bumper};
use super::edge::Edge;
use crate::capability::JumpCounts;
use crate::engine::companion::{Companion, Neighbour};
use crate::statistics::diagnostics::Resolution;
use crate::{Error, Figure, Greek, Parameter, Problem, Result, Smoothness};

/// A number of nodes, their distance as a fraction of that over which the price bends, and the relative truncation
/// error that leaves on a price that bends no faster than was thought.
struct Rule {
    nodes: usize,
    fraction: f64,
    truncation: f64,
}

const SHORT: Rule = Rule { nodes: 3, fraction: 1e-3, truncation: 2e-6 };
const LONG: Rule = Rule { nodes: 5, fraction: 0.08, truncation: 3e-5 };
/// A later today changes a path's count of jumps with a chance in proportion to the bump, so that is as long as it can be.
const LONGEST: Rule = Rule { fraction: 0.4, ..LONG };
/// The most neighbouring problems for one Greek of all assets, since the run holds them all.
const MAX_NEIGHBOURS: usize = 1000;
/// The least that a rule's error is taken to be of the next lower order's, around the point and on one side of it.
const GAIN_OF_AN_ORDER: (f64, f64) = (0.02, 0.2);
/// The truncation error of a derivative near 0 is that of one this fraction of the value over the bend.
const LEAST_SIZE: f64 = 0.05;
/// A weight below this share of another is 0 but for rounding.
const NO_WEIGHT: f64 = 1e-12;

/// One derivative as a mean over paths.
pub(super) struct Difference {
    derivative: Companion,
    /// Its change from the rule of the next lower order, and the least share of that which is its own error.
    check: Option<(Companion, f64)>,
    /// The same derivative of the integrand's [shortfall](crate::Integrand::shortfall).
    shortfall: Option<Companion>,
    /// Whether a path jumps between the nodes although its integrand is smooth.
    recounts: bool,
    truncation: f64,
    /// The distance over which the price bends, to the power of the derivative's order.
    bend: f64,
    /// The most that a jump of 1 between two nodes adds to the derivative.
    crossing: f64,
}

/// The difference for each of `greeks`, which are derivatives in `parameter`.
pub(super) fn differences(bumper: &Bumper, parameter: Parameter, greeks: &[Greek]) -> Result<Vec<Difference>> {
    let (problem, integrand, bend) = (bumper.problem, &bumper.integrand, bumper.bend(parameter));
    let smoothness = if integrand.dimension() == 0 { Smoothness::Smooth } else { integrand.smoothness() };
    let needed = if greeks.contains(&Greek::Gamma) { Smoothness::Smooth } else { Smoothness::Kinks };
    // A scheme may change its branch with the volatility or a short rate, which makes even a smooth payoff jump.
    let is_asset = problem.model().parameter(Parameter::Spot(0)).is_some();
    let switches = bumper.is_stepped() && (!is_asset || matches!(parameter, Parameter::Volatility(_)));
    let recounts = parameter == Parameter::Elapsed && problem.capability::<JumpCounts>().is_some();
    let rule = match (recounts, smoothness >= needed && !switches) {
        (true, _) => &LONGEST,
        (false, true) => &SHORT,
        (false, false) => &LONG,
    };
    if matches!(parameter, Parameter::Spot(_) | Parameter::Volatility(_))
        && bumper.assets() * (rule.nodes - 1) > MAX_NEIGHBOURS
    {
        return Err(Error::invalid(
            bump::FIELD,
            format!("{} assets are too many for {}", bumper.assets(), greeks[0].name()),
        ));
    }
    let bumped = bumper.bump(greeks[0], parameter, rule.nodes, rule.fraction * bend)?;

    let is_plain = smoothness == Smoothness::Jumps && integrand.dimension() == problem.dimension();
    let centre = bumper.fit.centres.first().filter(|centre| is_plain && centre.len() == problem.dimension());
    let edge = centre.and_then(|centre| Edge::find(problem, centre));
    let neighbour = |other: &Problem| Neighbour::new(other.clone(), edge.as_ref().and_then(|edge| edge.shift(other)));
    let neighbours: Vec<Neighbour> = bumped.neighbours.iter().map(neighbour).collect();
    let companion = |weights: &[f64]| Companion {
        own: weights[0],
        others: weights[1..].iter().copied().zip(neighbours.iter().cloned()).collect(),
    };
    let own = Neighbour::new(problem.clone(), None);
    let of_output = |weights: &[f64], output: usize| {
        let terms = weights.iter().copied().zip([&own].into_iter().chain(&neighbours).map(|it| it.output(output)));
        // The middle node has no part in a central first derivative.
        Companion { own: 0.0, others: terms.filter(|term| term.0.abs() > NO_WEIGHT * weights[1].abs()).collect() }
    };
    let (stencil, step) = (&bumped.stencil, bumped.step);
    let difference = |&greek: &Greek| {
        let order = bump::order(greek);
        let weights = stencil.weights(order, step);
        let share = if stencil.is_central { GAIN_OF_AN_ORDER.0 } else { GAIN_OF_AN_ORDER.1 };
        let check = (rule.nodes >= LONG.nodes).then(|| (companion(&stencil.checks(order, step)[0]), share));
        let beyond = |cut: &f64| {
            stencil.nodes.iter().zip(&weights).filter(|(node, _)| *node > cut).map(|pair| pair.1).sum::<f64>()
        };
        let crossing = stencil.nodes.iter().map(|cut| beyond(cut).abs()).fold(0.0, f64::max);
        // With one normal, an edge that is followed stays between the same paths.
        let crossing = if edge.is_some() && problem.dimension() == 1 { 0.0 } else { crossing };
        let (truncation, bend) = (rule.truncation, bend.powi(order as i32));
        let shortfall = integrand.shortfall().map(|output| of_output(&weights, output));
        Difference { derivative: companion(&weights), check, shortfall, recounts, truncation, bend, crossing }
    };
    Ok(greeks.iter().map(difference).collect())
}

impl Difference {
    /// The derivative that a reverse pass gives as `output`, in a parameter over `bend` of which the price bends.
    pub(super) fn pathwise(output: Neighbour, bend: f64) -> Self {
        let derivative = Companion { own: 0.0, others: vec![(1.0, output)] };
        Self {
            derivative,
            check: None,
            shortfall: None,
            recounts: false,
            truncation: SHORT.truncation,
            bend,
            crossing: bend.recip(),
        }
    }

    /// What the run must estimate; the derivative comes first.
    pub(super) fn companions(&self) -> impl Iterator<Item = Companion> {
        let check = self.check.iter().map(|check| &check.0);
        std::iter::once(&self.derivative).chain(check).chain(&self.shortfall).cloned()
    }

    /// The derivative with its sampling error, and its other errors, from the `means` of [`Self::companions`].
    pub(super) fn read(&self, means: &[Figure], resolution: Resolution) -> (Figure, f64) {
        let Figure { value, std_error } = means[0];
        let size = value.abs() + LEAST_SIZE * resolution.value.abs() / self.bend;
        // The orders of a smooth function fall off about geometrically.
        let measured = self.check.as_ref().map_or(0.0, |&(_, share)| {
            let change = (means[1].value.abs() - means[1].std_error).max(0.0);
            change * (change / value.abs().max(f64::MIN_POSITIVE)).clamp(share, 1.0)
        });
        let fixed = measured.max(self.truncation * size).hypot(self.derivative.gain() * resolution.rounding);
        let left_out = self.shortfall.as_ref().map_or(0.0, |_| {
            let Figure { value, std_error } = means[1 + usize::from(self.check.is_some())];
            value.hypot(std_error)
        });
        let unseen = self.crossing * if self.recounts { resolution.term } else { resolution.crossing };
        (Figure::new(value, std_error.hypot(unseen)), fixed.hypot(left_out))
    }
}
