//! Loss tails and basket default swaps under every strategy that applies.

use is_math::normal::{cdf, inverse_cdf};
use serde_json::{Value, json};
use tiltmc::asymptotics::credit::{large_loss_decay, rare_default_decay, tail_bound};
use tiltmc::{Error, Estimate, Fit, Job, Run, Stopped};

use crate::support::{assert_agrees, assert_agrees_to, lognormal, price, try_price};

fn kind(name: &str) -> Value {
    json!({ "kind": name })
}

fn book(obligors: Value) -> Value {
    json!({"kind": "credit-portfolio", "obligors": obligors})
}

fn tail(threshold: f64) -> Value {
    json!({"kind": "loss-tail", "threshold": threshold})
}

/// Many small names and four large ones, with loadings that `spread` lays over the factors.
pub(crate) fn lumpy(spread: &[f64]) -> Value {
    let group = |count: u32, pd: f64, exposure: f64, loading: f64| {
        let loadings: Vec<f64> = spread.iter().map(|share| share * loading).collect();
        json!({"count": count, "pd": pd, "exposure": exposure, "loadings": loadings})
    };
    book(json!([group(300, 0.002, 1.0, 0.5), group(100, 0.02, 4.0, 0.35), group(4, 0.001, 60.0, 0.45)]))
}

/// `count` obligors whose exposures, from 0.5 to 1.5, lie on no lattice.
fn uneven(count: usize, pd: f64, loadings: &[f64]) -> Vec<Value> {
    let exposure = |i: usize| 0.5 + (i as f64 + 2.5).sqrt().fract();
    (0..count).map(|i| json!({"pd": pd, "exposure": exposure(i), "loadings": loadings})).collect()
}

fn copula(hazards: &[f64], correlation: Value) -> Value {
    json!({"kind": "gaussian-copula", "hazard": hazards, "correlation": correlation, "rate": 0.1})
}

fn nth(n: usize) -> Value {
    json!({"kind": "nth-to-default", "n": n, "maturity": 2})
}

fn matrix(size: usize, entry: impl Fn(usize, usize) -> f64) -> Value {
    (0..size).map(|i| (0..size).map(|j| if i == j { 1.0 } else { entry(i, j) }).collect::<Value>()).collect()
}

#[track_caller]
fn assert_same(first: &Estimate, second: &Estimate) {
    assert_agrees(first, second.value, second.std_error);
}

/// The references are by convolution and quadrature, computed apart from this project.
#[test]
fn loss_tails_match_convolution() {
    let equal = |loading: f64| book(json!([{"count": 1000, "pd": 0.01, "exposure": 1, "loadings": [loading]}]));
    for (model, threshold, truth) in [
        (equal(0.0), 40.0, 4.688553566e-13),
        (equal(0.5), 900.0, 4.037041868e-12),
        (lumpy(&[1.0]), 150.0, 1.604789674e-4),
        (lumpy(&[-1.0]), 400.0, 4.413819575e-8),
        (lumpy(&[0.6, -0.8]), 150.0, 1.604789674e-4),
        (lumpy(&[0.5; 4]), 400.0, 4.413819575e-8),
    ] {
        let auto = price(&model, &tail(threshold), &kind("auto"), 1 << 14);
        assert_agrees(&auto, truth, 1e-9 * truth);
        assert!(auto.std_error < 0.02 * truth, "{auto:?}");
        assert_agrees(&price(&model, &tail(threshold), &kind("two-step"), 1 << 14), truth, 0.0);
    }
}

#[test]
fn general_strategies_work_on_the_plain_problems() {
    for (model, payoff) in [(lumpy(&[1.0]), tail(55.0)), (copula(&[0.03; 8], json!(0.3)), nth(3))] {
        let exact = price(&model, &payoff, &kind("auto"), 64);
        assert_eq!(exact.stopped, Stopped::Exact);
        for strategy in ["crude", "ghs", "newton", "lsis"] {
            assert_same(&price(&model, &payoff, &kind(strategy), 200_000), &exact);
        }
    }
}

#[test]
fn granular_books_agree_with_crude_sampling() {
    for loadings in [&[0.6][..], &[-0.6], &[0.5, 0.3]] {
        let model = book([uneven(60, 0.02, loadings), uneven(60, 0.05, loadings)].concat().into());
        let auto = price(&model, &tail(30.0), &kind("auto"), 1 << 13);
        assert!(auto.plan.contains("direction") && auto.std_error < 0.005 * auto.value, "{auto:?}");
        assert_same(&price(&model, &tail(30.0), &kind("crude"), 200_000), &auto);
        assert_same(&price(&model, &tail(30.0), &kind("two-step"), 30_000), &auto);
    }
}

