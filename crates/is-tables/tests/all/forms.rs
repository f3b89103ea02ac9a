//! The sample, saved in each form that people use, gives the same values.

use is_tables::{Cell, Table, TableOptions, name_key};

use crate::sample::{CLEAN, expected, notes, open, read, utf16};

#[test]
fn layouts() {
    let each_line = |change: fn(&str) -> String| CLEAN.lines().map(|line| change(line) + "\n").collect();
    let forms: [String; 22] = [
        CLEAN.into(),
        CLEAN.trim_end().into(),
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace('\n', "\n\n  \n,,\n"),
        CLEAN.replace(',', ";"),
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', " | "),
        CLEAN.replace('\n', ",,\n"),
        CLEAN.replace('\n', ",\n").replacen(",\n", "\n", 1),
        CLEAN.replacen('\n', ",\n", 1),
        CLEAN.replacen("0.015", "0.015,", 1),
        CLEAN.replace("id,amount,rate", " ID ,Sum,\u{a0}RATE"),
        format!("sep=:\n{}", CLEAN.replace(',', ":")),
        format!("\"sep=;\"\r\n{}", CLEAN.replace(',', ";")),
        format!("Loans, by id, in March\n\n{}", CLEAN.replace(',', ";")),
        format!("\"Open title\n# rate,5\n{CLEAN}"),
        format!("{CLEAN}\u{1a}"),
        each_line(|line| format!("\"{}\"", line.replace(',', "\", \""))),
        each_line(|line| line.rsplit(',').collect::<Vec<_>>().join(",")),
        each_line(|line| format!(",{line}")),
        each_line(|line| format!("{line}, \"a;b;c;d,\n\"\"e\"\"\"")),
    ];
    for form in forms {
        assert_eq!(read(&form, &[]), Ok(expected()), "{form:?}");
    }
}

#[test]
fn numbers() {
    // The id 1.234 is no evidence for or against any of these.
    for [large, small, negative, tiny, plain] in [
        ["1234567,5", "0,015", "-2000", "0,011", "1500"],
        ["1.234.567,50", "1,5%", "-2.000", "1,1 %", "1.500"],
        ["1,234,567.50", "1.5%", "(2,000)", "1.1%", "1,500"],
        ["1 234 567,5 €", "1,5E-02", "−2\u{a0}000 €", ",011", "1\u{202f}500 €"],
        ["CHF 1'234'567.5", ".015", "2’000-", "11e−3", "+1'500"],
        ["$12,34,567.5", "15e-1%", "-$2,000", "0.011", "1.5E+3"],
    ] {
        let form = format!("id;amount;rate\nZoë;{large};{small}\n1.234;{negative};{tiny}\nc;{plain};100%\n");
        assert_eq!(read(&form, &[]), Ok(expected()), "{form}");
        let quoted = form.replace(';', "\",\"").replace('\n', "\"\n\"");
        assert_eq!(read(format!("\"{quoted}\""), &[]), Ok(expected()), "{quoted}");
    }
}

#[test]
fn encodings() {
    let marked = format!("\u{feff}{CLEAN}");
    let latin: Vec<u8> = CLEAN.chars().map(|c| c as u8).collect();
    for form in [
        marked.clone().into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(CLEAN, u16::to_le_bytes),
        utf16(CLEAN, u16::to_be_bytes),
        latin.clone(),
    ] {
        assert_eq!(read(&form, &[]), Ok(expected()), "{form:?}");
    }
    assert!(notes(&latin)[0].contains("Windows-1252"));
    let cyrillic = read(&latin, &[("encoding", "windows-1251")]).unwrap();
    assert_eq!(cyrillic[0].0, "Zoл");
}

#[test]
fn a_file_larger_than_the_window_is_decided_by_its_last_row() {
    let id = "é".repeat(30);
    let mut file = String::from("id;amount;rate\r\n");
    for row in 0..50_000 {
        file += &format!("\"{id}\r\n{row}\";1.000;{row}\r\n");
    }
    file += "last;2;0,5";
    let (rows, [id, amount, rate]) = open(file.as_bytes(), &[]).unwrap();
    assert_eq!(rows.remaining(), 50_001);
    let rows: Vec<_> = rows.map(Result::unwrap).collect();
    for (index, row) in rows[..50_000].iter().enumerate() {
        assert_eq!(row.line(), 2 + 2 * index as u64);
        assert_eq!((row.number(amount), row.number(rate)), (Ok(1000.0), Ok(index as f64)));
    }
    assert_eq!(rows[50_000].text(id), "last");
}

#[test]
fn what_is_not_read_is_noted() {
    assert_eq!(notes(CLEAN), [""; 0]);
    assert_eq!(
        notes("\nLoans\x1b,,\n,id,amount,rate\n0,a,$1,1\n1,b,€2,1\n2,\"c,1,1\n3,d\",1,1\n"),
        [
            r#"row 2 is above the header and is not read: "Loans\u{1b}""#,
            "column 1 has no name and is not read",
            r#"column "amount" mixes $ and €; amounts are not converted"#,
            "row 6 has a quoted cell that takes in the lines below; check its quotes",
        ]
    );
}

#[test]
fn a_cell_may_be_a_number_text_or_empty() {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    std::io::Write::write_all(&mut file, b"Rel Error;b;c\n2,5;\"max\" (1.5);\n").unwrap();
    let table = Table::open(file.path(), &TableOptions::default(), |_| true).unwrap();
    assert_eq!(table.columns(), ["Rel Error", "b", "c"]);
    assert_eq!(table.find("rel_error"), Some(0));
    let row = table.rows(&[0, 1, 2]).unwrap().next().unwrap().unwrap();
    assert_eq!(
        [0, 1, 2].map(|column| row.cell(column).unwrap()),
        [Cell::Number(2.5), Cell::Text("\"max\" (1.5)"), Cell::Empty]
    );
}

#[test]
fn keys_join_spellings_and_keep_names_apart() {
    assert_eq!(name_key("Cafe\u{301}\u{a0}ＢＡＲ"), name_key("café-bar"));
    assert_ne!(name_key("AA-"), name_key("AA"));
}
