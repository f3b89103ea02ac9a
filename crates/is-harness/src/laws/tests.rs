//! A kind that the laws know nothing of, with a fault in one pair of its fields.

use std::sync::Arc;

use clap::Parser;
use schemars::JsonSchema;
use serde::Deserialize;
use tiltmc::Result;
use tiltmc::engine::{Contract, Market, Payoff, register};
use tiltmc::payoffs::{OptionType, Vanilla};

use crate::Command;

register!(Payoff, Faulty, "faulty", "A call whose fee is in no currency", [r#"{"strike": 100, "maturity": 1}"#]);

/// A call that raises its strike by 1 if it has both of two terms that should do nothing.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Faulty {
    strike: f64,
    maturity: f64,
    first: Option<bool>,
    second: Option<bool>,
    #[allow(dead_code)]
    third: Option<bool>,
}

impl Payoff for Faulty {
    fn contract(&self, market: &Market) -> Result<Arc<dyn Contract>> {
        let fee = f64::from(self.first.is_some() && self.second.is_some());
        Vanilla::new(OptionType::Call, self.strike + fee, self.maturity).contract(market)
    }
}

#[test]
fn a_fault_in_a_pair_of_fields_of_a_new_kind_is_found_and_shrunk() {
    let arguments = ["", "laws", "--model", "black-scholes", "--payoff", "faulty", "--check", "another currency"];
    let Command::Laws(options) = Command::parse_from(arguments.into_iter().chain(["--jobs", "32"])) else { panic!() };
    let (text, faults) = options.report().unwrap();
    assert!(faults.len() == 1 && faults[0].starts_with("units, another currency"), "{text}");
    assert!(text.contains(" 0 were refused together, and 0 need more jobs"), "{text}");
    let smallest: serde_json::Value = serde_json::from_str(text.lines().nth(1).unwrap()).unwrap();
    let fields = |section: &str| smallest[section].as_object().unwrap().keys().map(String::as_str).collect::<Vec<_>>();
    assert_eq!(fields("model"), ["kind", "spot", "volatility", "rate"]);
    assert!(fields("payoff").len() == 5 && !fields("payoff").contains(&"third"), "{smallest}");
}
