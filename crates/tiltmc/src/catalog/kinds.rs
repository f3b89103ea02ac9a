//! The registered kinds and methods, and the fields of each.

use is_core::registry::Kind;
use is_core::{Method, Model, Payoff, Result, Strategy};
use is_math::sort;
use serde::Serialize;
use serde_json::{Value, json};

use crate::role::Role;

/// One registered kind.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Entry {
    /// `model`, `payoff` or `strategy`.
    pub section: &'static str,
    /// The value of `kind`.
    pub kind: &'static str,
    /// One line on what it is.
    pub summary: &'static str,
    /// The JSON Schema of its fields.
    pub schema: Value,
    /// Examples of its fields.
    pub examples: Vec<Value>,
}

impl Entry {
    /// Its first example as a section of a TOML job.
    pub fn example_toml(&self) -> String {
        let fields = self.examples.first().and_then(Value::as_object).into_iter().flatten();
        let line =
            |(name, value): (&String, &Value)| Some(format!("{name} = {}\n", toml::Value::try_from(value).ok()?));
        format!("[{}]\nkind = \"{}\"\n{}", self.section, self.kind, fields.filter_map(line).collect::<String>())
    }
}

/// One field of a schema.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Field {
    /// Its name; that of a nested field is dotted.
    pub name: String,
    /// What it takes, in words.
    pub takes: String,
    /// Whether it must be given.
    pub required: bool,
    /// What it means.
    pub description: String,
}

/// Every registered model, payoff and strategy, in that order and by name.
pub fn entries() -> Result<Vec<Entry>> {
    fn of<T: ?Sized>(section: &'static str, kinds: Vec<&Kind<T>>) -> Result<Vec<Entry>> {
        let entry = |kind: &Kind<T>| {
            Ok(Entry {
                section,
                kind: kind.name(),
                summary: kind.summary(),
                schema: kind.schema(),
                examples: kind.examples()?,
            })
        };
        kinds.into_iter().map(entry).collect()
    }
    let (models, payoffs) = (of("model", Kind::<dyn Model>::all()?)?, of("payoff", Kind::<dyn Payoff>::all()?)?);
    Ok([models, payoffs, of("strategy", Kind::<dyn Strategy>::all()?)?].concat())
}

/// One of the methods among which `auto` chooses.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct MethodEntry {
    /// The value of `method` that picks it.
    pub name: &'static str,
    /// One line on what it does.
    pub summary: &'static str,
    /// Its place in the list.
    pub rank: u32,
    /// Whether it draws paths.
    pub samples: bool,
}

/// Every registered method, in the order in which `auto` asks them.
pub fn methods() -> Result<Vec<MethodEntry>> {
    let entry = |kind: &Kind<dyn Method>| {
        let method = kind.build(&json!({}))?;
        Ok(MethodEntry { name: kind.name(), summary: kind.summary(), rank: method.rank(), samples: method.samples() })
    };
    let mut methods = Kind::all()?.into_iter().map(entry).collect::<Result<Vec<_>>>()?;
    sort::by_key(&mut methods, |method| method.rank);
    Ok(methods)
}

/// The schema of the options that combine with any strategy.
pub fn strategy_options() -> Value {
    #[cfg(feature = "strategies")]
    return is_core::registry::schema_of::<is_strategies::Combined>();
    #[cfg(not(feature = "strategies"))]
    json!({ "properties": {} })
}

/// The fields of a schema, each followed by those nested in it.
pub fn fields(schema: &Value) -> Vec<Field> {
    let mut list = Vec::new();
    for (name, property) in schema["properties"].as_object().into_iter().flatten() {
        let required = schema["required"].as_array().is_some_and(|names| names.iter().any(|other| other == name));
        let description = property["description"].as_str().unwrap_or("").replace('\n', " ");
        list.push(Field { name: name.clone(), takes: takes(property), required, description });
        let nested = forms(property).into_iter().flat_map(|form| [form, &form["items"]]);
        // Curves and surfaces are described once, not under each field that takes one.
        let nested = nested.filter(|form| Role::of_table(form).is_none()).flat_map(fields);
        list.extend(nested.map(|field| Field { name: format!("{name}.{}", field.name), ..field }));
    }
    list
}

/// The alternatives that a schema allows, flattened.
fn forms(schema: &Value) -> Vec<&Value> {
    match schema["anyOf"].as_array().or(schema["oneOf"].as_array()) {
        Some(alternatives) => alternatives.iter().flat_map(forms).collect(),
        None => vec![schema],
    }
}

fn takes(schema: &Value) -> String {
    let words = |form: &Value| -> Vec<String> {
        let choices = form["enum"].as_array().into_iter().flatten().chain(form.get("const"));
        let choices: Vec<String> = choices.filter(|choice| !choice.is_null()).map(Value::to_string).collect();
        let word = match form["type"].as_str().or(form["type"][0].as_str()) {
            _ if !choices.is_empty() => return choices,
            Some("number") => "number",
            Some("integer") => "count",
            Some("string") => "text",
            Some("boolean") => "true or false",
            Some("array") if form["items"]["type"] == "array" => "matrix",
            Some("array") => "list",
            Some("object") => Role::of_table(form).and(form["title"].as_str()).unwrap_or("table"),
            _ => return Vec::new(),
        };
        vec![word.to_owned()]
    };
    forms(schema).into_iter().flat_map(words).collect::<Vec<_>>().join(" or ")
}
