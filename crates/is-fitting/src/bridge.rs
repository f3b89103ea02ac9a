//! The Brownian bridge as an orthogonal change of coordinates.
//!
//! The first coordinate of each factor moves its Brownian motion's end point, the next its midpoint, and so on, so
//! a few leading coordinates carry most of any path's variation. Splitting an interval's normalised increment in two
//! is a plane reflection, which makes the whole map O(n) and in place.

use std::collections::VecDeque;

use is_core::{LANES, Layout, Row};
use is_math::vectorized;

/// The map between a layout's normals and its bridge coordinates. Global normals are the same in both.
#[derive(Clone, Debug)]
pub struct Bridge {
    /// Swaps that move each coordinate to the first step of the interval that it splits off.
    swaps: Vec<(usize, usize)>,
    /// The reflections, coarse to fine: the two rows, and the square roots of their shares of the interval.
    splits: Vec<(usize, usize, f64, f64)>,
}

impl Bridge {
    pub fn new(layout: &Layout) -> Self {
        let start = |step: usize| step.checked_sub(1).map_or(0.0, |previous| layout.times[previous]);
        let mut slots: Vec<usize> = (0..layout.dimension().min(layout.global + layout.factors)).collect();
        let mut splits = Vec::new();
        let mut intervals = VecDeque::from([(0, layout.times.len())]);
        while let Some((first, end)) = intervals.pop_front() {
            if end - first < 2 {
                continue;
            }
            let (from, to) = (start(first), start(end));
            // The boundary nearest the middle in time, since dates may be far from evenly spaced.
            let after = first + 1 + layout.times[first..end - 2].partition_point(|&time| time < from.midpoint(to));
            let offset = |step: usize| (start(step) - from.midpoint(to)).abs();
            let middle = if after > first + 1 && offset(after - 1) <= offset(after) { after - 1 } else { after };
            let share = (start(middle) - from) / (to - from);
            for factor in 0..layout.factors {
                slots.push(layout.index(middle, factor));
                splits.push((
                    layout.index(first, factor),
                    layout.index(middle, factor),
                    share.sqrt(),
                    (1.0 - share).sqrt(),
                ));
            }
            intervals.extend([(first, middle), (middle, end)]);
        }
        let mut swaps = Vec::new();
        for here in 0..slots.len() {
            while slots[here] != here {
                let there = slots[here];
                swaps.push((here, there));
                slots.swap(here, there);
            }
        }
        Self { swaps, splits }
    }

    /// Turns a block of coordinates into normals.
    pub fn apply(&self, block: &mut [Row]) {
        vectorized! {
            for &(a, b) in &self.swaps {
                swap_rows(block, a, b);
            }
            for split in &self.splits {
                reflect_rows(block, split);
            }
        }
    }

    /// Turns a block of normals into coordinates.
    pub fn invert(&self, block: &mut [Row]) {
        vectorized! {
            for split in self.splits.iter().rev() {
                reflect_rows(block, split);
            }
            for &(a, b) in self.swaps.iter().rev() {
                swap_rows(block, a, b);
            }
        }
    }

    /// Turns one point's coordinates into normals.
    pub(crate) fn to_normals(&self, point: &mut [f64]) {
        self.swaps.iter().for_each(|&(a, b)| point.swap(a, b));
        self.splits.iter().for_each(|split| reflect(point, split));
    }

    /// Turns one point's normals into coordinates.
    pub(crate) fn to_coordinates(&self, point: &mut [f64]) {
        self.splits.iter().rev().for_each(|split| reflect(point, split));
        self.swaps.iter().rev().for_each(|&(a, b)| point.swap(a, b));
    }
}

#[inline(always)]
fn swap_rows(block: &mut [Row], a: usize, b: usize) {
    let (left, right) = block.split_at_mut(b);
    std::mem::swap(&mut left[a], &mut right[0]);
}

#[inline(always)]
fn reflect_rows(block: &mut [Row], &(a, b, c, s): &(usize, usize, f64, f64)) {
    let (left, right) = block.split_at_mut(b);
    let (x, y) = (&mut left[a], &mut right[0]);
    for i in 0..LANES {
        (x[i], y[i]) = (c.mul_add(x[i], s * y[i]), s.mul_add(x[i], -c * y[i]));
    }
}

fn reflect(point: &mut [f64], &(a, b, c, s): &(usize, usize, f64, f64)) {
    (point[a], point[b]) = (c * point[a] + s * point[b], s * point[a] - c * point[b]);
}

#[cfg(test)]
mod tests {
    use super::*;
    use is_math::vector;

    #[test]
    fn it_is_orthogonal_and_its_first_coordinate_is_the_end_point() {
        let layout = Layout::new(1, vec![0.8, 0.81, 0.85, 0.9, 0.97, 1.0], 2);
        let bridge = Bridge::new(&layout);
        let coordinates: Vec<f64> = (0..13).map(|k| f64::from(k).sin() + 0.5).collect();
        let mut block: Vec<Row> = coordinates.iter().map(|&x| Row::splat(x)).collect();
        bridge.apply(&mut block);
        let mut normals = vector::lane_of(&block, 9);
        assert!((vector::norm(&normals) - vector::norm(&coordinates)).abs() < 1e-14);
        let end: f64 = (0..6).map(|step| layout.duration(step).sqrt() * normals[layout.index(step, 1)]).sum();
        assert!((end - coordinates[2]).abs() < 1e-14);
        bridge.invert(&mut block);
        assert!(vector::distance(&vector::lane_of(&block, 9), &coordinates) < 1e-14);
        bridge.to_coordinates(&mut normals);
        assert!(vector::distance(&normals, &coordinates) < 1e-14);
    }
}
