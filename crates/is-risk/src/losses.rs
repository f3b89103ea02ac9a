//! What the risk measures are taken of.

use is_core::credit::{Group, Loan, RareLoss, Scenarios};
use is_core::{Figure, Finding, Row};
use is_math::normal;

use crate::distribution::Level;

/// How a part of a loss moves by an event, such as a default, that a sample may never have seen in the tail.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Jump {
    /// The most that one event adds.
    pub size: f64,
    /// The part's mean loss given such an event elsewhere, which comes on top of it where events cluster.
    pub cluster: f64,
    /// The part's mean less its least value, which bounds what such events can add to a mean.
    pub mean: f64,
}

impl Jump {
    /// A move of this `size`, of whose probability nothing is known.
    pub fn of_size(size: f64) -> Self {
        Self { size, cluster: 0.0, mean: f64::INFINITY }
    }
}

/// Blocks of losses with their likelihood ratios: a loan book's [`Scenarios`], or those of any other sampler.
///
/// Lanes that are not a multiple of [`Scenarios::REPLICATES`] apart must be independent, as all are in plain
/// Monte Carlo.
///
/// ```
/// use is_core::{Row, Run, Stream};
///
/// /// A standard normal loss, drawn around 3.
/// struct Shifted;
///
/// impl is_risk::WeightedLosses for Shifted {
///     fn block(&self, index: u32) -> (Row, Row) {
///         let mut z = [Row::ZERO];
///         Stream::new(0, "losses", index.into()).fill_normal(&mut z);
///         (Row::from_fn(|i| 3.0 + z[0][i]), Row::from_fn(|i| (-3.0 * z[0][i] - 4.5).exp()))
///     }
///
///     fn expected_loss(&self) -> f64 {
///         0.0
///     }
/// }
///
/// let level = is_risk::measure(&Shifted, &[0.999], &Run::default())?.levels[0];
/// assert!((level.es - 3.36709).abs() < 4.0 * level.es_std_error);
/// # Ok::<(), is_core::Error>(())
/// ```
pub trait WeightedLosses: Sync {
    /// The losses of block `index` and their weights, which are the same however often it is drawn.
    fn block(&self, index: u32) -> (Row, Row);

    /// The mean loss.
    fn expected_loss(&self) -> f64;

    /// The least and the most that can be lost.
    fn range(&self) -> (f64, f64) {
        (f64::MIN, f64::MAX)
    }

    /// How far two losses may differ and still count as equal, beyond the rounding of their own size.
    fn rounding(&self) -> f64 {
        0.0
    }

    /// The work for one path, where one obligor takes 1.
    fn cost(&self) -> usize {
        1
    }

    /// The number of parts of the loss whose [contributions](crate::Measures::attribute) can be found.
    fn parts(&self) -> usize {
        0
    }

    /// Draws block `index` again, and visits each part once with its index and its loss.
    fn visit_parts(&self, _index: u32, _visit: &mut dyn FnMut(usize, &Row)) {}

    /// The [`Jump`] of each part, if any part can move in a way that the paths may miss.
    fn jumps(&self) -> Vec<Jump> {
        Vec::new()
    }

    /// The number of blocks that must be taken together for their mean to be unbiased, as when each is one stratum.
    fn cycle(&self) -> usize {
        1
    }

    /// Parts of the loss with known means. A run that has seen too little of one goes on, or is not trusted.
    fn rare_losses(&self) -> &[RareLoss] {
        &[]
    }

    /// [`Self::block`], which also writes a row for each of [`Self::rare_losses`].
    fn block_rare(&self, index: u32, _rare: &mut [Row]) -> (Row, Row) {
        self.block(index)
    }

    /// The numerical error of a loss, which no number of paths reduces. It joins the error of each figure.
    fn error(&self) -> f64 {
        0.0
    }

    /// The numerical error of each part's mean in the tail at a level, if there is any. It joins the contribution's.
    fn part_errors(&self, _level: f64) -> Vec<f64> {
        Vec::new()
    }

    /// How far an approximation of the loss puts the shortfall at a level too high. It joins the errors too.
    fn bias(&self, _level: f64) -> Option<Figure> {
        None
    }

    /// What the user should know, given the figures that were found.
    fn findings(&self, _levels: &[Level]) -> Vec<Finding> {
        Vec::new()
    }

    /// A text from which a [`Worker`](crate::Worker) can make the same losses. Without one, no cluster is used.
    fn save(&self) -> Option<String> {
        None
    }
}

impl WeightedLosses for Scenarios {
    fn block(&self, index: u32) -> (Row, Row) {
        Self::block_rare(self, index, &mut [])
    }

    fn expected_loss(&self) -> f64 {
        self.sampler().book().expected_loss()
    }

    fn range(&self) -> (f64, f64) {
        self.sampler().book().range()
    }

    fn rounding(&self) -> f64 {
        self.sampler().book().gain_rounding()
    }

    fn cost(&self) -> usize {
        self.sampler().cost()
    }

    fn parts(&self) -> usize {
        let groups = self.sampler().book().groups();
        let loans = groups.iter().filter_map(|group| Some(group.ladder()?.loans().len()));
        groups.len() + loans.filter(|&loans| loans > 1).sum::<usize>()
    }

    fn visit_parts(&self, index: u32, visit: &mut dyn FnMut(usize, &Row)) {
        self.block_parts(index, visit);
    }

    fn jumps(&self) -> Vec<Jump> {
        let (groups, mut loans) = (self.sampler().book().groups(), Vec::new());
        let law = self.sampler().book().copula().law();
        let of_group = |group: &Group| {
            // About the chance that an obligor defaults given that one like it has, with latent correlation ρ.
            let (quantile, rho) = (group.quantile(), 1.0 - group.residual * group.residual);
            let mixing = law.map_or(1.0, |law| (law.dof() + 1.0) / (law.dof() + quantile * quantile));
            let linked = normal::cdf(quantile * (mixing * (1.0 - rho) / (1.0 + rho)).sqrt());
            let cluster = if group.is_risky() && linked.is_finite() { group.count * group.loss * linked } else { 0.0 };
            let ((least, most), several) = (group.range(), group.ladder().filter(|ladder| ladder.loans().len() > 1));
            let mean = group.count * (group.expected_loss() - least).max(0.0);
            let whole = Jump { size: most - least, cluster, mean };
            let size = |loan: &Loan| whole.size.min(loan.exposure * if loan.is_two_state() { loan.lgd } else { 1.0 });
            let of_loan = |size: f64| Jump { size, cluster: cluster * size / whole.size.max(f64::MIN_POSITIVE), mean };
            loans.extend(several.iter().flat_map(|ladder| ladder.loans()).map(size).map(of_loan));
            whole
        };
        let mut jumps: Vec<Jump> = groups.iter().map(of_group).collect();
        jumps.append(&mut loans);
        jumps
    }

    fn rare_losses(&self) -> &[RareLoss] {
        self.sampler().rare_losses()
    }

    fn block_rare(&self, index: u32, rare: &mut [Row]) -> (Row, Row) {
        Self::block_rare(self, index, rare)
    }

    fn findings(&self, _levels: &[Level]) -> Vec<Finding> {
        self.sampler().findings()
    }

    fn save(&self) -> Option<String> {
        Self::save(self)
    }
}
