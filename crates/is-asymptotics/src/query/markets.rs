//! The topics on diffusions: barriers, smiles and long-run investment.

use super::{Answer, Arguments, Parameter, Topic};
use crate::{
    diffusion::Diffusion,
    error::{Error, Result, computed, non_negative, positive, require},
    geodesic::StochasticVolatility,
    heston::Heston,
    outperformance::Market,
};

const VARIANCE: Parameter = Parameter::new("variance", "The variance today", &[0.04]);
const VOL_OF_VARIANCE: Parameter = Parameter::new("vol_of_variance", "The volatility of the variance", &[0.2]);
const CORRELATION: Parameter = Parameter::new("correlation", "The correlation of price and variance", &[-0.4]);
const LOG_MONEYNESS: Parameter =
    Parameter::new("log_moneyness", "ln(strike/spot) of each option", &[-0.2, -0.1, 0.1, 0.2]).list();

const SMILE: &str = "As the maturity t goes to 0, an out-of-the-money price falls like exp(-decay_rate/t).";

pub(super) const TOPICS: &[Topic] = &[
    Topic {
        name: "barrier",
        summary: "Distance to a barrier, and the action and most likely path of a small-noise diffusion",
        parameters: &[
            Parameter::new("spot", "The level S today", &[100.0]),
            Parameter::new("barrier", "The level to touch, above or below", &[180.0]),
            Parameter::new("volatility", "The noise is volatility * S^elasticity", &[0.2]),
            Parameter::new("maturity", "The time allowed, in years", &[0.25]),
            Parameter::new("elasticity", "From 0 to 3: 1 is lognormal, 0.5 square-root, 0 normal", &[]).or(1.0),
            Parameter::new("drift", "The drift is drift * S + mean_reversion * (long_run_level - S)", &[]).or(0.0),
            Parameter::new("mean_reversion", "The speed of reversion to the long-run level", &[]).or(0.0),
            Parameter::new("long_run_level", "The level reverted to; required with mean reversion", &[]).optional(),
            Parameter::new("steps", "The steps in the reported path, at most 1000", &[]).or(4.0),
        ],
        evaluate: barrier,
    },
    Topic {
        name: "heston-moment",
        summary: "Moments of the price under Heston, and the times at which they explode",
        parameters: &[
            VARIANCE,
            Parameter::new("mean_reversion", "The speed at which the variance reverts", &[1.0]),
            Parameter::new("long_run_variance", "The variance reverted to", &[0.04]),
            VOL_OF_VARIANCE,
            CORRELATION,
            Parameter::new("maturity", "The date of the moments, in years", &[1.0]),
            Parameter::new("power", "The order of each moment", &[-10.0, 2.0, 20.0]).list(),
        ],
        evaluate: heston_moment,
    },
    Topic {
        name: "heston-smile",
        summary: "Rate function and short-maturity smile under Heston",
        parameters: &[VARIANCE, VOL_OF_VARIANCE, CORRELATION, LOG_MONEYNESS],
        evaluate: heston_smile,
    },
    Topic {
        name: "geodesic-smile",
        summary: "Short-maturity smile under uncorrelated stochastic volatility, from the geodesic",
        parameters: &[
            Parameter::new("volatility", "The volatility today", &[0.2]),
            Parameter::new("vol_of_volatility", "Its noise is vol_of_volatility * volatility^elasticity", &[0.5]),
            Parameter::new("elasticity", "From 0 to 3: 1 is lognormal, 0 Heston, 2 the 3/2 model", &[]).or(1.0),
            LOG_MONEYNESS,
        ],
        evaluate: geodesic_smile,
    },
    Topic {
        name: "outperformance",
        summary: "Best long-run chance of beating a growth target, and the holding that attains it",
        parameters: &[
            Parameter::new("target", "The growth rate of wealth to beat", &[0.2]),
            Parameter::new("rate", "The return on cash", &[0.02]),
            Parameter::new("drift", "The expected return on the stock", &[0.1]),
            Parameter::new("volatility", "The volatility of the stock", &[0.2]),
            Parameter::new("mean_reversion", "The speed at which a factor reverts; required with a loading", &[])
                .optional(),
            Parameter::new("rate_loading", "The change in the rate for a unit of the factor", &[]).or(0.0),
            Parameter::new("drift_loading", "The change in the drift for a unit of the factor", &[]).or(0.0),
        ],
        evaluate: outperformance,
    },
];

fn elasticity(given: &Arguments) -> Result<f64> {
    let elasticity = given.number("elasticity")?;
    require("elasticity", elasticity, (0.0..=3.0).contains(&elasticity), "from 0 to 3")
}

/// A row for each number in the list `name`.
fn rows(given: &Arguments, name: &'static str, row: impl Fn(f64) -> Result<Vec<f64>>) -> Result<Vec<Vec<f64>>> {
    given.list(name)?.iter().copied().map(row).collect()
}

