//! A job's `positions`: a list, or a trade list as `tiltmc book` reads it.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use is_core::params;
use is_core::{Code, Error, Finding, Problem, Result, Underlying, check};
use is_positions::Position;
use is_tables::{name_key, printable};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::Value;

use super::aging::Aging;
use crate::Job;
use crate::book::{Book, Options, Trade};

/// The sections that are no part of a position's own job.
const OWN_SECTIONS: [&str; 5] = ["positions", "scenarios", "risk", "strategy", "run"];

/// So many units of one contract.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Entry {
    /// Its name in the contributions; its place in the list, from 1, by default.
    id: Option<Value>,
    /// How many units are held, negative if they are sold; 1 by default.
    quantity: Option<f64>,
    /// The assets that it is on, by name or by number from 1; all of the model's by default.
    assets: Option<Value>,
    /// A payoff on those assets, as in a job's `payoff`.
    payoff: Value,
    /// Values by which `risk.by` can add up contributions.
    #[serde(default)]
    labels: BTreeMap<String, String>,
}

/// A trade list.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct List {
    /// The file, relative to the job's.
    file: String,
    /// For a field, the header of the column that holds it.
    #[serde(default)]
    columns: BTreeMap<String, String>,
    /// The columns to leave unread.
    #[serde(default)]
    ignore: Vec<String>,
    /// The order of day and month, if the file leaves it open: `dmy`, `mdy` or `ymd`.
    date_order: Option<String>,
    /// Its decimal mark: `point` or `comma`.
    decimal: Option<String>,
    /// Its delimiter.
    delimiter: Option<String>,
    /// Its encoding.
    encoding: Option<String>,
    /// The sheet of a workbook.
    sheet: Option<String>,
}

/// What a result needs to know of a position.
pub(super) struct Held {
    pub(super) id: String,
    pub(super) assets: Vec<usize>,
    /// Its value of each of `risk.by`.
    pub(super) labels: Vec<String>,
}

/// The positions of a job, with what is doubtful in the way they were read.
pub(super) struct Positions {
    pub(super) positions: Vec<Position>,
    pub(super) held: Vec<Held>,
    pub(super) findings: Vec<Finding>,
}

impl Job {
    /// The job's `positions`, each with its values of the labels `by`, ready to be aged by `horizon` years.
    pub(super) fn positions(&self, by: &[String], horizon: f64) -> Result<Positions> {
        let mut base = self.clone();
        OWN_SECTIONS.into_iter().try_for_each(|section| base.set(section, Value::Null))?;
        let mut found = Positions { positions: Vec::new(), held: Vec::new(), findings: Vec::new() };
        let (mut models, count) = (HashMap::<String, Arc<Aging>>::new(), base.asset_count());
        let mut add = |trade: Trade, found: &mut Positions| {
            let job = trade.job?;
            let key = job.section("model").map(Value::to_string).unwrap_or_default();
            if !models.contains_key(&key) {
                let aging = Aging::new(&job, horizon)?;
                found.note(aging.findings.iter().cloned());
                models.insert(key.clone(), Arc::new(aging));
            }
            let (aging, id) = (models[&key].clone(), trade.id);
            let problem = Problem::from_shared(aging.today.clone(), job.payoff()?)?;
            let assets = if trade.assets.is_empty() { (0..count).collect() } else { trade.assets };
            if !matches!(aging.today.market()?.underlying(), Underlying::Equity(spots) if spots.len() == assets.len()) {
                return Err(Error::invalid("model", "must have one spot for each of the position's assets"));
            }
            let (name, quantity) =
                (printable(&id).into_owned(), check::amount("quantity", trade.quantity.unwrap_or(1.0))?);
            found.note(trade.findings.iter().map(|it| Finding::new(it.code.clone(), format!("position {name}: {it}"))));
            found.positions.push(aging.attach(Position::new(name, quantity, assets.clone(), problem)));
            found.held.push(Held { id, assets, labels: trade.labels });
            Ok(())
        };
        match self.section("positions") {
            Some(Value::Array(entries)) => {
                let mut cut = HashMap::new();
                for (index, entry) in entries.iter().enumerate() {
                    let added = inline(entry, index, (&base, &mut cut), by).and_then(|trade| add(trade, &mut found));
                    added.map_err(|error| blame(error, &format!("positions[{index}]")))?;
                }
                let is_unused = |k: &usize| found.held.iter().all(|held| held.labels[*k].is_empty());
                if let Some(k) = (0..by.len()).find(is_unused).filter(|_| !entries.is_empty()) {
                    return Err(Error::invalid("risk.by", format!("no position has the label {:?}", by[k])));
                }
            }
            Some(list @ Value::Object(_)) => {
                let (book, file) = open(list, base, by).map_err(|error| error.within("positions"))?;
                let noted = |note: &String| Finding::new(Code::InputAssumed, format!("{file}: {note}"));
                found.note(book.notes().iter().map(noted).collect::<Vec<_>>());
                for trade in book {
                    let trade = trade.map_err(|error| error.within("positions"))?;
                    let (row, is_bare) = (trade.row, trade.quantity.is_none());
                    let one = "a trade with no quantity counts as one unit, held long";
                    found.note(is_bare.then(|| Finding::new(Code::InputAssumed, format!("{file}: {one}"))));
                    add(trade, &mut found)
                        .map_err(|it| Error::invalid("positions", format!("{file}, row {row}: {it}")))?;
                }
            }
            _ => return Err(Error::invalid("positions", "must be a list of positions, or a table with a `file`")),
        }
        Ok(found)
    }
}

