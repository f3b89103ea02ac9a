//! How a name's latent variable X comes from its normal: as it is, or over √(χ²/ν) with one χ² for all names.

use std::fmt;
use std::sync::Arc;

use is_math::{Student, normal};

use crate::{Result, Row, check};

/// The Gaussian copula, which is the default, or Student's t. Clones are cheap.
#[derive(Clone, Default)]
pub struct Copula(Option<Arc<Student>>);

impl Copula {
    /// Student's t with `dof` degrees of freedom; an error names that field.
    pub fn student(dof: f64) -> Result<Self> {
        Ok(Self(Student::new(check::within("dof", dof, Student::DOF)?).map(Arc::new)))
    }

    /// The law of X, unless it is normal.
    pub fn law(&self) -> Option<&Student> {
        self.0.as_deref()
    }

    /// Whether X is normal.
    pub fn is_gaussian(&self) -> bool {
        self.0.is_none()
    }

    /// The quantile of X.
    pub fn quantile(&self, p: f64) -> f64 {
        self.law().map_or_else(|| normal::inverse_cdf(p), |law| law.quantile(p))
    }

    /// The scale √(χ²/ν) for a block, from the last of its `factors`: it falls as that rises. 1 if X is normal.
    pub fn scale(&self, factors: &[Row]) -> Row {
        match (self.law(), factors.last()) {
            (Some(law), Some(w)) if *w == Row::splat(w[0]) => Row::splat(law.scale(w[0])),
            (Some(law), Some(w)) => Row::from_fn(|i| law.scale(w[i])),
            _ => Row::splat(1.0),
        }
    }
}

impl fmt::Debug for Copula {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Copula").field("dof", &self.law().map(Student::dof)).finish()
    }
}
