//! The separate routes to a large loss: through different factors, and with or without the largest names.

use is_core::credit::LoanBook;
use is_core::{FitContext, LANES, Result, Stream};
use is_math::{normal, sort};
use rand::seq::index;

use super::coarse;
use super::saddle::{self, SAME_TILT, Saddle};
use is_math::vector;

/// A rough search's groups, at least and for each factor, and its last step in standard deviations.
const ROUGH_GROUPS: usize = 256;
const GROUPS_PER_FACTOR: usize = 16;
const ROUGH_TOLERANCE: f64 = 0.05;
/// The most searches, four blocks of them. Those along the factors that carry most exposure are kept.
const MAX_STARTS: usize = 256;
/// The rays × thresholds that may be searched for dips.
const DIP_WORK: usize = 1024;
/// Starts whose cosine is above this lead to the same mode.
const SAME_START: f64 = 0.99;
/// Further searches start from several factors going bad at once: this many of them, in turn.
const MIXES: [usize; 8] = [2, 3, 4, 2, 3, 5, 7, 10];
/// Routes whose rate is this far above the best carry a negligible share of the probability.
const NEGLIGIBLE: f64 = 9.0;
/// Routes whose shifts are within this many standard deviations of each other draw much the same paths.
const SAME_PLACE: f64 = 0.5;
/// A capped book must be able to lose this multiple of the target, or its tilt would be nearly infinite.
const HEADROOM: f64 = 1.05;
/// A name is large if this many of it make up the target; the next cap is this many times smaller than it.
const LARGE_NAMES: f64 = 20.0;
const CAP_RATIO: f64 = 3.0;
/// A mode whose tilt moves the loss by this many deviations is also tried with its factors this much nearer the origin
/// and further from it, unless they are within this of the origin already.
const LARGE_TILT: f64 = 0.7;
const SHIFT_STEP: f64 = 0.9;
const LEAST_SHIFT: f64 = 0.3;
/// The losses tried for a quantile start at or below these log-odds of the share of the book, and end at these.
const FIRST_LOG_ODDS: f64 = 4.0;
const LAST_LOG_ODDS: f64 = 6.0;
/// The depths into a tranche that are tried, and the ratio of one to the next.
const DEPTHS: i32 = 16;
const DEPTH_RATIO: f64 = 2.5;
/// The most modes that are widened, for which one block of searches is enough.
const MAX_WIDENED: usize = LANES / 4;
/// The rate of a loss that no search reaches: finite, so that it can be interpolated.
const UNREACHED: f64 = 1e6;
/// A tilt aims below the largest loss by this fraction of it, and this share of the smallest loan.
const SPARED_OF_BOOK: f64 = 1e-9;
const SPARED_OF_LOAN: f64 = 0.25;

/// The searches on one book. Targets are losses of the whole book.
pub struct Search<'a> {
    /// The uncertain part of the book, thinned.
    book: LoanBook,
    /// The loss that is certain.
    floor: f64,
    /// Unit directions to start from; the first is the whole book's.
    starts: Vec<Vec<f64>>,
    tolerance: f64,
    context: &'a FitContext<'a>,
}

impl<'a> Search<'a> {
    /// A search that is good enough to place a mixture.
    pub(super) fn rough(book: &LoanBook, context: &'a FitContext<'a>) -> Self {
        Self::new(book, ROUGH_GROUPS.max(GROUPS_PER_FACTOR * book.factors()), ROUGH_TOLERANCE, context)
    }

    /// A search on about `groups` groups that ends at steps below `tolerance`.
    pub fn new(book: &LoanBook, groups: usize, tolerance: f64, context: &'a FitContext<'a>) -> Self {
        let thinned = coarse::thinned(book, groups);
        // Where obligors can gain, the least loss is far from any likely one, so the books are matched at their means.
        let floor =
            if book.gain_rounding() > 0.0 { book.expected_loss() - thinned.expected_loss() } else { book.range().0 };
        let mut starts = starts(&thinned, book.factors());
        if !book.copula().is_gaussian() {
            // Half of the way to a large loss is a small χ², whose factor is the last.
            starts.push(vec![0.0; book.factors()]);
            for start in &mut starts {
                start[book.factors() - 1] = 1.0;
                vector::normalize(start);
            }
        }
        Self { starts, book: thinned, floor, tolerance, context }
    }

