//! The derivatives of the mean over a line in every log-price, by one pass back through its program.
//!
//! A payment depends on the prices through its amount and through the ends of its interval. Each end is one threshold,
//! which moves with the prices that set it.

use is_core::capability::{Fold, Gauge, Term};
use is_core::{Adjoint, Row, Scratch};
use is_math::normal::LN_SQRT_2PI;
use is_math::{lane, rows};

use super::compiled::Compiled;
use super::lines::{self, Lines, Slopes};
use super::program::{Instruction, Node};

/// A price sets a threshold if its log is this near the level there.
const AT_THE_LEVEL: f64 = 1e-9;
/// A sum that is this small against its parts is 0, but for the error of a root.
const CANCELLED: f64 = 1e-8;

/// A compiled whose every operation keeps a row of its own, under constant slopes.
pub(super) struct Reverse {
    pub(super) compiled: Compiled,
    pub(super) direction: Vec<f64>,
    pub(super) slopes: Vec<f64>,
}

/// The derivatives in the a and the b of each line a + b·t.
struct Gradient<'a> {
    lines: &'a Lines<'a>,
    intercepts: &'a mut [Row],
    slopes: &'a mut [Row],
}

impl Adjoint for Reverse {
    fn direction(&self) -> Option<&[f64]> {
        Some(&self.direction)
    }

    fn pull_back(&self, normals: &[Row], log_prices: &[Row], by_price: &mut [Row], by_slope: &mut [Row]) {
        let (Compiled { claims, program, assets, .. }, here) = (&self.compiled, &rows::dot(&self.direction, normals));
        let lines = &Lines { logs: log_prices, here, slopes: Slopes::Constant(&self.slopes), assets: *assets };
        let mut values = Scratch::new(program.rows);
        for Instruction { node, row, .. } in program.instructions.iter().filter(|it| it.gains.is_empty()) {
            self.compiled.apply(node, lines, &mut values, *row);
        }
        // A inverse_tail's entry is the derivative in the probability below its t.
        let mut bars = Scratch::zeros(program.rows);
        // For a threshold, the size of its entry's part that comes through probabilities.
        let mut sizes = Scratch::zeros(program.rows);
        let mut gradient = Gradient { lines, intercepts: by_price, slopes: by_slope };
        for Instruction { node, row, gains } in program.instructions.iter().rev() {
            let (bar, value) = (bars[*row], &values[*row]);
            let gain: f64 = gains.iter().filter(|gain| gain.0 == 0).map(|gain| gain.1).sum();
            let of = |operand: Option<usize>| operand.map(|row| &values[row]);
            match *node {
                Node::Split => {}
                Node::Mass(..) | Node::Moment { .. } if gain == 0.0 => {}
                Node::Mass(low, high) => {
                    let open = of(low)
                        .zip(of(high))
                        .map_or(Row::splat(1.0), |(a, b)| Row::from_fn(|i| f64::from(b[i] > a[i])));
                    low.inspect(|&low| bars[low].add_scaled(-gain, &open));
                    high.inspect(|&high| bars[high].add_scaled(gain, &open));
                }
                Node::Moment { event, low, high } => {
                    let [at_low, at_high] = gradient.moment(&claims.events[event].gauge, gain, of(low), of(high));
                    low.inspect(|&low| bars[low].add_scaled(-gain, &at_low));
                    high.inspect(|&high| bars[high].add_scaled(gain, &at_high));
                }
                Node::Max(a, b) | Node::Min(a, b) => {
                    let first = Row::from_fn(|i| if value[i] == values[a][i] { bar[i] } else { 0.0 });
                    bars[a].add_scaled(1.0, &first);
                    bars[b].update(|i, sum| sum + (bar[i] - first[i]));
                }
                Node::InverseTail(t) => {
                    let density = weighted_density(1.0, &Row::ZERO, &Row::ZERO, &values[t]);
                    bars[t].update(|i, sum| sum + bar[i] * density[i]);
                    sizes[t].update(|i, sum| sum + (bar[i] * density[i]).abs());
                }
                // At a kink of the payoff, what moving a threshold gains on one side it loses on the other.
                Node::Threshold { .. }
                    if bar.iter().zip(&*sizes[*row]).all(|(bar, size)| bar.abs() <= CANCELLED * size) => {}
                Node::Threshold { event, level } => {
                    gradient.threshold(&claims.events[event].gauge, f64::from_bits(level), value, bar)
                }
                Node::Touch { watch, is_upper, from, to, before } => {
                    let left = gradient.extreme(self.compiled.tests(watch, is_upper, from..to), value, bar);
                    before.inspect(|&before| bars[before].add_scaled(1.0, &left));
                }
            }
        }
        // The path's own log-price is a + b·`here`.
        gradient.slopes.iter_mut().zip(&*gradient.intercepts).for_each(|(b, a)| b.update(|i, b| b - here[i] * a[i]));
    }

