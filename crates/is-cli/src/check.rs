//! `tiltmc check`.

use clap::Args;
use tiltmc::Error;

use crate::book::Reading;
use crate::failure::Outcome;
use crate::job_args::JobArgs;
use crate::output;

/// The endings of the files that are taken for a book.
const BOOKS: [&str; 5] = ["csv", "tsv", "txt", "xlsx", "jsonl"];

/// Show how a job or a book is read, and price nothing
///
/// For each file it prints the columns that are used and their units, the rows that are left out, and the first and
/// last nodes; then the trade's dates. What pricing would refuse of the input is refused here too.
///
/// A file is a book if its name ends in .csv, .tsv, .txt, .xlsx or .jsonl, or with --book or an option of books.
#[derive(Args)]
#[command(
    mut_arg("job", |arg| arg.value_name("FILE").help("The job or the book; - for standard input")),
    after_help = "\
Examples:
  tiltmc check docs/examples/market/template.toml --set payoff.strike=100 --set payoff.maturity=1Y
  tiltmc check docs/examples/market/trades.csv --template docs/examples/market/template.toml"
)]
pub(crate) struct Check {
    #[command(flatten)]
    job: JobArgs,
    /// Read the file as a book
    #[arg(long)]
    book: bool,
    #[command(flatten)]
    reading: Reading,
}

impl Check {
    pub(crate) fn run(self) -> Outcome {
        let ending = self.job.path().extension().unwrap_or_default();
        let check = if self.book
            || self.reading != Reading::default()
            || BOOKS.iter().any(|own| ending.eq_ignore_ascii_case(own))
        {
            self.reading.open(&self.job, None)?.check()?
        } else {
            self.job.with_job(None, |job| job.check())?
        };
        let tables: Vec<String> = check.tables().iter().map(|table| output::table(table)).collect();
        if self.job.json { output::json(&check) } else { output::text(&tables.join("\n")) }?;
        match check.errors.first() {
            Some(first) => Err(Error::invalid(
                "",
                format!("{} of the trades cannot be priced; the first is {first}", check.failed),
            )
            .into()),
            None => Ok(()),
        }
    }
}
