//! Which of a table's columns hold what, and in which units.

use std::collections::BTreeMap;

use is_core::{Code, Error, Finding, Result, params};
use is_market::Reading;
use is_math::sort;
use is_models::{CreditPortfolio, PortfolioBuilder};
use is_tables::{Heading, Table, name_key, printable, quoted};

pub(super) type TableResult<T> = std::result::Result<T, is_tables::Error>;

/// Each field, and the other names that it goes by. `count` is read only where the job maps it.
const FIELDS: [(&str, &[&str]); 10] = [
    ("id", &["id"]),
    ("exposure", &["exposure", "ead", "exposure_at_default"]),
    ("pd", &["pd", "probability_of_default", "default_probability"]),
    ("lgd", &["lgd", "loss_given_default"]),
    ("recovery", &["recovery", "recovery_rate", "recoveryrate"]),
    ("lgd_sd", &["lgd_sd", "lgd_std", "lgd_stdev", "lgd_std_dev", "lgd_standard_deviation"]),
    ("rating", &["rating"]),
    ("sector", &["sector"]),
    ("r_squared", &["r_squared", "rsquared", "r2", "r^2", "rsq"]),
    ("count", &[]),
];
/// A column whose name has one of these words, and otherwise only those of an id, may well name borrowers.
const BORROWERS: [&str; 11] = [
    "borrower",
    "obligor",
    "counterparty",
    "cpty",
    "customer",
    "client",
    "debtor",
    "issuer",
    "parent",
    "kunde",
    "kreditnehmer",
];
const IDS: [&str; 10] = ["id", "name", "no", "nr", "number", "code", "key", "ref", "group", "ultimate"];

/// What a job says of its table's columns.
pub(super) struct Mapping {
    /// The model's `columns`: for a field, the header of its column.
    fields: BTreeMap<String, String>,
    group_by: Option<String>,
    /// The columns by which to add up contributions.
    by: Vec<String>,
    /// Whether ratings give the PDs, and whether a matrix of sectors gives the loadings.
    is_rated: bool,
    has_matrix: bool,
}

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
    pub(super) pd: Option<Fraction>,
    pub(super) lgd: Option<Fraction>,
    /// Whether that column has the recovery, 1 − LGD.
    pub(super) is_recovery: bool,
    pub(super) lgd_sd: Option<Fraction>,
    pub(super) r_squared: Option<Fraction>,
    pub(super) rating: Option<usize>,
    /// Whether the rating gives the PD.
    pub(super) is_rated: bool,
    pub(super) borrower: Option<usize>,
    pub(super) sector: Option<usize>,
    pub(super) count: Option<usize>,
    pub(super) loadings: Vec<Fraction>,
    /// Each label's name and column.
    pub(super) labels: Vec<(String, usize)>,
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

/// Whether a column with this header may say how much of a defaulted loan is lost.
fn is_of_losses(header: &str) -> bool {
    let is_sign = |word: &String| ["lgd", "recovery", "recoveries", "rr", "severity"].contains(&word.as_str());
    Heading::new(header).words().iter().any(is_sign)
}

fn is_of_borrowers(header: &str) -> bool {
    let heading = Heading::new(header);
    let words = || heading.words().iter().map(String::as_str);
    words().any(|word| BORROWERS.contains(&word))
        && words().all(|word| BORROWERS.contains(&word) || IDS.contains(&word))
}

impl Mapping {
    pub(super) fn new(model: &CreditPortfolio, by: &[String], builder: &PortfolioBuilder) -> Result<Self> {
        let mut mapping = BTreeMap::new();
        for (key, header) in &model.columns {
            let name = name_key(key);
            let known = FIELDS.iter().find(|(field, others)| *field == name || others.contains(&name.as_str()));
            let Some(field) = known.map(|(field, _)| *field).or(is_loading(&name).then_some(&name)) else {
                let known: Vec<&str> = FIELDS.iter().map(|(field, _)| *field).chain(["loading_*"]).collect();
                return Err(Error::invalid("columns", params::unknown("field", key, &known)));
            };
            if mapping.insert(field.to_owned(), header.clone()).is_some() {
                return Err(Error::invalid("columns", format!("names a column for `{}` twice", printable(field))));
            }
        }
        let (is_rated, has_matrix) = (builder.has_ratings(), builder.has_sector_matrix());
        Ok(Self { fields: mapping, group_by: model.group_by.clone(), by: by.to_vec(), is_rated, has_matrix })
    }

