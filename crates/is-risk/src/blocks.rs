//! What is kept of the blocks that have been drawn, and the check that they hold each rare loss.

use is_core::credit::RareLoss;
use is_core::{Code, Error, Finding, LANES, Result, Row, Scratch};

use crate::distribution::Level;
use crate::losses::WeightedLosses;

/// A rare loss is missed if its estimate is this many standard errors below its known mean.
const MISSED: f64 = 5.0;
/// That matters if the rest could add this many standard errors to a shortfall, and this share of it.
const MATERIAL: (f64, f64) = (3.0, 1e-7);

/// Block `index` as numbers: each path's loss and weight, and then Σwx and Σ(wx)² for each rare loss x.
pub(crate) fn record(losses: &dyn WeightedLosses, index: usize) -> Vec<f64> {
    let mut rare = Scratch::zeros(losses.rare_losses().len());
    let (loss, weight) = losses.block_rare(index as u32, &mut rare);
    let sums = rare.iter().flat_map(|x| [1, 2].map(|power| Row::from_fn(|i| (weight[i] * x[i]).powi(power)).sum()));
    (0..LANES).flat_map(|i| [loss[i], weight[i]]).chain(sums).collect()
}

/// The setup of a cluster's workers: a sum over the first block, by which they know that they have the same losses,
/// and those losses.
pub(crate) fn setup(losses: &dyn WeightedLosses, first: &[[f64; 2]]) -> Option<String> {
    Some(format!("{:e}\n{}", probe(first), losses.save()?))
}

pub(crate) fn probe(paths: &[[f64; 2]]) -> f64 {
    paths.iter().take(LANES).map(|[loss, weight]| loss.abs() * weight).sum()
}

/// The blocks so far.
pub(crate) struct Drawn {
    /// Each path's loss and weight.
    pub(crate) paths: Vec<[f64; 2]>,
    /// The two sums of each rare loss.
    pub(crate) rare: Vec<f64>,
}

impl Drawn {
    pub(crate) fn new(losses: &dyn WeightedLosses) -> Self {
        Self { paths: Vec::new(), rare: vec![0.0; 2 * losses.rare_losses().len()] }
    }

    /// Adds the [`record`]s of the next blocks.
    pub(crate) fn extend(&mut self, records: &[f64]) -> Result<()> {
        if !records.iter().all(|x| x.is_finite()) {
            return Err(Error::failed("a loss or its weight is not a finite number"));
        }
        for record in records.chunks_exact(2 * LANES + self.rare.len()) {
            self.paths.extend_from_slice(record[..2 * LANES].as_chunks().0);
            self.rare.iter_mut().zip(&record[2 * LANES..]).for_each(|(total, sum)| *total += sum);
        }
        Ok(())
    }

    /// A finding if the paths fall so far short of a `rare` loss's known mean that one of `levels` may be wrong.
    pub(crate) fn missed(&self, rare: &[RareLoss], levels: &[Level]) -> Option<Finding> {
        let count = self.paths.len() as f64;
        rare.iter().zip(self.rare.as_chunks().0).find_map(|(known, [sum, squares])| {
            let (found, unexplained) = (sum / count, known.mean - (sum + MISSED * squares.sqrt()) / count);
            let level = levels.iter().find(|at| {
                let noticed = (MATERIAL.0 * at.es_std_error).max(MATERIAL.1 * at.es.abs());
                RareLoss::is_rare(known.chance, 1.0 - at.level) && unexplained / (1.0 - at.level) > noticed
            })?;
            let message = format!(
                "defaults or downgrades of probability {:.1e} have an expected loss of {:.3e}, and the paths give \
                 {found:.3e}: the shortfall at level {} may be too low by up to {:.3e}",
                known.chance,
                known.mean,
                level.level,
                (known.mean - found) / (1.0 - level.level)
            );
            Some(Finding::new(Code::RegionMissed, message))
        })
    }
}
