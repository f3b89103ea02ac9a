//! Probabilities forward and values back over one step: by its [density](super::kernel) where that is known, and on a
//! [lattice](super::lattice) where it is not.

use is_core::Result;
use is_core::capability::Level;

use super::coarse::Coarse;
use super::grid::{Grid, Nodes, ORDER};
use super::kernel::{Kernel, PRODUCT_WORK};
use super::lattice::{self, Lattice};
use super::pass::Pass;
use super::step::Transition;

/// Probabilities at the nodes of a grid.
pub(super) type Masses = Vec<Nodes>;

/// The probabilities at the end of a step.
pub(super) struct Carried {
    pub(super) grid: Grid,
    /// For each channel, the paths that stayed clear of the levels and those that touched one. With no levels the
    /// second is empty.
    pub(super) channels: Vec<(Masses, Masses)>,
}

/// Carries `channels` on `source` over the first of `steps`, during which `levels` are watched. The new grid has the
/// `breaks` that apply once any dividend is paid.
pub(super) fn push(
    pass: &mut Pass,
    steps: &[Transition],
    (source, channels): (&Grid, &[&Masses]),
    levels: &[Level],
    breaks: &[f64],
) -> Result<Carried> {
    let (step, depth) = (&steps[0], pass.resolution.depth);
    let mass = |i: usize| channels.iter().flat_map(|masses| masses[i]).map(f64::abs).sum::<f64>();
    // A high price counts in proportion, since a payoff may.
    let rooms: Vec<f64> =
        source.panels.iter().enumerate().map(|(i, panel)| depth + mass(i).ln() + panel.last().max(0.0)).collect();
    let kernel = (!step.is_local()).then(|| Kernel::new(step, source, &rooms, levels, depth));
    let reach = kernel.as_ref().map_or_else(|| lattice::reach(step, source, &rooms), Kernel::reach);
    let before: Vec<f64> = levels.iter().map(|level| level.at(step.to)).collect();
    let grid = pass.grid(steps, reach, &before, breaks)?;
    pass.make_room(grid.panels.len() * channels.len())?;
    let empty = |is_wanted: bool| vec![[0.0; ORDER]; if is_wanted { grid.panels.len() } else { 0 }];
    let mut carried = Carried { channels: vec![(empty(true), empty(!levels.is_empty())); channels.len()], grid };
    let Some(kernel) = kernel else {
        let work = on_lattice(step, (source, channels), &rooms, levels, pass.stages(step), &mut carried);
        return pass.count(work, source.panels.len()).map(|()| carried);
    };
    let (tails, coarse) = (kernel.tails(), Coarse::new(step, source, &carried.grid));
    let kernel = if coarse.is_some() { kernel.without_jumps() } else { kernel };
    let (mut work, blocks) = kernel.blocks(&carried.grid, |i, j, clear, hit| {
        for (masses, next) in channels.iter().zip(&mut carried.channels).filter(|(masses, _)| masses[i] != [0.0; ORDER])
        {
            clear.push(&masses[i], &mut next.0[j]);
            hit.inspect(|hit| hit.push(&masses[i], &mut next.1[j]));
        }
    });
    for (masses, next) in channels.iter().zip(&mut carried.channels) {
        work += coarse.as_ref().map_or(0, |coarse| coarse.push(masses, &mut next.0, depth));
    }
    carried
        .channels
        .iter_mut()
        .flat_map(|(clear, hit)| [clear, hit])
        .for_each(|densities| weigh(&carried.grid, densities));
    pass.count(work + PRODUCT_WORK * blocks * (1 + channels.len()), tails).map(|()| carried)
}

/// [`push`] for one channel with no barrier.
pub(super) fn push_one(
    pass: &mut Pass,
    steps: &[Transition],
    source: &Grid,
    masses: &Masses,
    breaks: &[f64],
) -> Result<(Grid, Masses)> {
    let Carried { grid, mut channels } = push(pass, steps, (source, &[masses]), &[], breaks)?;
    Ok((grid, channels.swap_remove(0).0))
}

