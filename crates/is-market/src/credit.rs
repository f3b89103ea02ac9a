//! The small tables of a loan book's model: a scale of ratings, sector correlations and a transition matrix.

mod matrix;
mod order;

use is_tables::{name_key, quoted};
use serde_json::{Map, Value, json};

use self::matrix::Matrix;
use crate::header::Header;
use crate::reader::{self, Reader, some_of};
use crate::reading::{Reading, brief};
use crate::source::{Result, Source, add};
use crate::vocabulary::{PD, RATING};

/// The columns that agencies print beside a transition matrix, and the one that may give the values.
const ASIDE: &str = "total sum count issuers issuercount numberofissuers observations";
const VALUE: &str = "value values";
/// Far more grades than any master scale has.
const MAX_RATINGS: usize = 10_000;

/// The PD of each rating.
pub(crate) fn scale(source: &Source) -> Result<(Value, Reading)> {
    let (table, _) = reader::open(source, &[&RATING, &PD], |_| false)?;
    let mut reader = Reader::new(source, &table);
    let find = |part, named, words| reader.find((part, named), words, |_| true)?.ok_or_else(|| reader.missing(part));
    let (rating, pd) = (find("rating", &source.columns.rating, &RATING)?, find("pd", &source.columns.value, &PD)?);
    let (unit, rows) = (reader.scale(reader.headers[pd].unit)?, reader.rows(table, &[pd], &[])?);
    if !(1..=MAX_RATINGS).contains(&rows.len()) {
        return Err(source
            .refuse(format!("there are {} ratings below the header", rows.len()), format!("give 1 to {MAX_RATINGS}")));
    }
    let (mut scale, mut keys) = (Map::new(), std::collections::HashMap::new());
    for row in &rows {
        let (name, chance) =
            (row.label(rating)?, unit.read(row, pd)?.ok_or_else(|| row.error(pd, "the rating has no PD"))?);
        if !(0.0..=1.0).contains(&chance) {
            let fix =
                format!("if the column holds percentages, end its header with (%), or {}", add("unit = \"percent\""));
            return Err(row.error(pd, "must be between 0 and 1").with_fix(fix).into());
        } else if let Some(first) = keys.insert(name_key(name), row) {
            let repeated = || row.error(rating, "the rating is repeated").into();
            return Err(reader.other_series([first, row], &[rating]).unwrap_or_else(repeated));
        }
        scale.insert(name.to_owned(), chance.into());
    }
    reader.read_as(rating, "ratings");
    reader.read_as(pd, format!("probabilities of default, {unit}"));
    reader.reading.gave(&Vec::from_iter(&scale), |(name, pd)| format!("{name}: {pd}"));
    Ok((scale.into(), reader.reading))
}

/// The `sectors` and their `matrix`, of which a triangle is enough.
pub(crate) fn sectors(source: &Source) -> Result<(Value, Reading)> {
    let mut matrix = Matrix::read(source)?;
    let all: Vec<usize> = (0..matrix.names.len()).collect();
    let rows = matrix.rows_of(&all)?;
    let rows = rows.into_iter().zip(&all).map(|(row, &k)| row.ok_or_else(|| matrix.refuse(k, matrix::NO_ROW)));
    let rows: Vec<Vec<Option<f64>>> = rows.collect::<Result<_>>()?;
    let unit = if all.iter().all(|&k| rows[k][k] == Some(100.0)) { 100.0 } else { 1.0 };
    let entry = |i: usize, j: usize| match rows[i][j].or(rows[j][i]).or((i == j).then_some(unit)) {
        Some(entry) => Ok(entry / unit),
        None => Err(matrix.refuse(j, &format!("there is no correlation with {}", quoted(&matrix.names[i])))),
    };
    let full = all.iter().map(|&i| all.iter().map(|&j| entry(i, j)).collect()).collect::<Result<Vec<Vec<f64>>>>()?;
    if unit > 1.0 {
        matrix.assume("the diagonal is 100, so the matrix is read in percent".to_owned());
    }
    let inline = json!({"sectors": matrix.names, "matrix": full});
    Ok((inline, matrix.finish("correlations of sectors", &all, &all, &full)))
}

/// The `ratings` from best to default, then withdrawn ones, their `matrix`, and the `values` if a column has them.
pub(crate) fn transitions(source: &Source, is_withdrawn: fn(&str) -> bool) -> Result<(Value, Reading)> {
    let mut matrix = Matrix::read(source)?;
    let names = matrix.names.clone();
    let is = |column: usize, list: &str| Header::new(&names[column]).is(list);
    let (aside, states): (Vec<usize>, Vec<usize>) = (0..names.len()).partition(|&k| is(k, ASIDE) || is(k, VALUE));
    let (withdrawn, rated): (Vec<usize>, Vec<usize>) = states.iter().partition(|&&k| is_withdrawn(&names[k]));
    let rows = matrix.rows_of(&[&rated[..], &withdrawn, &aside].concat())?;

    // Default is the rating that nothing leaves.
    let stays = |&at: &usize| {
        let leaves =
            |row: &Vec<Option<f64>>| states.iter().any(|&k| k != rated[at] && row[k].is_some_and(|p| p != 0.0));
        !rows[at].as_ref().is_some_and(leaves)
    };
    let ends: Vec<usize> = (0..rated.len()).filter(stays).collect();
    let default = ends.iter().find(|&&at| order::is_default(&names[rated[at]])).or(ends.last()).copied();
    let advice = "give it a column, with no row or one that stays there";
    let default = default.ok_or_else(|| source.refuse("the matrix has no state of default", advice))?;
    let mut live = Vec::new();
    for at in (0..rated.len()).filter(|&at| at != default) {
        let row = rows[at].as_ref().ok_or_else(|| matrix.refuse(rated[at], matrix::NO_ROW))?;
        let total: f64 = rated.iter().filter_map(|&k| row[k]).sum();
        live.push(order::Grade { name: &names[rated[at]], at, pd: row[rated[default]].unwrap_or(0.0) / total });
    }
    let sorted = order::best_first(source, &live, (&names[rated[default]], default))?;
    let columns: Vec<usize> = sorted.iter().chain([&default]).map(|&at| rated[at]).collect();
    let is_reordered = columns != rated;
    if is_reordered && source.order.is_none() {
        matrix.assume(format!("the ratings are put in the order {}", some_of(columns.iter().map(|&k| &names[k]))));
    }
    let columns = [columns, withdrawn].concat();
    let sorted_rows = || sorted.iter().filter_map(|&at| rows[at].as_ref());
    let chances: Vec<Vec<f64>> =
        sorted_rows().map(|row| columns.iter().map(|&k| row[k].unwrap_or(0.0)).collect()).collect();
    let mut fields =
        json!({"ratings": Value::from_iter(columns.iter().map(|&k| names[k].as_str())), "matrix": chances});
    for column in aside {
        if is(column, VALUE) {
            fields["values"] = sorted_rows().map(|row| row[column]).collect();
            matrix.reader.reading.read_as(&names[column], "the value of a unit in each rating");
        } else {
            matrix.assume(format!("the column {} is not used", quoted(&names[column])));
        }
    }
    fields["is_reordered"] = is_reordered.into();
    let shown: Vec<Vec<f64>> = chances.iter().map(|row| row.iter().copied().map(brief).collect()).collect();
    Ok((fields, matrix.finish("ratings reached", &columns, &columns[..sorted.len()], &shown)))
}
