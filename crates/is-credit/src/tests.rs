//! Each stage on a small book with a known answer.

use is_core::credit::{BookBuilder, Group, Loadings, Loan, LoanBook, LossSampler};
use is_core::{FitContext, LANES, Row, Run, Scratch, Stream};
use is_math::Beta;
use is_math::normal::{cdf, inverse_cdf};

use super::blend::{Blend, ORIGINAL};
use super::crossing::{Crossing, Line};
use super::integrands::Layer;
use super::losses::Losses;
use super::recursion::Recursion;
use super::routes::Search;
use super::saddle::Saddle;
use super::tilt::Conditional;
use super::{coarse, cumulants, pilot};

/// Groups of a count, a loss, a pd and loadings.
fn book(groups: &[(f64, f64, f64, &[f64])]) -> LoanBook {
    let group = |&(count, loss, pd, loadings): &(f64, f64, f64, &[f64])| {
        Group::new(count, loss, pd, loadings.iter().copied().enumerate().filter(|(_, a)| *a != 0.0).collect())
    };
    LoanBook::new(groups.iter().map(group).collect())
}

/// Holds the mean of `terms` of `inputs` normals within four standard errors of `truth`; gives the relative error.
#[track_caller]
fn assert_mean(inputs: usize, truth: f64, terms: impl Fn(&[Row], &mut Stream) -> Row) -> f64 {
    let (mut stream, mut normals, mut all) = (Stream::new(1, "test", 0), Scratch::new(inputs), Vec::<f64>::new());
    for _ in 0..256 {
        stream.fill_normal(&mut normals);
        all.extend(terms(&normals, &mut stream).iter());
    }
    let (count, mean) = (all.len() as f64, all.iter().sum::<f64>() / all.len() as f64);
    let error = all.iter().map(|x| (x - mean).powi(2)).sum::<f64>().sqrt() / count;
    assert!((mean - truth).abs() < 4.0 * error, "{mean} ± {error}, not {truth}");
    error / truth
}

#[test]
fn the_tilt_of_equal_obligors_is_a_ratio_of_odds() {
    let (book, mut theta) = (book(&[(100.0, 2.0, 0.01, &[])]), Row::ZERO);
    Conditional::new(&book, &[]).solve(&mut theta, &Row::splat(60.0), &Row::splat(f64::INFINITY), 1e-9);
    assert!((2.0 * theta[0] - (0.3_f64 / 0.7 * 99.0).ln()).abs() < 1e-8);
}

#[test]
fn thinning_keeps_the_large_name_and_the_expected_loss() {
    let small = (0..5000).map(|i| (1.0, 1.0 + f64::from(i % 7), 0.01, &[0.5][..]));
    let thinned = coarse::thinned(&book(&small.chain([(1.0, 900.0, 0.01, &[0.5][..])]).collect::<Vec<_>>()), 100);
    assert!(thinned.groups().len() < 110 && thinned.groups().iter().any(|g| (g.count, g.loss) == (1.0, 900.0)));
    assert!((thinned.total(|group| group.pd) / 208.95 - 1.0).abs() < 0.02);
}

/// In a huge book the loss is its mean given the factor, which is Vasicek's formula.
#[test]
fn the_search_finds_vasiceks_factor_and_quantile() {
    let (run, book) = (Run::default(), book(&[(1e6, 1.0, 0.01, &[0.6])]));
    let context = FitContext::new(&run).unwrap();
    let (search, loss) = (Search::rough(&book, &context), 1e6 * cdf((inverse_cdf(0.01) + 0.6 * 3.0) / 0.8));
    let modes = search.modes(&[loss], true).unwrap().remove(0);
    assert!(modes.len() == 1 && (modes[0].factors[0] - 3.0).abs() < 0.05, "{modes:?}");
    assert!((search.quantiles(&[cdf(-3.0)]).unwrap()[0] / loss - 1.0).abs() < 0.05);
}

#[test]
fn the_recursion_matches_enumeration() {
    let book = book(&[(2.0, 1.0, 0.1, &[]), (1.0, 2.5, 0.2, &[]), (1.0, 7.0, 1.0, &[])]);
    // Beyond the certain 7, a loss of 2 takes the large name or both small ones.
    let found = Recursion::new(&book, Layer::tail(9.0), usize::MAX).unwrap().value(&[]);
    assert!((found[0] - (0.2 + 0.8 * 0.01)).abs() < 1e-14);
    // The tranche from 8 to 10 loses 1 to the two small names, 1.5 to the large one, and 2 to it with another.
    let found = Recursion::new(&book, Layer { from: 8.0, to: 10.0 }, usize::MAX).unwrap().value(&[]);
    assert!((found[0] - (0.8 * 0.01 + 0.2 * (0.81 * 1.5 + 0.19 * 2.0))).abs() < 1e-14);
}

