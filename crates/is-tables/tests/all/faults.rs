//! What is wrong gets a message with its place, and costs no other row.

use is_tables::{ErrorKind, TableOptions};

use crate::sample::{CLEAN, each, read};

#[test]
fn a_bad_row_is_reported_and_the_rest_go_on() {
    let (long, wide) = (format!("{},1,1", "x".repeat(70_000)), ",1".repeat(20_000));
    for (bad, column, reason) in [
        ("x,,1", Some("amount"), "empty"),
        (",1,1", Some("id"), "empty"),
        ("x,1,n/a", Some("rate"), "not a number"),
        ("x,NaN,1", Some("amount"), "not a number"),
        ("x,1e999,1", Some("amount"), "too large"),
        ("#N/A,1,1", Some("id"), "spreadsheet error"),
        ("End of report", None, "1 cell and the header has 3"),
        ("x,1,234,0.5", None, "4 cells and the header has 3"),
        ("x,1,234,", None, "4 cells and the header has 3"),
        ("\"x,1,1", None, "not closed"),
        (&long, None, "longer than"),
        (&wide, None, "over 16384 cells"),
    ] {
        for end in ["\n", "\r\n", "\r"] {
            let file = format!("Title\n\nid,amount,rate\n\"a\nb\",1,1\n\n{bad}\ny,2,1\n\"z\",3,1\n");
            let rows = each(file.replace('\n', end).as_bytes(), &[]).unwrap();
            let good: Vec<f64> = rows.iter().flatten().map(|item| item.1).collect();
            assert_eq!((good, rows.len()), (vec![1.0, 2.0, 3.0], 4), "{reason}");
            let error = rows[1].as_ref().unwrap_err();
            assert_eq!(
                (error.kind(), error.file(), error.row(), error.column()),
                (ErrorKind::Row, Some("sample"), Some(7), column)
            );
            assert!(error.reason().contains(reason), "{error}");
        }
    }
}

#[test]
fn a_bad_file_is_refused_before_its_first_row() {
    let long = format!("{CLEAN}{}", "x".repeat(3 << 20));
    let late_zero = format!("{CLEAN}{}\0", "\n".repeat(5000));
    let mixed = [CLEAN.as_bytes(), b"Zo\xeb,1,1\n"].concat();
    let cases: [(&[u8], &str); 11] = [
        (b"", "sample: the file is empty"),
        (b"a,1,2\n", "no header row"),
        (b"id,rate\n", "row 1: there is no column \"amount\" or \"sum\""),
        (b"id,sum,amount,rate\n", "mean the same"),
        (b"\nid,amount,rate, Rate\n", "row 2, column \"Rate\": columns 3 and 4"),
        (b"\x1f\x8b\x08", "gzip"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", ".xls workbook"),
        (b"PK\x03\x04", "not a sound xlsx"),
        (long.as_bytes(), "row 5: the row is longer than"),
        (late_zero.as_bytes(), "row 5005: the file holds binary data"),
        (&mixed, "row 5: the text is not valid UTF-8"),
    ];
    for (file, message) in cases {
        let error = each(file, &[]).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn the_delimiter_option_overrides_detection() {
    let file = CLEAN.replace(',', "~");
    assert!(read(&file, &[]).unwrap_err().to_string().contains("delimiter"));
    assert_eq!(read(&file, &[("delimiter", "~")]), read(CLEAN, &[]));
}

#[test]
fn bad_options_are_refused() {
    for (option, value) in [("delimiter", "\""), ("delimiter", "ab"), ("encoding", "x"), ("quote", "'")] {
        let error = TableOptions::default().set(option, value).unwrap_err();
        assert!(error.reason().contains(option), "{error}");
    }
}
