//! The harness's commands, its snapshots of every pairing, and the page that it generates.

mod commands;

#[test]
fn snapshots_of_every_pairing() {
    let snapshots = is_harness::snapshots().unwrap();
    for (model, text) in &snapshots {
        insta::with_settings!({ prepend_module_to_snapshot => false, omit_expression => true }, {
            insta::assert_snapshot!(model.as_str(), text);
        });
    }
    // A wrong value cannot be accepted.
    let wrong: Vec<&String> =
        snapshots.iter().filter(|(_, text)| text.contains("DISAGREES")).map(|(model, _)| model).collect();
    assert!(wrong.is_empty(), "the snapshots of {wrong:?} have a strategy that DISAGREES with the others");
}

#[test]
fn the_job_reference_is_current() {
    let page = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/job-reference.md")).unwrap();
    let is_current = page.lines().eq(is_harness::job_reference().unwrap().lines());
    assert!(is_current, "docs/job-reference.md is out of date: run `cargo xtask job-reference`");
}
