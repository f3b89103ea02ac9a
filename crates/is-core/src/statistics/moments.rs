//! Streaming, mergeable means and variances, held as multiples of a power of two.
//!
//! The squares of terms near 1e-200 underflow, so every sum is kept in units of 2^`exponent`, where the exponent
//! follows the largest term. Updates are Welford's and merges are those of Chan, Golub and LeVeque (1979).

use is_math::{LANES, Row, vectorized};
use serde::{Deserialize, Serialize};

use crate::Figure;
use crate::random::sobol::REPLICATES;

/// The exponent of sums that are still zero.
const EMPTY: i32 = i32::MIN / 4;
/// Terms may grow to 2^this in the current unit before the unit changes.
const HEADROOM: i32 = 64;

/// The degrees of freedom of the replicates' variance. The mean of a net is skewed and heavy-tailed, since a few cells
/// carry its error, so 32 of them tell as little as 11 normal ones: with 31 degrees, 93% of the intervals hold.
const REPLICATE_FREEDOM: f64 = 10.0;

/// x·2ⁿ, for any n.
pub(crate) fn scale(x: f64, n: i32) -> f64 {
    let power = |n: i32| f64::from_bits(((n + 1023) as u64) << 52);
    let n = n.clamp(-3000, 3000);
    x * power(n / 3) * power(n / 3) * power(n - n / 3 * 2)
}

/// Which terms are independent of each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Grouping {
    /// All of them.
    Independent,
    /// The means of neighbouring lanes.
    Pairs,
    /// All, but path p comes from stratum p modulo this count.
    Strata(usize),
    /// Only the means of the replicates.
    Replicates,
}

/// A weighted mean and the sum of squared deviations from it.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Cell {
    weight: f64,
    mean: f64,
    squares: f64,
}

impl Cell {
    fn one(x: f64) -> Self {
        Self { weight: 1.0, mean: x, squares: 0.0 }
    }

    fn merge(&mut self, other: Self) {
        if other.weight > 0.0 {
            let (gap, share) = (other.mean - self.mean, other.weight / (self.weight + other.weight));
            self.squares += other.squares + gap * gap * share * self.weight;
            self.mean += gap * share;
            self.weight += other.weight;
        }
    }

    fn scaled(self, n: i32) -> Self {
        Self { mean: scale(self.mean, n), squares: scale(self.squares, 2 * n), ..self }
    }

    fn variance_of_mean(&self) -> f64 {
        self.squares / (self.weight * (self.weight - 1.0).max(1.0))
    }
}

/// The moments of one output: a cell for each stratum or replicate, or else just one.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Moments {
    grouping: Grouping,
    exponent: i32,
    cells: Vec<Cell>,
}

impl Moments {
    pub(crate) fn exponent(&self) -> i32 {
        self.exponent
    }

    fn raise_exponent(&mut self, exponent: i32) {
        if exponent > self.exponent {
            self.cells.iter_mut().for_each(|cell| *cell = cell.scaled(self.exponent - exponent));
            self.exponent = exponent;
        }
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        self.raise_exponent(other.exponent);
        for (cell, theirs) in self.cells.iter_mut().zip(&other.cells) {
            cell.merge(theirs.scaled(other.exponent - self.exponent));
        }
    }

    /// The mean and its standard error in units of 2^`exponent`, and the degrees of freedom of the latter.
    pub(crate) fn in_units(&self) -> (Figure, f64) {
        let count = self.cells.len() as f64;
        let mut across = Cell::default();
        self.cells.iter().for_each(|cell| across.merge(Cell::one(cell.mean)));
        let (variance, freedom) = if self.grouping == Grouping::Replicates {
            (across.variance_of_mean(), REPLICATE_FREEDOM)
        } else {
            // Satterthwaite's degrees of freedom: one stratum often has most of the variance.
            let total: f64 = self.cells.iter().map(Cell::variance_of_mean).sum();
            let share = |cell: &Cell| (cell.variance_of_mean() / total).powi(2) / (cell.weight - 1.0).max(1.0);
            let freedom = if total > 0.0 { self.cells.iter().map(share).sum::<f64>().recip() } else { f64::INFINITY };
            (total / (count * count), freedom)
        };
        (Figure::new(across.mean, variance.sqrt()), freedom)
    }

