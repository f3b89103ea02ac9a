//! The report on a book's tail risk.

use tiltmc::risk::Risk;
use tiltmc::{Job, Result, show};

use crate::axis::Axis;
use crate::chart::{BLUE, Chart, Mark, PALETTE};
use crate::{Report, html};

impl Report {
    /// The report on `risk`, which was measured for `job`: the tail curve, the largest contributors, and for
    /// positions the most likely scenario behind each level.
    pub fn risk(job: &Job, risk: &Risk) -> Result<Self> {
        // The book, the levels, each kind of contributor if there are contributions, and the run.
        let (mut tables, scenarios) = (risk.tables(), risk.scenario_table());
        tables.retain(|table| Some(table) != scenarios.as_ref());
        let [book, levels, contributors @ .., run] = tables.as_slice() else {
            return Err(tiltmc::Error::failed("the risk has no levels to report"));
        };
        let mut tiles = pairs(book);
        if let Some(top) = levels.get(1 + risk.highest()) {
            tiles.extend([1, 3, 4].map(|column| [format!("{} {}", top[0], levels[0][column]), top[column].clone()]));
        }
        let measures = html::figure("Risk by level", &(html::table(levels, &[]) + &html::facts(&pairs(run))), "");
        let mut body = vec![
            html::tiles(&tiles),
            html::warnings(&risk.warnings),
            html::section("The tail", &html::grid(&[tail(risk)?, measures])),
        ];
        body.extend(
            scenarios.map(|table| {
                html::section("The most likely way to lose each value at risk", &html::table(&table, &[]))
            }),
        );
        for table in contributors {
            body.push(html::section(
                &format!("Largest contributors by {}", table[0][0]),
                &html::table(table, &bars(table)),
            ));
        }
        body.push(html::job(job));
        let title = if risk.positions > 0 { "Market risk of a book of positions" } else { "Tail risk of a loan book" };
        Ok(html::page(title, &format!("{}: {}", risk.strategy, risk.plan), &body.concat()))
    }
}

/// The lines of a table of two columns, but for the warnings, which stand at the top of the page.
fn pairs(table: &[Vec<String>]) -> Vec<[String; 2]> {
    table.iter().filter_map(|row| row.first_chunk().cloned()).filter(|[label, _]| label != "warning").collect()
}

/// Each row's share of the shortfall, which is its last cell, over the largest.
fn bars(table: &[Vec<String>]) -> Vec<f64> {
    let share = |row: &Vec<String>| row.last().and_then(|text| text.trim_end_matches('%').parse().ok()).unwrap_or(0.0);
    let shares: Vec<f64> = table[1..].iter().map(share).collect();
    let largest = shares.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    shares.iter().map(|share| share / largest).collect()
}

fn tail(risk: &Risk) -> Result<String> {
    let mut chart =
        Chart::new(Axis::linear("loss").holding([0.0]).of_amounts(), Axis::log("chance of this loss or more"));
    let curve: Vec<_> = risk.tail.iter().filter(|point| point.probability > 0.0).collect();
    // On a logarithmic scale the band is a factor either way, so it stays above zero.
    let bounds = curve.iter().map(|point| {
        let factor = (1.96 * point.std_error / point.probability).exp();
        (point.loss, [point.probability / factor, (point.probability * factor).min(1.0)])
    });
    chart.band(BLUE, &bounds.collect::<Vec<_>>()).key(BLUE, "tail and 95% band");
    chart.add(Mark::Line, BLUE, curve.iter().map(|point| (point.loss, point.probability)));
    let floor = curve.iter().map(|point| point.probability).fold(1.0, f64::min);
    for (level, &colour) in risk.levels.iter().zip(PALETTE[1..].iter().cycle()) {
        let corner = (level.var, 1.0 - level.level);
        chart.add(Mark::Thread, colour, [(0.0, corner.1), corner, (corner.0, floor.min(corner.1))]);
        chart.add(Mark::Dots, colour, [corner]).key(colour, &format!("{}%", show::to_error(100.0 * level.level, 0.0)));
    }
    chart.figure("Tail curve", "Each dot is the value at risk at one level.")
}
