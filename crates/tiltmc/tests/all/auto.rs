//! `auto` on random contracts, against closed forms, one-factor quadrature and parities.

use is_math::normal::{ln_cdf, pdf};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};
use tiltmc::{Estimate, Job, Stopped};

use crate::support::{assert_agrees, black, lognormal, price};

const RATE: f64 = 0.03;

fn auto(model: &Value, payoff: &Value) -> Estimate {
    price(model, payoff, &json!({"kind": "auto"}), 1 << 14)
}

/// Holds a random case within five standard errors (t with 31 degrees passes that once in 50,000), and precise.
fn check(estimate: &Estimate, truth: f64, truth_error: f64) -> Result<(), TestCaseError> {
    let error = estimate.std_error.hypot(truth_error);
    prop_assert!((estimate.value - truth).abs() <= 5.0 * error, "against {truth:e}: {estimate:?}");
    prop_assert!(estimate.std_error < 0.03 * truth.abs(), "imprecise: {estimate:?}");
    Ok(())
}

/// Assets that share one factor, so that they are independent given it. A negative loading makes negative correlations.
#[derive(Clone, Debug)]
struct Assets(Vec<(f64, f64, f64)>);

impl Assets {
    fn model(&self) -> Value {
        let column = |pick: fn(&(f64, f64, f64)) -> f64| self.0.iter().map(pick).collect::<Vec<_>>();
        let loadings = column(|asset| asset.2);
        let row =
            |i: usize| (0..loadings.len()).map(|j| if i == j { 1.0 } else { loadings[i] * loadings[j] }).collect();
        let correlation: Vec<Vec<f64>> = (0..loadings.len()).map(row).collect();
        json!({"kind": "black-scholes", "spot": column(|asset| asset.0), "volatility": column(|asset| asset.1),
               "rate": RATE, "correlation": correlation})
    }

    /// P(every asset ends above `level`) for `sign` 1, or below it for −1; or else that of its complement.
    fn all_beyond(&self, sign: f64, level: f64, complement: bool) -> f64 {
        let given = |factor: f64| {
            let one = |&(spot, volatility, loading): &(f64, f64, f64)| {
                let distance = ((spot / level).ln() + RATE) / volatility - 0.5 * volatility + loading * factor;
                ln_cdf(sign * distance / (1.0 - loading * loading).sqrt())
            };
            let log: f64 = self.0.iter().map(one).sum();
            if complement { -log.exp_m1() } else { log.exp() }
        };
        (-56..=56).map(|k| 0.25 * f64::from(k)).map(|factor| 0.25 * pdf(factor) * given(factor)).sum()
    }

    /// A call (`sign` 1) or put (−1) that pays if any asset is in the money, or only if all are: the integral of that
    /// probability over the strikes beyond.
    fn rainbow(&self, sign: f64, strike: f64, any: bool) -> f64 {
        let at = |u: f64| {
            // The double-exponential map u → exp(u − exp(−u)) takes the trapezoid rule to the half line.
            let excess = 0.02 * (u - (-u).exp()).exp();
            let level = strike * (sign * excess).exp();
            level * excess * (1.0 + (-u).exp()) * self.all_beyond(if any { -sign } else { sign }, level, any)
        };
        (-RATE).exp() * (-35..=58).map(|k| 0.1 * at(0.1 * f64::from(k))).sum::<f64>()
    }

    /// The level that the first asset reaches `depth` standard deviations out.
    fn level(&self, depth: f64) -> f64 {
        self.0[0].0 * (depth * self.0[0].1).exp()
    }
}

/// One to ten assets; every third set is of equal ones, whose modes tie.
fn assets() -> impl Strategy<Value = Assets> {
    let asset = (80.0..120.0, 0.1..0.5, -0.8..0.8);
    (prop::collection::vec(asset, 1..=10), 0..3)
        .prop_map(|(list, kind)| Assets(if kind == 0 { vec![list[0]; list.len()] } else { list }))
}

