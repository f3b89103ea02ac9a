//! A [layer](Layer)'s value given the factors and the LGDs, by summing over every outcome of a few obligors.
//!
//! Random LGDs rule out the [recursion](super::recursion), and no one tilt suits a few names whose chances of default
//! differ a thousandfold. Here only the LGDs are drawn, from a law with heavier tails than their own. An LGD's weight
//! has the mean 1, so it multiplies only the outcomes in which its loan defaults.

use is_core::credit::{Group, LoanBook};
use is_core::{Row, Scratch};
use is_math::normal::LN_SQRT_2PI;
use is_math::{Beta, lane, rows};
use libm::lgamma;

use super::integrands::Layer;
use super::recursion::ladder_law;

/// The most outcomes: those of nine obligors with two states, or of three with eight ratings.
const MAX_OUTCOMES: f64 = 512.0;
/// The most LGDs, whose weights multiply; and the largest a + b of a beta law whose density keeps nine digits.
const MAX_LGDS: usize = 12;
const MAX_SHAPES: f64 = 1e6;
/// The log-odds of an LGD are sinh(TAIL·w)/TAIL of their standard deviations from their mode, for a normal w.
const TAIL: f64 = 0.7;

pub(super) struct Enumeration {
    book: LoanBook,
    layer: Layer,
    /// The loss that is certain.
    floor: f64,
    outcomes: usize,
}

impl Enumeration {
    /// That of `book`, unless it has too many outcomes.
    pub(super) fn new(book: &LoanBook, layer: Layer) -> Option<Self> {
        let states = |group: &Group| (1.0 + group.quantiles().len() as f64).powf(group.count);
        let outcomes: f64 = book.groups().iter().filter(|group| group.is_risky()).map(states).product();
        let all = (outcomes <= MAX_OUTCOMES).then(|| book.risky())?;
        let all = Self { book: all, layer, floor: book.range().0, outcomes: outcomes as usize };
        let mut shapes = book.groups().iter().filter_map(Group::ladder).flat_map(|it| it.severities());
        (all.lgds() <= MAX_LGDS && shapes.all(|it| it.law.shapes().0 + it.law.shapes().1 <= MAX_SHAPES)).then_some(all)
    }

    /// Whether there are random LGDs, and the layer is reached without high ones. Otherwise it takes a tilt of those.
    pub(super) fn is_apt(&self) -> bool {
        let worst = |group: &Group| group.count * group.steps().iter().map(|(_, loss)| loss).sum::<f64>();
        self.lgds() > 0 && self.layer.from < self.floor + self.book.groups().iter().map(worst).sum::<f64>()
    }

    /// The number of random LGDs, each of which takes a normal.
    pub(super) fn lgds(&self) -> usize {
        let lgds = |group: &Group| Some(group.count as usize * group.ladder()?.severities().count());
        self.book.groups().iter().filter_map(lgds).sum()
    }

    /// The work for one path, in steps of a lognormal asset.
    pub(super) fn cost(&self) -> usize {
        self.book.cost() + self.outcomes / 2
    }

    /// The layer's weighted value given a block of `factors`, and of `normals` for the LGDs.
    pub(super) fn value(&self, factors: &[Row], normals: &[Row]) -> Row {
        let (mut chances, mut losses) = (Scratch::new(self.outcomes), Scratch::new(self.outcomes));
        let (mut normals, mut live) = (normals.iter(), 1);
        (chances[0], losses[0]) = (Row::splat(1.0), Row::splat(self.floor));
        self.book.threshold_scores(factors, |_, group, scores| {
            let (states, two_states) = ((0..=scores.len()).collect::<Vec<_>>(), [0.0, group.loss]);
            let fixed = group.ladder().map_or(&two_states[..], |ladder| ladder.losses());
            for _ in 0..group.count as usize {
                let (mut own_chances, mut own_losses) = (Scratch::new(states.len()), Scratch::new(states.len()));
                ladder_law(&states, scores, &mut own_chances, &mut Scratch::new(states.len()));
                own_losses.iter_mut().zip(fixed).for_each(|(row, &loss)| *row = Row::splat(loss));
                for (severity, normal) in group.ladder().iter().flat_map(|it| it.severities()).zip(&mut normals) {
                    let (lgd, weight) = weighted_lgd(severity.law, normal);
                    for state in severity.state..states.len() {
                        own_chances[state].update(|i, x| x * weight[i]);
                        own_losses[state].add_scaled(severity.exposure, &lgd);
                    }
                }
                // The first state goes last, since it overwrites the outcomes so far.
                for (state, k) in states.iter().rev().flat_map(|&state| (0..live).map(move |k| (state, k))) {
                    chances[state * live + k] = Row::from_fn(|i| chances[k][i] * own_chances[state][i]);
                    losses[state * live + k] = Row::from_fn(|i| losses[k][i] + own_losses[state][i]);
                }
                live *= states.len();
            }
        });
        let mut value = Row::ZERO;
        for (chance, loss) in chances.iter().zip(losses.iter()) {
            value.update(|i, x| chance[i].mul_add(self.layer.pay(loss[i]), x));
        }
        value
    }
}

/// An LGD for each `normal`, and the density of `law` over theirs. Its log-odds y have the density
/// e^(ay)/(1 + e^y)^(a+b)/B(a, b), whose tails fall only as e^(ay) and e^(−by).
fn weighted_lgd(law: Beta, normal: &Row) -> (Row, Row) {
    let (a, b) = law.shapes();
    let (mode, deviation) = ((a / b).ln(), (1.0 / a + 1.0 / b + 0.5 / (a * a) + 0.5 / (b * b)).sqrt());
    let constant = deviation.ln() + LN_SQRT_2PI - (lgamma(a) + lgamma(b) - lgamma(a + b));
    let mut growth = Row::from_fn(|i| TAIL * normal[i]);
    rows::exp(&mut growth);
    let (mut lgd, mut weight) = (Row::ZERO, Row::ZERO);
    for (i, growth) in growth.iter().enumerate() {
        let y = mode + deviation * 0.5 * (growth - growth.recip()) / TAIL;
        let softplus = lane::max(y, 0.0) + (-y.abs()).exp().ln_1p();
        let log = a * y - (a + b) * softplus + 0.5 * normal[i] * normal[i] + constant;
        (lgd[i], weight[i]) = ((y - softplus).exp(), log.exp() * growth.midpoint(growth.recip()));
    }
    (lgd, weight)
}
