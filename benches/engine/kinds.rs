//! Every registered model and strategy, so that a new one is measured by itself.

use criterion::{Criterion, Throughput};
use serde_json::{Value, json};
use tiltmc::engine::{FitContext, LANES, Row, Stream};
use tiltmc::{Job, catalog};

use crate::{FIXINGS, asian, job, one_thread};

/// The name and the examples, as sections of a job, of each kind in `section`.
fn kinds(section: &str) -> Vec<(&'static str, Vec<Value>)> {
    let mut entries = catalog::entries().expect("the registries are sound");
    entries.retain(|entry| entry.section == section);
    for entry in &mut entries {
        entry.examples.iter_mut().for_each(|example| example["kind"] = entry.kind.into());
    }
    entries.into_iter().map(|entry| (entry.kind, entry.examples)).collect()
}

/// The payoffs to try, in order: an Asian call, a knock-in, then every registered example.
fn payoffs() -> Vec<Value> {
    let asian = json!({"kind": "vanilla", "strike": 100, "maturity": 1, "average": {"fixings": FIXINGS}});
    let knock_in = json!({"kind": "vanilla", "strike": 100, "maturity": 1, "barrier": {"knock": "in", "lower": 80}});
    [asian, knock_in].into_iter().chain(kinds("payoff").into_iter().flat_map(|kind| kind.1)).collect()
}

fn label(job: &Job, section: &str) -> String {
    job.to_value()[section]["kind"].as_str().unwrap_or_default().to_owned()
}

/// One block of each model's first example, from given normals to the first payoff that suits it.
/// An element is a normal.
pub(crate) fn models(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("model");
    for (name, examples) in kinds("model") {
        let (job, problem) = payoffs()
            .iter()
            .map(|payoff| job(&examples[0], payoff, "crude"))
            .find_map(|job| job.problem().ok().map(|problem| (job, problem)))
            .unwrap_or_else(|| panic!("no payoff suits `{name}`"));
        let mut normals = vec![Row::ZERO; problem.dimension()];
        Stream::new(1, "bench", 0).fill_normal(&mut normals);
        group.throughput(Throughput::Elements((normals.len() * LANES) as u64));
        let id = format!("{name}/{}", label(&job, "payoff"));
        group.bench_function(id, |bencher| bencher.iter(|| problem.values(&normals)));
    }
    group.finish();
}

/// Each strategy's fit for a million paths: on the Asian call, or else on the first pair of examples that it takes.
pub(crate) fn fits(criterion: &mut Criterion) {
    let (run, payoffs) = (one_thread(1_000_000), payoffs());
    let models: Vec<Value> = kinds("model").into_iter().flat_map(|kind| kind.1).collect();
    let context = || FitContext::new(&run).expect("a valid run");
    let mut group = criterion.benchmark_group("fit");
    for (name, _) in kinds("strategy") {
        let others = models.iter().flat_map(|model| payoffs.iter().map(move |payoff| job(model, payoff, name)));
        let (job, problem, strategy) = std::iter::once(asian(name))
            .chain(others)
            .find_map(|job| {
                let (problem, strategy) = (job.problem().ok()?, job.strategy().ok()?);
                strategy.fit(&problem, &context()).ok().map(|_| (job, problem, strategy))
            })
            .unwrap_or_else(|| panic!("`{name}` applies to no example"));
        let id = format!("{name}/{}/{}", label(&job, "model"), label(&job, "payoff"));
        group.bench_function(id, |bencher| bencher.iter(|| strategy.fit(&problem, &context())));
    }
    group.finish();
}
