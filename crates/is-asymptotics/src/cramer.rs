//! Cumulant functions Γ(θ) = ln E e^{θX}, tilted laws e^{θx − Γ(θ)}μ(dx) and Cramér rates Γ*(x) (§2.1, §2.2).
//!
//! For x above the mean, the average of n independent copies reaches x with probability at most exp(−nΓ*(x)), and
//! that rate is exact as n grows. Sampling from the law tilted to mean x, with weight exp(nΓ(θ) − θSₙ), estimates the
//! probability with a second moment that decays twice as fast (remark 2.3).
//!
//! ```
//! use is_asymptotics::cramer::Law;
//!
//! let law = Law::poisson(2.0)?;
//! let saddle = law.saddle(6.0)?;
//! assert!((law.tilted(saddle.tilt)?.mean() - 6.0).abs() < 1e-12);
//! # Ok::<(), is_asymptotics::Error>(())
//! ```

use crate::error::{Error, Result, computed, finite, inside_unit_interval, non_negative, positive, require};
pub use crate::legendre::{Saddle, legendre};

/// The law of one term of a sum. The constructors check its parameters.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Law {
    /// 1 or 0.
    #[non_exhaustive]
    Bernoulli {
        /// The probability of 1.
        probability: f64,
    },
    /// A Poisson count.
    #[non_exhaustive]
    Poisson {
        /// The mean.
        intensity: f64,
    },
    /// A normal variable.
    #[non_exhaustive]
    Normal {
        /// The mean.
        mean: f64,
        /// The standard deviation.
        std_dev: f64,
    },
    /// An exponential waiting time.
    #[non_exhaustive]
    Exponential {
        /// The reciprocal of the mean.
        intensity: f64,
    },
    /// One of finitely many values.
    #[non_exhaustive]
    Discrete {
        /// Each value with its probability.
        atoms: Vec<(f64, f64)>,
    },
}

impl Law {
    /// 1 with a `probability` strictly between 0 and 1, and otherwise 0.
    pub fn bernoulli(probability: f64) -> Result<Self> {
        Ok(Self::Bernoulli { probability: inside_unit_interval("probability", probability)? })
    }

    /// The Poisson law with mean `intensity`.
    pub fn poisson(intensity: f64) -> Result<Self> {
        Ok(Self::Poisson { intensity: positive("intensity", intensity)? })
    }

    /// The normal law.
    pub fn normal(mean: f64, std_dev: f64) -> Result<Self> {
        Ok(Self::Normal { mean: finite("mean", mean)?, std_dev: positive("std_dev", std_dev)? })
    }

    /// The exponential law with mean 1/`intensity`.
    pub fn exponential(intensity: f64) -> Result<Self> {
        Ok(Self::Exponential { intensity: positive("intensity", intensity)? })
    }

    /// The law that takes `values` with `probabilities`, which add up to 1 within 1e-6.
    pub fn discrete(values: &[f64], probabilities: &[f64]) -> Result<Self> {
        if values.len() != probabilities.len() {
            let counts = format!("has {} entries for {} values", probabilities.len(), values.len());
            return Err(Error::at("probabilities", counts));
        }
        let total = probabilities.iter().try_fold(0.0, |sum, &p| Ok(sum + non_negative("probabilities", p)?))?;
        if (total - 1.0).abs() > 1e-6 {
            return Err(Error::at("probabilities", format!("must add up to 1, not {total:?}")));
        }
        let atoms = values.iter().zip(probabilities).map(|(&x, p)| Ok((finite("values", x)?, p / total)));
        Ok(Self::Discrete { atoms: atoms.collect::<Result<_>>()? })
    }

    /// The mean, where the rate is zero.
    pub fn mean(&self) -> f64 {
        match *self {
            Self::Bernoulli { probability: mean } | Self::Poisson { intensity: mean } | Self::Normal { mean, .. } => {
                mean
            }
            Self::Exponential { intensity } => 1.0 / intensity,
            Self::Discrete { ref atoms } => atoms.iter().map(|(x, p)| x * p).sum(),
        }
    }

    /// Γ(`tilt`), which is ∞ outside its domain.
    pub fn cumulant(&self, tilt: f64) -> f64 {
        match *self {
            Self::Bernoulli { probability } => cumulant_about(0.0, &coin(probability), tilt),
            Self::Poisson { intensity } => intensity * tilt.exp_m1(),
            Self::Normal { mean, std_dev } => tilt * mean + 0.5 * (tilt * std_dev).powi(2),
            Self::Exponential { intensity } if tilt >= intensity => f64::INFINITY,
            Self::Exponential { intensity } => ln_ratio(intensity, intensity - tilt, tilt),
            Self::Discrete { ref atoms } => cumulant_about(0.0, atoms, tilt),
        }
    }

