//! Positions with the moves of their market.

use std::sync::Arc;

use is_core::{Error, Finding, Result, Run, Strategy, check};
use is_risk::{Remote, Share};

use super::holdings::Holdings;
use super::losses::{Losses, Scheme};
use super::moves::Moves;
use super::position::Position;
use super::revaluation::Revaluation;
use super::valuation::{SETUP, Valuation};

/// The most positions in a book.
const MAX_POSITIONS: usize = 1_000_000;

/// Positions, the moves of their assets, and the strategy that prices them.
#[derive(Clone, Debug)]
pub struct Book {
    positions: Vec<Position>,
    moves: Moves,
    strategy: Arc<dyn Strategy>,
}

impl Book {
    /// Checks that the positions are on assets of `moves`.
    pub fn new(positions: Vec<Position>, moves: Moves, strategy: Arc<dyn Strategy>) -> Result<Self> {
        if !(1..=MAX_POSITIONS).contains(&positions.len()) {
            return Err(Error::invalid("positions", format!("needs 1 to {MAX_POSITIONS}, not {}", positions.len())));
        }
        for Position { name, quantity, assets, .. } in &positions {
            check::amount("positions.quantity", *quantity)?;
            if assets.is_empty() || assets.iter().any(|&asset| asset >= moves.assets()) {
                return Err(Error::invalid("positions", format!("position {name} is not on assets of the model")));
            }
        }
        Ok(Self { positions, moves, strategy })
    }

    /// Finds, with no pricing, what [`Self::revalue`] and `scheme` would refuse, and says how dates will be taken.
    pub fn check(&self, scheme: &Scheme) -> Result<Vec<Finding>> {
        if let Scheme::DeltaGamma(options) = scheme {
            options.count()?;
        }
        self.moves.factors(&self.holdings().assets())?;
        for position in &self.positions {
            position.aged(self.moves.horizon, &[]).map_err(|error| position.blame(error))?;
        }
        let dated: Vec<_> = self.positions.iter().map(|position| position.date_findings(self.moves.horizon)).collect();
        Ok(self.holdings().findings(dated.iter()))
    }

    fn holdings(&self) -> Holdings<'_> {
        Holdings { positions: &self.positions, strategy: &*self.strategy }
    }

    /// Values every position today and over the scenarios, as accurately as `run` asks of the shortfall at `levels`.
    /// It takes about half of `max_seconds` at most, and then leaves the tables rough.
    pub fn revalue(&self, levels: &[f64], run: &Run) -> Result<Revaluation> {
        is_risk::check_levels(levels)?;
        Revaluation::new(self.holdings(), &self.moves, levels, run)
    }

    /// What answers the tasks of an [`Executor`](is_core::Executor) for this book, given their `setup`. The
    /// contributions are added up by `shares`, which must be the run's.
    pub fn worker(self, setup: &str, shares: Vec<Share>) -> Result<Worker> {
        let unreadable = |error| Error::failed(format!("a worker cannot read the run's setup: {error}"));
        Ok(Worker(match Remote::body(setup)?.strip_prefix(SETUP) {
            Some(text) => Stage::Valuing(Box::new((self, serde_json::from_str(text).map_err(unreadable)?))),
            None => Stage::Sampling(is_risk::Worker::new(setup, shares, |saved| {
                Ok(Box::new(serde_json::from_str::<Losses>(saved).map_err(unreadable)?))
            })?),
        }))
    }
}

/// A cluster's end of the work on a [`Book`]. It can serve several threads at once.
pub struct Worker(Stage);

enum Stage {
    Valuing(Box<(Book, Valuation)>),
    Sampling(is_risk::Worker),
}

impl Worker {
    /// Computes the reply to `task`, on this thread.
    pub fn execute(&self, task: &str) -> Result<String> {
        match &self.0 {
            Stage::Valuing(parts) => parts.1.execute(parts.0.holdings(), task),
            Stage::Sampling(worker) => worker.execute(task),
        }
    }
}
