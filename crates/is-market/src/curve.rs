//! A curve's file: a row for each node, or tenors along the header and a row for each day.

mod convert;
mod holds;
mod node;
mod par;

use is_core::{Code, Finding};
use is_math::sort;
use is_tables::{Decimal, Table, name_key};
use serde_json::{Value, json};

use self::convert::{MAX_DISCOUNT, convert};
use self::holds::{refuse_amounts, said, say_holds, value_column};
use self::node::{Node, Nodes, noun};
use crate::header::{Header, Words};
use crate::reader::{self, Layout, Reader, some_of};
use crate::reading::{Reading, brief};
use crate::source::{Result, Source, add};
use crate::times::{Candidates, Clock, TREASURY_CODE, coded_tenor, tenor_in};
use crate::vocabulary::{TIME, Values};

/// Whole numbers with no unit beyond this are more likely days or months than years.
const LONGEST: f64 = 50.0;
const PLACEHOLDER: &str = "with a placeholder for a value";

/// The `{times, values}` of the curve for the field `name`.
pub(crate) fn read(source: &Source, name: &str) -> Result<(Value, Reading)> {
    let values = Values::of_field(name);
    if source.holds.is_some() && values.kinds.iter().all(|(holds, _)| *holds != source.holds) {
        return Err(source.refuse(format!("the job's `holds` is not one of `{name}`"), "remove it"));
    }
    let kinds: Vec<&Words> = values.kinds.iter().map(|(_, words)| words).chain([&TIME]).collect();
    let is_number = |text: &str| [Decimal::Point, Decimal::Comma].iter().any(|mark| mark.parse(text).is_ok());
    let (table, layout) = match open_coded(source) {
        Some(coded) => coded,
        None => reader::open(source, &kinds, |header| tenor_in(header).is_some() || is_number(header))?,
    };
    let mut reader = Reader::new(source, &table);
    let nodes = match layout {
        Layout::Grid(columns) if columns.len() > 1 && source.columns.value.is_none() => {
            along_header(&mut reader, table, &columns, values)?
        }
        _ => down_rows(&mut reader, table, values)?,
    };
    if nodes.list.is_empty() {
        return Err(source.refuse("there are no nodes below the header", "check the file"));
    }
    if name.eq_ignore_ascii_case("dividend") {
        refuse_amounts(&reader, &nodes)?;
    }
    let nodes = convert(&mut reader, nodes, values)?;
    reader.reading.gave(&nodes, |node| format!("{}: {}", node.time, brief(node.value)));
    reader.reading.notes.push(format!("the nodes are shown as {}, in fractions", values.noun));
    let (times, values): (Vec<f64>, Vec<f64>) = nodes.iter().map(|node| (node.time.years, node.value)).unzip();
    Ok((json!({"times": times, "values": values}), reader.reading))
}

/// The file as a grid, if its header has [codes](coded_tenor). The rows of descriptions above them have tenors too.
fn open_coded(source: &Source) -> Option<(Table, Layout)> {
    let table = Table::open(&source.file, &source.table, |key| key.starts_with(&name_key(TREASURY_CODE))).ok()?;
    let columns: Vec<usize> =
        (0..table.columns().len()).filter(|&at| coded_tenor(&table.columns()[at]).is_some()).collect();
    (!columns.is_empty()).then_some((table, Layout::Grid(columns)))
}

