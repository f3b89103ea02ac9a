//! The sums over some blocks from which the contributions of a loss's parts and subtotals follow.

use std::array::from_fn;
use std::hint::black_box;

use is_core::{LANES, Row, Scratch};
use is_math::{sort, vectorized};

use crate::distribution::Cut;
use crate::losses::{Jump, WeightedLosses};

/// A share of one of the [parts](WeightedLosses::parts) of a loss, which counts toward a subtotal such as a sector's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Share {
    part: u32,
    subtotal: u32,
    share: f64,
}

impl Share {
    /// `share` of `part` counts toward `subtotal`.
    pub fn new(part: usize, subtotal: usize, share: f64) -> Self {
        Self { part: part as u32, subtotal: subtotal as u32, share }
    }
}

/// With a = w·t and k the weight of a path near the value at risk: Σ aX, Σ a²X, Σ a²X² and Σ kX.
pub(crate) type Sums = [f64; 4];

/// One block's a and k at one level.
fn weights(cut: &Cut, paths: &[[f64; 2]]) -> [Row; 2] {
    let (mut tail, mut near) = (Row::ZERO, Row::ZERO);
    for (i, &[loss, weight]) in paths.iter().enumerate() {
        (tail[i], near[i]) = (weight * cut.share(loss) / cut.mass, weight * f64::from(cut.is_near(loss)));
    }
    [tail, near]
}

/// Adds a block of X to its sums at each level.
fn add(sums: &mut [Sums], weights: &[[Row; 2]], x: &Row) {
    const WIDTH: usize = 8;
    vectorized! {
        for (sums, [tail, near]) in sums.iter_mut().zip(weights) {
            let mut parts = [[0.0; WIDTH]; 4];
            let [tail, near, x] = [tail, near, x].map(|row| row.as_chunks::<WIDTH>().0);
            for ((a, k), x) in tail.iter().zip(near).zip(x) {
                let ax: [f64; WIDTH] = from_fn(|j| a[j] * x[j]);
                parts = [
                    from_fn(|j| parts[0][j] + ax[j]),
                    from_fn(|j| ax[j].mul_add(a[j], parts[1][j])),
                    from_fn(|j| ax[j].mul_add(ax[j], parts[2][j])),
                    from_fn(|j| k[j].mul_add(x[j], parts[3][j])),
                ];
            }
            // If it saw the last additions, the compiler would vectorise across the four sums, at twice the cost.
            let halves: [[f64; 4]; 4] = black_box(from_fn(|sum| from_fn(|j| parts[sum][j] + parts[sum][j + 4])));
            for (sum, p) in sums.iter_mut().zip(halves) {
                *sum += (p[0] + p[2]) + (p[1] + p[3]);
            }
        }
    }
}

/// Which parts count toward which subtotals.
pub(crate) struct Subtotals {
    /// The shares by part, and where those of each part start.
    shares: Vec<Share>,
    starts: Vec<usize>,
    pub(crate) count: usize,
}

impl Subtotals {
    pub(crate) fn new(mut shares: Vec<Share>, parts: usize) -> Self {
        sort::by_key(&mut shares, |share| (share.part, share.subtotal));
        shares.dedup_by(|later, first| {
            let is_same = (later.part, later.subtotal) == (first.part, first.subtotal);
            first.share += if is_same { later.share } else { 0.0 };
            is_same
        });
        let count = shares.iter().map(|share| share.subtotal as usize + 1).max().unwrap_or(0);
        let starts = (0..=parts).map(|part| shares.partition_point(|share| (share.part as usize) < part)).collect();
        Self { shares, starts, count }
    }

    /// The number of rows of [`Self::sums`]: the parts, the subtotals and the constant 1.
    pub(crate) fn rows(&self) -> usize {
        self.starts.len() + self.count
    }

    /// The `jumps` of the parts, and then those of the subtotals.
    pub(crate) fn jumps(&self, mut jumps: Vec<Jump>) -> Vec<Jump> {
        let parts = self.starts.len() - 1;
        jumps.resize(parts + self.count, Jump::default());
        for Share { part, subtotal, share } in self.shares.iter().filter(|share| (share.part as usize) < parts) {
            let (own, whole) = (jumps[*part as usize], &mut jumps[parts + *subtotal as usize]);
            *whole = Jump {
                size: whole.size.max(share * own.size),
                cluster: whole.cluster + share * own.cluster,
                mean: whole.mean + share * own.mean,
            };
        }
        jumps
    }

    /// The `errors` of the parts, and then those of the subtotals, in which they may well not offset each other.
    pub(crate) fn errors(&self, mut errors: Vec<f64>) -> Vec<f64> {
        let parts = self.starts.len() - 1;
        errors.resize(parts + self.count, 0.0);
        for Share { part, subtotal, share } in self.shares.iter().filter(|share| (share.part as usize) < parts) {
            errors[parts + *subtotal as usize] += share * errors[*part as usize];
        }
        errors
    }

    /// The sums of each row at each level over `paths`, the losses and weights of the blocks from `first` on. They are
    /// of no use if `is_cancelled` comes to hold.
    pub(crate) fn sums(
        &self,
        losses: &dyn WeightedLosses,
        cuts: &[Cut],
        (first, paths): (usize, &[[f64; 2]]),
        is_cancelled: &dyn Fn() -> bool,
    ) -> Vec<Sums> {
        let (mut sums, mut at_levels) = (vec![[0.0; 4]; self.rows() * cuts.len()], Vec::new());
        for (index, paths) in (first..).zip(paths.chunks(LANES)) {
            at_levels.clear();
            at_levels.extend(cuts.iter().map(|cut| weights(cut, paths)));
            if is_cancelled() || at_levels.as_flattened().iter().all(|row| *row == Row::ZERO) {
                continue;
            }
            let mut others = Scratch::zeros(self.count + 1);
            others[self.count] = Row::splat(1.0);
            losses.visit_parts(index as u32, &mut |part, loss| {
                add(&mut sums[part * cuts.len()..], &at_levels, loss);
                for share in &self.shares[self.starts[part]..self.starts[part + 1]] {
                    others[share.subtotal as usize].add_scaled(share.share, loss);
                }
            });
            for (sums, x) in sums[(self.starts.len() - 1) * cuts.len()..].chunks_mut(cuts.len()).zip(others.iter()) {
                add(sums, &at_levels, x);
            }
        }
        sums
    }
}
