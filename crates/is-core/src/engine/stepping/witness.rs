//! A European payoff with a known value, as a witness of the bias that halving the steps does not show.
//!
//! If the contract is itself European, the bias is the estimate less that value. Otherwise, on steps too long for the
//! bias to fall steadily, the European nearest to the contract is sampled beside it, and whatever halving misses of the
//! European's bias is added to the contract's.

use super::coupling;
use crate::capability::{Characteristic, Stepping};
use crate::engine::companion::{Companion, Neighbour};
use crate::fourier::{self, Expiry, Proxy};
use crate::{Figure, Fit, Problem, Result, Stream};

/// The blocks from which the nearest European is found.
const BLOCKS: usize = 32;

pub(super) enum Witness {
    None,
    /// The contract's own value in continuous time.
    Itself(Figure),
    /// The nearest European, and its value.
    Nearest(Problem, Figure),
}

impl Witness {
    pub(super) fn find(problem: &Problem, stepping: &Stepping, fit: &Fit, seed: u64) -> Result<Self> {
        let Some(characteristic) = problem.capability::<Characteristic>() else { return Ok(Self::None) };
        if let Some((time, pieces)) = fourier::european(problem) {
            return Ok(Expiry::new(characteristic, time).converged_mean(&pieces).map_or(Self::None, Self::Itself));
        }
        if problem.layout().times.len() >= stepping.steady_steps {
            return Ok(Self::None);
        }
        let proxy = Proxy::nearest(problem, fit, BLOCKS, &mut Stream::new(seed, "witness", 0))?;
        // A sampler that is tied to its own contract cannot take the witness along.
        let known =
            proxy.and_then(|proxy| proxy.on(problem).ok()).filter(|known| fit.sampler.integrand(&known.0).is_ok());
        Ok(known.map_or(Self::None, |(european, value)| Self::Nearest(european, value)))
    }

    /// Whether the run itself will show its bias.
    pub(super) fn is_direct(&self) -> bool {
        matches!(self, Self::Itself(_))
    }

    /// The bias of `estimate`, if the true value is known.
    pub(super) fn direct(&self, estimate: Figure) -> Option<Figure> {
        let Self::Itself(known) = self else { return None };
        Some(Figure::new(estimate.value - known.value, estimate.std_error.hypot(known.std_error)))
    }

    /// The nearest European less the bias that halving shows.
    pub(super) fn companion(&self, problem: &Problem, stepping: &Stepping) -> Result<Option<Companion>> {
        let Self::Nearest(european, _) = self else { return Ok(None) };
        let mut corrected = Companion { own: 0.0, others: vec![(1.0, Neighbour::new(european.clone(), None))] };
        let bias = coupling::biases(problem, stepping, std::slice::from_ref(&corrected))?.remove(0);
        corrected.others.extend(bias.others.into_iter().map(|(weight, other)| (-weight, other)));
        Ok(Some(corrected))
    }

    /// The bias from `halving`, with what it misses by the `mean` of [`Self::companion`].
    pub(super) fn added(&self, halving: Figure, mean: Option<&Figure>) -> Figure {
        let (Self::Nearest(_, known), Some(mean)) = (self, mean) else { return halving };
        Figure::new(halving.value + mean.value - known.value, halving.std_error.hypot(mean.std_error))
    }
}
