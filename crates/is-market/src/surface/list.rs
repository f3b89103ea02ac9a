//! A chain or a list: a row for each option, or for each call and put of one strike.

use std::collections::{BTreeSet, HashMap};

use is_tables::{Row, Table};

use super::listed::{self, EMPTY, Listed, Quote, UNTRADED};
use super::sides::{self, Side, Value};
use crate::forward::Forward;
use crate::header::Header;
use crate::reader::{self, Reader};
use crate::source::{Quotes, Refusal, Result, Strikes, add};
use crate::symbol::{Right, Symbol};
use crate::times::{Candidates, Clock, Time, day};
use crate::vocabulary::{LAST_TRADE, PLAIN_DATE, STRIKE, TIME};

/// With no bid and ask to vouch for it, a quote is stale once its last trade is more days old than this.
const STALE_DAYS: i32 = 7;

/// Where the options' expiries are.
enum Expiries {
    Column(usize, Clock),
    Symbols,
    Job(Time),
}

/// The options of a list, and what their strikes are.
pub(super) fn read(reader: &mut Reader, table: Table, forward: Option<&Forward>) -> Result<(Vec<Listed>, Strikes)> {
    let source = reader.source;
    let by_job = source.strikes.filter(|&strikes| strikes != Strikes::Price).and_then(|strikes| {
        reader
            .headers
            .iter()
            .position(|header| header.is(if strikes == Strikes::Delta { "delta" } else { "moneyness" }))
    });
    let strike = match by_job.filter(|_| source.columns.strike.is_none()) {
        None => strike_column(reader)?,
        column => column,
    };
    let times = Candidates::find(reader, strike.as_slice())?;
    let taken: Vec<usize> = strike.into_iter().chain(times.columns()).collect();
    let mut sides = sides::find(reader, &taken)?;
    let numbers: Vec<usize> = taken.iter().copied().chain(sides.iter().flat_map(Side::numbers)).collect();
    let mut rows = reader.rows(table, &numbers, &times.columns())?;

    for side in &mut sides {
        side.symbol = side.symbol.filter(|&column| rows.iter().any(|row| Symbol::read(row.text(column)).is_some()));
        side.kind = side.kind.filter(|&column| rows.iter().any(|row| Right::of_word(row.text(column)).is_some()));
        // Bids that are all missing say nothing of any one quote, and nor do zeros if the job asks for the volatilities.
        let says = |row: &Row, column: usize| match source.quotes {
            Some(Quotes::Volatility) => row.number(column).is_ok_and(|price| price > 0.0),
            _ => !reader::is_gap(row.text(column)),
        };
        let is_needed = matches!(side.value, Value::Middle);
        side.market = side.market.filter(|&[bid, _]| is_needed || rows.iter().any(|row| says(row, bid)));
    }
    let symbols: Vec<usize> = sides.iter().filter_map(|side| side.symbol).collect();
    let has_symbols = symbols.len() == sides.len();
    let may_be_other = |header: &Header| header.is("time") || matches!(header.rank(&TIME), None | Some(2 | 3));
    // A symbol says more than a column that may be the day of the quotes or a Greek.
    let is_vague = |at: &usize| source.columns.time.is_none() && may_be_other(&reader.headers[*at]);
    let time = times.choose(reader, &rows).filter(|time| !(is_vague(time) && (has_symbols || source.expiry.is_some())));
    let is_greek =
        |at: &usize| source.columns.strike.is_none() && by_job.is_none() && reader.headers[*at].rank(&STRIKE) > Some(1);
    let strike = strike.filter(|strike| !(has_symbols && is_greek(strike)));
    if strike.is_none() && !has_symbols {
        return Err(reader.missing("strike"));
    }
    let strikes = strike.map(|column| listed::strikes(source, &reader.headers[column..=column])).transpose()?;
    let strikes = strikes.flatten().unwrap_or(Strikes::Price);
    let nodes: Vec<usize> = time.into_iter().chain(strike).chain(symbols.iter().copied()).collect();
    let names = (0..reader.headers.len()).filter(|&at| reader.headers[at].is("name stock asset security company"));
    reader.one_series(&mut rows, &nodes, &names.chain(symbols).collect::<Vec<_>>())?;
    strike
        .filter(|_| source.strikes.is_none())
        .map(|strike| check_strike_type(reader, &rows, strike, forward))
        .transpose()?;
    let expiries = expiries(reader, &rows, time, has_symbols)?;
    for side in &sides {
        if let Value::Volatility(column, scale) | Value::Volatilities([column, _], scale) = side.value {
            listed::check_unit(source, scale, rows.iter().map(|row| (row, column)))?;
        }
        side.record(reader);
        side.kind.inspect(|&column| reader.read_as(column, "call or put"));
        side.symbol.inspect(|&column| reader.read_as(column, "symbols, for the terms that have no column"));
    }
    strike.inspect(|&column| reader.read_as(column, listed::describe(strikes)));

    let last_trade = reader.headers.iter().position(|header| header.rank(&LAST_TRADE).is_some());
    let (mut options, mut origins) = (Vec::new(), Vec::new());
    for (row, side) in rows.iter().flat_map(|row| sides.iter().map(move |side| (row, side))) {
        match option(reader, row, side, &expiries, strike.map(|column| (column, strikes)))? {
            Ok(mut option) => {
                if let (Some(column), None, Some(today)) = (last_trade, side.market, source.calendar.today())
                    && day(row, column).is_ok_and(|day| day.is_some_and(|day| (today - day).get_days() > STALE_DAYS))
                {
                    option.quote = option.quote.and(Err(UNTRADED));
                }
                options.push(option);
                origins.push(row);
            }
            Err(reason) => reader.reading.leave_out(reason, row.line()),
        }
    }
    let used: Vec<usize> = nodes.into_iter().chain(sides.iter().filter_map(|side| side.kind)).collect();
    other_series(reader, &options, &origins, used).map_or(Ok((options, strikes)), Err)
}

