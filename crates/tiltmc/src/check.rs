//! How a job or a book is read, with nothing priced: `tiltmc check`.

use is_core::{Finding, Result, Schedule};
use is_market::Reading;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::book::{Book, Trade};
use crate::job::{self, dates};
use crate::{Job, show};

/// The version of a [`Check`]'s JSON.
const FORMAT: u32 = 1;
/// The most files, warnings and errors that the check of a book lists.
const LISTED: usize = 100;
/// A table shows this many times at each end of a longer list.
const SHOWN: usize = 3;

/// How a job or a book is read.
///
/// ```
/// let job = tiltmc::Job::parse(
///     r#"
///     valuation_date = 2027-01-04
///     model = { kind = "black-scholes", spot = 100, volatility = 0.2, rate = 0.03 }
///     payoff = { kind = "vanilla", strike = 100, maturity = 2027-03-18 }
///     "#,
/// )?;
/// assert_eq!(job.check()?.dates[0].years, 0.2);
/// # Ok::<(), tiltmc::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Check {
    /// The version of this form.
    pub format: u32,
    /// How each file was read; for a book, the list of trades comes first.
    pub files: Vec<Reading>,
    /// The times of the trade; for a book, those of its first and last trades.
    pub dates: Vec<CheckedTime>,
    /// Why trades of a book cannot be priced: the first hundred, each after its row.
    pub errors: Vec<String>,
    /// How many of its trades cannot be.
    pub failed: usize,
    /// The message of each finding.
    pub warnings: Vec<String>,
    /// What a result would report of its inputs.
    pub findings: Vec<Finding>,
}

/// One time of a trade.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CheckedTime {
    /// Its field, such as `payoff.average.times[3]`.
    pub field: String,
    /// The date or tenor that it was written as, if any.
    pub written: Option<String>,
    /// The years from the valuation date; negative if it is past.
    pub years: f64,
}

impl Job {
    /// Reads the job's files and checks its model and payoff, without pricing. A job may lack the payoff.
    pub fn check(&self) -> Result<Check> {
        #[cfg(feature = "risk")]
        if self.has_portfolio() {
            let (findings, files) = self.portfolio_readings().map_err(|error| error.within("model"))?;
            return Ok(Check::new(files, self.checked_times()?, findings));
        }
        #[cfg(feature = "models")]
        if let Some(files) = self.calibration_readings().transpose()? {
            let findings = job::findings(&files);
            return Ok(Check::new(files, self.checked_times()?, findings));
        }
        let (model, files) = self.model_read()?;
        let market = model.market().map_err(|error| error.within("model"))?;
        let contract = |payoff: std::sync::Arc<dyn is_core::Payoff>| {
            payoff.contract(&market).map_err(|error| error.within("payoff"))
        };
        let contract = self.section("payoff").map(|_| contract(self.payoff()?)).transpose()?;
        let schedule = contract.as_ref().map_or_else(Schedule::default, |contract| contract.schedule());
        model.simulator(&schedule).map_err(|error| error.within("model"))?;
        self.strategy().and(self.run())?;
        let mut dates = self.checked_times()?;
        // Evenly spaced fixings are in no field.
        if schedule.dates.iter().any(|&date| dates.iter().all(|time| time.years != date)) {
            let date = |(k, &years)| CheckedTime { field: format!("dates observed[{k}]"), written: None, years };
            dates.extend(schedule.dates.iter().enumerate().map(date));
        }
        let of_trade = contract.map(|contract| contract.findings()).unwrap_or_default();
        let findings = [job::findings(&files), model.findings(), of_trade].concat();
        #[cfg(feature = "risk")]
        if let Some((years, findings)) = self.check_positions()? {
            let written = self.get("scenarios.horizon").and_then(|horizon| horizon.as_str()).map(str::to_owned);
            dates.push(CheckedTime { field: "scenarios.horizon".to_owned(), written, years });
            return Ok(Check::new(files, dates, findings));
        }
        Ok(Check::new(files, dates, findings))
    }

    fn checked_times(&self) -> Result<Vec<CheckedTime>> {
        let Some(written) = self.section("payoff") else { return Ok(Vec::new()) };
        let times = dates::times(written, &mut self.resolved("payoff")?.1).into_iter();
        Ok(times
            .map(|time| CheckedTime { field: format!("payoff.{}", time.field), written: time.text, years: time.years })
            .collect())
    }
}

