//! Curves and dividends as they are published: each file is read right, or refused with a line that makes it so.

use serde_json::{Value, json};
use tiltmc::Job;

use crate::dates::with_file;
use crate::support::{black, lognormal};

/// The first line that `refusal` advises adding beside `file`, as fields.
#[track_caller]
pub(crate) fn advice(refusal: &str) -> Value {
    let (_, line) = refusal.split_once("add `").unwrap_or_else(|| panic!("no advice in {refusal}"));
    Job::parse(&format!("[model]\n{}", line.split('`').next().unwrap())).unwrap().to_value()["model"].take()
}

/// The job with `field` in a file, once `refusals` pieces of advice have been followed.
#[track_caller]
pub(crate) fn advised(
    model: &Value,
    field: &str,
    contents: &str,
    mut options: Value,
    refusals: usize,
) -> (Job, tempfile::TempDir) {
    for _ in 0..refusals {
        let (job, _folder) = with_file(model.clone(), field, contents, options.clone());
        let refusal = job.model().err().unwrap_or_else(|| panic!("{contents} is read with {options}")).to_string();
        options.as_object_mut().unwrap().extend(advice(&refusal).as_object().unwrap().clone());
    }
    let read = with_file(model.clone(), field, contents, options);
    read.0.model().unwrap_or_else(|error| panic!("{contents}{error}"));
    read
}

fn discount(job: &Job, time: f64) -> f64 {
    job.model().unwrap().market().unwrap().discount(time)
}

/// Zero rates of 3% at 73 days and 4% at a year.
#[test]
fn a_curve_is_read_as_its_header_says_or_refused_with_advice_that_works() {
    let files = [
        ("Maturity,Discount factor\n0,1\n0.2,0.9940179640539353\n1,0.9607894391523232\n", 0),
        ("Maturity,Price\n0.2,0.9940179640539353\n1,0.9607894391523232\n", 1),
        ("Maturity,Price\n0.2,99.40179640539353\n1,96.07894391523232\n", 2),
        ("maturity,value\n0.2,0.9940179640539353\n1,0.9607894391523232\n", 1),
        ("maturity,rate\n0.2,3\n1,4\n", 1),
        ("Tenor,Rate (%)\n73,3\n365,4\n", 1),
        (",rate\n0.2,0.03\n1,0.04\n", 0),
        ("tenor,USD\n73D,0.03\n1Y,0.04\n", 1),
        ("Date,Zero 73D,Zero 1Y\n01/05/2027,0.05,0.05\n01/04/2027,0.03,0.04\n", 0),
        (",tenor,rate\n0,73D,0.03\n1,6M,N/A\n2,1Y,0.04\nSource: a made-up bank\n", 0),
        ("Date,Zero rate\n46464,0.03\n46756,0.04\n", 0),
        ("date,tenor,zero\n2026-12-31,73D,0.05\n2026-12-31,1Y,0.05\n2027-01-04,73D,0.03\n2027-01-04,1Y,0.04\n", 0),
        ("ccy,tenor,zero\nEUR,73D,0.03\nEUR,1Y,0.04\nUSD,2Y,0.05\nUSD,3Y,0.05\n", 1),
        ("name,tenor,zero\nours,73D,0.03\nours,1Y,0.04\ntheirs,73D,0.05\ntheirs,1Y,0.05\n", 1),
        ("Date,Zero 1Y,Zero 73D\n2026-12-30,5,5\n2026-12-31,4,3\n", 2),
        ("tenor,\"Zero rate (annually compounded)\"\n73D,0.030454533953516855\n1Y,0.040810774192388224\n", 1),
    ];
    for (contents, refusals) in files {
        let (job, _folder) = advised(&lognormal(100.0, 0.2, 0.0), "rate", contents, json!({}), refusals);
        for (time, rate) in [(0.2, 0.03_f64), (1.0, 0.04)] {
            assert!((discount(&job, time) - (-rate * time).exp()).abs() < 1e-14, "{contents}");
        }
    }
}

