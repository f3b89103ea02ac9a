//! Finds the sheet of an xlsx workbook that holds the table, and reads it into memory.

use std::{
    fmt::Display,
    io::{self, BufReader, Read, Seek},
};

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};
use zip::ZipArchive;

use crate::{
    Error, ErrorKind, encoding,
    escape::{quoted, quoted_list},
    header::{IsColumn, Top, rivals},
    input::Input,
    limits, name_key,
    record::{Record, Stored},
    source::Source,
};

const SAVE_AS: &str = "save it as .xlsx or CSV";

type Workbook = Xlsx<BufReader<Input>>;

/// A sheet's rows, blank ones aside.
pub(crate) struct Sheet {
    records: Vec<Record>,
    next: usize,
}

impl Sheet {
    /// Reads the sheet that the option names, or else the one visible sheet with a header.
    pub(crate) fn open(
        input: Input,
        head: &[u8],
        wanted: Option<&str>,
        is_column: IsColumn,
        notes: &mut Vec<String>,
    ) -> Result<Self, Error> {
        if head.starts_with(encoding::COMPOUND_FILE) {
            let cause = "the file is an old .xls workbook, or is protected by a password";
            return Err(Error::invalid(cause).with_fix(format!("{SAVE_AS}, with no password")));
        }
        let mut input = BufReader::new(input);
        check_archive(&mut input)?;
        input.rewind().map_err(Error::io)?;
        let mut workbook = Workbook::new(input).map_err(damaged)?;
        let name = match wanted {
            Some(wanted) => named(&workbook.sheet_names(), wanted)?,
            None => with_header(&mut workbook, is_column)?,
        };
        if wanted.is_none() && workbook.sheets_metadata().len() > 1 {
            notes.push(format!("only the sheet {} is read", quoted(&name)));
        }
        Self::load(&mut workbook, &name, usize::MAX)
    }

    fn load(workbook: &mut Workbook, name: &str, most_rows: usize) -> Result<Self, Error> {
        let mut cells = workbook.worksheet_cells_reader(name).map_err(damaged)?;
        let (mut records, mut record, mut bytes) = (Vec::new(), Record::default(), 0);
        while records.len() < most_rows {
            let cell = cells.next_cell_with_formula_metadata().map_err(damaged)?;
            let row = cell.as_ref().map_or(u64::MAX, |c| u64::from(c.pos.0) + 1);
            if row > record.row {
                // A string or a far column costs a few bytes in the file, and many each time that it is used.
                bytes += record.bytes() as u64;
                if bytes > limits::WORKBOOK_BYTES {
                    return Err(too_large());
                }
                if !record.is_blank() {
                    records.push(record.clone());
                }
                record.reset(row);
            }
            let Some(cell) = cell else { break };
            let column = cell.pos.1 as usize;
            if row < record.row || column < record.len() {
                return Err(damaged("its cells are out of order"));
            }
            if cell.value == DataRef::Empty && cell.formula.is_none() {
                continue;
            }
            for _ in record.len()..column.min(limits::COLUMNS) {
                record.push("", Stored::Text);
            }
            push_cell(&mut record, &cell.value);
        }
        Ok(Self { records, next: 0 })
    }
}

impl Source for Sheet {
    fn rewind(&mut self) -> Result<(), Error> {
        self.next = 0;
        Ok(())
    }

    fn read(&mut self, record: &mut Record) -> Result<bool, Error> {
        let Some(next) = self.records.get(self.next) else {
            return Ok(false);
        };
        record.clone_from(next);
        self.next += 1;
        Ok(true)
    }

    fn delimiter(&self) -> Option<u8> {
        None
    }
}

