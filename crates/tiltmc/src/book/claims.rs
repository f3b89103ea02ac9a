//! What each cell of a row says about its trade.
//!
//! A cell makes *claims* on fields, which are weighed against each other later, or raises a *doubt*: it is not read,
//! and may be a term.

use is_core::params::same_name;
use is_core::{Error, Result};
use is_market::Symbol;
use is_tables::{Decimal, Unit, quoted};
use serde_json::Value;

use super::columns::{Column, Rank, is_same_field};
use super::vocabulary::{self, Meaning};
use super::words::{self, Phrase};
use crate::Job;
use crate::job::keys;

/// Under a vendor's name, a plain number beyond these is a percentage: no volatility is 500%, and no rate 100%.
const LARGEST_FRACTIONS: [(&str, f64); 3] = [("volatility", 5.0), ("rate", 1.0), ("dividend", 1.0)];

/// A script's fields that on any other trade are labels: its state in the booking system, and in India its share.
const COMMON_LABELS: [&str; 2] = ["state", "script"];

/// A cell that is not empty. A date is ISO text.
#[derive(Clone)]
pub(super) struct Cell<'a> {
    pub(super) column: &'a Column,
    pub(super) value: Value,
    /// Whether it shows a percent sign, so that its number is a fraction already.
    pub(super) is_percent: bool,
}

impl Cell<'_> {
    pub(super) fn text(&self) -> String {
        self.value.as_str().map_or_else(|| self.value.to_string(), str::to_owned)
    }

    pub(super) fn error(&self, cause: impl std::fmt::Display) -> Error {
        Error::invalid(is_tables::printable(&self.column.name), format!("{} {cause}", quoted(&self.text())))
    }
}

/// A value for a field of the job, or for `quantity`, `side`, `multiplier`, `style`, `barrier level` or `barrier type`.
pub(super) struct Claim<'a> {
    pub(super) field: &'a str,
    pub(super) value: Value,
    pub(super) rank: Rank,
    pub(super) cell: &'a Cell<'a>,
}

#[derive(Default)]
pub(super) struct Claims<'a> {
    pub(super) claims: Vec<Claim<'a>>,
    /// Each with the field whose presence would lift it.
    pub(super) doubts: Vec<(&'a Cell<'a>, Option<&'static str>)>,
}

