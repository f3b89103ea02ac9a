//! What a script's text means, and the errors that it gets.

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};
use serde_json::{Value, json};
use tiltmc::{Error, Job};

use super::script;
use crate::support::{job_of, lognormal};

fn job(text: &str) -> Job {
    let mut payoff = script(text, &json!({"hit": 0, "won": 0.5}), &[("monthly", 12)]);
    payoff["constants"] = json!({"K": 100});
    job_of(&lognormal(100.0, 0.2, 0.0), &payoff, "auto")
}

/// In each case, `@` marks where the caret belongs.
#[test]
fn a_mistake_gets_its_line_a_caret_and_the_cause() {
    for (marked, cause) in [
        ("on monthly {\n  if S < 80 { @hitt = 1 }\n}", "did you mean `hit`?"),
        ("on monthly {\n  @gain = 1\n}\non maturity { pay 1 }", "add it to `state`"),
        ("on monthly { count = @count + 1; pay count }", "unknown name `count`"),
        ("on monthly { if S > K { x = 1 }; pay @x }", "not set on every way"),
        ("on monthly { @K = S }", "is a constant"),
        ("on monthly { @S = 1 }", "is a price"),
        ("on monthly { @call = 1 }", "word of the language"),
        ("on @montly { pay 1 }", "did you mean `monthly`?"),
        ("on monthly { @pya 1 }", "unknown statement `pya`"),
        ("on monthly { won @+= 1 }", "`won = won + 1`"),
        ("on monthly { pay 1 @pay 2 }", "the end of the statement"),
        ("on monthly { pay 1 +@\n 2 }", "found the end of the statement"),
        ("on monthly @{ pay 1\non maturity { pay 2 }", "never closed"),
        ("on monthly { if S @= 1 { stop } }", "comparisons are"),
        ("on monthly { if @won { stop } }", "expected a condition"),
        ("on monthly { hit = hit + 1; if @hit { stop } }", "expected a condition"),
        ("on monthly { pay @mean(S) }", "keeps what it needs of them in `state`"),
        ("on monthly { pay @S(0) }", "block's own date"),
        ("on monthly { pay @S2 }", "one asset"),
        ("# a note\n@pay 1", "a block, such as"),
        ("on monthly { pay @sqrt(S - 80) }", "square root of a negative number"),
        ("on monthly { won = won@/hit }", "divides by zero"),
        ("@", "a block, such as"),
    ] {
        let (before, _) = marked.split_once('@').unwrap();
        let (line, column) = (before.split('\n').count(), before.rsplit('\n').next().unwrap().len());
        let error = job(&marked.replace('@', "")).problem().unwrap_err().to_string();
        assert!(
            error.starts_with(&format!("payoff.script: at line {line}, character {}:", column + 1)),
            "{marked}: {error}"
        );
        assert!(error.contains(cause) && error.ends_with(&format!("\n  {}^", " ".repeat(column))), "{marked}: {error}");
    }
}

#[test]
fn what_is_undefined_only_after_a_stop_or_outside_its_if_is_no_mistake() {
    for text in ["on monthly { if S <= 80 { stop }; pay log(S - 80) }", "on monthly { if hit { pay 1/hit }; hit = 1 }"]
    {
        assert!(job(text).price_with(&tiltmc::Run::paths(1024)).unwrap().0.value > 1.0, "{text}");
    }
}

#[test]
fn length_and_nesting_have_limits() {
    let nested = |depth: usize| {
        format!(
            "on monthly {{ {} pay {}1{} {} }}",
            "if S > 1 {".repeat(depth),
            "(".repeat(64),
            ")".repeat(64),
            "}".repeat(depth)
        )
    };
    assert!(job(&nested(32)).problem().is_ok());
    assert!(job(&nested(33)).problem().unwrap_err().to_string().contains("more than 32 `if`s"));
    assert!(job(&" ".repeat(100_001)).problem().unwrap_err().to_string().contains("the script is longer than 100000"));
}

#[test]
fn a_schedule_that_cannot_be_meant_is_refused_by_name() {
    for (schedule, field) in [
        (json!({}), "monthly"),
        (json!({"times": [0.5, 1.5]}), "monthly.times[1]"),
        (json!({"times": [0.5], "start": 0.1}), "monthly"),
        (json!({"fixings": 0}), "monthly.fixings"),
        (json!({"fixings": 2, "start": 1}), "monthly.start"),
        (json!({"fixings": 2, "payment_times": [1]}), "monthly.payment_times"),
        (json!({"fixings": 2, "payment_times": [0.4, 1]}), "monthly.payment_times[0]"),
        (json!({"fixings": 2, "values": {"level": [1]}}), "monthly.values.level"),
        (json!({"fixings": 2, "values": {"K": [1, 2]}}), "monthly.values.K"),
    ] {
        let mut job = job("on monthly { pay 1 }");
        job.set("payoff.schedules.monthly", schedule).unwrap();
        let error = job.problem().unwrap_err().to_string();
        assert!(error.starts_with(&format!("payoff.schedules.{field}:")), "{error}");
    }
}

#[test]
fn dates_a_rounding_apart_are_one_and_their_blocks_run_as_written() {
    let mut job = job("on late { won = 10*won }; on early { won = won + 1; pay won }");
    job.set("payoff.schedules", json!({"early": {"times": [0.5, 0.5]}, "late": {"times": [0.5 + 5e-10]}})).unwrap();
    let trace = job.trace(&[vec![json!("3M"), json!(90)], vec![json!(0.6), json!(50)]]).unwrap();
    let blocks: Vec<_> = trace.blocks.iter().map(|block| (block.time, block.prices[0], block.payment)).collect();
    assert_eq!((blocks, trace.present_value), (vec![(0.5, 90.0, 1.5), (0.5, 90.0, 0.0), (0.5, 90.0, 16.0)], 17.5));
}

const WORDS: [&str; 36] = [
    "on", "monthly", "maturity", "{", "}", "(", ")", ";", "\n", "#", "if", "else", "pay", "stop", "call", "=", "==",
    "<", "+", "-", "/", "^", ",", "and", "not", "S", "now", "hit", "won", "x", "max", "log", "0", "1e308", "é\r", "%",
];
const VALID: &str = "on monthly { x = max ( S - 100 , 0 ) ; if x > 1 and not hit { won = won + x ; hit = 1 } else if won > 2 \
                     { call won } else { pay x / 2 ; stop } } \n on maturity { pay if ( hit , S , now ) }";

proptest! {
    #![proptest_config(Config { cases: 3000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_mangled_script_compiles_or_gets_a_caret(
        edits in prop::collection::vec((any::<Index>(), 0..3_usize, prop_oneof![9 => select(&WORDS[..]).prop_map(str::to_owned), 1 => "\\PC{0,3}"]), 1..5),
        gap in select(&[" ", " ", " ", ""][..]),
    ) {
        let mut words: Vec<&str> = VALID.split(' ').collect();
        for (place, removed, word) in &edits {
            let at = place.index(words.len());
            words.splice(at..(at + removed).min(words.len()), [word.as_str()]);
        }
        let text: Value = words.join(gap).into();
        match job(text.as_str().unwrap()).problem() {
            Err(error @ Error::Invalid { .. }) => prop_assert!(error.to_string().ends_with('^'), "{text}: {error}"),
            outcome => prop_assert!(outcome.is_ok(), "{text}"),
        }
    }
}
