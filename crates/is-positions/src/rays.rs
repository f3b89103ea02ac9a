//! The loss along straight lines from today's market, which show a large loss that nothing nearer hints at.
//!
//! There is a ray to each side of each factor, of the market as a whole, and of the leading directions of the
//! delta-gamma approximation. Each is evaluated once, at 64 distances.

use is_core::{LANES, Row, Scratch};
use is_math::{normal, sort, vector};

use super::loss::Loss;
use super::quadratic::{Quadratic, Twist};

/// The rays end where the probability is that of this many standard deviations of a normal.
const MAX_SCORE: f64 = 8.5;
/// The directions of the approximation that get rays.
const LEADING: usize = 8;
/// A peak with less than this share of a level's expected excess is not worth covering.
const NEGLIGIBLE: f64 = 1e-4;
/// A peak is covered if the sampler's density there is this share of what a unit normal with its mass would have.
const COVERED: f64 = 0.05;
/// Peaks this close together are one.
const SAME_PLACE: f64 = 1.5;

/// A level as the rays see it: a threshold, and the mean excess over it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Excess {
    pub(crate) threshold: f64,
    /// E(L − threshold)⁺.
    pub(crate) mean: f64,
}

pub(crate) struct Rays {
    /// The distances, as lengths of z/s.
    pub(crate) radii: Row,
    /// For each: its probability, and the likeliest s with the normal that gives it, under Student's t.
    chances: Row,
    scales: Vec<(f64, Option<f64>)>,
    /// Each unit direction, with its losses.
    pub(crate) rays: Vec<(Vec<f64>, Row)>,
}

impl Rays {
    pub(crate) fn new(loss: &Loss, quadratic: &Quadratic) -> Self {
        let (factors, scores) = (&loss.factors, Row::from_fn(|i| MAX_SCORE * i as f64 / (LANES - 1) as f64));
        let radii = Row::from_fn(|i| factors.law().map_or(scores[i], |law| law.at_score(scores[i])));
        let scale = |radius: &f64| {
            let scale = (1.0 + quadratic.heaviness * radius * radius).sqrt().recip();
            (scale, factors.score_of_scale(scale))
        };
        let mut directions: Vec<Vec<f64>> = (0..factors.sizes.len()).map(|factor| factors.loadings(factor)).collect();
        let (mut market, mut gradient) = (vec![0.0; factors.dimension()], vec![0.0; factors.dimension()]);
        directions[..factors.assets].iter().for_each(|own| vector::add_scaled(&mut market, 1.0, own));
        quadratic.directions.iter().for_each(|it| vector::add_scaled(&mut gradient, it.slope, &it.axis));
        directions
            .extend(quadratic.directions.iter().take(LEADING).map(|it| it.axis.clone()).chain([market, gradient]));
        let mut rays: Vec<(Vec<f64>, Row)> = Vec::new();
        for mut direction in directions {
            let is_new = vector::normalize(&mut direction).is_some()
                && rays.iter().step_by(2).all(|(other, _)| vector::dot(other, &direction).abs() < 0.999);
            for direction in [vector::scaled(-1.0, &direction), direction].into_iter().filter(|_| is_new) {
                let losses = loss.along(&direction, &radii);
                rays.push((direction, losses));
            }
        }
        Self {
            radii,
            chances: Row::from_fn(|i| normal::cdf(-scores[i])),
            scales: radii.iter().map(scale).collect(),
            rays,
        }
    }

    /// Whether the loss is nowhere so far above its approximation Q that the `twist` would seldom draw it, as far out as
    /// matters to a tail of probability `mass`. The twist's weights fall by a factor of e for each 1/θ of Q.
    pub(crate) fn stay_below(&self, quadratic: &Quadratic, twist: &Twist, mass: f64) -> bool {
        self.rays.iter().all(|(direction, losses)| {
            let (slope, curvature) = quadratic.directions.iter().fold((0.0, 0.0), |(slope, curvature), it| {
                let along = vector::dot(&it.axis, direction);
                (slope + it.slope * along, curvature + it.curvature * along * along)
            });
            let above = |i: usize| losses[i] - losses[0] - self.radii[i] * (slope + curvature * self.radii[i]);
            let mut near = (0..LANES).take_while(|&i| self.chances[i] > NEGLIGIBLE * mass);
            near.all(|i| twist.theta * self.scales[i].0.powi(2) * above(i) <= 1.0)
        })
    }

    /// The normals of up to `most` places that add to one of the `levels` and that a sampler would all but miss, those
    /// that add most first. `log_ratio` gives its density over the original one.
    pub(crate) fn uncovered(&self, levels: &[Excess], log_ratio: &dyn Fn(&[Row]) -> Row, most: usize) -> Vec<Vec<f64>> {
        let mut peaks: Vec<(f64, Vec<f64>)> = Vec::new();
        for ((direction, losses), level) in self.rays.iter().flat_map(|ray| levels.iter().map(move |it| (ray, it))) {
            let masses = Row::from_fn(|i| (losses[i] - level.threshold) * self.chances[i] / level.mean);
            let is_peak = |i: &usize| masses[i.max(&1) - 1..LANES.min(i + 2)].iter().all(|&mass| mass <= masses[*i]);
            for i in (0..LANES).filter(|&i| masses[i] > NEGLIGIBLE).filter(is_peak) {
                let (scale, score) = self.scales[i];
                let point = direction.iter().map(|u| u * scale * self.radii[i]).chain(score).collect();
                peaks.push((masses[i].min(1.0), point));
            }
        }
        sort::descending(&mut peaks, |peak| peak.0);
        let mut found: Vec<Vec<f64>> = Vec::new();
        for chunk in peaks.chunks(LANES) {
            let mut block = Scratch::zeros(chunk[0].1.len());
            for (i, (_, point)) in chunk.iter().enumerate() {
                block.iter_mut().zip(point).for_each(|(row, &x)| row[i] = x);
            }
            for ((mass, point), log_ratio) in chunk.iter().zip(*log_ratio(&block)) {
                let is_covered = log_ratio - 0.5 * vector::dot(point, point) > (COVERED * mass).ln();
                if !is_covered && found.len() < most && found.iter().all(|it| vector::distance(it, point) > SAME_PLACE)
                {
                    found.push(point.clone());
                }
            }
        }
        found
    }
}