    /// The law reweighted by exp(`tilt`·x − Γ(`tilt`)), which is of the same family (eq. 2.1).
    pub fn tilted(&self, tilt: f64) -> Result<Self> {
        finite("tilt", tilt)?;
        let law = match *self {
            Self::Bernoulli { probability } => Self::Bernoulli { probability: reweight(&coin(probability), tilt)[1].1 },
            Self::Poisson { intensity } => Self::Poisson { intensity: (intensity.ln() + tilt).exp() },
            Self::Normal { mean, std_dev } => Self::Normal { mean: mean + tilt * std_dev * std_dev, std_dev },
            Self::Exponential { intensity } => {
                require("tilt", tilt, tilt < intensity, "below the intensity")?;
                Self::Exponential { intensity: computed("the tilted law", intensity - tilt)? }
            }
            Self::Discrete { ref atoms } => Self::Discrete { atoms: reweight(atoms, tilt) },
        };
        computed("the tilted law", law.mean())?;
        Ok(law)
    }

    /// Cramér's rate at `level` and the tilt with that mean. A level that no average can reach is an error.
    pub fn saddle(&self, level: f64) -> Result<Saddle> {
        let (decay_rate, tilt) = match *self {
            Self::Bernoulli { probability: p } => {
                require("level", level, (0.0..=1.0).contains(&level), "from 0 to 1")?;
                let (ones, zeros) = (ln_ratio(level, p, level - p), ln_ratio(1.0 - level, 1.0 - p, p - level));
                (weigh(level, ones) + weigh(1.0 - level, zeros), ones - zeros)
            }
            Self::Poisson { intensity } => {
                let tilt = ln_ratio(non_negative("level", level)?, intensity, level - intensity);
                (weigh(level, tilt) - (level - intensity), tilt)
            }
            Self::Normal { mean, std_dev } => {
                let score = (finite("level", level)? - mean) / std_dev;
                (0.5 * score * score, computed("the tilt", score / std_dev)?)
            }
            Self::Exponential { intensity } => {
                let ratio = intensity * positive("level", level)?;
                (ratio - 1.0 - ratio.ln(), computed("the tilt", intensity - 1.0 / level)?)
            }
            Self::Discrete { ref atoms } => {
                let values = || possible(atoms).map(|atom| atom.0);
                let (low, high) = (values().fold(f64::MAX, f64::min), values().fold(f64::MIN, f64::max));
                require("level", level, (low..=high).contains(&level), &format!("from {low:?} to {high:?}"))?;
                computed("the spread of the values", high - low)?;
                let saddle = legendre(|tilt| cumulant_about(level, atoms, tilt), 0.0);
                return saddle.map_err(|_| Error::extreme("the tilt"));
            }
        };
        Ok(Saddle { decay_rate: computed("the decay rate", decay_rate)?.max(0.0), tilt })
    }
}

/// ln(a/b), given a − b, without overflow or loss of digits next to 1.
fn ln_ratio(a: f64, b: f64, difference: f64) -> f64 {
    if difference.abs() < 0.5 * b { (difference / b).ln_1p() } else { a.ln() - b.ln() }
}

/// A product in which 0·∞ is 0, as in an entropy.
pub(crate) fn weigh(weight: f64, log: f64) -> f64 {
    if weight == 0.0 { 0.0 } else { weight * log }
}

fn coin(probability: f64) -> [(f64, f64); 2] {
    [(0.0, 1.0 - probability), (1.0, probability)]
}

fn possible(atoms: &[(f64, f64)]) -> impl Iterator<Item = (f64, f64)> {
    atoms.iter().copied().filter(|atom| atom.1 > 0.0)
}

/// The cumulant function of X − `centre`.
fn cumulant_about(centre: f64, atoms: &[(f64, f64)], tilt: f64) -> f64 {
    let terms = || possible(atoms).map(|(x, p)| (tilt * (x - centre), p));
    let excess: f64 = terms().map(|(exponent, p)| p * exponent.exp_m1()).sum();
    if excess.abs() < 0.5 {
        return excess.ln_1p();
    }
    let top = terms().map(|term| term.0).fold(f64::NEG_INFINITY, f64::max);
    top + terms().map(|(exponent, p)| p * (exponent - top).exp()).sum::<f64>().ln()
}

fn reweight(atoms: &[(f64, f64)], tilt: f64) -> Vec<(f64, f64)> {
    // Measured from the value that the tilt favours most, no exponent is positive.
    let favoured = possible(atoms).map(|atom| atom.0).reduce(if tilt > 0.0 { f64::max } else { f64::min });
    let centre = favoured.unwrap_or_default();
    let cumulant = cumulant_about(centre, atoms, tilt);
    let tilted = |x: f64, p: f64| if p > 0.0 { (p.ln() + tilt * (x - centre) - cumulant).exp().min(1.0) } else { 0.0 };
    atoms.iter().map(|&(x, p)| (x, tilted(x, p))).collect()
}
