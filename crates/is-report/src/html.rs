//! The parts of a page. Each takes plain text and escapes it, unless its argument is called `html`.

use serde_json::Value;
use tiltmc::Job;

use crate::Report;

/// The most characters of one field of a job that are shown.
const LONGEST_FIELD: usize = 300;

/// `text` made safe between tags and in a quoted attribute.
pub(crate) fn escape(text: &str) -> String {
    let entities = [('&', "&amp;"), ('<', "&lt;"), ('>', "&gt;"), ('"', "&quot;"), ('\'', "&#39;")];
    entities.into_iter().fold(is_tables::printable(text).into_owned(), |text, (c, entity)| text.replace(c, entity))
}

/// The whole page. Its policy stops the browser from fetching anything.
pub(crate) fn page(title: &str, subtitle: &str, html: &str) -> Report {
    let (title, subtitle, style) = (escape(title), escape(subtitle), include_str!("style.css"));
    let version = env!("CARGO_PKG_VERSION");
    Report(format!(
        r#"<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title><style>{style}</style></head>
<body><header><h1>{title}</h1><p>{subtitle}</p></header>
{html}
<footer>tiltmc {version}</footer></body></html>
"#
    ))
}

/// A heading and what follows it.
pub(crate) fn section(title: &str, html: &str) -> String {
    format!("<section><h2>{}</h2>{html}</section>\n", escape(title))
}

/// Figures side by side, as many as fit.
pub(crate) fn grid(html: &[String]) -> String {
    format!("<div class=grid>{}</div>", html.concat())
}

/// A picture with its title and a sentence on how to read it.
pub(crate) fn figure(title: &str, html: &str, caption: &str) -> String {
    format!("<figure><h3>{}</h3>{html}<figcaption>{}</figcaption></figure>\n", escape(title), escape(caption))
}

/// The headline numbers, each a label and its text.
pub(crate) fn tiles(tiles: &[[String; 2]]) -> String {
    let tile =
        |[label, text]: &[String; 2]| format!("<div><span>{}</span><b>{}</b></div>", escape(label), escape(text));
    format!("<div class=tiles>{}</div>\n", tiles.iter().map(tile).collect::<String>())
}

/// Warnings, set so that they cannot be missed.
pub(crate) fn warnings(warnings: &[String]) -> String {
    warnings.iter().map(|warning| format!("<p class=warning>{}</p>\n", escape(warning))).collect()
}

/// Lines of a label and its text.
pub(crate) fn facts(facts: &[[String; 2]]) -> String {
    let line = |[label, text]: &[String; 2]| format!("<dt>{}<dd>{}", escape(label), escape(text));
    format!("<dl>{}</dl>", facts.iter().map(line).collect::<String>())
}

/// A table whose first row is its header. Each of `bars`, from 0 to 1, is drawn at the end of a later row.
pub(crate) fn table(rows: &[Vec<String>], bars: &[f64]) -> String {
    let line = |(index, row): (usize, &Vec<String>)| {
        let tag = if index == 0 { "th" } else { "td" };
        let cells: String = row.iter().map(|cell| format!("<{tag}>{}", escape(cell))).collect();
        let bar = index.checked_sub(1).and_then(|index| bars.get(index)).map(|share| 100.0 * share.clamp(0.0, 1.0));
        let bar = bar.map(|width| format!("<td class=bar><i style='width:{width:.1}%'></i>"));
        format!("<tr>{cells}{}", bar.unwrap_or_default())
    };
    format!("<div class=scroll><table>{}</table></div>", rows.iter().enumerate().map(line).collect::<String>())
}

/// The job's fields, by their dotted names.
pub(crate) fn job(job: &Job) -> String {
    let mut lines = Vec::new();
    for (section, fields) in job.to_value().as_object().into_iter().flatten() {
        lines.extend(fields.as_str().map(|text| [section.clone(), text.to_owned()]));
        let line = |(name, value): (&String, &Value)| {
            let mut text = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
            if let Some((end, _)) = text.char_indices().nth(LONGEST_FIELD) {
                text.replace_range(end.., "…");
            }
            [format!("{section}.{name}"), text]
        };
        lines.extend(fields.as_object().into_iter().flatten().map(line));
    }
    section("Job", &facts(&lines))
}
