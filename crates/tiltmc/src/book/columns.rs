//! Decides what each of a book's columns holds, and says so.

use is_core::params::{self, same_name};
use is_core::{Error, Result};
use is_market::Reading;
use is_tables::{Heading, Unit, name_key, quoted};

use super::options::Options;
use super::vocabulary::{self, Meaning};
use crate::job::keys;

/// How sure a column's meaning is. Of two that give one field, the earlier here is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Rank {
    /// The user said so.
    Chosen,
    /// It has the field's own name.
    Exact,
    /// It has another name for the field.
    Spelling,
    /// The term is spelt in the instrument's name.
    Symbol,
    /// Its cell is not what the field takes, and is passed on to be refused if no other gives the field.
    Doubtful,
}

#[derive(Clone, Debug)]
pub(super) struct Column {
    pub(super) index: usize,
    pub(super) name: String,
    pub(super) meaning: Meaning,
    pub(super) unit: Option<Unit>,
    pub(super) rank: Rank,
    /// Whether its field is true or false.
    pub(super) is_flag: bool,
    /// Whether its name became a field's after the first version, so that stored books may mean something else by it.
    pub(super) is_later: bool,
    /// Whether it says what kind of instrument a row is, whether it has the instrument's code, and whether that is a
    /// ticker.
    pub(super) is_class: bool,
    pub(super) is_code: bool,
    pub(super) is_ticker: bool,
}

impl Column {
    fn of(index: usize, name: &str, meaning: Meaning, unit: Option<Unit>, rank: Rank) -> Self {
        let (is_flag, is_later) = match &meaning {
            Meaning::Field(field) => (keys::is_flag(field), rank != Rank::Chosen && keys::is_later(field)),
            _ => (false, false),
        };
        let is_code = meaning == Meaning::Symbol && (rank == Rank::Chosen || vocabulary::is_code(name));
        let is_ticker = is_code && (rank == Rank::Chosen || vocabulary::is_ticker(name));
        let is_class = rank != Rank::Chosen && vocabulary::is_class(name);
        Self { index, name: name.to_owned(), meaning, unit, rank, is_flag, is_later, is_class, is_code, is_ticker }
    }

    fn new(index: usize, name: &str, options: &Options) -> Self {
        let column = |meaning, unit, rank| Self::of(index, name, meaning, unit, rank);
        if keys::is_key(name) {
            return column(Meaning::Field(name.to_owned()), None, Rank::Exact);
        }
        if let Some(constant) = constant(name, options) {
            return column(Meaning::Field(format!("constants.{constant}")), None, Rank::Spelling);
        }
        let (meaning, unit) = vocabulary::look_up(name);
        let is_own = ["id", "trade_id", "quantity", "underlying"].contains(&name_key(name).as_str());
        column(meaning, unit, if is_own { Rank::Exact } else { Rank::Spelling })
    }

    /// The column at `index`, which the user says holds `field`.
    fn chosen(index: usize, name: &str, field: &str, options: &Options) -> Result<Self> {
        // A dotted key may have a unit too.
        let bare = field.split(['(', '[', '%', '‰']).next().unwrap_or(field).trim();
        let Self { meaning, unit, .. } = Self::new(index, if keys::is_key(bare) { bare } else { field }, options);
        let unit = unit.or(Heading::new(field).unit()).or(Heading::new(name).unit());
        let column = Self::of(index, name, meaning, unit, Rank::Chosen);
        if column.target().is_some() || column.meaning == Meaning::Symbol {
            return Ok(column);
        }
        let known =
            [keys::short_names(), vec!["id", "quantity", "side", "multiplier", "style", "symbol", "underlying"]]
                .concat();
        Err(Error::invalid("column", params::unknown("field", field, &known)))
    }

    /// What it is read as, unless it is not read.
    pub(super) fn target(&self) -> Option<&str> {
        Some(match &self.meaning {
            Meaning::Id => "id",
            Meaning::Field(field) => field,
            Meaning::IsCall(_) => "type",
            Meaning::Underlying => "underlying",
            Meaning::Style => "style",
            Meaning::Quantity => "quantity",
            Meaning::Side => "side",
            Meaning::Multiplier => "multiplier",
            Meaning::BarrierLevel => "barrier",
            Meaning::BarrierType => "barrier type",
            _ => return None,
        })
    }

    pub(super) fn gives(&self, field: &str) -> bool {
        self.target().is_some_and(|target| is_same_field(target, field))
    }

    /// How it is read, unless its name says that already.
    pub(super) fn reading(&self) -> Option<String> {
        let target = self.target().filter(|_| self.rank != Rank::Exact)?;
        Some(format!("{} as {target}{}", quoted(&self.name), self.unit_in_words()))
    }

    fn unit_in_words(&self) -> &'static str {
        match self.unit {
            Some(Unit::Percent) => " in percent",
            Some(Unit::PerMille) => " in thousandths",
            Some(Unit::BasisPoints) => " in basis points",
            Some(Unit::Days) => " in days",
            Some(Unit::Weeks) => " in weeks",
            Some(Unit::Months) => " in months",
            _ if self.target() == Some("maturity") => " (a date, a tenor or years)",
            _ if self.target() == Some("multiplier") => " of the quantity",
            _ => "",
        }
    }
}

