//! `tiltmc trace`.

use std::path::{Path, PathBuf};

use clap::Args;
use is_tables::{Cell, Table, TableOptions};
use serde_json::Value;
use tiltmc::Error;

use crate::failure::Outcome;
use crate::job_args::JobArgs;
use crate::output;

/// Run a script on one path, and print each date's state and payments
///
/// A date sees the last prices given on or before it, or else the spots. The issuer never calls.
#[derive(Args)]
#[command(after_help = "\
Examples:
  tiltmc trace docs/examples/tarf.toml --at 1M=1.12 --at 2M=1.05 --at 3M=1.2
  tiltmc trace docs/examples/tarf.toml --path docs/examples/tarf-path.csv --json")]
pub(crate) struct Trace {
    /// The job, as TOML or JSON; - for standard input
    job: PathBuf,
    /// The prices from a time, date or tenor on, such as 3M=95 or 0.5=101,48; may be repeated
    #[arg(long, value_name = "TIME=PRICES")]
    at: Vec<String>,
    /// A table whose first column is the time, date or tenor, and whose others are the assets' prices in order
    #[arg(long, value_name = "FILE", conflicts_with = "at")]
    path: Option<PathBuf>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    /// Set a field of the job, such as payoff.state.won=0.05; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
}

impl Trace {
    pub(crate) fn run(self) -> Outcome {
        let path = match &self.path {
            Some(file) => read(file).map_err(|error| Error::invalid("", error.to_string()))?,
            None => self.at.iter().map(|point| point.split(['=', ',']).map(Value::from).collect()).collect(),
        };
        let trace = JobArgs::without_run(self.job, self.set).with_job(None, |job| job.trace(&path))?;
        if self.json { output::json(&trace) } else { output::text(&output::table(&trace.table())) }
    }
}

fn read(file: &Path) -> Result<Vec<Vec<Value>>, is_tables::Error> {
    let is_time =
        |name: &str| ["time", "date", "tenor", "years"].iter().any(|known| name.trim().eq_ignore_ascii_case(known));
    let table = Table::open(file, &TableOptions::default(), is_time)?;
    if !table.columns().first().is_some_and(|name| is_time(name)) {
        return Err(table.error("the first column must be headed `time`, `date`, `tenor` or `years`"));
    }
    let columns: Vec<usize> = (0..table.columns().len()).collect();
    let point = |row: Result<is_tables::Row, _>| {
        let row = row?;
        let time = match row.cell(0)? {
            Cell::Number(years) => years.into(),
            Cell::Date(date) => date.to_string().into(),
            _ => row.label(0)?.into(),
        };
        [Ok(time)].into_iter().chain(columns[1..].iter().map(|&column| row.number(column).map(Value::from))).collect()
    };
    table.with_dates(&[0]).rows(&columns)?.map(point).collect()
}
