//! The loss as a function of few normals, however many obligors there are.
//!
//! The obligors fall into segments: the groups that add most variance have one each, and the rest share one. A path's
//! normals are the factors, then for each segment the normalised sum Σ uᵢεᵢ of its obligors' own normals, then one
//! whose bits seed the remaining randomness. Each εᵢ is drawn given what is left of its segment's sum, as in a
//! Brownian bridge, so the εᵢ are independent standard normals and none is stored.

use std::sync::Arc;

use is_core::capability::{Landmarks, Offers};
use is_core::credit::{Extended, Group, LaneStream, LoanBook, PathCost, Severity, SmoothLoss};
use is_core::{Frame, LANES, Layout, Row, Schedule, Scratch, Simulator};
use is_math::{normal, rows, sort, vector, vectorized};

/// The most groups with a segment of their own.
const OWN_SEGMENTS: usize = 8;
/// The least standard deviation over which [`SmoothLoss`] spreads a default.
const SMOOTHING: f64 = 0.3;
/// An obligor with this share of the book's greatest loss may be a way into the tail by itself.
const LUMP: f64 = 0.02;
/// Its landmark is this many times as far out as its threshold of default.
const PAST_THE_THRESHOLD: f64 = 1.05;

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
        let score = |group: &Group| book.copula().law().map_or(group.quantile(), |law| law.score(group.quantile()));
        let slope = |group: &Group| (group.loss / largest * normal::pdf(score(group)).sqrt()).max(1e-100);
        let size = |index: usize| groups[index].count * slope(&groups[index]).powi(2);
        let mut risky: Vec<_> = (0..groups.len()).filter(|&g| groups[g].is_risky()).map(|g| (g, size(g))).collect();
        sort::descending(&mut risky, |entry| entry.1);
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
        let (mut noise, mut loss) = (LaneStream::new(seeds), Row::splat(self.book.gain_rounding()));
        // What is left of each segment's sum, and the variance of that.
        let (mut sums, mut variances) = ([Row::ZERO; OWN_SEGMENTS + 1], [1.0; OWN_SEGMENTS + 1]);
        sums[..given.len()].copy_from_slice(given);
        let (mut own, mut lgds) = (Row::ZERO, 0);
        self.book.threshold_scores(factors, |index, group, scores| {
            let Some((segment, u)) = self.places[index] else {
                return loss.add_scaled(group.count, &Row::splat(group.expected_loss()));
            };
            for _ in 0..group.count as usize {
                let (sum, variance, fresh) = (&mut sums[segment], f64::max(variances[segment], u * u), noise.normals());
                let (pull, spread) = (u / variance, (1.0 - u * u / variance).sqrt());
                variances[segment] -= u * u;
                let Some(ladder) = group.ladder() else {
                    let (amount, score) = (group.loss, &scores[0]);
                    vectorized! {
                        for i in 0..LANES {
                            let own = pull.mul_add(sum[i], spread * fresh[i]);
                            sum[i] = own.mul_add(-u, sum[i]);
                            loss[i] += if own + score[i] > 0.0 { amount } else { 0.0 };
                        }
                    }
                    continue;
                };
                own.update(|i, _| pull.mul_add(sum[i], spread * fresh[i]));
                sum.add_scaled(-u, &own);
                let mut passed = Scratch::copy_of(scores);
                passed.iter_mut().for_each(|row| row.update(|i, score| f64::from(own[i] + score > 0.0)));
                let (fixed, base) = (ladder.fixed_loss(1.0, &passed), group.base_loss());
                loss.update(|i, x| x + (base + fixed[i]));
                for severity in ladder.severities() {
                    lgds += 1;
                    add_random_loss(&mut loss, &severity, severity.defaults(1.0, &passed), &noise, lgds);
                }
            }
        });
        loss
    }

    /// For each large obligor with a segment of its own, about the likeliest normals at which it defaults. A climb from
    /// the origin follows the likeliest obligor, and would never see the others.
    fn landmarks(&self) -> Vec<Vec<f64>> {
        let (factors, mut points) = (self.book.factors(), Vec::new());
        if factors >= LANES {
            return points;
        }
        // Lane j moves factor j by 1, and the last lane none.
        let moved: Vec<Row> = (0..factors).map(|j| Row::from_fn(|i| f64::from(i == j))).collect();
        self.book.threshold_scores(&moved, |index, group, scores| {
            let is_lump = |&(_, u): &(usize, f64)| u * u > 0.5 && group.loss > LUMP * self.book.range().1;
            let Some((segment, _)) = self.places[index].filter(is_lump) else { return };
            // The rarest threshold is that of default.
            let Some(score) = scores.iter().min_by(|a, b| a[LANES - 1].total_cmp(&b[LANES - 1])) else { return };
            let mut slopes = vec![0.0; factors + self.segments + 1];
            (0..factors).for_each(|j| slopes[j] = score[j] - score[LANES - 1]);
            slopes[factors + segment] = 1.0;
            let point = vector::scaled(-PAST_THE_THRESHOLD * score[LANES - 1] / vector::dot(&slopes, &slopes), &slopes);
            points.extend((score[LANES - 1] < 0.0 && vector::norm(&point).is_finite()).then_some(point));
        });
        points
    }

    /// About the mean of the loss given the factors and the segments' sums.
    fn smooth_loss(&self, normals: &[Row]) -> Row {
        let mut loss = Row::splat(self.book.range().0);
        if !normals.is_empty() {
            self.book.threshold_scores(normals, |index, group, scores| {
                let Some((segment, u)) = self.places[index] else { return };
                let (sum, mut chances) = (&normals[self.book.factors() + segment], Scratch::copy_of(scores));
                let scale = (1.0 - u * u).max(SMOOTHING * SMOOTHING).sqrt().recip();
                for row in chances.iter_mut() {
                    row.update(move |i, score| scale * u.mul_add(sum[i], score));
                    rows::cdf(row);
                }
                match group.ladder() {
                    Some(ladder) => loss.add_scaled(group.count, &ladder.mean_loss(&chances)),
                    None => loss.add_scaled(group.count * group.loss, &chances[0]),
                }
            });
        }
        loss
    }
}

/// Adds a draw of `severity` to the lanes that are `due`, from the uniforms that `noise` has for this `purpose`.
fn add_random_loss(loss: &mut Row, severity: &Severity, mut due: Row, noise: &LaneStream, purpose: u64) {
    for round in 0.. {
        if due.sum() == 0.0 {
            break;
        }
        let [lgd, slack] = severity.law.candidates(&noise.uniforms(purpose, round));
        let accepted = Row::from_fn(|i| if slack[i] > 0.0 { due[i] } else { 0.0 });
        loss.add_scaled(severity.exposure, &Row::from_fn(|i| accepted[i] * lgd[i]));
        due.add_scaled(-1.0, &accepted);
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
        let (book, groups) = (&parts.book, parts.book.groups());
        if book.is_gaussian_two_state() && groups.iter().all(|group| group.loading_scale() == 1.0) {
            offers.add(book.clone());
        }
        offers.add(Extended(book.clone()));
        let work = |group: &Group| group.ladder().map_or(1, |ladder| ladder.losses().len() + ladder.loans().len());
        offers.add(PathCost(groups.iter().map(|group| group.count as usize * work(group)).sum()));
        Some(parts.landmarks()).filter(|it| !it.is_empty()).into_iter().for_each(|it| offers.add(Landmarks::new(it)));
        offers.add(SmoothLoss::new(move |normals| parts.smooth_loss(normals)));
    }
}
