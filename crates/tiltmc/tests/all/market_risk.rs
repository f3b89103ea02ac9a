//! The risk of positions against closed forms, quadrature, and figures computed apart from this project.

use std::fmt::Write;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use is_math::Student;
use is_math::normal::{cdf, inverse_cdf, pdf};
use serde_json::{Value, json};
use tiltmc::engine::{Executor, Seconds};
use tiltmc::risk::Risk;
use tiltmc::{Code, Job, Result, Run, Stopped};

use crate::support::{black, lognormal};

const HORIZON: f64 = 0.04;
const RATE: f64 = 0.05;

fn option(quantity: f64, asset: usize, kind: &str, strike: f64, maturity: f64) -> Value {
    let payoff = json!({"kind": "vanilla", "type": kind, "strike": strike, "maturity": maturity});
    json!({"quantity": quantity, "assets": [asset], "payoff": payoff})
}

fn job(model: Value, positions: impl Into<Value>, levels: &[f64]) -> Job {
    let (scenarios, positions): (_, Value) = (json!({"horizon": HORIZON}), positions.into());
    Job::from_value(json!({"model": model, "positions": positions, "scenarios": scenarios, "risk": {"levels": levels}}))
        .unwrap()
}

fn with(mut job: Job, settings: Value) -> Job {
    settings.as_object().unwrap().iter().for_each(|(key, value)| job.set(key, value.clone()).unwrap());
    job
}

fn assets(spots: &[f64], volatilities: &[f64], correlation: f64) -> Value {
    json!({"kind": "black-scholes", "spot": spots, "volatility": volatilities, "rate": RATE, "correlation": correlation})
}

fn put(spot: f64, strike: f64, life: f64) -> f64 {
    (-RATE * life).exp() * black(-1.0, spot * (RATE * life).exp(), strike, 0.3 * life.sqrt())
}

/// Holds `risk` to a value at risk and a shortfall for each level, and its contributions to their sum.
#[track_caller]
fn assert_levels(risk: &Risk, truths: &[(f64, f64)]) {
    assert!(risk.trusted && risk.levels.len() == truths.len(), "{:?}", risk.warnings);
    for (k, (level, &(var, es))) in risk.levels.iter().zip(truths).enumerate() {
        let [low, high] = level.var_ci95;
        assert!((level.var - var).abs() <= high - low + 1e-6 * es.abs(), "{level:?}, not {var}");
        assert!((level.es - es).abs() < 4.0 * level.es_std_error + 1e-6 * es.abs(), "{level:?}, not {es}");
        assert!(level.es_std_error < 0.01 * es.abs(), "{level:?}");
        for parts in risk.breakdowns.iter().map(|breakdown| &breakdown.parts).chain([&risk.contributions]) {
            assert!((parts.iter().map(|part| part.es[k].value).sum::<f64>() / level.es - 1.0).abs() < 1e-9);
        }
    }
}

/// The value at risk and shortfall of a `loss` that rises with a standard normal, by the midpoint rule.
fn monotone(level: f64, loss: impl Fn(f64) -> f64) -> (f64, f64) {
    let (from, step) = (inverse_cdf(level), 2e-4);
    let term = |k: u32| from + step * (f64::from(k) + 0.5);
    (loss(from), (0..30_000).map(term).map(|x| step * pdf(x) * loss(x)).sum::<f64>() / (1.0 - level))
}

#[test]
fn every_scheme_finds_a_short_puts_risk_under_either_law() {
    let short = job(lognormal(100.0, 0.3, RATE), vec![option(-10.0, 1, "put", 95.0, 0.5)], &[0.975, 0.999]);
    for dof in [None, Some(5.0)] {
        let law = dof.and_then(Student::new);
        let fall = |x: f64| 0.06 * law.as_ref().map_or(x, |law| law.at_score(x) * 0.6_f64.sqrt());
        let loss = |x: f64| 10.0 * (put(100.0 * (-fall(x)).exp(), 95.0, 0.46) - put(100.0, 95.0, 0.5));
        for (strategy, target) in [("auto", 1e-3), ("delta-gamma", 1e-3), ("crude", 9e-3)] {
            let job = with(short.clone(), json!({"scenarios.dof": dof, "strategy.kind": strategy}));
            let risk = job.risk_with(&Run::rel_error(target)).unwrap();
            assert_levels(&risk, &[0.975, 0.999].map(|level| monotone(level, loss)));
            assert!((risk.book_value.unwrap() + 10.0 * put(100.0, 95.0, 0.5)).abs() < 1e-9);
            // The likeliest way to lose the value at risk is the only one.
            let spot = 100.0 * (1.0 + risk.scenarios[1].moves[0].spot);
            assert!((10.0 * (put(spot, 95.0, 0.46) - put(100.0, 95.0, 0.5)) / risk.levels[1].var - 1.0).abs() < 1e-3);
        }
    }
}

