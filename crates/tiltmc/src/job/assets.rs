//! A model's `names`, and the model of some of its assets.
//!
//! Both work on the fields as they are written, by their shapes, so they hold for the kinds of other crates too.

use is_core::params::{self, same_name};
use is_core::{Error, Result};
use is_market::Symbol;
use is_tables::{name_key, quoted};
use serde_json::{Map, Value};

use super::{Job, entry};

type Fields = Map<String, Value>;

/// What parts the assets in one cell.
const SEPARATORS: [char; 9] = [',', ';', '|', '/', '+', '&', ' ', '[', ']'];
/// The most names that a message lists.
const LISTED: usize = 10;

impl Job {
    /// The `names` of the model's assets; none if it gives none.
    pub fn asset_names(&self) -> Result<Vec<String>> {
        self.model_fields().map_or(Ok(Vec::new()), names).map_err(|error| error.within("model"))
    }

    /// The assets that `named` stands for, counted from 0. It is a name, a number from 1, or a list of those, which
    /// may be text such as `ACME/BOLT`.
    pub fn find_assets(&self, named: &Value) -> Result<Vec<usize>> {
        let model = self.model_fields().ok_or_else(|| Error::invalid("model", "is required but missing"))?;
        find(named, model)
    }

    /// This job with a model of these `assets` alone, counted from 0, in this order.
    ///
    /// ```
    /// let job = tiltmc::Job::parse("model = { names = ['ACME', 'BOLT'], spot = [100, 50], rate = 0.05 }")?;
    /// let bolt = job.on_assets(&job.find_assets(&"BOLT".into())?)?.to_value();
    /// assert_eq!(bolt["model"], serde_json::json!({"names": ["BOLT"], "spot": 50, "rate": 0.05}));
    /// # Ok::<(), tiltmc::Error>(())
    /// ```
    pub fn on_assets(&self, assets: &[usize]) -> Result<Self> {
        let model = self.model_fields().ok_or_else(|| Error::invalid("model", "is required but missing"))?;
        if assets.is_empty() || assets.iter().any(|&asset| asset >= count(model)) {
            return Err(Error::invalid("", format!("needs some of the model's {} assets", count(model))));
        }
        let cut = |(name, value): (&String, &Value)| {
            Ok((
                name.clone(),
                of_assets(name, value, assets, model).map_err(|error| error.within(name).within("model"))?,
            ))
        };
        let model: Fields = model.iter().map(cut).collect::<Result<_>>()?;
        let section = |(name, value): (&String, &Value)| {
            (name.clone(), if name == "model" { Value::Null } else { value.clone() })
        };
        let mut sections: Fields = self.sections.iter().map(section).collect();
        sections["model"] = model.into();
        Ok(Self { sections, directory: self.directory.clone(), source: None })
    }

    /// How many assets the model has; 0 if it has no `spot`.
    pub(crate) fn asset_count(&self) -> usize {
        self.model_fields().map_or(0, count)
    }

    fn model_fields(&self) -> Option<&Fields> {
        self.section("model")?.as_object()
    }
}

fn count(model: &Fields) -> usize {
    entry(model, "spot").map_or(0, |spot| spot.as_array().map_or(1, Vec::len))
}

fn listed(value: &Value) -> &[Value] {
    value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice)
}

/// The checked `names` of a model with a `spot`.
fn names(model: &Fields) -> Result<Vec<String>> {
    let Some(names) = entry(model, "names").filter(|_| count(model) > 0) else { return Ok(Vec::new()) };
    let names: Vec<String> = params::read(&listed(names).into()).map_err(|error| error.within("names"))?;
    let mut seen = std::collections::HashSet::new();
    match names.iter().find(|name| name_key(name).is_empty() || !seen.insert(name_key(name))) {
        Some(name) => Err(Error::invalid("names", format!("has {} twice, or an empty name", quoted(name)))),
        None if names.len() == count(model) => Ok(names),
        None => {
            Err(Error::invalid("names", format!("needs one for each asset ({}), not {}", count(model), names.len())))
        }
    }
}