impl Positions {
    /// Adds those of `findings` that are new. Past a screenful, only the first of each code is.
    fn note(&mut self, findings: impl IntoIterator<Item = Finding>) {
        const LISTED: usize = 20;
        for finding in findings {
            let is_full = self.findings.len() >= LISTED;
            let is_known = self.findings.iter().any(|it| *it == finding || (is_full && it.code == finding.code));
            self.findings.extend((!is_known).then_some(finding));
        }
    }
}

/// `error` as one of the position at `place`, unless it is the model's.
fn blame(error: Error, place: &str) -> Error {
    if error.to_string().starts_with("model") { error } else { error.within(place) }
}

/// The trade of one of a list's entries. `cut` keeps the `base` job on each set of assets.
fn inline(
    entry: &Value,
    index: usize,
    (base, cut): (&Job, &mut HashMap<Vec<usize>, Job>),
    by: &[String],
) -> Result<Trade> {
    let Entry { id, quantity, assets, payoff, labels } = params::read(entry)?;
    let assets = assets.map(|named| base.find_assets(&named)).transpose().map_err(|error| error.within("assets"))?;
    let assets = assets.unwrap_or_default();
    if !cut.contains_key(&assets) {
        cut.insert(assets.clone(), if assets.is_empty() { base.clone() } else { base.on_assets(&assets)? });
    }
    let mut job = cut[&assets].clone();
    job.set("payoff", payoff)?;
    let id = id.map_or_else(|| (index + 1).to_string(), |id| id.as_str().map_or_else(|| id.to_string(), str::to_owned));
    let label = |name: &String| labels.iter().find(|(key, _)| name_key(key) == name_key(name)).map(|it| it.1.clone());
    let mut trade = Trade::new(id, index as u64 + 1, Ok(job));
    (trade.quantity, trade.assets) = (quantity, assets);
    trade.labels = by.iter().map(|name| label(name).unwrap_or_default()).collect();
    Ok(trade)
}

/// The trade list of a table with a `file`, and that file's name.
fn open(list: &Value, template: Job, by: &[String]) -> Result<(Book, String)> {
    let List { file, columns, ignore, date_order, decimal, delimiter, encoding, sheet } = params::read(list)?;
    let (path, mut options) = (template.directory().join(&file), Options::default());
    (options.template, options.ignore, options.labels) = (template, ignore, by.to_vec());
    options.columns = columns.into_iter().collect();
    let settings = [
        ("date_order", date_order),
        ("decimal", decimal),
        ("delimiter", delimiter),
        ("encoding", encoding),
        ("sheet", sheet),
    ];
    for (option, value) in settings {
        value.map(|value| options.set(option, &value).map_err(|error| error.within(option))).transpose()?;
    }
    Ok((Book::open(path, &options)?, printable(&file).into_owned()))
}