    /// Whether a header, as a [`name_key`], is one of a portfolio's.
    pub(super) fn knows(&self, key: &str) -> bool {
        let (name, _) = split_unit(key);
        is_loading(name)
            || FIELDS.iter().any(|(_, names)| names.contains(&name))
            || self.fields.values().chain(&self.group_by).any(|header| name_key(header) == key)
    }

    /// Finds the columns in `table`, and says what the user should know of them.
    pub(super) fn find(&self, table: &Table) -> TableResult<(Columns, Vec<Finding>)> {
        let (headers, mut notes) = (table.columns(), Vec::new());
        let keys: Vec<String> = headers.iter().map(|header| name_key(header)).collect();
        let mut mapped = BTreeMap::new();
        for (field, header) in &self.fields {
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
        sort::by_key(&mut loadings, |&column| (keys[column].len(), &keys[column]));
        let (id, exposure, sector, count) = (find("id")?, require("exposure")?, find("sector")?, find("count")?);
        let pd = if self.is_rated { find("pd")? } else { Some(require("pd").map_err(|error| rated(error, table))?) };
        let rating = if self.is_rated { Some(require("rating")?) } else { find("rating").unwrap_or_default() };
        let r_squared = self.has_matrix.then(|| require("r_squared")).transpose()?;
        let own = if mapped.contains_key("recovery") && !mapped.contains_key("lgd") { None } else { find("lgd")? };
        let (lgd, lgd_sd) = (if own.is_some() { own } else { find("recovery")? }, find("lgd_sd")?);
        if let Some(column) =
            free().find(|&column| lgd.is_none() && Some(column) != lgd_sd && is_of_losses(&headers[column]))
        {
            let name = quoted(&headers[column]);
            let fix = format!("add `columns = {{ lgd = {name} }}` to the model, or `{{ recovery = {name} }}`");
            return Err(table.error(format!("there is no column \"lgd\", and {name} may stand for it")).with_fix(fix));
        }
        let is_recovery = lgd.is_some() && own.is_none();
        let [pd, lgd, lgd_sd, r_squared] = [pd, lgd, lgd_sd, r_squared].map(|column| column.map(&mut fraction));
        let loadings = loadings.into_iter().map(fraction).collect();
        let borrower = self.group_by.as_ref().map(|header| table.require(&[header])).transpose()?;
        let (is_rated, labels) =
            (self.is_rated, self.labels(table, [("rating", rating), ("borrower", borrower), ("sector", sector)])?);
        let columns = Columns {
            id,
            exposure,
            pd,
            lgd,
            is_recovery,
            lgd_sd,
            r_squared,
            rating,
            is_rated,
            borrower,
            sector,
            count,
            loadings,
            labels,
        };

        let used: Vec<usize> = columns.numbers().into_iter().chain(id).collect();
        if let Some(&twice) =
            used.iter().enumerate().find_map(|(k, column)| used[..k].contains(column).then_some(column))
        {
            return Err(table.error(format!("`columns` gives the column {:?} two meanings", headers[twice])));
        }
        notes.extend(
            lgd.is_none().then(|| "there is no column \"lgd\", so a default loses the whole exposure".to_owned()),
        );
        let notes = notes.into_iter().map(|note| Finding::new(Code::InputAssumed, note));
        let findings =
            notes.chain(self.unused(headers, &columns).map(|note| Finding::new(Code::UnusedColumn, note))).collect();
        Ok((columns, findings))
    }

    /// The name and column of each label in `by`, but for those that are added up anyway, in the `known` columns.
    fn labels(&self, table: &Table, known: [(&str, Option<usize>); 3]) -> TableResult<Vec<(String, usize)>> {
        let mut labels: Vec<(String, usize)> = Vec::new();
        for name in &self.by {
            let column = match known.iter().find(|(field, column)| column.is_some() && *field == name_key(name)) {
                Some(&("sector", Some(column))) => column,
                Some(_) => continue,
                None => table.require(&[name])?,
            };
            if labels.iter().all(|(_, other)| *other != column) {
                labels.push((name.trim().to_owned(), column));
            }
        }
        Ok(labels)
    }

    /// Notes on the columns that decide nothing, and may be meant to.
    fn unused(&self, headers: &[String], columns: &Columns) -> impl Iterator<Item = String> + use<> {
        let Columns { id, sector, rating, borrower, .. } = *columns;
        let deciding: Vec<usize> =
            columns.numbers().into_iter().chain([id, sector, rating, borrower].into_iter().flatten()).collect();
        let idle = || {
            (0..headers.len()).filter(|column| !deciding.contains(column) && !name_key(&headers[*column]).is_empty())
        };
        let borrowers = idle().find(|&column| borrower.is_none() && is_of_borrowers(&headers[column]));
        let is_label = |column: usize| columns.labels.iter().any(|(_, own)| *own == column);
        let unused = list(
            idle().filter(|&column| !is_label(column) && Some(column) != borrowers).map(|column| &headers[column]),
        );
        let is_asked = self.is_rated || self.by.iter().any(|name| name_key(name) == "rating");
        let name = |column: usize| list([&headers[column]].into_iter());
        let notes = [
            (!unused.is_empty()).then(|| format!("these columns are not used: {unused}")),
            borrowers.map(name).map(|name| {
                format!("the column {name} looks like borrowers, but each row defaults by itself unless the model's `group_by` names it")
            }),
            rating.filter(|_| !is_asked).map(name).map(|name| {
                format!("the column {name} only divides the contributions, since the model has no `ratings` or `migration`")
            }),
        ];
        notes.into_iter().flatten()
    }
}

/// The `error` of a table without PDs, with the cure for one that has ratings.
fn rated(error: is_tables::Error, table: &Table) -> is_tables::Error {
    let fix = "give the model the PD of each rating in `ratings`, or name a column with `columns = { pd = \"…\" }`";
    if table.find("rating").is_some() { error.with_fix(fix) } else { error }
}

impl Columns {
    /// How the columns under `headers` are read.
    pub(super) fn reading(&self, file: &str, headers: &[String]) -> Reading {
        let mut reading = Reading::new(file);
        reading.unused = headers.iter().filter(|header| !header.is_empty()).cloned().collect();
        let plain = [
            (self.id, "id"),
            (Some(self.exposure), "exposure"),
            (self.rating, "rating"),
            (self.borrower, "borrower"),
            (self.sector, "sector"),
            (self.count, "count"),
        ];
        let labels = self.labels.iter().map(|(_, column)| (*column, "a label"));
        for (column, meaning) in
            plain.into_iter().filter_map(|(column, meaning)| Some((column?, meaning))).chain(labels)
        {
            reading.read_as(&headers[column], meaning);
        }
        let lgd = if self.is_recovery { "recovery, 1 − lgd" } else { "lgd" };
        let fractions = [(self.pd, "pd"), (self.lgd, lgd), (self.lgd_sd, "lgd_sd"), (self.r_squared, "r_squared")];
        let fractions = fractions.into_iter().filter_map(|(fraction, meaning)| Some((fraction?, meaning)));
        for (Fraction { column, divisor }, meaning) in
            fractions.chain(self.loadings.iter().map(|&own| (own, "a loading")))
        {
            let unit = if divisor == 1.0 { "as fractions".to_owned() } else { format!("divided by {divisor}") };
            reading.read_as(&headers[column], format!("{meaning}, {unit}"));
        }
        reading
    }

    /// The columns that hold numbers.
    pub(super) fn numbers(&self) -> Vec<usize> {
        let fractions =
            [&self.pd, &self.lgd, &self.lgd_sd, &self.r_squared].into_iter().flatten().chain(&self.loadings);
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
