//! A surface's file: a row for each quote, or a grid with the expiries down one side and the strikes along the other.

use std::path::Path;

use is_tables::{Cell, Error, Heading, Row, Table, TableOptions, Unit};
use serde_json::{Value, json};

use super::columns::{self, Columns, STRIKE, TIME, VOLATILITY};
use super::times::Clock;
use crate::calendar::Calendar;

/// In a grid of plain numbers, the strikes are the side whose least is this many times the other side's greatest.
const CLEARLY_LARGER: f64 = 2.0;

/// An entry in each list for every quote.
#[derive(Default)]
struct Quotes {
    times: Vec<f64>,
    labels: Vec<Option<String>>,
    strikes: Vec<f64>,
    volatilities: Vec<f64>,
}

impl Quotes {
    fn add(&mut self, (time, label): (f64, Option<String>), strike: f64, volatility: f64) {
        self.times.push(time);
        self.labels.push(label);
        self.strikes.push(strike);
        self.volatilities.push(volatility);
    }
}

/// The surface as `{times, strikes, volatilities, labels}`. An empty cell is no quote.
pub(super) fn read(path: &Path, options: &TableOptions, named: &Columns, calendar: Calendar) -> Result<Value, Error> {
    let table = Table::open(path, options, |name| named.knows(name, &[&TIME, &STRIKE, &VOLATILITY]));
    // A grid's corner may say anything, but it is the only cell of its header with a name.
    let is_list = |table: &Table| {
        let known = |name: &&String| named.knows(&is_tables::name_key(name), &[&TIME, &STRIKE, &VOLATILITY]);
        table.columns().iter().filter(known).count() > 1
    };
    let Quotes { times, labels, strikes, volatilities } = match table {
        Ok(table) if is_list(&table) => list(table, named, calendar)?,
        _ => grid(Table::open_grid(path, options)?, calendar)?,
    };
    Ok(json!({"times": times, "strikes": strikes, "volatilities": volatilities, "labels": labels}))
}

fn list(table: Table, named: &Columns, calendar: Calendar) -> Result<Quotes, Error> {
    let required = |part, named: &Option<String>, words, taken: &[usize]| {
        columns::find(&table, (part, named.as_ref()), words, taken)?.ok_or_else(|| columns::missing(&table, part))
    };
    let strike = required("strike", &named.strike, &STRIKE, &[])?;
    let time = required("time", &named.time, &TIME, &[strike])?;
    let value = required("value", &named.value, &VOLATILITY, &[strike, time])?;
    if Heading::new(&table.columns()[strike]).unit() == Some(Unit::Percent) {
        return Err(table.error("the strikes are percentages").with_fix("write them as prices"));
    }
    let (clock, mut quotes) = (Clock::new(calendar, &table.columns()[time]), Quotes::default());
    for row in table.with_dates(&[time]).rows(&[time, strike, value])? {
        let row = row?;
        if row.cell(value)? != Cell::Empty {
            quotes.add(clock.read(&row, time)?, price(&row, strike)?, row.fraction(value)?);
        }
    }
    Ok(quotes)
}

fn price(row: &Row, column: usize) -> Result<f64, Error> {
    if row.is_percent(column) {
        return Err(row.error(column, "the strike is a percentage").with_fix("write it as a price"));
    }
    row.number(column)
}

fn grid(table: Table, calendar: Calendar) -> Result<Quotes, Error> {
    let (header, corner) = (table.header_row()?, table.columns().first().cloned().unwrap_or_default());
    let across: Vec<usize> = (1..table.columns().len()).filter(|&column| !header.text(column).is_empty()).collect();
    let unclear = table.error("it is not clear which side of the grid has the strikes");
    let numbers: Vec<usize> = [0].into_iter().chain(across.iter().copied()).collect();
    let is_unknown =
        |&&column: &&usize| matches!(header.cell(column), Ok(Cell::Text(text)) if calendar.time(text).is_err());
    if let Some(&column) = across.iter().find(is_unknown) {
        let fix = "head the columns of a list `expiry`, `strike` and `volatility`, or name them with `columns`";
        return Err(header.error(column, "this is no strike or expiry of a grid").with_fix(fix));
    }
    let rows: Vec<Row> = table.with_dates(&[0]).rows(&numbers)?.collect::<Result<_, _>>()?;
    let down = rows.iter().map(|row| row.cell(0)).collect::<Result<Vec<_>, _>>()?;
    let along = across.iter().map(|&column| header.cell(column)).collect::<Result<Vec<_>, _>>()?;
    let fix = "write `strike` or `expiry` in its first cell, for what the first column holds";
    let has_times_down = has_times_down(&corner, &down, &along).ok_or_else(|| unclear.with_fix(fix))?;
    let unit = Heading::new(&corner).unit().filter(|unit| *unit == Unit::Percent).map_or(1.0, Unit::divisor);
    let (clock, mut quotes) = (Clock::new(calendar, &corner), Quotes::default());
    for (row, &column) in rows.iter().flat_map(|row| across.iter().map(move |column| (row, column))) {
        if row.cell(column)? != Cell::Empty {
            let (time, strike) =
                if has_times_down { ((row, 0), (&header, column)) } else { ((&header, column), (row, 0)) };
            let volatility = row.number(column)? / if row.is_percent(column) { 1.0 } else { unit };
            quotes.add(clock.read(time.0, time.1)?, price(strike.0, strike.1)?, volatility);
        }
    }
    Ok(quotes)
}

/// Whether the first column has the expiries: by dates and tenors, or else by the `corner`, or else by size.
fn has_times_down(corner: &str, down: &[Cell], along: &[Cell]) -> Option<bool> {
    let range = |cells: &[Cell]| {
        cells.iter().try_fold((f64::MAX, 0.0_f64), |(least, most), cell| match *cell {
            Cell::Number(number) => Some((least.min(number), most.max(number))),
            _ => None,
        })
    };
    match (range(down), range(along), TIME.rank(corner), STRIKE.rank(corner)) {
        (_, None, ..) => Some(false),
        (None, ..) | (.., Some(_), None) => Some(true),
        (.., None, Some(_)) => Some(false),
        (Some(down), Some(along), ..) if along.0 > CLEARLY_LARGER * down.1 => Some(true),
        (Some(down), Some(along), ..) => (down.0 > CLEARLY_LARGER * along.1).then_some(false),
    }
}
