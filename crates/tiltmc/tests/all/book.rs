//! Books: what their rows mean, and that each trade is priced as it would be alone.

use is_math::normal::cdf;
use serde_json::{Value, json};
use tiltmc::book::{self, Book, Options, Priced};
use tiltmc::{Cancel, Error, Job, Result};

use crate::support::{assert_agrees, black, lognormal};

pub(crate) fn options() -> Options {
    let payoff = json!({"kind": "vanilla", "strike": 100, "maturity": 1});
    let template = json!({"model": lognormal(100.0, 0.2, 0.0), "payoff": payoff, "run": {"paths": 4096}});
    let mut options = Options::default();
    options.template = Job::from_value(template).unwrap();
    options
}

pub(crate) fn open(text: &str) -> Result<Book> {
    Book::from_reader(text.as_bytes(), "book", &options())
}

fn jobs(text: &str) -> Vec<Result<Value>> {
    open(text).unwrap().map(|trade| trade.unwrap().job.map(|job| job.to_value())).collect()
}

pub(crate) fn price(book: Book, threads: usize) -> Vec<Priced> {
    let mut priced = Vec::new();
    let keep = |trade| {
        priced.push(trade);
        Ok::<(), Error>(())
    };
    book::price(book, Some(threads), &Cancel::default(), keep).unwrap();
    priced
}

#[test]
fn trades_match_black_scholes_and_a_bad_one_stops_nothing() {
    let text = "id,payoff,type,strike\na,,put,70\nb,,,-x\nshort,1\nc,digital,,250\nd,vanila,,\n";
    let priced = price(open(text).unwrap(), 2);
    assert_agrees(&priced[0].estimate().unwrap(), black(-1.0, 100.0, 70.0, 0.2), 0.0);
    assert_agrees(&priced[3].estimate().unwrap(), cdf(0.4_f64.ln() / 0.2 - 0.1), 0.0);
    for (index, words) in [(1, "payoff.strike"), (2, "2 cells"), (4, "did you mean `vanilla`")] {
        assert!(priced[index].error.as_ref().unwrap().contains(words), "{:?}", priced[index]);
        assert_eq!((priced[index].estimate(), priced[index].row), (None, index as u64 + 2));
    }
}

#[test]
fn a_result_depends_on_neither_position_nor_threads() {
    let rows: Vec<String> = (0..150).map(|i| format!("t{i},{},{}\n", 80 + i, 1 + i % 4)).collect();
    let cells = |rows: &mut dyn Iterator<Item = &String>, threads| -> Vec<_> {
        let text = "id,strike,fixings\n".to_owned() + &rows.cloned().collect::<String>();
        let mut options = options();
        options.template.set("strategy.kind", "crude").unwrap();
        let priced = price(Book::from_reader(text.as_bytes(), "book", &options).unwrap(), threads);
        priced.iter().map(|trade| (trade.id.clone(), trade.cells()["value"].clone())).collect()
    };
    let (forward, mut backward) = (cells(&mut rows.iter(), 1), cells(&mut rows.iter().rev(), 3));
    backward.reverse();
    assert_eq!(forward, backward);
    let fields = json!({"strategy": "crude", "strike": 87, "fixings": 4});
    let alone = options().template.amended(fields.as_object().unwrap()).unwrap().price().unwrap();
    assert_eq!(forward[7], ("t7".to_owned(), alone.value.into()));
}

#[test]
fn every_spelling_gives_the_same_job() {
    let expected = json!({
        "model": {"kind": "black-scholes", "spot": [100.5, 90.0], "volatility": 0.25, "rate": 0.0,
            "correlation": [[1.0, 0.5], [0.5, 1.0]]},
        "payoff": {"kind": "best-of", "strike": 100, "maturity": 1, "average": {"fixings": 12}},
        "run": {"rel_error": 0.001, "seed": 18446744073709551615_u64},
    });
    for text in [
        "payoff.kind,model.spot,model.volatility,model.correlation,payoff.average.fixings,run.rel_error,run.seed\n\
         best-of,\"[100.5, 90]\",0.25,\"[[1,0.5],[0.5,1]]\",12,1e-3,18446744073709551615",
        "Trades of May\nPayoff;Spot;Volatility;Correlation;Fixings;Rel Error;Seed;Trader\n\
         best-of;\"[100,5; 90]\";25%;\"[[1; 0,5]; [50%; 1]]\";12;0,001;18446744073709551615;=A1",
        "payoff\tspot\tvolatility\tcorrelation\taverage\trel_error\tseed\n\
         best-of\t[100.5,90]\t.25\t[[1,0.5],[0.5,1]]\t{fixings = 12}\t0.1%\t18446744073709551615",
        "\u{feff}\r\n{\"id\": 7, \"model\": {\"spot\": [100.5, 90.0], \"correlation\": [[1.0, 0.5], [0.5, 1.0]]}, \
         \"volatility\": 0.25, \"payoff\": \"best-of\", \"average.fixings\": 12, \"run.rel_error\": 0.001, \
         \"seed\": 18446744073709551615}\r\n\r\n",
    ] {
        assert_eq!(jobs(text), [Ok(expected.clone())], "{text}");
    }
}

