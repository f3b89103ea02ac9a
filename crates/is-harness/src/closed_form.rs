//! Prices that have a formula, written apart from the engine so that they can check it.
//!
//! Black and Scholes (1973) for shapes made of calls, puts and digitals; Merton (1976), a Poisson mixture of those;
//! the reflection principle for a one-touch paid at maturity; Cox, Ingersoll and Ross (1985) for the bond.

use serde_json::Value;
use tiltmc::engine::math::normal::cdf;

/// The jumps that Merton's series goes up to.
const MOST_JUMPS: u32 = 100;

/// The price of `payoff` under `model`, both sections of a job, if it has a formula here.
pub(crate) fn price(model: &Value, payoff: &Value) -> Option<f64> {
    let (number, maturity) = (|name: &str| model[name].as_f64(), payoff["maturity"].as_f64()?);
    let kind = model["kind"].as_str()?;
    if kind == "cir" {
        return (payoff["kind"] == "zero-bond" && has_only(payoff, &[])).then(|| cir_bond(model, maturity))?;
    }
    let (spot, volatility, rate) = (number("spot")?, number("volatility")?, number("rate")?);
    let forward = spot * ((rate - number("dividend").unwrap_or(0.0)) * maturity).exp();
    let variance = volatility * volatility * maturity;
    let mean = match kind {
        "black-scholes" if payoff.get("barrier").is_some() => one_touch(payoff, spot, forward, variance)?,
        "black-scholes" => european(payoff, forward, variance)?,
        "merton" => {
            let (expected, spread) = (number("jump_intensity")? * maturity, number("jump_volatility")?.powi(2));
            let growth = (number("jump_mean")? + 0.5 * spread).exp();
            let (mut sum, mut chance) = (0.0, (-expected).exp());
            for jumps in (0..MOST_JUMPS).map(f64::from) {
                let forward = forward * growth.powf(jumps) * (expected * (1.0 - growth)).exp();
                sum += chance * european(payoff, forward, variance + jumps * spread)?;
                chance *= expected / (jumps + 1.0);
            }
            (chance < 1e-30).then_some(sum)?
        }
        _ => return None,
    };
    Some((-rate * maturity).exp() * mean).filter(|price| price.is_finite())
}

/// Whether `payoff` has no fields but `kind`, `maturity` and `known`. Any other might change the contract.
fn has_only(payoff: &Value, known: &[&str]) -> bool {
    let mut names = payoff.as_object().into_iter().flatten().map(|(name, _)| name.as_str());
    names.all(|name| ["kind", "maturity"].contains(&name) || known.contains(&name))
}

/// The mean payoff on one lognormal price whose logarithm has this `variance`.
fn european(payoff: &Value, forward: f64, variance: f64) -> Option<f64> {
    let (deviation, side) = (variance.sqrt(), if payoff["type"] == "put" { -1.0 } else { 1.0 });
    let d2 = |strike: f64| (forward / strike).ln() / deviation - 0.5 * deviation;
    let option = |sign: f64, k: f64| sign * (forward * cdf(sign * (d2(k) + deviation)) - k * cdf(sign * d2(k)));
    let strike = || payoff["strike"].as_f64();
    let wing = |index: usize| payoff["strikes"][index].as_f64().map(|strike| option(1.0, strike));
    Some(match payoff["kind"].as_str().filter(|_| has_only(payoff, &["strike", "strikes", "type"]))? {
        "cash" => 1.0,
        "vanilla" | "best-of" | "worst-of" => option(side, strike()?),
        "digital" | "best-of-digital" => cdf(side * d2(strike()?)),
        "straddle" => option(1.0, strike()?) + option(-1.0, strike()?),
        "butterfly" => wing(0)? - 2.0 * wing(1)? + wing(2)?,
        "multistrike" => wing(0)?,
        // On one asset both norms are |X − K₁|, so the payoff is a strangle.
        "pyramid" | "madonna" => {
            let centre = payoff["strikes"][0].as_f64()?;
            option(1.0, centre + strike()?) + option(-1.0, centre - strike()?)
        }
        _ => return None,
    })
}

/// The chance that the price reaches a flat upper level above the spot.
fn one_touch(payoff: &Value, spot: f64, forward: f64, variance: f64) -> Option<f64> {
    let barrier = &payoff["barrier"];
    let is_plain = payoff["kind"] == "cash" && has_only(payoff, &["barrier"]) && barrier["knock"] == "in";
    let level = (barrier["upper"].as_f64()? / spot).ln();
    let (drift, deviation) = ((forward / spot).ln() - 0.5 * variance, variance.sqrt());
    let reflected = (2.0 * drift * level / variance).exp() * cdf(-(level + drift) / deviation);
    (is_plain && has_only(barrier, &["knock", "upper"]) && level > 0.0)
        .then(|| cdf((drift - level) / deviation) + reflected)
}

fn cir_bond(model: &Value, maturity: f64) -> Option<f64> {
    let number = |name: &str| model[name].as_f64();
    let (reversion, variance) = (number("mean_reversion")?, number("volatility")?.powi(2));
    let gamma = (reversion * reversion + 2.0 * variance).sqrt();
    let denominator = (gamma + reversion) * (gamma * maturity).exp_m1() + 2.0 * gamma;
    let base = 2.0 * gamma * (0.5 * (gamma + reversion) * maturity).exp() / denominator;
    let duration = 2.0 * (gamma * maturity).exp_m1() / denominator;
    Some(base.powf(2.0 * reversion * number("long_run_rate")? / variance) * (-duration * number("initial_rate")?).exp())
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    #[test]
    fn the_formulas_give_known_values_and_decline_other_contracts() {
        let model = json!({"kind": "black-scholes", "spot": 50, "volatility": 0.3, "rate": 0.05});
        let mut straddle = json!({"kind": "straddle", "strike": 50, "maturity": 1});
        // Capriotti (2008), table VIII: 11.8009 ± 0.0044.
        assert!((super::price(&model, &straddle).unwrap() - 11.8009).abs() < 0.01);
        straddle["average"] = json!({"fixings": 16});
        assert_eq!(super::price(&model, &straddle), None);
    }
}