#[test]
fn separate_routes_add_up() {
    // Given either sign of the factor, the other half of the book hardly ever defaults.
    let half = |loading: f64| uneven(80, 0.01, &[loading]);
    let one = price(&book(half(0.7).into()), &tail(55.0), &kind("auto"), 1 << 13);
    let both = book([half(0.7), half(-0.7)].concat().into());
    assert_agrees(&price(&both, &tail(55.0), &kind("auto"), 1 << 14), 2.0 * one.value, 2.0 * one.std_error);
    assert!(price(&both, &tail(55.0), &kind("two-step"), 1000).warnings[0].contains("other factors"));
}

#[test]
fn any_three_bad_sectors_are_found() {
    // Each of 12 independent sectors defaults as one, so the loss is binomial.
    let (sectors, pd) = (12, 0.002_f64);
    let sector = |k: usize| uneven(3, pd, &(0..sectors).map(|j| f64::from(j == k)).collect::<Vec<_>>());
    let model = book((0..sectors).flat_map(sector).collect());
    let size: f64 = sector(0).iter().map(|obligor| obligor["exposure"].as_f64().unwrap()).sum();
    let truth = 1.0 - (1.0 - pd).powi(12) - 12.0 * pd * (1.0 - pd).powi(11) - 66.0 * pd * pd * (1.0 - pd).powi(10);
    let auto = price(&model, &tail(2.9 * size), &kind("auto"), 1 << 16);
    assert_agrees_to(&auto, truth, 0.0, 0.1);
}

#[test]
fn a_giant_name_does_not_hide_the_small_ones() {
    let (small, pd) = (uneven(150, 0.01, &[0.3, 0.0]), 1e-6);
    let rest = price(&book(small.clone().into()), &tail(32.0), &kind("two-step"), 1 << 14);
    let giant = json!({"pd": pd, "exposure": 500, "loadings": [0, 0.3]});
    let auto = price(&book([small, vec![giant]].concat().into()), &tail(32.0), &kind("auto"), 1 << 14);
    assert_agrees(&auto, pd + (1.0 - pd) * rest.value, rest.std_error);
    assert!(auto.std_error < 0.03 * auto.value, "{auto:?}");
}

#[test]
fn certain_and_rounded_losses_are_exact() {
    let obligor = |pd: f64, exposure: f64| json!({"pd": pd, "exposure": exposure, "loadings": [0]});
    let model = book(json!([obligor(1.0, 0.1), obligor(0.0, 9.0), obligor(0.25, 0.7)]));
    // In floating point 0.1 + 0.7 is below 0.8.
    for (threshold, truth) in [(0.1, 1.0), (0.8, 0.25), (0.81, 0.0)] {
        assert!((price(&model, &tail(threshold), &kind("auto"), 64).value - truth).abs() < 1e-12);
        assert_agrees(&price(&model, &tail(threshold), &kind("two-step"), 4096), truth, 0.0);
    }
}

/// Pham (2010), theorem 6.1 and remark 6.2. The limits set in slowly, so the rates are slopes far out.
#[test]
fn two_step_decays_at_the_large_deviation_rates() {
    let log_tail = |n: f64, pd: f64, loading: f64, threshold: f64| {
        let model = book(json!([{"count": n, "pd": pd, "exposure": 1, "loadings": [loading]}]));
        let estimate = price(&model, &tail(threshold), &kind("two-step"), 4096);
        let bound = tail_bound(n as u64, pd, loading, threshold / n).unwrap();
        assert!(estimate.value.ln() < bound.log_bound && estimate.value.ln() > bound.log_bound - 6.0);
        assert!((estimate.diagnostics.details["factor_shift"] - bound.factor_shift).abs() < 0.02, "{estimate:?}");
        estimate.value.ln()
    };
    let [near, far] = [1e4, 1e6].map(|n| log_tail(n, 0.5, 0.6, n - n.sqrt()));
    let slope = (near - far) / 100_f64.ln();
    assert!((slope / large_loss_decay(0.6, 0.5).unwrap() - 1.0).abs() < 0.12, "{slope}");
    let [near, far] = [100.0_f64, 200.0].map(|n| log_tail(n, (-0.5 * n).exp(), 0.8, 0.5 * n));
    let slope = (near - far) / 100.0;
    assert!((slope / rare_default_decay(0.8, 0.5).unwrap() - 1.0).abs() < 0.05, "{slope}");
}

