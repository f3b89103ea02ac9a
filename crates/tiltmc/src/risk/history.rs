//! Volatilities and correlations from daily closes: Σ wₜ·rₜrₜᵀ over the daily log returns r, with no mean taken off
//! and weights that fall by a constant factor each day back.

use std::collections::BTreeSet;

use is_core::{Code, Error, Finding, Result, check};
use is_math::{sort, vector};
use is_tables::{Cell, Date, Table, TableOptions, name_key, printable};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::{Job, unreadable};

const DAYS_A_YEAR: f64 = 252.0;
/// The most closes in a file.
const MAX_CLOSES: usize = 20_000_000;
/// An estimate from fewer returns than this, by their weights, is a rough one.
const FEW_RETURNS: f64 = 20.0;
/// A daily move by more than this in the logarithm is more likely a split or a wrong unit.
const ODD_RETURN: f64 = 0.6;
/// Closes that are typically more days apart than this are not daily.
const MAX_USUAL_GAP: i32 = 4;
const DATE_NAMES: [&str; 6] = ["date", "dates", "day", "time", "timestamp", "datum"];
/// What the column of a model's only asset may be called, the best first.
const CLOSE_NAMES: [&str; 5] = ["adj close", "adjusted close", "close", "last", "price"];
/// What data vendors write for a day with no close.
const GAPS: [&str; 8] = ["", ".", "-", "na", "n/a", "#n/a", "nan", "null"];

/// A table of daily closes, with a column for each of the model's `names`.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct History {
    /// The file, relative to the job's. Without a column of dates, its oldest row comes first.
    file: String,
    /// The factor by which a day's weight falls for each day back, such as 0.94; 1 by default.
    decay: Option<f64>,
    /// The order of day and month, if the file leaves it open: `dmy`, `mdy` or `ymd`.
    date_order: Option<String>,
    /// Its decimal mark: `point` or `comma`.
    decimal: Option<String>,
    /// The sheet of a workbook.
    sheet: Option<String>,
}

/// The estimates for all the model's assets; those that are not held do not move.
pub(super) struct Estimated {
    pub(super) volatilities: Vec<f64>,
    pub(super) correlation: Vec<Vec<f64>>,
    pub(super) findings: Vec<Finding>,
}

/// One day's date, if the file has dates, and its log closes.
type Day = (Option<Date>, Vec<f64>);

impl History {
    pub(super) fn estimate(&self, job: &Job, held: &BTreeSet<usize>) -> Result<Estimated> {
        let decay = check::within("decay", check::positive("decay", self.decay.unwrap_or(1.0))?, 0.0..=1.0)?;
        let (days, mut notes) = self.read(job, held)?;
        if days.len() < 3 {
            return Err(Error::invalid("file", format!("needs at least 3 days with every close, not {}", days.len())));
        }
        let weights: Vec<f64> = (0..days.len() - 1).rev().map(|age| decay.powi(age as i32)).collect();
        let (total, count) = (weights.iter().sum::<f64>(), job.asset_count());
        // Each asset's returns times the roots of their weights, so that products of two are covariances.
        let (mut returns, mut largest) = (vec![Vec::new(); count], 0.0_f64);
        for (place, &asset) in held.iter().enumerate() {
            let moves = days.windows(2).map(|pair| pair[1].1[place] - pair[0].1[place]);
            let moves = moves.inspect(|change| largest = largest.max(change.abs()));
            returns[asset] = moves.zip(&weights).map(|(change, weight)| change * (weight / total).sqrt()).collect();
        }
        let deviations: Vec<f64> = returns.iter_mut().map(|own| vector::normalize(own).unwrap_or(0.0)).collect();
        let entry = |i: usize, j: usize| match (&returns[i], &returns[j]) {
            _ if i == j => 1.0,
            (a, b) if a.len() == b.len() => vector::dot(a, b).clamp(-1.0, 1.0),
            _ => 0.0,
        };
        let effective = total * total / vector::dot(&weights, &weights);
        notes.extend((effective < FEW_RETURNS).then(|| format!("the estimates rest on about {effective:.0} returns")));
        notes.extend((largest > ODD_RETURN).then(|| {
            format!("a close changes {:.1}-fold in one day; closes must be adjusted for splits", largest.exp())
        }));
        notes.extend(
            (days[0].0.is_none() && decay < 1.0)
                .then(|| "with no dates, the last row is taken to be the latest".into()),
        );
        let noted = |note: String| Finding::new(Code::InputAssumed, format!("{}: {note}", printable(&self.file)));
        Ok(Estimated {
            volatilities: vector::scaled(DAYS_A_YEAR.sqrt(), &deviations),
            correlation: (0..count).map(|i| (0..count).map(|j| entry(i, j)).collect()).collect(),
            findings: notes.into_iter().map(noted).collect(),
        })
    }

