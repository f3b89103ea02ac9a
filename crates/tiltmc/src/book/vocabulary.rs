//! What desks and data vendors call a book's columns.
//!
//! A name is compared by its [words run together](Heading::joined), so `StrikePrice` and `strike_price` are one entry.

use is_tables::{Heading, Unit};

use crate::job::keys;

/// What a column holds.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Meaning {
    Id,
    /// A field of the job, by a name that [`Job::amended`](crate::Job::amended) takes.
    Field(String),
    /// True for a call, or else for a put.
    IsCall(bool),
    /// European or American.
    Style,
    Quantity,
    /// Bought or sold. Some vendors put call or put here, and some desks a signed quantity.
    Side,
    /// The units in a contract.
    Multiplier,
    /// A barrier's level, on the side that its type gives.
    BarrierLevel,
    /// Up or down, in or out.
    BarrierType,
    /// The instrument's name, which may spell its terms.
    Symbol,
    /// The assets that the trade is on.
    Underlying,
    /// Nothing that bears on the price.
    Label,
    /// A figure that is no term where the row gives this field, such as a bid volatility.
    Beside(&'static str),
    /// The option's price, or else the underlying's.
    Price,
    /// Not read, though its name is close to this field's.
    Like(&'static str),
    /// Not read, and named as if it held a term.
    Choice,
    Unknown,
}

/// Each field's other names.
const FIELDS: [(&str, &str); 11] = [
    (
        "type",
        "type callput putcall callorput putorcall cp pc right optiontype opttype optionright contracttype optputcall \
         callsputs iscallput flag",
    ),
    ("strike", "strike k exerciseprice strikerate strikepx optstrikepx strk"),
    (
        "spot",
        "spot s s0 spotref refspot spotrate spotpx fxspot underlyingprice underlyingspot underlyinglast underlyingclose underlyingvalue \
         underlyinglevel undprice undlprice undlpx optundlpx activeunderlyingprice stockprice shareprice assetprice",
    ),
    (
        "volatility",
        "volatility sigma σ iv ivol impliedvolatility impliedvol implvolatility implvol impvol impvolatility markiv \
         midiv ivmid ivolmid",
    ),
    (
        "maturity",
        "maturity t tau ttm tte expiry expiration expires exp tenor term timetomaturity timetoexpiry timetoexpiration \
         tomaturity toexpiry toexpiration toexp maturitydate expirydate expirationdate expiredate expdate exdate \
         optexpiredt lasttradedateorcontractmonth dte dtm",
    ),
    ("rate", "rate r rd rfr riskfree riskfreerate interestrate domesticrate discountrate zerorate"),
    ("dividend", "q dividendyield divyield divyld dividendrate foreignrate"),
    ("valuation_date", "valuationdate valdate asof asofdate pricingdate quotedate datadate"),
    ("barrier.upper", "upperbarrier upbarrier barrierup"),
    ("barrier.lower", "lowerbarrier downbarrier barrierdown"),
    ("payment", "paymentdate paydate"),
];
/// The names of a maturity that count days.
const IN_DAYS: &str = "dte dtm";

const OTHERS: [(Meaning, &str); 10] = [
    (Meaning::Id, "id tradeid"),
    (
        Meaning::Underlying,
        "underlying underlyings underlier underlyingsymbol underlyingticker underlyingname underlyingasset undsymbol \
         rootsymbol asset assets stock",
    ),
    (Meaning::IsCall(true), "iscall"),
    (Meaning::IsCall(false), "isput"),
    (Meaning::Style, "style exercisestyle exercisetype optionstyle optexertyp americaneuropean europeanamerican"),
    (
        Meaning::Quantity,
        "quantity qty qtyquantity units contracts lots netquantity netqty positionsize netposition numberofcontracts numcontracts \
         numberofoptions",
    ),
    (Meaning::Side, "side buysell bs longshort ls direction position pos action tradetype tradeside"),
    (Meaning::Multiplier, "multiplier mult contractsize contractmultiplier lotsize optcontsize"),
    (Meaning::BarrierLevel, "barrier"),
    (Meaning::BarrierType, "barriertype barrierstyle barrierkind knocktype"),
];

/// Words that add nothing to a field's name.
const FILLERS: &str = "the option opt annual annualized annualised pa p a current price level value continuous";
/// Words that add nothing to the name of the column of calls and puts.
const TYPE_ENDINGS: &str = "flag indicator ind code type";

/// Words that show a column to be about a field.
const TERM_WORDS: [(&str, &str); 8] = [
    ("strike", "strike"),
    ("spot", "spot"),
    ("volatility", "volatility vol vola sigma iv ivol"),
    ("maturity", "maturity expiry expiration expire tenor"),
    ("dividend", "dividend dividends div"),
    ("rate", "rate"),
    ("barrier", "barrier"),
    ("correlation", "correlation"),
];
/// Figures from which a field could be worked out.
const STAND_INS: [(&str, &str); 3] = [("strike", "delta moneyness"), ("spot", "underlying und"), ("maturity", "time")];
/// Words for terms that have no one field, which no word beside them makes harmless.
const OTHER_TERMS: &str = "carry borrow repo yield forward fwd rebate cap floor fixing fixings participation leverage \
    coupon payout days years months";
const PRICES: &str = "price close last lastprice closeprice adjclose px pxlast";

/// Words of quotes, results and bookkeeping.
const QUOTE_WORDS: &str = "bid ask offer last mid mark open high low close prev previous change chg net volume oi gamma \
    vega theta rho vanna volga pnl pl profit mtm npv pv fee fees commission cost proceeds margin hist historical \
    realized realised unrealized distance unix timestamp readtime indicator theo theoretical vwap";
/// Last words that make a column a label, as in "Strike Currency"; and those that do unless it names a term.
const LABEL_ENDINGS: &str = "id ids currency ccy source desk trader book portfolio account counterparty client \
    customer broker entity region country sector comment comments note notes remark remarks by user exchange venue";
const REFERENCE_ENDINGS: &str = "ref reference no nr number num code name status";
const LABELS: &str = "date tradedate tradetime dealdate bookingdate booked created updated modified datetime \
    reportdate lasttradetime quotetime cpty party fund owner sales salesperson team group tag tags label ticket isin \
    cusip sedol figi ric conid secid optionid issuer root index row line premium value marketvalue mktval marketprice \
    modelprice tradeprice fairvalue optionprice positionvalue timevalue openinterest inthemoney itm fxratetobase \
    cfadj ssflag indexflag amsettlement accounttype clienttype counterpartytype ordertype assetclass rating industry";
const SYMBOL_WORDS: &str = "symbol ticker instrument contract security description product";
const CHOICE_WORDS: &str = "type style kind class flag option exercise payoff payout knock average averaging feature \
    structure settlement right art typ";

pub(super) fn is_among(list: &str, word: &str) -> bool {
    list.split_whitespace().any(|entry| entry == word)
}

/// The meaning of a column that has no field's own name, and its unit.
pub(super) fn look_up(name: &str) -> (Meaning, Option<Unit>) {
    let heading = Heading::new(name);
    let words: Vec<&str> = heading.words().iter().map(String::as_str).collect();
    // A remark may repeat the name, as in "Strike (K)", but "Strike (2nd leg)" is something else.
    let remark: Vec<&str> = heading.remark().iter().map(String::as_str).filter(|w| !is_among(FILLERS, w)).collect();
    let known = spelling(&words, heading.unit().is_some()).filter(|meaning| {
        remark.is_empty() || is_legend(meaning, &remark) || spelling(&remark, true).as_ref() == Some(meaning)
    });
    let in_days = is_among(IN_DAYS, &heading.joined()).then_some(Unit::Days);
    (known.unwrap_or_else(|| unread(&words)), heading.unit().or(in_days))
}

/// Whether a column of this name would be read. Every cell near the top of a file is put to this test.
pub(super) fn is_known(name: &str) -> bool {
    let heading = Heading::new(name);
    let words: Vec<&str> = heading.words().iter().map(String::as_str).collect();
    spelling(&words, heading.unit().is_some()).is_some()
        || words.iter().any(|word| is_among(SYMBOL_WORDS, word) || word.ends_with("symbol"))
}

/// Whether a remark lists a column's choices, as in "Type (C/P)".
fn is_legend(meaning: &Meaning, remark: &[&str]) -> bool {
    let has_choices = matches!(meaning, Meaning::Style | Meaning::Side | Meaning::BarrierType)
        || *meaning == Meaning::Field("type".to_owned());
    has_choices && remark.iter().all(|word| word.chars().all(char::is_alphabetic))
}

fn spelling(words: &[&str], has_unit: bool) -> Option<Meaning> {
    // CBOE ends its names in the time of the quote.
    let words = words.strip_suffix(&["1545"]).or(words.strip_suffix(&["eod"])).unwrap_or(words);
    let find = |joined: &str| {
        let field = FIELDS.iter().find(|(_, names)| is_among(names, joined)).map(|(field, _)| (*field).to_owned());
        let other = || OTHERS.iter().find(|(_, names)| is_among(names, joined)).map(|(meaning, _)| meaning.clone());
        field.map(Meaning::Field).or_else(other)
    };
    let without = |list: &str| words.iter().filter(|word| !is_among(list, word)).copied().collect::<String>();
    let (whole, bare) = (words.concat(), without(FILLERS));
    // A bare "Vol" is the volume in many option chains.
    if bare == "vol" && (has_unit || words.len() > 1) {
        return Some(Meaning::Field("volatility".to_owned()));
    }
    let call_or_put = || find(&without(TYPE_ENDINGS)).filter(|meaning| *meaning == Meaning::Field("type".to_owned()));
    let is_label = is_among(LABELS, &whole);
    find(&whole)
        .or_else(|| find(&bare).filter(|meaning| !is_label && !matches!(meaning, Meaning::Id | Meaning::Underlying)))
        .or_else(call_or_put)
        .or_else(|| keys::spelt(&whole).filter(|_| !is_label && whole != "delta").map(Meaning::Field))
}

/// What a column that is not read may be.
fn unread(words: &[&str]) -> Meaning {
    let has = |list: &str| words.iter().any(|word| is_among(list, word));
    let about = |fields: &[(&'static str, &str)]| fields.iter().find(|(_, list)| has(list)).map(|(field, _)| *field);
    let joined = words.concat();
    if is_among(LABELS, &joined) {
        return Meaning::Label;
    }
    let ends_in = |list: &str| words.last().is_some_and(|last| is_among(list, last));
    let is_choice = words.iter().any(|word| *word != "option" && is_among(CHOICE_WORDS, word));
    let is_term = about(&TERM_WORDS).is_some() || has(OTHER_TERMS) || is_choice;
    if ends_in(LABEL_ENDINGS) || (ends_in(REFERENCE_ENDINGS) && !is_term) {
        return if has(SYMBOL_WORDS) || has("option") || joined == "name" { Meaning::Symbol } else { Meaning::Label };
    }
    match (about(&TERM_WORDS), about(&STAND_INS)) {
        (Some(field), _) if has(QUOTE_WORDS) || joined == "vol" => Meaning::Beside(field),
        (Some(field), _) => Meaning::Like(field),
        _ if has(OTHER_TERMS) => Meaning::Choice,
        _ if is_among(PRICES, &joined) => Meaning::Price,
        _ if joined == "kind" => Meaning::Like("payoff"),
        _ if has(SYMBOL_WORDS) && !has(CHOICE_WORDS) || joined.ends_with("symbol") => Meaning::Symbol,
        (_, Some(field)) => Meaning::Beside(field),
        _ if has(QUOTE_WORDS) => Meaning::Label,
        _ if has(CHOICE_WORDS) => Meaning::Choice,
        _ => keys::misspelt(&words.join("_")).map_or(Meaning::Unknown, Meaning::Like),
    }
}

/// Whether a column of this name is refused unless another gives `field`, which it may stand for.
pub(super) fn names_field(name: &str, field: &str) -> bool {
    let heading = Heading::new(name);
    let mut lists = TERM_WORDS.iter().filter(|(own, _)| *own == field);
    lists.any(|(_, list)| heading.words().iter().any(|word| is_among(list, word)))
}

/// Whether a column of this name, which may hold calls and puts, may also be a counterparty or a profit centre.
pub(super) fn is_abbreviation(name: &str) -> bool {
    is_among("cp pc flag", &name.to_lowercase())
}

/// Whether a column of this name says what kind of instrument a row is.
pub(super) fn is_class(name: &str) -> bool {
    let names = "assetclass assetcategory assettype sectype securitytype instrumenttype instrumentclass producttype \
                 product instrument";
    is_among(names, &Heading::new(name).joined())
}

/// Whether a column of this name has tickers, or else the symbols of options.
pub(super) fn is_ticker(name: &str) -> bool {
    is_among("symbol ticker tickersymbol stocksymbol bloombergticker bbgticker", &Heading::new(name).joined())
}

/// Whether a column of this name has an instrument's code, and not a description of it.
pub(super) fn is_code(name: &str) -> bool {
    let heading = Heading::new(name);
    let has = |list: &str| heading.words().iter().any(|word| is_among(list, word) || word.ends_with(list));
    (has("symbol") || has("ticker instrument contract security")) && !has("description id no number")
}

/// Whether a number in a column of this name, which otherwise says long or short, is a quantity.
pub(super) fn is_position(name: &str) -> bool {
    is_among("position pos", &Heading::new(name).joined())
}
