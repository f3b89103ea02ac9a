//! Rows held in memory, as those of a workbook's sheet, and the cells that are merged among them.

use crate::{
    Error, ErrorKind, limits,
    record::{Record, Stored},
    source::{Merge, Source},
};

pub(crate) struct Sheet {
    records: Vec<Record>,
    /// By their first rows.
    merges: Vec<Merge>,
    next: usize,
}

impl Sheet {
    pub(crate) fn new(records: Vec<Record>, mut merges: Vec<Merge>) -> Self {
        merges.sort_by_key(|merge| *merge.rows.start());
        Self { records, merges, next: 0 }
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
        record.copy_from(next);
        self.next += 1;
        Ok(true)
    }

    fn delimiter(&self) -> Option<u8> {
        None
    }

    fn merges(&self) -> &[Merge] {
        &self.merges
    }

    fn spread_merged_cells(&mut self, header_row: u64, width: usize) -> Result<(), Error> {
        let mut waiting = self.merges.iter().filter(|merge| *merge.rows.start() > header_row).peekable();
        let (mut open, mut bytes) = (Vec::<(&Merge, String, Stored)>::new(), 0);
        for record in &mut self.records {
            open.retain(|(merge, ..)| merge.rows.contains(&record.row));
            while let Some(merge) = waiting.next_if(|merge| *merge.rows.start() <= record.row) {
                let (text, stored) = record.get(*merge.columns.start());
                if *merge.rows.start() == record.row && !text.is_empty() {
                    open.push((merge, text.to_owned(), stored));
                }
            }
            if open.is_empty() {
                continue;
            }
            let mut cells: Vec<_> = (0..record.len().max(width)).map(|column| record.get(column)).collect();
            for (merge, text, stored) in &open {
                let columns = *merge.columns.start()..width.min(merge.columns.end() + 1);
                bytes += (columns.len() + 1) as u64 * (text.len() + size_of::<(u32, Stored)>()) as u64;
                if bytes > limits::WORKBOOK_BYTES {
                    return Err(too_large());
                }
                columns.for_each(|column| cells[column] = (text, *stored));
            }
            let mut spread = Record::of(record.row, cells);
            spread.fault = record.fault.take();
            *record = spread;
        }
        Ok(())
    }
}

pub(crate) fn too_large() -> Error {
    let gibibytes = limits::WORKBOOK_BYTES >> 30;
    let cause = format!("the table unpacks to more than the limit of {gibibytes} GiB");
    Error::new(ErrorKind::Limit, cause).with_fix("save it as CSV")
}
