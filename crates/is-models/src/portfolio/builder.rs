//! Checks obligors one at a time, and gathers equal ones into groups.

use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;

use is_core::credit::{Group, Loadings, LoanBook};
use is_core::{Error, Market, Model, Result, Schedule, Simulator, Underlying, check};

use super::simulator::Losses;
use super::{AssetCorrelation, Obligor};

const MAX_OBLIGORS: usize = 10_000_000;
const MAX_SECTORS: usize = 10_000;
const MAX_FACTORS: usize = 1000;
/// The most loadings that are not zero, over all different sets of them.
const MAX_LOADINGS: usize = 40_000_000;
/// Room for loadings that were rounded, such as 0.7071068 twice.
const ROUNDING: f64 = 1e-6;

/// One entry of a portfolio.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Holding {
    /// Its name.
    pub id: String,
    /// The index of its sector in [`Portfolio::sectors`].
    pub sector: Option<usize>,
    /// The number of obligors that it stands for.
    pub count: usize,
    /// The exposure of each.
    pub exposure: f64,
    /// The index of its group in [`Portfolio::book`]. A group lies within one sector.
    pub group: usize,
}

/// A checked loan book, which is a [`Model`]. Clones are cheap.
#[derive(Clone)]
pub struct Portfolio(Arc<Parts>);

struct Parts {
    book: LoanBook,
    holdings: Vec<Holding>,
    sectors: Vec<String>,
    notes: Vec<String>,
}

impl Portfolio {
    /// The obligors in groups of equals.
    pub fn book(&self) -> &LoanBook {
        &self.0.book
    }

    /// The entries in the order given.
    pub fn holdings(&self) -> &[Holding] {
        &self.0.holdings
    }

    /// The sectors in order of first appearance.
    pub fn sectors(&self) -> &[String] {
        &self.0.sectors
    }
}

impl fmt::Debug for Portfolio {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Portfolio").field("holdings", &self.holdings().len()).finish_non_exhaustive()
    }
}

impl Model for Portfolio {
    fn market(&self) -> Result<Market> {
        Ok(Market::flat(Underlying::Loss, 0.0))
    }

    fn simulator(&self, schedule: &Schedule) -> Result<Arc<dyn Simulator>> {
        Ok(Arc::new(Losses::new(self.book(), schedule)))
    }

    fn warnings(&self) -> Vec<String> {
        self.0.notes.clone()
    }
}

/// Builds a [`Portfolio`] from a stream of obligors.
#[derive(Debug, Default)]
pub struct PortfolioBuilder {
    correlation: Option<AssetCorrelation>,
    holdings: Vec<Holding>,
    /// For each holding: the index of its loadings, its pd and its loss.
    risks: Vec<(usize, f64, f64)>,
    /// The index of each different set of loadings, by their bits.
    profiles: HashMap<Box<[(usize, u64)]>, usize>,
    sectors: HashMap<String, usize>,
    sector_names: Vec<String>,
    width: Option<usize>,
    obligors: usize,
    loadings: usize,
}

impl PortfolioBuilder {
    /// An empty portfolio. With a `correlation` its obligors have no loadings; without one they all do.
    pub fn new(correlation: Option<AssetCorrelation>) -> Result<Self> {
        correlation.map(AssetCorrelation::check).transpose().map_err(|error| error.within("correlation"))?;
        Ok(Self { correlation, ..Self::default() })
    }

    /// The correlation that gives the obligors their loadings.
    pub fn correlation(&self) -> Option<AssetCorrelation> {
        self.correlation
    }

    /// Checks and adds an obligor. An error names its field.
    pub fn push(&mut self, obligor: &Obligor) -> Result<()> {
        let pd = check::within("pd", obligor.pd, 0.0..=1.0)?.abs();
        let exposure = check::within("exposure", obligor.exposure, 0.0..=1e50)?.abs();
        let lgd = check::within("lgd", obligor.lgd.unwrap_or(1.0), 0.0..=1.0)?.abs();
        let count = check::count("count", obligor.count.unwrap_or(1), 1..=MAX_OBLIGORS)?;
        if self.obligors + count > MAX_OBLIGORS {
            return Err(Error::invalid("count", format!("brings the portfolio above {MAX_OBLIGORS} obligors")));
        }
        let sector = obligor.sector.as_deref().map(|name| self.sector(name.trim()));
        if self.sector_names.len() > MAX_SECTORS {
            return Err(Error::invalid("sector", format!("brings the portfolio above {MAX_SECTORS} sectors")));
        }
        let profile = self.profile(obligor, sector)?;
        let id = obligor.id.clone().unwrap_or_else(|| (self.holdings.len() + 1).to_string());
        self.obligors += count;
        self.risks.push((profile, pd, exposure * lgd));
        self.holdings.push(Holding { id, sector, count, exposure, group: 0 });
        Ok(())
    }

