//! A header taken apart, and how sure it is to name a given kind of column.

use is_tables::{Heading, Unit};

use crate::symbol::Right;

/// Words that add nothing to what a header names.
const FILLERS: &str = "date dt price implied option the of to mid mark";
/// Words that make a column a remark on a figure, and not the figure.
const REMARKS: &str = "change chg type kind flag id code source distance rank percentile size qty quantity count error \
    std stdev deviation convention";

/// The words that mark a kind of column, from the surest to the least sure, and those that rule one out.
pub(crate) struct Words {
    pub(crate) ranks: &'static [&'static str],
    pub(crate) never: &'static str,
}

/// One column's header.
#[derive(Clone)]
pub(crate) struct Header {
    pub(crate) text: String,
    /// Its words, without its unit, a word for calls or puts, or the `.1` that pandas adds to a repeated name.
    pub(crate) words: Vec<String>,
    pub(crate) unit: Option<Unit>,
    /// Whether it is of the calls or of the puts, in a chain that has them side by side.
    pub(crate) side: Option<Right>,
    remark: Vec<String>,
    joined: String,
}

fn is_among(list: &str, word: &str) -> bool {
    list.split_whitespace().any(|entry| entry == word)
}

impl Header {
    pub(crate) fn new(text: &str) -> Self {
        let heading =
            Heading::new(text.strip_suffix(".1").filter(|name| name.ends_with(char::is_alphabetic)).unwrap_or(text));
        let mut words = heading.words().to_vec();
        if let Some(at) = words.windows(2).position(|pair| pair == ["zero", "coupon"]) {
            words.remove(at + 1);
        }
        // A lone letter counts only at an end, since "p.a." has one too.
        let is_whole =
            |at: usize, word: &str| word.len() > 1 || (words.len() > 1 && (at == 0 || at + 1 == words.len()));
        let rights = words.iter().enumerate().filter(|(at, word)| is_whole(*at, word));
        let rights: Vec<(usize, Right)> = rights.filter_map(|(at, word)| Some((at, Right::of_word(word)?))).collect();
        let side = if let [(at, right)] = rights[..] { Some((words.remove(at), right).1) } else { None };
        let (unit, remark) = (heading.unit(), heading.remark().to_vec());
        Self { text: text.to_owned(), joined: words.concat(), words, unit, side, remark }
    }

    /// Whether one of its words, or all of them run together, is in `list`.
    pub(crate) fn has(&self, list: &str) -> bool {
        self.is(list) || self.words.iter().any(|word| is_among(list, word))
    }

    /// [`Self::has`], with the words in brackets too.
    pub(crate) fn mentions(&self, list: &str) -> bool {
        self.has(list) || self.remark.iter().any(|word| is_among(list, word))
    }

    /// Whether its words, run together, are in `list`.
    pub(crate) fn is(&self, list: &str) -> bool {
        is_among(list, &self.joined)
    }

    /// Whether it has no name, or the one that pandas gives to such a first column.
    pub(crate) fn is_unnamed(&self) -> bool {
        self.text.is_empty() || self.is("unnamed0")
    }

    /// Whether it is `Calls` or `Puts` and no more.
    pub(crate) fn is_side(&self) -> bool {
        self.side.is_some() && self.words.is_empty()
    }

    /// How sure it is to name a column of `words`, from 0 for the surest. A header with nothing else in it is surer.
    pub(crate) fn rank(&self, words: &Words) -> Option<usize> {
        let rank = words.ranks.iter().position(|list| self.has(list))?;
        let is_own = |word: &String| is_among(FILLERS, word) || words.ranks.iter().any(|list| is_among(list, word));
        let is_exact = self.is(words.ranks[rank]) || self.words.iter().all(is_own);
        let is_other = self.mentions(words.never) || (!is_exact && self.has(REMARKS));
        (!is_other).then_some(2 * rank + usize::from(!is_exact))
    }
}