#[test]
fn the_pilot_shares_the_paths_between_opposite_routes() {
    // The factor decides all, so either name defaults with its own probability and never both.
    let (run, book) = (Run::default(), book(&[(1.0, 1.0, 1e-6, &[1.0]), (1.0, 1.0, 1e-6, &[-1.0])]));
    let context = FitContext::new(&run).unwrap();
    let search = Search::rough(&book, &context);
    let goals = vec![(search.modes(&[0.9], true).unwrap().remove(0), 0.9)];
    let blend = pilot::fit(&book, &search, goals, true, &context).unwrap();
    let upward: f64 = blend.routes.iter().filter(|route| route.mean[0] > 0.0).map(|route| route.share).sum();
    assert!((upward - 0.5).abs() < 0.1, "{blend:?}");
    let losses = Losses::new(&book, blend.defended(ORIGINAL));
    let error = assert_mean(losses.inputs(), 2e-6, |normals, noise| {
        let (loss, weight) = losses.draw(normals, noise, &mut |_, _| ());
        assert!((0..LANES).all(|i| weight[i] <= 1.001 / ORIGINAL));
        Row::from_fn(|i| weight[i] * loss[i])
    });
    assert!(error < 0.05);
}

#[test]
fn the_crossing_matches_the_recursion() {
    let (run, book) = (Run::default(), book(&[(150.0, 1.0, 0.02, &[0.6])]));
    let context = FitContext::new(&run).unwrap();
    let truth = super::recursion::exact(&book, Layer::tail(59.5), 0.0, &|| Some(())).unwrap().values[0];
    let mode = Search::rough(&book, &context).modes(&[59.5], true).unwrap().remove(0).remove(0);
    let line = Line::fit(&book, 59.5, &mode, &context).unwrap().unwrap();
    let crossing = Crossing::new(&book, 59.5, &line).unwrap();
    assert!(assert_mean(line.inputs(), truth, |normals, noise| crossing.probability(normals, noise)) < 0.005);
}

/// `count` independent borrowers, each with a fixed loss of 1 at a pd of 0.1 and a uniform loss up to 2 at 0.01.
fn borrowers(count: f64) -> LoanBook {
    let (mut book, mut uniform) = (BookBuilder::default(), Loan::new(2.0, 0.01, 0.5));
    uniform.lgd_law = Beta::with_moments(0.5, 12_f64.sqrt().recip());
    book.push(count, &[Loan::new(1.0, 0.1, 1.0), uniform], &Loadings::default(), 1.0);
    book.finish()
}

#[test]
fn a_ladder_has_its_mean_and_variance_at_no_tilt() {
    let (book, mut slopes) = (borrowers(1.0), [Row::ZERO; 4]);
    let (ladder, chances) = (book.groups()[0].ladder().unwrap(), [0.1, 0.01].map(Row::splat));
    let found = cumulants::of_ladder(ladder, &chances, &Row::ZERO, &Row::splat(1.0), &mut slopes);
    let truths = [0.0, 0.11, 0.09 + 0.01 * (4.0 + 1.0 / 3.0) - 0.11 * 0.11, 0.0, 1.0, 0.0, 1.0];
    assert!(found.iter().chain(&slopes).zip(truths).all(|(row, truth)| (row[0] - truth).abs() < 1e-12), "{found:?}");
}

#[test]
fn tilted_ladders_keep_their_mean() {
    // The first tilt thins a pool of LGDs, and the second draws them from a mixture.
    for (count, theta) in [(1.0, 0.8), (1.0, 2.5), (5.0, 0.8), (5.0, 1.5)] {
        let mut mode = Saddle::new(1.0, f64::INFINITY, Vec::new());
        (mode.theta, mode.deviation) = (theta, 1.0);
        let losses = Losses::new(&borrowers(count), Blend::through([(&mode, 1.0)], true));
        assert_mean(losses.inputs(), 0.11 * count, |normals, noise| {
            let (loss, weight) = losses.draw(normals, noise, &mut |_, _| ());
            Row::from_fn(|i| weight[i] * loss[i])
        });
    }
}