/// Short strangles, whose puts matter only far out. The references here and in the next two tests invert the loss's
/// transform given the common factors, and are good to six digits.
fn two_sided() -> Job {
    let strangle = |asset: usize, (puts, low): (f64, f64), (calls, high): (f64, f64)| {
        [option(-puts, asset, "put", low, 0.08), option(-calls, asset, "call", high, 0.08)]
    };
    let positions = [
        strangle(1, (60.0, 90.0), (12.0, 104.0)),
        strangle(2, (90.0, 42.5), (20.0, 53.0)),
        strangle(3, (20.0, 176.0), (4.0, 210.0)),
    ];
    job(assets(&[100.0, 50.0, 200.0], &[0.2, 0.3, 0.25], 0.8), positions.concat(), &[0.975, 0.999999])
}

#[test]
fn a_loss_on_both_sides_is_found_and_the_twist_says_if_it_is_not() {
    let risk = two_sided().risk().unwrap();
    assert_levels(&risk, &[(131.130929, 189.827323), (1004.94258, 1103.15137)]);
    assert!(risk.stopped == Stopped::Target && risk.paths < 100_000, "{}", risk.paths);
    assert!(
        risk.scenarios[0].moves.iter().all(|it| it.spot > 0.0)
            && risk.scenarios[1].moves.iter().all(|it| it.spot < 0.0)
    );
    // Today's delta and gamma know nothing of a digital six standard deviations away.
    let digital =
        json!({"quantity": -1e12, "payoff": {"kind": "digital", "type": "put", "strike": 70, "maturity": 0.041}});
    let hidden =
        job(lognormal(100.0, 0.3, RATE), vec![json!({"quantity": -1, "payoff": {"kind": "stock"}}), digital], &[0.99]);
    let twisted = with(hidden.clone(), json!({"strategy.kind": "delta-gamma"})).risk_with(&Run::paths(4096)).unwrap();
    assert!(twisted.findings.iter().any(|finding| finding.code == Code::RegionMissed), "{:?}", twisted.levels);
    let auto = hidden.risk().unwrap();
    assert!(auto.trusted && auto.levels[0].es > 1e3 + twisted.levels[0].es, "{:?}", auto.levels);
}

#[test]
fn volatility_shocks_under_students_t_match_their_reference() {
    let spread = |asset| [option(-10.0, asset, "put", 90.0, 0.5), option(3.0, asset, "call", 105.0, 0.25)];
    let job = job(assets(&[100.0; 5], &[0.25; 5], 0.36), (1..=5).flat_map(spread).collect::<Vec<_>>(), &[0.975, 0.999]);
    let job =
        with(job, json!({"scenarios.dof": 6, "scenarios.vol_of_vol": 0.8, "scenarios.spot_vol_correlation": -0.7}));
    let risk = job.risk_with(&Run::rel_error(2e-3)).unwrap();
    assert_levels(&risk, &[(171.349002, 239.816971), (413.378879, 533.69383)]);
    assert!(risk.scenarios[0].moves.iter().all(|it| it.spot < 0.0 && it.volatility > 0.0));
    for part in risk.breakdown("asset").unwrap().all() {
        assert!((part.es[0].value - 239.816971 / 5.0).abs() < 4.0 * part.es[0].std_error, "{part:?}");
    }
}

#[test]
fn barriers_near_their_levels_match_their_reference() {
    let terms = [
        (-10.0, "call", 100.0, json!({"knock": "out", "lower": 95}), 6.872),
        (30.0, "call", 90.0, json!({"knock": "out", "upper": 106}), 10.123),
        (-10.0, "put", 100.0, json!({"knock": "in", "lower": 88}), -4.53),
        (25.0, "put", 110.0, json!({"knock": "out", "lower": 97}), -8.639),
    ];
    let hedged = |(asset, kind): (usize, usize)| {
        let (quantity, kind, strike, barrier, shares) = terms[kind].clone();
        let mut position = option(quantity, asset, kind, strike, [0.1, 0.1, 0.1, 0.1, 0.25, 0.15][asset - 1]);
        position["payoff"]["barrier"] = barrier;
        [position, json!({"quantity": shares, "assets": [asset], "payoff": {"kind": "stock"}})]
    };
    let positions: Vec<Value> = (1..).zip([0, 0, 1, 1, 2, 3]).flat_map(hedged).collect();
    let job = job(assets(&[100.0; 6], &[0.3, 0.3, 0.25, 0.25, 0.3, 0.2], 0.4), positions, &[0.99, 0.999999]);
    assert_levels(&job.risk().unwrap(), &[(251.1336, 319.155159), (677.304675, 703.430083)]);
}

