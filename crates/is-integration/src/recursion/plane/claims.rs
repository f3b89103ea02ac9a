//! Probabilities forward over one step of the grid.

use is_core::Result;

use super::nodes::{Kept, NOTHING, Pace, Plane, add_scaled};
use crate::recursion::grid::{Grid, ORDER};
use crate::recursion::pass::Pass;
use crate::recursion::step::Transition;
use crate::recursion::transfer::{Carried, Masses};

/// What a touch of the continuous barrier does to a channel.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::recursion) enum Touch {
    /// Nothing: it has been touched already, or no payment depends on it.
    Ignored,
    /// It ends, so only the probability of the touch matters.
    Ends,
    /// It goes on as another channel.
    Converts,
}

/// The grid, with the stages that it last took on all nodes and between the walls.
pub(in crate::recursion) struct Forward {
    plane: Plane,
    kept: [Kept; 2],
}

impl Forward {
    /// The grid with today's price and variance.
    pub(in crate::recursion) fn new(plane: Plane) -> (Self, Grid, Masses) {
        let (grid, masses) = (plane.origin(), plane.today.clone());
        (Self { plane, kept: [None, None] }, grid, masses)
    }

    /// Carries `channels` on `source` over `step`. The new grid has the `breaks` that apply once any dividend is paid.
    pub(in crate::recursion) fn push(
        &mut self,
        pass: &mut Pass,
        step: &Transition,
        (source, channels): (&Grid, &[(&Masses, Touch)]),
        breaks: &[f64],
    ) -> Result<Carried> {
        let Self { plane, kept } = self;
        let pace = if plane.layout.walls.is_empty() || breaks.is_empty() { Pace::Even } else { Pace::Graded };
        let (count, corridor, stages) = (plane.size().0, plane.corridor(), plane.stages(step, pace));
        pass.outcome.steps += stages.len() - 1;
        pass.make_room(count * plane.blocks * channels.len())?;
        // Each channel on all nodes and between the walls, as far as it needs either.
        let mut evolving: Vec<[Option<Masses>; 2]> = Vec::new();
        for &(masses, touch) in channels {
            let absorbs = touch != Touch::Ignored && !plane.layout.walls.is_empty();
            let mut spread = vec![NOTHING; count * plane.blocks];
            plane.links(source, step.from, absorbs, |panel, block, weight| {
                add_scaled(&mut spread[block], weight, &masses[panel])
            });
            evolving.push(match absorbs {
                true => [(touch == Touch::Converts).then(|| spread.clone()), Some(spread)],
                false => [Some(spread), None],
            });
        }
        for &times in stages.array_windows() {
            for (kind, nodes) in [0..count, corridor.clone()].into_iter().enumerate() {
                let mut all = evolving.iter_mut().filter_map(|channel| channel[kind].as_mut()).peekable();
                if all.peek().is_none() {
                    continue;
                }
                let splitting = plane.stage(&mut kept[kind], step, times, kind == 1);
                for masses in all {
                    splitting.forward(masses[plane.of(nodes.clone())].as_flattened_mut());
                    pass.count(plane.work(nodes.len()), 0)?;
                }
            }
        }
        let (pieces, grid) = plane.cut(step, breaks);
        let cut = |masses: &Masses| {
            let blocks = pieces.iter().flat_map(|piece| {
                masses[plane.of(piece.node..piece.node + 1)].iter().map(|block| block.map(|mass| piece.share * mass))
            });
            blocks.collect()
        };
        let outcome = |[all, clear]: [Option<Masses>; 2]| {
            let Some(mut clear) = clear else { return (all.as_ref().map(cut).unwrap_or_default(), Vec::new()) };
            // What touches is all the paths less those that do not. For a channel that ends, the walls hold it.
            let mut hit = all.unwrap_or_else(|| clear.clone());
            plane.layout.walls.iter().for_each(|wall| clear[plane.of(wall.0..wall.0 + 1)].fill([0.0; ORDER]));
            hit.iter_mut().zip(&clear).for_each(|(hit, clear)| add_scaled(hit, -1.0, clear));
            (cut(&clear), cut(&hit))
        };
        Ok(Carried { channels: evolving.into_iter().map(outcome).collect(), grid })
    }
}
