//! Scripts: random ones, and the built-in kinds written as them.

use serde_json::{Value, json};

use super::programs;
use super::schema::{self, entries, numbers};
use super::terms::Setting;
use crate::draw::{Draw, rounded};

/// A contract with memory: a rule that keeps a state on frequent dates, payments and ends on fewer, and a last payment.
pub(super) fn random(draw: &mut Draw, setting: Setting) -> Value {
    let price = match setting.assets {
        1 => "S".to_owned(),
        last => draw.pick(&["min(S1, S#)", "max(S1, S#)", "(S1 + S#)/2"]).replace('#', &last.to_string()),
    };
    let (low, strike, high) =
        (setting.price(draw, -2.5, -0.3), setting.price(draw, -0.5, 0.5), setting.price(draw, 0.2, 2.5));
    let (dates, target) = (draw.pick(&[4, 6, 12]), rounded(strike * draw.scale(0.05, 0.5)));
    // Each rule has its variable's first value, the condition that it is reached, and an amount that depends on it.
    let (start, rule, is_reached, amount) = match draw.below(6) {
        0 => (0.0, "if X < LOW { m = 1 }", "m == 1".to_owned(), "if(m == 1, min(X, K), K)"),
        1 => (0.0, "m = if(X < LOW, m + 1, 0)", format!("m >= {}", 2 + draw.below(2)), "max(X - K, 0) + m"),
        2 => (0.0, "m = m + (LOW < X < HIGH)", "m >= 3".to_owned(), "m"),
        3 => (0.0, "m = m + max(X - K, 0)", format!("m >= {target}"), "m - 2*max(K - X, 0)"),
        4 => (strike, "m = max(m, X)", format!("X <= {}*m", rounded(low / strike)), "m - X"),
        _ => (0.0, "m = m + X", "X >= HIGH".to_owned(), "max(m/N - K, 0)"),
    };
    let mut blocks = vec![format!("on often {{ {rule} }}")];
    let event = match draw.below(6) {
        0 => format!("on often {{ if {is_reached} {{ pay 1; stop }} }}"),
        1 => format!("on seldom {{ pay {amount}; if {is_reached} {{ stop }} }}"),
        2 => "on seldom { if X >= HIGH { pay K*(1 + 0.1*now); stop } else if X >= LOW { pay 0.02*K } }".to_owned(),
        3 => format!("on seldom {{ pay 0.02*K; call {target} }}"),
        _ => String::new(),
    };
    let pays_last = event.is_empty() || draw.chance(0.7);
    blocks.extend([event, if pays_last { format!("on maturity {{ pay {amount} }}") } else { String::new() }]);
    let text = blocks.join("\n");
    let mut schedules = json!({"often": {"fixings": dates}});
    if text.contains("seldom") {
        let delay = draw.pick(&[0.0, 0.1 * setting.life]);
        let times = [setting.time(draw, 0.1, 0.5), setting.time(draw, 0.5, 1.0)];
        schedules["seldom"] = json!({"times": times, "payment_times": times.map(|time| time + delay)});
    }
    let script = programs::renamed(&text, |name| match name {
        "X" => Some(price.clone()),
        "LOW" => Some(low.to_string()),
        "K" => Some(strike.to_string()),
        "HIGH" => Some(high.to_string()),
        "N" => Some(dates.to_string()),
        _ => None,
    });
    json!({"kind": "script", "script": script, "maturity": setting.life, "state": {"m": start}, "schedules": schedules})
}

/// `job` with its built-in payoff as a script; `None` if it has a term that no script can say, or that this does not know.
pub(super) fn as_script(job: &Value) -> Option<Value> {
    let (payoff, assets) = (&job["payoff"], entries(&job["model"]["spot"]).len().max(1));
    let prices: Vec<String> = (0..assets).map(|asset| programs::price(asset, assets)).collect();
    let mut twin = if payoff["kind"] == "autocallable" { note(job, &prices)? } else { option(payoff, &prices)? };
    twin["kind"] = "script".into();
    Some(schema::with(job, "payoff", twin))
}

/// `Some` if `table`, where there is one, has no field but these.
fn has_only(table: &Value, names: &str) -> Option<()> {
    let mut own = table.as_object().into_iter().flatten();
    own.all(|(name, _)| names.split(' ').any(|known| known == name)).then_some(())
}

/// The schedule of `times` in order, or else of `count` even dates.
fn schedule(times: &Value, count: &Value) -> Option<Value> {
    let mut listed = numbers(times);
    listed.sort_by(f64::total_cmp);
    if listed.is_empty() { Some(json!({"fixings": count.as_u64()?})) } else { Some(json!({"times": listed})) }
}

