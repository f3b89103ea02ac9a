//! A small table, and the reader that the other tests apply to its forms.

use is_tables::{Error, Rows, Table, TableOptions};
use rust_xlsxwriter::{Workbook, Worksheet};

pub(crate) const CLEAN: &str = "id,amount,rate\nZoë,1234567.5,0.015\n1.234,-2000,0.011\nc,1500,1\n";

pub(crate) type Item = (String, f64, f64);

pub(crate) fn expected() -> Vec<Item> {
    vec![("Zoë".into(), 1_234_567.5, 0.015), ("1.234".into(), -2000.0, 0.011), ("c".into(), 1500.0, 1.0)]
}

/// The rows, and the columns `id`, `amount` and `rate`.
pub(crate) fn open(bytes: &[u8], settings: &[(&str, &str)]) -> Result<(Rows, [usize; 3]), Error> {
    let mut options = TableOptions::default();
    for (option, value) in settings {
        options.set(option, value)?;
    }
    let is_column = |name: &str| ["id", "amount", "sum", "rate"].contains(&name);
    let table = Table::from_reader(bytes, "sample", &options, is_column)?;
    let columns = [table.require(&["id"])?, table.require(&["amount", "sum"])?, table.require(&["rate"])?];
    Ok((table.rows(&columns[1..])?, columns))
}

/// Each row or its error.
pub(crate) fn each(bytes: &[u8], settings: &[(&str, &str)]) -> Result<Vec<Result<Item, Error>>, Error> {
    let (rows, [id, amount, rate]) = open(bytes, settings)?;
    let items = rows.map(|row| {
        let row = row?;
        Ok((row.label(id)?.to_owned(), row.number(amount)?, row.number(rate)?))
    });
    Ok(items.collect())
}

/// All the rows, or the first error.
pub(crate) fn read(bytes: impl AsRef<[u8]>, settings: &[(&str, &str)]) -> Result<Vec<Item>, Error> {
    each(bytes.as_ref(), settings)?.into_iter().collect()
}

pub(crate) fn notes(bytes: impl AsRef<[u8]>) -> Vec<String> {
    open(bytes.as_ref(), &[]).unwrap().0.notes().to_vec()
}

pub(crate) fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

/// The sample as a sheet with its header at the given row and column, counted from 0.
pub(crate) fn sheet(name: &str, top: u32, left: u16) -> Worksheet {
    let mut sheet = Worksheet::new();
    sheet.set_name(name).unwrap();
    sheet.write_row(top, left, ["ID", "Amount ", "Rate"]).unwrap();
    for (row, (id, amount, rate)) in (top + 1..).zip(expected()) {
        sheet.write(row, left, id).unwrap();
        sheet.write_row(row, left + 1, [amount, rate]).unwrap();
    }
    sheet
}

pub(crate) fn workbook(sheets: impl IntoIterator<Item = Worksheet>) -> Vec<u8> {
    let mut workbook = Workbook::new();
    sheets.into_iter().for_each(|sheet| workbook.push_worksheet(sheet));
    workbook.save_to_buffer().unwrap()
}
