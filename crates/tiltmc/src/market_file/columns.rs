//! Which column of a file holds the times, the strikes and the values.

use is_math::sort;
use is_tables::{Error, Heading, Table, quoted};
use serde::Deserialize;

/// The words that mark a column, from the surest to the least sure, and those that rule one out.
pub(super) struct Words {
    ranks: &'static [&'static str],
    never: &'static str,
}

/// A plain `date` may be the day of the quotes, and `days` repeats what a date says better.
pub(super) const TIME: Words = Words {
    ranks: &[
        "expiry expiries expiration expires exdate maturity maturities pillar node",
        "date dates",
        "time times t tau ttm tte tenor term year years yearfrac",
        "days dte months",
    ],
    never: "quote trade valuation asof as snapshot start settle settlement last timestamp",
};
pub(super) const STRIKE: Words = Words { ranks: &["strike strikes strikeprice k"], never: "moneyness delta relative" };
pub(super) const VOLATILITY: Words = Words {
    ranks: &["volatility volatilities vol vols iv ivol impliedvol impliedvolatility sigma", "value values"],
    never: "bid ask forward fwd local",
};
const RATE: Words = Words {
    ranks: &["zero zeros zerorate", "rate rates interest r", "yield value values"],
    never: "dividend div repo borrow forward fwd par swap discount df",
};
const DIVIDEND: Words = Words {
    ranks: &["dividend dividends div dividendyield q", "yield value values"],
    never: "amount cash forward fwd discount df",
};
const ANY: Words = Words { ranks: &["value values"], never: "" };

impl Words {
    /// Those of the values of the curve in the field `name`.
    pub(super) fn of_field(name: &str) -> &'static Self {
        match is_tables::name_key(name).as_str() {
            "rate" => &RATE,
            "dividend" => &DIVIDEND,
            "volatility" => &VOLATILITY,
            _ => &ANY,
        }
    }

    fn has(list: &str, heading: &Heading) -> bool {
        list.split(' ').any(|word| heading.words().iter().any(|own| own == word))
    }

    /// Whether `name` says that its column holds something else.
    pub(super) fn rules_out(&self, name: &str) -> bool {
        Self::has(self.never, &Heading::new(name))
    }

    /// How sure it is that `name` is such a column, from 0 for the surest.
    pub(super) fn rank(&self, name: &str) -> Option<usize> {
        let heading = Heading::new(name);
        self.ranks.iter().position(|list| Self::has(list, &heading)).filter(|_| !self.rules_out(name))
    }
}

/// The columns that a job names.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Columns {
    #[serde(alias = "times", alias = "expiry", alias = "date")]
    pub(super) time: Option<String>,
    #[serde(alias = "strikes")]
    pub(super) strike: Option<String>,
    #[serde(alias = "values", alias = "volatility", alias = "volatilities")]
    pub(super) value: Option<String>,
}

impl Columns {
    /// Whether a header's cell is one that is named here or has any of `words`.
    pub(super) fn knows(&self, name: &str, words: &[&Words]) -> bool {
        let is_named =
            [&self.time, &self.strike, &self.value].into_iter().flatten().any(|own| is_tables::name_key(own) == name);
        is_named || words.iter().any(|words| words.rank(name).is_some())
    }
}

/// The column for `part`: the one `named`, or else the surest by `words` that is not `taken`. Two alike are an error.
pub(super) fn find(
    table: &Table,
    (part, named): (&str, Option<&String>),
    words: &Words,
    taken: &[usize],
) -> Result<Option<usize>, Error> {
    if let Some(name) = named {
        return table.require(&[name]).map(Some);
    }
    let free = table.columns().iter().enumerate().filter(|(column, _)| !taken.contains(column));
    let mut ranked: Vec<(usize, usize)> = free.filter_map(|(column, name)| Some((words.rank(name)?, column))).collect();
    sort::by(&mut ranked, Ord::cmp);
    match ranked[..] {
        [(rank, first), (other, second), ..] if rank == other => {
            let [first, second] = [first, second].map(|column| quoted(&table.columns()[column]));
            Err(table.error(format!("both {first} and {second} may hold the {part}s")).with_fix(naming(part)))
        }
        _ => Ok(ranked.first().map(|surest| surest.1)),
    }
}

/// The error of a table with no column for `part`.
pub(super) fn missing(table: &Table, part: &str) -> Error {
    let names: Vec<_> = table.columns().iter().take(12).map(|name| quoted(name)).collect();
    table.error(format!("none of the columns {} is known to hold the {part}s", names.join(", "))).with_fix(naming(part))
}

fn naming(part: &str) -> String {
    format!("name the column beside `file`, with `columns = {{ {part} = \"…\" }}`")
}
