//! Each table of the papers, recomputed beside the printed figures.

mod cell;
pub(crate) mod data;

use std::path::PathBuf;

use rayon::prelude::*;
use tiltmc::{Agreement, Error, Result, Run, show};

use self::data::{Measure, Row, Table};
use crate::markdown;

/// The paths of `auto` for our price.
const PRICE_PATHS: u64 = 1 << 15;
/// A variance ratio under this share of the printed one is marked.
const SHORT: f64 = 0.8;

/// Recompute the papers' tables beside their printed figures; fail if a value disagrees with its reference
#[derive(clap::Args)]
pub(crate) struct Options {
    /// Only this paper (ghs, capriotti, pham, tfc, sw) or table (capriotti-3); may be repeated
    #[arg(long, value_name = "NAME")]
    only: Vec<String>,
    /// The paths in each cell, unless its table sets fewer
    #[arg(long, value_name = "N", default_value_t = 1 << 18)]
    paths: u64,
    /// The seed
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// The Markdown file to write
    #[arg(long, value_name = "FILE", default_value = "target/papers.md")]
    out: PathBuf,
}

/// One row, recomputed.
#[derive(Default)]
struct Line {
    cells: Vec<String>,
    /// What stands under the table.
    notes: Vec<String>,
    faults: Vec<String>,
    /// Our variance ratios over the printed ones.
    shares: Vec<f64>,
}

impl Options {
    pub(crate) fn run(self) -> Result<()> {
        Run::paths(self.paths).budget()?;
        let (mut body, mut faults, mut shares) = (String::new(), Vec::new(), Vec::new());
        let mut append = |text: String| {
            crate::print(&text);
            body += &text;
        };
        for paper in data::papers(&self.only)? {
            append(format!("\n## {}\n", paper.source));
            for table in &paper.tables {
                let lines: Vec<Line> = table.rows.par_iter().map(|row| self.line(table, row)).collect::<Result<_>>()?;
                append(section(table, &lines));
                faults.extend(lines.iter().flat_map(|line| line.faults.clone()));
                shares.extend(lines.iter().flat_map(|line| line.shares.clone()));
            }
        }
        let reached = shares.iter().filter(|&&share| share >= SHORT).count();
        let tally = format!(
            "Ours is at least {}% of the printed variance ratio in {reached} of {} cells.\n",
            100.0 * SHORT,
            shares.len()
        );
        crate::print(&format!("\n{tally}"));
        crate::write(&self.out, &format!("{}{tally}{body}", self.introduction()))?;
        crate::verdict(&faults)
    }

    fn introduction(&self) -> String {
        format!(
            "\
# The papers' tables, reproduced

<!-- Written by `cargo xtask papers --out docs/methods/papers.md`. The printed figures are in crates/is-harness/data. -->

`cargo xtask papers` recomputes these tables; `--only capriotti-3` selects one. A cell reads *printed* / **ours**, or
has ours alone where nothing is printed. Each is one run of the paper's own scheme with seed {} and at most {} paths,
so a variance ratio has the noise of one run. Our price is `auto` on {PRICE_PATHS} paths. Where a row has a reference
value, computed without tiltmc, the command fails unless its runs agree with it.

† marks a misprint, ↓ a ratio well below the printed one, and ? a run that warns that its interval cannot be trusted.
",
            self.seed, self.paths
        )
    }

    fn line(&self, table: &Table, row: &Row) -> Result<Line> {
        let (job, name) = (table.job(row)?, table.name_of(row));
        let run = |paths: u64| Run::paths(paths.min(self.paths)).with_seed(self.seed).with_threads(1);
        let mut line = Line { cells: row.cells(), ..Line::default() };
        if let Some(misprint) = &row.misprint {
            line.notes.push(format!("† {}: {misprint}", line.cells.join(", ")));
            line.cells[0] += " †";
        }
        if has_prices(table) {
            let (estimate, _) = job.price_with(&run(PRICE_PATHS))?;
            let mark = line.mark(cell::judge(&estimate, row), &format!("{name}, auto"));
            let error = estimate.std_error.max(1e-5 * estimate.value);
            line.cells.push(beside(row.price, &show::to_error(estimate.value, 10.0 * error)) + mark);
        }
        for (index, column) in table.columns.iter().enumerate() {
            let printed = row.printed.get(index).copied().filter(|printed| !printed.is_nan());
            let what = format!("{name}, {}", column.strategy);
            let text = match column.compute(&job, row, &run(table.paths.unwrap_or(u64::MAX))) {
                Ok(cell) => {
                    let share =
                        printed.filter(|_| column.measure == Measure::VarianceRatio).map(|ratio| cell.figure / ratio);
                    line.shares.extend(share);
                    let short = if share.is_some_and(|share| share < SHORT) { " ↓" } else { "" };
                    beside(printed, &cell.text) + short + line.mark(cell.agreement, &what)
                }
                Err(error) => {
                    // A scheme need not work where its paper did not try it.
                    let is_fault = printed.is_some() || matches!(error, Error::Invalid { .. });
                    line.faults.extend(is_fault.then(|| format!("{what}: {error}")));
                    line.notes.push(format!("{}, `{}`: {error}.", row.cells().join(", "), column.strategy));
                    beside(printed, "none")
                }
            };
            line.cells.push(text);
        }
        Ok(line)
    }
}

impl Line {
    /// The mark for `agreement`; a disagreement is a fault too.
    fn mark(&mut self, agreement: Option<Agreement>, what: &str) -> &'static str {
        match agreement {
            None | Some(Agreement::Agrees) => "",
            Some(Agreement::Untrusted) => " ?",
            Some(_) => {
                self.faults.push(format!("{what}: the value disagrees with the reference"));
                " DISAGREES"
            }
        }
    }
}

fn has_prices(table: &Table) -> bool {
    table.rows.iter().any(|row| row.reference.is_some())
}

fn beside(printed: Option<f64>, ours: &str) -> String {
    match printed {
        Some(printed) => format!("*{}* / **{ours}**", show::to_error(printed, 0.0)),
        None => format!("**{ours}**"),
    }
}

fn section(table: &Table, lines: &[Line]) -> String {
    let fields = table.vary.iter().map(|key| key.rsplit('.').next().unwrap_or(key).replace('_', " "));
    let mut header =
        if table.rows.iter().any(|row| row.label.is_some()) { vec!["case".to_owned()] } else { fields.collect() };
    header.extend(has_prices(table).then(|| "price".to_owned()));
    header.extend(table.columns.iter().map(data::Column::heading));
    let rows: Vec<_> = [header].into_iter().chain(lines.iter().map(|line| line.cells.clone())).collect();
    let notes = table.note.iter().chain(lines.iter().flat_map(|line| &line.notes));
    let notes: String = notes.map(|note| format!("\n{}\n", note.replace("Misprint", "† Misprint"))).collect();
    format!("\n### {} (`{}`)\n\n{}{notes}", table.title, table.name, markdown::table(&rows))
}
