//! Where a sampler's independent normals come from, block by block.

use is_math::{LANES, Row, rows};
use serde::{Deserialize, Serialize};

use crate::random::sobol::Sobol;
use crate::statistics::moments::Grouping;
use crate::{Error, Result, Sampler, Stream};

/// The source of a sampler's inputs. Each has the variance formula that is right for it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Points {
    /// Independent pseudo-random normals.
    Pseudo,
    /// Pairs Z and −Z.
    Antithetic,
    /// This many equally likely strata of the projection on this direction, visited in turn.
    Strata(usize, Vec<f64>),
    /// Owen-scrambled Sobol' points in 32 independent replicates.
    Sobol,
}

/// The inputs of one run, by block index.
pub(crate) struct Source {
    seed: u64,
    kind: Kind,
    /// For each block of a cycle: its part, its position among that part's blocks, and their number.
    cycle: Vec<(usize, u64, u64)>,
}

enum Kind {
    Pseudo,
    Antithetic,
    Strata(usize, Vec<f64>),
    Sobol(Sobol),
}

impl Source {
    pub(crate) fn new(points: &Points, sampler: &dyn Sampler, seed: u64) -> Result<Self> {
        let parts = sampler.parts();
        let length = parts.iter().fold(0_usize, |sum, &share| sum.saturating_add(share));
        if !length.is_power_of_two() || length > 1 << 16 {
            return Err(Error::failed("a sampler's parts must add up to a power of two, at most 65536"));
        }
        let blocks = |(part, &share): (usize, &usize)| (0..share as u64).map(move |k| (part, k, share as u64));
        let kind = match points {
            Points::Pseudo => Kind::Pseudo,
            Points::Sobol => Kind::Sobol(Sobol::new(sampler.inputs(), Stream::new(seed, "scramble", 0))),
            _ if length > 1 => return Err(Error::not_applicable("has fixed shares, which rule out strata and pairs")),
            Points::Antithetic => Kind::Antithetic,
            Points::Strata(count, direction) => {
                let norm = direction.iter().map(|x| x * x).sum::<f64>().sqrt();
                if !(1..=1 << 20).contains(count) || !norm.is_normal() || direction.len() > sampler.inputs() {
                    return Err(Error::failed("the strata have no valid count or direction"));
                }
                Kind::Strata(*count, direction.iter().map(|x| x / norm).collect())
            }
        };
        Ok(Self { seed, kind, cycle: parts.iter().enumerate().flat_map(blocks).collect() })
    }

    /// The number of blocks after which every part has had its share.
    pub(crate) fn cycle(&self) -> u64 {
        self.cycle.len() as u64
    }

    /// Whether the error falls fastest at powers of two.
    pub(crate) fn is_sobol(&self) -> bool {
        matches!(self.kind, Kind::Sobol(_))
    }

    pub(crate) fn grouping(&self) -> Grouping {
        match self.kind {
            Kind::Pseudo if self.cycle() == 1 => Grouping::Independent,
            Kind::Pseudo | Kind::Sobol(_) => Grouping::Replicates,
            Kind::Antithetic => Grouping::Pairs,
            Kind::Strata(count, _) => Grouping::Strata(count),
        }
    }

    /// The number of paths to run for a budget: the most that make whole groups, but enough for a variance.
    pub(crate) fn round(&self, paths: u64) -> u64 {
        let (unit, least) = match self.grouping() {
            Grouping::Independent => (1, 2),
            Grouping::Pairs => (2, 4),
            Grouping::Strata(count) => (1, 2 * count as u64),
            Grouping::Replicates => (self.cycle() * LANES as u64, self.cycle() * LANES as u64),
        };
        (paths / unit * unit).max(least)
    }

    /// Fills block `index`, and returns the sampler's part that it belongs to.
    pub(crate) fn fill(&self, index: u64, block: &mut [Row]) -> usize {
        let mut stream = Stream::new(self.seed, "paths", index);
        let (part, position, share) = self.cycle[(index & (self.cycle() - 1)) as usize];
        match &self.kind {
            Kind::Pseudo => stream.fill_normal(block),
            Kind::Sobol(sobol) => {
                let pair = (index >> self.cycle().ilog2()) * share + position;
                stream.fill_normal(sobol.fill(pair as u32, part, block));
            }
            Kind::Antithetic => {
                let mut drawn = [Row::ZERO];
                for (j, row) in block.iter_mut().enumerate() {
                    if j % 2 == 0 {
                        stream.fill_normal(&mut drawn);
                    }
                    for (pair, &z) in row.chunks_exact_mut(2).zip(&drawn[0][j % 2 * LANES / 2..]) {
                        pair.copy_from_slice(&[z, -z]);
                    }
                }
            }
            Kind::Strata(count, direction) => {
                stream.fill_normal(block);
                let current = rows::dot(direction, block);
                let mut stratum = (index * LANES as u64 % *count as u64) as usize;
                let mut wanted = current;
                rows::cdf(&mut wanted);
                for p in wanted.iter_mut() {
                    *p = ((stratum as f64 + *p) / *count as f64).clamp(f64::MIN_POSITIVE, 1.0 - f64::EPSILON);
                    stratum = if stratum + 1 == *count { 0 } else { stratum + 1 };
                }
                rows::inverse_cdf(&mut wanted);
                wanted.add_scaled(-1.0, &current);
                block.iter_mut().zip(direction).for_each(|(row, &u)| row.add_scaled(u, &wanted));
            }
        }
        part
    }
}
