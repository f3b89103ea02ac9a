//! A matrix of correlations between sectors. An obligor's latent normal is √r²·Y + √(1 − r²)·ε, for its sector's Y.

use is_core::{Error, Result, check, params};
use nalgebra::DMatrix;
use serde::Deserialize;
use serde_json::Value;

use super::names::Names;
use crate::correlation::CorrelationRoot;

/// Each sector is a factor.
const MAX_SECTORS: usize = 1000;
/// A smaller entry of the root is the rounding of a 0.
const ROUNDING: f64 = 1e-13;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Fields {
    sectors: Vec<String>,
    matrix: Vec<Vec<f64>>,
}

/// The sectors, each with the loadings of its Y.
#[derive(Debug)]
pub(super) struct SectorMatrix {
    names: Names,
    root: DMatrix<f64>,
}

impl SectorMatrix {
    /// Whether a `correlation` is meant as one.
    pub(super) fn is_meant(value: &Value) -> bool {
        let is_own = |key: &String| ["sectors", "matrix", "file"].iter().any(|own| params::same_name(key, own));
        value.as_object().is_some_and(|table| table.keys().any(is_own))
    }

    pub(super) fn read(value: &Value) -> Result<Self> {
        let Fields { sectors, matrix } = params::read(value)?;
        let size = check::count("sectors", sectors.len(), 1..=MAX_SECTORS)?;
        if matrix.len() != size || matrix.iter().any(|row| row.len() != size) {
            return Err(Error::invalid(
                "matrix",
                format!("must have {size} rows of {size}, one for each of `sectors`"),
            ));
        }
        let renamed = |error| match error {
            Error::Invalid { field, message, .. } => {
                Error::invalid(field.replacen("correlation", "matrix", 1), message)
            }
            other => other,
        };
        let rows = CorrelationRoot::new(&matrix.into(), size).map_err(renamed)?.loadings();
        // From principal components to the symmetric root, in which each factor is mostly one sector's. A search for
        // the routes to a loss starts from each factor.
        let components = DMatrix::from_fn(size, rows[0].len(), |i, k| rows[i][k]);
        let mut axes = components.clone();
        axes.column_iter_mut().for_each(|mut axis| axis /= axis.norm());
        Ok(Self { names: Names::distinct("sectors", &sectors)?, root: components * axes.transpose() })
    }

    /// The place of an obligor's `sector`.
    pub(super) fn find(&self, sector: &str) -> Result<usize> {
        self.names.find("sector", sector, "the matrix of `correlation`")
    }

    /// The loadings of each sector's Y, with the index of each factor.
    pub(super) fn loadings(&self) -> impl Iterator<Item = impl Iterator<Item = (usize, f64)>> {
        let size = self.root.nrows();
        (0..size).map(move |i| (0..size).map(move |k| (k, self.root[(i, k)])).filter(|(_, a)| a.abs() > ROUNDING))
    }
}
