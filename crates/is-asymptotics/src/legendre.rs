//! The numerical Legendre transform Γ*(x) = sup_θ [θx − Γ(θ)] of a cumulant function (§2.2).

use crate::{
    error::{Error, Result, finite},
    numeric::minimise,
};

/// A rate function's value at one level, and the tilt that makes that level the mean.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Saddle {
    /// The Legendre transform Γ*(x).
    pub decay_rate: f64,
    /// The θ that attains it, where Γ′(θ) = x; infinite at an edge of the law's support.
    pub tilt: f64,
}

/// Tilts from 4⁻⁵⁰⁰ to 4⁵⁰⁰ are scanned, so the units of the variable do not matter.
const POWERS: i32 = 500;

/// The Legendre transform at `level` of any cumulant function, which is ∞ or NaN outside its domain.
///
/// The rate is as accurate as `cumulant`; the tilt has half as many digits. It is an error if no tilt has mean `level`.
///
/// ```
/// // A gamma law of shape 3 and scale 1.
/// let saddle = is_asymptotics::cramer::legendre(|tilt| -3.0 * (1.0 - tilt).ln(), 6.0)?;
/// assert!((saddle.decay_rate - (3.0 - 3.0 * 2f64.ln())).abs() < 1e-12);
/// # Ok::<(), is_asymptotics::Error>(())
/// ```
pub fn legendre(cumulant: impl Fn(f64) -> f64, level: f64) -> Result<Saddle> {
    finite("level", level)?;
    let at_zero = cumulant(0.0);
    if at_zero.is_nan() || at_zero.abs() > 1e-9 {
        return Err(Error::at("cumulant", format!("must be 0 at a tilt of 0, not {at_zero:?}")));
    }
    // Charging each tilt for its rounding error keeps the noise of huge tilts from passing for a gain.
    let rounding = |tilt: f64| 4.0 * f64::EPSILON * (tilt * level).abs();
    let loss = |tilt: f64| {
        let loss = cumulant(tilt) - at_zero - tilt * level + rounding(tilt);
        if loss.is_finite() { loss } else { f64::INFINITY }
    };
    let grid = (-POWERS..=POWERS).flat_map(|power| [4f64.powi(power), -4f64.powi(power)]);
    let (rough, least) = grid.map(|tilt| (tilt, loss(tilt))).fold((0.0, 0.0), |a, b| if b.1 < a.1 { b } else { a });
    if least == 0.0 {
        return Ok(Saddle { decay_rate: 0.0, tilt: 0.0 });
    }
    let (tilt, least) = minimise(loss, rough / 4.0, rough * 4.0);
    if rough.abs() == 4f64.powi(POWERS) || loss(tilt * (1.0 + 1e-12)).is_infinite() {
        return Err(Error::at("level", format!("no tilt of the law has mean {level:?}")));
    }
    // At an edge of the support the gain levels off. A gain as small as rounding does too, next to the mean.
    let levels_off = least < -1e-12 && loss(2.0 * tilt) <= least * (1.0 - 4.0 * f64::EPSILON) + 4.0 * rounding(tilt);
    Ok(Saddle { decay_rate: rounding(tilt) - least, tilt: if levels_off { tilt * f64::INFINITY } else { tilt } })
}
