//! A weighted sample of the target |f|·φ, kept in the leading bridge coordinates.

use is_core::{FitContext, Integrand, LANES, Result, Row, Sampler, Scratch};
use is_math::rows;

use super::sampler::Tailored;
use crate::fitting::search::Space;

/// One block of a [`Pilot`].
pub(super) struct Batch {
    pub(super) coordinates: Vec<Row>,
    /// ln(q/φ) of the mixture that drew it.
    pub(super) log_ratio: Row,
    /// The integrand f.
    pub(super) values: Row,
    /// |f|·φ/q, scaled so that its mean over the pilot is 1.
    pub(super) weights: Row,
}

pub(super) struct Pilot {
    pub(super) batches: Vec<Batch>,
    /// The log of the mean of |f|·φ/q; −∞ if no path pays.
    pub(super) log_scale: f64,
}

impl Pilot {
    /// One cycle of `sampler`, on pseudo-random points.
    ///
    /// With `kept`, f is instead the change in the integrand when all but that many leading inputs are drawn again:
    /// the part that Sobol' points do little for.
    pub(super) fn draw(
        sampler: &Tailored,
        integrand: &dyn Integrand,
        kept: Option<usize>,
        space: &Space,
        context: &FitContext,
    ) -> Result<Self> {
        let (mut stream, mut block) = (context.stream(), Scratch::new(sampler.inputs()));
        let mut values = Scratch::new(integrand.outputs());
        let mut batches = Vec::new();
        for (part, blocks) in sampler.parts().into_iter().enumerate() {
            for _ in 0..blocks {
                context.spend(LANES)?;
                stream.fill_normal(&mut block);
                let mut other = Row::ZERO;
                if let Some(kept) = kept {
                    context.spend(LANES)?;
                    let mut twin = Scratch::copy_of(&block);
                    stream.fill_normal(&mut twin[kept..]);
                    sampler.place(&mut twin, part);
                    sampler.unfold(&mut twin);
                    integrand.evaluate(&twin, &mut stream, &mut values);
                    other = values[0];
                }
                let log_ratio = sampler.place(&mut block, part);
                let coordinates = block[..space.size()].to_vec();
                sampler.unfold(&mut block);
                integrand.evaluate(&block, &mut stream, &mut values);
                values[0].update(|i, x| if (x - other[i]).is_finite() { x - other[i] } else { 0.0 });
                let mut weights = Row::from_fn(|i| values[0][i].abs());
                rows::ln(&mut weights);
                weights.add_scaled(-1.0, &log_ratio);
                batches.push(Batch { coordinates, log_ratio, values: values[0], weights });
            }
        }
        let largest = batches.iter().map(|batch| batch.weights.largest()).fold(-f64::MAX, f64::max);
        for batch in &mut batches {
            batch.weights.update(|_, x| x - largest);
            rows::exp(&mut batch.weights);
        }
        let mean = batches.iter().map(|batch| batch.weights.sum()).sum::<f64>() / (batches.len() * LANES) as f64;
        batches.iter_mut().for_each(|batch| batch.weights.update(|_, x| x / mean.max(f64::MIN_POSITIVE)));
        Ok(Self { batches, log_scale: largest + mean.ln() })
    }

    pub(super) fn paths(&self) -> f64 {
        (self.batches.len() * LANES) as f64
    }

    /// The mean over the paths of a row for each block.
    pub(super) fn mean(&self, row: impl Fn(&Batch) -> Row) -> f64 {
        self.batches.iter().map(|batch| row(batch).sum()).sum::<f64>() / self.paths()
    }

    /// The estimate of the integral of f.
    pub(super) fn value(&self) -> f64 {
        self.log_scale.exp() * self.mean(|batch| Row::from_fn(|i| batch.weights[i].copysign(batch.values[i])))
    }

    /// The standard deviation of f under φ.
    pub(super) fn crude_deviation(&self) -> f64 {
        let (value, scale) = (self.value(), self.log_scale.exp());
        let mass = self.mean(|batch| Row::from_fn(|i| (-batch.log_ratio[i]).exp()));
        // Where the weights are tame, their own mean cancels most of the noise; elsewhere it is known to be 1.
        let mass = if (mass - 1.0).abs() < 0.2 { mass } else { 1.0 };
        let second = self.mean(|batch| Row::from_fn(|i| batch.weights[i] * batch.values[i].abs()));
        let deviation = scale.sqrt() * (second - (2.0 - mass) * value * (value / scale)).sqrt();
        if deviation.is_finite() { deviation } else { 0.0 }
    }
}
