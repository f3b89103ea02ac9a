//! The reference of every job field, from the registries.

use serde_json::Value;
use tiltmc::Result;
use tiltmc::catalog::{self, Entry, Field};

use crate::markdown::{self, row};
use crate::pairing::grouped;

const INTRODUCTION: &str = "\
# Job reference

<!-- Written by `cargo xtask job-reference` from the registries. Edit the doc comments of the fields, not this page. -->

A job is TOML or JSON with the sections below. Times are year fractions, rates are continuously compounded, and `0.2`
means 20%. `tiltmc list KIND` prints one kind's fields, and `tiltmc schema` the whole as a JSON Schema. A model with a
`spot` also takes `names`, one for each asset, by which [trade lists](reference/books.md) refer to them.
";

/// The Markdown page on every registered model, payoff and strategy, and on the other sections of a job.
pub fn job_reference() -> Result<String> {
    let mut page = INTRODUCTION.to_owned();
    for (section, entries) in grouped(catalog::entries()?.into_iter().map(|entry| (entry.section, entry))) {
        let link = |entry: &Entry| row([format!("[`{0}`](#{0})", entry.kind), entry.summary.to_owned()]);
        let index: Vec<_> = [row(["`kind`", "What it is"])].into_iter().chain(entries.iter().map(link)).collect();
        page += &format!("\n## `[{section}]`\n\n{}", markdown::table(&index));
        if section == "strategy" {
            let options = table(&catalog::fields(&catalog::strategy_options()));
            page += &format!("\nThese options combine with any kind:\n\n{options}");
        }
        let shared = shared_tables(&entries);
        for (name, fields) in &shared {
            page += &format!("\nThe table `{name}`, in each kind that has it:\n\n{}", table(fields));
        }
        page.extend(entries.iter().map(|entry| kind(entry, &shared)));
    }
    for (section, schema) in catalog::job_schema()?["properties"].as_object().into_iter().flatten() {
        if schema.get("properties").is_some() {
            page += &format!("\n## `[{section}]`\n\n{}{}", about(schema), table(&catalog::fields(schema)));
        }
    }
    Ok(page)
}

/// The nested tables, such as `barrier`, that several kinds have in the same form; each is described once.
fn shared_tables(entries: &[Entry]) -> Vec<(String, Vec<Field>)> {
    let nested = |entry: &Entry| {
        let fields = catalog::fields(&entry.schema).into_iter();
        grouped(fields.filter_map(|field| Some((field.name.split_once('.')?.0.to_owned(), field))))
    };
    let forms = grouped(entries.iter().flat_map(nested).map(|(name, fields)| ((name, table(&fields)), fields)));
    let repeated = forms.into_iter().filter(|(_, copies)| copies.len() > 1);
    repeated.map(|((name, _), mut copies)| (name, copies.swap_remove(0))).collect()
}

fn kind(entry: &Entry, shared: &[(String, Vec<Field>)]) -> String {
    let mut fields = catalog::fields(&entry.schema);
    let is_same = |a: &Field, b: &Field| a.name == b.name && a.description == b.description;
    fields.retain(|field| !shared.iter().flat_map(|(_, fields)| fields).any(|other| is_same(field, other)));
    let body = match fields.is_empty() {
        true => "It has no fields of its own.\n".to_owned(),
        false => format!("{}\n```toml\n{}```\n", table(&fields), entry.example_toml()),
    };
    format!("\n### `{}`\n\n{}{body}", entry.kind, about(&entry.schema))
}

fn about(schema: &Value) -> String {
    schema["description"].as_str().map(|text| format!("{text}\n\n")).unwrap_or_default()
}

fn table(fields: &[Field]) -> String {
    let line = |field: &Field| {
        row([&*format!("`{}`", field.name), &field.takes, if field.required { "yes" } else { "" }, &field.description])
    };
    let rows: Vec<_> =
        [row(["Field", "Takes", "Required", "Meaning"])].into_iter().chain(fields.iter().map(line)).collect();
    markdown::table(&rows)
}
