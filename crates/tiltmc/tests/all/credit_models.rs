//! The t copula, sector matrices, beta LGDs, borrowers, migration, tranches and hazard curves against exact figures.

use std::f64::consts::PI;

use serde_json::{Value, json};
use tiltmc::engine::credit::{DefaultTimes, LoanBook};
use tiltmc::risk::Risk;
use tiltmc::{Error, Fit, Job, Run, Stopped};

use crate::support::{assert_agrees, job_of, price, try_price};

/// The deviation of a uniform LGD.
const UNIFORM: f64 = 0.288_675_134_594_812_9;

fn book(mut fields: Value) -> Value {
    fields["kind"] = "credit-portfolio".into();
    fields
}

fn t(dof: f64) -> Value {
    json!({"kind": "t", "dof": dof})
}

fn tail(threshold: f64) -> Value {
    json!({"kind": "loss-tail", "threshold": threshold})
}

fn tranche(attachment: f64, detachment: f64) -> Value {
    json!({"kind": "loss-tranche", "attachment": attachment, "detachment": detachment})
}

fn auto() -> Value {
    json!({"kind": "auto"})
}

fn sampling() -> Value {
    json!({"kind": "auto", "method": "sampling"})
}

fn crude() -> Value {
    json!({"kind": "crude"})
}

fn risk(model: &Value, level: f64, paths: u64) -> Risk {
    Job::from_value(json!({"model": model, "risk": {"levels": [level]}}))
        .unwrap()
        .risk_with(&Run::paths(paths))
        .unwrap()
}

fn migration() -> Value {
    json!({"ratings": ["A", "B", "D"], "matrix": [[0.9, 0.09, 0.01], [0.1, 0.85, 0.05]], "values": [1.1, 1.0]})
}

/// Every feature at once.
fn bank() -> Value {
    let loan = |rating: &str, exposure: f64, sector: &str| json!({"rating": rating, "exposure": exposure, "lgd": 0.4, "lgd_sd": 0.2, "sector": sector, "r_squared": 0.25});
    let mut obligors = json!([loan("A", 1.0, "x"), loan("B", 2.0, "y"), loan("A", 9.0, "y"), loan("B", 5.0, "y")]);
    for (k, field, value) in
        [(0, "count", json!(40)), (1, "count", json!(9)), (2, "borrower", json!(7)), (3, "borrower", json!("7"))]
    {
        obligors[k][field] = value;
        obligors[k]["labels"] = json!({"region": if k % 2 == 0 { "north" } else { "south" }});
    }
    let correlation = json!({"sectors": ["x", "y"], "matrix": [[1, 0.4], [0.4, 1]]});
    book(json!({"copula": t(6.0), "correlation": correlation, "migration": migration(), "obligors": obligors}))
}

/// The references are by convolution given the factors and the χ², and the trapezoidal rule over those, in NumPy and
/// SciPy. A beta LGD is on a fine lattice there, which gives each its `error`.
#[test]
fn books_that_mix_the_features_match_convolution() {
    let cases: Vec<Value> = serde_json::from_str(include_str!("../data/credit-references.json")).unwrap();
    for case in cases {
        let (job, error) = (Job::from_value(case["job"].clone()).unwrap(), case["error"].as_f64().unwrap());
        if let Some(truth) = case["value"].as_f64() {
            let estimate = job.price_with(&Run::paths(1 << 14)).unwrap().0;
            assert_agrees(&estimate, truth, error * truth);
            continue;
        }
        let risk = job.risk_with(&Run::paths(1 << 14)).unwrap();
        assert!(risk.trusted && (risk.expected_loss - case["expected_loss"].as_f64().unwrap()).abs() < 1e-6);
        for (level, truth) in risk.levels.iter().zip(case["es"].as_array().unwrap().iter().filter_map(Value::as_f64)) {
            assert!((level.es - truth).abs() < 4.0 * level.es_std_error.hypot(error * truth), "{level:?}, not {truth}");
            assert!(level.es_std_error < 0.02 * truth && level.economic_capital == level.var - risk.expected_loss);
        }
    }
}

#[test]
fn a_t_copula_keeps_each_pd_and_the_orthant_probability() {
    for dof in [1.0, 4.5, 200.0] {
        let one = book(json!({"copula": t(dof), "obligors": [{"pd": 1e-9, "exposure": 1, "loadings": [0.5]}]}));
        let exact = price(&one, &tail(1.0), &json!({"method": "credit-recursion"}), 64);
        assert!(exact.stopped == Stopped::Exact && (exact.value / 1e-9 - 1.0).abs() < 1e-9, "{exact:?}");
        assert_agrees(&price(&one, &tail(1.0), &sampling(), 4096), 1e-9, 0.0);
        // Sheppard's formula holds for every elliptical law.
        let two =
            book(json!({"copula": t(dof), "correlation": 0.5, "obligors": [{"count": 2, "pd": 0.5, "exposure": 1}]}));
        assert_agrees(&price(&two, &tail(2.0), &crude(), 1 << 15), 0.25 + 0.5_f64.asin() / (2.0 * PI), 0.0);
    }
}

