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
/// What a broker's list may hold beside options and shares.
const OTHERS: &str =
    "fut future futures bond bonds fixedincome bill cash cashandmoneymarket fund funds mutualfund swap cfd";

/// A cell that names a row's underlying.
pub(super) struct Underlying {
    pub(super) name: Value,
    pub(super) column: String,
    /// Whether its column is of underlyings, or it is from an option's symbol. Any other code may be a contract's own.
    pub(super) is_sure: bool,
}

/// What a row says of its instrument.
#[derive(Default)]
pub(super) struct Instrument {
    pub(super) underlying: Option<Underlying>,
    /// Whether it has an option's symbol.
    pub(super) has_symbol: bool,
    /// Whether it says that it holds shares.
    pub(super) is_shares: bool,
    /// Whether it has a code, and no term of a payoff.
    pub(super) is_bare: bool,
    /// Whether it has its own spot, and any field of the model.
    pub(super) has_spot: bool,
    pub(super) has_market: bool,
}

fn is_shares(cell: &Cell) -> bool {
    (cell.column.is_class || cell.column.gives("type")) && is_among(SHARES, &Heading::new(&cell.text()).joined())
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
        let named = |name: Value, cell: &Cell, is_sure| Underlying { name, column: cell.column.name.clone(), is_sure };
        let underlying = (own.map(|cell| named(cell.value.clone(), cell, true)))
            .or(symbol.as_ref().map(|(symbol, cell)| named(symbol.underlying.clone().into(), cell, true)))
            .or(code.map(|cell| named(cell.text().into(), cell, false)));
        let (has_symbol, has_spot) = (symbol.is_some(), has("spot"));
        let mut instrument = Self { underlying, has_symbol, has_spot, ..Self::default() };
        if has_symbol || code.is_none() && !cells.iter().any(|cell| cell.column.is_class || is_shares(cell)) {
            return Ok(instrument);
        }

        let is_in = |section: &str, cell: &Cell| match &cell.column.meaning {
            Meaning::Field(field) => keys::section_of(field, |section| common.kind_of(section)) == Some(section),
            Meaning::IsCall(_) | Meaning::Style | Meaning::BarrierLevel | Meaning::BarrierType => section == "payoff",
            _ => false,
        };
        let has_terms = cells.iter().any(|cell| is_in("payoff", cell) && !is_idle(cell));
        let ignore =
            |cell: &Cell| format!("or if the template's trade is meant, --ignore {}", quoted(&cell.column.name));
        let is_other = |cell: &&Cell| cell.column.is_class && is_among(OTHERS, &Heading::new(&cell.text()).joined());
        if let Some(cell) = cells
            .iter()
            .find(is_other)
            .filter(|_| !has("strike") && !has("payoff") && common.get("payoff.strike").is_some())
        {
            return Err(
                cell.error(format!("is no option or share; remove the row, give its `payoff`, {}", ignore(cell)))
            );
        }
        if let Some(cell) =
            code.filter(|cell| words::may_be_option(&cell.text()) && !(has("strike") && has("maturity")))
        {
            let cure = "give its terms in the columns `type`, `strike` and `expiry`";
            return Err(cell.error(format!("is no symbol of an option that is known; {cure}, {}", ignore(cell))));
        }
        instrument.is_shares = !has_terms && cells.iter().any(is_shares);
        instrument.is_bare = !has_terms && code.is_some();
        instrument.has_market = cells.iter().any(|cell| is_in("model", cell));
        Ok(instrument)
    }

    /// Whether `cell` is still to be read as a term.
    pub(super) fn keeps(&self, cell: &Cell) -> bool {
        !((self.is_shares || self.is_bare) && (is_idle(cell) || is_shares(cell)))
    }
}