fn barrier(given: &Arguments) -> Result<Answer> {
    let (spot, barrier, elasticity) = (given.number("spot")?, given.number("barrier")?, elasticity(given)?);
    if elasticity > 0.0 {
        positive("spot", spot)?;
        if elasticity < 1.0 { non_negative("barrier", barrier) } else { positive("barrier", barrier) }?;
    }
    let volatility = positive("volatility", given.number("volatility")?)?;
    let growth = given.number("drift")?;
    let speed = non_negative("mean_reversion", given.number("mean_reversion")?)?;
    let centre = match given.optional("long_run_level") {
        None if speed > 0.0 => return Err(Error::at("long_run_level", "is required with mean reversion")),
        level => level.unwrap_or(0.0),
    };
    let diffusion = Diffusion::new(|s| growth * s + speed * (centre - s), |s: f64| volatility * s.powf(elasticity));
    let steps = usize::try_from(given.count("steps")?).unwrap_or(usize::MAX);
    let passage = diffusion.passage(spot, barrier, given.number("maturity")?, steps)?;
    let path = passage.path.iter().map(|point| vec![point.time, point.level, point.shift]).collect();
    Ok(Answer::new("For small noise, the probability of touching the barrier in time is of the order of exp(-action).")
        .with("distance", diffusion.distance(spot, barrier)?)
        .with("action", passage.action)
        .with_table(&["time", "level", "shift"], path)
        .allowing_infinite(&["shift"]))
}

fn heston(given: &Arguments) -> Result<Heston> {
    Heston::new(given.number("variance")?, given.number("vol_of_variance")?, given.number("correlation")?)
}

fn heston_moment(given: &Arguments) -> Result<Answer> {
    let model =
        heston(given)?.with_mean_reversion(given.number("mean_reversion")?, given.number("long_run_variance")?)?;
    let maturity = given.number("maturity")?;
    let rows = rows(given, "power", |p| Ok(vec![p, model.log_moment(p, maturity)?, model.explosion_time(p)?]))?;
    Ok(Answer::new("log_moment is ln E(price/forward)^power at maturity. It is infinite from the explosion time on.")
        .with_table(&["power", "log_moment", "explosion_time"], rows)
        .allowing_infinite(&["log_moment", "explosion_time"]))
}

fn heston_smile(given: &Arguments) -> Result<Answer> {
    let model = heston(given)?;
    let rows = rows(given, "log_moneyness", |x| {
        let saddle = model.saddle(x)?;
        Ok(vec![x, model.implied_volatility(x)?, saddle.decay_rate, saddle.tilt])
    })?;
    let (least, greatest) = model.tilt_range();
    Ok(Answer::new(SMILE)
        .with("min_tilt", least)
        .with("max_tilt", greatest)
        .with_table(&["log_moneyness", "implied_volatility", "decay_rate", "tilt"], rows))
}

fn geodesic_smile(given: &Arguments) -> Result<Answer> {
    let (today, elasticity) = (positive("volatility", given.number("volatility")?)?, elasticity(given)?);
    let scale = positive("vol_of_volatility", given.number("vol_of_volatility")?)?;
    // A state relative to today's volatility keeps the scan the same in any units.
    let relative = scale * today.powf(elasticity - 1.0);
    let model = StochasticVolatility::new(1.0, |y| today * y, |y: f64| relative * y.powf(elasticity))
        .map_err(|_| Error::extreme("the geodesic"))?;
    let rows = rows(given, "log_moneyness", |x| {
        let volatility = model.implied_volatility(x)?;
        let distance = computed("the distance", x.abs() / volatility)?;
        Ok(vec![x, volatility, 0.5 * distance * distance, distance])
    })?;
    Ok(Answer::new(SMILE).with_table(&["log_moneyness", "implied_volatility", "decay_rate", "distance"], rows))
}

fn outperformance(given: &Arguments) -> Result<Answer> {
    let market = Market::black_scholes(given.number("rate")?, given.number("drift")?, given.number("volatility")?)?;
    let (rate_loading, drift_loading) = (given.number("rate_loading")?, given.number("drift_loading")?);
    let market = match given.optional("mean_reversion") {
        Some(speed) => market.with_factor(speed, rate_loading, drift_loading)?,
        None if rate_loading == 0.0 && drift_loading == 0.0 => market,
        None => return Err(Error::at("mean_reversion", "is required with a loading on the factor")),
    };
    let policy = market.outperform(given.number("target")?)?;
    Ok(Answer::new("With this share of wealth in the stock, the chance over T years falls like exp(-decay_rate T).")
        .with("decay_rate", policy.decay_rate)
        .with("holding", policy.holding)
        .with("holding_loading", policy.holding_loading)
        .with("tilt", policy.tilt)
        .with("kelly_growth", policy.kelly_growth))
}
