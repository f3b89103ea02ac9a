//! Further means estimated on the paths of a run.

use std::sync::Arc;

use is_math::rows;

use crate::{Integrand, Problem, Result, Row, Scratch, Stream};

/// A linear combination of neighbouring problems, each evaluated on the run's own normals and weights, so that the
/// noise cancels in their differences.
#[derive(Clone, Debug)]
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

/// A problem, and a shift of the normals at which to evaluate it. Clones of one are evaluated once.
#[derive(Clone, Debug)]
pub(crate) struct Neighbour(Arc<(Problem, Option<Vec<f64>>)>);

impl Neighbour {
    pub(crate) fn new(problem: Problem, shift: Option<Vec<f64>>) -> Self {
        Self(Arc::new((problem, shift)))
    }

    pub(crate) fn problem(&self) -> &Problem {
        &self.0.0
    }

    /// Another problem with the same shift.
    pub(crate) fn with_problem(&self, problem: Problem) -> Self {
        Self::new(problem, self.0.1.clone())
    }

    /// Whether `other` is a clone of it.
    pub(crate) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

/// Companions bound to a sampler.
pub(crate) struct Companions {
    neighbours: Vec<(Neighbour, Arc<dyn Integrand>)>,
    /// For each companion, its own coefficient and the others', by neighbour.
    combinations: Vec<(f64, Vec<(f64, usize)>)>,
}

impl Companions {
    pub(crate) fn new(companions: &[Companion], bind: impl Fn(&Problem) -> Result<Arc<dyn Integrand>>) -> Result<Self> {
        let mut bound = Self { neighbours: Vec::new(), combinations: Vec::new() };
        for companion in companions {
            let mut terms = Vec::new();
            for (coefficient, neighbour) in &companion.others {
                let known = bound.neighbours.iter().position(|(other, _)| other.is(neighbour));
                terms.push((*coefficient, known.unwrap_or(bound.neighbours.len())));
                if known.is_none() {
                    bound.neighbours.push((neighbour.clone(), bind(neighbour.problem())?));
                }
            }
            bound.combinations.push((companion.own, terms));
        }
        Ok(bound)
    }

    pub(crate) fn len(&self) -> usize {
        self.combinations.len()
    }

    pub(crate) fn integrands(&self) -> impl Iterator<Item = &dyn Integrand> {
        self.neighbours.iter().map(|(_, integrand)| &**integrand)
    }

    /// Writes a row for each companion, given the run's `own` values. Every neighbour sees the same `noise`.
    pub(crate) fn evaluate(&self, block: &[Row], noise: &Stream, own: &Row, combined: &mut [Row]) {
        let mut theirs = Scratch::new(self.neighbours.len());
        for (row, (neighbour, integrand)) in theirs.iter_mut().zip(&self.neighbours) {
            let (normals, mut values) = (&block[..integrand.dimension()], Scratch::new(integrand.outputs()));
            if let Some(shift) = neighbour.0.1.as_ref().filter(|shift| shift.len() == normals.len()) {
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
            *row = values[0];
        }
        for (sum, (coefficient, terms)) in combined.iter_mut().zip(&self.combinations) {
            *sum = Row::from_fn(|i| coefficient * own[i]);
            terms.iter().for_each(|&(coefficient, neighbour)| sum.add_scaled(coefficient, &theirs[neighbour]));
        }
    }

    /// The constant that each companion adds to its mean, when the run's own integrand adds `own`.
    pub(crate) fn offsets(&self, own: f64) -> impl Iterator<Item = f64> {
        self.combinations.iter().map(move |(coefficient, terms)| {
            terms.iter().fold(coefficient * own, |sum, &(c, neighbour)| sum + c * self.neighbours[neighbour].1.offset())
        })
    }

    /// By how much each companion magnifies an error in its values.
    pub(crate) fn gains(&self) -> impl Iterator<Item = f64> {
        self.combinations.iter().map(|(own, terms)| terms.iter().fold(own.abs(), |sum, (c, _)| sum + c.abs()))
    }
}
