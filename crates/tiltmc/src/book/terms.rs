//! Weighs the claims of a row's cells against each other, and gives the terms of its trade.
//!
//! What may be a term is never silently replaced by the template: it is read, or refused, or named in a finding.

use is_core::params::{self, same_name};
use is_core::{Code, Finding, Result};
use is_math::sort;
use is_tables::{Unit, quoted};
use serde_json::Value;

use super::claims::{Cell, Claim, Claims};
use super::columns::{Rank, is_same_field};
use super::instrument::Instrument;
use super::trade::Terms;
use super::words;
use crate::{Calendar, DayCount, Job};

/// Two ways to give one maturity agree within two days, and the difference between day counts.
const SAME_MATURITY: (f64, f64) = (2.0 / 365.0, 0.015);
/// A whole number above this, under a name that gives no unit, is more likely months or days than years.
const LONGEST_PLAIN_YEARS: f64 = 10.0;
/// From here on a maturity is a spreadsheet's serial number of a day: 1927 or later.
const FIRST_SERIAL_DAY: f64 = 10_000.0;
/// A strike of this many spots is in another unit, as OptionMetrics' strikes in thousandths are.
const FARTHEST_STRIKE: f64 = 100.0;

/// The terms in `cells`. `common` is the template with the overrides laid over it.
pub(super) fn read(cells: &[Cell], common: &Job) -> Result<Terms> {
    let instrument = Instrument::of(cells, common)?;
    let cells: Vec<Cell> = cells.iter().filter(|cell| instrument.keeps(cell)).cloned().collect();
    let claims = Claims::of(&cells, common)?;
    let open = claims.doubts.iter().filter(|(_, field)| !field.is_some_and(|field| claims.has(field)));
    let mut unread: Vec<&Cell> = open.map(|(cell, _)| *cell).collect();
    unread.dedup_by_key(|cell| cell.column.index);
    let mut row = Row { common, chosen: Vec::new(), terms: Terms::default() };
    row.choose(claims.claims)?;
    row.read_position(&mut unread)?;
    row.read_style()?;
    row.read_barrier()?;
    row.check_maturity()?;
    row.check_strike()?;
    if !unread.is_empty() {
        let cells: Vec<String> = unread.into_iter().map(describe).collect();
        row.doubt(format!(
            "the trade is priced without {}; if that is one of its terms, name the field with --column FIELD=HEADER",
            cells.join(" and ")
        ));
    }
    let Row { chosen, mut terms, .. } = row;
    terms.is_interpreted |= !terms.findings.is_empty() || terms.quantity.is_some();
    for Claim { field, value, rank, cell } in chosen {
        terms.is_interpreted |= rank != Rank::Exact || !is_copy(&value, &cell.value);
        terms.fields.insert(field.to_owned(), value);
    }
    Ok(Terms { instrument, ..terms })
}

/// Whether `value` is the cell's own, but for case.
fn is_copy(value: &Value, own: &Value) -> bool {
    value.as_str().zip(own.as_str()).map_or(value == own, |(value, own)| value.eq_ignore_ascii_case(own))
}

fn describe(cell: &Cell) -> String {
    let name = &cell.column.name;
    let column = if name.is_empty() { (cell.column.index + 1).to_string() } else { quoted(name) };
    format!("{} in column {column}", quoted(&cell.text()))
}

struct Row<'a> {
    common: &'a Job,
    /// One claim for each field.
    chosen: Vec<Claim<'a>>,
    terms: Terms,
}

impl<'a> Row<'a> {
    fn doubt(&mut self, message: String) {
        self.terms.findings.push(Finding::new(Code::TermUnread, message));
    }

