//! Which of a table's columns hold what, and in which units.

use std::collections::BTreeMap;

use is_core::{Error, Result, params};
use is_tables::{Table, name_key, printable};

/// Each field, and the other names that it goes by. `count` is read only where the job maps it.
const FIELDS: [(&str, &[&str]); 6] = [
    ("id", &["id"]),
    ("exposure", &["exposure", "ead", "exposure_at_default"]),
    ("pd", &["pd", "probability_of_default", "default_probability"]),
    ("lgd", &["lgd", "loss_given_default"]),
    ("sector", &["sector"]),
    ("count", &[]),
];

/// The job's `columns`: for a field, the header of its column.
pub(super) struct Mapping(BTreeMap<String, String>);

/// A column of fractions.
#[derive(Clone, Copy)]
pub(super) struct Fraction {
    pub(super) column: usize,
    /// What the header's unit divides a plain number by.
    pub(super) divisor: f64,
}

/// The columns of a portfolio.
pub(super) struct Columns {
    pub(super) id: Option<usize>,
    pub(super) exposure: usize,
    pub(super) pd: Fraction,
    pub(super) lgd: Option<Fraction>,
    pub(super) sector: Option<usize>,
    pub(super) count: Option<usize>,
    pub(super) loadings: Vec<Fraction>,
    pub(super) notes: Vec<String>,
}

/// A [`name_key`] without its unit, and the unit: `pd` and `%` from `pd_(%)`, `pd_in_%` or `pd_pct`.
fn split_unit(key: &str) -> (&str, &str) {
    let (name, unit) = match key.find(['(', '[']) {
        Some(open) => (&key[..open], key[open..].trim_matches(['(', '[', ']', ')', '_'])),
        None => {
            let units = ["%", "‰", "_pct", "_percent", "_bp", "_bps"];
            let split = |unit: &'static str| Some((key.strip_suffix(unit)?, unit.trim_start_matches('_')));
            units.into_iter().find_map(split).unwrap_or((key, ""))
        }
    };
    let name = name.trim_end_matches('_');
    (name.strip_suffix("_in").filter(|_| !unit.is_empty()).unwrap_or(name), unit)
}

fn divisor(unit: &str) -> Option<f64> {
    let has = |words: &[&str]| unit.split(['_', ',']).any(|word| words.contains(&word));
    match unit {
        "" => Some(1.0),
        _ if unit.contains('%') || has(&["pct", "percent", "percentage", "cent"]) => Some(100.0),
        _ if unit.contains('‰') => Some(1000.0),
        _ if has(&["bp", "bps", "basis"]) => Some(10_000.0),
        _ => None,
    }
}

fn is_loading(name: &str) -> bool {
    name.strip_prefix("loading").is_some_and(|rest| !rest.starts_with(char::is_alphabetic) || rest == "s")
}

impl Mapping {
    pub(super) fn new(written: &BTreeMap<String, String>) -> Result<Self> {
        let mut mapping = BTreeMap::new();
        for (key, header) in written {
            let name = name_key(key);
            let known = FIELDS.iter().find(|(field, others)| *field == name || others.contains(&name.as_str()));
            let Some(field) = known.map(|(field, _)| *field).or(is_loading(&name).then_some(&name)) else {
                let known = ["id", "exposure", "pd", "lgd", "sector", "count", "loading_*"];
                return Err(Error::invalid("columns", params::unknown("field", key, &known)));
            };
            if mapping.insert(field.to_owned(), header.clone()).is_some() {
                return Err(Error::invalid("columns", format!("names a column for `{}` twice", printable(field))));
            }
        }
        Ok(Self(mapping))
    }

    /// Whether a header, as a [`name_key`], is one of a portfolio's.
    pub(super) fn knows(&self, key: &str) -> bool {
        let (name, _) = split_unit(key);
        is_loading(name)
            || FIELDS.iter().any(|(_, names)| names.contains(&name))
            || self.0.values().any(|header| name_key(header) == key)
    }

