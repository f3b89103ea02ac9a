//! Each stage on a small problem with a known answer.

mod toy;

use std::sync::Arc;

use is_core::{Branch, Code, FitContext, Problem, Run, Scratch, Stream};
use is_math::normal::{cdf, pdf};
use is_math::vector;

use self::toy::{call, toy};
use super::basis::Basis;
use super::proposal::Proposal;
use super::sampler::rotated::Plain;
use super::search::{self, Probe, Regions, Space};
use super::shape::{Shape, Wall};
use super::stretch::Stretch;
use super::tuning::{self, Form, Target};

fn with_context<T>(work: impl FnOnce(&FitContext) -> T) -> T {
    work(&FitContext::new(&Run::paths(1 << 14)).unwrap())
}

/// The regions of `problem`, and their centres as normals.
fn regions(problem: &Problem) -> (Arc<Regions>, Vec<Vec<f64>>) {
    let found = with_context(|context| search::regions(problem, context).unwrap());
    let centres = found.centres.iter().map(|centre| found.space.normals(&centre.mode.point)).collect();
    (found, centres)
}

/// Holds the mixture's estimate of `problem` to `truth`, within a relative standard error of `precision`.
#[track_caller]
fn assert_samples(problem: &Problem, truth: f64, precision: f64) {
    let fit = with_context(|context| {
        let (integrand, ceiling) = (Arc::new(problem.clone()), f64::INFINITY);
        let target = Target { problem, integrand, form: Form::Payoff, direction: None, context, ceiling };
        tuning::fit(&target).unwrap().candidate(Plain {}, "").fit
    });
    let estimate = is_core::sample(problem, &fit, &Run::paths(1 << 14)).unwrap();
    assert!((estimate.value - truth).abs() < 4.5 * estimate.std_error, "{truth}: {estimate:?}");
    assert!(estimate.trusted && estimate.std_error < precision * truth, "{estimate:?}");
}

#[test]
fn a_climb_reaches_the_mode_of_a_far_ramp() {
    // The maximum of (z − 8)·φ(z) solves z(z − 8) = 1.
    let (problem, mode) =
        (toy(3, |z| (z[1] - 8.0).max(0.0), |z| vec![z[1] - 8.0], &[Branch::ramp([0])]), 4.0 + 17_f64.sqrt());
    assert!(vector::distance(&regions(&problem).1[0], &[0.0, mode, 0.0]) < 0.02);
    let space = Space::for_drift(problem.layout());
    let best = with_context(|context| search::best_mode(&problem, &space, context, 1e-4).unwrap());
    assert!((best.log_height - ((mode - 8.0).ln() - 0.5 * mode * mode)).abs() < 1e-6);
}

#[test]
fn an_ascent_reaches_the_mode_of_an_exponential() {
    let (problem, slopes) = (toy(2, |z| (3.0 * z[0] - z[1]).exp(), |_| Vec::new(), &[]), [3.0, -1.0]);
    let space = Space::for_drift(problem.layout());
    let mode = with_context(|context| search::ascend(&Probe::payoff(&problem, &space, context), vec![0.0; 2], 1e-4));
    assert!(vector::distance(&space.normals(&mode.unwrap().unwrap().point), &slopes) < 1e-3);
}

#[test]
fn the_search_runs_once_in_a_fit() {
    let problem = call(4, 2.0);
    with_context(|context| {
        search::regions(&problem, context).unwrap();
        let spent = context.spent();
        search::paying_regions(&problem, context).unwrap();
        assert!(spent > 0 && context.spent() == spent);
    });
}

#[test]
fn chains_find_both_regions_of_a_payoff_without_margins() {
    let problem = toy(2, |z| f64::from(z[0].abs() > 4.0), |_| Vec::new(), &[]);
    let centres = regions(&problem).1;
    assert!([4.0, -4.0].iter().all(|&edge| centres.iter().any(|z| vector::distance(z, &[edge, 0.0]) < 0.7)));
    assert_samples(&problem, 2.0 * cdf(-4.0), 1e-2);
}

#[test]
fn a_thin_slab_gets_a_centre_and_its_width() {
    let problem = toy(
        2,
        |z| (z[1] - 1.0).max(0.0) + 1e4 * f64::from(z[0] > 1.0 && z[0] < 1.0001),
        |z| vec![z[1] - 1.0, z[0] - 1.0, 1.0001 - z[0]],
        &[Branch::ramp([0]), Branch::step([1, 2])],
    );
    let width = regions(&problem).0.centres.iter().find_map(|centre| centre.corner.as_ref()?.width).unwrap();
    assert!((0.7e-4..1.4e-4).contains(&width), "{width}");
    assert_samples(&problem, pdf(1.0) - cdf(-1.0) + pdf(1.00005), 5e-3);
}

