//! The report on a comparison of strategies.

use tiltmc::{Agreement, Comparison, Estimate, Job, Result, show};

use crate::axis::Axis;
use crate::chart::{Chart, GREY, Mark, PALETTE, Point};
use crate::{Report, convergence, html, price, title};

/// A strategy that can be trusted, and its estimates as the paths grow.
type Curve<'a> = (&'a str, Vec<Estimate>);

impl Report {
    /// The report on `comparison`, which was made for `job`: the table, error against time, and each strategy's
    /// figures as in [`Self::price`]. A comparison that was read back from JSON has no samplers, and so no figures.
    pub fn compare(job: &Job, comparison: &Comparison) -> Result<Self> {
        let (mut curves, mut details) = (Vec::new(), String::new());
        for one in &comparison.strategies {
            let (Some(estimate), Some(fit)) = (&one.estimate, &one.fit) else { continue };
            let problem = price::problem_of(job, fit)?;
            let history = convergence::history(&problem, fit, estimate);
            let (name, plan) = (html::escape(&one.strategy), html::escape(&estimate.plan));
            let (open, figures) =
                (if details.is_empty() { " open" } else { "" }, price::figures(&problem, fit, &history)?);
            details += &format!("<details{open}><summary><b>{name}</b> · {plan}</summary>{figures}</details>\n");
            if one.agreement == Some(Agreement::Agrees) && estimate.paths > 0 {
                curves.push((one.strategy.as_str(), history));
            }
        }
        let by_time =
            |at: &Estimate, end: &Estimate| end.seconds.fit + end.seconds.sample * at.paths as f64 / end.paths as f64;
        let errors = [
            errors(&curves, "seconds", by_time)
                .figure("Error against time", "Fitting included. Lower left is better.")?,
            errors(&curves, "paths", |at, _| at.paths as f64)
                .figure("Error against paths", "Independent paths give a slope of −½; Sobol' points a steeper one.")?,
        ];
        let body = [
            html::tiles(&tiles(comparison)),
            html::warnings(&comparison.warnings),
            html::section(
                "Side by side",
                &(html::table(&comparison.table(), &bars(comparison)) + &html::grid(&errors)),
            ),
            html::section("Each strategy", &details),
            html::section("Notes", &html::facts(&comparison.notes())),
            html::job(job),
        ];
        let subtitle =
            "Efficiency is the time that crude sampling would need for the same error, over the strategy's own.";
        Ok(html::page(&format!("{}: strategies compared", title::of(&job.to_value())), subtitle, &body.concat()))
    }
}

fn tiles(comparison: &Comparison) -> Vec<[String; 2]> {
    let priced = comparison.strategies.iter().filter(|one| one.estimate.is_some()).count();
    let value = comparison.reference.map(|figure| ("value", show::with_error(figure.value, figure.std_error)));
    let first = comparison.strategies.first().filter(|one| one.agreement == Some(Agreement::Agrees));
    let count = ("strategies that apply", format!("{priced} of {}", comparison.strategies.len()));
    let tiles = value.into_iter().chain(first.map(|one| ("quickest to the target", one.strategy.clone())));
    tiles
        .chain((!comparison.trusted).then(|| ("trusted", "no".to_owned())))
        .chain([count])
        .map(|(label, text)| [label.to_owned(), text])
        .collect()
}

/// Each row's efficiency on a logarithmic scale that starts at a tenth.
fn bars(comparison: &Comparison) -> Vec<f64> {
    let priced = comparison.strategies.iter().filter(|one| one.estimate.is_some());
    let decades: Vec<f64> = priced
        .map(|one| {
            one.efficiency.filter(|_| one.agreement == Some(Agreement::Agrees)).map_or(0.0, |ratio| ratio.log10() + 1.0)
        })
        .collect();
    let longest = decades.iter().copied().fold(1.0, f64::max);
    decades.iter().map(|decades| decades / longest).collect()
}

/// The relative error of each curve against `x` of an estimate and the curve's last. The quickest get the colours.
fn errors(curves: &[Curve], title: &'static str, x: impl Fn(&Estimate, &Estimate) -> f64) -> Chart {
    let mut chart = Chart::new(Axis::log(title), Axis::log("relative standard error"));
    let points = |history: &[Estimate]| -> Vec<Point> {
        let end = &history[history.len() - 1];
        history.iter().map(|at| (x(at, end), at.std_error / end.value.abs())).collect()
    };
    for (_, history) in curves.iter().skip(PALETTE.len()) {
        chart.add(Mark::Thread, GREY, points(history));
    }
    for ((name, history), colour) in curves.iter().zip(PALETTE) {
        chart.add(Mark::Dots, colour, points(history)).key(colour, name);
    }
    if curves.len() > PALETTE.len() {
        chart.key(GREY, "the others");
    }
    chart
}