impl<'a> Claims<'a> {
    pub(super) fn of(cells: &'a [Cell<'a>], template: &Job) -> Result<Self> {
        let kind_of = |section: &str| {
            let is_kind = |field: &str| same_name(field, section) || same_name(field, &format!("{section}.kind"));
            let own = cells.iter().find(|cell| cell.column.target().is_some_and(is_kind));
            own.and_then(|cell| cell.value.as_str().or(cell.value["kind"].as_str())).or(template.kind_of(section))
        };
        let mut claims = Self::default();
        for cell in cells {
            match &cell.column.meaning {
                Meaning::Field(name) if is_borrowed(name, cell, || keys::applies(name, kind_of)) => {
                    claims.add(cell, &vocabulary::look_up(name).0)?;
                }
                // It may be the size of the position, in units or in money.
                Meaning::Field(name) if same_name(name, "notional") && !keys::applies(name, kind_of) => {
                    claims.doubts.push((cell, Some("quantity")));
                }
                Meaning::Field(name)
                    if COMMON_LABELS.iter().any(|it| same_name(name, it)) && !keys::applies(name, kind_of) => {}
                Meaning::Field(name) if cell.column.is_later && !keys::applies(name, kind_of) => {
                    claims.add(cell, &Meaning::Choice)?;
                }
                Meaning::Price if is_near_strike(cell, cells, template) => claims.doubts.push((cell, Some("spot"))),
                // A number under this name may be the underlying's price.
                Meaning::Underlying if template.find_assets(&cell.value).is_err() => {
                    claims.add(cell, &Meaning::Beside("spot"))?
                }
                Meaning::Field(field) => claims.add_field(cell, field)?,
                meaning => claims.add(cell, meaning)?,
            }
        }
        Ok(claims)
    }

    pub(super) fn has(&self, field: &str) -> bool {
        self.claims.iter().any(|claim| is_same_field(claim.field, field))
    }

    fn claim(&mut self, cell: &'a Cell, field: &'a str, value: impl Into<Value>) {
        self.claims.push(Claim { field, value: value.into(), rank: cell.column.rank, cell });
    }

    fn add_field(&mut self, cell: &'a Cell, field: &'a str) -> Result<()> {
        let is = |name: &str| is_same_field(field, name);
        if is("payoff.type") {
            match Phrase::read(&cell.text(), "type").map(|phrase| self.add_phrase(cell, &phrase).right) {
                Some(Some(_)) => {}
                _ if vocabulary::is_abbreviation(&cell.column.name) && cell.column.rank == Rank::Spelling => {
                    self.add(cell, &Meaning::Unknown)?;
                }
                _ => self.claims.push(Claim { field, value: cell.value.clone(), rank: Rank::Doubtful, cell }),
            }
        } else if is("payoff.exercise") && cell.value.is_string() {
            self.add(cell, &Meaning::Style)?;
        } else if is("payoff.barrier") && cell.value.is_number() {
            self.add(cell, &Meaning::BarrierLevel)?;
        } else if is("payoff.barrier") && cell.value.is_string() {
            self.add(cell, &Meaning::BarrierType)?;
        } else if let Some(truth) = words::truth(&cell.text()).filter(|_| cell.column.is_flag) {
            self.claim(cell, field, truth);
        } else {
            self.claim(cell, field, in_own_unit(cell, field, &cell.value)?);
        }
        Ok(())
    }

    fn add(&mut self, cell: &'a Cell, meaning: &Meaning) -> Result<()> {
        let text = cell.text();
        match meaning {
            Meaning::IsCall(is_call) => {
                let truth = words::truth(&text).ok_or_else(|| cell.error("is neither true nor false"))?;
                self.claim(cell, "type", if truth == *is_call { "call" } else { "put" });
            }
            Meaning::Style => match Phrase::read(&text, "style") {
                Some(phrase) => drop(self.add_phrase(cell, &phrase)),
                None => self.claim(cell, "style", text.to_lowercase()),
            },
            Meaning::Quantity if !cell.value.is_number() => return Err(cell.error("is not a number")),
            Meaning::Quantity => self.claim(cell, "quantity", cell.value.clone()),
            Meaning::Side if cell.value.is_number() && vocabulary::is_position(&cell.column.name) => {
                self.claim(cell, "quantity", cell.value.clone());
            }
            Meaning::Side => match Phrase::read(&text, "side") {
                Some(phrase) => drop(self.add_phrase(cell, &phrase)),
                None => self.doubts.push((cell, None)),
            },
            Meaning::Multiplier => self.claim(cell, "multiplier", cell.value.clone()),
            Meaning::BarrierLevel | Meaning::BarrierType if words::is_none(&text) || cell.value == 0 => {
                self.claim(cell, "barrier", Value::Null);
            }
            Meaning::BarrierLevel => self.claim(cell, "barrier level", cell.value.clone()),
            Meaning::BarrierType => self.claim(cell, "barrier type", text),
            Meaning::Id if self.add_symbol(cell, &text) || !words::may_be_option(&text) => {}
            Meaning::Id => self.doubts.push((cell, Some("strike"))),
            Meaning::Symbol if self.add_symbol(cell, &text) => {}
            Meaning::Symbol => {
                let terms = ["strike", "maturity"].map(|field| (cell, Some(field)));
                self.doubts.extend(words::may_be_option(&text).then_some(terms).into_iter().flatten());
                self.add_mentions(cell, &text);
            }
            Meaning::Beside(field) if words::is_figure(&text) && !text.contains(':') => {
                self.doubts.push((cell, Some(field)))
            }
            Meaning::Choice if !words::is_plain(&text) => self.doubts.push((cell, None)),
            Meaning::Unknown if words::is_none(&text) || self.add_symbol(cell, &text) => {}
            // A lone letter may be a code, such as P for a put.
            Meaning::Unknown if words::is_figure(&text) || words::truth(&text).is_some() || is_code(&text) => {
                self.doubts.push((cell, None));
            }
            Meaning::Unknown => self.add_mentions(cell, &text),
            _ => {}
        }
        Ok(())
    }

    fn add_phrase<'p>(&mut self, cell: &'a Cell, phrase: &'p Phrase) -> &'p Phrase {
        let values = [Value::from(phrase.right), phrase.sign.into(), phrase.style.into()];
        for (field, value) in ["type", "side", "style"].into_iter().zip(values).filter(|(_, value)| !value.is_null()) {
            self.claim(cell, field, value);
        }
        phrase
    }

    fn add_mentions(&mut self, cell: &'a Cell, text: &str) {
        self.doubts.extend(words::mentions(text).into_iter().map(|topic| (cell, Some(topic))));
    }

    /// Returns whether `text` is an option's symbol.
    fn add_symbol(&mut self, cell: &'a Cell, text: &str) -> bool {
        let Some(Symbol { right, strike, expiry, .. }) = Symbol::read(text) else { return false };
        let terms = [("type", right.name().into()), ("strike", strike.into()), ("maturity", expiry.to_string().into())];
        self.claims.extend(terms.map(|(field, value)| Claim { field, value, rank: Rank::Symbol, cell }));
        true
    }
}