#[test]
fn a_branch_is_unresolved_only_if_it_is_neither_reached_nor_ruled_out() {
    let branches = [Branch::step([0]), Branch::step([1, 2])];
    let unresolved = |margins| regions(&toy(2, |z| f64::from(z[0] > 1.0), margins, &branches)).0.unresolved;
    // Two planes with nothing between them; a condition that never holds; a flat one that chains reach.
    assert_eq!(unresolved(|z| vec![z[0] - 1.0, z[1] - 2.0, 1.0 - z[1]]), 0);
    assert_eq!(unresolved(|z| vec![z[0] - 1.0, z[1], -1.0]), 0);
    assert_eq!(unresolved(|z| vec![z[0] - 1.0, z[1].round() - 2.5, 1.0]), 0);
    assert_eq!(unresolved(|z| vec![z[0] - 1.0, -z[1].round().abs() - 0.5, 1.0]), 1);
    assert_eq!(search::unresolved(1).unwrap().code, Code::SearchUnresolved);
}

#[test]
fn a_rare_loss_is_sampled_whatever_the_constant() {
    let margins = |z: &[f64]| vec![z[0] + 5.0];
    let problem = toy(2, |z| 99.0 + f64::from(z[0] > -5.0), margins, &[Branch::step([0])]);
    let (found, centres) = regions(&problem);
    assert!(found.is_centred && vector::distance(&centres[0], &[-5.2, 0.0]) < 0.1, "{centres:?}");
    assert_samples(&problem, 100.0 - cdf(-5.0), 1e-11);
}

#[test]
fn walls_make_an_orthant_nearly_exact() {
    let problem =
        toy(2, |z| f64::from(z[0] > 4.0 && z[1] > 3.0), |z| vec![z[0] - 4.0, z[1] - 3.0], &[Branch::step([0, 1])]);
    assert_eq!(regions(&problem).0.centres[0].corner.as_ref().unwrap().shape.walls.len(), 2);
    assert_samples(&problem, cdf(-4.0) * cdf(-3.0), 3e-4);
}

#[test]
fn a_shell_gets_wider_steps_and_its_inside_narrower_ones() {
    // P(χ² with 2k degrees > 2x) is the chance of fewer than k events of a Poisson law of mean x.
    let poisson = |x: f64, k: i32| (1..=k).map(|j| x / f64::from(j)).product::<f64>() * (-x).exp();
    let outside =
        toy(40, |z| f64::from(vector::dot(z, z) > 120.0), |z| vec![vector::dot(z, z) - 120.0], &[Branch::step([0])]);
    assert_eq!(regions(&outside).0.shells.len(), 1);
    assert_samples(&outside, (0..20).map(|k| poisson(60.0, k)).sum(), 0.04);
    let inside =
        toy(40, |z| f64::from(vector::dot(z, z) < 8.0), |z| vec![8.0 - vector::dot(z, z)], &[Branch::step([0])]);
    assert_samples(&inside, (20..60).map(|k| poisson(4.0, k)).sum(), 0.04);
}

#[test]
fn every_shape_weights_its_paths_back_to_the_standard_normal() {
    let (axes, wall) = (vec![vec![0.6, 0.8, 0.0, 0.0]], Wall { offset: 0.5, couplings: Vec::new() });
    let at = Shape::at(vec![0.3, 0.0, -0.2, 0.1]);
    let stretch = Some(Stretch { global: 0, scales: vec![(vec![0.8, -0.6], 1.3)] });
    let shapes = [
        (Shape { axes: axes.clone(), scales: vec![1.5], ..at.clone() }, 1.0),
        (Shape { axes: axes.clone(), scales: vec![0.6], ..at.clone() }, 1.0),
        (Shape { axes, scales: vec![1.0], walls: vec![wall], ..at.clone() }, cdf(-0.5)),
        (Shape { stretch, ..at }, 1.0),
    ];
    for (shape, mass) in shapes {
        let (mut stream, mut block, mut weights) = (Stream::new(1, "test", 0), Scratch::new(4), Vec::new());
        for _ in 0..512 {
            stream.fill_normal(&mut block);
            shape.place(&mut block, &shape.rotation());
            weights.extend(shape.log_ratio(&block, 1.0).map(|log| (-log).exp() - mass));
        }
        assert!(shape.is_sound(4) && weights.iter().sum::<f64>().abs() < 4.0 * vector::norm(&weights), "{shape:?}");
    }
}

#[test]
fn a_pilot_gives_the_moments_of_a_far_digital() {
    let problem = toy(2, |z| f64::from(z[0] > 6.0), |z| vec![z[0] - 6.0], &[Branch::step([0])]);
    let (pilot, masses) = with_context(|context| {
        Proposal::find(&problem, context)
            .unwrap()
            .pilot_for(&problem, &Basis::axes(problem.layout(), 2), 64, context)
            .unwrap()
    });
    assert!((pilot.log_scale - cdf(-6.0).ln()).abs() < 0.01);
    assert!((pilot.crude_deviation() / cdf(-6.0).sqrt() - 1.0).abs() < 0.01);
    assert!(vector::distance(&pilot.mean(&masses.shares), &[pdf(6.0) / cdf(-6.0), 0.0]) < 0.05);
}
