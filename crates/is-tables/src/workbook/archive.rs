//! One pass over a workbook's zip archive: that it is one, that it is not too large, and what its sheets use.

use std::io::{self, Read, Seek};

use memchr::memmem;
use zip::ZipArchive;

use crate::{Error, limits, sheet::too_large};

pub(super) const SAVE_AS: &str = "save it as .xlsx or CSV";

const BLOCK_BYTES: usize = 1 << 16;
/// The end of a block that is searched again with the next: more than the longest text that is sought.
const OVERLAP_BYTES: usize = 32;

/// What a workbook may hold. Each takes a further pass over a sheet, which most workbooks are spared.
#[derive(Clone, Copy, Default)]
pub(super) struct Features {
    pub(super) formulas: bool,
    pub(super) array_formulas: bool,
    pub(super) merged_cells: bool,
    /// It asks to be calculated when it is opened, as those do whose writer cannot calculate.
    pub(super) awaits_calculation: bool,
}

impl Features {
    fn look_for(&mut self, xml: &[u8]) {
        let has = |texts: &[&str]| texts.iter().any(|text| memmem::find(xml, text.as_bytes()).is_some());
        self.formulas = self.formulas || has(&["<f>", "<f ", "<f/", ":f>", ":f ", ":f/"]);
        self.array_formulas = self.array_formulas || (self.formulas && has(&["t=\"array\""]));
        self.merged_cells = self.merged_cells || has(&["mergeCell"]);
        let asks = ["fullCalcOnLoad=\"1", "fullCalcOnLoad=\"t", "fullCalcOnLoad='1", "fullCalcOnLoad='t"];
        self.awaits_calculation = self.awaits_calculation || (has(&["fullCalcOnLoad"]) && has(&asks));
    }
}

/// Refuses other kinds of archive, and one that unpacks to more than the limit, whatever sizes it declares.
/// It takes and returns the input, so that the archive has the same type as the workbook's and is compiled once.
pub(super) fn check<R: Read + Seek>(input: R) -> Result<(R, Features), Error> {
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
    let (mut room, mut features) = (limits::WORKBOOK_BYTES, Features::default());
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(damaged)?;
        if part.size() > room {
            return Err(too_large());
        }
        let size = scan(part.take(room + 1), &mut features).map_err(damaged)?;
        room = room.checked_sub(size).ok_or_else(too_large)?;
    }
    Ok((archive.into_inner(), features))
}

/// Reads a part to its end, and returns its size.
fn scan(mut part: impl Read, features: &mut Features) -> io::Result<u64> {
    let (mut block, mut size) = (Vec::with_capacity(BLOCK_BYTES + OVERLAP_BYTES), 0);
    while let read @ 1.. = part.by_ref().take(BLOCK_BYTES as u64).read_to_end(&mut block)? {
        size += read as u64;
        features.look_for(&block);
        block.drain(..block.len().saturating_sub(OVERLAP_BYTES));
    }
    Ok(size)
}

pub(super) fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::invalid(format!("the file is not a sound xlsx workbook ({cause})")).with_fix(SAVE_AS)
}
