//! The loss distribution of weighted paths: P(L > x) is estimated by Σ w·1{L > x}/n.
//!
//! The value at risk v is the smallest x with P(L > x) ≤ 1 − level, and the shortfall is v + E(L − v)⁺/(1 − level).
//! The shortfall is stationary in v, so its error is that of the mean alone. The interval of v holds every x whose
//! tail probability is within its own interval of 1 − level. Errors come from the spread of the replicates.
//!
//! Sobol' points can give every replicate the same count of some event, each a fraction of a path off in the same
//! direction. So each variance also allows for a few paths more or fewer.

use is_core::Figure;
use is_core::credit::{LOSS_ROUNDING, Scenarios};
use serde::{Deserialize, Deserializer, Serialize};

const REPLICATES: usize = Scenarios::REPLICATES;
/// The 97.5% point of Student's t with 31 degrees of freedom.
const CRITICAL: f64 = 2.0395;
/// The typical paths by which any sum may be off, however well the replicates agree, as a variance.
pub(crate) const UNSEEN_PATHS: f64 = 2.0;
/// A value at risk within this share of the largest loss leaves nothing beyond it that matters, and
/// counts as known if enough paths are that near it.
const NEAR_THE_TOP: f64 = 1e-4;
/// The points of the tail curve in each factor of ten of probability.
const POINTS_PER_DECADE: f64 = 10.0;

/// The risk at one confidence level.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Level {
    /// The confidence level.
    pub level: f64,
    /// The value at risk: the smallest loss x with P(L ≤ x) ≥ `level`.
    pub var: f64,
    /// Its 95% interval.
    pub var_ci95: [f64; 2],
    /// The economic capital: `var` less the expected loss.
    #[serde(default)]
    pub economic_capital: f64,
    /// The expected shortfall: `var` + E(L − `var`)⁺/(1 − `level`).
    ///
    /// It is infinite, and null in JSON, if the loss has no mean.
    #[serde(deserialize_with = "infinite_if_null")]
    pub es: f64,
    /// Its standard error, with that of any tables and proxies that the losses come from.
    pub es_std_error: f64,
    /// Where positions are revalued by proxy, how far that puts the shortfall above full revaluation.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bias: Option<Figure>,
}

fn infinite_if_null<'de, D: Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
    Ok(Option::deserialize(deserializer)?.unwrap_or(f64::INFINITY))
}

/// A point of the tail curve.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TailPoint {
    /// A loss x.
    pub loss: f64,
    /// P(L ≥ x).
    pub probability: f64,
    /// Its standard error.
    pub std_error: f64,
}

/// Which paths make up the worst 1 − level of the probability.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Cut {
    /// 1 − level.
    pub(crate) mass: f64,
    var: f64,
    rounding: Rounding,
    /// The share of the paths at the value at risk that belongs to the tail.
    atom_share: f64,
    /// The losses that count as near the value at risk.
    window: [f64; 2],
    /// The effective number of paths beyond the value at risk, or in the whole tail if that is less.
    #[serde(skip)]
    pub(crate) effective_paths: f64,
}

impl Cut {
    /// The share of a path with this loss that is in the tail.
    pub(crate) fn share(&self, loss: f64) -> f64 {
        if self.rounding.is_same(loss, self.var) { self.atom_share } else { f64::from(loss > self.var) }
    }

    pub(crate) fn is_near(&self, loss: f64) -> bool {
        self.rounding.is_same(loss, loss.clamp(self.window[0], self.window[1]))
    }
}

/// How far two losses may differ and still count as equal, beyond the rounding of their own size.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Rounding(f64);

impl Rounding {
    fn is_same(self, a: f64, b: f64) -> bool {
        (a - b).abs() <= LOSS_ROUNDING * a.abs().min(b.abs()) + self.0
    }
}

#[derive(Clone, Copy)]
struct Path {
    loss: f64,
    weight: f64,
    replicate: usize,
}

