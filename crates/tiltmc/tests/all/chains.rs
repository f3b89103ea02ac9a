//! Option chains and grids in the layouts of exchanges and vendors. The quotes are Black's prices on a known smile.

use serde_json::{Value, json};
use tiltmc::{Code, Job};

use crate::dates::with_file;
use crate::market_files::advised;
use crate::support::black;

const STRIKES: [f64; 5] = [80.0, 90.0, 100.0, 110.0, 120.0];
const RATE: f64 = 0.03;

fn model() -> Value {
    json!({"kind": "local-vol", "spot": 100, "rate": RATE})
}

fn smile(strike: f64) -> f64 {
    0.22 - 0.15 * (strike / 100.0).ln() + 0.1 * (strike / 100.0).ln().powi(2)
}

/// The bid and the ask of an option that expires in a year.
fn market(sign: f64, strike: f64) -> String {
    let price = (-RATE).exp() * black(sign, 100.0 * RATE.exp(), strike, smile(strike));
    format!("{},{}", 0.99 * price, 1.01 * price)
}

/// `header`, then `row` for each strike with the terms that it names in braces.
fn chain(header: &str, row: &str) -> String {
    let line = |strike: f64| {
        let terms = [
            ("{K}", strike.to_string()),
            ("{OCC}", format!("{:08}", 1000.0 * strike)),
            ("{call}", market(1.0, strike)),
            ("{put}", market(-1.0, strike)),
            ("{vol}", smile(strike).to_string()),
            ("{pct}", (100.0 * smile(strike)).to_string()),
            ("{callvol}", (smile(strike) + if strike <= 100.0 { 0.05 } else { 0.0 }).to_string()),
            ("{putvol}", (smile(strike) + if strike > 100.0 { 0.05 } else { 0.0 }).to_string()),
        ];
        terms.iter().fold(format!("{row}\n"), |row, (name, text)| row.replace(name, text))
    };
    format!("{header}\n{}", STRIKES.map(line).concat())
}

#[track_caller]
fn assert_has_the_smile(job: &Job, contents: &str) {
    let quotes = job.calibrate().unwrap().quotes;
    assert_eq!(quotes.len(), STRIKES.len(), "{contents}");
    for (quote, strike) in quotes.iter().zip(STRIKES) {
        let errors = [quote.time - 1.0, quote.strike - strike, quote.quoted - smile(strike)];
        assert!(
            errors.iter().all(|error| error.abs() < 1e-9) && quote.error.unwrap().abs() < 0.02,
            "{contents}{quote:?}"
        );
    }
}

