//! Coded findings, the verdict that follows from them, and results stored without them.

use serde_json::{Value, json};
use tiltmc::{Code, Comparison, Estimate, Finding, Fit, Run};

use crate::support::{job_of, lognormal, under, vanilla};

fn codes(findings: &[Finding]) -> Vec<Code> {
    findings.iter().map(|finding| finding.code.clone()).collect()
}

fn crude(volatility: f64, strike: f64, run: &Run) -> Estimate {
    under(&job_of(&lognormal(100.0, volatility, 0.0), &vanilla("put", strike, 1), "crude"), run)
}

fn capped() -> Run {
    let mut run = Run::default();
    run.max_paths = Some(4096);
    run
}

/// `result` as the first release stored it.
fn without_codes(result: &impl serde::Serialize) -> Value {
    let mut stored = serde_json::to_value(result).unwrap();
    stored.as_object_mut().unwrap().retain(|field, _| field != "trusted" && field != "findings");
    stored
}

#[test]
fn only_a_doubt_about_the_interval_withdraws_trust() {
    for (estimate, code, trusted) in [
        (crude(0.2, 100.0, &capped()), Code::TargetMissed, true),
        (crude(3.5, 100.0, &Run::paths(4096)), Code::OddInput, true),
        (crude(0.2, 10.0, &Run::paths(4096)), Code::NoPayingPath, false),
        (crude(0.2, 58.0, &Run::paths(4096)), Code::FewPaths, false),
    ] {
        assert_eq!((codes(&estimate.findings), estimate.trusted), (vec![code], trusted));
        assert_eq!(Finding::messages(&estimate.findings), estimate.warnings);
        let says_so = tiltmc::show::summary(&estimate).iter().any(|[label, _]| label == "trusted");
        assert_eq!(says_so, !trusted);
    }
}

#[test]
fn a_result_without_codes_keeps_its_warnings_and_its_verdict() {
    for estimate in [crude(0.2, 100.0, &Run::paths(4096)), crude(0.2, 100.0, &capped()), crude(0.2, 10.0, &capped())] {
        let loaded: Estimate = serde_json::from_value(without_codes(&estimate)).unwrap();
        assert_eq!((Finding::messages(&loaded.findings), loaded.trusted), (estimate.warnings, estimate.trusted));
    }
}

#[test]
fn a_code_of_a_later_version_loads_and_is_written_back() {
    let stored = json!({"code": "not_yet_thought_of", "message": "text"});
    let finding: Finding = serde_json::from_value(stored.clone()).unwrap();
    assert!(finding.code.casts_doubt() && finding.code.to_string() == "not_yet_thought_of");
    assert_eq!(serde_json::to_value(&finding).unwrap(), stored);
}

#[test]
fn a_saved_sampler_keeps_its_codes_and_a_warning_without_one_casts_doubt() {
    let job = job_of(&lognormal(100.0, 0.2, 0.0), &vanilla("put", 100.0, 1), "crude");
    let fit = job.price_with(&Run::paths(1024)).unwrap().1.with_findings([Finding::new(Code::NotConverged, "slow")]);
    let sample = |fit: &Fit| {
        let saved = Fit::from_json(&fit.to_json().unwrap()).unwrap();
        let estimate = tiltmc::engine::sample(&job.problem().unwrap(), &saved, &Run::paths(1024)).unwrap();
        (codes(&estimate.findings), estimate.trusted)
    };
    assert_eq!(sample(&fit), (vec![Code::NotConverged], true));
    assert_eq!(sample(&fit.with_warnings(["odd".to_owned()])), (vec![Code::NotConverged, Code::Uncoded], false));
}

#[test]
fn a_comparison_is_trusted_if_its_reference_is() {
    let job = job_of(&lognormal(100.0, 0.2, 0.0), &vanilla("put", 20.0, 1), "crude");
    for (strategies, trusted) in [(vec!["crude"], false), (vec!["crude", "ghs"], true)] {
        let strategies: Vec<String> = strategies.into_iter().map(str::to_owned).collect();
        let comparison = job.compare_with(&Run::paths(4096), &strategies).unwrap();
        let loaded: Comparison = serde_json::from_value(without_codes(&comparison)).unwrap();
        assert_eq!((comparison.trusted, loaded.trusted), (trusted, trusted));
    }
}
