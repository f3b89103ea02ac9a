//! A grid of volatilities, with the expiries down one side and the strikes along the other.

use is_tables::{Cell, Row, Table};

use super::listed::{self, Listed, Quote};
use crate::forward::Forward;
use crate::header::Header;
use crate::reader::{Reader, numbers_rows};
use crate::source::{Quotes, Result, Strikes, add};
use crate::times::{Candidates, Clock};
use crate::vocabulary::{STRIKE, TIME};

/// In a grid of plain numbers, the strikes are the side whose least is this many times the other side's greatest.
const CLEARLY_LARGER: f64 = 2.0;

/// The quotes under the headers of `across`, and what their strikes are.
pub(super) fn read(
    reader: &mut Reader,
    table: Table,
    across: &[usize],
    forward: Option<&Forward>,
) -> Result<(Vec<Listed>, Strikes)> {
    let (source, top) = (reader.source, table.header_row()?);
    if source.quotes == Some(Quotes::Price) {
        return Err(source.refuse("a grid holds volatilities", "list prices in rows, with the type of each option"));
    }
    let is_free = |column: &usize| !across.contains(column);
    let strike = reader.find(("strike", &source.columns.strike), &STRIKE, |column| is_free(&column))?;
    let times = Candidates::find(reader, across)?;
    let first = (0..reader.headers.len()).filter(is_free).find(|&at| !source.names(&reader.headers[at].text));
    let sides: Vec<usize> = strike.into_iter().chain(times.columns()).chain(first).collect();
    let mut rows = reader.rows(table, &[&sides, across].concat(), &sides)?;
    let is_index = |&column: &usize| reader.headers[column].is_unnamed() && numbers_rows(&rows, column);
    let side = strike.or(times.choose(reader, &rows)).or(first.filter(|first| !is_index(first)));
    let advice = "head the columns of a list `expiry`, `strike` and `volatility`, or name them with `columns`";
    let side = side.ok_or_else(|| source.refuse("no column has the expiries or strikes of a grid", advice))?;
    reader.refuse_strays(&rows, &[across, &[side]].concat())?;
    reader.one_series(&mut rows, &[side], &[])?;
    if let Some(pair) = rows.iter().skip(1).find(|row| row.text(side) == rows[0].text(side)) {
        reader.other_series([&rows[0], pair], across).map_or(Ok(()), Err)?;
    }

    let corner = reader.headers[side].clone();
    let down: Vec<(&Row, usize)> = rows.iter().map(|row| (row, side)).collect();
    let along: Vec<(&Row, usize)> = across.iter().map(|&column| (&top, column)).collect();
    let advice = "write `strike` or `expiry` above the first column, for what it holds";
    let unclear = || source.refuse("it is not clear which side of the grid has the strikes", advice);
    let has_times_down = has_times_down(&corner, &down, &along).ok_or_else(unclear)?;
    let (times, levels) = if has_times_down { (&down, &along) } else { (&along, &down) };
    let clock = Clock::new(reader, &corner, times.iter().copied(), listed::LONGEST)?;
    let hints: Vec<Header> = reader.titles.iter().map(|title| Header::new(title)).collect();
    let strikes = match listed::strikes(source, std::slice::from_ref(&corner))? {
        Some(strikes) => strikes,
        None => listed::strikes(source, &hints)?.map_or_else(|| as_prices(levels, forward), Ok)?,
    };
    // A percent sign beside the word for the strikes is theirs.
    let is_of_strikes =
        corner.has("strike strikes k moneyness delta deltas") && !corner.mentions("vol vols volatility iv");
    let scale = reader.scale(corner.unit.filter(|_| !is_of_strikes || strikes == Strikes::Price))?;
    let cells = || rows.iter().flat_map(|row| across.iter().map(move |&column| (row, column)));
    listed::check_unit(source, scale, cells())?;
    let mut options = Vec::new();
    for (row, column) in cells().filter(|(row, column)| !row.text(*column).is_empty()) {
        let (time, strike) = if has_times_down { ((row, side), (&top, column)) } else { ((&top, column), (row, side)) };
        options.push(Listed {
            line: row.line(),
            time: clock.read(time.0, time.1)?,
            strike: listed::strike(strike.0, strike.1, strikes)?,
            right: None,
            quote: listed::volatility(scale, row, column)?.map(|volatility| Quote::Volatility(volatility, 0.0)),
        });
    }
    let mut meanings = [format!("expiries, {clock}"), listed::describe(strikes).to_owned()];
    meanings.rotate_left(usize::from(!has_times_down));
    reader.read_as(side, &meanings[0]);
    reader.read_all_as(across, format!("{}; below them volatilities, {scale}", meanings[1]));
    Ok((options, strikes))
}

/// The least and the greatest of `cells`, if all are numbers.
fn range(cells: &[(&Row, usize)]) -> Option<(f64, f64)> {
    cells.iter().try_fold((f64::MAX, 0.0_f64), |(least, most), (row, column)| match row.cell(*column) {
        Ok(Cell::Number(number)) => Some((least.min(number), most.max(number))),
        _ => None,
    })
}

/// Whether the first column has the expiries: by dates, tenors and percentages, or else by the `corner`, or by size.
fn has_times_down(corner: &Header, down: &[(&Row, usize)], along: &[(&Row, usize)]) -> Option<bool> {
    let are_strikes = |cells: &[(&Row, usize)]| {
        cells.iter().any(|(row, column)| row.is_percent(*column) || listed::named_strike(row.text(*column)).is_some())
    };
    match (range(down), range(along), corner.rank(&TIME), corner.rank(&STRIKE)) {
        _ if are_strikes(down) || are_strikes(along) => Some(are_strikes(along)),
        (_, None, ..) => Some(false),
        (None, ..) | (.., Some(_), None) => Some(true),
        (.., None, Some(0 | 2 | 4)) => Some(false),
        (Some(down), Some(along), ..) if along.0 > CLEARLY_LARGER * down.1 => Some(true),
        (Some(down), Some(along), ..) => (down.0 > CLEARLY_LARGER * along.1).then_some(false),
    }
}

/// Takes strikes that nothing names for prices, unless they look like deltas, or miss the spot and straddle 1 or 100.
fn as_prices(strikes: &[(&Row, usize)], forward: Option<&Forward>) -> Result<Strikes> {
    let Some(((least, most), forward)) = range(strikes).zip(forward) else { return Ok(Strikes::Price) };
    let straddles = |level: f64| (least..=most).contains(&level);
    let are_deltas = [1.0, 100.0].iter().any(|&whole| least <= 0.25 * whole && (least + most - whole).abs() < 1e-9);
    let (row, column) = strikes[0];
    let advice = match () {
        () if are_deltas => add("strikes = \"delta\"") + " if they are a call's forward delta",
        () if !straddles(forward.spot) && (straddles(1.0) || straddles(100.0)) => listed::SAY_MONEYNESS.to_owned(),
        () => return Ok(Strikes::Price),
    };
    let cause =
        format!("nothing says that the strikes from {least} to {most} are prices, and the spot is {}", forward.spot);
    Err(row.error(column, cause).with_fix(advice + ", or else \"price\"").into())
}
