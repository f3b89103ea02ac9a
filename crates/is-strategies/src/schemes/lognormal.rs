//! An Asian call or put on one lognormal asset, recognised from its capabilities.

use is_core::capability::{IndexOption, LogAffine};
use is_core::{Error, Problem, Result, Row, Scratch};

/// The payoff (±(A − K))⁺ with A = Σ wⱼSⱼ or Π Sⱼ^wⱼ, where ln Sⱼ = `log_centre`ⱼ + Σ_{i≤j} `deviation`ᵢ·zᵢ and there
/// is a step for each j.
pub(crate) struct LognormalAsian {
    /// The strike, with what today's fixing already contributes taken out.
    pub(crate) strike: f64,
    /// 1 for a call and −1 for a put.
    pub(crate) sign: f64,
    /// Whether A is the product.
    pub(crate) geometric: bool,
    pub(crate) steps: Vec<AsianStep>,
}

/// One fixing after today.
pub(crate) struct AsianStep {
    pub(crate) weight: f64,
    pub(crate) log_centre: f64,
    pub(crate) deviation: f64,
}

impl LognormalAsian {
    /// The problem as an arithmetic call, or the reason that it is none.
    pub(crate) fn of(problem: &Problem) -> Result<Self> {
        let call = Self::call_or_put(problem).ok().filter(|asian| asian.sign > 0.0 && !asian.geometric);
        call.ok_or_else(|| Error::not_applicable("needs a call on the arithmetic average of one lognormal asset"))
    }

    /// The problem in this form, or the reason that it has none.
    pub(crate) fn call_or_put(problem: &Problem) -> Result<Self> {
        let refusal =
            || Error::not_applicable("needs a call or put on one lognormal asset, with a step for each fixing");
        let (layout, option) = (problem.layout(), problem.capability::<IndexOption>().ok_or_else(refusal)?);
        let [piece] = option.pieces[..] else { return Err(refusal()) };
        let (sign, strike, far) =
            if piece.slope > 0.0 { (1.0, piece.from, piece.to) } else { (-1.0, piece.to, piece.from) };
        let is_ramp = piece.slope != 0.0 && far.is_infinite();
        let is_lognormal =
            problem.capability() == Some(&LogAffine::Always) && (layout.global, layout.factors) == (0, 1);
        if !is_ramp || !is_lognormal || option.terms.iter().any(|term| term.asset != 0 || term.weight <= 0.0) {
            return Err(refusal());
        }
        // Lane 0 has no shocks and lane 1 a unit shock in every step, which reveals the coefficients.
        let mut block = Scratch::new(problem.dimension());
        block.fill(Row::from_fn(|i| i as f64));
        let mut weights = vec![0.0; problem.schedule().dates.len()];
        option.terms.iter().for_each(|term| weights[term.date] += term.weight);
        let mut asian = Self { strike, sign, geometric: option.geometric, steps: Vec::new() };
        let mut total = 0.0;
        problem.paths(&block).walk(|frame| {
            let (weight, log_price) = (frame.date.map_or(0.0, |date| weights[date]), &frame.state[0]);
            if frame.time == 0.0 && asian.geometric {
                asian.strike /= (weight * log_price[0]).exp();
            } else if frame.time == 0.0 {
                asian.strike -= weight * log_price[0].exp();
            } else {
                let deviation = log_price[1] - log_price[0] - total;
                total += deviation;
                asian.steps.push(AsianStep { weight, log_centre: log_price[0], deviation });
            }
        });
        if asian.steps.len() == problem.dimension() { Ok(asian) } else { Err(refusal()) }
    }
}