/// The layout is the US Treasury's; the figures are made up.
#[test]
fn par_yields_of_one_day_reprice_their_bonds() {
    let file = "Date,\"1 Mo\",\"1.5 Month\",\"4 Mo\",\"6 Mo\",\"1 Yr\",\"2 Yr\",\"5 Yr\",\"10 Yr\",\"30 Yr\"\n\
                01/15/2027,9,9,9,9,9,9,9,9,9\n01/04/2027,4.4,4.35,,4.2,4.1,3.9,4.05,4.5,4.8\n12/31/2026,1,1,1,1,1,1,1,1,1\n";
    for frequency in [1, 2, 4] {
        let options = if frequency == 2 { json!({}) } else { json!({"frequency": frequency}) };
        let (job, _folder) = advised(&lognormal(100.0, 0.2, 0.0), "rate", file, options, 2);
        let (market, period) = (job.model().unwrap().market().unwrap(), 1.0 / f64::from(frequency));
        assert!((market.discount(1.0 / 12.0) * (1.0 + 0.044 / 12.0) - 1.0).abs() < 1e-14);
        for (years, coupon) in [(1, 0.041), (2, 0.039), (5, 0.0405), (10, 0.045), (30, 0.048)] {
            let annuity: f64 = (1..=years * frequency).map(|k| period * market.discount(f64::from(k) * period)).sum();
            assert!((coupon * annuity + market.discount(f64::from(years)) - 1.0).abs() < 1e-13, "{years}");
        }
    }
    let options = json!({"holds": "par", "unit": "percent", "where": {"date": "2026-12-31"}});
    let (job, _folder) = advised(&lognormal(100.0, 0.2, 0.0), "rate", file, options, 0);
    assert!((discount(&job, 10.0) * 1.005_f64.powi(20) - 1.0).abs() < 1e-13);
}

#[test]
fn every_publisher_of_treasury_yields_gives_the_same_curve() {
    let board = "Series Description,\"Yield at 1-year constant maturity\",\"Yield at 10-year constant maturity\"\n\
                 Unit:,Percent:_Per_Year,Percent:_Per_Year\nMultiplier:,1,1\nCurrency:,NA,NA\n\
                 Unique Identifier:,H15/H15/RIFLGFCY01_N.B,H15/H15/RIFLGFCY10_N.B\n\
                 Time Period,RIFLGFCY01_N.B,RIFLGFCY10_N.B\n2027-01-01,ND,ND\n2027-01-04,4.00,4.00\n";
    let st_louis = "observation_date,DGS1,DGS10\n2027-01-01,,\n2027-01-04,4.00,4.00\n";
    let feed = "Id,NEW_DATE,BC_1YEAR,BC_10YEAR,BC_10YEARDISPLAY\n1,2027-01-04T00:00:00,4.00,4.00,4.00\n";
    for file in [board, st_louis, feed] {
        let (job, _folder) = advised(&lognormal(100.0, 0.2, 0.0), "rate", file, json!({}), 2);
        assert!((discount(&job, 10.0) * 1.02_f64.powi(20) - 1.0).abs() < 1e-13, "{file}");
    }
}

#[test]
fn what_no_option_makes_right_is_refused() {
    let model = lognormal(100.0, 0.2, 0.0);
    for (field, contents, options, cause) in [
        ("rate", "tenor,forward rate\n1Y,0.03\n", json!({}), "give zero rates"),
        ("rate", "tenor,forward rate\n1Y,0.03\n", json!({"columns": {"value": "forward rate"}}), "give zero rates"),
        ("rate", "tenor,discount factor\n1Y,0.97\n", json!({"holds": "zero"}), "contradicts"),
        ("rate", "tenor,rate (%)\n1Y,3\n", json!({"unit": "bp"}), "another unit"),
        ("rate", "tenor,rate\n1Y,0.03\n", json!({"holds": "survival"}), "not one of `rate`"),
        ("rate", "tenor,rate\n1Y,0.03\n", json!({"strikes": "delta"}), "unknown field"),
        ("rate", ",rate\n0,0.03\n1,0.04\n", json!({}), "hold the times"),
        ("rate", "0.5,0.03\n1,0.04\n2,0.04\n", json!({}), "no header"),
        ("rate", "ccy,tenor,rate\nEUR,1Y,0.03\n", json!({"where": {"ccy": "USD"}}), "the rows have \"EUR\""),
        ("rate", "tenor,rate\n3M,0.02\n5Y,0.45\n", json!({}), "unit = \"percent\""),
        ("rate", "tenor,rate\n1,0.03\n3,0.03\n6,0.03\n12,0.03\n", json!({}), "time_unit = \"months\""),
        ("rate", "tenor,coupon rate\n1Y,0.03\n", json!({}), "holds = \"par\""),
        ("rate", "[]", json!({}), "empty"),
        ("dividend", "Date,Dividend\n2027-04-23,0.04\n2027-07-23,0.04\n", json!({}), "cash_dividends"),
        ("volatility", "tenor,vol\n1Y,22\n", json!({}), "unit = \"percent\""),
        ("dividend", "Date,Dividends\n2027-07-23,0.04\n", json!({}), "cash_dividends"),
        ("dividend", "Ex-date,Amount\n2027-07-23,0.04\n", json!({}), "cash_dividends"),
        ("cash_dividends", "Payment date,Amount\n2027-07-23,1\n", json!({}), "ex_date"),
        ("cash_dividends", "ticker,date,amount\nA,2027-07-23,1\nB,2027-08-23,1\n", json!({}), "where"),
    ] {
        let (job, _folder) = with_file(model.clone(), field, contents, options);
        let message = job.model().map(drop).unwrap_err().to_string();
        assert!(message.starts_with(&format!("model.{field}")) && message.contains(cause), "{message}");
    }
}