/// A shape of the prices or their averages, with any barrier on dates.
fn option(payoff: &Value, prices: &[String]) -> Option<Value> {
    let (average, barrier, maturity) = (&payoff["average"], &payoff["barrier"], payoff["maturity"].as_f64()?);
    has_only(payoff, "kind strike strikes type cash weights maturity payment average barrier")
        .filter(|()| maturity > 0.0)?;
    has_only(average, "fixings start times past mean")?;
    has_only(barrier, "knock lower upper lower_growth upper_growth monitoring times rebate hit")?;
    let paid = json!({"payment_times": [payoff["payment"].as_f64().unwrap_or(maturity)]});
    let (mut twin, mut script) = (json!({"maturity": maturity, "schedules": {"maturity": paid}}), String::new());
    let mut observed = prices.to_vec();
    if average.is_object() && payoff["kind"] != "cash" {
        let (mut fixings, past) = (schedule(&average["times"], &average["fixings"])?, entries(&average["past"]));
        let count =
            average["fixings"].as_u64().map_or(numbers(&average["times"]).len(), |count| count as usize + past.len());
        average.get("start").into_iter().for_each(|start| fixings["start"] = start.clone());
        twin["schedules"]["fixing"] = fixings;
        let (log, exp) = if average["mean"] == "geometric" { ("log", "exp") } else { ("", "") };
        for (asset, price) in prices.iter().enumerate() {
            let known = past.iter().filter_map(|fixing| numbers(fixing).get(asset).copied());
            twin["state"][format!("sum{asset}")] =
                known.map(|x| if log.is_empty() { x } else { x.ln() }).sum::<f64>().into();
            script += &format!("on fixing {{ sum{asset} = sum{asset} + {log}({price}) }}\n");
            observed[asset] = format!("{exp}(sum{asset}/{count})");
        }
    }
    let mut amount = programs::amount(payoff, &observed)?;
    if barrier.is_object() {
        let mut dates = schedule(&barrier["times"], &barrier["monitoring"])?;
        dates.get_mut("times").and_then(Value::as_array_mut).into_iter().for_each(Vec::dedup);
        twin["schedules"]["test"] = dates;
        let test = |(side, sign): (&str, &str)| {
            let growth = barrier[format!("{side}_growth")].as_f64().unwrap_or(0.0);
            Some(format!("S {sign} {}*exp({growth}*now)", barrier[side].as_f64()?))
        };
        let is_hit = [("lower", "<="), ("upper", ">=")].into_iter().filter_map(test).collect::<Vec<_>>().join(" or ");
        let (rebate, was_hit) = (barrier["rebate"].as_f64().unwrap_or(0.0), barrier["hit"] == true);
        if barrier["knock"] == "in" {
            twin["state"]["hit"] = u8::from(was_hit).into();
            script += &format!("on test {{ hit = hit or {is_hit} }}\n");
            amount = format!("if(hit, {amount}, {rebate})");
        } else {
            (!was_hit).then_some(())?;
            script += &format!("on test {{ if {is_hit} {{ pay {rebate}; stop }} }}\n");
        }
    }
    twin["script"] = format!("{script}on maturity {{ pay {amount} }}").into();
    Some(twin)
}

fn note(job: &Value, prices: &[String]) -> Option<Value> {
    let (payoff, number) = (&job["payoff"], |name: &str| job["payoff"][name].as_f64());
    let terms = "kind notional times initial call_level coupon coupon_level memory protection_level protection_monitoring \
                 missed_coupons protection_breached";
    has_only(payoff, terms)?;
    let (times, levels) = (numbers(&payoff["times"]), numbers(&payoff["call_level"]));
    let initial = numbers(payoff.get("initial").unwrap_or(&job["model"]["spot"]));
    let moves: Vec<String> = prices.iter().zip(initial).map(|(price, initial)| format!("{price}/{initial}")).collect();
    let worst = if moves.len() > 1 { format!("min({})", moves.join(", ")) } else { moves.first()?.clone() };
    let tests = match &payoff["protection_monitoring"] {
        count if count.is_u64() => count.clone(),
        word => (word.is_null() || word == "maturity").then(|| json!(1))?,
    };
    let (notional, memory) = (number("notional")?, u8::from(payoff["memory"] == true));
    let (coupon, paid, protected) =
        (notional * number("coupon")?, number("coupon_level")?, number("protection_level")?);
    let script = format!(
        "on test {{ hit = hit or {worst} < {protected} }}
         on observation {{
           if {worst} >= {paid} {{ pay {coupon}*(1 + owed); owed = 0 }} else {{ owed = owed + {memory} }}
           if {worst} >= level {{ pay {notional}; stop }}
         }}
         on maturity {{ pay {notional}*if(hit, min({worst}, 1), 1) }}"
    );
    let levels: Vec<f64> = levels.iter().copied().cycle().take(times.len()).collect();
    let state = json!({"hit": u8::from(payoff["protection_breached"] == true), "owed": number("missed_coupons").unwrap_or(0.0)});
    let schedules = json!({"test": {"fixings": tests}, "observation": {"times": times, "values": {"level": levels}}});
    Some(
        json!({"maturity": times.last().filter(|&&last| last > 0.0)?, "script": script, "state": state, "schedules": schedules}),
    )
}
