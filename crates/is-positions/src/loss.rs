//! The book's loss as a function of the factors: a table for each asset, and a proxy for each position on several.

use is_core::{Row, Scratch};
use serde::{Deserialize, Serialize};

use super::moves::Factors;
use super::proxy::Proxy;
use super::table::Table;

/// A function of a few factors.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Term {
    Table(Table),
    Proxy(Proxy),
}

impl Term {
    pub(crate) fn evaluate(&self, factors: &[Row]) -> Row {
        match self {
            Self::Table(table) => table.evaluate(factors),
            Self::Proxy(proxy) => proxy.evaluate(factors),
        }
    }

    pub(crate) fn factors(&self) -> Vec<usize> {
        match self {
            Self::Table(table) => table.factors(),
            Self::Proxy(proxy) => proxy.inputs.iter().map(|input| input.factor).collect(),
        }
    }

    /// Turns the value of one unit at the horizon into the loss on `quantity` units that are worth `today` each.
    pub(crate) fn into_loss(mut self, quantity: f64, today: f64) -> Self {
        match &mut self {
            Self::Table(table) => table.values.iter_mut().for_each(|value| *value = quantity * (today - *value)),
            Self::Proxy(proxy) => proxy.transform(quantity * today, -quantity),
        }
        self
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Loss {
    pub(crate) factors: Factors,
    pub(crate) terms: Vec<Term>,
}

impl Loss {
    /// The sum of the `positions`' losses.
    pub(crate) fn new<'a>(factors: Factors, positions: impl Iterator<Item = &'a Term>) -> Self {
        let (mut tables, mut terms) = (vec![Vec::new(); factors.assets], Vec::new());
        for position in positions {
            match position {
                Term::Table(table) => tables[table.spot.factor].push(table),
                Term::Proxy(_) => terms.push(position.clone()),
            }
        }
        terms.extend(tables.iter().filter(|own| !own.is_empty()).map(|own| Term::Table(Table::sum(own))));
        Self { factors, terms }
    }

    /// The loss for a block of factors.
    pub(crate) fn at(&self, factors: &[Row]) -> Row {
        let mut loss = Row::ZERO;
        self.terms.iter().for_each(|term| loss.add_scaled(1.0, &term.evaluate(factors)));
        loss
    }

    /// The loss at these multiples, a lane for each, of one `direction` among the z.
    pub(crate) fn along(&self, direction: &[f64], radii: &Row) -> Row {
        let mut z = Scratch::zeros(direction.len());
        z.iter_mut().zip(direction).for_each(|(row, &u)| row.add_scaled(u, radii));
        self.at(&self.factors.at(&z))
    }

    /// The work for one scenario, in look-ups of a table.
    pub(crate) fn cost(&self) -> usize {
        let cost = |term: &Term| match term {
            Term::Table(table) => 2 * table.factors().len(),
            Term::Proxy(proxy) => proxy.cost(),
        };
        self.terms.iter().map(cost).sum::<usize>() + self.factors.dimension().pow(2) / 100
    }

    /// The sum of the terms' largest values, which no loss exceeds by more than their error. It may be infinite.
    pub(crate) fn most(&self) -> f64 {
        let most = |term: &Term| match term {
            Term::Table(table) => table.values.iter().copied().fold(f64::MIN, f64::max),
            Term::Proxy(proxy) => proxy.limits[1].unwrap_or(f64::INFINITY),
        };
        self.terms.iter().map(most).sum()
    }
}
