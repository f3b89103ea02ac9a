//! Files of format 1, which every later version must load. Never regenerate them: add new ones beside them.

use std::path::PathBuf;

use tiltmc::{Greek, Job, Run, Stopped};

use crate::support::{assert_agrees, under};

/// The job's value (Capriotti's table IV) by preintegration on Sobol' points, and its error.
const REFERENCE: (f64, f64) = (2.211738799, 2.5e-6);

fn fixture(name: &str) -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "tests/fixtures/format-1", name].iter().collect()
}

#[test]
fn the_job_still_gives_the_stored_result() {
    let stored = tiltmc::load_estimate(fixture("result.json")).unwrap();
    let fresh = Job::from_path(fixture("job.toml")).unwrap().price().unwrap();
    assert_eq!((stored.paths, stored.seed, &*stored.strategy, stored.stopped), (20_000, 1, "ghs", Stopped::Paths));
    assert_agrees(&stored, REFERENCE.0, REFERENCE.1);
    assert_agrees(&fresh, REFERENCE.0, REFERENCE.1);
    let [old, new] = [stored, fresh].map(|estimate| estimate.greeks[&Greek::Delta].figures()[0]);
    assert!((old.value - new.value).abs() < 4.0 * old.std_error.hypot(new.std_error));
}

#[test]
fn the_saved_samplers_still_price_the_job_as_precisely() {
    let job = Job::from_path(fixture("job.toml")).unwrap();
    for (name, ratio) in [("ghs", 1000.0), ("lsis", 10.0), ("auto", 1e5)] {
        let fit = tiltmc::load_fit(fixture(&format!("sampler-{name}.json"))).unwrap();
        let estimate = tiltmc::engine::sample(&job.problem().unwrap(), &fit, &Run::paths(1 << 14)).unwrap();
        assert_agrees(&estimate, REFERENCE.0, REFERENCE.1);
        assert!(estimate.strategy == name && estimate.variance_ratio.unwrap() > ratio, "{estimate:?}");
        assert_agrees(&under(&job, &Run::paths(1 << 14).with_start(fit)), REFERENCE.0, REFERENCE.1);
    }
}

#[test]
fn a_saved_sampler_of_every_kind_still_gives_the_stored_result() {
    let names = "untilted bridged width mixture controlled subsolution universal freidlin-wentzell closed-form \
                 quadrature walls heston-line heston-rough fourier";
    for name in names.split(' ') {
        let file = |part: &str| fixture(&format!("samplers/{name}-{part}.json"));
        let (job, stored) = (Job::from_path(file("job")).unwrap(), tiltmc::load_estimate(file("result")).unwrap());
        let (fit, run) = (tiltmc::load_fit(file("sampler")).unwrap(), Run::paths(1 << 14).with_seed(2));
        let estimate = tiltmc::engine::sample(&job.problem().unwrap(), &fit, &run).unwrap();
        assert_agrees(&estimate, stored.value, stored.std_error);
        assert!(estimate.paths == stored.paths && estimate.std_error < 2.0 * stored.std_error, "{name}: {estimate:?}");
        assert_agrees(&under(&job, &run.with_start(fit)), stored.value, stored.std_error);
    }
}

/// The stored run was long enough to choose the control, and 32 times as long as this one.
#[test]
fn a_saved_european_control_still_gives_the_stored_result() {
    let file = |part: &str| fixture(&format!("samplers/european-control-{part}.json"));
    let (job, stored) = (Job::from_path(file("job")).unwrap(), tiltmc::load_estimate(file("result")).unwrap());
    let fit = tiltmc::load_fit(file("sampler")).unwrap();
    let estimate = tiltmc::engine::sample(&job.problem().unwrap(), &fit, &Run::paths(1 << 14)).unwrap();
    assert_agrees(&estimate, stored.value, stored.std_error);
    assert!(estimate.std_error < 20.0 * stored.std_error, "{estimate:?}");
}
