//! Loan books whose risk lies in what a sample is slow to see. The references are by convolution given the factors,
//! and quadrature over those, computed apart from this project to eight digits.

use serde_json::{Value, json};
use tiltmc::risk::Risk;
use tiltmc::{Code, Job, Run, Stopped};

/// Obligors of a sector, an R², a count, an exposure, an LGD, and a PD or a rating.
type Obligors<'a> = &'a [(&'a str, f64, u32, f64, f64, Value)];

fn book(correlation: f64, obligors: Obligors) -> Value {
    let obligor = |(sector, r_squared, count, exposure, lgd, risk): &(&str, f64, u32, f64, f64, Value)| {
        let field = if risk.is_string() { "rating" } else { "pd" };
        json!({"sector": sector, "r_squared": r_squared, "count": count, "exposure": exposure, "lgd": lgd, field: risk})
    };
    let matrix = json!([[1, correlation, 0], [correlation, 1, 0], [0, 0, 1]]);
    json!({"kind": "credit-portfolio", "correlation": {"sectors": ["a", "b", "c"], "matrix": matrix},
        "obligors": obligors.iter().map(obligor).collect::<Value>()})
}

/// Twenty safe names that default together, beside a risky sector that sets the value at risk.
fn cluster(r_squared: f64) -> Value {
    let mut model = book(
        0.0,
        &[
            ("a", r_squared, 20, 4.0, 1.0, json!("A")),
            ("b", 0.5, 20, 4.0, 0.5, json!("C")),
            ("a", 0.9, 2, 4.0, 0.5, json!("C")),
        ],
    );
    let matrix = [[0.99689, 0.003, 0.0001, 1e-5], [0.0001, 0.9949, 0.003, 0.002], [0.0, 0.1, 0.8, 0.1]];
    model["migration"] = json!({"ratings": ["A", "B", "C", "D"], "values": [1, 1, 0.75], "matrix": matrix});
    model
}

fn measure(model: &Value, level: f64, strategy: &str, run: &Run) -> Risk {
    let job = json!({"model": model, "risk": {"levels": [level]}, "strategy": {"kind": strategy}});
    Job::from_value(job).unwrap().risk_with(run).unwrap()
}

#[track_caller]
fn assert_shortfall(model: &Value, level: f64, var: f64, es: f64) -> Risk {
    let risk = measure(model, level, "auto", &Run::rel_error(2e-3));
    let found = risk.levels[0];
    assert!(risk.trusted && risk.stopped == Stopped::Target && found.var == var, "{found:?} {:?}", risk.warnings);
    assert!((found.es - es).abs() < 4.0 * found.es_std_error, "{found:?}, not {es}");
    risk
}

#[test]
fn a_rare_cluster_far_beyond_the_value_at_risk_counts_in_the_shortfall() {
    assert_shortfall(&cluster(0.99), 0.9997, 20.0, 23.16035613);
    assert_shortfall(&cluster(0.6), 0.9997, 20.0, 20.62269884);
    let plain = [
        ("a", 0.8, 20, 4.0, 1.0, json!(1e-5)),
        ("b", 0.5, 20, 4.0, 0.5, json!(0.1)),
        ("a", 0.9, 2, 4.0, 0.5, json!(0.1)),
    ];
    assert_shortfall(&book(0.0, &plain), 0.9997, 40.0, 41.10662416);
}

/// The cluster is a hundred times as likely as the tail, and reaches it only with three defaults of other names.
#[test]
fn a_cluster_that_needs_other_defaults_too_is_found() {
    let obligors = [
        ("b", 0.0, 2, 1.0, 1.0, json!(0.1)),
        ("b", 0.0, 5, 5.0, 1.0, json!(0.1)),
        ("a", 0.97, 5, 2.0, 1.0, json!(1e-4)),
    ];
    assert_shortfall(&book(0.63, &obligors), 0.999999, 26.0, 26.2079798);
}

/// Only the cluster can lose 60. Its chance of default at the origin underflows, which is no route to a loss.
#[test]
fn the_tail_of_a_sharp_cluster_is_its_probability() {
    let job =
        json!({"model": cluster(0.99), "payoff": {"kind": "loss-tail", "threshold": 60}, "run": {"rel_error": 0.01}});
    let estimate = Job::from_value(job).unwrap().price().unwrap();
    assert!(estimate.trusted && (estimate.value - 7.9445561e-06).abs() < 4.0 * estimate.std_error, "{estimate:?}");
}

/// Alone, an obligor's shortfall is its expected loss over 1 − level.
#[test]
fn one_obligors_shortfall_has_an_error() {
    for (exposure, pd, level) in [(2.0, 0.002, 0.5), (1.0, 0.0005, 0.999), (1.0, 0.000999, 0.999)] {
        let (model, es) = (book(0.0, &[("a", 0.0, 1, exposure, 1.0, json!(pd))]), exposure * pd / (1.0 - level));
        for seed in 0..8 {
            let found = measure(&model, level, "auto", &Run::paths(4096).with_seed(seed)).levels[0];
            assert!((found.es - es).abs() < 4.0 * found.es_std_error, "{found:?}, not {es}");
        }
    }
}

/// With no value at risk, each contribution is an expected loss over 1 − level.
#[test]
fn a_rare_name_on_its_own_factor_has_its_contribution() {
    let model = book(0.0, &[("a", 0.67, 1, 2.0, 0.27, json!(2.3e-6)), ("b", 0.74, 1, 14.0, 1.0, json!(1.5e-4))]);
    let risk = assert_shortfall(&model, 0.9, 0.0, 0.02101242);
    for (part, truth) in risk.contributions.iter().map(|part| part.es[0]).zip([1.242e-5, 0.021]) {
        assert!((part.value - truth).abs() < 4.0 * part.std_error && part.std_error < 0.2 * truth, "{part:?}");
    }
}

#[test]
fn safe_obligors_have_contributions_with_honest_errors() {
    let safe = || json!(1e-7);
    let obligors = [
        ("b", 0.5, 12, 5.0, 1.0, safe()),
        ("c", 0.0, 20, 1.0, 1.0, json!(0.02)),
        ("a", 0.9, 5, 1.0, 1.0, safe()),
        ("a", 0.0, 20, 2.0, 1.0, safe()),
    ];
    let risk = assert_shortfall(&book(0.0, &obligors), 0.9997, 4.0, 4.141239316);
    for (part, truth) in risk.contributions.iter().zip([0.02, 4.1206081, 0.00021033724, 0.00042087015]) {
        assert!((part.es[0].value - truth).abs() < 4.0 * part.es[0].std_error, "{part:?}, not {truth}");
    }
    assert!(risk.contributions[0].es[0].value > 0.01, "{:?}", risk.contributions[0]);
}

#[test]
fn a_run_that_has_not_seen_a_known_expected_loss_says_so() {
    let model = book(0.0, &[("a", 0.2, 50, 1.0, 1.0, json!(0.05)), ("b", 0.9, 20, 1e6, 1.0, json!(1e-8))]);
    let crude = measure(&model, 0.99, "crude", &Run::paths(1 << 15));
    assert!(!crude.trusted && crude.findings[0].code == Code::RegionMissed, "{:?}", crude.warnings);
    // The cluster adds nearly all of its 0.2/0.01.
    let auto = measure(&model, 0.99, "auto", &Run::paths(1 << 15));
    assert!(auto.trusted && (auto.contributions[1].es[0].value - 20.0).abs() < 2.0, "{auto:?}");
}

/// Under a t copula the forced default draws its χ² too. With no value at risk, the shortfall is the mean's.
#[test]
fn forced_defaults_keep_the_mean_under_a_t_copula() {
    let mut model = book(0.5, &[("a", 0.6, 7, 3.0, 1.0, json!(1e-6)), ("b", 0.1, 1, 50.0, 0.5, json!(2e-7))]);
    (model["copula"], model["obligors"][1]["lgd_sd"]) = (json!({"kind": "t", "dof": 3}), json!(0.2));
    assert_shortfall(&model, 0.99, 0.0, (21e-6 + 5e-6) / 0.01);
}

/// Distinct obligors with ladders are drawn from their latent variables, and equal ones by their probabilities.
#[test]
fn a_book_of_many_small_borrowers_agrees_with_its_groups() {
    let mut grouped = cluster(0.3);
    let obligor = |count: usize, exposure: f64, rating: &str| json!({"sector": "a", "r_squared": 0.3, "count": count, "exposure": exposure, "rating": rating, "lgd": 0.5, "lgd_sd": 0.2});
    (grouped["copula"], grouped["obligors"]) =
        (json!({"kind": "t", "dof": 6}), json!([obligor(150, 1.0, "B"), obligor(50, 1.0, "C")]));
    let mut distinct = grouped.clone();
    distinct["obligors"] =
        (0..200).map(|k| obligor(1, 1.0 + 1e-9 * f64::from(k), if k < 150 { "B" } else { "C" })).collect();
    let [grouped, distinct] = [grouped, distinct].map(|model| measure(&model, 0.999, "auto", &Run::paths(1 << 15)));
    let (a, b) = (grouped.levels[0], distinct.levels[0]);
    assert!(
        (a.es - b.es).abs() < 4.0 * a.es_std_error.hypot(b.es_std_error) && b.es_std_error < 3e-3 * b.es,
        "{a:?} {b:?}"
    );
    let of_b: f64 = distinct.contributions[..150].iter().map(|part| part.es[0].value).sum();
    assert!((of_b - grouped.contributions[0].es[0].value).abs() < 6.0 * grouped.contributions[0].es[0].std_error);
    assert!((distinct.contributions.iter().map(|part| part.es[0].value).sum::<f64>() / b.es - 1.0).abs() < 1e-9);
}

#[test]
fn a_run_with_no_time_for_its_fit_still_has_an_estimate() {
    let mut run = Run::default();
    run.max_seconds = Some(1e-9);
    let risk = measure(&cluster(0.6), 0.9, "auto", &run);
    assert!(risk.stopped == Stopped::MaxSeconds && risk.paths > 0 && risk.levels[0].es.is_finite());
    assert!(risk.findings.iter().any(|finding| finding.code == Code::NotConverged), "{:?}", risk.warnings);
}

/// If the safe name has defaulted by the step, the other follows within minutes. The references integrate the law of
/// the second default by parts.
#[test]
fn a_basket_swap_holds_the_defaults_just_after_a_hazard_step() {
    for (before, truth) in [(0.0, 1.684508397e-7), (1e-9, 1.684621769e-7)] {
        let hazard = json!([{"times": [1, 3], "values": [before, 0.25]}, 1e-7]);
        let model =
            json!({"kind": "gaussian-copula", "hazard": hazard, "correlation": 0.95, "rate": 0.04, "recovery": 0.4});
        let job = json!({"model": model, "payoff": {"kind": "nth-to-default", "n": 2, "maturity": 3}});
        let estimate = Job::from_value(job).unwrap().price().unwrap();
        assert!(estimate.stopped == Stopped::Exact && (estimate.value / truth - 1.0).abs() < 2e-7, "{estimate:?}");
    }
}

/// The first default of independent names is exponential, so each period of the rate has a closed form.
#[test]
fn a_basket_swap_is_exact_across_the_nodes_of_its_rate() {
    let rate = json!({"times": [0.37, 2], "values": [0.021, 0.02]});
    let model = json!({"kind": "gaussian-copula", "hazard": [0.02, 0.03], "correlation": 0, "rate": rate});
    let job = json!({"model": model, "payoff": {"kind": "nth-to-default", "n": 1, "maturity": 2}});
    let estimate = Job::from_value(job).unwrap().price().unwrap();
    let period = |rate: f64, length: f64| -0.05 / (0.05 + rate) * (-(0.05 + rate) * length).exp_m1();
    let truth = period(0.021, 0.37) + (-0.071 * 0.37_f64).exp() * period((0.04 - 0.021 * 0.37) / 1.63, 1.63);
    assert!((estimate.value - truth).abs() < 0.1 * estimate.std_error, "{estimate:?}, not {truth}");
}

/// At the median nothing is lost, so each group contributes twice its expected loss. That of the safe group comes from
/// clusters of defaults, which crude paths seldom hold.
#[test]
fn a_contribution_allows_for_a_cluster_that_no_path_has_seen() {
    let model = book(0.0, &[("a", 0.9, 500, 4.0, 1.0, json!(1e-5)), ("b", 0.5, 20, 40.0, 0.5, json!(0.02))]);
    for seed in 0..8 {
        let risk = measure(&model, 0.5, "crude", &Run::paths(4096).with_seed(seed));
        for parts in [&risk.contributions, &risk.sectors] {
            let found = parts[0].es[0];
            assert!((found.value - 2.0 * 500.0 * 4e-5).abs() < 4.0 * found.std_error, "seed {seed}: {found:?}");
        }
    }
}

/// Three independent loans with uniform LGDs. A loss of 8 needs the first to default.
#[test]
fn a_few_loans_with_random_lgds_have_a_trusted_tail() {
    let loan = |exposure: f64, pd: f64| json!({"exposure": exposure, "pd": pd, "lgd": 0.5, "lgd_sd": 12_f64.sqrt().recip(), "loadings": [0]});
    let model = json!({"kind": "credit-portfolio", "obligors": [loan(10.0, 2e-5), loan(5.0, 0.1), loan(2.0, 7e-4)]});
    let job = Job::from_value(json!({"model": model, "payoff": {"kind": "loss-tail", "threshold": 8}})).unwrap();
    let (found, _) = job.price_with(&Run::rel_error(1e-3)).unwrap();
    // Given the others' loss y, which is below 8, the first reaches the threshold with the chance (2 + y)/10.
    let truth = 2e-5 * (2.0 + 0.1 * 2.5 + 7e-4 * 1.0) / 10.0;
    assert!(found.trusted && (found.value - truth).abs() < 4.0 * found.std_error, "{found:?}, not {truth}");
}

#[test]
fn the_mixture_finds_each_large_loan_that_can_pass_the_threshold_alone() {
    // The loans seldom default together, so the chance that any does is the sum of their own but for 1e-7.
    let model = json!({"kind": "credit-portfolio", "obligors": [
        {"pd": 7e-6, "exposure": 6, "loadings": [0.8, 0]},
        {"pd": 2e-6, "exposure": 3, "loadings": [0.4, 0]},
        {"pd": 8e-5, "exposure": 16, "loadings": [0.3, 0.95]}]});
    let (payoff, mixture) =
        (json!({"kind": "loss-tail", "threshold": 0.6}), json!({"kind": "auto", "method": "mixture"}));
    crate::support::assert_agrees_to(&crate::support::price(&model, &payoff, &mixture, 1 << 15), 8.9e-5, 1e-7, 0.01);
}
