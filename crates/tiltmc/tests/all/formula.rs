//! Formulas against the built-in kinds, their errors, and random formulas against a scalar interpreter.

mod paths;
mod random;
mod typed;

use serde_json::{Value, json};
use tiltmc::engine::capability::IndexOption;
use tiltmc::engine::{LANES, Scratch, Stream};
use tiltmc::{Job, Problem, Result};

use crate::support::{assert_agrees, black, lognormal, price};

fn assets(count: usize) -> Value {
    let spots = &[100, 95, 105][..count];
    json!({"kind": "black-scholes", "spot": spots, "volatility": 0.3, "rate": 0.05, "correlation": 0.3})
}

fn formula(text: &str) -> Value {
    json!({"kind": "formula", "formula": text, "constants": {"K": 100}, "fixings": 4, "maturity": 1})
}

fn problem(model: &Value, payoff: &Value) -> Result<Problem> {
    Job::from_value(json!({"model": model, "payoff": payoff}))?.problem()
}

fn normals(problem: &Problem) -> Scratch {
    let mut normals = Scratch::new(problem.dimension());
    Stream::new(1, "test", 0).fill_normal(&mut normals);
    normals
}

#[test]
fn formulas_have_the_values_branches_and_index_of_the_built_in_kinds() {
    let (mean, geometric) = (json!({"fixings": 4}), json!({"fixings": 4, "mean": "geometric"}));
    let cases = [
        (1, "max(mean(S1) - K, 0)", json!({"kind": "vanilla", "strike": 100, "average": mean})),
        (1, "MAX(0, K - geomean(s))", json!({"kind": "vanilla", "strike": 100, "type": "put", "average": geometric})),
        (1, "if(final(S) > 120, 5, 0)", json!({"kind": "digital", "strike": 120, "cash": 5})),
        (1, "abs(S(T) - S(0))", json!({"kind": "straddle", "strike": 100})),
        (
            1,
            "max(S-90.1,0) - 2*max(S-100.2,0) + max(S-110.3,0)",
            json!({"kind": "butterfly", "strikes": [90.1, 100.2, 110.3]}),
        ),
        (2, "(S1 - S2 - 10) * (S1 > S2 + 10)", json!({"kind": "spread", "strike": 10})),
        (
            2,
            "max(mean(S1/4 + 75%*S2), K) - K",
            json!({"kind": "basket", "weights": [0.25, 0.75], "strike": 100, "average": mean}),
        ),
        (2, "max(max(mean(S1), mean(S2)) - K, 0)", json!({"kind": "best-of", "strike": 100, "average": mean})),
        (3, "max(min(S1, S2, S3) - K, 0)", json!({"kind": "worst-of", "strike": 100})),
        (2, "S1 >= K or S2 >= K", json!({"kind": "best-of-digital", "strike": 100})),
        (2, "max(S1 - 110, S2 - 120, 0)", json!({"kind": "multistrike", "strikes": [110, 120]})),
        (2, "max(sqrt((S1-K)^2 + (S2-K)**2) - 30, 0)", json!({"kind": "madonna", "strikes": [100, 100], "strike": 30})),
    ];
    for (count, text, mut kind) in cases {
        kind["maturity"] = json!(1);
        let [typed, built_in] = [formula(text), kind].map(|payoff| problem(&assets(count), &payoff).unwrap());
        assert_eq!(typed.branches(), built_in.branches(), "{text}");
        let [a, b] = [&typed, &built_in].map(|problem| problem.capability::<IndexOption>());
        assert_eq!(
            a.map(|index| (&index.terms, index.geometric)),
            b.map(|index| (&index.terms, index.geometric)),
            "{text}"
        );
        let normals = normals(&built_in);
        let [a, b] = [&typed, &built_in].map(|problem| (problem.values(&normals), problem.margin(&normals).unwrap()));
        assert!((0..LANES).all(|i| (a.0[i] - b.0[i]).abs() < 1e-10 && (a.1[i] - b.1[i]).abs() < 1e-10), "{text}");
    }
}

