//! Payoffs that are typed: random ones, and the built-in kinds written out.

use serde_json::{Value, json};

use super::schema::{self, numbers};
use super::terms::Setting;
use crate::draw::{Draw, rounded};

/// One or two legs, each a shape of some price, on the day's prices alone half of the time.
pub(super) fn random_formula(draw: &mut Draw, setting: Setting) -> Value {
    let has_path = draw.chance(0.5);
    let legs: Vec<String> = (0..draw.pick(&[1, 1, 2])).map(|_| leg(draw, setting, has_path)).collect();
    let mut payoff = json!({"kind": "formula", "formula": legs.join(" + "), "maturity": setting.life});
    if ["mean(", "max(S)", "min(S)", "max(S1)", "min(S1)"].iter().any(|over| legs.iter().any(|leg| leg.contains(over)))
    {
        payoff["fixings"] = draw.pick(&[2, 4, 12]).into();
    }
    payoff
}

fn leg(draw: &mut Draw, setting: Setting, has_path: bool) -> String {
    let price = |draw: &mut Draw| {
        let first = if setting.assets > 1 { "S1" } else { "S" };
        match (has_path && draw.chance(0.7), setting.assets) {
            (true, _) => match draw.pick(&["mean", "mean", "geomean", "max", "min", "lowest", "highest", "date"]) {
                "date" => format!("{first}({})", setting.time(draw, 0.0, 1.0)),
                over => format!("{over}({first})"),
            },
            (false, 1) => first.to_owned(),
            (false, last) => {
                draw.pick(&["max(S1, S#)", "min(S1, S#)", "(S1 + S#)/2", "100*S1/S#"]).replace('#', &last.to_string())
            }
        }
    };
    let (x, level) = (price(draw), setting.price(draw, -2.0, 2.0));
    let width = rounded(level * draw.scale(0.002, 0.2));
    let shape = match draw.below(7) {
        0 => format!("max({x} - {level}, 0)"),
        1 => format!("max({level} - {x}, 0)"),
        2 => format!("min(max({x} - {level}, 0), {width})"),
        3 => format!("({x} {} {level})", draw.pick(&["<", ">"])),
        4 => format!("({level} < {x} < {})", rounded(level + width)),
        5 => format!("max(1 - (({x} - {level})/{width})^2, 0)"),
        _ => format!("max(log({x}/{level} + 0.01), 0)^2"),
    };
    if draw.chance(0.8) {
        return shape;
    }
    format!("{shape}*({} {} {})", price(draw), draw.pick(&["<", ">"]), setting.price(draw, -1.5, 1.5))
}

/// What a call of the built-in `payoff` compares with its strike, given the price or the average `x` of each asset.
pub(super) fn index(payoff: &Value, x: &[String]) -> Option<String> {
    let each = |name: &str, term: &dyn Fn(&String, f64) -> String, joint: &str| {
        x.iter().zip(numbers(&payoff[name])).map(|(x, number)| term(x, number)).collect::<Vec<_>>().join(joint)
    };
    // Of one argument, `max` and `min` run over the fixings.
    let extreme = |name: &str| if x.len() > 1 { format!("{name}({})", x.join(", ")) } else { x[0].clone() };
    Some(match payoff["kind"].as_str()? {
        "vanilla" | "digital" | "straddle" | "butterfly" => x[0].clone(),
        "spread" => format!("({} - {})", x[0], x.get(1)?),
        "basket" => format!("({})", each("weights", &|x, weight| format!("{weight}*{x}"), " + ")),
        "best-of" | "best-of-digital" => extreme("max"),
        "worst-of" => extreme("min"),
        "multistrike" => format!("max({}, 0)", each("strikes", &|x, strike| format!("{x} - {strike}"), ", ")),
        "pyramid" => format!("({})", each("strikes", &|x, strike| format!("abs({x} - {strike})"), " + ")),
        "madonna" => format!("sqrt({})", each("strikes", &|x, strike| format!("({x} - {strike})^2"), " + ")),
        _ => return None,
    })
}

