//! A book's risk, from the job's own portfolio or positions or from the columns of a frame.

use pyo3::prelude::*;
use tiltmc::risk::{Column, Portfolio, Risk};
use tiltmc::{Job, Result, Run};

#[derive(FromPyObject)]
pub(crate) enum Cells {
    Numbers(Vec<f64>),
    Texts(Vec<String>),
}

/// A frame's columns by name.
pub(crate) type Frame = Vec<(String, Cells)>;

pub(crate) fn portfolio(job: &Job, frame: Option<Frame>) -> Result<Option<Portfolio>> {
    let column = |(name, cells)| match cells {
        Cells::Numbers(numbers) => (name, Column::Numbers(numbers)),
        Cells::Texts(texts) => (name, Column::Texts(texts)),
    };
    frame.map(|frame| job.portfolio_from(&frame.into_iter().map(column).collect::<Vec<_>>())).transpose()
}

pub(crate) fn measure(job: &Job, run: &Run, frame: Option<Frame>) -> Result<Risk> {
    portfolio(job, frame)?.map_or_else(|| job.risk_with(run), |portfolio| job.risk_of(&portfolio, run))
}
