//! Draws the small obligors of a large book from their latent variables, with no tilt.
//!
//! A tilt needs the probability of each state given the factors, which costs a Φ for each threshold. Without one it
//! is enough to compare one normal with the thresholds, which is ten times quicker. Leaving obligors out of a tilt θ
//! multiplies the second moment by about exp(θ² × their variance), so those with the least variance are left out.

use std::collections::HashMap;
use std::ops::Range;

use is_core::credit::{Group, Loadings, Loan, LoanBook};
use is_core::{LANES, Row, Scratch, Stream};
use is_math::{Beta, sort, vectorized};

use super::blend::Blend;
use super::lgd::{Draws, Quantiles};
use super::rare::{Forced, Rare};
use super::states::{lanes, lanes_above};

/// The most that θ² × variance may come to. It is taken at high LGDs, which overstates it about twofold.
const MAX_UNTILTED_VARIANCE: f64 = 0.25;
/// With fewer obligors than this to leave out, there is little time to save.
const FEWEST_OBLIGORS: usize = 64;
/// A loan with less exposure than this share of the book's mean loss on defaults takes its LGD from [`Quantiles`], if at
/// least this many loans share the law, which repays their making.
const SMALL_LOAN: f64 = 0.1;
const FEWEST_SHARING: usize = 32;
/// The lanes whose losses stay in registers while they pass the thresholds.
const HELD_LANES: usize = 32;
/// The obligors whose normals are drawn together, in the first-level cache.
const BATCH: usize = 8;

/// What a unit of a kind of loan loses, but for any random LGD.
struct Steps {
    /// The loss that is certain, which is a gain if the loan can be upgraded.
    certain: f64,
    /// Each further loss, after the latent variable beyond which it is incurred.
    further: Box<[(f64, f64)]>,
    /// The latent variable beyond which the loan defaults.
    default: f64,
}

/// A loan, by the places of its steps and of the law of its LGD in their lists.
struct Flat {
    exposure: f64,
    steps: u32,
    law: Option<u32>,
}

struct Obligor {
    /// The index of its group.
    group: usize,
    /// Its loadings, unless they are those of the obligor before; the factor on them; and its own normal's.
    loadings: Option<Loadings>,
    common: f64,
    own: f64,
    loans: Range<usize>,
}

/// Some single obligors of a book, in its order, laid out flat.
#[derive(Default)]
pub(crate) struct Untilted {
    obligors: Vec<Obligor>,
    loans: Vec<Flat>,
    steps: Vec<Steps>,
    laws: Vec<Beta>,
    /// What stands for each law, if anything, on loans with less than the `small` exposure.
    quantiles: Vec<Option<Quantiles>>,
    small: f64,
}

/// What is drawn for one obligor.
pub(crate) enum Part<'a> {
    /// The loss on one of its several loans, after that loan's position.
    Loan(usize, &'a Row),
    Whole {
        loss: &'a Row,
        latent: &'a Row,
    },
}

/// Is told the index of each group with each of its parts.
pub(crate) type VisitParts<'a> = &'a mut dyn FnMut(usize, Part);