    /// The days on which every asset that is `held` has a close, the oldest first, and notes on the file.
    fn read(&self, job: &Job, held: &BTreeSet<usize>) -> Result<(Vec<Day>, Vec<String>)> {
        let (names, mut options) = (job.asset_names()?, TableOptions::default());
        if names.is_empty() && job.asset_count() > 1 {
            return Err(Error::invalid("", "needs the model's `names`, which are the columns of the file"));
        }
        for (option, value) in [("date_order", &self.date_order), ("decimal", &self.decimal), ("sheet", &self.sheet)] {
            value.as_ref().map(|value| options.set(option, value).map_err(unreadable)).transpose()?;
        }
        let known = names.iter().map(String::as_str).chain(DATE_NAMES).chain(CLOSE_NAMES);
        let known: BTreeSet<String> = known.map(name_key).collect();
        let table =
            Table::open(&job.directory().join(&self.file), &options, |key| known.contains(key)).map_err(unreadable)?;
        let column = |&asset: &usize| {
            let own = names.get(asset).map(String::as_str);
            let usual = || CLOSE_NAMES.iter().find_map(|name| table.find(name)).filter(|_| job.asset_count() == 1);
            own.and_then(|name| table.find(name))
                .or_else(usual)
                .map_or_else(|| table.require(&[own.unwrap_or("close")]), Ok)
        };
        let columns = held.iter().map(column).collect::<Result<Vec<_>, _>>().map_err(unreadable)?;
        // An unnamed first column is the index of a saved frame.
        let unnamed = table.columns().first().filter(|name| name.is_empty()).map(|_| 0);
        let dates = DATE_NAMES.iter().find_map(|name| table.find(name)).or(unnamed);
        let rows = table.with_dates(dates.as_slice()).rows(&columns).map_err(unreadable)?;
        if rows.remaining() * columns.len() > MAX_CLOSES {
            return Err(Error::invalid("file", format!("has more than {MAX_CLOSES} closes")));
        }
        let (mut notes, mut days, mut gaps) = (rows.notes().to_vec(), Vec::<Day>::new(), 0);
        for row in rows {
            let row = row.map_err(unreadable)?;
            if columns.iter().any(|&column| GAPS.iter().any(|gap| row.text(column).eq_ignore_ascii_case(gap))) {
                gaps += 1;
                continue;
            }
            let close = |&column: &usize| match row.number(column)? {
                close if close > 0.0 => Ok(close.ln()),
                _ => Err(row.error(column, "a close must be above 0")),
            };
            let date = match dates.map(|column| (column, row.cell(column))) {
                Some((_, Ok(Cell::Date(date)))) => Some(date),
                None | Some((_, Ok(Cell::Number(_)))) => None,
                Some((column, other)) => {
                    return Err(unreadable(other.err().unwrap_or_else(|| row.error(column, "not a date"))));
                }
            };
            days.push((date, columns.iter().map(close).collect::<Result<_, _>>().map_err(unreadable)?));
        }
        notes.extend((gaps > 0).then(|| format!("{gaps} rows lack a close, so their moves count with the next day's")));
        sort::by_key(&mut days, |day| day.0);
        let mut lapses: Vec<i32> =
            days.windows(2).filter_map(|pair| Some((pair[1].0? - pair[0].0?).get_days())).collect();
        sort::by_key(&mut lapses, |&lapse| lapse);
        match (lapses.first(), lapses.get(lapses.len() / 2)) {
            (Some(0), _) => {
                Err(Error::invalid("file", "has a date twice; it needs one row a day, and a column for each name"))
            }
            (_, Some(&usual)) if usual > MAX_USUAL_GAP => {
                Err(Error::invalid("file", format!("needs daily closes, and most of its dates are {usual} days apart")))
            }
            _ => Ok((days, notes)),
        }
    }
}