    fn find(&self, field: &str) -> Option<&Claim<'a>> {
        self.chosen.iter().find(|claim| is_same_field(claim.field, field))
    }

    fn take(&mut self, field: &str) -> Option<Claim<'a>> {
        let at = self.chosen.iter().position(|claim| claim.field == field)?;
        self.terms.is_interpreted = true;
        Some(self.chosen.remove(at))
    }

    /// Whether the row gives the table `name` of the payoff, or a field of it.
    fn gives(&self, name: &str) -> bool {
        let is_part = |claim: &Claim| claim.field.split('.').any(|part| same_name(part, name));
        self.chosen.iter().any(is_part)
    }

    /// Keeps the surest claim on each field. Another that differs is an error if it is as sure, or else a doubt.
    fn choose(&mut self, mut claims: Vec<Claim<'a>>) -> Result<()> {
        let own_date = claims.iter().find(|claim| same_name(claim.field, "valuation_date")).map(|claim| &claim.value);
        let today = own_date.or(self.common.get("valuation_date")).and_then(Value::as_str);
        let calendar = today.and_then(|today| Calendar::new(today, DayCount::default()).ok()).unwrap_or_default();
        let years = |value: &Value| value.as_f64().or_else(|| calendar.time(value.as_str()?).ok());
        let is_maturity = |claim: &Claim| is_same_field(claim.field, "maturity");
        // Without a valuation date, a count of days beside a date is the one to read.
        let is_unusable = |claim: &Claim| is_maturity(claim) && years(&claim.value).is_none();
        sort::by_key(&mut claims, |claim| (claim.rank, is_unusable(claim)));
        for claim in claims {
            let Some(first) =
                self.find(claim.field).filter(|first| claim.rank != Rank::Exact || first.field == claim.field)
            else {
                if claim.rank == Rank::Symbol && is_unusable(&claim) {
                    self.doubt(format!("the expiry of {} needs a `valuation_date` to be read", describe(claim.cell)));
                } else {
                    // Two keys for one field are left for the job to refuse.
                    self.chosen.push(claim);
                }
                continue;
            };
            let agrees = match (years(&first.value), years(&claim.value)) {
                (Some(a), Some(b)) if is_maturity(&claim) => {
                    (a - b).abs() <= SAME_MATURITY.0 + SAME_MATURITY.1 * a.abs()
                }
                (Some(_), None) if is_maturity(&claim) => true,
                (Some(a), Some(b)) => a == b,
                _ => {
                    first.value == claim.value || (claim.rank == Rank::Doubtful && words::is_plain(&claim.cell.text()))
                }
            };
            let (field, winner) = (claim.field, describe(first.cell));
            if !agrees && claim.rank == first.rank {
                let cure = format!("choose one with --column {field}=HEADER");
                return Err(claim.cell.error(format!("gives the {field}, and so does {winner}; {cure}")));
            } else if !agrees && first.rank != Rank::Chosen {
                self.doubt(format!("the {field} is {winner}, though {} differs", describe(claim.cell)));
            }
        }
        Ok(())
    }

    fn read_position(&mut self, unread: &mut Vec<&'a Cell<'a>>) -> Result<()> {
        let (quantity, side, multiplier) = (self.take("quantity"), self.take("side"), self.take("multiplier"));
        let mut units = quantity.as_ref().and_then(|quantity| quantity.value.as_f64());
        if let Some(side) = side {
            let (sign, size) = (side.value.as_f64().unwrap_or(1.0), units.unwrap_or(1.0));
            if sign > 0.0 && size < 0.0 {
                return Err(side.cell.error("contradicts the negative quantity"));
            }
            units = Some(sign * size.abs());
        }
        if let (Some(units), Some(multiplier)) = (&mut units, multiplier) {
            match multiplier.value.as_f64().filter(|&size| size > 0.0) {
                Some(size) => *units *= size,
                None => unread.push(multiplier.cell),
            }
        }
        self.terms.quantity = units;
        match quantity {
            Some(quantity) if units.is_some_and(f64::is_infinite) => Err(quantity.cell.error("is too large")),
            _ => Ok(()),
        }
    }

    /// A style sets the exercise, or else must be borne out by the trade's other terms.
    fn read_style(&mut self) -> Result<()> {
        let Some(claim) = self.take("style") else { return Ok(()) };
        let has = |name: &str| self.gives(name) || self.common.get(&format!("payoff.{name}")).is_some();
        let has_dates = self.gives("exercise") || self.gives("dates");
        let payoff = self.find("payoff").map(|payoff| &payoff.value).or(self.common.get("payoff.kind"));
        let style = claim.value.as_str().unwrap_or("");
        let exercise = match style {
            "european" if has_dates => return Err(claim.cell.error("contradicts the dates of exercise")),
            "european" => Value::Null,
            "american" if !has_dates => style.into(),
            "american" => return Ok(()),
            "bermudan" if has_dates || self.common.get("payoff.exercise").is_some_and(Value::is_object) => {
                return Ok(());
            }
            "bermudan" => return Err(claim.cell.error("needs its dates, as `exercise.dates` or `exercise.times`")),
            "asian" if has("average") || has("fixings") || has("times") => return Ok(()),
            "asian" => return Err(claim.cell.error("needs its fixings, as `fixings` or `average.times`")),
            "barrier" if has("barrier") || self.find("barrier level").is_some() => return Ok(()),
            _ if payoff.and_then(Value::as_str).is_some_and(|kind| same_name(kind, style)) => return Ok(()),
            _ => {
                return Err(claim
                    .cell
                    .error("is not European, American or Bermudan; give other terms by their fields"));
            }
        };
        self.chosen.push(Claim { field: "payoff.exercise", value: exercise, ..claim });
        Ok(())
    }

    fn read_barrier(&mut self) -> Result<()> {
        let (level, kind) = (self.take("barrier level"), self.take("barrier type"));
        let Some(kind) = kind else {
            let cause =
                "needs a column `barrier type`, such as up-and-out; or name it `barrier.upper` or `barrier.lower`";
            return level.map_or(Ok(()), |level| Err(level.cell.error(cause)));
        };
        let malformed = || kind.cell.error("is not up-and-out, up-and-in, down-and-out or down-and-in");
        let (side, knock) = words::barrier_type(&kind.cell.text()).ok_or_else(malformed)?;
        let [field, other] =
            if side == "upper" { ["barrier.upper", "barrier.lower"] } else { ["barrier.lower", "barrier.upper"] };
        if level.is_none() && self.find(field).is_none() && self.common.get(&format!("payoff.{field}")).is_none() {
            return Err(kind.cell.error(format!("needs a level, as `barrier` or `{field}`")));
        }
        if self.find(other).is_none() {
            // The template's barrier on the other side is not this trade's.
            self.chosen.push(Claim { field: other, value: Value::Null, ..kind });
        }
        self.chosen.extend(level.map(|level| Claim { field, ..level }));
        self.chosen.push(Claim { field: "barrier.knock", value: knock.into(), ..kind });
        Ok(())
    }

    fn check_maturity(&mut self) -> Result<()> {
        let Some(&Claim { ref value, rank, cell, .. }) = self.find("maturity") else { return Ok(()) };
        let years = value.as_f64().unwrap_or(0.0);
        if years >= FIRST_SERIAL_DAY {
            return Err(
                cell.error("is no number of years; if it is a date, format its cell as one, or write 2027-07-05")
            );
        }
        if rank == Rank::Spelling && cell.column.unit.is_none() && years > LONGEST_PLAIN_YEARS && years.fract() == 0.0 {
            self.doubt(format!("{} is read as years; end the header with (days), (months) or (years)", describe(cell)));
        }
        Ok(())
    }

    /// A strike or a barrier that is a percentage of the spot, or in another unit, must not pass for a price.
    fn check_strike(&mut self) -> Result<()> {
        let spot = self.find("spot").map(|spot| &spot.value).or(self.common.get("model.spot"));
        let Some(spot) = spot.and_then(|spot| params::read::<f64>(spot.get(0).unwrap_or(spot)).ok()) else {
            return Ok(());
        };
        for claim in ["strike", "barrier.upper", "barrier.lower"].into_iter().filter_map(|field| self.find(field)) {
            let in_percent = claim.cell.is_percent || claim.cell.column.unit == Some(Unit::Percent);
            if in_percent && spot != 1.0 {
                return Err(claim
                    .cell
                    .error(format!("is a percentage, and the {} is a price like the spot", claim.field)));
            }
        }
        let is_far = |claim: &&Claim| claim.value.as_f64().is_some_and(|strike| strike > FARTHEST_STRIKE * spot);
        if let Some(strike) = self.find("strike").filter(|claim| claim.rank == Rank::Spelling).filter(is_far) {
            let cure = format!("--column {}", quoted(&format!("strike (‰)={}", strike.cell.column.name)));
            let cause = format!("{} is over {FARTHEST_STRIKE} times the spot", describe(strike.cell));
            self.doubt(format!("{cause}; if it counts thousandths, say so with {cure}"));
        }
        Ok(())
    }
}