    /// Finds the columns in `table`.
    pub(super) fn find(&self, table: &Table) -> Result<Columns, is_tables::Error> {
        let (headers, mut notes) = (table.columns(), Vec::new());
        let keys: Vec<String> = headers.iter().map(|header| name_key(header)).collect();
        let mut mapped = BTreeMap::new();
        for (field, header) in &self.0 {
            mapped.insert(field.as_str(), table.require(&[header])?);
        }
        let free = || (0..keys.len()).filter(|column| !mapped.values().any(|taken| taken == column));
        let find = |field: &str| {
            let names = FIELDS.iter().find(|(name, _)| *name == field).map_or(&[][..], |(_, names)| names);
            let matching = free().filter(|&column| names.contains(&split_unit(&keys[column]).0));
            let matching: Vec<&str> = matching.map(|column| headers[column].as_str()).collect();
            match mapped.get(field) {
                None if !matching.is_empty() => table.require(&matching).map(Some).map_err(|error| {
                    error.with_fix(format!("choose one with `columns = {{ {field} = \"…\" }}` in the model"))
                }),
                column => Ok(column.copied()),
            }
        };
        let require = |field: &str| {
            find(field)?.ok_or_else(|| {
                let fix =
                    format!("name it with `columns = {{ {field} = \"…\" }}`; the columns are {}", list(headers.iter()));
                table.error(format!("there is no column \"{field}\"")).with_fix(fix)
            })
        };
        let mut fraction = |column: usize| {
            let known = divisor(split_unit(&keys[column]).1);
            let name = list([&headers[column]].into_iter());
            match known {
                Some(1.0) => {}
                Some(divisor) => notes.push(format!("plain numbers in column {name} are divided by {divisor}")),
                None => notes.push(format!("numbers in column {name} are read as fractions, so 0.01 is 1%")),
            }
            Fraction { column, divisor: known.unwrap_or(1.0) }
        };
        let mut loadings: Vec<usize> = free().filter(|&column| is_loading(split_unit(&keys[column]).0)).collect();
        loadings.extend(mapped.iter().filter(|(field, _)| is_loading(field)).map(|(_, &column)| column));
        // By name, so that the order of the columns does not change the paths.
        loadings.sort_by_key(|&column| (keys[column].len(), &keys[column]));
        let (id, exposure, sector, count) = (find("id")?, require("exposure")?, find("sector")?, find("count")?);
        let (pd, lgd) = (fraction(require("pd")?), find("lgd")?.map(&mut fraction));
        let loadings = loadings.into_iter().map(fraction).collect();
        let mut columns = Columns { id, exposure, pd, lgd, sector, count, loadings, notes };

        let used: Vec<usize> = columns.numbers().into_iter().chain(id).collect();
        if let Some(&twice) =
            used.iter().enumerate().find_map(|(k, column)| used[..k].contains(column).then_some(column))
        {
            return Err(table.error(format!("`columns` gives the column {:?} two meanings", headers[twice])));
        }
        let unused = (0..keys.len()).filter(|c| !used.contains(c) && sector != Some(*c) && !keys[*c].is_empty());
        let unused = list(unused.map(|column| &headers[column]));
        if !unused.is_empty() {
            columns.notes.push(format!("these columns are not used: {unused}"));
        }
        if lgd.is_none() {
            columns.notes.push("there is no column \"lgd\", so a default loses the whole exposure".to_owned());
        }
        Ok(columns)
    }
}

impl Columns {
    /// The columns that hold numbers.
    pub(super) fn numbers(&self) -> Vec<usize> {
        let fractions = [&self.pd].into_iter().chain(&self.lgd).chain(&self.loadings);
        fractions.map(|fraction| fraction.column).chain([self.exposure]).chain(self.count).collect()
    }
}

/// Names in quotes, safe to print, and not too many.
fn list<'a>(names: impl Iterator<Item = &'a String>) -> String {
    const MOST: usize = 40;
    let quote = |name: &String| format!("\"{}\"", printable(&name.chars().take(60).collect::<String>()));
    let mut names: Vec<String> = names.map(quote).collect();
    if names.len() > MOST {
        let more = names.drain(MOST..).count();
        names.push(format!("and {more} more"));
    }
    names.join(", ")
}
