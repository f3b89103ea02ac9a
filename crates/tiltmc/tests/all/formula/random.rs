//! Random formulas, written with as few brackets as precedence allows, against closures that compute them.

use std::rc::Rc;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use tiltmc::engine::LANES;
use tiltmc::engine::capability::IndexOption;

use super::{assets, formula, normals, problem};

/// Two assets' prices on each of four fixings.
type Path = [[f64; 2]; 4];
/// The value on a path, where a bare asset means its price on the given fixing.
type Meaning = Rc<dyn Fn(&Path, usize) -> f64>;

#[derive(Clone)]
struct Sample {
    text: String,
    /// How tightly the outermost operator binds.
    binding: u8,
    meaning: Meaning,
}

impl std::fmt::Debug for Sample {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(&self.text)
    }
}

impl Sample {
    fn atom(text: String, meaning: impl Fn(&Path, usize) -> f64 + 'static) -> Self {
        Self { text, binding: 9, meaning: Rc::new(meaning) }
    }

    fn at_least(&self, binding: u8) -> String {
        if self.binding < binding { format!("({})", self.text) } else { self.text.clone() }
    }

    fn map(self, text: String, binding: u8, f: fn(f64) -> f64) -> Self {
        Self { text, binding, meaning: Rc::new(move |path, date| f((self.meaning)(path, date))) }
    }

    fn join(self, other: Self, text: String, binding: u8, f: fn(f64, f64) -> f64) -> Self {
        Self {
            text,
            binding,
            meaning: Rc::new(move |path, date| f((self.meaning)(path, date), (other.meaning)(path, date))),
        }
    }

    fn infix(self, operator: &str, binding: u8, other: Self, f: fn(f64, f64) -> f64) -> Self {
        // Comparisons side by side would chain.
        let text =
            format!("{}{operator}{}", self.at_least(binding + u8::from(binding == 4)), other.at_least(binding + 1));
        self.join(other, text, binding, f)
    }
}

fn truth(holds: bool) -> f64 {
    f64::from(u8::from(holds))
}

/// The operation numbered `choice`, which is defined for all operands.
fn operation((choice, a, b, c): (u8, Sample, Sample, Sample)) -> Sample {
    // The offsets keep the two sides from being equal, where rounding would decide.
    let shifted = |x: Sample, by: f64| x.infix(" + ", 5, Sample::atom(by.to_string(), move |_, _| by), |x, y| x + y);
    let above = a.clone().infix(" > ", 4, shifted(b.clone(), 0.137), |a, b| truth(a > b));
    let at_most = b.clone().infix("<=", 4, shifted(c.clone(), 0.291), |b, c| truth(b <= c));
    let (x, y) = (a.text.clone(), b.text.clone());
    match choice {
        0 => a.infix(" + ", 5, b, |a, b| a + b),
        1 | 2 => a.infix("-", 5, b, |a, b| a - b),
        3 => a.infix("*", 6, b, |a, b| a * b),
        4 => a.infix(" / ", 6, b.map(format!("(1 + abs({y}))"), 9, |b| 1.0 + b.abs()), |a, b| a / b),
        5 | 6 => a.join(b, format!("max({x}, {y})"), 9, f64::max),
        7 => a.join(b, format!("min( {x},{y} )"), 9, f64::min),
        8 => a.clone().map(format!("-{}^2", a.at_least(9)), 7, |a| -(a * a)),
        9 => a.clone().map(format!("-{}", a.at_least(7)), 7, |a| -a),
        10 => a.map(format!("abs({x})"), 9, f64::abs),
        11 => a.map(format!("log(2 + abs({x})) ** 2^-1^2"), 8, |a| (2.0 + a.abs()).ln().sqrt()),
        12 => a.map(format!("pow(exp(min({x}, 1)/1e6), 3e5)"), 9, |a| (a.min(1.0) / 1e6).exp().powf(3e5)),
        13 => above,
        14 => above.clone().infix(" or ", 1, above.infix(" and ", 2, at_most, f64::min), f64::max),
        15 => at_most.clone().map(format!("not {}", at_most.text), 3, |x| 1.0 - x).infix(" or ", 1, above, f64::max),
        _ => Sample::atom(format!("if({}, {x}, {})", at_most.text, c.text), move |path, date| {
            (if (at_most.meaning)(path, date) == 1.0 { &a } else { &c }.meaning)(path, date)
        }),
    }
}

fn number() -> impl Strategy<Value = Sample> {
    prop::sample::select(vec![0.0, 0.5, 2.0, 90.0, 100.0, 115.0])
        .prop_map(|x: f64| Sample::atom(x.to_string(), move |_, _| x))
}

