//! From the options that a file lists to volatilities at strikes that are prices, on the job's own forward F.
//!
//! A call's forward delta Δ has the strike F·exp(σ²T/2 − σ√T·Φ⁻¹(Δ)). Of a call and a put at one strike, the one out of
//! the money counts: its price is all time value, and its market is the tighter.

use implied_vol::{DefaultSpecialFn, ImpliedBlackVolatility};
use is_core::{Code, Finding};
use is_math::{normal, sort};

use super::listed::{EXPIRED, Listed, NO_VOLATILITY, QUOTED, Quote};
use crate::forward::Forward;
use crate::reader::Reader;
use crate::source::{Refusal, Result, Source, Strikes};
use crate::symbol::Right;
use crate::times::Time;

/// A moneyness above this is a percentage.
const MAX_MONEYNESS: f64 = 10.0;
/// The strikes nearest the forward at which calls and puts are compared.
const COMPARED: usize = 5;
/// Calls and puts whose volatilities differ by more than this, beyond their spreads, get a finding.
const NOTED_GAP: f64 = 0.005;
/// A wider spread says as little as this one.
const MAX_SPREAD: f64 = 1.0;

/// A quote as the model takes it.
pub(super) struct Implied {
    pub(super) time: Time,
    pub(super) strike: f64,
    pub(super) volatility: f64,
    /// How far the volatility may be off.
    pub(super) spread: f64,
}

/// A volatility and half its spread, or why there is none.
type Level = std::result::Result<(f64, f64), &'static str>;

fn needs_forward(source: &Source) -> Refusal {
    source.refuse("the quotes are read on the model's forward", "check its `spot`, `rate` and dividends")
}

/// The volatilities of `options`, by expiry and strike.
pub(super) fn volatilities(
    reader: &mut Reader,
    mut options: Vec<Listed>,
    strikes: Strikes,
    forward: Option<&Forward>,
) -> Result<Vec<Implied>> {
    let source = reader.source;
    if strikes != Strikes::Price {
        to_prices(source, &mut options, strikes, forward.ok_or_else(|| needs_forward(source))?)?;
    }
    sort::by(&mut options, |a, b| a.time.years.total_cmp(&b.time.years).then(a.strike.total_cmp(&b.strike)));
    let (mut quotes, mut gaps, mut in_the_money) = (Vec::new(), Vec::new(), (0, 0));
    for smile in options.chunk_by(|a, b| a.time.years == b.time.years) {
        let time = &smile[0].time;
        let is_bare = smile.iter().all(|option| option.right.is_none());
        let market = match forward.map(|forward| (forward.at(time.years), forward.discount(time.years))) {
            Some((level, discount)) if level > 0.0 => Market { time: time.years, forward: level, discount },
            _ if is_bare => Market { time: time.years, forward: f64::NAN, discount: 1.0 },
            _ => return Err(needs_forward(source)),
        };
        for (option, intrinsic) in smile.iter().map(|option| (option, market.intrinsic(option))) {
            if let (Ok(Quote::Price(price, _)), true) = (option.quote, intrinsic > 0.0 && time.years > 0.0) {
                in_the_money = (in_the_money.0 + 1, in_the_money.1 + usize::from(price < 0.5 * intrinsic));
            }
        }
        let gap = market.gap(smile);
        gaps.push((gap, time));
        for options in smile.chunk_by(|a, b| a.strike == b.strike) {
            let (counted, other) = market.choose(options);
            other
                .iter()
                .for_each(|option| reader.reading.leave_out("beside the other type at their strike", option.line));
            for option in counted {
                match market.level(option) {
                    Ok((volatility, spread)) => {
                        // Where the puts give way to the calls, no smile can follow both.
                        let join =
                            if gap > 0.0 { gap * (-market.deviations(option, volatility).powi(2)).exp() } else { 0.0 };
                        let spread = (spread + 0.5 * join).min(MAX_SPREAD);
                        quotes.push(Implied { time: time.clone(), strike: option.strike, volatility, spread });
                    }
                    Err(reason) => reader.reading.leave_out(reason, option.line),
                }
            }
        }
    }
    if 3 * in_the_money.1 > in_the_money.0 {
        let cause = "many options in the money cost under half of what they would pay now, so the prices are not in the \
                     currency of the strikes, or the spot is another's";
        return Err(source.refuse(cause, "check `spot`, or read volatilities in place of prices"));
    }
    gaps.retain(|gap| gap.0 > NOTED_GAP);
    sort::descending(&mut gaps, |gap| gap.0);
    if let Some((widest, time)) = gaps.first() {
        let message = format!(
            "at {} of the expiries the volatilities of calls and puts at the money disagree, by up to {:.1} points at \
             {time}; the fit joins them there, so check the spot, rates and dividends against put-call parity",
            gaps.len(),
            100.0 * widest,
        );
        reader.reading.findings.push(Finding::new(Code::QuotesMoved, message));
    }
    Ok(quotes)
}

