//! The sample as xlsx workbooks.

use std::io::{Cursor, Write};

use is_tables::{ErrorKind, Table, TableOptions};
use rust_xlsxwriter::{ExcelDateTime, Format, Formula, Worksheet};
use zip::{ZipArchive, ZipWriter, write::SimpleFileOptions};

use crate::sample::{each, expected, notes, read, sheet, workbook};

/// A workbook with the XML of its first sheet changed.
pub(crate) fn edited(workbook: &[u8], change: impl Fn(String) -> String) -> Vec<u8> {
    edited_part(workbook, "xl/worksheets/sheet1.xml", change)
}

fn edited_part(workbook: &[u8], name: &str, change: impl Fn(String) -> String) -> Vec<u8> {
    let mut archive = ZipArchive::new(Cursor::new(workbook)).unwrap();
    let mut copy = ZipWriter::new(Cursor::new(Vec::new()));
    let changed = archive.index_for_name(name).unwrap();
    for index in (0..archive.len()).filter(|&index| index != changed) {
        copy.raw_copy_file(archive.by_index(index).unwrap()).unwrap();
    }
    let xml = std::io::read_to_string(archive.by_index(changed).unwrap()).unwrap();
    copy.start_file(name, SimpleFileOptions::default()).unwrap();
    copy.write_all(change(xml).as_bytes()).unwrap();
    copy.finish().unwrap().into_inner()
}