/// A long American put loses most where the spot rises, and the pricer values it there a horizon later.
#[test]
fn an_american_is_valued_again() {
    let payoff = |maturity: f64| json!({"kind": "vanilla", "type": "put", "strike": 110, "maturity": maturity, "exercise": "american"});
    let price = |spot: f64, maturity: f64| {
        let job = Job::from_value(json!({"model": lognormal(spot, 0.3, RATE), "payoff": payoff(maturity)}));
        job.unwrap().price().unwrap().value
    };
    let level =
        job(lognormal(100.0, 0.3, RATE), vec![json!({"payoff": payoff(0.5)})], &[0.99]).risk().unwrap().levels[0];
    let truth = price(100.0, 0.5) - price(100.0 * (0.06 * inverse_cdf(0.99)).exp(), 0.46);
    assert!((level.var - truth).abs() < level.var_ci95[1] - level.var_ci95[0] + 1e-3, "{level:?}, not {truth}");
}

#[test]
fn a_date_within_the_horizon_sees_the_scenario() {
    let model = || lognormal(100.0, 0.3, RATE);
    // A put that expires halfway pays on the scenario's spot, and the cash earns interest.
    let risk = job(model(), vec![option(-1.0, 1, "put", 98.0, 0.02)], &[0.99]).risk().unwrap();
    let paid = |x: f64| (98.0 - 100.0 * (-0.06 * x).exp()) * (0.02 * RATE).exp() - put(100.0, 98.0, 0.02);
    assert_levels(&risk, &[monotone(0.99, paid)]);
    assert!(risk.warnings[0].contains("within the horizon"), "{:?}", risk.warnings);
    // A forward on the mean of a fixing within the horizon and one after it, with a dividend and a node between.
    let mut model = model();
    model["cash_dividends"] = json!([{"time": 0.03, "amount": 2}]);
    model["rate"] = json!({"times": [0.01, 2], "values": [0, 0]});
    let forward = json!({"payoff": {"kind": "formula", "formula": "(S(0.01) + S(1))/2 - 90", "maturity": 1}});
    let risk = job(model, vec![forward], &[0.99]).risk_with(&Run::rel_error(3e-3)).unwrap();
    assert_levels(&risk, &[monotone(0.99, |x| 100.0 - 100.0 * (-0.06 * x).exp())]);
}

/// A spread that expires at the horizon loses its whole width on much of the market's moves.
#[test]
fn a_loss_that_levels_off_is_its_own_shortfall() {
    let spread = vec![option(-1.0, 1, "call", 100.0, HORIZON), option(1.0, 1, "call", 110.0, HORIZON)];
    let risk = job(lognormal(100.0, 0.3, RATE), spread, &[0.999999]).risk().unwrap();
    let most = 10.0 + risk.book_value.unwrap();
    assert!(
        risk.trusted
            && risk.stopped == Stopped::Target
            && (risk.levels[0].es - most).abs() < 4.0 * risk.levels[0].es_std_error,
        "{:?}",
        risk.levels
    );
}

/// An option that is held can lose its premium and no more, and the far tail is where a table or a proxy overshoots it.
#[test]
fn a_long_option_loses_no_more_than_its_premium() {
    let exchange = json!({"payoff": {"kind": "formula", "formula": "max(S1 - S2, 0)", "maturity": 0.05}});
    for (model, position) in [
        (lognormal(100.0, 0.3, RATE), option(1.0, 1, "put", 97.2, 0.02)),
        (assets(&[100.0, 100.0], &[0.3, 0.2], 0.0), exchange),
    ] {
        let risk = job(model, vec![position], &[0.999999]).risk().unwrap();
        let (level, premium) = (risk.levels[0], risk.book_value.unwrap());
        assert!(
            risk.trusted && (level.es - premium).abs() < 4.0 * level.es_std_error + 1e-9,
            "{level:?}, not {premium}"
        );
        assert!((level.es / premium - 1.0).abs() < 2e-4, "{level:?}, not {premium}");
    }
}

