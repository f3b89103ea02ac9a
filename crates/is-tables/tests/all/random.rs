//! Seeded properties: no input panics, no row is lost, and numbers survive their spelling.

use is_tables::{Decimal, Error, decode, printable};
use proptest::{
    collection::vec,
    prelude::*,
    sample::{Index, select},
    test_runner::RngSeed,
};

use crate::{
    sample::{each, sheet, workbook},
    workbooks::edited,
};

const PIECES: [&str; 24] = [
    ",",
    ",",
    ";",
    "\t",
    "\"",
    "\"",
    " ",
    "1",
    "234",
    "0",
    ".",
    "-",
    "−",
    "e",
    "%",
    "€",
    "(",
    ")",
    "é",
    "\u{a0}",
    "\u{202e}",
    "\x1b",
    "2147483648",
    "id",
];

fn errors(bytes: &[u8]) -> Vec<Error> {
    match each(bytes, &[]) {
        Ok(rows) => rows.into_iter().filter_map(Result::err).collect(),
        Err(error) => vec![error],
    }
}

fn assert_clear_errors(bytes: &[u8]) {
    for error in errors(bytes) {
        let message = error.to_string();
        assert!(message.starts_with("sample") && printable(&message) == message, "{message}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_bytes_give_rows_or_clear_errors(
        start in select(vec![&b""[..], b"\xff\xfe", b"\xfe\xff", b"\xef\xbb\xbf", b"PK\x03\x04", b"id,amount,rate\n"]),
        rest in vec(any::<u8>(), 0..80),
    ) {
        let bytes = [start, &rest].concat();
        assert_clear_errors(&bytes);
        prop_assert!(!decode(&bytes).is_ok_and(|text| text.contains('\0')));
    }

    #[test]
    fn every_line_is_a_row_or_an_error(lines in vec(vec(select(&PIECES[..]), 0..9), 0..20)) {
        let lines: Vec<String> = lines.iter().map(|line| format!("x{}\n", line.concat())).collect();
        let file = format!("id,amount,rate\n{}", lines.concat());
        assert_clear_errors(file.as_bytes());
        // Quotes may join lines.
        let rows = each(file.replace('"', "").as_bytes(), &[("decimal", "point")]).unwrap();
        prop_assert_eq!(rows.len(), lines.len());
    }

    #[test]
    fn a_damaged_workbook_gives_rows_or_clear_errors(at: Index, byte: u8, piece in "[0-9A-Z<>\"/]{0,9}") {
        static SOUND: std::sync::LazyLock<Vec<u8>> = std::sync::LazyLock::new(|| workbook([sheet("A", 0, 0)]));
        let mut file = SOUND.clone();
        *at.get_mut(&mut file) = byte;
        assert_clear_errors(&file);
        assert_clear_errors(&edited(&SOUND, |mut xml| {
            xml.insert_str(at.index(xml.len()), &piece);
            xml
        }));
    }

    #[test]
    fn any_text_is_a_finite_number_or_none(pieces in vec(select(&PIECES[..]), 0..6)) {
        for mark in [Decimal::Point, Decimal::Comma] {
            prop_assert!(mark.parse(&pieces.concat()).ok().is_none_or(f64::is_finite));
        }
    }

    #[test]
    fn numbers_keep_every_bit(value in prop::num::f64::NORMAL | prop::num::f64::NEGATIVE | prop::num::f64::POSITIVE) {
        for text in [format!("{value}"), format!("{value:E}")] {
            prop_assert_eq!(Decimal::Point.parse(&text), Ok(value));
            prop_assert_eq!(Decimal::Comma.parse(&text.replace('.', ",")), Ok(value));
        }
    }
}
