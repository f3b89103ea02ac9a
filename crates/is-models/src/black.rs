//! Black's formula for the option out of the money on a forward of 1, struck at exp(`moneyness`), undiscounted.

use implied_vol::{DefaultSpecialFn, ImpliedBlackVolatility};
use is_math::normal;

/// A quote worth less than this many deviations' worth of the forward, some 5.3 deviations out, is not fitted.
const LEAST_PRICE: f64 = 1e-8;

/// Whether the option is worth enough for its volatility to be fitted. Puts and calls are judged alike.
pub(crate) fn has_price(moneyness: f64, volatility: f64, time: f64) -> bool {
    time > 0.0 && price(moneyness, volatility, time) * (-0.5 * moneyness).exp() > LEAST_PRICE * volatility * time.sqrt()
}

/// The price.
pub(crate) fn price(moneyness: f64, volatility: f64, time: f64) -> f64 {
    let (deviation, sign) = (volatility * time.sqrt(), if moneyness < 0.0 { -1.0 } else { 1.0 });
    let d = 0.5 * deviation - moneyness / deviation;
    sign * (normal::cdf(sign * d) - moneyness.exp() * normal::cdf(sign * (d - deviation)))
}

/// Its derivative in the volatility.
pub(crate) fn vega(moneyness: f64, volatility: f64, time: f64) -> f64 {
    let deviation = volatility * time.sqrt();
    normal::pdf(0.5 * deviation - moneyness / deviation) * time.sqrt()
}

/// The volatility that gives `price`, if any does.
pub(crate) fn implied(moneyness: f64, price: f64, time: f64) -> Option<f64> {
    let option = ImpliedBlackVolatility::builder().forward(1.0).strike(moneyness.exp()).expiry(time);
    let option = option.option_price(price).is_call(moneyness >= 0.0).build()?;
    option.calculate::<DefaultSpecialFn>().filter(|volatility| volatility.is_finite())
}