/// The script strikes a put at the price of a date within the horizon, which is the scenario's. So it is then worth a
/// multiple of that price.
#[test]
fn a_script_is_revalued_with_what_it_has_seen() {
    let script = json!({"kind": "script", "maturity": 0.5, "state": {"k": 0}, "schedules": {"start": {"times": [0.02]}},
        "script": "on start { k = S }\non maturity { pay max(k - S, 0) }"});
    let risk = job(lognormal(100.0, 0.3, RATE), vec![json!({"payoff": script})], &[0.99]).risk().unwrap();
    let loss = |x: f64| put(100.0, 100.0, 0.48) - put(100.0, 100.0, 0.46) * (-0.06 * x).exp();
    assert_levels(&risk, &[monotone(0.99, loss)]);
}

/// Tomorrow's coupon is paid below 101, and is worth more than the script's three shares can lose. So the worst 1% of
/// the losses lies just above 101.
#[test]
fn a_level_on_the_horizons_own_date_is_sharp() {
    let script = json!({"kind": "script", "maturity": 0.5, "schedules": {"coupon": {"times": [0.004]}},
        "script": "on coupon { if S < 101 { pay 50 } }\non maturity { pay 3*S }"});
    let job = with(
        job(lognormal(100.0, 0.3, 0.0), vec![json!({"payoff": script})], &[0.99]),
        json!({"scenarios.horizon": 0.004}),
    );
    let (risk, deviation) = (job.risk().unwrap(), 0.3 * 0.004_f64.sqrt());
    let from = cdf(1.01_f64.ln() / deviation);
    let loss = |share: f64| risk.book_value.unwrap() - 300.0 * (deviation * inverse_cdf(from + 0.01 * share)).exp();
    assert_levels(&risk, &[(loss(1.0), (loss(0.0) + 4.0 * loss(0.5) + loss(1.0)) / 6.0)]);
}

/// The quotes stay at their strikes, so a put at a quoted strike and expiry is worth Black's price at its quote.
/// The first expiry is within the horizon.
#[test]
fn a_surface_is_fitted_again_in_each_scenario() {
    let surface = json!({"times": [0.03, 0.5], "strikes": [90, 100, 110], "volatilities": [[0.34, 0.3, 0.27], [0.33, 0.3, 0.28]]});
    let model = json!({"kind": "local-vol", "spot": 100, "rate": RATE, "surface": surface});
    let job = job(model, vec![option(-1.0, 1, "put", 90.0, 0.5)], &[0.99]);
    let job = with(job, json!({"scenarios.volatility": 0.3}));
    let value = |x: f64, life: f64| {
        (-RATE * life).exp() * black(-1.0, 100.0 * (RATE * life - 0.06 * x).exp(), 90.0, 0.33 * life.sqrt())
    };
    let risk = job.risk_with(&Run::rel_error(2e-3)).unwrap();
    assert_levels(&risk, &[monotone(0.99, |x| value(x, 0.46) - value(0.0, 0.5))]);
}

/// Glasserman, Heidelberger and Shahabuddin's first book. Its reference inverts the loss's transform.
#[test]
fn auto_takes_the_twist_only_where_delta_and_gamma_bound_the_loss() {
    let short = |asset| [option(-10.0, asset, "call", 100.0, 0.5), option(-5.0, asset, "put", 100.0, 0.5)];
    let mut positions: Vec<Value> = (1..=10).flat_map(short).collect();
    let risk = |positions: &[Value]| job(assets(&[100.0; 10], &[0.3; 10], 0.0), positions, &[0.99]).risk().unwrap();
    let plain = risk(&positions);
    assert!(
        plain.plan.contains("delta-gamma")
            && (plain.levels[0].es - 240.670148).abs() < 4.0 * plain.levels[0].es_std_error,
        "{plain:?}"
    );
    let digital = json!({"kind": "digital", "type": "put", "strike": 80, "maturity": 0.041});
    positions.push(json!({"quantity": -1e3, "assets": [1], "payoff": digital}));
    assert!(!risk(&positions).plan.contains("delta-gamma"));
}

