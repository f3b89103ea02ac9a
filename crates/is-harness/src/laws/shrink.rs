//! The smallest job that still breaks a law: fields and entries go, and numbers lose digits, one at a time.

use serde_json::Value;

use super::vocabulary::{self, Unit};

/// The most jobs that are tried.
const TRIES: usize = 200;
/// The significant digits that a number is left with.
const DIGITS: usize = 2;

/// What `breaks` gives for the smallest job that it can be led to from `job`, where it gave `found`.
pub(super) fn shrink<T>(mut job: Value, mut found: T, breaks: impl Fn(&Value) -> Option<T>) -> T {
    // Going on from the last change that helped spares trying the earlier ones again, until the end.
    let (mut next, mut failures) = (0, 0);
    for _ in 0..TRIES {
        let mut candidates = smaller("", &job);
        if failures >= candidates.len() {
            break;
        }
        next %= candidates.len();
        let candidate = candidates.swap_remove(next);
        match breaks(&candidate) {
            Some(again) => (job, found, failures) = (candidate, again, 0),
            None => (next, failures) = (next + 1, failures + 1),
        }
    }
    found
}

/// Each value that is one step simpler than `value`, the field called `name`. The largest steps come first.
fn smaller(name: &str, value: &Value) -> Vec<Value> {
    let mut all = Vec::new();
    match value {
        Value::Object(fields) if fields.contains_key("volatilities") => {}
        // A curve becomes a number, or loses a node.
        Value::Object(fields) if fields.contains_key("times") && fields.contains_key("values") => {
            let less = |list: &Value, node| without_entry(list.as_array().map_or(&[], Vec::as_slice), node);
            let nodes = 0..value["times"].as_array().map_or(0, Vec::len);
            all.push(value["values"][0].clone());
            all.extend(nodes.map(|k| ["times", "values"].map(|key| (key, less(&value[key], k))).into_iter().collect()));
        }
        Value::Object(fields) => {
            for key in fields.keys().filter(|key| *key != "kind" && !name.is_empty()) {
                all.push(fields.iter().filter(|other| other.0 != key).map(|(k, v)| (k.clone(), v.clone())).collect());
            }
            for (key, field) in fields {
                all.extend(smaller(key, field).into_iter().map(|field| replaced(value, key.as_str(), field)));
            }
        }
        Value::Array(entries) if entries.iter().any(Value::is_array) => all.push(value[0][1].clone()),
        Value::Array(entries) => {
            all.extend(entries.first().filter(|_| name != "levels").cloned());
            all.extend((0..entries.len()).filter(|_| entries.len() > 1).map(|k| without_entry(entries, k)));
            for (index, entry) in entries.iter().enumerate() {
                all.extend(smaller(name, entry).into_iter().map(|entry| replaced(value, index, entry)));
            }
        }
        // Times stay whole days, and levels below 1.
        Value::Number(number) if number.is_f64() && name != "levels" && vocabulary::unit(name) != Some(Unit::Time) => {
            let short = number.as_f64().and_then(|x| format!("{x:.*e}", DIGITS - 1).parse::<f64>().ok());
            all.extend(short.map(Value::from).filter(|short| short != value));
        }
        Value::String(sum) if name == "formula" && sum.contains(") + ") => {
            let legs = sum.split_once(") + ").map(|(first, second)| [format!("{first})"), second.to_owned()]);
            all.extend(legs.into_iter().flatten().map(Value::from));
        }
        _ => {}
    }
    all
}

fn without_entry(list: &[Value], index: usize) -> Value {
    list.iter().enumerate().filter(|entry| entry.0 != index).map(|entry| entry.1.clone()).collect()
}

fn replaced(whole: &Value, place: impl serde_json::value::Index, part: Value) -> Value {
    let mut whole = whole.clone();
    whole[place] = part;
    whole
}
