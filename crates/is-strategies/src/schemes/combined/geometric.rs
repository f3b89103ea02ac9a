//! The payoff f(X) − c·f(Y) of an option on X = Σ wᵢSᵢ, where Y = W·Π Sᵢ^(wᵢ/W) and W = Σ wᵢ.
//!
//! Under a log-affine model ln|Y| is normal, so E[f(Y)] is a sum of Black's formulas over the pieces of f.

use std::sync::Arc;

use is_core::capability::{IndexOption, LogAffine, Piece};
use is_core::{
    Branch, Contract, Error, Integrand, LANES, Market, Paths, Payoff, Problem, Result, Row, Schedule, Scratch,
};
use is_math::{normal, rows};

/// The variance of ln Y takes a path for each normal, so its cost grows as their square.
const MAX_NORMALS: usize = 20_000;

/// An option with its geometric twin.
#[derive(Clone, Debug)]
pub(super) struct Twins {
    option: IndexOption,
    /// W.
    total: f64,
}

impl Twins {
    /// The twins of `problem`, or the reason that it has none.
    pub(super) fn of(problem: &Problem) -> Result<Self> {
        let refusal = |need: &str| Error::not_applicable(format!("with `control = \"geometric\"` needs {need}"));
        if problem.capability() != Some(&LogAffine::Always) {
            return Err(refusal("lognormal assets"));
        }
        let option = problem.capability::<IndexOption>();
        let option = option.filter(|option| !option.geometric && option.terms.len() > 1 && problem.outputs() == 1);
        let option =
            option.ok_or_else(|| refusal("an option on an arithmetic average or a basket, with no barrier"))?;
        let total: f64 = option.terms.iter().map(|term| term.weight).sum();
        if !option.terms.iter().all(|term| term.weight.signum() == total.signum()) {
            return Err(refusal("weights of one sign"));
        }
        if problem.dimension() > MAX_NORMALS {
            return Err(refusal(&format!("at most {MAX_NORMALS} normals in a path")));
        }
        Ok(Self { option: option.clone(), total })
    }

    /// `problem` with the payoff `own`·f(X) − `coefficient`·f(Y).
    pub(super) fn problem(&self, problem: &Problem, own: f64, coefficient: f64) -> Result<Problem> {
        problem.with_payoff(Arc::new(Difference {
            inner: problem.payoff().clone(),
            twins: self.clone(),
            own,
            coefficient,
        }))
    }

    /// X and ln(Y/W).
    fn observe(&self, paths: Paths) -> (Row, Row) {
        let (mut sum, mut log_mean) = (Row::ZERO, Row::ZERO);
        let mut terms = self.option.terms.iter().peekable();
        paths.walk(|frame| {
            while let Some(term) = terms.next_if(|term| Some(term.date) == frame.date) {
                rows::add_exp(&mut sum, term.weight, &frame.state[term.asset]);
                log_mean.add_scaled(term.weight / self.total, &frame.state[term.asset]);
            }
        });
        (sum, log_mean)
    }

    /// X and Y.
    fn indices(&self, paths: Paths) -> [Row; 2] {
        let ((sum, log_mean), mut product) = (self.observe(paths), Row::ZERO);
        rows::add_exp(&mut product, self.total, &log_mean);
        [sum, product]
    }

    /// f(X) and f(Y).
    pub(super) fn payoffs(&self, paths: Paths) -> [Row; 2] {
        self.indices(paths).map(|index| {
            let mut pay = Row::ZERO;
            for &Piece { from, to, constant, slope, .. } in &self.option.pieces {
                pay.update(
                    |i, other| if (index[i] > from) & (index[i] < to) { constant + slope * index[i] } else { other },
                );
            }
            pay
        })
    }

    /// E[f(Y)].
    pub(super) fn known_mean(&self, problem: &Problem) -> f64 {
        // Lane 0 has no shocks and each other lane a unit shock in one normal, which reveals its coefficient.
        let (mut centre, mut variance) = (0.0, 0.0);
        let mut block = Scratch::zeros(problem.dimension());
        for first in (0..problem.dimension().max(1)).step_by(LANES - 1) {
            let shocked = first..problem.dimension().min(first + LANES - 1);
            shocked.clone().for_each(|j| block[j][1 + j - first] = 1.0);
            let (_, logs) = self.observe(problem.paths(&block));
            block[shocked].fill(Row::ZERO);
            centre = logs[0];
            variance += logs.iter().map(|log| (log - centre).powi(2)).sum::<f64>();
        }
        let deviation = variance.sqrt().max(f64::MIN_POSITIVE);
        let standardised = |edge: f64| ((edge / self.total).max(0.0).ln() - centre) / deviation;
        // Taken from the nearer tail, where the difference keeps its digits.
        let between = |a: f64, b: f64| {
            let side = if a.min(b) > 0.0 { -1.0 } else { 1.0 };
            (normal::cdf(side * a) - normal::cdf(side * b)).abs()
        };
        let forward = self.total * (centre + 0.5 * variance).exp();
        let mean = |piece: &Piece| {
            let (a, b) = (standardised(piece.from), standardised(piece.to));
            piece.constant * between(a, b) + piece.slope * forward * between(a - deviation, b - deviation)
        };
        self.option.pieces.iter().map(mean).sum()
    }
}

/// The controlled payoff.
#[derive(Clone, Debug)]
struct Difference {
    inner: Arc<dyn Payoff>,
    twins: Twins,
    own: f64,
    coefficient: f64,
}

impl Payoff for Difference {
    fn contract(&self, market: &Market) -> Result<Arc<dyn Contract>> {
        let inner = self.inner.contract(market)?;
        let mut branches = inner.branches();
        let inner_margins = branches.iter().flat_map(|branch| &branch.conditions).max().map_or(0, |last| last + 1);
        // The control pays in regions of its own, which a search must find too.
        let mut edges = Vec::new();
        for piece in &self.twins.option.pieces {
            let first = inner_margins + edges.len();
            edges.extend([(piece.from, 1.0), (piece.to, -1.0)].into_iter().filter(|(edge, _)| edge.is_finite()));
            let conditions = first..inner_margins + edges.len();
            branches.extend((!conditions.is_empty()).then(|| Branch::step(conditions)));
        }
        Ok(Arc::new(DifferenceContract { terms: self.clone(), inner, branches, inner_margins, edges }))
    }
}

struct DifferenceContract {
    terms: Difference,
    inner: Arc<dyn Contract>,
    branches: Vec<Branch>,
    inner_margins: usize,
    /// The ends of the pieces, each with the sign of the way in.
    edges: Vec<(f64, f64)>,
}

impl Contract for DifferenceContract {
    fn schedule(&self) -> Schedule {
        self.inner.schedule()
    }

    fn evaluate(&self, paths: Paths, values: &mut [Row]) {
        let ([plain, control], Difference { own, coefficient, .. }) = (self.terms.twins.payoffs(paths), &self.terms);
        values[0].update(|i, _| own * plain[i] - coefficient * control[i]);
    }

    fn branches(&self) -> Vec<Branch> {
        self.branches.clone()
    }

    fn margins(&self, paths: Paths, margins: &mut [Row]) {
        let (inner, own) = margins.split_at_mut(self.inner_margins);
        self.inner.margins(paths, inner);
        let [_, product] = self.terms.twins.indices(paths);
        own.iter_mut()
            .zip(&self.edges)
            .for_each(|(row, &(edge, inward))| row.update(|i, _| inward * (product[i] - edge)));
    }
}
