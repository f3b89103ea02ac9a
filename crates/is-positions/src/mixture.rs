//! A mixture of normal laws for a scenario's normals, on Sobol' points.
//!
//! Each part gets a fixed number of the blocks of a cycle, and its own sequence of points. A scenario is weighted by
//! the density of the whole mixture, so a part that does not suit it costs little.

use is_core::{Row, Scratch, Sobol, Stream};
use is_fitting::shape::{self, Shape};
use is_math::rotation::Rotation;
use is_math::{rows, vector};
use serde::{Deserialize, Serialize};

/// What a [`Mixture`] is made of.
#[derive(Clone, Serialize, Deserialize)]
struct Parts {
    /// Each part's blocks in a cycle, and its law.
    parts: Vec<(usize, Shape)>,
    seed: u64,
}

#[derive(Serialize, Deserialize)]
#[serde(from = "Parts")]
pub(crate) struct Mixture {
    pub(crate) parts: Vec<(usize, Shape)>,
    seed: u64,
    #[serde(skip)]
    rotations: Vec<Rotation>,
    #[serde(skip)]
    sobol: Sobol,
}

impl From<Parts> for Mixture {
    fn from(Parts { parts, seed }: Parts) -> Self {
        let sobol = Sobol::new(parts.first().map_or(0, |part| part.1.mean.len()), Stream::new(seed, "scramble", 0));
        Self { rotations: parts.iter().map(|(_, shape)| shape.rotation()).collect(), parts, seed, sobol }
    }
}

impl Mixture {
    /// The mixture with about these shares, in a cycle of `blocks` in which each part has at least one.
    pub(crate) fn new(parts: Vec<(f64, Shape)>, blocks: usize, seed: u64) -> Self {
        let mut counts = vec![1; parts.len()];
        for _ in parts.len()..blocks {
            let needs: Vec<f64> = parts.iter().zip(&counts).map(|(part, &n)| part.0 / (n as f64 + 0.5)).collect();
            counts[vector::argmax(&needs)] += 1;
        }
        Parts { parts: counts.into_iter().zip(parts.into_iter().map(|part| part.1)).collect(), seed }.into()
    }

    pub(crate) fn cycle(&self) -> usize {
        self.parts.iter().map(|part| part.0).sum()
    }

    /// The normals of block `index`.
    pub(crate) fn normals(&self, index: u32) -> Scratch {
        let (cycles, mut place, mut part) = (index / self.cycle() as u32, index as usize % self.cycle(), 0);
        while place >= self.parts[part].0 {
            (place, part) = (place - self.parts[part].0, part + 1);
        }
        let (blocks, shape) = &self.parts[part];
        let mut normals = Scratch::new(shape.mean.len());
        let rest = self.sobol.fill(cycles * *blocks as u32 + place as u32, part, &mut normals);
        Stream::new(self.seed, "paths", index.into()).fill_normal(rest);
        shape.place(&mut normals, &self.rotations[part]);
        normals
    }

    /// The log of its density over the original one.
    pub(crate) fn log_ratio(&self, normals: &[Row]) -> Row {
        let cycle = self.cycle() as f64;
        shape::log_ratio(self.parts.iter().map(|(blocks, shape)| (*blocks as f64 / cycle, shape)), normals)
    }

    pub(crate) fn weights(&self, normals: &[Row]) -> Row {
        let mut weights = self.log_ratio(normals);
        weights.update(|_, x| -x);
        rows::exp(&mut weights);
        weights
    }
}
