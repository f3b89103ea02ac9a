//! What is registered, described for people and for editors.

pub(crate) mod kinds;

use is_core::registry::schema_of;
use is_core::{Result, Run};
use serde_json::{Value, json};

pub use self::kinds::{Entry, Field, MethodEntry, entries, fields, methods, strategy_options};
use crate::role;

/// The JSON Schema of a whole job.
pub fn job_schema() -> Result<Value> {
    let entries = entries()?;
    let section = |section: &str| {
        let kinds = entries.iter().filter(|entry| entry.section == section).map(|entry| {
            let mut schema = entry.schema.clone();
            role::allow_dates(&mut schema);
            if schema["properties"]["spot"].is_object() {
                schema["properties"]["names"] = json!({ "type": "array", "description": "A name for each asset." });
            }
            if let Some(listed) = schema["properties"].get_mut("cash_dividends") {
                let file =
                    json!({ "type": ["object", "array"], "required": ["file"], "contains": { "required": ["file"] } });
                *listed = json!({ "anyOf": [listed.take(), file] });
            }
            schema["properties"]["kind"] = json!({ "const": entry.kind, "description": entry.summary });
            let mut required = schema["required"].as_array().cloned().unwrap_or_default();
            required.extend((entry.kind != "auto").then(|| "kind".into()));
            schema["required"] = required.into();
            if let ("strategy", Value::Object(common)) = (section, strategy_options()["properties"].take()) {
                common.into_iter().for_each(|(name, option)| schema["properties"][name] = option);
            }
            schema
        });
        json!({ "oneOf": kinds.collect::<Vec<_>>() })
    };
    #[cfg(feature = "risk")]
    let [risk, positions, scenarios] = crate::risk::schemas();
    #[cfg(not(feature = "risk"))]
    let [risk, positions, scenarios] = [json!({ "type": "object" }), json!({}), json!({ "type": "object" })];
    Ok(json!({
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "tiltmc job",
        "type": "object",
        "required": ["model"],
        "additionalProperties": false,
        "properties": {
            "$schema": { "type": "string" },
            "format": { "const": 1, "description": "The version of the job format." },
            "valuation_date": { "type": "string", "description": "Today, as an ISO date. With it any time may be a date." },
            "day_count": { "enum": ["act/365", "act/360", "30/360"], "description": "How days become years." },
            "model": section("model"),
            "payoff": section("payoff"),
            "strategy": section("strategy"),
            "run": schema_of::<Run>(),
            "risk": risk,
            "positions": positions,
            "scenarios": scenarios,
        },
    }))
}