/// With one name, no discounting and no recovery, protection is worth the probability of default.
#[test]
fn a_hazard_curve_is_read_from_probabilities() {
    let read = |contents: &str, options: Value| {
        let (_, folder) = with_file(json!({}), "hazard", contents, json!({}));
        let mut hazard = options;
        hazard["file"] = "data.csv".into();
        let model = json!({"kind": "gaussian-copula", "hazard": [hazard], "correlation": 0, "rate": 0});
        let job = json!({"model": model, "payoff": {"kind": "nth-to-default", "n": 1, "maturity": 3}});
        Job::from_value(job).unwrap().with_directory(folder.path()).price().map(|estimate| estimate.value)
    };
    for (contents, options) in [
        ("Tenor,Survival probability\n1Y,0.99\n3Y,0.95\n", json!({})),
        ("Year,Cumulative default rate (%)\n1,1\n3,5\n", json!({})),
        ("Year,Default rate (%)\n1,1\n3,5\n", json!({"holds": "default-probability"})),
        (
            "Cumulative default rates (%)\n,Time horizon (years)\nRating,1,3,5\nA,0.1,0.4,1\nBB,1,5,9\n",
            json!({"holds": "default-probability", "unit": "percent", "where": {"Rating": "BB"}}),
        ),
    ] {
        assert!((read(contents, options).unwrap() - 0.05).abs() < 1e-9, "{contents}");
    }
    for (contents, cause) in [
        ("Tenor,CDS spread (bp)\n3Y,120\n", "not hazard rates"),
        ("Year,Default rate (%)\n3,5\n", "holds = \"default-probability\""),
        ("Year,PD\n1,0.02\n3,0.01\n", "survival would rise"),
    ] {
        let message = read(contents, json!({})).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

/// Protection on one name of hazard h is worth ∫ h·exp(−h·t)·D(t) dt, here with forward rates of 1% and then 9%.
#[test]
fn a_basket_swap_is_discounted_on_a_curve() {
    let rate = json!({"times": [1.3, 2.6], "values": [0.01, 0.05]});
    let model = json!({"kind": "gaussian-copula", "hazard": [0.1, 0.2], "correlation": 0, "rate": rate});
    let job = json!({"model": model, "payoff": {"kind": "nth-to-default", "n": 1, "maturity": 5}});
    let piece = |rate: f64, years: f64| 0.3 / (0.3 + rate) * -(-(0.3 + rate) * years).exp_m1();
    let truth = piece(0.01, 1.3) + (-0.31_f64 * 1.3).exp() * piece(0.09, 3.7);
    let estimate = Job::from_value(job).unwrap().price().unwrap();
    assert!(
        (estimate.value - truth).abs() < 4.0 * estimate.std_error + 1e-12 && estimate.trusted,
        "{truth}: {estimate:?}"
    );
}

/// A dividend of 2 on the day of expiry raises the strike by as much.
#[test]
fn cash_dividends_come_from_a_file() {
    for contents in [
        "Date,Dividends\n2026-07-23 00:00:00-04:00,1.9\n2028-01-04 00:00:00-05:00,2\n",
        "Ex/EFF Date,Type,Cash Amount,Record Date,Payment Date\n01/04/2028,Cash,$2.00,01/05/2028,01/20/2028\n07/23/2026,Cash,$1.90,N/A,N/A\n",
    ] {
        let (job, _folder) = with_file(lognormal(100.0, 0.2, 0.0), "cash_dividends", contents, json!({}));
        assert!((job.price().unwrap().value - black(1.0, 100.0, 102.0, 0.2)).abs() < 1e-3, "{contents}");
    }
}

#[test]
fn a_check_says_how_a_file_was_read() {
    let file = "Zero curve\ntenor,zero (%),source\n3M,3,a\n6M,-,a\n1Y,4,a\n";
    let (job, _folder) = with_file(lognormal(100.0, 0.2, 0.0), "rate", file, json!({}));
    let check = job.check().unwrap();
    let [file] = &check.files[..] else { panic!("{check:?}") };
    assert_eq!(
        (file.field.as_str(), file.count, file.unused.as_slice()),
        ("model.rate", 2, &["source".to_owned()][..])
    );
    assert_eq!(
        (file.columns[1].read_as.as_str(), file.last.as_str()),
        ("zero rates, in percent", "1Y (1.0000 years): 0.04")
    );
    assert_eq!((file.left_out[0].count, file.left_out[0].first_row), (1, 4));
    assert_eq!((check.dates[0].field.as_str(), check.dates[0].years), ("payoff.maturity", 1.0));
}