impl Untilted {
    /// The obligors of `book` that have a ladder and matter little to the tilts of `blend`, but for the `excluded`.
    pub(crate) fn new(book: &LoanBook, blend: &Blend, excluded: &[usize]) -> Self {
        let is_eligible =
            |index: usize, group: &Group| group.count == 1.0 && group.ladder().is_some() && !excluded.contains(&index);
        if book.groups().iter().enumerate().filter(|(k, group)| is_eligible(*k, group)).count() < FEWEST_OBLIGORS {
            return Self::default();
        }
        // A lane for each of the main routes that tilt.
        let (mut z, mut thetas, mut ranked) = (Scratch::zeros(book.factors()), Row::ZERO, Vec::new());
        for (i, (route, tilt)) in blend.routes.iter().filter_map(|it| Some((it, it.tilt?))).take(LANES).enumerate() {
            z.iter_mut().zip(&route.mean).for_each(|(row, &mean)| row[i] = mean);
            thetas[i] = blend.tilts[tilt].theta;
        }
        book.probabilities(&z, |index, group, p| {
            let variance = Row::from_fn(|i| (thetas[i] * group.loss).powi(2) * p[i].max(group.pd));
            ranked.extend(is_eligible(index, group).then(|| (index, variance.largest())));
        });
        sort::ascending(&mut ranked, |entry| entry.1);
        let mut total = 0.0;
        ranked.retain(|(_, variance)| {
            total += variance;
            total <= MAX_UNTILTED_VARIANCE
        });
        sort::by_key(&mut ranked, |entry| entry.0);
        let mut all = Self::of(book, ranked.iter().map(|entry| entry.0));
        // Crude paths stay exact, so that they are a check on the others.
        all.small = if blend.routes.len() > 1 { SMALL_LOAN * book.total(|group| group.pd) } else { 0.0 };
        let (mut users, small) = (vec![0; all.laws.len()], all.loans.iter().filter(|loan| loan.exposure < all.small));
        small.filter_map(|loan| loan.law).for_each(|law| users[law as usize] += 1);
        let quantiles = |(&law, users)| Some(law).filter(|_| users >= FEWEST_SHARING).and_then(Quantiles::of);
        all.quantiles = all.laws.iter().zip(users).map(quantiles).collect();
        all
    }

    fn of(book: &LoanBook, indices: impl Iterator<Item = usize>) -> Self {
        let (mut all, mut kinds, mut laws, mut previous) = (Self::default(), HashMap::new(), HashMap::new(), None);
        let bits = |(a, b): (f64, f64)| [a.to_bits(), b.to_bits()];
        for (index, group) in indices.map(|index| (index, &book.groups()[index])) {
            let first = all.loans.len();
            for loan in group.ladder().iter().flat_map(|ladder| ladder.loans()) {
                let mut unit = loan.clone();
                unit.exposure = 1.0;
                let steps = *kinds.entry(unit.steps().map(bits).collect::<Vec<_>>()).or_insert_with(|| {
                    all.steps.push(Steps::of(&unit, book));
                    all.steps.len() as u32 - 1
                });
                let law = unit.lgd_law.map(|law| {
                    *laws.entry(bits(law.shapes())).or_insert_with(|| {
                        all.laws.push(law);
                        all.laws.len() as u32 - 1
                    })
                });
                all.loans.push(Flat { exposure: loan.exposure, steps, law });
            }
            let loadings =
                Some(group.loadings.clone()).filter(|own| previous.replace(own.as_ptr()) != Some(own.as_ptr()));
            let (common, own) = (group.loading_scale(), group.residual);
            all.obligors.push(Obligor { group: index, loadings, common, own, loans: first..all.loans.len() });
        }
        all
    }

    /// The indices of its groups, in order.
    pub(crate) fn groups(&self) -> impl Iterator<Item = usize> {
        self.obligors.iter().map(|obligor| obligor.group)
    }

    pub(crate) fn loans(&self) -> usize {
        self.loans.len()
    }

