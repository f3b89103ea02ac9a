//! Curves, cash dividends, rebates, theta and local volatility.

use serde_json::{Value, json};
use tiltmc::engine::math::normal::{cdf, pdf};
use tiltmc::engine::math::quadrature::Rule;
use tiltmc::engine::math::root::brent;
use tiltmc::{Figure, Greek};

use crate::draw::Draw;
use crate::sweep::case::Case;
use crate::sweep::references::{Lognormal, Ramp, fields};

/// The relative bump of a reference's times, for theta.
const BUMP: f64 = 1e-4;
/// The room for the fit of a local volatility between and beyond its quotes, relative to a price.
const FIT: f64 = 1e-4;

/// A rate that is constant between random nodes.
struct Steps {
    ends: [f64; 3],
    rates: [f64; 3],
}

impl Steps {
    fn new(draw: &mut Draw, maturity: f64, low: f64, high: f64) -> Self {
        let ends = [(0.1, 0.3), (0.4, 0.7), (0.8, 1.5)].map(|(from, to)| maturity * draw.uniform(from, to));
        Self { ends, rates: ends.map(|_| draw.uniform(low, high)) }
    }

    fn integral(&self, time: f64) -> f64 {
        let changes = (1..3).map(|k| (self.rates[k] - self.rates[k - 1]) * (time - self.ends[k - 1]).max(0.0));
        self.rates[0] * time + changes.sum::<f64>()
    }

    /// The curve of its means up to each node, to this power.
    fn curve(&self, power: f64) -> Value {
        json!({"times": self.ends, "values": self.ends.map(|end| (self.integral(end) / end).powf(power))})
    }
}

fn european(draw: &mut Draw, model: &Value, maturity: f64, reach: f64) -> Value {
    let (kind, side) = (draw.pick(&["vanilla", "digital"]), draw.side());
    json!({"kind": kind, "type": side, "strike": draw.level(model, maturity, -reach, reach), "maturity": maturity})
}

/// A European under curves of rates, yields and volatilities, paid late.
pub(super) fn curves(draw: &mut Draw) -> Case {
    let (mut model, maturity) = (draw.black_scholes(), draw.maturity());
    let [rate, dividend, variance] =
        [(-0.02, 0.1), (0.0, 0.06), (0.005, 0.2)].map(|(low, high)| Steps::new(draw, maturity, low, high));
    (model["rate"], model["dividend"], model["volatility"]) =
        (rate.curve(1.0), dividend.curve(1.0), variance.curve(0.5));
    let (mut payoff, payment) = (european(draw, &model, maturity, 5.0), maturity + draw.uniform(0.0, 0.3));
    payoff["payment"] = payment.into();
    let total = variance.integral(maturity);
    let centre = Lognormal::of(&model).start + rate.integral(maturity) - dividend.integral(maturity) - 0.5 * total;
    let truth = (-rate.integral(payment)).exp() * Ramp::of(&payoff).mean(centre, total.sqrt());
    Case::known(&model, payoff, truth)
}

/// A European on a price that drops once by cash, by quadrature over the price just before.
pub(super) fn cash_dividend(draw: &mut Draw) -> Case {
    let (mut model, maturity) = (draw.black_scholes(), draw.maturity());
    let (time, amount) = (maturity * draw.uniform(0.1, 0.8), draw.scale(0.5, 15.0));
    let (payoff, law) = (european(draw, &model, maturity, 2.5), Lognormal::of(&model));
    model["cash_dividends"] = json!([{"time": time, "amount": amount}]);
    let (ramp, centre, deviation) = (Ramp::of(&payoff), law.start + law.drift * time, law.volatility * time.sqrt());
    let given =
        |z: f64| Lognormal { start: ((centre + deviation * z).exp() - amount).ln(), ..law }.mean(ramp, maturity - time);
    // Below this normal the price is wiped out. The panels are finest just above it, where the logarithm is steep.
    let (ruin, rule) = ((amount.ln() - centre) / deviation, Rule::legendre(16));
    let (low, panels) = (ruin.max(-12.0), 200);
    let edge = |k: u32| low + (12.0 - low) * (f64::from(k) / f64::from(panels)).powi(2);
    let alive: f64 =
        (0..panels).flat_map(|k| rule.points(edge(k), edge(k + 1))).map(|(z, w)| w * pdf(z) * given(z)).sum();
    let wiped = if payoff["type"] == "put" { ramp.constant * cdf(ruin) } else { 0.0 };
    Case::known(&model, payoff, law.discount(maturity) * (alive + wiped))
}

