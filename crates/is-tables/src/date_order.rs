//! Decides the order of day and month from every date of a column.
//!
//! `25/07/2027` is evidence for the day first; `05/07/2027` is none. Dates with points, as `05.07.2027`, have the day
//! first unless the column shows otherwise, since no country writes them the other way.

use jiff::civil::Date;

use crate::{
    Error, ErrorKind,
    date::{Day, Order, WrittenDate},
    escape::quoted,
};

const SET_ORDER: &str = "set the option date_order to \"dmy\" or \"mdy\", or write dates as 2027-07-05";

/// A row and its date as written.
type Witness = (u64, String);

/// What the dates of one column say about their order.
#[derive(Debug, Default)]
pub(crate) struct DateEvidence {
    /// For each of [`Order::ALL`], the first date that rules it out.
    against: [Option<Witness>; 3],
    /// For each two orders, the first date on which they disagree.
    disagreement: [[Option<Witness>; 3]; 3],
    has_other_marks: bool,
}

impl DateEvidence {
    /// Takes in a cell, or each entry of a list such as `[05/07/2027, 25/07/2027]`.
    pub(crate) fn add_cell(&mut self, row: u64, text: &str) {
        if text.starts_with('[') {
            text.split(['[', ']', ',', ';', '"']).for_each(|entry| self.add(row, entry.trim()));
        } else {
            self.add(row, text);
        }
    }

    fn add(&mut self, row: u64, text: &str) {
        let Some(written @ WrittenDate { day: Day::Numbers(_, mark), .. }) = WrittenDate::split(text) else { return };
        // Without the option, only dashes may have a year of two digits first.
        let dates = Order::ALL.map(|order| written.under(order).filter(|_| order != Order::Ymd || mark == '-'));
        // A date that is impossible in every order is a fault of its row alone.
        if dates.iter().all(Option::is_none) {
            return;
        }
        self.has_other_marks |= mark != '.';
        let witness = || (row, text.to_owned());
        for (first, date) in dates.iter().enumerate() {
            if date.is_none() {
                self.against[first].get_or_insert_with(witness);
            }
            for second in (0..first).filter(|&second| dates[second] != *date) {
                self.disagreement[first][second].get_or_insert_with(witness);
            }
        }
    }

    /// The column's order. Fails if no order fits every date, or if two do and give different dates.
    pub(crate) fn verdict(&self) -> Result<Order, Error> {
        let open: Vec<usize> = (0..Order::ALL.len()).filter(|&order| self.against[order].is_none()).collect();
        let refuse = |cause: String, (row, text): &Witness, fix: &str| {
            Err(Error::new(ErrorKind::Ambiguous, cause).at_row(*row).with_value(text).with_fix(fix))
        };
        if let (true, [Some(month_first), Some((row, text)), _]) = (open.is_empty(), &self.against) {
            let cause = format!("the column mixes the orders of day and month (row {row} has {})", quoted(text));
            return refuse(cause, month_first, "use one order throughout, or set the option date_order");
        }
        let pairs = open.iter().flat_map(|&first| open.iter().map(move |&second| (first, second)));
        match pairs.filter_map(|(first, second)| self.disagreement[first][second].as_ref()).min() {
            Some(witness) if self.has_other_marks => {
                refuse("nothing in the column tells whether the day or the month is first".into(), witness, SET_ORDER)
            }
            _ => Ok(open.first().map_or(Order::Dmy, |&order| Order::ALL[order])),
        }
    }
}

/// The date that `text` spells in a column of this `order`; `None` if it does not look like one. An order that is open
/// fails only the dates that need it.
pub(crate) fn read(text: &str, order: &Result<Order, Error>, drops_time: bool) -> Result<Option<Date>, Error> {
    let Some(written) = WrittenDate::split(text) else { return Ok(None) };
    let order = if let Day::Plain(_) = written.day { Order::Ymd } else { order.clone()? };
    let date = written.under(order).ok_or_else(|| match written.day {
        Day::Plain(_) => Error::invalid("the calendar has no such day"),
        Day::Numbers(..) => Error::invalid(format!("the calendar has no such day in the order {}", order.name())),
    })?;
    if written.has_time && !drops_time {
        return Err(Error::invalid("the date has a time of day, and dates count in whole days")
            .with_fix("drop the time, or give the time in years"));
    }
    Ok(Some(date))
}
