//! The law of the market's moves over the horizon h.
//!
//! The log of spot i moves by σᵢ√h·Xᵢ, and that of its pricing volatility by ηᵢ√h·Yᵢ, where Yᵢ = cᵢXᵢ + √(1 − cᵢ²)Eᵢ.
//! The X and Y are the *factors*. Each has unit variance, and is linear in some independent normals z. Under
//! Student's t every z is first divided by one √(χ²/ν).

use is_core::{Error, Result, Row, Scratch, check};
use is_math::{Student, normal, root, rows, symmetric, vector};
use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

/// Room for rounding in a correlation matrix, for each asset.
const TOLERANCE: f64 = 1e-10;
/// The largest volatility of a spot or of a volatility, a year.
const MAX_VOLATILITY: f64 = 10.0;
/// The normal that gives a χ² is sought within this of 0, and to this accuracy.
const MAX_SCORE: f64 = 37.0;
const SCORE_TOLERANCE: f64 = 1e-3;

/// How the spots and the volatilities of some assets move until the horizon.
#[derive(Clone, Debug)]
pub struct Moves {
    pub(crate) horizon: f64,
    volatilities: Vec<f64>,
    correlation: Vec<Vec<f64>>,
    dof: Option<f64>,
    /// Each asset's η and c; empty if the volatilities stay as they are.
    shocks: Vec<(f64, f64)>,
}

impl Moves {
    /// Normal moves over `horizon` years, with a volatility for each asset and a matrix, which may be singular.
    pub fn new(horizon: f64, volatilities: Vec<f64>, correlation: Vec<Vec<f64>>) -> Result<Self> {
        check::time("horizon", check::positive("horizon", horizon)?)?;
        check::each("volatility", &volatilities, |field, x| check::within(field, x, 0.0..=MAX_VOLATILITY))?;
        let size = volatilities.len();
        if correlation.len() != size || correlation.iter().any(|row| row.len() != size) {
            return Err(Error::invalid("correlation", format!("must be one number, or {size} rows of {size}")));
        }
        for (i, j) in (0..size).flat_map(|i| (0..size).map(move |j| (i, j))) {
            let (entry, due) = (correlation[i][j], if i == j { 1.0 } else { correlation[j][i] });
            if !(entry.abs() <= 1.0 + TOLERANCE && (entry - due).abs() <= TOLERANCE) {
                let cause = "must be symmetric, between -1 and 1, and 1 on the diagonal";
                return Err(Error::invalid("correlation", format!("{cause}, but [{i}][{j}] is {entry}")));
            }
        }
        Ok(Self { horizon, volatilities, correlation, dof: None, shocks: Vec::new() })
    }

    /// Makes the moves Student's t with the same variances. `dof` must be above 2.
    pub fn with_dof(self, dof: f64) -> Result<Self> {
        if check::within("dof", dof, Student::DOF)? <= 2.0 {
            return Err(Error::invalid("dof", format!("must be above 2, for the moves to have a variance, not {dof}")));
        }
        Ok(Self { dof: Some(dof), ..self })
    }

    /// Shocks each asset's pricing volatility, given the volatility of its logarithm and the correlation of that with
    /// the asset's own move.
    pub fn with_volatility_shocks(self, vol_of_vol: &[f64], spot_vol_correlation: &[f64]) -> Result<Self> {
        for (field, values, range) in [
            ("vol_of_vol", vol_of_vol, 0.0..=MAX_VOLATILITY),
            ("spot_vol_correlation", spot_vol_correlation, -1.0..=1.0),
        ] {
            if values.len() != self.assets() {
                return Err(Error::invalid(field, format!("must be one number, or a list of {}", self.assets())));
            }
            check::each(field, values, |field, x| check::within(field, x, range.clone()))?;
        }
        let shocks = vol_of_vol.iter().copied().zip(spot_vol_correlation.iter().copied());
        Ok(Self { shocks: shocks.filter(|_| vol_of_vol.iter().any(|&x| x > 0.0)).collect(), ..self })
    }

    /// The number of assets.
    pub fn assets(&self) -> usize {
        self.volatilities.len()
    }

    /// The factors of the assets that are `held`.
    pub(crate) fn factors(&self, held: &[usize]) -> Result<Factors> {
        let (size, time) = (held.len(), self.horizon.sqrt());
        let matrix = DMatrix::from_fn(size, size, |i, j| self.correlation[held[i]][held[j]]);
        let mut pairs = symmetric::eigenpairs(matrix);
        if let Some((least, _)) = pairs.last().filter(|(least, _)| *least < -TOLERANCE * size as f64) {
            let cause = format!("is not a correlation matrix: it has the negative eigenvalue {least:.3e}");
            return Err(Error::invalid("scenarios.correlation", cause));
        }
        pairs.retain(|(value, _)| *value > TOLERANCE);
        let unit = self.dof.map_or(1.0, |dof| ((dof - 2.0) / dof).sqrt());
        let root = (0..size).flat_map(|i| pairs.iter().map(move |(value, axis)| unit * value.sqrt() * axis[i]));
        let shocks = || held.iter().filter_map(|&asset| self.shocks.get(asset));
        let spots = held.iter().map(|&asset| time * self.volatilities[asset]);
        Ok(Factors {
            assets: size,
            root: root.collect(),
            shocks: shocks().map(|&(_, c)| (c, unit * (1.0 - c * c).sqrt())).collect(),
            sizes: spots.chain(shocks().map(|&(vol_of_vol, _)| time * vol_of_vol)).collect(),
            law: self.dof.map(Law::from),
        })
    }
}

