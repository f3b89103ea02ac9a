//! What exchanges, data vendors and desks call the columns of market data. No other column is read unless the job
//! names it.

use crate::header::{Header, Words};
use crate::source::Holds;

/// A plain `date` may be the day of the quotes, and `days` repeats what a date says better.
pub(crate) const TIME: Words = Words {
    ranks: &[
        "expiry expiries expiration expirations expire expires exp exdate expdate expirydate expirationdate xprydt \
         maturity maturities maturitydate pillar node",
        "date dates",
        "time times t tau ttm tte tenor tenors term horizon year years yearfrac",
        "days dte weeks months",
    ],
    never: "quote trade valuation asof as snapshot start settle settlement last observation effective fetch strike \
            yield",
};
/// The columns of times that are a plain date, and those that rank below it.
pub(crate) const PLAIN_DATE: Words = Words { ranks: TIME.ranks.split_at(2).0.split_at(1).1, never: TIME.never };
pub(crate) const TENOR: Words = Words { ranks: TIME.ranks.split_at(2).1, never: TIME.never };
pub(crate) const EX_DATE: Words = Words {
    ranks: &["ex exdate exdividenddate exdivdate", "date dates time times t year years tenor"],
    never: "pay payment payable paid record declaration declared announcement announced quote asof as",
};
/// The day on which a row was observed.
pub(crate) const QUOTE_DATE: Words = Words {
    ranks: &["date asof quotedate tradedate traddt datadate timeperiod"],
    never: "last expiry expiration expire exp maturity settle settlement ex pay payment record declaration start end",
};
pub(crate) const LAST_TRADE: Words = Words { ranks: &["lasttradedate lasttradetime"], never: "" };
/// What a row is about, such as its ticker.
pub(crate) const SERIES: Words = Words {
    ranks: &["symbol ticker underlying underlier root tckrsymb secid currency ccy curve entity issuer"],
    never: "price last bid ask close open high low spot value px index volume",
};

pub(crate) const STRIKE: Words = Words {
    ranks: &["strike strikes strikeprice strkpric exerciseprice k", "moneyness", "delta deltas"],
    never: "log",
};
/// `Vol` is the volume in many chains.
pub(crate) const VOLATILITY: Words = Words {
    ranks: &[
        "iv ivol impliedvol impliedvolatility implvol impvol markiv midiv ivm",
        "volatility volatilities sigma",
        "vol vols",
        "value values",
    ],
    never: "bid ask offer forward fwd local hist historical realized realised intrinsic extrinsic time underlying normal",
};
pub(crate) const OPEN_INTEREST: Words = Words { ranks: &["oi openint openinterest"], never: "" };
const NO_PRICE: &str = "iv ivol vol volatility underlying amount time date exch exchange";
pub(crate) const BID: Words = Words { ranks: &["bid bidprice"], never: NO_PRICE };
pub(crate) const ASK: Words = Words { ranks: &["ask offer askprice"], never: NO_PRICE };
pub(crate) const BID_VOLATILITY: Words = Words { ranks: &["bidiv ivbid bidvol volbid bidvolatility ivb"], never: "" };
pub(crate) const ASK_VOLATILITY: Words = Words { ranks: &["askiv ivask askvol volask askvolatility iva"], never: "" };
/// A last price is none of these, since it may be days old.
pub(crate) const PRICE: Words = Words {
    ranks: &[
        "mid midpoint midprice",
        "mark markprice settle settlement sttlmpric",
        "price prices premium",
        "value values",
    ],
    never: "iv vol volatility strike exercise underlying spot forward index last bid ask intrinsic extrinsic time delivery date open high low close",
};
pub(crate) const RIGHT: Words = Words {
    ranks: &["putcall callput cpflag optiontype optiontyp opttype optntp cepe right cp", "type contracttype side"],
    never: "strike vol exercise style",
};
pub(crate) const SYMBOL: Words = Words {
    ranks: &["contractsymbol optionsymbol instrumentname contractname", "symbol ticker contract instrument"],
    never: "underlying root",
};

pub(crate) const AMOUNT: Words = Words {
    ranks: &["amount amounts cash dps", "dividend dividends div", "value values"],
    never: "yield rate date ex annual annualized annualised frequency",
};
pub(crate) const RATING: Words = Words { ranks: &["rating ratings grade creditrating"], never: "" };
pub(crate) const PD: Words =
    Words { ranks: &["pd probabilityofdefault defaultprobability defaultrate"], never: "lower upper min max" };

/// The values of a curve.
pub(crate) struct Values {
    /// What the field takes, in words.
    pub(crate) noun: &'static str,
    /// The words for each thing that its file may hold; `None` is the field's own values, with no name in `holds`.
    pub(crate) kinds: &'static [(Option<Holds>, Words)],
    /// The plain numbers that a market may have. Beyond them the job must give the unit.
    pub(crate) range: (f64, f64),
}

const RATES: Values = Values {
    noun: "zero rates",
    kinds: &[
        (
            Some(Holds::Zero),
            Words {
                ranks: &["zero zeros zerorate zc", "rate rates interest r", "yield yields spot value values"],
                never: "dividend div repo borrow forward fwd par swap ytm cmt treasury deposit libor euribor fra \
                        futures coupon maturity discount df factor price spread default hazard inflation",
            },
        ),
        (
            Some(Holds::Discount),
            Words { ranks: &["df dfs discountfactor discount"], never: "rate rates yield margin log dividend" },
        ),
        (Some(Holds::Par), Words { ranks: &["par parrate paryield"], never: "value spread cds forward fwd" }),
    ],
    range: (-0.05, 0.5),
};
const YIELDS: Values = Values {
    noun: "dividend yields",
    kinds: &[(
        None,
        Words {
            ranks: &["dividend dividends div dividendyield q", "yield value values"],
            never: "amount cash forward fwd discount df date points",
        },
    )],
    range: (-0.5, 0.5),
};
pub(crate) const VOLATILITIES: Values =
    Values { noun: "volatilities", kinds: &[(None, VOLATILITY)], range: (0.0, 3.0) };
const HAZARDS: Values = Values {
    noun: "hazard rates",
    kinds: &[
        (
            Some(Holds::Hazard),
            Words {
                ranks: &["hazard hazards hazardrate intensity lambda", "rate value values"],
                never: "cumulative cum integrated forward fwd piecewise spread cds par survival default pd probability \
                        recovery interest zero discount",
            },
        ),
        (
            Some(Holds::Survival),
            Words {
                ranks: &["survival survivalprobability"],
                never: "marginal conditional annual annualized annualised yearly forward fwd",
            },
        ),
        (
            Some(Holds::DefaultProbability),
            Words {
                ranks: &[
                    "pd defaultprobability defaultprobabilities defaultprob probabilityofdefault",
                    "cumulative cum",
                ],
                never: "marginal conditional annual annualized annualised yearly forward fwd hazard intensity survival \
                        loss recovery",
            },
        ),
    ],
    range: (0.0, 1.0),
};
const OTHER: Values = Values {
    noun: "values",
    kinds: &[(None, Words { ranks: &["value values"], never: "" })],
    range: (f64::MIN, f64::MAX),
};

impl Values {
    /// Those of the curve in the field `name`.
    pub(crate) fn of_field(name: &str) -> &'static Self {
        let field = Header::new(name);
        let known = [("rate", &RATES), ("dividend", &YIELDS), ("volatility", &VOLATILITIES), ("hazard", &HAZARDS)];
        known.into_iter().find(|(word, _)| field.has(word)).map_or(&OTHER, |(_, values)| values)
    }
}