/// Whether a column that has a field's `name` holds what trade lists mean by it: a Greek, the price paid, buy or sell.
fn is_borrowed(name: &str, cell: &Cell, applies: impl Fn() -> bool) -> bool {
    let is = |field: &str| same_name(name, field);
    (is("direction") && Phrase::read(&cell.text(), "side").is_some()) || ((is("delta") || is("premium")) && !applies())
}

/// Whether a price is within a factor of two of the strike, as an underlying's is and few options' are.
fn is_near_strike(price: &Cell, cells: &[Cell], template: &Job) -> bool {
    let own = cells.iter().find(|cell| cell.column.gives("strike")).map(|cell| &cell.value);
    let strike = own.or(template.get("payoff.strike")).and_then(Value::as_f64);
    let mut prices = [Decimal::Point, Decimal::Comma].into_iter().flat_map(|mark| mark.parse(&price.text()));
    strike.is_some_and(|strike| prices.any(|price| (0.5..2.0).contains(&(price / strike))))
}

fn is_code(text: &str) -> bool {
    matches!(text, "C" | "P" | "c" | "p")
}

/// A cell's `value`, or each of a list, in the unit that `field` takes.
fn in_own_unit(cell: &Cell, field: &str, value: &Value) -> Result<Value> {
    let Column { unit, rank, ref name, .. } = *cell.column;
    if let (Value::Array(entries), Some(_)) = (value, unit) {
        return entries.iter().map(|entry| in_own_unit(cell, field, entry)).collect();
    }
    let Some(number) = value.as_f64().filter(|_| !cell.is_percent) else { return Ok(value.clone()) };
    let is_too_large = |(own, largest): &(&str, f64)| is_same_field(field, own) && number.abs() >= *largest;
    // A whole count is a tenor, which follows the job's calendar.
    let tenor = |letter: char, in_year: f64| match number.fract() {
        0.0 => Value::from(format!("{number}{letter}")),
        _ => Value::from(number / in_year),
    };
    Ok(match unit {
        Some(Unit::Days) => tenor('D', 365.0),
        Some(Unit::Weeks) => tenor('W', 365.0 / 7.0),
        Some(Unit::Months) => tenor('M', 12.0),
        Some(Unit::Currency) if is_same_field(field, "dividend") => {
            return Err(cell.error("is an amount, and `dividend` is a yield; give amounts as `cash_dividends`"));
        }
        Some(unit) if unit.divisor() > 1.0 => (number / unit.divisor()).into(),
        None if rank == Rank::Spelling && LARGEST_FRACTIONS.iter().any(is_too_large) => {
            return Err(cell.error(format!(
                "would be a {field} of {}%; if the column is in percent, end its header with (%), or say so with \
                 --column {}",
                100.0 * number,
                quoted(&format!("{field} (%)={name}"))
            )));
        }
        _ => value.clone(),
    })
}
