//! Decides a file's decimal mark from every cell of its number columns.
//!
//! `0.125` and `1,234.5` are evidence for the point; `1.234` is none, since it may be a thousand and more.

use crate::{Decimal, Error, ErrorKind, escape::quoted, header::Header, number::Reading};

const SET_DECIMAL: &str = "set the option decimal to \"point\" or \"comma\"";

/// The first cell of some kind, and how many there are.
#[derive(Debug, Default)]
struct Witness {
    count: u64,
    row: u64,
    column: usize,
    text: String,
}

/// What the cells seen so far say about the mark.
#[derive(Debug, Default)]
pub(crate) struct Evidence {
    point: Witness,
    comma: Witness,
    ambiguous: Witness,
}

impl Evidence {
    pub(crate) fn add(&mut self, reading: Reading, row: u64, column: usize, text: &str) {
        let witness = match reading {
            Reading::Same => return,
            Reading::Only(Decimal::Point) => &mut self.point,
            Reading::Only(Decimal::Comma) => &mut self.comma,
            Reading::Ambiguous => &mut self.ambiguous,
        };
        if witness.count == 0 {
            (witness.row, witness.column, witness.text) = (row, column, text.to_owned());
        }
        witness.count += 1;
    }

    /// Fails if the file needs a mark and favours neither.
    pub(crate) fn verdict(&self, header: &Header) -> Result<Verdict, Error> {
        let order = |witness: &Witness| (witness.count, std::cmp::Reverse(witness.row));
        let (mark, most, least) = if order(&self.point) >= order(&self.comma) {
            (Decimal::Point, &self.point, &self.comma)
        } else {
            (Decimal::Comma, &self.comma, &self.point)
        };
        let at = |witness: &Witness, error: Error| {
            (error.at_row(witness.row)).in_column(header.name(witness.column)).with_value(&witness.text)
        };
        if most.count == 0 {
            return match self.ambiguous.count {
                0 => Ok(Verdict::Unknown),
                _ => Err(at(&self.ambiguous, undecided())),
            };
        }
        if least.count == 0 {
            return Ok(Verdict::Settled(mark));
        }
        let conflict = format!(
            "the file mixes decimal marks (row {} has {} and row {} has {})",
            most.row,
            quoted(&most.text),
            least.row,
            quoted(&least.text)
        );
        if most.count == least.count {
            return Err(at(least, disputed(&conflict)));
        }
        Ok(Verdict::Disputed(mark, conflict))
    }
}

/// A file's decimal mark.
#[derive(Debug)]
pub(crate) enum Verdict {
    /// No cell of the number columns needs one.
    Unknown,
    /// The option gives it, or all the evidence agrees.
    Settled(Decimal),
    /// Most of the evidence agrees. Cells that disagree, or could, are refused for the given reason.
    Disputed(Decimal, String),
}

impl Verdict {
    /// The mark with which to read a cell.
    pub(crate) fn mark_for(&self, reading: Reading) -> Result<Decimal, Error> {
        match (self, reading) {
            (_, Reading::Same) => Ok(Decimal::Point),
            (Self::Settled(mark) | Self::Disputed(mark, _), Reading::Only(own)) if own == *mark => Ok(own),
            (Self::Settled(mark), Reading::Ambiguous) => Ok(*mark),
            (Self::Settled(mark), Reading::Only(_)) => {
                let cause = format!("not a number with a decimal {}", mark.name());
                Err(Error::invalid(cause).with_fix(format!("correct the cell, or {SET_DECIMAL}")))
            }
            (Self::Disputed(_, conflict), _) => Err(disputed(conflict)),
            (Self::Unknown, _) => Err(undecided()),
        }
    }
}

fn undecided() -> Error {
    let cause = "nothing in the file tells whether this is a decimal mark or a thousands separator";
    Error::new(ErrorKind::Ambiguous, cause).with_fix(SET_DECIMAL)
}

fn disputed(conflict: &str) -> Error {
    Error::new(ErrorKind::Ambiguous, conflict).with_fix(format!("use one mark throughout, or {SET_DECIMAL}"))
}
