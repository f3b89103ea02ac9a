//! The harness's commands, its snapshots of every pairing, and the page that it generates.

mod commands;

#[test]
fn snapshots_of_every_pairing() {
    for (model, text) in is_harness::snapshots().unwrap() {
        assert!(!text.contains("DISAGREES"), "a strategy disagrees with the others under {model}:\n{text}");
        insta::with_settings!({ prepend_module_to_snapshot => false, omit_expression => true }, {
            insta::assert_snapshot!(model, text);
        });
    }
}

#[test]
fn the_job_reference_is_current() {
    let page = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/job-reference.md")).unwrap();
    let is_current = page.lines().eq(is_harness::job_reference().unwrap().lines());
    assert!(is_current, "docs/job-reference.md is out of date: run `cargo xtask job-reference`");
}
