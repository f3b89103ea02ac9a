//! `tiltmc list`.

use clap::Args;
use tiltmc::Error;
use tiltmc::catalog::{self, Entry};
use tiltmc::engine::params;

use crate::failure::Outcome;
use crate::output;

/// List the registered models, payoffs and strategies, or show one kind's fields and an example
#[derive(Args)]
#[command(after_help = "Examples:\n  tiltmc list\n  tiltmc list black-scholes")]
pub(crate) struct List {
    /// The kind to show
    kind: Option<String>,
    /// Print JSON, with each kind's schema
    #[arg(long)]
    json: bool,
}

impl List {
    pub(crate) fn run(self) -> Outcome {
        let mut entries = catalog::entries()?;
        if let Some(kind) = &self.kind {
            let names: Vec<&str> = entries.iter().map(|entry| entry.kind).collect();
            entries.retain(|entry| params::same_name(kind, entry.kind));
            if entries.is_empty() {
                return Err(Error::invalid("", params::unknown("kind", kind, &names)).into());
            }
        }
        match (self.json, &self.kind) {
            (true, _) => output::json(&entries),
            (false, Some(_)) => output::text(&entries.iter().map(details).collect::<String>()),
            (false, None) => output::text(&overview(&entries)),
        }
    }
}

fn overview(entries: &[Entry]) -> String {
    let mut rows = Vec::new();
    for section in entries.chunk_by(|a, b| a.section == b.section) {
        rows.push(vec![format!("[{}]", section[0].section)]);
        rows.extend(section.iter().map(|entry| vec![format!("  {}", entry.kind), entry.summary.to_owned()]));
    }
    output::table(&rows) + "\n`tiltmc list KIND` shows a kind's fields and an example.\n"
}

fn details(entry: &Entry) -> String {
    let mut fields = catalog::fields(&entry.schema);
    if entry.section == "strategy" {
        fields.extend(catalog::fields(&catalog::strategy_options()));
    }
    let describe = |field: &catalog::Field| {
        let need = if field.required { "required" } else { "optional" };
        format!("  {} ({}; {need})\n      {}\n", field.name, field.takes, field.description)
    };
    let (about, fields) = (entry.schema["description"].as_str().unwrap_or(""), fields.iter().map(describe));
    format!("{}: {}\n{about}\n\n{}\n{}", entry.kind, entry.summary, fields.collect::<String>(), entry.example_toml())
}