/// Margrabe's formula values the option to exchange at every node of a grid over the two moves.
#[test]
fn a_proxy_is_right_within_its_stated_bias() {
    let exchange =
        json!({"quantity": -1, "payoff": {"kind": "formula", "formula": "max(S1 - S2, 0)", "maturity": 0.25}});
    let risk = job(assets(&[100.0, 100.0], &[0.3, 0.2], 0.0), vec![exchange], &[0.99]).risk().unwrap();
    let value = |x: f64, y: f64, life: f64| {
        black(1.0, 100.0 * (0.06 * x).exp(), 100.0 * (0.04 * y).exp(), (0.13 * life).sqrt())
    };
    let (level, nodes) = (risk.levels[0], || (-350..350).map(|k| 0.02 * f64::from(k)));
    let excess = |x: f64, y: f64| pdf(x) * pdf(y) * (value(x, y, 0.21) - value(0.0, 0.0, 0.25) - level.var).max(0.0);
    let truth = level.var + 4e-4 * nodes().flat_map(|x| nodes().map(move |y| excess(x, y))).sum::<f64>() / 0.01;
    assert!(risk.trusted && (level.es - truth).abs() < 4.0 * level.es_std_error, "{level:?}, not {truth}");
    assert!(level.bias.unwrap().value.abs() < 1e-3 * truth && risk.breakdowns[0].parts[0].id == "1 + 2", "{level:?}");
}

#[test]
fn a_short_call_has_no_shortfall_under_students_t_unless_it_is_covered() {
    let heavy =
        |positions: Vec<Value>| with(job(lognormal(100.0, 0.3, RATE), positions, &[0.99]), json!({"scenarios.dof": 5}));
    let naked = heavy(vec![option(-1.0, 1, "call", 500.0, 0.5), option(-1.0, 1, "put", 100.0, 0.5)]).risk().unwrap();
    assert!(!naked.trusted && naked.levels[0].es == f64::INFINITY && naked.levels[0].var > 0.0);
    assert!(naked.warnings.iter().any(|warning| warning.contains("no finite shortfall")), "{:?}", naked.warnings);
    assert_eq!(serde_json::from_str::<Risk>(&serde_json::to_string(&naked).unwrap()).unwrap(), naked);
    let covered =
        heavy(vec![option(-1.0, 1, "call", 110.0, 0.5), json!({"payoff": {"kind": "stock"}})]).risk().unwrap();
    assert!(covered.trusted && covered.levels[0].es < 100.0, "{:?}", covered.warnings);
}

/// Two shares whose daily moves are ±1% and ±2%, alike on three days of four: a correlation of one half.
#[test]
fn a_trade_list_and_a_history_are_the_figures_that_they_hold() {
    let folder = tempfile::tempdir().unwrap();
    let (mut closes, mut logs) = (Vec::new(), [0.0_f64; 2]);
    for day in 0..=40 {
        closes.push(format!(
            "2026-{:02}-{:02},{},{}\n",
            1 + day / 28,
            1 + day % 28,
            50.0 * logs[1].exp(),
            100.0 * logs[0].exp()
        ));
        let side = if day % 2 == 0 { 1.0 } else { -1.0 };
        logs = [logs[0] + 0.01 * side, logs[1] + 0.02 * if day % 4 == 3 { -side } else { side }];
    }
    closes.reverse();
    std::fs::write(folder.path().join("closes.csv"), format!("Date,Bolt,Acme\n{}", closes.concat())).unwrap();
    let mut trades = "id,desk,underlying,type,strike,maturity,quantity\n".to_owned();
    for (id, desk, name, strike) in [("a", "north", "ACME", 95), ("b", "south", "BOLT", 45), ("c", "north", "BOLT", 50)]
    {
        writeln!(trades, "{id},{desk},{name},put,{strike},0.5,-10").unwrap();
    }
    std::fs::write(folder.path().join("trades.csv"), trades).unwrap();
    let positions = [(1, 95.0), (2, 45.0), (2, 50.0)].map(|(asset, strike)| option(-10.0, asset, "put", strike, 0.5));
    let inline = job(assets(&[100.0, 50.0], &[0.3, 0.3], 0.0), positions.to_vec(), &[0.99]);
    let files = json!({"model.names": ["ACME", "BOLT"], "positions": {"file": "trades.csv"}, "risk.by": ["desk"],
        "scenarios.history": {"file": "closes.csv"}, "payoff.kind": "vanilla"});
    let read = with(inline.clone(), files).with_directory(folder.path()).risk().unwrap();
    let volatilities = [0.01, 0.02].map(|daily| daily * 252_f64.sqrt());
    let given = with(inline, json!({"scenarios.volatility": volatilities, "scenarios.correlation": 0.5}));
    let truth = given.risk_with(&Run::rel_error(5e-5)).unwrap().levels[0];
    assert_levels(&read, &[(truth.var, truth.es)]);
    assert!(read.warnings.is_empty(), "{:?}", read.warnings);
    let ids = |by: &str| read.breakdown(by).unwrap().all().map(|part| part.id.as_str()).collect::<Vec<_>>();
    assert_eq!(
        (ids("desk"), ids("asset"), read.contributions[2].id.as_str()),
        (vec!["north", "south"], vec!["BOLT", "ACME"], "c")
    );
}

