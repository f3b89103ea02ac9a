//! `tiltmc book`: its output, and runs that end early.

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Output, Stdio};
use std::time::Duration;

use serde_json::Value;
use tempfile::TempDir;

const EXAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/examples");

/// A folder with a `book.csv`.
struct Desk(TempDir);

impl Desk {
    fn new(book: &str) -> Self {
        let desk = Self(TempDir::new().unwrap());
        desk.write("book.csv", book);
        desk
    }

    /// Forty quick trades, and in their midst one that runs for as long as `--set run.max_seconds` lets it.
    fn with_slow_trade() -> Self {
        let row =
            |i| format!("t{i},{},crude,{}\n", if i == 30 { "x" } else { "100" }, if i == 20 { 1e11 } else { 1e3 });
        Self::new(&("id,strike,strategy,paths\n".to_owned() + &(0..40).map(row).collect::<String>()))
    }

    fn write(&self, name: &str, text: &str) {
        fs::write(self.0.path().join(name), text).unwrap();
    }

    fn read(&self, name: &str) -> Option<String> {
        fs::read_to_string(self.0.path().join(name)).ok()
    }

    fn command(&self, flags: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_tiltmc"));
        command.args(["book", "book.csv", "--template", &format!("{EXAMPLES}/book-template.toml")]);
        command.args(flags.split_whitespace()).current_dir(&self.0).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    /// Runs to the end with this status, and returns standard output and standard error.
    #[track_caller]
    fn run(&self, flags: &str, status: i32) -> (String, String) {
        ended(self.command(flags).output().unwrap(), status)
    }

    /// Starts a run into `out.csv`, and returns once its journal holds `trades`.
    fn start(&self, flags: &str, trades: usize) -> Child {
        let mut child = self.command(flags).spawn().unwrap();
        while self.read("out.csv.partial").is_none_or(|journal| journal.matches('\n').count() <= trades) {
            assert_eq!(child.try_wait().unwrap(), None, "the run ended early");
            std::thread::sleep(Duration::from_millis(2));
        }
        child
    }
}

#[track_caller]
fn ended(output: Output, status: i32) -> (String, String) {
    let [out, error] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert_eq!(output.status.code(), Some(status), "{error}");
    (out, error)
}

fn column(table: &str, name: &str) -> Vec<String> {
    let mut reader = csv::Reader::from_reader(table.as_bytes());
    let index = reader.headers().unwrap().iter().position(|header| header == name).unwrap();
    reader.records().map(|record| record.unwrap()[index].to_owned()).collect()
}

#[test]
fn the_example_gives_the_same_values_in_every_format() {
    let desk = Desk::new(&fs::read_to_string(format!("{EXAMPLES}/book.csv")).unwrap());
    let values = column(&desk.run("", 0).0, "value");
    // Black and Scholes's formula for spot 100, strike 110, rate 5%, volatility 20%, one year.
    assert!((values[0].parse::<f64>().unwrap() - 6.040088).abs() < 1e-5, "{values:?}");
    desk.run("-o out.csv --threads 1", 0);
    assert_eq!(column(&desk.read("out.csv").unwrap(), "value"), values);
    desk.run("-o out.jsonl", 0);
    let value = |line: &str| serde_json::from_str::<Value>(line).unwrap()["value"].to_string();
    assert_eq!(desk.read("out.jsonl").unwrap().lines().map(value).collect::<Vec<_>>(), values);
    assert_eq!(fs::read_dir(&desk.0).unwrap().count(), 3, "something was left behind");
}

#[test]
fn greeks_get_columns_and_a_stream_loses_none() {
    let desk = Desk::new("strike,greeks\n110,[delta]\n110,\"[delta, vega]\"\n");
    desk.run("-o out.csv", 0);
    let (file, stream) = (desk.read("out.csv").unwrap(), desk.run("", 0).0);
    // Φ(d₁), for the call of the test above.
    assert!(column(&file, "delta")[0].starts_with("0.449647"), "{file}");
    assert_eq!(column(&stream, "delta_std_error"), column(&file, "delta_std_error"));
    let other: Value = serde_json::from_str(&column(&stream, "other")[1]).unwrap();
    assert_eq!(column(&file, "vega"), [String::new(), other["vega"].to_string()]);
}

#[test]
fn users_text_stays_text() {
    let (out, error) = Desk::new("id,strike,\x1b[2Jdesk\n=A1,\x1b[31m,\n\"a,\nb\",100,\n").run("", 2);
    assert_eq!(column(&out, "id"), ["'=A1", "a,\\nb"]);
    assert!(!(out + &error).contains('\x1b'));
    assert!(error.contains("1 of 2 trades could not be priced; the first is row 2: payoff.strike"), "{error}");
}

#[test]
fn a_killed_run_resumes_after_a_torn_line_and_only_on_the_same_input() {
    let desk = Desk::with_slow_trade();
    desk.write("out.csv", "yesterday");
    let mut child = desk.start("-o out.csv", 20);
    assert!(desk.run("-o out.csv", 1).1.contains("another run"));
    child.kill().and_then(|()| child.wait()).unwrap();
    assert_eq!(desk.read("out.csv").unwrap(), "yesterday");

    let (book, journal) = (desk.read("book.csv").unwrap(), desk.read("out.csv.partial").unwrap());
    assert!(desk.run("-o out.csv --seed 5", 2).1.contains("--restart"));
    desk.write("book.csv", &book.replace("t39,100", "t39,101"));
    assert!(desk.run("-o out.csv", 2).1.contains("have changed"));
    assert_eq!(desk.read("out.csv.partial").unwrap(), journal);

    // The slow trade is entered by hand, so that the run can end; the line after it is torn.
    desk.write("book.csv", &book);
    desk.write(
        "out.csv.partial",
        &(journal + "{\"id\":\"t20\",\"row\":22,\"value\":-1}\n{\"id\":\"t21\",\"row\":23,\"val"),
    );
    let (_, error) = desk.run("-o out.csv --threads 1", 2);
    assert!(error.contains("resuming after 21 of 40") && error.contains("1 of 40 trades"), "{error}");
    let resumed = desk.read("out.csv").unwrap();
    assert_eq!(desk.read("out.csv.partial"), None);

    desk.write("out.csv.partial", "stale\n");
    assert!(desk.run("-o out.csv --paths 1000", 2).1.contains("not the record of a book"));
    desk.run("-o out.csv --paths 1000 --restart", 2);
    let whole = desk.read("out.csv").unwrap();
    let others = |table: &str| table.lines().filter(|line| !line.starts_with("t20,")).collect::<Vec<_>>().join("\n");
    assert_eq!(others(&resumed), others(&whole));
    assert_eq!(column(&resumed, "id"), (0..40).map(|i| format!("t{i}")).collect::<Vec<_>>());
    assert_eq!(column(&resumed, "value")[20], "-1", "a trade that was done was priced again");
}

#[cfg(unix)]
#[test]
fn ctrl_c_and_sigterm_keep_the_trades_done_and_no_partial_estimate() {
    for signal in ["INT", "TERM"] {
        let desk = Desk::with_slow_trade();
        let child = desk.start("-o out.csv", 20);
        let kill = format!("kill -{signal} {}", child.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
        assert!(ended(child.wait_with_output().unwrap(), 1).1.contains("interrupted. 20 of 40 trades are kept"));
        assert_eq!(desk.read("out.csv"), None);
    }
}

#[test]
fn a_desks_list_is_read_once_explained_and_added_up() {
    let desk = Desk::new("Ref;Call/Put;Basispreis;Qty;Expiry\nx;C;110;2;04/01/2028\ny;P;110;-2;1Y\nTotal;;220;0;\n");
    let flags = "--column strike=Basispreis --set valuation_date=2027-01-04";
    assert!(desk.run(flags, 2).1.contains("date_order"));
    let (out, error) = desk.run(&format!("{flags} --date-order dmy"), 0);
    assert_eq!(column(&out, "quantity"), ["2.0", "-2.0"]);
    assert_eq!(error.matches("\"Call/Put\" as type").count(), 1, "{error}");
    // By put-call parity the book is two forwards: 2 (100 - 110 exp(-0.05)).
    assert!(error.contains("total: -9.27047") && error.contains("totals, not trades"), "{error}");
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    // More rows than a pipe holds, then a trade that would take hours.
    let desk = Desk::new(&format!("strike,strategy,paths\n{}100,crude,1e11\n", "100,crude,64\n".repeat(3000)));
    let mut child = desk.command("").spawn().unwrap();
    assert!(BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap().starts_with("id,row,value"));
    assert_eq!(ended(child.wait_with_output().unwrap(), 0).1, "");
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_fails_cleanly_and_the_run_resumes() {
    let desk = Desk::new(&format!("strike,strategy,paths\n{}", "100,crude,64\n".repeat(100)));
    assert!(desk.run("-o /dev/full", 1).1.contains("No space left"));

    // A limit on the size of files stands in for the disk.
    let (inner, mut limited) = (desk.command("-o out.csv"), Command::new("sh"));
    limited.args(["-c", "trap '' XFSZ; ulimit -f 16; exec \"$@\"", "sh"]).arg(inner.get_program());
    let (_, error) = ended(limited.args(inner.get_args()).current_dir(&desk.0).output().unwrap(), 1);
    assert!(error.contains("run the same command to resume") && desk.read("out.csv").is_none(), "{error}");
    assert!(desk.run("-o out.csv", 0).1.contains("resuming"));
    assert_eq!(column(&desk.read("out.csv").unwrap(), "row"), (2..102).map(|i| i.to_string()).collect::<Vec<_>>());
}

#[test]
fn what_would_spoil_the_whole_run_is_refused_at_once() {
    let desk = Desk::new("strike\n100\n");
    for (flags, status, words) in [
        ("-o book.csv", 2, "would replace an input"),
        ("-o missing/out.csv", 1, "cannot write"),
        ("--strategy gsh", 2, "strategy.kind"),
        ("--paths 0", 2, "run.paths"),
        ("--decimal colon", 2, "decimal"),
    ] {
        let (out, error) = desk.run(flags, status);
        assert!(out.is_empty() && error.contains(words), "{flags}: {error}");
    }
}
