//! A mixture while it is being fitted, and the shares that turn it into a sampler.

use is_core::Layout;

use super::sampler::{Shape, Tailored};
use crate::search::Mode;
use crate::vector;

/// The part of the value that one shape stands for.
#[derive(Clone, Debug)]
pub(super) struct Region {
    pub(super) shape: Shape,
    /// Its share of the value.
    pub(super) mass: f64,
    /// The normal of its edge, or zeros. It stays the first axis while the mean moves.
    pub(super) normal: Vec<f64>,
}

impl Region {
    /// A unit normal at `point`.
    pub(super) fn at(point: Vec<f64>, mass: f64) -> Self {
        Self { normal: point.clone(), shape: Shape { mean: point, axes: Vec::new(), scales: Vec::new() }, mass }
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
    /// Unit normals at the modes, weighted by their heights.
    pub(super) fn around(modes: &[Mode]) -> Self {
        let region = |mode: &Mode| Region::at(mode.point.clone(), (mode.log_height - modes[0].log_height).exp());
        let mut design = Self { regions: modes.iter().map(region).collect(), wide: None, staggered: false };
        design.normalize();
        design
    }

    /// Scales the masses to add up to 1, and sorts the regions by them.
    pub(super) fn normalize(&mut self) {
        let total: f64 = self.regions.iter().map(|region| region.mass).sum();
        self.regions.iter_mut().for_each(|region| region.mass = (region.mass / total).max(1e-300));
        self.regions.sort_by(|a, b| b.mass.total_cmp(&a.mass));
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

    /// The sampler with `cycle` blocks in a cycle, or more if every part needs one.
    ///
    /// Each share is a power of two, so that each part's points are a net. The error of a part falls about as 1/n,
    /// which makes the best share go as its mass to the power ⅔.
    pub(super) fn sampler(&self, layout: &Layout, cycle: usize) -> Tailored {
        let cycle = cycle.max(self.parts().next_power_of_two());
        let mut wants: Vec<f64> = self.regions.iter().map(|region| region.mass.powf(0.7)).collect();
        let total: f64 = wants.iter().sum();
        wants.extend(self.wide.as_ref().map(|_| total / 12.0));
        let mut blocks = vec![1; wants.len()];
        loop {
            let free = cycle - blocks.iter().sum::<usize>();
            let need = |(want, &blocks): (&f64, &usize)| if blocks <= free { want / blocks as f64 } else { f64::NAN };
            let neediest = vector::argmax(&wants.iter().zip(&blocks).map(need).collect::<Vec<_>>());
            // A lone region takes what is left: two or three nets cost less than starving it.
            let gain =
                if self.regions.len() == 1 && blocks[0] > free { (0, free) } else { (neediest, blocks[neediest]) };
            if free == 0 {
                break;
            }
            blocks[gain.0] += gain.1;
        }
        let shapes = self.regions.iter().map(|region| &region.shape).chain(&self.wide).cloned();
        Tailored::new(layout, blocks.into_iter().zip(shapes).collect(), self.staggered)
    }

    /// The design in words.
    pub(super) fn describe(&self) -> String {
        let main = &self.regions[0].shape;
        let centres = match self.regions.len() {
            1 => format!("a shift of length {:.2}", vector::norm(&main.mean)),
            count => format!("a mixture of {count} shifts"),
        };
        let wide = if self.wide.is_some() { " with a wide defensive part" } else { "" };
        let rotated =
            if main.mean.len() > 1 { format!(", rotated to {} leading axes", main.axes.len()) } else { String::new() };
        format!("{centres}{wide}{rotated}")
    }
}
