//! Value at risk, shortfall and contributions against exact figures.

use serde_json::{Value, json};
use tiltmc::risk::Risk;
use tiltmc::{Cancel, Job, Run, Stopped};

use crate::credit::lumpy;

fn job(model: &Value, levels: &[f64]) -> Job {
    Job::from_value(json!({"model": model, "risk": {"levels": levels}})).unwrap()
}

fn independent(obligors: &[(&str, f64, f64)]) -> Value {
    let obligor =
        |&(sector, pd, exposure): &(&str, f64, f64)| json!({"sector": sector, "pd": pd, "exposure": exposure});
    json!({"kind": "credit-portfolio", "correlation": 0, "obligors": obligors.iter().map(obligor).collect::<Value>()})
}

fn assert_adds_up(risk: &Risk) {
    for (k, level) in risk.levels.iter().enumerate() {
        for parts in [&risk.contributions, &risk.sectors].into_iter().filter(|parts| !parts.is_empty()) {
            assert!((parts.iter().map(|part| part.es[k].value).sum::<f64>() - level.es).abs() <= 1e-9 * level.es);
        }
    }
}

/// The references are by convolution and quadrature, computed apart from this project.
#[test]
fn the_lumpy_book_matches_convolution() {
    let risk = job(&lumpy(&[1.0]), &[0.99, 0.999, 0.9999]).risk_with(&Run::paths(400_000)).unwrap();
    assert!((risk.expected_loss - 8.84).abs() < 1e-12);
    for (level, (var, es)) in risk.levels.iter().zip([(55.0, 77.8613), (106.0, 129.6692), (162.0, 190.0367)]) {
        assert_eq!(level.var, var);
        assert!((level.es - es).abs() < 4.0 * level.es_std_error && level.es_std_error < 0.003 * es, "{level:?}");
    }
    assert_adds_up(&risk);
    assert!(risk.warnings.is_empty());
    let point = risk.tail.iter().find(|point| point.loss > 130.0).unwrap();
    let mut tail = job(&lumpy(&[1.0]), &[0.99]);
    tail.set("payoff", json!({"kind": "loss-tail", "threshold": point.loss})).unwrap();
    assert!((point.probability - tail.price().unwrap().value).abs() < 4.0 * point.std_error);
}

#[test]
fn contributions_match_enumeration() {
    let model = independent(&[("a", 0.1, 1.0), ("A ", 0.02, 10.0), ("b", 1.0, 3.0), ("b", 0.0, 50.0)]);
    // The worst 1% is both defaults (0.2%) and then 0.8% of the large one alone.
    let truths = [0.2, 10.0, 3.0, 0.0];
    for strategy in ["auto", "crude"] {
        let mut job = job(&model, &[0.99]);
        job.set("strategy.kind", strategy).unwrap();
        let risk = job.risk_with(&Run::paths(1 << 16)).unwrap();
        assert_eq!((risk.levels[0].var, risk.sectors.len()), (13.0, 2));
        for (part, truth) in risk.contributions.iter().zip(truths) {
            assert!((part.es[0].value - truth).abs() <= 4.0 * part.es[0].std_error + 1e-9, "{strategy}: {part:?}");
        }
        assert_adds_up(&risk);
    }
}

#[test]
fn intervals_hold_the_truth_and_contribution_errors_are_not_understated() {
    let job = job(&lumpy(&[0.6, 0.8]), &[0.999]);
    let runs: Vec<Risk> = (0..40).map(|seed| job.risk_with(&Run::paths(2048).with_seed(seed)).unwrap()).collect();
    let count = |holds: fn(&tiltmc::risk::Level) -> bool| runs.iter().filter(|risk| holds(&risk.levels[0])).count();
    assert!(count(|level| (level.es - 129.6692).abs() < 2.04 * level.es_std_error) >= 33);
    assert!(count(|level| level.var_ci95[0] <= 106.0 && 106.0 <= level.var_ci95[1]) >= 33);
    for obligor in 0..3 {
        let figures = || runs.iter().map(|risk| risk.contributions[obligor].es[0]);
        let mean = figures().map(|figure| figure.value).sum::<f64>() / 40.0;
        let spread = (figures().map(|figure| (figure.value - mean).powi(2)).sum::<f64>() / 39.0).sqrt();
        let stated = figures().map(|figure| figure.std_error).sum::<f64>() / 40.0;
        assert!(spread < 1.35 * stated && stated < 4.0 * spread, "{spread} against {stated}");
    }
}

