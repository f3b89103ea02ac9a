//! Numbers, and the decision on a file's decimal mark.

use is_tables::{Decimal, ErrorKind};

use crate::sample::{each, read};

#[test]
fn near_misses_are_not_numbers() {
    let misses = "|-|.|%|$|e5|1e|1e999|1e99999999999|NaN|inf|0x10|1_000|--1|-(1)|-1-|5%%|$5%|about 5|5 m|1.2.3|1,23|\
                  1,2345|0,123|1234,567|1,234 567|1 2|1,234e3|1,,234|1.234,5|2024-01-31|1-2";
    for text in misses.split('|') {
        assert!(Decimal::Point.parse(text).is_err(), "{text}");
    }
}

#[test]
fn an_undecided_mark_is_refused_until_the_option_is_set() {
    for (cell, point, comma) in [("1.234", 1.234, 1234.0), ("1,234", 1234.0, 1.234)] {
        let file = format!("id;amount;rate\n0.5;7;1\nb;{cell};1\n");
        let error = read(&file, &[]).unwrap_err();
        assert_eq!(
            (error.kind(), error.row(), error.column(), error.value()),
            (ErrorKind::Ambiguous, Some(3), Some("amount"), Some(cell))
        );
        assert!(error.fix().unwrap().contains("decimal"));
        assert_eq!(read(&file, &[("decimal", "point")]).unwrap()[1].1, point);
        assert_eq!(read(&file, &[("decimal", ",")]).unwrap()[1].1, comma);
    }
}

#[test]
fn an_even_conflict_stops_the_file() {
    let file = b"id;amount;rate\na;1;0.5\nb;2,5;1\n";
    let error = each(file, &[]).unwrap_err();
    assert_eq!(
        error.to_string(),
        "sample, row 3, column \"amount\", value \"2,5\": the file mixes decimal marks (row 2 has \"0.5\" and \
         row 3 has \"2,5\"); use one mark throughout, or set the option decimal to \"point\" or \"comma\""
    );
    let rows = each(file, &[("decimal", "comma")]).unwrap();
    assert_eq!(rows[0].as_ref().unwrap_err().value(), Some("0.5"));
    assert_eq!(rows[1], Ok(("b".into(), 2.5, 1.0)));
}

#[test]
fn a_stray_mark_fails_its_row_and_every_row_that_it_puts_in_doubt() {
    let rows = each(b"id;amount;rate\na;1.5;0.5\nb;2,5;1\nc;1.234;1\nd;4;1\n", &[]).unwrap();
    let outcomes: Vec<_> = (rows.into_iter()).map(|row| row.map(|item| item.1).map_err(|error| error.kind())).collect();
    assert_eq!(outcomes, [Ok(1.5), Err(ErrorKind::Row), Err(ErrorKind::Row), Ok(4.0)]);
}
