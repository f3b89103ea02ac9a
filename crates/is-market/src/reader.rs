//! The rule that every market file is read by: a cell is used only as what its header or the job says that it is.
//!
//! A reader asks here for a column, a unit or a number. What neither the header nor the job settles is refused, with
//! the line to add to the job, and all that is settled goes into the file's [`Reading`].

use is_math::sort;
use is_tables::{Cell, Row, Table, name_key, quoted};

use crate::header::{Header, Words};
use crate::reading::Reading;
use crate::source::{Refusal, Result, Source, Unit, add};

/// What files have in place of a number that they lack.
const GAPS: [&str; 14] = ["", "-", "--", "–", "—", ".", "nan", "na", "n/a", "n.a.", "nd", "null", "none", "<na>"];
/// The most headers or values that a message lists.
const LISTED: usize = 12;
/// The most cells that the titles over a grid are taken to have.
const TITLES: usize = 3;

/// A table's headers, and how it has been read so far.
pub(crate) struct Reader<'a> {
    pub(crate) source: &'a Source,
    pub(crate) headers: Vec<Header>,
    /// The rows above the header.
    pub(crate) titles: Vec<String>,
    pub(crate) reading: Reading,
}

/// How a table is laid out.
pub(crate) enum Layout {
    /// A name above each column.
    List,
    /// Tenors or strikes above these columns.
    Grid(Vec<usize>),
}

/// Opens a list whose headers are of these `kinds`, or a grid with headers that are `is_node`.
pub(crate) fn open(source: &Source, kinds: &[&Words], is_node: impl Fn(&str) -> bool) -> Result<(Table, Layout)> {
    let is_named = |name: &str| {
        let header = Header::new(name);
        // A title such as "Bid: 4420.5" is no header.
        let is_title = name.split_once(':').is_some_and(|(_, rest)| rest.contains(|c: char| c.is_ascii_digit()));
        source.names(name) || !is_title && (header.is_side() || kinds.iter().any(|words| header.rank(words).is_some()))
    };
    let nodes = |table: &Table| {
        let is_free = |&column: &usize| is_node(&table.columns()[column]) && !source.names(&table.columns()[column]);
        (0..table.columns().len()).filter(is_free).collect::<Vec<_>>()
    };
    let listed = Table::open_side_by_side(&source.file, &source.table, is_named);
    let is_list = |table: &Table| {
        let names = (0..table.columns().len()).filter(|&column| is_named(&table.columns()[column]));
        let nodes = nodes(table);
        names.filter(|column| !nodes.contains(column)).count() > nodes.len().max(1)
    };
    // The titles over a grid, such as "Default rates" and "Time horizon", may pass for a short list's header.
    let open_grid = || Table::open_grid(&source.file, &source.table);
    let are_titles = |table: &Table| {
        let count = table.columns().iter().filter(|name| !name.is_empty()).count();
        count <= TITLES && open_grid().is_ok_and(|grid| nodes(&grid).len() > count && !nodes(&grid).contains(&0))
    };
    if listed.as_ref().is_ok_and(|table| is_list(table) && !are_titles(table)) {
        return Ok((listed?, Layout::List));
    }
    match (open_grid(), listed) {
        (Ok(grid), _) if !nodes(&grid).is_empty() => {
            let layout = Layout::Grid(nodes(&grid));
            Ok((grid, layout))
        }
        (_, Ok(table)) | (Ok(table), _) if table.columns().is_empty() => {
            Err(source.refuse("the file is empty", "check it"))
        }
        (_, Ok(table)) | (Ok(table), _) => Ok((table, Layout::List)),
        (Err(error), _) => Err(error.into()),
    }
}

/// Some of `names` in quotes.
pub(crate) fn some_of<T: AsRef<str>>(names: impl IntoIterator<Item = T>) -> String {
    let mut names = names.into_iter().filter(|name| !name.as_ref().is_empty());
    let shown: Vec<String> = names.by_ref().take(LISTED).map(|name| quoted(name.as_ref())).collect();
    shown.join(", ") + if names.next().is_some() { " and more" } else { "" }
}

