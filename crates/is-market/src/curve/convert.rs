//! From what a curve's file holds to what its field takes: continuously compounded mean rates from today.

use is_tables::quoted;

use super::node::{Node, Nodes, noun};
use super::par;
use crate::reader::Reader;
use crate::source::{Holds, Result, add};
use crate::vocabulary::Values;

/// No discount factor is higher, even after decades of negative rates.
pub(super) const MAX_DISCOUNT: f64 = 1.5;
/// No curve of rates rises by more, even under high inflation.
const MAX_RISE: f64 = 0.25;
/// The most par yields, each of which takes a search over the curve before it.
const MAX_PAR_NODES: usize = 1000;

/// The nodes with the values that their field takes.
pub(super) fn convert(reader: &mut Reader, nodes: Nodes, values: &Values) -> Result<Vec<Node>> {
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
    let lowest = list.iter().map(|node| node.value).fold(f64::MAX, f64::min);
    if matches!(holds, Some(Holds::Zero | Holds::Par)) {
        // Near zero, a curve in percent shows only by how steep it is.
        let (range, nouns) = ((f64::MIN, lowest + MAX_RISE), format!("on this curve {}", noun(holds, values)));
        list.iter().try_for_each(|node| scale.check((&node.row, node.column), node.value, range, &nouns))?;
    }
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
