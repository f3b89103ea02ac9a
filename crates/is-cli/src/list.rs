//! `tiltmc list`.

use clap::Args;
use tiltmc::Error;
use tiltmc::catalog::{self, Entry, MethodEntry};
use tiltmc::engine::params;

use crate::failure::Outcome;
use crate::output;

/// List the registered models, payoffs, strategies and methods, or show one kind's fields and an example
#[derive(Args)]
#[command(after_help = "Examples:\n  tiltmc list\n  tiltmc list black-scholes")]
pub(crate) struct List {
    /// The kind to show
    kind: Option<String>,
    /// Show only the methods of `auto`, in the order in which it asks them
    #[arg(long, conflicts_with = "kind")]
    methods: bool,
    /// Print JSON, with each kind's schema
    #[arg(long)]
    json: bool,
}

impl List {
    pub(crate) fn run(self) -> Outcome {
        let (mut entries, mut methods) = (catalog::entries()?, catalog::methods()?);
        if let Some(kind) = &self.kind {
            let names: Vec<&str> =
                entries.iter().map(|entry| entry.kind).chain(methods.iter().map(|it| it.name)).collect();
            entries.retain(|entry| params::same_name(kind, entry.kind));
            methods.retain(|method| params::same_name(kind, method.name));
            if entries.is_empty() && methods.is_empty() {
                return Err(Error::invalid("", params::unknown("kind", kind, &names)).into());
            }
        }
        let is_of_methods = self.methods || entries.is_empty();
        match (self.json, &self.kind) {
            (true, _) if is_of_methods => output::json(&methods),
            (false, _) if is_of_methods => output::text(&method_table(&methods)),
            (true, _) => output::json(&entries),
            (false, Some(_)) => output::text(&entries.iter().map(details).collect::<String>()),
            (false, None) => output::text(&overview(&entries, &methods)),
        }
    }
}

fn overview(entries: &[Entry], methods: &[MethodEntry]) -> String {
    let mut rows = Vec::new();
    for section in entries.chunk_by(|a, b| a.section == b.section) {
        rows.push(vec![format!("[{}]", section[0].section)]);
        rows.extend(section.iter().map(|entry| vec![format!("  {}", entry.kind), entry.summary.to_owned()]));
    }
    let hint = "`tiltmc list KIND` shows a kind's fields and an example.";
    format!("{}\n{}\n{hint}\n", output::table(&rows), method_table(methods))
}

fn method_table(methods: &[MethodEntry]) -> String {
    let row = |method: &MethodEntry| {
        let samples = if method.samples { "samples" } else { "no paths" };
        vec![format!("  {}", method.name), samples.to_owned(), method.summary.to_owned()]
    };
    let rows: Vec<Vec<String>> = methods.iter().map(row).collect();
    format!("Methods of `auto`, in the order asked; `method` in [strategy] picks one:\n{}", output::table(&rows))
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