/// The value of a barrier option with a rebate, whose maturity is `time`, under a `black-scholes` section.
fn with_rebate(model: &Value, payoff: &Value, time: f64) -> f64 {
    let (law, ramp, barrier) = (Lognormal::of(model), Ramp::of(payoff), &payoff["barrier"]);
    let [lower, upper, rebate] = fields(barrier, ["lower", "upper", "rebate"]);
    let (corridor, side) =
        if upper > 0.0 { ([f64::NEG_INFINITY, upper.ln()], 1.0) } else { ([lower.ln(), f64::INFINITY], -1.0) };
    let surviving = law.surviving(ramp, corridor, time);
    if barrier["knock"] == "in" {
        let cash = Ramp { constant: rebate, slope: 0.0, range: corridor };
        return law.discount(time) * (law.mean(ramp, time) - surviving + law.surviving(cash, corridor, time));
    }
    // E exp(−rτ) over the first passages τ before the maturity.
    let (distance, toward, variance) =
        ((lower.max(upper).ln() - law.start).abs(), side * law.drift, law.volatility.powi(2));
    let speed = (toward * toward + 2.0 * law.rate * variance).sqrt();
    let part = |speed: f64| {
        (distance * (toward - speed) / variance).exp() * cdf((speed * time - distance) / (variance * time).sqrt())
    };
    law.discount(time) * surviving + rebate * (part(speed) + part(-speed))
}

/// A continuous barrier with a rebate, and its theta.
pub(super) fn rebate(draw: &mut Draw) -> Case {
    let (mut model, maturity) = (draw.black_scholes(), draw.maturity());
    model["rate"] = draw.uniform(0.0, 0.1).into();
    let (name, low, high) = draw.pick(&[("lower", -2.5, -0.2), ("upper", 0.2, 2.5)]);
    let (mut payoff, amount) = (european(draw, &model, maturity, 1.5), draw.scale(0.2, 10.0));
    payoff["barrier"] =
        json!({"knock": draw.pick(&["in", "out"]), name: draw.level(&model, maturity, low, high), "rebate": amount});
    let [shorter, truth, longer] = [-BUMP, 0.0, BUMP].map(|bump| with_rebate(&model, &payoff, maturity * (1.0 + bump)));
    let mut case = Case::known(&model, payoff, truth).within(1e-6 * amount);
    let theta = (shorter - longer) / (2.0 * BUMP * maturity);
    case.greeks.push((Greek::Theta, Figure::new(theta, 1e-5 * (theta.abs() + amount / maturity))));
    case
}

/// A European or a knock-out under quotes from a displaced diffusion, in which S + a constant is lognormal.
pub(super) fn local_vol(draw: &mut Draw) -> Case {
    let (maturity, shift, deviation) = (draw.maturity(), draw.uniform(-30.0, 60.0), draw.uniform(0.06, 0.22));
    let lognormal = |spot: f64, volatility: f64| Lognormal::of(&json!({"spot": spot, "volatility": volatility}));
    let (spot, volatility) = (100.0, deviation / maturity.sqrt());
    let law = lognormal(spot + shift, volatility * spot / (spot + shift));
    let level = |z: f64, time: f64| (law.start + z * law.volatility * time.sqrt()).exp() - shift;
    let option = |kind: &str, side: &str, strike: f64| json!({"kind": kind, "type": side, "strike": strike, "maturity": maturity});
    let implied = |strike: f64, time: f64| {
        let ramp = |strike: f64, is_put| Ramp::of(&option("vanilla", if is_put { "put" } else { "call" }, strike));
        let price = law.mean(ramp(strike + shift, strike < spot), time);
        let gap = |trial: f64| lognormal(spot, trial).mean(ramp(strike, strike < spot), time) / price - 1.0;
        brent(gap, 0.4 * volatility, 3.0 * volatility, 1e-13)
    };
    let times = [0.2, 0.5, 1.1].map(|share| maturity * share * draw.uniform(0.95, 1.2));
    let strikes = times.map(|time| (-8..=8).map(|k| level(0.5 * f64::from(k), time)).collect::<Vec<_>>());
    let rows = [0, 1, 2].map(|k| strikes[k].iter().map(|&strike| implied(strike, times[k])).collect::<Vec<_>>());
    let model = json!({"kind": "local-vol", "spot": spot, "rate": 0, "surface": {"times": times, "strikes": strikes, "volatilities": rows}});

    let (kind, side, strike) =
        (draw.pick(&["vanilla", "digital"]), draw.side(), level(draw.uniform(-2.0, 2.0), maturity));
    let (mut payoff, ramp) = (option(kind, side, strike), Ramp::of(&option(kind, side, strike + shift)));
    let mut truth = law.mean(ramp, maturity);
    if draw.pick(&[false, true]) {
        let (name, toward) = if side == "call" { ("lower", -1.0) } else { ("upper", 1.0) };
        let barrier = level(toward * draw.uniform(0.3, 1.5), maturity);
        let edge = (barrier + shift).ln();
        payoff["barrier"] = json!({"knock": "out", name: barrier});
        truth =
            law.surviving(ramp, if toward < 0.0 { [edge, f64::INFINITY] } else { [f64::NEG_INFINITY, edge] }, maturity);
    }
    Case::known(&model, payoff, truth).within(FIT * truth)
}