/// The baskets of Teng, Fuh and Chen (2016), figure 7; the references are by quadrature, computed apart from this project.
#[test]
fn the_papers_baskets_match_quadrature() {
    for (rho, n, truth) in [(0.0, 24, 1.682395001e-4), (0.3, 16, 0.249738056), (0.3, 56, 5.518721228e-4)] {
        for strategy in ["auto", "joshi-kainth", "chen-glasserman"] {
            let estimate = price(&copula(&[0.1; 64], json!(rho)), &nth(n), &kind(strategy), 8192);
            assert_agrees_to(&estimate, truth, 1e-9 * truth, if strategy == "joshi-kainth" { 0.1 } else { 0.05 });
        }
    }
}

#[test]
fn the_first_of_independent_defaults_has_a_closed_form() {
    let (hazards, recoveries, rate) = ([0.01, 0.05, 0.02], [0.2, 0.4, 0.9], 0.1);
    let mut model = copula(&hazards, json!(0));
    model["recovery"] = json!(recoveries);
    let payoff = json!({"kind": "nth-to-default", "n": 1, "maturity": 2, "premium": {"payments": 4}});
    // The first default is exponential at the total rate, and is each name's in proportion to its own.
    let (total, loss_rate) = (0.08, 0.8 * 0.01 + 0.6 * 0.05 + 0.1 * 0.02);
    let survives = |t: f64| (-(rate + total) * t).exp();
    let default_leg = loss_rate * (1.0 - survives(2.0)) / (rate + total);
    let accrual = total * (1.0 - survives(0.5) * (1.0 + 0.5 * (rate + total))) / (rate + total).powi(2);
    let premium_leg: f64 = (0..4).map(|k| survives(0.5 * f64::from(k)) * (0.5 * survives(0.5) + accrual)).sum();
    for strategy in ["auto", "crude", "joshi-kainth", "chen-glasserman"] {
        let estimate = price(&model, &payoff, &kind(strategy), 50_000);
        assert_agrees(&estimate, default_leg, 0.0);
        assert_eq!(estimate.extras.len(), 2);
        for (name, truth) in [("premium_leg", premium_leg), ("fair_spread", default_leg / premium_leg)] {
            let figure = estimate.extras[name];
            assert!(
                (figure.value - truth).abs() < 4.0 * figure.std_error,
                "{strategy} {name}: {figure:?}, not {truth}"
            );
        }
    }
}

#[test]
fn any_correlation_matrix_agrees_with_crude_sampling() {
    let hazards = [0.02, 0.05, 0.1, 0.0, 0.08, 0.15];
    let loadings = [0.7, -0.2, 0.5, 0.6, 0.9, 0.3];
    for correlation in [
        json!(-0.15),
        json!(1),
        matrix(6, |i, j| loadings[i] * loadings[j]),
        matrix(6, |i, j| if i / 3 == j / 3 { 0.6 } else { 0.2 }),
        matrix(6, |i, j| 0.7_f64.powi(i.abs_diff(j) as i32)),
        matrix(6, |i, j| (0.5 * (i as f64 - j as f64)).cos()),
    ] {
        let mut model = copula(&hazards, correlation);
        model["recovery"] = json!([0.1, 0.2, 0.3, 0.4, 0.5, 0.6]);
        let crude = price(&model, &nth(2), &kind("crude"), 200_000);
        for strategy in ["auto", "joshi-kainth", "chen-glasserman"] {
            assert_same(&price(&model, &nth(2), &kind(strategy), 1 << 15), &crude);
        }
    }
}

#[test]
fn one_obligor_defaults_with_its_probability() {
    for pd in [0.3, cdf(-7.0)] {
        let model = book(json!([{"pd": pd, "exposure": 2, "lgd": 0.5, "loadings": [0.6]}]));
        let estimate = price(&model, &tail(1.0), &kind("auto"), 64);
        assert!((inverse_cdf(estimate.value) - inverse_cdf(pd)).abs() < 1e-9);
    }
}

