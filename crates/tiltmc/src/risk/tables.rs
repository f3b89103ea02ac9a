//! A book's risk as tables of text for people.

use is_core::Figure;
use is_math::sort;

use super::result::{Contribution, Move, Risk, Scenario};
use crate::show;

/// The leading contributors that a table shows, and the most characters of a name.
const SHOWN: usize = 10;
const NAME_LENGTH: usize = 40;

impl Risk {
    /// The result as tables of text for people: the book, the levels, the leading contributors of each kind, any
    /// [scenarios](Self::scenario_table), and the run.
    pub fn tables(&self) -> Vec<Vec<Vec<String>>> {
        let book = match (self.book_value, self.levels.first()) {
            (Some(value), Some(first)) => vec![
                row(&["positions", &amount(self.positions as f64, 0.0)]),
                row(&[
                    "book value",
                    &amount(value, self.book_value_std_error.unwrap_or(0.0).max(1e-6 * self.exposure)),
                ]),
                row(&["expected loss", &amount(self.expected_loss, 0.01 * first.economic_capital.abs())]),
            ],
            _ => vec![
                row(&["obligors", &amount(self.obligors as f64, 0.0)]),
                row(&["exposure", &amount(self.exposure, 0.0)]),
                row(&["expected loss", &amount(self.expected_loss, 0.0)]),
            ],
        };
        let mut levels =
            vec![row(&["level", "value at risk", "95% interval", "expected shortfall", "economic capital"])];
        for level in &self.levels {
            let [low, high] = level.var_ci95;
            let [var, capital, low, high] =
                [level.var, level.economic_capital, low, high].map(|x| amount(x, 0.25 * (high - low)));
            let es = with_error(Figure::new(level.es, level.es_std_error));
            let cells = [percent(level.level), var, format!("{low} to {high}"), es, capital];
            levels.push(cells.into_iter().chain(level.bias.map(with_error)).collect());
        }
        levels[0].extend(self.levels.iter().find_map(|level| level.bias).map(|_| "bias of the proxies".to_owned()));
        let breakdowns = self.breakdowns.iter().map(|breakdown| (breakdown.by.as_str(), &breakdown.parts));
        let entry = if self.breakdown("borrower").is_some() { "loan" } else { "obligor" };
        let entry = if self.positions > 0 { "position" } else { entry };
        let kinds = [("sector", &self.sectors)].into_iter().chain(breakdowns).chain([(entry, &self.largest)]);
        let time = format!("{} ({} of it fitting)", show::seconds(self.seconds.total), show::seconds(self.seconds.fit));
        let mut run = vec![
            row(&["paths", &format!("{} (seed {})", self.paths, self.seed)]),
            row(&["time", &time]),
            row(&["strategy", &format!("{}: {}", self.strategy, self.plan)]),
        ];
        run.extend(self.warnings.iter().map(|warning| row(&["warning", warning])));
        [book, levels]
            .into_iter()
            .chain(kinds.filter_map(|(name, parts)| self.leaders(name, parts)))
            .chain(self.scenario_table())
            .chain([run])
            .collect()
    }

    /// The most likely scenario behind each level, for the assets that move most; `None` for a loan book.
    pub fn scenario_table(&self) -> Option<Vec<Vec<String>>> {
        let line = |name: String, cell: &dyn Fn(&Scenario) -> String| -> Vec<String> {
            [name].into_iter().chain(self.scenarios.iter().map(cell)).collect()
        };
        let size = |k: &usize| self.scenarios.iter().filter_map(|it| it.moves.get(*k)).map(|it| it.spot.abs()).sum();
        let mut assets: Vec<usize> = (0..self.scenarios.first()?.moves.len()).collect();
        sort::descending(&mut assets, size);
        let mut table = vec![line("most likely scenario".to_owned(), &|it| percent(it.level))];
        table.push(line("standard deviations".to_owned(), &|it| format!("{:.2}", it.distance)));
        for k in assets.into_iter().take(SHOWN) {
            let name: String = self.scenarios[0].moves[k].asset.chars().take(NAME_LENGTH).collect();
            let change = |it: &Scenario, of: fn(&Move) -> f64| it.moves.get(k).map_or(0.0, of);
            let cell = |change: f64| format!("{:+.1}%", 100.0 * change);
            table.push(line(format!("spot {name}"), &|it| cell(change(it, |own| own.spot))));
            if self.scenarios.iter().any(|it| change(it, |own| own.volatility) != 0.0) {
                table.push(line(format!("volatility {name}"), &|it| cell(change(it, |own| own.volatility))));
            }
        }
        Some(table)
    }

    fn leaders(&self, name: &str, parts: &[Contribution]) -> Option<Vec<Vec<String>>> {
        let top = self.levels.get(self.highest()).filter(|top| !parts.is_empty() && top.es > 0.0)?;
        let header =
            row(&[name, self.amount_name(), &format!("part of the {} shortfall", percent(top.level)), "share"]);
        let line = |part: &Contribution| {
            let (id, es) = (part.id.chars().take(NAME_LENGTH).collect(), part.es[self.highest()]);
            let error = if self.positions > 0 { 1e-4 * part.exposure.abs() } else { 0.0 };
            vec![id, amount(part.exposure, error), with_error(es), format!("{:.1}%", 100.0 * es.value / top.es)]
        };
        Some([header].into_iter().chain(self.ranked(parts).into_iter().take(SHOWN).map(line)).collect())
    }
}

fn row(cells: &[&str]) -> Vec<String> {
    cells.iter().map(|cell| (*cell).to_owned()).collect()
}

fn percent(level: f64) -> String {
    format!("{}%", show::to_error(100.0 * level, 0.0))
}

fn rounded(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}

/// Money to the second digit of its `error`, or to ten digits if it has none.
fn amount(value: f64, error: f64) -> String {
    let digits = if error > 0.0 { value.abs().log10().floor() - error.log10().floor() + 2.0 } else { 10.0 };
    grouped(rounded(value, digits.clamp(2.0, 10.0) as usize))
}

/// An amount with commas between its thousands, and with an exponent only if it is tiny or beyond any book.
///
/// ```
/// assert_eq!(tiltmc::risk::grouped(-1234567.25), "-1,234,567.25");
/// ```
pub fn grouped(amount: f64) -> String {
    if amount != 0.0 && !(1e-4..1e18).contains(&amount.abs()) {
        return format!("{amount:e}");
    }
    let mut text = amount.to_string();
    let (first, point) = (usize::from(text.starts_with('-')), text.find('.').unwrap_or(text.len()));
    (first + 1..point).rev().skip(2).step_by(3).for_each(|place| text.insert(place, ','));
    text
}

fn with_error(figure: Figure) -> String {
    if figure.value.is_infinite() {
        return "infinite".to_owned();
    }
    format!("{} ± {}", amount(figure.value, figure.std_error), amount(rounded(figure.std_error, 2), 0.0))
}
