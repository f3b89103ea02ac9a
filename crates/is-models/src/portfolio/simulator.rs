//! The loss as a function of few normals, however many obligors there are.
//!
//! The obligors fall into segments: the groups that add most variance have one each, and the rest share one. A path's
//! normals are the factors, then for each segment the normalised sum Σ uᵢεᵢ of its obligors' own normals, then one
//! whose bits seed the remaining randomness. Each εᵢ is drawn given what is left of its segment's sum, as in a
//! Brownian bridge, so the εᵢ are independent standard normals and none is stored.

use std::sync::Arc;

use is_core::capability::Offers;
use is_core::credit::{Group, LaneStream, LoanBook, PathCost, SmoothLoss};
use is_core::{Frame, LANES, Layout, Row, Schedule, Simulator};
use is_math::{lane, normal, vectorized};

/// The most groups with a segment of their own.
const OWN_SEGMENTS: usize = 8;
/// The least standard deviation over which [`SmoothLoss`] spreads a default.
const SMOOTHING: f64 = 0.3;

#[derive(Clone)]
pub(super) struct Losses(Arc<Parts>);

struct Parts {
    book: LoanBook,
    dates: Vec<f64>,
    /// For each group with an uncertain loss: its segment, and its obligors' u.
    places: Vec<Option<(usize, f64)>>,
    segments: usize,
}

impl Losses {
    pub(super) fn new(book: &LoanBook, schedule: &Schedule) -> Self {
        let groups = book.groups();
        // Each u is about the standard deviation of the loss of one obligor in a bad year; the bounds keep the squares in range.
        let largest = groups.iter().filter(|group| group.is_risky()).map(|group| group.loss).fold(0.0, f64::max);
        let slope = |group: &Group| (group.loss / largest * normal::pdf(group.quantile()).sqrt()).max(1e-100);
        let size = |index: usize| groups[index].count * slope(&groups[index]).powi(2);
        let mut risky: Vec<_> = (0..groups.len()).filter(|&g| groups[g].is_risky()).map(|g| (g, size(g))).collect();
        risky.sort_by(|a, b| b.1.total_cmp(&a.1));
        let (own, rest) = risky.split_at(risky.len().min(OWN_SEGMENTS));
        let mut places = vec![None; groups.len()];
        let segments: Vec<_> = own.chunks(1).chain((!rest.is_empty()).then_some(rest)).collect();
        for (segment, members) in segments.iter().enumerate() {
            let norm = members.iter().map(|(_, size)| size).sum::<f64>().sqrt();
            members.iter().for_each(|&(g, _)| places[g] = Some((segment, slope(&groups[g]) / norm)));
        }
        Self(Arc::new(Parts { book: book.clone(), dates: schedule.dates.clone(), places, segments: segments.len() }))
    }
}

impl Parts {
    fn loss(&self, normals: &[Row]) -> Row {
        let Some((seeds, normals)) = normals.split_last() else { return Row::splat(self.book.range().0) };
        let (factors, given) = normals.split_at(self.book.factors());
        let (mut noise, mut loss) = (LaneStream::new(seeds), Row::ZERO);
        // What is left of each segment's sum, and the variance of that.
        let (mut sums, mut variances) = ([Row::ZERO; OWN_SEGMENTS + 1], [1.0; OWN_SEGMENTS + 1]);
        sums[..given.len()].copy_from_slice(given);
        self.book.scores(factors, |index, group, score| {
            let amount = group.loss;
            let Some((segment, u)) = self.places[index] else {
                return loss.add_scaled(group.count * group.pd, &Row::splat(amount));
            };
            for _ in 0..group.count as usize {
                let (sum, variance, fresh) = (&mut sums[segment], f64::max(variances[segment], u * u), noise.normals());
                let (pull, spread) = (u / variance, (1.0 - u * u / variance).sqrt());
                variances[segment] -= u * u;
                vectorized! {
                    for i in 0..LANES {
                        let own = pull.mul_add(sum[i], spread * fresh[i]);
                        sum[i] = own.mul_add(-u, sum[i]);
                        loss[i] += if own + score[i] > 0.0 { amount } else { 0.0 };
                    }
                }
            }
        });
        loss
    }

    /// About the mean of the loss given the factors and the segments' sums.
    fn smooth_loss(&self, normals: &[Row]) -> Row {
        let mut loss = Row::splat(self.book.range().0);
        if !normals.is_empty() {
            self.book.scores(normals, |index, group, score| {
                let Some((segment, u)) = self.places[index] else { return };
                let (sum, amount) = (&normals[self.book.factors() + segment], group.count * group.loss);
                let scale = (1.0 - u * u).max(SMOOTHING * SMOOTHING).sqrt().recip();
                loss.update(
                    #[inline(always)]
                    move |i, x| amount.mul_add(lane::cdf(scale * u.mul_add(sum[i], score[i])), x),
                );
            });
        }
        loss
    }
}

impl Simulator for Losses {
    fn layout(&self) -> Layout {
        let normals = if self.0.segments == 0 { 0 } else { self.0.book.factors() + self.0.segments + 1 };
        Layout::new(normals, Vec::new(), 0)
    }

    fn simulate(&self, normals: &[Row], visit: &mut dyn FnMut(&Frame)) {
        let loss = [self.0.loss(normals)];
        self.0.dates.iter().enumerate().for_each(|(date, &time)| visit(&Frame::new(time, Some(date), &loss)));
    }

    fn offer(&self, offers: &mut Offers) {
        let parts = self.0.clone();
        offers.add(parts.book.clone());
        offers.add(PathCost(parts.book.groups().iter().map(|group| group.count as usize).sum()));
        offers.add(SmoothLoss::new(move |normals| parts.smooth_loss(normals)));
    }
}