#[test]
fn json_lines_may_be_utf16() {
    let bytes: Vec<u8> = "\u{feff}{\"id\": \"é\"}\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let book = Book::from_reader(&bytes[..], "book", &options()).unwrap();
    assert_eq!(book.map(|trade| trade.unwrap().id).collect::<Vec<_>>(), ["é"]);
}

#[test]
fn what_could_be_misread_is_an_error_of_its_row() {
    for (text, words) in [
        ("spot,model.spot\n1,2", "model.spot: is given twice"),
        ("paths,rel_error\n1000,0.1", "cannot be combined"),
        ("rate;volatility\n0,05;[0,2, 0,3]", "part them with semicolons"),
        ("id,spot\na,[1", "not a list"),
        ("id,spot\na,#N/A", "spreadsheet error"),
        ("{\"dividnd\": 0.1}", "did you mean `dividend`"),
        ("{\"spot\": 1, \"spot\": 2}", "given twice"),
        ("{\"format\": 2}", "reads format 1"),
        ("{\"spot\": ", "not valid JSON"),
    ] {
        let error = jobs(text).remove(0).unwrap_err().to_string();
        assert!(error.contains(words), "{text}: {error}");
    }
}

#[test]
fn a_column_like_a_field_is_refused_and_any_other_is_noted() {
    for (column, meant) in [
        ("dividnd", "dividend"),
        ("Vol", "volatility"),
        ("modl.spot", "spot"),
        ("kind", "payoff"),
        ("Dividend amount", "dividend"),
        ("Strike 2", "strike"),
        ("Bid IV", "volatility"),
    ] {
        let text = format!("id,strike,{column}\na,100,1");
        let error = open(&text).unwrap_err().to_string();
        assert!(error.contains(&format!("looks like `{meant}`")), "{error}");
        assert!(error.contains("--column") && !error.contains("ignore"), "{error}");
        let mut options = options();
        options.ignore = vec![column.to_uppercase()];
        assert!(Book::from_reader(text.as_bytes(), "book", &options).unwrap().notes().is_empty());
    }
    let book = open("id,strike,desk,trader,date,book,notes,counterparty,currency\na,100,,,,,,,").unwrap();
    assert!(book.notes()[0].contains("not used: \"desk\", \"trader\""), "{:?}", book.notes());
}

#[test]
fn a_formula_takes_its_constants_from_columns() {
    let mut options = options();
    let payoff = json!({"kind": "formula", "formula": "max(S - K, 0)", "constants": {"K": 100}, "maturity": 1});
    options.template.set("payoff", payoff).unwrap();
    let open = |text: &str| Book::from_reader(text.as_bytes(), "book", &options);
    for text in ["id,constants.K\na,150", "id,K\na,150"] {
        let priced = price(open(text).unwrap(), 1);
        assert_agrees(&priced[0].estimate().unwrap(), black(1.0, 100.0, 150.0, 0.2), 0.0);
    }
}

#[test]
fn overrides_beat_rows_and_a_misspelt_template_field_survives_a_change_of_kind() {
    let mut options = options();
    options.template.set("payoff.avrage.fixings", 4).unwrap();
    options.overrides.insert("strike".to_owned(), 7.into());
    let mut book = Book::from_reader("payoff,strike\ndigital,90".as_bytes(), "book", &options).unwrap();
    let job = book.next().unwrap().unwrap().job.unwrap();
    assert_eq!(job.to_value()["payoff"]["strike"], 7);
    assert!(job.price().unwrap_err().to_string().contains("did you mean `average`"));
}

#[test]
fn a_cancelled_book_hands_on_no_partial_estimate() {
    let text = "paths,fixings,strategy\n64,2,crude\n1e11,64,crude\n";
    let (cancel, mut rows) = (Cancel::default(), Vec::new());
    let outcome = book::price(open(text).unwrap(), Some(2), &cancel, |trade| {
        rows.push(trade.row);
        cancel.trigger();
        Ok(())
    });
    assert_eq!((outcome, rows), (Err(Error::Cancelled), vec![2]));
}

#[test]
fn figures_become_cells() {
    let figure = |value: f64| json!({"value": value, "std_error": 0.5});
    let greeks = json!({"delta": [figure(1.0), figure(2.0)], "rho": figure(3.0)});
    let line = json!({"id": "a", "row": 2, "ci95": [1, 2], "bias": figure(4.0), "greeks": greeks, "seed": 1});
    let cells = serde_json::from_value::<Priced>(line).unwrap().cells();
    let expected = json!({"id": "a", "row": 2, "ci95_low": 1, "ci95_high": 2, "bias": 4.0, "bias_std_error": 0.5,
        "delta": [1.0, 2.0], "delta_std_error": [0.5, 0.5], "rho": 3.0, "rho_std_error": 0.5, "error": null});
    assert_eq!(Value::from(cells), expected);
}
