//! The small tables that a portfolio's model names: a scale of ratings, sector correlations, a transition matrix.
//!
//! Each is turned into the form that a job could have inline, so the model checks both alike.

use std::path::Path;

use is_core::params::{self, same_name};
use is_core::{Code, Error, Finding, Result};
use is_models::is_withdrawn_rating;
use is_tables::{Heading, Table, TableOptions, name_key};
use serde_json::{Map, Value, json};

use super::grid::{Grid, TableResult};

const RATING: [&str; 4] = ["rating", "ratings", "grade", "creditrating"];
const PD: [&str; 4] = ["pd", "probabilityofdefault", "defaultprobability", "defaultrate"];
/// The columns that agencies print beside a transition matrix, and the one that may give the values.
const ASIDE: [&str; 7] = ["total", "sum", "count", "issuers", "issuercount", "numberofissuers", "observations"];
const VALUE: [&str; 2] = ["value", "values"];
/// Far more grades than any master scale has.
const MAX_RATINGS: usize = 10_000;

type Fields = Map<String, Value>;
type Reader = fn(&Path, &mut Vec<String>) -> TableResult<Value>;

/// Puts the contents of each file that the model's `fields` name in its place, and gives the notes on them.
pub(super) fn resolve(fields: &mut Fields, directory: &Path) -> Result<Vec<Finding>> {
    let mut findings = Vec::new();
    for (field, read) in [("ratings", scale as Reader), ("correlation", sectors), ("migration", migration)] {
        let Some((_, value)) = fields.iter_mut().find(|(key, _)| same_name(key, field)) else { continue };
        if let (Value::String(name), "ratings") = (&*value, field) {
            *value = json!({ "file": name });
        }
        let Some(table) = value.as_object_mut() else { continue };
        let mut notes = Vec::new();
        fill(table, |name| read(&directory.join(name), &mut notes)).map_err(|error| error.within(field))?;
        findings.extend(notes.iter().map(|note| Finding::new(Code::InputAssumed, format!("in `{field}`, {note}"))));
    }
    Ok(findings)
}

/// Replaces the `file` of `table`, or that of its `matrix`, by the fields that `read` finds there.
fn fill(table: &mut Fields, read: impl FnOnce(&str) -> TableResult<Value>) -> Result<()> {
    let key_of = |table: &Fields, name: &str| table.keys().find(|key| same_name(key, name)).cloned();
    let nested = key_of(table, "matrix").filter(|key| table[key].as_object().is_some_and(|own| own.len() == 1));
    let name = match (key_of(table, "file"), nested) {
        (Some(key), _) => table.shift_remove(&key),
        (None, Some(key)) if table[&key].get("file").is_some() => {
            table.shift_remove(&key).map(|own| own["file"].clone())
        }
        _ => None,
    };
    let Some(name) = name else { return Ok(()) };
    let name: String = params::read(&name).map_err(|error| error.within("file"))?;
    let found = read(&name).map_err(|error| Error::invalid("file", error.to_string()))?;
    for (field, value) in found.as_object().into_iter().flatten() {
        match key_of(table, field) {
            Some(key) if table[&key] != *value => {
                return Err(Error::invalid(key, "is in the `file` too, and differs there"));
            }
            Some(_) => {}
            None => drop(table.insert(field.clone(), value.clone())),
        }
    }
    Ok(())
}

fn is_among(header: &str, names: &[&str]) -> bool {
    names.contains(&Heading::new(header).joined().as_str())
}

/// The PD of each rating.
fn scale(path: &Path, notes: &mut Vec<String>) -> TableResult<Value> {
    let table = Table::open(path, &TableOptions::default(), |key| is_among(key, &RATING) || is_among(key, &PD))?;
    let find = |names: &[&str]| {
        let headers = table.columns().iter().map(String::as_str).filter(|header| is_among(header, names));
        table.require(&Some(headers.collect::<Vec<_>>()).filter(|found| !found.is_empty()).unwrap_or(vec![names[0]]))
    };
    let (rating, pd, empty) = (find(&RATING)?, find(&PD)?, table.error("there are no ratings below the header"));
    let (rows, mut scale, mut keys) = (table.rows(&[pd])?, Fields::new(), std::collections::HashSet::new());
    notes.extend_from_slice(rows.notes());
    for row in rows {
        let row = row?;
        let (name, chance) = (row.label(rating)?, row.fraction(pd)?);
        if !(0.0..=1.0).contains(&chance) {
            let fix = "if the column holds percentages, end its header with (%)";
            return Err(row.error(pd, "must be between 0 and 1").with_fix(fix));
        } else if !keys.insert(name_key(name)) {
            return Err(row.error(rating, "the rating is repeated"));
        } else if keys.len() > MAX_RATINGS {
            return Err(row.error(rating, format!("is beyond the most ratings, {MAX_RATINGS}")));
        }
        scale.insert(name.to_owned(), chance.into());
    }
    if scale.is_empty() { Err(empty) } else { Ok(scale.into()) }
}

/// The `sectors` and their `matrix`, of which a triangle is enough.
fn sectors(path: &Path, notes: &mut Vec<String>) -> TableResult<Value> {
    let grid = Grid::read(path)?;
    let all: Vec<usize> = (0..grid.columns.len()).collect();
    let rows = grid.rows_of(&all, None)?;
    let unit = if all.iter().all(|&k| rows[k][k] == Some(100.0)) { 100.0 } else { 1.0 };
    notes.extend((unit > 1.0).then(|| "the diagonal is 100, so the matrix is read in percent".to_owned()));
    let entry = |i: usize, j: usize| match rows[i][j].or(rows[j][i]).or((i == j).then_some(unit)) {
        Some(entry) => Ok(entry / unit),
        None => Err(grid.error(j, &format!("there is no correlation with {:?}", grid.columns[i]))),
    };
    let matrix = all.iter().map(|&i| all.iter().map(|&j| entry(i, j)).collect::<TableResult<Value>>());
    Ok(json!({"sectors": grid.columns, "matrix": matrix.collect::<TableResult<Value>>()?}))
}

/// The `ratings`, withdrawn ones included, their `matrix`, and the `values` if a column has them.
fn migration(path: &Path, notes: &mut Vec<String>) -> TableResult<Value> {
    let grid = Grid::read(path)?;
    let is_in = |column: usize, names: &[&str]| is_among(&grid.columns[column], names);
    let (aside, states): (Vec<usize>, Vec<usize>) =
        (0..grid.columns.len()).partition(|&k| is_in(k, &ASIDE) || is_in(k, &VALUE));
    let mut live: Vec<usize> = states.iter().copied().filter(|&k| !is_withdrawn_rating(&grid.columns[k])).collect();
    let default = live.pop();
    let rows = grid.rows_of(&live, default)?;
    let matrix = rows.iter().map(|row| states.iter().map(|&k| row[k].unwrap_or(0.0)).collect::<Value>());
    let ratings: Value = states.iter().map(|&k| grid.columns[k].as_str()).collect();
    let mut fields = json!({"ratings": ratings, "matrix": matrix.collect::<Value>()});
    for column in aside {
        if is_in(column, &VALUE) {
            fields["values"] = rows[..live.len()].iter().map(|row| row[column]).collect();
        } else {
            notes.push(format!("the column {:?} is not used", grid.columns[column]));
        }
    }
    Ok(fields)
}
