//! Dates, tenors and day counts, and curves and surfaces in files.

use std::fs;

use serde_json::{Value, json};
use tiltmc::{Calendar, Code, DayCount, Job};

use crate::support::{black, lognormal};

fn dated(model: Value, payoff: Value) -> Job {
    Job::from_value(json!({"valuation_date": "2027-01-04", "model": model, "payoff": payoff})).unwrap()
}

fn call(maturity: Value) -> Value {
    json!({"kind": "vanilla", "strike": 100, "maturity": maturity})
}

#[track_caller]
fn refusal(job: &Job) -> String {
    job.problem().map(drop).unwrap_err().to_string()
}

/// The 30/360 cases follow the bond basis of the 2006 ISDA Definitions, §4.16(f).
#[test]
fn day_counts_follow_their_definitions() {
    let cases = [
        ("2024-01-15", "2025-01-15", DayCount::Act365, 366.0 / 365.0),
        ("2024-01-15", "2024-07-15", DayCount::Act360, 182.0 / 360.0),
        ("2024-01-15", "2023-12-31T16:30:00", DayCount::Act365, -15.0 / 365.0),
        ("2007-01-31", "2007-02-28", DayCount::Thirty360, 28.0 / 360.0),
        ("2007-02-28", "2007-03-31", DayCount::Thirty360, 33.0 / 360.0),
        ("2006-09-30", "2006-10-31", DayCount::Thirty360, 30.0 / 360.0),
        ("2024-01-31", "1M", DayCount::Act365, 29.0 / 365.0),
        ("2024-02-29", "1y", DayCount::Act365, 1.0),
        ("2024-01-15", "1Y 6M", DayCount::Thirty360, 1.5),
        ("2024-01-15", "2 weeks", DayCount::Act360, 14.0 / 360.0),
        ("2024-01-15", "-1M", DayCount::Act365, -31.0 / 365.0),
    ];
    for (today, text, day_count, years) in cases {
        assert_eq!(Calendar::new(today, day_count).unwrap().time(text).unwrap(), years, "{today} to {text}");
    }
    let undated = ["6M", "1.5Y", "10D"].map(|tenor| Calendar::default().time(tenor).unwrap());
    assert_eq!(undated, [0.5, 1.5, 10.0 / 365.0]);
}

#[test]
fn a_toml_date_is_a_time_in_any_kind() {
    let job = "valuation_date = 2027-01-04\nday_count = 'ACT/360'\n\
               model = { kind = 'black-scholes', spot = 100, volatility = 0.2, rate = 0 }\n\
               payoff = { kind = 'vanilla', strike = 100, maturity = 2027-07-05 }";
    let value = Job::parse(job).unwrap().price().unwrap().value;
    assert!((value - black(1.0, 100.0, 100.0, 0.2 * (182.0_f64 / 360.0).sqrt())).abs() < 1e-10);

    let rates =
        json!({"kind": "cir", "initial_rate": 0.03, "mean_reversion": 1, "long_run_rate": 0.03, "volatility": 0.1});
    let bond = dated(rates, json!({"kind": "zero-bond", "maturity": "2Y"})).payoff().unwrap();
    assert!(format!("{bond:?}").contains(&(731.0 / 365.0_f64).to_string()));

    let formula = json!({"kind": "formula", "formula": "S(t)", "constants": {"t": "2027-03-18"}, "maturity": "1Y"});
    assert_eq!(dated(lognormal(100.0, 0.2, 0.0), formula).problem().unwrap().schedule().dates, [0.2]);
}

#[test]
fn a_time_that_cannot_be_read_is_refused_by_name() {
    let model = || lognormal(100.0, 0.2, 0.0);
    let undated = Job::from_value(json!({"model": model(), "payoff": call("2027-07-05".into())})).unwrap();
    assert!(
        refusal(&undated).starts_with("payoff.maturity: is the date 2027-07-05, so the job needs a `valuation_date`")
    );
    for (maturity, cause) in [(json!("2027-02-30"), "calendar"), (json!("5/7/27"), "such as"), (json!(-1), "negative")]
    {
        let message = refusal(&dated(model(), call(maturity)));
        assert!(message.starts_with("payoff.maturity") && message.contains(cause), "{message}");
    }
    // Six million is not half a year.
    let strike = json!({"kind": "vanilla", "strike": "6M", "maturity": 1});
    assert!(refusal(&dated(model(), strike)).starts_with("payoff.strike: must be a finite number"));
    for (key, value) in [("valuation_date", "today"), ("day_count", "act/act")] {
        let mut job = dated(model(), call(1.into()));
        job.set(key, value).unwrap();
        assert!(refusal(&job).starts_with(key));
    }
}

