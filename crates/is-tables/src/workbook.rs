//! Finds the sheet of an xlsx workbook that holds the table, and reads it into memory.

mod archive;
mod cells;

use std::io::{BufReader, Seek};

use calamine::{Reader, SheetType, SheetVisible};

use self::{
    archive::{Features, SAVE_AS, damaged},
    cells::{Workbook, load},
};
use crate::{
    Error, ErrorKind, encoding,
    escape::{quoted, quoted_list},
    header::{IsColumn, Top, rivals},
    input::Input,
    limits, name_key,
    sheet::Sheet,
};

/// Reads the sheet that the option names, or else the one visible sheet with a header.
pub(crate) fn open(
    input: Input,
    head: &[u8],
    wanted: Option<&str>,
    is_column: IsColumn,
    notes: &mut Vec<String>,
) -> Result<Sheet, Error> {
    if head.starts_with(encoding::COMPOUND_FILE) {
        let cause = "the file is an old .xls workbook, or is protected by a password";
        return Err(Error::invalid(cause).with_fix(format!("{SAVE_AS}, with no password")));
    }
    let (mut input, features) = archive::check(BufReader::new(input))?;
    input.rewind().map_err(Error::io)?;
    let mut workbook = Workbook::new(input).map_err(damaged)?;
    let name = match wanted {
        Some(wanted) => named(&workbook, wanted)?,
        None => with_header(&mut workbook, is_column)?,
    };
    if wanted.is_none() && workbook.sheets_metadata().len() > 1 {
        notes.push(format!("only the sheet {} is read", quoted(&name)));
    }
    load(&mut workbook, &name, features, usize::MAX)
}

/// The sheet of this name, or at this position among the tabs that the user sees.
fn named(workbook: &Workbook, wanted: &str) -> Result<String, Error> {
    let names = workbook.sheet_names();
    let shown = workbook.sheets_metadata().iter().filter(|sheet| sheet.visible == SheetVisible::Visible);
    let shown: Vec<String> = shown.map(|sheet| sheet.name.clone()).collect();
    let by_position = || shown.get(wanted.trim().parse::<usize>().ok()?.checked_sub(1)?);
    (names.iter().find(|name| *name == wanted))
        .or_else(|| names.iter().find(|name| name_key(name) == name_key(wanted)))
        .or_else(by_position)
        .cloned()
        .ok_or_else(|| {
            Error::invalid(format!("there is no sheet {}", quoted(wanted)))
                .with_fix(format!("the sheets are {}", quoted_list(&shown)))
        })
}

fn with_header(workbook: &mut Workbook, is_column: IsColumn) -> Result<String, Error> {
    let mut scored = Vec::new();
    for sheet in workbook.sheets_metadata().to_vec() {
        if sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible {
            let mut top = load(workbook, &sheet.name, Features::default(), limits::HEADER_ROWS)?;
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
