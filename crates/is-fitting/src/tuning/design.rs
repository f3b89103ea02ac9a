//! A mixture while it is being fitted, and the shares that turn it into a sampler.

use is_core::Layout;
use is_math::{sort, vector};

use crate::directions::orthonormal;
use crate::sampler::rotated::{Part, Rotated};
use crate::search::{Centre, Corner};
use crate::shape::Shape;

/// The defensive part's coefficient in the density of the run.
pub(super) const DEFENCE: f64 = 0.015;
/// Its blocks as a share of the others', in the run.
const DEFENSIVE_SHARE: f64 = 1.0 / 12.0;
/// The same in a pilot, which looks further afield.
const PILOT_DEFENSIVE_SHARE: f64 = 0.25;
/// Its least standard deviation along the axes on which it is wide.
const WIDE_SCALE: f64 = 1.7;
/// The most such axes; with more, its paths would all be far out.
const MOST_WIDE_AXES: usize = 5;
/// The mass, beside a corner's, of a unit normal for the paths between that corner and the next.
const TWIN: f64 = 0.3;
/// The error of a part falls about as 1/n, which makes the best share go as its mass to about the power ⅔.
const SHARE_POWER: f64 = 0.7;
/// A run has at least this many cycles, so that rounding its paths to whole ones loses few.
const LEAST_CYCLES: usize = 16;
/// A centre nearer than this to the origin has no direction to speak of.
const AT_THE_ORIGIN: f64 = 0.05;
/// The defensive part is wide along the mean shift too, if that is longer than this.
const MAIN_SHIFT: f64 = 0.5;
/// The directions that are tried for its axes, since some depend on the others.
const CANDIDATE_AXES: usize = 4 * MOST_WIDE_AXES;
/// A region's least mass in a fit.
const LEAST_FITTED_MASS: f64 = 1e-300;
/// Its least mass in a run's density, in which every part that draws paths must count.
const LEAST_SAMPLED_MASS: f64 = 1e-12;
/// The blocks of a cycle for each part, so that shares can differ.
const BLOCKS_PER_PART: usize = 4;
/// The least blocks in a cycle through the parts.
const LEAST_CYCLE: usize = 16;
/// The least if paths are cheap.
const LEAST_CHEAP_CYCLE: usize = 32;
/// The most normals of a cheap path.
const CHEAP_PATH: usize = 16;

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
    /// Whether its edges confine it on both sides, so that it stays narrow along them.
    pub(super) is_narrow: bool,
}

impl Region {
    /// A unit normal at `point`, whose edge is taken to face the origin.
    pub(super) fn at(point: Vec<f64>, mass: f64) -> Self {
        let edges = Vec::from_iter((vector::norm(&point) > AT_THE_ORIGIN).then(|| point.clone()));
        Self { shape: Shape::at(point.clone()), mass, edges, centre: point, is_narrow: false }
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
        let top = centres.iter().map(|centre| centre.mode.log_height).fold(f64::NEG_INFINITY, f64::max);
        let region = |Centre { mode, corner }: &Centre| {
            let mut region = Region::at(mode.point.clone(), (mode.log_height - top).exp());
            if let Some(Corner { shape, volume, width, .. }) = corner {
                let (edges, is_narrow) = (shape.axes.clone(), shape.axes.len() > 1 || width.is_some());
                region = Region { shape: shape.clone(), mass: region.mass * volume, edges, is_narrow, ..region };
            }
            region
        };
        let mut design = Self { regions: centres.iter().map(region).collect(), wide: None, staggered: false };
        let mut twins = Vec::new();
        for (region, centre) in design.regions.iter().zip(centres) {
            let mass = match &centre.corner {
                // The best share goes as the root of the second moment, which for rare hits is far above their mean.
                Some(Corner { width: Some(width), is_loose: true, .. }) => region.mass / width.sqrt(),
                _ if centres.len() > 1 && region.edges.len() > 1 && region.shape.walls.is_empty() => TWIN * region.mass,
                _ => continue,
            };
            twins.push(Region::at(region.shape.mean.clone(), mass));
        }
        design.regions.extend(twins);
        design.normalize();
        design
    }

    pub(super) fn add(&mut self, region: Region) {
        self.regions.push(region);
        self.normalize();
    }

    /// The centre that is nearest to `point`.
    pub(super) fn nearest(&self, point: &[f64]) -> &[f64] {
        let nearness: Vec<f64> = self.regions.iter().map(|region| -vector::distance(&region.centre, point)).collect();
        &self.regions[vector::argmax(&nearness)].centre
    }

