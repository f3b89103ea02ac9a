//! A loan book's risk as tables of text for people.

use is_core::Figure;

use super::result::{Contribution, Risk};
use crate::show;

/// The leading contributors that a table shows, and the most characters of a name.
const SHOWN: usize = 10;
const NAME_LENGTH: usize = 40;

impl Risk {
    /// The result as tables of text for people: the book, the levels, the leading contributors of each kind, and the
    /// run.
    pub fn tables(&self) -> Vec<Vec<Vec<String>>> {
        let book = vec![
            row(&["obligors", &amount(self.obligors as f64, 0.0)]),
            row(&["exposure", &amount(self.exposure, 0.0)]),
            row(&["expected loss", &amount(self.expected_loss, 0.0)]),
        ];
        let mut levels =
            vec![row(&["level", "value at risk", "95% interval", "expected shortfall", "economic capital"])];
        for level in &self.levels {
            let [low, high] = level.var_ci95;
            let [var, capital, low, high] =
                [level.var, level.economic_capital, low, high].map(|x| amount(x, 0.25 * (high - low)));
            let es = with_error(Figure::new(level.es, level.es_std_error));
            levels.push(vec![percent(level.level), var, format!("{low} to {high}"), es, capital]);
        }
        let breakdowns = self.breakdowns.iter().map(|breakdown| (breakdown.by.as_str(), &breakdown.parts));
        let entry = if self.breakdown("borrower").is_some() { "loan" } else { "obligor" };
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
            .chain([run])
            .collect()
    }

    fn leaders(&self, name: &str, parts: &[Contribution]) -> Option<Vec<Vec<String>>> {
        let top = self.levels.get(self.highest()).filter(|top| !parts.is_empty() && top.es > 0.0)?;
        let header = row(&[name, "exposure", &format!("part of the {} shortfall", percent(top.level)), "share"]);
        let line = |part: &Contribution| {
            let (id, es) = (part.id.chars().take(NAME_LENGTH).collect(), part.es[self.highest()]);
            vec![id, amount(part.exposure, 0.0), with_error(es), format!("{:.1}%", 100.0 * es.value / top.es)]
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
    format!("{} ± {}", amount(figure.value, figure.std_error), amount(rounded(figure.std_error, 2), 0.0))
}
