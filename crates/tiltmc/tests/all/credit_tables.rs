//! Ratings, borrowers and matrices in tables: each gives the result of its inline form, or a message with its place.

use serde_json::{Value, json};
use tiltmc::risk::Risk;
use tiltmc::{Code, Job, Result};

const BOOK: &str = "\
id,Client,Rating,sector,R2 (%),exposure,lgd,lgd_sd,Region
1,Acme,A,Banks,20,1500000,0.4,0.2,EU
2,ACME ,B,Banks,20,500000,0.6,0,US
3,Bolt,b,Energy,35,800000,0.5,0.25,EU
4,,A,Energy,10,900000,0.3,0.1,
";
const SECTORS: &str = "Correlations\n,Energy,Banks\nBanks,40,100\nEnergy,100,\n";
/// In percent, with rows that miss 100 and a column of withdrawn ratings.
const TRANSITIONS: &str =
    "From/To;A;B;D;NR;Total\nA;85,5;8,55;0,95;4,9;99,9\nB;9;76,5;4,5;10,1;100,1\nD;-;-;100;-;100\n";

fn measure(files: &[(&str, &str)], mut model: Value, by: &[&str]) -> Result<Risk> {
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, text)| std::fs::write(folder.path().join(name), text).unwrap());
    model["kind"] = "credit-portfolio".into();
    let job = json!({"model": model, "risk": {"levels": [0.99], "by": by}, "run": {"paths": 2048}});
    Job::from_value(job)?.with_directory(folder.path()).risk()
}

fn from_files(book: &str, sectors: &str, transitions: &str) -> Result<Risk> {
    let model = json!({
        "file": "book.csv",
        "group_by": "client",
        "correlation": {"file": "sectors.csv"},
        "migration": {"file": "transitions.csv", "values": {"B": 1, "A": "110%"}},
    });
    measure(&[("book.csv", book), ("sectors.csv", sectors), ("transitions.csv", transitions)], model, &["region"])
}

fn says(risk: &Risk, code: Code, words: &str) -> bool {
    risk.findings.iter().any(|finding| finding.code == code && finding.message.contains(words))
}

#[test]
fn tables_as_they_are_printed_give_the_inline_result() {
    let loan = |borrower: Option<&str>, rating: &str, sector: &str, [r_squared, exposure, lgd, lgd_sd]: [f64; 4]| json!({"borrower": borrower, "rating": rating, "sector": sector, "r_squared": r_squared, "exposure": exposure, "lgd": lgd, "lgd_sd": lgd_sd});
    let model = json!({
        "correlation": {"sectors": ["Energy", "Banks"], "matrix": [[1, 0.4], [0.4, 1]]},
        "migration": {"ratings": ["A", "B", "D"], "matrix": [[0.9, 0.09, 0.01], [0.1, 0.85, 0.05]], "values": [1.1, 1]},
        "obligors": [
            loan(Some("Acme"), "A", "Banks", [0.2, 1.5e6, 0.4, 0.2]),
            loan(Some("Acme"), "B", "Banks", [0.2, 5e5, 0.6, 0.0]),
            loan(Some("Bolt"), "B", "Energy", [0.35, 8e5, 0.5, 0.25]),
            loan(None, "A", "Energy", [0.1, 9e5, 0.3, 0.1]),
        ],
    });
    let (inline, read) = (measure(&[], model, &[]).unwrap(), from_files(BOOK, SECTORS, TRANSITIONS).unwrap());
    assert!(inline.findings.is_empty() && (read.expected_loss / inline.expected_loss - 1.0).abs() < 1e-12);
    assert!((read.levels[0].es / inline.levels[0].es - 1.0).abs() < 1e-6, "{read:?}\n{inline:?}");
    for words in
        ["is read in percent; its rows miss 100% by up to 0.100%", "withdrawn ratings in \"NR\"", "name no borrower"]
    {
        assert!(read.trusted && says(&read, Code::InputAssumed, words), "{:?}", read.findings);
    }
    let mut csv = Vec::new();
    read.write_breakdowns(&mut csv).unwrap();
    let csv = String::from_utf8(csv).unwrap();
    assert!(csv.starts_with("by,id,exposure,expected_loss,es_0.99,es_0.99_std_error\nborrower,Acme,2000000,"), "{csv}");
    assert!(csv.contains("\nrating,B,1300000,") && csv.contains("\nregion,(none),900000,"), "{csv}");
    assert_eq!(read.tables()[0][1], ["exposure", "3,700,000"]);
}

