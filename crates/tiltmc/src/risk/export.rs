//! Contributions as CSV and as workbooks.

use std::io::{self, Write};

use is_tables::{Cell, WorkbookWriter, csv_text};

use super::result::{Contribution, Risk};

/// The columns of text in the tables of obligors, of positions, of sectors and of breakdowns.
const OBLIGOR: &[&str] = &["id", "sector"];
const POSITION: &[&str] = &["id", "asset"];
const SECTOR: &[&str] = &["sector"];
const BREAKDOWN: &[&str] = &["by", "id"];

/// A line of a table: its texts, and its figures.
type Line<'a> = ([&'a str; 2], &'a Contribution);

impl Risk {
    /// Writes [`Self::contributions`] as CSV, with a pair of columns `es_LEVEL`, `es_LEVEL_std_error` for each level.
    pub fn write_contributions(&self, writer: impl Write) -> io::Result<()> {
        self.csv(writer, self.entry_labels(), lines(&self.contributions))
    }

    /// Writes [`Self::sectors`] as CSV, in the same way.
    pub fn write_sectors(&self, writer: impl Write) -> io::Result<()> {
        self.csv(writer, SECTOR, lines(&self.sectors))
    }

    /// The table of [`Self::write_contributions`] as the bytes of an xlsx file.
    pub fn contributions_workbook(&self) -> io::Result<Vec<u8>> {
        self.workbook(self.entry_labels(), lines(&self.contributions))
    }

    /// The table of [`Self::write_sectors`] as the bytes of an xlsx file.
    pub fn sectors_workbook(&self) -> io::Result<Vec<u8>> {
        self.workbook(SECTOR, lines(&self.sectors))
    }

    /// Writes every part of each of [`Self::breakdowns`] as CSV, in the same way, under the columns `by` and `id`.
    pub fn write_breakdowns(&self, writer: impl Write) -> io::Result<()> {
        self.csv(writer, BREAKDOWN, self.breakdown_lines())
    }

    /// The table of [`Self::write_breakdowns`] as the bytes of an xlsx file.
    pub fn breakdowns_workbook(&self) -> io::Result<Vec<u8>> {
        self.workbook(BREAKDOWN, self.breakdown_lines())
    }

    fn entry_labels(&self) -> &'static [&'static str] {
        if self.positions > 0 { POSITION } else { OBLIGOR }
    }

    fn breakdown_lines(&self) -> impl Iterator<Item = Line<'_>> {
        self.breakdowns.iter().flat_map(|own| own.all().map(|part| ([own.by.as_str(), &part.id], part)))
    }

    fn header(&self, labels: &[&str]) -> Vec<String> {
        let names = labels.iter().copied().chain([self.amount_name(), "expected_loss"]).map(str::to_owned);
        let levels = self.levels.iter().flat_map(|at| ["", "_std_error"].map(|end| format!("es_{}{end}", at.level)));
        names.chain(levels).collect()
    }

    fn csv<'a>(&self, writer: impl Write, labels: &[&str], lines: impl Iterator<Item = Line<'a>>) -> io::Result<()> {
        let mut csv = csv::Writer::from_writer(writer);
        csv.write_record(self.header(labels))?;
        for (texts, part) in lines {
            texts[..labels.len()].iter().try_for_each(|text| csv.write_field(&*csv_text(text)))?;
            csv.write_record(numbers(part).map(|number| number.to_string()))?;
        }
        csv.flush()
    }

    fn workbook<'a>(&self, labels: &[&str], lines: impl Iterator<Item = Line<'a>>) -> io::Result<Vec<u8>> {
        let mut sheet = WorkbookWriter::new(self.header(labels).iter().map(String::as_str))?;
        for (texts, part) in lines {
            sheet.row(texts.into_iter().take(labels.len()).map(Cell::Text).chain(numbers(part).map(Cell::Number)))?;
        }
        sheet.finish()
    }
}

fn lines(parts: &[Contribution]) -> impl Iterator<Item = Line<'_>> {
    parts.iter().map(|part| ([part.id.as_str(), part.sector.as_deref().or(part.asset.as_deref()).unwrap_or("")], part))
}

fn numbers(part: &Contribution) -> impl Iterator<Item = f64> {
    let figures = part.es.iter().flat_map(|figure| [figure.value, figure.std_error]);
    [part.exposure, part.expected_loss].into_iter().chain(figures)
}
