//! Each part of a step against the normal law.

use std::sync::Arc;

use is_core::capability::{Jumps, Level, Markov, Period, Variance};
use is_math::normal::{cdf, pdf};

use super::coarse::Coarse;
use super::grid::{Grid, Panel, Width};
use super::pass::{Pass, Resolution};
use super::step::{Cuts, Timeline};
use super::transfer::{Carried, Continuation, push, push_one};

/// A driftless log-price with a standard deviation of 0.2 after one year.
fn walk(variance: Variance) -> Markov {
    Markov::new(0.0, vec![Period::new(1.0, 0.02, variance)], None)
}

/// The chance of ending above 0.1, and that of doing so after touching −0.15; then the first again, going back.
fn chances(model: &Markov, fineness: usize) -> [f64; 3] {
    let is_local = matches!(model.periods[0].variance, Variance::Local(_));
    let steps = Timeline { model, stops: &[1.0], is_watched: true, is_local }.steps(None).unwrap();
    let mut pass = Pass::new(Resolution { width: 4.0, depth: 30.0, splits: 1 }, 1, fineness, &|_| Ok(()));
    pass.begin(&steps, 0.0);
    let (today, levels) = (vec![Panel::point(0.0).weights], [Level::new(-0.15, 0.0, -1.0)]);
    let Carried { grid, channels } = push(&mut pass, &steps, (&Grid::point(0.0), &[&today]), &levels, &[0.1]).unwrap();
    let pays: Vec<_> = grid.panels.iter().map(|panel| panel.nodes.map(|x| f64::from(x > 0.1))).collect();
    let [clear, hit] =
        [&channels[0].0, &channels[0].1].map(|it| is_math::vector::dot(it.as_flattened(), pays.as_flattened()));
    let later = Continuation::new(&mut pass, &steps[0], (grid, pays), Vec::new()).unwrap();
    [clear + hit, hit, later.from(&Grid::point(0.0), &mut pass).unwrap()[0][0]]
}

/// By reflection, a path that touches −0.15 and ends above 0.1 is as likely as one that ends below −0.4.
fn assert_reflects(chances: [f64; 3], precision: f64) {
    for (found, truth) in chances.into_iter().zip([cdf(-0.5), cdf(-2.0), cdf(-0.5)]) {
        assert!((found / truth - 1.0).abs() < precision, "{found} against {truth}");
    }
}

#[test]
fn panels_end_on_a_break_and_integrate_up_to_it() {
    let grid = Grid::new((-9.0, 9.0), None, &[1.234], Width::Even(4.0)).unwrap();
    let tail = |panel: &Panel| panel.nodes.iter().zip(panel.weights).map(|(&x, weight)| weight * pdf(x)).sum::<f64>();
    let sum: f64 = grid.panels.iter().filter(|panel| panel.middle() > 1.234).map(tail).sum();
    assert!((sum / cdf(-1.234) - 1.0).abs() < 1e-12, "{sum}");
}

#[test]
fn the_kernel_obeys_the_reflection_principle() {
    assert_reflects(chances(&walk(Variance::Constant(0.04)), 1), 1e-10);
}

#[test]
fn the_lattice_converges_to_it() {
    let model = walk(Variance::Local(Arc::new(|_, _| 0.04)));
    assert_reflects(chances(&model, 2), 2e-3);
    assert_reflects(chances(&model, 8), 1.5e-4);
}

#[test]
fn jumps_between_wide_panels_give_mertons_series() {
    let jumps = Jumps::new(20.0, -0.1, 0.04);
    let model = Markov::new(0.0, vec![Period::new(0.002, 0.0, Variance::Constant(0.04))], Some(jumps));
    let cuts = Cuts { steps: 2, splits: 1, grading: 1, ends_short: false };
    let steps =
        Timeline { model: &model, stops: &[0.002], is_watched: true, is_local: false }.steps(Some(cuts)).unwrap();
    let mut pass = Pass::new(Resolution { width: 6.0, depth: 40.0, splits: 1 }, 1, 1, &|_| Ok(()));
    pass.begin(&steps, 0.0);
    let (middle, masses) =
        push_one(&mut pass, &steps, &Grid::point(0.0), &vec![Panel::point(0.0).weights], &[]).unwrap();
    let (end, ends) = push_one(&mut pass, &steps[1..], &middle, &masses, &[-1.2]).unwrap();
    assert!(Coarse::new(&steps[1], &middle, &end).is_some());
    // The chance of ending below −1.2, which is about 1e-7, going forward and going back.
    let pays: Vec<_> = end.panels.iter().map(|panel| panel.nodes.map(|x| f64::from(x < -1.2))).collect();
    let forward = is_math::vector::dot(ends.as_flattened(), pays.as_flattened());
    let means =
        Continuation::new(&mut pass, &steps[1], (end, pays), Vec::new()).unwrap().from(&middle, &mut pass).unwrap();
    let (drift, mut weight, mut truth) = (-0.002 * (jumps.compensator() + 0.02), (-0.04_f64).exp(), 0.0);
    for count in (0..20).map(f64::from) {
        truth += weight * cdf((-1.2 - drift + 0.1 * count) / (0.04 * (0.002 + count)).sqrt());
        weight *= 0.04 / (count + 1.0);
    }
    for found in [forward, is_math::vector::dot(masses.as_flattened(), means.as_flattened())] {
        assert!((found / truth - 1.0).abs() < 1e-7, "{found} against {truth}");
    }
}
