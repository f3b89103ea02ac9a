//! Books as desks and data vendors write them: each column is read, refused, or named in its rows' warnings.

use rust_xlsxwriter::{Format, Formula, Workbook};
use serde_json::{Value, json};
use tiltmc::book::{Book, Trade};
use tiltmc::{Code, Job, catalog};

use crate::book::{open, options, price};
use crate::support::{assert_agrees, black};

fn dated(text: &str) -> Vec<Trade> {
    let mut options = options();
    options.template.set("valuation_date", "2027-01-04").unwrap();
    Book::from_reader(text.as_bytes(), "book", &options).unwrap().map(Result::unwrap).collect()
}

fn first(text: &str) -> Trade {
    dated(text).remove(0)
}

fn job(trade: &Trade) -> Value {
    trade.job.as_ref().unwrap().to_value()
}

#[test]
fn every_vendors_spelling_prices_the_same_put() {
    // 146 days are 0.4 years.
    for text in [
        "Call/Put,StrikePrice,SpotRate,impliedVolatility,Time to Maturity (years)\nPut,110,90,0.35,0.4",
        "cp_flag,K,S0,sigma,T,r,q\nP,110,90,0.35,0.4,0,0",
        "Type,Right,Strike Price (USD),UndPrice,IV %,Expiry,Style\nOPT,P,110,90,35,20270530,European",
        "[STRIKE],[UNDERLYING_LAST],[DTE],[EXPIRE_DATE],Vol (%),is_call\n110,90,146,30 May 2027,35%,FALSE",
        "contractSymbol,underlyingPrice,impliedVolatility,lastPrice,bid,ask,volume\nXYZ270530P00110000,90,0.35,1,2,3,4",
        "instrument_name,underlying_price,mark_iv (%),bid_iv,delta\nXYZ-30MAY27-110-P,90,35,34,-0.7",
        "Ticker;Spot;Volatility (bp)\nXYZ US 05/30/27 P110 Equity;90;3500",
        "Description,Stock Price,Annual Volatility,Premium\nXYZ 30MAY27 110 P,90,35%,21.5",
        "Option Type,Exercise Price,S,IV,Vol,Days to Expiry\nEuropean put,110,90,0.35,1200,146",
        "quote_date,expiration,option_type,strike,active_underlying_price_1545,implied_volatility_1545,vwap\n\
         01/25/2027,06/20/2027,p,110,90,0.35,21",
        "[{\"putCall\": \"PUT\", \"strikePrice\": 110, \"model\": {\"spot\": 90}, \"iv\": 0.35, \"tenor\": \"146D\"}]",
        "\r{\"cp\": \"P\", \"K\": 110, \"spot\": 90, \"Volatility (%)\": \"35\", \"T\": 0.4, \"desk\": \"EQ\"}\r\r",
    ] {
        let trades = dated(text);
        assert!(trades.len() == 1 && trades[0].findings.is_empty(), "{text}: {trades:?}");
        let estimate =
            trades[0].job.clone().and_then(|job| job.price()).unwrap_or_else(|error| panic!("{text}: {error}"));
        assert_agrees(&estimate, black(-1.0, 90.0, 110.0, 0.35 * 0.4_f64.sqrt()), 0.0);
    }
}

#[test]
fn styles_and_barriers_become_fields() {
    let payoff = |text: &str| job(&first(text))["payoff"].clone();
    assert_eq!(payoff("exercise_style,type\nA,C")["exercise"], "american");
    assert_eq!(payoff("Style,exercise.dates\nBermudan,4")["exercise"], json!({"dates": 4}));
    assert_eq!(payoff("Barrier,Barrier Type\n80,Down-and-In")["barrier"], json!({"lower": 80, "knock": "in"}));
    assert_eq!(payoff("Barrier Level,BarrierType\n130,UO")["barrier"], json!({"upper": 130, "knock": "out"}));
    assert_eq!(payoff("strike,Barrier,Barrier Type\n90,-,None").get("barrier"), None);
    assert_eq!(payoff("times\n\"[04/02/2027, 25/02/2027]\"")["average"]["times"], json!(["2027-02-04", "2027-02-25"]));
}

#[test]
fn a_row_is_the_job_that_it_spells() {
    let note = json!({"payoff": "autocallable", "notional": 100, "times": ["6M", "1Y"], "call_level": 1, "coupon": 0.04,
        "coupon_level": 0.7, "protection_level": 0.6, "memory": true});
    let seasoned = json!({"average": {"times": ["2026-12-01", "2027-06-01"], "past": [98]}, "payment": "2028-01-06"});
    for (text, fields) in [
        (
            "Payoff,Notional,Times,Call Level (%),Coupon (%),CouponLevel,Protection Level,Memory\n\
             autocallable,100,\"[6M, 1Y]\",100,4,70%,60%,yes",
            note,
        ),
        ("times;past;Payment Date\n\"[1 Dec 2026; 1 Jun 2027]\";[98];06.01.2028", seasoned),
        (
            "rate.times,rate.values\n\"[1Y, 2Y]\",\"[3%, 4%]\"",
            json!({"rate": {"times": ["1Y", "2Y"], "values": [0.03, 0.04]}}),
        ),
    ] {
        let mut alone = options().template.amended(fields.as_object().unwrap()).unwrap();
        alone.set("valuation_date", "2027-01-04").unwrap();
        assert_eq!(first(text).job.unwrap().price().unwrap().value, alone.price().unwrap().value, "{text}");
    }
}

