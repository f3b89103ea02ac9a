//! The columns of a chain's quotes: one set, or one for the calls beside one for the puts.

use is_tables::{Row, name_key, quoted};

use super::listed::{self, CROSSED, EMPTY, ONE_SIDED, PLACEHOLDER, Quote};
use crate::header::{Header, Words};
use crate::reader::{self, Reader, Scale};
use crate::source::{Quotes, Result, add};
use crate::symbol::Right;
use crate::vocabulary::{ASK, ASK_VOLATILITY, BID, BID_VOLATILITY, OPEN_INTEREST, PRICE, RIGHT, SYMBOL, VOLATILITY};

/// The columns of one option in each row.
pub(super) struct Side {
    /// What its headers say that it is.
    pub(super) right: Option<Right>,
    /// The column that says call or put, and that of the option's symbol.
    pub(super) kind: Option<usize>,
    pub(super) symbol: Option<usize>,
    /// The bid and the ask of its price.
    pub(super) market: Option<[usize; 2]>,
    pub(super) value: Value,
}

/// Where the quote is.
#[derive(Clone, Copy)]
pub(super) enum Value {
    Volatility(usize, Scale),
    /// A bid and an ask.
    Volatilities([usize; 2], Scale),
    Price(usize),
    /// The middle of the side's market.
    Middle,
}

/// Gives a side to each header that stands twice, as Cboe's `Bid` and `Ask` do. Which side is first is said by the
/// headers or a title such as `CALLS,,PUTS`, or else by a column of types on each side.
fn assign_repeats(reader: &mut Reader) -> Result<()> {
    let headers = &reader.headers;
    let twins = |at: usize| (0..headers.len()).filter(move |&other| headers[other].words == headers[at].words);
    let is_twin = |at: usize| headers[at].side.is_none() && !headers[at].words.is_empty() && twins(at).count() == 2;
    let has_twins = |kinds: &[&Words]| {
        (0..headers.len()).any(|at| is_twin(at) && kinds.iter().any(|words| headers[at].rank(words).is_some()))
    };
    let name = |at: usize| headers[at].text.trim_end_matches(".1");
    // `IV (bid)` and `IV (ask)` have the same words, and are no twins.
    let is_repeat = |at: usize| twins(at).all(|other| name(at).eq_ignore_ascii_case(name(other)));
    if !has_twins(&[&VOLATILITY, &BID, &ASK, &PRICE]) || !(0..headers.len()).any(|at| is_twin(at) && is_repeat(at)) {
        return Ok(());
    }
    let marked: Vec<Right> =
        headers.iter().filter(|header| header.is_side()).filter_map(|header| header.side).collect();
    let titled = reader.titles.iter().flat_map(|title| title.split(',')).map(Header::new);
    let titled: Vec<Right> = titled.filter_map(|title| title.side).collect();
    let order = match (&marked[..], &titled[..]) {
        (&[first, second], _) | (_, &[first, second]) if first != second => [first, second],
        _ if has_twins(&[&RIGHT, &SYMBOL]) => [Right::Call, Right::Put],
        _ => {
            let advice = "write `Calls` and `Puts` in a row above the header, in their order";
            return Err(reader.source.refuse("headers are repeated, and nothing says which are of the calls", advice));
        }
    };
    let side = |at: usize| (is_twin(at) && is_repeat(at)).then(|| order[usize::from(twins(at).next() != Some(at))]);
    let sides: Vec<Option<Right>> = (0..headers.len()).map(side).collect();
    reader.headers.iter_mut().zip(sides).for_each(|(header, side)| header.side = header.side.or(side));
    Ok(())
}

