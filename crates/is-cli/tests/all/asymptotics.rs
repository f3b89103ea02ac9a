//! `tiltmc asymptotics` as a process.

use std::process::Command;

use serde_json::Value;
use tiltmc::asymptotics::topics;

/// The exit status, standard output and standard error of `tiltmc asymptotics` with these words.
fn run(words: &str) -> (i32, String, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_tiltmc"));
    let output = command.arg("asymptotics").args(words.split_whitespace()).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (output.status.code().unwrap(), text(output.stdout), text(output.stderr))
}

#[test]
fn the_example_in_each_topics_help_gives_the_librarys_answer() {
    for topic in topics() {
        let help = run(&format!("{} --help", topic.name)).1;
        let example = help.split_once("Example:\n  tiltmc asymptotics ").unwrap().1.replace("\\\n", "");
        let answer = topic.example().answer().unwrap();
        assert_eq!(run(&example), (0, format!("{answer}\n"), String::new()));
        let stored: Value = serde_json::from_str(&run(&format!("{example} --json")).1).unwrap();
        assert_eq!(stored, serde_json::to_value(answer).unwrap());
    }
}

#[test]
fn negative_numbers_and_lists_need_no_quoting() {
    let smile = "--json heston-smile --variance 4e-2 --vol-of-variance .2 --correlation -4e-1 --log-moneyness -0.2,0.2";
    let answer: Value = serde_json::from_str(&run(smile).1).unwrap();
    for (row, expected) in [(0, 0.222581), (1, 0.187688)] {
        assert!((answer["rows"][row]["implied_volatility"].as_f64().unwrap() - expected).abs() < 5e-7);
    }
}

#[test]
fn bad_input_exits_2_and_names_the_option() {
    let refusals = [
        ("", "Topics:"),
        ("heston-smil", "heston-smile"),
        ("cramer-normal --level 1", "--std-dev"),
        ("cramer-normal --std-dev -1 --level 1", "--std-dev: must be positive"),
        ("cramer-normal --std-dev nan --level 1", "--std-dev: must be finite"),
        ("cramer-normal --std-dev 1,5 --level 1", "--std-dev"),
        ("cramer-normal --std-dev 1 --levle 1", "--level"),
        ("cramer-normal --std-dev 1e-300 --level 1", "too extreme"),
    ];
    for (words, expected) in refusals {
        let (status, output, error) = run(words);
        assert!(status == 2 && output.is_empty() && error.contains(expected), "{words}: {status} {error}");
    }
}
