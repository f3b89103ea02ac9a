//! Integrals over an interval: Gauss–Legendre rules, and an adaptive rule on panels.
//!
//! ```
//! use is_math::quadrature::{Adaptive, Rule};
//!
//! assert!((Rule::legendre(2).integrate(0.0, 1.0, |x| x * x * x) - 0.25).abs() < 1e-15);
//! let root = Adaptive::smooth(8, 1e-12).integrate(&[0.0, 1.0], 0.0, f64::sqrt);
//! assert!((root.value - 2.0 / 3.0).abs() <= root.error && root.error < 1e-12);
//! ```

mod trapezoid;

use std::convert::Infallible;
use std::f64::consts::{PI, SQRT_2};
use std::num::NonZeroUsize;

use gauss_quad::GaussLegendre;

pub use self::trapezoid::smooth_normal_mean;
use crate::{LANES, sort, vector};

/// The splits after which an adaptive rule gives up, unless told otherwise. A jump takes about a dozen.
const MAX_SPLITS: usize = 500;

/// Fixed nodes and weights.
#[derive(Clone, Debug)]
pub struct Rule(Vec<(f64, f64)>);

impl Rule {
    /// The Gauss–Legendre rule of `nodes` points (at least 1), which is exact below degree 2·`nodes`.
    pub fn legendre(nodes: usize) -> Self {
        let rule = GaussLegendre::new(NonZeroUsize::new(nodes).unwrap_or(NonZeroUsize::MIN));
        let mut pairs = rule.as_node_weight_pairs().to_vec();
        sort::ascending(&mut pairs, |pair| pair.0);
        Self(pairs)
    }

    /// The nodes between `from` and `to`, in that order, each with its weight.
    pub fn points(&self, from: f64, to: f64) -> impl ExactSizeIterator<Item = (f64, f64)> + Clone + '_ {
        let (middle, half) = (from.midpoint(to), 0.5 * (to - from));
        self.0.iter().map(move |&(node, weight)| (middle + half * node, half * weight))
    }

    /// ∫`f` between `from` and `to`.
    pub fn integrate(&self, from: f64, to: f64, mut f: impl FnMut(f64) -> f64) -> f64 {
        self.points(from, to).map(|(x, weight)| weight * f(x)).sum()
    }
}

/// What an [`Adaptive`] rule finds. The caller judges `error`, which is above the tolerance if the splits ran out;
/// a value of the integrand that is not finite makes both fields so.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Integral {
    /// The integral by the finer rule.
    pub value: f64,
    /// The sum over the panels of the difference between the two rules.
    pub error: f64,
}

/// Two rules on each panel; the panel on which they differ most is split until the differences are small enough.
#[derive(Clone, Debug)]
pub struct Adaptive {
    /// Each node in [0, 1], with its weights in the fine rule and in the difference of the two.
    nodes: Vec<[f64; 3]>,
    pieces: usize,
    tolerance: f64,
    max_splits: usize,
}

/// A span with an integral for each output.
type Panel = ([f64; 2], Vec<Integral>);

impl Adaptive {
    /// For a function that is smooth between the knots, to a relative `tolerance`: Gauss–Legendre rules of `nodes`
    /// points and of half as many again. It halves panels, and never evaluates the function at a knot.
    pub fn smooth(nodes: usize, tolerance: f64) -> Self {
        let (coarse, fine) = (Rule::legendre(nodes), Rule::legendre(nodes + nodes / 2 + usize::from(nodes < 2)));
        let fine = fine.points(0.0, 1.0).map(|(x, weight)| [x, weight, weight]);
        let nodes = fine.chain(coarse.points(0.0, 1.0).map(|(x, weight)| [x, 0.0, -weight])).collect();
        Self { nodes, pieces: 2, tolerance, max_splits: MAX_SPLITS }
    }

    /// For a function with jumps and kinks in unknown places: the Clenshaw–Curtis rules of 9 and 5 points. Both use a
    /// panel's ends, so nothing hides beside one. It splits a panel in seven, whose nodes fill one [`Row`](crate::Row).
    pub fn rough(tolerance: f64) -> Self {
        let fine = [5.0, 80.0 - 24.0 * SQRT_2, 88.0, 80.0 + 24.0 * SQRT_2, 124.0].map(|weight| weight / 630.0);
        let coarse = [1.0, 0.0, 8.0, 0.0, 12.0].map(|weight| weight / 30.0);
        let node = |k: usize| {
            let j = k.min(8 - k);
            // Across a jump the finer rule is hardly the better one, so the difference counts twice.
            [0.5 * (1.0 - (PI * k as f64 / 8.0).cos()), fine[j], 2.0 * (fine[j] - coarse[j])]
        };
        Self { nodes: (0..9).map(node).collect(), pieces: LANES / 9, tolerance, max_splits: MAX_SPLITS }
    }

