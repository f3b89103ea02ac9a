//! The manual's pictures: charts of a report, side by side in one SVG file.

/// The size of a report's chart, and the height of its title and legend above it.
const WIDTH: usize = 1080;
const HEIGHT: usize = 600;
const HEADER: usize = 110;

/// The file and the charts' titles of a line such as `![…](paths.svg "Before tilting; After tilting")`.
pub(crate) fn asked_for(line: &str) -> Option<(&str, Vec<&str>)> {
    let (file, titles) = line.strip_prefix("![")?.split_once("](")?.1.strip_suffix("\")")?.split_once(" \"")?;
    Some((file, titles.split("; ").collect()))
}

/// The charts with these `titles` in the HTML of a `report`; `None` if one is missing.
pub(crate) fn picture(report: &str, titles: &[&str]) -> Option<String> {
    let (width, height) = (WIDTH * titles.len(), HEIGHT + HEADER);
    let mut svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='{}' viewBox='0 0 {width} {height}' font-family='sans-serif'>\n\
         <rect width='{width}' height='{height}' fill='white'/>\n",
        width / 2
    );
    for (index, title) in titles.iter().enumerate() {
        let figure = between(report, &format!("<h3>{title}</h3>"), "</figure>")?;
        let chart = between(figure, "<svg", "</svg>")?.split_once('>')?.1;
        let key = |key: &str| {
            let (colour, name) = (between(key, "background:", "'")?, between(key, "</i>", "</span>")?);
            Some(format!("<tspan fill='{colour}'>■</tspan> {name}\u{2003}"))
        };
        let legend: String = figure.split("<span>").skip(1).map(key).collect::<Option<_>>()?;
        svg += &format!(
            "<g transform='translate({} {HEADER})'>\n\
             <text x='24' y='-58' font-size='34' font-weight='bold' fill='#1c2430'>{title}</text>\n\
             <text x='24' y='-12' font-size='28' fill='#5d6878'>{legend}</text>{chart}</g>\n",
            WIDTH * index
        );
    }
    Some(svg + "</svg>\n")
}

/// What a picture says: its titles, legends and labels. Its curves may move by a pixel on another machine.
pub(crate) fn words(svg: &str) -> String {
    svg.split('<').filter_map(|tag| tag.split_once('>')).map(|(_, text)| text).collect::<Vec<_>>().join(" ")
}

fn between<'a>(text: &'a str, start: &str, end: &str) -> Option<&'a str> {
    Some(text.split_once(start)?.1.split_once(end)?.0)
}
