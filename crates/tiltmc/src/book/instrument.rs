//! What a row is on, and whether it is an option at all. A row of shares, or with a symbol that is not understood,
//! must not pass for the template's trade.

use is_core::Result;
use is_market::Symbol;
use is_tables::{Heading, quoted};
use serde_json::Value;

use super::claims::Cell;
use super::vocabulary::{Meaning, is_among};
use super::words::{self, Phrase};
use crate::Job;
use crate::job::keys;

const SHARES: &str = "stk stock stocks share shares commonstock commonshares etf etfs";
const EQUITY: &str = "equity equities";
/// What a broker's list may hold beside options and shares.
const OTHERS: &str =
    "fut future futures bond bonds fixedincome bill cash cashandmoneymarket fund funds mutualfund swap cfd";

/// What names a row's underlying, from the surest.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Naming {
    /// A column of underlyings.
    Underlying,
    /// A column of tickers, or the ticker in an option's symbol.
    Ticker,
    /// A code that may be the contract's own.
    Code,
}

/// A cell that names a row's underlying.
pub(super) struct Underlying {
    pub(super) name: Value,
    pub(super) column: String,
    pub(super) naming: Naming,
}

/// What a row says of its instrument.
#[derive(Default)]
pub(super) struct Instrument {
    pub(super) underlying: Option<Underlying>,
    /// Whether it has an option's symbol, and whether it has that or any term of a payoff.
    pub(super) has_symbol: bool,
    pub(super) has_terms: bool,
    /// Whether it says that it holds shares.
    pub(super) is_shares: bool,
    /// Whether it has a code, or the class of equities, and no term.
    pub(super) is_bare: bool,
    /// Whether it has a description or a code.
    pub(super) is_described: bool,
    /// Whether it has its own spot, and any field of the model.
    pub(super) has_spot: bool,
    pub(super) has_market: bool,
}

/// Whether a cell that says what kind of instrument its row is has one of these `words`.
fn says(cell: &Cell, words: &str) -> bool {
    (cell.column.is_class || cell.column.gives("type")) && is_among(words, &Heading::new(&cell.text()).joined())
}

/// An option's asset class may be equity too.
fn is_shares(cell: &Cell) -> bool {
    says(cell, SHARES) || says(cell, EQUITY) && !Heading::new(&cell.column.name).joined().starts_with("asset")
}

/// Whether a cell under a term of options holds none: a broker fills those of shares with dashes, zeros or the type of
/// the account.
fn is_idle(cell: &Cell) -> bool {
    let is_account = || Phrase::read(&cell.text(), "type").is_some_and(|phrase| phrase.right.is_none());
    let is_term = ["type", "strike", "maturity"].iter().any(|term| cell.column.gives(term));
    is_term && (words::is_none(&cell.text()) || cell.value == 0 && cell.column.gives("strike") || is_shares(cell))
        || cell.column.gives("type") && is_account()
}

impl Instrument {
    /// That of a row with these `cells`. `common` is the template with the overrides laid over it.
    pub(super) fn of(cells: &[Cell], common: &Job) -> Result<Self> {
        let may_spell = |cell: &&Cell| matches!(cell.column.meaning, Meaning::Symbol | Meaning::Id | Meaning::Unknown);
        let symbol = cells.iter().filter(may_spell).find_map(|cell| Some((Symbol::read(cell.value.as_str()?)?, cell)));
        let has = |field: &str| {
            symbol.is_some() && field != "spot" || cells.iter().any(|cell| cell.column.gives(field) && !is_idle(cell))
        };
        let code = cells.iter().find(|cell| cell.column.is_code && !is_shares(cell) && !words::is_none(&cell.text()));
        let own = cells.iter().find(|cell| cell.column.meaning == Meaning::Underlying && !words::is_none(&cell.text()));
        let named = |name: Value, cell: &Cell, naming| Underlying { name, column: cell.column.name.clone(), naming };
        let of_code = |cell: &Cell| if cell.column.is_ticker { Naming::Ticker } else { Naming::Code };
        let underlying = (own.map(|cell| named(cell.value.clone(), cell, Naming::Underlying)))
            .or(symbol.as_ref().map(|(symbol, cell)| named(symbol.underlying.clone().into(), cell, Naming::Ticker)))
            .or(code.map(|cell| named(cell.text().into(), cell, of_code(cell))));
        let is_described = cells.iter().any(|cell| cell.column.meaning == Meaning::Symbol);
        let has_class = cells.iter().any(|cell| cell.column.is_class || is_shares(cell));
        let (has_symbol, has_spot) = (symbol.is_some(), has("spot"));
        // Nothing more is asked of a row that does not name its instrument.
        let is_plain = has_symbol || underlying.is_none() && !is_described && !has_class;
        let instrument = Self { underlying, has_symbol, has_terms: true, is_described, has_spot, ..Self::default() };
        if is_plain {
            return Ok(instrument);
        }

        let ignore =
            |cell: &Cell| format!("or if the template's trade is meant, --ignore {}", quoted(&cell.column.name));
        let takes_strike = !has("strike") && !has("payoff") && common.get("payoff.strike").is_some();
        if let Some(cell) = cells.iter().find(|cell| takes_strike && cell.column.is_class && says(cell, OTHERS)) {
            let cure = format!("remove the row, give its `payoff`, {}", ignore(cell));
            return Err(cell.error(format!("is no option or share; {cure}")));
        }
        let may_be_option =
            |cell: &&Cell| words::may_be_option(&cell.text()) || cell.column.is_ticker && has_date(&cell.text());
        if let Some(cell) = code.filter(may_be_option).filter(|_| !has("strike") || !has("maturity")) {
            let cure = "give its terms in the columns `type`, `strike` and `expiry`";
            return Err(cell.error(format!("is no symbol of an option that is known; {cure}, {}", ignore(cell))));
        }
        let is_in = |section: &str, cell: &Cell| match &cell.column.meaning {
            Meaning::Field(field) => keys::section_of(field, |section| common.kind_of(section)) == Some(section),
            Meaning::IsCall(_) | Meaning::Style | Meaning::BarrierLevel | Meaning::BarrierType => section == "payoff",
            _ => false,
        };
        let has_terms = cells.iter().any(|cell| is_in("payoff", cell) && !is_idle(cell));
        Ok(Self {
            has_terms,
            is_shares: !has_terms && cells.iter().any(is_shares),
            is_bare: !has_terms && (code.is_some() || own.is_some() && cells.iter().any(|cell| says(cell, EQUITY))),
            has_market: cells.iter().any(|cell| is_in("model", cell)),
            ..instrument
        })
    }

    /// Whether `cell` is still to be read as a term. The price of shares is no other term.
    pub(super) fn keeps(&self, cell: &Cell) -> bool {
        let is_price = || cell.column.meaning == Meaning::Price && !self.has_market;
        !((self.is_shares || self.is_bare) && (is_idle(cell) || is_shares(cell) || is_price()))
    }
}

/// Whether a ticker has letters and then six digits or more, as a date is in an option's symbol.
fn has_date(ticker: &str) -> bool {
    ticker.starts_with(char::is_alphabetic)
        && ticker.split(|c: char| !c.is_ascii_digit()).any(|digits| digits.len() >= 6)
}
