//! A curve's file: a row for each node, or tenors along the header and a row for each day.

use is_core::{Code, Finding};
use is_math::sort;
use is_tables::{Decimal, Row, Table, Unit, quoted};
use serde_json::{Value, json};

use crate::header::{Header, Words};
use crate::par;
use crate::reader::{self, Layout, Reader, Scale, some_of};
use crate::reading::{Reading, brief};
use crate::source::{Holds, Refusal, Result, Source, add};
use crate::times::{Candidates, Clock, Time, tenor_in};
use crate::vocabulary::{TIME, Values};

/// Whole numbers with no unit beyond this are more likely days or months than years.
const LONGEST: f64 = 50.0;
/// No discount factor is higher, even after decades of negative rates.
const MAX_DISCOUNT: f64 = 1.5;
/// Under a bare `dividend`, a higher number is more likely an amount than a yield.
const MAX_BARE_YIELD: f64 = 0.1;
/// The most par yields, each of which takes a search over the curve before it.
const MAX_PAR_NODES: usize = 1000;
const PLACEHOLDER: &str = "with a placeholder for a value";

/// A node as its file has it.
struct Node {
    time: Time,
    value: f64,
    row: Row,
    column: usize,
}

impl Node {
    fn refuse(&self, cause: &str, advice: impl Into<String>) -> Refusal {
        self.row.error(self.column, cause).with_fix(advice).into()
    }
}

/// The nodes of a file, and what they are.
struct Nodes {
    list: Vec<Node>,
    holds: Option<Holds>,
    scale: Scale,
    /// Of the values.
    header: Header,
}

fn noun(holds: Option<Holds>, values: &Values) -> &'static str {
    match holds {
        Some(Holds::Discount) => "discount factors",
        Some(Holds::Par) => "par yields",
        Some(Holds::Survival) => "survival probabilities",
        Some(Holds::DefaultProbability) => "cumulative default probabilities",
        _ => values.noun,
    }
}

