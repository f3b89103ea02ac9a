//! A loan book's risk, from the job's own portfolio or from the columns of a frame.

use pyo3::prelude::*;
use tiltmc::risk::{Column, Risk};
use tiltmc::{Job, Result, Run};

#[derive(FromPyObject)]
pub(crate) enum Cells {
    Numbers(Vec<f64>),
    Texts(Vec<String>),
}

pub(crate) fn measure(job: &Job, run: &Run, columns: Option<Vec<(String, Cells)>>) -> Result<Risk> {
    let Some(columns) = columns else { return job.risk_with(run) };
    let column = |(name, cells)| match cells {
        Cells::Numbers(numbers) => (name, Column::Numbers(numbers)),
        Cells::Texts(texts) => (name, Column::Texts(texts)),
    };
    job.risk_of(&job.portfolio_from(&columns.into_iter().map(column).collect::<Vec<_>>())?, run)
}
