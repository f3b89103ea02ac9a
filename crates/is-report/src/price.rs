//! The report on one price.

use tiltmc::{Estimate, Fit, Job, Problem, Result, show};

use crate::draws::Draws;
use crate::{Report, boundary, cash_flows, convergence, drift, html, paths, profile, title, weights};

/// Paths with more normals than this are not drawn: a block of them takes 100 MB.
const MOST_NORMALS: usize = 200_000;

impl Report {
    /// The report on `estimate`, which `fit` gave for `job`: convergence, the drift, sample paths and the weights.
    /// Where nothing was sampled, it shows the value against the price in their place.
    ///
    /// It samples again to draw them, for at most about as long as the run took.
    pub fn price(job: &Job, estimate: &Estimate, fit: &Fit) -> Result<Self> {
        let problem = problem_of(job, fit)?;
        let mut tiles = show::summary(estimate);
        tiles.retain(|[label, _]| ["value", "95% interval", "trusted", "variance ratio"].contains(&label.as_str()));
        tiles.insert(1, ["standard error".to_owned(), show::significant(estimate.std_error, 2)]);
        tiles.push(["time".to_owned(), show::seconds(estimate.seconds.total)]);
        let history = convergence::history(&problem, fit, estimate);
        let body = [
            html::tiles(&tiles),
            html::warnings(&estimate.warnings),
            html::section(
                if estimate.paths > 0 { "Sampling" } else { "Valuation" },
                &figures(&problem, fit, &history)?,
            ),
            html::job(job),
        ];
        Ok(html::page(&title::of(&job.to_value()), &plan(estimate), &body.concat()))
    }
}

/// The problem that `fit` was made for: the job's, on shorter steps if they were refined.
pub(crate) fn problem_of(job: &Job, fit: &Fit) -> Result<Problem> {
    let problem = job.problem()?;
    fit.steps.map_or_else(|| Ok(problem.clone()), |steps| problem.with_steps(steps))
}

pub(crate) fn plan(estimate: &Estimate) -> String {
    format!("{}: {}", estimate.strategy, estimate.plan)
}

/// The figures and the result of one fit, whose `history` ends with its estimate.
pub(crate) fn figures(problem: &Problem, fit: &Fit, history: &[Estimate]) -> Result<String> {
    let (is_sampled, seed) = history.last().map_or((false, 0), |estimate| (estimate.paths > 0, estimate.seed));
    let mut figures = match history.last().filter(|_| !is_sampled) {
        Some(exact) => Vec::from_iter(profile::figure(problem, fit, exact)?),
        None => vec![convergence::figure(history)?],
    };
    figures.extend(boundary::figure(problem, fit)?);
    figures.extend(cash_flows::figures(history.last().map_or(&[], |estimate| &estimate.cash_flows))?);
    let problem = &fit.sampler.simulated(problem)?;
    if problem.dimension() > MOST_NORMALS {
        figures.push(html::figure("Paths", "", &format!("Not drawn: a path has over {MOST_NORMALS} normals.")));
    } else if problem.dimension() > 0 {
        let draws = Draws::new(problem, fit, seed)?;
        figures.extend(is_sampled.then(|| drift::figure(problem, fit, &draws)).transpose()?);
        figures.extend(paths::figures(problem, fit, &draws)?);
        figures.extend(is_sampled.then(|| weights::figure(&draws)).transpose()?);
    }
    figures.extend(history.last().map(|estimate| html::figure("Result", &html::facts(&facts(estimate)), "")));
    Ok(html::grid(&figures))
}

/// An estimate's summary and its diagnostics.
pub(crate) fn facts(estimate: &Estimate) -> Vec<[String; 2]> {
    let mut facts = show::summary(estimate);
    let diagnostics = serde_json::to_value(&estimate.diagnostics).unwrap_or_default();
    for (name, value) in diagnostics.as_object().into_iter().flatten() {
        let text = |x: f64| if x.fract() == 0.0 && x.abs() < 1e15 { x.to_string() } else { show::significant(x, 3) };
        facts.extend(value.as_f64().map(|value| [name.replace('_', " "), text(value)]));
    }
    facts
}
