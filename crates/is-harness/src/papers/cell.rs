//! One figure of a table, recomputed.

use tiltmc::{Agreement, Error, Estimate, Fit, Job, Result, Run, show};

use super::data::{Column, Measure, Row};

/// The paths that [`Measure::RelativeError`] refers to.
const PRINTED_PATHS: f64 = 400_000.0;
/// Enough paths for a column that needs only the fit.
const FEW_PATHS: u64 = 4096;

/// Our figure, and whether the run behind it agrees with the row's reference.
pub(super) struct Cell {
    pub(super) figure: f64,
    pub(super) text: String,
    pub(super) agreement: Option<Agreement>,
}

impl Column {
    pub(super) fn heading(&self) -> String {
        let measure = match self.measure {
            Measure::VarianceRatio => "ratio",
            Measure::RelativeError => "relative error at 400,000 paths",
            Measure::Evaluations => "evaluations",
            Measure::DriftError => "drift error",
            Measure::SecondMoment => "second moment",
            Measure::Value => "price",
        };
        format!("{} {measure}", self.title.clone().unwrap_or_else(|| format!("`{}`", self.strategy)))
    }

    fn text(&self, figure: f64, estimate: &Estimate) -> String {
        match self.measure {
            Measure::Evaluations => figure.to_string(),
            Measure::SecondMoment => show::significant(figure, 4),
            Measure::Value => show::with_error(figure, estimate.std_error),
            _ => show::significant(figure, 3),
        }
    }

    pub(super) fn compute(&self, job: &Job, row: &Row, run: &Run) -> Result<Cell> {
        let (mut job, mut run) = (job.clone(), run.clone());
        self.set.iter().try_for_each(|assignment| job.assign(assignment))?;
        if matches!(self.measure, Measure::Evaluations | Measure::DriftError) {
            run.paths = Some(FEW_PATHS);
        }
        let price = |strategy: &str| job.with_strategy(strategy)?.price_with(&run);
        let (estimate, fit) = price(&self.strategy)?;
        let deviation = estimate.std_error * (estimate.paths as f64).sqrt();
        let figure = match self.measure {
            // The reference knows the crude variance better than any one run does.
            Measure::VarianceRatio => {
                row.reference.map(|[.., crude]| (crude / deviation).powi(2)).or(estimate.variance_ratio)
            }
            Measure::RelativeError => Some(deviation / PRINTED_PATHS.sqrt() / estimate.value),
            Measure::Evaluations => estimate.diagnostics.details.get("function_evaluations").copied(),
            Measure::DriftError => drift_error(&fit, &price(self.against.as_deref().unwrap_or("ghs"))?.1),
            Measure::SecondMoment => Some(estimate.value.powi(2) + deviation.powi(2)),
            Measure::Value => Some(estimate.value),
        };
        let figure = figure.ok_or_else(|| Error::failed("it does not report this figure"))?;
        Ok(Cell {
            figure,
            text: self.text(figure, &estimate),
            agreement: judge(&estimate, row).filter(|_| self.set.is_empty()),
        })
    }
}

/// A reference is the value on the paper's own time steps, so their bias gets no allowance.
pub(super) fn judge(estimate: &Estimate, row: &Row) -> Option<Agreement> {
    let mut estimate = estimate.clone();
    estimate.bias = None;
    row.truth().map(|truth| Agreement::of(&estimate, truth))
}

fn drift_error(fit: &Fit, exact: &Fit) -> Option<f64> {
    let (drift, exact) = (fit.centres.first()?, exact.centres.first()?);
    let squared: f64 = drift.iter().zip(exact).map(|(a, b)| (a - b).powi(2)).sum();
    Some((squared / exact.iter().map(|x| x * x).sum::<f64>()).sqrt())
}
