//! The payoff kind `function`: e^(−rT) f(S), where f is a vectorised Python function of the prices at some dates.
//!
//! A job is JSON, so it names a function by a handle, which is valid while the [call](crate::call) that made it lives.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError, Weak};

use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes};
use schemars::JsonSchema;
use serde::Deserialize;
use tiltmc::engine::math::rows;
use tiltmc::engine::{Branch, Contract, LANES, Market, Paths, Payoff, Row, Schedule, Scratch, Underlying, check};
use tiltmc::{Error, Result};

use crate::trap::Trap;

/// The most prices in one path.
const MAX_PRICES: usize = 1_000_000;

static CALLBACKS: Mutex<BTreeMap<String, Weak<Callback>>> = Mutex::new(BTreeMap::new());

tiltmc::engine::register!(
    Payoff,
    Function,
    "function",
    "A vectorised Python function of the prices",
    [r#"{"function": "<a Python function>", "maturity": 1, "fixings": 12}"#],
);

/// A Python function of (doubles by date, asset and path; dates; assets) that returns a double for each path.
pub(crate) struct Callback {
    function: Py<PyAny>,
    trap: Arc<Trap>,
}

impl Callback {
    pub(crate) fn register(handle: String, function: Py<PyAny>, trap: Arc<Trap>) -> Arc<Self> {
        let callback = Arc::new(Self { function, trap });
        let mut callbacks = CALLBACKS.lock().unwrap_or_else(PoisonError::into_inner);
        callbacks.retain(|_, callback| callback.strong_count() > 0);
        callbacks.insert(handle, Arc::downgrade(&callback));
        callback
    }

    fn find(field: &str, handle: &str) -> Result<Arc<Self>> {
        let found = CALLBACKS.lock().unwrap_or_else(PoisonError::into_inner).get(handle).and_then(Weak::upgrade);
        found.ok_or_else(|| Error::invalid(field, "must be a Python function"))
    }

    /// Zero once there is an exception; the run is then cancelled, and its estimate never shown.
    fn call(&self, prices: &[Row], assets: usize) -> Row {
        let call = |py: Python| {
            let bytes = PyByteArray::new_with(py, size_of_val(prices), |bytes| {
                let doubles = bytes.as_chunks_mut().0.as_chunks_mut::<LANES>().0;
                doubles.iter_mut().zip(prices).for_each(|(doubles, row)| *doubles = row.map(f64::to_ne_bytes));
                Ok(())
            })?;
            let reply = self.function.bind(py).call1((bytes, prices.len() / assets, assets))?.cast_into::<PyBytes>()?;
            let mut row = Row::ZERO;
            row.iter_mut().zip(reply.as_bytes().as_chunks().0).for_each(|(x, bytes)| *x = f64::from_ne_bytes(*bytes));
            Ok(row)
        };
        self.trap.guard(call).unwrap_or_default()
    }
}

/// Pays, at maturity, a Python function of an array of prices: paths by dates, or paths by dates by assets.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Function {
    /// The function. It returns the undiscounted payment of each path.
    function: String,
    /// A continuous function of the same array that is positive where a path pays. It guides the search for rare paths.
    margin: Option<String>,
    /// The payment date.
    maturity: f64,
    /// The number n of dates, at maturity·i/n for i = 1..n; 1 by default.
    fixings: Option<usize>,
    /// The dates, in increasing order, where 0 is today.
    times: Option<Vec<f64>>,
}

impl Function {
    fn dates(&self) -> Result<Vec<f64>> {
        let maturity = check::time("maturity", self.maturity)?;
        match (&self.times, self.fixings) {
            (Some(_), Some(_)) => Err(Error::invalid("times", "cannot be combined with `fixings`")),
            (Some(times), None) if !(1..=check::MAX_DATES).contains(&times.len()) || !times.is_sorted() => {
                Err(Error::invalid("times", format!("needs 1 to {} dates in increasing order", check::MAX_DATES)))
            }
            (Some(times), None) => {
                check::each("times", times, |field, time| check::within(field, time, 0.0..=maturity))?;
                Ok(times.clone())
            }
            (None, count) => {
                let count = check::count("fixings", count.unwrap_or(1), 1..=check::MAX_DATES)?;
                Ok((1..=count).map(|i| maturity * (i as f64 / count as f64)).collect())
            }
        }
    }
}

impl Payoff for Function {
    fn contract(&self, market: &Market) -> Result<Arc<dyn Contract>> {
        let Underlying::Equity(spots) = market.underlying() else {
            return Err(Error::invalid("kind", "`function` needs a model of asset prices"));
        };
        let dates = self.dates()?;
        if dates.len() * spots.len() > MAX_PRICES {
            return Err(Error::invalid("", format!("the dates times the assets may be at most {MAX_PRICES}")));
        }
        Ok(Arc::new(Bound {
            function: Callback::find("function", &self.function)?,
            margin: self.margin.as_ref().map(|handle| Callback::find("margin", handle)).transpose()?,
            dates,
            assets: spots.len(),
            discount: market.discount(self.maturity),
        }))
    }
}

struct Bound {
    function: Arc<Callback>,
    margin: Option<Arc<Callback>>,
    /// In order, perhaps with repeats.
    dates: Vec<f64>,
    assets: usize,
    discount: f64,
}

impl Bound {
    fn apply(&self, callback: &Callback, paths: Paths) -> Row {
        let mut prices = Scratch::new(self.dates.len() * self.assets);
        let mut slots = self.dates.chunk_by(|a, b| a == b).map(<[f64]>::len);
        let mut dates = prices.chunks_exact_mut(self.assets);
        paths.walk(|frame| {
            let repeats = frame.date.and_then(|_| slots.next()).unwrap_or(0);
            dates.by_ref().take(repeats).for_each(|date| date.copy_from_slice(&frame.state[..self.assets]));
        });
        prices.iter_mut().for_each(rows::exp);
        callback.call(&prices, self.assets)
    }
}

impl Contract for Bound {
    fn schedule(&self) -> Schedule {
        Schedule::new(self.dates.clone())
    }

    fn evaluate(&self, paths: Paths, values: &mut [Row]) {
        values[0] = self.apply(&self.function, paths);
        values[0].update(|_, payment| self.discount * payment);
    }

    fn branches(&self) -> Vec<Branch> {
        self.margin.iter().map(|_| Branch::step([0])).collect()
    }

    fn margins(&self, paths: Paths, margins: &mut [Row]) {
        if let Some(margin) = &self.margin {
            margins[0] = self.apply(margin, paths);
        }
    }
}