fn asset() -> impl Strategy<Value = Sample> {
    (0..2_usize).prop_map(|asset| Sample::atom(format!("S{}", asset + 1), move |path, date| path[date][asset]))
}

fn grown(leaf: impl Strategy<Value = Sample> + 'static, depth: u32) -> impl Strategy<Value = Sample> {
    leaf.prop_recursive(depth, 24, 2, |inner| (0..17_u8, inner.clone(), inner.clone(), inner).prop_map(operation))
}

fn statistic() -> impl Strategy<Value = Sample> {
    let body = prop_oneof![
        asset(),
        (0..8_u8, asset(), grown(prop_oneof![number(), asset()], 1), number()).prop_map(operation)
    ];
    (0..5_usize, body, 0..2_usize).prop_map(|(choice, body, asset)| {
        let text = match ["max", "min", "sum", "mean"].get(choice) {
            Some(name) => format!("{name}({})", body.text),
            None => format!("geomean(S{})", asset + 1),
        };
        Sample::atom(text, move |path, _| {
            let values = (0..4).map(|date| (body.meaning)(path, date));
            match choice {
                0 => values.fold(f64::MIN, f64::max),
                1 => values.fold(f64::MAX, f64::min),
                2 => values.sum(),
                3 => values.sum::<f64>() / 4.0,
                _ => path.iter().map(|prices| prices[asset]).product::<f64>().powf(0.25),
            }
        })
    })
}

fn any_formula() -> impl Strategy<Value = Sample> {
    let halfway = Just(Sample::atom("S2(T/2)".to_owned(), |path, _| path[1][1]));
    let mean = Just(Sample::atom("mean(S1)".to_owned(), |path, _| path.iter().map(|prices| prices[0] / 4.0).sum()));
    prop_oneof![grown(prop_oneof![number(), asset(), halfway, statistic()], 3), grown(prop_oneof![number(), mean], 3)]
}

fn offered_value(option: &IndexOption, price: impl Fn(usize, usize) -> f64) -> f64 {
    let prices = option.terms.iter().map(|term| (price(term.date, term.asset), term.weight));
    let x: f64 =
        if option.geometric { prices.map(|(s, w)| s.powf(w)).product() } else { prices.map(|(s, w)| s * w).sum() };
    option.pieces.iter().filter(|p| p.from < x && x < p.to).map(|p| p.constant + p.slope * x).sum()
}

proptest! {
    #![proptest_config(Config { cases: 1500, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn values_margins_and_index_agree_with_the_interpreter(sample in any_formula()) {
        let problem = problem(&assets(2), &formula(&sample.text)).unwrap();
        let (normals, mut paths) = (normals(&problem), [Path::default(); LANES]);
        let fixing = |time: f64| (4.0 * time) as usize - 1;
        problem.paths(&normals).walk(|frame| {
            (0..LANES).for_each(|i| paths[i][fixing(frame.time)] = [0, 1].map(|asset| frame.state[asset][i].exp()));
        });
        let (values, margin) = (problem.values(&normals), problem.margin(&normals));
        for (i, path) in paths.iter().enumerate() {
            let expected = (sample.meaning)(path, 3) * f64::exp(-0.05);
            let tolerance = 1e-8 * (1.0 + expected.abs());
            prop_assert!((values[i] - expected).abs() < tolerance, "{} against {expected}", values[i]);
            if let Some(margin) = margin.filter(|_| expected == 0.0 || expected.abs() > 1e-6) {
                prop_assert!(if expected == 0.0 { margin[i] < 1e-6 } else { margin[i] > 0.0 }, "margin {} at {expected}", margin[i]);
            }
            if let Some(option) = problem.capability::<IndexOption>() {
                let offered = offered_value(option, |date, asset| path[fixing(problem.schedule().dates[date])][asset]);
                prop_assert!((offered - expected).abs() < tolerance, "the index gives {offered} against {expected}");
            }
        }
    }

    #[test]
    fn any_text_compiles_or_gets_a_caret(
        text in r"(S1|S|K|T|max\(|mean\(|if\(|log\(|not |and |[-+*/^(),<>=!%. \n]|[0-9]|1e400|é|\PC){0,14}",
    ) {
        match problem(&assets(1), &formula(&text)) {
            Ok(problem) => prop_assert!(problem.values(&normals(&problem)).iter().all(|value| !value.is_nan())),
            Err(error) => prop_assert!(error.to_string().ends_with('^'), "{error}"),
        }
    }
}
