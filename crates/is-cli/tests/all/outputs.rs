//! The files that commands write: never an input, and in the form that their names ask for.

use std::fs;
use std::process::Command;

use is_tables::{Cell, Table, TableOptions};
use tempfile::TempDir;

const FILES: [(&str, &str); 6] = [
    (
        "call.toml",
        "model = { kind = 'black-scholes', spot = 100, volatility = 0.2, rate = 0.05 }\n\
         payoff = { kind = 'vanilla', strike = 110, maturity = 1 }",
    ),
    ("loans.toml", "model = { kind = 'credit-portfolio', file = 'loans.csv', correlation = 0.2 }\nrun.paths = 1024"),
    ("loans.csv", "id,sector,exposure,pd\n007,Café,100,0.02\n=A1,Café,50,0.01\n"),
    ("book.csv", "id,strike\nMüller,110\n007,120\n"),
    ("curves.csv", "id,rate.file\na,rates.csv\n"),
    ("rates.csv", "time,rate\n1,0.05\n"),
];

fn folder() -> TempDir {
    let folder = TempDir::new().unwrap();
    FILES.iter().for_each(|(name, text)| fs::write(folder.path().join(name), text).unwrap());
    folder
}

fn command(folder: &TempDir, arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_tiltmc"));
    command.args(arguments.split_whitespace()).current_dir(folder);
    command
}

/// Standard error, of a run that ends with this status.
#[track_caller]
fn run(command: &mut Command, status: i32) -> String {
    let output = command.output().unwrap();
    let error = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(status), "{command:?}: {error}");
    error
}

#[test]
fn no_output_replaces_an_input_or_another_output() {
    let folder = folder();
    for arguments in [
        "price call.toml --report ./call.toml",
        "price call.toml --save-sampler call.toml",
        "price call.toml --start-from book.csv --report book.csv",
        "price call.toml --set model.rate={file='rates.csv'} --report rates.csv",
        "compare call.toml --report call.toml",
        "risk loans.toml --contributions loans.csv",
        "risk loans.toml --sectors loans.toml",
        "risk loans.toml --set model.ratings=rates.csv --report rates.csv",
        "book book.csv --template call.toml -o call.toml",
        "book book.csv --template loans.toml -o loans.csv",
        "book curves.csv --template call.toml -o rates.csv",
    ] {
        assert!(run(&mut command(&folder, arguments), 2).contains("would replace an input"), "{arguments}");
    }
    for arguments in ["price call.toml --save-sampler x --report ./x", "risk loans.toml --contributions x --sectors x"]
    {
        assert!(run(&mut command(&folder, arguments), 2).contains("is the same file"), "{arguments}");
    }
    #[cfg(unix)]
    run(
        command(&folder, "price - --report call.toml").stdin(fs::File::open(folder.path().join("call.toml")).unwrap()),
        2,
    );
    for (name, text) in FILES {
        assert_eq!(fs::read_to_string(folder.path().join(name)).unwrap(), text);
    }
    assert_eq!(fs::read_dir(&folder).unwrap().count(), FILES.len());
}

#[test]
fn a_name_in_xlsx_gets_a_workbook_with_the_cells_of_the_csv() {
    let folder = folder();
    let cells = |name: &str, figure: &str| -> Vec<(String, f64)> {
        let table = Table::open(&folder.path().join(name), &TableOptions::default(), |_| true).unwrap();
        let figure = table.require(&[figure]).unwrap();
        let pair = |row: is_tables::Row| (row.text(0).trim_start_matches('\'').to_owned(), row.number(figure).unwrap());
        table.rows(&[figure]).unwrap().map(|row| pair(row.unwrap())).collect()
    };
    for (arguments, figure) in [
        ("book book.csv --template call.toml --output", "value"),
        ("risk loans.toml --contributions", "expected_loss"),
        ("risk loans.toml --sectors", "exposure"),
    ] {
        run(&mut command(&folder, &format!("{arguments} out.XLSX")), 0);
        run(&mut command(&folder, &format!("{arguments} out.csv --bom")), 0);
        assert!(fs::read(folder.path().join("out.XLSX")).unwrap().starts_with(b"PK"));
        assert!(fs::read(folder.path().join("out.csv")).unwrap().starts_with(b"\xef\xbb\xbf"));
        assert_eq!(cells("out.XLSX", figure), cells("out.csv", figure));
    }
    let table = Table::open(&folder.path().join("out.XLSX"), &TableOptions::default(), |_| true).unwrap();
    assert_eq!(table.rows(&[]).unwrap().next().unwrap().unwrap().cell(0), Ok(Cell::Text("Café")));
}

#[cfg(unix)]
#[test]
fn a_bad_temporary_directory_is_named_and_matters_to_streams_alone() {
    let folder = folder();
    let (missing, book) = (folder.path().join("missing"), fs::File::open(folder.path().join("book.csv")).unwrap());
    let error = run(command(&folder, "book - --template call.toml").env("TMPDIR", &missing).stdin(book), 2);
    assert!(error.contains("temporary directory") && error.contains(missing.to_str().unwrap()), "{error}");
    run(command(&folder, "book book.csv --template call.toml").env("TMPDIR", &missing), 0);
}

#[test]
fn a_job_that_cannot_be_parsed_is_told_why() {
    let folder = folder();
    for (text, words) in [
        ("// a call\n{\"model\": {}}", "JSON has no comments"),
        ("{\"model\": {}\n/* none */}", "JSON has no comments; remove this one in line 2"),
        ("{\"model\":\u{a0}{}}", "no-break space"),
        ("[model]\nspot =\u{a0}100", "no-break space (U+00A0) in line 2"),
        ("[model]\nkind = “heston”", "curly quote"),
        ("// a call\n[model]", "a comment starts with #"),
    ] {
        fs::write(folder.path().join("job"), text).unwrap();
        let error = run(&mut command(&folder, "price job"), 2);
        assert!(error.contains(words), "{error}");
    }
}