#[test]
fn bad_positions_and_scenarios_are_refused_by_name() {
    for (settings, field) in [
        (json!({"scenarios": null}), "scenarios"),
        (json!({"scenarios.horizon": -1}), "scenarios.horizon"),
        (json!({"scenarios.dof": 2}), "scenarios.dof"),
        (json!({"scenarios.volatility": [0.2]}), "scenarios.volatility"),
        (json!({"scenarios.correlation": -0.9}), "scenarios.correlation"),
        (json!({"scenarios.spot_vol_correlation": 2}), "scenarios.spot_vol_correlation"),
        (json!({"scenarios.history": {"file": "absent.csv"}}), "scenarios.history"),
        (json!({"positions": []}), "positions"),
        (json!({"positions": [option(1.0, 4, "put", 1.0, 1.0)]}), "positions[0].assets"),
        (json!({"positions": [option(1.0, 1, "pot", 1.0, 1.0)]}), "positions[0].payoff.type"),
        (json!({"risk.by": ["desk"]}), "risk.by"),
        (json!({"strategy": {"kind": "delta-gamma", "strata": 0}}), "strategy.strata"),
    ] {
        let job = with(two_sided(), settings);
        let errors = [job.risk().unwrap_err(), job.check().unwrap_err()].map(|error| error.to_string());
        assert!(errors.iter().all(|error| error.starts_with(field)), "{errors:?}");
    }
    let expiring = with(two_sided(), json!({"scenarios.horizon": 0.1})).check().unwrap();
    assert!(
        expiring.findings[0].to_string().contains("position 1, 2, 3 and 3 more: has a date within"),
        "{expiring:?}"
    );
}

#[test]
fn a_run_with_no_time_still_has_an_estimate() {
    let risk = with(two_sided(), json!({"run.max_seconds": 1e-9})).risk().unwrap();
    assert!(risk.paths > 0 && risk.stopped != Stopped::Target, "{risk:?}");
    assert!((risk.levels[0].es - 189.827323).abs() < 4.0 * risk.levels[0].es_std_error, "{:?}", risk.levels);
}

/// Has only what another machine would: the job and the texts. It answers the tasks backwards.
struct Elsewhere(Job, Arc<AtomicUsize>);

impl Executor for Elsewhere {
    fn slots(&self) -> usize {
        3
    }

    fn execute(&self, setup: &str, tasks: &[String]) -> Result<Vec<String>> {
        self.1.fetch_add(1, Ordering::Relaxed);
        let worker = self.0.risk_worker(None, setup)?;
        let mut replies = tasks.iter().rev().map(|task| worker.execute(task)).collect::<Result<Vec<_>>>()?;
        replies.reverse();
        Ok(replies)
    }
}

#[test]
fn a_cluster_and_threads_give_the_bits_of_one_thread() {
    let bank = Job::from_path(concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/examples/bank-book.toml")).unwrap();
    let twisted = with(two_sided(), json!({"strategy.kind": "delta-gamma", "scenarios.dof": 1e6}));
    for (job, paths) in [(two_sided(), 1 << 18), (twisted, 1 << 18), (bank, 1 << 15)] {
        let rounds = Arc::new(AtomicUsize::new(0));
        let runs = [
            Run::paths(paths).with_threads(1),
            Run::paths(paths).with_executor(Elsewhere(job.clone(), rounds.clone())),
        ];
        let [mut here, mut there] = runs.map(|run| job.risk_with(&run).unwrap());
        (here.seconds, there.seconds, here.valuation_seconds) =
            (Seconds::default(), Seconds::default(), there.valuation_seconds);
        assert!(here == there && rounds.load(Ordering::Relaxed) >= 2, "{:?}\n{:?}", here.levels, there.levels);
    }
}
