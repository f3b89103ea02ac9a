//! Further means estimated on the paths of a run.

use std::ops::Range;
use std::sync::Arc;

use is_math::rows;

use crate::{Integrand, Problem, Result, Row, Scratch, Stream};

/// A linear combination of neighbouring problems, each evaluated on the run's own normals and weights, so that the
/// noise cancels in their differences.
#[derive(Clone)]
pub(crate) struct Companion {
    /// The coefficient of the run's own problem.
    pub(crate) own: f64,
    /// The other problems with their coefficients. None may have more normals than the run's.
    pub(crate) others: Vec<(f64, Neighbour)>,
}

impl Companion {
    /// By how much it magnifies an error in its values.
    pub(crate) fn gain(&self) -> f64 {
        self.others.iter().fold(self.own.abs(), |sum, other| sum + other.0.abs())
    }
}

/// One output of something that is evaluated beside the run's own problem. Clones of one, whatever their outputs, are
/// evaluated once.
#[derive(Clone)]
pub(crate) struct Neighbour {
    shared: Arc<Shared>,
    output: usize,
}

struct Shared {
    problem: Problem,
    /// A shift of the normals at which to evaluate it.
    shift: Option<Vec<f64>>,
    /// What to evaluate, unless it is the sampler's integrand of the problem.
    integrand: Option<Arc<dyn Integrand>>,
}

impl Neighbour {
    pub(crate) fn new(problem: Problem, shift: Option<Vec<f64>>) -> Self {
        Self { shared: Arc::new(Shared { problem, shift, integrand: None }), output: 0 }
    }

    /// The first output of `integrand`, on the normals of `problem`.
    pub(crate) fn of_integrand(problem: Problem, integrand: Arc<dyn Integrand>) -> Self {
        Self { shared: Arc::new(Shared { problem, shift: None, integrand: Some(integrand) }), output: 0 }
    }

    /// Another output of [`Self::of_integrand`], or the [shortfall](Integrand::shortfall) of any.
    pub(crate) fn output(&self, output: usize) -> Self {
        Self { output, ..self.clone() }
    }

    pub(crate) fn problem(&self) -> &Problem {
        &self.shared.problem
    }

    /// Another problem with the same shift.
    pub(crate) fn with_problem(&self, problem: Problem) -> Self {
        Self::new(problem, self.shared.shift.clone())
    }

    /// Whether `other` is a clone of it.
    pub(crate) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.shared, &other.shared)
    }
}

/// A coefficient, with its neighbour and its row.
type Share = (f64, usize, usize);

/// Companions bound to a sampler.
pub(crate) struct Companions {
    /// Each neighbour, with its integrand and the rows that its outputs take among those of all.
    neighbours: Vec<(Neighbour, Arc<dyn Integrand>, Range<usize>)>,
    /// For each companion, its own coefficient and the others'.
    combinations: Vec<(f64, Vec<Share>)>,
}

impl Companions {
    pub(crate) fn new(companions: &[Companion], bind: impl Fn(&Problem) -> Result<Arc<dyn Integrand>>) -> Result<Self> {
        let mut bound = Self { neighbours: Vec::new(), combinations: Vec::new() };
        for companion in companions {
            let mut terms = Vec::new();
            for (coefficient, neighbour) in &companion.others {
                let known = bound.neighbours.iter().position(|(other, ..)| other.is(neighbour));
                let index = known.unwrap_or(bound.neighbours.len());
                if known.is_none() {
                    let (own, first) = (neighbour.shared.integrand.clone(), bound.rows());
                    let all = own.as_ref().map(|own| own.outputs());
                    let integrand = own.map_or_else(|| bind(neighbour.problem()), Ok)?;
                    let count = all.unwrap_or(1 + integrand.shortfall().unwrap_or(0));
                    bound.neighbours.push((neighbour.clone(), integrand, first..first + count));
                }
                terms.push((*coefficient, index, bound.neighbours[index].2.start + neighbour.output));
            }
            bound.combinations.push((companion.own, terms));
        }
        Ok(bound)
    }

    fn rows(&self) -> usize {
        self.neighbours.last().map_or(0, |(.., rows)| rows.end)
    }

    pub(crate) fn len(&self) -> usize {
        self.combinations.len()
    }

    pub(crate) fn integrands(&self) -> impl Iterator<Item = &dyn Integrand> {
        self.neighbours.iter().map(|(_, integrand, _)| &**integrand)
    }

    /// Writes a row for each companion, given the run's `own` values. Every neighbour sees the same `noise`.
    pub(crate) fn evaluate(&self, block: &[Row], noise: &Stream, own: &Row, combined: &mut [Row]) {
        let mut theirs = Scratch::new(self.rows());
        for (neighbour, integrand, rows) in &self.neighbours {
            let (normals, mut values) = (&block[..integrand.dimension()], Scratch::new(integrand.outputs()));
            if let Some(shift) = neighbour.shared.shift.as_ref().filter(|shift| shift.len() == normals.len()) {
                let (mut moved, mut weight) = (Scratch::copy_of(normals), rows::dot(shift, normals));
                moved.iter_mut().zip(shift).for_each(|(row, &c)| row.update(move |_, z| z + c));
                integrand.evaluate(&moved, &mut noise.clone(), &mut values);
                let half = 0.5 * shift.iter().map(|c| c * c).sum::<f64>();
                weight.update(move |_, along| -along - half);
                rows::exp(&mut weight);
                values[0].update(|i, value| value * weight[i]);
            } else {
                integrand.evaluate(normals, &mut noise.clone(), &mut values);
            }
            theirs[rows.clone()].copy_from_slice(&values[..rows.len()]);
        }
        for (sum, (coefficient, terms)) in combined.iter_mut().zip(&self.combinations) {
            *sum = Row::from_fn(|i| coefficient * own[i]);
            terms.iter().for_each(|&(coefficient, _, row)| sum.add_scaled(coefficient, &theirs[row]));
        }
    }

    /// The constant that each companion adds to its mean, when the run's own integrand adds `own`.
    pub(crate) fn offsets(&self, own: f64) -> impl Iterator<Item = f64> {
        self.combinations.iter().map(move |(coefficient, terms)| {
            terms
                .iter()
                .fold(coefficient * own, |sum, &(c, neighbour, _)| sum + c * self.neighbours[neighbour].1.offset())
        })
    }

    /// By how much each companion magnifies an error in its values.
    pub(crate) fn gains(&self) -> impl Iterator<Item = f64> {
        self.combinations.iter().map(|(own, terms)| terms.iter().fold(own.abs(), |sum, (c, ..)| sum + c.abs()))
    }
}
