//! The number of defaults among equal obligors: a binomial draw.

use is_core::{LANES, Row, Stream};
use is_math::{lane, vectorized};
use rand_distr::{Binomial, Distribution};

/// Above this mean, rejection sampling lane by lane beats adding up probabilities.
const LONGEST_SEARCH: f64 = 250.0;

/// ln(1 − p), accurate for small p too.
#[inline(always)]
pub(super) fn ln_complement(p: f64) -> f64 {
    let series = -p * p.mul_add(p.mul_add(p.mul_add(0.25, 1.0 / 3.0), 0.5), 1.0);
    let direct = lane::ln(1.0 - p);
    if p < 2e-4 { series } else { direct }
}

/// One uniform for each lane.
pub(super) fn uniforms(noise: &mut Stream) -> Row {
    let mut row = [Row::ZERO];
    noise.fill_uniform(&mut row);
    row[0]
}

/// The defaults among `count` obligors with probability `p`. They fall as `u` rises, which suits Sobol' points.
pub(super) fn draw(count: f64, p: &Row, u: &Row, noise: &mut Stream) -> Row {
    if count == 1.0 {
        return Row::from_fn(|i| f64::from(u[i] < p[i]));
    }
    // Counts whichever of defaults and survivals is rarer.
    let rare = Row::from_fn(|i| lane::min(p[i], 1.0 - p[i]));
    let mut found =
        invert(count, &Row::from_fn(|i| if count * rare[i] > LONGEST_SEARCH { 0.0 } else { rare[i] }), p, u);
    for i in (0..LANES).filter(|&i| count * rare[i] > LONGEST_SEARCH) {
        found[i] = Binomial::new(count as u64, rare[i]).map_or(0, |binomial| binomial.sample(noise)) as f64;
    }
    Row::from_fn(|i| if p[i] > 0.5 { count - found[i] } else { found[i] })
}

fn invert(count: f64, rare: &Row, p: &Row, u: &Row) -> Row {
    let mut left = Row::from_fn(|i| if p[i] > 0.5 { u[i] } else { 1.0 - u[i] });
    let odds = Row::from_fn(|i| rare[i] / (1.0 - rare[i]));
    let mut mass = Row::from_fn(
        #[inline(always)]
        |i| lane::exp(count * ln_complement(rare[i])),
    );
    let mut found = Row::ZERO;
    for k in (0..count as u64).map(|k| k as f64) {
        let ratio = (count - k) / (k + 1.0);
        let is_open = vectorized! {
            let mut is_open = false;
            for i in 0..LANES {
                left[i] -= mass[i];
                // Rounding may leave a sliver of the uniform when the probabilities have run out.
                let goes_on = (left[i] > 0.0) & ((mass[i] > 1e-17) | (ratio * odds[i] > 1.0));
                found[i] += f64::from(goes_on);
                mass[i] = if goes_on { mass[i] * ratio * odds[i] } else { 0.0 };
                left[i] = if goes_on { left[i] } else { 0.0 };
                is_open |= goes_on;
            }
            is_open
        };
        if !is_open {
            break;
        }
    }
    found
}
