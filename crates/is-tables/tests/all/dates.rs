//! Dates as people write them.

use is_tables::{Cell, Date, Error, ErrorKind, Table, TableOptions};
use rust_xlsxwriter::{ExcelDateTime, Format, Worksheet};

use crate::sample::workbook;

/// Each cell of the one column as ISO text, a number, its own text, or its error's reason.
fn read_file(file: &[u8], order: Option<&str>) -> Result<Vec<String>, Error> {
    let mut options = TableOptions::default();
    order.map(|order| options.set("date_order", order)).transpose()?;
    let table = Table::from_reader(file, "dates", &options, |name| ["id", "due"].contains(&name))?;
    let due = table.require(&["due"])?;
    let show = |row: is_tables::Row| match row.cell(due) {
        Ok(Cell::Date(date)) => date.to_string(),
        Ok(Cell::Number(number)) => format!("number {number}"),
        Ok(_) => format!("text {}", row.text(due)),
        Err(error) => error.reason().to_owned(),
    };
    table.with_dates(&[due]).rows(&[due])?.map(|row| row.map(show)).collect()
}

fn read(cells: &[&str], order: Option<&str>) -> Result<Vec<String>, Error> {
    read_file(format!("id\tdue\na\t{}\n", cells.join("\na\t")).as_bytes(), order)
}

#[test]
fn every_spelling_gives_the_same_day() {
    let spellings = "2027-07-05|2027/7/5|2027.07.05|20270705|5 Jul 2027|05-Jul-27|5JUL27|Jul 5, 2027|July 5th 2027|\
        Mon Jul 05 2027|Monday, 5 July 2027|Jul05'27|2027-Jul-05|5. Juli 2027|5 juil. 2027|5 de julio de 2027|\
        2027年7月5日|05.07.2027|5.7.27|5. 7. 2027.|2027-07-05T00:00:00Z|2027-07-05 00:00:00.000+02:00|\
        5 Jul 2027 12:00 AM|05.07.2027 0:00";
    for spelling in spellings.split('|') {
        assert_eq!(read(&[spelling], None).unwrap(), ["2027-07-05"], "{spelling}");
    }
}

#[test]
fn numbers_and_tenors_stay_what_they_are() {
    let cells = read(&["0.25", "1,234,567", "12345678", "6M", "1Y6M", "Jul 2027"], None).unwrap();
    assert_eq!(cells, ["number 0.25", "number 1234567", "number 12345678", "text 6M", "text 1Y6M", "text Jul 2027"]);
}

#[test]
fn one_date_settles_the_order_of_its_column() {
    assert_eq!(read(&["05/07/2027", "25/07/2027"], None).unwrap()[0], "2027-07-05");
    assert_eq!(read(&["05/07/27", "7/25/27 12:00:00 AM"], None).unwrap()[0], "2027-05-07");
    assert_eq!(read(&["05.07.2027", "07.25.2027"], None).unwrap()[0], "2027-05-07");
    assert_eq!(read(&["05/07/2027", "[01/01/2027, 25/07/2027]"], None).unwrap()[0], "2027-07-05");
    assert_eq!(read(&["07/07/2027"], None).unwrap(), ["2027-07-07"]);
}

#[test]
fn an_open_or_mixed_order_is_refused_until_the_option_is_set() {
    for cells in [&["05/07/2027", "2027-07-25"][..], &["27-07-05"], &["25/07/2027", "07/25/2027"]] {
        let error = read(cells, None).unwrap_err();
        assert_eq!((error.kind(), error.column()), (ErrorKind::Ambiguous, Some("due")));
        assert!(error.fix().unwrap().contains("date_order"), "{error}");
    }
    for (order, date) in [("dmy", "2027-07-05"), ("MM/DD/YYYY", "2027-05-07"), ("ymd", "2005-07-27")] {
        assert_eq!(read(&["05/07/27"], Some(order)).unwrap(), [date]);
    }
}

#[test]
fn impossible_days_and_times_of_day_fail_their_rows() {
    let cells = read(&["2027-02-29", "31/31/2027", "2027-07-05 16:00", "5 Jul 2027 12:00 PM"], None).unwrap();
    assert!(cells[..2].iter().all(|cell| cell.contains("no such day")), "{cells:?}");
    assert!(cells[2..].iter().all(|cell| cell.contains("time of day")), "{cells:?}");
}

#[test]
fn a_date_cell_is_a_date_whatever_it_shows() {
    let mut sheet = Worksheet::new();
    sheet.write_row(0, 0, ["id", "due"]).unwrap();
    let date = ExcelDateTime::from_ymd(2027, 7, 5).unwrap();
    sheet.write_with_format(1, 1, &date, &Format::new().set_num_format("mm/dd/yy")).unwrap();
    assert_eq!(read_file(&workbook([sheet]), None).unwrap(), ["2027-07-05"]);
}

#[test]
fn a_grid_has_numbers_and_dates_along_its_top() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "Quotes\n;97,5;05/07/2027;25/07/2027\n1;2;3;4\n").unwrap();
    let top = Table::open_grid(file.path(), &TableOptions::default()).unwrap().header_row().unwrap();
    assert_eq!([top.cell(1), top.cell(2)], [Ok(Cell::Number(97.5)), Ok(Cell::Date(Date::constant(2027, 7, 5)))]);
}
