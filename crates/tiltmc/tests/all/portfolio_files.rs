//! One portfolio in the forms that people save it in: each gives the same result or a message with its place.

use rust_xlsxwriter::{Format, Workbook};
use serde_json::{Value, json};
use tiltmc::risk::{Column, Risk};
use tiltmc::{Job, Result, Run};

const CLEAN: &str = "\
id,sector,exposure,pd,lgd
Müller,Retail,1250000.5,0.015,0.45
=A1,Energy,80000,0.002,0.6
C,Retail,4000,1,0.25
D,Energy,730000,0,0.5
E,Energy,510000,0.04,0.5
";

fn job(mut model: Value) -> Job {
    model["kind"] = "credit-portfolio".into();
    model["correlation"] = json!({"within": 0.3, "between": 0.1});
    Job::from_value(json!({"model": model, "risk": {"levels": [0.99]}, "run": {"paths": 1024, "threads": 1}})).unwrap()
}

fn read_as(name: &str, bytes: &[u8], mut model: Value) -> Result<Risk> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(name), bytes).unwrap();
    model["file"] = name.into();
    job(model).with_directory(folder.path()).risk()
}

fn read(text: &str) -> Result<Risk> {
    read_as("book.csv", text.as_bytes(), json!({}))
}

#[track_caller]
fn assert_is_clean(risk: &Risk) {
    let clean = read(CLEAN).unwrap();
    assert_eq!((&risk.levels, &risk.contributions), (&clean.levels, &clean.contributions));
}

/// The workbook holds [`CLEAN`] twice: as it is, and with `PD (%)` above the same fractions.
fn read_sheet(sheet: Value) -> Result<Risk> {
    read_as("book.xlsx", include_bytes!("../data/loans.xlsx"), json!({ "sheet": sheet }))
}