/// Appends a cell that has a value or a formula.
fn push_cell(record: &mut Record, value: &DataRef) {
    /// The serial numbers of the days up to the year 9999.
    const DAYS: std::ops::Range<f64> = 0.0..2_958_466.0;
    match value {
        DataRef::Empty => record.push("=…", Stored::Formula),
        DataRef::Int(number) => record.push(&number.to_string(), Stored::Number),
        DataRef::Float(number) => record.push(&number.to_string(), Stored::Number),
        DataRef::Bool(truth) => record.push(&truth.to_string(), Stored::Text),
        DataRef::SharedString(text) => record.push(text, Stored::Text),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            record.push(text, Stored::Text);
        }
        DataRef::Error(error) => record.push(&error.to_string(), Stored::Text),
        // A date stays a date: its serial number must not pass for an amount.
        DataRef::DateTime(date) if DAYS.contains(&date.as_f64()) => {
            let (year, month, day, hour, minute, second, _) = date.to_ymd_hms_milli();
            let text = format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}");
            record.push(text.trim_end_matches(" 00:00:00"), Stored::Text);
        }
        DataRef::DateTime(_) => record.push("#VALUE!", Stored::Text),
    }
}

/// Refuses other kinds of archive, and one that unpacks to more than the limit, whatever sizes it declares.
fn check_archive(input: &mut BufReader<Input>) -> Result<(), Error> {
    let mut archive = ZipArchive::new(input).map_err(damaged)?;
    for (part, format) in [("content.xml", ".ods"), ("xl/workbook.bin", ".xlsb")] {
        if archive.index_for_name(part).is_some() {
            let cause = format!("{format} workbooks cannot be read");
            return Err(Error::invalid(cause).with_fix(SAVE_AS));
        }
    }
    if archive.index_for_name("[Content_Types].xml").is_none() {
        let cause = "the file is a zip archive, not a workbook";
        return Err(Error::invalid(cause).with_fix("unpack it first"));
    }
    let mut room = limits::WORKBOOK_BYTES;
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(damaged)?;
        if part.size() > room {
            return Err(too_large());
        }
        let size = io::copy(&mut part.take(room + 1), &mut io::sink()).map_err(damaged)?;
        room = room.checked_sub(size).ok_or_else(too_large)?;
    }
    Ok(())
}

fn named(names: &[String], wanted: &str) -> Result<String, Error> {
    let by_position = || names.get(wanted.trim().parse::<usize>().ok()?.checked_sub(1)?);
    (names.iter().find(|name| *name == wanted))
        .or_else(|| names.iter().find(|name| name_key(name) == name_key(wanted)))
        .or_else(by_position)
        .cloned()
        .ok_or_else(|| {
            Error::invalid(format!("there is no sheet {}", quoted(wanted)))
                .with_fix(format!("the sheets are {}", quoted_list(names)))
        })
}

fn with_header(workbook: &mut Workbook, is_column: IsColumn) -> Result<String, Error> {
    let mut scored = Vec::new();
    for sheet in workbook.sheets_metadata().to_vec() {
        if sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible {
            let mut top = Sheet::load(workbook, &sheet.name, limits::HEADER_ROWS)?;
            scored.push((Top::read(&mut top, is_column)?.merit().0, sheet.name));
        }
    }
    let best = scored.iter().map(|(score, _)| *score).max().unwrap_or(0);
    scored.retain(|(score, _)| rivals(*score, best));
    let mut names: Vec<String> = scored.into_iter().map(|(_, name)| name).collect();
    if names.len() == 1 {
        Ok(names.remove(0))
    } else if best == 0 {
        Err(Error::invalid("no visible sheet has a header row with the expected column names"))
    } else {
        let cause = format!("the sheets {} each hold a table", quoted_list(&names));
        Err(Error::new(ErrorKind::Ambiguous, cause).with_fix("set the option sheet to one of them"))
    }
}

fn damaged(cause: impl Display) -> Error {
    Error::invalid(format!("the file is not a sound xlsx workbook ({cause})")).with_fix(SAVE_AS)
}

fn too_large() -> Error {
    let gibibytes = limits::WORKBOOK_BYTES >> 30;
    let cause = format!("the workbook unpacks to more than the limit of {gibibytes} GiB");
    Error::new(ErrorKind::Limit, cause).with_fix("save the sheet as CSV")
}
