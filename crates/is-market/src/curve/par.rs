//! Zero rates from par yields.
//!
//! A par yield y at the time T says that Σ y·δₖ·D(tₖ) + D(T) = 1, for coupons at tₖ = T − k/frequency > 0. Each accrues
//! over δₖ = min(1/frequency, tₖ), so a bill pays simple interest. Node by node this is solved for D(T), with ln D linear
//! between the nodes, as a [`Curve`] has it; so the curve reprices every bond.

use is_core::Curve;
use is_math::root;

/// The zero rates among which a node's is sought.
const RATES: (f64, f64) = (-0.5, 5.0);
/// A first period shorter than this many years is the rounding of none.
const ROUNDING: f64 = 1e-9;

/// The continuously compounded zero rate at each of the rising `times`, or the first node that has none.
pub(super) fn zero_rates(times: &[f64], yields: &[f64], frequency: f64) -> Result<Vec<f64>, usize> {
    let mut zeros = Vec::new();
    for (node, (&maturity, &coupon)) in times.iter().zip(yields).enumerate() {
        let excess = |zero: f64| {
            let Ok(curve) = Curve::new(times[..=node].to_vec(), [&zeros[..], &[zero]].concat()) else {
                return f64::NAN;
            };
            let rates = curve.forwards();
            let discount = |time: f64| (-rates.integral(time)).exp();
            let dates = (0..).map(|k| maturity - f64::from(k) / frequency).take_while(|&time| time > ROUNDING);
            dates.map(|time| coupon * time.min(1.0 / frequency) * discount(time)).sum::<f64>() + discount(maturity)
                - 1.0
        };
        let zero = (excess(RATES.0) > 0.0 && excess(RATES.1) < 0.0)
            .then(|| root::bisect(|z| excess(z) > 0.0, RATES.0, RATES.1));
        zeros.push(zero.ok_or(node)?);
    }
    Ok(zeros)
}
