//! P(L ≥ x) along one direction of the normals in which every obligor gets worse.
//!
//! Given the rest of the normals, obligor i defaults beyond a point tᵢ of that line, and the loss reaches x beyond
//! some t*. So the probability is Φ(−t*), which for a granular book hardly varies from path to path. Bisection
//! brackets t*, and one draw within the bracket keeps the estimate unbiased.
//!
//! The direction lies among the factors and y = Σ uᵢεᵢ, the combination of the obligors' own normals that moves the
//! loss most; y counts as one more factor, the first.

use is_core::credit::{Group, LoanBook};
use is_core::{FitContext, LANES, Result, Row, Scratch, Stream};
use is_math::{lane, normal, rows, vectorized};
use serde::{Deserialize, Serialize};

use super::control::Control;
use super::defaults;
use super::saddle::Saddle;
use is_math::vector;

/// A row for each obligor is kept: 16 MiB.
const MAX_OBLIGORS: f64 = 32_768.0;
/// Groups of more equals than this, on average, are cheaper to draw whole.
const MAX_GROUP: f64 = 200.0;
/// A book is granular if its largest loss is below this share of the target, and the tilt's exponent for it below this.
const GRANULAR_SHARE: f64 = 0.2;
const GRANULAR_EXPONENT: f64 = 1.5;
/// The pilot's blocks, and the second moment over the squared mean below which the line beats a blend.
const PILOT_BLOCKS: usize = 8;
const MAX_SECOND_MOMENT: f64 = 2.0;
/// The extra width across the line, times √factors, in the pilot; and the margin on the fitted width.
const PILOT_WIDENING: f64 = 0.3;
const WIDTH_MARGIN: f64 = 1.02;
/// They leave a bracket so narrow that the draw within it adds little variance.
const HALVINGS: usize = 10;
/// The first stride from the likeliest point in search of a bracket.
const STRIDE: f64 = 0.5;
/// An obligor's sensitivity is taken at a score within this, so that none is zero.
const MAX_SCORE: f64 = 8.0;
/// The slope of an obligor that the line does not move, so that its crossing is finite.
const LEAST_SLOPE: f64 = 1e-100;

/// The fitted line.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Line {
    /// The likeliest y and factors at which the loss reaches its threshold.
    point: Vec<f64>,
    /// The standard deviation of the normals across the line.
    width: f64,
}

/// A line on a book.
pub(super) struct Crossing {
    /// The groups with an uncertain loss.
    book: LoanBook,
    goal: f64,
    line: Line,
    direction: Vec<f64>,
    /// For each group: u, and the reciprocal of the rate at which its score rises along the line.
    slopes: Vec<(f64, f64)>,
    /// Each obligor's −u.
    pulls: Vec<f64>,
    /// Each obligor's loss.
    losses: Vec<f64>,
    control: Option<Control>,
}

/// For each group, loss × density of its score at `factors`; and the norm of those over the obligors.
fn sensitivities(book: &LoanBook, factors: &[f64]) -> (Vec<f64>, f64) {
    let mut each = Vec::new();
    book.scores(&Scratch::splat(factors), |_, group, score| {
        each.push(group.loss * normal::pdf(score[0].clamp(-MAX_SCORE, MAX_SCORE)))
    });
    let squares: f64 = book.groups().iter().zip(&each).map(|(group, x)| group.count * x * x).sum();
    (each, squares.sqrt())
}

