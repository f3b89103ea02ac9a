//! Charts as inline SVG. Names go in an HTML legend, so no user's text reaches the drawing.

use plotters::coord::ranged1d::ValueFormatter;
use plotters::prelude::*;
use tiltmc::{Error, Result};

use crate::axis::Axis;
use crate::html;

/// The size of the drawing: twice that on the page, since plotters rounds to whole units.
const SIZE: (u32, u32) = (1080, 600);

pub(crate) const BLUE: RGBColor = RGBColor(37, 99, 184);
pub(crate) const ORANGE: RGBColor = RGBColor(217, 130, 43);
pub(crate) const GREY: RGBColor = RGBColor(150, 158, 171);
/// Colours for several series.
pub(crate) const PALETTE: [RGBColor; 8] = [
    BLUE,
    ORANGE,
    RGBColor(36, 148, 108),
    RGBColor(198, 47, 58),
    RGBColor(128, 88, 186),
    RGBColor(42, 168, 196),
    RGBColor(140, 98, 57),
    RGBColor(214, 102, 170),
];

/// How a series is drawn.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Mark {
    Line,
    /// A line with a dot at each point.
    Dots,
    /// One of many lines.
    Thread,
    /// The inside of the points, lightly filled.
    Area,
}

pub(crate) type Point = (f64, f64);

/// A chart being put together.
pub(crate) struct Chart {
    x: Axis,
    y: Axis,
    series: Vec<(Mark, RGBColor, Vec<Point>)>,
    legend: String,
}

impl Chart {
    pub(crate) fn new(x: Axis, y: Axis) -> Self {
        Self { x, y, series: Vec::new(), legend: String::new() }
    }

    /// Adds a series, without the points that have no place on the axes.
    pub(crate) fn add(&mut self, mark: Mark, colour: RGBColor, points: impl IntoIterator<Item = Point>) -> &mut Self {
        let points = points.into_iter().filter(|&(x, y)| self.x.admits(x) && self.y.admits(y)).collect();
        self.series.push((mark, colour, points));
        self
    }

    /// Adds the band between the lower and upper bounds at each x.
    pub(crate) fn band(&mut self, colour: RGBColor, bounds: &[(f64, [f64; 2])]) -> &mut Self {
        let (lower, upper) = (bounds.iter().map(|&(x, y)| (x, y[0])), bounds.iter().map(|&(x, y)| (x, y[1])));
        self.add(Mark::Area, colour, lower.chain(upper.rev()))
    }

    /// Adds bars of these heights, the first starting at `start`.
    pub(crate) fn bars(&mut self, colour: RGBColor, start: f64, width: f64, heights: &[f64]) -> &mut Self {
        let edge = |index: usize| start + width * index as f64;
        let tops = heights.iter().enumerate().flat_map(|(i, &height)| [(edge(i), height), (edge(i + 1), height)]);
        let outline: Vec<Point> = [(start, 0.0)].into_iter().chain(tops).chain([(edge(heights.len()), 0.0)]).collect();
        self.add(Mark::Area, colour, outline.clone()).add(Mark::Thread, colour, outline)
    }

    /// Names a colour in the legend.
    pub(crate) fn key(&mut self, RGBColor(red, green, blue): RGBColor, name: &str) -> &mut Self {
        self.legend +=
            &format!("<span><i style='background:rgb({red},{green},{blue})'></i>{}</span>", html::escape(name));
        self
    }

    /// The chart as an HTML figure.
    pub(crate) fn figure(&self, title: &str, caption: &str) -> Result<String> {
        let mut svg = String::new();
        self.draw(&mut svg).map_err(|error| Error::failed(format!("cannot draw a chart: {error}")))?;
        // Inside HTML the namespace is implied, and without it the page names no address at all.
        let svg = svg.replacen(r#"xmlns="http://www.w3.org/2000/svg""#, r#"role="img""#, 1);
        Ok(html::figure(title, &format!("<div class=legend>{}</div>{svg}", self.legend), caption))
    }

    fn draw(&self, svg: &mut String) -> Result<(), DrawingAreaErrorKind<std::io::Error>> {
        let points = || self.series.iter().flat_map(|(_, _, points)| points);
        let x = self.x.clone().holding(points().map(|point| point.0)).padded(0.03);
        let y = self.y.clone().holding(points().map(|point| point.1)).padded(0.05);
        let widest = |axis: &Axis| axis.key_points(10).iter().map(|label| axis.format_ext(label).len()).max();
        let [widest_x, widest_y] = [&x, &y].map(|axis| widest(axis).unwrap_or(0) as u32);
        let area = SVGBackend::with_string(svg, SIZE).into_drawing_area();
        let mut chart = ChartBuilder::on(&area)
            .margin(16)
            // Half of the last label may stand out past the axis.
            .margin_right(36.max(8 * widest_x))
            .x_label_area_size(84)
            .y_label_area_size(60 + 14 * widest_y)
            .build_cartesian_2d(x, y)?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(RGBColor(232, 235, 240).stroke_width(2))
            .axis_style(GREY.stroke_width(2))
            .label_style(("sans-serif", 29).into_font().color(&RGBColor(93, 104, 120)))
            .x_desc(self.x.title)
            .y_desc(self.y.title)
            .draw()?;
        for (mark, colour, points) in self.series.iter().filter(|(_, _, points)| !points.is_empty()) {
            let line = |style: ShapeStyle| [PathElement::new(points.clone(), style)];
            match mark {
                Mark::Area => chart.draw_series([Polygon::new(points.clone(), colour.mix(0.2))])?,
                Mark::Thread => chart.draw_series(line(colour.mix(0.65).stroke_width(2)))?,
                Mark::Line | Mark::Dots => chart.draw_series(line(colour.stroke_width(4)))?,
            };
            if *mark == Mark::Dots {
                chart.draw_series(points.iter().map(|&point| Circle::new(point, 6, colour.filled())))?;
            }
        }
        area.present()
    }
}