    /// Gives up after this many splits; 500 by default.
    #[must_use]
    pub fn with_max_splits(self, max_splits: usize) -> Self {
        Self { max_splits, ..self }
    }

    /// ∫`f` over the span of the monotone `knots`, taken upward.
    ///
    /// The tolerance is relative to ∫|`f`| plus `offset`, the size of whatever the caller adds to the integral.
    pub fn integrate(&self, knots: &[f64], offset: f64, mut f: impl FnMut(f64) -> f64) -> Integral {
        let Ok(integrals) = self.integrate_all(knots, &[offset], |points, values| {
            values.iter_mut().zip(points).for_each(|(value, &x)| *value = f(x));
            Ok::<_, Infallible>(())
        });
        integrals[0]
    }

    /// [`Self::integrate`] for several outputs on the same nodes, one for each of `offsets`. An output whose offset
    /// is infinite does not steer the splits.
    ///
    /// `f` is given many points at once, and writes all the outputs of the first, then those of the second, and so on.
    pub fn integrate_all<E>(
        &self,
        knots: &[f64],
        offsets: &[f64],
        mut f: impl FnMut(&[f64], &mut [f64]) -> Result<(), E>,
    ) -> Result<Vec<Integral>, E> {
        let mut panels = self.measure(knots, offsets.len(), &mut f)?;
        for _ in 0..self.max_splits {
            let size = |k: usize| offsets[k] + panels.iter().map(|panel| panel.1[k].value.abs()).sum::<f64>();
            let sizes: Vec<f64> = (0..offsets.len()).map(|k| size(k).max(f64::MIN_POSITIVE)).collect();
            let error = |panel: &Panel| {
                let steering = (0..offsets.len()).filter(|&k| offsets[k].is_finite());
                steering.map(|k| panel.1[k].error / sizes[k]).sum()
            };
            let errors: Vec<f64> = panels.iter().map(error).collect();
            let total: f64 = errors.iter().sum();
            if total <= self.tolerance || !total.is_finite() {
                break;
            }
            let [from, to] = panels.swap_remove(vector::argmax(&errors)).0;
            let cuts = (0..self.pieces).map(|k| from + (to - from) * k as f64 / self.pieces as f64).chain([to]);
            panels.extend(self.measure(&cuts.collect::<Vec<_>>(), offsets.len(), &mut f)?);
        }
        let add =
            |sum: Integral, part: Integral| Integral { value: sum.value + part.value, error: sum.error + part.error };
        Ok((0..offsets.len()).map(|k| panels.iter().map(|panel| panel.1[k]).fold(Integral::default(), add)).collect())
    }

    /// The panels between `knots`.
    fn measure<E>(
        &self,
        knots: &[f64],
        outputs: usize,
        f: &mut impl FnMut(&[f64], &mut [f64]) -> Result<(), E>,
    ) -> Result<Vec<Panel>, E> {
        let spans = knots.windows(2).filter(|pair| pair[0] != pair[1]).map(|p| [p[0].min(p[1]), p[0].max(p[1])]);
        let place = |[from, to]: [f64; 2]| self.nodes.iter().map(move |node| from + (to - from) * node[0]);
        let points: Vec<f64> = spans.clone().flat_map(place).collect();
        let mut values = vec![0.0; points.len() * outputs];
        f(&points, &mut values)?;
        let panel = |(span, values): ([f64; 2], &[f64])| {
            let rule = |k: usize, column: usize| {
                let terms = self.nodes.iter().zip(values[k..].iter().step_by(outputs));
                (span[1] - span[0]) * terms.map(|(node, value)| node[column] * value).sum::<f64>()
            };
            (span, (0..outputs).map(|k| Integral { value: rule(k, 1), error: rule(k, 2).abs() }).collect())
        };
        Ok(spans.zip(values.chunks(self.nodes.len() * outputs.max(1))).map(panel).collect())
    }
}
