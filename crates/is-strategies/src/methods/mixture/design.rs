//! A mixture while it is being fitted, and the shares that turn it into a sampler.

use is_core::Layout;

use super::edges::Corner;
use super::regions::Centre;
use super::sampler::{Part, Tailored};
use super::shape::Shape;
use crate::fitting::vector;

/// The defensive part's coefficient in the density of the run.
pub(super) const DEFENCE: f64 = 0.015;

/// The part of the value that one shape stands for.
#[derive(Clone, Debug)]
pub(super) struct Region {
    pub(super) shape: Shape,
    /// Its share of the value.
    pub(super) mass: f64,
    /// The normals of its edges. They stay its first axes while the mean moves.
    pub(super) edges: Vec<Vec<f64>>,
    /// Where its paths are, which behind walls is not at the shape's mean.
    pub(super) centre: Vec<f64>,
}

impl Region {
    /// A unit normal at `point`, whose edge is taken to face the origin.
    pub(super) fn at(point: Vec<f64>, mass: f64) -> Self {
        let edges = Vec::from_iter((vector::norm(&point) > 0.05).then(|| point.clone()));
        Self { shape: Shape::at(point.clone()), mass, edges, centre: point }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Design {
    pub(super) regions: Vec<Region>,
    /// The defensive part, which keeps weights bounded where the regions' own are too thin.
    pub(super) wide: Option<Shape>,
    pub(super) staggered: bool,
}

impl Design {
    /// Unit normals at the centres, narrowed in corners and weighted by their heights.
    pub(super) fn around(centres: &[Centre]) -> Self {
        let region = |Centre { mode, corner }: &Centre| {
            let mut region = Region::at(mode.point.clone(), (mode.log_height - centres[0].mode.log_height).exp());
            if let Some(Corner { shape, volume }) = corner {
                region =
                    Region { shape: shape.clone(), mass: region.mass * volume, edges: shape.axes.clone(), ..region };
            }
            region
        };
        let mut design = Self { regions: centres.iter().map(region).collect(), wide: None, staggered: false };
        if centres.len() > 1 {
            // Paths between one corner and the next belong to neither's narrow law.
            let corners =
                design.regions.iter().filter(|region| region.edges.len() > 1 && region.shape.walls.is_empty());
            let twins: Vec<Region> =
                corners.map(|region| Region::at(region.shape.mean.clone(), 0.3 * region.mass)).collect();
            design.regions.extend(twins);
        }
        design.normalize();
        design
    }

    /// Scales the masses to add up to 1, and sorts the regions by them.
    pub(super) fn normalize(&mut self) {
        let total: f64 = self.regions.iter().map(|region| region.mass).sum();
        self.regions.iter_mut().for_each(|region| region.mass = (region.mass / total).max(1e-300));
        self.regions.sort_by(|a, b| b.mass.total_cmp(&a.mass));
    }

    pub(super) fn has_walls(&self) -> bool {
        self.regions.iter().any(|region| !region.shape.walls.is_empty())
    }

    pub(super) fn parts(&self) -> usize {
        self.regions.len() + usize::from(self.wide.is_some())
    }

    /// The blocks in a cycle: enough for fair shares, and few beside the `blocks` of the run.
    pub(super) fn cycle(&self, dimension: usize, blocks: usize) -> usize {
        let fine = (4 * self.parts()).next_power_of_two().max(if dimension > 16 { 16 } else { 32 });
        let affordable = (blocks / 16).max(self.parts()).next_power_of_two();
        if self.parts() == 1 { 1 } else { fine.min(affordable) }
    }

    /// The sampler of the run, with `cycle` blocks in a cycle or more if every part needs one.
    ///
    /// The defensive part has few points, so it counts for little where the regions cover the target already.
    pub(super) fn sampler(&self, layout: &Layout, cycle: usize) -> Tailored {
        let blocks = self.allot(cycle, 1.0 / 12.0);
        let masses = self.regions.iter().map(|region| region.mass.max(1e-12)).chain([DEFENCE]);
        self.assemble(layout, blocks.into_iter().zip(masses).collect())
    }

    /// The sampler of a pilot, which looks further afield and counts every path alike.
    pub(super) fn pilot(&self, layout: &Layout, cycle: usize) -> Tailored {
        self.assemble(layout, self.allot(cycle, 0.25).into_iter().map(|blocks| (blocks, blocks as f64)).collect())
    }

    /// Each part's blocks, when the defensive one wants `defence` times the others'.
    ///
    /// The error of a part falls about as 1/n, which makes the best share go as its mass to the power ⅔. Shares
    /// double, so that most are single nets.
    fn allot(&self, cycle: usize, defence: f64) -> Vec<usize> {
        let mut wants: Vec<f64> = self.regions.iter().map(|region| region.mass.powf(0.7)).collect();
        let total: f64 = wants.iter().sum();
        wants.extend(self.wide.as_ref().map(|_| defence * total));
        let mut blocks = vec![1; wants.len()];
        let mut free = cycle.max(self.parts().next_power_of_two()) - blocks.len();
        while free > 0 {
            let neediest =
                vector::argmax(&wants.iter().zip(&blocks).map(|(want, &n)| want / n as f64).collect::<Vec<_>>());
            let gain = blocks[neediest].min(free);
            blocks[neediest] += gain;
            free -= gain;
        }
        blocks
    }

    fn assemble(&self, layout: &Layout, shares: Vec<(usize, f64)>) -> Tailored {
        let total: f64 = shares.iter().map(|(_, coefficient)| coefficient).sum();
        let shapes = self.regions.iter().map(|region| &region.shape).chain(&self.wide).cloned();
        let part = |(shape, (blocks, coefficient)): (Shape, (usize, f64))| Part {
            shape,
            coefficient: coefficient / total,
            blocks,
        };
        Tailored::new(layout, shapes.zip(shares).map(part).collect(), self.staggered)
    }

    /// The design in words.
    pub(super) fn describe(&self) -> String {
        let main = &self.regions[0].shape;
        let centres = match self.regions.len() {
            1 => format!("a shift of length {:.2}", vector::norm(&self.regions[0].centre)),
            count => format!("a mixture of {count} shifts"),
        };
        let wide = if self.wide.is_some() { " with a wide defensive part" } else { "" };
        let rotated =
            if main.mean.len() > 1 { format!(", rotated to {} leading axes", main.axes.len()) } else { String::new() };
        let walls = if self.has_walls() { " cut off at the payoff's edges" } else { "" };
        format!("{centres}{walls}{wide}{rotated}")
    }
}