#[test]
fn every_layout_gives_the_same_smile() {
    let cboe = chain(
        "\nAn index,Last: 100,Change:  0.4\n\"Date: January 4 2027, 4:15 PM EST\",Bid: 99.9,Ask: 100.1\n\
         Expiration Date,Calls,Last Sale,Bid,Ask,Vol,IV,Delta,Open Int,Strike,Puts,Last Sale,Bid,Ask,Vol,IV,Delta,Open Int",
        "Tue Jan 04 2028,SPXW280104C{OCC},0,{call},7,{callvol},0.5,9,{K},SPX280104P{OCC},0,{put},7,{putvol},-0.5,9",
    );
    let older_cboe = chain(
        "SPX (An index),100.00,+0.4,\nJan 04 2027 @ 16:15 ET,\n\
         Calls,Last Sale,Bid,Ask,Vol,Open Int,Puts,Last Sale,Bid,Ask,Vol,Open Int,",
        "28 Jan {K}.00 (SPX2804A{K}-E),0,{call},7,9,28 Jan {K}.00 (SPX2804M{K}-E),0,{put},7,9,",
    );
    let flattened = chain(
        "strikePrice,expiryDate,CE.strikePrice,CE.expiryDate,CE.impliedVolatility,PE.strikePrice,PE.impliedVolatility",
        "{K},04-Jan-2028,{K},04-Jan-2028,{pct},{K},{pct}",
    );
    let india = chain(
        "CALLS,,PUTS\n,OI,CHNG IN OI,IV,LTP,BID QTY,BID,ASK,ASK QTY,STRIKE,BID QTY,BID,ASK,ASK QTY,LTP,IV,CHNG IN OI,OI,",
        ",\"1,200\",-,{pct},-,65,{call},65,{K},65,{put},65,-,{pct},-,\"17,189\",",
    );
    let yahoo = chain(
        ",contractSymbol,lastTradeDate,strike,lastPrice,bid,ask,impliedVolatility,inTheMoney,currency",
        "0,QRS280104C{OCC},2027-01-04 15:00:00+00:00,{K},1,{call},{callvol},True,USD\n\
         1,QRS280104P{OCC},2026-11-02 15:00:00+00:00,{K},1,{put},{putvol},True,USD",
    );
    let deribit = chain(
        "underlying_index,underlying_price,mark_iv,ask_price,bid_price,instrument_name,creation_timestamp",
        "SYN.BTC-4JAN28,103,{pct},0.0101,0.01,BTC-4JAN28-{K}-C,1799049600000\nBTC-4JAN28,103,100,,,BTC-4JAN28-{K}5-C,1799049600000",
    );
    let prefixed = chain(
        "[QUOTE_DATE], [EXPIRE_DATE], [EXPIRE_UNIX], [DTE], [C_DELTA], [C_BID], [C_ASK], [STRIKE], [P_BID], [P_ASK], [P_DELTA], [STRIKE_DISTANCE]",
        "2027-01-04,2028-01-04,1830632400,365.04,0.5,{call},{K},{put},-0.5,1\n2026-12-31,2028-01-04,1830632400,369,0.5,1,2,{K},1,2,-0.5,1",
    );
    let files = [
        (cboe.clone(), json!({}), 0),
        (cboe, json!({"quotes": "price"}), 0),
        (older_cboe, json!({}), 0),
        (flattened, json!({}), 1),
        (india.clone(), json!({"expiry": "2028-01-04"}), 1),
        (india, json!({"expiry": "1Y", "quotes": "price"}), 0),
        (yahoo.clone(), json!({}), 0),
        (yahoo, json!({"quotes": "price"}), 0),
        (deribit, json!({}), 1),
        (prefixed, json!({}), 0),
        (chain("expiration,strike,type,bid,ask", "2028-01-04 08:00:00+00:00,{K},put,{put}"), json!({}), 0),
        (chain("days,strike,bid,ask", "365,{K},{call}"), json!({}), 1),
        (chain("expiry,strike,Put Bid,Put Ask,Call Bid,Call Ask", "46756,{K},{put},{call}"), json!({}), 0),
        (chain("Expiry,StrikeType,StrikePillar,Strike,Vol", "1Y,Percent,1,{K},{vol}"), json!({}), 0),
        (chain("expiry,strike,bid_iv,ask_iv", "1Y,{K},{vol},{vol}"), json!({}), 0),
        (chain("ticker,expiry,strike,iv", "AAA,1Y,{K},{vol}\nBBB,6M,{K},0.4"), json!({}), 1),
        (chain("stock,expiry,strike,iv", "AAA,1Y,{K},{vol}\nBBB,1Y,{K},0.4"), json!({}), 1),
        (chain("symbol,iv", "AAA280104C{OCC},{vol}\nBBB280104C{OCC},0.4"), json!({}), 1),
        (chain("date,days,strike,iv", "2027-01-04,365,{K},{vol}\n2027-01-04,73,{K},0"), json!({}), 0),
        (chain("date,days,strike,iv", "2027-01-04,365,{K},{vol}"), json!({}), 0),
        (chain("name,expiry,strike,iv", "Acme,1Y,{K},{vol}\nBolt,6M,{K},0.4"), json!({}), 1),
        (chain("expiry,strike,bid,ask,iv", "1Y,{K},0,0,{vol}"), json!({}), 1),
        (chain("expiry,StrikeType,strike,iv", "1Y,Relative,{K},{vol}"), json!({}), 1),
        (chain("tenor,moneyness,vol", "1Y,{K},{vol}"), json!({}), 1),
        (chain("Moneyness,1Y", "{K}%,{vol}"), json!({}), 1),
    ];
    for (contents, options, refusals) in files {
        assert_has_the_smile(&advised(&model(), "surface", &contents, options, refusals).0, &contents);
    }
}

