//! Obligors that default independently given normal factors Z, each with probability
//! p(Z) = Φ((Φ⁻¹(pd) + a·Z)/b), where a holds its loadings and b² = 1 − |a|².

use std::sync::Arc;

use is_math::{normal, rows};

use crate::Row;

/// The least b. An obligor that the factors explain in full defaults by a step this sharp.
const LEAST_RESIDUAL: f64 = 1e-8;

/// The loadings that are not zero, each with the index of its factor. Equal obligors share one allocation.
pub type Loadings = Arc<[(usize, f64)]>;

/// Equal obligors.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Group {
    /// How many there are.
    pub count: f64,
    /// The loss when one defaults.
    pub loss: f64,
    /// The probability that one defaults.
    pub pd: f64,
    /// The loadings a.
    pub loadings: Loadings,
    /// The loading b on an obligor's own normal.
    pub residual: f64,
    quantile: f64,
}

impl Group {
    /// `count` obligors. The squares of `loadings` must add up to at most 1.
    pub fn new(count: f64, loss: f64, pd: f64, loadings: Loadings) -> Self {
        let own = 1.0 - loadings.iter().map(|(_, a)| a * a).sum::<f64>();
        let residual = own.max(0.0).sqrt().max(LEAST_RESIDUAL);
        Self { count, loss, pd, loadings, residual, quantile: normal::inverse_cdf(pd) }
    }

    /// Φ⁻¹(pd).
    pub fn quantile(&self) -> f64 {
        self.quantile
    }

    /// Whether its loss is uncertain.
    pub fn is_risky(&self) -> bool {
        self.loss > 0.0 && self.pd > 0.0 && self.pd < 1.0
    }
}

/// From a model: its loss is a sum over obligors that are independent given some factors. Clones are cheap.
#[derive(Clone, Debug)]
pub struct LoanBook {
    factors: usize,
    groups: Arc<[Group]>,
}

impl LoanBook {
    /// The book of these groups. Work is saved where neighbours share their loadings, and their pd too.
    pub fn new(groups: Vec<Group>) -> Self {
        let last = groups.iter().flat_map(|group| group.loadings.iter()).map(|&(factor, _)| factor).max();
        Self { factors: last.map_or(0, |last| last + 1), groups: groups.into() }
    }

    /// The number of factors. They are the first normals of the model.
    pub fn factors(&self) -> usize {
        self.factors
    }

    /// The groups.
    pub fn groups(&self) -> &[Group] {
        &self.groups
    }

    /// The groups whose loss is uncertain.
    pub fn risky(&self) -> Self {
        Self::new(self.groups.iter().filter(|group| group.is_risky()).cloned().collect())
    }

    /// Σ count × loss × `f(group)`.
    pub fn total(&self, f: impl Fn(&Group) -> f64) -> f64 {
        self.groups.iter().map(|group| group.count * group.loss * f(group)).sum()
    }

    /// The smallest and the largest loss that can occur.
    pub fn range(&self) -> (f64, f64) {
        (self.total(|group| f64::from(group.pd == 1.0)), self.total(|group| f64::from(group.pd > 0.0)))
    }

    /// Visits each group in order with its index and Φ⁻¹(p(Z)) for a block of `factors`.
    pub fn scores(&self, factors: &[Row], visit: impl FnMut(usize, &Group, &Row)) {
        self.walk(factors, |_| (), visit);
    }

    /// Visits each group in order with its index and p(Z) for a block of `factors`.
    pub fn probabilities(&self, factors: &[Row], visit: impl FnMut(usize, &Group, &Row)) {
        self.walk(factors, rows::cdf, visit);
    }

    fn walk(&self, factors: &[Row], map: impl Fn(&mut Row), mut visit: impl FnMut(usize, &Group, &Row)) {
        let (mut systematic, mut mapped) = (Row::ZERO, Row::ZERO);
        let mut previous: Option<&Group> = None;
        for (index, group) in self.groups.iter().enumerate() {
            let alike = previous.filter(|previous| Arc::ptr_eq(&previous.loadings, &group.loadings));
            if alike.is_none() {
                systematic = Row::ZERO;
                group.loadings.iter().for_each(|&(factor, a)| systematic.add_scaled(a, &factors[factor]));
            }
            if alike.is_none_or(|previous| previous.pd != group.pd) {
                let (quantile, scale, systematic) = (group.quantile, group.residual.recip(), &systematic);
                mapped.update(move |i, _| (quantile + systematic[i]) * scale);
                map(&mut mapped);
            }
            visit(index, group, &mapped);
            previous = Some(group);
        }
    }
}