#[test]
fn numbers_formats_formulas_and_text_give_the_same_values() {
    assert_eq!(read(workbook([sheet("A", 0, 0)]), &[]), Ok(expected()));

    let mut data = sheet("A", 3, 2);
    data.write(1, 0, "Loans").unwrap();
    data.write(4, 3, "1.234.567,5").unwrap();
    data.write_with_format(4, 4, 0.015, &Format::new().set_num_format("0%")).unwrap();
    data.write(5, 3, Formula::new("=-2*1000").set_result("-2000")).unwrap();
    data.write(6, 3, "1.500").unwrap();
    data.write(6, 7, "a remark").unwrap();
    let file = workbook([data]);
    assert_eq!(read(&file, &[]), Ok(expected()));
    assert_eq!(
        notes(&file),
        [r#"row 2 is above the header and is not read: "Loans""#, "column 8 has no name and is not read"]
    );
}

#[test]
fn errors_dates_and_unsaved_formulas_fail_their_rows() {
    let mut data = sheet("A", 1, 0);
    data.write(2, 1, Formula::new("=1/0").set_result("#DIV/0!")).unwrap();
    let date = ExcelDateTime::from_ymd(2024, 5, 1).unwrap();
    data.write_with_format(3, 2, &date, &Format::new().set_num_format("d-mmm")).unwrap();
    data.write(4, 1, Formula::new("=1+76").set_result("77")).unwrap();
    let file = edited(&workbook([data]), |xml| xml.replace("<v>77</v>", "<v></v>"));
    let errors: Vec<String> = (each(&file, &[]).unwrap().into_iter()).map(|row| row.unwrap_err().to_string()).collect();
    assert!(errors[0].starts_with(r##"sample, row 3, column "Amount", value "#DIV/0!": the cell holds"##));
    assert_eq!(errors[1], r#"sample, row 4, column "Rate", value "2024-05-01": not a number"#);
    assert!(errors[2].contains("result is not in the file"), "{errors:?}");
}

#[test]
fn the_one_visible_sheet_with_a_header_is_read() {
    let (mut cover, mut hidden) = (Worksheet::new(), sheet("Old", 0, 0));
    cover.write_row(0, 0, ["rate", "per year"]).unwrap();
    hidden.set_hidden(true);
    let file = workbook([cover, hidden, sheet("Data", 0, 0)]);
    assert_eq!(read(&file, &[]), Ok(expected()));
    assert_eq!(notes(&file), [r#"only the sheet "Data" is read"#]);
}

#[test]
fn two_tables_need_the_sheet_option() {
    let mut second = sheet("April", 0, 0);
    second.write(1, 1, 9).unwrap();
    let file = workbook([sheet("March", 0, 0), second]);
    let error = read(&file, &[]).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Ambiguous);
    assert!(error.reason().contains(r#""March", "April""#));
    for name in ["April", "april ", "2"] {
        assert_eq!(read(&file, &[("sheet", name)]).unwrap()[0].1, 9.0);
    }
    let error = read(&file, &[("sheet", "May")]).unwrap_err();
    assert_eq!(error.fix(), Some(r#"the sheets are "March", "April""#));
}

#[test]
fn other_archives_are_named() {
    for (part, message) in [("content.xml", ".ods"), ("xl/workbook.bin", ".xlsb"), ("a.csv", "unpack")] {
        let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
        archive.start_file(part, SimpleFileOptions::default()).unwrap();
        let error = read(archive.finish().unwrap().into_inner(), &[]).unwrap_err();
        assert!(error.to_string().contains(message), "{error}");
    }
}

#[test]
fn a_workbook_that_unpacks_beyond_the_limit_is_refused() {
    let mut file = workbook([sheet("A", 0, 0)]);
    // The unpacked size is at offset 24 of a central directory entry (PKWARE's APPNOTE, 4.3.12).
    let entry = file.windows(4).rposition(|bytes| bytes == b"PK\x01\x02").unwrap();
    file[entry + 24..entry + 28].copy_from_slice(&(3_u32 << 30).to_le_bytes());
    assert_eq!(read(file, &[]).unwrap_err().kind(), ErrorKind::Limit);
}

#[test]
fn the_zero_that_a_writer_leaves_for_a_formula_is_no_result() {
    let mut data = sheet("A", 0, 0);
    data.write(1, 1, Formula::new("=B3*1.1")).unwrap();
    data.write(2, 1, 0).unwrap();
    let rows = each(&workbook([data]), &[]).unwrap();
    let error = rows[0].as_ref().unwrap_err();
    assert!(error.reason().contains("never calculated") && error.fix().unwrap().contains("recalculate"), "{error}");
    assert_eq!(rows[1].as_ref().unwrap().1, 0.0);

    let mut data = sheet("A", 0, 0);
    data.write_array_formula(1, 1, 3, 1, "{=C2:C4*2}").unwrap();
    assert!(each(&workbook([data]), &[]).unwrap().iter().all(Result::is_err));
}

#[test]
fn a_zero_that_was_calculated_is_a_result() {
    let mut data = sheet("A", 0, 0);
    data.write(1, 1, Formula::new("=1-1")).unwrap();
    let file = edited_part(&workbook([data]), "xl/workbook.xml", |xml| xml.replace(r#" fullCalcOnLoad="1""#, ""));
    assert_eq!(read(file, &[]).unwrap()[0].1, 0.0);
}

#[test]
fn a_unit_is_applied_once_whatever_the_format() {
    let mut data = Worksheet::new();
    data.write(0, 0, "rate (%)").unwrap();
    data.write(1, 0, "50%").unwrap();
    let cells =
        [(50.0, "General"), (0.5, "0%"), (0.5, "0.0 %;-0.0 %"), (50.0, r#"0" %""#), (50.0, r"0\%"), (50.0, "0_%")];
    for (row, (number, format)) in (2..).zip(cells) {
        data.write_with_format(row, 0, number, &Format::new().set_num_format(format)).unwrap();
    }
    data.write_with_format(8, 0, 0.5, &Format::new().set_num_format_index(10)).unwrap();
    let table = Table::from_reader(&workbook([data])[..], "rates", &TableOptions::default(), |_| true).unwrap();
    let rates: Vec<f64> = table.rows(&[0]).unwrap().map(|row| row.unwrap().fraction(0).unwrap()).collect();
    assert_eq!(rates, [0.5; 8]);
}

#[test]
fn a_merged_cell_applies_to_every_row_that_it_spans() {
    let mut data = sheet("A", 1, 0);
    data.merge_range(0, 0, 0, 2, "Loans", &Format::new()).unwrap();
    data.merge_range(2, 2, 3, 2, "2%", &Format::new()).unwrap();
    let rates: Vec<f64> = read(workbook([data]), &[]).unwrap().iter().map(|item| item.2).collect();
    assert_eq!(rates, [0.02, 0.02, 1.0]);
}

#[test]
fn a_position_counts_the_visible_sheets() {
    let (mut hidden, mut last) = (sheet("Old", 0, 0), sheet("April", 0, 0));
    hidden.set_hidden(true);
    last.write(1, 1, 9).unwrap();
    let file = workbook([sheet("March", 0, 0), hidden, last]);
    assert_eq!(read(&file, &[("sheet", "2")]).unwrap()[0].1, 9.0);
    assert!(read(&file, &[("sheet", "3")]).is_err());
    assert_eq!(read(&file, &[("sheet", "Old")]), Ok(expected()));
}

#[test]
fn no_spreadsheet_error_is_a_name() {
    let id = |text: &str| read(format!("id,amount,rate\n{text},1,1"), &[]).map(|mut items| items.remove(0).0);
    for error in ["#FIELD!", "#BUSY!", "#GETTING_DATA", "#N/A Field Not Applicable", "#BEZUG!", "#¿NOMBRE?", "Err:502"]
    {
        assert!(id(error).unwrap_err().reason().contains("spreadsheet error"), "{error}");
    }
    for name in ["#1", "#A-12", "#yes!"] {
        assert_eq!(id(name).unwrap(), name);
    }
    let mut data = sheet("A", 0, 0);
    data.write(1, 0, Formula::new("=A9").set_result("#N/A")).unwrap();
    let file = edited(&workbook([data]), |xml| xml.replace("#N/A", "#novel"));
    assert!(read(file, &[]).unwrap_err().reason().contains("spreadsheet error"));
}
