//! Books as brokers export them: symbols, shares, and trades on several named underlyings.

use serde_json::{Value, json};
use tiltmc::book::{Book, Options, Trade};
use tiltmc::{Greek, Job};

use crate::book::options;
use crate::support::black;

fn dated(model: Option<Value>) -> Options {
    let mut options = options();
    options.template.set("valuation_date", "2027-01-04").unwrap();
    model.into_iter().for_each(|model| options.template.set("model", model).unwrap());
    options
}

fn named() -> Options {
    dated(Some(json!({
        "kind": "black-scholes", "names": ["ACME", "BOLT", "SPX"], "spot": [100, 50, 80], "volatility": [0.3, 0.25, 0.2],
        "rate": 0, "correlation": [[1, 0.1, 0.5], [0.1, 1, 0.3], [0.5, 0.3, 1]],
        "cash_dividends": [{"time": 1, "amount": 2, "asset": "BOLT"}],
    })))
}

fn trades(text: &str, options: &Options) -> Vec<Trade> {
    Book::from_reader(text.as_bytes(), "book", options).unwrap().map(Result::unwrap).collect()
}

#[track_caller]
fn assert_values(text: &str, options: &Options, truths: &[f64]) {
    let trades = trades(text, options);
    assert_eq!(trades.len(), truths.len());
    for (trade, truth) in trades.into_iter().zip(truths) {
        let estimate = trade.job.and_then(|job| job.price()).unwrap_or_else(|error| panic!("{text}: {error}"));
        assert!((estimate.value - truth).abs() < 1e-3 + 4.0 * estimate.std_error, "{text}: {estimate:?} for {truth}");
    }
}

#[test]
fn every_brokers_symbol_is_the_same_put() {
    for symbol in [
        "QRS   280104P00110000",
        " -QRS280104P110",
        ".QRS280104P110.0",
        "O:QRS280104P00110000",
        "QRS_010428P110",
        "QRS 01/04/2028 110.00 P",
        "QRS 1/4/2028 Put $110.00",
        "QRS JAN 04 2028 $110 PUT",
        "QRS Jan 04 '28 $110 Put",
        "QRS 100 4 JAN 28 110 PUT",
        "QRS 2028-01-04 110P",
        "QRS-USD-280104-110-P",
        "QRS-4JAN28-110-P-USDT",
    ] {
        assert_values(&format!("Symbol,Quantity\n{symbol},-2\n"), &dated(None), &[black(-1.0, 100.0, 110.0, 0.2)]);
    }
}

#[test]
fn a_row_of_shares_is_worth_the_spot() {
    let put = black(-1.0, 100.0, 110.0, 0.2);
    for text in [
        "Symbol,AssetClass,Put/Call,Strike,Expiry,Quantity\nQRS   280104P00110000,OPT,P,110,20280104,3\nQRS,STK,,,,300\n",
        "Symbol,Description,Quantity,Type\n -QRS280104P110,QRS JAN 04 2028 $110 PUT,3,Margin\nQRS,QRS INC COM,300,Cash\n",
        "type,strike,expiry\nput,110,2028-01-04 16:00:00-05:00\nStock,-,-\n",
        "payoff,type,strike\n,put,110\nstock,,\n",
    ] {
        assert_values(text, &dated(None), &[put, 100.0]);
    }
    let mut job = trades("payoff\nstock\n", &dated(None)).remove(0).job.unwrap();
    job.set("run.greeks", json!(["delta", "gamma", "vega", "theta"])).unwrap();
    for (greek, found) in job.price().unwrap().greeks {
        assert!((found.figures()[0].value - f64::from(greek == Greek::Delta)).abs() < 1e-7, "{greek:?}: {found:?}");
    }
}