    /// Makes the defensive part a normal that covers all the regions with room to spare, along the first few of `axes`.
    pub(super) fn widen(&mut self, axes: impl IntoIterator<Item = Vec<f64>>) {
        let mut mean = vec![0.0; self.regions[0].centre.len()];
        self.regions.iter().for_each(|region| vector::add_scaled(&mut mean, region.mass, &region.centre));
        let main = Some(mean.clone()).filter(|mean| vector::norm(mean) > MAIN_SHIFT);
        let axes = orthonormal(main.into_iter().chain(axes).take(CANDIDATE_AXES), MOST_WIDE_AXES);
        let scale = |axis: &Vec<f64>| {
            let spread = |region: &Region| {
                let offset = vector::dot(axis, &region.centre) - vector::dot(axis, &mean);
                region.mass * ((region.shape.variance(axis) - 1.0).max(0.0) + offset * offset)
            };
            (WIDE_SCALE * WIDE_SCALE + 2.0 * self.regions.iter().map(spread).sum::<f64>()).sqrt()
        };
        self.wide = Some(Shape { scales: axes.iter().map(scale).collect(), axes, ..Shape::at(mean) });
    }

    /// Scales the masses to add up to 1, and sorts the regions by them.
    pub(super) fn normalize(&mut self) {
        let total: f64 = self.regions.iter().map(|region| region.mass).sum();
        self.regions.iter_mut().for_each(|region| region.mass = (region.mass / total).max(LEAST_FITTED_MASS));
        sort::descending(&mut self.regions, |region| region.mass);
    }

    pub(super) fn has_walls(&self) -> bool {
        self.regions.iter().any(|region| !region.shape.walls.is_empty())
    }

    fn parts(&self) -> usize {
        self.regions.len() + usize::from(self.wide.is_some())
    }

    /// The sampler of a run of `blocks`, with enough in a cycle for fair shares.
    ///
    /// The defensive part has few points, so it counts for little where the regions cover the target already.
    pub(super) fn sampler(&self, layout: &Layout, blocks: usize) -> Rotated {
        let fine = (BLOCKS_PER_PART * self.parts()).next_power_of_two().max(if layout.dimension() > CHEAP_PATH {
            LEAST_CYCLE
        } else {
            LEAST_CHEAP_CYCLE
        });
        let cycle = if self.parts() == 1 { 1 } else { fine.min((blocks / LEAST_CYCLES).next_power_of_two()) };
        let blocks = self.allot(cycle, DEFENSIVE_SHARE);
        let masses = self.regions.iter().map(|region| region.mass.max(LEAST_SAMPLED_MASS)).chain([DEFENCE]);
        self.assemble(layout, blocks.into_iter().zip(masses).collect())
    }

    /// The sampler of a pilot of `blocks`, or more if every part needs one. It counts every path alike.
    pub(super) fn proposal(&self, layout: &Layout, blocks: usize) -> Rotated {
        self.assemble(layout, self.allot(blocks, PILOT_DEFENSIVE_SHARE).into_iter().map(|n| (n, n as f64)).collect())
    }

    /// Each part's blocks, when the defensive one wants `defence` times the others'. Shares double, so that most are
    /// single nets.
    fn allot(&self, cycle: usize, defence: f64) -> Vec<usize> {
        let mut wants: Vec<f64> = self.regions.iter().map(|region| region.mass.powf(SHARE_POWER)).collect();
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

    fn assemble(&self, layout: &Layout, shares: Vec<(usize, f64)>) -> Rotated {
        let total: f64 = shares.iter().map(|(_, coefficient)| coefficient).sum();
        let shapes = self.regions.iter().map(|region| &region.shape).chain(&self.wide).cloned();
        let part = |(shape, (blocks, share)): (Shape, (usize, f64))| Part { shape, coefficient: share / total, blocks };
        Rotated::new(layout, shapes.zip(shares).map(part).collect(), self.staggered)
    }

    /// The design in words.
    pub(super) fn describe(&self) -> String {
        let length = || vector::norm(&self.regions[0].centre);
        let centres = match self.regions.len() {
            _ if self.regions.iter().any(|it| it.shape.stretch.is_some()) => {
                "the paths mix wider or narrower steps".to_owned()
            }
            1 if length() < 0.05 => "the paths need next to no shift".to_owned(),
            1 => format!("the paths are shifted by {:.2} standard deviations", length()),
            count => format!("the paths are shifted toward {count} regions"),
        };
        let walls = if self.has_walls() { " and stop at the payoff's edges" } else { "" };
        format!("{centres}{walls}{}", if self.wide.is_some() { ", and some are spread wider as a guard" } else { "" })
    }
}
