//! Finds the rows that add other rows up, which are no trades.
//!
//! A name alone does not show it, since a counterparty may be called Total, and nor does a sum, since strikes of 50 and
//! 60 may be followed by one of 110. A row is a total on two of three signs: such a name, a number that is the sum of
//! those above it, and a gap in a column that every trade fills. Unless its id is that name, none of its terms may be
//! other than a sum. A row that falls short of this is priced, and doubted.

use std::collections::BTreeMap;

use is_tables::{Heading, Row};

use super::columns::Column;
use super::vocabulary::{Meaning, is_among};

const WORDS: &str = "total totals subtotal subtotals grandtotal sum summe gesamt gesamtsumme gesamtergebnis ergebnis \
    zwischensumme totale totaal totaux somme suma";
/// Words that may stand beside those without making the cell a name.
const COMPANIONS: &str = "grand sub net book portfolio all of général general";
/// Room for the rounding of the numbers that were added.
const ROUNDING: f64 = 1e-4;

/// What a row that shows some sign of a total is taken for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Verdict {
    Total,
    Doubtful,
}

struct Suspect {
    /// Whether a cell has such a word, and whether the id is nothing else.
    is_named: bool,
    is_only_named: bool,
    /// Whether some number is a sum, and whether every number that would be a term is.
    is_sum: bool,
    is_all_sums: bool,
    lacks_id: bool,
    /// Which columns are empty.
    gaps: Vec<bool>,
}

/// Watches the rows go by.
pub(super) struct TotalRows<'a> {
    columns: &'a [Column],
    /// For each column, the sum over the trades so far, and over those since the last subtotal.
    sums: Vec<[f64; 2]>,
    /// The rows that are no suspects, and how many of them fill each column.
    trades: usize,
    filled: Vec<usize>,
    suspects: BTreeMap<u64, Suspect>,
}

impl<'a> TotalRows<'a> {
    pub(super) fn new(columns: &'a [Column]) -> Self {
        let (sums, filled) = (vec![[0.0; 2]; columns.len()], vec![0; columns.len()]);
        Self { columns, sums, trades: 0, filled, suspects: BTreeMap::new() }
    }

    pub(super) fn add(&mut self, row: &Row, is_last: bool) {
        let texts: Vec<&str> = self.columns.iter().map(|column| row.text(column.index)).collect();
        let number = |(column, text): (&Column, &&str)| {
            let has_digit = !matches!(column.meaning, Meaning::Id | Meaning::Underlying)
                && text.contains(|c: char| c.is_ascii_digit());
            has_digit.then(|| row.number(column.index).ok()).flatten()
        };
        let numbers: Vec<Option<f64>> = self.columns.iter().zip(&texts).map(number).collect();
        let adds_up = |(number, sums): (&Option<f64>, &[f64; 2])| {
            number.is_some_and(|number| sums.iter().any(|sum| (number - sum).abs() <= ROUNDING * sum.abs()))
        };
        // Beside one trade, an equal number is more likely a second trade.
        let is_sum =
            self.trades > 1 && numbers.iter().zip(&self.sums).any(|pair| *pair.0 != Some(0.0) && adds_up(pair));
        let mut terms = self.columns.iter().zip(numbers.iter().zip(&self.sums));
        let is_all_sums = terms.all(|(column, pair)| column.target().is_none() || pair.0.is_none() || adds_up(pair));
        let is_id = |(column, _): &(&Column, &&str)| column.meaning == Meaning::Id;
        let id = self.columns.iter().zip(&texts).find(is_id).map(|(_, text)| *text);
        // A row with an id of its own is a trade, whatever its labels say.
        let names = id.filter(|id| !id.is_empty()).map_or_else(|| texts.clone(), |id| vec![id]);
        let names: Vec<bool> = names.into_iter().filter_map(total_name).collect();
        let (is_named, lacks_id) = (!names.is_empty(), id == Some(""));
        let gaps: Vec<bool> = texts.iter().map(|text| text.is_empty()).collect();
        if is_named || (is_sum && (lacks_id || (is_last && id.is_none()))) {
            let is_only_named = names.contains(&true) && id.is_some_and(|id| !id.is_empty());
            self.suspects.insert(
                row.line(),
                Suspect { is_named, is_only_named, is_sum, is_all_sums, lacks_id, gaps: gaps.clone() },
            );
            if is_sum || gaps.contains(&true) {
                self.sums.iter_mut().for_each(|sums| sums[1] = 0.0);
                return;
            }
        } else {
            self.trades += 1;
            self.filled.iter_mut().zip(gaps).for_each(|(filled, gap)| *filled += usize::from(!gap));
        }
        for (sums, number) in self.sums.iter_mut().zip(numbers) {
            sums.iter_mut().for_each(|sum| *sum += number.unwrap_or(0.0));
        }
    }

    /// The rows that are totals or may be, by their lines.
    pub(super) fn finish(self) -> BTreeMap<u64, Verdict> {
        let verdict = |suspect: &Suspect| {
            let is_gap = |(&gap, &filled): (&bool, &usize)| gap && filled == self.trades && filled > 0;
            let has_gap = suspect.gaps.iter().zip(&self.filled).any(is_gap);
            let Suspect { is_named, is_only_named, is_sum, is_all_sums, lacks_id, .. } = *suspect;
            let has_two_signs = if is_named { is_sum || has_gap } else { is_sum && has_gap };
            if has_two_signs && (is_only_named || (is_all_sums && (is_named || lacks_id))) {
                Some(Verdict::Total)
            } else {
                (has_two_signs || is_only_named).then_some(Verdict::Doubtful)
            }
        };
        self.suspects.iter().filter_map(|(line, suspect)| Some((*line, verdict(suspect)?))).collect()
    }
}

/// If `text` starts or ends with a word for a total, whether it says nothing else.
fn total_name(text: &str) -> Option<bool> {
    // An id such as "sum-7" is a trade's.
    if text.contains(|c: char| c.is_ascii_digit()) && !text.contains(' ') {
        return None;
    }
    let heading = Heading::new(text);
    let words = heading.words();
    let is_named = [words.first()?, words.last()?].iter().any(|word| is_among(WORDS, word));
    is_named.then(|| words.iter().all(|word| is_among(WORDS, word) || is_among(COMPANIONS, word)))
}
