//! Names with units, and names that are spread over two rows.

use is_tables::{Heading, Table, TableOptions, Unit};
use rust_xlsxwriter::{Format, Worksheet};

use crate::sample::workbook;

/// The names, and how many rows follow them.
fn header(file: impl AsRef<[u8]>) -> (String, usize) {
    let known = ["id", "amount", "rate", "interestrate", "thisyear"];
    let is_column = |name: &str| known.contains(&Heading::new(name).joined().as_str());
    let table = Table::from_reader(file.as_ref(), "sample", &TableOptions::default(), is_column).unwrap();
    (table.columns().join("|"), table.rows(&[]).unwrap().remaining())
}

#[test]
fn a_name_gives_its_words_and_unit_however_it_is_joined() {
    for (name, words, unit) in [
        ("impliedVolatility", "implied volatility", None),
        ("IVBid", "iv bid", None),
        ("[UNDERLYING_LAST]", "underlying last", None),
        ("PD (%)", "pd", Some(Unit::Percent)),
        ("Rate (per cent a year)", "rate", Some(Unit::Percent)),
        ("％ Vol", "vol", Some(Unit::Percent)),
        ("rate_in_bps", "rate", Some(Unit::BasisPoints)),
        ("DaysToExpiry", "to expiry", Some(Unit::Days)),
        ("T [y]", "t", Some(Unit::Years)),
        ("Strike €", "strike", Some(Unit::Currency)),
        ("days", "days", None),
    ] {
        let heading = Heading::new(name);
        assert_eq!((heading.words().join(" ").as_str(), heading.unit()), (words, unit), "{name}");
    }
}

#[test]
fn names_over_two_rows_are_joined() {
    for (top, names) in [
        ("id,amount,rate\n,EUR,%", "id|amount (EUR)|rate (%)"),
        ("id,amount,rate\n--,------,----", "id|amount|rate"),
        (",,in %\nid,amount,rate", "id|amount|rate (in %)"),
        (",,Interest\nid,Amount,rate (%)", "id|Amount|rate (%)"),
        ("id,amount,Interest\n,,rate", "id|amount|Interest rate"),
        ("Name,Sum,,\n,last year,this year,rate", "Name|Sum last year|this year|rate"),
        (",,Old,,New,\nid,amount,rate,fee,rate,fee", "id|amount|Old rate|Old fee|New rate|New fee"),
    ] {
        let row = vec!["1"; names.split('|').count()].join(",");
        assert_eq!(header(format!("{top}\n{row}\n")), (names.to_owned(), 1), "{top}");
    }
}

#[test]
fn neither_a_title_nor_a_row_of_data_joins_the_header() {
    for file in [
        "Interest\nrate,id,Kind\n1,a,b\n2,c,d",
        "Amount,100\nrate,id,Kind\n1,a,b\n2,c,d",
        "rate,id,Kind\n,a,amount\n2,c,d",
        "rate,id,Kind\n1,,EUR\n2,c,d",
    ] {
        assert_eq!(header(file), ("rate|id|Kind".to_owned(), 2), "{file}");
    }
}

#[test]
fn merged_cells_tie_a_group_to_its_columns() {
    let (mut sheet, plain) = (Worksheet::new(), Format::new());
    sheet.merge_range(0, 0, 1, 0, "id", &plain).unwrap();
    sheet.merge_range(0, 1, 0, 2, "Amount", &plain).unwrap();
    sheet.merge_range(0, 3, 1, 3, "rate", &plain).unwrap();
    sheet.write_row(1, 1, [2026, 2027]).unwrap();
    sheet.write_row(2, 0, [1, 2, 3, 4]).unwrap();
    assert_eq!(header(workbook([sheet])), ("id|Amount (2026)|Amount (2027)|rate".to_owned(), 1));
}