#[test]
fn every_form_gives_the_clean_result() {
    let continental = CLEAN.replace(',', ";").replace('.', ",");
    let reversed = CLEAN.lines().map(|line| line.split(',').rev().collect::<Vec<_>>().join(",") + "\n");
    let in_percent = "ID,Sector,EAD (EUR),PD (%),LGD in %\nMüller,Retail,1250000.5,1.5,45\n=A1,Energy,80000,0.2%,60\n\
                      C,RETAIL ,4000,100,25\nD,energy,730000,0,50\nE,Energy,510000,4,50\n";
    for text in [
        format!("\u{feff}{}", CLEAN.replace('\n', "\r\n")),
        CLEAN.replace(',', "\t"),
        continental.replace("1250000,5", "1.250.000,5").replace("80000", "80.000"),
        continental.replace("1250000,5", "1 250 000,5"),
        CLEAN.replace("1250000.5", "\"1,250,000.5\"").replace("0.015", "1.5%"),
        format!("Loans at 31 March\n\n{}", CLEAN.replace("\nC,", "\n\n,,,,\nC,")),
        reversed.collect(),
        in_percent.to_owned(),
    ] {
        assert_is_clean(&read(&text).unwrap_or_else(|error| panic!("{error}\n{text}")));
    }
    let utf16: Vec<u8> = format!("\u{feff}{CLEAN}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let windows_1252: Vec<u8> = CLEAN.chars().map(|c| c as u8).collect();
    for (name, bytes) in [("book.txt", utf16), ("book.csv", windows_1252)] {
        assert_is_clean(&read_as(name, &bytes, json!({})).unwrap());
    }
    assert_is_clean(&read_sheet(json!(1)).unwrap());
}

#[test]
fn other_names_are_mapped_and_unused_columns_listed_once() {
    let text = CLEAN.replace("exposure", "Amount").replace('\n', ",x\n").replacen(",x", ",Rating", 1);
    let risk = read_as("book.csv", text.as_bytes(), json!({"columns": {"exposure": "amount"}})).unwrap();
    assert_is_clean(&risk);
    assert_eq!(risk.warnings.iter().filter(|warning| warning.contains("\"Rating\"")).count(), 1);
    assert!(read(&text).unwrap_err().to_string().contains("columns = { exposure"));
}

#[test]
fn faults_give_their_row_column_and_cause() {
    let rows = CLEAN.split_once('\n').unwrap().1;
    for (text, expected) in [
        (CLEAN.replace("0.002", "2"), r#"row 3, column "pd", value "2": must be between 0 and 1"#),
        (CLEAN.replace("0.002", ""), r#"row 3, column "pd": the cell is empty"#),
        (CLEAN.replace("4000", "-4000"), r#"row 4, column "exposure", value "-4000": must not be negative"#),
        (CLEAN.replace("\nD,", "\nC,"), r#"row 5, column "id", value "C": the id is repeated from row 4"#),
        (format!("{CLEAN}Total,,2574000.5,,\n"), r#"row 7, column "id", value "Total": this is a totals row"#),
        (format!("{CLEAN}Sum,all,2574000,0.2,0.46\n"), r#"row 7, column "id", value "Sum": this is a totals row"#),
        (
            CLEAN.replace(rows, &format!("Total,all,2574000,0.2,0.46\n{rows}")),
            r#"row 2, column "id", value "Total": this"#,
        ),
        (CLEAN.replace(rows, ""), "no obligors"),
        (String::new(), "empty"),
        (CLEAN.replace(",lgd", ",LGD (%)"), "may be fractions"),
        (CLEAN.replace(",lgd", ",ead"), "mean the same"),
        (CLEAN.replace(",lgd", ",loading_a"), "`correlation` too"),
    ] {
        let error = read(&text).unwrap_err().to_string();
        assert!(error.starts_with("model.file: ") && error.contains(expected), "{error}");
    }
}

#[test]
fn a_workbook_gives_each_percentage_once() {
    // Plain cells under `PD (%)` are percentages, however small.
    let clean = read(CLEAN).unwrap();
    assert!((read_sheet(json!("Percent")).unwrap().expected_loss / clean.expected_loss - 0.01).abs() < 1e-12);

    let (mut workbook, percent) = (Workbook::new(), Format::new().set_num_format("0.0%"));
    let sheet = workbook.add_worksheet();
    sheet.write_row(0, 0, ["id", "sector", "exposure", "PD", "LGD"]).unwrap();
    sheet.write_row(1, 3, ["(%)", "(%)"]).unwrap();
    for (row, line) in (2..).zip(CLEAN.lines().skip(1)) {
        let cells: Vec<&str> = line.split(',').collect();
        let numbers = || cells[2..].iter().map(|cell| cell.parse::<f64>().unwrap());
        sheet.write_row(row, 0, cells[..2].to_vec()).unwrap().write_row(row, 2, numbers()).unwrap();
        sheet.write_row_with_format(row, 3, numbers().skip(1), &percent).unwrap();
    }
    assert_is_clean(&read_as("book.xlsx", &workbook.save_to_buffer().unwrap(), json!({})).unwrap());
}

#[test]
fn a_json_array_of_records_is_a_table() {
    let record = |line: &str| {
        let cells: Vec<&str> = line.split(',').collect();
        let [exposure, pd, lgd] = [2, 3, 4].map(|at| cells[at].parse::<f64>().unwrap());
        json!({"id": cells[0], "sector": cells[1], "exposure": exposure, "pd": pd, "lgd": lgd})
    };
    let records: Value = CLEAN.lines().skip(1).map(record).collect();
    assert_is_clean(&read_as("book.json", records.to_string().as_bytes(), json!({})).unwrap());
}

#[test]
fn doubtful_rows_are_read_and_noted() {
    for (text, note) in [
        (CLEAN.replace("\nE,", "\nTotal SA,"), "row 6 is read as an obligor"),
        (CLEAN.replace("E,Energy", "E,Energy."), "different sectors"),
        (CLEAN.replace("0.015", "1.5%"), "only some PDs"),
    ] {
        let risk = read(&text).unwrap();
        assert!(
            risk.obligors == 5 && risk.warnings.iter().any(|warning| warning.contains(note)),
            "{:?}",
            risk.warnings
        );
    }
}

#[test]
fn columns_in_memory_are_read_as_a_file_is() {
    let cells = |column: usize| CLEAN.lines().map(move |line| line.split(',').nth(column).unwrap().to_owned());
    let column = |k: usize| match cells(k).skip(1).map(|cell| cell.parse()).collect() {
        Ok(numbers) => Column::Numbers(numbers),
        Err(_) => Column::Texts(cells(k).skip(1).collect()),
    };
    let mut columns: Vec<_> = (0..5).map(|k| (cells(k).next().unwrap().to_uppercase(), column(k))).collect();
    let job = job(json!({}));
    assert_is_clean(&job.risk_of(&job.portfolio_from(&columns).unwrap(), &Run::paths(1024)).unwrap());
    columns[3].1 = Column::Numbers(vec![0.1, f64::NAN, 0.1, 0.1, 0.1]);
    assert!(job.portfolio_from(&columns).unwrap_err().to_string().contains(r#"row 3, column "PD": the cell is empty"#));
}

#[test]
fn ids_stay_text_in_the_contributions() {
    let mut csv = Vec::new();
    read(CLEAN).unwrap().write_contributions(&mut csv).unwrap();
    let csv = String::from_utf8(csv).unwrap();
    assert!(csv.starts_with("id,sector,exposure,expected_loss,es_0.99,es_0.99_std_error\nMüller,Retail,1250000.5,"));
    assert!(csv.contains("\n'=A1,Energy,80000,96,"), "{csv}");
}