/// The sides of a chain, among the columns that are not `taken`.
pub(super) fn find(reader: &mut Reader, taken: &[usize]) -> Result<Vec<Side>> {
    assign_repeats(reader)?;
    let is_quote = |header: &&Header| {
        let kinds = [&VOLATILITY, &BID, &ASK, &PRICE, &BID_VOLATILITY];
        let is_named =
            reader.source.columns.value.as_ref().is_some_and(|name| name_key(name) == name_key(&header.text));
        is_named || kinds.iter().any(|words| header.rank(words).is_some())
    };
    let quotes: Vec<&Header> = reader.headers.iter().filter(is_quote).collect();
    // With no other quotes, bare `Call` and `Put` hold what the job says.
    let has_sides =
        quotes.iter().any(|header| header.side.is_some()) || quotes.is_empty() && reader.source.quotes.is_some();
    let rights = if has_sides { vec![Some(Right::Call), Some(Right::Put)] } else { vec![None] };
    let sides = rights.into_iter().filter_map(|right| Side::find(reader, right, taken).transpose());
    let sides: Vec<Side> = sides.collect::<Result<_>>()?;
    if !sides.is_empty() {
        return Ok(sides);
    }
    let price = reader.headers.iter().find(|header| header.rank(&PRICE).is_some() || header.is_side());
    Err(match price.filter(|_| reader.source.quotes.is_none()) {
        Some(header) => {
            let cause = format!("nothing says what the column {} holds", quoted(&header.text));
            reader.source.refuse(cause, add("quotes = \"price\"") + ", or else \"volatility\"")
        }
        None => reader.missing("value"),
    })
}

impl Side {
    fn find(reader: &Reader, right: Option<Right>, taken: &[usize]) -> Result<Option<Self>> {
        let (source, headers, named) = (reader.source, &reader.headers, &reader.source.columns);
        let find = |part, name, words| {
            let of_side =
                |side| reader.find((part, name), words, |at| !taken.contains(&at) && headers[at].side == side);
            if right.is_some() {
                of_side(right)?.map_or_else(|| of_side(None), |at| Ok(Some(at)))
            } else {
                of_side(None)
            }
        };
        let pair = |bid: Option<usize>, ask: Option<usize>| Some([bid?, ask?]);
        let marker = headers.iter().position(|header| header.is_side() && header.side == right);
        let has_interest = headers.iter().any(|header| header.rank(&OPEN_INTEREST).is_some());
        let is_volume =
            |at: usize| named.value.is_none() && has_interest && headers[at].is("vol") && headers[at].unit.is_none();
        let wants_volatility = source.quotes != Some(Quotes::Price);
        let volatility = wants_volatility.then(|| find("value", &named.value, &VOLATILITY)).transpose()?.flatten();
        // The value of a call or a put may be its price.
        let has_types = right.is_some() || headers.iter().any(|header| header.rank(&RIGHT).is_some());
        let is_vague = |at: usize| has_types && headers[at].is("value values") && source.quotes.is_none();
        let volatility = volatility.filter(|&at| !is_volume(at) && (named.value.is_some() || !is_vague(at)));
        // Bids and asks that only vouch for a volatility need not be clear.
        let market = match find("bid", &named.bid, &BID).and_then(|bid| Ok(pair(bid, find("ask", &named.ask, &ASK)?))) {
            Err(_) if volatility.is_some() && named.bid.is_none() && named.ask.is_none() => None,
            market => market?,
        };
        let volatilities = pair(find("bid", &None, &BID_VOLATILITY)?, find("ask", &None, &ASK_VOLATILITY)?);
        let value = match (volatility, volatilities, source.quotes) {
            (Some(column), ..) => Value::Volatility(column, reader.scale(headers[column].unit)?),
            _ if named.value.is_some() && wants_volatility => return Ok(None),
            (_, Some(both), _) if wants_volatility => Value::Volatilities(both, reader.scale(headers[both[0]].unit)?),
            (.., Some(Quotes::Volatility)) => match (market, marker) {
                (Some(both), _) => Value::Volatilities(both, reader.scale(headers[both[0]].unit)?),
                (_, Some(column)) => Value::Volatility(column, reader.scale(headers[column].unit)?),
                _ => return Ok(None),
            },
            _ if market.is_some() && named.value.is_none() => Value::Middle,
            (.., Some(Quotes::Price)) => match find("value", &named.value, &PRICE)?.or(marker) {
                Some(column) => Value::Price(column),
                None => return Ok(None),
            },
            _ => return Ok(None),
        };
        if source.unit.is_some() && matches!(value, Value::Price(_) | Value::Middle) {
            return Err(source.refuse("`unit` is for volatilities, and the quotes are prices", "remove it"));
        }
        // A column that the sides share cannot say what each is. Nor need one be clear, if no row turns on it.
        let kind = find("type", &named.right, &RIGHT)
            .or_else(|error| named.right.as_ref().map_or(Ok(None), |_| Err(error)))?;
        let symbol = find("symbol", &named.symbol, &SYMBOL)
            .or_else(|error| named.symbol.as_ref().map_or(Ok(None), |_| Err(error)))?;
        let market = market.filter(|_| !matches!(value, Value::Volatilities(..)));
        let symbol = marker.filter(|_| named.symbol.is_none()).or(symbol);
        Ok(Some(Self { right, kind: kind.filter(|&at| headers[at].side == right), symbol, market, value }))
    }