/// Student's law, which is saved as its degrees of freedom.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(from = "f64", into = "f64")]
struct Law(Option<Student>);

impl From<f64> for Law {
    fn from(dof: f64) -> Self {
        Self(Student::new(dof))
    }
}

impl From<Law> for f64 {
    fn from(law: Law) -> Self {
        law.0.map_or(0.0, |law| law.dof())
    }
}

/// The map from independent normals to the factors: each asset's X, and then any Y.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Factors {
    pub(crate) assets: usize,
    /// A row for each X, and a column for each principal component, the largest first.
    root: Vec<f64>,
    /// For each Y, its weights on X and on its own normal.
    shocks: Vec<(f64, f64)>,
    /// The move in a logarithm for each unit of each factor.
    pub(crate) sizes: Vec<f64>,
    law: Option<Law>,
}

impl Factors {
    pub(crate) fn law(&self) -> Option<&Student> {
        self.law.as_ref()?.0.as_ref()
    }

    /// The number of z.
    pub(crate) fn dimension(&self) -> usize {
        self.root.len() / self.assets + self.shocks.len()
    }

    /// The normals of a scenario: the z, and under Student's t one more for the χ².
    pub(crate) fn normals(&self) -> usize {
        self.dimension() + usize::from(self.law.is_some())
    }

    /// The factors of a position on these assets: their spots', and then their volatilities'.
    pub(crate) fn of_assets(&self, assets: &[usize]) -> Vec<usize> {
        let shocked = assets.iter().map(|asset| self.assets + asset).filter(|_| !self.shocks.is_empty());
        assets.iter().copied().chain(shocked).collect()
    }

    /// The weights of one factor on the z, which point to its likeliest large values.
    pub(crate) fn loadings(&self, factor: usize) -> Vec<f64> {
        let (columns, asset) = (self.root.len() / self.assets, factor % self.assets);
        let (common, own) = if factor < self.assets { (1.0, 0.0) } else { self.shocks[asset] };
        let mut loadings = vector::scaled(common, &self.root[asset * columns..][..columns]);
        loadings.extend((0..self.shocks.len()).map(|k| if k == asset { own } else { 0.0 }));
        loadings
    }

    /// The factors for a block of z that are already divided by any √(χ²/ν).
    pub(crate) fn at(&self, z: &[Row]) -> Scratch {
        let (mut factors, (common, own)) = (Scratch::new(self.sizes.len()), z.split_at(self.root.len() / self.assets));
        let (spots, volatilities) = factors.split_at_mut(self.assets);
        rows::multiply(&self.root, common, spots);
        for (((y, x), e), &(on_x, on_e)) in volatilities.iter_mut().zip(&*spots).zip(own).zip(&self.shocks) {
            y.update(move |i, _| on_x.mul_add(x[i], on_e * e[i]));
        }
        factors
    }

    /// The factors for a block of [normals](Self::normals).
    pub(crate) fn of_normals(&self, normals: &[Row]) -> Scratch {
        self.law().map_or_else(|| self.at(normals), |_| self.at(&self.divided(normals)))
    }

    /// The z of a block of normals, divided by any √(χ²/ν).
    pub(crate) fn divided(&self, normals: &[Row]) -> Scratch {
        let mut z = Scratch::copy_of(&normals[..self.dimension()]);
        if let Some(law) = self.law() {
            let stretch = Row::from_fn(|i| law.scale(normals[self.dimension()][i]).recip());
            z.iter_mut().for_each(|row| row.update(|i, x| x * stretch[i]));
        }
        z
    }

    /// The normal whose χ² has this √(χ²/ν), under Student's t.
    pub(crate) fn score_of_scale(&self, scale: f64) -> Option<f64> {
        let law = self.law()?;
        Some(root::brent(|w| law.scale(w) - scale, -MAX_SCORE, MAX_SCORE, SCORE_TOLERANCE).unwrap_or(0.0))
    }

    /// How many standard deviations from today's market it is, at the least, that a `spot` factor is `x` and its
    /// volatility's is `y`.
    pub(crate) fn distance(&self, spot: usize, x: f64, y: f64) -> f64 {
        let correlation = self.shocks.get(spot).map_or(0.0, |shock| shock.0.abs());
        (x.hypot(y) / (1.0 + correlation).sqrt()).max(x.abs()).max(y.abs())
    }

    /// The probability that one factor is above `x`.
    pub(crate) fn tail(&self, x: f64) -> f64 {
        normal::cdf(-self.law().map_or(x, |law| law.score(x * (law.dof() / (law.dof() - 2.0)).sqrt())))
    }

    /// The value that one factor exceeds with this probability.
    pub(crate) fn quantile(&self, tail: f64) -> f64 {
        let score = -normal::inverse_cdf(tail);
        self.law().map_or(score, |law| law.at_score(score) * ((law.dof() - 2.0) / law.dof()).sqrt())
    }
}