/// Whether a cell stands for no number.
pub(crate) fn is_gap(text: &str) -> bool {
    GAPS.iter().any(|gap| gap.eq_ignore_ascii_case(text))
}

/// A cell's number; `None` for a [gap](is_gap).
pub(crate) fn number(row: &Row, column: usize) -> Result<Option<f64>> {
    Ok((!is_gap(row.text(column))).then(|| row.number(column)).transpose()?)
}

/// Whether `column` numbers the rows from 0, as the first column that pandas writes does.
pub(crate) fn numbers_rows(rows: &[Row], column: usize) -> bool {
    rows.iter().zip(0..).all(|(row, index)| row.cell(column) == Ok(Cell::Number(f64::from(index))))
}

impl<'a> Reader<'a> {
    pub(crate) fn new(source: &'a Source, table: &Table) -> Self {
        let mut reading = Reading::new(source.file.display().to_string());
        reading.unused = table.columns().iter().filter(|name| !name.is_empty()).cloned().collect();
        let headers = table.columns().iter().map(|name| Header::new(name)).collect();
        Self { source, headers, titles: table.titles().to_vec(), reading }
    }

    /// The column for `part`, among those that are `free`: the one `named` by the job, or else the surest by `words`.
    /// Two alike are refused.
    pub(crate) fn find(
        &self,
        (part, named): (&str, &Option<String>),
        words: &Words,
        free: impl Fn(usize) -> bool,
    ) -> Result<Option<usize>> {
        if let Some(name) = named {
            return Ok(self.called(name)?.into_iter().find(|&column| free(column)));
        }
        let open = (0..self.headers.len()).filter(|&column| free(column));
        // The calls and the puts may each repeat a column that they share.
        let rank = |header: &Header| Some(2 * header.rank(words)? + usize::from(header.side.is_some()));
        let mut ranked: Vec<(usize, usize)> = open.filter_map(|at| Some((rank(&self.headers[at])?, at))).collect();
        sort::by(&mut ranked, Ord::cmp);
        match ranked[..] {
            [(rank, first), (other, second), ..] if rank == other => {
                let [first, second] = [first, second].map(|column| quoted(&self.headers[column].text));
                let cause = format!("both {first} and {second} may hold the {part}s");
                Err(self.source.refuse(cause, add(format!("columns = {{ {part} = {first} }}")) + ", or name the other"))
            }
            _ => Ok(ranked.first().map(|surest| surest.1)),
        }
    }

    /// The columns with the header `name`, of which there must be one.
    pub(crate) fn called(&self, name: &str) -> Result<Vec<usize>> {
        let is_called = |&column: &usize| name_key(&self.headers[column].text) == name_key(name);
        let columns: Vec<usize> = (0..self.headers.len()).filter(is_called).collect();
        if columns.is_empty() {
            let advice = format!("the columns are {}", some_of(self.headers.iter().map(|header| &header.text)));
            return Err(self.source.refuse(format!("there is no column {}", quoted(name)), advice));
        }
        Ok(columns)
    }

    /// The refusal of a table with no column for `part`.
    pub(crate) fn missing(&self, part: &str) -> Refusal {
        let names = some_of(self.headers.iter().map(|header| &header.text));
        let advice = add(format!("columns = {{ {part} = \"…\" }}")) + ", with its header";
        self.source.refuse(format!("none of the columns {names} is known to hold the {part}s"), advice)
    }