#[test]
fn saved_fits_and_any_number_of_threads_give_the_same_bits() {
    let granular = book(uneven(80, 0.02, &[0.6]).into());
    let sectors = copula(&[0.05; 4], matrix(4, |i, j| if i / 2 == j / 2 { 0.6 } else { 0.2 }));
    let routes = book([uneven(40, 0.01, &[0.7, 0.0]), uneven(40, 0.01, &[0.0, 0.7])].concat().into());
    for (model, payoff, strategy) in [
        (lumpy(&[1.0]), tail(150.0), "auto"),
        (lumpy(&[0.6, 0.8]), tail(150.0), "auto"),
        (lumpy(&[0.6, 0.8]), tail(150.0), "two-step"),
        (granular, tail(30.0), "auto"),
        (routes, tail(30.0), "auto"),
        (sectors.clone(), nth(3), "auto"),
        (sectors, nth(3), "joshi-kainth"),
    ] {
        let job = Job::from_value(json!({"model": model, "payoff": payoff, "strategy": kind(strategy)})).unwrap();
        let (first, fit) = job.price_with(&Run::paths(8192).with_threads(1)).unwrap();
        let loaded = Fit::from_json(&fit.to_json().unwrap()).unwrap();
        let again =
            tiltmc::engine::sample(&job.problem().unwrap(), &loaded, &Run::paths(8192).with_threads(3)).unwrap();
        assert_eq!((first.value, first.std_error), (again.value, again.std_error), "{}", first.plan);
    }
}

#[test]
fn bad_credit_jobs_name_their_field() {
    let obligor = |fields: Value| book(json!([fields]));
    for (model, payoff, field) in [
        (obligor(json!({"pd": 0.01, "exposure": 1, "loadings": [0.8, 0.8]})), tail(1.0), "model.obligors[0].loadings"),
        (obligor(json!({"pd": 2, "exposure": 1, "loadings": [0]})), tail(1.0), "model.obligors[0].pd"),
        (obligor(json!({"pd": 0.1, "exposure": 1})), tail(1.0), "model.obligors[0].loadings"),
        (book(json!([])), tail(1.0), "model.obligors"),
        (copula(&[0.1; 2], json!(0)), nth(3), "payoff.n"),
        (copula(&[0.1; 3], json!(-0.9)), nth(1), "model.correlation"),
        (copula(&[0.1; 2], json!(0)), tail(1.0), "payoff.kind"),
    ] {
        let error = try_price(&model, &payoff, &kind("auto"), 64).unwrap_err().to_string();
        assert!(error.starts_with(&format!("{field}: ")), "{error}");
    }
    let call = json!({"kind": "vanilla", "strike": 50, "maturity": 1});
    for strategy in ["two-step", "joshi-kainth", "chen-glasserman"] {
        assert!(matches!(
            try_price(&lognormal(50.0, 0.3, 0.0), &call, &kind(strategy), 64),
            Err(Error::NotApplicable(_))
        ));
    }
}

#[test]
fn sampling_can_be_asked_for_where_a_recursion_would_do() {
    for (model, payoff) in [(lumpy(&[1.0]), tail(150.0)), (copula(&[0.03; 8], json!(0.3)), nth(3))] {
        let [exact, sampled] =
            [kind("auto"), json!({"method": "sampling"})].map(|to| price(&model, &payoff, &to, 8192));
        assert_eq!((exact.method.as_deref(), exact.paths), (Some("credit-recursion"), 0));
        assert_eq!((sampled.method.as_deref(), sampled.paths), (Some("credit"), 8192));
        assert_same(&sampled, &exact);
    }
}

/// Each was saved by release 0.1.0, and is held to a fresh fit.
#[test]
fn saved_credit_samplers_of_format_1_still_run() {
    let fixture = |name: String| format!("{}/tests/fixtures/format-1/credit/{name}", env!("CARGO_MANIFEST_DIR"));
    for name in ["exact", "recursive", "two-step", "crossing", "tilted", "conditioned", "sequential"] {
        let mut job = Job::from_path(fixture(format!("{name}-job.json"))).unwrap();
        let fit = tiltmc::load_fit(fixture(format!("{name}-sampler.json"))).unwrap();
        let saved = tiltmc::engine::sample(&job.problem().unwrap(), &fit, &Run::paths(1 << 14)).unwrap();
        job.set("strategy", json!({"kind": "auto", "method": "sampling"})).unwrap();
        assert_same(&job.price_with(&Run::paths(1 << 14).with_seed(7)).unwrap().0, &saved);
        assert!(saved.std_error < 0.05 * saved.value, "{name}: {saved:?}");
    }
}