/// Paths by falling loss, with weights that are divided by their number.
pub(crate) struct Distribution {
    paths: Vec<Path>,
    /// The least and the most that can be lost.
    range: (f64, f64),
    rounding: Rounding,
}

impl Distribution {
    /// From each path's loss and weight, in the order drawn.
    pub(crate) fn new(drawn: &[[f64; 2]], range: (f64, f64), rounding: f64) -> Self {
        let path = |(index, &[loss, weight]): (usize, &[f64; 2])| Path {
            loss,
            weight: weight / drawn.len() as f64,
            replicate: index % REPLICATES,
        };
        let mut paths: Vec<Path> = drawn.iter().enumerate().map(path).collect();
        paths.sort_unstable_by(|a, b| b.loss.total_cmp(&a.loss));
        Self { paths, range, rounding: Rounding(rounding) }
    }

    pub(crate) fn len(&self) -> usize {
        self.paths.len()
    }

    /// The first path at which the probability from the top exceeds `mass`.
    fn rank(&self, mass: f64) -> Option<usize> {
        let mut sum = 0.0;
        self.paths.iter().position(|path| {
            sum += path.weight;
            sum > mass
        })
    }

    /// The number of paths above `loss`, and the number at or above it.
    fn counts(&self, loss: f64) -> (usize, usize) {
        let above = self.paths.partition_point(|path| path.loss > loss && !self.rounding.is_same(path.loss, loss));
        (above, self.paths.partition_point(|path| path.loss > loss || self.rounding.is_same(path.loss, loss)))
    }

    /// The mean of `f(loss)` on the `count` largest losses and of 0 on the others.
    fn mean(&self, count: usize, f: impl Fn(f64) -> f64) -> Figure {
        let mut sums = Sums::default();
        self.paths[..count].iter().for_each(|path| sums.add(path.replicate, path.weight * f(path.loss)));
        sums.figure()
    }

    /// The number of equal paths that would be as informative as the `count` with the largest losses.
    fn effective(&self, count: usize) -> f64 {
        let total: f64 = self.paths[..count].iter().map(|path| path.weight).sum();
        self.paths[..count].iter().map(|path| (path.weight / total).powi(2)).sum::<f64>().recip()
    }

    pub(crate) fn level(&self, level: f64, expected_loss: f64) -> (Level, Cut) {
        let (mass, last) = (1.0 - level, self.paths.len() - 1);
        let rank = self.rank(mass).unwrap_or(last);
        let var = self.paths[rank].loss;
        let (above, reaching) = self.counts(var);
        let (beyond, from) = (self.mean(above, |_| 1.0), self.mean(reaching, |_| 1.0));
        let excess = self.mean(above, |loss| loss - var);
        let bound = |mass: f64| match self.rank(mass) {
            _ if mass <= 0.0 => self.range.1,
            Some(rank) => self.paths[rank].loss,
            None => self.range.0,
        };
        let var_ci95 = [bound(mass + CRITICAL * from.std_error), bound(mass - CRITICAL * beyond.std_error)];
        let atom: f64 = self.paths[above..reaching].iter().map(|path| path.weight).sum();
        let reach = 8 + 2 * rank.isqrt();
        let squares = self.effective(above).recip();
        let atom_share = if atom > 0.0 { (mass - beyond.value) / atom } else { 0.0 };
        let of_atom: f64 =
            self.paths[above..reaching].iter().map(|path| (atom_share * path.weight / mass).powi(2)).sum();
        let in_tail = (of_atom + if above > 0 { squares * (beyond.value / mass).powi(2) } else { 0.0 }).recip();
        let (margin, room) = (NEAR_THE_TOP * var.abs() + self.rounding.0, (self.range.1 - var).max(0.0));
        let is_at_top = room <= margin;
        let cut = Cut {
            mass,
            var,
            rounding: self.rounding,
            atom_share,
            window: if reaching - above > reach {
                [var; 2]
            } else {
                [self.paths[last.min(rank + reach)].loss, self.paths[rank.saturating_sub(reach)].loss]
            },
            // Nothing lies beyond the largest loss that can occur, so nothing is missed there.
            effective_paths: match squares {
                _ if is_at_top => self.effective(self.counts(var - margin).1),
                _ if squares > 0.0 => squares.recip().min(in_tail),
                _ => 0.0,
            },
        };
        // If the value at risk may be at a lower atom, the shortfall is as uncertain as the excess over that.
        let lowest = var_ci95[0].max(self.paths[last].loss);
        let from_lowest = self.mean(self.counts(lowest).0, |loss| loss - lowest);
        let (es, es_std_error) = (var + excess.value / mass, excess.std_error.max(from_lowest.std_error) / mass);
        let es_std_error = if is_at_top { es_std_error.hypot(0.5 * room) } else { es_std_error };
        (Level { level, var, var_ci95, economic_capital: var - expected_loss, es, es_std_error, bias: None }, cut)
    }

