//! Checks obligors one at a time.

use std::collections::HashMap;
use std::sync::Arc;

use is_core::credit::{Copula, Loadings, Loan};
use is_core::{Code, Error, Finding, Result, check};

use super::dependence::AssetCorrelation;
use super::grouping::{self, Profile};
use super::holdings::{Holding, Parts, Portfolio};
use super::labels::Labels;
use super::names::{Names, quoted};
use super::obligor::Obligor;
use super::ratings::Ratings;
use super::sectors::SectorMatrix;

const MAX_OBLIGORS: usize = 10_000_000;
const MAX_SECTORS: usize = 10_000;
const MAX_FACTORS: usize = 1000;
/// The most loadings that are not zero, over all different sets of them.
const MAX_LOADINGS: usize = 40_000_000;
/// Room for loadings that were rounded, such as 0.7071068 twice.
const ROUNDING: f64 = 1e-6;

/// Builds a [`Portfolio`] from a stream of obligors.
#[derive(Debug, Default)]
pub struct PortfolioBuilder {
    correlation: Option<AssetCorrelation>,
    pub(super) matrix: Option<SectorMatrix>,
    pub(super) ratings: Ratings,
    pub(super) copula: Copula,
    holdings: Vec<Holding>,
    /// Each holding's loan and profile.
    risks: Vec<(Loan, Profile)>,
    /// The index of each different set of loadings, by their bits.
    profiles: HashMap<Box<[(usize, u64)]>, usize>,
    sectors: HashMap<String, usize>,
    sector_names: Vec<String>,
    borrowers: Names,
    /// The first holding of each borrower.
    firsts: Vec<usize>,
    /// Whether Basel's formula gives the loans of some borrower different correlations.
    has_mixed_pds: bool,
    labels: Labels,
    findings: Vec<Finding>,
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

    /// The correlation that gives the obligors their loadings, unless that is a matrix of sectors.
    pub fn correlation(&self) -> Option<AssetCorrelation> {
        self.correlation
    }

    /// Whether a matrix of sectors gives the loadings, so that each obligor needs a `sector` and an `r_squared`.
    pub fn has_sector_matrix(&self) -> bool {
        self.matrix.is_some()
    }

    /// Whether an obligor's `rating` gives its PD.
    pub fn has_ratings(&self) -> bool {
        self.ratings.give_pds()
    }

    /// Adds to what the portfolio tells its user.
    pub fn note(&mut self, finding: Finding) {
        self.findings.push(finding);
    }

    /// Checks and adds an obligor. An error names its field.
    pub fn push(&mut self, obligor: &Obligor) -> Result<()> {
        let loan = self.ratings.loan(obligor)?;
        let count = check::count("count", obligor.count.unwrap_or(1), 1..=MAX_OBLIGORS)?;
        if self.obligors + count > MAX_OBLIGORS {
            return Err(Error::invalid("count", format!("brings the portfolio above {MAX_OBLIGORS} obligors")));
        }
        let sector = obligor.sector.as_deref().map(|name| self.sector(name.trim()));
        if self.sector_names.len() > MAX_SECTORS {
            return Err(Error::invalid("sector", format!("brings the portfolio above {MAX_SECTORS} sectors")));
        }
        let (profile, index) = (self.profile(obligor, loan.pd, sector)?, self.holdings.len());
        let rating = obligor.rating.iter().map(|rating| ("rating", rating));
        let mut labels = rating.chain(obligor.labels.iter().map(|(name, value)| (name.as_str(), value)));
        let labelled = labels.try_for_each(|(name, value)| self.labels.add(index, name, value));
        let borrower =
            labelled.and_then(|()| self.borrower(obligor, profile)).inspect_err(|_| self.labels.truncate(index))?;
        self.obligors += count;
        self.holdings.push(Holding {
            id: obligor.id.clone().unwrap_or_else(|| (index + 1).to_string()),
            sector,
            borrower,
            count,
            exposure: loan.exposure,
            expected_loss: loan.expected_loss(),
            group: 0,
            part: 0,
            share: 0.0,
        });
        self.risks.push((loan, profile));
        Ok(())
    }