#[test]
fn what_may_be_a_term_is_named_in_the_rows_that_have_it() {
    for (header, cell) in [
        ("Laufzeit", "0.5"),
        ("Fälligkeit", "5. Juli 2027"),
        ("Art", "V"),
        ("Merkmal", "P"),
        ("Product", "Digital"),
        ("Remark on terms", "sold as a put"),
        ("Moneyness", "1.1"),
        ("Time", "0.5"),
        ("Cost of carry", "0.01"),
        ("Exercise code", "X2"),
        ("Notional", "1e6"),
        ("coupon", "4%"),
        ("Expiry", "30"),
        ("strike_price", "110000"),
    ] {
        let priced = price(open(&format!("id,spot,{header}\na,100,{cell}\nb,100,\n")).unwrap(), 1);
        let [doubted, plain] = [0, 1].map(|row| priced[row].estimate().unwrap());
        let finding = doubted.findings.iter().find(|finding| finding.code == Code::TermUnread);
        assert!(finding.is_some_and(|finding| finding.message.contains(header)) && !doubted.trusted, "{doubted:?}");
        assert!(plain.trusted && plain.warnings.is_empty(), "{plain:?}");
    }
    assert!(first("Price,strike\n95,110").findings[0].message.contains("Price"));
    let undated = open("symbol\nXYZ270530P00110000").unwrap().next().unwrap().unwrap();
    assert!(undated.findings[0].message.contains("valuation_date"), "{undated:?}");
    assert!(first("strike,K\n110,120").findings[0].message.contains("\"120\" in column \"K\" differs"));
}

#[test]
fn labels_are_harmless() {
    let text = ",Desk,Counterparty,Trader ID,Trade Date,Strike Currency,Händler,Underlying,Model Price,Open Interest,CP,Price,Time,strike\n\
                0,Equity 2,Total,4711,05/07/2026,EUR,Weiß,DAX,6.04,300,North,6.1,09:30,110";
    let trade = first(text);
    assert_eq!((job(&trade), trade.findings.len()), (job(&first("strike\n110")), 0));
}

#[test]
fn what_would_be_misread_fails_its_row() {
    for (text, words) in [
        ("IV\n35", "(%)"),
        ("K,Exercise Price\n110,120", "--column strike="),
        ("Strike (%)\n110", "is a percentage"),
        ("Style\nAsian", "fixings"),
        ("Style\nQuanto", "not European"),
        ("id,Barrier\na,120", "barrier type"),
        ("Side,Qty\nBuy,-4", "contradicts"),
        ("quantity\nmany", "not a number"),
        ("Expiry\n46573", "if it is a date"),
        ("Dividend (EUR)\n0.5", "cash_dividends"),
        ("id,strike\n#REF!,110", "spreadsheet error"),
        ("// trades\n{\"strike\": 110}", "no comments"),
    ] {
        let error = first(text).job.unwrap_err().to_string();
        assert!(error.contains(words), "{text}: {error}");
    }
}

#[test]
fn the_option_column_names_a_field_and_its_unit() {
    let read = |columns: &[&str]| {
        let mut options = options();
        columns.iter().try_for_each(|column| options.set("column", column))?;
        Book::from_reader("Nr,strike,Basispreis,Vola\n7,1,110000,35".as_bytes(), "book", &options)
    };
    let mut book = read(&["id=nr", "strike (‰)=Basispreis", "model.volatility%=VOLA"]).unwrap();
    assert!(book.notes()[0].contains("\"Vola\" as model.volatility in percent"), "{:?}", book.notes());
    let trade = book.next().unwrap().unwrap();
    assert_eq!((trade.id.as_str(), job(&trade)), ("7", json_of("strike,volatility\n110.0,0.35")));
    for (columns, words) in [
        (&["strke=Basispreis"][..], "did you mean `strike`"),
        (&["strike=Basis"], "there is no column"),
        (&["strike=Basispreis", "K=Vola"], "twice"),
        (&["strike"], "FIELD=HEADER"),
    ] {
        assert!(read(columns).unwrap_err().to_string().contains(words), "{columns:?}");
    }
}

fn json_of(text: &str) -> Value {
    job(&open(text).unwrap().next().unwrap().unwrap())
}

