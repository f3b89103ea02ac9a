//! Random scripts: the machine against a scalar interpreter, and the recursion on their claims against plain paths.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use serde_json::json;
use tiltmc::engine::{LANES, Scratch, Stream};
use tiltmc::{Job, Run};

use super::script;
use crate::support::{job_of, lognormal, under};

const DATES: usize = 6;
const RATE: f64 = 0.1;

/// Some text, and its value given the price, the time and the variables `a` and `b`.
type Term = (&'static str, fn(f64, f64, [f64; 2]) -> f64);

const CONDITIONS: [Term; 6] = [
    ("S < 90", |s, _, _| f64::from(s < 90.0)),
    ("S/100 >= 1.1", |s, _, _| f64::from(s >= 110.0)),
    ("95 < S < 105", |s, _, _| f64::from(95.0 < s && s < 105.0)),
    ("a >= 2", |_, _, [a, _]| f64::from(a >= 2.0)),
    ("a == b or S > 120", |s, _, [a, b]| f64::from(a == b || s > 120.0)),
    ("not S + 10*b > 100", |s, _, [_, b]| f64::from(s + 10.0 * b <= 100.0)),
];
const COUNTS: [Term; 5] = [
    ("0", |_, _, _| 0.0),
    ("a", |_, _, [a, _]| a),
    ("b", |_, _, [_, b]| b),
    ("min(a + 1, 3)", |_, _, [a, _]| (a + 1.0).min(3.0)),
    ("if(S > 100, 2, b)", |s, _, [_, b]| if s > 100.0 { 2.0 } else { b }),
];
const AMOUNTS: [Term; 4] = [
    ("1 + now", |_, time, _| 1.0 + time),
    ("a - b", |_, _, [a, b]| a - b),
    ("max(S - 100, b)", |s, _, [_, b]| (s - 100.0).max(b)),
    ("a*(95 - S)/10", |s, _, [a, _]| a * (95.0 - s) / 10.0),
];

#[derive(Clone, Debug)]
enum Statement {
    Set(usize, usize),
    Pay(usize),
    Stop,
    If(usize, Vec<Statement>, Vec<Statement>),
}

fn statements() -> impl Strategy<Value = Vec<Statement>> {
    let simple = prop_oneof![
        4 => (0..2_usize, 0..COUNTS.len()).prop_map(|(variable, count)| Statement::Set(variable, count)),
        4 => (0..AMOUNTS.len()).prop_map(Statement::Pay),
        1 => Just(Statement::Stop),
    ];
    let any = simple.prop_recursive(3, 12, 3, |inner| {
        let body = || prop::collection::vec(inner.clone(), 0..3);
        (0..CONDITIONS.len(), body(), body())
            .prop_map(|(condition, then, otherwise)| Statement::If(condition, then, otherwise))
    });
    prop::collection::vec(any, 1..5)
}

fn written(statements: &[Statement]) -> String {
    let line = |statement: &Statement| match statement {
        Statement::Set(variable, count) => format!("{} = {}\n", ["a", "b"][*variable], COUNTS[*count].0),
        Statement::Pay(amount) => format!("pay {}\n", AMOUNTS[*amount].0),
        Statement::Stop => "stop\n".to_owned(),
        Statement::If(condition, then, otherwise) => {
            format!("if {} {{ {} }} else {{ {} }}\n", CONDITIONS[*condition].0, written(then), written(otherwise))
        }
    };
    statements.iter().map(line).collect()
}

/// Runs `statements`, adding to the `value`, and says whether the contract goes on.
fn interpret(statements: &[Statement], (price, time): (f64, f64), state: &mut [f64; 2], value: &mut f64) -> bool {
    statements.iter().all(|statement| {
        match statement {
            Statement::Set(variable, count) => state[*variable] = COUNTS[*count].1(price, time, *state),
            Statement::Pay(amount) => *value += (-RATE * time).exp() * AMOUNTS[*amount].1(price, time, *state),
            Statement::Stop => return false,
            Statement::If(condition, then, otherwise) => {
                let side = if CONDITIONS[*condition].1(price, time, *state) == 1.0 { then } else { otherwise };
                return interpret(side, (price, time), state, value);
            }
        }
        true
    })
}

fn job([often, seldom]: &[Vec<Statement>; 2], spec: &str) -> Job {
    let text = format!("on often {{ {} }}\non seldom {{ {} }}", written(often), written(seldom));
    let payoff = script(&text, &json!({"a": 1, "b": 0}), &[("often", DATES), ("seldom", DATES / 2)]);
    job_of(&lognormal(100.0, 0.25, RATE), &payoff, spec)
}

proptest! {
    #![proptest_config(Config { cases: 150, rng_seed: RngSeed::Fixed(1), failure_persistence: None, max_shrink_iters: 200, ..Config::default() })]

    #[test]
    fn each_path_pays_what_an_interpreter_says(blocks in [statements(), statements()]) {
        let (problem, mut normals) = (job(&blocks, "auto").problem().unwrap(), Scratch::new(DATES));
        Stream::new(1, "test", 0).fill_normal(&mut normals);
        let (values, log_prices) = (problem.values(&normals), problem.log_prices(1, &normals));
        for lane in 0..LANES {
            let (mut state, mut value) = ([1.0, 0.0], 0.0);
            _ = (1..=DATES).all(|date| {
                let day = (log_prices[date - 1][lane].exp(), date as f64 / DATES as f64);
                blocks[..2 - date % 2].iter().all(|block| interpret(block, day, &mut state, &mut value))
            });
            prop_assert!((values[lane] - value).abs() < 1e-10, "{} for {value}", values[lane]);
        }
    }

    #[test]
    fn the_recursion_has_the_value_and_cash_flows_of_plain_paths(blocks in [statements(), statements()]) {
        let crude = under(&job(&blocks, "crude"), &Run::paths(16_384).with_threads(1));
        // A script that does nothing has no claims.
        let Ok(exact) = job(&blocks, "auto method=recursion").price() else { assert_eq!(crude.value, 0.0); return Ok(()) };
        let figures = |estimate: &tiltmc::Estimate| {
            let flows = estimate.cash_flows.iter().flat_map(|flow| [flow.payment, flow.stop_probability]);
            flows.chain([tiltmc::Figure::new(estimate.value, estimate.std_error)]).collect::<Vec<_>>()
        };
        prop_assert_eq!(exact.cash_flows.len(), crude.cash_flows.len());
        for (a, b) in figures(&exact).into_iter().zip(figures(&crude)) {
            prop_assert!((a.value - b.value).abs() < 5.0 * b.std_error + 0.01, "{a:?} {b:?}");
        }
    }
}