#[test]
fn auto_prices_far_formulas_with_closed_forms() {
    let (model, discount) = (lognormal(100.0, 0.2, 0.05), f64::exp(-0.05));
    // S² is lognormal, and so is the return over the second half-year.
    let power = discount * black(1.0, 1e4 * f64::exp(0.14), 9e4, 0.4);
    let forward_start = discount * 100.0 * f64::exp(0.025) * black(1.0, f64::exp(0.025), 2.0, 0.02_f64.sqrt());
    for (text, truth) in [
        ("max(S^2 - 9e4, 0)", power),
        ("max(S - 300, 0) * (S + 300)", power),
        ("max(S - 2*S(0.5), 0)", forward_start),
        ("S(0.5) * max(S/S(0.5) - 2, 0)", forward_start),
    ] {
        let estimate = price(&model, &formula(text), &json!({}), 1 << 14);
        assert_agrees(&estimate, truth, 1e-9 * truth);
        assert!(estimate.std_error < 0.01 * truth, "{text}: {estimate:?}");
    }
}

#[test]
fn a_typed_knock_in_has_a_branch_for_each_span_of_dates() {
    let mut typed = formula("max(S - 120, 0) * (min(S) <= 80)");
    typed["fixings"] = json!(24);
    let barrier = json!({"knock": "in", "lower": 80, "monitoring": 24});
    let built_in = json!({"kind": "vanilla", "strike": 120, "maturity": 1, "barrier": barrier});
    let [typed, built_in] = [typed, built_in].map(|payoff| problem(&assets(1), &payoff).unwrap());
    assert_eq!(typed.branches().len(), built_in.branches().len());
    assert!(typed.branches().iter().all(|branch| branch.ramp && branch.conditions.len() == 2));
}

#[test]
fn errors_point_at_the_character() {
    // Each case has `§` where the caret should be.
    let cases = [
        ("max(S1 - K, 0§", "expected an operator, `,` or `)`, found the end"),
        ("max(S1 - K,§)", "expected a number"),
        ("2 §S1", "expected an operator"),
        ("S1 §= K", "the comparisons are"),
        ("§", "expected a number"),
        ("max(§maen(S1) - K, 0)", "did you mean `mean`?"),
        ("S1 - §k", "did you mean `K`?"),
        ("S1 +\n  §S3", "line 2, character 3: the model has 2 assets"),
        ("S1(§2)", "not between 0 and the maturity"),
        ("mean(S1 - §mean(S1))", "cannot stand inside"),
        ("§max(K - 1)", "needs a price"),
        ("if(§S1, 1, 0)", "expected a condition"),
        ("§sqrt(S1, 2)", "takes one argument"),
        ("S1 + 1§/0", "not a finite number"),
        ("max(§sqrt(S1 - 80) - 20, 0)", "square root of a negative"),
        ("max(0, mean(§log(S1 - S2)))", "logarithm"),
        ("(§log(K - S1) > 1) * 5", "logarithm"),
        ("sum(S1 * (S1 > K)) §/ sum(S1 > K)", "divides by zero"),
    ];
    for (marked, words) in cases {
        let message = problem(&assets(2), &formula(&marked.replace('§', ""))).unwrap_err().to_string();
        let column = marked.lines().last().unwrap().find('§').unwrap();
        assert!(message.starts_with("payoff.formula: ") && message.contains(words), "{message}");
        assert!(message.ends_with(&format!("\n  {}^", " ".repeat(column))), "{marked}\n{message}");
    }
    assert!(problem(&assets(1), &formula("if(S > K, log(S - K), 0) * (S > 90 and sqrt(S - 90) > 1)")).is_ok());
}

#[test]
fn a_nan_that_the_trial_paths_miss_is_not_hidden() {
    let job = json!({"model": lognormal(100.0, 8.0, 0.0), "payoff": formula("max(sqrt(S - 1e-9), 0)"),
                     "strategy": {"kind": "crude"}, "run": {"paths": 1000}});
    assert!(Job::from_value(job).unwrap().price().unwrap_err().to_string().contains("not a finite number"));
}

#[test]
fn size_is_limited_and_large_formulas_compile() {
    let nested = |open: &str, close: &str, depth| format!("{}S{}", open.repeat(depth), close.repeat(depth));
    for (text, words) in [
        (nested("(", ")", 5000), "nested more than 64"),
        (nested("-", "", 5000), "nested more than 64"),
        (nested("2^", "", 5000), "nested more than 64"),
        (nested("S+", "", 10_000), "longer than 20000"),
    ] {
        let message = problem(&assets(1), &formula(&text)).unwrap_err().to_string();
        assert!(message.contains(words) && message.len() < 400, "{message}");
    }
    let ladder: String = (0..900).map(|k| format!("abs(S({k}/900)-{k})+")).collect();
    for text in [nested("S*", "", 9000), nested("(0<", "<S)", 60), nested("abs(max(S)-", ")", 60), ladder + "0"] {
        assert!(problem(&assets(1), &formula(&text)).unwrap().branches().len() <= 256);
    }
}