#[test]
fn uniform_lgds_have_the_tail_of_their_sum() {
    let uniform = |count: u32, pd: f64| {
        book(
            json!({"correlation": 0, "obligors": [{"count": count, "pd": pd, "exposure": 1, "lgd": 0.5, "lgd_sd": UNIFORM}]}),
        )
    };
    // Each draws its own, so n of them are within x ≤ 1 of the top with probability xⁿ/n!.
    assert_agrees(&price(&uniform(3, 1.0), &tail(2.0), &crude(), 1 << 15), 1.0 / 6.0, 0.0);
    let far = price(&uniform(4, 0.1), &tail(3.7), &auto(), 1 << 14);
    assert_agrees(&far, 1e-4 * 0.3_f64.powi(4) / 24.0, 0.0);
    assert!(far.std_error < 0.03 * far.value, "{far:?}");
    // The worst 0.1% of one such loan is its top tenth.
    let level = risk(&uniform(1, 0.01), 0.999, 1 << 14).levels[0];
    assert!((level.es - 0.95).abs() < 4.0 * level.es_std_error && (level.var - 0.9).abs() < 0.01, "{level:?}");
}

#[test]
fn a_borrowers_defaults_are_nested() {
    let loan = |pd: f64, exposure: f64| json!({"borrower": "x", "pd": pd, "exposure": exposure});
    let model = book(json!({"correlation": 0.3, "obligors": [loan(0.01, 5.0), loan(0.1, 1.0), loan(0.1, 2.0)]}));
    for (threshold, truth) in [(0.5, 0.1), (3.0, 0.1), (3.5, 0.01), (8.0, 0.01), (8.5, 0.0)] {
        assert!((price(&model, &tail(threshold), &auto(), 64).value - truth).abs() < 1e-10);
    }
    // The worst 5% is all three loans (1%), and then the two weak ones.
    let risk = risk(&model, 0.95, 1 << 14);
    for (part, truth) in risk.contributions.iter().zip([1.0, 1.0, 2.0]) {
        assert!((part.es[0].value - truth).abs() <= 4.0 * part.es[0].std_error + 1e-9, "{part:?}");
    }
}

#[test]
fn one_loan_migrates_by_its_row() {
    let loan = json!({"rating": "b", "exposure": 10, "lgd": 0.6, "loadings": [0.5]});
    let model = book(json!({"copula": t(5.0), "migration": migration(), "obligors": [loan]}));
    // It gains 1, stays, or loses 6.
    for (threshold, truth) in [(-1.0, 1.0), (-0.5, 0.9), (0.0, 0.9), (0.5, 0.05), (6.0, 0.05), (6.1, 0.0)] {
        for strategy in [auto(), sampling(), crude()].iter().take(if truth == 0.0 || truth == 1.0 { 2 } else { 3 }) {
            assert_agrees(&price(&model, &tail(threshold), strategy, 1 << 13), truth, 1e-10);
        }
    }
    let risk = risk(&model, 0.9, 1 << 14);
    assert!((risk.expected_loss - 0.2).abs() < 1e-12 && risk.levels[0].var.abs() < 1e-12, "{risk:?}");
    assert!((risk.levels[0].es - 3.0).abs() < 4.0 * risk.levels[0].es_std_error);
}

#[test]
fn tranches_add_up_to_the_expected_loss() {
    let obligors =
        json!([{"count": 30, "pd": 0.02, "exposure": 2, "lgd": 0.5, "lgd_sd": 0.2}, {"pd": 1e-7, "exposure": 1e6}]);
    let model = book(json!({"copula": t(7.0), "correlation": 0.2, "obligors": obligors}));
    assert!((price(&model, &tranche(0.0, 1e9), &auto(), 64).value - 0.7).abs() < 1e-12);
    // A rare giant holds a seventh of the mean, and most of the upper tranche.
    let [low, high] = [(0.0, 3.0), (3.0, 1e9)].map(|(a, d)| price(&model, &tranche(a, d), &auto(), 1 << 14));
    assert_agrees(&low, 0.7 - high.value, high.std_error);
    assert!(high.std_error < 0.03 * high.value, "{high:?}");
}