    /// Refuses a column of numbers beside a grid's `used` ones whose header may be a node that is misspelt or missing.
    pub(crate) fn refuse_strays(&self, rows: &[Row], used: &[usize]) -> Result<()> {
        let is_stray = |&column: &usize| {
            let text = &self.headers[column].text;
            let is_odd = is_gap(text) || text.starts_with('#') || text.contains(char::is_numeric);
            let is_index = column == 0 && self.headers[column].is_unnamed();
            // The US Treasury's feed repeats a node as `BC_30YEARDISPLAY`.
            let copies = |node: &str| text.strip_prefix(node).is_some_and(|rest| rest.eq_ignore_ascii_case("display"));
            let is_copy = used.iter().any(|&node| copies(&self.headers[node].text));
            is_odd
                && !is_index
                && !is_copy
                && !self.source.names(text)
                && rows.iter().any(|row| row.number(column).is_ok())
        };
        (0..self.headers.len()).filter(|column| !used.contains(column)).find(is_stray).map_or(Ok(()), |column| {
            let cause = format!(
                "the header {} of column {} is no strike or time",
                quoted(&self.headers[column].text),
                column + 1
            );
            Err(self.source.refuse(cause, "correct it, or remove the column"))
        })
    }

    /// Records what `column` is read as.
    pub(crate) fn read_as(&mut self, column: usize, meaning: impl Into<String>) {
        self.reading.read_as(&self.headers[column].text, meaning);
    }

    /// Records what the `columns` of a grid are read as.
    pub(crate) fn read_all_as(&mut self, columns: &[usize], meaning: impl Into<String>) {
        let names: Vec<&String> = columns.iter().map(|&column| &self.headers[column].text).collect();
        self.reading.unused.retain(|name| !names.contains(&name));
        if let (Some(first), Some(last)) = (names.first(), names.last()) {
            self.reading.read_as(&format!("{first} … {last}"), meaning);
        }
    }

    /// The scale of numbers whose header has the `unit`, if any.
    pub(crate) fn scale(&self, unit: Option<is_tables::Unit>) -> Result<Scale> {
        let own = unit.filter(|&unit| unit.divisor() > 1.0 || unit == is_tables::Unit::Fraction);
        let stated = self.source.unit.map(|unit| match unit {
            Unit::Fraction => 1.0,
            Unit::Percent => 100.0,
            Unit::Bp => 10_000.0,
        });
        match (own.map(is_tables::Unit::divisor), stated) {
            (Some(own), Some(stated)) if own != stated => {
                Err(self.source.refuse("the header gives another unit than the job's `unit`", "remove one of them"))
            }
            (own, stated) => Ok(Scale(own.or(stated))),
        }
    }
}

/// What the plain numbers of a column are divided by, if its header or the job says.
#[derive(Clone, Copy)]
pub(crate) struct Scale(Option<f64>);

impl Scale {
    /// A cell as a fraction; `None` for a gap. One that shows a percent sign is not divided again.
    pub(crate) fn read(self, row: &Row, column: usize) -> Result<Option<f64>> {
        Ok(number(row, column)?.map(|number| self.of(number, row, column)))
    }

    /// The `number` in a cell as a fraction.
    pub(crate) fn of(self, number: f64, row: &Row, column: usize) -> f64 {
        number / self.0.filter(|_| !row.is_percent(column)).unwrap_or(1.0)
    }

    /// Whether something says in which unit a cell is.
    pub(crate) fn is_stated(self, row: &Row, column: usize) -> bool {
        self.0.is_some() || row.is_percent(column)
    }

    /// Refuses a cell with no unit whose `value` is outside the `range` that markets have for these `nouns`.
    pub(crate) fn check(self, (row, column): (&Row, usize), value: f64, range: (f64, f64), nouns: &str) -> Result<()> {
        if self.is_stated(row, column) || (range.0..=range.1).contains(&value) || (range.0 == 0.0 && value < 0.0) {
            return Ok(());
        }
        let cause = format!("no unit is given, and {nouns} of {:.0}% are unlikely", 100.0 * value);
        let advice = add("unit = \"percent\"") + ", or else \"bp\" or \"fraction\"";
        Err(row.error(column, cause).with_fix(advice).into())
    }
}

impl std::fmt::Display for Scale {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(match self.0 {
            Some(100.0) => "in percent",
            Some(1000.0) => "in thousandths",
            Some(10_000.0) => "in basis points",
            _ => "as fractions",
        })
    }
}