    /// The thinned book, and the certain loss that it leaves out.
    pub(super) fn thinned(&self) -> (&LoanBook, f64) {
        (&self.book, self.floor)
    }

    fn aim(&self, target: f64) -> f64 {
        reachable(&self.book, target - self.floor)
    }

    /// For each of `targets`, the distinct local minima of the rate, best first. With `capped` they include those
    /// on which the largest names count for little.
    pub fn modes(&self, targets: &[f64], capped: bool) -> Result<Vec<Vec<Saddle>>> {
        let (mut points, mut ends) = (Vec::new(), Vec::new());
        let thresholds: usize = self.book.groups().iter().map(|group| group.quantiles().len()).sum();
        let rays = if capped { DIP_WORK / thresholds.max(1) } else { 0 };
        for aim in targets.iter().map(|&target| self.aim(target)) {
            for cap in std::iter::once(f64::INFINITY).chain(self.caps(aim).into_iter().filter(|_| capped)) {
                let starts = self.starts.iter().map(|start| Saddle::new(aim, cap, start.clone()));
                points.extend(starts.clone());
                points.extend(starts.take(rays).flat_map(|start| saddle::dips(&self.book, &start)));
                self.context.spend(0)?;
            }
            ends.push(points.len());
        }
        saddle::descend(&self.book, &mut points, self.tolerance, self.context)?;
        let begins = std::iter::once(0).chain(ends.iter().copied());
        Ok(begins.zip(&ends).map(|(begin, &end)| self.apart(distinct(points[begin..end].to_vec()))).collect())
    }

    /// `modes` without those that have no ridge between them and a better one. Where the edge of the loss is curved,
    /// as a t copula's is, a search can stall on it well short of the mode.
    fn apart(&self, mut modes: Vec<Saddle>) -> Vec<Saddle> {
        if !self.book.is_gaussian_two_state() && modes.len() > 1 {
            let halfway = |mode: &Saddle| {
                let best = modes.iter().find(|other| other.cap == mode.cap).unwrap_or(mode);
                let factors = mode.factors.iter().zip(&best.factors).map(|(a, b)| a.midpoint(*b)).collect();
                (Saddle::new(mode.target, mode.cap, factors), best.rate < mode.rate)
            };
            let (mut middles, is_worse): (Vec<Saddle>, Vec<bool>) = modes.iter().map(halfway).unzip();
            middles.chunks_mut(LANES).for_each(|middles| saddle::evaluate(&self.book, middles));
            let mut middles = middles.iter().zip(is_worse);
            modes.retain(|mode| middles.next().is_none_or(|(middle, is_worse)| !is_worse || middle.rate > mode.rate));
        }
        modes
    }

    /// `aim` as a cap, unless the capped book could then barely reach it.
    fn cap_at(&self, aim: f64) -> f64 {
        if self.can_reach(aim, aim) { aim } else { f64::INFINITY }
    }

    fn can_reach(&self, aim: f64, cap: f64) -> bool {
        self.book.total(|group| (cap / group.loss).min(1.0)) > HEADROOM * aim
    }

    /// Losses below those of the names that make up much of `aim` on their own.
    fn caps(&self, aim: f64) -> Vec<f64> {
        let below = |bound: f64| self.book.groups().iter().map(|g| g.loss).filter(|&c| c < bound).reduce(f64::max);
        let next = |&cap: &f64| below(cap / CAP_RATIO).filter(|_| cap > aim / LARGE_NAMES);
        let is_enough = |&cap: &f64| self.can_reach(aim, cap);
        // A loss above the aim counts for no more than the aim.
        let largest = below(f64::INFINITY);
        let lower = std::iter::successors(largest.map(|largest| largest.min(aim)), next).skip(1).take(2);
        largest.filter(|&largest| largest > aim).map(|_| aim).into_iter().chain(lower).filter(is_enough).collect()
    }