#[test]
fn faults_in_any_table_give_their_place() {
    for (table, from, to, expected) in [
        (0, "0.5,0.25", "0.5,0.5", r#"row 4, column "lgd_sd", value "0.5": must be below"#),
        (0, "Bolt,b,", "Bolt,BB,", r#"row 4, column "Rating", value "BB": the rating "BB" is not in `migration`"#),
        (0, "B,Banks,20", "B,Banks,25", r#"row 3, column "R2 (%)", value "25": must be the same as on "1""#),
        (0, "Client", "Name", r#"there is no column "client""#),
        (0, "Region", "Area", r#"there is no column "region""#),
        (1, "Banks,40", "Banks,140", "model.correlation.matrix[0][1]: must be between -1 and 1"),
        (1, "\nBanks,40", "\nBank,40", "row 3"),
        (2, "76,5", "66,5", r#"model.migration.matrix[1]: the row of "B" adds up to 90.1"#),
        (2, "\nB;9;76,5;4,5;10,1;100,1", "", "the column has no row of its name"),
    ] {
        let mut tables = [BOOK, SECTORS, TRANSITIONS].map(str::to_owned);
        tables[table] = tables[table].replace(from, to);
        let error = from_files(&tables[0], &tables[1], &tables[2]).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn a_scale_gives_the_pds_of_ratings() {
    let files = [
        ("book.csv", "Rating,pd,exposure,lgd\nBB+,,100,1\nbb-,0.5,10,1\n,0.3,1,1\n"),
        ("scale.csv", "Grade,PD (bp)\nBB+,100\nBB-,250\n"),
    ];
    for ratings in [json!("scale.csv"), json!({"file": "scale.csv"}), json!({"BB+": 0.01, "BB−": "2.5%"})] {
        let risk = measure(&files, json!({"file": "book.csv", "correlation": 0.2, "ratings": ratings}), &[]).unwrap();
        assert!(
            (risk.expected_loss - 1.55).abs() < 1e-12 && says(&risk, Code::InputAssumed, "the PD of 1 of the obligors")
        );
    }
    let model = json!({"file": "book.csv", "correlation": 0.2});
    let error = measure(&[("book.csv", "Rating,exposure\nA,1\n")], model, &[]).unwrap_err();
    assert!(error.to_string().contains("`ratings`"), "{error}");
}

#[test]
fn a_column_of_borrowers_is_noted_until_it_is_used() {
    let files = [("book.csv", "Counterparty ID,pd,exposure,lgd\nx,0.02,1,1\nx,0.02,3,1\n")];
    let apart = measure(&files, json!({"file": "book.csv", "correlation": 0}), &[]).unwrap();
    assert!(apart.levels[0].var == 3.0 && says(&apart, Code::UnusedColumn, "\"Counterparty ID\" looks like borrowers"));
    let model = json!({"file": "book.csv", "correlation": 0, "group_by": "counterparty id", "columns": {"id": "Counterparty ID"}});
    let together = measure(&files, model, &[]).unwrap();
    assert_eq!((together.levels[0].var, together.levels[0].es, together.findings.len()), (4.0, 4.0, 0));
    assert!((together.contributions[1].es[0].value - 3.0).abs() < 1e-9);
}

#[test]
fn a_long_breakdown_still_adds_up_in_json() {
    let loan = |k: u32| json!({"borrower": k, "pd": 0.02, "exposure": 1 + k % 3});
    let risk =
        measure(&[], json!({"correlation": 0.2, "obligors": (0..1200).map(loan).collect::<Value>()}), &[]).unwrap();
    let stored: Risk = serde_json::from_str(&serde_json::to_string(&risk).unwrap()).unwrap();
    let [whole, listed] = [&risk, &stored].map(|risk| risk.breakdown("borrower").unwrap());
    assert_eq!((whole.all().count(), listed.all().count()), (1200, 1000));
    assert!(
        ((listed.all().map(|part| part.es[0].value).sum::<f64>() + listed.rest[0]) / risk.levels[0].es - 1.0).abs()
            < 1e-9
    );
}

#[test]
fn a_risk_of_format_1_opens_whole() {
    let risk: Risk = serde_json::from_str(include_str!("../fixtures/format-1/credit/risk.json")).unwrap();
    assert!(risk.trusted && risk.breakdowns.is_empty() && risk.largest.len() == 20);
    assert!(risk.levels.iter().all(|level| level.economic_capital == level.var - risk.expected_loss));
}
