//! The `copula` field of the credit models.

use is_core::credit::Copula;
use is_core::{Error, Result, params};
use schemars::{Schema, SchemaGenerator, json_schema};
use serde::Deserialize;
use serde_json::{Value, json};

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Kind {
    #[serde(alias = "normal")]
    Gaussian,
    #[serde(alias = "student", alias = "student-t")]
    T,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Fields {
    kind: Kind,
    dof: Option<f64>,
}

pub(crate) fn schema(_: &mut SchemaGenerator) -> Schema {
    // As a pattern, `kind` does not become a short name for this field.
    json_schema!({
        "type": "object",
        "properties": {"dof": {"type": "number", "description": "A t copula's degrees of freedom, at least 1."}},
        "patternProperties": {"^kind$": {"enum": ["gaussian", "t"]}},
        "additionalProperties": false
    })
}

/// The copula that the field stands for; Gaussian without it.
pub(crate) fn read(field: Option<&Value>) -> Result<Copula> {
    let fields = match field {
        None => return Ok(Copula::default()),
        Some(Value::String(kind)) => params::read(&json!({ "kind": kind })),
        Some(table) => params::read(table),
    };
    let copula = fields.and_then(|Fields { kind, dof }| match (kind, dof) {
        (Kind::Gaussian, None) => Ok(Copula::default()),
        (Kind::Gaussian, Some(_)) => Err(Error::invalid("dof", "applies only to `kind = \"t\"`")),
        (Kind::T, Some(dof)) => Copula::student(dof),
        (Kind::T, None) => Err(Error::invalid("dof", "is required for a t copula: its degrees of freedom")),
    });
    copula.map_err(|error| error.within("copula"))
}
