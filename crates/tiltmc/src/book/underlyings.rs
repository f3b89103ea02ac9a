//! Puts each trade of a book on its own assets of the template's model. Trades on several underlyings never share one.

use std::collections::{BTreeSet, HashMap};

use is_core::{Code, Error, Finding, Result};
use is_market::Symbol;
use is_tables::{printable, quoted};
use serde_json::{Map, Value};

use super::instrument::{Instrument, Naming, Underlying};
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
    /// Some of the underlyings that would take the spot of a model without names: those of options, and those of
    /// rows with no terms.
    sharing: [BTreeSet<String>; 2],
    has_symbols: bool,
    has_terms: bool,
    /// `common` on some of its assets.
    parts: HashMap<Vec<usize>, Job>,
}

impl Underlyings {
    pub(super) fn new(common: Job, overrides: &Map<String, Value>) -> Result<Self> {
        let own = Job::default().amended(overrides)?;
        let overridden = own.get("model").and_then(Value::as_object).into_iter().flat_map(Map::keys).cloned().collect();
        let has_names = !common.asset_names()?.is_empty();
        Ok(Self {
            common,
            has_names,
            overridden,
            sharing: Default::default(),
            has_symbols: false,
            has_terms: false,
            parts: HashMap::new(),
        })
    }

    /// Takes a row into account, in the first pass.
    pub(super) fn add(&mut self, instrument: &Instrument) {
        self.has_symbols |= instrument.has_symbol;
        self.has_terms |= instrument.has_terms;
        let sharer = self.sharer(instrument);
        let sharing = &mut self.sharing[usize::from(instrument.is_bare || instrument.is_shares)];
        sharing.extend(sharer.filter(|_| sharing.len() < LISTED));
    }

    /// Whether any row has an option's symbol.
    pub(super) fn has_symbols(&self) -> bool {
        self.has_symbols
    }

    /// The name of a row's underlying, if it takes the spot of a model that does not know it.
    fn sharer(&self, instrument: &Instrument) -> Option<String> {
        let takes_spot = !self.has_names && !instrument.has_spot && self.common.asset_count() > 0;
        let Underlying { name, naming, .. } = instrument.underlying.as_ref().filter(|_| takes_spot)?;
        let text = name.as_str().filter(|text| match naming {
            // A number may be the underlying's price, or one of the model's assets.
            Naming::Underlying => !words::is_figure(text) && self.common.find_assets(name).is_err(),
            Naming::Ticker => true,
            Naming::Code => instrument.is_bare,
        })?;
        Some(Symbol::underlying_of(text))
    }

    /// The assets that a row names, none if it is on all. A row of shares gets its payoff.
    pub(super) fn settle(&self, terms: &mut Terms) -> Result<Vec<usize>> {
        let is_stock = self.is_stock(terms)?;
        if is_stock {
            terms.fields.insert("payoff".to_owned(), "stock".into());
            terms.is_interpreted = true;
        }
        let Some(own) = &terms.instrument.underlying else { return Ok(Vec::new()) };
        let is_numbered = own.naming == Naming::Underlying && self.common.asset_count() > 1;
        match self.common.find_assets(&own.name) {
            Ok(assets) if self.has_names || is_numbered => return Ok(assets),
            Err(error) if self.has_names && (own.naming != Naming::Code || is_stock) => {
                return Err(error.within(&printable(&own.column)));
            }
            _ => {}
        }
        // A row of cash or of a fund is no reason to refuse the options.
        let [options, others] = &self.sharing;
        let sharing = if options.is_empty() { others } else { options };
        if self.sharer(&terms.instrument).is_some_and(|name| sharing.len() > 1 || !sharing.contains(&name)) {
            let names = printable(&Value::from_iter(options.union(others).cloned()).to_string()).into_owned();
            let message = format!(
                "the trades are on several underlyings, which would share one spot; add `names = {names}` to the \
                 template's model with a `spot` for each, or a column `spot`; if they are one, --ignore {}",
                quoted(&own.column),
            );
            return Err(Error::invalid(printable(&own.column), message));
        }
        Ok(Vec::new())
    }

    /// Whether a row holds shares. One that may, and would take all its terms from the template, is refused or doubted.
    fn is_stock(&self, terms: &mut Terms) -> Result<bool> {
        let Instrument { underlying, has_terms, is_shares, is_bare, is_described, has_market, .. } = &terms.instrument;
        let kind = self.common.kind_of("payoff");
        if *is_shares || *has_terms || kind == Some("stock") {
            return Ok(*is_shares);
        }
        let (code, message) = match underlying.as_ref().filter(|_| *is_bare) {
            Some(_) if kind.is_none() => return Ok(true),
            Some(own) if self.has_symbols => (
                Code::InputAssumed,
                format!("{} has no terms among symbols of options, so it is read as shares", own.name),
            ),
            _ if *has_market => return Ok(false),
            Some(own) if own.naming != Naming::Underlying => {
                let message = format!(
                    "{} is no symbol of an option that is known, and the row has no terms; for shares add a column \
                     `payoff` with stock, or for the template's trade on it, --column underlying={}",
                    printable(&own.name.to_string()),
                    quoted(&own.column),
                );
                return Err(Error::invalid(printable(&own.column), message));
            }
            _ if terms.quantity.is_some() && (*is_bare || *is_described || underlying.is_some() && self.has_terms) => {
                let message = "the row has no terms, and is priced as the template's trade; if it holds shares, or is that \
                               trade, say so in a column `payoff`";
                (Code::TermUnread, message.to_owned())
            }
            _ => return Ok(false),
        };
        let is_stock = code == Code::InputAssumed;
        terms.findings.push(Finding::new(code, message));
        terms.is_interpreted = true;
        Ok(is_stock)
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
