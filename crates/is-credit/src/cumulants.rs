//! The cumulant function ψ(θ) = ln Σₖ Pₖ·E[e^(θL) | state k] of a [ladder](Ladder), with a θ for each lane.
//!
//! It only steers the search, so a beta LGD takes Laplace's approximation, maxₓ λx + a·ln(x/μ) + b·ln((1 − x)/(1 − μ)),
//! which has its range, mean and variance.

use is_core::credit::{Group, Ladder, Severity};
use is_core::{LANES, Row, Scratch};
use is_math::{lane, rows, vectorized};

/// A state's gain is at least this, in logarithms beside the largest, so that none underflows.
const LEAST_EXPONENT: f64 = -690.0;

/// The share of each of a ladder's losses that counts under a `cap`.
pub(super) fn share(group: &Group, cap: &Row) -> Row {
    Row::from_fn(|i| lane::min(cap[i] / group.loss, 1.0))
}

/// ψ and its first two derivatives, for one obligor whose losses count `share` times, given its `chances` of passing
/// each threshold. For as many thresholds as `slopes` has pairs of rows, it gets the derivatives of ψ and of ψ′ in
/// that chance.
pub(super) fn of_ladder(ladder: &Ladder, chances: &[Row], theta: &Row, share: &Row, slopes: &mut [Row]) -> [Row; 3] {
    let (states, mut random) = (ladder.losses().len(), [Row::ZERO; 3]);
    // For each state: ψ and its derivatives, and then in place of ψ its exponential over the largest.
    let (mut table, mut masses) = (Scratch::zeros(3 * states), Scratch::new(states));
    let table = table.as_chunks_mut::<3>().0;
    ladder.severities().for_each(|severity| add_severity(&mut table[severity.state], &severity, theta, share));
    let mut top = Row::ZERO;
    for (state, &loss) in table.iter_mut().zip(ladder.losses()) {
        random.iter_mut().zip(&*state).for_each(|(sum, own)| sum.add_scaled(1.0, own));
        *state = random;
        state[0].update(|i, x| x + theta[i] * share[i] * loss);
        state[1].add_scaled(loss, share);
        top.update(|i, x| lane::max(x, state[0][i]));
    }
    let (all, [mut total, mut mean, mut variance]) = (Row::splat(1.0), [Row::ZERO; 3]);
    for (k, ([gain, loss, _], mass)) in table.iter_mut().zip(masses.iter_mut()).enumerate() {
        let (reaches, passes) = (if k == 0 { &all } else { &chances[k - 1] }, chances.get(k).unwrap_or(&Row::ZERO));
        gain.update(|i, x| lane::max(x - top[i], LEAST_EXPONENT));
        rows::exp(gain);
        mass.update(|i, _| lane::max(reaches[i] - passes[i], 0.0) * gain[i]);
        total.add_scaled(1.0, mass);
        mean.update(|i, x| mass[i].mul_add(loss[i], x));
    }
    mean.update(|i, x| x / total[i]);
    for ([_, loss, spread], mass) in table.iter().zip(masses.iter()) {
        variance.update(|i, x| x + mass[i] / total[i] * (spread[i] + (loss[i] - mean[i]).powi(2)));
    }
    for ([of_psi, of_mean], pair) in slopes.as_chunks_mut().0.iter_mut().zip(table.windows(2)) {
        let ([below, less, _], [above, more, _]) = (&pair[0], &pair[1]);
        of_psi.update(|i, _| (above[i] - below[i]) / total[i]);
        of_mean.update(|i, _| (above[i] * (more[i] - mean[i]) - below[i] * (less[i] - mean[i])) / total[i]);
    }
    rows::ln(&mut total);
    total.add_scaled(1.0, &top);
    [total, mean, variance]
}

fn add_severity([psi, mean, variance]: &mut [Row; 3], severity: &Severity, theta: &Row, share: &Row) {
    // With one more in the shapes' sum, the approximation has the law's own variance.
    let ((a, b), centre, exposure) = (severity.law.shapes(), severity.law.mean(), severity.exposure);
    let (a, b, size) = (a + centre, b + 1.0 - centre, a + b + 1.0);
    vectorized! {
        for i in 0..LANES {
            let (amount, lambda) = (share[i] * exposure, theta[i] * share[i] * exposure);
            let root = ((size - lambda).powi(2) + 4.0 * lambda * a).sqrt();
            let rest = 2.0 * b / (size + lambda + root);
            let x = if rest < 0.5 { 1.0 - rest } else { 2.0 * a / (size - lambda + root) };
            psi[i] += lambda * x + a * lane::ln(x / centre) + b * lane::ln(rest / (1.0 - centre));
            mean[i] += amount * x;
            variance[i] += amount * amount / (a / (x * x) + b / (rest * rest));
        }
    }
}