    fn cost(&self) -> usize {
        2 * self.compiled.work()
    }
}

impl Gradient<'_> {
    /// Adds `factor` times the derivatives `by_a` and `by_b` to those of a term's line.
    fn add(&mut self, term: &Term, factor: f64, by_a: &Row, by_b: &Row) {
        let index = term.date * self.lines.assets + term.asset;
        self.intercepts[index].add_scaled(factor, by_a);
        self.slopes[index].add_scaled(factor, by_b);
    }

    /// Passes `bar` from a threshold at `t` to the one of `levels` that sets it, and returns what none of them does.
    fn extreme(&mut self, levels: impl Iterator<Item = (usize, usize, f64)>, t: &Row, mut bar: Row) -> Row {
        for (date, asset, level) in levels {
            let term = Term::new(date, asset, 1.0);
            let (a, b) = self.lines.line(&term);
            let own = Row::from_fn(|i| if (a[i] + b[i] * t[i] - level).abs() < AT_THE_LEVEL { bar[i] } else { 0.0 });
            self.add(&term, -1.0 / b[0], &own, &Row::from_fn(|i| own[i] * t[i]));
            bar.add_scaled(-1.0, &own);
        }
        bar
    }

    /// Passes `bar` from the `t` at which `gauge` is at `level` to the gauge's terms.
    fn threshold(&mut self, gauge: &Gauge, level: f64, t: &Row, bar: Row) {
        let is_mean = gauge.fold == Fold::Product || (gauge.fold == Fold::Sum && gauge.terms.len() > 1);
        if !is_mean {
            self.extreme(lines::levels(gauge, level), t, bar);
            return;
        }
        // Each term's part in the gauge's rise there.
        let (mut parts, mut rise) = (Scratch::zeros(gauge.terms.len()), Row::ZERO);
        for (term, part) in gauge.terms.iter().zip(parts.iter_mut()) {
            let (a, b) = self.lines.line(term);
            let exponent = if gauge.fold == Fold::Sum { Row::from_fn(|i| a[i] + b[i] * t[i]) } else { Row::ZERO };
            rows::add_exp(part, term.weight, &exponent);
            rise.add_scaled(b[0], part);
        }
        let by_a = Row::from_fn(|i| bar[i] / lane::max(rise[i], f64::MIN_POSITIVE));
        for (term, part) in gauge.terms.iter().zip(parts.iter()) {
            let own = Row::from_fn(|i| by_a[i] * part[i]);
            self.add(term, -1.0, &own, &Row::from_fn(|i| own[i] * t[i]));
        }
    }

    /// Adds the derivatives of `gain` times a [moment](Lines::moment) in the gauge's terms, and returns its integrand at
    /// the two ends.
    fn moment(&mut self, gauge: &Gauge, gain: f64, low: Option<&Row>, high: Option<&Row>) -> [Row; 2] {
        let (mut at_ends, lines) = ([Row::ZERO; 2], self.lines);
        lines.parts(gauge, low, high, |part| {
            let (mean, mut tilt) = (part.mean(), Row::ZERO);
            for (side, (own, whole)) in [(part.low, low), (part.high, high)].into_iter().enumerate() {
                let Some(own) = own else { continue };
                let mut density = weighted_density(part.weight, part.intercept, part.slope, own);
                part.low
                    .zip(part.high)
                    .inspect(|(low, high)| density.update(|i, x| if high[i] > low[i] { x } else { 0.0 }));
                tilt.add_scaled([1.0, -1.0][side], &density);
                whole.inspect(|end| {
                    at_ends[side].update(|i, sum| if own[i] == end[i] { sum + density[i] } else { sum })
                });
            }
            tilt.update(|i, tilt| tilt + part.slope[i] * mean[i]);
            for term in part.terms {
                self.add(term, gain * if gauge.fold == Fold::Product { term.weight } else { 1.0 }, &mean, &tilt);
            }
        });
        at_ends
    }
}

/// `weight`·exp(a + bt)·φ(t).
fn weighted_density(weight: f64, a: &Row, b: &Row, t: &Row) -> Row {
    let mut density = Row::ZERO;
    rows::add_exp(&mut density, weight, &Row::from_fn(|i| a[i] + t[i] * (b[i] - 0.5 * t[i]) - LN_SQRT_2PI));
    density
}
