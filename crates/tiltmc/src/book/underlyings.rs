//! Puts each trade of a book on its own assets of the template's model. Trades on several underlyings never share one.

use std::collections::{BTreeSet, HashMap};

use is_core::{Code, Error, Finding, Result};
use is_market::Symbol;
use is_tables::{printable, quoted};
use serde_json::{Map, Value};

use super::instrument::{Instrument, Underlying};
use super::trade::Terms;
use super::words;
use crate::Job;

/// The most underlyings that a message lists.
const LISTED: usize = 10;
/// The most models of some assets that are kept.
const CAPACITY: usize = 4096;

/// The assets of a book's model, and what its rows name.
pub(super) struct Underlyings {
    /// The template with the overrides laid over it.
    common: Job,
    has_names: bool,
    /// The fields of the model that the overrides set.
    overridden: Vec<String>,
    /// Some of the underlyings that would take the spot of a model without names.
    sharing: BTreeSet<String>,
    has_symbols: bool,
    /// `common` on some of its assets.
    parts: HashMap<Vec<usize>, Job>,
}

impl Underlyings {
    pub(super) fn new(common: Job, overrides: &Map<String, Value>) -> Result<Self> {
        let own = Job::default().amended(overrides)?;
        let overridden = own.get("model").and_then(Value::as_object).into_iter().flat_map(Map::keys).cloned().collect();
        let has_names = !common.asset_names()?.is_empty();
        Ok(Self { common, has_names, overridden, sharing: BTreeSet::new(), has_symbols: false, parts: HashMap::new() })
    }

    /// Takes a row into account, in the first pass.
    pub(super) fn add(&mut self, instrument: &Instrument) {
        self.has_symbols |= instrument.has_symbol;
        if self.sharing.len() < LISTED {
            self.sharing.extend(self.sharer(instrument));
        }
    }

    /// Whether any row has an option's symbol.
    pub(super) fn has_symbols(&self) -> bool {
        self.has_symbols
    }

    /// The name of a row's underlying, if it takes the spot of a model that does not know it.
    fn sharer(&self, instrument: &Instrument) -> Option<String> {
        let takes_spot = !self.has_names && !instrument.has_spot && self.common.asset_count() > 0;
        let Underlying { name, is_sure, .. } = instrument.underlying.as_ref().filter(|_| takes_spot)?;
        let text = name.as_str().filter(|text| !words::is_figure(text) && self.common.find_assets(name).is_err())?;
        (*is_sure || instrument.is_bare || is_ticker(text)).then(|| Symbol::underlying_of(text))
    }

    /// The assets that a row names, none if it is on all. A row of shares gets its payoff.
    pub(super) fn settle(&self, terms: &mut Terms) -> Result<Vec<usize>> {
        let Instrument { underlying, is_shares, is_bare, has_market, has_spot, .. } = &terms.instrument;
        let fault = |own: &Underlying, message: String| Error::invalid(printable(&own.column), message);
        let (kind, mut is_stock) = (self.common.kind_of("payoff"), *is_shares);
        if let Some(own) = underlying.as_ref().filter(|_| *is_bare && !is_stock && kind != Some("stock")) {
            is_stock = self.has_symbols || kind.is_none();
            if is_stock && kind.is_some() {
                let message = format!("{} has no terms among symbols of options, so it is read as shares", own.name);
                terms.findings.push(Finding::new(Code::InputAssumed, message));
            } else if !is_stock && !has_market && !own.is_sure {
                let message = format!(
                    "{} is no symbol of an option that is known, and the row has no terms; for shares add a column \
                     `payoff` with stock, or for the template's trade on it, --column underlying={}",
                    printable(&own.name.to_string()),
                    quoted(&own.column),
                );
                return Err(fault(own, message));
            }
        }
        if is_stock {
            terms.fields.insert("payoff".to_owned(), "stock".into());
            terms.is_interpreted = true;
        }
        let Some(own) = underlying else { return Ok(Vec::new()) };
        match self.common.find_assets(&own.name) {
            Ok(assets) if self.has_names || own.is_sure && self.common.asset_count() > 1 => Ok(assets),
            Err(error) if self.has_names && (own.is_sure || is_stock || own.name.as_str().is_some_and(is_ticker)) => {
                Err(error.within(&printable(&own.column)))
            }
            _ if self.sharing.len() > 1 && !has_spot && self.sharer(&terms.instrument).is_some() => {
                let names = Value::from_iter(self.sharing.iter().cloned());
                let message = format!(
                    "the trades are on several underlyings, which would share one spot; add `names = {}` to the \
                     template's model with a `spot` for each, or a column `spot`; if they are one, --ignore {}",
                    printable(&names.to_string()),
                    quoted(&own.column),
                );
                Err(fault(own, message))
            }
            _ => Ok(Vec::new()),
        }
    }

    /// The job of a trade on `assets`, whose own `fields` are of those assets alone.
    pub(super) fn job(
        &mut self,
        assets: &[usize],
        fields: &Map<String, Value>,
        overrides: &Map<String, Value>,
    ) -> Result<Job> {
        if !self.parts.contains_key(assets) {
            if self.parts.len() == CAPACITY {
                self.parts.clear();
            }
            self.parts.insert(assets.to_vec(), self.common.on_assets(assets)?);
        }
        let part = &self.parts[assets];
        let mut job = part.amended(fields)?.amended(overrides)?;
        // The overrides, like the template, are of all the assets.
        for key in self.overridden.iter().map(|field| format!("model.{field}")) {
            job.set(&key, part.get(&key).cloned())?;
        }
        Ok(job)
    }
}

/// Whether a code is a ticker, and not the number of a contract or some words.
fn is_ticker(code: &str) -> bool {
    !code.contains(|c: char| c.is_ascii_digit() || c.is_lowercase())
}
