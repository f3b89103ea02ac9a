//! Which column has a curve's values, and what its header or the job says that they are.

use is_tables::{Unit, quoted};

use super::node::{Node, Nodes};
use crate::calendar::Calendar;
use crate::header::Header;
use crate::reader::Reader;
use crate::source::{Holds, Result, add};
use crate::times::tenor_in;
use crate::vocabulary::{TIME, Values};

/// Under a bare `dividend`, a higher number is more likely an amount than a yield.
const MAX_BARE_YIELD: f64 = 0.1;
const AS_CASH: &str = "for amounts, write `cash_dividends = { file = \"…\" }` in place of `dividend`";

/// What `header` says that its column holds, if it says.
pub(super) fn said(header: &Header, values: &Values) -> Option<Option<Holds>> {
    let ranks = values.kinds.iter().filter_map(|(holds, words)| Some((header.rank(words)?, *holds)));
    ranks.min_by_key(|(rank, _)| *rank).map(|(_, holds)| holds)
}

/// Whether a column of a credit curve is a bare rate in basis points, as spreads are quoted.
fn may_be_spread(header: &Header) -> bool {
    header.unit == Some(Unit::BasisPoints) && !header.has("hazard intensity")
}

/// The advice to say what a file holds, for a field whose file may hold several things.
pub(super) fn say_holds(values: &Values, header: &Header) -> Option<String> {
    match values.kinds[0].0? {
        Holds::Hazard if header.has("spread spreads cds") || may_be_spread(header) => {
            Some("spreads are not hazard rates, so bootstrap them and give the survival probabilities".to_owned())
        }
        Holds::Hazard => {
            Some(add("holds = \"default-probability\"") + " if they are cumulative, or else \"survival\" or \"hazard\"")
        }
        _ if header.mentions("forward fwd futures fra") => Some("give zero rates or discount factors".to_owned()),
        _ if header.has("price prices factor zcb") => {
            Some(add("holds = \"discount\"") + " if they are zero-coupon bonds")
        }
        _ if header.has("swap ytm maturity treasury cmt coupon") || tenor_in(&header.text).is_some() => {
            Some(add("holds = \"par\"") + " for the yields of bonds or swaps at par, or else \"zero\" or \"discount\"")
        }
        _ => Some(add("holds = \"zero\"") + " if it does, or else \"par\" or \"discount\""),
    }
}

/// The column of a list's values, and what it holds.
pub(super) fn value_column(reader: &Reader, times: &[usize], values: &Values) -> Result<(usize, Option<Holds>)> {
    let (source, headers) = (reader.source, &reader.headers);
    let kinds = || values.kinds.iter().filter(|(holds, _)| source.holds.is_none() || *holds == source.holds);
    if let Some(name) = &source.columns.value {
        let column = reader.called(name)?[0];
        let (own, words) = &values.kinds[0];
        return match (source.holds, said(&headers[column], values), say_holds(values, &headers[column])) {
            (Some(holds), ..) => Ok((column, Some(holds))),
            (_, Some(holds), _) => Ok((column, holds)),
            (.., Some(advice)) if headers[column].mentions(words.never) => {
                Err(source.refuse(format!("the column {} does not hold {}", quoted(name), values.noun), advice))
            }
            _ => Ok((column, *own)),
        };
    }
    for (holds, words) in kinds() {
        let is_spread = |at: usize| *holds == Some(Holds::Hazard) && may_be_spread(&headers[at]);
        let is_free = |at: usize| !times.contains(&at) && !is_spread(at);
        if let Some(column) = reader.find(("value", &None), words, is_free)? {
            return Ok((column, *holds));
        }
    }
    let is_other = |&at: &usize| {
        let header = &headers[at];
        !times.contains(&at) && !header.is_unnamed() && !source.names(&header.text) && header.rank(&TIME).is_none()
    };
    let others: Vec<usize> = (0..headers.len()).filter(is_other).collect();
    // Where the job says what the file holds, a header need only not deny it.
    let is_vague = |&at: &usize| headers[at].has("rate rates yield yields value values price probability prob");
    let vague: Vec<usize> = others.iter().copied().filter(is_vague).collect();
    let ((&[column], _) | (_, &[column])) = (&others[..], &vague[..]) else { return Err(reader.missing("value")) };
    let (header, own) = (&headers[column], &values.kinds[0].1);
    let name = quoted(&header.text);
    let is_definite = values.kinds.iter().any(|(_, words)| header.rank(words).is_some_and(|rank| rank < 2));
    match (source.holds, say_holds(values, header)) {
        (Some(_), _) if is_definite => {
            Err(source.refuse(format!("the column {name} contradicts `holds`"), "correct one"))
        }
        (Some(holds), _) => Ok((column, Some(holds))),
        (None, advice) => {
            let advice = advice.unwrap_or_else(|| match header.mentions(own.never) && header.has("amount cash") {
                true => AS_CASH.to_owned(),
                false => format!("if it does, {}", add(format!("columns = {{ value = {name} }}"))),
            });
            Err(source.refuse(format!("nothing says that the column {name} holds {}", values.noun), advice))
        }
    }
}

/// Refuses dividends that may be amounts, unless their header or their unit says that they are yields.
pub(super) fn refuse_amounts(reader: &Reader, nodes: &Nodes) -> Result<()> {
    let Nodes { list, scale, header, .. } = nodes;
    let has_ex_dates = reader.headers.iter().any(|header| header.has("ex exdate payment pay record"));
    let is_named = reader.source.columns.value.is_some() && !header.has("dividend dividends div");
    let is_yield = header.has("yield dividendyield q rate") || is_named;
    // Companies pay whole cents, and the same for several quarters.
    let is_dated = |node: &Node| node.time.label.as_deref().is_some_and(Calendar::is_date);
    let are_cents =
        list.iter().all(|node| is_dated(node) && (100.0 * node.value - (100.0 * node.value).round()).abs() < 1e-9);
    let is_paid_out = are_cents && (list.len() == 1 || list.windows(2).any(|pair| pair[0].value == pair[1].value));
    let says_amounts = header.has("dividends share") || header.unit == Some(Unit::Currency) || has_ex_dates;
    let may_be_amount = |node: &&Node| {
        let has_currency = node.row.text(node.column).contains(['$', '€', '£', '¥', '₹']);
        let has_sign = says_amounts || is_paid_out || has_currency;
        !is_yield && !scale.is_stated(&node.row, node.column) && (has_sign || node.value > MAX_BARE_YIELD)
    };
    let advice = || format!("{AS_CASH}; for yields, {}, or else \"percent\"", add("unit = \"fraction\""));
    list.iter()
        .find(may_be_amount)
        .map_or(Ok(()), |node| Err(node.refuse("this may be an amount or a yield", advice())))
}