/// A strike's delta is Φ(d₁), with d₁ = ln(F/K)/σ + σ/2 over a year.
#[test]
fn a_grid_of_deltas_or_moneyness_is_refused_until_the_job_says_so() {
    let delta =
        |strike: f64| is_math::normal::cdf(((100.0 / strike).ln() + RATE) / smile(strike) + 0.5 * smile(strike));
    let grid = |corner: &str, label: &dyn Fn(f64) -> String| {
        let volatilities = STRIKES.map(|strike| smile(strike).to_string());
        format!("{corner},{}\n1Y,{}\n", STRIKES.map(label).join(","), volatilities.join(","))
    };
    let named = |strike: f64| match delta(strike) {
        delta if delta < 0.5 => format!("{}C", 100.0 * delta),
        delta => format!("{}DP", 100.0 * (1.0 - delta)),
    };
    for contents in [
        grid("Tenor/Delta", &|strike| (100.0 * delta(strike)).to_string()),
        grid("Tenor", &named),
        grid("Tenor/Moneyness", &|strike| strike.to_string()),
        grid("Tenor", &|strike| (strike / 100.0).to_string()),
    ] {
        assert_has_the_smile(&advised(&model(), "surface", &contents, json!({}), 1).0, &contents);
    }
}

#[test]
fn faulty_quotes_are_left_out_and_counted_in_one_finding() {
    let faults = "1Y,70,C,1e-05,1,2\n1Y,75,C,NaN,1,2\n1Y,85,C,-,1,2\n1Y,95,C,0.9,0,2\n1Y,105,C,0.9,3,2\n2026-12-18,105,C,0.9,1,2\n";
    let contents =
        chain("expiry,strike,type,iv,bid,ask", "1Y,{K},C,{vol},{call}") + faults + "Downloaded on a Monday\n";
    let (job, _folder) = with_file(model(), "surface", &contents, json!({}));
    assert_has_the_smile(&job, &contents);
    let estimate = job.price().unwrap();
    let counts: Vec<_> = estimate.findings.iter().filter(|finding| finding.message.contains("were left out")).collect();
    assert!(estimate.trusted && counts.len() == 1 && counts[0].code == Code::QuotesMoved, "{estimate:?}");
    for words in ["6 of the 11", "3 with a placeholder", "1 with no bid", "1 with the bid above", "1 expired"] {
        assert!(counts[0].message.contains(words), "{}", counts[0]);
    }
}

#[test]
fn a_few_bad_quotes_among_many_are_left_out_and_many_are_refused() {
    let surface = |every: usize| {
        let row = |(k, (time, strike)): (usize, (f64, f64))| {
            format!(
                "{time},{strike},{}\n",
                smile(strike) + if k % every == 7 { 0.15 * f64::from(k as u8 % 2) - 0.075 } else { 0.0 }
            )
        };
        let nodes = [0.5, 1.0].into_iter().flat_map(|time| (70..140).map(move |strike| (time, f64::from(strike))));
        with_file(
            model(),
            "surface",
            &format!("expiry,strike,iv\n{}", nodes.enumerate().map(row).collect::<String>()),
            json!({}),
        )
    };
    let (job, _folder) = surface(31);
    let estimate = job.price().unwrap();
    let truth = (-RATE).exp() * black(1.0, 100.0 * RATE.exp(), 100.0, smile(100.0));
    assert!((estimate.value - truth).abs() < 2e-3 + 4.0 * estimate.std_error, "{estimate:?}");
    assert!(
        estimate.warnings.iter().any(|warning| warning.contains("5 of the quotes are far from the rest")),
        "{estimate:?}"
    );
    let (job, _folder) = surface(9);
    assert!(job.problem().unwrap_err().to_string().contains("far from free of arbitrage"));
}

#[test]
fn prices_in_coins_or_on_another_forward_do_not_pass_in_silence() {
    let coins = chain("instrument_name,bid_price,ask_price", "BTC-4JAN28-{K}-C,0.1,0.11\nBTC-4JAN28-{K}-P,0.1,0.11");
    let (job, _folder) = with_file(model(), "surface", &coins, json!({}));
    assert!(job.problem().unwrap_err().to_string().contains("not in the currency of the strikes"));
    let prices = chain("expiry,strike,call bid,call ask,put bid,put ask", "1Y,{K},{call},{put}");
    let (job, _folder) = with_file(
        json!({"kind": "local-vol", "spot": 100, "rate": RATE, "dividend": 0.01}),
        "surface",
        &prices,
        json!({}),
    );
    assert!(job.check().unwrap().warnings.iter().any(|warning| warning.contains("put-call parity")));
}
