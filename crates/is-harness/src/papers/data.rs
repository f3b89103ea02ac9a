//! The papers' tables as data: the contracts, the printed figures, and reference values.

use serde::Deserialize;
use serde_json::Value;
use tiltmc::{Error, Figure, Job, Result};

const FILES: [&str; 5] = [
    include_str!("../../data/ghs.toml"),
    include_str!("../../data/capriotti.toml"),
    include_str!("../../data/pham.toml"),
    include_str!("../../data/teng-fuh-chen.toml"),
    include_str!("../../data/setayeshgar-wang.toml"),
];

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Paper {
    pub(crate) source: String,
    #[serde(rename = "table")]
    pub(crate) tables: Vec<Table>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Table {
    /// What `--only` matches.
    pub(crate) name: String,
    pub(crate) title: String,
    pub(crate) note: Option<String>,
    /// The paths in each cell, where the default is too many.
    pub(crate) paths: Option<u64>,
    /// What the rows' jobs have in common.
    job: Value,
    /// The fields that differ from row to row.
    pub(crate) vary: Vec<String>,
    pub(crate) columns: Vec<Column>,
    pub(crate) rows: Vec<Row>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Column {
    /// A kind followed by its options.
    pub(crate) strategy: String,
    #[serde(default)]
    pub(crate) measure: Measure,
    /// A heading in place of the strategy.
    pub(crate) title: Option<String>,
    /// The strategy whose drift is taken as exact, for [`Measure::DriftError`].
    pub(crate) against: Option<String>,
    /// Changes to the job, as `KEY=VALUE`. The row's reference does not hold for the changed job.
    #[serde(default)]
    pub(crate) set: Vec<String>,
}

/// What a column shows.
#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Measure {
    #[default]
    VarianceRatio,
    /// The standard error over the value, at 400,000 paths.
    RelativeError,
    /// The payoff's evaluations in the search for the drift.
    Evaluations,
    /// ‖μ − μ*‖ / ‖μ*‖ for the fitted drift μ.
    DriftError,
    /// The mean square of one path's estimate.
    SecondMoment,
    Value,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Row {
    /// A name in place of the varying fields, where they are too long to show.
    pub(crate) label: Option<String>,
    /// The value of each varying field.
    pub(crate) at: Vec<Value>,
    /// The printed price.
    pub(crate) price: Option<f64>,
    /// The printed figure in each column; `nan` or left off where there is none.
    #[serde(default)]
    pub(crate) printed: Vec<f64>,
    pub(crate) misprint: Option<String>,
    /// The true value, its standard error, and the standard deviation of one crude path. They were computed without
    /// tiltmc: by closed forms, quadrature, the method of images, or randomised quasi-Monte Carlo.
    pub(crate) reference: Option<[f64; 3]>,
}

/// The papers, with only the tables whose names start with one of `only`, if it has any.
pub(crate) fn papers(only: &[String]) -> Result<Vec<Paper>> {
    let read =
        |text: &&str| toml::from_str(text).map_err(|error| Error::failed(format!("a paper's data is wrong: {error}")));
    let mut papers: Vec<Paper> = FILES.iter().map(read).collect::<Result<_>>()?;
    let names: Vec<&str> = papers.iter().flat_map(|paper| &paper.tables).map(|table| table.name.as_str()).collect();
    // `capriotti-1` must not select `capriotti-10`.
    let selects = |start: &str, name: &str| format!("{name}-").starts_with(&format!("{start}-"));
    if let Some(start) = only.iter().find(|start| !names.iter().any(|name| selects(start, name))) {
        return Err(Error::invalid("--only", format!("{start:?} starts no table's name: {}", names.join(", "))));
    }
    for paper in &mut papers {
        paper.tables.retain(|table| only.is_empty() || only.iter().any(|start| selects(start, &table.name)));
    }
    papers.retain(|paper| !paper.tables.is_empty());
    Ok(papers)
}

impl Table {
    pub(crate) fn job(&self, row: &Row) -> Result<Job> {
        let mut job = Job::from_value(self.job.clone())?;
        self.vary.iter().zip(&row.at).try_for_each(|(key, value)| job.set(key, value.clone()))?;
        Ok(job)
    }

    /// A row's name in messages.
    pub(crate) fn name_of(&self, row: &Row) -> String {
        format!("{} ({})", self.name, row.cells().join(", "))
    }
}

impl Row {
    /// What tells it from the other rows.
    pub(crate) fn cells(&self) -> Vec<String> {
        let brief =
            |value: &Value| value.as_f64().map_or_else(|| value.to_string(), |x| ((1e4 * x).round() / 1e4).to_string());
        self.label.clone().map_or_else(|| self.at.iter().map(brief).collect(), |label| vec![label])
    }

    pub(crate) fn truth(&self) -> Option<Figure> {
        self.reference.map(|[value, error, _]| Figure::new(value, error))
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_row_is_a_valid_job_for_every_column() {
        for table in super::papers(&[]).unwrap().iter().flat_map(|paper| &paper.tables) {
            for row in &table.rows {
                let (job, name) = (table.job(row).unwrap(), table.name_of(row));
                assert!(row.at.len() == table.vary.len() && row.printed.len() <= table.columns.len(), "{name}");
                assert_eq!(job.problem().err(), None, "{name}");
                for column in &table.columns {
                    assert_eq!(job.with_strategy(&column.strategy).unwrap().strategy().err(), None, "{name}");
                }
            }
        }
    }
}