    /// `modes` and, where the tilt matters, other divisions of the work between it and the factors.
    pub(super) fn widened(&self, mut modes: Vec<Saddle>) -> Vec<Saddle> {
        let tilted = modes.iter().filter(|mode| mode.tilt_size() > LARGE_TILT).take(MAX_WIDENED);
        let moved = tilted.flat_map(|mode| {
            let length = vector::norm(&mode.factors);
            let along =
                move |by: f64| Saddle::new(mode.target, mode.cap, vector::scaled(1.0 + by / length, &mode.factors));
            [-SHIFT_STEP, SHIFT_STEP].into_iter().filter(move |_| length > LEAST_SHIFT).map(along)
        });
        let mut moved: Vec<Saddle> = moved.collect();
        if !moved.is_empty() {
            saddle::evaluate(&self.book, &mut moved);
        }
        modes.extend(moved);
        distinct(modes)
    }

    /// Roughly the least rate of each of `aims`, which are losses of the thinned book.
    fn rates(&self, aims: &[f64]) -> Result<Vec<f64>> {
        // The two starts that differ most, since the book's own direction is poor when its sides offset each other.
        let apart =
            |a: &&Vec<f64>, b: &&Vec<f64>| vector::dot(a, &self.starts[0]).total_cmp(&vector::dot(b, &self.starts[0]));
        let starts = std::iter::once(&self.starts[0]).chain(self.starts[1..].iter().min_by(apart));
        let on_ladder =
            |start: &Vec<f64>| aims.iter().map(|&x| Saddle::new(x, self.cap_at(x), start.clone())).collect::<Vec<_>>();
        let mut points: Vec<Saddle> = starts.flat_map(on_ladder).collect();
        saddle::descend(&self.book, &mut points, 2.0 * self.tolerance, self.context)?;
        Ok((0..aims.len())
            .map(|k| points[k..].iter().step_by(aims.len()).map(|point| point.rate).fold(UNREACHED, f64::min))
            .collect())
    }

    /// The losses to aim at for the part of the loss between `from` and `to`: its start, each depth into it that
    /// holds more of its mean than its neighbours, and the one that holds most of its second moment.
    pub(super) fn depths(&self, from: f64, to: f64) -> Result<Vec<f64>> {
        let width = to.min(self.floor + self.book.range().1) - from;
        let depths: Vec<f64> = (0..DEPTHS).map(|k| width.max(f64::MIN_POSITIVE) / DEPTH_RATIO.powi(k)).collect();
        let rates = self.rates(&depths.iter().map(|depth| self.aim(from + depth)).collect::<Vec<_>>())?;
        let [mean, square] = [1.0, 2.0]
            .map(|power| depths.iter().zip(&rates).map(|(x, rate)| power * x.ln() - rate).collect::<Vec<_>>());
        let least = mean[vector::argmax(&mean)] - NEGLIGIBLE;
        let is_peak = |k: usize| mean[k.max(1) - 1..depths.len().min(k + 2)].iter().all(|&other| other <= mean[k]);
        let chosen = (0..depths.len()).filter(|&k| k == vector::argmax(&square) || (is_peak(k) && mean[k] > least));
        Ok([from].into_iter().chain(chosen.map(|k| from + depths[k])).collect())
    }

