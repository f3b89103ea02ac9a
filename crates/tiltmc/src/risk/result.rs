//! The result of `tiltmc risk`, as fields, as words and as CSV.

use is_core::{Figure, Model, Seconds, Stopped};
use is_risk::{Contributions, Level, Measures, TailPoint};
use serde::{Deserialize, Serialize};

use super::Portfolio;
use crate::show;

/// The version of the JSON form of a [`Risk`].
const FORMAT: u32 = 1;
const LARGEST: usize = 20;

/// The risk of a loan book. Its JSON form has every field but [`Self::contributions`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Risk {
    /// The version of this layout.
    pub format: u32,
    /// The version of tiltmc that computed it.
    pub version: String,
    /// The number of obligors.
    pub obligors: u64,
    /// Their total exposure.
    pub exposure: f64,
    /// The expected loss, which is exact.
    pub expected_loss: f64,
    /// The risk at each level, in the job's order.
    pub levels: Vec<Level>,
    /// The tail curve, by rising loss.
    pub tail: Vec<TailPoint>,
    /// Each sector's contribution, in order of first appearance; its `id` is the sector.
    pub sectors: Vec<Contribution>,
    /// The 20 entries of the portfolio that contribute most at the highest level, the largest first.
    pub largest: Vec<Contribution>,
    /// Each entry's contribution, in the portfolio's order. At each level they add up to the shortfall.
    #[serde(skip)]
    pub contributions: Vec<Contribution>,
    /// The paths in the estimate.
    pub paths: u64,
    /// The seed.
    pub seed: u64,
    /// The strategy's kind.
    pub strategy: String,
    /// One line on what was sampled.
    pub plan: String,
    /// Why sampling ended.
    pub stopped: Stopped,
    /// The time taken, without reading the portfolio.
    pub seconds: Seconds,
    /// What the user should know, about the file too.
    pub warnings: Vec<String>,
}

/// An obligor's or a sector's part of the risk.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Contribution {
    /// Its name.
    pub id: String,
    /// An obligor's sector.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sector: Option<String>,
    /// Its exposure.
    pub exposure: f64,
    /// Its expected loss.
    pub expected_loss: f64,
    /// Its contribution to the shortfall at each of [`Risk::levels`].
    pub es: Vec<Figure>,
}

impl Risk {
    pub(super) fn new(portfolio: &Portfolio, measures: &Measures, seed: u64, strategy: &str, plan: String) -> Self {
        let holdings = portfolio.holdings();
        Self {
            format: FORMAT,
            version: env!("CARGO_PKG_VERSION").to_owned(),
            obligors: holdings.iter().map(|holding| holding.count as u64).sum(),
            exposure: holdings.iter().map(|holding| holding.count as f64 * holding.exposure).sum(),
            expected_loss: measures.expected_loss,
            levels: measures.levels.clone(),
            tail: measures.tail.clone(),
            sectors: Vec::new(),
            largest: Vec::new(),
            contributions: Vec::new(),
            paths: measures.paths,
            seed,
            strategy: strategy.to_owned(),
            plan,
            stopped: measures.stopped,
            seconds: Seconds::default(),
            warnings: [portfolio.warnings(), measures.warnings.clone()].concat(),
        }
    }

    pub(super) fn attribute(&mut self, portfolio: &Portfolio, found: &Contributions) {
        let sector = |(index, name): (usize, &String)| {
            let es = found.sectors.iter().map(|sectors| sectors[index]).collect();
            Contribution { id: name.clone(), sector: None, exposure: 0.0, expected_loss: 0.0, es }
        };
        self.sectors = portfolio.sectors().iter().enumerate().map(sector).collect();
        self.contributions.reserve_exact(portfolio.holdings().len());
        for holding in portfolio.holdings() {
            let (group, count) = (&portfolio.book().groups()[holding.group], holding.count as f64);
            let (exposure, expected_loss) = (count * holding.exposure, count * group.loss * group.pd);
            let each = found.groups.iter().map(|groups| groups[holding.group]);
            let es = each.map(|figure| Figure::new(count * figure.value, count * figure.std_error)).collect();
            let sector = holding.sector.map(|index| {
                self.sectors[index].exposure += exposure;
                self.sectors[index].expected_loss += expected_loss;
                self.sectors[index].id.clone()
            });
            self.contributions.push(Contribution { id: holding.id.clone(), sector, exposure, expected_loss, es });
        }
        self.largest = self.ranked(&self.contributions).into_iter().take(LARGEST).cloned().collect();
    }