fn name(sign: f64) -> &'static str {
    if sign > 0.0 { "call" } else { "put" }
}

fn signs() -> impl Strategy<Value = f64> {
    prop::sample::select(vec![1.0, -1.0])
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        max_shrink_iters: 0,
        failure_persistence: None,
        ..ProptestConfig::with_cases(std::env::var("PROPTEST_CASES").map_or(60, |cases| cases.parse().unwrap()))
    })]

    #[test]
    fn a_digital_on_any_asset(assets in assets(), depth in -4.0..8.0) {
        let strike = assets.level(depth);
        let estimate = auto(&assets.model(), &json!({"kind": "best-of-digital", "strike": strike, "maturity": 1}));
        let truth = (-RATE).exp() * assets.all_beyond(-1.0, strike, true);
        check(&estimate, truth, 1e-9 * truth)?;
    }

    #[test]
    fn an_option_on_any_asset(assets in assets(), sign in signs(), depth in -3.0..8.0) {
        let (strike, kind) = (assets.level(sign * depth), if sign > 0.0 { "best-of" } else { "worst-of" });
        let estimate = auto(&assets.model(), &json!({"kind": kind, "type": name(sign), "strike": strike, "maturity": 1}));
        let truth = assets.rainbow(sign, strike, true);
        check(&estimate, truth, 1e-6 * truth)?;
    }

    #[test]
    fn an_option_on_all_assets(assets in assets(), sign in signs(), depth in -3.0..1.5) {
        let (strike, kind) = (assets.level(sign * depth), if sign > 0.0 { "worst-of" } else { "best-of" });
        let truth = assets.rainbow(sign, strike, false);
        prop_assume!(truth > 1e-15);
        let estimate = auto(&assets.model(), &json!({"kind": kind, "type": name(sign), "strike": strike, "maturity": 1}));
        check(&estimate, truth, 1e-6 * truth)?;
    }

    #[test]
    fn a_geometric_asian(volatility in 0.05..0.9_f64, fixings in 1..40_u32, sign in signs(), depth in -8.0..8.0_f64) {
        let n = f64::from(fixings);
        let deviation = volatility * ((n + 1.0) * (2.0 * n + 1.0) / (6.0 * n * n)).sqrt();
        let median = 100.0 * ((RATE - 0.5 * volatility * volatility) * (n + 1.0) / (2.0 * n)).exp();
        let strike = median * (sign * depth * deviation).exp();
        let average = json!({"fixings": fixings, "mean": "geometric"});
        let payoff = json!({"kind": "vanilla", "type": name(sign), "strike": strike, "maturity": 1, "average": average});
        let truth = (-RATE).exp() * black(sign, median * (0.5 * deviation * deviation).exp(), strike, deviation);
        check(&auto(&lognormal(100.0, volatility, RATE), &payoff), truth, 1e-11 * truth)?;
    }

    #[test]
    fn a_basket_obeys_put_call_parity(
        assets in assets(),
        weights in prop::collection::vec(prop_oneof![3 => 0.1..1.0, 1 => -1.0..-0.1], 10),
        fixings in 1..20_u32,
        moneyness in 0.6..1.5_f64,
    ) {
        let weights = &weights[..assets.0.len()];
        let growth = (1..=fixings).map(|i| (RATE * f64::from(i) / f64::from(fixings)).exp()).sum::<f64>() / f64::from(fixings);
        let forward = growth * assets.0.iter().zip(weights).map(|(asset, weight)| asset.0 * weight).sum::<f64>();
        let strike = moneyness * forward;
        let [call, put] = [1.0, -1.0].map(|sign| {
            let payoff = json!({"kind": "basket", "weights": weights, "type": name(sign), "strike": strike,
                                "maturity": 1, "average": {"fixings": fixings}});
            auto(&assets.model(), &payoff)
        });
        let gap = call.value - put.value - (-RATE).exp() * (forward - strike);
        prop_assert!(gap.abs() < 5.0 * (call.std_error + put.std_error) + 1e-11, "{gap:e}: {call:?} {put:?}");
    }
}