/// The nodes of a list. A row with no value is no node.
fn down_rows(reader: &mut Reader, table: Table, values: &Values) -> Result<Nodes> {
    let candidates = Candidates::find(reader, &[])?;
    let times = Some(candidates.columns()).filter(|times| !times.is_empty()).ok_or_else(|| reader.missing("time"))?;
    let (column, holds) = value_column(reader, &times, values)?;
    let mut rows = reader.rows(table, &[&times[..], &[column]].concat(), &times)?;
    let time =
        candidates.choose(reader, &rows).or(rows.is_empty().then_some(0)).ok_or_else(|| reader.missing("time"))?;
    reader.one_series(&mut rows, &[time], &[])?;
    let clock = Clock::new(reader, &reader.headers[time], rows.iter().map(|row| (row, time)), LONGEST)?;
    let (header, mut list) = (reader.headers[column].clone(), Vec::<Node>::new());
    let scale = reader.scale(header.unit)?;
    for row in rows {
        let Some(value) = scale.read(&row, column)? else {
            reader
                .reading
                .leave_out(if row.text(column).is_empty() { "with no value" } else { PLACEHOLDER }, row.line());
            continue;
        };
        let own = clock.read(&row, time)?;
        let (fault, fix) = match list.last() {
            _ if own.years < 0.0 => ("the node is before the valuation date", "use the curve of that day"),
            Some(last) if own.years == last.time.years => ("the node repeats the time of the row before", "keep one"),
            Some(last) if own.years < last.time.years => ("the node is earlier than the row before", "sort the rows"),
            _ => {
                list.push(Node { time: own, value, row, column });
                continue;
            }
        };
        let twin = list.iter().find(|node| node.time.years == own.years);
        let series = twin.and_then(|twin| reader.other_series([&twin.row, &row], &[time, column]));
        return Err(series.unwrap_or_else(|| row.error(time, fault).with_fix(fix).into()));
    }
    if let Some(gaps) = reader.reading.left_out.iter().find(|left| left.reason == PLACEHOLDER) {
        reader.reading.findings.push(Finding::new(Code::InputAssumed, format!("these rows are no nodes: {gaps}")));
    }
    reader.read_as(time, format!("times, {clock}"));
    reader.read_as(column, format!("{}, {scale}", noun(holds, values)));
    Ok(Nodes { list, holds, scale, header })
}

/// The nodes of the one row that is left of a history.
fn along_header(reader: &mut Reader, table: Table, columns: &[usize], values: &Values) -> Result<Nodes> {
    let (source, top, header) = (reader.source, table.header_row()?, reader.headers[columns[0]].clone());
    let mut rows = reader.rows(table, columns, &[])?;
    reader.one_series(&mut rows, &[], &[])?;
    if let [first, second, ..] = &rows[..] {
        let unclear = || match columns.len() < reader.headers.len() {
            true => source.refuse("there are several curves, a row each", add("where = { HEADER = VALUE }")),
            false => source.refuse("the first row is no header", "name the columns, such as `tenor` and `zero rate`"),
        };
        return Err(reader.other_series([first, second], columns).unwrap_or_else(unclear));
    }
    let keys = (0..columns[0]).filter(|&column| !reader.headers[column].text.contains(char::is_numeric));
    reader.refuse_strays(&rows, &keys.chain(columns.iter().copied()).collect::<Vec<_>>())?;
    let scale = reader.scale(header.unit.filter(|unit| unit.divisor() > 1.0))?;
    let cells = || columns.iter().map(|&column| (&top, column));
    let (clock, mut list) = (Clock::new(reader, &Header::new(""), cells(), LONGEST)?, Vec::new());
    for (row, &column) in rows.iter().flat_map(|row| columns.iter().map(move |column| (row, column))) {
        match scale.read(row, column)? {
            Some(value) => list.push(Node { time: clock.read(&top, column)?, value, row: row.clone(), column }),
            None => reader.reading.leave_out("with no value", row.line()),
        }
    }
    sort::ascending(&mut list, |node| node.time.years);
    if let Some(pair) = list.windows(2).find(|pair| pair[0].time.years == pair[1].time.years) {
        let names = some_of(pair.iter().map(|node| &reader.headers[node.column].text));
        return Err(source.refuse(format!("the columns {names} have one tenor"), "keep one"));
    }
    let says = |column: usize| said(&reader.headers[column], values).filter(|_| !reader.headers[column].has("value"));
    let shared = says(columns[0]).filter(|&first| columns.iter().all(|&column| says(column) == Some(first)));
    let holds = match (source.holds, shared, say_holds(values, &header)) {
        (None, Some(holds), _) => holds,
        (None, None, Some(mut advice)) => {
            let is_large = |node: &Node| !scale.is_stated(&node.row, node.column) && node.value > MAX_DISCOUNT;
            advice.extend(list.iter().any(is_large).then_some("; and for percentages, `unit = \"percent\"`"));
            return Err(source.refuse("the header has tenors alone, and does not say what is under them", advice));
        }
        (holds, ..) => holds,
    };
    reader.read_all_as(columns, format!("{} at those tenors, {scale}", noun(holds, values)));
    Ok(Nodes { list, holds, scale, header })
}