#[test]
fn what_is_not_the_templates_trade_is_refused() {
    for (text, words) in [
        ("Symbol,Quantity\nNIFTY28JAN110PE,1\n", "no symbol of an option"),
        ("Symbol,Quantity\nQRS,300\n", "--column underlying=\"Symbol\""),
        ("Symbol,AssetClass,Expiry\nESH8,FUT,20280317\n", "no option or share"),
        ("Underlying,Strike\nQRS,110\nTUV,45\n", "names = [\"QRS\",\"TUV\"]"),
        ("Ticker,Strike\nQRS US Equity,110\n7203,45\n", "names = "),
        ("Symbol,Type\nQRS280104,put\n", "no symbol of an option"),
        ("Symbol\nQRS280104P110\nTUV280104P45\n", "names = "),
    ] {
        let error = trades(text, &dated(None)).remove(0).job.unwrap_err().to_string();
        assert!(error.contains(words), "{text}: {error}");
    }
    for text in ["Description,Quantity\nQRS INC,5\n", "Underlying,Strike,Quantity\nQRS,,5\nQRS,110,1\n"] {
        assert_eq!(trades(text, &dated(None))[0].findings[0].code, tiltmc::Code::TermUnread, "{text}");
    }
    let with_a_fund = trades("Symbol,Quantity\nQRS280104P110,1\nQRS,5\nFUND**,9\n", &dated(None));
    assert_eq!(with_a_fund.iter().map(|trade| trade.job.is_ok()).collect::<Vec<_>>(), [true, true, false]);
    // Each has its own spot, or they are one.
    let calls = [black(1.0, 90.0, 100.0, 0.2), black(1.0, 100.0, 100.0, 0.2)];
    assert_values("Ticker,Spot\nQRS,90\nTUV,100\n", &dated(None), &calls);
    assert_values("Symbol\nSPX280104C100\nSPXW280104C100\n", &dated(None), &[calls[1]; 2]);
}

/// BOLT's dividend on the day of expiry raises the strike, and the exchange option is Margrabe's.
#[test]
fn each_trade_is_priced_on_its_own_assets() {
    let exchange = black(1.0, 80.0, 100.0, (0.04_f64 + 0.09 - 2.0 * 0.5 * 0.2 * 0.3).sqrt());
    let text =
        "underlying,payoff,strike,volatility\nacme,,90,\nBOLT,,45,\n3,,80,0.4\nSPX/ACME,spread,0,\nBOLT,stock,,\n";
    let truths =
        [black(1.0, 100.0, 90.0, 0.3), black(1.0, 50.0, 47.0, 0.25), black(1.0, 80.0, 80.0, 0.4), exchange, 50.0];
    assert_values(text, &named(), &truths);
    assert_values("Symbol\nSPXW280104C80\nACME\n", &named(), &[black(1.0, 80.0, 80.0, 0.2), 100.0]);
    assert_values("{\"underlying\": [\"SPX\", 1], \"payoff\": \"spread\", \"strike\": 0}\n", &named(), &[exchange]);

    let mut options = named();
    options.overrides = json!({"model": {"spot": [1, 2, 3]}}).as_object().unwrap().clone();
    options.labels = vec!["Limit".into()];
    let trade = trades("underlying,payoff,spot,limit\nBOLT,stock,7,5\n", &options).remove(0);
    assert_eq!((&trade.assets[..], &trade.labels[..], trade.findings.len()), (&[1][..], &["5".to_owned()][..], 0));
    assert_eq!(trade.job.unwrap().price().unwrap().value, 2.0);
    let error = trades("underlying\nZINC\n", &named()).remove(0).job.unwrap_err().to_string();
    assert!(error.contains("\"ZINC\" is none of the model's 3 assets"), "{error}");
}

#[test]
fn names_are_checked() {
    for (names, words) in [(json!(["A"]), "one for each asset"), (json!(["A", "a"]), "twice")] {
        let model = json!({"kind": "black-scholes", "names": names, "spot": [1, 2], "volatility": 0.2, "rate": 0});
        let error = Job::from_value(json!({"model": model})).unwrap().model().unwrap_err().to_string();
        assert!(error.starts_with("model.names") && error.contains(words), "{error}");
    }
}

#[test]
fn the_check_of_a_book_counts_its_bad_trades() {
    let text = "id,Strike Price,Expiry,Desk\na,110,2027-03-18,x\nb,high,1Y,x\nc,90,1Y,x\nTotal,,,\n";
    let check = Book::from_reader(text.as_bytes(), "book", &dated(None)).unwrap().check().unwrap();
    let file = &check.files[0];
    assert!(check.failed == 1 && check.errors[0].starts_with("row 3: payoff.strike"), "{check:?}");
    assert_eq!((file.count, file.left_out[0].first_row, &file.unused[..]), (3, 5, &["Desk".to_owned()][..]));
    assert_eq!(check.dates.iter().map(|time| time.years).collect::<Vec<_>>(), [0.2, 1.0]);
}