/// The reference is an independent randomised quasi-Monte Carlo run with preintegration, to 4e-6; the best printed
/// ratio is 1,971 (Capriotti 2008, table V).
#[test]
fn it_beats_the_best_printed_ratio_on_the_asian_call_a_thousandfold() {
    let payoff = json!({"kind": "vanilla", "strike": 50, "maturity": 1, "average": {"fixings": 64}});
    let estimate = price(&lognormal(50.0, 0.3, 0.05), &payoff, &json!({}), 1 << 16);
    assert_agrees(&estimate, 4.02244, 6e-6);
    assert!(estimate.variance_ratio.unwrap() > 1971e3 && estimate.warnings.is_empty(), "{estimate:?}");
}

#[test]
fn a_value_that_needs_no_sampling_carries_its_numerical_error() {
    let estimate = auto(&lognormal(100.0, 0.1, 0.05), &json!({"kind": "vanilla", "strike": 2100, "maturity": 1}));
    assert_eq!((estimate.stopped, estimate.paths), (Stopped::Exact, 0));
    assert!((1e-14..1e-8).contains(&(estimate.std_error / estimate.value)));
    assert_agrees(&estimate, (-0.05_f64).exp() * black(1.0, 100.0 * 0.05_f64.exp(), 2100.0, 0.1), 1e-207);
}

#[test]
fn it_finds_paths_that_go_down_and_then_up() {
    // With two dates the first must be below the barrier and the second above the strike.
    let barrier = json!({"knock": "in", "lower": 70, "monitoring": 2});
    let estimate = auto(
        &lognormal(100.0, 0.2, 0.0),
        &json!({"kind": "vanilla", "strike": 130, "maturity": 1, "barrier": barrier}),
    );
    let deviation = 0.2 * 0.5_f64.sqrt();
    let edge = (0.7_f64.ln() + 0.01) / deviation;
    let at = |z: f64| pdf(z) * black(1.0, 100.0 * (deviation * z - 0.01).exp(), 130.0, deviation);
    let truth: f64 = (0..40_000).map(|k| 1e-4 * at(edge - 1e-4 * (f64::from(k) + 0.5))).sum();
    assert_agrees(&estimate, truth, 1e-6 * truth);
    assert!(estimate.std_error < 0.005 * truth, "{estimate:?}");
}

#[test]
fn a_loose_target_on_a_long_path_is_left_to_crude_sampling() {
    let payoff = json!({"kind": "vanilla", "strike": 50, "maturity": 1, "average": {"fixings": 500}});
    let job = json!({"model": lognormal(50.0, 0.3, 0.05), "payoff": payoff, "run": {"rel_error": 0.05}});
    let estimate = Job::from_value(job).unwrap().price().unwrap();
    assert!(
        estimate.plan.starts_with("crude") && estimate.paths + estimate.diagnostics.pilot_paths < 4000,
        "{estimate:?}"
    );
}

/// Far enough out, either of two equal assets carries a basket alone, so it is worth twice one of the routes.
#[test]
fn it_finds_both_routes_to_a_far_basket() {
    let model = json!({"kind": "black-scholes", "spot": [100, 100], "volatility": 0.2, "rate": 0.05, "correlation": 0});
    let formula = |text: &str| json!({"kind": "formula", "formula": text, "fixings": 16, "maturity": 1});
    for strike in [500, 1000] {
        let call = format!("max(0.5*mean(S1) + 0.5*mean(S2) - {strike}, 0)");
        let one_route = auto(&model, &formula(&format!("{call} * (mean(S1) > mean(S2))")));
        for text in [call.clone(), format!("{call} * (min(S1) > 0.000001)")] {
            assert_agrees(&auto(&model, &formula(&text)), 2.0 * one_route.value, 2.0 * one_route.std_error);
        }
    }
}
