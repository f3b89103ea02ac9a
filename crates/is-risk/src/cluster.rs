//! A worker's end of a cluster.

use std::fmt;

use is_core::{Error, Result};

use crate::blocks;
use crate::distribution::Cut;
use crate::losses::WeightedLosses;
use crate::remote::{self, Remote};
use crate::sums::{Share, Subtotals};

/// Another system's mathematical library may differ in the last bits, by up to this.
const AGREEMENT: f64 = 1e-9;

/// What answers the tasks that [`measure`](crate::measure) and [`Measures::attribute`](crate::Measures::attribute)
/// give to an [`Executor`](is_core::Executor). It can serve several threads at once.
pub struct Worker {
    losses: Box<dyn WeightedLosses + Send>,
    subtotals: Subtotals,
}

impl Worker {
    /// Prepares for the tasks of `setup`. `restore` makes the losses from what they [saved](WeightedLosses::save), and
    /// `shares` must be the run's.
    pub fn new(
        setup: &str,
        shares: Vec<Share>,
        restore: impl FnOnce(&str) -> Result<Box<dyn WeightedLosses + Send>>,
    ) -> Result<Self> {
        let (probe, saved) = Remote::body(setup)?.split_once('\n').unwrap_or_default();
        let (expected, losses) = (probe.parse().unwrap_or(f64::NAN), restore(saved)?);
        let found = blocks::probe(blocks::record(&*losses, 0).as_chunks().0);
        if (found - expected).abs() <= AGREEMENT * found {
            Ok(Self { subtotals: Subtotals::new(shares, losses.parts()), losses })
        } else {
            Err(Error::failed("a worker gets other losses than the run from the same paths"))
        }
    }

    /// Computes the reply to `task`, on this thread.
    pub fn execute(&self, task: &str) -> Result<String> {
        let mut lines = task.lines();
        let head = lines.next().unwrap_or_default();
        let mut numbers = || {
            let (first, end): (u32, u32) = serde_json::from_str(head).ok()?;
            let Some(cuts) = lines.next() else {
                return Some((first..end).flat_map(|index| blocks::record(&*self.losses, index as usize)).collect());
            };
            let (cuts, paths): (Vec<Cut>, _) = (serde_json::from_str(cuts).ok()?, remote::decode(lines.next()?)?);
            let sums = self.subtotals.sums(&*self.losses, &cuts, (first as usize, paths.as_chunks().0), &|| false);
            Some(sums.into_flattened())
        };
        let numbers: Vec<f64> = numbers().ok_or_else(|| Error::failed("the task is not one of this setup"))?;
        Ok(format!("{head}\n{}", remote::encode(&numbers)))
    }
}

impl fmt::Debug for Worker {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Worker").finish_non_exhaustive()
    }
}