    /// The columns of its numbers.
    pub(super) fn numbers(&self) -> Vec<usize> {
        let own = match self.value {
            Value::Volatility(column, _) | Value::Price(column) => vec![column],
            Value::Volatilities(both, _) => both.to_vec(),
            Value::Middle => Vec::new(),
        };
        own.into_iter().chain(self.market.into_iter().flatten()).collect()
    }

    /// Its quote in `row`, or why it has none.
    pub(super) fn quote(&self, row: &Row) -> Result<std::result::Result<Quote, &'static str>> {
        if self.numbers().iter().all(|&column| row.text(column).is_empty()) {
            return Ok(Err(EMPTY));
        }
        let price = |column| Result::Ok(reader::number(row, column)?.filter(|&price| price > 0.0));
        let middle =
            |bid: f64, ask: f64| if bid > ask { Err(CROSSED) } else { Ok((0.5 * (bid + ask), 0.5 * (ask - bid))) };
        let market = match self.market.map(|[bid, ask]| Result::Ok((price(bid)?, price(ask)?))).transpose()? {
            Some((Some(bid), Some(ask))) => middle(bid, ask),
            Some(_) => Err(ONE_SIDED),
            None => Ok((1.0, 0.0)),
        };
        Ok(match self.value {
            Value::Volatility(column, scale) => listed::volatility(scale, row, column)?
                .and_then(|value| market.map(|(price, half)| Quote::VolatilityBesidePrices(value, half / price))),
            Value::Volatilities([bid, ask], scale) => {
                match (listed::volatility(scale, row, bid)?, listed::volatility(scale, row, ask)?) {
                    (Ok(bid), Ok(ask)) => middle(bid, ask).map(|(value, half)| Quote::Volatility(value, half)),
                    _ => Err(ONE_SIDED),
                }
            }
            Value::Price(column) => {
                price(column)?.ok_or(PLACEHOLDER).and_then(|price| market.map(|(_, half)| Quote::Price(price, half)))
            }
            Value::Middle => market.map(|(price, half)| Quote::Price(price, half)),
        })
    }

    /// Records what its columns are read as.
    pub(super) fn record(&self, reader: &mut Reader) {
        let whose = self.right.map_or(String::new(), |right| format!(" of the {}s", right.name()));
        let mut record = |column: usize, what: &str, rest: &str| reader.read_as(column, format!("{what}{whose}{rest}"));
        match self.value {
            Value::Volatility(column, scale) => record(column, "volatilities", &format!(", {scale}")),
            Value::Volatilities([bid, ask], scale) => {
                record(bid, "bid volatilities", &format!(", {scale}"));
                record(ask, "ask volatilities", &format!(", {scale}"));
            }
            Value::Price(column) => record(column, "prices", ""),
            Value::Middle => {}
        }
        let purpose =
            if matches!(self.value, Value::Middle) { ", whose middle is the price" } else { ", to tell stale quotes" };
        for (column, what) in self.market.into_iter().flatten().zip(["bids", "asks"]) {
            record(column, what, purpose);
        }
    }
}