#[test]
fn all_features_together_agree_with_the_plain_model() {
    for payoff in [tail(8.0), tranche(2.0, 9.0)] {
        let (plain, tilted) = (price(&bank(), &payoff, &crude(), 1 << 16), price(&bank(), &payoff, &auto(), 1 << 14));
        assert_agrees(&plain, tilted.value, tilted.std_error);
        let shifted = price(&bank(), &payoff, &json!({"kind": "ghs"}), 1 << 14);
        assert_agrees(&shifted, tilted.value, tilted.std_error);

        let job = job_of(&bank(), &payoff, "auto");
        let (first, fit) = job.price_with(&Run::paths(4096).with_threads(1)).unwrap();
        let loaded = Fit::from_json(&fit.to_json().unwrap()).unwrap();
        let again =
            tiltmc::engine::sample(&job.problem().unwrap(), &loaded, &Run::paths(4096).with_threads(3)).unwrap();
        assert_eq!((first.value, first.variance_ratio), (again.value, again.variance_ratio));
    }
}

#[test]
fn every_breakdown_adds_up() {
    let risk = risk(&bank(), 0.999, 4096);
    let names: Vec<_> = risk.breakdowns.iter().map(|own| (own.by.as_str(), own.parts.len())).collect();
    assert_eq!(names, [("borrower", 3), ("rating", 2), ("region", 2)]);
    for parts in risk.breakdowns.iter().map(|own| &own.parts).chain([&risk.sectors, &risk.contributions]) {
        let total = |of: fn(&tiltmc::risk::Contribution) -> f64| parts.iter().map(of).sum::<f64>();
        assert!((total(|part| part.es[0].value) / risk.levels[0].es - 1.0).abs() < 1e-9, "{parts:?}");
        assert!((total(|part| part.expected_loss) - risk.expected_loss).abs() < 1e-9);
        assert_eq!(total(|part| part.exposure), 72.0);
    }
    let of = |by: &str, id: &str| risk.breakdown(by).unwrap().all().find(|part| part.id == id).unwrap().es[0].value;
    let loan = |k: usize| risk.contributions[k].es[0].value;
    assert!(
        (of("borrower", "7") - loan(2) - loan(3)).abs() < 1e-9
            && (of("Region", "north") - loan(0) - loan(2)).abs() < 1e-9
    );
}

#[test]
fn a_sector_matrix_stands_for_its_loadings() {
    let group = |sector: &str, r_squared: f64| json!({"count": 30, "pd": 0.01, "exposure": 1, "sector": sector, "r_squared": r_squared});
    let by_matrix = book(json!({
        "correlation": {"sectors": ["unused", "b", "a"], "matrix": [[1, 0, 0], [0, 1, 0.6], [0, 0.6, 1]]},
        "obligors": [group("A", 0.25), group("b", 0.16)],
    }));
    let group = |loadings: [f64; 2]| json!({"count": 30, "pd": 0.01, "exposure": 1, "loadings": loadings});
    let given = price(&book(json!({"obligors": [group([0.5, 0.0]), group([0.24, 0.32])]})), &tail(20.0), &auto(), 4096);
    for strategy in ["auto", "two-step"] {
        assert_agrees(
            &price(&by_matrix, &tail(20.0), &json!({ "kind": strategy }), 8192),
            given.value,
            given.std_error,
        );
    }
}

fn basket(hazard: Value, correlation: Value, copula: Value) -> Value {
    json!({"kind": "gaussian-copula", "hazard": hazard, "correlation": correlation, "rate": 0.1, "copula": copula})
}

#[test]
fn a_hazard_curve_has_its_closed_form_under_either_copula() {
    // The rate is 0.02 for a year and then 0.08, beside a name that never defaults.
    let (hazard, swap) = (
        json!([{"times": ["1Y", 2], "values": [0.02, 0.05]}, 0]),
        json!({"kind": "nth-to-default", "n": 1, "maturity": 3}),
    );
    let truth = 0.02 / 0.12 * -(-0.12_f64).exp_m1() + (-0.12_f64).exp() * 0.08 / 0.18 * -(-0.36_f64).exp_m1();
    for copula in [Value::Null, t(3.0)] {
        for strategy in [json!({"method": "credit-recursion"}), sampling(), crude()] {
            assert_agrees(
                &price(&basket(hazard.clone(), json!(0.4), copula.clone()), &swap, &strategy, 1 << 14),
                truth,
                1e-9,
            );
        }
    }
    for strategy in ["joshi-kainth", "chen-glasserman"] {
        assert_agrees(
            &price(&basket(hazard.clone(), json!(0.4), Value::Null), &swap, &json!({ "kind": strategy }), 4096),
            truth,
            0.0,
        );
    }
}

