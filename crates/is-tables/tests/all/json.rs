//! The sample as JSON records.

use crate::sample::{each, expected, read, utf16};

const RECORDS: [&str; 3] = [
    r#"{"id": "Zoë", "amount": 1234567.5, "rate": 0.015}"#,
    r#"{"Rate": "1.1%", "note": {"a": [1]}, "amount": -2e3, "ID": "1.234"}"#,
    r#"{"id": "c", "amount": 1500, "rate": 1, "note": null}"#,
];

#[test]
fn an_array_and_lines_give_the_rows_in_any_order_of_keys() {
    let array = format!("\u{feff} [\r\n{}\r\n]\r\n", RECORDS.join(",\r\n"));
    for file in [array.clone().into_bytes(), utf16(&array, u16::to_le_bytes), RECORDS.join("\r").into_bytes()] {
        assert_eq!(read(file, &[]), Ok(expected()));
    }
}

#[test]
fn a_faulty_record_is_named_by_its_position() {
    let file = format!(r#"[{}, {{"id": "b", "amount": 1}}, {{"id": "c", "rate": 1, "rate": 2}}]"#, RECORDS[0]);
    let rows = each(file.as_bytes(), &[]).unwrap();
    assert!(
        rows[1].as_ref().unwrap_err().to_string().starts_with(r#"sample, row 2, column "rate": the cell is empty"#)
    );
    assert!(rows[2].as_ref().unwrap_err().to_string().contains(r#"row 3: the key "rate" is given twice"#));
}

#[test]
fn other_json_is_refused_with_its_place() {
    for file in [format!("[{}, 5]", RECORDS[0]), format!("[{}", RECORDS[0]), format!("[{}] x", RECORDS[0])] {
        let error = read(file, &[]).unwrap_err().to_string();
        assert!(error.starts_with("sample: not a JSON array of records") && error.contains("line 1"), "{error}");
    }
}