    /// The mean and its standard error.
    pub(crate) fn figure(&self) -> Figure {
        let (figure, _) = self.in_units();
        Figure::new(scale(figure.value, self.exponent), scale(figure.std_error, self.exponent))
    }
}

/// [`Moments`] under construction, with a running cell in each lane so that whole blocks update as vectors.
pub(crate) struct Accumulator {
    moments: Moments,
    weight: f64,
    /// That of the blocks of zeros, which the lanes' cells leave out until the end.
    zeros: f64,
    means: Row,
    squares: Row,
}

impl Accumulator {
    pub(crate) fn new(grouping: Grouping) -> Self {
        let cells = match grouping {
            Grouping::Independent | Grouping::Pairs => 1,
            Grouping::Strata(count) => count,
            Grouping::Replicates => REPLICATES,
        };
        let moments = Moments { grouping, exponent: EMPTY, cells: vec![Cell::default(); cells] };
        Self { moments, weight: 0.0, zeros: 0.0, means: Row::ZERO, squares: Row::ZERO }
    }

    pub(crate) fn exponent(&self) -> i32 {
        self.moments.exponent
    }

    /// Converts `terms` from units of 2^`exponent` to the accumulator's, which grow if they must.
    pub(crate) fn adopt(&mut self, terms: &mut Row, exponent: i32) {
        let largest = vectorized! { terms.reduce(|a, b| is_math::lane::max(a.abs(), b.abs())) };
        if largest == 0.0 {
            return;
        }
        let magnitude = exponent + ((largest.to_bits() >> 52) as i32 - 1023).max(-1000);
        if magnitude > self.moments.exponent + HEADROOM {
            let change = self.moments.exponent - magnitude;
            self.means.iter_mut().for_each(|x| *x = scale(*x, change));
            self.squares.iter_mut().for_each(|x| *x = scale(*x, 2 * change));
            self.moments.raise_exponent(magnitude);
        }
        let factor = scale(1.0, (exponent - self.moments.exponent).min(1023));
        terms.update(|_, x| x * factor);
    }

    /// Adds the first `count` of the adopted `terms` of block `index`. `weight` is 1 except among replicates.
    pub(crate) fn add(&mut self, terms: &Row, count: usize, index: u64, weight: f64) {
        let cells = &mut self.moments.cells;
        match self.moments.grouping {
            Grouping::Strata(strata) => {
                let mut stratum = (index * LANES as u64 % strata as u64) as usize;
                for &term in &terms[..count] {
                    cells[stratum].merge(Cell::one(term));
                    stratum = if stratum + 1 == strata { 0 } else { stratum + 1 };
                }
            }
            Grouping::Pairs if count < LANES => {
                terms[..count].chunks_exact(2).for_each(|pair| cells[0].merge(Cell::one(0.5 * (pair[0] + pair[1]))));
            }
            _ if count < LANES => terms[..count].iter().for_each(|&term| cells[0].merge(Cell::one(term))),
            Grouping::Pairs => self.add_block(&Row::from_fn(|i| 0.5 * (terms[i] + terms[i ^ 1])), weight),
            _ => self.add_block(terms, weight),
        }
    }

    /// Adds a whole block of zeros at no cost, as most dates of a daily cash flow have; false among strata, where it cannot.
    pub(crate) fn add_zeros(&mut self, weight: f64) -> bool {
        let can = !matches!(self.moments.grouping, Grouping::Strata(_));
        self.zeros += if can { weight } else { 0.0 };
        can
    }

    fn add_block(&mut self, terms: &Row, weight: f64) {
        self.weight += weight;
        let share = weight / self.weight;
        let (means, squares) = (&mut self.means, &mut self.squares);
        vectorized! {
            for i in 0..LANES {
                let gap = terms[i] - means[i];
                means[i] += gap * share;
                squares[i] += weight * gap * (terms[i] - means[i]);
            }
        }
    }

    pub(crate) fn finish(mut self) -> Moments {
        let stride = if self.moments.grouping == Grouping::Pairs { 2 } else { 1 };
        let cells = self.moments.cells.len();
        for i in (0..LANES).step_by(stride) {
            let lane = Cell { weight: self.weight, mean: self.means[i], squares: self.squares[i] };
            self.moments.cells[i % cells].merge(lane);
            self.moments.cells[i % cells].merge(Cell { weight: self.zeros, ..Cell::default() });
        }
        self.moments
    }
}
