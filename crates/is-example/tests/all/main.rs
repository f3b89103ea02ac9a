//! The example's kinds against closed forms, in its own command line and matrix, and in the manual.

use std::path::Path;
use std::process::Command;

use is_core::math::normal::cdf;
use is_core::{Estimate, Fit, Problem, Run};
use is_example::{Earnings, Lookback, PilotMean};
use is_models::BlackScholes;
use is_payoffs::{Formula, OptionType, Vanilla};
use is_strategies::Auto;
use serde_json::Value;

const HERE: &str = env!("CARGO_MANIFEST_DIR");

/// Black's call on a forward of 100 at a strike of 100, with no interest.
fn at_the_money(variance: f64) -> f64 {
    100.0 * (2.0 * cdf(0.5 * variance.sqrt()) - 1.0)
}

#[track_caller]
fn assert_agrees(estimate: &Estimate, truth: f64) {
    assert!((estimate.value - truth).abs() < 4.0 * estimate.std_error + 1e-10, "{truth}: {estimate:?}");
}

fn output(program: &str, folder: &Path, arguments: &str) -> String {
    let output = Command::new(program).args(arguments.split_whitespace()).current_dir(folder).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn the_announcement_adds_its_variance_only_if_it_comes_before_maturity() {
    let model = Earnings { spot: 100.0, volatility: 0.2, rate: 0.0, date: 0.3, jump_volatility: 0.1 };
    for (maturity, variance) in [(0.25, 0.01), (1.0, 0.05)] {
        let problem = Problem::new(model.clone(), Vanilla::new(OptionType::Call, 100.0, maturity)).unwrap();
        assert_agrees(&is_core::price(&problem, &Auto::default(), &Run::default()).unwrap(), at_the_money(variance));
    }
}

#[test]
fn the_lookback_under_the_strategy_meets_spitzers_identity_and_its_sampler_reloads() {
    // Spitzer (1956): with aₖ = E exp(Xₖ⁺) and bₙ = E exp(max(0, X₁, …, Xₙ)), n·bₙ = Σₖ aₖ·bₙ₋ₖ.
    let mut b = vec![1.0];
    for n in 1..=12 {
        let a = |k: usize| 1.0 + at_the_money(0.04 * k as f64 / 12.0) / 100.0;
        b.push((1..=n).map(|k| a(k) * b[n - k]).sum::<f64>() / n as f64);
    }
    let lookback = Lookback { strike: 100.0, maturity: 1.0, fixings: 12 };
    let (problem, run) =
        (Problem::new(BlackScholes::new(100.0, 0.2, 0.0).unwrap(), lookback).unwrap(), Run::paths(1 << 17));
    let (estimate, fit) = is_core::price_and_fit(&problem, &PilotMean::default(), &run).unwrap();
    assert_agrees(&estimate, 100.0 * (b[12] - 1.0));
    assert!(estimate.variance_ratio.unwrap() > 2.0, "{estimate:?}");
    let reloaded = Fit::from_json(&fit.to_json().unwrap()).unwrap();
    assert_eq!(is_core::sample(&problem, &reloaded, &run).unwrap().value, estimate.value);
}

#[test]
fn auto_takes_its_method_where_it_applies_and_not_when_told_to_sample() {
    let problem = |formula| {
        Problem::new(BlackScholes::new(100.0, 0.3, 0.05).unwrap(), Formula::new(formula, 1.0).with_fixings(100))
    };
    let price = |formula, auto: Auto| is_core::price(&problem(formula).unwrap(), &auto, &Run::paths(4096)).unwrap();
    let forward: f64 = (1..=100).map(|k| (0.0005 * f64::from(k)).exp()).sum();
    for (auto, method) in [(Auto::default(), "average-forward"), (Auto::default().with_method("sampling"), "line")] {
        let estimate = price("mean(S) + 5", auto);
        assert_eq!((estimate.method.as_deref(), estimate.paths > 0), (Some(method), method == "line"));
        assert_agrees(&estimate, (-0.05_f64).exp() * (forward + 5.0));
    }
    assert_ne!(price("max(mean(S) - 100, 0)", Auto::default()).method.as_deref(), Some("average-forward"));
}

#[test]
fn its_command_line_lists_and_prices_its_kinds() {
    let run = |arguments| output(env!("CARGO_BIN_EXE_is-example"), Path::new(HERE), arguments);
    let list = run("list");
    assert!(
        ["earnings", "lookback", "pilot-mean", "average-forward", "black-scholes"]
            .iter()
            .all(|kind| list.contains(kind)),
        "{list}"
    );
    let read = |arguments| serde_json::from_str::<Estimate>(&run(arguments)).unwrap();
    let own = read("price lookback.toml --json");
    assert_eq!(own.strategy, "pilot-mean");
    assert_agrees(&own, read("price lookback.toml --strategy auto --json").value);
}

#[test]
fn its_matrix_has_its_kinds_among_the_others() {
    let folder = tempfile::tempdir().unwrap();
    let arguments = "matrix --model earnings --model black-scholes --payoff lookback --paths 8192 --patience 0 --out .";
    output(env!("CARGO_BIN_EXE_is-example-harness"), folder.path(), arguments);
    let matrix: Value = serde_json::from_slice(&std::fs::read(folder.path().join("matrix.json")).unwrap()).unwrap();
    let pairings = matrix["pairings"].as_array().unwrap();
    assert_eq!(pairings.iter().map(|one| &one["model"]).collect::<Vec<_>>(), ["black-scholes.1", "earnings"]);
    for cells in pairings.iter().map(|one| one["comparison"]["strategies"].as_array().unwrap()) {
        assert!(cells.iter().any(|cell| cell["strategy"] == "pilot-mean" && cell["agreement"] == "agrees"));
    }
}

#[test]
fn the_program_on_the_four_engine_crates_prices_the_asian_call() {
    let text = output(env!("CARGO_BIN_EXE_typed-price"), Path::new(HERE), "");
    let [value, error] = [0, 1].map(|index| text.trim().split(" ± ").nth(index).unwrap().parse::<f64>().unwrap());
    // Capriotti (2008), table V: 4.02251 ± 0.00017.
    assert!((value - 4.02251).abs() < 4.0 * error.hypot(0.00017), "{text}");
}

#[test]
fn the_manual_quotes_this_crate_as_it_is() {
    let squeezed = |text: &str| text.split_whitespace().collect::<String>();
    let read = |path: &str| std::fs::read_to_string(Path::new(HERE).join(path)).unwrap();
    let files = ["average_forward", "earnings", "lookback", "pilot_mean", "bin/cli", "bin/harness"];
    let source: String = files.iter().map(|name| squeezed(&read(&format!("src/{name}.rs")))).collect();
    let page = read("../../docs/extending.md");
    let quotes: Vec<&str> = page.split("```rust,ignore").skip(1).filter_map(|rest| rest.split("```").next()).collect();
    assert!(quotes.len() > 4);
    for quote in quotes {
        assert!(source.contains(&squeezed(quote)), "docs/extending.md quotes what is not in the source:{quote}");
    }
}

#[test]
fn early_exercise_needs_nothing_more_of_a_model() {
    // With the announcement after maturity the model is Black and Scholes's, which the recursion values.
    let put = Vanilla::new(OptionType::Put, 105.0, 1.0).with_exercise(is_payoffs::Exercise::dates(4));
    let model = Earnings { spot: 100.0, volatility: 0.2, rate: 0.06, date: 2.0, jump_volatility: 0.1 };
    let problems = [Problem::new(model, put.clone()), Problem::new(BlackScholes::new(100.0, 0.2, 0.06).unwrap(), put)];
    let [replayed, exact] =
        problems.map(|problem| is_core::price(&problem.unwrap(), &Auto::default(), &Run::rel_error(3e-4)).unwrap());
    assert_eq!((replayed.method.as_deref(), exact.paths), (Some("regression"), 0));
    assert_agrees(&replayed, exact.value);
    assert!(replayed.bounds.unwrap().gap() < 1e-3 * exact.value);
}