    fn sector(&mut self, name: &str) -> usize {
        *self.sectors.entry(name.to_lowercase()).or_insert_with(|| {
            self.sector_names.push(name.to_owned());
            self.sector_names.len() - 1
        })
    }

    fn profile(&mut self, obligor: &Obligor, sector: Option<usize>) -> Result<usize> {
        let fault = |message: String| Err(Error::invalid("loadings", message));
        let loadings = match (&obligor.loadings, self.correlation) {
            (None, Some(correlation)) => correlation.loadings(obligor.pd, sector)?,
            (Some(_), Some(_)) => return fault("cannot be given together with `correlation`".to_owned()),
            (None, None) => return fault("are required, unless the model has a `correlation`".to_owned()),
            (Some(loadings), None) => {
                let width = *self.width.get_or_insert(loadings.len());
                if loadings.len() != width {
                    return fault(format!("has {} entries, and the first obligor's has {width}", loadings.len()));
                }
                check::each("loadings", loadings, |field, a| check::within(field, a, -1.0..=1.0))?;
                let explained: f64 = loadings.iter().map(|a| a * a).sum();
                if explained > 1.0 + ROUNDING {
                    return fault(format!("have squares that add up to {explained:.6}; the most is 1"));
                }
                loadings.iter().map(|a| a / explained.max(1.0).sqrt()).enumerate().collect()
            }
        };
        let key: Box<[_]> = loadings.iter().filter(|(_, a)| *a != 0.0).map(|&(k, a)| (k, a.to_bits())).collect();
        if key.last().is_some_and(|&(factor, _)| factor >= MAX_FACTORS) {
            let field = if obligor.loadings.is_some() { "loadings" } else { "sector" };
            return Err(Error::invalid(field, format!("would need more than {MAX_FACTORS} factors")));
        }
        let (next, size) = (self.profiles.len(), key.len());
        let profile = *self.profiles.entry(key).or_insert(next);
        self.loadings += if profile == next { size } else { 0 };
        if self.loadings > MAX_LOADINGS {
            return fault(format!("bring the portfolio above {MAX_LOADINGS} different loadings"));
        }
        Ok(profile)
    }

    /// The portfolio, which shows `notes` as its warnings.
    pub fn finish(self, notes: Vec<String>) -> Result<Portfolio> {
        let Self { mut holdings, risks, profiles, sector_names: sectors, .. } = self;
        if holdings.is_empty() {
            return Err(Error::invalid("", "needs at least one obligor"));
        }
        let mut loadings: Vec<Loadings> = vec![Loadings::default(); profiles.len()];
        for (key, index) in profiles {
            loadings[index] = key.iter().map(|&(factor, bits)| (factor, f64::from_bits(bits))).collect();
        }
        let key = |(index, &(profile, pd, loss)): (usize, &(usize, f64, f64))| {
            ((profile, pd.to_bits(), loss.to_bits(), holdings[index].sector), index)
        };
        let mut order: Vec<_> = risks.iter().enumerate().map(key).collect();
        order.sort_unstable();
        let mut groups = Vec::new();
        for equals in order.chunk_by(|a, b| a.0 == b.0) {
            let (profile, pd, loss) = risks[equals[0].1];
            let count: usize = equals.iter().map(|&(_, index)| holdings[index].count).sum();
            equals.iter().for_each(|&(_, index)| holdings[index].group = groups.len());
            groups.push(Group::new(count as f64, loss, pd, loadings[profile].clone()));
        }
        Ok(Portfolio(Arc::new(Parts { book: LoanBook::new(groups), holdings, sectors, notes })))
    }
}