    /// Roughly the loss exceeded with each probability in `masses`, taking P(L > x) to be Φ(−√(2·rate)).
    pub(super) fn quantiles(&self, masses: &[f64]) -> Result<Vec<f64>> {
        let (total, mean) = (self.book.range().1, self.book.expected_loss());
        // A ladder in the log-odds of the loss, from the mean or one typical default up to nearly everything.
        let typical = 0.5 * self.book.total(|group| group.pd) / self.book.total(|group| group.pd / group.loss);
        let first = (mean.max(typical) / (total - mean.max(typical))).ln().min(FIRST_LOG_ODDS);
        let rungs = (LANES / self.starts.len()).max(LANES / 2);
        let log_odds = |k: usize| first + (LAST_LOG_ODDS - first) * (k as f64 / (rungs - 1) as f64).powi(2);
        let rung = |k: usize| total / (1.0 + (-log_odds(k)).exp());
        let ladder: Vec<f64> = (0..rungs).map(|k| self.aim(self.floor + rung(k))).collect();
        let distances: Vec<f64> = self.rates(&ladder)?.iter().map(|rate| (2.0 * rate).sqrt()).collect();
        let quantile = |&mass: &f64| {
            let wanted = -normal::inverse_cdf(mass);
            match distances.iter().position(|&distance| distance > wanted) {
                Some(0) => ladder[0],
                Some(k) => {
                    let share = (wanted - distances[k - 1]) / (distances[k] - distances[k - 1]);
                    ladder[k - 1] + share * (ladder[k] - ladder[k - 1])
                }
                None => ladder[rungs - 1],
            }
        };
        Ok(masses.iter().map(|mass| self.floor + quantile(mass)).collect())
    }
}

/// The mean to tilt to for a loss of `goal`: short of the largest loss, which no finite tilt reaches.
pub fn reachable(book: &LoanBook, goal: f64) -> f64 {
    let least = book.groups().iter().map(|group| group.loss).fold(f64::INFINITY, f64::min);
    goal.max(0.5 * least).min((1.0 - SPARED_OF_BOOK) * book.range().1 - SPARED_OF_LOAN * least)
}

/// The points that matter, best first, without those that sample much like a better one.
fn distinct(mut points: Vec<Saddle>) -> Vec<Saddle> {
    sort::ascending(&mut points, |point| point.rate);
    let mut kept: Vec<Saddle> = Vec::new();
    for point in points {
        let is_like = |other: &Saddle| {
            let is_untilted = |point: &Saddle| point.tilt_size() < SAME_TILT;
            (other.cap == point.cap || (is_untilted(other) && is_untilted(&point)))
                && vector::distance(&other.factors, &point.factors) < SAME_PLACE
        };
        // The bound is loose where large names set the tilt, so only routes with one cap are compared.
        let best = kept.iter().find(|other| other.cap == point.cap).map_or(f64::INFINITY, |other| other.rate);
        if (kept.is_empty() || point.rate < best + NEGLIGIBLE) && !kept.iter().any(is_like) {
            kept.push(point);
        }
    }
    kept
}

/// The book's mean loadings, for each side of each factor those of the obligors that lean on it most, and some sums of
/// a few of those.
fn starts(book: &LoanBook, factors: usize) -> Vec<Vec<f64>> {
    let mut sums = vec![vec![0.0; factors]; 1 + 2 * factors];
    for group in book.groups() {
        let sides = group.loadings.iter().map(|&(k, a)| (1 + 2 * k + usize::from(a < 0.0), a.powi(4)));
        for (side, emphasis) in sides.chain([(0, 1.0)]) {
            group.loadings.iter().for_each(|&(k, a)| sums[side][k] += emphasis * group.count * group.loss * a);
        }
    }
    let mut sized: Vec<_> = sums.into_iter().filter_map(|mut sum| Some((vector::normalize(&mut sum)?, sum))).collect();
    if let Some(others) = sized.get_mut(1..) {
        sort::descending(others, |other| other.0);
    }
    let mut starts: Vec<Vec<f64>> = Vec::new();
    for (_, direction) in sized {
        if starts.len() < MAX_STARTS && starts.iter().all(|start| vector::dot(start, &direction) < SAME_START) {
            starts.push(direction);
        }
    }
    // A search cannot leave a point that treats equal sectors alike, though a few of them may be likelier than all.
    let (sides, mut stream) = (starts.len().saturating_sub(1), Stream::new(0, "starts", 0));
    for count in MIXES.into_iter().filter(|&count| count < sides).cycle().take(sides.min(LANES / 3) * 2) {
        let mut sum = vec![0.0; factors];
        index::sample(&mut stream, sides, count)
            .iter()
            .for_each(|side| vector::add_scaled(&mut sum, 1.0, &starts[1 + side]));
        starts.extend(vector::normalize(&mut sum).map(|_| sum));
    }
    if starts.is_empty() { vec![vec![0.0; factors]] } else { starts }
}