/// What the built-in `payoff` pays, as an expression in the price or the average `x` of each asset.
pub(super) fn amount(payoff: &Value, x: &[String]) -> Option<String> {
    let (kind, cash) = (payoff["kind"].as_str()?, payoff["cash"].as_f64().unwrap_or(1.0));
    if kind == "cash" {
        return Some(cash.to_string());
    }
    let (x, strike, is_put) = (index(payoff, x)?, payoff["strike"].as_f64().unwrap_or(0.0), payoff["type"] == "put");
    Some(match (kind, &numbers(&payoff["strikes"])[..]) {
        ("multistrike", _) => x,
        ("digital" | "best-of-digital", _) => format!("{cash}*({x} {} {strike})", if is_put { "<" } else { ">" }),
        ("straddle", _) => format!("abs({x} - {strike})"),
        ("butterfly", [low, middle, high]) => {
            format!("max({x} - {low}, 0) - 2*max({x} - {middle}, 0) + max({x} - {high}, 0)")
        }
        _ if is_put => format!("max({strike} - {x}, 0)"),
        _ => format!("max({x} - {strike}, 0)"),
    })
}

/// The name of an asset's price in a program; `asset` counts from 0.
pub(super) fn price(asset: usize, assets: usize) -> String {
    if assets > 1 { format!("S{}", asset + 1) } else { "S".to_owned() }
}

/// `job` with its built-in payoff as the formula that `write` gives, which is [`amount`] for the same contract.
pub(super) fn as_formula(job: &Value, write: impl Fn(&Value, &[String]) -> Option<String>) -> Option<Value> {
    let (payoff, assets) = (&job["payoff"], schema::entries(&job["model"]["spot"]).len().max(1));
    let average = payoff["average"].as_object().filter(|_| payoff["kind"] != "cash");
    let observed = |asset: usize| match (average, price(asset, assets)) {
        (None, price) => price,
        (Some(_), price) if payoff["average"]["mean"] == "geometric" => format!("geomean({price})"),
        (Some(_), price) => format!("mean({price})"),
    };
    let mut twin =
        json!({"kind": "formula", "formula": write(payoff, &(0..assets).map(observed).collect::<Vec<_>>())?});
    // Any other term is carried over by name, so one that a formula lacks is refused and not lost.
    let in_formula = ["kind", "strike", "strikes", "type", "cash", "weights", "average", "mean"];
    let terms = payoff.as_object()?.iter().chain(average.into_iter().flatten());
    terms.filter(|(name, _)| !in_formula.contains(&name.as_str())).for_each(|(name, it)| twin[name] = it.clone());
    Some(schema::with(job, "payoff", twin))
}

/// `job` with a formula for its payoff: its own, or the built-in kind's.
pub(super) fn typed(job: &Value) -> Option<Value> {
    if job["payoff"]["kind"] == "formula" { Some(job.clone()) } else { as_formula(job, amount) }
}

/// `program` with each of its names replaced by what `rename` gives.
pub(super) fn renamed(program: &str, rename: impl Fn(&str) -> Option<String>) -> String {
    let is_mark = |letter: char| !letter.is_alphanumeric() && letter != '_';
    let piece = |piece: &str| {
        let name = piece.trim_end_matches(is_mark);
        rename(name).map_or_else(|| piece.to_owned(), |new| new + &piece[name.len()..])
    };
    program.split_inclusive(is_mark).map(piece).collect()
}

/// Whether `program` refers to a time: the maturity, the date, or a price on a date.
pub(super) fn has_times(program: &str) -> bool {
    let is_price = |name: &str| name.strip_prefix('S').is_some_and(|rest| rest.chars().all(|it| it.is_ascii_digit()));
    let marked = renamed(program, |name| match name {
        "T" | "now" => Some("@(".to_owned()),
        _ => is_price(name).then(|| "@".to_owned()),
    });
    marked.contains("@(")
}