    /// The tail curve by rising loss, from a probability of one half down to `least`.
    pub(crate) fn tail(&self, least: f64) -> Vec<TailPoint> {
        let (mut points, mut sums, mut total, mut next) = (Vec::new(), Sums::default(), 0.0, least);
        for atom in self.paths.chunk_by(|a, b| self.rounding.is_same(a.loss, b.loss)) {
            for path in atom {
                sums.add(path.replicate, path.weight);
                total += path.weight;
            }
            if total >= next {
                let Figure { value, std_error, .. } = sums.figure();
                if std_error < 0.5 * value {
                    points.push(TailPoint { loss: atom[0].loss, probability: value.min(1.0), std_error });
                }
                next = total * 10_f64.powf(POINTS_PER_DECADE.recip());
                if total >= 0.5 {
                    break;
                }
            }
        }
        points.reverse();
        points
    }
}

/// The sum of some terms in each replicate, and the sum of their squares.
#[derive(Default)]
struct Sums {
    replicates: [f64; REPLICATES],
    squares: f64,
}

impl Sums {
    fn add(&mut self, replicate: usize, term: f64) {
        self.replicates[replicate] += term;
        self.squares += term * term;
    }

    /// The total with its standard error.
    fn figure(&self) -> Figure {
        let (total, count) = (self.replicates.iter().sum::<f64>(), REPLICATES as f64);
        let spread = self.replicates.iter().fold(0.0, |norm: f64, sum| norm.hypot(sum - total / count));
        let typical = if total > 0.0 { self.squares / total } else { 0.0 };
        Figure::new(total, (spread * (count / (count - 1.0)).sqrt()).hypot(UNSEEN_PATHS.sqrt() * typical))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_atom_is_split_at_the_level() {
        // P(0) = 0.9, P(10) = 0.08 and P(50) = 0.02, each drawn equally often in every replicate.
        let atoms = [[0.0, 2.7], [10.0, 0.24], [50.0, 0.06]];
        let drawn: Vec<[f64; 2]> = (0..300 * REPLICATES).map(|path| atoms[path / REPLICATES % 3]).collect();
        let (level, cut) = Distribution::new(&drawn, (0.0, 60.0), 0.0).level(0.95, 1.8);
        assert_eq!((level.var, level.var_ci95, level.economic_capital), (10.0, [10.0; 2], 8.2));
        assert!((level.es - (0.02 * 50.0 + 0.03 * 10.0) / 0.05).abs() < 1e-10);
        // The replicates agree, so the error is that of √2 paths that lose 40 more than the value at risk.
        assert!((level.es_std_error - 2_f64.sqrt() * 40.0 * 0.06 / 9600.0 / 0.05).abs() < 1e-10);
        assert!((cut.share(10.0) - 0.03 / 0.08).abs() < 1e-10);
    }
}