#[test]
fn a_quantity_has_its_side_and_multiplier() {
    for (text, quantity) in [
        ("Quantity\n(4)", Some(-4.0)),
        ("Buy/Sell,Qty,Multiplier\nSELL,4,100", Some(-400.0)),
        ("Side,Quantity\nS,-4", Some(-4.0)),
        ("Direction,strike\nshort,110", Some(-1.0)),
        ("Position\n2.5", Some(2.5)),
        ("strike,contractSize\n110,REGULAR", None),
    ] {
        assert_eq!(first(text).quantity, quantity, "{text}");
    }
}

#[test]
fn a_total_is_no_trade_and_a_trade_is_no_total() {
    let ids = |text: &str| {
        let id = |trade: Trade| trade.id + if trade.findings.is_empty() { "" } else { "?" };
        dated(text).into_iter().map(id).collect::<Vec<_>>().join(" ")
    };
    for (text, expected) in [
        ("id,strike\na,110\nb,120\nTotal,230", "a b"),
        ("id,type,strike\nGrand total,,\na,put,110", "a"),
        ("id,type,qty\na,put,1\nb,put,2\nEquity Total,,3\nc,put,4\nFX Total,,4\n,,7", "a b c"),
        ("desk,strike,qty\nx,110,1\nx,120,1\nSumme:,,2", "2 3"),
        ("id,strike\na,50\nb,60\nc,110", "a b c"),
        ("strike\n50\n60\n110", "2 3 4"),
        ("id,counterparty,strike,qty\na,North,50,1\nb,South,60,1\nc,Total,110,2", "a b c"),
        ("counterparty,strike,qty\nNorth,50,1\nSouth,60,1\nTotal,70,3", "2 3 4"),
        ("counterparty,strike,qty\nNorth,50,1\nSouth,60,1\nTotal,70,2", "2 3 4?"),
        ("id,strike,qty\na,50,1\nb,60,1\n,70,2", "a b 4?"),
        ("id,type,strike\na,put,50\nTotal return,,70", "a Total return?"),
        ("id,strike\na,110\nTotal,120", "a Total?"),
        ("id,strike\na,110\nPrinted on Monday,", "a Printed on Monday?"),
    ] {
        assert_eq!(ids(text), expected, "{text}");
    }
}

#[test]
fn a_workbook_has_merged_cells_formats_and_formulas() {
    let (mut workbook, percent) = (Workbook::new(), Format::new().set_num_format("0%"));
    let sheet = workbook.add_worksheet();
    sheet.write_row(0, 0, ["strike", "Call/Put", "Volatility (%)"]).unwrap();
    sheet.write_column(1, 0, [110, 120]).unwrap().write(3, 0, Formula::new("=A2*1.1")).unwrap();
    sheet.merge_range(1, 1, 3, 1, "Put", &Format::new()).unwrap();
    sheet.write(1, 2, 35).unwrap().write_with_format(2, 2, 0.35, &percent).unwrap();
    let book = Book::from_reader(&workbook.save_to_buffer().unwrap()[..], "book", &options()).unwrap();
    let priced = price(book, 1);
    assert_agrees(&priced[0].estimate().unwrap(), black(-1.0, 100.0, 110.0, 0.35), 0.0);
    assert_agrees(&priced[1].estimate().unwrap(), black(-1.0, 100.0, 120.0, 0.35), 0.0);
    assert!(priced[2].error.as_ref().unwrap().contains("never calculated"), "{priced:?}");
}

#[test]
fn no_later_field_takes_a_short_name_away() {
    // Each key of the first version, with a kind that had it.
    let stored = include_str!("../fixtures/format-1/keys.json");
    let stored: Vec<(String, String, String)> = serde_json::from_str(stored).unwrap();
    let kinds = |section: &str| {
        let entries = catalog::entries().unwrap().into_iter().filter(move |entry| entry.section == section);
        entries.map(|entry| entry.kind).collect::<Vec<_>>()
    };
    let sections = ["model", "payoff", "strategy"];
    let others = sections.map(|section| (section, kinds(section)));
    for (section, kind, path) in &stored {
        let endings = std::iter::successors(Some(path.as_str()), |path| Some(path.split_once('.')?.1));
        let beside = others.iter().filter(|(other, _)| other != section);
        let beside: Vec<_> = beside.flat_map(|(other, kinds)| kinds.iter().map(move |kind| (*other, *kind))).collect();
        for (name, (other, other_kind)) in endings.flat_map(|name| beside.iter().map(move |other| (name, *other))) {
            // A name that two fields of that version share, such as `steps`, was never short for either.
            let is_shared =
                |(own, _, path): &(String, String, String)| own == other && path.rsplit('.').next() == Some(name);
            if stored.iter().any(is_shared) {
                continue;
            }
            let job = Job::from_value(json!({section: {"kind": kind}, other: {"kind": other_kind}})).unwrap();
            let amended = job.amended(json!({name: 7}).as_object().unwrap()).map(|job| job.to_value());
            let pointer = format!("/{section}/{}", path.replace('.', "/"));
            let found = amended.as_ref().ok().and_then(|job| job.pointer(&pointer));
            assert_eq!(found, Some(&json!(7)), "{name} of {kind} beside {other_kind}: {amended:?}");
        }
    }
}