/// Refuses strikes that a column such as `StrikeType` calls relative, unless it may speak of another column of them,
/// or they are percentages of a spot of 100.
fn check_strike_type(reader: &Reader, rows: &[Row], strike: usize, forward: Option<&Forward>) -> Result<()> {
    let others = (0..reader.headers.len()).filter(|&at| at != strike && reader.headers[at].has("strike"));
    let ([column], [first, ..]) = (&others.collect::<Vec<_>>()[..], rows) else { return Ok(()) };
    let kind = Header::new(first.text(*column));
    let is_percent = kind.has("percent percentage pct") || first.text(*column) == "%";
    let advice = match () {
        () if kind.has("delta") => add("strikes = \"delta\"") + " if they are a call's forward delta",
        () if is_percent && forward.is_some_and(|forward| forward.spot == 100.0) => return Ok(()),
        () if is_percent || kind.has("relative moneyness") => listed::SAY_MONEYNESS.to_owned(),
        () => return Ok(()),
    };
    Err(first.error(*column, "the strikes may be no prices").with_fix(advice + ", or else \"price\"").into())
}

/// The column of strikes. Each side of a chain has its own `Delta`, which is then no strike.
fn strike_column(reader: &Reader) -> Result<Option<usize>> {
    let is_once =
        |at: usize| reader.headers.iter().filter(|other| other.words == reader.headers[at].words).count() == 1;
    let is_free = |at: usize| reader.headers[at].rank(&STRIKE).is_none_or(|rank| rank < 2) || is_once(at);
    reader.find(("strike", &reader.source.columns.strike), &STRIKE, is_free)
}

fn expiries(reader: &mut Reader, rows: &[Row], time: Option<usize>, has_symbols: bool) -> Result<Expiries> {
    let source = reader.source;
    match (time, &source.expiry) {
        (Some(_), Some(_)) => {
            Err(source.refuse("the file has its own expiries", "remove `expiry`, or choose one with `where`"))
        }
        (Some(column), None) => {
            let header = &reader.headers[column];
            let clock = Clock::new(reader, header, rows.iter().map(|row| (row, column)), listed::LONGEST)?;
            let is_over = |row: &Row| clock.read(row, column).is_ok_and(|time| time.years <= 0.0);
            if header.rank(&PLAIN_DATE) == Some(0) && !rows.is_empty() && rows.iter().all(is_over) {
                return Err(no_expiry(reader));
            }
            reader.read_as(column, format!("expiries, {clock}"));
            Ok(Expiries::Column(column, clock))
        }
        (None, Some(expiry)) => {
            let label = expiry.as_str().map(str::to_owned);
            let years = expiry.as_f64().map_or_else(|| source.calendar.time(label.as_deref().unwrap_or("")), Ok);
            let years = years.map_err(|error| source.refuse(error.within("expiry"), "correct it"))?;
            Ok(Expiries::Job(Time { years, label }))
        }
        (None, None) if has_symbols => Ok(Expiries::Symbols),
        (None, None) => Err(no_expiry(reader)),
    }
}