/// Fills `carried`, and returns the work. What touches a level is all the paths less those that do not.
fn on_lattice(
    step: &Transition,
    (source, channels): (&Grid, &[&Masses]),
    rooms: &[f64],
    levels: &[Level],
    stages: usize,
    carried: &mut Carried,
) -> usize {
    let mut work = 0;
    let mut evolve = |levels: &[Level]| {
        let (lattice, floor) = (Lattice::new(step, &carried.grid, levels), carried.grid.floor.unwrap_or(f64::MIN));
        let mut spread = vec![lattice.values(|_| 0.0, |_| 0.0); channels.len()];
        let mut ends = vec![vec![[0.0; ORDER]; carried.grid.panels.len()]; channels.len()];
        for (i, panel) in source.panels.iter().enumerate().filter(|&(i, _)| rooms[i] > 0.0) {
            for (k, &position) in panel.nodes.iter().enumerate() {
                if position < floor {
                    ends.iter_mut().zip(channels).for_each(|(ends, masses)| ends[0][0] += masses[i][k]);
                } else if let Some((first, weights)) = lattice.stencil(position) {
                    for (spread, masses) in spread.iter_mut().zip(channels) {
                        spread[first..].iter_mut().zip(weights).for_each(|(sum, weight)| *sum += weight * masses[i][k]);
                    }
                }
            }
        }
        work += lattice.evolve(&mut spread, stages, true);
        for (ends, spread) in ends.iter_mut().zip(&spread) {
            ends.as_flattened_mut()[lattice.cells.clone()].copy_from_slice(lattice.of_cells(spread));
        }
        ends
    };
    let (clear, all) = (evolve(levels), if levels.is_empty() { Vec::new() } else { evolve(&[]) });
    carried.channels.iter_mut().zip(clear).for_each(|(channel, clear)| channel.0 = clear);
    for ((clear, hit), all) in carried.channels.iter_mut().zip(all) {
        *hit = all;
        hit.as_flattened_mut().iter_mut().zip(clear.as_flattened()).for_each(|(hit, clear)| *hit -= clear);
    }
    work
}

/// The values at the end of a step, ready to be averaged from anywhere at its start.
pub(super) struct Continuation<'a> {
    step: &'a Transition,
    grid: Grid,
    /// The levels that are watched during the step, a lower one first, and what a path gets that touches each.
    levels: Vec<Level>,
    payments: Vec<f64>,
    /// The values times the grid's weights.
    weighted: Vec<Nodes>,
    /// The lattice with its values at the step's start, if there is no density.
    evolved: Option<(Lattice<'a>, Vec<f64>)>,
}

impl<'a> Continuation<'a> {
    pub(super) fn new(
        pass: &mut Pass,
        step: &'a Transition,
        (grid, values): (Grid, Vec<Nodes>),
        watched: Vec<(Level, f64)>,
    ) -> Result<Self> {
        let (levels, payments) = watched.into_iter().unzip();
        let mut later = Self { step, grid, levels, payments, weighted: values, evolved: None };
        if step.is_local() {
            let lattice = Lattice::new(step, &later.grid, &later.levels);
            let mut channels = [lattice.values(|x| later.on_touching(x), |cell| later.weighted.as_flattened()[cell])];
            let work = lattice.evolve(&mut channels, pass.stages(step), false);
            pass.count(work, 0)?;
            later.evolved = Some((lattice, std::mem::take(&mut channels[0])));
        }
        weigh(&later.grid, &mut later.weighted);
        Ok(later)
    }

    /// The position of its upper level at the start of the step.
    pub(super) fn upper(&self) -> f64 {
        self.levels.last().filter(|level| level.side > 0.0).map_or(f64::MAX, |level| level.at(self.step.from))
    }

    /// What a path gets that touches the level nearest to `position`.
    fn on_touching(&self, position: f64) -> f64 {
        let distance = |k: &usize| self.levels[*k].distance(self.step.to, position);
        (0..self.levels.len()).min_by(|a, b| distance(a).total_cmp(&distance(b))).map_or(0.0, |k| self.payments[k])
    }

    /// The mean from each node of `source`.
    pub(super) fn from(&self, source: &Grid, pass: &mut Pass) -> Result<Vec<Nodes>> {
        if let Some((lattice, values)) = &self.evolved {
            let at = |position: f64| match lattice.stencil(position) {
                _ if self.grid.floor.is_some_and(|floor| position < floor) => self.weighted[0][0],
                Some((first, weights)) => {
                    weights.iter().zip(&values[first..]).map(|(weight, value)| weight * value).sum()
                }
                None => self.on_touching(position),
            };
            return Ok(source.panels.iter().map(|panel| panel.nodes.map(at)).collect());
        }
        let (depth, mut means) = (pass.resolution.depth, vec![[0.0; ORDER]; source.panels.len()]);
        let kernel = Kernel::new(self.step, source, &vec![depth; means.len()], &self.levels, depth);
        let coarse = Coarse::new(self.step, source, &self.grid);
        let jumps = coarse.map(|coarse| coarse.pull(&self.weighted, &mut means, depth));
        let kernel = if jumps.is_some() { kernel.without_jumps() } else { kernel };
        let (work, blocks) = kernel.blocks(&self.grid, |i, j, clear, hit| {
            clear.pull(&self.weighted[j], &mut means[i]);
            if let Some(hit) = hit {
                let (target, amount) = (&self.grid.panels[j], self.on_touching(self.grid.panels[j].middle()));
                hit.pull(&target.weights.map(|weight| weight * amount), &mut means[i]);
            }
        });
        pass.count(work + jumps.unwrap_or(0) + 2 * PRODUCT_WORK * blocks, 2).map(|()| means)
    }
}

/// Turns densities into probabilities, or values into weighted ones.
fn weigh(grid: &Grid, values: &mut [Nodes]) {
    for (values, panel) in values.iter_mut().zip(&grid.panels) {
        values.iter_mut().zip(panel.weights).for_each(|(value, weight)| *value *= weight);
    }
}
