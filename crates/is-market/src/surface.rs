//! A surface's file: an option chain, a list of quotes, or a grid of expiries and strikes.
//!
//! [`list`] and [`grid`] give the options as they are listed, and [`implied`] one volatility for each strike.

mod grid;
mod implied;
mod list;
mod listed;
mod sides;

use is_core::{Code, Finding};
use is_tables::Decimal;
use serde_json::{Value, json};

use crate::forward::Forward;
use crate::reader::{self, Layout, Reader};
use crate::reading::{LeftOut, Reading, brief};
use crate::source::{Result, Source, add};
use crate::times::tenor_in;
use crate::vocabulary::{ASK, BID, PRICE, RIGHT, STRIKE, SYMBOL, TIME, VOLATILITY};

/// The surface as `{times, strikes, volatilities, labels, spreads}`, with an entry in each for every quote.
pub(crate) fn read(source: &Source, forward: Option<&Forward>) -> Result<(Value, Reading)> {
    let is_node = |header: &str| {
        [Decimal::Point, Decimal::Comma].iter().any(|mark| mark.parse(header).is_ok())
            || is_tables::looks_like_date(header)
            || tenor_in(header).is_some()
            || listed::named_strike(header).is_some()
    };
    let kinds = [&TIME, &STRIKE, &VOLATILITY, &BID, &ASK, &PRICE, &RIGHT, &SYMBOL];
    let (table, layout) = reader::open(source, &kinds, is_node)?;
    let mut reader = Reader::new(source, &table);
    let (options, strikes) = match layout {
        Layout::Grid(columns) => grid::read(&mut reader, table, &columns, forward)?,
        Layout::List => list::read(&mut reader, table, forward)?,
    };
    let listed = options.len();
    let quotes = implied::volatilities(&mut reader, options, strikes, forward)?;
    let mut reading = reader.reading;
    let bad: Vec<&LeftOut> =
        reading.left_out.iter().filter(|left| listed::FAULTS.contains(&left.reason.as_str())).collect();
    let reasons = bad.iter().map(ToString::to_string).collect::<Vec<_>>().join(", ");
    if quotes.is_empty() {
        let cause =
            if bad.is_empty() { "there are no quotes".to_owned() } else { format!("no quote is left: {reasons}") };
        let has_volatilities = reading.columns.iter().any(|column| column.read_as.starts_with("volatilities"));
        return Err(match bad.iter().any(|left| left.reason == listed::ONE_SIDED) && has_volatilities {
            true => source.refuse(cause, add("quotes = \"volatility\"") + " if the volatilities hold with no market"),
            false => source.refuse(cause, "check the file and `valuation_date`"),
        });
    }
    if let count @ 1.. = bad.iter().map(|left| left.count).sum::<usize>() {
        let message = format!("{count} of the {listed} quotes were left out: {reasons}");
        reading.findings.insert(0, Finding::new(Code::QuotesMoved, message));
    }
    reading.gave(&quotes, |quote| {
        format!("{}, strike {}: {}%", quote.time, brief(quote.strike), brief(100.0 * quote.volatility))
    });
    let list = |entry: fn(&implied::Implied) -> Value| quotes.iter().map(entry).collect::<Value>();
    let inline = json!({
        "times": list(|quote| quote.time.years.into()),
        "strikes": list(|quote| quote.strike.into()),
        "volatilities": list(|quote| quote.volatility.into()),
        "labels": list(|quote| quote.time.label.clone().into()),
        "spreads": list(|quote| quote.spread.into()),
    });
    Ok((inline, reading))
}