    /// The index of the highest of [`Self::levels`].
    pub fn highest(&self) -> usize {
        (0..self.levels.len()).max_by(|&a, &b| self.levels[a].level.total_cmp(&self.levels[b].level)).unwrap_or(0)
    }

    fn ranked<'a>(&self, parts: &'a [Contribution]) -> Vec<&'a Contribution> {
        let (highest, mut ranked) = (self.highest(), parts.iter().collect::<Vec<_>>());
        ranked.sort_by(|a, b| b.es[highest].value.total_cmp(&a.es[highest].value));
        ranked
    }

    /// The result as tables of text for people: the book, the levels, the leading sectors and obligors, and the run.
    pub fn tables(&self) -> Vec<Vec<Vec<String>>> {
        const SHOWN: usize = 10;
        let row = |cells: &[&str]| cells.iter().map(|cell| (*cell).to_owned()).collect::<Vec<_>>();
        let percent = |level: f64| format!("{}%", show::to_error(100.0 * level, 0.0));
        let book = vec![
            row(&["obligors", &self.obligors.to_string()]),
            row(&["exposure", &amount(self.exposure, 0.0)]),
            row(&["expected loss", &amount(self.expected_loss, 0.0)]),
        ];
        let mut levels = vec![row(&["level", "value at risk", "95% interval", "expected shortfall"])];
        for level in &self.levels {
            let [low, high] = level.var_ci95;
            let [var, low, high] = [level.var, low, high].map(|x| amount(x, 0.25 * (high - low)));
            let es = with_error(Figure::new(level.es, level.es_std_error));
            levels.push(vec![percent(level.level), var, format!("{low} to {high}"), es]);
        }
        let mut tables = vec![book, levels];
        for (name, parts) in [("sector", &self.sectors), ("obligor", &self.largest)] {
            if let Some(top) = self.levels.get(self.highest()).filter(|top| !parts.is_empty() && top.es > 0.0) {
                let mut table =
                    vec![row(&[name, "exposure", &format!("part of the {} shortfall", percent(top.level)), "share"])];
                table.extend(self.ranked(parts).into_iter().take(SHOWN).map(|part| {
                    let (id, es) = (part.id.chars().take(40).collect(), part.es[self.highest()]);
                    vec![id, amount(part.exposure, 0.0), with_error(es), format!("{:.1}%", 100.0 * es.value / top.es)]
                }));
                tables.push(table);
            }
        }
        let mut run = vec![
            row(&["paths", &format!("{} (seed {})", self.paths, self.seed)]),
            row(&[
                "time",
                &format!("{} ({} of it fitting)", show::seconds(self.seconds.total), show::seconds(self.seconds.fit)),
            ]),
            row(&["strategy", &format!("{}: {}", self.strategy, self.plan)]),
        ];
        run.extend(self.warnings.iter().map(|warning| row(&["warning", warning])));
        tables.push(run);
        tables
    }
}

fn rounded(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}

/// Money to the second digit of its `error`, or to ten digits if it has none, and without an exponent.
fn amount(value: f64, error: f64) -> String {
    let digits = if error > 0.0 { value.abs().log10().floor() - error.log10().floor() + 2.0 } else { 10.0 };
    let value = rounded(value, digits.clamp(2.0, 10.0) as usize);
    if value == 0.0 || (1e-4..1e15).contains(&value.abs()) { value.to_string() } else { format!("{value:e}") }
}

fn with_error(figure: Figure) -> String {
    format!("{} ± {}", amount(figure.value, figure.std_error), amount(rounded(figure.std_error, 2), 0.0))
}
