//! What a job prices, as a trader would say it: "Asian call under Black–Scholes".

use serde_json::Value;

/// A formula of up to so many characters is its own name.
const LONGEST_FORMULA: usize = 60;

/// The contract of `job`, given as JSON values, and its model.
pub(crate) fn of(job: &Value) -> String {
    let contract = contract(field(job, "payoff"));
    let mut letters = contract.chars();
    let contract: String = letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect();
    format!("{contract} under {}", model(field(job, "model")))
}

/// The name of a model. One of another crate goes by its kind.
pub(crate) fn model(model: &Value) -> String {
    let kind = word(model, "kind");
    let name = match kind.as_str() {
        "black-scholes" => "Black–Scholes",
        "cir" => "Cox–Ingersoll–Ross",
        "credit-portfolio" | "gaussian-copula" if word(field(model, "copula"), "kind") == "t" => "a t copula",
        "credit-portfolio" | "gaussian-copula" => "a Gaussian copula",
        "heston" => "Heston",
        "hull-white-2f" => "two-factor Hull–White",
        "hull-white-sv" => "Hull–White stochastic volatility",
        "local-vol" => "local volatility",
        "merton" => "Merton",
        "stochastic-local-vol" => "stochastic local volatility",
        other => other,
    };
    name.to_owned()
}

fn contract(payoff: &Value) -> String {
    let average = field(payoff, "average");
    let average = match word(average, "mean").as_str() {
        _ if !average.is_object() => "",
        "geometric" => "geometric Asian",
        _ => "Asian",
    };
    let exercise = match word(payoff, "exercise").as_str() {
        "american" => "American",
        _ if field(payoff, "exercise").is_object() => "Bermudan",
        _ => "",
    };
    let barrier = field(payoff, "barrier");
    let has = |level: &str| !field(barrier, level).is_null();
    let (knock, is_double) = (word(barrier, "knock"), has("lower") && has("upper"));
    let words = match word(payoff, "kind").as_str() {
        "cash" if barrier.is_object() => {
            let touch = if knock == "in" { "one-touch" } else { "no-touch" };
            [exercise, if is_double { "double" } else { "" }, touch].join(" ")
        }
        "vanilla" if !barrier.is_object() && average.is_empty() && exercise.is_empty() => {
            format!("European {}", shape(payoff))
        }
        _ => {
            let barrier = match (has("lower"), has("upper")) {
                (true, true) => format!("double knock-{knock}"),
                (true, false) => format!("down-and-{knock}"),
                (false, true) => format!("up-and-{knock}"),
                (false, false) => String::new(),
            };
            [exercise, &barrier, average, &shape(payoff)].join(" ")
        }
    };
    words.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// The contract without its average, barrier and exercise.
fn shape(payoff: &Value) -> String {
    let (kind, side) = (word(payoff, "kind"), if word(payoff, "type") == "put" { "put" } else { "call" });
    let name = match kind.as_str() {
        "vanilla" => side,
        "basket" | "best-of" | "digital" | "multistrike" | "pyramid" | "spread" | "worst-of" => {
            return format!("{kind} {side}");
        }
        "formula" => match field(payoff, "formula").as_str() {
            Some(formula) if formula.chars().count() <= LONGEST_FORMULA => return format!("payoff {formula}"),
            _ => "typed payoff",
        },
        "nth-to-default" => return format!("{}-to-default swap", ordinal(field(payoff, "n"))),
        "autocallable" => "autocallable note",
        "best-of-digital" => "best-of digital call",
        "cash" => "cash payment",
        "loss-tail" => "probability of a large loss",
        "loss-tranche" => "expected loss of a tranche",
        "madonna" => "Madonna call",
        "script" => "scripted contract",
        "short-rate-cap" => "cap on the short rate",
        "zero-bond" => "zero-coupon bond",
        other => return other.replace('-', " "),
    };
    name.to_owned()
}

fn ordinal(n: &Value) -> String {
    let Some(n) = n.as_u64() else { return "nth".to_owned() };
    match (n, n % 10) {
        (1..=3, _) => ["first", "second", "third"][n as usize - 1].to_owned(),
        (_, last @ 1..=3) if n % 100 / 10 != 1 => format!("{n}{}", ["st", "nd", "rd"][last as usize - 1]),
        _ => format!("{n}th"),
    }
}

/// The field `name` of a table, in any case as in a job; null if there is none.
fn field<'a>(table: &'a Value, name: &str) -> &'a Value {
    let mut fields = table.as_object().into_iter().flatten();
    fields.find(|(key, _)| key.trim().eq_ignore_ascii_case(name)).map_or(&Value::Null, |(_, value)| value)
}

/// The text of a field, spelt as the registry spells kinds.
fn word(table: &Value, name: &str) -> String {
    field(table, name).as_str().unwrap_or_default().trim().to_lowercase().replace(['_', ' '], "-")
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    #[test]
    fn a_contract_has_its_market_name() {
        let (down, both) = (json!({"knock": "in", "lower": 70}), json!({"knock": "out", "lower": 70, "upper": 130}));
        for (payoff, name) in [
            (json!({"kind": "vanilla"}), "European call"),
            (json!({"kind": "vanilla", "exercise": "european", "average": {"fixings": 4}}), "Asian call"),
            (json!({"Kind ": "Vanilla", "TYPE": " Put", "exercise": "American"}), "American put"),
            (json!({"kind": "best_of", "exercise": {"dates": 9}}), "Bermudan best-of call"),
            (json!({"kind": "basket", "type": "put", "average": {"mean": "geometric"}}), "Geometric Asian basket put"),
            (json!({"kind": "digital", "barrier": down}), "Down-and-in digital call"),
            (json!({"kind": "straddle", "barrier": both}), "Double knock-out straddle"),
            (json!({"kind": "cash", "barrier": down}), "One-touch"),
            (json!({"kind": "cash", "barrier": both}), "Double no-touch"),
            (json!({"kind": "formula", "formula": "max(S) - S"}), "Payoff max(S) - S"),
            (json!({"kind": "nth-to-default", "n": 2}), "Second-to-default swap"),
            (json!({"kind": "nth-to-default", "n": 12}), "12th-to-default swap"),
            (json!({"kind": "nth-to-default", "n": 23}), "23rd-to-default swap"),
            (json!({"kind": "my-lookback"}), "My lookback"),
        ] {
            let job = json!({"model": {"kind": "black-scholes"}, "payoff": payoff});
            assert_eq!(super::of(&job), format!("{name} under Black–Scholes"));
        }
    }
}