/// The `{times, values}` of the curve for the field `name`.
pub(crate) fn read(source: &Source, name: &str) -> Result<(Value, Reading)> {
    let values = Values::of_field(name);
    if source.holds.is_some() && values.kinds.iter().all(|(holds, _)| *holds != source.holds) {
        return Err(source.refuse(format!("the job's `holds` is not one of `{name}`"), "remove it"));
    }
    let kinds: Vec<&Words> = values.kinds.iter().map(|(_, words)| words).chain([&TIME]).collect();
    let is_number = |text: &str| [Decimal::Point, Decimal::Comma].iter().any(|mark| mark.parse(text).is_ok());
    let (table, layout) = reader::open(source, &kinds, |header| tenor_in(header).is_some() || is_number(header))?;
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

/// What `header` says that its column holds, if it says.
fn said(header: &Header, values: &Values) -> Option<Option<Holds>> {
    let ranks = values.kinds.iter().filter_map(|(holds, words)| Some((header.rank(words)?, *holds)));
    ranks.min_by_key(|(rank, _)| *rank).map(|(_, holds)| holds)
}

/// The advice to say what a file holds, for a field whose file may hold several things.
fn say_holds(values: &Values, header: &Header) -> Option<String> {
    match values.kinds[0].0? {
        Holds::Hazard if header.has("spread spreads cds") => {
            Some("spreads are not hazard rates, so bootstrap them and give the survival probabilities".to_owned())
        }
        Holds::Hazard => {
            Some(add("holds = \"default-probability\"") + " if they are cumulative, or else \"survival\" or \"hazard\"")
        }
        _ if header.mentions("forward fwd futures fra") => Some("give zero rates or discount factors".to_owned()),
        _ if header.has("price prices factor zcb") => {
            Some(add("holds = \"discount\"") + " if they are zero-coupon bonds")
        }
        _ => {
            Some(add("holds = \"par\"") + " for the yields of bonds or swaps at par, or else \"zero\" or \"discount\"")
        }
    }
}

/// The column of a list's values, and what it holds.
fn value_column(reader: &Reader, times: &[usize], values: &Values) -> Result<(usize, Option<Holds>)> {
    let (source, headers) = (reader.source, &reader.headers);
    let kinds = || values.kinds.iter().filter(|(holds, _)| source.holds.is_none() || *holds == source.holds);
    if let Some(name) = &source.columns.value {
        let column = reader.called(name)?[0];
        let (own, words) = &values.kinds[0];
        return match (source.holds, said(&headers[column], values), say_holds(values, &headers[column])) {
            (Some(holds), ..) => Ok((column, Some(holds))),
            (_, Some(holds), _) => Ok((column, holds)),
            (.., Some(advice)) if headers[column].mentions(words.never) => {
                Err(source.refuse(format!("the column {} does not hold {}", quoted(name), values.noun), advice))
            }
            _ => Ok((column, *own)),
        };
    }
    for (holds, words) in kinds() {
        if let Some(column) = reader.find(("value", &None), words, |column| !times.contains(&column))? {
            return Ok((column, *holds));
        }
    }
    let is_other = |&at: &usize| {
        let header = &headers[at];
        !times.contains(&at) && !header.is_unnamed() && !source.names(&header.text) && header.rank(&TIME).is_none()
    };
    let others: Vec<usize> = (0..headers.len()).filter(is_other).collect();
    // Where the job says what the file holds, a header need only not deny it.
    let is_vague = |&at: &usize| headers[at].has("rate rates yield yields value values price probability prob");
    let vague: Vec<usize> = others.iter().copied().filter(is_vague).collect();
    let ((&[column], _) | (_, &[column])) = (&others[..], &vague[..]) else { return Err(reader.missing("value")) };
    let (header, own) = (&headers[column], &values.kinds[0].1);
    let name = quoted(&header.text);
    let is_definite = values.kinds.iter().any(|(_, words)| header.rank(words).is_some_and(|rank| rank < 2));
    match (source.holds, say_holds(values, header)) {
        (Some(_), _) if is_definite => {
            Err(source.refuse(format!("the column {name} contradicts `holds`"), "correct one"))
        }
        (Some(holds), _) => Ok((column, Some(holds))),
        (None, advice) => {
            let advice = advice.unwrap_or_else(|| match header.mentions(own.never) && header.has("amount cash") {
                true => AS_CASH.to_owned(),
                false => format!("if it does, {}", add(format!("columns = {{ value = {name} }}"))),
            });
            Err(source.refuse(format!("nothing says that the column {name} holds {}", values.noun), advice))
        }
    }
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

const AS_CASH: &str = "for amounts, write `cash_dividends = { file = \"…\" }` in place of `dividend`";

/// Refuses dividends that may be amounts, unless their header or their unit says that they are yields.
fn refuse_amounts(reader: &Reader, nodes: &Nodes) -> Result<()> {
    let Nodes { list, scale, header, .. } = nodes;
    let has_ex_dates = reader.headers.iter().any(|header| header.has("ex exdate payment pay record"));
    let is_named = reader.source.columns.value.is_some() && !header.has("dividend dividends div");
    let is_yield = header.has("yield dividendyield q rate") || is_named;
    let may_be_amount = |node: &&Node| {
        let has_currency = node.row.text(node.column).contains(['$', '€', '£', '¥', '₹']);
        let has_sign = header.has("dividends") || header.unit == Some(Unit::Currency) || has_ex_dates || has_currency;
        !is_yield && !scale.is_stated(&node.row, node.column) && (has_sign || node.value > MAX_BARE_YIELD)
    };
    let advice = || format!("{AS_CASH}; for yields, {}, or else \"percent\"", add("unit = \"fraction\""));
    list.iter()
        .find(may_be_amount)
        .map_or(Ok(()), |node| Err(node.refuse("this may be an amount or a yield", advice())))
}

/// The nodes with the values that their field takes.
fn convert(reader: &mut Reader, nodes: Nodes, values: &Values) -> Result<Vec<Node>> {
    let (source, Nodes { mut list, holds, scale, header }) = (reader.source, nodes);
    let is_level = matches!(holds, Some(Holds::Discount | Holds::Survival | Holds::DefaultProbability));
    let range =
        if is_level { (0.0, if holds == Some(Holds::Discount) { MAX_DISCOUNT } else { 1.0 }) } else { values.range };
    let falls_from_one = (0.9..1.01).contains(&list[0].value) && list.is_sorted_by(|a, b| a.value > b.value);
    if let (Some(Holds::Zero | Holds::Hazard), None, true) = (holds, source.holds, falls_from_one && list.len() > 1)
        && !scale.is_stated(&list[0].row, list[0].column)
    {
        let likely = if holds == Some(Holds::Zero) { "discount" } else { "survival" };
        let advice = add(format!("holds = \"{likely}\"")) + ", or else `unit = \"percent\"`";
        return Err(list[0].refuse(&format!("the values fall from about 1, as no {} do", values.noun), advice));
    }
    list.iter().try_for_each(|node| scale.check((&node.row, node.column), node.value, range, noun(holds, values)))?;
    let frequency = match (source.frequency, holds) {
        (Some(count @ 1..=12), Some(Holds::Zero | Holds::Par)) => Some(count as f64),
        (Some(_), _) => {
            return Err(source.refuse("`frequency` is from 1 to 12, and for zero rates or par yields", "correct it"));
        }
        (None, Some(Holds::Zero)) if header.mentions("annually semiannual semiannually semi quarterly simple") => {
            let advice = add("frequency = 1") + ", or however often a year they are";
            return Err(
                source.refuse(format!("the rates in {} are not compounded continuously", quoted(&header.text)), advice)
            );
        }
        (None, _) => None,
    };
    if is_level || holds == Some(Holds::Par) {
        // A node today says nothing of a rate.
        list.retain(|node| node.time.years > 0.0);
        if list.is_empty() {
            return Err(source.refuse("there is no node after the valuation date", "use the curve of that day"));
        }
    }
    match (holds, frequency) {
        (Some(Holds::Par), frequency) => bootstrap(reader, &mut list, frequency.unwrap_or(2.0))?,
        (_, Some(count)) => list.iter_mut().for_each(|node| node.value = count * (node.value / count).ln_1p()),
        _ if is_level => to_rates(&mut list, holds, range.1)?,
        _ => {}
    }
    Ok(list)
}

/// Turns discount factors or probabilities, none above `most`, into mean rates from today: −ln(level)/time.
fn to_rates(list: &mut [Node], holds: Option<Holds>, most: f64) -> Result<()> {
    let mut before = most;
    for node in list {
        let level = if holds == Some(Holds::DefaultProbability) { 1.0 - node.value } else { node.value };
        if level <= 0.0 || level > most {
            return Err(node.refuse("this leaves no finite rate", "check the value, `holds` and `unit`"));
        } else if level > before && holds != Some(Holds::Discount) {
            return Err(node.refuse("survival would rise from the node before", "give probabilities from today"));
        }
        (node.value, before) = (0.0 - level.ln() / node.time.years, level);
    }
    Ok(())
}

/// Turns par yields into zero rates. With no calendar, a tenor of six months is half a year.
fn bootstrap(reader: &mut Reader, list: &mut [Node], frequency: f64) -> Result<()> {
    let source = reader.source;
    if list.len() > MAX_PAR_NODES {
        return Err(source.refuse(format!("there are over {MAX_PAR_NODES} par yields"), "keep fewer"));
    }
    for Node { time, .. } in list.iter_mut() {
        time.years = time.label.as_ref().and_then(|label| source.calendar.length(label).ok()).unwrap_or(time.years);
    }
    let (times, yields): (Vec<f64>, Vec<f64>) = list.iter().map(|node| (node.time.years, node.value)).unzip();
    let unmet =
        |node: usize| list[node].refuse("no zero rate prices this bond at par", "check it and the nodes before");
    let zeros = par::zero_rates(&times, &yields, frequency).map_err(unmet)?;
    list.iter_mut().zip(zeros).for_each(|(node, zero)| node.value = zero);
    reader.reading.notes.push(format!("the par yields are bootstrapped with {frequency} coupons a year"));
    Ok(())
}