#[test]
fn rare_losses_beyond_the_level_count_in_the_shortfall() {
    let risk =
        job(&independent(&[("a", 1e-9, 1e6), ("a", 1e-7, 3.0)]), &[0.99]).risk_with(&Run::paths(1 << 14)).unwrap();
    let level = risk.levels[0];
    assert_eq!(level.var, 0.0);
    assert!(
        (level.es - risk.expected_loss / 0.01).abs() < 4.0 * level.es_std_error && level.es_std_error < 0.05 * level.es
    );
}

#[test]
fn a_certain_loss_has_no_error() {
    let risk = job(&independent(&[("a", 1.0, 3.0), ("a", 0.0, 5.0)]), &[0.99]).risk().unwrap();
    assert_eq!((risk.levels[0].var, risk.levels[0].es, risk.levels[0].es_std_error), (3.0, 3.0, 0.0));
    assert!(risk.warnings.is_empty() && risk.stopped == Stopped::Target);
}

/// Sectors and Basel's formula (CRE31.5: 0.192784 at a PD of 1%) against the loadings that they stand for.
#[test]
fn correlations_stand_for_their_loadings() {
    let shortfall = |correlation: Value, loadings: [Value; 2]| {
        let group = |(sector, loadings)| json!({"count": 200, "pd": 0.01, "exposure": 1, "sector": sector, "loadings": loadings});
        let obligors: Value = ["a", "b"].into_iter().zip(loadings).map(group).collect();
        let model = json!({"kind": "credit-portfolio", "correlation": correlation, "obligors": obligors});
        job(&model, &[0.999]).risk_with(&Run::paths(8192)).unwrap().levels[0]
    };
    let basel = 0.192784_f64.sqrt();
    for (correlation, loadings) in [
        (json!("Basel"), [json!([basel]), json!([basel])]),
        (json!({"within": 0.25, "between": 0.09}), [json!([0.3, 0.4, 0]), json!([0.3, 0, 0.4])]),
    ] {
        let (implied, given) = (shortfall(correlation, [Value::Null, Value::Null]), shortfall(Value::Null, loadings));
        assert!((implied.es - given.es).abs() < 4.0 * given.es_std_error.hypot(implied.es_std_error));
    }
}

#[test]
fn threads_do_not_change_the_bits() {
    let job = Job::from_path(concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/examples/loan-book.toml")).unwrap();
    let [one, five] = [1, 5].map(|threads| job.risk_with(&Run::rel_error(0.005).with_threads(threads)).unwrap());
    assert_eq!((&one.levels, &one.contributions, one.stopped), (&five.levels, &five.contributions, Stopped::Target));
    assert_adds_up(&one);
}

#[test]
fn an_interrupted_run_gives_the_figures_so_far() {
    let cancel = Cancel::default();
    let run = Run::rel_error(1e-9).with_cancel(cancel.clone()).with_progress(move |_| cancel.trigger());
    let risk = job(&lumpy(&[1.0]), &[0.999]).risk_with(&run).unwrap();
    assert!(risk.stopped == Stopped::Cancelled && risk.contributions.is_empty());
    assert!((risk.levels[0].es - 129.6692).abs() < 4.0 * risk.levels[0].es_std_error);
}

#[test]
fn bad_levels_are_refused() {
    for levels in [&[][..], &[99.9], &[1.0], &[0.01], &[0.99, 0.99]] {
        assert!(job(&lumpy(&[1.0]), levels).risk().unwrap_err().to_string().starts_with("risk.levels"));
    }
}