#[test]
fn a_t_basket_is_the_same_by_quadrature_and_by_sampling() {
    let swap = json!({"kind": "nth-to-default", "n": 3, "maturity": 2, "premium": {"payments": 2}});
    for correlation in [0.0, 0.3] {
        let model = basket(json!([0.01, 0.02, 0.05, 0.05]), json!(correlation), t(4.0));
        let exact = price(&model, &swap, &json!({"method": "credit-recursion"}), 64);
        for (strategy, paths) in [(sampling(), 1 << 13), (crude(), 1 << 17)] {
            let sampled = price(&model, &swap, &strategy, paths);
            assert_agrees(&sampled, exact.value, 0.0);
            let [found, truth] = [&sampled, &exact].map(|estimate| estimate.extras["fair_spread"]);
            assert!((found.value - truth.value).abs() < 4.0 * found.std_error, "{found:?}, not {truth:?}");
        }
    }
}

#[test]
fn gaussian_two_state_schemes_decline_the_other_models() {
    let (swap, names) =
        (json!({"kind": "nth-to-default", "n": 1, "maturity": 1}), basket(json!([0.1, 0.1]), json!(0.2), t(4.0)));
    let obligor = json!({"pd": 0.1, "exposure": 1, "lgd": 0.5, "borrower": "x"});
    let with = |field: &str, value: Value| {
        let mut other = obligor.clone();
        other[field] = value;
        book(json!({"correlation": 0.2, "obligors": [obligor, other]}))
    };
    let mut student = with("pd", json!(0.1));
    student["copula"] = t(4.0);
    let books = [student, with("lgd_sd", json!(0.1)), with("pd", json!(0.2)), bank()]
        .map(|model| (model, tail(0.7), "two-step"));
    for (model, payoff, kind) in
        books.into_iter().chain(["joshi-kainth", "chen-glasserman"].map(|kind| (names.clone(), swap.clone(), kind)))
    {
        assert!(
            matches!(try_price(&model, &payoff, &json!({ "kind": kind }), 64), Err(Error::NotApplicable(_))),
            "{model}"
        );
        let problem = job_of(&model, &payoff, kind).problem().unwrap();
        assert!(problem.capability::<LoanBook>().is_none() && problem.capability::<DefaultTimes>().is_none());
    }
}

#[test]
fn bad_fields_are_named_with_their_cause() {
    let indefinite = json!({"sectors": ["x", "y", "z"], "matrix": [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]});
    for (pointer, value, expected) in [
        ("/copula/dof", json!(0), "model.copula.dof: must be between 1"),
        ("/copula/kind", json!("clayton"), "model.copula.kind: unknown value"),
        ("/copula/kind", json!("gaussian"), "model.copula.dof: applies only"),
        (
            "/correlation",
            indefinite,
            "model.correlation.matrix: is not positive semidefinite: its smallest eigenvalue is -8.000e-1",
        ),
        ("/correlation/sectors/1", json!("X"), "model.correlation.sectors: has \"X\" twice"),
        ("/correlation", json!(0.2), "model.obligors[0].r_squared: needs a `correlation`"),
        ("/obligors/1/sector", json!("w"), "model.obligors[1].sector: \"w\" is not in the matrix"),
        ("/obligors/1/r_squared", json!(1.5), "model.obligors[1].r_squared: must be between 0 and 1"),
        ("/obligors/1/lgd_sd", json!(0.5), "model.obligors[1].lgd_sd: must be below √(lgd·(1 − lgd)), which is 0.4899"),
        ("/obligors/1/rating", json!("C"), "model.obligors[1].rating: \"C\" is not in `migration`"),
        ("/obligors/1/rating", json!("D"), "model.obligors[1].rating: \"D\" is default already"),
        ("/obligors/3/sector", json!("x"), "model.obligors[3].sector: must be the same as on \"3\""),
        ("/migration/matrix/1/1", json!(0.8), "model.migration.matrix[1]: the row of \"B\" adds up to 0.9500"),
        (
            "/migration/values",
            json!([1.1, 1, 0.5]),
            "model.migration.values: needs one for each rating but default (2)",
        ),
        ("/migration/values/0", json!(110), "model.migration.values[0]: is the value of 1 of exposure"),
    ] {
        let mut model = bank();
        *model.pointer_mut(pointer).unwrap() = value;
        let error = try_price(&model, &tail(1.0), &auto(), 64).unwrap_err().to_string();
        assert!(error.starts_with(expected), "{error}");
    }
    assert!(
        try_price(&bank(), &tranche(2.0, 2.0), &auto(), 64).unwrap_err().to_string().starts_with("payoff.detachment")
    );
    let rising = basket(json!([0.1, {"times": [1, 2], "values": [0.1, 0.04]}]), json!(0), Value::Null);
    let error = try_price(&rising, &json!({"kind": "nth-to-default", "n": 1, "maturity": 1}), &auto(), 64).unwrap_err();
    assert!(error.to_string().starts_with("model.hazard[1].values[1]: makes survival rise"), "{error}");
}