/// Turns strikes that are moneynesses or deltas, as fractions or percentages, into prices.
fn to_prices(source: &Source, options: &mut [Listed], strikes: Strikes, forward: &Forward) -> Result<()> {
    let mut sizes: Vec<f64> = options.iter().map(|option| option.strike.abs()).collect();
    let middle = sizes.len() / 2;
    let limit = if strikes == Strikes::Delta { 1.0 } else { MAX_MONEYNESS };
    let in_percent = !sizes.is_empty() && sort::select(&mut sizes, middle) > limit;
    for option in options {
        // A name such as ATM is a fraction already.
        let is_named = option.strike.abs() < 1.0 || option.strike == 1.0 && strikes == Strikes::Moneyness;
        let (level, time) =
            (option.strike / if in_percent && !is_named { 100.0 } else { 1.0 }, option.time.years.max(0.0));
        let delta = if level < 0.0 || option.right == Some(Right::Put) { 1.0 - level.abs() } else { level };
        option.strike = match option.quote {
            _ if strikes == Strikes::Moneyness => level * forward.spot,
            Ok(Quote::Volatility(volatility, _) | Quote::VolatilityBesidePrices(volatility, _))
                if delta > 0.0 && delta < 1.0 =>
            {
                let deviation = volatility * time.sqrt();
                forward.at(time) * (deviation * (0.5 * deviation - normal::inverse_cdf(delta))).exp()
            }
            Ok(_) => {
                let cause = format!("row {} has no volatility at a delta between 0 and 100%", option.line);
                return Err(source.refuse(cause, "check `strikes`"));
            }
            Err(_) => 0.0,
        };
    }
    Ok(())
}

/// What the options of one expiry are read against.
struct Market {
    time: f64,
    forward: f64,
    discount: f64,
}

impl Market {
    fn intrinsic(&self, option: &Listed) -> f64 {
        let sign = if option.right == Some(Right::Put) { -1.0 } else { 1.0 };
        self.discount * (sign * (self.forward - option.strike)).max(0.0)
    }

    /// How far an option is from the money.
    fn deviations(&self, option: &Listed, volatility: f64) -> f64 {
        (option.strike / self.forward).ln() / (volatility * self.time.sqrt())
    }

    /// Of the options at one strike, those that count and the others. One in the money stands in for a faulty twin only
    /// within a deviation of the forward.
    fn choose<'a>(&self, options: &'a [Listed]) -> (Vec<&'a Listed>, Vec<&'a Listed>) {
        let inside = Some(if options[0].strike < self.forward { Right::Call } else { Right::Put });
        let (out, within): (Vec<_>, Vec<_>) = options.iter().partition(|option| option.right != inside);
        let is_near =
            |option: &&Listed| self.level(option).is_ok_and(|level| self.deviations(option, level.0).abs() < 1.0);
        if out.is_empty() || out.iter().all(|option| option.quote.is_err()) && within.iter().any(is_near) {
            ([out, within].concat(), Vec::new())
        } else {
            (out, within)
        }
    }

    /// An option's volatility, and half its spread in volatility.
    fn level(&self, option: &Listed) -> Level {
        let is_call = option.right.map_or(option.strike >= self.forward, |right| right == Right::Call);
        // Black's price and vega.
        let black = |volatility: f64| {
            let (deviation, sign) = (volatility * self.time.sqrt(), if is_call { 1.0 } else { -1.0 });
            let d = 0.5 * deviation - self.deviations(option, volatility);
            let price =
                sign * (self.forward * normal::cdf(sign * d) - option.strike * normal::cdf(sign * (d - deviation)));
            (self.discount * price, self.discount * self.forward * normal::pdf(d) * self.time.sqrt())
        };
        let bounded = |spread: f64| if spread.is_nan() { 0.0 } else { spread.min(MAX_SPREAD) };
        match option.quote? {
            _ if self.time < 0.0 => Err(EXPIRED),
            Quote::Volatility(volatility, half) => Ok((volatility, half)),
            Quote::VolatilityBesidePrices(volatility, share) => {
                let (price, vega) = black(volatility);
                Ok((volatility, bounded(share * price / vega)))
            }
            Quote::Price(..) if self.time == 0.0 => Err(EXPIRED),
            Quote::Price(price, half) => {
                let terms =
                    ImpliedBlackVolatility::builder().forward(self.forward).strike(option.strike).expiry(self.time);
                let found = terms.option_price(price / self.discount).is_call(is_call).build();
                let found = found.and_then(|terms| terms.calculate::<DefaultSpecialFn>());
                let volatility = found.filter(|&found| found > QUOTED.0 && found <= QUOTED.1).ok_or(NO_VOLATILITY)?;
                Ok((volatility, bounded(half / black(volatility).1)))
            }
        }
    }

    /// By how much the volatilities of a call and a put differ near the forward, beyond their spreads: the median over
    /// the nearest strikes that have both. It is 0 if the forward is the market's.
    fn gap(&self, smile: &[Listed]) -> f64 {
        let mut strikes: Vec<&[Listed]> = smile.chunk_by(|a, b| a.strike == b.strike).collect();
        sort::ascending(&mut strikes, |options| (options[0].strike - self.forward).abs());
        let gap = |options: &&[Listed]| {
            let level =
                |right| options.iter().filter(|option| option.right == Some(right)).find_map(|o| self.level(o).ok());
            let (call, put) = (level(Right::Call)?, level(Right::Put)?);
            Some(((call.0 - put.0).abs() - 0.5 * (call.1 + put.1)).max(0.0))
        };
        let mut gaps: Vec<f64> = strikes.iter().filter_map(gap).take(COMPARED).collect();
        let middle = gaps.len() / 2;
        if gaps.is_empty() || self.time <= 0.0 { 0.0 } else { sort::select(&mut gaps, middle) }
    }
}
