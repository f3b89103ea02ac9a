//! Heston's smile in the limit of short maturities, beside the implied volatilities of simulated prices.
//!
//! As the maturity shrinks the options move far out of the money, where only importance sampling can price them.

use std::error::Error;

use implied_vol::{DefaultSpecialFn, ImpliedBlackVolatility};
use tiltmc::payoffs::{OptionType, Vanilla};
use tiltmc::strategies::Auto;
use tiltmc::{Problem, Run, asymptotics, engine, models};

const VARIANCE: f64 = 0.04;
const MEAN_REVERSION: f64 = 1.15;
const VOL_OF_VARIANCE: f64 = 0.2;
const CORRELATION: f64 = -0.4;

/// The implied volatility at the strike exp(`log_moneyness`) as the maturity goes to 0.
pub(crate) fn limit(log_moneyness: f64) -> Result<f64, Box<dyn Error>> {
    Ok(asymptotics::heston::Heston::new(VARIANCE, VOL_OF_VARIANCE, CORRELATION)?.implied_volatility(log_moneyness)?)
}

/// The simulated price of the option that is out of the money, and its implied volatility.
pub(crate) fn simulated(log_moneyness: f64, maturity: f64) -> Result<(f64, f64), Box<dyn Error>> {
    let model = models::Heston::new(1.0, 0.0, VARIANCE, MEAN_REVERSION, VARIANCE, VOL_OF_VARIANCE, CORRELATION)?;
    let (strike, is_call) = (log_moneyness.exp(), log_moneyness > 0.0);
    let option = Vanilla::new(if is_call { OptionType::Call } else { OptionType::Put }, strike, maturity);
    let price = engine::price(&Problem::new(model, option)?, &Auto::default(), &Run::rel_error(1e-3))?.value;
    let quote = ImpliedBlackVolatility::builder().option_price(price).forward(1.0).strike(strike).expiry(maturity);
    let volatility = quote.is_call(is_call).build().and_then(|quote| quote.calculate::<DefaultSpecialFn>());
    Ok((price, volatility.ok_or("the price has no implied volatility")?))
}

pub(crate) fn main() -> Result<(), Box<dyn Error>> {
    println!("ln(K/S)  maturity  price      implied  limit");
    for log_moneyness in [-0.2, -0.1, 0.1, 0.2] {
        for maturity in [0.1, 0.02, 0.004] {
            let ((price, implied), limit) = (simulated(log_moneyness, maturity)?, limit(log_moneyness)?);
            println!("{log_moneyness:<7}  {maturity:<8}  {price:<9.2e}  {implied:.4}   {limit:.4}");
        }
    }
    Ok(())
}
