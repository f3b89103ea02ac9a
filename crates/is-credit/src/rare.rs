//! A route on which one rare default is certain, so that no cluster of them can hide from the sample.
//!
//! A search aims at the value at risk, and can miss a cluster that is far less likely and loses far more. This route
//! needs no search. It picks an obligor and one of its thresholds, draws the latent variable beyond that threshold,
//! and draws the factors given the latent variable. Say that threshold j is passed with probability pⱼ and loses cⱼ,
//! and that Dⱼ of a group's nⱼ obligors pass it. If j is picked with probability gⱼ·nⱼcⱼpⱼ, the route's density over
//! the original one is Σ gⱼcⱼDⱼ. A path's weight is at most the reciprocal of that over the route's share, so weight ×
//! rare loss is bounded, however many obligors default together.
//!
//! Thresholds of about the same probability form a class with one g. Each class has a known mean loss, against which
//! a run checks itself.

use is_core::credit::{Group, LoanBook, RareLoss};
use is_core::{LANES, Row, Stream};
use is_math::{Student, normal, root, rows};
use rand_distr::{ChiSquared, Distribution, StandardNormal};

/// With up to this many rare thresholds, each is a class by itself.
const MAX_SINGLE_CLASSES: usize = 32;
/// Otherwise there are this many classes to each factor of ten in probability, and no more than the above in all.
const CLASSES_PER_DECADE: f64 = 2.0;
/// In a large book, an obligor's threshold is left out if another of its own matters this many times as much. They are
/// nested, so forcing one brings the others.
const OUTWEIGHED: f64 = 2.0;
/// The same in a small book, where a threshold costs nothing to keep.
const FAR_OUTWEIGHED: f64 = 1e3;
/// A uniform that is made of the last digits of another is kept this far from 0 and 1.
const UNIFORM_MARGIN: f64 = 1e-12;
/// The normal that gives a t copula's χ² is sought within this of 0, and to this accuracy.
const MAX_SCORE: f64 = 37.0;
const SCORE_TOLERANCE: f64 = 1e-12;

/// The passing of one threshold by an obligor of one group.
pub(crate) struct Event {
    pub(crate) group: usize,
    pub(crate) threshold: usize,
    pub(crate) class: usize,
    /// The latent variable beyond which it is passed, and the mean loss c that it adds.
    pub(crate) bar: f64,
    pub(crate) loss: f64,
    chance: f64,
    /// The probability that the route picks this event or an earlier one.
    cumulative: f64,
}

/// The obligor whose threshold one lane has passed by force.
#[derive(Clone, Copy)]
pub(crate) struct Forced {
    pub(crate) lane: usize,
    pub(crate) group: usize,
    /// Its latent variable, which passes each threshold whose quantile is above the negative of this.
    pub(crate) latent: f64,
}

impl Forced {
    /// In each lane, the obligors of a group of `count` that are left to chance.
    pub(crate) fn others(count: f64, forced: &[Self]) -> Row {
        let mut others = Row::splat(count);
        forced.iter().for_each(|it| others[it.lane] -= 1.0);
        others
    }
}

/// The rare thresholds of a book.
#[derive(Default)]
pub(crate) struct Rare {
    /// In the order of the groups.
    events: Vec<Event>,
    pub(crate) classes: Vec<RareLoss>,
    /// The g of each class.
    factors: Vec<f64>,
}

/// About the most that an event of this `chance` can add to a mean over a tail of one of these `masses`, for each
/// unit that it loses. A likelier event than the tail is for the search to find, so it counts for less.
fn importance(chance: f64, masses: &[f64]) -> f64 {
    let rare = masses.iter().filter(|&&mass| RareLoss::is_rare(chance, mass));
    rare.map(|mass| (chance / mass).min(mass / chance)).fold(0.0, f64::max)
}