fn find(named: &Value, model: &Fields) -> Result<Vec<usize>> {
    let names = entry(model, "names").map_or(&[][..], listed);
    let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    let one = |word: &str| {
        let (key, index) = (name_key(word), Symbol::underlying_of(word));
        let is_plain = |name: &Value| name.as_str().is_some_and(|name| name.eq_ignore_ascii_case(word));
        let is_alike = |name: &Value| name_key(&text(name)) == key || Symbol::underlying_of(&text(name)) == index;
        let number = || word.trim().parse::<f64>().ok().filter(|number| number.fract() == 0.0);
        let numbered = || (number()? as usize).checked_sub(1).filter(|&asset| asset < count(model));
        names.iter().position(is_plain).or_else(|| names.iter().position(is_alike)).or_else(numbered)
    };
    let mut assets = Vec::new();
    for whole in listed(named).iter().map(text) {
        let words = whole.split(SEPARATORS).map(|word| word.trim_matches(['"', '\''])).filter(|word| !word.is_empty());
        let found = one(&whole).map(|asset| vec![asset]).or_else(|| words.map(one).collect());
        assets.extend(found.filter(|found| !found.is_empty()).ok_or_else(|| {
            let mut known: Vec<String> = names.iter().take(LISTED).map(|name| quoted(&text(name))).collect();
            known.extend((names.len() > LISTED).then(|| "and more".to_owned()));
            let known = if known.is_empty() {
                "it has no `names`".to_owned()
            } else {
                format!("its `names` are {}", known.join(", "))
            };
            Error::invalid("", format!("{} is none of the model's {} assets; {known}", quoted(&whole), count(model)))
        })?);
    }
    match (1..assets.len()).find(|&k| assets[..k].contains(&assets[k])) {
        None if !assets.is_empty() => Ok(assets),
        _ => Err(Error::invalid("", "needs one asset or more, each once")),
    }
}

/// The `asset` that a table in a `model` names, such as the payer of a dividend.
fn owner(table: &Value, model: &Fields) -> Result<Option<usize>> {
    let Some(asset) = table.as_object().and_then(|table| entry(table, "asset")) else { return Ok(None) };
    match find(asset, model).map_err(|error| error.within("asset"))?[..] {
        [asset] => Ok(Some(asset)),
        _ => Err(Error::invalid("asset", "must be one asset")),
    }
}

fn with_owner(table: &Value, asset: usize) -> Value {
    let mut table = table.clone();
    let fields = table.as_object_mut().into_iter().flatten();
    fields.filter(|(key, _)| same_name(key, "asset")).for_each(|(_, own)| *own = (asset + 1).into());
    table
}

/// The field `name` of a `model` for some of its `assets`. A list has an entry for each asset, a matrix a row and a
/// column, and a table that names its `asset` goes with that one.
fn of_assets(name: &str, value: &Value, assets: &[usize], model: &Fields) -> Result<Value> {
    let (entries, count) = (listed(value), count(model));
    let owners = entries.iter().map(|table| owner(table, model)).collect::<Result<Vec<_>>>()?;
    if owners.iter().any(Option::is_some)
        || ["cash_dividends", "quanto"].iter().any(|list| same_name(name, list)) && !value.is_null()
    {
        if count > 1 && owners.contains(&None) {
            return Err(Error::invalid("asset", "is required with several assets"));
        }
        let place = |owner: Option<usize>| assets.iter().position(|&asset| asset == owner.unwrap_or(0));
        return Ok(entries
            .iter()
            .zip(owners)
            .filter_map(|(table, owner)| Some(with_owner(table, place(owner)?)))
            .collect());
    }
    let pick = |list: &Value| match list.as_array() {
        Some(list) if list.len() == count => Ok(assets.iter().map(|&asset| list[asset].clone()).collect::<Vec<_>>()),
        _ => Err(Error::invalid("", format!("needs one entry for each asset ({count})"))),
    };
    match value {
        Value::Array(rows) if rows.len() == count && rows.iter().all(Value::is_array) => {
            assets.iter().map(|&asset| pick(&rows[asset]).map(Value::from)).collect()
        }
        Value::Array(_) if assets.len() == 1 && !same_name(name, "names") => Ok(pick(value)?.swap_remove(0)),
        Value::Array(_) => pick(value).map(Value::from),
        _ => Ok(value.clone()),
    }
}

/// Takes the `names` out of a `model`, whose kind knows its assets by number, and numbers each `asset` that it names.
pub(super) fn number(model: &mut Fields) -> Result<()> {
    if names(model)?.is_empty() {
        return Ok(());
    }
    let named: Fields = model
        .iter()
        .filter(|(key, _)| same_name(key, "names") || same_name(key, "spot"))
        .map(|(key, value)| (key.clone(), value.clone()))
        .collect();
    model.retain(|key, _| !same_name(key, "names"));
    for (name, value) in model {
        let tables = if let Value::Array(list) = value { &mut list[..] } else { std::slice::from_mut(value) };
        for table in tables {
            if let Some(asset) = owner(table, &named).map_err(|error| error.within(name))? {
                *table = with_owner(table, asset);
            }
        }
    }
    Ok(())
}
