//! The entry point by name: its stored forms, its refusals and its behaviour on extreme numbers.

use is_asymptotics::{Query, Topic, topics};
use rand::{RngExt, seq::IndexedRandom};
use serde_json::{Value, json};

use crate::{assert_close, generator};

fn ask(query: Value) -> Result<Value, String> {
    let query: Query = serde_json::from_value(query).map_err(|error| error.to_string())?;
    Ok(serde_json::to_value(query.answer().map_err(|error| error.to_string())?).unwrap())
}

fn example(name: &str) -> Query {
    topics().find(|topic| topic.name == name).map(Topic::example).unwrap()
}

#[test]
fn every_example_has_an_answer_and_survives_storage() {
    for topic in topics() {
        let answer = ask(serde_json::to_value(topic.example()).unwrap()).unwrap();
        assert_eq!((&answer["format"], &answer["topic"]), (&json!(1), &json!(topic.name)));
    }
}

#[test]
fn every_parameter_must_be_finite() {
    for topic in topics() {
        for parameter in topic.parameters {
            for bad in [f64::NAN, f64::INFINITY] {
                let error = topic.example().with(parameter.name, bad).answer().unwrap_err();
                assert_eq!(error.parameter(), Some(parameter.name), "{}: {error}", topic.name);
            }
        }
    }
}

#[test]
fn topics_pass_their_parameters_to_the_right_formulas() {
    let value = |query: Query, name| query.answer().unwrap().value(name).unwrap();
    let first = |query: Query, name| query.answer().unwrap().column(name).unwrap()[0];
    assert_close(value(example("cramer-normal").with("mean", -1.0), "log_bound"), -50.0, 1e-14);
    assert_close(value(example("cramer-exponential"), "tilted_intensity"), 0.5, 1e-14);
    assert_close(
        value(Query::new("cramer-poisson").with("intensity", 2.0).with("tilt", 3f64.ln()), "level"),
        6.0,
        1e-14,
    );
    assert_close(value(example("credit-large-loss"), "decay_rate"), 1.5, 1e-14);
    assert_close(value(example("credit-rare-default"), "decay_rate"), 0.4, 1e-14);
    assert_close(value(example("barrier"), "distance"), 1.8f64.ln() / 0.2, 1e-12);
    let reverting =
        example("barrier").with("elasticity", 0.0).with("mean_reversion", 2.0).with("long_run_level", 100.0);
    assert_close(value(reverting, "action"), 6400.0 * 2.0 / (0.04 * -(-1f64).exp_m1()), 1e-10);
    assert_close(value(example("outperformance"), "holding"), 3.0, 1e-12);
    assert_close(first(example("geodesic-smile"), "distance"), 0.5f64.asinh() / 0.5, 1e-10);
    // Heston's volatility has half the noise of its variance.
    assert_close(
        first(example("geodesic-smile").with("elasticity", 0.0).with("vol_of_volatility", 0.1), "decay_rate"),
        first(example("heston-smile").with("correlation", 0.0), "decay_rate"),
        1e-10,
    );
}

#[test]
fn answers_read_as_text_and_store_infinity_as_null() {
    let text = example("cramer-exponential").answer().unwrap().to_string();
    assert!(text.starts_with("level             2\ndecay_rate        0.306853\n"), "{text}");
    let moments = example("heston-moment").with("power", 1.0).answer().unwrap();
    assert!(moments.to_string().starts_with("power  log_moment  explosion_time\n1      0           inf\n"));
    let stored = serde_json::to_value(moments).unwrap();
    assert_eq!(stored["rows"], json!([{"power": 1.0, "log_moment": 0.0, "explosion_time": null}]));
}

#[test]
fn bad_queries_name_their_fault() {
    let refusals = [
        (json!({"topic": "smile\u{1b}"}), r#"unknown topic "smile\u{1b}"; the topics are cramer-bernoulli"#),
        (json!({"level": 1}), "topic"),
        (json!({"topic": "cramer-poisson", "lambda": 2}), r#"unknown parameter "lambda"; cramer-poisson takes"#),
        (json!({"topic": "cramer-poisson", "level": 2}), "intensity: is required"),
        (json!({"topic": "cramer-poisson", "intensity": 2}), "level: is required, unless"),
        (json!({"topic": "cramer-poisson", "intensity": "two", "level": 2}), "intensity: must be a number or a list"),
        (json!({"topic": "cramer-poisson", "intensity": [1, 2], "level": 2}), "intensity: takes one number, not 2"),
        (json!({"topic": "cramer-poisson", "intensity": -2, "level": 2}), "intensity: must be positive, not -2"),
        (json!({"topic": "cramer-poisson", "intensity": 2, "level": 3, "terms": 1.5}), "terms: must be a whole"),
        (json!({"topic": "cramer-exponential", "intensity": 2, "tilt": 2}), "tilt: must be below the intensity"),
        (json!({"topic": "cramer-discrete", "values": [0, 1], "probabilities": [0.5, 0.6]}), "must add up to 1"),
        (json!({"topic": "cramer-discrete", "values": vec![0; 1001], "probabilities": 1}), "takes 1 to 1000 numbers"),
    ];
    for (query, expected) in refusals {
        let error = ask(query).unwrap_err();
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn extreme_numbers_give_an_answer_without_nan_or_an_error() {
    let sizes = [0.0, 5e-324, 1e-300, 1e-160, 1e-17, 1e-6, 0.5, 1.0 - 1e-16, 1.0, 2.0, 3.0, 1e3, 1e15, 1e160, f64::MAX];
    let mut rng = generator(4);
    for topic in topics() {
        let mut answered = 0;
        for _ in 0..300 {
            let query = (0..rng.random_range(1..=3)).fold(topic.example(), |query, _| {
                let sign = if rng.random_bool(0.2) { -1.0 } else { 1.0 };
                query.with(topic.parameters.choose(&mut rng).unwrap().name, sign * sizes.choose(&mut rng).unwrap())
            });
            if let Ok(answer) = query.answer() {
                assert!(!answer.to_string().contains("NaN"), "{query:?}");
                let rates = answer.column("decay_rate").into_iter().flatten().chain(answer.value("decay_rate"));
                assert!(rates.chain(answer.value("action")).all(|rate| rate >= 0.0 && rate.is_finite()), "{query:?}");
                answered += 1;
            }
        }
        assert!(answered > 20, "{} answered {answered} queries", topic.name);
    }
}