impl Line {
    /// The line through the only `mode`, if the book is granular and a pilot shows little variance left.
    pub(super) fn fit(book: &LoanBook, least: f64, mode: &Saddle, context: &FitContext) -> Result<Option<Self>> {
        let obligors: f64 = book.groups().iter().map(|group| group.count).sum();
        let largest = book.groups().iter().filter(|group| group.is_risky()).map(|group| group.loss).fold(0.0, f64::max);
        let is_cheap = obligors <= MAX_OBLIGORS.min(MAX_GROUP * book.groups().len() as f64);
        if !is_cheap
            || largest > GRANULAR_SHARE * mode.target
            || mode.theta * largest > GRANULAR_EXPONENT
            || mode.tilt_size() > 1.0
        {
            return Ok(None);
        }
        let single = Self { point: [&[0.0][..], &mode.factors].concat(), width: 1.0 };
        if book.factors() == 1 && Crossing::new(book, least, &single).is_some_and(|line| line.control.is_some()) {
            return Ok(Some(single));
        }
        let own = mode.theta * sensitivities(book, &mode.factors).1;
        let line = Self {
            point: [&[own][..], &mode.factors].concat(),
            width: 1.0 + PILOT_WIDENING / (book.factors() as f64 + 1.0).sqrt(),
        };
        let Some(crossing) = Crossing::new(book, least, &line) else { return Ok(None) };
        let (mut stream, mut normals, mut pilot) = (context.stream(), Scratch::new(line.inputs()), Vec::new());
        for _ in 0..PILOT_BLOCKS {
            context.spend(LANES)?;
            stream.fill_normal(&mut normals);
            let (terms, squares) = (crossing.probability(&normals, &mut stream), rows::squared_norm(&normals));
            pilot.extend(terms.iter().copied().zip(squares.iter().copied()));
        }
        let total: f64 = pilot.iter().map(|(term, _)| term).sum();
        let second_moment: f64 = pilot.iter().map(|(term, _)| (term / total).powi(2) * pilot.len() as f64).sum();
        // The width that matches the weighted paths' spread, with a margin that keeps the weights bounded.
        let spread =
            pilot.iter().map(|(term, squares)| term / total * squares).sum::<f64>() / line.inputs().max(1) as f64;
        let width = WIDTH_MARGIN * (line.width * spread.sqrt()).max(1.0);
        Ok((second_moment < MAX_SECOND_MOMENT).then_some(Self { width, ..line }))
    }

    /// The normals across the line.
    pub(super) fn inputs(&self) -> usize {
        self.point.len().saturating_sub(1)
    }

    /// How far the likeliest point is.
    pub(super) fn distance(&self) -> f64 {
        vector::norm(&self.point)
    }
}

impl Crossing {
    /// `None` unless every obligor of `book` gets worse along `line`.
    pub(super) fn new(book: &LoanBook, least: f64, line: &Line) -> Option<Self> {
        let (mut direction, goal) = (line.point.clone(), least - book.range().0);
        let fits = line.point.len() == book.factors() + 1 && book.factors() > 0 && line.width >= 1.0;
        let book = book.risky();
        vector::normalize(&mut direction)?;
        if !fits || book.groups().iter().map(|group| group.count).sum::<f64>() > MAX_OBLIGORS {
            return None;
        }
        let (each, norm) = sensitivities(&book, &line.point[1..]);
        let mut slopes = Vec::new();
        for (group, sensitivity) in book.groups().iter().zip(each) {
            let (u, systematic) =
                (sensitivity / norm, group.loadings.iter().map(|&(k, a)| a * direction[1 + k]).sum::<f64>());
            let slope = Some(u * direction[0] + group.loading_scale() * systematic / group.residual)
                .filter(|&slope| slope >= 0.0)?;
            slopes.push((u, slope.max(LEAST_SLOPE).recip()));
        }
        let losses =
            book.groups().iter().flat_map(|group| std::iter::repeat_n(group.loss, group.count as usize)).collect();
        let pull = |(group, &(u, _)): (&Group, &(f64, f64))| std::iter::repeat_n(-u, group.count as usize);
        let pulls = book.groups().iter().zip(&slopes).flat_map(pull).collect();
        // Its mean is known only if the line is the factor itself and the obligors' own normals keep their law.
        let is_plain = direction.len() == 2 && direction[0] == 0.0 && line.width == 1.0;
        let control = is_plain.then(|| Control::new(&book, goal, line.distance(), direction[1])).flatten();
        Some(Self { book, goal, line: line.clone(), direction, slopes, pulls, losses, control })
    }

    pub(super) fn cost(&self) -> usize {
        2 * self.losses.len()
    }

