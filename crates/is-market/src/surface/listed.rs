//! An option as its file lists it, and the cells that every layout of a surface has.

use is_math::sort;
use is_tables::{Decimal, Row};

use crate::header::Header;
use crate::reader::{self, Scale};
use crate::source::{Result, Source, Strikes, add};
use crate::symbol::Right;
use crate::times::Time;
use crate::vocabulary::VOLATILITIES;

pub(super) const PLACEHOLDER: &str = "with a placeholder for a quote";
pub(super) const ONE_SIDED: &str = "with no bid or no ask";
pub(super) const CROSSED: &str = "with the bid above the ask";
pub(super) const UNTRADED: &str = "not traded for a week";
pub(super) const EXPIRED: &str = "expired";
pub(super) const NO_VOLATILITY: &str = "with a price that no volatility gives";
/// The reasons for leaving a quote out that a result reports. An empty cell is no quote to begin with.
pub(super) const FAULTS: [&str; 6] = [PLACEHOLDER, ONE_SIDED, CROSSED, UNTRADED, EXPIRED, NO_VOLATILITY];
pub(super) const EMPTY: &str = "with no quote";
/// No market quotes a volatility outside these. Vendors put 0, 1e-5 or 0.001 where their search failed.
pub(super) const QUOTED: (f64, f64) = (1e-3, 5.0);
/// Whole numbers with no unit beyond this are more likely days or months than the years to an expiry.
pub(super) const LONGEST: f64 = 15.0;
/// If no volatility is above this, the numbers under a percent sign are likely fractions already.
const LEAST_LEVEL: f64 = 0.01;

/// A call, a put, or a quote that stands for both.
pub(super) struct Listed {
    pub(super) line: u64,
    pub(super) time: Time,
    /// As the file has it, which may be a moneyness or a delta.
    pub(super) strike: f64,
    pub(super) right: Option<Right>,
    /// Or why it has none.
    pub(super) quote: std::result::Result<Quote, &'static str>,
}

/// The middle of a market.
#[derive(Clone, Copy)]
pub(super) enum Quote {
    /// A volatility, with half the distance from its bid to its ask.
    Volatility(f64, f64),
    /// A volatility, with half the distance from the bid to the ask of its price, as a fraction of that price.
    VolatilityBesidePrices(f64, f64),
    /// A price, with half the distance from its bid to its ask.
    Price(f64, f64),
}

/// A cell's volatility, or why it has none.
pub(super) fn volatility(scale: Scale, row: &Row, column: usize) -> Result<std::result::Result<f64, &'static str>> {
    Ok(match row.text(column) {
        "" => Err(EMPTY),
        text if text.starts_with("#N/A") => Err(PLACEHOLDER),
        _ => scale.read(row, column)?.filter(|&value| value > QUOTED.0 && value <= QUOTED.1).ok_or(PLACEHOLDER),
    })
}

/// Refuses `cells` whose middle volatility is one that no market has. A few such are left out later.
pub(super) fn check_unit<'a>(
    source: &Source,
    scale: Scale,
    cells: impl Iterator<Item = (&'a Row, usize)>,
) -> Result<()> {
    let read = cells.filter_map(|(row, column)| Some((scale.read(row, column).ok()??, row, column)));
    let mut read: Vec<_> = read.filter(|cell| cell.0 > QUOTED.0).collect();
    sort::ascending(&mut read, |cell| cell.0);
    let Some((&(middle, row, column), highest)) = read.get(read.len() / 2).zip(read.last()) else { return Ok(()) };
    if highest.0 < LEAST_LEVEL && source.unit.is_none() && scale.is_stated(row, column) && !row.is_percent(column) {
        let advice =
            format!("if they are fractions, drop the unit from the header; if not, {}", add("unit = \"percent\""));
        return Err(row.error(column, "every volatility is below 1%").with_fix(advice).into());
    }
    scale.check((row, column), middle, VOLATILITIES.range, VOLATILITIES.noun)
}

/// A strike with a name.
#[derive(Clone, Copy)]
pub(super) enum Named {
    AtTheMoney,
    /// A call's delta, as a fraction.
    Delta(f64),
}

/// The strike that `text` names: `ATM`, or a delta such as `25C`, `10DP` or `25D Put`.
pub(super) fn named_strike(text: &str) -> Option<Named> {
    let text = text.to_lowercase().replace("delta", "d").replace([' ', '_', '-', '%'], "");
    if text == "atm" {
        return Some(Named::AtTheMoney);
    }
    let (size, rest) = text.split_at(text.find(|c: char| c.is_alphabetic() || !c.is_ascii())?);
    let size = Decimal::Point.parse(size).ok()? / 100.0;
    let right = Right::of_word(rest.trim_start_matches(['d', 'δ']))?;
    Some(Named::Delta(if right == Right::Call { size } else { 1.0 - size }))
}

/// A cell's strike, moneyness or delta. The last two may be fractions or percentages.
pub(super) fn strike(row: &Row, column: usize, strikes: Strikes) -> Result<f64> {
    let (cause, advice) = match (named_strike(row.text(column)), strikes) {
        (Some(Named::AtTheMoney), Strikes::Moneyness) => return Ok(1.0),
        // The strike of a straddle with no delta.
        (Some(Named::AtTheMoney), Strikes::Delta) => return Ok(0.5),
        (Some(Named::Delta(delta)), Strikes::Delta) => return Ok(delta),
        (Some(_), _) => ("the strike is no price", add("strikes = \"delta\"") + ", or else \"moneyness\""),
        (None, Strikes::Price) if row.is_percent(column) => ("the strike is a percentage", SAY_MONEYNESS.to_owned()),
        _ if reader::is_gap(row.text(column)) => {
            ("the quote has no strike", "fill it in, or remove the row".to_owned())
        }
        _ => return Ok(row.number(column)?),
    };
    Err(row.error(column, cause).with_fix(advice).into())
}

pub(super) const SAY_MONEYNESS: &str = "add `strikes = \"moneyness\"` beside `file` if they are strikes over the spot";

/// What the strikes under these `headers` are; `None` if nothing says. A header that names moneyness or delta does not
/// say which of their definitions it means, so the job must.
pub(super) fn strikes(source: &Source, headers: &[Header]) -> Result<Option<Strikes>> {
    let any = |test: fn(&Header) -> bool| headers.iter().any(test);
    let is_relative = |header: &Header| {
        let in_percent = header.unit == Some(is_tables::Unit::Percent) && !header.mentions("vol vols volatility iv");
        header.mentions("moneyness relative") || header.has("ks kf") || in_percent && header.has("strike strikes k")
    };
    match source.strikes {
        Some(strikes) => Ok(Some(strikes)),
        None if any(|header| header.mentions("delta deltas")) => {
            Err(source
                .refuse("the strikes are deltas", add("strikes = \"delta\"") + " if they are a call's forward delta"))
        }
        None if any(is_relative) => Err(source.refuse("the strikes are relative", SAY_MONEYNESS)),
        None => Ok(any(|header| header.mentions("strike strikes strikeprice k")).then_some(Strikes::Price)),
    }
}

/// The strikes in words.
pub(super) fn describe(strikes: Strikes) -> &'static str {
    match strikes {
        Strikes::Price => "strikes, as prices",
        Strikes::Moneyness => "strikes over the spot",
        Strikes::Delta => "strikes, as a call's forward delta",
    }
}