/// The refusal of a chain with no expiries. An exchange may leave the one that it has to the file's name.
fn no_expiry(reader: &Reader) -> Refusal {
    let name = reader.source.file.file_stem().unwrap_or_default().to_string_lossy();
    let parts: Vec<&str> = name.split(['-', '_', ' ']).collect();
    let date = parts.windows(3).find_map(|three| is_tables::plain_date(&three.join("-")));
    let line = format!("expiry = {}", date.map_or("DATE".to_owned(), |date| date.to_string()));
    Refusal(format!("{}; or if all expire on one day, {}", reader.missing("time").0, add(line)))
}

/// The option on one side of a row, or why there is none.
fn option(
    reader: &Reader,
    row: &Row,
    side: &Side,
    expiries: &Expiries,
    strikes: Option<(usize, Strikes)>,
) -> Result<std::result::Result<Listed, &'static str>> {
    let (source, quote) = (reader.source, side.quote(row)?);
    let symbol = side.symbol.and_then(|column| Symbol::read(row.text(column)));
    let kind = side.kind.and_then(|column| Right::of_word(row.text(column)));
    let is_own = side.symbol.is_some_and(|column| reader.headers[column].side == side.right);
    let right = kind.or(symbol.as_ref().filter(|_| is_own).map(|symbol| symbol.right)).or(side.right).or(source.right);
    let time = match (expiries, &symbol) {
        (Expiries::Column(column, clock), _) => clock.read(row, *column),
        (Expiries::Job(time), _) => Ok(time.clone()),
        (Expiries::Symbols, Some(Symbol { expiry, .. })) => match source.calendar.time(&expiry.to_string()) {
            Ok(years) => Ok(Time { years, label: Some(expiry.to_string()) }),
            Err(error) => Err(row.error(side.symbol.unwrap_or(0), format!("the expiry {error}")).into()),
        },
        (Expiries::Symbols, None) => return Ok(Err("with no option's symbol")),
    };
    let strike = match (strikes, &symbol) {
        (Some((column, strikes)), _) => listed::strike(row, column, strikes),
        (None, Some(symbol)) => Ok(symbol.strike),
        (None, None) => return Ok(Err("with no option's symbol")),
    };
    if right.is_none() && side.kind.is_some() && matches!(quote, Ok(Quote::Price(..))) {
        return Ok(Err("of neither calls nor puts"));
    }
    if right.is_none() && matches!(quote, Ok(Quote::Price(..))) {
        let advice = add("type = \"call\"") + " or \"put\" for the whole file, or `columns = { type = \"…\" }`";
        return Err(row
            .error(side.numbers()[0], "nothing says whether this is a call or a put")
            .with_fix(advice)
            .into());
    }
    match (time, strike, quote) {
        (Ok(time), Ok(strike), _) => Ok(Ok(Listed { line: row.line(), time, strike, right, quote })),
        // What has no quote need not be an option.
        (.., Err(_)) => Ok(Err(EMPTY)),
        (Err(refusal), ..) | (_, Err(refusal), _) => Err(refusal),
    }
}

/// The refusal of an option that is listed twice, if some column that is not `used` shows the two to be of different
/// series. A column with a name of its own for most rows shows no such thing.
fn other_series(reader: &Reader, options: &[Listed], rows: &[&Row], mut used: Vec<usize>) -> Option<Refusal> {
    let mut seen = HashMap::new();
    let twin = |(option, &row): (&Listed, &&'_ Row)| {
        let key = (option.time.years.to_bits(), option.strike.to_bits(), option.right);
        seen.insert(key, row.line()).map(|first| (first, row.line()))
    };
    let twins: Vec<(u64, u64)> = options.iter().zip(rows).filter_map(twin).collect();
    if 4 * twins.len() < options.len() {
        return None;
    }
    let is_own =
        |&column: &usize| 2 * rows.iter().map(|row| row.text(column)).collect::<BTreeSet<_>>().len() > rows.len();
    used.extend((0..reader.headers.len()).filter(is_own));
    let row = |line: u64| rows[rows.partition_point(|row| row.line() < line)];
    twins.iter().find_map(|&(first, second)| reader.other_series([row(first), row(second)], &used))
}