    /// The weighted probability for a block of normals across the line.
    pub(super) fn probability(&self, normals: &[Row], noise: &mut Stream) -> Row {
        let (width, distance) = (self.line.width, self.line.distance());
        // Reflects the first axis onto the line, and so the others across it.
        let (mut z, mut mirror) = (Scratch::zeros(self.direction.len()), self.direction.clone());
        z[1..].iter_mut().zip(normals).for_each(|(row, normal)| row.add_scaled(width, normal));
        mirror[0] += 1.0;
        let along = rows::dot(&mirror, &z);
        z.iter_mut().zip(&mirror).for_each(|(row, m)| row.add_scaled(-m / mirror[0], &along));
        let points = self.points(&z, noise);

        let (mut low, mut high) = (Row::splat(f64::NEG_INFINITY), Row::splat(f64::INFINITY));
        for _ in 0..HALVINGS {
            // Outward in strides until there is a bracket, then by halves.
            let middle = Row::from_fn(|i| match (low[i].is_finite(), high[i].is_finite()) {
                (true, true) => 0.5 * (low[i] + high[i]),
                (true, false) => low[i] + STRIDE + (low[i] - distance),
                (false, true) => high[i] - STRIDE + (high[i] - distance),
                (false, false) => distance,
            });
            let loss = self.loss(&points, &middle);
            low.update(|i, x| if loss[i] < self.goal { middle[i] } else { x });
            high.update(|i, x| if loss[i] < self.goal { x } else { middle[i] });
        }
        let [surely, perhaps] = [high, low].map(|end| {
            Row::from_fn(
                #[inline(always)]
                |i| lane::cdf(-end[i]),
            )
        });
        let mut inside = defaults::uniforms(noise);
        inside.update(|i, u| surely[i] + u * (perhaps[i] - surely[i]));
        rows::inverse_cdf(&mut inside);
        let (loss, squares) = (self.loss(&points, &Row::from_fn(|i| -inside[i])), rows::squared_norm(normals));
        let (constant, goal) = (normals.len() as f64 * width.ln(), self.goal);
        let mut values = Row::from_fn(
            #[inline(always)]
            |i| {
                lane::exp(constant + 0.5 * (1.0 - width * width) * squares[i])
                    * if loss[i] < goal { surely[i] } else { perhaps[i] }
            },
        );
        if let Some(control) = &self.control {
            control.subtract(&mut values, &self.loss(&points, &Row::splat(control.at)));
        }
        values
    }

    /// Each obligor's tᵢ, given y and the factors across the line.
    fn points(&self, z: &[Row], noise: &mut Stream) -> Scratch {
        let mut points = Scratch::new(self.losses.len());
        noise.fill_normal(&mut points);
        // What must be added to the drawn Σ uᵢεᵢ to make it y.
        let mut lacking = [z[0]];
        rows::multiply_add(&self.pulls, &points, &mut lacking);
        let mut own = points.iter_mut();
        self.book.scores(&z[1..], |index, group, score| {
            let ((u, scale), lacking) = (self.slopes[index], &lacking[0]);
            for row in own.by_ref().take(group.count as usize) {
                row.update(move |i, x| -scale * (u.mul_add(lacking[i], x) + score[i]));
            }
        });
        points
    }

    /// The loss at `t` on the line.
    fn loss(&self, points: &[Row], t: &Row) -> Row {
        // Few enough lanes at a time that the sums stay in registers.
        const WIDTH: usize = 32;
        let mut total = Row::ZERO;
        vectorized! {
            for start in (0..LANES).step_by(WIDTH) {
                let (mut sums, t) = ([0.0; WIDTH], &t[start..start + WIDTH]);
                for (point, &loss) in points.iter().zip(&self.losses) {
                    for (i, point) in point[start..start + WIDTH].iter().enumerate() {
                        sums[i] += if *point < t[i] { loss } else { 0.0 };
                    }
                }
                total[start..start + WIDTH].copy_from_slice(&sums);
            }
        }
        total
    }
}
