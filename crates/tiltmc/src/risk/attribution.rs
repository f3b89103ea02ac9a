//! Contributions to the shortfall by entry, by sector, by borrower and by label.

use is_core::{Code, Error, Figure, Finding, Result, Stopped};
use is_math::sort;
use is_models::{Holding, Portfolio};
use is_risk::{Attribution, Share};

use super::result::{Breakdown, Contribution, Risk};

/// The entries that a result lists by name.
const LARGEST: usize = 20;
/// The parts of a breakdown that a result's JSON lists.
const LISTED: usize = 1000;
/// The part of a breakdown for the entries that have no value.
pub(super) const NONE: &str = "(none)";

/// What each holding adds to the subtotals: the sectors, and then the values of each label.
pub(super) fn shares(portfolio: &Portfolio) -> Vec<Share> {
    let share = |holding: &Holding, subtotal: usize| Share::new(holding.part, subtotal, holding.share);
    let mut shares: Vec<Share> = portfolio.holdings().iter().filter_map(|own| Some(share(own, own.sector?))).collect();
    let mut first = portfolio.sectors().len();
    for label in portfolio.labels() {
        shares
            .extend(portfolio.holdings().iter().zip(&label.of_holding).map(|(own, &k)| share(own, first + k as usize)));
        first += label.values.len();
    }
    shares
}

/// `share` of the contribution at `index` of each level's list; nothing if the list ends before it.
pub(super) fn part(id: &str, levels: &[Vec<Figure>], index: usize, share: f64) -> Contribution {
    let scaled = |figure: &Figure| Figure::new(share * figure.value, share * figure.std_error);
    let es = levels.iter().map(|parts| parts.get(index).map_or(Figure::new(0.0, 0.0), scaled)).collect();
    Contribution { id: id.to_owned(), sector: None, asset: None, exposure: 0.0, expected_loss: 0.0, es }
}

fn add(part: &mut Contribution, holding: &Holding) {
    part.exposure += holding.count as f64 * holding.exposure;
    part.expected_loss += holding.count as f64 * holding.expected_loss;
}

/// Each named borrower, and then each entry that is a borrower by itself.
fn borrowers(portfolio: &Portfolio, found: &Attribution) -> Vec<Contribution> {
    let (mut named, mut alone) = (Vec::with_capacity(portfolio.borrowers().len()), Vec::new());
    for holding in portfolio.holdings() {
        let share = holding.count as f64 / portfolio.book().groups()[holding.group].count;
        let whole = |id: &str| part(id, &found.parts, holding.group, share);
        let own = match holding.borrower {
            Some(index) if index < named.len() => &mut named[index],
            Some(index) => named.push_mut(whole(&portfolio.borrowers()[index])),
            None => alone.push_mut(whole(&holding.id)),
        };
        add(own, holding);
    }
    named.append(&mut alone);
    named
}

impl Risk {
    /// Has `fill` put in the contributions that were `found`, unless the run was interrupted before it had them.
    pub(super) fn attributed(
        &mut self,
        found: Result<Attribution>,
        fill: impl FnOnce(&mut Self, &Attribution),
    ) -> Result<()> {
        match found {
            Err(Error::Cancelled) => {
                self.stopped = Stopped::Cancelled;
                self.add_finding(Finding::new(
                    Code::Incomplete,
                    "there are no contributions, since the run was interrupted",
                ));
            }
            found => fill(self, &found?),
        }
        Ok(())
    }

    /// Fills in the contributions, which were `found` for the [`shares`] of `portfolio`.
    pub(super) fn attribute(&mut self, portfolio: &Portfolio, found: &Attribution) {
        let (holdings, mut first) = (portfolio.holdings(), 0);
        let mut subtotals = |names: &[String], place: &dyn Fn(usize) -> Option<usize>| {
            let named = |(k, name): (usize, &String)| {
                part(if name.is_empty() { NONE } else { name }, &found.subtotals, first + k, 1.0)
            };
            let mut parts: Vec<Contribution> = names.iter().enumerate().map(named).collect();
            holdings
                .iter()
                .enumerate()
                .for_each(|(k, own)| place(k).into_iter().for_each(|at| add(&mut parts[at], own)));
            first += names.len();
            parts
        };
        self.sectors = subtotals(portfolio.sectors(), &|k| holdings[k].sector);
        if !portfolio.borrowers().is_empty() {
            self.add_breakdown("borrower", borrowers(portfolio, found));
        }
        for label in portfolio.labels() {
            self.add_breakdown(&label.name, subtotals(&label.values, &|k| Some(label.of_holding[k] as usize)));
        }
        let entry = |holding: &Holding| {
            let sector = holding.sector.map(|index| portfolio.sectors()[index].clone());
            let mut own = Contribution { sector, ..part(&holding.id, &found.parts, holding.part, holding.share) };
            add(&mut own, holding);
            own
        };
        self.set_contributions(holdings.iter().map(entry).collect());
    }

    pub(super) fn set_contributions(&mut self, contributions: Vec<Contribution>) {
        self.contributions = contributions;
        self.largest = self.ranked(&self.contributions).into_iter().take(LARGEST).cloned().collect();
    }

    pub(super) fn add_breakdown(&mut self, by: &str, mut more: Vec<Contribution>) {
        let highest = self.highest();
        sort::descending(&mut more, |entry| entry.es[highest].value);
        let parts = more.drain(..LISTED.min(more.len())).collect();
        let rest = (0..self.levels.len()).filter(|_| !more.is_empty());
        let rest = rest.map(|level| more.iter().map(|part| part.es[level].value).sum()).collect();
        self.breakdowns.push(Breakdown { by: by.to_owned(), parts, rest, more });
    }
}