    /// Their whole loss, gains included, given the factors `z`. It adds to the loss of each class of `rare` events.
    pub(crate) fn draw(
        &self,
        book: &LoanBook,
        z: &[Row],
        (rare, forced, class_losses): (&Rare, &[Forced], &mut [Row]),
        noise: &mut Stream,
        mut visit: Option<VisitParts>,
    ) -> Row {
        if self.obligors.is_empty() {
            return Row::ZERO;
        }
        let (scale, mut lgds) = (book.copula().scale(z), Draws::new());
        let (stretch, mut normals, mut next_event) = (Row::from_fn(|i| scale[i].recip()), [Row::ZERO; BATCH], 0);
        let [mut total, mut random, mut systematic, mut unit, mut loss, mut whole] = [Row::ZERO; 6];
        for batch in self.obligors.chunks(BATCH) {
            noise.fill_normal(&mut normals[..batch.len()]);
            // One choice of instructions serves the whole batch, since each row's work takes only nanoseconds.
            vectorized! {
                for (obligor, latent) in batch.iter().zip(&mut normals) {
                    let Obligor { group, common, own, .. } = *obligor;
                    if let Some(loadings) = &obligor.loadings {
                        systematic = Row::ZERO;
                        loadings.iter().for_each(|&(factor, a)| systematic.add_scaled(a, &z[factor]));
                    }
                    for i in 0..LANES {
                        latent[i] = own.mul_add(latent[i], common * systematic[i]) * stretch[i];
                    }
                    for it in forced.iter().filter(|it| it.group == group) {
                        latent[it.lane] = it.latent;
                    }
                    for event in rare.of_group(group, &mut next_event) {
                        add_beyond(&mut class_losses[event.class], latent, (event.bar, event.loss));
                    }
                    let (loans, mut last, mut defaults) = (&self.loans[obligor.loans.clone()], None, 0);
                    for (position, loan) in loans.iter().enumerate() {
                        // A borrower's loans mostly have one rating.
                        if last.replace(loan.steps) != Some(loan.steps) {
                            defaults = self.steps[loan.steps as usize].pass(latent, &mut unit);
                        }
                        let Some(visit) = &mut visit else {
                            for i in 0..LANES {
                                total[i] = loan.exposure.mul_add(unit[i], total[i]);
                            }
                            self.add_random(loan, defaults, &mut random, &mut lgds, noise);
                            continue;
                        };
                        for i in 0..LANES {
                            loss[i] = loan.exposure * unit[i];
                        }
                        self.add_random(loan, defaults, &mut loss, &mut lgds, noise);
                        for i in 0..LANES {
                            total[i] += loss[i];
                        }
                        if loans.len() > 1 {
                            for i in 0..LANES {
                                whole[i] = loss[i] + if position > 0 { whole[i] } else { 0.0 };
                            }
                            visit(group, Part::Loan(position, &loss));
                        }
                    }
                    if let Some(visit) = &mut visit {
                        visit(group, Part::Whole { loss: if loans.len() > 1 { &whole } else { &loss }, latent });
                    }
                }
            }
        }
        total.add_scaled(1.0, &random);
        total
    }

    /// Adds to `loss` what `loan` loses by a random LGD, in each lane that has a bit in `defaults`.
    #[inline(always)]
    fn add_random(&self, loan: &Flat, defaults: u64, loss: &mut Row, lgds: &mut Draws, noise: &mut Stream) {
        let Some(law) = loan.law.map(|law| law as usize) else { return };
        let quantiles = self.quantiles[law].as_ref().filter(|_| loan.exposure < self.small);
        for i in lanes(defaults) {
            let lgd = match quantiles {
                Some(quantiles) => lgds.among(quantiles, noise),
                None => lgds.exact(law, &self.laws, noise),
            };
            loss[i] += loan.exposure * lgd;
        }
    }
}

/// Adds `amount` to `sum` in the lanes whose `latent` variable is beyond `bar`.
#[inline(always)]
fn add_beyond(sum: &mut Row, latent: &Row, (bar, amount): (f64, f64)) {
    for i in 0..LANES {
        sum[i] += if latent[i] > bar { amount } else { 0.0 };
    }
}

impl Steps {
    fn of(unit: &Loan, book: &LoanBook) -> Self {
        let bar = |chance: f64| -book.copula().quantile(chance);
        let uncertain = unit.steps().filter(|&(chance, loss)| chance > 0.0 && chance < 1.0 && loss != 0.0);
        Self {
            certain: unit.steps().filter(|step| step.0 >= 1.0).map(|step| step.1).sum(),
            further: uncertain.map(|(chance, loss)| (bar(chance), loss)).collect(),
            default: bar(unit.pd),
        }
    }

    /// Writes the `loss` of a unit, and gives a bit for each lane in which it defaults.
    #[inline(always)]
    fn pass(&self, latent: &Row, loss: &mut Row) -> u64 {
        for (loss, latent) in loss.as_chunks_mut::<HELD_LANES>().0.iter_mut().zip(latent.as_chunks::<HELD_LANES>().0) {
            let mut sum = [self.certain; HELD_LANES];
            for &(bar, amount) in &self.further {
                for i in 0..HELD_LANES {
                    sum[i] += if latent[i] > bar { amount } else { 0.0 };
                }
            }
            *loss = sum;
        }
        lanes_above(latent, self.default)
    }
}