#[test]
fn a_trade_that_has_paid_is_worth_nothing_and_says_so() {
    let lagged = json!({"kind": "digital", "strike": 1, "maturity": "2026-12-30", "payment": "2027-01-03"});
    for payoff in [call("2027-01-03".into()), lagged] {
        let estimate = dated(lognormal(150.0, 0.2, 0.0), payoff).price().unwrap();
        assert_eq!((estimate.value, estimate.std_error, estimate.trusted), (0.0, 0.0, true));
        assert_eq!(estimate.findings.iter().map(|finding| &finding.code).collect::<Vec<_>>(), [&Code::Expired]);
    }
    let today = dated(lognormal(150.0, 0.2, 0.0), call("2027-01-04".into())).price().unwrap();
    assert!((today.value - 50.0).abs() < 1e-12 && today.findings.is_empty());
}

/// The first of each pair of days is as far from today as the second, under 30/360.
#[test]
fn a_dividend_comes_after_the_day_before_it_though_both_have_one_time() {
    for (today, eve, day, days) in
        [("2027-01-04", "2027-03-31", "2027-04-01", 87.0), ("2027-01-30", "2027-03-30", "2027-03-31", 60.0)]
    {
        let value = |payoff: Value, dividend: &str| {
            let mut model = lognormal(100.0, 0.2, 0.0);
            model["cash_dividends"] = json!([{"time": dividend, "amount": 5}]);
            let job = json!({"valuation_date": today, "day_count": "30/360", "model": model, "payoff": payoff});
            Job::from_value(job).unwrap().price().unwrap().value
        };
        let plain = black(1.0, 100.0, 100.0, 0.2 * (days / 360.0_f64).sqrt());
        assert!((value(call(eve.into()), day) - plain).abs() < 1e-6);
        let lowered = black(1.0, 100.0, 105.0, 0.2 * (days / 360.0_f64).sqrt());
        for (maturity, dividend) in [(day, day), (day, eve), (eve, eve)] {
            assert!((value(call(maturity.into()), dividend) - lowered).abs() < 1e-3, "{maturity}, {dividend}");
        }
        let mean = json!({"kind": "vanilla", "strike": 0, "maturity": day, "average": {"times": [eve, day]}});
        assert!((value(mean, day) - 97.5).abs() < 1e-2);
    }
}

#[test]
fn a_date_that_is_mistyped_into_the_past_is_refused() {
    let note = |times: Value| {
        json!({"kind": "autocallable", "notional": 100, "initial": [100], "times": times, "call_level": 1, "coupon": 0.04,
               "coupon_level": 0.7, "protection_level": 0.6})
    };
    let with = |maturity: &str, field: &str, terms: Value| {
        let mut payoff = call(maturity.into());
        payoff[field] = terms;
        payoff
    };
    let dates = json!(["2027-07-05", "2026-01-04"]);
    for (payoff, field) in [
        (note(dates.clone()), "payoff.times[1]"),
        (note(json!([0.5, "2026-01-04"])), "payoff.times[1]"),
        (with("2026-01-04", "average", json!({"times": ["2027-07-05"]})), "payoff.maturity"),
        (
            with("2028-01-04", "exercise", json!({"times": ["2027-04-05", "2027-07-05", "2026-10-05"]})),
            "payoff.exercise.times[2]",
        ),
        (
            with(
                "2028-01-04",
                "barrier",
                json!({"knock": "out", "lower": 80, "times": ["2027-04-05", "2026-07-05", "2027-10-05"]}),
            ),
            "payoff.barrier.times[1]",
        ),
        (with("2028-01-04", "payment", "2026-01-06".into()), "payoff.payment"),
    ] {
        let message = refusal(&dated(lognormal(100.0, 0.2, 0.0), payoff));
        assert!(message.starts_with(field), "{message}");
    }
    let ended = dated(lognormal(100.0, 0.2, 0.0), note(json!(["2026-01-05", "2026-07-06"])));
    assert_eq!(ended.price().unwrap().findings[0].code, Code::Expired);
    // A count of 91 days in a cell with a date's format.
    assert!(refusal(&dated(lognormal(100.0, 0.2, 0.0), call("1900-03-31".into()))).contains("(days)"));
}

#[test]
fn a_time_that_misses_the_maturity_by_rounding_is_the_maturity() {
    let names = json!({"kind": "gaussian-copula", "hazard": [0.02, 0.03], "correlation": 0.3, "rate": 0.03});
    let jobs = |last: f64| {
        let option =
            |field: &str, terms: Value| json!({"kind": "vanilla", "strike": 100, "maturity": 0.3, field: terms});
        let payoffs = [
            option("average", json!({"times": [0.1, 0.2, last]})),
            option("barrier", json!({"knock": "out", "lower": 90, "times": [0.1, last]})),
            option("payment", last.into()),
            json!({"kind": "formula", "formula": "max(mean(S) - 100, 0)", "times": [0.1, last], "maturity": 0.3}),
        ];
        let swap = json!({"kind": "nth-to-default", "n": 1, "maturity": 0.3, "premium": {"times": [0.1, last]}});
        let jobs = payoffs
            .map(|payoff| dated(lognormal(100.0, 0.2, 0.0), payoff))
            .into_iter()
            .chain([dated(names.clone(), swap)]);
        jobs.map(|job| job.price().unwrap().value).collect::<Vec<_>>()
    };
    for last in [0.1 + 0.2, 0.3_f64.next_down()] {
        assert_eq!(jobs(last), jobs(0.3));
    }
}