    fn sector(&mut self, name: &str) -> usize {
        *self.sectors.entry(name.to_lowercase()).or_insert_with(|| {
            self.sector_names.push(name.to_owned());
            self.sector_names.len() - 1
        })
    }

    /// The index of the obligor's borrower, whose loans must all have one `profile`.
    fn borrower(&mut self, obligor: &Obligor, profile: Profile) -> Result<Option<usize>> {
        let Some(name) = obligor.borrower.as_deref().filter(|name| !name.trim().is_empty()) else { return Ok(None) };
        if obligor.count.is_some_and(|count| count > 1) {
            return Err(Error::invalid("count", "counts separate obligors, so it must be 1 on a borrower's loan"));
        }
        let borrower = self.borrowers.add(name);
        let Some(&first) = self.firsts.get(borrower) else {
            self.firsts.push(self.holdings.len());
            return Ok(Some(borrower));
        };
        let field = match self.correlation {
            _ if self.risks[first].1 == profile => return Ok(Some(borrower)),
            Some(AssetCorrelation::Basel) => {
                self.has_mixed_pds = true;
                return Ok(Some(borrower));
            }
            _ if obligor.loadings.is_some() => "loadings",
            _ if self.risks[first].1.0 == profile.0 => "r_squared",
            _ => "sector",
        };
        let (loan, name) = (quoted(&self.holdings[first].id), quoted(name));
        Err(Error::invalid(
            field,
            format!("must be the same as on {loan}: the loans of {name} share one latent variable"),
        ))
    }

    fn profile(&mut self, obligor: &Obligor, pd: f64, sector: Option<usize>) -> Result<Profile> {
        let fault = |message: String| Err(Error::invalid("loadings", message));
        if let (Some(matrix), None) = (&self.matrix, &obligor.loadings) {
            let missing = |field| Error::invalid(field, "is required with a matrix of sectors");
            let place = matrix.find(obligor.sector.as_deref().ok_or_else(|| missing("sector"))?)?;
            let explained =
                check::within("r_squared", obligor.r_squared.ok_or_else(|| missing("r_squared"))?, 0.0..=1.0)?;
            return Ok((place, explained.abs().sqrt()));
        }
        let loadings = match (&obligor.loadings, self.correlation) {
            (Some(_), correlation) if correlation.is_some() || self.matrix.is_some() => {
                return fault("cannot be given together with `correlation`".to_owned());
            }
            _ if obligor.r_squared.is_some() => {
                return Err(Error::invalid("r_squared", "needs a `correlation` with `sectors` and a `matrix`"));
            }
            (None, Some(correlation)) => correlation.loadings(pd, sector)?,
            (None, None) => return fault("are required, unless the model has a `correlation`".to_owned()),
            (Some(loadings), _) => {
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
        Ok((profile, 1.0))
    }

    /// The portfolio, which shows `notes` among its warnings.
    pub fn finish(self, notes: Vec<String>) -> Result<Portfolio> {
        let Self { mut holdings, risks, profiles, sector_names: sectors, mut findings, .. } = self;
        if holdings.is_empty() {
            return Err(Error::invalid("", "needs at least one obligor"));
        }
        let mut loadings: Vec<Loadings> = vec![Loadings::default(); profiles.len()];
        for (key, index) in profiles {
            loadings[index] = key.iter().map(|&(factor, bits)| (factor, f64::from_bits(bits))).collect();
        }
        loadings.extend(self.matrix.iter().flat_map(SectorMatrix::loadings).map(Iterator::collect));
        let mixed = "a borrower whose loans differ in PD has the Basel correlation of the highest";
        let notes = notes.into_iter().chain(self.has_mixed_pds.then(|| mixed.to_owned()));
        findings.extend(notes.map(|note| Finding::new(Code::InputAssumed, note)).chain(self.ratings.findings()));
        let (borrowers, labels) = (self.borrowers.into_list(), self.labels.finish(holdings.len()));
        let book = grouping::gather(&mut holdings, &risks, &loadings, self.copula);
        Ok(Portfolio(Arc::new(Parts { book, holdings, sectors, borrowers, labels, findings })))
    }
}