impl Book {
    /// Reads and checks every trade, without pricing. A trade that cannot be priced is counted, and stops nothing.
    pub fn check(self) -> Result<Check> {
        let (mut check, count) = (Check::new(vec![self.reading()], Vec::new(), Vec::new()), self.trades());
        let (mut findings, mut ends) = (Vec::<(Finding, u64)>::new(), Vec::new());
        for trade in self {
            let Trade { id, row, job, quantity, findings: doubts, .. } = trade?;
            let (own, job) = match job.and_then(|job| job.payoff().and_then(|_| Ok((job.check()?, job)))) {
                Ok(checked) => checked,
                Err(error) => {
                    check.failed += 1;
                    check.errors.extend((check.failed <= LISTED).then(|| format!("row {row}: {error}")));
                    continue;
                }
            };
            for finding in doubts.into_iter().chain(own.findings) {
                let is_new = findings.len() < LISTED && findings.iter().all(|(known, _)| *known != finding);
                findings.extend(is_new.then_some((finding, row)));
            }
            for file in own.files {
                let is_new = check.files.len() < LISTED && !check.files.contains(&file);
                check.files.extend(is_new.then_some(file));
            }
            ends.truncate(1);
            ends.push((row, id, quantity, job, own.dates));
        }
        check.files[0].gave(&ends, |(row, id, quantity, job, _)| {
            let [quantity, names] = [
                quantity.map(|units| format!("{units} of ")),
                job.get("model.names").map(|names| format!(" on {names}")),
            ];
            let payoff = job.section("payoff").unwrap_or(&Value::Null);
            format!("row {row}, id {id}: {}{payoff}{}", quantity.unwrap_or_default(), names.unwrap_or_default())
        });
        (check.files[0].count, check.files[0].field) = (count, "trades".to_owned());
        for (row, .., times) in ends {
            check.dates.extend(
                times.into_iter().map(|time| CheckedTime { field: format!("row {row}: {}", time.field), ..time }),
            );
        }
        check.findings = findings
            .into_iter()
            .map(|(found, row)| Finding::new(found.code.clone(), format!("row {row}: {found}")))
            .collect();
        Ok(Check { warnings: Finding::messages(&check.findings), ..check })
    }
}

impl Check {
    fn new(files: Vec<Reading>, dates: Vec<CheckedTime>, findings: Vec<Finding>) -> Self {
        Self {
            format: FORMAT,
            files,
            dates,
            errors: Vec::new(),
            failed: 0,
            warnings: Finding::messages(&findings),
            findings,
        }
    }

    /// The same as tables of text for people: one for each file, then the times, then the warnings and errors. The
    /// wording may change.
    pub fn tables(&self) -> Vec<Vec<Vec<String>>> {
        let line = |label: &str, text: String| vec![label.to_owned(), text];
        let file = |file: &Reading| {
            let mut lines = vec![line(&file.field, file.file.clone())];
            lines.extend(
                file.columns.iter().map(|column| line("column", format!("\"{}\": {}", column.header, column.read_as))),
            );
            lines.extend(
                (!file.unused.is_empty()).then(|| line("not used", format!("\"{}\"", file.unused.join("\", \"")))),
            );
            lines.extend(file.left_out.iter().map(|left| line("left out", left.to_string())));
            lines.push(line("read", file.count.to_string()));
            let ends = [("first", &file.first), ("last", &file.last)].into_iter().filter(|(_, text)| !text.is_empty());
            lines.extend(ends.map(|(label, text)| line(label, text.clone())));
            lines.extend(file.notes.iter().map(|note| line("note", note.clone())));
            lines
        };
        let list = |time: &CheckedTime| time.field.rsplit_once('[').map(|(list, _)| list.to_owned());
        let mut times = Vec::new();
        for dates in self.dates.chunk_by(|a, b| list(a).is_some() && list(a) == list(b)) {
            for (k, CheckedTime { field, written, years }) in dates.iter().enumerate() {
                let years =
                    format!("{} years{}", show::significant(*years, 6), if *years < 0.0 { ", past" } else { "" });
                if k < SHOWN || k + SHOWN >= dates.len() {
                    times.push(line(field, written.as_ref().map_or(years.clone(), |text| format!("{text}: {years}"))));
                } else if k == SHOWN {
                    times.push(line("…", format!("{} more", dates.len() - 2 * SHOWN)));
                }
            }
        }
        let warnings = self.warnings.iter().map(|warning| line("warning", warning.clone()));
        let remarks = warnings.chain(self.errors.iter().map(|error| line("error", error.clone()))).collect();
        let tables = self.files.iter().map(file).chain([times, remarks]);
        tables.filter(|table: &Vec<_>| !table.is_empty()).collect()
    }
}