/// A job whose model has `field` in a file with these `contents`, and the folder that holds it.
pub(crate) fn with_file(mut model: Value, field: &str, contents: &str, options: Value) -> (Job, tempfile::TempDir) {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("data.csv"), contents).unwrap();
    model[field] = options;
    model[field]["file"] = "data.csv".into();
    (dated(model, call(1.into())).with_directory(folder.path()), folder)
}

#[test]
fn a_curve_is_the_same_however_its_file_spells_it() {
    let files = [
        ("date,days,zero_rate\n2027-03-18,73,0.03\n2028-01-04,365,0.04\n", json!({})),
        ("Maturity;Zero (%)\n18.03.2027;3,0\n04.01.2028;4,0\n", json!({})),
        ("days\trate\n73\t3%\n200\t\n365\t4%\n", json!({})),
        ("tenor,dividend yield,rate_bp\n73D,0.01,300\n1Y,0.01,400\n", json!({})),
        (
            "when,USD,EUR\n18 Mar 2027,0.05,0.03\n4 Jan 2028,0.05,0.04\n",
            json!({"columns": {"time": "when", "value": "EUR"}}),
        ),
    ];
    for (contents, options) in files {
        let (job, _folder) = with_file(lognormal(100.0, 0.2, 0.0), "rate", contents, options);
        let market = job.model().unwrap().market().unwrap();
        let errors = [(0.2, 0.03_f64), (1.0, 0.04)].map(|(time, rate)| market.discount(time) - (-rate * time).exp());
        assert!(errors.iter().all(|error| error.abs() < 1e-15), "{contents}");
    }
}

#[test]
fn a_bad_curve_file_is_refused_with_its_row() {
    let files = [
        ("date,rate\n2028-01-04,0.04\n2027-03-18,0.03\n", "earlier than the row before"),
        ("date,rate\n2028-01-04,0.04\n2028-01-04,0.03\n", "repeats"),
        ("date,rate\n2026-01-04,0.04\n", "before the valuation date"),
        ("date,rate\n01/02/2028,0.04\n01/03/2028,0.04\n", "date_order"),
        ("date,EUR,USD\n2028-01-04,0.03,0.04\n", "columns = { value"),
    ];
    for (contents, cause) in files {
        let (job, _folder) = with_file(lognormal(100.0, 0.2, 0.0), "rate", contents, json!({}));
        let message = refusal(&job);
        assert!(message.starts_with("model.rate.file") && message.contains(cause), "{message}");
    }
}

#[test]
fn a_file_that_changes_is_read_again() {
    let (job, folder) = with_file(lognormal(100.0, 0.2, 0.0), "rate", "time,rate\n1,0.03\n", json!({}));
    let discount = || job.model().unwrap().market().unwrap().discount(1.0);
    assert_eq!(discount(), (-0.03_f64).exp());
    fs::write(folder.path().join("data.csv"), "time,rate\n1,0.04\n").unwrap();
    assert_eq!(discount(), (-0.04_f64).exp());
}

#[test]
fn a_surface_is_the_same_as_a_list_and_as_a_grid_either_way_round() {
    let files = [
        "expiry,strike,implied_vol\n2027-03-18,90,0.25\n2027-03-18,100,0.22\n2028-01-04,100,0.21\n2028-01-04,90,0.23\n2028-01-04,120,0.19\n",
        "quote date,Expiration,K,bid iv,IV (%)\n2027-01-04,73D,90,1,25\n2027-01-04,73D,100,1,22\n2027-01-04,1Y,90,1,23\n2027-01-04,1Y,100,1,21\n2027-01-04,1Y,120,1,19\n",
        "expiry,90,100,120\n2027-03-18,25%,22%,\n2028-01-04,23%,21%,19%\n",
        "strike,73D,1Y\n90,0.25,0.23\n100,0.22,0.21\n120,,0.19\n",
        ",90,100,120\n0.2,0.25,0.22,\n1,0.23,0.21,0.19\n",
    ];
    let wanted = [(0.2, 90.0, 0.25), (0.2, 100.0, 0.22), (1.0, 90.0, 0.23), (1.0, 100.0, 0.21), (1.0, 120.0, 0.19)];
    for contents in files {
        let (job, _folder) =
            with_file(json!({"kind": "local-vol", "spot": 100, "rate": 0}), "surface", contents, json!({}));
        let quotes = job.calibrate().unwrap_or_else(|error| panic!("{contents}{error}")).quotes;
        assert_eq!(quotes.iter().map(|quote| (quote.time, quote.strike, quote.quoted)).collect::<Vec<_>>(), wanted);
    }
}