impl Rare {
    /// The thresholds of `book` that are rare beside a tail of any of these probabilities.
    pub(crate) fn new(book: &LoanBook, masses: &[f64]) -> Self {
        let outweighed = if book.groups().len() > MAX_SINGLE_CLASSES { OUTWEIGHED } else { FAR_OUTWEIGHED };
        let mut events = Vec::new();
        for (index, group) in book.groups().iter().enumerate().filter(|(_, group)| group.is_risky()) {
            let (steps, size) = (group.steps(), |&(chance, loss): &(f64, f64)| loss * importance(chance, masses));
            let least = steps.iter().map(size).fold(f64::MIN_POSITIVE, f64::max) / outweighed;
            for (threshold, &(chance, loss)) in steps.iter().enumerate().filter(|(_, step)| size(step) >= least) {
                let bar = -group.quantiles().nth(threshold).unwrap_or(0.0);
                events.push(Event { group: index, threshold, class: 0, bar, loss, chance, cumulative: 0.0 });
            }
        }
        let mean = |event: &Event| book.groups()[event.group].count * event.loss * event.chance;
        let (is_pooled, mut keys) = (events.len() > MAX_SINGLE_CLASSES, Vec::new());
        let (mut classes, mut sizes) = (Vec::<RareLoss>::new(), Vec::new());
        for (index, event) in events.iter_mut().enumerate() {
            let pooled = ((-CLASSES_PER_DECADE * event.chance.log10()) as usize).min(MAX_SINGLE_CLASSES - 1);
            let key = if is_pooled { pooled } else { index };
            event.class = keys.iter().position(|&known| known == key).unwrap_or(keys.len());
            if event.class == keys.len() {
                keys.push(key);
                classes.push(RareLoss::new(event.chance, 0.0));
                sizes.push(0.0);
            }
            let class = &mut classes[event.class];
            *class = RareLoss::new(class.chance.min(event.chance), class.mean + mean(event));
            sizes[event.class] += mean(event) / event.chance * importance(event.chance, masses);
        }
        // Shares that go with the root of a class's size leave the small classes some paths too.
        let total: f64 = sizes.iter().map(|size| size.sqrt()).sum();
        let factors: Vec<f64> = sizes.iter().zip(&classes).map(|(size, own)| size.sqrt() / total / own.mean).collect();
        let mut cumulative = 0.0;
        for event in &mut events {
            cumulative += factors[event.class] * mean(event);
            event.cumulative = cumulative;
        }
        if cumulative.is_finite() { Self { events, classes, factors } } else { Self::default() }
    }

    /// The events of the group with this index. `next` is a place in the list that is not past them, and is moved on.
    #[inline(always)]
    pub(crate) fn of_group(&self, group: usize, next: &mut usize) -> &[Event] {
        let start = *next + self.events[*next..].iter().take_while(|event| event.group < group).count();
        *next = start + self.events[start..].iter().take_while(|event| event.group == group).count();
        &self.events[start..*next]
    }

    /// The log of the route's density over the original one, from the loss of each class.
    pub(crate) fn log_ratio(&self, class_losses: &[Row]) -> Row {
        let mut ratio = rows::dot(&self.factors, class_losses);
        rows::ln(&mut ratio);
        ratio
    }

    /// Takes the route in each lane that has a uniform: picks an event by it, and turns that lane of the standard
    /// normals `z` into the factors given the event.
    pub(crate) fn force(
        &self,
        book: &LoanBook,
        uniforms: impl Fn(usize) -> Option<f64>,
        z: &mut [Row],
        noise: &mut Stream,
    ) -> Vec<Forced> {
        let mut forced = Vec::new();
        for (lane, u) in (0..LANES).filter_map(|lane| Some((lane, uniforms(lane)?))) {
            let place = self.events.partition_point(|event| event.cumulative < u).min(self.events.len() - 1);
            let (event, before) =
                (&self.events[place], place.checked_sub(1).map_or(0.0, |k| self.events[k].cumulative));
            // What is left of the uniform gives the depth beyond the threshold, so Sobol' points stratify that too.
            let depth = ((u - before) / (event.cumulative - before)).clamp(UNIFORM_MARGIN, 1.0 - UNIFORM_MARGIN);
            let group = &book.groups()[event.group];
            let latent =
                (-book.copula().quantile((depth * event.chance).max(f64::MIN_POSITIVE))).max(event.bar.next_up());
            let mut scale = 1.0;
            if let (Some(law), Some(last)) = (book.copula().law(), z.last_mut()) {
                last[lane] = mixing_score(law, latent, noise);
                scale = law.scale(last[lane]);
            }
            condition(group, scale * latent, z, lane, noise);
            forced.push(Forced { lane, group: event.group, latent });
        }
        forced
    }
}

/// Draws the normal behind the χ² of a t variable that is `latent`. Given that, χ²·(1 + latent²/ν) is χ² with ν + 1
/// degrees of freedom.
fn mixing_score(law: &Student, latent: f64, noise: &mut Stream) -> f64 {
    let draw = ChiSquared::new(law.dof() + 1.0).map_or(law.dof(), |wider| wider.sample(noise));
    let log_scale = 0.5 * draw.ln() - law.dof().sqrt().hypot(latent).ln();
    root::brent(|w| law.scale(w).ln() - log_scale, -MAX_SCORE, MAX_SCORE, SCORE_TOLERANCE)
        .unwrap_or_else(|| MAX_SCORE.copysign(-log_scale))
}

/// Moves one lane of the factors to their law given a·Z + bε = `x`, by adding a times what a free draw falls short.
fn condition(group: &Group, x: f64, z: &mut [Row], lane: usize, noise: &mut Stream) {
    let (own, scale): (f64, _) = (StandardNormal.sample(noise), group.loading_scale());
    let free = group.residual * own + group.loadings.iter().map(|&(k, a)| scale * a * z[k][lane]).sum::<f64>();
    group.loadings.iter().for_each(|&(k, a)| z[k][lane] += scale * a * (x - free));
}

/// The uniform of a `normal` that is in the top `share` of its law, stretched over that share.
pub(crate) fn uniform_within(normal: f64, share: f64) -> f64 {
    (normal::cdf(-normal) / share).min(1.0)
}