/// The constant of the template's formula that has this name.
fn constant<'a>(name: &str, options: &'a Options) -> Option<&'a String> {
    options.template.get("payoff.constants")?.as_object()?.keys().find(|constant| same_name(name, constant))
}

/// Whether two names, of which either may be the longer key, are of one field.
pub(super) fn is_same_field(first: &str, second: &str) -> bool {
    first.rsplit('.').zip(second.rsplit('.')).all(|(first, second)| same_name(first, second.trim()))
}

/// Whether a header with this name is a sign of a book's header row.
pub(super) fn is_known(name: &str, options: &Options) -> bool {
    keys::is_key(name)
        || constant(name, options).is_some()
        || vocabulary::is_known(name)
        || options.columns.iter().any(|(_, header)| name_key(header) == name_key(name))
}

/// The columns of `names`, but for those that are ignored. A header that the options name may be missing.
pub(super) fn of_names(names: &[String], options: &Options) -> Result<Vec<Column>> {
    let mut columns: Vec<Column> = Vec::new();
    for (field, header) in &options.columns {
        let index = names.iter().position(|name| name_key(name) == name_key(header));
        let column = Column::chosen(index.unwrap_or(0), index.map_or(header, |index| &names[index]), field, options)?;
        if column.target().is_some_and(|target| columns.iter().any(|other| other.gives(target))) {
            return Err(Error::invalid("column", format!("names a column for {} twice", quoted(field))));
        }
        columns.extend(index.map(|_| column));
    }
    let chosen = columns.len();
    for (index, name) in names.iter().enumerate() {
        // The first column of a table that pandas wrote has no name, and numbers the rows.
        let is_index = name.is_empty() && index == 0 || name_key(name) == "unnamed:_0";
        if is_index || options.ignores(name) || columns[..chosen].iter().any(|column| column.index == index) {
            continue;
        }
        let mut column = Column::new(index, name, options);
        let is_replaced = column.target().is_some_and(|target| columns[..chosen].iter().any(|own| own.gives(target)));
        let is_label = column.target().is_none() && column.meaning != Meaning::Symbol && options.is_label(name);
        if is_label && column.meaning != Meaning::Id && !column.is_class {
            // It is used, though as no field.
            continue;
        }
        if is_replaced || is_label {
            column.meaning = Meaning::Label;
        }
        columns.push(column);
    }
    let id = columns.iter().filter(|column| column.meaning == Meaning::Id);
    let id = id.min_by_key(|column| (column.rank, column.name.len())).map(|column| column.index);
    for column in columns.iter_mut().filter(|column| column.meaning == Meaning::Id && Some(column.index) != id) {
        column.meaning = Meaning::Label;
    }
    Ok(columns)
}

/// The cause and the cure of a column that cannot be read, though it would change the price.
///
/// Left unread, a misspelt `dividend` would give a wrong price with a small error bar.
pub(super) fn fault(column: &Column, all: &[Column]) -> Option<(String, String)> {
    let name = quoted(&column.name);
    let field = match column.meaning {
        Meaning::Like(field) => field,
        Meaning::Beside(field)
            if vocabulary::names_field(&column.name, field) && !all.iter().any(|other| other.gives(field)) =>
        {
            field
        }
        _ => return None,
    };
    let cure = format!("rename it, or say what it holds with the option column, as in --column {field}={name}");
    Some((format!("the column {name} is no field of a job, but looks like `{field}`"), cure))
}

/// How each column of the book called `file` is read.
pub(super) fn reading(file: &str, columns: &[Column]) -> Reading {
    let mut reading = Reading::new(file);
    for column in columns.iter().filter(|column| !column.name.is_empty()) {
        match column.target() {
            Some(target) => reading.read_as(
                &column.name,
                format!(
                    "{}{}",
                    if column.rank == Rank::Exact { name_key(target) } else { target.to_owned() },
                    column.unit_in_words()
                ),
            ),
            None if column.meaning == Meaning::Symbol => reading.read_as(&column.name, "the terms that it spells"),
            None if column.is_class => reading.read_as(&column.name, "the kind of instrument"),
            None => reading.unused.push(column.name.clone()),
        }
    }
    reading
}

/// How the columns are read, and which are not.
pub(super) fn notes(columns: &[Column]) -> Vec<String> {
    let readings: Vec<String> = columns.iter().filter_map(Column::reading).collect();
    let names = |is_meant: fn(&Column) -> bool| {
        let meant = columns.iter().filter(|column| is_meant(column) && !column.name.is_empty());
        meant.map(|column| quoted(&column.name)).collect::<Vec<_>>()
    };
    let symbols = names(|column| column.meaning == Meaning::Symbol);
    let unused = names(|column| column.target().is_none() && column.meaning != Meaning::Symbol && !column.is_class);
    let notes = [
        ("these columns are read", readings),
        ("these columns are used only where they hold an option's symbol, for terms that the row lacks", symbols),
        ("these columns are no fields of a job and are not used", unused),
    ];
    let filled = notes.into_iter().filter(|(_, names)| !names.is_empty());
    filled.map(|(what, names)| format!("{what}: {}", names.join(", "))).collect()
}
